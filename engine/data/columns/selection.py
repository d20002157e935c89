"""Which rows to read, and in which groups: the options `where` and `by`."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...messages import Message, Option
from ..cells.codes import members
from ..cells.dates import is_date
from ..cells.lists import loose_items
from ..cells.names import is_summary
from ..cells.numerals import is_number, parse_numbers, readings
from ..doubts import MIXED_TYPES, NO_MATCH, UNMATCHED_FILTER, Doubt
from ..formats.header import is_prose
from ..formats.table import Table
from ..trackers.issue_types import pull_requests
from .filters import Filter, apply_filter

Rows = NDArray[np.intp]


@dataclass
class Selection:
    """The rows to read, and their groups."""

    kept: Rows
    """The rows that meet the conditions. If none does it is all rows, which still show the layout and the time."""
    is_empty: bool = False
    """Whether no row meets the conditions."""
    conditions: str = ""
    """The conditions as they were written."""
    wider: list[NDArray[np.bool_]] = field(default_factory=list)
    """Of several conditions, the rows that meet all but the first, all but the second, and so on."""
    groups: dict[str, Rows] = field(default_factory=dict)
    """Each group's kept rows. Without `by`, there is one group with an empty name."""
    unfiltered: dict[str, Rows] = field(default_factory=dict)
    """With both conditions and `by`, each group's rows whether they meet the conditions or not."""
    filtered: set[int] = field(default_factory=set)
    """The columns of the conditions."""
    columns: set[int] = field(default_factory=set)
    """The columns that choose or group the rows, and so hold no data."""
    interleaved: bool = False
    """Whether their values alternate down the table, as opposed to standing in blocks."""
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def as_option(self) -> Option:
        """The conditions, as a message names them."""
        return Option("where", self.conditions)


def without_footer(table: Table) -> Table:
    """The table less its closing totals, means and remarks, such as Jira's "Generated at ..."."""
    end = len(table)
    while end > 1 and len(table) - end < 20 and _ends_in_footer(replace(table, rows=table.rows[:end])):
        end -= 1
    if end == len(table):
        return table
    note = f"footer from {table.line} {table.rows[end]} skipped"
    return replace(table, rows=table.rows[:end], notes=[*table.notes, note])


def _ends_in_footer(table: Table) -> bool:
    # Lazily, since a cell costs as much as its whole column.
    cells = ((column, table.text(column)[-1].strip()) for column in range(len(table.names)))
    filled = ((column, cell) for column, cell in cells if cell)
    place, label = next(filled, (0, ""))
    if is_summary(label):
        return not any(is_date(cell) for _, cell in filled)
    if is_number(label):
        return len(table) > 3 and len(table.names) > 1 and _sums_up(table, [(place, label)], filled)
    is_note = not place and is_prose([label]) and not label[0].isdigit() and not is_date(label)
    return is_note and not any(filled)


def _is_figure_of(cell: str, values: NDArray[np.float64], mean_too: bool) -> bool:
    """Whether a cell is the values' sum, or their mean to the digits that it shows."""
    number = next((reading for reading in readings(cell) if reading is not None), np.nan)
    if not len(values := values[np.isfinite(values)]) or not number > 0:
        return False
    digits = len(re.split("[.,]", cell)[-1]) if re.search(r"[.,]\d", cell) else 9
    figures = [values.sum(), values.mean()] if mean_too else [values.sum()]
    return any(abs(number - figure) <= 0.51 * 10.0**-digits + 1e-9 * number for figure in figures)


def _sums_up(table: Table, cells: list[tuple[int, str]], more: Iterator[tuple[int, str]]) -> bool:
    """Whether a last row of numbers, with no label, holds the totals or the means of the rows above."""
    if not (place := cells[0][0]):  # a full row, or a short one that has slid to the left
        for column, cell in more:
            if not is_number(cell) or column > 50:
                return False
            cells.append((column, cell))
    firsts = [bool(cell.strip()) for cell in table.text(0)]
    body = firsts.index(False) if place and not all(firsts) else len(table) - 1
    if any(firsts[body + 1 :]) or body < 3:
        return False

    def above(column: int) -> NDArray[np.float64]:
        return parse_numbers(table.text(column, body), table.decimal or ".", None, lambda _: False).values

    if place:
        return _is_figure_of(cells[0][1], above(place), mean_too=True)
    slid = len(table.names) - len(cells)
    if slid and 2 * sum(_is_figure_of(cell, above(k), mean_too=True) for k, cell in cells) > max(
        len(cells), 2
    ):
        return True  # the blank is in a later column
    if not slid and len(table) < 6:
        return False
    # The last of whole numbers is too often their mean by chance.
    is_mean = bool(slid) or any(
        re.search(r"[.,]\d*[1-9]", cell) and not (above(k) % 1).any() for k, cell in cells
    )
    return all(_is_figure_of(cell, above(column + slid), is_mean) for column, cell in cells)


def select(table: Table, where: list[str] | None, by: str | None) -> Selection:
    """The rows that meet every condition and are not pull requests, in their groups."""
    filters = [apply_filter(table, condition) for condition in where or []]
    split = None if by is None else table.find(by, Option("by"))
    grouping = None if split is None else table.values(split)
    selection = Selection(np.arange(len(table)), conditions=" and ".join(where or []))
    selection.filtered = {place for each in filters for place in table.namesakes(each.column)}
    selection.columns = selection.filtered | set([] if split is None else table.namesakes(split))
    # Conditions after the first split blocks that the first has made, so only that one tells.
    if first := filters[0].values if filters else grouping:
        lists, codes = first
        selection.interleaved = bool(np.count_nonzero(np.diff(codes)) >= len(lists))
    keep = _without_pull_requests(table, _meeting_all(table, filters, selection), selection)
    selection.is_empty = not keep.any()
    if not selection.is_empty:
        selection.kept = np.flatnonzero(keep)
    selection.groups = _split(*grouping, selection.kept) if grouping else {"": selection.kept}
    if split is not None:
        selection.doubts += _joined_groups(table.label(split), selection.groups)
    if grouping and filters:
        selection.unfiltered = _split(*grouping, np.arange(len(table)))
    return selection


def no_match(selection: Selection) -> Iterator[Doubt]:
    """A doubt if no row meets the conditions, unless another doubt already says why."""
    if selection.is_empty and not selection.doubts:
        yield Doubt(
            NO_MATCH,
            Message(
                "No row meets ",
                selection.as_option,
                ", so the whole time counts as free of failures. If that is unexpected, check the conditions.",
            ),
        )


def _joined_groups(label: str, groups: dict[str, Rows]) -> list[Doubt]:
    """A doubt if a group such as "4.7, 4.8" holds bugs that the groups 4.7 and 4.8 then lack."""
    for name in groups:
        if (parts := loose_items(name)) and any(part in groups for part in parts):
            message = (
                f"Rows whose {label} is '{name[:60]}' form a group of their own, and do not count in the "
                "groups of the separate values."
            )
            return [
                Doubt(
                    UNMATCHED_FILTER,
                    Message(
                        message,
                        " If that cell is a list, select one value at a time with ",
                        Option("where"),
                        ".",
                    ),
                )
            ]
    return []


def _contradictions(table: Table, filters: list[Filter]) -> Iterator[Doubt]:
    """A doubt for two conditions that no row could ever meet, since their column holds one value a row."""
    for first, second in itertools.combinations(filters, 2):
        is_single = first.column == second.column and all(len(values) == 1 for values in first.values[0])
        if is_single and first.meets.any() and second.meets.any() and not (first.meets & second.meets).any():
            yield Doubt(
                UNMATCHED_FILTER,
                f"Two conditions on {table.label(first.column)} exclude each other, so nothing is counted. "
                "For either of two values, give both in one condition, with a comma.",
            )


def _meeting_all(table: Table, filters: list[Filter], selection: Selection) -> NDArray[np.bool_]:
    """The rows that meet every condition. What the conditions found is added to the selection."""
    missed = np.zeros(len(table), np.intp)
    for each in filters:
        missed += ~each.meets
        selection.notes += [f"no row has {table.names[each.column].strip()}={value}" for value in each.absent]
        selection.doubts += each.doubts
        if each.listed:
            selection.notes.append(
                f"{each.listed:,} of the rows matched on one item of a list in {table.label(each.column)}"
            )
    selection.doubts += _contradictions(table, filters)
    if missed.any():
        selection.notes.append(f"{np.count_nonzero(missed):,} of {len(table):,} rows filtered out")
    if len(filters) > 1:
        selection.wider = [missed == ~each.meets for each in filters]
    return missed == 0


def _without_pull_requests(table: Table, keep: NDArray[np.bool_], selection: Selection) -> NDArray[np.bool_]:
    """The rows to keep, less the pull requests. Where the table has nothing else they stay, with a doubt."""
    pulls = pull_requests(table, selection.columns)
    if pulls is None:
        return keep
    if pulls.all():
        message = "Every row is a pull request, and counts as a failure. Export the issues instead."
        selection.doubts.append(Doubt(MIXED_TYPES, message))
        return keep
    if count := np.count_nonzero(pulls & keep):
        selection.notes.append(f"{count:,} pull request{'s' if count > 1 else ''} left out")
    return keep & ~pulls


def _split(lists: list[list[str]], codes: Rows, kept: Rows) -> dict[str, Rows]:
    parts: dict[str, list[Rows]] = {}
    for values, places in zip(lists, members(codes[kept], len(lists)), strict=True):
        if len(places):
            for value in values:
                parts.setdefault(value or "(blank)", []).append(kept[places])
    return {
        name: rows[0] if len(rows) == 1 else np.sort(np.concatenate(rows)) for name, rows in parts.items()
    }
