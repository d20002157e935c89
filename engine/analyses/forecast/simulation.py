"""The simulated futures behind one forecast: counts of failures and of open bugs, and the verdict on a goal."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from ...data.failures import Failures
from ...data.timeline.dated import time_given
from ...errors import InputError
from ...inference.direction import FALLING, RISING
from ...inference.estimates import PREDICTION, PosteriorEstimate
from ...inference.repair_times import RepairTimes
from ...messages import Message, Option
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
    moved_from: float | None = None
    """The time of its release in the table of releases, where `release_date` gives another."""


class Futures(NamedTuple):
    """The paths of a forecast, and what each gives for the period."""

    paths: RatePaths
    means: Floats
    counts: Floats
    still_open: Floats | None
    """The bugs that are open at its end, where the data has dates of resolution."""


def planned_release(data: Failures, options: ForecastOptions) -> float | None:
    """The time of `release_date` on a history's clock, if one is given."""
    when = options.release_date
    return None if when is None else time_given(Option("release_date"), when, data)


def check_release_date(histories: Iterable[Failures], options: ForecastOptions) -> None:
    """Refuse a `release_date` before all the data. A mistyped year would otherwise judge another period."""
    planned = [planned_release(data, options) for data in histories]
    if all(time is not None and time < 0 for time in planned):
        raise InputError(
            Message(
                Option("release_date", options.release_date),
                " is before the data starts. Check the date, or leave it out if the release is over.",
            )
        )


class Simulation:
    """Paths of one history's failure rate. They are made anew when needed, so many forecasts take little memory."""

    def __init__(self, series: Series, options: ForecastOptions) -> None:
        if series.name is None:
            check_release_date([series.data], options)
        self.series = series
        self.options = options
        self.estimate = PosteriorEstimate(series.data, DRIFTING_MODEL, PREDICTION)
        self.drift = cast(Drift, self.estimate.posterior)
        self.release = planned_release(series.data, options) if series.release is None else series.release
        self.wait = float(np.fmax((self.release or 0.0) - series.data.observed_until, 0.0))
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

    def futures(self) -> Futures:
        """Simulate the period. With a goal, the paths reach as far as a date may be given."""
        paths = self.paths(verdicts.SIGHT * self.drift.span if self.options.has_goal else 0.0)
        means = self.means(paths)
        counts = paths.chances.counts(means)
        if not self.repair_times:
            return Futures(paths, means, counts, None)
        ahead = self.wait + self.options.period
        return Futures(paths, means, counts, self.backlog(paths).counts(ahead, counts, means[: len(paths)]))

    def limits(self, futures: Futures) -> list[verdicts.CountLimit]:
        """Those of `max_failures` and `max_open` that are given, in that order."""
        paths, means, _, still_open = futures
        limits, ahead = [], self.wait + self.options.period
        if (most := self.options.max_failures) is not None:
            limits.append(
                verdicts.CountLimit(
                    most, partial(self.means, paths), lambda fall: paths.chances.counts(fall * means)
                )
            )
        if (most := self.options.max_open) is not None and still_open is not None:
            backlog = self.backlog(paths)
            limits.append(
                verdicts.CountLimit(
                    most, lambda wait: backlog.means(ahead + wait), lambda fall: (fall * still_open).round()
                )
            )
        return limits

    def outlook(self, futures: Futures) -> verdicts.Outlook | None:
        """How the limited counts will move, or None if nothing that is seen says that they will fall.

        The prior expects every rate to fall, but a date may rest only on a fall that the history shows.
        """
        direction = self.estimate.direction
        if direction != FALLING:
            if direction == RISING or self.options.max_open is None:
                return None
            # A backlog may drain although the reports keep coming as they do today.
            futures = futures._replace(paths=futures.paths.at_constant_rate())
        return verdicts.outlook_of(self.limits(futures), len(futures.paths))

    def verdict(self, futures: Futures) -> verdicts.Verdict:
        """Judge the goal, and say when it will be met."""
        data, confidence = self.series.data, self.options.confidence
        limits = self.limits(futures)
        start = data.observed_until + self.wait
        if (chance := verdicts.chance_of(limits, [1.0] * len(limits))) >= confidence:
            if self.options.unaccepted(data):
                return verdicts.Verdict(verdicts.UNVERIFIED, chance, math.nan)
            return verdicts.Verdict(verdicts.READY, chance, start)
        if (outlook := self.outlook(futures)) is None:
            return verdicts.Verdict(verdicts.NOT_READY, chance, math.inf)
        wait = verdicts.wait_until_met(
            lambda wait: verdicts.chance_of(limits, outlook(wait)), confidence, self.drift.span
        )
        return verdicts.Verdict(verdicts.NOT_READY, chance, start + wait)
