"""When a tracker's bugs were resolved."""

import re

import numpy as np

from ...errors import InputError
from ..cells.dates import DAY, is_date, parse_dates
from ..cells.names import key
from ..columns.evidence import Evidence
from ..options import ReadOptions
from .doubts import Stamps

OPEN = np.iinfo(np.int64).max
"""The stamp of a bug that is not resolved."""
NONE = "none"

_NAMES = (
    re.compile(r"resol|résol|gelöst|erledigt|解決|解决"),
    re.compile(r"closed|fixed|complet|done|完了|終了"),
)
_NO_DATE = re.compile(r"\W*|null|none|na[nt]?|n/a|open|unresolved|000[01]-0[01]-0[01].*", re.IGNORECASE)
_CLOSED = {"closed", "resolved", "done", "fixed", "verified"}
_SAMPLE = 2000  # dates of reports, which show whether the day comes first


def _column(evidence: Evidence, reported: int) -> int | None:
    table = evidence.table
    in_numbers = not is_date(table.text(reported)[evidence.selection.kept[0]])  # Excel's, or Unix times
    for pattern in _NAMES:
        for place, name in enumerate(table.names):
            if place != reported and pattern.search(name.lower()):
                first = next((cell for cell in table.text(place) if not _NO_DATE.fullmatch(cell.strip())), "")
                if is_date(first) or (in_numbers and parse_dates([first], True, str).valid[0]):
                    return place
    return None


def _stamps(evidence: Evidence, column: int, reported: int, starts: Stamps, options: ReadOptions) -> Stamps:
    table, kept = evidence.table, evidence.selection.kept
    cells, known = table.text(column), table.text(reported)
    blank = {cell for cell in set(cells) if _NO_DATE.fullmatch(cell.strip())}
    rows = np.array([row for row in kept.tolist() if cells[row] not in blank], np.intp)
    sample = known[:: len(known) // _SAMPLE + 1]
    dates = parse_dates(
        [*map(cells.__getitem__, rows.tolist()), *sample],
        options.day_first,
        lambda index: table.cite(column, int(rows[index])) if index < len(rows) else table.source,
    )
    # A bare date stands for the middle of its day.
    stamps = (dates.stamps + np.where(dates.timed, 0, DAY // 2))[: len(rows)]
    for wrong, problem in (
        (~dates.valid[: len(rows)], "which is no date"),
        (stamps < starts[rows] - DAY, "before the bug was reported"),
    ):
        if wrong.any():
            raise InputError(
                f"{table.cite(column, int(rows[wrong.argmax()]))}, {problem}. Correct it, or leave it blank."
            )
    found = np.full(len(table), OPEN)
    found[rows] = np.maximum(stamps, starts[rows])
    return found


def _doubts(evidence: Evidence, column: int, stamps: Stamps) -> tuple[str, ...]:
    table, kept = evidence.table, evidence.selection.kept
    label, still = table.label(column), kept[stamps[kept] == OPEN]
    if not len(still):
        return (
            f"Every bug has a date in {label}. If the export leaves out open bugs, repairs look too quick.",
        )
    for place in (
        place for place, name in enumerate(table.names) if key(name) in ("status", "state", "bugstatus")
    ):
        cells = table.text(place)
        if count := sum(cells[row].strip().lower() in _CLOSED for row in still.tolist()):
            return (
                f"{count:,} bugs are closed by {table.label(place)}, but count as open: {label} is blank.",
            )
    return ()


def resolutions(
    evidence: Evidence, reported: int, starts: Stamps, options: ReadOptions
) -> tuple[Stamps | None, tuple[str, ...]]:
    """A stamp for each row, if the export has them, and what to know of them. `starts` are those of the reports.

    A column that nobody asked for must not stop the reading, so its fault is only noted.
    """
    if options.resolved == NONE:
        return None, ()
    column = (
        evidence.table.find(options.resolved, "--resolved")
        if options.resolved
        else _column(evidence, reported)
    )
    if column is None:
        return None, ()
    try:
        stamps = _stamps(evidence, column, reported, starts, options)
    except InputError as error:
        if options.resolved:
            raise
        return None, (f"The dates of resolution were not used. {error}",)
    return stamps, _doubts(evidence, column, stamps)
