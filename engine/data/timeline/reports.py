"""A tracker's export, in which each row is the report of one failure."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...messages import Message, Option, WhereOption
from ...values import Mask
from ..cells.dates import DAY, show
from ..columns.selection import Rows
from ..conditions import Fixes
from ..doubts import BULK_IMPORT, NO_MATCH, Doubt
from ..failures import Failures
from ..options import ReadOptions
from ..trackers.completeness import cut_off, id_column, open_only
from ..trackers.issue_types import mixed_types
from ..trackers.statuses import StatusColumns
from . import date_doubts
from .date_doubts import Stamps
from .dated import DateColumn
from .measured import GroupReader
from .resolutions import UNDATED, Resolutions, resolutions
from .window import left_out

# Past this many intervals in all groups, runs of days without a report are joined. No likelihood changes.
_MAX_DAILY = 20_000_000


class Reports(DateColumn):
    """Reads each group of an export on one clock, with the doubts about the export and its bugs' resolutions."""

    def reader(self, options: ReadOptions) -> GroupReader:
        """The function that reads one group. The clock, the doubts and the resolutions are worked out once for all."""
        for option, limit in (("since", self.since), ("until", self.until)):
            if limit is not None and self.daily and limit.start % DAY:
                raise InputError(
                    Message(
                        Option(option), f" has a time of day, but {self.table.source} has none. Give a date."
                    )
                )
        inside = self.valid.copy()
        if self.since is not None:
            inside &= self.stamps >= self.since.start
        if self.until is not None:
            inside &= self.stamps < self.until.end + (self.until.length == 0 and not self.daily)
        matches = self.selection.kept[:0] if self.selection.is_empty else self.selection.kept
        seen = np.sort(self.stamps[matches[inside[matches]]])
        origin, end = self._window(seen, inside)
        when = "counted by day from its date" if self.daily else "with its time"
        general = f"each row is one failure, {when} in {self.table.label(self.column)}"
        self.notes += self._repeats(matches)
        days = (end - origin) // DAY
        status_columns = StatusColumns.of(self.table, self.column)
        shared = tuple(self._doubts(matches, seen, status_columns))
        dense = days * len(self.selection.groups) <= _MAX_DAILY
        starts = self.stamps + DAY // 2 * self.daily
        resolved, unsure, remarks = (
            resolutions(self.evidence, status_columns, self.column, starts, end, options)
            if len(matches)
            else Resolutions()
        )
        self.notes += remarks

        def fixes(rows: Rows) -> Fixes:
            if resolved is None:
                return Fixes(doubts=unsure)
            rows = rows[resolved[rows] != UNDATED]
            first, last = ((stamps[rows] - float(origin)) / self.tick for stamps in (starts, resolved))
            return Fixes(first, last, unsure).between(0.0, (end - origin) / self.tick)

        def read(source: str, group: str) -> Failures:
            rows = self.selection.groups[group] if len(matches) else matches
            times = (seen if rows is matches else np.sort(self.stamps[rows[inside[rows]]])) - origin
            if self.daily:
                edges = (
                    np.arange(days + 1) * DAY if dense else np.unique([0, *times, *times + DAY, end - origin])
                )
                counts = np.diff(np.searchsorted(times, edges)).astype(np.float64)
                failures = Failures(np.diff(edges) / self.tick, counts, np.zeros(len(counts), bool))
            else:
                lengths = np.diff(np.concatenate([[0], times, [end - origin]])) / self.tick
                failures = Failures(lengths, np.zeros(len(lengths)), np.arange(len(lengths)) < len(times))
            before = int(np.count_nonzero(self.stamps[rows] < origin))
            strays = () if self.since else tuple(date_doubts.stray_start(times + origin))
            failures = replace(failures, before=before, doubts=shared + strays, fixes=fixes(rows))
            dropped = len(rows) - len(times)
            outside = [left_out(dropped)] if dropped > 0 else []
            wider = self.selection.unfiltered.get(group, matches[:0])
            first = date_doubts.late_start(self.stamps[wider[inside[wider]]], origin)
            if first is not None and not (times + origin < first).any():
                failures = replace(failures, began=((first - 1) // DAY * DAY - origin) / self.tick)
                outside.append(
                    f"even without the filter, this group's reports only begin on {date_doubts.day_of(first)}"
                )
            return self.finish(failures, origin, source, [general, *outside])

        return read

    def _window(self, seen: Stamps, inside: Mask) -> tuple[int, int]:
        """The start and end of observation, given the sorted reports that count and the rows within the limits.

        Where a filter keeps none, the other rows show how long the tracker was watched. Of "version 19 and
        blocker", the rows that meet all but one condition do: those that start last, to claim the least quiet time.
        """
        is_filtered = bool(self.selection.filtered)
        if len(seen):
            first, last = int(seen[0]), int(seen[-1])
        elif is_filtered and inside.any():
            wider = (rows & inside for rows in self.selection.wider)
            first = max(
                int(date_doubts.without_strays(self.stamps[rows])[0])
                for rows in (inside, *wider)
                if rows.any()
            )
            last = int(self.stamps[inside].max())
        elif self.since is None or self.until is None or self.since.start >= self.until.end:
            stamps = self.stamps[self.selection.kept]
            raise InputError(
                Message(
                    f"{self.table.source}: the reports run from {show(stamps.min())} to {show(stamps.max())}, "
                    "and none is between ",
                    Option("since"),
                    " and ",
                    Option("until"),
                    ". Widen them.",
                )
            )
        origin = self.since.start if self.since else (first - (not self.daily)) // DAY * DAY
        if not self.daily and len(seen) and seen[0] == origin:
            row = self.selection.kept[np.argmax(self.stamps[self.selection.kept] == origin)]
            raise InputError(
                Message(
                    f"{self.cite(row)}, the very moment of ",
                    Option("since"),
                    ", and no failure can be at time 0. Give an earlier ",
                    Option("since"),
                    ", or a later one to drop it.",
                )
            )
        return origin, self.until.end if self.until else last + DAY * self.daily

    def _doubts(self, matches: Rows, seen: Stamps, status_columns: StatusColumns) -> Iterator[Doubt]:
        """The doubts that all groups share. `matches` are the rows that the filter keeps; `seen` are counted."""
        selection = self.selection
        if self.until:
            yield from date_doubts.stale_reports(self.dated, DAY * self.daily, self.until.end)
        yield from cut_off(self.table)
        yield from open_only(self.table, selection, status_columns)
        if not len(seen):
            if len(matches) and selection.filtered:
                yield Doubt(
                    NO_MATCH,
                    Message(
                        "No report in this time meets ",
                        selection.as_option,
                        ", so the whole period counts as free of failures. If that work began later, give ",
                        Option("since"),
                        ".",
                    ),
                )
            return
        if selection.filtered and not self.until:
            yield from date_doubts.early_end(seen, int(self.dated.max()))
        if not self.daily and (burst := date_doubts.burst(seen)) is not None:
            yield self._bulk_import(matches, burst, seen)
        yield from mixed_types(self.table, matches, selection.columns)

    def _bulk_import(self, matches: Rows, burst: Stamps, seen: Stamps) -> Doubt:
        rows = matches[(self.stamps[matches] >= burst[0]) & (self.stamps[matches] <= burst[-1])]
        cells = self.table.text(self.column)
        written = {cells[row].strip() for row in rows.tolist()}
        if len(written) == 1 and len(burst) < len(seen):
            name = self.table.names[self.column].strip() or self.column + 1
            remedy: Option = WhereOption("where", f"{name}!={written.pop()}")
        elif seen[-1] - burst[-1] < DAY < burst[0] - seen[0]:
            remedy = Option("until", date_doubts.day_of(burst[0] - DAY))
        else:
            remedy = Option("since", date_doubts.day_of(burst[-1] + DAY))
        return Doubt(
            BULK_IMPORT,
            Message(
                f"{len(burst):,} of {len(seen):,} reports were made within ten minutes of {show(burst[0])}, as in "
                "a bulk import. Their dates do not say when the bugs were found. To leave them out, give ",
                remedy,
                ".",
            ),
        )

    def _repeats(self, kept: Rows) -> list[str]:
        """A note on reports with the same number and date, as an export has whose pages overlap."""
        column = id_column(self.table)
        if column is None or len(set(ids := self.table.text(column))) == len(ids):
            return []
        reports = zip(map(ids.__getitem__, kept.tolist()), self.stamps[kept].tolist(), strict=True)
        repeats = len(kept) - len(set(reports))
        label = self.table.label(column)
        rows = f"{repeats:,} row{'s' if repeats > 1 else ''}"
        return [f"{rows} with the same {label} and date as another row counted again"] if repeats else []
