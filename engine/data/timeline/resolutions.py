"""When a tracker's bugs were resolved. A status outranks a date: trackers keep that of a bug that is reopened."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...messages import Message, Option
from ...values import Ints, Mask
from ..cells.dates import DAY, parse_dates
from ..columns.evidence import Evidence
from ..columns.selection import Rows
from ..doubts import CLOSED_ONLY, UNCLEAR_RESOLUTION, Doubt
from ..options import ReadOptions
from ..trackers.closing_dates import filled, first_filled
from ..trackers.statuses import (
    Stage,
    StatusColumns,
    Statuses,
    are_closed,
    meaning_of_fixed,
    resolution_column,
)
from .date_doubts import Stamps

OPEN = np.iinfo(np.int64).max
"""The stamp of a bug that is not resolved."""
UNDATED = np.iinfo(np.int64).min
"""The stamp of a bug that is closed, but nothing says since when."""
NONE = "none"

_SAMPLE = 2000  # dates of reports, which show whether the day comes first
_SHOWN = 5  # statuses in a warning


class Resolutions(NamedTuple):
    """When each bug of an export was resolved, and what to know of those dates."""

    stamps: Stamps | None = None
    """When the bug of each row was resolved. None where the export has no such dates."""
    doubts: tuple[Doubt, ...] = ()
    notes: tuple[str, ...] = ()
    """Remarks for the description of the data."""


def _stamps(evidence: Evidence, column: int, rows: Rows, reported: int, starts: Stamps) -> Stamps:
    table = evidence.table
    cells = table.text(column)
    known = table.text(reported)
    sample = known[:: len(known) // _SAMPLE + 1]
    dates = parse_dates(
        [*map(cells.__getitem__, rows.tolist()), *sample],
        evidence.day_first,
        lambda index: table.cite(column, int(rows[index])) if index < len(rows) else table.source,
    )
    # A bare date stands for the middle of its day.
    stamps = (dates.stamps + np.where(dates.timed, 0, DAY // 2))[: len(rows)]
    for wrong, problem in (
        (~dates.valid[: len(rows)], "which is not a date"),
        (stamps < starts[rows] - DAY, "before the bug was reported"),
    ):
        if wrong.any():
            raise InputError(
                f"{table.cite(column, int(rows[wrong.argmax()]))}, {problem}. Correct it, or leave it blank."
            )
    return np.maximum(stamps, starts[rows])


def _disagreements(label: str, statuses: Statuses, stages: Ints, dated: Mask, rows: Rows) -> Resolutions:
    """The doubts and notes where the statuses of these rows overrule their dates, or cannot confirm them."""
    stages = stages[rows]
    dated = dated[rows]
    codes = statuses.codes[rows]
    messages = []
    if count := np.count_nonzero((stages == Stage.CLOSED) & ~dated):
        messages.append(
            f"Of the bugs that are closed according to {label}, {count:,} had no date of resolution. They "
            "are left out of the open bugs and of the repair times. To include them, fill in their dates."
        )
    unknown = [
        statuses.words[code].strip()[:40] for code in np.unique(codes[(stages == Stage.UNKNOWN) & dated])
    ]
    if any(unknown) and Stage.CLOSED in statuses.stages:
        messages.append(
            f"Bugs whose {label} is {' or '.join(map(repr, unknown[:_SHOWN]))} count as resolved by their dates "
            "alone. If such a bug is open, leave its date blank."
        )
    reopened = np.count_nonzero((stages == Stage.OPEN) & dated)
    bugs = f"{reopened:,} bug{'s' if reopened > 1 else ''}"
    notes = (f"{bugs} with a date of resolution but an open status counted as open",) if reopened else ()
    return Resolutions(None, tuple(Doubt(UNCLEAR_RESOLUTION, message) for message in messages), notes)


def _closed_only(evidence: Evidence, is_closed: Mask, telling: set[int | None]) -> Iterator[Doubt]:
    """A doubt if every bug that counts is closed. `telling` are the columns that show whether one is."""
    if is_closed.all():
        cause = "Every bug in the export is resolved"
        remedy = "Export the open ones too"
    elif telling & evidence.selection.filtered and is_closed[evidence.selection.kept].all():
        cause = Message(Option("where"), " keeps only resolved bugs")
        remedy = "Drop the unwanted statuses with != instead"
    else:
        return
    harm = "If open bugs are left out, repairs look too quick and the latest failures are missing"
    yield Doubt(CLOSED_ONLY, cause + f". {harm}. {remedy}.")


def _resolved(
    evidence: Evidence, columns: StatusColumns, reported: int, starts: Stamps, end: int
) -> Resolutions:
    """The resolutions by these columns. A bug takes its date from the first closing column that has one."""
    status, closing = columns
    table = evidence.table
    kept = evidence.selection.kept
    are_filled = [filled(table, column) for column in closing]
    dated = np.any(are_filled, axis=0)
    stages = np.full(len(table), Stage.UNKNOWN)
    remarks = Resolutions()
    resolution = resolution_column(table)
    if status is None and resolution is not None:
        stages[~filled(table, resolution)] = Stage.OPEN
    elif status is not None:
        statuses = Statuses.of(table, status)
        stages = statuses.settled(dated, meaning_of_fixed(table, closing))
        remarks = _disagreements(table.label(status), statuses, stages, dated, kept[starts[kept] <= end])
    stamps = np.where(stages == Stage.CLOSED, UNDATED, OPEN)
    waiting = kept[stages[kept] != Stage.OPEN]
    for column, is_filled in zip(closing, are_filled, strict=True):
        if len(rows := waiting[is_filled[waiting]]):
            stamps[rows] = _stamps(evidence, column, rows, reported, starts)
        waiting = waiting[~is_filled[waiting]]
    doubts = (
        *remarks.doubts,
        *_closed_only(evidence, are_closed(stages, dated), {status, resolution, *closing}),
    )
    return Resolutions(stamps, doubts, remarks.notes)


def resolutions(
    evidence: Evidence, columns: StatusColumns, reported: int, starts: Stamps, end: int, options: ReadOptions
) -> Resolutions:
    """When each bug of an export was resolved, by its status columns or by the one that `resolved` names.

    `reported` is the column with the dates of the reports, and `starts` are its stamps. Observation stops at `end`.
    A column that nobody asked for must not stop the reading, so its fault is only a doubt.
    """
    table = evidence.table
    if options.resolved == NONE:
        return Resolutions()
    if options.resolved:
        named = table.find(options.resolved, Option("resolved"))
        return _resolved(evidence, columns._replace(closing=[named]), reported, starts, end)
    closing = [column for column in columns.closing if first_filled(table, column)]
    if not closing:
        return Resolutions()
    try:
        return _resolved(evidence, columns._replace(closing=closing), reported, starts, end)
    except InputError as error:
        return Resolutions(
            None, (Doubt(UNCLEAR_RESOLUTION, "The dates of resolution were not used. " + error.message),)
        )
