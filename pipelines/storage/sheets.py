"""Writing CSV that spreadsheets open safely."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

_NUMBER = re.compile(r"[-+]?((\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?|inf|infinity)", re.IGNORECASE)


def as_text(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would otherwise run it as a formula."""
    return f"'{cell}" if cell.lstrip(" ")[:1] in tuple("=+-@\t\r\n") else cell


def as_written(cell: str) -> str:
    """A cell that is copied from the user's table: a number stays one, and anything else is made safe as text."""
    return cell if cell[:1].isalnum() or _NUMBER.fullmatch(cell.strip()) else as_text(cell)


def as_cells(values: "np.ndarray") -> list[float | None]:
    """Numbers with all their digits, and blanks for NaN."""
    return [None if value != value else value for value in values.tolist()]


def write_csv(path: Path, header: Sequence[str], columns: Iterable[Iterable[object]]) -> None:
    """Write columns under a header. Only the header is made safe here; the caller does that for the cells."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, header))
        writer.writerows(zip(*columns, strict=True))


def write_records(path: Path, records: Sequence[Mapping[str, object]]) -> None:
    """Write records as CSV, with a column for each key that any has, and blanks for NaN."""
    header = list(dict.fromkeys(key for record in records for key in record))
    cells = ([record.get(key) for record in records] for key in header)
    write_csv(
        path,
        header,
        ([as_text(x) if isinstance(x, str) else x if x == x else None for x in column] for column in cells),
    )
