"""`predict`: how reliable the software is, and will be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...catalogue.questions import QUANTILES
from ...data import read_failures
from ...data.failures import Failures
from ...errors import whole_number
from ...inference import diagnostics
from ...inference.direction import FALLING, assumed_fall
from ...inference.estimates import PREDICTION, Estimate
from ...inference.estimation import estimate
from ...inference.second_opinion import SecondOpinion, second_opinion
from ...inference.trend_tests import Trend
from ...models.futures import Future
from ...models.registry import Named, chosen_model
from ...results.formatting import Json
from ...results.result import NOT_IN_JSON, Diagnostic, Result, with_intervals
from ...values import Floats, Interval, checked
from .options import PredictOptions
from .wording import WORDING

if TYPE_CHECKING:
    from ...data import DataSource

_MEASURES = ("faults_left", "intensity", "mtbf", "expected_failures", "reliability", "time_to_target")
_MEANS = ("expected_failures", "reliability")  # over draws; the others are medians


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction(Result):
    """Measures of reliability from the end of the data. Each is NaN where there is no answer."""

    wording = WORDING

    model: str
    status: str
    faults_left: float
    intensity: float
    mtbf: float
    expected_failures: float
    reliability: float
    time_to_target: float
    """Infinite for never."""
    target_reachable: bool | None
    target_date: datetime | None
    faults_left_interval: Interval | None = None
    intensity_interval: Interval | None = None
    mtbf_interval: Interval | None = None
    expected_failures_interval: Interval | None = None
    reliability_interval: Interval | None = None
    time_to_target_interval: Interval | None = None
    level: float
    gaps: dict[int, dict[float, float]]
    """`gaps[k][q]` is the q-quantile of the k-th next gap."""
    parameters: dict[str, float] | None
    limit: Json | None
    second_opinion: SecondOpinion
    """The forecast for the same period."""
    inputs: Json
    data: Failures
    trend: Trend
    diagnostics: Sequence[Diagnostic]
    estimate: Estimate = field(metadata=NOT_IN_JSON)
    is_out_of_sight: bool = field(metadata=NOT_IN_JSON)
    """Whether only a forecast's prior would reach the target, so that no time is given for it."""

    @property
    def intervals(self) -> dict[str, Interval]:
        """The interval of each measure that has one."""
        return {name: bounds for name in _MEASURES if (bounds := getattr(self, f"{name}_interval"))}

    def unasked(self) -> list[str]:
        return [f"{name}_interval" for name in _MEASURES if name not in self.intervals]


def _measures(period: float, mission: float, target: float | None, future: Future) -> Floats:
    """A column for each of `_MEASURES`; for the last only if there is a target."""
    columns = [future.faults_left(), future.hazard(), future.mtbf(), future.expected(period)]
    columns.append(np.exp(-future.exposure(mission)))
    return np.hstack(columns if target is None else [*columns, future.time_to(target, mission)])


def _measured(basis: Estimate, inputs: Json, level: float) -> tuple[dict[str, float], dict[str, Interval]]:
    """The value of every measure, and the intervals of those that were asked for."""
    values, intervals = dict.fromkeys(_MEASURES, math.nan), {}
    if not basis.is_usable:
        return values, {}
    columns = basis.measured(partial(_measures, inputs["period"], inputs["mission"], inputs["target"]), level)
    for name, (mean, median, low, high) in zip(_MEASURES, columns.T.tolist(), strict=False):
        values[name] = mean if name in _MEANS else median
        intervals[name] = low, high
    if basis.posterior and (exact := basis.posterior.expected(inputs["period"])) is not None:
        values["expected_failures"] = exact
    return values, intervals


def _beside_the_forecast(basis: Estimate, opinion: SecondOpinion) -> list[Diagnostic]:
    """The forecast's objection, or else a pointer to it where the model gives nothing to rely on."""
    if not basis.extrapolates:
        return []
    pointer = [diagnostics.try_the_forecast(basis.data, opinion.period)]
    if not basis.is_usable:
        return pointer
    return opinion.diagnostics or (pointer if basis.fit and not basis.trend.grows else [])


def _predicted(data: Failures, options: PredictOptions) -> Prediction:
    span = data.observed_until
    period = options.period or float(f"{span / 10:.2g}")
    mission = options.mission or float(f"{span / max(data.faults, 1):.2g}")
    inputs = {"period": period, "mission": mission, "target": options.target}
    steps = sorted({1, *(whole_number("ahead", k, 1, 10**9) for k in np.ravel(options.ahead).tolist())})
    shares = np.ravel(checked(QUANTILES, options.quantiles))
    model = chosen_model(options.model)
    basis = estimate(
        data, model, PREDICTION, power=options.power, level=options.level, threads=options.threads
    )
    with np.errstate(all="ignore"):
        values, intervals = _measured(basis, inputs, options.level)
        gaps = {
            k: dict(zip(shares.tolist(), basis.future.quantile(shares, k)[0].tolist(), strict=True))
            for k in (steps if basis.is_usable else ())
        }

    # Under a posterior, a target that is still to be reached may owe its time to the prior alone. A Bayesian curve
    # keeps that time, under a warning, since its priors may be the user's own knowledge.
    direction = basis.direction if basis.posterior and values["time_to_target"] > 0 else FALLING
    is_out_of_sight = direction != FALLING and not basis.extrapolates
    if is_out_of_sight:
        values["time_to_target"] = math.inf
        intervals["time_to_target"] = math.inf if intervals["time_to_target"][0] else 0.0, math.inf
    takes_power = any(fit.definition.capabilities.takes_power for fit in basis.ranking or ())
    wait = values["time_to_target"]
    expected, left = values["expected_failures"], values["faults_left"]
    opinion = second_opinion(data, str(basis.name), lambda _: expected, period, faults_left=left).on(basis)
    return Prediction(
        model=str(basis.name),
        status=basis.status,
        **with_intervals(values, intervals),
        target_reachable=math.isfinite(wait) if "time_to_target" in intervals else None,
        target_date=data.date(span + wait),
        level=options.level,
        gaps=gaps,
        parameters=basis.fit.parameters if basis.fit else None,
        limit=basis.fit.limit if basis.fit else None,
        second_opinion=opinion,
        inputs=inputs,
        data=data,
        trend=basis.trend,
        diagnostics=[
            *basis.diagnostics,
            *assumed_fall(direction, str(basis.name)),
            *diagnostics.unused_power(options.power, takes_power and data.has_exact_times),
            *_beside_the_forecast(basis, opinion),
        ],
        estimate=basis,
        is_out_of_sight=is_out_of_sight,
    )


def predict(
    data: "DataSource",
    model: Named | None = None,
    *,
    period: float | None = None,
    mission: float | None = None,
    target: float | None = None,
    ahead: int | Sequence[int] = (),
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
) -> Prediction:
    """Predict faults left, failures to come and reliability from the end of the data, with intervals.

    Args:
        data: What `read_failures` takes or returns.
        model: A name from `relgrid models`, a `Curve`, a `Bayes` or a model file. By default, the best by AIC.
        period: The span over which failures are counted. By default, a tenth of that observed.
        mission: The span over which reliability is judged. By default, the mean gap.
        target: A reliability over the mission, for the time until it is reached.
        ahead: For each k in it, the k-th next gap gets quantiles, as the next one does.
        quantiles: Their probabilities.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall.
        level: The confidence level of the intervals.
        threads: By default, all cores.

    Example:
        >>> from relgrid import predict
        >>> round(predict("examples/sys1.csv", "goel-okumoto").faults_left, 1)
        6.9
    """
    options = PredictOptions.of(locals())
    return _predicted(read_failures(data), options)
