"""Curve files, which may have intermediate values, and a mean that starts above 0."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from relgrid.kernels.growth import layout as k

from ...errors import InputError, unknown
from ...formulas.declarations import bounds_of, checked_name
from ...formulas.expressions import ZERO, fold, substituted
from ...formulas.named_formulas import MOST_NAMES, expanded, table_of
from ...formulas.syntax import LONGEST, parse, written
from ...messages import Message, Option
from ...results.formatting import Json
from ...values import Floats
from ..fitters import BatchFitter, FixedFitter
from ..samples import Samples
from .formula_fitter import fit_formula
from .formula_model import Curve, StartsAboveZero

_KEYS = ("mean", "let", "parameters")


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
        root = parse(self.mean, self.name, ["t", *self.names])
        return Curve(
            written(root - substituted(root, {"t": ZERO})),
            self.name,
            **{p.name: bounds_of(p) for p in self.parameters},
        )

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


def _written_out(mean: object, lets: Mapping[str, object], name: str, declared: list[str]) -> str:
    """The mean as one formula, with the intermediate values put in."""
    if len(lets) > MOST_NAMES:
        raise InputError(f"{name} has over {MOST_NAMES} intermediate values.")
    for key in lets:
        if checked_name(key, name) in ("t", "mean", *declared):
            raise InputError(f"The name {key} has two meanings in {name}. Rename one.")
    root = expanded({"the mean": mean, **lets}, name, ["t", *declared, *lets] if declared else None)[
        "the mean"
    ]
    if fold([root], lambda _, sizes: 1 + sum(sizes))[root] > LONGEST or len(text := written(root)) > LONGEST:
        raise InputError(
            f"With its intermediate values put in, the mean of {name} has over {LONGEST:,} characters."
        )
    return text


def curve_in(content: Json, path: Path, name: str) -> Curve:
    """The `Curve` that a curve file describes."""
    for key in content.keys() - _KEYS:
        raise unknown("key", key, _KEYS, f" in the curve file {path}")
    bounds = content.get("parameters", {})
    if "mean" not in content or not isinstance(bounds, Mapping):
        raise InputError(f'{path} needs mean = "a formula in t", and a table [parameters] of their bounds.')
    for own in bounds.keys() & {"mean", "name"}:
        raise InputError(
            f"The name '{own}' in {path} is no parameter. Move it above [parameters], or choose another."
        )
    lets = table_of("let", content.get("let"), str(path))
    mean = _written_out(content["mean"], lets, name, list(bounds)) if lets else content["mean"]
    try:
        return Curve(mean, name, **bounds)
    except StartsAboveZero:
        return CurveAboveZero(mean, name, **bounds)
