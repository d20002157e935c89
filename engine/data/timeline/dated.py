"""Data whose times are dates: what the readers of reports and of counts share. Times are stamps in microseconds."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...errors import InputError, unknown
from ...messages import Message, Option
from ..cells.dates import AMBIGUOUS_ZONE, DAY, SECOND, parse_dates
from ..cells.names import unit_named, words
from ..cells.numerals import is_number
from ..columns.evidence import Evidence
from ..failures import ROUNDING, SECONDS, Failures
from ..options import ReadOptions, number_option
from .window import finish

_CLOCK = re.compile(r"\s*\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*", re.IGNORECASE)


class Limit(NamedTuple):
    """A moment, or the whole day of a bare date."""

    start: int
    length: int

    @property
    def end(self) -> int:
        return self.start + self.length


class DateColumn:
    """A table's parsed dates, with the unit and the limits that the options set. The base of the dated readers."""

    def __init__(self, evidence: Evidence, roles: dict[str, int], options: ReadOptions) -> None:
        self.evidence = evidence
        self.roles = roles
        self.table = evidence.table
        self.selection = evidence.selection
        self.column = roles["date"]
        self.unit = unit_named(options.unit or "days") or ""
        if self.unit not in SECONDS:
            raise unknown(Option("unit"), str(options.unit), SECONDS, " for dates")
        self.tick = SECONDS[self.unit] * SECOND
        self.since = _date_option(Option("since"), options.since, options.day_first)
        self.until = _date_option(Option("until"), options.until, options.day_first)
        dates = parse_dates(self._cells(), options.day_first, self.cite)
        kept = self.selection.kept
        if not dates.valid[kept].all():
            cited = self.cite(row := kept[np.argmin(dates.valid[kept])])
            if zone := AMBIGUOUS_ZONE.search(self.table.text(self.column, row + 1)[row]):
                raise InputError(
                    f"{cited}, and {zone[0]} names several zones. Write its offset, such as +05:30."
                )
            raise InputError(
                Message(
                    f"{cited}, which is not a date from 1900 to 2199. "
                    "Write it like 2024-01-31 14:05, remove the row, or choose another ",
                    Option("column"),
                    "." if options.day_first is None else Message("; and check ", Option("day_first"), "."),
                )
            )
        # Spreadsheets and databases write a bare date as its midnight.
        local = dates.stamps + dates.offsets
        self.daily = not (local[kept] % DAY).any()
        self.stamps = local if self.daily else dates.stamps
        self.valid = dates.valid
        self.dated = self.stamps[dates.valid]
        self.notes = [note for note in dates.notes if not (self.daily and "UTC" in note)]
        if not self.daily and (bare := np.count_nonzero(~dates.timed[kept])):
            self.notes.append(
                f"{bare:,} date{'s' if bare > 1 else ''} without a time of day read as midnight"
            )
        self.notes += self.selection.notes + self.table.notes

    def finish(self, failures: Failures, origin: int, source: str, notes: list[str]) -> Failures:
        """The data with its unit and the date of time 0, checked and described."""
        start = datetime(1970, 1, 1) + timedelta(microseconds=origin)
        return finish(replace(failures, unit=self.unit, origin=start), source, notes + self.notes)

    def _cells(self) -> list[str]:
        """The dates, joined to the times of day where those have a later column to themselves."""
        cells = self.table.text(self.column)
        names = self.table.names
        own = {"time", "時刻", *words(names[self.column])}
        for place in range(self.column + 1, len(names) if ":" not in cells[0] else 0):
            is_time = own.issuperset(words(names[place])) and (names[place] or place == self.column + 1)
            if is_time and _CLOCK.fullmatch(self.table.text(place, 1)[0]):
                times = self.table.text(place)
                return [f"{date.strip()} {time.strip()}" for date, time in zip(cells, times, strict=True)]
        return cells

    def cite(self, index: int) -> str:
        """The start of a message about the date in a row."""
        return self.table.cite(self.column, int(index))


def _date_option(option: str | Option, text: str | None, day_first: bool | None) -> Limit | None:
    """The date that an option gives, or None if it is not given. Errors name it as `option`."""
    if text is None:
        return None
    cited = Message(option, f" is '{text}'")
    dates = parse_dates([text], day_first, lambda _: cited)
    if not dates.valid[0] or not (len(re.findall(r"[^\W_]+", text)) > 2 or re.fullmatch(r"\d{8}", text)):
        raise InputError(cited + ", but the data has dates: give one such as 2024-01-31.")
    return Limit(int(dates.stamps[0]), 0 if dates.timed[0] else DAY)


def has_passed(time: float, failures: Failures) -> bool:
    """Whether a time lies before the end of the data, by more than rounding."""
    return time < failures.observed_until * (1 - ROUNDING)


def time_given(name: str | Option, when: object, failures: Failures) -> float:
    """A number or a date, as a time on the data's clock. A bare date is the start of its day."""
    text = str(when).strip()
    if failures.origin is None or (is_number(text) and not re.fullmatch(r"\d{8}", text)):
        return number_option(name, text) or 0.0
    limit = _date_option(name, text, None)
    assert limit is not None
    moment = datetime(1970, 1, 1) + timedelta(microseconds=limit.start)
    return (moment - failures.origin).total_seconds() / SECONDS[str(failures.unit)]
