"""Whether each bug is open, by the export's status columns."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cells.codes import encode
from ..cells.dates import is_date
from ..cells.names import key
from ..formats.table import Table
from . import vocabulary
from .closing_dates import closing_columns, first_filled, has_resolved_date


class Stage(IntEnum):
    """What a status says of a bug."""

    UNKNOWN = 0
    OPEN = 1
    FIXED = 2
    """Closed in some trackers, and waiting to be verified in others."""
    CLOSED = 3


_WORDS = {Stage.OPEN: vocabulary.OPEN, Stage.FIXED: vocabulary.FIXED, Stage.CLOSED: vocabulary.CLOSED}
_SAMPLE = 200  # rows
_FEWEST_DATED = 5  # bugs


def stage_of(status: str) -> Stage:
    """What a status says of a bug. Bugzilla's "RESOLVED FIXED" is judged by its first word."""
    status = status[:100]
    for word in (key(status), *(map(key, status.split()[:1]) if status.isupper() else ())):
        for stage, known in _WORDS.items():
            if word in known:
                return stage
    return Stage.UNKNOWN


def _status_column(table: Table) -> int | None:
    """Jira's category of status if it is there, since it knows a project's own statuses; or else the status."""
    named = [
        place
        for names in (vocabulary.CATEGORY_NAMES, vocabulary.STATUS_NAMES)
        for place, name in enumerate(table.names)
        if key(name) in names
    ]
    known = (place for place in named if any(map(stage_of, set(table.text(place, _SAMPLE)))))
    return next(known, named[-1] if named else None)


class StatusColumns(NamedTuple):
    """The columns of an export that tell whether each bug is closed."""

    status: int | None
    closing: list[int]
    """Those with dates of resolution, the most telling first. They may be blank."""

    @classmethod
    def of(cls, table: Table, reported: int) -> "StatusColumns":
        """Look them up in a table, whose column `reported` has the dates of the reports."""
        return cls(_status_column(table), closing_columns(table, reported))


def resolution_column(table: Table) -> int | None:
    """The column that says how each bug ended, such as FIXED or DUPLICATE, and is blank while it is open."""
    named = (place for place, name in enumerate(table.names) if key(name) == "resolution")
    return next(
        (place for place in named if (first := first_filled(table, place)) and not is_date(first)), None
    )


def is_redmine(table: Table) -> bool:
    """Whether it is Redmine's CSV, whose first column is called # in every language."""
    return table.names[0].strip() == "#" and len(table.names) > 2


def meaning_of_fixed(table: Table, closing: list[int]) -> Stage:
    """What the status Resolved means in an export with these columns of closing dates: open, closed, or unknown."""
    if has_resolved_date(table, closing):
        return Stage.CLOSED
    if is_redmine(table):
        return Stage.OPEN
    return Stage.UNKNOWN if closing else Stage.CLOSED


def are_closed(stages: NDArray[np.int64], dated: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each bug is closed, given its settled stage and whether it has a date of resolution."""
    return (stages == Stage.CLOSED) | (dated & (stages == Stage.UNKNOWN))


class Statuses(NamedTuple):
    """The distinct statuses in a column, and each row's place among them."""

    words: list[str]
    stages: NDArray[np.int64]
    """The stage of each word."""
    codes: NDArray[np.intp]

    @classmethod
    def of(cls, table: Table, column: int) -> "Statuses":
        """The statuses in a table's column."""
        words, codes = encode(table.text(column))
        return cls(words, np.array(list(map(stage_of, words)), np.int64), codes)

    def settled(self, dated: NDArray[np.bool_], fixed_means: Stage) -> NDArray[np.int64]:
        """Each row's stage, given which rows have a date of resolution: open, closed, or unknown.

        A status that does not speak for itself is judged by the dates of the bugs that have it. Where Resolved
        is known for an open status, only a date for every one of several such bugs shows that a site has changed that.
        """
        sizes = np.bincount(self.codes)
        with_date = np.bincount(self.codes, dated)
        is_usually_dated = 2 * with_date >= sizes
        is_always_dated = (with_date == sizes) & (sizes >= _FEWEST_DATED)
        closes = (
            is_always_dated if fixed_means == Stage.OPEN else is_usually_dated | (fixed_means == Stage.CLOSED)
        )
        is_blank = np.array([not word.strip() for word in self.words])
        stages = self.stages.copy()
        stages[(stages == Stage.UNKNOWN) & ~is_usually_dated & ~is_blank] = Stage.OPEN
        is_fixed = stages == Stage.FIXED
        stages[is_fixed] = np.where(closes[is_fixed], Stage.CLOSED, Stage.OPEN)
        return stages[self.codes]
