"""A model's figure beside the drifting forecast, which has done better on real histories, and which to believe."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..catalogue.questions import PATHS
from ..data.failures import Failures
from ..messages import Message
from ..models.draws import quantiles
from ..models.drifting.drifting_model import Drift
from ..results.formatting import Json, roughly
from ..results.result import Diagnostic
from ..results.tables import Table
from ..values import Floats, Interval
from .diagnostics import forecast_command, usual_period
from .estimates import Estimate

DISAGREES = "forecast-disagrees"
_SHARES = (0.05, 0.5, 0.95)


class SecondOpinion(NamedTuple):
    """The forecast's count in a period, beside the count that a model expects."""

    model: str
    period: float
    failures: float
    """The forecast's median."""
    failures_interval: Interval
    """Its 90% interval."""
    model_failures: float
    """The model's mean, or NaN where it has no estimate."""
    diagnostics: list[Diagnostic]
    """The forecast's objections."""
    is_its_own: bool = False
    """Whether the model is the forecast's, so that the two figures are the median and the mean of the same futures."""

    @property
    def disagrees(self) -> bool:
        """Whether the forecast objects."""
        return bool(self.diagnostics)

    def on(self, basis: Estimate) -> "SecondOpinion":
        """The same, for an answer under this estimate. The forecast does not object to itself."""
        return self if basis.extrapolates else self._replace(diagnostics=[], is_its_own=True)

    @property
    def expects_more(self) -> bool:
        """Whether the forecast objects, and expects more failures than the model does."""
        return self.disagrees and self.model_failures < self.failures_interval[0]

    def summary(self) -> Json:
        """Its form in JSON."""
        names = ("period", "failures", "failures_interval", "model_failures", "disagrees")
        return {name: getattr(self, name) for name in names}

    def in_words(self, data: Failures) -> str:
        """Both figures, and which of them to believe."""
        counts = _counts(data, self.period, self.failures, self.failures_interval)
        forecast = f"As a check, the forecast expects {counts}"
        own = roughly(self.model_failures)
        if not math.isfinite(self.model_failures):
            return f"{forecast}. Rely on the forecast, which needs no fitted curve."
        if self.is_its_own:
            return (
                f"{forecast}. That is its median. The answer above uses its mean, {own}, which also counts the small "
                "chance of far more failures."
            )
        advice = (
            "Believe the forecast" if self.disagrees else "They agree, but plan with the forecast's interval"
        )
        return (
            f"{forecast}, and {self.model} expects {own}. {advice}: it lets the failure rate drift, and on real "
            "trackers it has been right far more often than a fitted curve."
        )

    def table(self, data: Failures) -> Table:
        """Both figures in a table."""
        own = round(self.model_failures, 1)
        rows = [
            ["the forecast's median", self.failures, *self.failures_interval],
            [f"the mean under {self.model}", own, None, None],
        ]
        title = f"Beside the forecast: failures in the next {data.span(self.period)}"
        return Table(
            title, ["figure", "failures", "90% from", "to"], rows if math.isfinite(own) else rows[:1]
        )


def _counts(data: Failures, period: float, median: float, interval: Interval) -> str:
    bounds = " to ".join(map(roughly, interval))
    return f"{roughly(median)} failure{'s' * (median != 1)} in the next {data.span(period)} (90% interval {bounds})"


def forecast_counts(data: Failures, periods: Sequence[float], shares: Sequence[float] = _SHARES) -> Floats:
    """Quantiles of the failures to come, as `forecast` gives them: a row for each period, a column for each share."""
    paths = Drift.of(data).paths(PATHS, 0, max(periods))
    return np.array([quantiles(paths.chances.counts(paths.expected(0.0, each)), shares) for each in periods])


def _objection(data: Failures, period: float, counts: Sequence[float], claim: str) -> Diagnostic:
    low, median, high = counts
    text = f"The forecast disagrees: it expects {_counts(data, period, median, (low, high))}, where {claim}. "
    return Diagnostic(
        DISAGREES,
        Message(
            text,
            "The forecast has done better on real histories. To see it: ",
            forecast_command(data, period),
        ),
    )


def second_opinion(
    data: Failures,
    model: str,
    expected: Callable[[float], float],
    period: float | None = None,
    band: Interval | None = None,
    faults_left: float = math.inf,
) -> SecondOpinion:
    """Compare the count that a model expects in a period with the drifting forecast.

    The forecast objects where that count, rounded, lies outside its 90% interval. A model may give a `band` of its own
    for the count. The forecast then objects too if its median lies outside that. On a tracker it also objects where
    the model's `faults_left` in all are fewer than it expects over the usual period alone.
    """
    further = usual_period(data)
    period = period or further
    checks_total = bool(data.origin) and faults_left < math.inf
    near, *far = forecast_counts(data, [period, further] if checks_total else [period]).tolist()
    low, median, high = near
    own = expected(period)
    objections = []
    if own < low - 0.5 or own > high + 0.5 or (band and not band[0] - 0.5 <= median <= band[1] + 0.5):
        bounds = f" ({roughly(band[0])} to {roughly(band[1])})" if band else ""
        objections.append(_objection(data, period, near, f"{model} expects {roughly(own)}{bounds}"))
    elif far and faults_left < far[0][1] - 0.5:
        objections.append(
            _objection(data, further, far[0], f"{model} has {roughly(faults_left)} faults left in all")
        )
    return SecondOpinion(model, period, median, (low, high), own, objections)
