"""The mean of all paths of the drifting rate, without drawing any. The members of the prior are in the lanes.

A path's rate is e^a·g(rise + surprise), where g is exponential up to FREE_GROWTH and straight beyond. The level a and
the rise are jointly normal, so the factor e^a only shifts the rise, and g has a closed mean. The surprise takes a
quadrature, and a burst has the mean e^(τ²/2).
"""

import math

import numpy as np

from ..compiling.jit import Matrix, OutVector, Vector, kernel, subroutine
from ..simd.elementary import erfcx, exp
from ..simd.lanes import WIDTH, Lanes, load, load_rows, splat, sqrt, total, where
from . import prior
from .paths import FADED, SINCE, SLOPE_REACH, WANDER_LEFT
from .posterior import ROWS

_REACH = 5.0  # deviations of the surprise
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_SURPRISES = np.append(0.0, _REACH / 2 * (1 + _NODES))
_CHANCES = np.append(
    0.5 * math.erfc(-prior.SURPRISE / math.sqrt(2)),
    _REACH / 2 * _WEIGHTS * np.exp(-0.5 * (_SURPRISES[1:] + prior.SURPRISE) ** 2) / math.sqrt(2 * math.pi),
)


@subroutine
def _mean_growth(mean: Lanes, deviation: Lanes) -> Lanes:
    """The mean of g over a normal rise, divided by e^FREE_GROWTH."""
    over = mean - prior.FREE_GROWTH
    z = over / deviation
    height = exp(-0.5 * z * z)
    tilted = z + deviation
    tail = 0.5 * height * erfcx(abs(z) * math.sqrt(0.5))
    tilted_tail = 0.5 * height * erfcx(abs(tilted) * math.sqrt(0.5))
    below = where(tilted > 0.0, tilted_tail, exp(over + 0.5 * deviation * deviation) - tilted_tail)
    return (
        below
        + (1.0 + over) * where(z < 0.0, tail, 1.0 - tail)
        + deviation * height * (1 / math.sqrt(2 * math.pi))
    )


@kernel
def mean_rates(posterior: Matrix, weights: Vector, members: Matrix, climbs: Vector, rates: OutVector) -> None:
    """Failures per span at each knot. `climbs` are the variances of the slope's integrated noise, at unit scale."""
    rates[:] = 0.0
    for i in range(0, len(weights), WIDTH):
        _, x, level, slope, x0, level0, level1, slope0, slope1, slope2 = load_rows(posterior, i, ROWS)
        _, _, _, limit, _, slope_noise, wander, bursts = load_rows(members, i, 8)
        a0 = x0 + level0
        start = x + level + 0.5 * (a0 * a0 + level1 * level1 + bursts * bursts) + prior.FREE_GROWTH
        factor = load(weights, i) * exp(start)
        for k in range(len(rates)):
            left = WANDER_LEFT[k]
            reach = SLOPE_REACH[k]
            rise0 = (left - 1.0) * x0 + reach * slope0
            rise1 = reach * slope1
            rise2 = reach * slope2
            mean = (left - 1.0) * x + SINCE[k] * limit + reach * (slope - limit) + a0 * rise0 + level1 * rise1
            noise = wander * wander * (1.0 - left * left) + slope_noise * slope_noise * climbs[k]
            deviation = sqrt(rise0 * rise0 + rise1 * rise1 + rise2 * rise2 + noise)
            growth = splat(0.0)
            for j in range(len(_CHANCES)):
                growth += _CHANCES[j] * _mean_growth(mean + _SURPRISES[j] * math.sqrt(SINCE[k]), deviation)
            rates[k] += total(factor * growth) * math.exp(FADED[k])
