"""Many data sets, as the fitting kernels take them."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.failures import Failures
from ..values import Floats, Ints, Mask


class Samples(NamedTuple):
    """Data sets end to end; set k is the intervals from bounds[k, 0] up to bounds[k, 1]."""

    bounds: Ints
    lengths: Floats
    counts: Floats
    exact: Floats
    """The weight of the failure at each interval's end."""

    @classmethod
    def of(cls, sets: Sequence[Failures]) -> "Samples":
        edges = itertools.accumulate((len(failures.lengths) for failures in sets), initial=0)
        bounds = np.array(list(itertools.pairwise(edges)), np.int64)
        columns = zip(*((f.lengths, f.counts, f.exact) for f in sets), strict=True)
        return cls(bounds, *(np.concatenate(column, dtype=np.float64) for column in columns))

    def repeated(self, times: int) -> "Samples":
        return self._replace(bounds=np.repeat(self.bounds, times, axis=0))

    def sizes(self) -> tuple[Floats, Floats, Floats, Mask]:
        """Each set's span, its failures, its intervals that take time, and whether a failure came at time 0."""
        first, stop = self.bounds.min(), self.bounds.max()
        columns = np.zeros((3, stop - first + 1))
        columns[:, :-1] = (
            (lengths := self.lengths[first:stop]),
            self.counts[first:stop] + self.exact[first:stop],
            lengths > 0,
        )
        spans, faults, places = np.add.reduceat(columns, self.bounds.ravel() - first, axis=1)[:, ::2]
        return (
            spans,
            faults,
            places,
            (self.lengths[self.bounds[:, 0]] == 0) & (self.exact[self.bounds[:, 0]] > 0),
        )
