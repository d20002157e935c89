"""`Draws`: weighted possible futures. An interval is their quantiles, and a decision minimises their mean cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..caching import cached_property
from ..values import Floats, Ints
from .curves import Curves


def quantiles(values: Floats, shares: Sequence[float]) -> list[float]:
    """Empirical quantiles, without interpolation. None of the values may be NaN, which makes it ten times as quick."""
    ordered = np.sort(values)
    return [float(ordered[max(math.ceil(share * len(values) - 1e-9) - 1, 0)]) for share in shares]


def percentiles(
    values: Floats, level: float, weights: Floats | None = None, lean: float = 0.0
) -> tuple[float, float]:
    """The central interval, or one moved up by a share of its upper tail.

    Its bounds are values that occurred, so infinite ones do no harm.
    """
    known = ~np.isnan(values)
    if not known.any():
        return np.nan, np.nan
    middle = 0.5 + lean * (0.5 - level / 2)
    shares = [middle - level / 2, middle + level / 2]
    weights = None if weights is None else weights[known]
    low, high = np.quantile(values[known], shares, method="inverted_cdf", weights=weights)
    return float(low), float(high)


@dataclass(frozen=True)
class Draws:
    """Weighted curves of one project, or of several in turn. Each has one, such as its fit, or many resamples."""

    curves: Curves
    weights: Floats
    """The weight of each curve, relative to the others of its project."""
    counts: Ints
    """How many curves each project has."""

    @classmethod
    def of(cls, curves: Curves, counts: Sequence[int] | Ints | None = None) -> "Draws":
        """Equally likely curves, by default of one project."""
        return cls(
            curves, np.ones(len(curves)), np.array([len(curves)] if counts is None else counts, np.int64)
        )

    @classmethod
    def joined(cls, parts: Sequence["Draws"]) -> "Draws":
        """The projects of all parts, in turn."""
        weights, counts = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("weights", "counts")
        )
        return cls(Curves.joined([part.curves.states for part in parts]), weights, counts)

    def __len__(self) -> int:
        return len(self.curves)

    @cached_property
    def firsts(self) -> Ints:
        """The row of each project's first curve."""
        return np.cumsum(self.counts) - self.counts

    @property
    def owners(self) -> Ints:
        """The project of each curve."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def of_projects(self, projects: Ints) -> "Draws":
        """The draws of these projects, which may repeat."""
        counts = self.counts[projects]
        rows = np.arange(counts.sum()) + np.repeat(
            self.firsts[projects] - (np.cumsum(counts) - counts), counts
        )
        return Draws(self.curves[rows], self.weights[rows], counts)

    def mean(self, values: Floats) -> Floats:
        """Each project's weighted mean, from a row of values per curve."""
        if len(self.counts) == len(self):
            return values
        sums = np.add.reduceat(values * self.weights[:, None], self.firsts)
        return sums / np.add.reduceat(self.weights, self.firsts)[:, None]

    def interval(self, values: Floats, level: float, lean: float = 0.0) -> tuple[float, float]:
        """The weighted central interval of one project, from a value per curve."""
        return percentiles(values, level, self.weights, lean)
