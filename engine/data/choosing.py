"""Taking the one reading that the evidence leaves, or else refusing, with each that it allows."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..messages import Message, NextOption, Option, joined
from .cells.dates import holds_date, is_date
from .cells.names import is_tracker_field, unit_named
from .columns import objections
from .columns.candidates import BY_LAYOUT, COUNTS, TIMES, Roles, find_candidates
from .columns.evidence import Evidence
from .columns.layout_doubts import layout_doubts
from .columns.readings import all_readings
from .columns.weighing import AGAINST, LEAD, Reading, Weighing
from .doubts import Doubt
from .failures import Failures
from .formats.table import Table
from .options import ReadOptions
from .timeline.amounts import Amounts
from .timeline.dated_counts import DatedCounts
from .timeline.measured import MEANINGS, GroupReader, measured_reader
from .timeline.reports import Reports
from .timeline.window import without_failures

Groups = dict[str, Failures | InputError]

_MOST_OFFERED = 6
_SEARCHED = 1000  # rows, before a table is said to have no dates
_MOST_UNNAMED = 3  # columns of numbers, among which readings are offered
_LAYOUT_OF = {role: layout for layout, role in BY_LAYOUT.items()}
_ONE_COLUMN = "If one series runs along the rows or over several columns, put it in a single column"


def _casre(evidence: Evidence) -> Roles | None:
    """The roles of the columns, if the table is in a layout of the tool CASRE.

    Under a line with the unit: number, gap, severity; or number, count, length, three optional shares, severity.
    """
    table = evidence.table
    if any(table.names) or not any(map(unit_named, table.titles)) or len(table.names) not in (3, 4, 7):
        return None
    numbers = evidence.values(0)
    severity = evidence.known(len(table.names) - 1)
    if not (np.diff(numbers, prepend=0) >= 0).all() or not np.isin(severity, range(10)).all():
        return None
    return {"gap": 1} if len(table.names) == 3 else {"interval": 0, "count": 1, "length": 2}


def _dated_reader(amounts: Amounts, roles: dict[str, int], options: ReadOptions) -> GroupReader:
    if len(roles) > 1:
        return DatedCounts(amounts.evidence, roles, options).reader(amounts)
    if amounts.places:
        raise InputError(
            f"{amounts.evidence.table.source} has a row for each report, but '{next(iter(amounts.places))}' needs "
            "a row for each interval. Give a table of dates, counts and amounts."
        )
    return Reports(amounts.evidence, roles, options).reader(options)


def _is_same(first: Groups, second: Groups) -> bool:
    def fields(failures: Failures | InputError) -> tuple[np.ndarray, ...]:
        return (failures.ends, failures.counts, failures.exact) if isinstance(failures, Failures) else ()

    return all(
        len(fields(first[name])) == len(fields(second[name]))
        and all(
            a.shape == b.shape and np.allclose(a, b, rtol=1e-6, atol=0)
            for a, b in zip(fields(first[name]), fields(second[name]), strict=True)
        )
        for name in first
    )


def _makes_sense(groups: Groups) -> bool:
    return any(isinstance(failures, Failures) and failures.faults for failures in groups.values())


def _in_words(groups: Groups) -> str:
    sets = [data for data in groups.values() if isinstance(data, Failures)]
    faults = sum(data.faults for data in sets)
    longest = max(sets, key=lambda data: data.observed_until)
    noun = "failure" if faults == 1 else "failures"
    return f"{faults:,} {noun} in {longest.observed_until:.6g} {longest.unit or 'units of time'}"


def _as_options(layout: str | None, pairs: list[str]) -> Message:
    """The options that give a layout, columns as ROLE=COLUMN, or both."""
    if not pairs:
        return Message(Option("layout", layout) if layout else "")
    columns = pairs[0] if len(pairs) == 1 else tuple(pairs)
    if not layout:
        return Message(Option("column", columns))
    return Message(Option("layout", layout), NextOption("column", columns))


def _date_within(table: Table) -> str | None:
    """The start of a message about the first cell in which a date stands."""
    for column in range(len(table.names)):
        for row, cell in enumerate(table.text(column, _SEARCHED)):
            if is_date(cell) or holds_date(cell):
                return table.cite(column, row)
    return None


class ReadingChooser:
    """Chooses which columns of a table are the times and the counts, and reads each group by them."""

    def __init__(self, evidence: Evidence, by: str | None, options: ReadOptions) -> None:
        self.evidence = evidence
        self.by = by
        self.options = options
        self.amounts = Amounts(evidence, options)
        self.candidates, self.given = find_candidates(evidence, options)

    def _read(self, roles: Roles, confirmed: bool = False) -> Groups:
        """The groups by one reading. A group's error is its result, unless it is the only group."""
        evidence = self.evidence
        source = self.evidence.table.source
        if "date" not in roles and "interval" not in roles:
            roles = roles | ({"index": self.candidates["index"][0]} if self.candidates["index"] else {})
            if not (confirmed or self.options.layout or self.given & set(TIMES)):
                objections.confirm(evidence, self.candidates, roles)
        read = (_dated_reader if "date" in roles else measured_reader)(self.amounts, roles, self.options)
        groups: Groups = {}
        for name in evidence.selection.groups:
            try:
                called = source if self.by is None else f"{source}, {self.by} '{name}'"
                failures = read(called, name)
                if evidence.selection.is_empty and failures.faults:
                    failures = without_failures(failures, called, evidence.selection.notes)
                groups[name] = self.amounts.completed(failures, called)
            except InputError as error:
                if self.by is None:
                    raise
                groups[name] = error.with_traceback(None)
        return groups

    def read(self, offering: bool = True) -> tuple[Groups, tuple[Doubt, ...]]:
        """The groups by the best reading, and the doubts about that choice.

        It is an InputError if no reading clearly wins. With `offering`, the error lists the options that select each.
        """
        layout = self.options.layout
        casre = None if self.given else _casre(self.evidence)
        if casre and (layout is None or BY_LAYOUT[layout] in casre):
            return self._read(casre), ()
        weighing = Weighing(self.evidence, self.candidates, layout, self.given)
        if not (readings := all_readings(weighing)):
            raise self._nothing_found()
        best, *rivals = (reading for reading in readings if readings[0].points - reading.points < LEAD)
        if not weighing.named and "date" not in best.roles and len(weighing.unknown) > _MOST_UNNAMED:
            columns = self.evidence.listed(weighing.unknown)
            raise self.evidence.error(
                f"nothing shows what {columns} hold",
                Message("Name them with ", Option("column"), f". {_ONE_COLUMN}"),
            )
        problem = None
        groups = {}
        try:
            groups = self._read(best.roles | best.checks)
        except objections.NoReadingError:
            raise
        except InputError as error:
            problem = error
        if problem is None and all(self._agrees(rival, groups) for rival in rivals):
            return groups, tuple(layout_doubts(weighing, best.roles))
        offers = list(self._offers(readings, AGAINST if problem else LEAD - 1)) if offering else []
        offers += self._beside_row_numbers(weighing, best.roles) if offering else []
        if problem is None or (rivals and len(offers) > 1 and not best.checks):
            ambiguity = f"{self.evidence.table.source} can be read in more than one way."
            if not offers:
                raise InputError(Message(f"{ambiguity} Name its columns with ", Option("column"), "."))
            raise InputError(Message(f"{ambiguity} Choose one: ", joined("; or ", offers), "."))
        if not offers:
            raise problem
        raise InputError(
            Message(
                problem.message,
                " Or, if the file is correct, choose how to read it: ",
                joined("; or ", offers),
                ".",
            )
        )

    def _agrees(self, rival: Reading, groups: Groups) -> bool:
        """Whether a rival reading can be ignored: it gives the same data, or an error, or no failure."""
        try:
            other = self._read(rival.roles, confirmed=True)
            return _is_same(groups, other) or (_makes_sense(groups) and not _makes_sense(other))
        except InputError:
            return True

    def _selectors(self, roles: Roles) -> Iterator[tuple[str | None, list[str]]]:
        """Options that may select a reading, the shortest first."""
        main = next(role for role in (*COUNTS[:2], "gap", "time", "date") if role in roles)
        layout = _LAYOUT_OF[main]
        pairs = [
            self.evidence.pair(role, column) for role, column in roles.items() if role in (*MEANINGS, "date")
        ]
        pairs = [pair for pair in pairs if not pair.startswith(("start=", "censored="))]
        if not self.options.layout:
            yield layout, []
        if not self.given:
            yield None, pairs
            yield layout, pairs

    def _has_only_row_numbers(self, roles: Roles) -> bool:
        """Whether a reading puts one failure at each of 1, 2, 3, or counts as many in each interval."""
        main = next((roles[role] for role in (*COUNTS[:2], "gap", "time") if role in roles), None)
        return main is not None and len(self.evidence.table) > 7 and self.evidence.numbers_rows(main)

    def _adds_up_weeks(self, roles: Roles) -> bool:
        """Whether a reading takes 51, 52, 1, 2 for the lengths of intervals."""
        steps = self.evidence.steps(roles["length"]) if "length" in roles else np.empty(0)
        return len(steps) >= 7 and bool(np.mean(steps == 1) > 0.8)

    def _beside_row_numbers(self, weighing: Weighing, roles: Roles) -> Iterator[Message]:
        """An offer for each other column, where the only one with a telling name numbers the rows."""
        is_open = self._has_only_row_numbers(roles) and not self.given
        for column in weighing.unknown[:_MOST_UNNAMED] if is_open else []:
            name = self.evidence.called(column)
            with contextlib.suppress(InputError):
                groups, _ = ReadingChooser(self.evidence, self.by, replace(self.options, column=[name])).read(
                    offering=False
                )
                if _makes_sense(groups):
                    yield Message(Option("column", name), f" ({_in_words(groups)})")

    def _offers(self, readings: list[Reading], reach: int) -> Iterator[Message]:
        """For each likely reading, the options that select it and what it then gives, as tried on the file."""
        shown: list[Groups] = []
        likely = [
            other
            for other in readings
            if not (
                other.against or self._has_only_row_numbers(other.roles) or self._adds_up_weeks(other.roles)
            )
            and readings[0].points - other.points <= reach
        ]
        for reading in likely[:_MOST_OFFERED]:
            try:
                groups = self._read(reading.roles, confirmed=True)
            except InputError:
                continue
            is_new = not any(_is_same(groups, other) for other in shown)
            if is_new and _makes_sense(groups) and (remedy := self._options_for(reading.roles, groups)):
                shown.append(groups)
                yield Message(remedy, f" ({_in_words(groups)})")

    def _options_for(self, roles: Roles, groups: Groups) -> Message | None:
        """The fewest options with which the table is read as these groups, if any do that."""
        for layout, pairs in self._selectors(roles):
            options = replace(
                self.options, layout=layout or self.options.layout, column=pairs or self.options.column
            )
            with contextlib.suppress(InputError):
                selected, _ = ReadingChooser(self.evidence, self.by, options).read(offering=False)
                if _is_same(groups, selected):
                    return _as_options(layout, pairs)
        return None

    def _nothing_found(self) -> InputError:
        evidence = self.evidence
        table = self.evidence.table
        advice = "Export the creation date too (Created in Jira, Opened in Bugzilla, createdAt in GitHub)"
        if self.candidates["unread dates"]:
            return objections.unread_dates(evidence, self.candidates["unread dates"][0])
        if later := self.candidates["later"]:
            problem = f"the only dates, in {evidence.listed(later)}, do not tell when each bug was reported"
            return evidence.error(problem, Message(f"{advice}, or choose a column with ", Option("column")))
        columns = f"The columns are {evidence.listed(list(range(len(table.names))))}"
        if self.candidates["prose"] or any(map(is_tracker_field, table.names)):
            if cited := _date_within(table):
                return InputError(
                    Message(
                        f"{cited}, which holds a date, but no column can be read as the dates of the reports. "
                        f"{columns}. Check the file's delimiter and quotes, or name the column with ",
                        Option("column"),
                        ".",
                    )
                )
            return evidence.error("this export has no dates", f"{columns}. {advice}")
        return InputError(
            Message(
                f"{table.cite(0, 0)}, and no column holds failure times, counts or dates. {columns}. "
                "Name the right one with ",
                Option("column"),
                ".",
            )
        )
