"""A result's tables, for a terminal and for a page."""

import html
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .formatting import Json, about, printable, show

_COMPARED = re.compile("loglik|AIC|BIC|evidence", re.IGNORECASE)
_WITH_FIGURES = ("parameters", "first found at")  # columns of text whose numbers a page rounds
_FIGURE = re.compile(r"(?<==)-?\d[\d,]*\.\d+(?:e[-+]\d+)?")
_LONGEST_WORD = 24  # characters of a cell that a page does not wrap
_FAILING = ("not-ready", "unverified")


class Table(NamedTuple):
    """Rows of values under a header, which print as text or as HTML."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def first_of(title: str, rows: Sequence[Json], count: int) -> list[Table]:
    """A table of some of `count` records, unless there are none."""
    title += f": {len(rows)} of {count:,}" if len(rows) < count else ""
    return [Table(title, list(rows[0]), [list(row.values()) for row in rows])] if rows else []


def verdicts_of(table: Table) -> list[str]:
    """For each row, its verdict if that fails a gate, and else nothing."""
    if "verdict" not in table.header:
        return [""] * len(table.rows)
    cells = (row[list(table.header).index("verdict")] for row in table.rows)
    return [str(cell) if cell in _FAILING else "" for cell in cells]


def failing_first(table: Table) -> Table:
    """The same table, with the rows that are not ready first, and then the unverified."""
    ranks = [(*_FAILING, "").index(verdict) for verdict in verdicts_of(table)]
    return table._replace(rows=[table.rows[row] for row in sorted(range(len(ranks)), key=ranks.__getitem__)])


def most_failures_first(table: Table) -> Table:
    """The same table, sorted by its column `failures` if it has one."""
    if "failures" not in table.header:
        return table
    column = list(table.header).index("failures")
    counts = [cell if isinstance(cell := row[column], int | float) else -1 for row in table.rows]
    order = sorted(range(len(counts)), key=lambda row: -counts[row])
    return table._replace(rows=[table.rows[row] for row in order])


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def numeric_columns(table: Table, columns: int) -> list[bool]:
    """Whether each column holds only numbers, and so is set flush right."""
    return [
        all(row[k] is None or isinstance(row[k], int | float) for row in table.rows) for k in range(columns)
    ]


def as_text(table: Table) -> str:
    """A table in aligned columns, for a terminal."""
    cells = [
        [show(value) for value in row] for row in ([table.header] if table.header else []) + list(table.rows)
    ]
    columns = range(len(cells[0]) if cells else 0)
    widths = [max(_width(row[k]) for row in cells) for k in columns]
    numeric = numeric_columns(table, len(columns))
    lines = [printable(table.title)] if table.title else []
    for row in cells:
        pads = (" " * (widths[k] - _width(row[k])) for k in columns)
        padded = (pad + row[k] if numeric[k] else row[k] + pad for k, pad in enumerate(pads))
        lines.append(("  " + "  ".join(padded)).rstrip())
    return "\n".join(lines)


def _style(tag: str, text: str, is_numeric: bool) -> str:
    """A cell's CSS class."""
    if is_numeric:
        return "number"
    return "word" if tag == "td" and len(text) <= _LONGEST_WORD else "text"


def _rounded(value: object, name: str) -> str:
    """A cell's text on a page. Likelihoods and criteria count by their differences, so they keep a decimal."""
    if isinstance(value, float) and 100 <= abs(value) < 1e9 and _COMPARED.search(name):
        return f"{value:,.1f}"
    if isinstance(value, Mapping):
        return ", ".join(f"{show(key)}={about(item)}" for key, item in value.items())
    if isinstance(value, str) and name in _WITH_FIGURES:
        return _FIGURE.sub(lambda figure: about(float(figure[0].replace(",", ""))), printable(value))
    return about(value)


def as_html(table: Table) -> str:
    """A table for a page or a notebook, with rounded numbers and escaped text."""

    def line(tag: str, row: Sequence[object]) -> str:
        names = table.header or [""] * len(row)
        texts = (
            _rounded(value, f"{name} {row[0]}" if name in ("", "value") else name)
            for value, name in zip(row, names, strict=True)
        )
        return "".join(
            f'<{tag} class="{_style(tag, text, right)}">{html.escape(text)}</{tag}>'
            for right, text in zip(numeric_columns(table, len(row)), texts, strict=True)
        )

    caption = f"<caption>{html.escape(printable(table.title))}</caption>" if table.title else ""
    head = f"<thead><tr>{line('th', table.header)}</tr></thead>" if table.header else ""
    marks = (verdict and f' class="{verdict}-row"' for verdict in verdicts_of(table))
    body = "".join(f"<tr{mark}>{line('td', row)}</tr>" for mark, row in zip(marks, table.rows, strict=True))
    return f"<table>{caption}{head}<tbody>{body}</tbody></table>"
