"""A portfolio's capacities, testers and field costs, as flags, project files and a table of teams give them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from relgrid.engine.data import read_table
from relgrid.engine.data.named_numbers import named_numbers
from relgrid.engine.options import assignments, one_by_one
from relgrid.engine.results.formatting import Json

from .options import EVERYONE


def _read_teams(path: Path) -> tuple[Json, Json]:
    """The capacities and the testers. The second column is a capacity, unless it is called testers."""
    names = [name.strip().lower() for name in read_table(path).names]
    if "testers" not in names[1:]:
        return named_numbers(path, "team", "capacity"), {}
    capacities, testers = (
        named_numbers(path, "team", name, names.index(name), blanks=True) if name in names else {}
        for name in ("capacity", "testers")
    )
    return capacities, testers


def field_costs_of(words: Sequence[str]) -> dict[str, str]:
    """The field costs by value, from words such as blocker=9 or blocker=9,critical=5."""
    return assignments(one_by_one(words), "VALUE=X")


def team_options(
    teams: Path | None,
    capacity_words: Sequence[str],
    tester_words: Sequence[str],
    warn: Callable[[str], None] = lambda _: None,
) -> Json:
    """The options `capacities` and `testers`, from a table of teams and from words such as north=3.

    A word overrides the table, under a warning. Of the testers that name no team, the last number counts.
    """
    capacities, testers = _read_teams(teams) if teams else ({}, {})
    by_team = [word for word in tester_words if "=" in word]
    for flag, from_table, given in (
        ("--capacity", capacities, assignments(one_by_one(capacity_words), "TEAM=X")),
        ("--testers", testers, assignments(one_by_one(by_team), "TEAM=N")),
    ):
        for team in (team for team in given if team in from_table):
            warn(
                f"{flag} {team}={given[team]} takes the place of the {from_table[team]:g} that --teams gives."
            )
        from_table.update(given)
    if shared := [word for word in tester_words if word not in by_team]:
        testers[EVERYONE] = shared[-1]
    return {"capacities": capacities, "testers": testers or None}
