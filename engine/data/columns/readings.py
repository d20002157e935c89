"""Every reading that a table allows, with its points.

In a dated reading, a column of dates gives the time. In a measured one, a column of numbers does, or each row is
one unit of it.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..cells.names import is_end, key, role_of, suggests_clock, words
from .candidates import BY_LAYOUT, COUNTS, DATES, TIMES, Roles
from .weighing import AGAINST, LEAD, MOST, NAMED, Reading, Use, Weighing

_SAYS_GAPS = re.compile(
    r"between|inter-?\s?(failure|arrival)|\btbf\b|\bgaps?\b|failure interval", re.IGNORECASE
)
_SAYS_COUNTS = re.compile(
    r"\bcounts\b|failure count|(failure|fault|defect|bug|error)s (found |detected )?(per|each|by|in each) "
    r"|(daily|weekly|monthly) (failure|fault|defect|bug|error)s|cumulative (number of )?(failure|fault|defect|bug)s\b",
    re.IGNORECASE,
)
_SAYS_TIMES = re.compile(r"\b(times?|seconds|minutes|hours|in days)\b", re.IGNORECASE)
# A time of day off the hour, or a Unix time.
_MOMENT = re.compile(r"(?<![\d:+-])\d\d?:(?!00)\d\d|\d{9}")


class TitleHints:
    """What the titles and headers say of a table in which no column has a telling name."""

    def __init__(self, weighing: Weighing) -> None:
        texts = [*weighing.evidence.table.titles, *(weighing.names[k] for k in weighing.unknown)]
        self.text = "" if weighing.named else " ".join(texts)[:20_000]
        gaps, counts = (bool(pattern.search(self.text)) for pattern in (_SAYS_GAPS, _SAYS_COUNTS))
        self.says = "gap" if gaps > counts else "count" if counts > gaps else ""
        self.says_times = bool(_SAYS_TIMES.search(self.text))


def _clocks(weighing: Weighing, counted: bool) -> list[Use]:
    evidence = weighing.evidence
    candidates = weighing.candidates
    wanted = BY_LAYOUT.get(weighing.layout or "")
    columns = [(family, column) for family in TIMES for column in candidates[family][:MOST]]
    periods = [k for k in candidates["index"] if {"interval", "period"} & set(words(weighing.names[k]))]
    columns = columns or [("any-time", column) for column in periods if not evidence.numbers_rows(column)]
    columns = columns or [("other", column) for column in weighing.unknown]
    if wanted in TIMES:
        columns = columns or [("other", column) for role in COUNTS for column in candidates[role]]
        return [Use(str(wanted), column, family) for family, column in columns]
    uses = []
    for family, column in columns:
        per_row = "length" if counted and family != "gap" else "gap"
        if family == "gap" or (family == "length" and weighing.given):
            roles = [per_row]
        else:
            roles = ["time"] if family == "time" else [per_row, "time"]
        uses += [Use(role, column, family) for role in roles]
    if counted and not weighing.given & set(TIMES):
        uses.append(Use())
    return uses


def _by_order(weighing: Weighing, clock: Use, counted: bool) -> int:
    """The points that a clock loses to an earlier column that is a clock too, or the same one in another unit."""
    column = clock.column
    rivals = weighing.candidates[clock.family][:MOST] if clock.family in TIMES else []
    if counted and clock.family == "any-time":
        first = min(rivals, key=lambda k: key(weighing.names[k]) not in ("t", "time"), default=column)
        return 0 if column == first else -LEAD
    return -AGAINST if any(weighing.evidence.is_scaled(column, k) for k in rivals if k < column) else 0


def _each_row_a_failure(weighing: Weighing, hints: TitleHints, clock: Use) -> int:
    """What speaks for and against reading no counts."""
    evidence = weighing.evidence
    unknown = weighing.unknown
    column = clock.column
    if weighing.layout:
        return 0
    if weighing.is_sfrat() and weighing.candidates["any-time"]:  # it may hold the same failures as counts too
        return 3 * NAMED if clock.family in ("gap", "time") else 0
    if clock.family in ("gap", "time", "length"):
        is_clear = clock.family != "time" or suggests_clock(weighing.names[column]) or weighing.is_sfrat()
        return LEAD if is_clear or not any(evidence.shape(k) == "rises" for k in unknown) else 0
    if evidence.is_even(column) and len(evidence.table) > 2:
        return -LEAD if clock.family != "other" or len(unknown) > 1 else 0
    if hints.says == "gap":
        is_as_said = (clock.role == "time") == ("cumulative" in hints.text.lower())
        return 2 * LEAD if is_as_said else LEAD
    return -AGAINST if hints.says else 0


def _unnamed_counts(weighing: Weighing, hints: TitleHints, clock: Use, count: Use) -> int:
    """What speaks for and against counts in a column whose name says nothing."""
    evidence = weighing.evidence
    if weighing.layout or weighing.named:
        # Beside failure times that are named, it takes more than whole numbers to suggest counts.
        return 0
    is_backwards = clock.column > count.column  # the time comes first by custom
    if hints.says:
        return (LEAD if hints.says == "count" else -AGAINST) - (LEAD if is_backwards else 0)
    if clock:
        is_clock = evidence.shape(clock.column) == "flat" or evidence.is_even(clock.column)
        is_plain = is_clock and len(weighing.unknown) == 2 and not (evidence.steps(clock.column) == 1).all()
        return -LEAD if is_backwards else LEAD if is_plain and evidence.is_small(count.column) else 0
    # A bare list is gaps by custom, unless its values are like those of counts.
    framed = bool(hints.text.strip()) or bool(weighing.candidates["index"])
    is_like = evidence.is_like_counts(count.column, count.role, framed)
    return 0 if is_like and not hints.says_times else -AGAINST


def _left_over(weighing: Weighing, hints: TitleHints, clock: Use, count: Use) -> int:
    """The points that a reading loses for unnamed columns that it does not explain."""

    def is_explained(column: int, *uses: Use) -> bool:
        return any(weighing.relations.says_the_same(column, use.column) for use in uses if use)

    if weighing.named:
        is_first = weighing.unknown[:1] == [0] and not is_explained(0, count)
        return 0 if clock or not is_first else -1
    left = [column for column in weighing.unknown if not is_explained(column, clock, count)]
    if hints.says == "gap" and weighing.candidates["index"] and left and clock and clock.column < min(left):
        left = [k for k in left if weighing.evidence.trend(k)[1]]  # Musa's day of each failure
    if not left:
        return 0
    return -LEAD if hints.says else -1


def _starts_and_ends(weighing: Weighing, count: Use) -> Roles:
    """Two columns in which each interval starts where the one before has ended."""
    evidence = weighing.evidence
    candidates = weighing.candidates
    if weighing.flag or len(evidence.table) <= 2 or any(candidates[role] for role in TIMES[:3]):
        return {}
    columns = sorted({*candidates["any-time"], *weighing.unknown} - {count.column})[:4]
    for start, end in pairwise(columns):
        starts, ends = evidence.values(start), evidence.values(end)
        if (starts[1:] == ends[:-1]).all() and (starts < ends).all():
            return {"start": start, "time": end}
    return {}


def _go_together(weighing: Weighing, clock: Use, count: Use) -> bool:
    if not (clock and count):
        return bool(clock or count)
    if clock.column == count.column:
        return False
    if count.family == "other" and weighing.evidence.is_scaled(count.column, clock.column):
        return False
    # Other numbers beside named counts are efforts and the like, unless they come first.
    return not (clock.family == "other" and weighing.named and clock.column > 0)


def _reading(weighing: Weighing, hints: TitleHints, clock: Use, count: Use) -> Reading:
    uses = (weighing.points(clock, count, bool(count)), weighing.points(count, clock, True))
    bonus, checks = weighing.checks(clock)
    more, others = weighing.checks(count)
    points = sum(map(sum, uses)) + bonus + more + _left_over(weighing, hints, clock, count)
    points += _by_order(weighing, clock, bool(count)) if clock else 0
    if not count:
        points += _each_row_a_failure(weighing, hints, clock)
    elif count.family == "other":
        points += _unnamed_counts(weighing, hints, clock, count)
    roles = {use.role: use.column for use in (clock, count) if use} | weighing.flag
    # Beside times between failures, a column of 0 and 1 tells which of them ended in one.
    is_flag = roles.keys() == {"gap", "count"} and not weighing.layout
    if is_flag and np.isin(weighing.evidence.known(count.column), (0, 1)).all():
        roles["indicator"] = roles.pop("count")
    return Reading(roles, points, any(values <= -AGAINST for _, values in uses), checks | others)


def _measured_readings(weighing: Weighing) -> Iterator[Reading]:
    hints = TitleHints(weighing)
    for count in weighing.counts(weighing.unknown):
        if count and (span := _starts_and_ends(weighing, count)):
            named, values = weighing.points(count, Use(), counted=True)
            yield Reading(span | {count.role: count.column}, named + values + 2 * NAMED, values <= -AGAINST)
        for clock in _clocks(weighing, bool(count)):
            if _go_together(weighing, clock, count):
                yield _reading(weighing, hints, clock, count)


def _date_columns(weighing: Weighing) -> list[int]:
    """The columns that may tell when each failure was found."""
    candidates = weighing.candidates
    names = weighing.names
    if created := candidates["created"]:
        return [min(created, key=lambda k: (role_of(names[k]) != "created", "creat" not in names[k].lower()))]
    dates = candidates["date"][:MOST]
    if len(named := [column for column in dates if role_of(names[column]) == "date"]) == 1:
        return named
    if any(candidates[role] for role in COUNTS):
        return dates[:1] if len(dates) == 2 and is_end(names[dates[1]]) else dates
    first = weighing.evidence.earliest(dates) if len(dates) > 1 and candidates["text"] else None
    return dates if first is None else [first]


def _dated_readings(weighing: Weighing) -> Iterator[Reading]:
    candidates = weighing.candidates
    layout = weighing.layout
    for date in _date_columns(weighing):
        is_timed = any(map(_MOMENT.search, weighing.evidence.table.text(date, 50)))
        signs_of_tracker = bool(candidates["created"]) + bool(candidates["text"]) + is_timed
        # In a tracker's export, "Count" is as likely to be of votes or of repeats.
        is_created = role_of(weighing.names[date]) == "created" or (is_timed and candidates["created"])
        is_export = candidates["text"] and is_created
        is_open = layout in ("counts", "cumulative-counts") or (
            signs_of_tracker < 2 and "date" not in weighing.given
        )
        for count in weighing.counts(weighing.unknown if is_open else []):
            named, values = weighing.points(count, Use(), counted=True)
            bonus, checks = weighing.checks(count)
            points = values + (0 if is_export and not layout else named + bonus)
            roles = {"date": date} | ({count.role: count.column} if count else {})
            yield Reading(roles, points, values <= -AGAINST, checks)


def _dated_or_measured(weighing: Weighing) -> tuple[bool, bool]:
    """Whether dates may give the time, and whether numbers may."""
    candidates = weighing.candidates
    layout = weighing.layout
    given = weighing.given
    if layout == "tracker" or "date" in given:
        return True, False
    if layout in ("gaps", "times") or "other" in given or not any(candidates[role] for role in DATES):
        return False, True
    counted = any(candidates[role] for role in COUNTS)
    if candidates["gap"] + candidates["time"]:
        # A tracker has fields such as "Total time" that are not about failures.
        is_tracker = bool(candidates["created"] and candidates["text"]) and not weighing.is_sfrat()
        return is_tracker, True
    spans = [
        k for k in candidates["any-time"] + candidates["length"] if not weighing.evidence.numbers_rows(k)
    ]
    if candidates["created"] or not spans:
        is_dated = bool(candidates["created"] or candidates["date"]) or not (
            counted and candidates["any-time"]
        )
        return is_dated, not is_dated
    is_clock = not candidates["date"] or (counted and key(weighing.names[spans[0]]) in ("t", "time"))
    return not is_clock, True


def all_readings(weighing: Weighing) -> list[Reading]:
    """Every reading, the best first. Dated and measured ones cannot be compared, so the best of each gets 0 points."""
    readings: list[Reading] = []
    for is_possible, make in zip(
        _dated_or_measured(weighing), (_dated_readings, _measured_readings), strict=True
    ):
        own = list(make(weighing)) if is_possible else []
        best = max((reading.points for reading in own), default=0)
        readings += [replace(reading, points=reading.points - best) for reading in own]
    return sorted(readings, key=lambda reading: -reading.points)
