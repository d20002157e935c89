"""How long bugs take to resolve. An open bug counts for its age so far, so the slow ones are not missed.

The rate at which bugs are resolved is constant within bins of their age, and has a gamma posterior in each. No law is
assumed, so a share of bugs that are never resolved shows as a rate near 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..catalogue.release import MEASURED
from ..data.failures import Failures
from ..errors import InputError
from ..messages import Message, Option
from ..results.formatting import Json
from ..results.result import Diagnostic
from ..values import Floats

_PER_BIN = 15  # resolved bugs
_MOST_BINS = 12
_WIDEST = 2.0  # the most that a late bin's ends may differ by, as a factor
_PRIOR_FIXES = 0.5  # in each bin, at the rate of the one before
_WINDOWS = 8  # of the past, over which the team's pace is compared
_OLD_AGE = 30  # days
_OLD_SPREAD = 0.7  # of the logarithm of the pace with old bugs


@dataclass(frozen=True)
class RepairTimes:
    """The distribution of the time to resolve a bug, as a rate of resolution in each bin of age."""

    data: Failures
    edges: Floats
    """The ages that bound the bins. The last is the greatest age seen, and its bin goes on for ever."""
    shapes: Floats
    """The shape of each bin's gamma posterior: its resolutions, with the prior's."""
    exposures: Floats
    """Its rate parameter: the time that bugs spent in the bin, with the prior's."""

    @classmethod
    def of(cls, data: Failures, question: str = "This") -> "RepairTimes":
        """Estimate it from the dates of report and resolution. `question` names what needs them, for the error."""
        reported, resolved, doubts = data.fixes
        now = data.observed_until
        if (data.faults or data.before) and not len(reported):
            remedy = Message("Export them too, or name their column with ", Option("resolved"), ".")
            why = doubts[0].message if doubts else remedy
            raise InputError(f"{question} needs the dates on which bugs were resolved. " + why)
        ages = np.minimum(resolved, now) - reported
        done = np.sort(ages[resolved <= now])
        oldest = float(ages.max(initial=1e-9 * now))
        inner = done[np.linspace(0, len(done), min(len(done) // _PER_BIN, _MOST_BINS), False)[1:].astype(int)]
        edges = np.unique(inner[(inner > 0) & (inner < oldest)])
        start = max(edges.max(initial=float(np.median(done)) if len(done) else oldest), 1e-6 * oldest)
        late = np.geomspace(start, oldest, math.ceil(math.log(oldest / start, _WIDEST)) + 1)
        edges = np.unique(np.concatenate([[0.0], edges, late]))
        fixes = np.bincount(np.searchsorted(edges[1:-1], done), minlength=len(edges) - 1)
        exposures = np.diff([np.minimum(ages, edge).sum() for edge in edges])
        rate = (len(done) + _PRIOR_FIXES) / (ages.sum() or now)
        for j, count in enumerate(fixes):
            exposures[j] += _PRIOR_FIXES / rate
            rate = (count + _PRIOR_FIXES) / exposures[j]
        return cls(data, edges, np.add(fixes, _PRIOR_FIXES), exposures)

    @property
    def rates(self) -> Floats:
        """The posterior mean rate of resolution in each bin."""
        return self.shapes / self.exposures

    def within_bins(self, ages: Floats) -> Floats:
        """How much of each age lies in each bin, so that `@ rates` gives the cumulative hazard."""
        return np.clip(ages[..., None] - self.edges[:-1], 0, np.append(np.diff(self.edges)[:-1], np.inf))

    def cumulative_hazard(self, ages: Floats) -> Floats:
        """Minus the log probability that a bug is still open, at ages that were seen."""
        return np.interp(ages, self.edges, self.within_bins(self.edges) @ self.rates)

    @property
    def open_ages(self) -> Floats:
        """The ages of the bugs that are open at the end of the data."""
        reported, resolved, _ = self.data.fixes
        return self.data.observed_until - reported[np.isinf(resolved)]

    @property
    def median(self) -> float:
        """The median time to resolve a bug. It is infinite if most outlast the greatest age seen."""
        return float(np.interp(math.log(2), self.cumulative_hazard(self.edges), self.edges, right=np.inf))

    @property
    def mean(self) -> float:
        """The restricted mean time to resolve a bug: none counts beyond the greatest age seen."""
        return float(-np.diff(np.exp(-self.cumulative_hazard(self.edges))) @ (1 / self.rates))

    @cached_property
    def pace_spread(self) -> float:
        """The standard deviation of ln of the team's pace: how much more than chance the past's windows differed."""
        reported, resolved, _ = self.data.fixes
        now = self.data.observed_until
        times = np.linspace(0, now, _WINDOWS + 1)
        expected: Floats = np.diff(
            [self.cumulative_hazard(np.minimum(resolved, time) - reported).sum() for time in times]
        )
        seen = np.diff(np.searchsorted(np.sort(resolved), times, "right"))
        excess = ((seen - expected) ** 2 - expected).sum() / max((expected**2).sum(), 1.0)
        return math.sqrt(math.log1p(max(excess, 0.0)))

    def drawn_rates(self, count: int, random: np.random.Generator) -> Floats:
        """Posterior draws of the bins' rates, with a row for each future.

        Each future has a pace of its own, and another for old bugs, which teams leave alone and then close in sweeps.
        """
        pace = _log_normal(self.pace_spread, count, random)
        rates = pace * random.standard_gamma(self.shapes, (count, len(self.shapes))) / self.exposures
        is_old = self.edges[:-1] >= _OLD_AGE * (self.data.units_per_day or math.inf)
        rates[:, is_old] *= _log_normal(_OLD_SPREAD, count, random)
        return rates


def _log_normal(spread: float, count: int, random: np.random.Generator) -> Floats:
    """A column of factors with the mean 1, whose logarithm has this standard deviation."""
    return np.exp(spread * (random.standard_normal((count, 1)) - 0.5 * spread))


def with_measured(given: Json, data: Failures) -> tuple[Json, list[Diagnostic]]:
    """The same parameters, with numbers for the repair times that are MEASURED; and what to know of those."""
    names = [
        name
        for name in ("fix_time", "field_time")
        if isinstance(given[name], str) and given[name] == MEASURED
    ]
    if not names:
        return given, []
    times = RepairTimes.of(data, "A measured repair time")
    diagnostics = [Diagnostic(doubt.code, doubt.warning) for doubt in data.fixes.doubts]
    if (left := math.exp(-float(times.cumulative_hazard(times.edges[-1])))) > 0.05:
        text = (
            f"About {left:.0%} of bugs stay open for over {data.rough_span(times.edges[-1])}. "
            "They count for only that long in the mean repair time."
        )
        diagnostics.append(Diagnostic("slow-repairs", text))
    return given | dict.fromkeys(names, times.mean), diagnostics
