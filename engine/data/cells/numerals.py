"""Numbers as people write them: decimal commas, thousands marks, currency signs and Fortran exponents."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

CONVINCING_RISES = 7
"""So many rises in a row are no chance: eight independent values fall into rising order once in 40,320 times."""

_FORM = (
    r"[+-]?(?:(?:\d+(?:{0}\d*)?|{0}\d+)(?:[ed][+-]?\d+)?"
    r"|[1-9]\d{{0,2}}(?:[{1} ']\d{{3}})+(?:{0}\d*)?|inf(?:inity)?)"
)
PLAIN = r"-?[0-9]{1,20}+(?:\.[0-9]{1,20}+)?(?:[eE][-+]?[0-9]{1,3}+)?"
"""A number as programs write it."""
_PLAIN = re.compile(PLAIN)
_ALL_PLAIN = re.compile(f"{PLAIN}(?:\0{PLAIN})*+")
_WITH_POINT = re.compile(_FORM.format(r"\.", ","), re.ASCII)
_WITH_COMMA = re.compile(_FORM.format(",", "."), re.ASCII)
_FROM_POINT = str.maketrans("d", "e", ", '")
_FROM_COMMA = str.maketrans("d,", "e.", ". '")
# A mark that cannot separate thousands.
_DECIMAL = {
    mark: re.compile(rf"[{mark}](?:(?!\d{{3}}(?![\deE]))|(?<=\d{{4}}.)|(?<![1-9].)(?<!\d\d.))")
    for mark in ".,"
}
_DURATION = re.compile(
    r"\s*([-(])?(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d{1,9})?)\)?\s*", re.ASCII
)


@dataclass(frozen=True)
class Numbers:
    """A column of cells, parsed as numbers."""

    values: NDArray[np.float64]
    """NaN where a cell is blank or holds no number."""
    blank: NDArray[np.bool_]
    decimal_comma: bool = False

    @property
    def bad(self) -> NDArray[np.bool_]:
        """Cells that hold something other than a number. The word nan is one of them."""
        return np.isnan(self.values) & ~self.blank


class AmbiguousNumberError(Exception):
    """A cell such as 1,234 has two readings, and nothing chooses between them. The argument is the cell."""


def readings(cell: str) -> tuple[float | None, float | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    cell = cell.strip().strip("$€£¥ ").lower()
    return (
        float(cell.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(cell) else None,
        float(cell.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(cell) else None,
    )


def loose_numbers(cells: list[str]) -> NDArray[np.float64]:
    """Each cell's value by either decimal mark, without any parentheses; NaN for one that is no number."""
    pairs = (readings(cell.strip().strip("()")) for cell in cells)
    return np.array([point if point is not None else comma for point, comma in pairs], np.float64)


def is_number(cell: str) -> bool:
    """Whether a cell is a number by either decimal mark, perhaps in parentheses."""
    if _PLAIN.fullmatch(cell):
        return True
    return len(cell) < 60 and readings(cell.strip().strip("()")) != (None, None)


def are_plain(cells: list[str]) -> bool:
    """Whether every cell is a number as programs write it."""
    return _ALL_PLAIN.fullmatch("\0".join(cells)) is not None


def is_duration(cell: str) -> bool:
    """Whether a cell is a length of time as h:mm:ss."""
    return _DURATION.fullmatch(cell) is not None


def in_seconds(cell: str) -> str:
    """h:mm:ss as a number of seconds. Any other cell that is not blank becomes one that is no number."""
    if not (match := _DURATION.fullmatch(cell)):
        return cell.strip() and "?"
    sign, days, hours, minutes, seconds = match.groups()
    total = ((int(days or 0) * 24 + int(hours)) * 60 + int(minutes)) * 60 + float(seconds.replace(",", "."))
    return f"{'-' if sign else ''}{total:.9e}" if total % 1 else f"{'-' if sign else ''}{total:.0f}"


def parse_numbers(
    cells: list[str], decimal: str | None, delimiter: str | None, used_elsewhere: Callable[[str], bool]
) -> Numbers:
    """A column's numbers. `delimiter` is None for workbooks and the like, whose points are always decimal.

    `used_elsewhere(mark)` tells whether another column has that decimal mark beyond doubt.
    """
    joined = "\0".join(cells)
    plain = None
    if "," not in joined:
        if (
            "." not in joined
            or delimiter is None
            or decimal == "."
            or (decimal is None and _DECIMAL["."].search(joined))
        ):
            plain = cells
    elif "." not in joined and (decimal == "," or (decimal is None and _DECIMAL[","].search(joined))):
        plain = joined.replace(",", ".").split("\0")
    # float() would take 1_000.
    if plain is not None and "_" not in joined:
        try:
            values = np.fromiter(map(float, plain), np.float64, len(cells))
            return Numbers(values, np.zeros(len(cells), bool), plain is not cells)
        except ValueError:
            pass
    known = {cell: readings(cell) for cell in dict.fromkeys(cells)}
    if delimiter is None:
        known = {cell: both if "," in cell else (both[0], both[0]) for cell, both in known.items()}
    mark = decimal or _choose_mark(known, delimiter, used_elsewhere)
    side = int(mark == ",")
    chosen = {
        cell: both[1 - side] if both[side] is None and decimal is None else both[side]
        for cell, both in known.items()
    }
    values = np.array(list(map(chosen.__getitem__, cells)), np.float64)
    blank = np.isnan(values)
    blank[blank] = [not cells[index].strip() for index in np.flatnonzero(blank).tolist()]
    return Numbers(values, blank, mark == ",")


def _choose_mark(
    known: dict[str, tuple[float | None, float | None]],
    delimiter: str | None,
    used_elsewhere: Callable[[str], bool],
) -> str:
    points = any(point is not None and comma is None for point, comma in known.values())
    commas = any(point is None and comma is not None for point, comma in known.values())
    doubtful = [cell for cell, both in known.items() if None not in both and both[0] != both[1]]
    if points != commas or not doubtful:
        return "," if commas else "."
    marks = {"," if "," in cell else "." for cell in doubtful}
    if not points and len(marks) == 1:
        mark = marks.pop()
        # 1.146 is a thousand and more only where commas are decimal, or among whole numbers such as 3 and 30.
        whole = sum(point == comma and bool(point) for point, comma in known.values())
        innocent = delimiter == "," or (delimiter != ";" and whole < 3 and not used_elsewhere(","))
        if (mark == "." and innocent) or used_elsewhere(mark):
            return mark
    raise AmbiguousNumberError(doubtful[0])
