"""Extremes, means, profiles and a sample of a batch, without keeping its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relgrid.kernels.compiling.stopping import with_stop_flag
from relgrid.kernels.drivers import reduce
from relgrid.kernels.drivers.reduce import GREATEST, LEAST, SUM
from relgrid.kernels.simd.lanes import WIDTH
from relgrid.kernels.status import OK, OUT_OF_DOMAIN

from ..results.status import WORDS
from ..values import Floats
from .batch import Batch


@dataclass(frozen=True)
class Reduction:
    """The summary of a batch's points. Cells are indexed [output, LEAST | GREATEST | SUM | COUNT, ...]."""

    whole: Floats
    profiles: list[Floats]
    places: NDArray[np.int64]
    """[output, LEAST | GREATEST]: the first point with that value."""
    statuses: NDArray[np.int64]
    sample: Floats
    out: Floats
    codes: NDArray[np.uint8]


def empty_cells(outputs: int, shape: Sequence[int] = ()) -> Floats:
    """Cells that have seen no point yet, in the layout of a `Reduction`."""
    cells = np.zeros((outputs, 4, *shape))
    cells[:, LEAST] = np.inf
    cells[:, GREATEST] = -np.inf
    return cells


def merge_cells(cells: Floats, more: Floats) -> None:
    """Add the extremes, sums and counts of `more` to `cells`, in place."""
    np.minimum(cells[:, LEAST], more[:, LEAST], out=cells[:, LEAST])
    np.maximum(cells[:, GREATEST], more[:, GREATEST], out=cells[:, GREATEST])
    cells[:, SUM:] += more[:, SUM:]


def reduced(
    batch: Batch, profiles: Sequence[Sequence[int]], picks: NDArray[np.int64], keep: bool
) -> Reduction:
    """Evaluate a batch and summarise it, keeping the points of `picks`, or all with `keep`.

    Each profile names one or two of the batch's axes, in rising order.
    """
    shape = batch.shape
    outputs = len(batch.function.outputs)
    table = []
    edges = [1]
    for axes in profiles:
        spans = [(1, 1)] + [(math.prod(shape[axis + 1 :]), shape[axis]) for axis in axes]
        table.append([edges[-1], *spans[-2], *spans[-1]])
        edges.append(edges[-1] + math.prod(shape[axis] for axis in axes))
    cells = empty_cells(outputs, [edges[-1] + WIDTH])
    places = np.zeros((outputs, 2), np.int64)
    statuses = np.zeros(len(WORDS), np.int64)
    sample = np.empty((outputs, len(picks)))
    out, codes = batch.allocate(batch.size if keep else 0)
    with_stop_flag(
        reduce.summarise,
        *batch.arguments,
        batch.size,
        np.array(table, np.int64).reshape(-1, 5),
        picks,
        cells.reshape(4 * outputs, -1),
        places,
        statuses,
        sample,
        out,
        codes,
        is_long=False,  # a sweep's chunks run on worker threads
    )
    if batch.unfitted is not None:
        counts = np.bincount(batch.unfitted[batch.unfitted != OK], minlength=len(WORDS))
        statuses += counts
        statuses[OUT_OF_DOMAIN] -= counts.sum()
        codes = np.where(batch.unfitted, batch.unfitted, codes) if keep else codes
    profile_cells = [
        cells[:, :, start:stop].reshape(outputs, 4, *(shape[axis] for axis in axes))
        for axes, start, stop in zip(profiles, edges, edges[1:], strict=False)
    ]
    return Reduction(cells[:, :, 0], profile_cells, places, statuses, sample, out, codes)
