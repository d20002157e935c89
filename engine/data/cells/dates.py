"""Dates as trackers and spreadsheets write them.

A million cells have only a few shapes (the text with every digit made 0). Each shape is matched once, and the
digits of all its cells are then taken out together.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...messages import Message, Option
from .codes import encode, members
from .months import ENGLISH, is_afternoon, is_month, month_numbers

SECOND = 1_000_000
DAY = 86_400 * SECOND

_ZONES: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "kst": 9,
}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {
    "wet": 0,
    "west": 1,
    "bst": 1,
    "mez": 1,
    "mesz": 2,
    "wat": 1,
    "cat": 2,
    "sast": 2,
    "eat": 3,
    "msk": 3,
}
_ZONES |= {"pkt": 5, "ict": 7, "wib": 7, "hkt": 8, "sgt": 8, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10}
_ZONES |= {
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "hst": -10,
    "akst": -9,
    "akdt": -8,
    "ndt": -2.5,
    "brt": -3,
    "art": -3,
}
AMBIGUOUS_ZONE = re.compile(r"\b(IST|AST|ADT|GST|SST|AMT|ECT)\b")

# Not \w, which leaves out the vowel marks of Thai and Tamil.
_LETTER = r"[^\x00-\x60\x7b-\xbf]"
_WORD = rf"{_LETTER}+(?:[.'’]{_LETTER}+){{0,2}}\.?"
_NAME = rf"(?:de )?(?P<name>{_WORD})"
_NUMBERED_MONTH = r"(?=[^-/ ]*[t月월]|00?-р)(?:thg |tháng )?(?P<month>00?)(?:月|월|-р сар)?"
_WEEKDAY = rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|{_LETTER}{{1,4}}\.?, +(?=0))?"
_TIME = r"(?P<hour>00?)[:時](?P<minute>00)分?(?::?(?P<second>00)秒?(?:[.,](?P<fraction>0{1,6})0*)?)?"
_ZONE = (
    rf" *(?P<zone>{'|'.join(_ZONES)})?"
    r"(?: *(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?: [a-z]{3,4}| \([a-z ]+\))?)?"
)
_HALF = rf"(?!(?:{'|'.join(_ZONES)}|uhr|hs?)\b)(?P<half>[ap]\. m\.|{_WORD})"
_CLOCK = (
    r"(?: ?\([月火水木金土日]\)| г\.)?"
    rf"(?:(?:t|,? +(?:at )?)(?:(?P<early_half>[上下午오]{_LETTER}) ?)?{_TIME} *(?:{_HALF}|uhr|hs?)?{_ZONE})?"
)
_EXCEL_1970 = 25_569  # Excel's number for 1 January 1970
_FORMS = [
    re.compile(rf"\s*{_WEEKDAY}{form}\s*")
    for form in (
        r"(?P<year>0000)[-/.年년] ?(?P<month>00?)[-/.月월] ?(?P<day>00?)[日일.]?" + _CLOCK,
        rf"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(?:de )?(?P<year>0000|00)" + _CLOCK,
        rf"{_NAME}[-/ ]+(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)" + _CLOCK,
        rf"(?P<year>0000)\.?[-/ ]{_NAME}[-/ ](?P<day>00?)\.?" + _CLOCK,
        r"(?P<first>00?)(?P<mark>[-/.]|\. )(?P<other>00?)(?P=mark)(?P<year>0000|00)\.?" + _CLOCK,
        rf"(?P<day>00?)[-/ ]{_NUMBERED_MONTH},?[-/ ](?P<year>0000|00)" + _CLOCK,
        rf"{_NAME} +(?P<day>00?) {_TIME}{_ZONE} (?P<year>0000)",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)t(?P<hour>00)(?P<minute>00)(?P<second>00)" + _ZONE,
        r"(?P<year>0000)[-/年](?P<month>00?)月?",
        r"(?P<month>00?)/(?P<year>0000)",
        rf"{_NAME}[-/ ]+(?P<year>0000)",
    )
]
# Bare numbers are dates only in a column that is known to hold dates.
_NUMERIC = re.compile(
    r"\s*(?:(?P<year>0000)(?P<month>00)(?P<day>00)|(?P<epoch>0{9,10})(?:\.?(?P<fraction>000|000000)|\.0)?"
    r"|(?P<serial>00000)(?:[.,](?P<part>0{1,11})0*)?)\s*"
)
_MONTH_LABEL = re.compile(rf"\s*{_NAME}(?:[-/ ]| ?['’])(?P<year>[0-9][0-9])\s*")
# Three fields with a year at one end, or any figures before a time of day.
_DATE_LIKE = re.compile(
    r"(?<![\w/.-])(?:\d\d?([-/])[^\s/-]{1,12}\1(?:\d{4}|\d\d)|\d{4}([-/])[^\s/-]{1,12}\2\d\d?)(?![\d/-])"
    r"|\d\d?\.? [^\W\d]\S{1,11} (?:19|20)\d\d\b|\d\d.{3,20}\d[ ,T]+\d\d?[:.]\d\d"
)
_EITHER_ORDER = Message(Option("day_first", True), " or ", Option("day_first", False))
_LONGEST = 80
_FEWEST_SWAPPED = 5  # dates
_ZEROS = str.maketrans("123456789", "0" * 9)
_Rows = NDArray[np.intp] | slice
_Letters = NDArray[np.uint8]


@dataclass(frozen=True)
class Dates:
    """A column of cells, parsed as dates."""

    stamps: NDArray[np.int64]
    """Microseconds from 1970, in UTC where the cell had an offset."""
    valid: NDArray[np.bool_]
    timed: NDArray[np.bool_]
    """Whether the cell gave a time of day, even if that is midnight."""
    offsets: NDArray[np.int64]
    notes: list[str]


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a date. A bare number does not count."""
    return 5 < len(cell) < _LONGEST and _match(_fold(cell).translate(_ZEROS)) is not None


def looks_like_date(cell: str) -> bool:
    """Whether a cell is meant as a date, even in a form or a language that cannot be read."""
    return len(cell) < _LONGEST and _DATE_LIKE.match(cell.strip()) is not None


def holds_date(text: str) -> bool:
    """Whether a date stands anywhere within a text."""
    return _DATE_LIKE.search(text[:2000]) is not None


def _month_label(cell: str) -> re.Match[str] | None:
    return _MONTH_LABEL.fullmatch(_fold(cell)) if len(cell) <= 20 else None


def is_month_label(cell: str) -> bool:
    """Whether a cell is such as Jan-24, in English."""
    label = _month_label(cell)
    return label is not None and label["name"].rstrip(".") in ENGLISH


def months_of(cells: Collection[str]) -> dict[str, tuple[int, int]] | None:
    """The year and month of labels such as Jan-24, in any one language. None unless all are, and of several months."""
    labels = {}
    for cell in cells:
        if not (label := _month_label(cell)):
            return None
        labels[cell] = label["name"], int(label["year"])
    names = {name for name, _ in labels.values()}
    if len(names) < 2 or len(months := month_numbers(names)[0]) < len(names):
        return None
    return {
        cell: (year + (2000 if year < 69 else 1900), months[name]) for cell, (name, year) in labels.items()
    }


def show(stamp: int) -> str:
    """A stamp as text, such as 2024-01-31 14:05:00, without the time if that is midnight."""
    return str(np.datetime64(int(stamp) // SECOND, "s")).replace("T", " ").removesuffix(" 00:00:00")


def parse_dates(cells: list[str], day_first: bool | None, cite: Callable[[int], str]) -> Dates:
    """Parse a column of dates. Without `day_first`, the cells must show the order of day and month.

    `cite(index)` gives the file, row and value of a cell, for errors.
    """
    text = _fold("\0".join(cells))
    shapes, groups, letters_of = _by_shape(text, len(cells))
    year, month, day, clock, offsets = np.zeros((5, len(cells)), np.int64)
    valid, timed, unordered, short = np.zeros((4, len(cells)), bool)
    dotted = True
    kinds: set[str] = set()
    matches = [
        (_match(shape) or _NUMERIC.fullmatch(shape)) if len(shape) < _LONGEST else None for shape in shapes
    ]
    months, language = month_numbers(
        {match["name"] for match in matches if match and "name" in match.re.groupindex}
    )
    for match, rows in zip(matches, groups, strict=True):
        if match is None:
            continue
        parts = {name: part for name, part in match.groupdict().items() if part}
        kinds |= parts.keys()
        letters = letters_of(rows, match.end())
        fields = {
            name: _digits(letters[:, slice(*match.span(name))]) for name in parts if parts[name].isdigit()
        }
        year[rows] = fields.get("year", 1970)
        month[rows] = (
            months[parts["name"]] if "name" in parts else fields.get("month", fields.get("other", 1))
        )
        day[rows] = fields.get("day", fields.get("first", 1))
        clock[rows], offsets[rows], valid[rows] = _clock(parts, fields)
        timed[rows] = bool(parts.keys() & {"hour", "epoch", "part"})
        unordered[rows] = "first" in parts
        short[rows] = parts.get("year") == "00"
        dotted &= parts.get("mark", ".").startswith(".")
    notes = ["times converted to UTC"] if offsets.any() else []
    notes += [note for kind, note in (("epoch", "Unix times"), ("serial", "Excel dates")) if kind in kinds]
    notes += [f"months in {language}"] if language else []
    if unordered.any():
        _refuse_half_converted(day, month, unordered, valid & ~unordered, cite)
        if day_first is None:
            _refuse_year_first(day, month, year, unordered & short, cite)
            day_first = _order(day, month, year, unordered, dotted, cite)
        if not day_first:
            day, month = np.where(unordered, month, day), np.where(unordered, day, month)
        notes.append("dates read with the day first" if day_first else "dates read with the month first")
    year = np.where(short, year + np.where(year < 69, 2000, 1900), year)
    days, real = _days(year, month, day)
    return Dates(days * DAY + clock - offsets, valid & real, timed, offsets, notes)


def _fold(text: str) -> str:
    return (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower()


@lru_cache(maxsize=1024)
def _match(shape: str) -> re.Match[str] | None:
    return next(filter(_has_known_words, filter(None, (form.fullmatch(shape) for form in _FORMS))), None)


def _has_known_words(match: re.Match[str]) -> bool:
    parts = match.groupdict()
    name = parts.get("name")
    half = parts.get("half") or parts.get("early_half")
    return (not name or is_month(name)) and (not half or is_afternoon(half) is not None)


def _by_shape(text: str, count: int) -> tuple[list[str], Sequence[_Rows], Callable[[_Rows, int], _Letters]]:
    """The shapes of so many joined cells, which have 0 for every digit; each one's rows; and those rows' letters."""
    zeros = text.translate(_ZEROS) + "\0"
    # One byte for each character keeps the shapes' offsets.
    letters = np.frombuffer(text.encode("ascii", "replace") + b"\0", np.uint8)
    first = zeros[: zeros.index("\0") + 1]
    if len(zeros) == len(first) * count and zeros == first * count:
        return [first[:-1]], [slice(None)], lambda *_: letters.reshape(count, -1)
    shapes, codes = encode(zeros[:-1].split("\0"))
    starts = np.concatenate([[0], np.flatnonzero(letters == 0) + 1])
    windows = np.lib.stride_tricks.sliding_window_view
    return shapes, members(codes, len(shapes)), lambda rows, width: windows(letters, width)[starts[rows]]


def _digits(letters: _Letters) -> NDArray[np.int64]:
    number = np.zeros(len(letters), np.int64)
    for column in letters.T:
        number *= 10
        number += column - ord("0")
    return number


def _clock(parts: dict[str, str], fields: dict[str, NDArray[np.int64]]) -> tuple[NDArray, NDArray, NDArray]:
    """Microseconds past the date's midnight, the zone's offset, and whether the time exists."""
    zero = np.zeros(1, np.int64)
    if "serial" in fields:
        days = fields["serial"] - _EXCEL_1970 + fields.get("part", zero) / 10 ** len(parts.get("part", ""))
        return np.rint(days * 86_400).astype(np.int64) * SECOND, zero, fields["serial"] > _EXCEL_1970
    hour, minute, second = (fields.get(name, zero) for name in ("hour", "minute", "second"))
    valid = ((hour < 24) | (hour + minute + second == 24) & (hour == 24)) & (minute < 60) & (second <= 60)
    if half := parts.get("half") or parts.get("early_half"):
        valid = valid & (hour <= 12)
        hour = hour % 12 + (12 if is_afternoon(half) else 0)
    seconds = fields.get("epoch", zero) + (hour * 60 + minute) * 60 + second
    fraction = fields.get("fraction", zero) * 10 ** (6 - len(parts.get("fraction", "")))
    minutes = fields.get("zone_hour", zero) * 60 + fields.get("zone_minute", zero)
    if "sign" in parts:
        offset = -minutes if parts["sign"] == "-" else minutes
    else:
        offset = zero + round(60 * _ZONES[parts.get("zone", "z")])
    return seconds * SECOND + fraction, offset * 60 * SECOND, valid & (minutes <= 14 * 60)


def _days(year: NDArray, month: NDArray, day: NDArray) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    months = np.arange("1900-01", "2200-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
    index = (year - 1900) * 12 + month - 1
    real = (month >= 1) & (month <= 12) & (index >= 0) & (index < len(months) - 1) & (day >= 1)
    index = np.where(real, index, 0)
    days = months[index] + day - 1
    return days, real & (days < months[index + 1])


def _runs_by_month(days: NDArray, months: NDArray, years: NDArray) -> bool:
    """Whether dates fall on one day of months that follow each other, past the end of a year."""
    steps = np.diff(np.unique(12 * years + months))
    return bool(np.ptp(days) == 0 < np.ptp(years) and np.ptp(months) and steps.max() <= 3)


def _order(
    first: NDArray, second: NDArray, years: NDArray, rows: NDArray, dotted: bool, cite: Callable[[int], str]
) -> bool:
    """Whether the day comes first."""
    days, months = np.flatnonzero(rows & (first > 12)), np.flatnonzero(rows & (second > 12))
    if len(days) and len(months):
        raise InputError(
            f"{cite(days[0])}, with the day first, but {cite(months[0])}, with the month first. "
            "Write all the dates one way, such as 2024-01-31."
        )
    differing = np.flatnonzero(rows & (first != second))
    # No locale writes the month first with dots.
    if len(days) or len(months) or dotted or not len(differing):
        return not len(months)
    for day_first, fields in ((True, (first, second)), (False, (second, first))):
        if _runs_by_month(fields[0][rows], fields[1][rows], years[rows]):
            return day_first
    raise InputError(
        Message(
            cite(differing[0]),
            ", and no date in the column shows whether the day or the month comes first. Give ",
            _EITHER_ORDER,
            ".",
        )
    )


def _refuse_half_converted(
    day: NDArray, month: NDArray, as_text: NDArray, converted: NDArray, cite: Callable[[int], str]
) -> None:
    """Refuse dates that a spreadsheet has half read: it swaps day and month where it can, and leaves the rest."""
    if (
        converted.sum() >= _FEWEST_SWAPPED
        and (day[converted] <= 12).all()
        and (np.maximum(day, month)[as_text] > 12).all()
    ):
        raise InputError(
            f"{cite(int(np.argmax(converted)))}, but {cite(int(np.argmax(as_text)))}. A spreadsheet seems to have "
            "swapped day and month wherever it could. Use the export as the tracker wrote it."
        )


def _refuse_year_first(
    first: NDArray, second: NDArray, third: NDArray, rows: NDArray, cite: Callable[[int], str]
) -> None:
    """Refuse dates such as 21/09/30 if, read with the year last, the days of a month would spread over decades."""
    if rows.any():
        days, real = _days(2000 + first[rows], second[rows], third[rows])
        if real.all() and np.ptp(days) < 365 * (np.ptp(third[rows]) - 1):
            raise InputError(
                Message(
                    cite(int(np.argmax(rows))),
                    ", which may have the year first. Write years with four digits or, if the year is last, give ",
                    _EITHER_ORDER,
                    ".",
                )
            )
