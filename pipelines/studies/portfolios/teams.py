"""A table of teams, with their capacities or testers."""

from pathlib import Path

from relgrid.engine.data import read_table
from relgrid.engine.data.named_numbers import named_numbers
from relgrid.engine.results.formatting import Json


def read_teams(path: Path) -> tuple[Json, Json]:
    """The capacities and the testers. The second column is a capacity, unless it is called testers."""
    names = [name.strip().lower() for name in read_table(path).names]
    if "testers" not in names[1:]:
        return named_numbers(path, "team", "capacity"), {}
    capacities, testers = (
        named_numbers(path, "team", name, names.index(name), blanks=True) if name in names else {}
        for name in ("capacity", "testers")
    )
    return capacities, testers
