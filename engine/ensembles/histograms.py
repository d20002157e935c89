"""Quantiles and tail means from the histograms of `kernels/processes/tallies.py`. Arrays have a row for each cell."""

import numpy as np
from scipy.special import ndtr

from relgrid.kernels.processes import quantiles
from relgrid.kernels.processes.tallies import BINS, KNOTS

from ..values import Floats

_SCORES = np.linspace(-2.7, 2.7, KNOTS)  # of the knots, as normal deviates
_STEEPEST = 1e300  # stands for one over a gap of 0


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def knots_of(values: Floats) -> Floats:
    """Each cell's knots, gaps and units, from some first values."""
    finite = np.isfinite(values)
    usual = np.nan_to_num(values[np.arange(len(values)), finite.argmax(axis=1)], posinf=0, neginf=0)
    ordered = np.sort(np.where(finite, values, usual[:, None]), axis=1)
    knots = ordered[:, (ndtr(_SCORES) * values.shape[1]).astype(int)]
    gaps = np.diff(knots)
    # Where many paths share a value, the tail beyond it has its unit from whatever spread there is.
    spread = np.ptp(ordered, axis=1, keepdims=True)
    spread = np.where(spread > 0, spread, np.where(knots[:, :1] != 0, abs(knots[:, :1]), 1.0))
    units = np.where(gaps[:, [0, -1]] > 0, gaps[:, [0, -1]], spread / 256)
    return np.ascontiguousarray(np.hstack([knots, np.minimum(1 / np.hstack([gaps, units]), _STEEPEST)]))


def read_off(knots: Floats, bins: Floats, share: float) -> Floats:
    """[the quantile | the mean above it, cell], for the quantile that has this share of the paths below it."""
    out = np.empty((2, len(bins)))
    quantiles.read_off(knots, bins, bins[0, :: bins.shape[1] // BINS].sum(), share, out)
    return out
