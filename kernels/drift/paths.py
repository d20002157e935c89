"""Paths of the drifting rate's future, with the paths in the lanes, and the failures along them.

Every random process of the model is linear, with a memory that all members share. So one sample of each, at unit
scale, serves all histories, and a path is a weighted sum of them.
"""

import numpy as np

from ..compiling.jit import Matrix, OutMatrix, OutVector, Vector, kernel
from ..growth.layout import AHEAD, BINS
from ..simd.elementary import exp
from ..simd.lanes import WIDTH, any_of, at_least, at_most, floor, load, splat, sqrt, store, where
from . import prior
from .posterior import FACTOR, MEAN

# The rows of the noise: three for the last state, and then these for each knot.
STATE_ROWS = 3
WANDER, CLIMB, SURPRISE, BURST = range(4)
KNOT_ROWS = 4

SINCE = np.array(AHEAD) + 0.5 / BINS
"""From the middle of the last bin to each knot."""
BINS_PER_KNOT = np.maximum(np.gradient(AHEAD) * BINS, 1.0)

_KNOTS = np.array(AHEAD)
WANDER_LEFT = np.exp(-SINCE / prior.WANDER_MEMORY)
SLOPE_REACH = -prior.DAMPING * np.expm1(-SINCE / prior.DAMPING)
FADED = -2 * np.log1p(_KNOTS / prior.FADE)
_LEAST_LOG = -600.0
_X, _L, _V, _LIMIT, _SLOPE_NOISE, _WANDER, _BURSTS = range(7)
# A larger mean takes a Cornish-Fisher expansion, which is off by 1 in under one draw in 1,000.
_SUMMED_BELOW = 32.0


@kernel
def simulate(
    posterior: Matrix, weights: Vector, members: Matrix, noise: Matrix, paths: int, rates: OutMatrix
) -> None:
    """Failures per span, with a row for each of the first knots of AHEAD. Columns are padded to whole lanes.

    The members get paths in turn, as many as their weights say.
    """
    own = np.empty((_BURSTS + 1, rates.shape[1]))
    member = 0
    reached = weights[0]
    mean, factor = posterior[MEAN:FACTOR], posterior[FACTOR:]
    for i in range(rates.shape[1]):
        while reached * paths < min(i, paths - 1) + 0.5 and member < len(weights) - 1:
            member += 1
            reached += weights[member]
        z0, z1, z2 = noise[0, i], noise[1, i], noise[2, i]
        own[_X, i] = mean[0, member] + factor[0, member] * z0
        own[_L, i] = mean[1, member] + factor[1, member] * z0 + factor[2, member] * z1
        own[_V, i] = (
            mean[2, member] + factor[3, member] * z0 + factor[4, member] * z1 + factor[5, member] * z2
        )
        own[_LIMIT, i], own[_SLOPE_NOISE, i] = (
            members[prior.LIMIT, member],
            members[prior.SLOPE_NOISE, member],
        )
        own[_WANDER, i], own[_BURSTS, i] = members[prior.WANDER, member], members[prior.BURSTS, member]

    for k in range(len(rates)):
        row = STATE_ROWS + KNOT_ROWS * k
        # Far out a knot stands for several bins, whose bursts average out to their mean.
        averaged = 0.5 - 0.5 / BINS_PER_KNOT[k]
        for i in range(0, rates.shape[1], WIDTH):
            x, limit, bursts = load(own, (_X, i)), load(own, (_LIMIT, i)), load(own, (_BURSTS, i))
            rise = (WANDER_LEFT[k] - 1.0) * x + load(own, (_WANDER, i)) * load(noise, (row + WANDER, i))
            rise += SINCE[k] * limit + SLOPE_REACH[k] * (load(own, (_V, i)) - limit)
            rise += load(own, (_SLOPE_NOISE, i)) * load(noise, (row + CLIMB, i))
            rise += load(noise, (row + SURPRISE, i))
            free = at_most(rise, prior.FREE_GROWTH)
            burst = bursts * (load(noise, (row + BURST, i)) + averaged * bursts)
            log_rate = at_least(x + load(own, (_L, i)) + free + burst + FADED[k], _LEAST_LOG)
            store(rates, (k, i), exp(log_rate) * (1.0 + rise - free))


@kernel
def expected(rates: Matrix, start: float, length: float, out: OutVector) -> None:
    """The failures that each path expects over a length of time from `start`, in spans from now."""
    out[:] = 0.0
    for k in range(len(rates) - 1):
        # Counted from the start, so that a short length is not lost in a sum.
        left, right = max(_KNOTS[k] - start, 0.0), min(_KNOTS[k + 1] - start, length)
        if right > left:
            late = (0.5 * (left + right) + start - _KNOTS[k]) / (_KNOTS[k + 1] - _KNOTS[k])
            for i in range(0, len(out), WIDTH):
                rate = (1.0 - late) * load(rates, (k, i)) + late * load(rates, (k + 1, i))
                store(out, i, load(out, i) + (right - left) * rate)


@kernel
def poisson(means: Vector, uniforms: Vector, normals: Vector, out: OutVector) -> None:
    """Poisson counts by inversion, so that each rises with its mean. `normals` are the uniforms' normal quantiles."""
    for i in range(0, len(out), WIDTH):
        mean, z = load(means, i), load(normals, i)
        root = sqrt(mean)
        small = mean < _SUMMED_BELOW
        count = mean + root * z + (1 / 3 + z * z * (1 / 6)) - z * (1 / 36 + z * z * (1 / 72)) / root
        count = where(small, 0.0, floor(count))
        if any_of(small):
            term = exp(-mean)
            n = 0
            left = where(small, load(uniforms, i) - term, splat(0.0))
            while any_of(left > 0.0):
                n += 1
                count += where(left > 0.0, 1.0, 0.0)
                term *= mean * (1.0 / n)
                left -= term
        store(out, i, count)
