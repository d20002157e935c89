"""The groups of one export, which inform each other's forecasts, and their dates of release."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from typing import Self

from ...data import DataSource, read_groups
from ...data.failures import ROUNDING, Failures
from ...data.releases import read_releases
from ...data.timeline.dated import time_given
from ...data.timeline.window import as_it_stood
from ...errors import InputError, first_few
from ...messages import Message, Option
from ...models.drifting.drifting_model import partial_pooling
from ...models.drifting.earlier_releases import before_the_data, precedents
from ...results.formatting import Json
from .options import ForecastOptions
from .simulation import Series, check_release_date, planned_release

Releases = Mapping[str, float | str | date]


def _release_times(groups: Mapping[str, Failures], releases: Releases) -> dict[str, float]:
    """The releases of those groups that have one, each on its own clock."""
    names = {str(name): name for name in groups}
    return {
        names[str(name)]: time_given(f"The release of '{name}'", when, groups[names[str(name)]])
        for name, when in releases.items()
        if str(name) in names
    }


def _as_they_stood(groups: Mapping[str, Failures], ago: float) -> dict[str, Failures]:
    return {name: past for name, data in groups.items() if (past := as_it_stood(data, ago))}


@dataclass(frozen=True)
class Siblings:
    """Histories that end at one moment, by name."""

    groups: Mapping[str, Failures]
    releases: Releases | None = None
    uncut: Mapping[str, Failures] = field(default_factory=dict)
    """Their whole histories, where they were read from a later start. Earlier releases are taken from these."""

    @classmethod
    def with_releases(
        cls,
        groups: Mapping[str, Failures],
        source: DataSource,
        reading: Json,
        releases: str | PathLike[str] | None,
    ) -> Self:
        """For groups that were read from `source`. A `since` moves only the clock of the version that is forecast."""
        if releases is None:
            return cls(groups)
        uncut = {}
        first = next(iter(groups.values()))
        if reading.get("since") is not None and first.origin:
            every = read_groups(source, first.scope.by, **reading | {"since": None})
            uncut = {name: data for name, data in every.items() if not isinstance(data, InputError)}
        return cls(groups, read_releases(releases, uncut or groups, reading.get("day_first")), uncut)

    def as_they_stood(self, ago: float) -> Self:
        """The same, so long ago. Groups that had not begun are left out."""
        return replace(self, groups=_as_they_stood(self.groups, ago), uncut=_as_they_stood(self.uncut, ago))

    def series(
        self, options: ForecastOptions, threads: int | None, only: str | None = None
    ) -> dict[str, Series]:
        """Each group, or only one, with what its siblings and any earlier releases say of it."""
        pooled = partial_pooling(self.groups, threads)
        asked = pooled if only is None else {only: pooled[only]}
        check_release_date(asked.values(), options)
        if not self.releases:
            return {name: Series(data, str(name)) for name, data in asked.items()}
        others = self.uncut or self.groups
        times, their_times = (_release_times(groups, self.releases) for groups in (self.groups, others))
        if not (times or their_times):
            raise InputError(
                Message(
                    Option("releases"),
                    f" needs the groups to be versions, but none of them ({first_few(list(map(str, self.groups)), 3)}) "
                    f"is among its versions ({first_few(list(map(str, self.releases)), 3)}). Split by the column of "
                    "versions, or leave out the releases, in a project file too.",
                )
            )

        def series(name: str, data: Failures) -> Series:
            time = listed = times.get(name, math.nan)
            planned = planned_release(data, options)
            # Among many versions, a planned date is not meant for those that are out.
            if planned is not None and (only is not None or not time <= data.observed_until):
                time = planned
            if math.isnan(time):
                return Series(data, str(name), time)
            histories, dates = {**others, name: self.groups[name]}, their_times | {name: time}
            earlier = precedents(histories, dates, name, options.period)
            cut_off = before_the_data(histories, dates, name)
            moved_from = listed if abs(time - listed) > ROUNDING * data.observed_until else None
            return Series(data, str(name), time, earlier, cut_off, moved_from)

        return {name: series(name, data) for name, data in asked.items()}
