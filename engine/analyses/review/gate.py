"""Where a project stands at one moment: a forecast for each goal, and one verdict on all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...caching import cached_property
from ...data.projects import Goal
from ...errors import InputError
from ...values import Floats
from ..forecast import verdicts
from ..forecast.forecast import Forecast, forecast_series
from ..forecast.options import ForecastOptions
from ..forecast.simulation import Series
from .histories import Histories
from .overlap import Conditions, JointChance


class _AllGoals:
    """The chance of all goals at once, today or after a wait."""

    def __init__(self, standing: "Standing") -> None:
        self._simulations = [forecast.simulation for forecast in standing.forecasts]
        self._futures = [simulation.futures() for simulation in self._simulations]
        self._limits = [
            own.limits(futures) for own, futures in zip(self._simulations, self._futures, strict=True)
        ]
        self._joint = JointChance(
            standing.goals, self._futures, standing.overlaps, standing.overall.options.seed
        )

    @cached_property
    def outlooks(self) -> list[verdicts.Outlook | None]:
        return [own.outlook(futures) for own, futures in zip(self._simulations, self._futures, strict=True)]

    def chance(self, wait: float = 0.0) -> float:
        chances, by_limit = [], []
        for number, limits in enumerate(self._limits):
            outlook = self.outlooks[number] if wait else None
            factors = outlook(wait) if outlook else [1.0] * len(limits)
            chances.append(verdicts.chance_of(limits, factors))
            pairs = zip(limits, factors, strict=True)
            by_limit.append([verdicts.chance_of([limit], [factor]) for limit, factor in pairs])
        return self._joint.of(chances, by_limit)


@dataclass(frozen=True)
class Standing:
    """The forecasts of one moment."""

    overall: Forecast
    """That of all the project's data. It has no goal."""
    goals: Sequence[Goal]
    forecasts: Sequence[Forecast]
    """One for each goal."""
    overlaps: Floats

    @cached_property
    def chance(self) -> float:
        """That of meeting all goals at once. It is NaN where there is none."""
        if len(self.forecasts) > 1:
            return _AllGoals(self).chance()
        return self.forecasts[0].chance if self.forecasts else math.nan

    @property
    def unaccepted(self) -> list[str]:
        """The codes of the doubts that can hide what any goal counts, less the accepted ones."""
        return list(
            dict.fromkeys(code for each in self.forecasts for code in each.options.unaccepted(each.data))
        )

    @property
    def verdict(self) -> str | None:
        """`ready` where the chance of all goals reaches the confidence, and no doubt speaks against it."""
        if not self.goals:
            return None
        if self.chance < self.overall.options.confidence:
            return verdicts.NOT_READY
        return verdicts.UNVERIFIED if self.unaccepted else verdicts.READY

    @cached_property
    def ready_time(self) -> float:
        """When the verdict is likely to be ready. It is infinite if that is not in sight."""
        if self.verdict != verdicts.NOT_READY:
            return self.overall.start if self.verdict == verdicts.READY else math.nan
        latest = float(np.fmax.reduce([self.overall.start, *(each.ready_time for each in self.forecasts)]))
        if len(self.goals) == 1 or math.isinf(latest):
            return latest
        span = min(each.simulation.drift.span for each in self.forecasts)
        wait = verdicts.wait_until_met(_AllGoals(self).chance, self.overall.options.confidence, span)
        return max(self.overall.start + wait, latest)


def _judged(goal: Goal, series: Series, options: ForecastOptions) -> Forecast:
    try:
        return forecast_series(
            series, replace(options, max_failures=goal.max_failures, max_open=goal.max_open)
        )
    except InputError as error:
        raise InputError(f"The goal '{goal.name}' cannot be judged. " + error.message) from None


def standing_of(
    group: str,
    histories: Histories,
    series: Mapping[Conditions, Mapping[str, Series]],
    goals: Sequence[Goal],
    options: ForecastOptions,
) -> Standing:
    """That of one group. `series` are those of the histories, and `options` have no limits of their own."""
    overlaps = [[histories.overlap(group, first.where, second.where) for second in goals] for first in goals]
    return Standing(
        forecast_series(series[()][group], replace(options, accept=None) if goals else options),
        goals,
        [_judged(goal, series[goal.where][group], options) for goal in goals],
        np.array(overlaps),
    )
