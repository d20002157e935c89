"""Quantiles and tail means from the histograms of `tallies.py`.

Within a bin, the values are taken as spread evenly, with the mean and the variance that they have.
"""

import math

from ..compiling.jit import Matrix, OutMatrix, Vector, device, kernel
from .tallies import BINS, HIGH_UNIT, KNOTS, LOW_UNIT, PER_BIN, PER_KNOT, PER_OCTAVE, TAIL

QUANTILE, MEAN_ABOVE = range(2)
_ONE_VALUE = 1e-9  # a smaller variance of the places in a bin is rounding


@device
def _units(bins: float) -> float:
    """The distance that so many bins of a tail reach."""
    if not bins > 0.0:
        return 0.0
    octaves = bins / PER_OCTAVE
    whole = int(min(octaves, TAIL / PER_OCTAVE - 1.0))
    return (1 << whole) * (1.0 + octaves - whole) - 1.0


@device
def _value_at(knots: Vector, position: float) -> float:
    gaps = min(max((position - TAIL) / PER_KNOT, 0.0), KNOTS - 1.0)
    gap = min(int(gaps), KNOTS - 2)
    beyond = _units(position - (BINS - TAIL)) / knots[HIGH_UNIT] - _units(TAIL - position) / knots[LOW_UNIT]
    return knots[gap] + (gaps - gap) * (knots[gap + 1] - knots[gap]) + beyond


@kernel
def read_off(knots: Matrix, bins: Matrix, paths: float, share: float, out: OutMatrix) -> None:
    """For each cell: the QUANTILE that has this share of the paths below it, and the MEAN_ABOVE that, the CVaR.

    Bins that hold only their counts are taken as evenly filled.
    """
    stride = bins.shape[1] // BINS
    for cell in range(len(bins)):
        left, weighted = (1.0 - share) * paths, 0.0
        out[QUANTILE, cell] = out[MEAN_ABOVE, cell] = math.nan
        for number in range(BINS - 1, -1, -1):
            count = bins[cell, stride * number]
            if count == 0.0:
                continue
            place, variance = 0.5, 1 / 12
            if stride == PER_BIN:
                place = bins[cell, stride * number + 1] / count
                variance = bins[cell, stride * number + 2] / count - place * place
            if not abs(place) < math.inf:  # a path has blown up
                break
            if count <= left:
                left -= count
                weighted += count * _value_at(knots[cell], number + place)
                continue
            reach, passed = math.sqrt(3.0 * variance) if variance > _ONE_VALUE else 0.0, 1.0 - left / count
            within = place + reach * (2.0 * passed - 1.0)
            within = min(max(within, 0.0 if number else -math.inf), 1.0 if number < BINS - 1 else math.inf)
            out[QUANTILE, cell] = _value_at(knots[cell], number + within)
            weighted += left * _value_at(knots[cell], number + place + reach * passed)
            out[MEAN_ABOVE, cell] = weighted / ((1.0 - share) * paths)
            break
