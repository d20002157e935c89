"""The days on which people test: a workweek, less holidays. Moments are in seconds from 1970."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from relgrid.engine.data import read_table
from relgrid.engine.data.cells.dates import is_date, parse_dates
from relgrid.engine.data.cells.numerals import is_number
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option
from relgrid.engine.values import Floats

from .options import Holidays

DAY = 86400.0
LAST = (datetime.max - datetime(1970, 1, 1)).total_seconds() - 1
"""The last moment that has a date."""

_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_EVERY_DAY = "1111111"


def _weekmask(workweek: object) -> str:
    """Seven digits from Monday on, from names and ranges of days, from their number, or from those digits."""
    text = str(workweek).strip().lower()
    if re.fullmatch("[01]{7}", text) and "1" in text:
        return text
    if re.fullmatch("[1-7]", text):
        return ("1" * int(text)).ljust(7, "0")
    mask = ["0"] * 7
    for item in re.split(r"[,;\s]+", re.sub(r"\s*(-|–|\.\.|\bto\b)\s*", "-", text)):
        ends = [[k for k, name in enumerate(_NAMES) if name.startswith(word)] for word in item.split("-")]
        if len(ends) > 2 or any(len(days) != 1 for days in ends):
            raise InputError(
                Message(Option("workweek"), f" is '{workweek}'. Name days, as in mon-fri or mon,tue,thu.")
            )
        for step in range((ends[-1][0] - ends[0][0]) % 7 + 1):
            mask[(ends[0][0] + step) % 7] = "1"
    return "".join(mask)


def _holds_a_date(cell: str) -> bool:
    first = cell.partition("..")[0].strip()
    return is_date(first) and not is_number(first)


def _in_file(path: Path) -> list[str]:
    """The cells of a table's one column of dates. It may have no header."""
    table = read_table(path)
    columns = [[name, *table.text(place)] for place, name in enumerate(table.names)]
    dated = [
        cells if _holds_a_date(cells[0]) else cells[1:] for cells in columns if any(map(_holds_a_date, cells))
    ]
    if len(dated) != 1:
        raise InputError(
            f"{path} needs one column of holidays, and has {len(dated)}. Write a range as FIRST..LAST."
        )
    return [cell for cell in dated[0] if cell.strip()]


def _entries(holidays: Holidays) -> Iterator[str]:
    """Each date or range that is given, itself or in a file."""
    for given in [holidays] if isinstance(holidays, str | date | PathLike) else holidays:
        text = str(given)
        if isinstance(given, PathLike) or not any(map(_holds_a_date, [text, text.partition(",")[0]])):
            yield from _in_file(Path(text))
        else:
            yield from [text] if is_date(text) else filter(str.strip, text.split(","))


def _days_off(holidays: Holidays, day_first: bool | None) -> tuple[int, ...]:
    """Their numbers, from 1970 on."""
    entries = [(entry.split("..", 1) * 2)[:2] for entry in _entries(holidays)]
    cells = [cell.strip() for ends in entries for cell in ends]
    parsed = parse_dates(cells, day_first, lambda k: f"The holiday '{cells[k]}'")
    for cell in (cell for cell, is_valid in zip(cells, parsed.valid, strict=True) if not is_valid):
        raise InputError(f"The holiday '{cell[:60]}' is no date. Write it like 2025-12-25.")
    ranges = ((parsed.stamps + parsed.offsets) // int(1e6 * DAY)).reshape(-1, 2).tolist()
    for ends in (ends for ends, (first, last) in zip(entries, ranges, strict=True) if last < first):
        raise InputError(f"The holidays {'..'.join(ends)} end before they begin.")
    return tuple(sorted({day for first, last in ranges for day in range(first, last + 1)}))


@dataclass(frozen=True)
class WorkingDays:
    """The days on which time for testing passes. It is false where every day is one."""

    weekmask: str = _EVERY_DAY
    holidays: tuple[int, ...] = ()

    @classmethod
    def of(cls, workweek: object, holidays: "Holidays | None", day_first: bool | None) -> Self:
        """From the options `workweek` and `holidays`, either of which may be None."""
        weekmask = _EVERY_DAY if workweek is None else _weekmask(workweek)
        return cls(weekmask, _days_off(holidays, day_first) if holidays else ())

    def __bool__(self) -> bool:
        return self.weekmask != _EVERY_DAY or bool(self.holidays)

    @property
    def _calendar(self) -> np.busdaycalendar:
        return np.busdaycalendar(self.weekmask, np.array(self.holidays, "M8[D]"))

    def _worked(self, first: float, moments: Floats) -> Floats:
        """The working seconds from the midnight before `first`."""
        known = abs(moments) < LAST
        days, seconds = np.divmod(np.where(known, moments, 0.0), DAY)
        dates, origin = days.astype(np.int64).astype("M8[D]"), np.datetime64(int(first // DAY), "D")
        calendar = self._calendar
        whole = np.busday_count(np.minimum(origin, dates), np.maximum(origin, dates), busdaycal=calendar)
        worked = np.where(dates < origin, -DAY, DAY) * whole + seconds * np.is_busday(
            dates, busdaycal=calendar
        )
        return np.where(known, worked, moments)

    def between(self, start: float, moments: Floats) -> Floats:
        """The working seconds from a start until some moments."""
        return (
            self._worked(start, moments) - self._worked(start, np.array(start)) if self else moments - start
        )

    def after(self, start: float, seconds: Floats) -> Floats:
        """The moments at which testing goes on, once so many working seconds have passed."""
        if not self:
            return np.round(start + seconds)
        worked = np.round(self._worked(start, np.array(start)) + seconds)
        known = abs(worked) < LAST
        days, rest = np.divmod(np.where(known, worked, 0.0), DAY)
        origin = np.datetime64(int(start // DAY), "D")
        dates = np.busday_offset(origin, days.astype(np.int64), "forward", busdaycal=self._calendar)
        return np.where(known, dates.astype(np.int64) * DAY + rest, np.nan)
