"""The simulated futures behind one forecast: counts of failures and of open bugs, and the verdict on a goal."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np

from ...data.failures import Failures
from ...inference.direction import FALLING, RISING
from ...inference.estimates import PREDICTION, PosteriorEstimate
from ...inference.repair_times import RepairTimes
from ...models.drifting.drifting_model import DRIFTING_MODEL, Drift, RatePaths
from ...models.drifting.earlier_releases import Precedents
from ...values import Floats
from . import verdicts
from .backlog import Backlog
from .options import ForecastOptions


@dataclass(frozen=True)
class Series:
    """A history to forecast, with what its siblings say of it."""

    data: Failures
    name: str | None = None
    release: float | None = None
    """The time of its release, where releases are given; NaN if its own is not among them."""
    earlier: Precedents | None = None
    cut_off: tuple[str, ...] = ()
    """Earlier releases that a late start of the data keeps from being precedents."""


class Simulation:
    """Paths of one history's failure rate. They are made anew when needed, so many forecasts take little memory."""

    def __init__(self, series: Series, options: ForecastOptions) -> None:
        self.series = series
        self.options = options
        self.estimate = PosteriorEstimate(series.data, DRIFTING_MODEL, PREDICTION)
        self.drift = cast(Drift, self.estimate.posterior)
        self.wait = float(np.fmax((series.release or 0.0) - series.data.observed_until, 0.0))
        """The time from the end of the data until the period starts."""

    @cached_property
    def repair_times(self) -> RepairTimes | None:
        """How long bugs stay open, where the data has dates of resolution or a goal needs them."""
        data = self.series.data
        is_needed = self.options.max_open is not None or len(data.fixes.reported)
        return RepairTimes.of(data, "A goal for open bugs") if is_needed else None

    def paths(self, further: float = 0.0) -> RatePaths:
        """Paths that reach the end of the period, or so much further."""
        return self.drift.paths(
            self.options.paths, self.options.seed, self.wait + self.options.period + further
        )

    def means(self, paths: RatePaths, delay: float = 0.0) -> Floats:
        """Each path's mean count in the period, if that starts so much later."""
        means, earlier = paths.expected(self.wait + delay, self.options.period), self.series.earlier
        return earlier.adjusted(means, len(paths), self.options.seed) if earlier else means

    def scale(self, paths: RatePaths) -> Floats:
        """What earlier releases multiply each path's mean by."""
        return np.nan_to_num(self.means(paths) / paths.expected(self.wait, self.options.period), nan=1.0)

    def backlog(self, paths: RatePaths) -> Backlog:
        """The open bugs along these paths. It needs `repair_times`."""
        assert self.repair_times is not None
        scale = self.scale(paths) if self.series.earlier else 1.0

        def reports(wait: float, length: float) -> Floats:
            return paths.expected(wait, length) * (scale if wait + length > self.wait else 1.0)

        return Backlog(self.repair_times, reports, len(paths), self.options.seed)

    def _goals(self, paths: RatePaths, means: Floats, still_open: Floats | None) -> list[verdicts.Goal]:
        """`means` are those of today's period, and `still_open` the bugs at its end. The paths say how both move."""
        goals, ahead = [], self.wait + self.options.period
        if (most := self.options.max_failures) is not None:
            goals.append(
                verdicts.Goal(
                    most, partial(self.means, paths), lambda fall: paths.chances.counts(fall * means)
                )
            )
        if (most := self.options.max_open) is not None and still_open is not None:
            backlog = self.backlog(paths)
            goals.append(
                verdicts.Goal(
                    most, lambda wait: backlog.means(ahead + wait), lambda fall: (fall * still_open).round()
                )
            )
        return goals

    def verdict(self, paths: RatePaths, means: Floats, still_open: Floats | None) -> verdicts.Verdict:
        """Judge the goals. The prior expects every rate to fall, but a date may rest only on a fall that is seen."""
        data, confidence = self.series.data, self.options.confidence
        goals = self._goals(paths, means, still_open)
        start = data.observed_until + self.wait
        if (chance := verdicts.chance_of(goals, [1.0] * len(goals))) >= confidence:
            if self.options.unaccepted(data):
                return verdicts.Verdict(verdicts.UNVERIFIED, chance, math.nan)
            return verdicts.Verdict(verdicts.READY, chance, start)
        wait = math.inf
        if self.estimate.direction == FALLING:
            wait = verdicts.wait_until_met(paths, goals, confidence)
        elif self.estimate.direction != RISING and self.options.max_open is not None:
            # A backlog may drain although the reports keep coming as they do today.
            wait = verdicts.wait_until_met(
                paths, self._goals(paths.at_constant_rate(), means, still_open), confidence
            )
        return verdicts.Verdict(verdicts.NOT_READY, chance, start + wait)
