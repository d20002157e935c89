"""A table of versions and the dates of their release."""

from collections.abc import Mapping
from os import PathLike

import numpy as np

from ..errors import InputError
from . import read_table
from .cells.dates import is_date, parse_dates, show
from .cells.numerals import is_number
from .failures import Failures
from .formats.table import Table


def _time_column(table: Table, names: int) -> int:
    """The column with the releases: dates before bare numbers, and of several, the one named for a release."""
    others = [place for place in range(len(table.names)) if place != names]
    for kind in (is_date, is_number):
        if candidates := [place for place in others if any(kind(cell.strip()) for cell in table.text(place))]:
            candidates = [
                place for place in candidates if "release" in table.names[place].lower()
            ] or candidates
            if len(candidates) > 1:
                raise InputError(
                    f"{table.source}: {' or '.join(map(table.label, candidates))} could hold the releases. "
                    "Keep one of these columns."
                )
            return candidates[0]
    raise InputError(
        f"{table.source} has no date of release. It needs two columns: each version, and its date."
    )


def read_releases(
    path: str | PathLike[str], groups: Mapping[str, Failures], day_first: bool | None
) -> dict[str, str | float]:
    """Each version's release: a date where the groups have dates, and else a time. A blank cell means none."""
    table = read_table(path)
    names = max(range(len(table.names)), key=lambda k: sum(cell.strip() in groups for cell in table.text(k)))
    column = _time_column(table, names)
    cells = table.text(column)
    times: list[str] | list[float]
    if is_dated := any(data.origin for data in groups.values()):
        dates = parse_dates(cells, day_first, lambda row: table.cite(column, row))
        times = list(map(show, dates.stamps.tolist()))
        valid = dates.valid
    else:
        numbers = table.numbers(column).values
        times = numbers.tolist()
        valid = np.isfinite(numbers)
    for row, cell in enumerate(cells):
        if cell.strip() and not valid[row]:
            wanted = "has dates: give one such as 2024-01-31" if is_dated else "has no dates: give a number"
            raise InputError(f"{table.cite(column, row)}, but the data {wanted}.")
    return {name: times[row] for name, row in table.rows_by(names, "version").items() if cells[row].strip()}
