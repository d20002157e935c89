"""What a decision on a cost does with an estimate: it solves under the curve, and again under each draw."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..costs.cost import Cost
from ..data.failures import Failures
from ..errors import whole_number
from ..inference import diagnostics
from ..inference.estimates import Estimate
from ..inference.estimation import candidates_in, estimate
from ..inference.second_opinion import SecondOpinion, second_opinion
from ..inference.selection import PLAUSIBLE, akaike_weights
from ..inference.trend_tests import Trend
from ..models.curves import Curves
from ..models.model import Model
from ..models.registry import Named, chosen_model, with_a_curve
from ..results.formatting import Json, about
from ..results.result import NOT_IN_JSON, Diagnostic, Result, with_intervals
from ..results.status import WORDS
from ..values import Floats, Interval, Mask

_FEW_LOST = 0.05  # of the resamples
# The curve that fits best tends to end too soon, so in simulations the true time lies above the middle 90% of the
# resamples far more often than below it. Both bounds of a time move up, by this share of a tail.
_LEAN = 0.6
_TIMES = ("time", "more_testing", "floor_time", "period")
_MOST_SUPPORT = 0.5
_NO_INTERVAL = (math.nan, math.nan)

Solver = Callable[[Curves], Mapping[str, Floats]]
"""A column per output. The first is the time chosen, the second its cost, and one is `status`."""
Check = Callable[[Curves, Mapping[str, float]], list[Diagnostic]]
"""What is wrong with the values that a solver gave for one curve."""


class Sampling(Protocol):
    """The options that say how a decision's intervals are found."""

    @property
    def level(self) -> float: ...
    @property
    def resamples(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def threads(self) -> int | None: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Decision(Result):
    """What the results of all decisions have. Each adds its outputs, which are NaN where there is no answer."""

    model: str | None
    status: str
    level: float
    parameters: dict[str, float] | None
    limit: Json | None
    models: list[Json]
    """The plausible models, each with its AIC above the best and its own answer."""
    second_opinion: SecondOpinion
    """The forecast, beside the failures that the model expects."""
    inputs: Json
    data: Failures
    trend: Trend
    diagnostics: Sequence[Diagnostic]
    estimate: Estimate = field(metadata=NOT_IN_JSON)
    cost_function: Cost = field(metadata=NOT_IN_JSON)


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A solver's outputs under an estimate, with their intervals."""

    estimate: Estimate
    cost: Cost
    level: float
    status: str
    values: dict[str, float]
    intervals: dict[str, Interval]
    alternatives: list[Json]
    diagnostics: list[Diagnostic]
    second_opinion: SecondOpinion

    def fields(self, *more: Diagnostic) -> Json:
        """The fields of a `Decision` but for its inputs, and each output with its interval."""
        basis = self.estimate
        return with_intervals(self.values, self.intervals) | {
            "model": basis.name,
            "status": self.status,
            "level": self.level,
            "parameters": basis.fit and basis.fit.parameters,
            "limit": basis.fit and basis.fit.limit,
            "models": self.alternatives,
            "second_opinion": self.second_opinion,
            "data": basis.data,
            "trend": basis.trend,
            "diagnostics": [*self.diagnostics, *more],
            "estimate": basis,
            "cost_function": self.cost,
        }


class _Answers:
    """A solver's outputs for some curves. They are kept, since the choice of a model has needed them already."""

    def __init__(self, solve: Solver) -> None:
        self._solve = solve
        self._columns: Mapping[str, Floats] = {}

    def solve(self, curves: Curves) -> None:
        self._columns = self._solve(curves)

    def have_finite_cost(self, curves: Curves) -> Mask:
        self.solve(curves)
        return np.isfinite(self._columns[self.names[1]][:, 0])

    @property
    def names(self) -> list[str]:
        return [name for name in self._columns if name != "status"]

    def values(self, row: int) -> dict[str, float]:
        return {name: float(self._columns[name][row, 0]) for name in self.names}

    def status(self, row: int) -> str:
        word = WORDS[int(self._columns["status"][row, 0])]
        return "not-finite" if word == "ok" and np.isinf(self._columns[self.names[1]][row, 0]) else word


def _alternatives(basis: Estimate, answers: _Answers, named: str | None) -> tuple[list[Json], int]:
    """The answer under each plausible model, and the row of the answers that is the estimate's own."""
    if basis.ranking is None:
        answers.solve(basis.curve)
        return [], 0
    best, candidates = basis.ranking.best or basis.ranking[0], candidates_in(basis.ranking, named)
    alternatives = [
        {"model": fit.model, "aic_above_best": round(fit.aic - best.aic, 2)}
        | {name: answers.values(row)[name] for name in answers.names[:2]}
        for row, fit in enumerate(candidates)
        if fit is basis.fit or fit.aic - best.aic <= PLAUSIBLE
    ]
    return alternatives, next((row for row, fit in enumerate(candidates) if fit is basis.fit), 0)


def _dissent(failures: Failures, alternatives: list[Json], time: str, interval: Interval) -> list[Diagnostic]:
    """Most of the data's support is for models whose answers lie outside the interval."""
    weights = akaike_weights([row["aic_above_best"] for row in alternatives]) if alternatives else ()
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
    text = (
        f"Other plausible models, with {support:.0%} of the Akaike weight, put the best {time} outside the interval: "
        f"{', '.join(said)}."
    )
    return [Diagnostic("models-disagree", text)]


def _with_draws(solution: Solution, solve: Solver, was_named: bool, sampling: Sampling) -> Solution:
    """With intervals, which hold what would be best if the truth were known."""
    basis, count, level = solution.estimate, sampling.resamples, sampling.level
    draws = basis.draws(count, sampling.seed, sampling.threads, Cost(solution.cost.terms).is_finite)
    drawn, intervals = solve(draws.curves), {}
    for name, value in solution.values.items():
        low, high = draws.interval(
            drawn[name][:, 0], level, _LEAN if name in _TIMES and not was_named else 0.0
        )
        intervals[name] = (low, high) if was_named else (min(low, value), max(high, value))
    time = next(iter(intervals))
    doubts = [
        *diagnostics.too_few_resamples(count, level),
        *_dissent(basis.data, solution.alternatives, time, intervals[time]),
    ]
    if (lost := count - len(draws)) > _FEW_LOST * count:
        text = f"{lost:,} of {count:,} resamples could not be fitted, so the intervals are too narrow."
        doubts.append(Diagnostic("lost-resamples", text))
    return replace(solution, intervals=intervals, diagnostics=solution.diagnostics + doubts)


def _forecasts_opinion(basis: Estimate) -> SecondOpinion:
    def expected(period: float) -> float:
        return basis.curve.expected_over(basis.curve.horizon, period)[0, 0] if basis.is_usable else math.nan

    return second_opinion(basis.data, str(basis.name), expected).on(basis)


def _beside_the_forecast(solution: Solution) -> Solution:
    """With the forecast's objection to a fitted curve, or a pointer to it where there is no sound one."""
    basis, added = solution.estimate, solution.second_opinion.diagnostics
    if basis.status != "ok" or not basis.is_usable:
        added = [diagnostics.try_the_forecast(basis.data)]
    return replace(solution, diagnostics=solution.diagnostics + added)


def _withheld(solution: Solution, faults: list[Diagnostic]) -> Solution:
    return replace(
        solution,
        status="inconsistent",
        values=dict.fromkeys(solution.values, math.nan),
        intervals=dict.fromkeys(solution.values, _NO_INTERVAL),
        diagnostics=faults + solution.diagnostics,
    )


def model_to_decide_under(name: Named | None, question: str) -> Model | None:
    """The model that is named, or None where the data is to choose. One without a curve is refused."""
    model = chosen_model(name)
    return model and with_a_curve(model, question)


def decide(
    data: Failures, model: Model | None, cost: Cost, solve: Solver, check: Check, sampling: Sampling
) -> Solution:
    """Solve under the data's estimate. Under a posterior, the choice minimises the mean cost."""
    if model:
        whole_number("resamples", sampling.resamples, 0, model.capabilities.most_draws)
    answers = _Answers(solve)
    basis = estimate(
        data, model, prefers=answers.have_finite_cost, level=sampling.level, threads=sampling.threads
    )
    alternatives, own = _alternatives(basis, answers, model.name if model else None)
    solution = Solution(
        estimate=basis,
        cost=cost,
        level=sampling.level,
        status=answers.status(own) if basis.is_usable and basis.status == "ok" else basis.status,
        values=answers.values(own) if basis.is_usable else dict.fromkeys(answers.names, math.nan),
        intervals=dict.fromkeys(answers.names, _NO_INTERVAL),
        alternatives=alternatives,
        diagnostics=basis.diagnostics,
        second_opinion=_forecasts_opinion(basis),
    )
    if basis.is_usable and sampling.resamples:
        solution = _with_draws(solution, solve, model is not None, sampling)
    if basis.ranking:
        solution = _beside_the_forecast(solution)
    if basis.is_usable and (faults := check(basis.curve, solution.values)):
        solution = _withheld(solution, faults)
    if sampling.resamples:
        return solution
    unused = diagnostics.unused_without_intervals(
        "0 resamples give no interval", sampling.level, sampling.seed
    )
    return replace(solution, diagnostics=solution.diagnostics + unused)
