"""A plan's calendar: the day on which it starts, the day of shipping, and deadlines and earliest releases as dates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
import pyarrow

from relgrid.engine.data.cells.dates import parse_dates
from relgrid.engine.data.failures import SECONDS
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option
from relgrid.engine.results.formatting import about, show
from relgrid.engine.values import Floats

from .options import PortfolioOptions
from .roster import DATES, Roster
from .working_days import DAY, LAST, WorkingDays

_EPOCH = datetime(1970, 1, 1)
_MOST_WEEKS = 530  # until the day of shipping


@dataclass(frozen=True)
class Calendar:
    """Turns times from the plan's start into dates. Time passes only on working days."""

    start: float
    """The plan's start in seconds from 1970, or NaN where it has no dates."""
    unit: float = DAY
    """The seconds in one unit of time."""
    working: WorkingDays = field(default_factory=WorkingDays)
    ship: float = np.nan
    """When all projects are released, in seconds from 1970, if they are."""
    deadlines: Floats | float = np.nan
    """Each project's, likewise."""

    def time_until(self, seconds: Floats | float) -> Floats:
        """The time for testing from the start until some moments, which is negative for those before it."""
        return self.working.between(self.start, np.asarray(seconds)) / self.unit

    def days(self, times: Floats, latest: Floats | float = np.nan) -> pyarrow.Array:
        """The dates of times from the start.

        After a day off that is the next working day, or the last one by `latest` if the next is too late.
        """
        seconds = self.working.after(self.start, times * self.unit)
        if self.working:
            is_in_time = (latest >= self.start) & (times <= self.time_until(latest) + 1 / self.unit)
            last = np.maximum(self.working.after(self.start, times * self.unit - 2), self.start)
            seconds = np.where(is_in_time & (seconds > latest), np.minimum(last, latest), seconds)
        return as_dates(seconds)

    def moment(self, time: float) -> str:
        """One time from the start, for a message: its date, or else how far it is from now."""
        return self.days(np.array([time]))[0].as_py() or f"{about(float(time))} from now"

    def weeks(self, end: float) -> tuple[list[str], Floats]:
        """The first day and the working days of each week, from the start until a moment. Weeks turn on Mondays."""
        monday = (self.start // DAY + 3) // 7 * 7 - 3
        edges = np.append(np.maximum(np.arange(monday * DAY, end, 7 * DAY), self.start), end)
        return as_dates(edges[:-1]).to_pylist(), np.diff(self.working.between(self.start, edges)) / DAY


def as_dates(seconds: Floats) -> pyarrow.Array:
    """The days of moments in seconds from 1970, as text. One beyond the calendar is null."""
    known = seconds < LAST
    moments = np.where(known, seconds, 0).astype("M8[s]").astype("M8[D]")
    return pyarrow.array(moments, mask=~known).cast(pyarrow.string())


def seconds_of(name: str, when: object, day_first: bool | None) -> float:
    """The date of the option `name`, in seconds from 1970."""
    cited = Message(Option(name), f" is '{when}'")
    parsed = parse_dates([str(when).strip()], day_first, lambda _: cited)
    if not parsed.valid[0] or str(when).replace(".", "", 1).strip().isdigit():
        raise InputError(cited + ", but it must be a date such as 2025-01-31.")
    return parsed.stamps[0] / 1e6


def ends_of_data(roster: Roster) -> dict[int, float]:
    """By row, when each dated history ends, in seconds from 1970."""
    ends = {row: data.date(data.observed_until) for row, data in roster.histories.items()}
    return {row: (end - _EPOCH).total_seconds() for row, end in ends.items() if end}


def _check_shipping(roster: Roster, calendar: Calendar, columns: Mapping[str, Floats]) -> None:
    """The day of shipping must leave time to test, and suit every project's own dates."""
    ship, first = as_dates(np.array([calendar.ship, calendar.start])).to_pylist()
    if not calendar.time_until(calendar.ship) > 0:
        raise InputError(
            Message(Option("ship"), f" is {ship}, which leaves no working day from the start on {first}.")
        )
    if calendar.ship - calendar.start > _MOST_WEEKS * 7 * DAY:
        raise InputError(
            Message(Option("ship"), f" is {ship}, over ten years after the start on {first}. Check it.")
        )
    for name, is_at_odds in (
        ("deadline", columns["deadline"] < calendar.ship),
        ("earliest release", columns["earliest"] > calendar.ship),
    ):
        if len(rows := np.flatnonzero(np.broadcast_to(is_at_odds, len(roster)))):
            raise InputError(
                Message(
                    f"All projects ship on {ship}, which the {name} of {roster.listed(rows)} does not allow. "
                    "Remove that date, or plan without ",
                    Option("ship"),
                    ".",
                )
            )


def apply_dates(
    roster: Roster,
    options: PortfolioOptions,
    values: dict[str, Floats],
    unit: str | None,
    day_first: bool | None,
) -> tuple[Calendar, bool, list[str]]:
    """Narrow `min_time` and `max_time` in `values` to the dates in the options and the table.

    Returns:
        The plan's calendar, whether any date was given, and warnings.
    """
    asked = options.dates | {"ship": options.ship}
    working = WorkingDays.of(options.workweek, options.holidays, day_first)
    given = {name: seconds_of(name, when, day_first) for name, when in asked.items() if when is not None}
    columns = {name: roster.dates(name, day_first, given.get(name, np.nan)) for name in DATES}
    is_dated = bool(given or working or roster.places.keys() & DATES)
    tested = values["tested"]
    ends = ends_of_data(roster).values()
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
    elif working and unit != "days":
        warnings.append(
            f"Each working day counts as a whole day of testing, which is {about(DAY / SECONDS[unit])} {unit}. "
            "If the data counts only the time that was worked, give it in working days."
        )
    if start is None:
        start = seconds_of("start", date.today(), None)
    ship = given.get("ship", np.nan)
    if "ship" in given:  # people are shared by whole days
        start, ship = math.ceil(start / DAY) * DAY, ship // DAY * DAY
    calendar = Calendar(start, SECONDS[unit or "days"], working, ship, columns["deadline"])
    earliest, deadline = (calendar.time_until(columns[name]) for name in ("earliest", "deadline"))
    if "ship" in given:
        _check_shipping(roster, calendar, columns)
        deadline = np.array(np.nan)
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
