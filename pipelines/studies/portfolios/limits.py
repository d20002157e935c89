"""A plan's constraints, and what is short where they cannot all be met."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow

from relgrid.engine.catalogue.portfolio import BUDGET, CAPACITY, TESTERS
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.messages import Message, Option
from relgrid.engine.parameters import Parameter
from relgrid.engine.portfolio.feasibility import Late, must_do
from relgrid.engine.portfolio.scheduling import Staff
from relgrid.engine.results.formatting import about, show
from relgrid.engine.values import Floats, Ints, Mask, Numbers, single

from .dates import Calendar
from .options import EVERYONE, PortfolioOptions
from .roster import Roster
from .working_days import DAY

_ROUNDING = 1e-12
_NAMED = 5  # shortfalls that a message spells out


class NoPlanFound(InputError):
    """The search found no order that keeps every deadline, but has not proven that there is none."""


def _normalised(team: str) -> str:
    """A team's name without the differences of case, spacing and Unicode form that a reader overlooks."""
    return " ".join(unicodedata.normalize("NFKC", team).casefold().split()).rstrip(".")


def _by_team(parameter: Parameter, given: Mapping[str, float], teams: list[str]) -> Floats:
    """A limit for each of `teams`, infinite where none is given. It refuses an unknown or twice-spelt name."""
    for name in given:
        if not name or name not in teams:
            raise unknown("team", name, filter(None, teams), " among the projects' teams")
    limited = {_normalised(name): name for name in given}
    for name in teams if limited else ():
        if name not in given and (twin := limited.get(_normalised(name))):
            raise InputError(
                f"The team '{name}' has no {parameter.name}, but '{twin}' has. Spell them alike, or give each its own."
            )
    return np.array([single(parameter, given.get(name)) for name in teams])


class FeasibleRegion(NamedTuple):
    """Each project's least and greatest time, and the budget and capacities that the least times leave."""

    low: Floats
    high: Floats
    budget: float
    capacities: Floats
    staff: Staff | None
    must_do: Ints
    """An order in which the staff keeps every deadline."""


@dataclass(frozen=True)
class Limits:
    """The constraints on a plan: the budget, the teams' capacities and testers, and each project's range of times."""

    names: pyarrow.StringArray
    calendar: Calendar
    budget: float
    teams: list[str]
    team: Ints
    """Each project's place among `teams`."""
    capacities: Floats
    testers: Floats
    """The testers of each team, or one number where they serve all."""
    burn: Floats
    """The resource that each project uses per unit of test time, which is also the testers that it needs at once."""
    tested: Floats
    min_time: Floats
    max_time: Floats
    max_testers: Floats
    """The most people on each project at once, where all ship together."""
    after: Ints
    """Rows of a project, and one that waits for it."""
    window: float
    """The time until all projects ship, or NaN where each is released by itself."""

    @classmethod
    def of(
        cls, roster: Roster, options: PortfolioOptions, values: Mapping[str, Floats], calendar: Calendar
    ) -> "Limits":
        """The checked limits, from the options and the projects' values."""
        teams, team = roster.words("team")
        asked = options.testers or {}
        if EVERYONE not in asked:
            testers = _by_team(TESTERS, asked, teams)
        elif len(asked) == 1:
            testers = np.array(single(TESTERS, asked[EVERYONE]))
        else:
            raise InputError("Give the testers as one number for all projects or by team, but not both.")
        budget = single(BUDGET, options.budget)
        capacities = _by_team(CAPACITY, options.capacities or {}, teams)
        columns = (
            np.broadcast_to(values[name], len(roster)) for name in ("burn", "tested", "min_time", "max_time")
        )
        max_testers = np.broadcast_to(np.fmin(values.get("max_testers", np.inf), np.inf), len(roster))
        after, window = roster.links(), float(calendar.time_until(calendar.ship))
        if len(after) and options.ship is not None:
            problem = Message(
                "With ", Option("ship"), " all projects are tested side by side, so none can wait"
            )
            raise InputError(problem + " for another. Remove the column `after`.")
        burn, tested, min_time, max_time = columns
        shared = (roster.names, calendar, budget, teams, team, capacities, testers)
        return cls(*shared, burn, tested, min_time, max_time, max_testers, after, window)

    @property
    def ships_together(self) -> bool:
        """Whether all projects are released on one day, and share the testers' days until then."""
        return not np.isnan(self.window)

    @property
    def is_staffed(self) -> bool:
        """Whether projects take turns: for their testers, or because one waits for another."""
        return not self.ships_together and bool(np.isfinite(self.testers).any() or len(self.after))

    def with_one_more(self, crews: Mask) -> "Limits":
        """The same, with a further tester in each of these crews."""
        return replace(self, testers=self.testers + crews.reshape(self.testers.shape))

    @property
    def _with_testers_days(self) -> tuple[float, Floats, Floats]:
        """The budget, the capacities and the latest times. For projects that ship together, testers limit all three."""
        if not self.ships_together:
            return self.budget, self.capacities, self.max_time
        people = np.minimum(self.max_testers, self.testers.ravel()[self.crew])
        pace = np.divide(people, self.burn, out=np.ones(len(people)), where=self.burn > 0)
        latest = np.minimum(self.max_time, self.tested + pace * self.window)
        if self.testers.ndim:
            return self.budget, np.minimum(self.capacities, self.testers * self.window), latest
        return min(self.budget, float(self.testers) * self.window), self.capacities, latest

    @property
    def whole_budget(self) -> float:
        """The budget, or the testers' time until shipping if that is less."""
        return self._with_testers_days[0]

    @property
    def whole_capacities(self) -> Floats:
        """The same for each team."""
        return self._with_testers_days[1]

    @property
    def crew(self) -> Ints:
        """Each project's place among the groups of testers: its team, or 0 where they serve all."""
        return self.team * self.testers.ndim

    @property
    def understaffed(self) -> Mask:
        """Whether each project needs more testers at once than there are."""
        return (self.burn > self.testers.ravel()[self.crew]) & self.is_staffed

    def feasible_region(self, floor: Numbers) -> FeasibleRegion:
        """The times that the limits allow, if each project is tested at least until `floor`.

        It raises InputError, with what is short, where there are none.
        """
        low = np.maximum(np.maximum(self.tested, self.min_time), floor)
        budget, capacities, latest = self._with_testers_days
        # A deadline that has passed means no more testing.
        high = np.maximum(latest, self.tested)
        if (late := np.isinf(low) | (low > high * (1 + _ROUNDING * self.ships_together))).any():
            raise self._too_late(np.flatnonzero(late), low)
        high = np.maximum(high, low)
        needs = np.bincount(self.team, self.burn * (low - self.tested), len(self.teams))
        named = [("the budget" if budget == self.budget else "the testers' time", needs.sum(), budget)]
        named += [
            (f"the team '{self.teams[k]}'", needs[k], capacities[k])
            for k in np.flatnonzero(needs > capacities)
        ]
        short = [
            f"{name} is short by {show(need - has)} (it is {show(has)}, and they need {show(need)})"
            for name, need, has in named
            if need > has * (1 + _ROUNDING)
        ]
        if short:
            more = f"; and {len(short) - _NAMED:,} more teams" if len(short) > _NAMED else ""
            listed = "; ".join(short[:_NAMED]) + more
            raise InputError(f"No plan is feasible. For the minimum times and reliability floors, {listed}.")
        left = max(budget - needs.sum(), 0.0), np.maximum(capacities - needs, 0.0)
        if not self.is_staffed:
            return FeasibleRegion(low, high, *left, None, np.empty(0, np.int64))
        if (stuck := self.understaffed & (low > self.tested)).any():
            row = int(np.argmax(stuck))
            raise InputError(
                f"No plan is feasible. The project '{self.names[row]}' must be tested, and needs "
                f"{show(self.burn[row])} testers at once, but {self._crew_of(row)}."
            )
        due = high - self.tested
        staff = Staff(self.testers.ravel(), self.crew, self.burn, low - self.tested, due, self.after)
        if isinstance(order := must_do(staff), Late):
            raise self._too_few(order, staff)
        high = np.where(staff.is_linked, np.clip(self.tested + staff.latest_ends, low, high), high)
        return FeasibleRegion(low, np.where(self.understaffed, low, high), *left, staff, order)

    def _crew_of(self, row: int) -> str:
        owner = f"the team '{self.teams[self.team[row]]}'" if self.testers.ndim else "the plan"
        count = self.testers.ravel()[self.crew[row]]
        return f"{owner} has {show(count)} tester{'s' * bool(count != 1)}"

    def _too_few(self, late: Late, staff: Staff) -> InputError:
        row = late.project
        due = staff.due[row]
        deadline = f"the deadline of '{self.names[row]}', {self.calendar.moment(due)}"
        cause = (
            f"would keep {about(late.needed / due)} testers busy all the time"
            if late.needed
            else "did not fit into any schedule"
        )
        reason = f"The tests that must be done by then {cause}, and {self._crew_of(row)}."
        if staff.is_linked[row] and not late.needed:
            reason = (
                "The tests that must be done, with those that it waits for, did not fit one after another."
            )
        if late.is_proven:
            return InputError(f"No plan is feasible: {deadline}, cannot be met. {reason}")
        return NoPlanFound(
            f"No plan was found for {deadline}. {reason} Not every order was tried, so a plan may still exist."
        )

    def _too_late(self, rows: Ints, low: Floats) -> InputError:
        row = int(rows[0])
        more = f" The same holds for {len(rows) - 1:,} more." if len(rows) > 1 else ""
        opening = f"No plan is feasible. The project '{self.names[row]}'"
        if np.isinf(low[row]):
            return InputError(f"{opening} never reaches its min_reliability. Lower it.{more}")
        cause = "min_time" if low[row] == self.min_time[row] else "min_reliability"
        if self.ships_together and low[row] <= self.max_time[row]:
            days = self.burn[row] * (low[row] - self.tested[row]) * self.calendar.unit / DAY
            return InputError(
                f"{opening} needs {about(days)} tester-days for its {cause}, more than its max_testers or the "
                f"testers can give before it ships.{more}"
            )
        needed, due = (
            show(time)
            + ("" if np.isnan(self.calendar.start) else f" ({self.calendar.moment(time - self.tested[row])})")
            for time in (low[row], self.max_time[row])
        )
        return InputError(
            f"{opening} needs until {needed} for its {cause}, so its max_time of {due} is "
            f"short by {show(low[row] - self.max_time[row])}.{more}"
        )
