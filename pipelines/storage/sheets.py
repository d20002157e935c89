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
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    return f"'{cell}" if cell.lstrip(" ")[:1] in tuple("=+-@\t\r\n") else cell


def as_written(cell: str) -> str:
    """A cell that passes through: a number stays one, and anything else stays text."""
    return cell if cell[:1].isalnum() or _NUMBER.fullmatch(cell.strip()) else as_text(cell)


def as_cells(values: "np.ndarray") -> list[float | None]:
    """Numbers with all their digits, and blanks for NaN."""
    return [None if value != value else value for value in values.tolist()]


def write_csv(path: Path, header: Sequence[str], columns: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, header))
        writer.writerows(zip(*columns, strict=True))


def write_records(path: Path, records: Sequence[Mapping[str, object]]) -> None:
    """A column for each key that any has, with blanks for NaN."""
    header = list(dict.fromkeys(key for record in records for key in record))
    cells = ([record.get(key) for record in records] for key in header)
    write_csv(
        path,
        header,
        ([as_text(x) if isinstance(x, str) else x if x == x else None for x in column] for column in cells),
    )
