"""The bugs that will be open: those of today that are still unresolved, and those of the reports to come."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...caching import cached_property
from ...inference.repair_times import RepairTimes
from ...values import Floats, Ints

_AGE_GROUPS = 32  # of today's open bugs
_SLICES = 12  # of the time ahead


@dataclass(frozen=True)
class Backlog:
    """Simulates the open bugs. Each path of the reports has its own rates of resolution, and a value in each array."""

    times: RepairTimes
    reports: Callable[[float, float], Floats]
    """The mean reports over a length of time, after a wait."""
    paths: int
    seed: int

    @cached_property
    def _rates(self) -> Floats:
        return self.times.drawn_rates(self.paths, np.random.default_rng([self.seed, 2])).T

    @cached_property
    def _groups(self) -> tuple[Floats, Ints]:
        """The mean age and the number of today's open bugs, in groups of like age."""
        ages = np.sort(self.times.open_ages)
        groups = np.array_split(ages, min(len(ages), _AGE_GROUPS)) if len(ages) else []
        return np.array([own.mean() for own in groups]), np.array([len(own) for own in groups], int)

    def _staying(self, ahead: float) -> Floats:
        """The chance that a bug of each group is open so much later."""
        ages = self._groups[0]
        within = self.times.within_bins
        return np.exp((within(ages) - within(ages + ahead)) @ self._rates)

    def _new(self, ahead: float) -> Floats:
        """The mean number of the coming reports that are open then."""
        edges = self.times.edges
        ages = np.unique(np.append(edges[edges < ahead], np.linspace(0, ahead, _SLICES + 1)))
        hazards = self.times.within_bins(ages) @ self._rates
        lost = np.maximum(np.diff(hazards, axis=0), 1e-300)
        reports = [
            self.reports(ahead - age, width)[: self.paths]
            for age, width in zip(ages[1:], np.diff(ages), strict=True)
        ]
        return (reports * np.exp(-hazards[:-1]) * -np.expm1(-lost) / lost).sum(axis=0)

    def means(self, ahead: float) -> Floats:
        """Each path's mean number of open bugs, so much later."""
        return self._groups[1] @ self._staying(ahead) + self._new(ahead)

    def counts(self, ahead: float, reported: Floats, expected: Floats) -> Floats:
        """Each path's drawn number of open bugs, so much later.

        `reported` is its count of reports in the last part of that time, and `expected` the mean of that count.
        """
        random = np.random.default_rng([self.seed, 3])
        whole = self.reports(0.0, ahead)[: self.paths]
        share = np.minimum(self._new(ahead) / np.maximum(whole, 1e-300), 1)
        old = random.binomial(self._groups[1][:, None], self._staying(ahead)).sum(axis=0)
        earlier = random.poisson(np.clip(whole - expected, 0, 1e15) * share)
        return old + earlier + random.binomial(reported.astype(np.int64), share)
