"""What is known of a history besides its failures: its scope, how unevenly it was tested, and its bugs' resolutions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..values import Floats
from .doubts import Doubt

MOST_CHANGES = 5
MOST_COVARIATES = 20


class Scope(NamedTuple):
    """Which rows of which source a history counts."""

    source: str = ""
    """The file's name, without its folder."""
    where: tuple[str, ...] = ()
    by: str | None = None
    group: str | None = None
    """Its value in the column `by`."""

    @property
    def in_words(self) -> str:
        """Such as "bugs.csv where Version=19 and Priority=Blocker". Without a group it ends in "by Version"."""
        own = [f"{self.by}={self.group}"] if self.by and self.group is not None else []
        conditions = " and ".join([*own, *self.where])
        split = f" by {self.by}" if self.by and not own else ""
        return f"{self.source}{conditions and ' where '}{conditions}{split}"


@dataclass(frozen=True)
class Conditions:
    """How testing was uneven. It is false where nothing says so."""

    effort: str | None = None
    """The name of the effort among the history's `amounts`."""
    covariates: tuple[str, ...] = ()
    """The names of the covariates among them."""
    planned: Mapping[str, float] = field(default_factory=dict)
    """The amounts in each coming step, where they are not the recent ones."""
    changes: tuple[float, ...] = ()
    """The times of known change points."""
    unknown_changes: int = 0
    new_code: bool = False
    """Whether new code arrives at each change point. Otherwise the pace changes."""

    def __bool__(self) -> bool:
        return bool(self.effort or self.covariates or self.has_changes)

    @property
    def has_changes(self) -> bool:
        """Whether any change point is known or is to be looked for."""
        return bool(self.changes or self.unknown_changes)

    def between(self, start: float, end: float) -> "Conditions":
        """The conditions of the time from `start` to `end`, on a clock that begins at `start`."""
        return replace(self, changes=tuple(time - start for time in self.changes if start < time < end))

    def unused_by(self, model: str) -> list[str]:
        """A warning of any covariates or change points, for a model that takes only an effort."""
        unused = replace(self, effort=None).in_words
        return [f"{model} takes no {unused}, so they were not used."] if unused else []

    @property
    def in_words(self) -> str:
        """The kinds of condition that are given, such as "effort or change points"."""
        kinds = {"effort": self.effort, "covariates": self.covariates, "change points": self.has_changes}
        return " or ".join(kind for kind, given in kinds.items() if given)


class Fixes(NamedTuple):
    """When each bug was reported and resolved, those before time 0 too. Empty where the data has no such dates."""

    reported: Floats = np.empty(0)
    resolved: Floats = np.empty(0)
    """Infinite for one that is open at the end of observation."""
    doubts: tuple[Doubt, ...] = ()
    """Reasons to distrust these times, or why there are none."""

    def open_at(self, time: float) -> int:
        """The bugs that were open at a time."""
        return int(np.count_nonzero((self.reported <= time) & (self.resolved > time)))

    def between(self, start: float, end: float) -> "Fixes":
        """What was known of the bugs at `end`, on a clock that begins at `start`."""
        known = self.reported <= end
        resolved = self.resolved[known]
        return Fixes(
            self.reported[known] - start, np.where(resolved <= end, resolved - start, np.inf), self.doubts
        )
