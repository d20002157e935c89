"""What speaks against even the best reading, and stops it until an option confirms it."""

import math
import re

import numpy as np

from ...errors import InputError
from ...messages import Message, Option
from ..cells.codes import encode
from ..cells.dates import is_date
from ..cells.names import is_label, is_summary, key, role_of, words
from ..cells.numerals import CONVINCING_RISES
from ..cells.periods import run_backwards
from .candidates import COUNTS, TIMES, Candidates, Roles
from .evidence import Evidence

_HOUR = 3600
_CHANCE = 0.03  # below which a pattern is no coincidence


class NoReadingError(InputError):
    """A fault that no other reading of the columns would fix, so that none is offered."""


def confirm(evidence: Evidence, candidates: Candidates, roles: Roles) -> None:
    """Raise the first objection to a reading whose times are numbers, if there is one."""
    clock = next((role for role in TIMES if role in roles), None)
    counted = bool(roles.keys() & set(COUNTS))
    is_named = any(column in candidates[role] for role in (*TIMES, *COUNTS) for column in roles.values())
    is_export = not clock and (candidates["prose"] or len(candidates["text"]) > 2)
    if candidates["unread dates"] and (is_export or not is_named):
        raise unread_dates(evidence, candidates["unread dates"][0])
    if clock and roles[clock] not in candidates[clock] and clock != "time":
        _several_clocks(evidence, candidates, roles[clock])
    for column in (place for place, name in enumerate(evidence.names) if "ago" in words(name)):
        if counted and evidence.kinds(column)["number"] and evidence.shape(column).startswith("rises"):
            raise NoReadingError(
                f"{evidence.table.source}: {evidence.table.label(column)} rises, so the rows run back in time. "
                "Put the earliest interval first."
            )
    if "index" in roles and "time" not in roles:
        _disorder(evidence, roles["index"])
    if clock and roles[clock] not in candidates[clock]:
        _vague_clock(evidence, roles[clock], counted)
    if clock and not counted and roles[clock] in candidates["any-time"]:
        for column in set(candidates["any-time"][:20]) - set(roles.values()):
            if evidence.is_even(column):
                raise InputError(
                    f"{evidence.table.source}: {evidence.table.label(column)} marks intervals, "
                    "but no column counts their failures."
                )
    if not clock:
        labels = [k for k in candidates["text"] if k == 0 or role_of(evidence.names[k])] + candidates[
            "within year"
        ]
        if labels:
            _uneven_labels(
                evidence,
                labels[-1] if candidates["within year"] else labels[0],
                bool(candidates["within year"]),
            )
    if clock and roles.keys() <= {"gap", "time", "index"}:
        _odd_end(evidence, roles)
    table = evidence.table
    is_lone = len(table.names) == 1 and bool(roles.keys() & {"gap", "count"})  # with no room for a label
    if is_lone and table.ends_in_sum(0) and np.count_nonzero(evidence.values(0)) > 5:
        raise InputError(
            f"{table.cite(0, len(table) - 1)}, the sum of the rows above. Remove it if it is a total."
        )
    if table.objection:
        raise InputError(table.objection)


def unread_dates(evidence: Evidence, column: int) -> InputError:
    """The error for a column that is meant as dates, which cites its first cell that is none."""
    cells = evidence.table.text(column, 50)
    row = next((row for row, cell in enumerate(cells) if cell.strip() and not is_date(cell)), 0)
    return NoReadingError(
        f"{evidence.table.cite(column, row)}, which looks like a date but cannot be read as one. "
        "Write the dates like 2024-01-31 14:05."
    )


def _several_clocks(evidence: Evidence, candidates: Candidates, clock: int) -> None:
    """Refuse times that start again with each block of rows, which are the ages of several systems."""
    table = evidence.table
    kept = evidence.selection.kept
    falls = np.diff(abs(evidence.values(clock)[kept])) < 0
    others = {*candidates["index"], *candidates["label"], *candidates["text"], *candidates["other"]} - {clock}
    for column in sorted(others) if falls.any() else []:
        names, codes = encode(table.text(column))
        changes = np.diff(codes[kept]) != 0
        if not changes[falls].all() or changes.sum() >= len(names):
            continue
        # Gaps would come in rising order within each block only with the chance 1/(n₁!·n₂!·...).
        sizes = np.bincount(np.cumsum(np.append(False, changes)))
        if sum(math.lgamma(size + 1) for size in sizes.tolist()) > -math.log(_CHANCE):
            raise NoReadingError(
                Message(
                    f"{table.source}: {table.label(clock)} starts again for each {table.label(column)}, "
                    f"so these are {changes.sum() + 1:,} histories. Give ",
                    Option("by", evidence.called(column)),
                    ", or pick one with ",
                    Option("where"),
                    ".",
                )
            )


def _vague_clock(evidence: Evidence, column: int, counted: bool) -> None:
    rises, falls = evidence.trend(column)
    label = evidence.table.label(column)
    if column in evidence.durations:
        values = evidence.known(column)
        if values.max() < 24 * _HOUR and (
            values.min() >= 5 * _HOUR or (rises and not falls and values[0] >= _HOUR)
        ):
            raise evidence.error(f"{label} may hold times of day", "If so, add their dates")
    if not counted and evidence.is_even(column) and rises > 2:
        raise InputError(
            f"{evidence.table.source}: {label} rises in equal steps, as row numbers do, so it cannot hold "
            "the times of failures. Give a column of failure times or counts."
        )
    if not counted and falls >= CONVINCING_RISES and not rises:
        raise evidence.error(f"{label} never rises", "Put the earliest failure first")


def _disorder(evidence: Evidence, column: int) -> None:
    """Refuse rows whose numbering falls, since gaps and counts mean something else in another order."""
    numbers = evidence.known(column)
    if evidence.trend(column)[1] and numbers.max() <= len(evidence.table):
        raise InputError(
            Message(
                f"{evidence.table.cite(column, evidence.first_fall(column))}, less than the row before. "
                "Sort the rows, or pick one data set with ",
                Option("where"),
                " if a second data set starts at that row.",
            )
        )


def _uneven_labels(evidence: Evidence, column: int, has_year: bool) -> None:
    """Refuse labels such as W1, W2 or 0-40, 40-80 unless they rise evenly, since the intervals are read as equal."""
    cells = evidence.table.text(column)
    if totals := [row for row in evidence.selection.kept if is_summary(cells[row])]:
        raise InputError(
            f"{evidence.table.cite(column, totals[0])}, which seems to sum up other rows. Remove it."
        )
    for rows in evidence.selection.groups.values():
        if run_backwards([cells[row].strip()[:100] for row in rows]):
            raise NoReadingError(
                f"{evidence.table.cite(column, rows[1])}, so the labels fall, and do not rise in equal steps. "
                "Put the earliest interval first."
            )
        labels = [re.split(r"(\d+(?:\.\d+)?)", cells[row].strip()[:100]) for row in rows]
        if len(labels) < 2 or len(labels[0]) == 1 or len({tuple(label[::2]) for label in labels}) > 1:
            continue
        numbers = np.array([label[1::2] for label in labels], np.float64)
        steps = np.diff(numbers[:, -1])
        new_year = (numbers[1:, -1] == 1) & (has_year | (np.diff(numbers[:, 0]) == 1))
        usual = steps[np.argmin(new_year)]
        uneven = ~new_year & ((steps <= 0) | ~np.isclose(steps, usual))
        if uneven.any():
            raise InputError(
                f"{evidence.table.cite(column, rows[1 + np.argmax(uneven)])}, so the labels do not rise in "
                "equal steps. Write each interval's end as a plain number or a date."
            )


def _odd_end(evidence: Evidence, roles: Roles) -> None:
    """Refuse a last row that alone has no number, or alone has some mark, since it may be the end of testing."""
    table = evidence.table
    last = len(evidence.table) - 1
    clock = roles["gap" if "gap" in roles else "time"]
    if last < 5 or not evidence.values(clock)[last] > 0 or evidence.selection.kept[-1] != last:
        return
    for column, name in enumerate(evidence.names):
        if column == roles.get("index"):
            missing = np.isnan(evidence.values(column))
            is_odd = missing[last] and not missing[:5].any()
        elif (
            column == clock
            or (is_label(name) and key(name) != "status")
            or len(set(table.text(column, 5))) > 1
        ):
            continue
        else:
            *cells, final = table.text(column)
            is_odd = len(set(cells)) == 1 and final != cells[0]
        if is_odd:
            raise InputError(
                f"{table.cite(column, last)}, unlike the rows above. If this row ends the testing without a "
                "failure, put its time in parentheses."
            )
