"""A plan's constraints, and what is short where they cannot all be met."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relgrid.engine.catalogue.portfolio import BUDGET, CAPACITY
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.results.answer import show
from relgrid.engine.values import Floats, Ints, Numbers, single

from .roster import Roster

_ROUNDING = 1e-12
_NAMED = 5  # shortfalls that a message spells out


def _spelling(team: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", team).casefold().split()).rstrip(".")


@dataclass(frozen=True)
class Limits:
    roster: Roster
    budget: float
    teams: list[str]
    team: Ints
    """Each project's place among `teams`."""
    capacities: Floats
    burn: Floats
    tested: Floats
    min_time: Floats
    max_time: Floats

    @classmethod
    def of(
        cls,
        roster: Roster,
        budget: float | None,
        capacities: Mapping[str, float],
        values: Mapping[str, Floats],
    ) -> "Limits":
        teams, team = roster.words("team")
        for name in capacities:
            if not name or name not in teams:
                raise unknown("team", name, filter(None, teams), " among the projects' teams")
        limited = {_spelling(name): name for name in capacities}
        for name in teams if limited else ():
            if name not in capacities and (twin := limited.get(_spelling(name))):
                raise InputError(
                    f"The team '{name}' has no capacity, but '{twin}' has. Spell them alike, or give each its own."
                )
        columns = (
            np.broadcast_to(values[name], len(roster)) for name in ("burn", "tested", "min_time", "max_time")
        )
        sizes = np.array([single(CAPACITY, capacities.get(name)) for name in teams])
        return cls(roster, single(BUDGET, budget), teams, team, sizes, *columns)

    def bounds(self, floor: Numbers) -> tuple[Floats, Floats, float, Floats]:
        """Each project's least and greatest time, and what that leaves of the budget and of each capacity."""
        low = np.maximum(np.maximum(self.tested, self.min_time), floor)
        # A deadline that has passed means no more testing.
        high = np.maximum(self.max_time, self.tested)
        if (late := np.isinf(low) | (low > high)).any():
            raise self._too_late(np.flatnonzero(late), low, high)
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
        return low, high, max(self.budget - needs.sum(), 0.0), np.maximum(self.capacities - needs, 0.0)

    def _too_late(self, rows: Ints, low: Floats, high: Floats) -> InputError:
        row, more = rows[0], f" So it is with {len(rows) - 1:,} more." if len(rows) > 1 else ""
        opening = f"No plan is feasible. The project '{self.roster.name(row)}'"
        if np.isinf(low[row]):
            return InputError(f"{opening} never reaches its min_reliability. Lower it.{more}")
        cause = "min_time" if low[row] == self.min_time[row] else "min_reliability"
        return InputError(
            f"{opening} needs until {show(low[row])} for its {cause}, so its max_time of {show(self.max_time[row])} is "
            f"short by {show(low[row] - self.max_time[row])}.{more}"
        )
