"""A fitted model, checked against the drifting forecast, which has done better on real histories."""

from collections.abc import Callable
from typing import NamedTuple

from ..data.failures import Failures
from ..inference.draws import quantiles
from ..inference.drifting import Drift
from ..inference.selection import forecast_command, usual_period
from ..results.answer import roughly

_PATHS = 512
_SHARES = (0.05, 0.5, 0.95)


class Opinion(NamedTuple):
    warnings: list[str]
    expects_more: bool = False


def second_opinion(
    data: Failures, model: str, expected: Callable[[float], float], period: float | None = None
) -> Opinion:
    """It objects where the count that the model expects, rounded, lies outside the forecast's 90% interval."""
    period = period or usual_period(data)
    paths, own = Drift.of(data).paths(_PATHS, 0, period), expected(period)
    low, median, high = quantiles(paths.chances.counts(paths.expected(0.0, period)), _SHARES)
    if not (own < low - 0.5 or own > high + 0.5):
        return Opinion([])
    return Opinion(
        [
            f"The forecast disagrees: it expects {roughly(median)} failures in the next {data.span(period)} "
            f"({roughly(low)} to {roughly(high)}), where {model} expects {roughly(own)}. "
            f"It has done better on real histories: {forecast_command(data, period)}"
        ],
        own < low,
    )
