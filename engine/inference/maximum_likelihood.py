"""The fitting kernels, called with arrays: many data sets in, a record for each out."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.growth import fit
from relgrid.kernels.growth.layout import RECORD

from ..data.failures import Failures
from ..threads import in_order
from ..values import Floats, Ints

_PIECE = 2**14  # intervals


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


def maximise(specification: Floats, samples: Samples) -> Floats:
    records = np.empty((len(samples.bounds), RECORD))
    fit.fit(specification, *samples, records)
    return records


def maximise_each(specifications: Sequence[Floats], samples: Samples, threads: int | None) -> list[Floats]:
    """The records of each model. The work is cut into pieces that each pay for a thread."""
    sizes = (samples.bounds[:, 1] - samples.bounds[:, 0] + 32).cumsum()
    if sizes[-1] * len(specifications) < 2 * _PIECE:
        return [maximise(specification, samples) for specification in specifications]
    cuts = np.flatnonzero(np.diff(sizes // _PIECE)) + 1
    pieces = [samples._replace(bounds=bounds) for bounds in np.split(samples.bounds, cuts)]
    found = in_order(lambda work: maximise(*work), list(itertools.product(specifications, pieces)), threads)
    return [np.vstack([next(found) for _ in pieces]) for _ in specifications]


def evaluate_surface(specification: Floats, sample: Samples, places: Floats) -> Floats:
    """The state and log-likelihood at each (x, y), in a record's columns."""
    records = np.empty((len(places), RECORD))
    fit.evaluate_surface(specification, *sample[1:], np.ascontiguousarray(places), records)
    return records
