"""Tables whose series run along their rows, which are transposed so that each series is a column.

A progress sheet is known by its row of dates, before a header is looked for. Any other is known once it is a table.
"""

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..cells.dates import parse_dates
from ..cells.months import is_month
from ..cells.names import role_of
from ..cells.numerals import CONVINCING_RISES, is_number, loose_numbers
from .header import kind_of
from .table import Table, column_of

_FEWEST_DATES = 5
_MOST_SERIES = 12


def _dated_places(row: list[str]) -> list[int]:
    """The columns of a row that is little else but dates in order, rising or falling."""
    places = [place for place, cell in enumerate(row) if kind_of(cell) == "date"]
    if len(places) < max(_FEWEST_DATES, 0.6 * sum(bool(cell.strip()) for cell in row)):
        return []
    try:
        dates = parse_dates([row[place] for place in places], None, str)
    except InputError:  # the order of day and month is asked for when they are read
        return places
    steps = np.diff(dates.stamps)
    return places if (steps > 0).all() or (steps < 0).all() else []


def progress_sheet(
    source: str, rows: list[list[str]], numbers: list[int], delimiter: str | None
) -> Table | None:
    """The transposed table of a sheet with a row of dates, rows of numbers below it, and any details above.

    None for any other sheet. `rows` are all of its rows that are not blank, and `numbers` their places in the source.
    """
    wide = (k for k, row in enumerate(rows) if len(row) >= _FEWEST_DATES)
    top, places = next(((k, places) for k in wide if (places := _dated_places(rows[k]))), (0, []))
    if not places:
        return None
    padded = [row + [""] * (places[-1] + 1 - len(row)) for row in rows[top:]]
    kinds = [{kind_of(row[place]) for place in places} for row in padded[1:]]
    series = [row for row, own in zip(padded[1:], kinds, strict=True) if "number" in own]
    if not series or any("date" in own for own in kinds):
        return None
    while not any(row[places[-1]].strip() for row in series):  # days that are still to come
        places.pop()
    labelled = [padded[0], *series]
    names = [
        next((cell for cell in row[: places[0]][::-1] if kind_of(cell) == "text"), "") for row in labelled
    ]
    return Table(
        source,
        names,
        rows=np.add(places, 1),
        columns=[column_of([row[place] for place in places]) for row in labelled],
        notes=[f"read with one series per row, from row {numbers[top]}"],
        delimiter=delimiter,
        line="column",
    )


def series_as_columns(table: Table) -> Table:
    """The table transposed if its series run along its rows, and otherwise as it is."""
    width = len(table.names)
    if table.line != "row" or len(table) > _MOST_SERIES or width < 4 or width <= len(table) + 1:
        return table
    rows = [list(row) for row in zip(*map(table.text, range(width)), strict=True)]
    labelled = all(kind_of(row[0]) == "text" for row in rows)
    if any(table.names):
        # The labels of intervals, such as W1 or Jan, have passed for a header.
        if not labelled or not any(role_of(row[0]) for row in rows):
            return table
        if not all(re.search(r"\d", name) or is_month(name) for name in table.names[1:]):
            return table
    filled = (cell for row in rows for cell in row[labelled:] if cell.strip())
    if not all(kind_of(cell) in ("number", "date") for cell in filled):
        return table
    rows = [table.names, *rows] if any(table.names) else rows
    if not labelled and len(rows) == 1:  # a list on one line
        if width <= 4 or not all(map(is_number, rows[0])):
            return table
    elif not labelled:
        rises = np.diff(loose_numbers(rows[0]))
        if len(rows) > 3 or len(rises) < CONVINCING_RISES or not (rises > 0).all():
            return table
        if (loose_numbers(rows[1])[0] > loose_numbers(rows[0])).all():  # one series, wrapped
            return table
    return replace(
        table,
        names=[row[0] if labelled else "" for row in rows],
        rows=np.arange(1 + labelled, width + 1),
        columns=[column_of(row[labelled:]) for row in rows],
        long_names={},
        notes=[*table.notes, "read with one series per row"] if len(rows) > 1 or labelled else table.notes,
        line="column",
    )
