"""The histories behind a review: that of the project's data, and one for each filter of its goals."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Self

from ...data import read_failures, readable_groups
from ...data.cells.names import key
from ...data.conditions import Fixes
from ...data.doubts import EARLY_END
from ...data.failures import ROUNDING, SECONDS, Failures
from ...data.formats.files import open_table
from ...data.formats.table import Table
from ...data.options import make_options
from ...data.timeline.window import from_first_report, without_failures
from ...errors import InputError, unknown
from ...messages import Message, Option
from ...results.formatting import Json
from ..forecast.options import ForecastOptions
from ..forecast.siblings import Siblings
from ..forecast.simulation import Series
from .overlap import Conditions, is_within, parsed

WHOLE = ""
"""The name of the one group of data that is not split."""


@dataclass(frozen=True)
class Export:
    """A file of failures, and how to read and split it."""

    file: Path
    reading: Json
    by: str | None = None
    group: str | None = None
    releases: Path | None = None


def _split_by_version(export: Export, table: Table) -> Export:
    """Releases need every version. So a condition that chooses one of them becomes `by` and `group`."""
    if export.releases is None or export.by is not None:
        return export
    listed = open_table(export.releases, make_options({}))
    names = {cell.strip() for column in range(len(listed.names)) for cell in listed.text(column)}
    where = make_options(export.reading).where or []
    for condition in where:
        column, _, value = (part.strip() for part in condition.partition("="))
        if column.endswith("!"):
            continue
        values = {
            value for values in table.values(table.find(column, Option("where")))[0] for value in values
        }
        if len(values & names) > 1:
            if value not in values:
                raise unknown(
                    "version", value, sorted(values), f" in {table.source}, which has no report of it"
                )
            origin = read_failures(table, **export.reading).origin  # the version keeps its own clock
            others = [each for each in where if each != condition]
            reading = {"since": origin and str(origin)} | export.reading | {"where": others}
            return replace(export, reading=reading, by=column, group=value)
    remedy = Message("Give ", Option("by", "COLUMN"), ", or choose one of them with ", Option("where"), ".")
    raise InputError(Message(Option("releases"), " needs a history for each version. ", remedy))


def _with_its_own_doubts(data: Failures, table: Table, reading: Json) -> Failures:
    """A version that was split from the others, with the doubts that it has when it is read by itself."""
    alone = read_failures(table, **reading)
    doubts = tuple(doubt for doubt in alone.doubts if doubt.code != EARLY_END)
    return replace(data, doubts=doubts, fixes=data.fixes._replace(doubts=alone.fixes.doubts))


def _refuse_other_group(conditions: Conditions, export: Export) -> None:
    """A goal's filter narrows the project's data, so it cannot choose another group."""
    for condition in conditions if export.group is not None else ():
        column, keeps, values = parsed(condition)
        if column == key(str(export.by)) and (str(export.group).casefold() in values) != keeps:
            raise InputError(
                f"A goal counts {condition}, but the project's data has only {export.by}={export.group}. "
                "A goal's `where` narrows that of the data."
            )


def _window_of(data: Failures, reading: Json) -> Json:
    """The options that give any other filter the same time of observation. Its own rows might show a shorter one."""
    if data.origin is None:
        return {"until": reading.get("until") or repr(float(reading.get("since") or 0) + data.observed_until)}
    seconds = math.ceil(data.observed_until * SECONDS[str(data.unit)] * (1 - ROUNDING))
    end = data.origin + timedelta(seconds=seconds)
    until = data.last_day if not data.exact.any() and end.time() == end.min.time() else end
    return {"since": reading.get("since") or str(data.origin), "until": reading.get("until") or str(until)}


def _none_in(data: Failures, sibling: Failures) -> Failures:
    """The history of a group in which no report meets a filter. Its calm counts from its first report of any kind."""
    began = max(data.began, data.observed_until - from_first_report(data).observed_until)
    scope = sibling.scope._replace(group=data.scope.group)
    calm = without_failures(data, scope.in_words, [])
    return replace(calm, fixes=Fixes(), began=began, doubts=sibling.doubts, scope=scope)


@dataclass(frozen=True)
class Histories:
    """What each filter keeps of one export, over the same time."""

    export: Export
    by_filter: Mapping[Conditions, Siblings]
    """The project's own data has the filter without conditions."""
    shared: Mapping[frozenset[Conditions], Mapping[str, Failures]]
    """For two filters of which neither lies within the other: the reports that meet both, in each group."""
    unread: Mapping[str, str]
    """Why each group that has no history cannot be read."""

    @classmethod
    def read(cls, export: Export, filters: Iterable[Conditions]) -> Self:
        """Open the file once, and read it under each filter."""
        table = open_table(export.file, make_options(export.reading))
        asked, export = export, _split_by_version(export, table)
        own = make_options(export.reading).where or []

        def read(reading: Json, group: str | None) -> tuple[dict[str, Failures], dict[str, str]]:
            if export.by is None:
                return {WHOLE: read_failures(table, **reading)}, {}
            return readable_groups(table, export.by, group, reading)

        groups, unread = read(export.reading, export.group)
        if export is not asked:
            groups[str(export.group)] = _with_its_own_doubts(groups[str(export.group)], table, asked.reading)
        by_filter: dict[Conditions, Siblings] = {
            (): Siblings.with_releases(groups, table, export.reading, export.releases)
        }
        in_window = export.reading | _window_of(next(iter(groups.values())), export.reading)
        for conditions in dict.fromkeys(filter(None, filters)):
            _refuse_other_group(conditions, export)
            reading = in_window | {"where": [*own, *conditions]}
            kept, lost = read(reading, None)
            for name in lost.keys() & groups.keys():
                raise InputError(lost[name])
            sibling = next(iter(kept.values()))
            filled = {name: kept.get(name) or _none_in(data, sibling) for name, data in groups.items()}
            by_filter[conditions] = _beside(by_filter[()], filled, table, reading)
        shared = {}
        for first, second in itertools.combinations(by_filter, 2):
            if not (is_within(first, second) or is_within(second, first)):
                reading = in_window | {"where": [*own, *first, *second]}
                shared[frozenset((first, second))] = read(reading, None)[0]
        return cls(export, by_filter, shared, unread)

    @property
    def groups(self) -> Mapping[str, Failures]:
        """Those of the project's own data."""
        return self.by_filter[()].groups

    def as_they_stood(self, ago: float) -> Self:
        """The same, so long ago."""
        return replace(
            self, by_filter={where: own.as_they_stood(ago) for where, own in self.by_filter.items()}
        )

    def series(self, options: ForecastOptions, threads: int | None) -> dict[Conditions, dict[str, Series]]:
        """For each filter, the groups that are asked for."""
        if self.export.by is None:
            return {where: {WHOLE: Series(own.groups[WHOLE])} for where, own in self.by_filter.items()}
        return {
            where: own.series(options, threads, self.export.group) for where, own in self.by_filter.items()
        }

    def overlap(self, group: str, first: Conditions, second: Conditions) -> float:
        """The reports so far that meet both filters, over the geometric mean of those that meet each."""
        if is_within(first, second) and is_within(second, first):
            return 1.0
        one, other = (self.by_filter[where].groups[group] for where in (first, second))
        both = float(min(one.faults, other.faults))
        if (pair := frozenset((first, second))) in self.shared:
            data = self.shared[pair].get(group)
            both = min(both, float(data.seen_by(one.ends[-1:])[0])) if data else 0.0
        return both / math.sqrt(one.faults * other.faults) if both else 0.0


def _beside(whole: Siblings, groups: Mapping[str, Failures], table: Table, reading: Json) -> Siblings:
    """A filter's groups, with the releases of the project's data. A version without such a report had none."""
    if not whole.uncut:
        return replace(whole, groups=groups)
    first = next(iter(whole.uncut.values()))
    kept, _ = readable_groups(table, first.scope.by, None, reading | {"since": str(first.origin)})
    sibling = next(iter(groups.values()))
    uncut = {name: kept.get(name) or _none_in(data, sibling) for name, data in whole.uncut.items()}
    return replace(whole, groups=groups, uncut=uncut)
