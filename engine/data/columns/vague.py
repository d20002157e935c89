"""Settling by their values the columns whose names leave open what they hold, or else asking."""

import re

import numpy as np

from ...errors import InputError
from ..cells.names import is_summary, key, suggests_clock, unit_named
from .evidence import CONVINCING_RISES, Evidence

_SAYS_GAPS = re.compile(
    r"between|inter-?\s?(failure|arrival)|\btbf\b|\bgaps?\b|failure interval", re.IGNORECASE
)
_SAYS_COUNTS = re.compile(
    r"\bcounts\b|failure count|(failure|fault|defect|bug|error)s (found |detected )?(per|each|by|in each) "
    r"|(daily|weekly|monthly) (failure|fault|defect|bug|error)s",
    re.IGNORECASE,
)
_SAYS_TIMES = re.compile(r"\b(times?|seconds|minutes|hours|in days)\b", re.IGNORECASE)
_NAME_THEM = (
    "Name the columns, such as --column gap=2, or --column time=1 --column count=2. "
    "If one series runs along the rows or over several columns, put it in a single column"
)


def time_of_failures(evidence: Evidence, column: int) -> str:
    """gap or time, for a column of times with no counts beside it."""
    rises, falls = evidence.trend(column)
    label = evidence.table.label(column)
    either = "Give --layout gaps for times between failures, or --layout times for cumulative times"
    if not falls and rises:
        if evidence.is_even(column) and rises > 2:
            raise evidence.doubt(f"{label} rises in equal steps, as row numbers do", either)
        if rises >= CONVINCING_RISES or suggests_clock(evidence.table.names[column]):
            return "time"
        raise evidence.doubt(f"{label} never falls, but is too short to show that it is cumulative", either)
    if _nearly_sorted(rises, falls):
        raise _falls(evidence, column, "--layout gaps if these are times between failures")
    if falls >= CONVINCING_RISES and not rises:
        raise evidence.doubt(f"{label} never rises", "Put the earliest failure first, or give --layout gaps")
    return "gap"


def time_of_intervals(evidence: Evidence, column: int, has_indicator: bool) -> str:
    """length (as pysrat has it) or time (as SFRAT has it), for a column of times beside counts."""
    rises, falls = evidence.trend(column)
    name = evidence.table.names[column]
    as_lengths = f"{evidence.flag('length', column)} if these are the lengths of intervals"
    if not rises and not falls:
        return "length"
    if falls:
        if _nearly_sorted(rises, falls) or suggests_clock(name):
            raise _falls(evidence, column, as_lengths)
        return "length"
    is_pysrat = has_indicator and key(name) == "time"
    if not is_pysrat and (rises >= CONVINCING_RISES or suggests_clock(name) or evidence.is_even(column)):
        return "time"
    if rises < CONVINCING_RISES and (is_pysrat or not evidence.steps(column).all()):
        return "length"
    raise evidence.doubt(
        f"{evidence.table.label(column)} never falls, so it may be cumulative",
        f"Give {as_lengths}, or {evidence.flag('time', column)} if they are their ends",
    )


def kind_of_counts(evidence: Evidence, column: int) -> str:
    """count or cumulative-count."""
    rises, falls = evidence.trend(column)
    if _nearly_sorted(rises, falls) and falls:
        raise _falls(evidence, column, "--layout counts if these are failures per interval")
    is_pysrat = key(evidence.table.names[column]) == "fault"
    if falls or rises < (CONVINCING_RISES if is_pysrat else 3):
        return "count"
    if rises >= CONVINCING_RISES:
        return "cumulative-count"
    raise evidence.doubt(
        f"{evidence.table.label(column)} never falls, but is too short to show that it is cumulative",
        "Give --layout counts for failures per interval, or --layout cumulative-counts for running totals",
    )


def refuse_disorder(evidence: Evidence, column: int) -> None:
    """Gaps and counts mean something else in another order, and only their numbering can show it."""
    numbers = evidence.known(column)
    if evidence.trend(column)[1] and numbers.max() <= len(evidence.table):
        raise InputError(
            f"{evidence.table.cite(column, evidence.first_fall(column))}, less than the row before. Sort the "
            "rows, pick one data set with --where if another starts there, or give --layout to read them in this order."
        )


def refuse_rising_lengths(evidence: Evidence, column: int) -> None:
    """A "Duration" may be that of the row, or of all the testing so far."""
    rises, falls = evidence.trend(column)
    if rises >= CONVINCING_RISES and not falls:
        raise evidence.doubt(
            f"{evidence.table.label(column)} never falls, so it may be cumulative",
            f"Give {evidence.flag('time', column)} if it is, or {evidence.flag('length', column)} if not",
        )


def refuse_uneven_labels(evidence: Evidence, column: int, has_year: bool) -> None:
    """Intervals labelled W1, W2 or 0-40, 40-80 are read as equal and in order, so the labels must agree."""
    cells = evidence.table.text(column)
    if totals := [row for row in evidence.selection.kept if is_summary(cells[row])]:
        raise InputError(
            f"{evidence.table.cite(column, totals[0])}, which seems to sum up other rows. "
            "Remove it, or give --layout counts to read it as an interval."
        )
    for rows in evidence.selection.groups.values():
        labels = [re.split(r"(\d+(?:\.\d+)?)", cells[row].strip()) for row in rows]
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
                "equal steps. Write each interval's end as a plain number or a date, or give --layout counts "
                "to read the rows as equal intervals in this order."
            )


def refuse_odd_end(evidence: Evidence, roles: dict[str, int], columns: list[int]) -> None:
    """A last row that alone has no number, or alone has some mark, may be the end of testing."""
    table, last = evidence.table, len(evidence.table) - 1
    role = "gap" if "gap" in roles else "time"
    if last < 5 or not evidence.values(roles[role])[last] > 0 or evidence.selection.kept[-1] != last:
        return
    for column in columns:
        if column == roles.get("index"):
            missing = np.isnan(evidence.values(column))
            is_odd = missing[last] and not missing[:5].any()
        elif column in roles.values() or len(set(table.text(column, 5))) > 1:
            continue
        else:
            *cells, final = table.text(column)
            is_odd = len(set(cells)) == 1 and final != cells[0]
        if is_odd:
            raise InputError(
                f"{table.cite(column, last)}, unlike the rows above. If this row ends the testing without a "
                f"failure, put its time in parentheses. If it is a failure, give --layout {role}s."
            )


def refuse_total(evidence: Evidence, layout: str) -> None:
    """A lone column has no room for the label of a total."""
    if evidence.table.ends_in_sum(0) and np.count_nonzero(evidence.values(0)) > 5:
        raise InputError(
            f"{evidence.table.cite(0, len(evidence.table) - 1)}, the sum of the rows above. "
            f"Remove it if it is a total, or else give --layout {layout}."
        )


def casre(evidence: Evidence) -> dict[str, int] | None:
    """Under a line with the unit: number, gap, severity; or number, count, length, severity."""
    table = evidence.table
    if any(table.names) or not any(map(unit_named, table.titles)) or len(table.names) not in (3, 4):
        return None
    numbers, severity = evidence.values(0), evidence.known(len(table.names) - 1)
    if not (np.diff(numbers, prepend=0) >= 0).all() or not np.isin(severity, range(10)).all():
        return None
    return {"gap": 1} if len(table.names) == 3 else {"interval": 0, "count": 1, "length": 2}


def unnamed(evidence: Evidence, columns: list[int], layout: str | None) -> dict[str, int]:
    """Roles for columns of numbers with no telling names. Row numbers have been left out."""
    table = evidence.table
    prose = " ".join([*table.titles, *(table.names[column] for column in columns)])
    counted = layout in ("counts", "cumulative-counts")
    if layout is None and bool(_SAYS_GAPS.search(prose)) != bool(_SAYS_COUNTS.search(prose)):
        counted = bool(_SAYS_COUNTS.search(prose))
        if not counted and (
            len(columns) == 1 or (_SAYS_GAPS.search(prose) and _has_row_numbers(evidence, columns))
        ):
            return {"any-time" if re.search("cumulative", prose, re.IGNORECASE) else "gap": columns[0]}
    if len(columns) == 1:
        if not counted and layout is None and not _SAYS_TIMES.search(prose):
            _refuse_if_like_counts(evidence, columns[0], bool(prose.strip()))
        return {"any-count" if counted else "any-time": columns[0]}
    if len(columns) == 2:
        first, second = columns
        if evidence.is_sum_of(second, first):
            if counted:
                return {"count": first, "cumulative-count": second}
            if layout is None:
                _refuse_if_like_counts(evidence, first)
            return {"gap": first, "time": second}
        rises, falls = evidence.trend(first)
        is_clock = not falls and (not rises or evidence.is_even(first))
        if evidence.is_whole(second) and (counted or (is_clock and layout is None)):
            if not counted and (
                (evidence.values(second) > 30).mean() > 0.5 or (evidence.steps(first) == 1).all()
            ):
                raise evidence.doubt(f"nothing shows what {evidence.listed(columns)} hold", _NAME_THEM)
            return {"any-time": first, "any-count": second}
    raise evidence.doubt(f"nothing shows what {evidence.listed(columns)} hold", _NAME_THEM)


def _has_row_numbers(evidence: Evidence, columns: list[int]) -> bool:
    """Musa's tables: the failure's number, the gap, and the day of the failure."""
    return columns == [1, 2] and evidence.numbers_rows(0) and evidence.trend(1)[1] > evidence.trend(2)[1] == 0


def _refuse_if_like_counts(evidence: Evidence, column: int, titled: bool = False) -> None:
    values = evidence.known(column)
    if len(values) < 5 or not evidence.is_whole(column) or np.signbit(values[-1]):
        return
    # A bare list is gaps by custom, unless it is full of zeros. A numbered or titled one may be counts.
    numbered = column > 0 and evidence.numbers_rows(0)
    if np.median(values) <= 20 and (numbered or titled or (values == 0).mean() >= 0.2):
        raise evidence.doubt(
            f"{evidence.table.label(column)} holds small whole numbers, and nothing says what they are",
            "Give --layout counts for failures per interval, or --layout gaps for times between failures",
        )


def _nearly_sorted(rises: int, falls: int) -> bool:
    """Independent values fall every other step; a cumulative column with a slip in it hardly ever does."""
    return rises >= CONVINCING_RISES and falls <= rises / 6


def _falls(evidence: Evidence, column: int, option: str) -> InputError:
    return InputError(
        f"{evidence.table.cite(column, evidence.first_fall(column))}, less than the row before, in a column "
        f"that seems cumulative. Correct the row, or pick one data set with --where if another starts there, "
        f"or {option}."
    )
