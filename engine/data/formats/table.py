"""A table of text cells, whatever it was read from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, unknown
from ...messages import Message, Option
from ..cells.codes import encode
from ..cells.lists import is_list_name, items
from ..cells.names import key
from ..cells.numerals import AmbiguousNumberError, Numbers, parse_numbers, readings
from .pages import Paging

Cells = Callable[[int], list[str]]
"""Gives a column's first so many cells."""
Values = tuple[list[list[str]], NDArray[np.intp]]
"""A column's distinct lists of values, and each row's place among them."""


def shortened(text: str) -> str:
    """A user's text, cut to fit a message."""
    return text if len(text) <= 60 else text[:57] + "..."


def _first(cells: list[str], limit: int) -> list[str]:
    return cells[:limit]


def column_of(cells: list[str]) -> Cells:
    """A column of these cells."""
    return partial(_first, cells)


@dataclass(eq=False)
class Table:
    """Header names and cells as written. A column is given by its place from 0, or by name."""

    source: str
    """The file, and the sheet if any, as messages name them."""
    names: list[str]
    """Empty where a column has no name. Names may repeat."""
    rows: NDArray[np.int64]
    """The number of each row in the source, as a spreadsheet would show it."""
    columns: list[Cells]
    titles: list[str] = field(default_factory=list)
    """The lines above the data, other than the header."""
    notes: list[str] = field(default_factory=list)
    """Whatever was unusual in reading it."""
    delimiter: str | None = None
    """None unless the source is delimited text."""
    decimal: str | None = None
    is_text: bool = field(default=False, kw_only=True)
    """Whether it was decoded from a text file, as opposed to a workbook or a table in memory."""
    lists: frozenset[int] = frozenset()
    """Columns whose cells are lists, joined by commas."""
    typed_as_text: frozenset[int] = frozenset()
    """A workbook's columns with text such as 1.234, whose point need not be decimal."""
    long_names: dict[int, str] = field(default_factory=dict)
    """Names together with the other lines of their header."""
    line: str = "row"
    """What `rows` numbers in the source: its columns, if it was turned."""
    objection: str = ""
    """Why it must not be read until an option confirms its layout."""
    paging: Paging = field(default_factory=Paging)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str, option: Option | None = None) -> int:
        """The column with this name (exactly, or else in any case and spacing) or this number from 1."""
        for same in (str.strip, key):
            for place, own in enumerate(self.names):
                if same(own) == same(name) != "":
                    return place
        if name.strip().isdecimal() and len(name) < 20 and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        valid = dict.fromkeys(own.strip() or str(place) for place, own in enumerate(self.names, 1))
        purpose = Message(" for ", option) if option else ""
        raise unknown("column", name, valid, purpose + f" in {self.source}")

    def text(self, column: int | str, limit: int | None = None) -> list[str]:
        """A column's cells as written, or the first `limit` of them."""
        place = self.find(column) if isinstance(column, str) else column
        return self.columns[place](len(self) if limit is None else min(limit, len(self)))

    def numbers(self, column: int | str, cells: list[str] | None = None) -> Numbers:
        """A column as float64 (`.values`), with NaN in the cells marked `.blank` or `.bad`.

        Raises InputError only where 1,234 or 1.234 could be either number. `cells` stands in for its text.
        """
        place = self.find(column) if isinstance(column, str) else column
        cells = self.text(place) if cells is None else cells
        delimiter = "" if place in self.typed_as_text else self.delimiter
        try:
            return parse_numbers(cells, self.decimal, delimiter, self._has_decimal)
        except AmbiguousNumberError as error:
            raise InputError(
                Message(
                    self.cite(place, cells.index(error.args[0])),
                    ", where the mark could be a decimal mark or a thousands separator. Give ",
                    Option("decimal", "point"),
                    " or ",
                    Option("decimal", "comma"),
                    ".",
                )
            ) from None

    def namesakes(self, column: int) -> list[int]:
        """The column, and any others of its name. Jira repeats a column for each item of a list."""
        name = self.names[column]
        return [place for place, own in enumerate(self.names) if place == column or own == name != ""]

    def is_list(self, column: int) -> bool:
        """Whether commas and semicolons set several values apart in its cells."""
        return column in self.lists or is_list_name(self.names[column])

    def values(self, column: int) -> Values:
        """The distinct values of a column together with its namesakes, and each row's place among them."""
        first, *others = map(self.text, self.namesakes(column))
        distinct, codes = encode(list(map("\0".join, zip(first, *others, strict=True))) if others else first)
        is_list = self.is_list(column)
        lists = ((item for cell in cells.split("\0") for item in items(cell, is_list)) for cells in distinct)
        return [list(dict.fromkeys(filter(None, listed))) or [""] for listed in lists], codes

    def rows_by(self, column: int, noun: str) -> dict[str, int]:
        """The row of each name in a column that must hold each once."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self.text(column)):
            if rows.setdefault(name.strip(), row) != row:
                raise InputError(f"{self.cite(column, row)}, a duplicate. Name each {noun} once.")
        return rows

    def ends_in_sum(self, column: int) -> bool:
        """Whether the last cell is the sum of the numbers above it."""
        values = parse_numbers(self.text(column), self.decimal or ".", None, self._has_decimal).values
        return bool(values[-1] > 0 and math.isclose(values[-1], np.nansum(values[:-1])))

    def label(self, column: int) -> str:
        """A column as messages name it: by its name in quotes, or else by its number."""
        name = " ".join(self.names[column].split())
        return f"'{shortened(name)}'" if name else f"column {column + 1}"

    def cite(self, column: int, index: int) -> str:
        """The start of a message about one cell: its file, row, column and value."""
        cell = self.text(column, index + 1)[index].strip()
        shown = repr(shortened(cell)) if cell else "blank"
        return f"{self.source}, {self.line} {self.rows[index]}: {self.label(column)} is {shown}"

    def _has_decimal(self, mark: str) -> bool:
        side = int(mark == ",")
        pairs = (readings(cell) for cells in self.columns for cell in cells(min(len(self), 1000)))
        return any(pair[side] is not None and pair[1 - side] is None for pair in pairs)
