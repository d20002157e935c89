"""What failure data gives a function for the model's parameters that are left out. Those given are held meanwhile."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth.layout import STATUS

from ..catalogue import Function
from ..catalogue.curves import RESAMPLE
from ..data.failures import Failures, refuse_uneven
from ..errors import whole_number
from ..inference import trend_tests
from ..inference.bootstrap import resampled_records
from ..inference.direction import assumed_fall, direction_of
from ..inference.fitted_model import Fit
from ..inference.fixed_parameters import REJECTED, THE_DATA, fit_held
from ..inference.posteriors import posterior_of
from ..inference.selection import LEAST_FAULTS, cautions, has_curve, no_growth
from ..models.clocks import TimeTransformed
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.drifting.drifting_model import MOST_PATHS
from ..models.formula.formula_model import Curve
from ..models.ito import ito_fitter as ito
from ..models.ito.likelihood import holdable
from ..models.model import GrowthModel
from ..models.records import has_state
from ..models.registry import CURVES, Named, is_posterior, lookup_curve
from ..results.answer import Json, about, show
from ..results.status import WORDS
from ..values import Codes, Floats, Ints, Numbers, is_varied, single

Fitted = tuple[dict[str, Numbers], Codes | None]
"""Values by name, and for each a status that says why it is NaN."""


@dataclass(frozen=True, kw_only=True)
class Estimate:
    failures: Failures
    point: Json
    """The values fitted. Where they vary with those held, these are only stand-ins."""
    held: Mapping[str, object] = field(default_factory=dict)
    """The parameters given that the fit depends on."""
    resampling: tuple[int, int] = (0, 0)
    """How many resamples there are, and their seed."""
    table: Mapping[str, Floats] = field(default_factory=dict)
    """The values for each of them and, last, for the data."""
    draws: Draws | None = None
    """The same as curves, which can be limits too, in the table's place. One without a fit has no weight."""
    curve_state: Floats | None = None
    """Where the data gives a whole curve."""

    @property
    def varies(self) -> bool:
        return any(map(is_varied, self.held.values()))

    @property
    def is_needed(self) -> bool:
        """Whether points need more of it than `point`."""
        return self.varies or bool(self.table) or self.draws is not None

    def at(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> Fitted:
        """The values for these points, if they vary or the points have resamples."""
        if self.varies:
            return self._refitted(numbers, threads)
        return {name: column[numbers[RESAMPLE].astype(int)] for name, column in self.table.items()}, None

    def with_resamples(self, resamples: int, seed: int) -> Self:
        found = replace(self, resampling=(resamples, seed))
        if self.varies:
            return found
        table = {name: np.append(column, self.point[name]) for name, column in found.resampled()[0].items()}
        return replace(found, table=table)

    def resampled(self) -> tuple[dict[str, Floats], Ints]:
        """The values for each resample, and the rows that have a fit. One at a limit has values outside the domain."""
        raise NotImplementedError

    def _refitted(self, numbers: Mapping[str, Floats], threads: int | None) -> Fitted:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class CurveEstimate(Estimate):
    model: Named
    to_the_limit: bool = False
    """Whether parameters on the way to a limit will do, as they do for a profile of the likelihood."""
    asked: Named | None = None
    """The model whose resamples are drawn as curves; `model` may be its limit. With none, they are parameters."""

    @property
    def curve(self) -> GrowthModel:
        return lookup_curve(self.model)

    def with_resamples(self, resamples: int, seed: int) -> Self:
        if self.asked is None:
            return super().with_resamples(resamples, seed)
        own = self.curve.curves([np.array([value]) for value in self.point.values()]).states
        return replace(self, draws=_resampled_curves(self.asked, self.failures, own, resamples, seed))

    def resampled(self) -> tuple[dict[str, Floats], Ints]:
        model, everyone = self.curve, np.arange(self.resampling[0])
        if self.held:
            held = {
                p.name: np.array(single(p, self.held[p.name]))
                for p in model.parameters
                if p.name in self.held
            }
            found, _ = self._refitted(held | {RESAMPLE: everyone.astype(float)}, None)
            return {name: np.asarray(values) for name, values in found.items()}, everyone
        records = resampled_records(model, self.failures, *self.resampling, None)
        values, rows = np.full((len(model.names), len(records)), np.nan), np.flatnonzero(has_state(records))
        values[:, rows] = model.parameters_of(records[rows])
        if isinstance(model, Curve):  # its search stops at finite values on the way
            values[:, records[:, STATUS] == codes.NO_FINITE_MLE] = np.inf
        return dict(zip(model.names, values, strict=True)), rows

    def _refitted(self, numbers: Mapping[str, Floats], threads: int | None) -> Fitted:
        held, resample = (
            {name: numbers[name] for name in self.held},
            numbers.get(RESAMPLE, np.array(THE_DATA)),
        )
        found = fit_held(self.curve, self.failures, held, resample.astype(int), self.resampling, threads)
        tolerated = (codes.NEAR_LIMIT, codes.NO_FINITE_MLE) if self.to_the_limit else ()
        status = np.where(np.isin(found.status, tolerated), np.uint8(codes.OK), found.status)
        return {
            name: np.where(status == codes.OK, found.parameters[name], np.nan) for name in self.point
        }, status


@dataclass(frozen=True, kw_only=True)
class ItoEstimate(Estimate):
    given: Mapping[str, object]

    def resampled(self) -> tuple[dict[str, Floats], Ints]:
        drawn = ito.resampled(ito.fit_given(self.failures, self.given), *self.resampling)
        columns = {name: np.asarray(drawn[name]) for name in self.point if np.ndim(drawn[name])}
        return columns, np.arange(self.resampling[0])

    def _refitted(self, numbers: Mapping[str, Floats], threads: int | None) -> Fitted:
        given = {**self.given, **{p.name: numbers[p.name] for p in holdable(self.given)}}
        found, (resamples, seed) = ito.fit_each(self.failures, given), self.resampling
        names = [name for name in self.point if name not in ("v", "shape")]
        values: dict[str, Numbers] = {name: np.asarray(found[name]) for name in names}
        if RESAMPLE in numbers:
            rows = numbers[RESAMPLE].astype(int)
            drawn = ito.fit_each(self.failures, given, resample=rows, seed=seed, resamples=resamples)
            values = {name: np.where(rows == THE_DATA, values[name], drawn[name]) for name in names}
        return values, None


@dataclass(frozen=True, kw_only=True)
class WholeEstimate(Estimate):
    """A curve without parameters to hold: a posterior's mean, or a fit on clocks. Its resamples are curves too."""

    model: Named

    def with_resamples(self, resamples: int, seed: int) -> Self:
        assert self.curve_state is not None
        if is_posterior(self.model):
            drawn = posterior_of(self.model, self.failures).draws(
                whole_number("resamples", resamples, 2, MOST_PATHS), seed
            )
            return replace(self, draws=Draws.of(Curves.joined([drawn.curves.states, self.curve_state[None]])))
        return replace(
            self, draws=_resampled_curves(self.model, self.failures, self.curve_state[None], resamples, seed)
        )


def _resampled_curves(model: Named, failures: Failures, own: Floats, resamples: int, seed: int) -> Draws:
    """With the data's `own` state last, and in the place of each resample that has no fit."""
    records = resampled_records(lookup_curve(model), failures, resamples, seed, None)
    states, sound = (
        Curves.joined([Curves.of(records).states, own]).states,
        np.append(has_state(records), True),
    )
    return Draws(Curves(np.where(sound[:, None], states, states[-1])), sound * 1.0, np.array([len(states)]))


def of_posterior(model: Named, failures: Failures) -> tuple[Estimate, list[str]]:
    found = posterior_of(model, failures)
    return WholeEstimate(failures=failures, point={}, model=model, curve_state=found.mean().states[0]), [
        *assumed_fall(direction_of(failures), found.model),
        *found.cautions,
    ]


def of_ito(
    function: Function, given: Mapping[str, object], failures: Failures
) -> tuple[Estimate | None, list[str]]:
    """The estimate, if any parameter is left out, and warnings."""
    refuse_uneven(failures, "The Itô model")
    if all(name in given for name in function.fits):
        return None, []
    point = {
        name: value for name, value in ito.fit_given(failures, given).parameters.items() if name not in given
    }
    # The likeliest growth is the same whatever σ is, and v is a count, which nothing moves.
    moved = point.keys() - {"v", "shape"}
    held = {p.name: given[p.name] for p in holdable(given) if p.name != "sigma" and moved}
    own = {name: given[name] for name in ("v", "shape", *(p.name for p in holdable(given))) if name in given}
    trend = trend_tests.trend(failures)
    warnings = ([] if trend.grows else [no_growth(trend)]) + ito.doubts(failures, given)
    return ItoEstimate(failures=failures, point=point, held=held, given=own), warnings


def _refusal(model: str, status: str, names: Sequence[str], held: Mapping[str, object]) -> "Outcome":
    holding = f" with {show(held)}" if held else ""
    reason = f"{model} has no estimate for this data{holding} ({status}), so {' and '.join(names)} cannot come from it."
    return Outcome(None, [reason], math.inf, WORDS.index(status))


class Outcome(NamedTuple):
    estimate: Estimate | None
    """None where no parameter is left out, or where the data gives none."""
    warnings: list[str]
    aic: float = math.nan
    """With the values held, if they are single."""
    status: int = codes.OK
    """Why the data gives none. The one warning says it in words."""

    @property
    def computed(self) -> str | None:
        """The model whose parameters it gives, which may be a limit of the one asked for."""
        return self.estimate.curve.name if isinstance(self.estimate, CurveEstimate) else None


def of_curve(fit: Fit, rival: Fit, given: Mapping[str, object], function: Function) -> Outcome:
    """Where the likelihood runs into a limit in which failures slow down, the estimate is of that limiting model.

    There is a warning if the `rival` fits far better.
    """
    model, failures, to_the_limit = (
        lookup_curve(fit._model.reference),
        fit._failures,
        function.task == "loglik",
    )
    is_whole = function.whole_curve or isinstance(model, TimeTransformed)
    held = {name: given[name] for name in model.names if name in given and not is_whole}
    names, warnings = [name for name in model.names if name not in held], []
    if names and failures.faults < LEAST_FAULTS:
        return _refusal(fit.model, "too-few-failures", names, {})
    if names and (np.isnan(fit.loglik) or not (held or has_curve(fit))):
        return _refusal(fit.model, fit.status, names, {})
    if names and (fit.status == "ok" or not held):
        warnings = cautions(fit, rival)
    if is_whole:
        point, state = fit.parameters if fit.status == "ok" else {}, fit._curves.states[0]
        whole = WholeEstimate(failures=failures, point=point, model=model.reference, curve_state=state)
        return Outcome(whole, warnings, fit.aic)
    if not held:
        asked = None if to_the_limit or function.formula else model.reference
        model = CURVES.get(fit.limit["model"], model) if fit.limit else model
        point = dict(zip(model.names, model.parameters_of(fit._record[None])[:, 0].tolist(), strict=True))
        return Outcome(
            CurveEstimate(failures=failures, model=model.reference, asked=asked, point=point),
            warnings,
            fit.aic,
        )

    estimate = CurveEstimate(
        failures=failures,
        model=model.reference,
        point=dict.fromkeys(names, 1.0),
        held=held,
        to_the_limit=to_the_limit,
    )
    if estimate.varies or np.isnan(fit.loglik):
        return Outcome(estimate if names else None, warnings, fit.aic)
    values = {p.name: single(p, held[p.name]) for p in model.parameters if p.name in held}
    found = fit_held(model, failures, values)
    aic = 2 * len(names) - 2 * float(np.nan_to_num(found.loglik, nan=-np.inf))
    if not names:
        return Outcome(None, [], aic)
    if found.status != codes.OK and not (to_the_limit and np.isfinite(found.loglik)):
        return _refusal(fit.model, WORDS[int(found.status)], names, values)
    if (loss := float(fit.loglik - found.loglik)) > REJECTED and not to_the_limit:
        warnings.append(
            f"The data speaks against {show(values)}: {fit.model} fits it better without, by {about(loss)} in "
            "log-likelihood."
        )
    return Outcome(
        replace(estimate, point={name: float(found.parameters[name]) for name in names}), warnings, aic
    )
