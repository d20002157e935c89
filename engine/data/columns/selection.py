"""Which rows to read, and in which groups: `--where` and `--by`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, unknown
from ..cells.codes import encode, members
from ..cells.dates import is_date
from ..cells.names import is_summary, key
from ..cells.numerals import is_number, parse_numbers, readings
from ..formats.header import is_prose
from ..formats.table import Table

Rows = NDArray[np.intp]

_CONDITION = re.compile(r"(.+?)(!=|==?)(.*)", re.DOTALL)
_LIST_NAMES = {"labels", "label", "tags", "keywords", "components"}


@dataclass
class Selection:
    kept: Rows
    groups: dict[str, Rows] = field(default_factory=dict)
    """Without `by`, one group with an empty name."""
    columns: set[int] = field(default_factory=set)
    """The columns that choose the rows, and so hold no data."""
    interleaved: bool = False
    """Whether their values alternate down the table, as opposed to standing in blocks."""
    notes: list[str] = field(default_factory=list)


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
    selection = Selection(np.arange(len(table)))
    keep = np.ones(len(table), bool)
    for condition in where or []:
        keep &= _matches(table, condition, selection)
    if not keep.any():
        raise InputError(f"{table.source}: no row meets --where {' and '.join(where or [])}. Loosen it.")
    if not keep.all():
        selection.kept = np.flatnonzero(keep)
        selection.notes.append(f"{len(table) - len(selection.kept):,} of {len(table):,} rows filtered out")
    selection.groups = {"": selection.kept} if by is None else _split(table, by, selection)
    return selection


def _values(table: Table, name: str, option: str, selection: Selection) -> tuple[list[list[str]], Rows]:
    """The distinct lists of values, and each row's place among them. Jira repeats a column for a list."""
    first = table.find(name, option)
    same = [
        place for place, own in enumerate(table.names) if place == first or own == table.names[first] != ""
    ]
    selection.columns.update(same)
    cells = list(map("\0".join, zip(*map(table.text, same), strict=True)))
    distinct, codes = encode(cells)
    # Conditions after the first split blocks that the first has made, so only that one tells.
    if selection.columns == set(same):
        selection.interleaved = bool(np.count_nonzero(np.diff(codes)) >= len(distinct))
    marks = "[\0,;]" if first in table.lists or key(table.names[first]) in _LIST_NAMES else "\0"
    items = ([item.strip() for item in re.split(marks, cell)] for cell in distinct)
    return [list(dict.fromkeys(filter(None, listed))) or [""] for listed in items], codes


def _matches(table: Table, condition: str, selection: Selection) -> NDArray[np.bool_]:
    parts = _CONDITION.fullmatch(condition.strip())
    if parts is None or parts[1][-1] in "<>":
        raise InputError(
            f"--where is '{condition}': write COLUMN=VALUE or COLUMN!=VALUE. --since and --until cut time."
        )
    name, sign, wanted = map(str.strip, parts.groups())
    lists, codes = _values(table, name, "--where", selection)
    present = {value.casefold(): value for values in lists for value in values}
    asked = [wanted] if wanted.casefold() in present else [value.strip() for value in wanted.split(",")]
    missing = [value for value in asked if value.casefold() not in present]
    if missing == asked and sign != "!=":
        raise unknown("value", missing[0], present.values(), f" for --where {name} in {table.source}")
    selection.notes += [f"no row has {name}={value}" for value in missing]
    folded = {value.casefold() for value in asked}
    found = np.array([any(value.casefold() in folded for value in values) for values in lists])
    return found[codes] != (sign == "!=")


def _split(table: Table, by: str, selection: Selection) -> dict[str, Rows]:
    lists, codes = _values(table, by, "--by", selection)
    parts: dict[str, list[Rows]] = {}
    for values, places in zip(lists, members(codes[selection.kept], len(lists)), strict=True):
        if len(places):
            for value in values:
                parts.setdefault(value or "(blank)", []).append(selection.kept[places])
    return {
        name: rows[0] if len(rows) == 1 else np.sort(np.concatenate(rows)) for name, rows in parts.items()
    }
