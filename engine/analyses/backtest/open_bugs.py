"""The backtest of open bugs: how many were forecast to be open at the end of a period, and how many were."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...catalogue.curves import DRIFTING
from ...data.failures import Failures
from ...data.timeline.window import between
from ...results.formatting import Json
from ...threads import in_order
from ...values import Interval
from ..forecast.options import ForecastOptions
from ..forecast.simulation import Series, Simulation
from .scores import RollingScore, ScoredForecast

UNCHANGED = "unchanged"
"""The simple rival: as many bugs stay open as are open today."""


class OpenBugScores(NamedTuple):
    """The forecast's record on open bugs, beside that of the simple rival."""

    forecast: RollingScore
    unchanged: RollingScore

    def summary(self) -> Json:
        """Its entry in the JSON."""
        observed = [each.observed for each in self.forecast.forecasts]
        return self.forecast.content() | {"observed": observed, "baseline": self.unchanged.content()}


def scored_open_bugs(data: Failures, start: float, end: float) -> tuple[ScoredForecast, ScoredForecast]:
    """Forecast the bugs open at `end` with what was known at `start`, and score that and the simple rival."""
    simulation = Simulation(Series(between(data, None, start)), ForecastOptions(period=end - start))
    unchanged = np.array([data.fixes.open_at(start)], float)
    counts = simulation.futures().still_open
    came = data.fixes.open_at(end)
    return ScoredForecast.of(unchanged if counts is None else counts, came), ScoredForecast.of(
        unchanged, came
    )


def open_bug_scores(data: Failures, windows: Sequence[Interval], threads: int | None) -> OpenBugScores | None:
    """The scores in these periods, or None where the data has no dates of resolution."""
    if not len(data.fixes.reported):
        return None
    ours, theirs = zip(
        *in_order(lambda window: scored_open_bugs(data, *window), windows, threads), strict=True
    )
    return OpenBugScores(RollingScore(DRIFTING, ours), RollingScore(UNCHANGED, theirs))
