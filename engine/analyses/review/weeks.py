"""An earlier week's verdict, beside what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.failures import ROUNDING, SECONDS, Failures
from ...data.projects import Goal
from ...results.formatting import Json
from ..forecast.forecast import Forecast
from .gate import Standing


def week_of(data: Failures) -> float | None:
    """The length of a week in the data's unit, or None where that is not a unit of the calendar."""
    is_calendar = data.origin is not None or data.unit in ("days", "weeks")
    return SECONDS["weeks"] / SECONDS[str(data.unit)] if is_calendar else None


class Outcome(NamedTuple):
    """What has come in a forecast's period."""

    failures: int | None
    """So far. None where the period has not begun."""
    open_bugs: int | None
    """At its end. None until then, and without dates of resolution."""
    is_over: bool

    @classmethod
    def of(cls, forecast: Forecast, today: Failures) -> "Outcome":
        """From the same history, as it is known today."""
        start, end, now = forecast.start, forecast.start + forecast.period, today.observed_until
        is_over = end <= now * (1 + ROUNDING)
        failures = round(float(np.diff(today.seen_by(np.array([start, min(end, now)])))[0]))
        is_known = is_over and forecast.open_bugs is not None
        return cls(
            failures if start < now else None,
            today.fixes.open_at(end + ROUNDING * now) if is_known else None,
            is_over,
        )

    def met(self, goal: Goal) -> bool | None:
        """Whether the goal held, or None while that is open."""
        counts = ((self.failures, goal.max_failures), (self.open_bugs, goal.max_open))
        if any(count is not None and most is not None and count > most for count, most in counts):
            return False
        return self.is_over or None


@dataclass(frozen=True)
class Week:
    """How the project stood at the end of a day, and what has come since."""

    standing: Standing
    outcome: Outcome
    """Of all the project's data."""
    outcomes: Sequence[Outcome]
    """Of each goal."""

    @classmethod
    def of(cls, standing: Standing, today: Standing) -> "Week":
        """Hold an earlier standing, or today's, against today's histories."""
        pairs = zip(standing.forecasts, today.forecasts, strict=True)
        outcomes = [Outcome.of(then, now.data) for then, now in pairs]
        return cls(standing, Outcome.of(standing.overall, today.overall.data), outcomes)

    @property
    def met(self) -> bool | None:
        """Whether all goals held, or None while that is open."""
        each = [outcome.met(goal) for outcome, goal in zip(self.outcomes, self.standing.goals, strict=True)]
        return False if False in each else (bool(each) and all(each)) or None

    def summary(self) -> Json:
        """Its entry in the JSON."""
        standing, data = self.standing, self.standing.overall.data
        goals = [
            {
                "name": goal.name,
                "verdict": forecast.verdict,
                "chance": forecast.chance,
                "met": outcome.met(goal),
            }
            | _beside_what_came(forecast, outcome)
            for goal, forecast, outcome in zip(standing.goals, standing.forecasts, self.outcomes, strict=True)
        ]
        return {
            "date": data.last_day,
            "time": data.observed_until,
            "verdict": standing.verdict,
            "chance": standing.chance,
            "met": self.met,
            "is_over": self.outcome.is_over,
            **_beside_what_came(standing.overall, self.outcome),
            "goals": goals,
        }


def _beside_what_came(forecast: Forecast, outcome: Outcome) -> Json:
    entry = {"seen": forecast.data.faults, "failures": forecast.failures}
    counts = entry | {"failures_interval": forecast.failures_interval, "came": outcome.failures}
    if forecast.open_bugs is None:
        return counts
    backlog = {"open_bugs": forecast.open_bugs, "open_bugs_interval": forecast.open_bugs_interval}
    return counts | backlog | {"open_now": forecast.open_now, "open_came": outcome.open_bugs}
