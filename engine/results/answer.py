"""What every result can do: say itself in a sentence, as tables, as JSON and in a notebook."""

import html
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

from ..messages import KEYWORDS, Spelling, spelt

if TYPE_CHECKING:
    import pandas as pd
    import xarray


Json = dict[str, Any]
"""Content whose keys and values only its writer knows: a stored summary, a manifest, a table of a TOML file."""

_COMPARED = re.compile("loglik|AIC|BIC|evidence", re.IGNORECASE)
_WITH_FIGURES = ("parameters", "first found at")  # columns of text whose numbers a page rounds
_FIGURE = re.compile(r"(?<==)-?\d[\d,]*\.\d+(?:e[-+]\d+)?")
_LONGEST_WORD = 24  # characters of a cell that a page does not wrap


class Table(NamedTuple):
    """Rows of values under a header, which print as text or as HTML."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def first_of(title: str, rows: Sequence[Json], count: int) -> list[Table]:
    """A table of some of `count` records, unless there are none."""
    title += f": {len(rows)} of {count:,}" if len(rows) < count else ""
    return [Table(title, list(rows[0]), [list(row.values()) for row in rows])] if rows else []


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in text)


def show(value: Any) -> str:
    """A value for people: six significant digits, and a dash for none."""
    if value is None or value != value:
        return "-"
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, Mapping):
        return ", ".join(f"{show(name)}={show(item)}" for name, item in value.items())
    if isinstance(value, tuple | list):
        return " to ".join(map(show, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def about(value: object) -> str:
    """A value for a sentence, where four significant digits say enough."""
    if isinstance(value, tuple | list):
        return " to ".join(map(about, value))
    if isinstance(value, float) and math.isfinite(value):
        return show(float(round(value) if abs(value) >= 1000 else f"{value:.4g}"))
    return show(value)


def roughly(value: float) -> str:
    """A forecast for a sentence, to the two significant digits that it has at best."""
    return show(float(f"{value:.2g}"))


def plain(value: object, spelling: Spelling = KEYWORDS) -> Any:
    """A value of the same shape for strict JSON: built-in types, with None for NaN and infinity."""
    if isinstance(value, str):
        return str(spelt(value, spelling))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, spelling) for key, item in value.items()}
    if hasattr(value, "summary"):  # failure data, a trend, and other parts of a result
        return plain(value.summary(), spelling)
    if isinstance(value, tuple | list):
        return [plain(item, spelling) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
    body = "".join(f"<tr>{line('td', row)}</tr>" for row in table.rows)
    return f"<table>{caption}{head}<tbody>{body}</tbody></table>"


class Answer:
    """A result that prints well. Subclasses give `headline`, `tables` and `content`."""

    warnings: Sequence[str]

    @property
    def headline(self) -> str:
        """The answer in a plain sentence."""
        raise NotImplementedError

    def tables(self) -> list[Table]:
        """The answer in numbers."""
        raise NotImplementedError

    def content(self) -> Json:
        """The keys and values of its JSON, but for the warnings."""
        raise NotImplementedError

    def group_row(self) -> Json:
        """Its line in a table of groups."""
        raise NotImplementedError

    def to_dict(self, spelling: Spelling = KEYWORDS) -> Json:
        """What `--json` prints."""
        return plain({**self.content(), "warnings": list(self.warnings)}, spelling)

    def to_pandas(self) -> "pd.DataFrame":
        """The first table, as a DataFrame."""
        import pandas as pd

        table = self.tables()[0]
        return pd.DataFrame(list(table.rows), columns=list(table.header) or ["quantity", "value"])

    def to_xarray(self) -> "xarray.Dataset":
        """The first table as a Dataset, along its first column."""
        frame = self.to_pandas()
        return frame.set_index(frame.columns[0]).to_xarray()

    def to_text(self, spelling: Spelling = KEYWORDS) -> str:
        """The headline, the warnings and the tables, as a terminal shows them."""
        opening = spelt([self.headline, *("Warning: " + warning for warning in self.warnings)], spelling)
        tables = (table._replace(rows=spelt(list(table.rows), spelling)) for table in self.tables())
        return "\n\n".join(["\n".join(map(printable, opening)), *map(as_text, tables)])

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        warnings = "".join(
            f"<p><em>Warning:</em> {html.escape(printable(warning))}</p>" for warning in self.warnings
        )
        tables = "".join(map(as_html, self.tables()))
        return f"<p><strong>{html.escape(printable(self.headline))}</strong></p>{warnings}{tables}"


class Statement(Answer):
    """An answer that is given its headline, tables and content ready-made."""

    def __init__(
        self, headline: str, tables: list[Table], content: Json, warnings: Sequence[str] = ()
    ) -> None:
        self._headline = headline
        self._tables = tables
        self._content = content
        self.warnings = warnings

    @property
    def headline(self) -> str:
        return self._headline

    def tables(self) -> list[Table]:
        return self._tables

    def content(self) -> Json:
        return self._content
