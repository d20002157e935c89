"""A fitted model, checked against the drifting forecast, which has done better on real histories."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..data.failures import Failures
from ..messages import Message
from ..models.draws import quantiles
from ..models.drifting.drifting_model import Drift
from ..results.formatting import roughly
from ..results.result import Diagnostic
from ..values import Floats
from .diagnostics import forecast_command, usual_period

_PATHS = 512
_SHARES = (0.05, 0.5, 0.95)


class Opinion(NamedTuple):
    """The forecast's median count in the period, with its 90% interval, beside the count that the model expects."""

    period: float
    failures: float
    failures_interval: tuple[float, float]
    expected: float
    diagnostics: list[Diagnostic]

    @property
    def expects_more(self) -> bool:
        """Whether the forecast objects, and expects more failures than the model does."""
        return bool(self.diagnostics) and self.expected < self.failures_interval[0]


def forecast_counts(data: Failures, periods: Sequence[float], shares: Sequence[float] = _SHARES) -> Floats:
    """Quantiles of the failures to come, with a row for each period and a column for each share."""
    paths = Drift.of(data).paths(_PATHS, 0, max(periods))
    return np.array([quantiles(paths.chances.counts(paths.expected(0.0, each)), shares) for each in periods])


def second_opinion(
    data: Failures,
    model: str,
    expected: Callable[[float], float],
    period: float | None = None,
    band: tuple[float, float] | None = None,
) -> Opinion:
    """Compare the count that a model expects in a period with the drifting forecast.

    The forecast objects where that count, rounded, lies outside its 90% interval. A model may give a `band` of its own
    for the count. The forecast then objects too if its median lies outside that.
    """
    period = period or usual_period(data)
    low, median, high = forecast_counts(data, [period])[0].tolist()
    own = expected(period)
    objections = []
    if own < low - 0.5 or own > high + 0.5 or (band and not band[0] - 0.5 <= median <= band[1] + 0.5):
        bounds = f" ({roughly(band[0])} to {roughly(band[1])})" if band else ""
        text = Message(
            f"The forecast disagrees: it expects {roughly(median)} failures in the next {data.span(period)} "
            f"({roughly(low)} to {roughly(high)}), where {model} expects {roughly(own)}{bounds}. "
            "It has done better on real histories: ",
            forecast_command(data, period),
        )
        objections.append(Diagnostic("forecast-disagrees", text))
    return Opinion(period, median, (low, high), own, objections)
