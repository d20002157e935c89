"""Counts by the calendar, in which each row has a date and the failures of its interval."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...messages import Message, Option
from ..cells.dates import DAY, show
from ..cells.names import is_end
from ..doubts import Doubt
from ..failures import Failures
from . import date_doubts
from .amounts import Amounts
from .date_doubts import Stamps
from .dated import DateColumn
from .intervals import to_counts
from .measured import GroupReader, describe_roles, gather
from .window import observe


class DatedCounts(DateColumn):
    """Reads each group of a table of counts on the intervals that all its dates give."""

    def reader(self, amounts: Amounts) -> GroupReader:
        """The function that reads one group."""
        gather(self.evidence, self.roles, self.selection.kept)
        dates = np.unique(self.stamps[self.selection.kept])
        cumulative = "count" not in self.roles
        ending = is_end(self.evidence.names[self.column])
        starts, ends, how = _periods(dates, self.daily, cumulative, ending)
        edges = np.union1d(starts, ends)
        origin = int(edges[0])
        since = None if self.since is None else (self.since.start - origin) / self.tick
        until = None if self.until is None else (self.until.end - origin) / self.tick
        places = np.searchsorted(edges, starts)
        stale: tuple[Doubt, ...] = ()
        if self.until:  # judged on all rows, kept or not
            every = _periods(np.unique(self.dated), self.daily, cumulative, ending)
            stale = tuple(date_doubts.stale_counts(*every[:2], self.until.end))

        def read(source: str, group: str) -> Failures:
            rows = self.selection.groups[group]
            notes = [describe_roles(self.evidence, self.roles), how]
            rows = rows[np.argsort(self.stamps[rows], kind="stable")]
            row_counts = to_counts(gather(self.evidence, self.roles, rows), notes)
            own = places[np.searchsorted(dates, self.stamps[rows])]
            if not np.diff(own).all():
                if cumulative:
                    row = rows[1 + np.argmin(np.diff(own))]
                    raise InputError(
                        Message(
                            f"{self.cite(row)} for the second time. Remove a row, or pick one data set with ",
                            Option("where"),
                            ".",
                        )
                    )
                notes.append("rows with the same date added up")
            counts = np.bincount(own, row_counts, len(edges) - 1).astype(np.float64)
            spent = {
                name: np.bincount(own, values, len(edges) - 1).astype(np.float64)
                for name, values in amounts.of(rows, self.roles, notes).items()
            }
            lengths = np.diff(edges) / self.tick
            if cumulative:
                spent = {name: np.append(values[own], 0) for name, values in spent.items()}
                # A group's total says nothing of when, since its own last date, the failures came.
                cuts = edges[np.concatenate([[0], own + 1, [len(edges) - 1]])]
                lengths = np.diff(cuts) / self.tick
                counts = np.append(counts[own], 0)
            failures = Failures(lengths, counts, np.zeros(len(counts), bool), amounts=spent)
            failures = observe(
                failures, since, until, source, notes, lambda time: show(origin + round(time * self.tick))
            )
            failures = replace(failures, doubts=stale)
            return self.finish(failures, self.since.start if self.since else origin, source, notes)

        return read


def _periods(dates: Stamps, daily: bool, cumulative: bool, ending: bool) -> tuple[Stamps, Stamps, str]:
    """The start and end of the interval that each of the sorted, distinct dates stands for."""
    closing = dates + DAY * daily
    for anchors, back in ((dates, 0), (closing, 1)):
        months = anchors.astype("M8[us]").astype("M8[M]")
        if len(dates) > 1 and (_stamps(months) == anchors).all():
            step = np.diff(months).min()
            starts, ends = _stamps(months - back * step), _stamps(months + (1 - back) * step)
            how = "each row covers one month" if step.astype(int) == 1 else f"each row covers {step}"
            break
    else:
        steps = np.diff(dates) if len(dates) > 1 else np.array([DAY])
        step = steps.min()
        regular = not (steps % step).any()
        if cumulative or ending:
            starts = closing - step if regular else np.append(closing[0] - steps[0], closing[:-1])
            ends = closing
            how = "each date is the end of its interval"
        else:
            starts, ends = dates, dates + step if regular else np.append(dates[1:], dates[-1] + steps[-1])
            how = (
                "each row covers one day"
                if regular and step == DAY
                else "each date is the start of its interval"
            )
    return np.append(starts[0], ends[:-1]) if cumulative else starts, ends, how


def _stamps(months: NDArray) -> Stamps:
    return months.astype("M8[us]").astype(np.int64)
