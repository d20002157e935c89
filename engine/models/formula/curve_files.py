"""Curve files, which may have intermediate values, states, and a mean that starts above 0."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from relgrid.kernels.growth import layout as k

from ...errors import InputError, unknown
from ...formulas.declarations import bounds_of, checked_name
from ...formulas.expressions import ZERO, fold, substituted
from ...formulas.named_formulas import MOST_NAMES, expanded, table_of
from ...formulas.syntax import LONGEST, written
from ...messages import Message, Option
from ...results.formatting import Json
from ...values import Floats
from ..fitters import BatchFitter, FixedFitter
from ..samples import Samples
from .curve_checks import StartsAboveZero
from .curve_text import STATE_KEYS, state_tables
from .formula_fitter import fit_formula
from .formula_model import Curve

_KEYS = ("mean", "intensity", "states", "let", "parameters")


class CurveAboveZero(Curve):
    """A curve whose mean is not 0 at time 0, as some papers print them. Only least squares takes it."""

    may_start_above_zero = True

    def _refusal(self) -> InputError:
        return InputError(
            Message(
                f"At t = 0, the mean of {self.name} is not 0, but no failure can have come yet. Subtract its value "
                "there, or fit it as it is written with ",
                Option("method", "least-squares"),
                ".",
            )
        )

    @cached_property
    def _from_zero(self) -> Curve:
        """The mean of the Poisson process that has its intensity."""
        mean, equations = self._text.mean, self._text.equations
        from_zero = written(mean - substituted(mean, {"t": ZERO, **equations.starts}))
        bounds: dict[str, Any] = {p.name: bounds_of(p) for p in self.parameters}
        return Curve(name=self.name, **self._text.keywords | {"mean": from_zero}, **bounds)

    def _least_squares(self, samples: Samples) -> Floats:
        records = fit_formula(self, samples, squares=True)
        has_fit = records[:, k.LOGLIK] == records[:, k.LOGLIK]
        if has_fit.any():
            own = samples._replace(bounds=samples.bounds[has_fit])
            held = self.parameters_of(records[has_fit]).T.copy()
            records[has_fit, k.LOGLIK] = fit_formula(self._from_zero, own, held)[:, k.LOGLIK]
        return records

    def least_squares_fitter(self) -> BatchFitter:
        return dataclasses.replace(super().least_squares_fitter(), fit=self._least_squares)

    def batch_fitter(self, power: int = 1) -> BatchFitter:
        raise self._refusal()

    def fixed_fitter(self, sample: Samples) -> FixedFitter:
        raise self._refusal()

    def links(self, for_costs: bool, of_states: bool = False) -> list[float]:
        if for_costs or not of_states:
            raise self._refusal()
        return super().links(for_costs, of_states)


def _written_out(
    texts: Mapping[str, object], lets: Mapping[str, object], name: str, names: list[str], are_all: bool
) -> dict[str, object]:
    """Each formula with the intermediate values put in. `names` are those that have another meaning."""
    if not lets:
        return dict(texts)
    if len(lets) > MOST_NAMES:
        raise InputError(f"{name} has over {MOST_NAMES} intermediate values.")
    for key in lets:
        if checked_name(key, name) in ("t", "mean", *names):
            raise InputError(f"The name {key} has two meanings in {name}. Rename one.")
    roots = expanded({**texts, **lets}, name, ["t", *names, *lets] if are_all else None)
    sizes = fold(roots.values(), lambda _, sizes: 1 + sum(sizes))
    for key in texts:
        if sizes[roots[key]] > LONGEST or len(written(roots[key])) > LONGEST:
            raise InputError(
                f"With its intermediate values substituted, {key} of {name} has over {LONGEST:,} characters."
            )
    return {key: written(roots[key]) for key in texts}


def curve_in(content: Json, path: Path, name: str) -> Curve:
    """The `Curve` that a curve file describes."""
    if "states" in content and not content.keys() & {"mean", "intensity"}:
        raise InputError(
            f'{path} is a process, which simulate takes. As a curve it needs a mean, such as mean = "N" above its '
            "first heading, and no noise."
        )
    for key in content.keys() - _KEYS:
        raise unknown("key", key, _KEYS, f" in the curve file {path}")
    bounds = content.get("parameters", {})
    given = [key for key in ("mean", "intensity") if key in content]
    if not given or not isinstance(bounds, Mapping):
        raise InputError(
            f'{path} needs mean = "a formula in t", or an intensity, and a table [parameters] of their bounds.'
        )
    for own, value in bounds.items():
        if own in ("mean", "name") or (own == "intensity" and isinstance(value, str)):
            raise InputError(
                f"The name '{own}' in {path} cannot be a parameter. Move it above [parameters], or choose another."
            )
    states = state_tables(content.get("states"), name)
    for own in bounds.keys() & content.keys() & {"intensity", "states"}:
        raise InputError(f"The name {own} has two meanings in {name}. Rename the parameter.")
    texts = {f"the {key}": content[key] for key in given}
    texts |= {f"states.{state}.{key}": text for state, table in states.items() for key, text in table.items()}
    lets = table_of("let", content.get("let"), str(path))
    texts = _written_out(texts, lets, name, [*bounds, *states], bool(bounds))
    keywords: dict[str, Any] = {key: texts[f"the {key}"] for key in given}
    if not isinstance(keywords.get("intensity", ""), str):
        raise InputError(f'The intensity in {path} must be a formula in quotes, such as "a*b*exp(-b*t)".')
    if states:
        keywords["states"] = {
            state: {key: texts[f"states.{state}.{key}"] for key in STATE_KEYS} for state in states
        }
    try:
        return Curve(name=name, **keywords, **bounds)
    except StartsAboveZero:
        return CurveAboveZero(name=name, **keywords, **bounds)
