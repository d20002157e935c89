"""Data whose times are numbers: gaps, cumulative times and counts per interval."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...messages import Message, Option
from ...values import Floats
from ..cells.names import unit_named, unit_of
from ..columns.evidence import Evidence
from ..columns.selection import Rows
from ..doubts import STALE, Doubt
from ..failures import SECONDS, Failures
from ..options import ReadOptions, number_option
from .amounts import Amounts
from .intervals import Column, to_counts, to_intervals
from .window import finish, observe

GroupReader = Callable[[str, str], Failures]
"""Reads one group, given what to call it and its name."""

MEANINGS = {
    "gap": "times between failures",
    "length": "interval lengths",
    "start": "interval starts",
    "time": "cumulative times",
    "date": "dates",
    "count": "failure counts",
    "cumulative-count": "cumulative failure counts",
    "indicator": "flags for intervals that end in a failure",
    "censored": "flags for intervals that end without a failure",
}
_SECONDS = SECONDS | {"milliseconds": 0.001}


def describe_roles(evidence: Evidence, roles: dict[str, int]) -> str:
    """Which column was read as what, for the data's description."""
    return ", ".join(
        f"{text} read from {evidence.table.label(roles[role])}"
        for role, text in MEANINGS.items()
        if role in roles
    )


def gather(evidence: Evidence, roles: dict[str, int], rows: Rows) -> dict[str, Column]:
    """The numbers in these rows, for each role that has a column of them."""

    def column(place: int) -> Column:
        return Column(
            evidence.values(place)[rows], lambda index: evidence.table.cite(place, int(rows[index]))
        )

    return {role: column(place) for role, place in roles.items() if role in MEANINGS and role != "date"}


def measured_reader(amounts: Amounts, roles: dict[str, int], options: ReadOptions) -> GroupReader:
    """The function that reads one group of a table whose times are numbers."""
    evidence = amounts.evidence
    table = evidence.table
    selection = evidence.selection
    clock = next((roles[role] for role in ("gap", "length", "time") if role in roles), None)
    units = [None if clock is None else unit_of(evidence.names[clock]), *map(unit_named, table.titles)]
    unit = "seconds" if clock in evidence.durations else next(filter(None, units), None)
    # Whatever is wrong with a whole column or an option is raised now, not for each group.
    gather(evidence, roles, selection.kept)
    Timing(unit, options)
    general = [
        describe_roles(evidence, roles) + (", with each row as one unit of time" if clock is None else "")
    ]
    if clock in evidence.durations:
        general.append("times written as h:mm:ss")
    if evidence.decimal_comma:
        general.append("commas read as decimal marks")
    whole = None
    if selection.columns and _has_one_clock(evidence, roles):
        every = np.arange(len(table))
        whole = to_intervals(gather(evidence, roles, every), general, amounts.of(every, roles, general))
        general.append("time also passes in the rows that are not selected")

    def timing() -> Timing:
        return Timing(unit, options, is_whole_table=not selection.columns)

    def read(source: str, group: str) -> Failures:
        rows = selection.groups[group]
        notes = list(general)
        if whole is not None:
            failures = _thin(whole, rows)
        else:
            columns = gather(evidence, roles, rows)
            own = amounts.of(rows, roles, notes)
            if "interval" in roles:
                columns = _add_up(columns, "length", evidence.values(roles["interval"])[rows])
            if len(columns) > 1 and columns.keys() - {"count", "cumulative-count", "start"} == {"time"}:
                last = selection.notes + table.notes
                return timing().counted(columns, source, notes, last, own)
            failures = to_intervals(columns, notes, own)
        return timing().apply(failures, source, notes, selection.notes + table.notes)

    return read


class Timing:
    """The unit and the window that the options ask for, given the unit that the data states."""

    def __init__(self, stated: str | None, options: ReadOptions, is_whole_table: bool = False) -> None:
        self.is_whole_table = is_whole_table
        self.since = number_option(Option("since"), options.since)
        self.until = number_option(Option("until"), options.until)
        self.stated = stated
        self.unit = (unit_named(options.unit) or options.unit) if options.unit else stated
        self.scale = 1.0
        if stated and self.unit != stated:
            if stated not in _SECONDS or self.unit not in _SECONDS:
                raise InputError(
                    Message(
                        Option("unit"),
                        f" is '{options.unit}', but the data is in {stated}, which cannot be converted to that unit.",
                    )
                )
            self.scale = _SECONDS[stated] / _SECONDS[self.unit]

    def apply(self, failures: Failures, source: str, notes: list[str], last: list[str]) -> Failures:
        """The data in the unit and the window, described by `notes` and then `last`."""
        if self.scale != 1:
            failures = replace(failures, lengths=failures.lengths * self.scale)
            notes.append(f"times converted from {self.stated}")
        stale = tuple(self._missing_rows(failures))
        failures = replace(observe(failures, self.since, self.until, source, notes), doubts=stale)
        if failures.faults and failures.has_exact_times and failures.quiet:
            notes.append(f"no failure in the last {failures.quiet:.10g} {self.unit or 'units of time'}")
        return finish(replace(failures, unit=self.unit), source, notes + last)

    def _missing_rows(self, failures: Failures) -> Iterator[Doubt]:
        """A doubt if a table of counts stops well before `until`, since a quiet interval has a row too."""
        missing = (self.until or 0.0) - failures.observed_until
        if self.is_whole_table and not failures.exact.any() and missing >= 2 * failures.lengths.max():
            yield Doubt(
                STALE,
                f"The table's last row lies {missing:.6g} {self.unit or 'units of time'} before the end that was "
                "given. That time counts as free of failures. Add its rows, with 0 where there were none.",
            )

    def counted(
        self,
        columns: dict[str, Column],
        source: str,
        notes: list[str],
        last: list[str],
        amounts: dict[str, Floats],
    ) -> Failures:
        """Counts by the intervals' ends. The first starts at 0, unless a column or `since` says otherwise."""
        if columns.keys() == {"time", "count"} and (np.diff(columns["time"].values) == 0).any():
            columns = _add_up(columns, "time", columns["time"].values)
            notes.append("rows with the same time added up")
        ends = columns["time"]
        if self.since is None and "start" in columns:
            self.since = float(columns["start"].values[0]) * self.scale
        if self.since is None:
            _refuse_years_with_weeks(ends)
            _refuse_late_start(ends, columns.get("count") or columns["cumulative-count"])
        elif self.since < ends.values[0] * self.scale:
            columns = columns | {"time": Column(ends.values - self.since / self.scale, ends.cite)}
            self.until = None if self.until is None else self.until - self.since
            self.since = None
        return self.apply(to_intervals(columns, notes, amounts), source, notes, last)


def _refuse_years_with_weeks(ends: Column) -> None:
    """Refuse times such as 202452 and 202501, which are a week apart and not 49."""
    years, parts = np.divmod(ends.values, 100)
    if years[0] < years[-1] and 1950 < years[0] < 2100 and np.isin(parts, range(1, 54)).all():
        raise InputError(
            f"{ends.cite(0)}, which looks like a year with its week or month. Write a date for each interval, or "
            "number them from 1."
        )


def _refuse_late_start(ends: Column, counts: Column) -> None:
    """Refuse even times whose first interval is unlike the others, as with weeks 23, 24, 25 or 0, 1, 2."""
    first = ends.values[0]
    steps = np.diff(ends.values)
    if len(steps) < 2 or not (steps == steps[0]).all() or not steps[0] > 0 or not counts.values[0] > 0:
        return
    if first == 0 or first > 3 * steps[0]:
        raise InputError(
            Message(
                f"{ends.cite(0)}, so the first interval is {first:.10g} long and the others are "
                f"{steps[0]:.10g}. Give its start: ",
                Option("since", float(first - steps[0])),
                " makes it like the others",
                Message(", and ", Option("since", 0), " keeps it.") if first else ".",
            )
        )


def _has_one_clock(evidence: Evidence, roles: dict[str, int]) -> bool:
    """Whether the rows are one history of failures, as opposed to data sets one below the other.

    In one history, the time that a row takes still passes when the row is left out.
    """
    if roles.keys() & {"count", "cumulative-count"} and "indicator" not in roles:
        return False
    if "time" in roles:
        return not (np.diff(abs(evidence.values(roles["time"]))) < 0).any()
    restarts = "index" in roles and (np.diff(evidence.values(roles["index"])) <= 0).any()
    return evidence.selection.interleaved and not restarts


def _thin(whole: Failures, rows: Rows) -> Failures:
    edges = np.concatenate([[0], whole.ends])
    # Each chosen row follows a quiet stretch, unless it is a bare failure, which absorbs the stretch.
    if whole.has_exact_times:
        ends = np.append(edges[rows + 1], edges[-1])
        counts = np.zeros(len(ends))
        exact = np.append(whole.exact[rows], False)
    else:
        ends = np.append(np.column_stack([edges[rows], edges[rows + 1]]), edges[-1])
        counts = np.zeros(len(ends))
        exact = np.zeros(len(ends), bool)
        counts[1::2] = whole.counts[rows]
        exact[1::2] = whole.exact[rows]
    amounts = {name: np.diff(whole.spent_by(name, ends), prepend=0) for name in whole.amounts}
    return Failures(np.diff(ends, prepend=0), counts, exact, amounts=amounts)


def _add_up(columns: dict[str, Column], role: str, numbers: np.ndarray) -> dict[str, Column]:
    """Joins the rows of each numbered interval. CASRE, for one, has a row for each severity found in it."""
    firsts = np.flatnonzero(np.diff(numbers, prepend=np.nan) != 0)
    times = columns[role]
    counts = columns["count"]
    to_counts(columns, [])
    repeated = np.repeat(times.values[firsts], np.diff(firsts, append=len(numbers)))
    times.refuse(
        ~np.isclose(times.values, repeated, rtol=0, atol=0, equal_nan=True),
        ", unlike the row before with the same number. Correct it.",
    )
    return {
        role: Column(times.values[firsts], lambda index: times.cite(firsts[index])),
        "count": Column(np.add.reduceat(counts.values, firsts), lambda index: counts.cite(firsts[index])),
    }
