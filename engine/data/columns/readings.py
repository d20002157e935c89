"""Every reading that a table allows, each weighed against all the evidence.

A reading gives one column the time and at most one the counts. It earns points for the names that fit it, and loses
them for values, relations and prose that speak against it. Only differences matter.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, permutations, product

import numpy as np

from ..cells.names import FLAGS, is_end, key, role_of, suggests_clock, words
from .evidence import Evidence
from .survey import BY_LAYOUT, COUNTS, DATES, TIMES, Found, Roles

LEAD = 2
"""A reading with so many points more than another is taken over it."""
AGAINST = 4
"""What one clear sign costs. A reading that a sign speaks against is never offered."""

_NAMED, _HINTED = 12, 6  # for a name that says the role, or only the family
_RULED_OUT = 8  # for a running total that goes up and down
_MOST = 12  # columns weighed for one role
_CUMULATIVE = ("time", "cumulative-count")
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


@dataclass(frozen=True)
class Reading:
    roles: Roles
    points: int
    against: bool = False
    """Whether its own values speak against it."""
    checks: Roles = field(default_factory=dict)
    """Other columns that say the same, and so must agree."""


@dataclass(frozen=True)
class _Use:
    """One column in one role. With no column, there is no clock, or each row is one failure."""

    role: str = ""
    column: int = -1
    family: str = ""
    """Where the survey put the column."""

    def __bool__(self) -> bool:
        return self.column >= 0


def _by_name(use: _Use) -> int:
    if use.family == "length":
        return _NAMED - LEAD
    return _NAMED if use.family == use.role else 0 if use.family == "other" else _HINTED


class Weighing:
    def __init__(self, evidence: Evidence, found: Found, layout: str | None, given: set[str]) -> None:
        self.evidence, self.found, self.layout, self.given = evidence, found, layout, given
        self.names = evidence.names
        self.flag = self._flag()
        self.unknown = [column for column in found["other"] if column not in self.flag.values()][:_MOST]
        self.named = any(found[role] for role in (*TIMES, *COUNTS))
        prose = " ".join([*evidence.table.titles, *(self.names[column] for column in self.unknown)])[:20_000]
        self.prose = "" if self.named else prose
        gaps, counts = (bool(pattern.search(self.prose)) for pattern in (_SAYS_GAPS, _SAYS_COUNTS))
        self.says = "gap" if gaps > counts else "count" if counts > gaps else ""
        self.says_times = bool(_SAYS_TIMES.search(self.prose))
        self._sums: list[tuple[int, int]] | None = None

    def readings(self) -> list[Reading]:
        """The best first."""
        dated, measured = self._calendar_or_numbers()
        families = [(dated, self._dated), (measured, self._measured)]
        found: list[Reading] = []
        for handicap, make in families:
            own = list(make()) if handicap is not None else []
            lead = max((reading.points for reading in own), default=0) + (handicap or 0)
            found += [Reading(r.roles, r.points - lead, r.against, r.checks) for r in own]
        return sorted(found, key=lambda reading: -reading.points)

    # Relations between columns

    @property
    def sums(self) -> list[tuple[int, int]]:
        """Pairs of a running total and the column that it adds up. A constant column shows nothing."""
        if self._sums is None:
            columns = [column for role in (*TIMES, *COUNTS) for column in self.found[role]] + self.unknown
            self._sums = [
                (total, parts)
                for total, parts in permutations(columns[:_MOST], 2)
                if self.evidence.shape(parts) != "flat" and self.evidence.is_sum_of(total, parts)
            ]
        return self._sums

    def _partners(self, column: int) -> set[int]:
        return {other for pair in self.sums if column in pair for other in pair} - {column}

    def _by_relations(self, use: _Use, other: _Use) -> int:
        if not use:
            return 0
        is_total, is_parts = (any(pair[side] == use.column for pair in self.sums) for side in (0, 1))
        if use.family in ("any-time", "any-count", "other"):
            if is_total != is_parts and is_total != (use.role in _CUMULATIVE):
                return -_RULED_OUT
            # A column and its running total are both times, or both counts.
            opposite = COUNTS if use.role in TIMES else TIMES
            named = {column for role in opposite for column in self.found[role]}
            if use.family == "other" and self._partners(use.column) & (named | {other.column}):
                return -_RULED_OUT
        return 0

    def _is_explained(self, column: int, *uses: _Use) -> bool:
        return any(
            use.column == column
            or use.column in self._partners(column)
            or self.evidence.is_scaled(column, use.column)
            for use in uses
            if use
        )

    # One column's values

    def _by_shape(self, use: _Use, counted: bool) -> int:
        """For a column whose name leaves open whether it is cumulative."""
        evidence, column = self.evidence, use.column
        shape, cumulative = evidence.shape(column), use.role in _CUMULATIVE
        is_pysrat = key(self.names[column]) == "fault" or (
            key(self.names[column]) == "time" and bool(self.flag)
        )
        if use.family == "length":  # a duration may be that of the row, or of all the testing so far
            return -_RULED_OUT if cumulative and shape != "rises" else 0
        if shape == "wanders":
            is_clock = counted and use.role in TIMES and suggests_clock(self.names[column])
            return -AGAINST * (not cumulative) if is_clock else -_RULED_OUT * cumulative
        if shape == "flat":
            return -AGAINST * cumulative
        if is_pysrat and counted and use.role in TIMES and shape != "slips":
            return -LEAD * (cumulative and shape != "rises")
        if shape in ("rises", "slips"):
            return 0 if cumulative else -AGAINST if shape == "rises" else 1 - AGAINST
        # A short rise
        if use.role in COUNTS:
            return -LEAD * (cumulative and (is_pysrat or evidence.trend(column)[0] < 3))
        if suggests_clock(self.names[column]) or (counted and evidence.is_even(column)):
            return -LEAD * (not cumulative)
        return -LEAD * (cumulative and counted and not evidence.steps(column).all())

    def _by_use(self, use: _Use, other: _Use, counted: bool) -> tuple[int, int]:
        """The points for its name, and those for its values."""
        if not use:
            return 0, 0
        is_settled = use.family == use.role != "length" or use.role in self.given
        if is_settled or (self.layout and BY_LAYOUT[self.layout] == use.role):
            return _by_name(use), 0 if is_settled else self._by_relations(use, other) // AGAINST
        related = any(use.column in pair for pair in self.sums)
        shape = (
            0
            if related and self.evidence.shape(use.column) == "rises a little"
            else self._by_shape(use, counted)
        )
        return _by_name(use), shape + self._by_relations(use, other)

    # Counts

    def _counts(self, unknown: list[int]) -> list[_Use]:
        found, wanted = self.found, BY_LAYOUT.get(self.layout or "")
        if wanted and wanted not in COUNTS:
            return [_Use()]
        whole = [column for column in unknown if self.evidence.is_whole(column)]
        columns = [(family, column) for family in COUNTS for column in found[family][:_MOST]]
        columns += [("other", column) for column in (whole if not columns else [])]
        uses = [
            _Use(role, column, family)
            for (family, column), role in product(columns, [wanted] if wanted else COUNTS[:2])
            if wanted or family == role or family not in COUNTS[:2]
        ]
        return uses if wanted or self.given & set(COUNTS) else [*uses, _Use()]

    def _checks(self, use: _Use) -> tuple[int, Roles]:
        """A named running total beside a column per row is only checked against it: the latter has more digits.

        Returns the points that put this reading ahead of the total's own, and the total.
        """
        total = {"gap": "time", "length": "time", "count": "cumulative-count"}.get(use.role)
        if not total or self.layout or not self.found[total] or use.family == "other":
            return 0, {}
        named = self.found[total][:_MOST]
        agreeing = [column for column in named if self.evidence.is_sum_of(column, use.column)]
        if (
            total == "time"
            and not agreeing
            and all(self.evidence.is_scaled_sum(k, use.column) for k in named)
        ):
            return _NAMED + LEAD - _by_name(use) if use.family == use.role else 0, {}
        if use.family == "any-time" and not agreeing:
            return 0, {}
        return _NAMED + LEAD - _by_name(use), {total: (agreeing or named)[0]}

    # Dates

    def _calendar_or_numbers(self) -> tuple[int | None, int | None]:
        """The handicap of readings by the calendar, and of those by numbers; None where there are none."""
        found = self.found
        if self.layout == "tracker" or "date" in self.given:
            return 0, None
        if (
            self.layout in ("gaps", "times")
            or "other" in self.given
            or not any(found[role] for role in DATES)
        ):
            return None, 0
        counted = any(found[role] for role in COUNTS)
        if found["gap"] + found["time"]:
            # A tracker has fields such as "Total time" that are not about failures.
            is_tracker = found["created"] and found["text"] and not self._is_sfrat()
            return 0 if is_tracker else None, 0
        spans = [
            column for column in found["any-time"] + found["length"] if not self.evidence.numbers_rows(column)
        ]
        if found["created"] or not spans:
            return (
                (0, None)
                if found["created"] or found["date"] or not (counted and found["any-time"])
                else (None, 0)
            )
        is_clock = not found["date"] or (counted and key(self.names[spans[0]]) in ("t", "time"))
        return None if is_clock else 0, 0

    def _is_sfrat(self) -> bool:
        return any(
            key(self.names[column]) in ("if", "ft") for column in self.found["gap"] + self.found["time"]
        )

    def _date_columns(self) -> list[int]:
        """Those that may tell when each failure was found."""
        found, names = self.found, self.names
        if found["created"]:
            return [
                min(
                    found["created"],
                    key=lambda k: (role_of(names[k]) != "created", "creat" not in names[k].lower()),
                )
            ]
        dates = found["date"][:_MOST]
        if len(named := [column for column in dates if role_of(names[column]) == "date"]) == 1:
            return named
        if any(found[role] for role in COUNTS):
            return dates[:1] if len(dates) == 2 and is_end(names[dates[1]]) else dates
        first = self.evidence.earliest(dates) if len(dates) > 1 and found["text"] else None
        return dates if first is None else [first]

    def _dated(self) -> Iterator[Reading]:
        found = self.found
        for date in self._date_columns():
            is_timed = any(map(_MOMENT.search, self.evidence.table.text(date, 50)))
            signs_of_tracker = bool(found["created"]) + bool(found["text"]) + is_timed
            # In a tracker's export, "Count" is as likely to be of votes or of repeats.
            is_export = found["text"] and (
                role_of(self.names[date]) == "created" or (is_timed and found["created"])
            )
            is_open = self.layout in ("counts", "cumulative-counts") or (
                signs_of_tracker < 2 and "date" not in self.given
            )
            for count in self._counts(self.unknown if is_open else []):
                named, values = self._by_use(count, _Use(), counted=True)
                bonus, checks = self._checks(count)
                points = values + (0 if is_export and not self.layout else named + bonus)
                roles = {"date": date} | ({count.role: count.column} if count else {})
                yield Reading(roles, points, values <= -AGAINST, checks)

    # Numbers

    def _flag(self) -> Roles:
        """The column of 0 and 1 that tells which rows end in a failure."""
        if self.found["indicator"]:
            return {"indicator": self.found["indicator"][0]}
        for column in self.found["other"] + self.found["label"]:
            name = key(self.names[column])
            if (
                name in (*FLAGS, "type", "status")
                and np.isin(bits := self.evidence.known(column), (0, 1)).all()
            ):
                # The last two may be the kind of failure or whether it is fixed, unless they look like Rsrat's.
                is_last = np.flatnonzero(bits == 0).tolist() == [len(bits) - 1]
                if role := FLAGS.get(
                    name, "indicator" * (is_last or (name == "type" and bool(self.found["any-count"])))
                ):
                    return {role: column}
        return {}

    def _clocks(self, counted: bool) -> list[_Use]:
        evidence, found, wanted = self.evidence, self.found, BY_LAYOUT.get(self.layout or "")
        columns = [(family, column) for family in TIMES for column in found[family][:_MOST]]
        periods = [k for k in found["index"] if {"interval", "period"} & set(words(self.names[k]))]
        columns = columns or [("any-time", column) for column in periods if not evidence.numbers_rows(column)]
        columns = columns or [("other", column) for column in self.unknown]
        if wanted in TIMES:
            columns = columns or [("other", column) for role in COUNTS for column in found[role]]
            return [_Use(str(wanted), column, family) for family, column in columns]
        uses = []
        for family, column in columns:
            per_row = "length" if counted and family != "gap" else "gap"
            roles = {"gap": [per_row], "time": ["time"]}.get(family, [per_row, "time"])
            uses += [
                _Use(role, column, family)
                for role in ([per_row] if family == "length" and self.given else roles)
            ]
        if counted and not self.given & set(TIMES):
            uses.append(_Use())
        return uses

    def _by_order(self, clock: _Use, counted: bool) -> int:
        """Of two clocks the first is used, and so is the first of one clock in two units."""
        rivals = self.found[clock.family][:_MOST] if clock.family in TIMES else []
        if counted and clock.family == "any-time":
            return -LEAD * (
                clock.column
                != min(rivals, key=lambda k: key(self.names[k]) not in ("t", "time"), default=clock.column)
            )
        return -AGAINST * any(self.evidence.is_scaled(clock.column, k) for k in rivals if k < clock.column)

    def _each_row_a_failure(self, clock: _Use) -> int:
        """What speaks for and against reading no counts."""
        evidence, column = self.evidence, clock.column
        if self.layout:
            return 0
        if self._is_sfrat() and self.found["any-time"]:  # its sheets may hold the same failures as counts too
            return 3 * _NAMED * (clock.family in ("gap", "time"))
        if clock.family in ("gap", "time", "length"):
            is_clear = clock.family != "time" or suggests_clock(self.names[column]) or self._is_sfrat()
            return LEAD * (is_clear or not any(evidence.shape(k) == "rises" for k in self.unknown))
        if evidence.is_even(column) and len(evidence.table) > 2:
            return -LEAD * (clock.family != "other" or len(self.unknown) > 1)
        if self.says:
            is_as_said = (clock.role == "time") == ("cumulative" in self.prose.lower())
            return LEAD * (1 + is_as_said) if self.says == "gap" else -AGAINST
        return 0

    def _unnamed_counts(self, clock: _Use, count: _Use) -> int:
        """What speaks for and against counts in a column whose name says nothing."""
        evidence = self.evidence
        if self.layout or self.named:
            # Beside failure times that are named, it takes more than whole numbers to suggest counts.
            return 0
        is_backwards = clock.column > count.column  # the time comes first by custom
        if self.says:
            return (LEAD if self.says == "count" else -AGAINST) - LEAD * is_backwards
        if clock:
            is_clock = evidence.shape(clock.column) == "flat" or evidence.is_even(clock.column)
            is_plain = is_clock and len(self.unknown) == 2 and not (evidence.steps(clock.column) == 1).all()
            return -LEAD if is_backwards else LEAD * (is_plain and evidence.is_small(count.column))
        # A bare list is gaps by custom, unless its values are like those of counts.
        framed = bool(self.prose.strip()) or bool(self.found["index"])
        is_like = evidence.is_like_counts(count.column, count.role, framed)
        return 0 if is_like and not self.says_times else -AGAINST

    def _left_over(self, clock: _Use, count: _Use) -> int:
        """An unnamed table is understood only if every column is. One that runs like a clock must be explained."""
        if self.named:
            is_first = self.unknown[:1] == [0] and not self._is_explained(0, count)
            return 0 if clock or not is_first else -1
        left = [column for column in self.unknown if not self._is_explained(column, clock, count)]
        if self.says == "gap" and self.found["index"] and left and clock and clock.column < min(left):
            left = [column for column in left if self.evidence.trend(column)[1]]  # Musa's day of each failure
        return -bool(left) * (LEAD if self.says else 1)

    def _measured(self) -> Iterator[Reading]:
        evidence = self.evidence
        for count in self._counts(self.unknown):
            if count and (span := self._starts_and_ends(count)):
                named, values = self._by_use(count, _Use(), counted=True)
                yield Reading(
                    span | {count.role: count.column}, named + values + 2 * _NAMED, values <= -AGAINST
                )
            for clock in self._clocks(bool(count)):
                if clock.column == count.column or not (clock or count):
                    continue
                if (
                    clock
                    and count
                    and count.family == "other"
                    and evidence.is_scaled(count.column, clock.column)
                ):
                    continue
                if clock and count and clock.family == "other" and self.named and clock.column:
                    continue  # other numbers beside named counts are efforts and the like, unless they come first
                uses = (self._by_use(clock, count, bool(count)), self._by_use(count, clock, True))
                named, values = map(sum, zip(*uses, strict=True))
                (bonus, checks), (more, others) = self._checks(clock), self._checks(count)
                points = named + values + bonus + more + self._left_over(clock, count)
                points += self._by_order(clock, bool(count)) if clock else 0
                if not count:
                    points += self._each_row_a_failure(clock)
                elif count.family == "other":
                    points += self._unnamed_counts(clock, count)
                roles = {use.role: use.column for use in (clock, count) if use} | self.flag
                # Beside times between failures, a column of 0 and 1 tells which of them ended in one.
                is_flag = roles.keys() == {"gap", "count"} and not self.layout
                if is_flag and np.isin(evidence.known(count.column), (0, 1)).all():
                    roles["indicator"] = roles.pop("count")
                yield Reading(roles, points, min(used[1] for used in uses) <= -AGAINST, checks | others)

    def _starts_and_ends(self, count: _Use) -> Roles:
        if self.flag or len(self.evidence.table) <= 2 or any(self.found[role] for role in TIMES[:3]):
            return {}
        columns = sorted({*self.found["any-time"], *self.unknown} - {count.column})[:4]
        for start, end in pairwise(columns):
            starts, ends = self.evidence.values(start), self.evidence.values(end)
            if (starts[1:] == ends[:-1]).all() and (starts < ends).all():
                return {"start": start, "time": end}
        return {}
