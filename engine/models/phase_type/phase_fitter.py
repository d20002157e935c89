"""Maximum-likelihood fits of phase-type curves.

Their likelihood has many local maxima. Rounds of short searches on pooled data keep the best few, and start others
near those. The best is then refined on the data itself, on a finer grid.
"""

import functools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.compiling.stopping import with_stop_flag
from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth import phases as kernels

from ...data.failures import Failures
from ...values import Floats, Ints
from ..curves import Curves
from ..records import LARGEST_TOTAL, unfitted
from ..samples import Samples, coarsened, in_lanes, log_likelihood

if TYPE_CHECKING:
    from .phase_model import PhaseTypeModel

_ORDER = 6  # nodes from which a density is interpolated
_GAUSS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
_EARLIEST = 1e-7  # the first time that is resolved, in spans
_SLOWEST = 1e-9  # the rate per span that stands for 0
_MOST_INTERVALS = 3000
_STARTS = 16  # starts in a round
_STEPS = 25  # steps from each
# With few phases, rounds are cheap and there are more.
_IDLE_ROUNDS = 4  # the fewest rounds without a gain that end a search
_IDLE_TIMES_PHASES = 60  # over the phases: the usual number of those
_ROUNDS_TIMES_PHASES = 300  # over the phases: the most rounds in all
_ROUGH = 1e-3  # the tolerance on pooled data
_EXACT = 1e-7  # that on the data itself
_QUICK_CALL = 640  # coordinates over all columns: with more, a call can keep Ctrl-C waiting
_NUDGE = 0.03  # a coordinate at 0 has no gradient, however much it should grow
_SAME = 0.01  # a gain in log-likelihood


@functools.lru_cache(32)
def nodes(blocks: int, steps: int) -> Floats:
    """The grid of `kernels/growth/phases.py`, in first steps."""
    later = (steps + np.arange(1, steps + 1)) * 2.0 ** np.arange(1, blocks)[:, None]
    return np.append(np.arange(2.0 * steps + 1), later)


def _interpolation(grid: Floats, times: Floats) -> tuple[Ints, Floats]:
    """The nodes around each time, and their weights in Lagrange's formula."""
    first = np.clip(np.searchsorted(grid, times) - _ORDER // 2, 0, len(grid) - _ORDER)
    near = grid[places := first[:, None] + np.arange(_ORDER)]
    weights = np.ones(near.shape)
    for shift in range(1, _ORDER):
        other = near[:, (np.arange(_ORDER) + shift) % _ORDER]
        weights *= (times[:, None] - other) / (near - other)
    return places, weights


@dataclass(frozen=True)
class _Grid:
    """The data as the kernel sees it: rows that each give the mean density over some failures' intervals."""

    cap: float
    """The greatest rate of a phase, per span."""
    blocks: int
    steps: int
    rows: Floats
    owners: Ints
    """The row of each counted interval, and then of each exact failure."""
    bands: Ints
    """The range of nodes that each row uses."""

    @classmethod
    def of(
        cls, starts: Floats, ends: Floats, weights: Floats, cap: float, steps: int, pooled: bool
    ) -> "_Grid":
        blocks = max(math.ceil(math.log2(cap / steps)), 1)
        grid = nodes(blocks, steps) / (steps * 2.0**blocks)
        middles = 0.5 * (starts + ends)
        owners = np.arange(len(ends))
        if pooled:
            owners = np.unique(np.interp(middles, grid, np.arange(len(grid))) // 1, return_inverse=True)[1]
        shares = weights / np.bincount(owners, weights)[owners]
        count = int(owners.max()) + 2
        # An interval is cut at the nodes, and the whole span is one more.
        counted = np.flatnonzero(ends > starts)
        timed = np.flatnonzero(ends == starts)
        low, high = np.append(starts[counted], 0.0), np.append(ends[counted], 1.0)
        first = np.searchsorted(grid, low, "right") - 1
        sizes = np.minimum(np.searchsorted(grid, high), len(grid) - 1) - first
        whose = np.repeat(np.arange(len(low)), sizes)
        cells = np.arange(sizes.sum()) + (first - np.cumsum(sizes) + sizes)[whose]
        left = np.maximum(grid[cells], low[whose])
        width = np.minimum(grid[cells + 1], high[whose]) - left
        parts = width * (np.append(shares[counted], 1.0) / (high - low))[whose]
        places, factors = _interpolation(
            grid, np.append(left[:, None] + np.outer(width, _GAUSS), ends[timed])
        )
        factors *= np.append(np.outer(parts, _GAUSS_WEIGHTS), shares[timed])[:, None]
        row = np.append(np.repeat(np.append(owners[counted], count - 1)[whose], len(_GAUSS)), owners[timed])
        rows = np.bincount((row[:, None] * len(grid) + places).ravel(), factors.ravel(), count * len(grid))
        used = rows.reshape(count, -1) != 0
        bands = np.column_stack([used.argmax(axis=1), len(grid) - used[:, ::-1].argmax(axis=1)])
        return cls(cap, blocks, steps, rows.reshape(count, -1).astype(float), owners, bands)

    def maximise(self, x: Floats, weights: Floats, tolerance: float, steps: int) -> tuple[Floats, Floats]:
        """Maximise from each column of x, and return the log-likelihoods and the coordinates.

        `weights` has a row for each interval, and one column or as many as x.
        """
        pooled = np.zeros((len(self.rows) - 1, weights.shape[1]))
        points = in_lanes(x)
        np.add.at(pooled, self.owners, weights)
        pooled = in_lanes(np.broadcast_to(pooled, (len(pooled), x.shape[1])))
        values = np.empty(points.shape[1])
        grid = self.cap, 1 / (self.steps * 2.0**self.blocks), self.blocks, self.steps, self.rows, self.bands
        is_long = points.size > _QUICK_CALL
        with_stop_flag(kernels.maximise, *grid, pooled, tolerance, steps, points, values, is_long=is_long)
        return values[: x.shape[1]], points[:, : x.shape[1]]


def _passing(rates: Floats) -> Floats:
    """ln of the faults that a unit of each phase's weight stands for."""
    return np.cumsum(np.log(np.hypot(rates, kernels.SLOW) / rates)[::-1], axis=0)[::-1]


def _nudged(x: Floats) -> Floats:
    return np.hypot(x, _NUDGE)


@dataclass(frozen=True)
class PhaseTypeFitter:
    """Fits a phase-type curve with a given number of phases to one history."""

    model: "PhaseTypeModel"
    whole: Failures
    _searched: list[Floats] = field(default_factory=list)

    @cached_property
    def data(self) -> Failures:
        return coarsened(self.whole, _MOST_INTERVALS)

    def _weights(self, counts: Floats, exact: Floats) -> Floats:
        """The weights of the counted intervals and then of the exact failures, with a column for each data set."""
        return np.vstack([counts[self.data.counts > 0], exact[self.data.exact]])

    @cached_property
    def _own_weights(self) -> Floats:
        return self._weights(self.data.counts[:, None], self.data.exact[:, None].astype(float))

    def _grid(self, pooled: bool) -> _Grid:
        data = self.data
        phases = self.model.phases
        edges = np.append(0.0, data.ends / data.observed_until)
        counted = data.counts > 0
        starts, ends = (np.append(side[counted], edges[1:][data.exact]) for side in (edges[:-1], edges[1:]))
        # A faster phase would be over before the first failure, or the end of the first count.
        cap = (2 * phases + (12 if counted.any() else 2)) / max(ends.min(), _EARLIEST)
        steps = round((2.2 if pooled else 4.0) * math.sqrt(phases + 1))
        return _Grid.of(starts, ends, self._own_weights[:, 0], cap, steps, pooled)

    @cached_property
    def _pooled_grid(self) -> _Grid:
        return self._grid(pooled=True)

    def _rates(self, x: Floats) -> Floats:
        grown = kernels.SLOW * np.expm1(np.minimum(np.cumsum(x[self.model.phases :] ** 2, axis=0), 60))
        return np.maximum(grown / (1 + grown / self._pooled_grid.cap), _SLOWEST)

    def _coordinates(self, shares: Floats, rates: Floats) -> Floats:
        rates = np.clip(np.sort(rates, axis=0), 1e-3, 0.9 * self._pooled_grid.cap)
        levels = np.log1p(rates / (1 - rates / self._pooled_grid.cap) / kernels.SLOW)
        weights = shares / shares.sum(axis=0) * np.exp(-0.5 * _passing(rates))
        return _nudged(np.sqrt(np.vstack([weights, np.diff(levels, axis=0, prepend=0)])))

    def _starts(self, random: np.random.Generator, count: int) -> Floats:
        """Random starts: chains that take about as long as the data, with rates that are alike or far apart."""
        phases = self.model.phases
        data = self.data
        widest = np.log(self._pooled_grid.cap / phases) * random.uniform(0, 1, count) ** 1.5
        rates = np.exp(widest * random.uniform(0, 1, (phases, count)) ** random.uniform(1, 6, count))
        mean = (data.counts + data.exact) @ data.ends / (data.faults * data.observed_until)
        rates *= (1 / rates).sum(axis=0) / mean ** random.uniform(-0.2, 1, count)
        rates[0] *= np.where(random.uniform(0, 1, count) < 0.3, 0.1, 1)
        # A third have one rate, and start in few phases: they are sharp humps. Half of those have a slow phase too.
        sharp = np.arange(count) % 3 == 0
        tailed = np.arange(count) % 6 == 0
        rates[:, sharp] = phases * np.exp(random.uniform(-0.1, 1.2 + 2 * tailed[sharp]))
        rates[0, tailed] = 1 / mean
        return self._coordinates(random.gamma(np.where(sharp, 0.4, 1.5), 1, (phases, count)) + 1e-3, rates)

    def _mutated(self, random: np.random.Generator, x: Floats) -> Floats:
        """New starts: each column of x with one phase taken out, and another put in elsewhere."""
        phases = self.model.phases
        count = x.shape[1]
        rates = self._rates(x)
        shares = x[:phases] ** 2 + 0.1 / phases * random.gamma(0.5, 1, (phases, count))
        columns = np.arange(count)
        removed, like = random.integers(phases, size=(2, count))
        anywhere = self._pooled_grid.cap ** random.uniform(-0.1, 1, count)
        rates[removed, columns] = np.where(random.uniform(0, 1, count) < 0.5, rates[like, columns], anywhere)
        order = np.argsort(rates, axis=0)
        return self._coordinates(np.take_along_axis(shares, order, axis=0), rates)

    def _search(self) -> Floats:
        phases = self.model.phases
        random = np.random.default_rng(0)
        idle = 0
        values, x = self._pooled_grid.maximise(
            self._starts(random, _STARTS), self._own_weights, _ROUGH, _STEPS
        )
        for _ in range(_ROUNDS_TIMES_PHASES // phases):
            if idle >= min(phases**2 - 1, max(_IDLE_TIMES_PHASES // phases, _IDLE_ROUNDS)):
                break
            order = np.argsort(-values)[: max(np.count_nonzero(np.isfinite(values)), 1)]
            kept = order[np.append(True, -np.diff(values[order]) > _SAME)][: _STARTS // 4]
            varied = self._mutated(random, x[:, np.resize(kept, _STARTS // 2)])
            starts = [
                x[:, kept[:1]],
                _nudged(x[:, kept[1:]]),
                varied,
                self._starts(random, _STARTS // 2 - len(kept)),
            ]
            best = values[kept[0]]
            values, x = self._pooled_grid.maximise(np.hstack(starts), self._own_weights, _ROUGH, _STEPS)
            idle = 0 if values.max() > best + _SAME else idle + 1
        values, x = self._grid(pooled=False).maximise(_nudged(x), self._own_weights, _EXACT, 2 * _STEPS)
        return x[:, [values.argmax()]]

    @property
    def _maximum(self) -> Floats:
        """The coordinates of the best fit, searched once.

        Before Python 3.12, a cached property would make the searches of all threads wait for each other.
        """
        if not self._searched:
            self._searched.append(self._search())
        return self._searched[0]

    def _records(self, x: Floats, faults: Floats) -> Floats:
        rates = self._rates(x)
        span = self.data.observed_until
        logs = 2 * np.log(np.maximum(abs(x[: self.model.phases]), 1e-100)) + _passing(rates)
        shares = np.exp(logs - logs.max(axis=0))
        shares = np.where(shares * np.exp(-_passing(rates)) < 1e-12 * np.exp(-_passing(rates)[0]), 0, shares)
        values = np.vstack([np.ones(len(faults)), shares / shares.sum(axis=0), rates / span])
        records = self.model.records(values, span)
        with np.errstate(divide="ignore"):
            records[:, k.VALUES] = faults / Curves(records).expected(0.0, span)[:, 0]
            records[:, k.LOG_FACTOR] = np.log(records[:, k.VALUES])
        return records

    def fit(self) -> Floats:
        data = self.whole
        if data.faults < 3 or np.count_nonzero(data.lengths) < 2:
            return unfitted(codes.TOO_FEW_FAILURES)
        if data.lengths[0] == 0:
            return unfitted(codes.FAILURE_AT_TIME_ZERO)
        records = self._records(self._maximum, np.array([data.faults]))
        records[:, k.LOGLIK] = log_likelihood(Curves(records), data)
        if not np.isfinite(records[0, k.LOGLIK]):
            return unfitted(codes.NOT_CONVERGED)
        records[:, k.STATUS] = (
            codes.NO_FINITE_MLE if records[0, k.VALUES] > LARGEST_TOTAL * data.faults else codes.OK
        )
        return records

    def refit(self, samples: Samples) -> Floats:
        """A record for each resample, whose search starts from the data's own estimate."""
        count = len(samples.bounds)
        weights = self._weights(samples.counts.reshape(count, -1).T, samples.exact.reshape(count, -1).T)
        values, x = self._pooled_grid.maximise(
            np.repeat(_nudged(self._maximum), count, axis=1), weights, _ROUGH, 2 * _STEPS
        )
        records = self._records(x, np.maximum(weights.sum(axis=0), 1e-300))
        records[:, k.LOGLIK] = np.where(
            weights.any(axis=0) & np.isfinite(records[:, k.LOG_FACTOR]), values, np.nan
        )
        return records
