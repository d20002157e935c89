"""Results that are one CSV table, such as a portfolio's plan.csv.

A text that a spreadsheet would run as a formula is stored behind an apostrophe.
"""

from pathlib import Path

import pyarrow
from pyarrow import compute, csv

from relgrid.engine.threads import in_order

NAME = "plan.csv"
_FREE_TEXTS = ("project", "group", "team", "note", "why")
_FORMULA = r"('*[ ]*[=+\-@\t\r\n])"
_ROWS = 2**16


def _rewritten(table: pyarrow.Table, pattern: str, replacement: str) -> pyarrow.Table:
    for name in set(_FREE_TEXTS) & set(table.column_names):
        starts = compute.unique(compute.utf8_slice_codeunits(table[name], 0, 1)).to_pylist()
        if any(start and not start.isalnum() for start in starts):
            changed = compute.replace_substring_regex(table[name], pattern, replacement, max_replacements=1)
            table = table.set_column(table.column_names.index(name), name, changed)
    return table


def write(table: pyarrow.Table, path: Path, threads: int | None) -> None:
    """Write the table as CSV, with its pieces formatted on several threads."""

    def piece(start: int) -> pyarrow.Buffer:
        text = pyarrow.BufferOutputStream()
        csv.write_csv(
            _rewritten(table[start : start + _ROWS], f"^{_FORMULA}", r"'\1"),
            text,
            csv.WriteOptions(include_header=False),
        )
        return text.getvalue()

    with path.open("wb") as file:
        file.write(",".join(table.column_names).encode() + b"\n")
        file.writelines(in_order(piece, range(0, len(table), _ROWS), threads))


def read(path: Path, as_stored: bool = False) -> pyarrow.Table:
    """Read a table that `write` stored. With `as_stored`, the apostrophes before formulas are kept."""
    texts = dict.fromkeys(
        (
            *_FREE_TEXTS,
            "status",
            "model",
            "binds",
            "risk",
            "date",
            "start_date",
            "testers_by_week",
            "verdict",
            "method",
            "parameter",
        ),
        pyarrow.string(),
    )
    with path.open(encoding="utf-8") as file:
        numbers = dict.fromkeys(file.readline().strip().split(","), pyarrow.float64())
    table = csv.read_csv(
        path,
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=numbers | texts),
    )
    return table if as_stored else _rewritten(table, f"^'{_FORMULA}", r"\1")


def counts(column: pyarrow.ChunkedArray) -> dict[str, int]:
    """How often each text but the empty one occurs, the most frequent first."""
    tallies = compute.value_counts(column).to_pylist()
    return {
        row["values"]: row["counts"]
        for row in sorted(tallies, key=lambda row: -row["counts"])
        if row["values"]
    }
