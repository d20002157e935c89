"""What `release` and `warranty` share: the choice of a model, its draws, and what speaks against the answer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from ..costs.cost import Cost
from ..data.failures import Failures
from ..errors import whole_number
from ..inference import trend_tests
from ..inference.bootstrap import bootstrap, bootstrap_choosing, too_few, unused_without_intervals
from ..inference.direction import assumed_fall, direction_of
from ..inference.fitted_model import Fit
from ..inference.fitting import fit
from ..inference.posteriors import Posterior, posterior_of
from ..inference.ranking import Fits
from ..inference.second_opinion import second_opinion
from ..inference.selection import CONTENDING, PLAUSIBLE, akaike_weights, no_answer, select
from ..inference.uneven import usual_curves
from ..models.clocks import TimeTransformed
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.drifting.drifting_model import MOST_PATHS
from ..models.registry import CURVES, Named, is_posterior, lookup_curve
from ..options import LEVEL
from ..results.answer import Json, Table, about
from ..results.status import WORDS
from ..values import Floats, single

_FEW_LOST = 0.05  # of the resamples
# The curve that fits best tends to end too soon, so in simulations the true time lies above the middle 90% of the
# resamples far more often than below it. Both bounds of a time move up, by this share of a tail.
_LEAN, _TIMES = 0.6, ("time", "more_testing", "floor_time", "period")
_MOST_SUPPORT = 0.5
_NO_INTERVAL = (math.nan, math.nan)

Solver = Callable[[Curves], Mapping[str, Floats]]
"""A column per output. The first is the time chosen, the second its cost, and one is `status`."""
Check = Callable[[Curves, Mapping[str, float]], list[str]]
"""What is wrong with the values that a solver gave for one curve."""


@dataclass(frozen=True)
class Sampling:
    level: float
    resamples: int
    seed: int
    threads: int | None

    def checked(self) -> "Sampling":
        counts = whole_number("resamples", self.resamples, 0, 10**6), whole_number("seed", self.seed, 0)
        return Sampling(single(LEVEL, self.level), *counts, self.threads)


@dataclass(frozen=True, kw_only=True)
class Decision:
    data: Failures
    level: float
    model: str | None
    status: str
    values: dict[str, float]
    """NaN where there is no answer."""
    intervals: dict[str, tuple[float, float]]
    warnings: list[str]
    curve: Curves | None = None
    """What the values are computed under."""
    basis: Fits | Posterior
    fit: Fit | None = None
    alternatives: list[Json] = field(default_factory=list)
    too_calm: bool = False
    """Whether the forecast expects clearly more failures than the curve does."""

    def content(self) -> Json:
        return {
            "model": self.model,
            "status": self.status,
            **self.values,
            **{f"{name}_interval": bounds for name, bounds in self.intervals.items()},
            "level": self.level,
            "parameters": self.fit and self.fit.parameters,
            "limit": self.fit and self.fit.limit,
            "models": self.alternatives,
            "data": self.data.summary(),
            "trend": (self.fit._trend if self.fit else trend_tests.trend(self.data))._asdict(),
        }

    def tables(self, labels: Mapping[str, str]) -> list[Table]:
        rows = [[label, self.values[name], *self.intervals[name]] for name, label in labels.items()]
        found = [Table("", ["quantity", "estimate", f"{self.level * 100:g}% from", "to"], rows)]
        if self.alternatives:
            header = ["model", "AIC above best", *(labels[name] for name in list(self.values)[:2])]
            found.append(Table("Plausible models", header, [list(row.values()) for row in self.alternatives]))
        return found


def _answers(solve: Solver, curves: Curves) -> tuple[list[str], list[dict[str, float]]]:
    """The names of the outputs, and their values with the status for each curve."""
    columns = solve(curves)
    rows = [{name: float(column[row, 0]) for name, column in columns.items()} for row in range(len(curves))]
    return [name for name in columns if name != "status"], rows


def _intervals(
    solve: Solver, draws: Draws, names: list[str], level: float, lean: float = 0.0
) -> dict[str, tuple[float, float]]:
    drawn = solve(draws.curves)
    return {name: draws.interval(drawn[name][:, 0], level, lean if name in _TIMES else 0.0) for name in names}


def _own_status(values: dict[str, float], cost: str) -> str:
    """It is taken out of the values."""
    own = WORDS[int(values.pop("status"))]
    return "not-finite" if own == "ok" and math.isinf(values[cost]) else own


def _over_draws(basis: Posterior, solve: Solver, sampling: Sampling) -> Decision:
    """The choice minimises the mean cost. Its interval holds what would be best if the truth were known."""
    failures, count = basis.data, whole_number("resamples", sampling.resamples, 0, MOST_PATHS)
    curve = basis.mean(sampling.seed)
    names, (values,) = _answers(solve, curve)
    intervals = dict.fromkeys(names, _NO_INTERVAL)
    if count:
        intervals = _intervals(solve, basis.draws(count, sampling.seed), names, sampling.level)
    return Decision(
        data=failures,
        level=sampling.level,
        model=basis.model,
        status=_own_status(values, names[1]),
        values=values,
        intervals=intervals,
        warnings=[
            *failures.warnings,
            *assumed_fall(direction_of(failures), basis.model),
            *basis.cautions,
            *too_few(count, sampling.level),
        ],
        curve=curve,
        basis=basis,
    )


def _dissent(
    failures: Failures, alternatives: list[Json], time: str, interval: tuple[float, float]
) -> list[str]:
    """A warning, if most of the data's support is for models whose answers lie outside the interval."""
    weights = akaike_weights([row["aic_above_best"] for row in alternatives])
    outside = [
        (row, weight)
        for row, weight in zip(alternatives, weights, strict=False)
        if row[time] < interval[0] or row[time] > interval[1]
    ]
    if (support := sum(weight for _, weight in outside)) <= _MOST_SUPPORT:
        return []
    said = (
        f"{row['model']} {(failures.moment if time == 'time' else about)(row[time])}"
        for row, _ in outside[:3]
    )
    return [
        f"Plausible models with {support:.0%} of the support put the {time} beyond the interval: {', '.join(said)}."
    ]


def _over_fits(
    failures: Failures, named: Named | None, cost: Cost, solve: Solver, sampling: Sampling
) -> Decision:
    asked = lookup_curve(named) if named else None
    model = asked.name if asked else None
    fits = fit(
        failures,
        [*usual_curves(failures), *([asked.reference] if asked else [])],
        level=sampling.level,
        threads=sampling.threads,
    )
    usable = [each for each in fits if each._runs_on and (each.status == "ok" or each.model == model)]
    names, rows = _answers(solve, Curves.of([each._record for each in usable]))
    answers, (time, total) = {each.model: row for each, row in zip(usable, rows, strict=True)}, names[:2]
    finite = [name for name, answer in answers.items() if math.isfinite(answer[total])]
    status, chosen, warnings = select(list(fits), model, finite)
    if model is None and status != "ok":
        chosen, warnings = None, warnings[:1] if chosen else warnings
    best, shown = fits.best or fits[0], fits[model] if model else chosen
    alternatives: list[Json] = [
        {"model": each.model, "aic_above_best": round(each.aic - best.aic, 2)}
        | {name: answers[each.model][name] for name in (time, total)}
        for each in usable
        if each is shown or each.aic - best.aic <= PLAUSIBLE
    ]
    values, intervals, too_calm = dict.fromkeys(names, math.nan), dict.fromkeys(names, _NO_INTERVAL), False
    if chosen and (resamples := sampling.resamples):
        settings = failures, resamples, sampling.seed, sampling.threads
        if asked or isinstance(chosen._model, TimeTransformed):
            draws = bootstrap(chosen._model, *settings)
        else:
            contenders = [CURVES[each.model] for each in fits if each.aic - chosen.aic <= CONTENDING]
            draws = bootstrap_choosing(contenders, Cost(cost.terms).is_finite, *settings)
        intervals = _intervals(solve, draws, names, fits.level, 0.0 if model else _LEAN)
        for name in () if model else names:
            value = answers[chosen.model][name]
            intervals[name] = min(intervals[name][0], value), max(intervals[name][1], value)
        warnings += too_few(resamples, fits.level) + _dissent(failures, alternatives, time, intervals[time])
        if (lost := resamples - len(draws)) > _FEW_LOST * resamples:
            warnings.append(
                f"{lost:,} of {resamples:,} resamples could not be fitted, so the intervals are too narrow."
            )
    if chosen:
        values, own = answers[chosen.model], _own_status(answers[chosen.model], total)
    if chosen and status == "ok":
        curve, status = chosen._curves, own
        opinion = second_opinion(
            failures, chosen.model, lambda period: curve.expected_over(curve.horizon, period)[0, 0]
        )
        doubts, too_calm = opinion.warnings, opinion.expects_more
    else:
        doubts = [no_answer(failures)]
    return Decision(
        data=failures,
        level=fits.level,
        model=shown.model if shown else None,
        status=status,
        values=values,
        intervals=intervals,
        warnings=[*failures.warnings, *warnings, *doubts],
        curve=chosen._curves if chosen else None,
        basis=fits,
        fit=shown,
        alternatives=alternatives,
        too_calm=too_calm,
    )


def decide(
    failures: Failures, model: Named | None, cost: Cost, solve: Solver, check: Check, sampling: Sampling
) -> Decision:
    sampling = sampling.checked()
    if model and is_posterior(model):
        decision = _over_draws(posterior_of(model, failures), solve, sampling)
    else:
        decision = _over_fits(failures, model, cost, solve, sampling)
    if decision.curve is not None and (faults := check(decision.curve, decision.values)):
        decision = replace(
            decision,
            status="inconsistent",
            values=dict.fromkeys(decision.values, math.nan),
            intervals=dict.fromkeys(decision.values, _NO_INTERVAL),
            warnings=faults + decision.warnings,
        )
    if not sampling.resamples:
        decision.warnings.extend(
            unused_without_intervals("0 resamples give no interval", sampling.level, sampling.seed)
        )
    return decision
