"""CSV, TSV and columns set apart by spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from ...errors import InputError
from ...messages import Message, Option
from ..cells.dates import is_month_label
from ..cells.names import role_of
from ..cells.numerals import PLAIN, is_duration, is_number
from .building import build_table
from .header import SAMPLE_ROWS, find_header, is_remark, kind_of, legend_in
from .limits import MAX_BYTES, MAX_COLUMNS, limit_error
from .resaved import as_first_saved
from .spaced import is_values, spaced_rows
from .table import Table, column_of

_SPACES = " "
# A single column still needs its quotes read, so it is given a delimiter that no text holds.
_NONE = "\x1f"
_NOTES = {"\t": "tabs", ";": "semicolons", "|": "bars"}
# A date outweighs the year that a comma would cut from it.
_WEIGHTS = {"number": 1, "date": 2}
_NAMES = re.compile(r"[A-Za-z][A-Za-z_ ]*+(?:,[A-Za-z][A-Za-z_ ]*+){0,50}\r?\n")
_LONGEST_PLAIN = 500_000
_ESCAPE = re.compile(r'\\[\\"]')
_PADDED_QUOTE = re.compile(r'(?<=[^"\s,;|]") +(?=[,;|\t\r\n])')


def read_delimited(text: str, source: str, decimal: str | None) -> Table:
    """The table in delimited text, whose delimiter and quoting are found from its first rows."""
    # Tracker descriptions outgrow the default, and the module has no limit per reader.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))
    if plain := _plain(text, source):
        return plain
    original = as_first_saved(text)
    text, delimiter = (original, ",") if original else (text, _delimiter(text[:500_000], source, decimal))
    _refuse_long_lines(text, delimiter, source)
    try:
        table = _build(text, delimiter, source)
    except csv.Error:
        text = _PADDED_QUOTE.sub("", text)
        _refuse_open_quote(text, delimiter, source)
        table = build_table(source, _rows(text, delimiter), delimiter)
    if original:
        table.notes.append("read as a comma-separated file that a spreadsheet has saved again")
    if delimiter in _NOTES:
        table.notes.append(f"separated by {_NOTES[delimiter]}")
    return table


def _plain(text: str, source: str) -> Table | None:
    """The table of a line of names over even rows of bare numbers, as programs write them, or else None."""
    if len(text) > _LONGEST_PLAIN or not (names := _NAMES.match(text)):
        return None
    commas = names[0].count(",")
    if not re.compile(rf"(?:{PLAIN}(?:,{PLAIN}){{{commas}}}(?:\r?\n|\Z))++").fullmatch(text, names.end()):
        return None
    lines = text.splitlines()
    table = build_table(source, (line.split(",") for line in lines[:4]), "," if commas else _NONE, 3)
    if not all(table.names) or table.notes:
        return None
    if len(lines) > 4:
        cells = ",".join(lines[1:]).split(",")
        table.rows = np.arange(2, len(lines) + 1)
        table.columns = [column_of(cells[place :: commas + 1]) for place in range(commas + 1)]
    return table


def _build(text: str, delimiter: str, source: str) -> Table:
    """The table, with quotes doubled as the standard has it, or else escaped with a backslash as by R and MySQL."""
    try:
        return build_table(source, _rows(text, delimiter, strict=True), delimiter)
    except (csv.Error, InputError) as error:
        if '\\"' not in text:
            raise
        doubled = _ESCAPE.sub(lambda match: '""' if match[0] == '\\"' else match[0], text)
        try:
            table = build_table(source, _rows(doubled, delimiter, strict=True), delimiter)
        except (csv.Error, InputError):
            raise error from None
    table.notes.append("quotes escaped with a backslash")
    return table


def _refuse_long_lines(text: str, delimiter: str, source: str) -> None:
    """Refuse lines with too many cells before they are split, which would take many times their size."""
    mark = re.escape(delimiter)
    cell = r"\s*+\S++" if delimiter == _SPACES else rf'(?:"[^"\n]*+"|[^{mark}\n])*+{mark}'
    too_many = re.compile(f"(?:{cell}){{{MAX_COLUMNS + 1}}}+")
    start = 0
    while start + MAX_COLUMNS < len(text):
        if (end := text.rfind("\n", start, start + MAX_COLUMNS)) < 0:
            end = text.find("\n", start) % (len(text) + 1)
            if too_many.match(text, start, end):
                raise limit_error(source, MAX_COLUMNS, "columns")
        start = end + 1


def _lines(text: str) -> Iterator[str]:
    """The lines of a text. StringIO takes four bytes for each character, so it is given the text in pieces."""

    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + 100_000) + 1 or len(text)
            yield io.StringIO(text[start:end], newline="")
            start = end

    return chain.from_iterable(pieces())


def _rows(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == _SPACES:
        return spaced_rows(_lines(text))
    padded = re.search(rf'(^|{re.escape(delimiter)}) +"[^"]', text[:100_000], re.MULTILINE) is not None
    return csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=padded, strict=strict)


def _sample(text: str, delimiter: str) -> list[list[str]]:
    return list(islice((row for row in _rows(text, delimiter) if any(map(str.strip, row))), SAMPLE_ROWS))


def _weight(cell: str) -> int:
    return _WEIGHTS["date"] if is_month_label(cell) else _WEIGHTS.get(kind_of(cell), is_duration(cell))


def _delimiter(text: str, source: str, decimal: str | None) -> str:
    """The delimiter that yields most numbers and dates, and then most rows of one width."""
    scores: dict[str, tuple[int, float]] = {}
    for delimiter in (*_NOTES, ",", _NONE, _SPACES):
        if delimiter not in text and delimiter not in (_NONE, _SPACES):
            continue
        rows = _sample(text, delimiter)
        # Splitting at spaces would find numbers in any prose.
        rows = [row for row in rows if delimiter != _SPACES or is_values(" ".join(row[len(row) > 4 :]))]
        values = [sum(map(_weight, row[:2000])) for row in rows]
        widths = [len(row) for row, weight in zip(rows, values, strict=True) if weight]
        # Tabs and semicolons make no even table by chance, whereas a decimal comma splits one number in two.
        if delimiter in _NOTES and len(set(widths)) == 1 < widths[0] and len(widths) >= len(rows) // 2:
            return delimiter
        width, even = Counter(map(len, rows or [[]])).most_common(1)[0]
        scores[delimiter] = sum(values), even if width > 1 else (delimiter == _NONE) / 2
    best = max(scores, key=scores.__getitem__)
    return _NONE if best in (",", _SPACES) and _is_one_column(text, best, source, decimal) else best


def _is_one_column(text: str, delimiter: str, source: str, decimal: str | None) -> bool:
    """Whether lines such as 1,5 or 1 500 are each one number."""
    rows = _sample(text, _NONE)
    if not rows:
        return False
    header, start = find_header(rows)
    lines = [row[0].strip() for row in rows[start:] if not is_remark(row)]
    name = "" if header is None else rows[header][0].strip()
    if sum(map(is_number, lines)) < 0.9 * len(lines) or not any(delimiter in line for line in lines):
        return False
    if any(1 in legend_in(row[0]) for row in rows[:start]):  # a legend names a second column
        return False
    split = _sample(text, delimiter)
    place = find_header(split)[0] if split else None
    if place is not None and len(split[place]) > 1 and (delimiter == "," or not role_of(name)):
        return False
    if not all(delimiter in line for line in lines) or (delimiter == "," and decimal == ","):
        return True
    firsts = [line.split(delimiter)[0] for line in lines]
    numbered = len(lines) > 2 and firsts == [str(number) for number in range(1, len(lines) + 1)]
    if numbered or decimal or delimiter == _SPACES:
        return False
    if name and (role_of(name) or " " not in name):
        return True
    raise InputError(
        Message(
            f"{source}: lines such as '{lines[0]}' may be two columns, or one with a decimal comma. Give ",
            Option("decimal", "point"),
            " for two columns or ",
            Option("decimal", "comma"),
            " for one.",
        )
    )


def _refuse_open_quote(text: str, delimiter: str, source: str) -> None:
    """Refuse a quote that stays open, and so swallows the rows below it. One within a line does no harm."""
    strict = _rows(text, delimiter, strict=True)
    number = line = 0
    while True:
        number += 1
        try:
            if next(strict, None) is None:
                return
        except csv.Error:
            if strict.line_num > line + 1:  # type: ignore[attr-defined]
                raise InputError(
                    f"{source}, row {number}: a quote opens a cell and is not closed. "
                    'Close it, and write a quote inside a cell as "".'
                ) from None
        line = strict.line_num  # type: ignore[attr-defined]
