"""The inverse distribution functions of uncertain inputs."""

import numpy as np

from ..compiling.jit import OutVector, Vector, device, kernel
from ..simd.distributions import normal_cdf, normal_quantile
from ..simd.elementary import exp
from ..simd.lanes import WIDTH, Lanes, at_least, at_most, load, sqrt, store, where

UNIFORM, NORMAL, TRIANGULAR, TABLE = range(4)
# A law is its kind; whether it is that of the logarithm; the shares of it that lie below its two cuts; where it
# starts, or its mean; its width, or its deviation; the share of the width before its mode; and the cuts themselves.
KIND, ON_LOG, FIRST_SHARE, LAST_SHARE, LOCATION, SCALE, PEAK, LOW, HIGH, KNOTS_AT = range(10)
CELLS, FARTHEST = 2**13, 6.5
"""A TABLE goes on with its values at the ends of so many equal cells of normal scores, which reach so far from 0."""


@device
def _score(u: Lanes) -> Lanes:
    return normal_quantile(at_most(at_least(u, 1e-300), 1 - 1e-16))


@device
def _placed(law: Vector, standard: Lanes) -> Lanes:
    value = law[LOCATION] + law[SCALE] * standard
    return at_most(at_least(exp(value) if law[ON_LOG] else value, law[LOW]), law[HIGH])


@device
def _quantile(law: Vector, u: Lanes) -> Lanes:
    u = law[FIRST_SHARE] + u * (law[LAST_SHARE] - law[FIRST_SHARE])
    if law[KIND] == NORMAL:
        u = _score(u)
    elif law[KIND] == TRIANGULAR:
        rises = u < law[PEAK]
        root = sqrt(where(rises, u * law[PEAK], (1.0 - u) * (1.0 - law[PEAK])))
        u = where(rises, root, 1.0 - root)
    return _placed(law, u)


@device
def _look_up(law: Vector, score: Lanes, out: OutVector, at: int) -> None:
    place = (score + FARTHEST) * (0.5 * CELLS / FARTHEST)
    store(out, at, at_most(at_least(place, 0.0), CELLS - 1e-9))
    for i in range(at, at + WIDTH):
        cell = int(out[i])
        low = law[KNOTS_AT + cell]
        out[i] = low + (out[i] - cell) * (law[KNOTS_AT + cell + 1] - low)


@device
def store_at_score(law: Vector, score: Lanes, out: OutVector, at: int) -> None:
    """Write one entry of the values that have the same share below them as these standard normal scores."""
    if law[KIND] == TABLE:
        _look_up(law, score, out, at)
    elif law[KIND] == NORMAL and law[LAST_SHARE] - law[FIRST_SHARE] == 1.0:
        store(out, at, _placed(law, score))
    else:
        store(out, at, _quantile(law, normal_cdf(score)))


@kernel
def quantiles(law: Vector, given: Vector, are_scores: bool, out: OutVector) -> None:
    """The values of a cut law at these shares of it, or at these normal scores. `out` is padded to whole lanes."""
    last = np.full(WIDTH, 0.5)
    whole = len(given) - len(given) % WIDTH
    for i in range(whole, len(given)):
        last[i - whole] = given[i]
    for i in range(0, len(given), WIDTH):
        x = load(given, i) if i < whole else load(last, 0)
        if are_scores:
            store_at_score(law, x, out, i)
        elif law[KIND] == TABLE:
            _look_up(law, _score(x), out, i)
        else:
            store(out, i, _quantile(law, x))
