"""The discrete hazard models with covariates: their likelihood, and climbs on it side by side in the lanes.

A fault that is still there survives interval i with probability e^(−d_i). A link gives d_i from η_i, which is the
row i of a design matrix times the coordinates, plus an offset. The total profiles out.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import Matrix, OutMatrix, OutVector, Vector, kernel, subroutine
from ..simd.elementary import INF, decay, erfcx, exp, expm1, log, log1p
from ..simd.lanes import WIDTH, Lanes, any_of, at_most, load, splat, store, where
from ..solvers.marquardt import maximiser

EXPONENTIAL, LOGIT, PROBIT, NEGATIVE_BINOMIAL = range(4)
"""The links. In the last, the first coordinate is the logit of b, and the design's first column is 0."""
VALUE, UNFINISHED, CURVATURE = range(3)
"""The rows of a result. The matrix goes row by row."""

_LARGEST = 700.0  # no fault survives such an interval
_TOLERANCE, _STEPS = 1e-9, 300


class _Problem(NamedTuple):
    link: int
    design: Matrix
    offsets: Vector
    counts: Matrix
    first: int
    """The column of `counts` that the first lane has."""
    sums: OutMatrix


@subroutine
def _increment(link: int, row: Vector, offset: float, x: OutVector) -> tuple[Lanes, Lanes, Lanes]:
    """d, its derivative in η, and what the first coordinate adds to that. For the last link, `offset` is i."""
    eta, zero = splat(0.0), splat(0.0)
    for j in range(len(row)):
        eta += row[j] * load(x, j * WIDTH)
    if link == EXPONENTIAL:
        d = at_most(exp(eta + offset), _LARGEST)
        return d, d, zero
    if link == LOGIT:
        small = exp(-abs(eta))
        return log1p(small) + where(eta > 0.0, eta, 0.0), where(eta > 0.0, 1.0, small) / (1.0 + small), zero
    if link == PROBIT:
        ratio, bell = 0.5 * erfcx(abs(eta) * math.sqrt(0.5)), exp(-0.5 * eta * eta)
        d = where(eta > 0.0, 0.5 * eta * eta, 0.0) - log1p(where(eta > 0.0, ratio - 1.0, -ratio * bell))
        return d, where(eta > 0.0, 1.0 / ratio, bell / (1.0 - ratio * bell)) / math.sqrt(2 * math.pi), zero
    odds, scale = exp(at_most(load(x, 0), 40.0)), exp(eta)
    b = odds / (1.0 + odds)
    # The hazard over one less the hazard is i·b·odds/(1 + i·b).
    d = at_most(scale * log1p(offset * b * odds / (1.0 + offset * b)), _LARGEST)
    change = offset * b * b * (2.0 + (offset - 1.0) * b) / ((1.0 + offset * b) * (1.0 + (offset - 1.0) * b))
    return d, d, scale * change


@subroutine
def _objective(problem: _Problem, x: OutVector, local: OutMatrix) -> Lanes:
    """Less a constant. The matrix is Fisher's information."""
    design, sums, size = problem.design, problem.sums, problem.design.shape[1]
    local[: size + 1], sums[0] = 0.0, 0.0  # the rows of `sums` are the gradients of Σ d and of one term
    value = faults = passed = splat(0.0)
    surviving = splat(1.0)
    for i in range(len(problem.counts)):
        d, slope, extra = _increment(problem.link, design[i], problem.offsets[i], x)
        (left, found, _), count = decay(d), load(problem.counts, (i, problem.first))
        if any_of(count > 0.0):
            value += where(count > 0.0, count * (log(found) - passed), 0.0)
        odds, share = where(found > 1e-300, left / found, 0.0), surviving * found
        for j in range(size):
            at, change = j * WIDTH, slope * design[i, j] + (splat(0.0) if j else extra)
            score = change * odds - load(sums, (0, at))
            store(sums, (0, at), load(sums, (0, at)) + change)
            store(sums, (1, at), score)
            store(local, (size, at), load(local, (size, at)) + count * score)
            for k in range(0, at + WIDTH, WIDTH):
                store(local, (j, k), load(local, (j, k)) + share * score * load(sums, (1, k)))
        faults, passed, surviving = faults + count, passed + d, surviving * left
    whole = -expm1(-passed)
    odds, sound = surviving / whole, whole > 1e-250
    for j in range(size):
        mean = odds * load(sums, (0, j * WIDTH))
        store(local, (size, j * WIDTH), load(local, (size, j * WIDTH)) - faults * mean)
        for k in range(0, (j + 1) * WIDTH, WIDTH):
            store(local, (j, k), faults * (load(local, (j, k)) / whole - mean * odds * load(sums, (0, k))))
        sound &= abs(load(local, (j, j * WIDTH))) < INF
    value -= faults * log(whole)
    return where(sound & (abs(value) < INF), value, -INF)


_maximise = maximiser(_objective)


@kernel
def climb(link: int, design: Matrix, offsets: Vector, counts: Matrix, x: OutMatrix, out: OutMatrix) -> None:
    """Move each column of x uphill, on its own column of `counts`. Columns come in whole lanes."""
    size = len(x)
    sums, own, local = np.empty((2, size * WIDTH)), np.empty(size * WIDTH), np.empty((size + 1, size * WIDTH))
    for first in range(0, x.shape[1], WIDTH):
        problem = _Problem(link, design, offsets, counts, first, sums)
        for j in range(size):
            store(own, j * WIDTH, load(x, (j, first)))
        store(out, (UNFINISHED, first), where(_maximise(problem, own, _TOLERANCE, _STEPS)[1], 1.0, 0.0))
        store(out, (VALUE, first), _objective(problem, own, local))
        for j in range(size):
            store(x, (j, first), load(own, j * WIDTH))
            for k in range(size):
                store(out, (CURVATURE + j * size + k, first), load(local, (max(j, k), min(j, k) * WIDTH)))


@kernel
def increments(link: int, design: Matrix, offsets: Vector, x: Matrix, out: OutMatrix) -> None:
    """d for each row of the design, and each column of x."""
    own = np.empty(len(x) * WIDTH)
    for first in range(0, x.shape[1], WIDTH):
        for j in range(len(x)):
            store(own, j * WIDTH, load(x, (j, first)))
        for i in range(len(design)):
            store(out, (i, first), at_most(_increment(link, design[i], offsets[i], own)[0], _LARGEST))
