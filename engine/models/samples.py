"""Data sets, as the kernels of likelihoods take them."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relgrid.kernels.simd.lanes import WIDTH

from ..data.failures import Failures
from ..errors import InputError
from ..results.status import ADVICE
from ..values import Floats, Ints, Mask
from .curves import Curves

if TYPE_CHECKING:
    from .model import GrowthModel

_MOST_INTERVALS = 1000


class Samples(NamedTuple):
    """Data sets end to end; set k is the intervals from bounds[k, 0] up to bounds[k, 1]."""

    bounds: Ints
    lengths: Floats
    counts: Floats
    exact: Floats
    """The weight of the failure at each interval's end."""

    @classmethod
    def of(cls, sets: Sequence[Failures]) -> "Samples":
        """Pack some histories."""
        if len(sets) == 1:
            (one,) = sets
            own = (np.array(column, np.float64) for column in (one.lengths, one.counts, one.exact))
            return cls(np.array([[0, len(one.lengths)]], np.int64), *own)
        edges = itertools.accumulate((len(failures.lengths) for failures in sets), initial=0)
        bounds = np.array(list(itertools.pairwise(edges)), np.int64)
        columns = zip(*((f.lengths, f.counts, f.exact) for f in sets), strict=True)
        return cls(bounds, *(np.concatenate(column, dtype=np.float64) for column in columns))

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        """The data sets of all parts, in turn."""
        starts = itertools.accumulate((len(part.lengths) for part in parts), initial=0)
        moved = (
            part._replace(bounds=part.bounds + start) for part, start in zip(parts, starts, strict=False)
        )
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    def repeated(self, times: int) -> "Samples":
        """Each data set so many times in a row, without copying its intervals."""
        return self._replace(bounds=np.repeat(self.bounds, times, axis=0))

    def sizes(self) -> tuple[Floats, Floats, Floats, Mask]:
        """Each set's span, its failures, its intervals that take time, and whether a failure came at time 0."""
        first, stop = self.bounds.min(), self.bounds.max()
        columns = np.zeros((3, stop - first + 1))
        lengths = self.lengths[first:stop]
        columns[:, :-1] = lengths, self.counts[first:stop] + self.exact[first:stop], lengths > 0
        spans, faults, places = np.add.reduceat(columns, self.bounds.ravel() - first, axis=1)[:, ::2]
        at_time_zero = (self.lengths[self.bounds[:, 0]] == 0) & (self.exact[self.bounds[:, 0]] > 0)
        return spans, faults, places, at_time_zero


def in_lanes(values: Floats) -> Floats:
    """The values padded to a whole number of SIMD lanes, by repeating the last column."""
    count = values.shape[-1]
    return np.ascontiguousarray(values[..., np.minimum(np.arange(count + -count % WIDTH), count - 1)])


def likelihood_data(model: "GrowthModel", failures: Failures) -> Floats:
    """A history in the layout that `kernels/growth/curve_likelihood.py` describes."""
    edges = np.append(0.0, failures.ends)
    counted = np.flatnonzero(failures.counts)
    if model.on_log:
        with np.errstate(divide="ignore"):
            edges = np.log(edges)
    points = edges[1:][failures.exact]
    counts = failures.counts[counted]
    if np.isinf(points).any():
        raise InputError(f"{model.name} has no likelihood for this data. {ADVICE['failure-at-time-zero']}")
    intervals = np.column_stack([edges[counted], edges[counted + 1], counts]).ravel()
    header = [-sum(map(math.lgamma, counts + 1)), len(points), len(counted) + 1]
    return np.concatenate([header, points, intervals, [edges[0], edges[-1], 0]])


def coarsened(failures: Failures, most: int = _MOST_INTERVALS, parts: int = 256) -> Failures:
    """Longer data as about `parts` counts, finest at the start. That keeps nearly all it says of a smooth curve."""
    if (size := len(failures.lengths)) <= most:
        return failures
    places = np.concatenate([np.geomspace(1, size / parts, parts // 8), np.linspace(1, size, parts)])
    places = places.astype(int)
    ends = failures.ends
    edges = np.unique(np.concatenate([ends[places - 1], np.linspace(0, ends[-1], parts // 8 + 1)[1:]]))
    edges = np.unique(ends[np.minimum(np.searchsorted(ends, edges[edges > 0]), size - 1)])
    counts = np.bincount(np.searchsorted(edges, ends), failures.counts + failures.exact, len(edges))
    return Failures(np.diff(edges, prepend=0.0), counts.astype(float), np.zeros(len(edges), bool))


def log_likelihood(curves: Curves, failures: Failures) -> Floats:
    """The log-likelihood of each curve at its own parameters."""
    ends = failures.ends
    counted = failures.counts > 0
    counts = failures.counts[counted]
    means = curves.expected(
        np.append((ends - failures.lengths)[counted], 0), np.append(ends[counted], ends[-1])
    )
    with np.errstate(divide="ignore"):
        logs = np.log(curves.intensity(ends[failures.exact])).sum(axis=1) + np.log(means[:, :-1]) @ counts
    return logs - means[:, -1] - sum(map(math.lgamma, counts + 1))
