"""Telling title rows, the header and the data apart."""

import re
from collections import Counter

from ..cells.dates import is_date
from ..cells.names import role_of, unit_named
from ..cells.numerals import is_number

SAMPLE_ROWS = 150
_SAMPLE_COLUMNS = 2000

# A mistyped or missing first value must end in an error, not pass as the header.
_SPOILT = re.compile(r"[-+<>~]?\d\S{0,11}|na|n/a|nan|null|none|-|\?|#n/a|#\S+[!?]", re.IGNORECASE)
_RULE = re.compile(r"[-=_+:|* ]{3,}|```\w*\s*")
_COMMENT = re.compile(r"\s*(#(?!\d|\S+[!?]$|N/A)|//)")
_ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"]
_ENTRY = re.compile(
    rf"\b(?:(?:col(?:umn)?|field)\.? ?#?(\d\d?)|({'|'.join(_ORDINALS)}|\d(?:st|nd|rd|th)) col(?:umn)?)\b"
    r" *(?:[:=.)-]+|is\b|gives\b|holds\b|contains\b|shows\b)? *",
    re.IGNORECASE,
)


def legend_in(line: str) -> dict[int, str]:
    """What a line such as "Column 1: week; column 2: failures" says, by each column's place."""
    _, *pieces = _ENTRY.split(line[:2000])
    said = {}
    for number, ordinal, text in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        word = number or ordinal.lower()
        place = _ORDINALS.index(word) if word in _ORDINALS else int(number or word[0]) - 1
        if re.search(r"[^\W\d_]", text):
            said[place] = text.strip(" \t,;.")
    return said


def kind_of(cell: str) -> str:
    """What a cell holds: "number", "date", "text", or "" if it is blank."""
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
    """Whether a row has just one filled cell, and that holds several words."""
    filled = [cell for cell in row if cell.strip()]
    return len(filled) == 1 and len(re.findall(r"[^\W\d]{2,}", filled[0])) >= 2 and " " in filled[0].strip()


def find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """Among the first rows that are not blank: the header's place if there is one, and the data's."""
    header, start = _header_of_most(rows)
    # Of exports that were joined, a short first one must not pass for titles.
    for place in range((header or 0) - 1):
        if header and are_twins(rows[place], set(rows[header])) and any(map(is_date, rows[place + 1])):
            return find_header(rows[:header])
    return header, start


def are_twins(row: list[str], names: set[str]) -> bool:
    """Whether a row is a header with mostly these names."""
    return (
        bool(row)
        and row[0] in names
        and len(names.intersection(filter(None, row))) > max(2, len(set(row)) / 2)
    )


def _header_of_most(rows: list[list[str]]) -> tuple[int | None, int]:
    """The header that suits the later half of the rows."""
    rows = [row[:_SAMPLE_COLUMNS] for row in rows]
    kinds = [
        ["number" if kind == "text" and _SPOILT.fullmatch(cell.strip()) else kind for cell, kind in pairs]
        for pairs in (zip(row, map(kind_of, row), strict=True) for row in rows)
    ]
    legends = [bool(legend_in(" ".join(row))) and _is_legend(row) for row in rows]
    kinds = [["text"] if legend else row for row, legend in zip(kinds, legends, strict=True)]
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
        if _heads(kinds[place], expected)
        and not legends[place]
        and not all(_RULE.fullmatch(cell) for cell in rows[place] if cell)
    ]
    # An underlined word that names no role is a title.
    candidates = [place for place in candidates if not _is_underlined_title(rows, place)]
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

    def goes_on(place: int) -> bool:
        """A row of data whose values are missing must not pass for more of the header."""
        cells = [(column, cell) for column, cell in enumerate(rows[place]) if cell.strip()]
        are_words = all(
            k in expected and (role_of(cell) or re.search(r"[ ()]", cell.strip())) for k, cell in cells
        )
        return are_words and _continues(rows, header, place)

    while start < body and (
        is_remark(rows[start]) or is_prose(rows[start]) or _is_units(rows[start]) or goes_on(start)
    ):
        start += 1
    return header, start


def _is_underlined_title(rows: list[list[str]], place: int) -> bool:
    filled = [cell for cell in rows[place] if cell.strip()]
    return (
        len(filled) == 1
        and not role_of(filled[0])
        and _RULE.fullmatch(rows[place + 1][0].strip()) is not None
    )


def _is_legend(row: list[str]) -> bool:
    """Whether a row describes the columns, as opposed to a header with a name such as Column1 among others."""
    filled = [cell for cell in row if cell.strip()]
    return bool(legend_in(filled[0])) or bool(re.match(r"\W*col\w* ?\d+[:=]", filled[0], re.IGNORECASE))


def _continues(rows: list[list[str]], header: int, place: int) -> bool:
    """Whether a row above the data is another line of a header that has several columns."""
    filled = [cell for cell in rows[place] if cell.strip()]
    is_text = all(kind_of(cell) == "text" and not _SPOILT.fullmatch(cell.strip()) for cell in filled)
    return len(rows[header]) > 1 and abs(place - header) <= 2 and is_text and not is_remark(rows[place])


def long_names(rows: list[list[str]], header: int, start: int) -> dict[int, str]:
    """Each name with the words above and below it, where the header runs over several lines."""

    def belongs(place: int) -> bool:
        row = rows[place]
        # A line with only a first cell may be a title, unless it goes on from the header above it.
        spreads = any(map(str.strip, row[1:])) or (place > header and len(row) > 1)
        return (
            spreads
            and _continues(rows, header, place)
            and not _is_units(row)
            and not legend_in(" ".join(row))
        )

    first = last = header
    while first and belongs(first - 1):
        first -= 1
    while last + 1 < start and belongs(last + 1):
        last += 1
    lines = rows[first : last + 1]
    columns = range(len(rows[header]) if len(lines) > 1 else 0)
    return {k: " ".join(row[k].strip() for row in lines if k < len(row) and row[k].strip()) for k in columns}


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
    """Whether a row holds only units, such as s, (hours), $ or a dash. In a lone column, a dash is a missing value."""
    sign = r"|\W*" if len(row) > 1 else ""
    return all(unit_named(cell) or re.fullmatch(r"\s*[(\[]\D*[)\]]\s*" + sign, cell) for cell in row)
