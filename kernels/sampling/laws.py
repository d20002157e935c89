"""The inverse distribution functions of uncertain inputs."""

import math

import numpy as np

from ..compiling.jit import Matrix, OutMatrix, OutVector, Vector, device, kernel
from ..simd.distributions import normal_cdf, normal_quantile
from ..simd.elementary import erfcx, exp
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, splat, sqrt, store, where
from ..simd.normals import normal_of_share

UNIFORM, NORMAL, TRIANGULAR, TABLE = range(4)
# A law is its kind; whether it is that of the logarithm; the shares of it that lie below its two cuts; where it
# starts, or its mean; its width, or its deviation; the share of the width before its mode; and the cuts themselves.
KIND, ON_LOG, FIRST_SHARE, LAST_SHARE, LOCATION, SCALE, PEAK, LOW, HIGH, KNOTS_AT = range(10)
_LEAST_SHARE = 2.0**-31
CELLS, FARTHEST = 2**13, 6.5
"""A TABLE goes on with its values at the ends of so many equal cells of normal scores, which reach so far from 0."""


@device
def _score(u: Lanes) -> Lanes:
    """One step of Newton's method on the tail gives the cheap quantile all its digits."""
    tail = at_most(u, 1.0 - u)
    score = normal_of_share(at_least(tail, _LEAST_SHARE))
    mills = math.sqrt(math.pi / 2) * erfcx(abs(score) * math.sqrt(0.5))
    score += math.sqrt(2 * math.pi) * tail * exp(0.5 * score * score) - mills
    score = where(u == 0.5, 0.0, where(u < 0.5, score, -score))
    if any_of(tail < _LEAST_SHARE):
        score = where(tail < _LEAST_SHARE, normal_quantile(at_most(at_least(u, 1e-300), 1 - 1e-16)), score)
    return score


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


@kernel
def to_scores(points: OutMatrix) -> None:
    """Turn whole lanes of Sobol points into standard normal scores, to eight digits."""
    for row in range(len(points)):
        for i in range(0, points.shape[1], WIDTH):
            store(points, (row, i), normal_of_share(load(points, (row, i))))


@kernel
def mix(weights: Matrix, scores: Matrix, out: OutMatrix) -> None:
    """A matrix times rows of scores, in whole lanes. Zeros cost nothing, and the bits rest on no BLAS."""
    for at in range(0, scores.shape[1], WIDTH):
        for i in range(len(weights)):
            score = splat(0.0)
            for j in range(len(scores)):
                if weights[i, j] != 0.0:
                    score += weights[i, j] * load(scores, (j, at))
            store(out, (i, at), score)
