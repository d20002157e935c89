"""The sheets of xlsx, xls and ods workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice, repeat
from typing import IO

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import InputError, unknown
from ...messages import Message, Option
from .building import build_table
from .header import SAMPLE_ROWS, kind_of
from .limits import MAX_BYTES, TOO_BIG
from .table import Table

# A sheet is held as a full rectangle, at 32 bytes a cell.
MAX_SHEET_CELLS = 50_000_000

_DOTTED = re.compile(r"\s*-?\d{1,3}(\.\d{3})+\s*")
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


class Workbook:
    """An opened workbook, whose sheets are read on demand."""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        with self._reading():
            if data.startswith(b"PK"):
                _check_size(data, source)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def find(self, sheet: str | None) -> str:
        """The sheet with this name or number; or, given None, the only one with data."""
        if sheet is None:
            names = self.visible
            if len(names) > 1:
                names = [name for name in names if self._has_data(name)] or names[:1]
            if len(names) == 1:
                return names[0]
            listed = ", ".join(names[:40] or self.names) + (", ..." if len(names) > 40 else "")
            raise InputError(
                Message(f"{self.source} has the sheets {listed}. Choose one with ", Option("sheet"), ".")
            )
        if sheet in self.names:
            return sheet
        for name in self.names:
            if name.strip().casefold() == sheet.casefold():
                return name
        if sheet.isdecimal() and 1 <= int(sheet) <= len(self.names):
            return self.names[int(sheet) - 1]
        raise unknown(Option("sheet"), sheet, self.names, f" in {self.source}")

    def table(self, name: str) -> Table:
        """The table on the sheet of this name."""
        dotted: set[int] = set()

        def texts(row: Sequence[object]) -> list[str]:
            dotted.update(
                place for place, cell in enumerate(row) if type(cell) is str and _DOTTED.fullmatch(cell)
            )
            return list(map(_text, row))

        table = build_table(f"{self.source}, sheet '{name}'", map(texts, self._rows(name)))
        table.typed_as_text = frozenset(dotted)
        return table

    def _has_data(self, name: str) -> bool:
        rows = islice(filter(any, self._rows(name)), SAMPLE_ROWS)
        return sum(any(kind_of(_text(cell)) in ("number", "date") for cell in row) for row in rows) > 1

    def _rows(self, name: str) -> Iterator[Sequence[object]]:
        with self._reading():
            sheet = self._book.get_sheet_by_name(name)
            if sheet.start is None:
                return iter(())
            rows = sheet.to_python()
        return chain(repeat([], sheet.start[0]), rows)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            raise InputError(
                f"{self.source} cannot be read as a workbook ({error}). "
                "Save it again as xlsx without a password, or as CSV."
            ) from None


def _text(value: object) -> str:
    """The shortest text that gives the value back."""
    return repr(value).removesuffix(".0") if type(value) is float else str(value).replace("\0", "")


def _check_size(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_BYTES:
            raise InputError(
                f"{source} unpacks to {size:,} bytes, over the limit of {MAX_BYTES:,}. {TOO_BIG}"
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as part:
                    _check_extent(part, source)


def _check_extent(part: IO[bytes], source: str) -> None:
    block = part.read(1 << 20)
    declared = _DIMENSION.search(block)
    if declared and _column_number(declared[1]) * int(declared[2]) <= MAX_SHEET_CELLS:
        return
    # Formatting alone can stretch the declared range, so only cells with a value are held against it.
    width = height = 0
    while block:
        if cells := _FILLED_CELL.findall(block):
            width = max(width, *map(_column_number, {letters for letters, _ in cells}))
            height = max(height, int(cells[-1][1]))
        if width * height > MAX_SHEET_CELLS:
            raise InputError(
                f"{source} has a sheet of {height:,} rows by {width:,} columns, over the limit of "
                f"{MAX_SHEET_CELLS:,} cells. Delete stray cells far from the data, or save it as CSV."
            )
        more = part.read(1 << 20)
        block = more and block[-200:] + more


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
