"""Failure data, in the one form that every layout is read into."""

import datetime as calendar
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ..caching import cached_property
from ..errors import InputError
from ..results.formatting import Json, about, printable
from .conditions import Conditions, Fixes, Scope
from .doubts import Doubt, codes

SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0, "weeks": 604800.0}
ROUNDING = 1e-11
"""The relative tolerance of a time: 0.3 must meet the edge at 0.1 + 0.1 + 0.1."""
_WHOLE = 1e-4  # of a failure
_INTERVALS: dict[str, type] = {"lengths": np.float64, "counts": np.float64, "exact": np.bool_}
_SMALL = ("faults", "observed_until", "digest")  # the cached properties that are worth sending
_EVEN = Conditions()
_UNNAMED = Scope()
RECENT = 0.25
"""The share of the time so far that counts as recent."""


@dataclass(frozen=True, eq=False, repr=False)
class Failures:
    """A history of failures, as consecutive intervals from time 0. `read_failures` makes and checks one.

    Gaps are intervals with a failure on their end and none inside; counts are the reverse; failure-free
    time at the end is an interval with neither.
    """

    lengths: NDArray[np.float64]
    counts: NDArray[np.float64]
    """Failures at unknown times inside each interval."""
    exact: NDArray[np.bool_]
    """Whether a failure falls on each interval's end."""
    unit: str | None = None
    origin: datetime | None = None
    """The date of time 0, where the data had dates. `unit` is then one of SECONDS."""
    description: str = ""
    """One line on how the source was read."""
    before: int = 0
    """Failures that `since` left out, which are where the Itô model starts."""
    doubts: tuple[Doubt, ...] = ()
    """Reasons to distrust it as it was read."""
    amounts: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """The effort or the covariates in each interval, by name."""
    conditions: Conditions = field(default_factory=Conditions)
    fixes: Fixes = field(default_factory=Fixes)
    began: float = 0.0
    """For one of an export's groups, such as a young version: the time before which it was not there to fail."""
    unused: tuple[str, ...] = ()
    """A warning for each reading option that did not apply."""
    scope: Scope = _UNNAMED

    @property
    def subject(self) -> str:
        """What it is a history of, and until when: "bugs.csv where Priority=Blocker, as of 2024-01-31"."""
        return ", ".join(filter(None, [self.scope.in_words, self.as_of]))

    @property
    def subject_of_siblings(self) -> str:
        """The same for all groups of its export: "bugs.csv by Component, as of 2024-01-31"."""
        return ", ".join(filter(None, [self.scope._replace(group=None).in_words, self.as_of]))

    @property
    def last_day(self) -> calendar.date | None:
        """The last day that was observed, where the data had dates."""
        end = self.date(self.observed_until)
        return end and (end - timedelta(seconds=1)).date()

    @property
    def as_of(self) -> str:
        """Such as "as of 2024-01-31". It is empty where the data had no dates."""
        return f"as of {about(self.last_day)}" if self.last_day else ""

    @property
    def all_doubts(self) -> tuple[Doubt, ...]:
        """The doubts about the failures, and those about the dates of resolution."""
        return self.doubts + self.fixes.doubts

    @property
    def warnings(self) -> list[str]:
        """The doubts and the unused reading options, as the warnings that every answer about this data repeats."""
        return [*(doubt.warning for doubt in self.doubts), *self.unused]

    @cached_property
    def ends(self) -> NDArray[np.float64]:
        """The time at which each interval ends."""
        return np.cumsum(self.lengths)

    @cached_property
    def faults(self) -> int:
        """The number of failures in all."""
        return int(self.counts.sum()) + int(np.count_nonzero(self.exact))

    @cached_property
    def observed_until(self) -> float:
        """The time at which observation ends."""
        return float(self.ends[-1])

    @cached_property
    def has_exact_times(self) -> bool:
        """Whether the time of every failure is known."""
        return not self.counts.any()

    @cached_property
    def gaps(self) -> NDArray[np.float64]:
        """The times between failures."""
        if not self.has_exact_times:
            raise InputError("This needs the time of each failure, but the data holds counts per interval.")
        last = np.flatnonzero(self.exact)
        if not len(last):
            return np.empty(0)
        return np.add.reduceat(self.lengths[: last[-1] + 1], np.concatenate([[0], last[:-1] + 1]))

    @property
    def quiet(self) -> float:
        """The failure-free time at the end."""
        busy = np.flatnonzero(self.exact | (self.counts > 0))
        return float(self.lengths[busy[-1] + 1 if len(busy) else 0 :].sum())

    def seen_by(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """The failures up to each time. Those counted in an interval are spread evenly over it."""
        times = times + ROUNDING * self.observed_until
        exact = np.searchsorted(self.ends[self.exact], times, "right")
        counted = np.interp(times, self._edges, np.append(0.0, np.cumsum(self.counts)))
        return exact + np.where(abs(counted - counted.round()) < _WHOLE, counted.round(), counted)

    def spent_by(self, name: str, times: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """The cumulative effort or covariate of this name, at each time within the data."""
        return np.interp(times, self._edges, np.concatenate([[0.0], self.amounts[name].cumsum()]))

    @cached_property
    def _edges(self) -> NDArray[np.float64]:
        return np.append(0.0, self.ends)

    @cached_property
    def step(self) -> float:
        """The time to which a planned amount refers: the usual interval of counts, or else the unit."""
        return 1.0 if self.exact.any() else float(np.median(self.lengths))

    def planned(self, name: str) -> float:
        """An amount in each coming step. Unless it is given it is the recent one, or if that is 0 the mean."""
        if name in self.conditions.planned:
            return self.conditions.planned[name]
        before, whole = self.spent_by(name, self.observed_until * np.array([1 - RECENT, 1]))
        is_idle = whole == before and name == self.conditions.effort
        return float(whole if is_idle else (whole - before) / RECENT) * self.step / self.observed_until

    @property
    def pace(self) -> float:
        """The effort to come in a unit of time, or 1."""
        return self.planned(self.conditions.effort) / self.step if self.conditions.effort else 1.0

    @property
    def worked(self) -> "Failures":
        """The same failures on the clock of their effort, if they have one."""
        return self._on_effort if self.conditions.effort else self

    @cached_property
    def _on_effort(self) -> "Failures":
        effort = self.amounts[name := str(self.conditions.effort)]
        kept = (effort > 0) | self.exact
        return Failures(effort[kept], self.counts[kept], self.exact[kept], name)

    def date(self, time: float) -> datetime | None:
        """The date of a time, where the data had dates and the calendar reaches that far."""
        if self.origin is None or self.unit not in SECONDS:
            return None
        try:
            return self.origin + timedelta(seconds=round(time * SECONDS[self.unit]))
        except (OverflowError, ValueError):
            return None

    @property
    def units_per_day(self) -> float | None:
        """The length of a day in the data's unit, or None if it had no dates."""
        return SECONDS["days"] / SECONDS[self.unit] if self.origin and self.unit in SECONDS else None

    def span(self, length: float) -> str:
        """A length of time, for people."""
        unit = printable(self.unit or "time units")
        return f"{about(length)} {unit.removesuffix('s') if length == 1 else unit}"

    def rough_span(self, length: float) -> str:
        """A length of time for people, to two significant digits."""
        return self.span(float(f"{length:.2g}"))

    def when(self, time: float) -> calendar.date | float | None:
        """A point in time, for a table: its day where there is one, and nothing for never."""
        return moment.date() if (moment := self.date(time)) else time if np.isfinite(time) else None

    def moment(self, time: float) -> str:
        """A point in time, for people: a date where there is one."""
        return "never" if time == np.inf else about(self.date(time) or time)

    def moments(self, times: Iterable[float]) -> str:
        """The ends of a span of time for people, such as "2024-01-31 to 2024-03-01"."""
        return " to ".join(map(self.moment, times))

    @cached_property
    def digest(self) -> str:
        """A hash of the data for a study's identity, so that a moved file resumes and a changed one does not."""
        arrays = (self.lengths, self.counts, self.exact, *self.amounts.values())
        conditions = repr(self.conditions).encode() if self.conditions else b""
        conditions += repr(self.began).encode() if self.began else b""
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays) + conditions).hexdigest()

    def summary(self) -> Json:
        """The data's size, unit, origin, description and doubts, for an answer's JSON."""
        return {
            "faults": self.faults,
            "observed_until": self.observed_until,
            "exact_times": self.has_exact_times,
            "unit": self.unit,
            "origin": self.origin,
            "description": self.description,
            "doubts": codes(self.doubts),
        } | (
            {"planned": {name: self.planned(name) for name in self.amounts}} if self.conditions.effort else {}
        )

    def __reduce__(self) -> tuple[object, ...]:
        """Its intervals go as bytes. A portfolio sends many, and arrays are slow to pickle."""
        own = {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}
        intervals = [np.asarray(own.pop(name), kind).tobytes() for name, kind in _INTERVALS.items()]
        if self.conditions == _EVEN:
            del own["conditions"]
        if not (len(self.fixes.reported) or self.fixes.doubts):
            del own["fixes"]
        known = {name: vars(self)[name] for name in _SMALL if name in vars(self)}
        return _unpickled, (type(self), intervals, own), known

    def __repr__(self) -> str:
        return f"<Failures: {self.description or f'{self.faults} until {self.observed_until:g}'}>"


def _unpickled(kind: type[Failures], intervals: list[bytes], others: Json) -> Failures:
    pairs = zip(_INTERVALS.items(), intervals, strict=True)
    arrays: Json = {name: np.frombuffer(bytearray(own), dtype) for (name, dtype), own in pairs}
    return kind(**arrays, **others)


def refuse_uneven(failures: Failures, question: str) -> None:
    """Raise InputError if the data has effort, covariates or change points, which `question` does not take."""
    if failures.conditions:
        raise InputError(f"{question} takes no {failures.conditions.in_words}. Leave that option out.")


def sets_in(data: object) -> list[Failures]:
    """The histories in a list or dict of them; none for any other source of data."""
    listed = data.values() if isinstance(data, Mapping) else data if isinstance(data, list | tuple) else ()
    sets = [each for each in listed if isinstance(each, Failures)]
    return sets if len(sets) == len(listed) else []
