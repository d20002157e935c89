"""Telling title rows, the header and the data apart."""

import re
from collections import Counter

from ..cells.dates import is_date
from ..cells.names import role_of, unit_named
from ..cells.numerals import is_number

SAMPLE_ROWS = 150

# A mistyped or missing first value must end in an error, not pass as the header.
_SPOILT = re.compile(r"[-+<>~]?\d\S{0,11}|na|n/a|nan|null|none|-|\?|#n/a|#\S+[!?]", re.IGNORECASE)
_RULE = re.compile(r"[-=_+:|* ]{3,}|```\w*\s*")
_COMMENT = re.compile(r"\s*(#(?!\d|\S+[!?]$|N/A)|//)")


def kind_of(cell: str) -> str:
    """number, date, text, or nothing for a blank cell."""
    if not cell.strip():
        return ""
    return "number" if is_number(cell) else "date" if is_date(cell) else "text"


def is_remark(row: list[str]) -> bool:
    """Whether a row is blank, a ruled line or a comment."""
    filled = [cell for cell in row if cell.strip()]
    if not filled or (len(row) > 1 and all(_RULE.fullmatch(cell) or cell.strip() == "-" for cell in filled)):
        return True
    return len(filled) == 1 and bool(_COMMENT.match(row[0]) or _RULE.fullmatch(filled[0]))


def is_prose(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip()]
    return len(filled) == 1 and len(re.findall(r"[^\W\d]{2,}", filled[0])) >= 2 and " " in filled[0].strip()


def find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """Among the first rows that are not blank: the header's place if there is one, and the data's."""
    kinds = [
        ["number" if kind == "text" and _SPOILT.fullmatch(cell.strip()) else kind for cell, kind in pairs]
        for pairs in (zip(row, map(kind_of, row), strict=True) for row in rows)
    ]
    filled = [sum(map(bool, row)) for row in kinds]
    valued = [row for row in kinds if "number" in row or "date" in row]
    expected = _value_columns(valued[len(valued) // 2 :])
    if not expected:
        header = filled.index(max(filled))
        return header, header + 1
    body = next(
        (place for place in range(_past_titles(kinds, filled), len(rows)) if _fits(kinds[place], expected)),
        kinds.index(valued[len(valued) // 2]),
    )
    width = max(filled[body:])
    candidates = [
        place
        for place in range(body)
        if _heads(kinds[place], expected) and not all(_RULE.fullmatch(cell) for cell in rows[place] if cell)
    ]
    if not candidates:
        while body and filled[body - 1] == width and "number" in kinds[body - 1]:
            body -= 1
        return None, body

    def merit(place: int) -> tuple[int, bool, int]:
        known = any(role_of(cell) for cell in rows[place] if len(cell) < 80)
        units = place - 1 in candidates and role_of(rows[place - 1][0]) and _is_units(rows[place])
        return min(filled[place], width), known and not units, place

    header = max(candidates, key=merit)
    start = header + 1
    while start < body and (is_remark(rows[start]) or is_prose(rows[start]) or _is_units(rows[start])):
        start += 1
    return header, start


def _value_columns(rows: list[list[str]]) -> dict[int, str]:
    tallies: dict[int, Counter[str]] = {}
    for row in rows:
        for column, kind in enumerate(row):
            if kind:
                tallies.setdefault(column, Counter())[kind] += 1
    usual = {column: tally.most_common(1)[0][0] for column, tally in tallies.items()}
    return {column: kind for column, kind in usual.items() if kind != "text"}


def _past_titles(kinds: list[list[str]], filled: list[int]) -> int:
    """Titles such as "Issues, 25" look like data, but stand above a wider row of names."""
    widest = filled.index(max(filled))
    titles = all(next(filter(None, row)) == "text" for row in kinds[:widest])
    return widest if titles and set(kinds[widest]) <= {"", "text"} and widest < len(kinds) - 1 else 0


def _fits(row: list[str], expected: dict[int, str]) -> bool:
    matches = [kind == expected[column] for column, kind in enumerate(row) if kind and column in expected]
    return bool(matches) and all(matches)


def _heads(row: list[str], expected: dict[int, str]) -> bool:
    over = {column: row[column] for column in expected if column < len(row) and row[column]}
    named = [column for column, kind in over.items() if kind == "text"]
    if len(over) - len(named) > len(named) / 4:
        return False
    # pandas and R leave the column of row labels unnamed.
    return row.count("text") > 1 if 0 in named and len(expected) > len(named) == 1 else bool(named)


def _is_units(row: list[str]) -> bool:
    """Such as s, (hours), $ or a dash. In a lone column, a dash is a missing value."""
    sign = r"|\W*" if len(row) > 1 else ""
    return all(unit_named(cell) or re.fullmatch(r"\s*[(\[]\D*[)\]]\s*" + sign, cell) for cell in row)
