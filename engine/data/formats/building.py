"""Building a table from rows of cells, where the file may be several exports one after the other."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .header import SAMPLE_ROWS, are_twins, find_header, is_remark, long_names
from .limits import MAX_CELLS, MAX_COLUMNS, limit_error
from .table import Cells, Table, shortened
from .transposed import progress_sheet

# Fewer rows than wake the garbage collector, which would otherwise take most of the time.
_CHUNK = 500


def _numbered(names: list[str]) -> list[tuple[str, int]]:
    """Each name with the number of its namesakes up to there."""
    seen = Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append((name, seen[name]))
    return numbered


class _Packer:
    """Gathers rows into columns. Each chunk of a column is one string, which takes a tenth of the memory."""

    def __init__(self, source: str, names: list[str], width: int) -> None:
        self.source = source
        self.names = list(names)
        self.width = width
        self.columns: list[list[str]] = [[] for _ in range(width)]
        self.rows = [np.empty(0, np.int64)]
        self._known = set(filter(None, names))
        self._places: list[int] | None = None
        """The column of each cell, below a later header that differs from the first."""

    def add(self, chunk: list[list[str]], numbers: NDArray[np.int64], tidy: bool = False) -> None:
        if len(chunk) and numbers[-1] * self.width > MAX_CELLS:
            raise limit_error(self.source, MAX_CELLS, "cells")
        is_even = self._places is None and set(map(len, chunk)) == {self.width}
        if tidy or not is_even or self._is_untidy([row[0] for row in chunk]):
            fitted = {}
            for place, row in enumerate(chunk):
                if (row and row == self.names) or are_twins(row, self._known):
                    self._follow(row, numbers[place])
                elif not is_remark(row):
                    fitted[place] = self._fit(row, numbers[place])
            chunk = [row + [""] * (self.width - len(row)) for row in fitted.values()]
            numbers = numbers[list(fitted)]
        if not chunk:
            return
        self.rows.append(numbers)
        for column, cells in zip(self.columns, zip(*chunk, strict=True), strict=True):
            column.append("\0".join(cells))

    def _is_untidy(self, first: list[str]) -> bool:
        starts = {cell.lstrip()[:2] for cell in first}
        marked = any(not start or start[0] in "#=_+:|*`" or start in ("//", "--", "- ") for start in starts)
        return marked or not self._known.isdisjoint(first)

    def _follow(self, header: list[str], number: int) -> None:
        """Take on a later header. Jira repeats a column as often as a part's longest list needs, so widths differ."""
        if differing := self._known.symmetric_difference(filter(None, header)):
            raise InputError(
                f"{self.source}, row {number} is another header, and only one of the two has the column "
                f"{shortened(min(differing))!r}. Export each part with the same columns."
            )
        places = {name: place for place, name in enumerate(_numbered(self.names))}
        for name in _numbered(header):
            if name not in places:
                places[name] = self.width
                self.names.append(name[0])
                self.columns.append(["\0" * (len(rows) - 1) for rows in self.rows[1:]])
                self.width += 1
        self._places = None if header == self.names else [places[name] for name in _numbered(header)]

    def _fit(self, row: list[str], number: int) -> list[str]:
        width = self.width if self._places is None else len(self._places)
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"{self.source}, row {number} has {len(row)} cells where the table has {width}: "
                f"{shortened(' | '.join(row))!r}. Put quotes around a cell that holds the delimiter, "
                "or name every column."
            )
        if self._places is None:
            return row[:width]
        cells = dict(zip(self._places, row, strict=False))
        return [cells.get(place, "") for place in range(self.width)]


def _unpack(chunks: list[str], limit: int) -> list[str]:
    """The first so many cells of a column that a _Packer has gathered."""
    cells: list[str] = []
    for chunk in chunks:
        if len(cells) >= limit:
            break
        cells += chunk.split("\0")
    del cells[limit:]
    return cells


def build_table(
    source: str, rows: Iterator[list[str]], delimiter: str | None = None, sample: int = SAMPLE_ROWS
) -> Table:
    """The table in rows of cells, less its titles, blank rows, comments and repeats of the header."""
    head: list[list[str]] = []
    numbers = []
    number = 0
    for number, row in enumerate(rows, 1):
        if len(row) > MAX_COLUMNS:
            raise limit_error(source, MAX_COLUMNS, "columns")
        if any(map(str.strip, row)):
            head.append(row)
            numbers.append(number)
            if len(head) == sample:
                break
    if not head:
        raise InputError(f"{source} is empty. Check that it was saved or exported in full.")
    if len(head) < sample and (transposed := progress_sheet(source, head, numbers, delimiter)):
        return transposed
    header, start = find_header(head)
    names = [] if header is None else head[header]
    longer = {} if header is None else long_names(head, header, start)
    mark = ", " if delimiter == "," else " "
    titles = [
        mark.join(filter(None, row)).strip()[:2000]
        for place, row in enumerate(head[:start])
        if place != header
    ]
    body = head[start:]
    if names and body and delimiter != "," and _has_row_labels(names, body):
        names = ["", *names]
        longer = {}
    # Under a header, a surplus cell is the sign of a stray delimiter that has shifted the others.
    widths = [len(row) for row in body if not is_remark(row)]
    width = len(names) or max(widths, key=widths.count, default=1)
    packer = _Packer(source, names, width)
    packer.add(body, np.array(numbers[start:], np.int64), tidy=True)
    while chunk := list(islice(rows, _CHUNK)):
        packer.add(chunk, np.arange(number + 1, number + 1 + len(chunk)))
        number += len(chunk)
    notes = [f"{len(titles)} title row{'s' if len(titles) > 1 else ''} skipped"] if titles else []
    kept = np.concatenate(packer.rows)
    # In a lone column a missing value looks like a blank row, so these are never dropped in silence.
    if len(kept) and (skipped := kept[-1] - numbers[start - 1 if names else start] + (not names) - len(kept)):
        notes.append(f"{skipped:,} row{'s' if skipped > 1 else ''} without data skipped")
    columns: list[Cells] = [partial(_unpack, chunks) for chunks in packer.columns]
    return Table(
        source, packer.names or [""] * width, kept, columns, titles, notes, delimiter, long_names=longer
    )


def _has_row_labels(names: list[str], body: list[list[str]]) -> bool:
    """R's write.table numbers the rows and leaves that column out of the header."""
    return all(len(row) == len(names) + 1 and row[0] == str(place) for place, row in enumerate(body, 1))
