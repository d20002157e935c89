"""Tables as a workbook. Every text is written as a text, so none is run or turned into a number."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pyarrow
import xlsxwriter

from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option

from .files import user_file

# The library drops in silence whatever is beyond these limits of the format.
_MOST_ROWS = 2**20 - 1
_MOST_COLUMNS = 2**14
_LONGEST_TEXT = 2**15 - 1
_LONGEST_TITLE = 31
_DATES = ("date", "start_date")
_WIDTHS = {"project": 26, "group": 26, "note": 70, "why": 70}


class _VariablesOption(Option):
    """Python's `variables=` takes a list, where the command line repeats `--variable`."""

    def as_flag(self) -> str:
        return "--variable"


def _rows(tables: Iterable[pyarrow.Table]) -> Iterator[Sequence[object]]:
    """The header, and then the rows of all tables."""
    for number, table in enumerate(tables):
        if not number:
            yield table.column_names
        for batch in table.to_batches(2**14):
            columns = (
                (cell and date.fromisoformat(cell) for cell in column.to_pylist())
                if name in _DATES and column.type == pyarrow.string()
                else column.to_pylist()
                for name, column in zip(table.column_names, batch.columns, strict=True)
            )
            yield from zip(*columns, strict=True)


class Sheet(NamedTuple):
    """A further sheet, for people to read."""

    title: str
    rows: Iterable[Sequence[object]]
    """The header, and then the others."""
    widths: Sequence[float]
    """Of the first columns. The last of them holds for the rest."""
    is_table: bool = True
    """Whether its header stays in view, and filters."""


def _free_title(title: str, taken: Iterable[str]) -> str:
    """A name that a sheet may have, and that no other has."""
    names = {name.casefold() for name in taken}
    stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", title)[:_LONGEST_TITLE].strip("' ")
    numbered = (f"{stem[: _LONGEST_TITLE - 5]} {number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([stem], numbered) if name.casefold() not in names)


def _fill(
    book: xlsxwriter.Workbook, title: str, rows: Iterator[Sequence[object]], own: Sheet | None = None
) -> int:
    sheet = book.add_worksheet(_free_title(title, book.sheetnames))
    plain = (
        book.add_format({"text_wrap": not own.is_table, "valign": "top", "align": "left"}) if own else None
    )
    whole = book.add_format({"num_format": "#,##0"}) if own else None
    day = book.add_format({"num_format": "yyyy-mm-dd"})
    row = 0
    header = list(map(str, next(rows)))
    bold = book.add_format({"bold": True, "text_wrap": bool(own)})
    if len(header) > _MOST_COLUMNS:
        raise InputError(
            Message(
                f"A workbook holds at most {_MOST_COLUMNS:,} columns, and this table has {len(header):,}. "
                "Export a .csv or .parquet file, or fewer variables with ",
                _VariablesOption("variables"),
                ".",
            )
        )
    for column, name in enumerate(header):
        usual = _WIDTHS.get(name, max(len(name) + 4, 14) if title != "summary" else 40)
        sheet.set_column(column, column, own.widths[min(column, len(own.widths) - 1)] if own else usual)
        sheet.write_string(0, column, name, bold)
    for row, cells in enumerate(rows, 1):
        if row > _MOST_ROWS:
            raise InputError(f"A workbook holds at most {_MOST_ROWS:,} rows. Export a .csv or .parquet file.")
        for column, cell in enumerate(cells):
            if isinstance(cell, date):
                sheet.write_datetime(row, column, cell, day)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row, column, cell, whole if abs(cell) >= 1000 else None)
            elif cell and cell == cell:
                text = str(cell)
                # The library would take this form for its own markup of rich text.
                text += " " * (text.startswith("<r>") and text.endswith("</r>"))
                if len(text) > _LONGEST_TEXT:
                    raise InputError(
                        f"A workbook's cell holds at most {_LONGEST_TEXT:,} characters, and the {header[column]} in "
                        f"row {row + 1:,} of the sheet '{title}' has {len(text):,}. Export a .csv or .parquet file."
                    )
                sheet.write_string(row, column, text, plain)
    if own is None or own.is_table:
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, row, len(header) - 1)
    return row


def write(
    tables: Iterable[pyarrow.Table],
    path: Path,
    title: str,
    summary: Iterable[Sequence[object]],
    further: Iterable[Sheet] = (),
) -> int:
    """Write a sheet of the tables' rows, and one of the pairs in `summary`. Returns the number of rows.

    Scripts read those two. Any further sheets follow them, and the workbook opens at the first of these.
    """
    with (
        user_file(path) as target,
        target.open("wb") as file,
        xlsxwriter.Workbook(file, {"constant_memory": True}) as book,
    ):
        rows = _fill(book, title, _rows(tables))
        _fill(book, "summary", iter([("item", "value"), *summary]))
        for sheet in further:
            _fill(book, sheet.title, iter(sheet.rows), sheet)
        for opened in book.worksheets()[2:3]:
            opened.activate()
    return rows
