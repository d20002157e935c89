"""A plan's constraints, and what is short where they cannot all be met."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow

from relgrid.engine.catalogue.portfolio import BUDGET, CAPACITY, TESTERS
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.parameters import Parameter
from relgrid.engine.portfolio.scheduling import Late, Staff
from relgrid.engine.results.formatting import about, show
from relgrid.engine.values import Floats, Ints, Mask, Numbers, single

from .dates import Calendar
from .options import EVERYONE, PortfolioOptions
from .roster import Roster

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
        return cls(roster.names, calendar, budget, teams, team, capacities, testers, *columns)

    @property
    def is_staffed(self) -> bool:
        """Whether the number of testers limits any project."""
        return bool(np.isfinite(self.testers).any())

    @property
    def crew(self) -> Ints:
        """Each project's place among the groups of testers: its team, or 0 where they serve all."""
        return self.team * self.testers.ndim

    @property
    def understaffed(self) -> Mask:
        """Whether each project needs more testers at once than there are."""
        return self.burn > self.testers.ravel()[self.crew]

    def feasible_region(self, floor: Numbers) -> FeasibleRegion:
        """The times that the limits allow, if each project is tested at least until `floor`.

        It raises InputError, with what is short, where there are none.
        """
        low = np.maximum(np.maximum(self.tested, self.min_time), floor)
        # A deadline that has passed means no more testing.
        high = np.maximum(self.max_time, self.tested)
        if (late := np.isinf(low) | (low > high)).any():
            raise self._too_late(np.flatnonzero(late), low)
        needs = np.bincount(self.team, self.burn * (low - self.tested), len(self.teams))
        named = [("the budget", needs.sum(), self.budget)]
        named += [
            (f"the team '{self.teams[k]}'", needs[k], self.capacities[k])
            for k in np.flatnonzero(needs > self.capacities)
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
        left = max(self.budget - needs.sum(), 0.0), np.maximum(self.capacities - needs, 0.0)
        if not self.is_staffed:
            return FeasibleRegion(low, high, *left, None, np.empty(0, np.int64))
        if (stuck := self.understaffed & (low > self.tested)).any():
            row = int(np.argmax(stuck))
            raise InputError(
                f"No plan is feasible. The project '{self.names[row]}' must be tested, and needs "
                f"{show(self.burn[row])} testers at once, but {self._crew_of(row)}."
            )
        high = np.where(self.understaffed, low, high)
        staff = Staff(self.testers.ravel(), self.crew, self.burn, low - self.tested, high - self.tested)
        if isinstance(order := staff.must_do(), Late):
            raise self._too_few(order, staff)
        return FeasibleRegion(low, high, *left, staff, order)

    def _crew_of(self, row: int) -> str:
        owner = f"the team '{self.teams[self.team[row]]}'" if self.testers.ndim else "the plan"
        return f"{owner} has {show(self.testers.ravel()[self.crew[row]])}"

    def _too_few(self, late: Late, staff: Staff) -> InputError:
        row = late.project
        due = staff.due[row]
        deadline = f"the deadline of '{self.names[row]}', {self.calendar.moment(due)}"
        cause = (
            f"would keep {about(late.needed / due)} testers busy all the time"
            if late.needed
            else "did not fit in turn among the testers"
        )
        reason = f"The minimum times and floors that are due by then {cause}, and {self._crew_of(row)}."
        if late.is_proven:
            return InputError(f"No plan is feasible: {deadline}, cannot be met. {reason}")
        return NoPlanFound(
            f"No plan was found for {deadline}. {reason} Not every order was tried, so a plan may still exist."
        )

    def _too_late(self, rows: Ints, low: Floats) -> InputError:
        row = int(rows[0])
        more = f" So it is with {len(rows) - 1:,} more." if len(rows) > 1 else ""
        opening = f"No plan is feasible. The project '{self.names[row]}'"
        if np.isinf(low[row]):
            return InputError(f"{opening} never reaches its min_reliability. Lower it.{more}")
        cause = "min_time" if low[row] == self.min_time[row] else "min_reliability"
        needed, due = (
            show(time)
            + ("" if np.isnan(self.calendar.start) else f" ({self.calendar.moment(time - self.tested[row])})")
            for time in (low[row], self.max_time[row])
        )
        return InputError(
            f"{opening} needs until {needed} for its {cause}, so its max_time of {due} is "
            f"short by {show(low[row] - self.max_time[row])}.{more}"
        )
