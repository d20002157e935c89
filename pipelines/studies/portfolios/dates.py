"""A plan's calendar: the day on which it starts, and deadlines and earliest releases as dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pyarrow

from relgrid.engine.data.cells.dates import parse_dates
from relgrid.engine.data.failures import SECONDS
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option
from relgrid.engine.results.formatting import about, show
from relgrid.engine.values import Floats

from .roster import DATES, Roster

_EPOCH = datetime(1970, 1, 1)
_LAST = (datetime.max - _EPOCH).total_seconds() - 1


@dataclass(frozen=True)
class Calendar:
    """Turns times from the plan's start into dates."""

    start: float
    """The plan's start in seconds from 1970, or NaN where it has no dates."""
    unit: float = SECONDS["days"]
    """The seconds in one unit of time."""

    def days(self, times: Floats) -> pyarrow.Array:
        """The dates of times from the start."""
        seconds = np.round(self.start + times * self.unit)
        known = seconds < _LAST
        moments = np.where(known, seconds, 0).astype("M8[s]").astype("M8[D]")
        return pyarrow.array(moments, mask=~known).cast(pyarrow.string())

    def moment(self, time: float) -> str:
        """One time from the start, for a message: its date, or else how far it is from now."""
        return self.days(np.array([time]))[0].as_py() or f"{about(float(time))} from now"


def _seconds(name: str, when: object, day_first: bool | None) -> float:
    """The date of the option `name`, in seconds from 1970."""
    cited = Message(Option(name), f" is '{when}'")
    parsed = parse_dates([str(when).strip()], day_first, lambda _: cited)
    if not parsed.valid[0] or str(when).replace(".", "", 1).strip().isdigit():
        raise InputError(cited + ", but it must be a date such as 2025-01-31.")
    return parsed.stamps[0] / 1e6


def _ends_of_data(roster: Roster) -> list[float]:
    """When each dated history ends, in seconds from 1970."""
    ends = (data.date(data.observed_until) for data in roster.histories.values())
    return [(end - _EPOCH).total_seconds() for end in ends if end]


def apply_dates(
    roster: Roster,
    asked: Mapping[str, object],
    values: dict[str, Floats],
    unit: str | None,
    day_first: bool | None,
) -> tuple[Calendar, bool, list[str]]:
    """Narrow `min_time` and `max_time` in `values` to the dates in the options and the table.

    Returns:
        The plan's calendar, whether any date was given, and warnings.
    """
    given = {name: _seconds(name, when, day_first) for name, when in asked.items() if when is not None}
    columns = {name: roster.dates(name, day_first, given.get(name, np.nan)) for name in DATES}
    is_dated = bool(given or roster.places.keys() & DATES)
    tested = values["tested"]
    ends = _ends_of_data(roster)
    warnings: list[str] = []
    start = given.get("start", max(ends, default=None))
    if ends and (early := max(ends) - given.get("start", np.inf)) > SECONDS["days"]:
        raise InputError(
            Message(
                Option("start"),
                f" is {about(early / SECONDS['days'])} days before the end of the data. "
                "To plan as of an earlier day, give ",
                Option("until"),
                ".",
            )
        )
    if ends and (apart := max(ends) - min(ends)) > SECONDS["weeks"]:
        warnings.append(
            Message(
                f"The projects' data ends up to {about(apart / SECONDS['days'])} days apart, and each counts "
                "as current. If they were all watched until one day, give ",
                Option("until"),
                ".",
            )
        )
    if not is_dated:
        return Calendar(np.nan if start is None else start, SECONDS.get(str(unit), np.nan)), False, warnings
    if unit is None:
        warnings.append(
            Message("The dates take a day as the unit of time. If it is another, give ", Option("unit"), ".")
        )
    elif unit not in SECONDS:
        raise InputError(f"The projects' time is in {unit}, which has no dates. Give max_time and min_time.")
    if start is None:
        start = _seconds("start", date.today(), None)
    calendar = Calendar(start, SECONDS[unit or "days"])
    earliest, deadline = ((columns[name] - start) / calendar.unit for name in ("earliest", "deadline"))
    values["min_time"] = np.fmax(values["min_time"], np.where(earliest > 0, tested + earliest, 0.0))
    values["max_time"] = np.fmin(values["max_time"], tested + deadline)
    if len(past := np.flatnonzero(np.broadcast_to(earliest < 0, len(roster)))):
        warnings.append(
            f"The earliest release of {roster.listed(past)} has passed: the plan starts on {calendar.moment(0)}."
        )
    return calendar, True, warnings


def passed_deadlines(roster: Roster, values: Mapping[str, Floats], calendar: Calendar) -> list[str]:
    """A warning of the projects whose deadline has passed, if there are any."""
    left = values["max_time"] - values["tested"]
    if not len(past := np.flatnonzero(left < 0)):
        return []
    when = (
        f"{show(float(-left[past[0]]))} units of time ago"
        if np.isnan(calendar.start)
        else f"on {calendar.moment(left[past[0]])}, before the plan's start on {calendar.moment(0)}"
    )
    first = ", the first" if len(past) > 1 else ""
    return [f"The deadline of {roster.listed(past)} has passed{first} {when}. That leaves no time to test."]
