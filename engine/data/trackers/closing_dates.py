"""The columns that date the resolution of an export's bugs."""

import re

import numpy as np

from ...values import Mask
from ..cells.dates import is_date, parse_dates
from ..cells.names import key
from ..formats.table import Table
from . import vocabulary

_NO_DATE = re.compile(r"\W*|null|none|na[nt]?|n/a|open|unresolved|000[01]-0[01]-0[01].*", re.IGNORECASE)
# Under these names a blank column shows nothing, since a team may never fill it.
_OPTIONAL = re.compile(r"fix|custom|cancel")
_SAMPLE = 2000  # rows


def _is_undated(cell: str) -> bool:
    return _NO_DATE.fullmatch(cell.strip()) is not None


def filled(table: Table, column: int) -> Mask:
    """The rows whose cell is meant as a date."""
    cells = table.text(column)
    blank = {cell for cell in set(cells) if _is_undated(cell)}
    return ~np.fromiter(map(blank.__contains__, cells), bool, len(cells))


def first_filled(table: Table, column: int) -> str:
    """The first cell that is meant as a date, or nothing."""
    cells = (cell for limit in (_SAMPLE, None) for cell in dict.fromkeys(table.text(column, limit)))
    return next((cell for cell in cells if not _is_undated(cell)), "")


def has_resolved_date(table: Table, columns: list[int]) -> bool:
    """Whether one of these columns is called Resolved, as opposed to Closed or the like."""
    return any(vocabulary.CLOSING_DATES[0].search(key(table.names[column][:100])) for column in columns)


def closing_columns(table: Table, reported: int) -> list[int]:
    """The columns that may date resolutions, the most telling first. `reported` has the dates of the reports."""
    in_numbers = not any(map(is_date, table.text(reported, 20)))  # Excel's, or Unix times

    def holds_dates(column: int) -> bool:
        if not (first := first_filled(table, column)):
            return not _OPTIONAL.search(table.names[column].lower())
        return is_date(first) or (in_numbers and bool(parse_dates([first], True, str).valid[0]))

    names = {place: key(name[:100]) for place, name in enumerate(table.names) if place != reported}
    names = {place: name for place, name in names.items() if not vocabulary.PLANNED_DATES.search(name)}
    named = (place for pattern in vocabulary.CLOSING_DATES for place in names if pattern.search(names[place]))
    return list(filter(holds_dates, dict.fromkeys(named)))
