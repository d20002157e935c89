"""The discrete hazard models with covariates: their likelihood, and its maximisation side by side in the lanes.

A fault that is still there survives interval i with probability e^(−d_i). A link gives d_i from η_i, which is the
row i of a design matrix times the coordinates, plus an offset. The total profiles out.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import Matrix, OutMatrix, OutVector, Vector, device, kernel, subroutine
from ..simd.elementary import INF, decay, erfcx, exp, log, log1p
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, splat, store, where
from ..solvers.marquardt import maximiser

EXPONENTIAL, LOGIT, PROBIT, NEGATIVE_BINOMIAL = range(4)
"""The links. In the last, the first coordinate is the logit of b, and the design's first column is 0."""
VALUE, UNFINISHED, CURVATURE = range(3)
"""The rows of a result. The matrix goes row by row."""

_LARGEST = 700.0  # no fault survives such an interval
_TOLERANCE = 1e-8
_DEPENDENT = 1e-18  # of a column's mean square
# The entries of an interval's row of `terms`. The first three are the derivatives that `_increment` gives.
_SLOPE, _BEND, _FIRST, _PULL, _STIFFNESS, _ENTRIES = range(6)


class _Problem(NamedTuple):
    link: int
    first: int
    """The column of `counts` that the first lane has."""
    design: Matrix
    offsets: Vector
    counts: Matrix
    terms: OutMatrix
    """Room for each interval's entries, and a last row of sums."""


@device
def _increment(
    link: int, design: Matrix, i: int, offset: float, x: OutVector
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """d and its two derivatives in η, and η's own derivative in the first coordinate. The last link's offset is i."""
    eta, one = splat(0.0), splat(1.0)
    for j in range(design.shape[1]):
        eta += design[i, j] * load(x, j * WIDTH)
    if link == EXPONENTIAL:
        d = at_most(exp(eta + offset), _LARGEST)
        return d, d, d, one
    if link == LOGIT:
        small = exp(-abs(eta))
        larger = 1.0 / (1.0 + small)
        slope = where(eta > 0.0, larger, small * larger)
        return log1p(small) + at_least(eta, 0.0), slope, small * larger * larger, one
    if link == PROBIT:
        ratio = 0.5 * erfcx(abs(eta) * math.sqrt(0.5))
        bell = exp(-0.5 * eta * eta)
        d = where(eta > 0.0, 0.5 * eta * eta, 0.0) - log1p(where(eta > 0.0, ratio - 1.0, -ratio * bell))
        slope = (
            where(eta > 0.0, 1.0, bell) / where(eta > 0.0, ratio, 1.0 - ratio * bell) / math.sqrt(2 * math.pi)
        )
        return d, slope, slope * (slope - eta), one
    odds = exp(at_most(load(x, 0), 40.0))
    b = odds / (1.0 + odds)
    plain = log1p(offset * b * odds / (1.0 + offset * b))  # −ln(1 − h)
    change = offset * b * b * (2.0 + (offset - 1.0) * b) / ((1.0 + offset * b) * (1.0 + (offset - 1.0) * b))
    d = at_most(plain * exp(eta), _LARGEST)
    return d, d, d, change / plain


@subroutine
def _objective(problem: _Problem, x: OutVector, local: OutMatrix) -> Lanes:
    """The log-likelihood less a constant.

    The matrix is exact, but for the bend of the last link in its first coordinate.
    """
    design = problem.design
    terms = problem.terms
    size = problem.design.shape[1]
    value = faults = passed = splat(0.0)
    for i in range(len(problem.counts)):
        d, slope, bend, first = _increment(problem.link, design, i, problem.offsets[i], x)
        count = load(problem.counts, (i, problem.first))
        pull = splat(0.0)
        stiffness = splat(0.0)
        if any_of(count > 0.0):
            left, detected, _ = decay(d)
            inverse = where(count > 0.0, 1.0 / detected, 1.0)
            value -= count * (log(inverse) + passed)
            pull = count * left * inverse
            stiffness = pull * (slope * inverse * slope - bend)
        faults, passed = faults + count, passed + d
        for entry, term in enumerate((slope, bend, first, pull + faults, stiffness - faults * bend)):
            store(terms, (i, entry * WIDTH), term)
    # Each d also lowers the chance of every later failure, and raises the share of faults found.
    surviving, whole, _ = decay(passed)
    load_of_all, sums = faults / whole, len(terms) - 1
    for j in range(size):
        store(terms, (sums, j * WIDTH), 0.0)
        for k in range(j, size + 1):
            store(local, (k, j * WIDTH), 0.0)
    for i in range(len(problem.counts)):
        slope, first = load(terms, (i, _SLOPE * WIDTH)), load(terms, (i, _FIRST * WIDTH))
        pull = slope * (load(terms, (i, _PULL * WIDTH)) - load_of_all)
        stiffness = load(terms, (i, _STIFFNESS * WIDTH)) + load_of_all * load(terms, (i, _BEND * WIDTH))
        for j in range(size):
            at = j * WIDTH
            own = splat(design[i, j]) if j else first
            store(terms, (sums, at), load(terms, (sums, at)) + slope * own)
            store(local, (size, at), load(local, (size, at)) + pull * own)
            own *= stiffness
            store(local, (j, 0), load(local, (j, 0)) + own * first)
            for k in range(1, j + 1):
                store(local, (j, k * WIDTH), load(local, (j, k * WIDTH)) + own * design[i, k])
    sound = whole > 1e-150
    for j in range(size):
        own = load_of_all * surviving / whole * load(terms, (sums, j * WIDTH))
        for k in range(0, (j + 1) * WIDTH, WIDTH):
            store(local, (j, k), load(local, (j, k)) - own * load(terms, (sums, k)))
        sound &= abs(load(local, (j, j * WIDTH))) < INF
    value -= faults * log(whole)
    return where(sound & (abs(value) < INF), value, -INF)


_maximise = maximiser(_objective)


@kernel
def maximise(
    link: int, design: Matrix, offsets: Vector, counts: Matrix, steps: int, x: OutMatrix, out: OutMatrix
) -> None:
    """Move each column of x uphill, on its own column of `counts`. Columns come in whole lanes."""
    size = len(x)
    own, local = np.empty(size * WIDTH), np.empty((size + 1, size * WIDTH))
    terms = np.empty((len(counts) + 1, max(size, _ENTRIES) * WIDTH))
    for first in range(0, x.shape[1], WIDTH):
        problem = _Problem(link, first, design, offsets, counts, terms)
        for j in range(size):
            store(own, j * WIDTH, load(x, (j, first)))
        store(out, (UNFINISHED, first), where(_maximise(problem, own, _TOLERANCE, steps)[1], 1.0, 0.0))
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
            store(out, (i, first), at_most(_increment(link, design, i, offsets[i], own)[0], _LARGEST))


@kernel
def whiten(design: OutMatrix, count: int, first: int, scaling: OutMatrix) -> int:
    """Make the columns from `first` on orthogonal over the first `count` rows, each with a mean square of 1.

    The same steps are taken on `scaling`. Returns the first column that follows from those before it, or −1.
    """
    for j in range(first, design.shape[1]):
        before = 0.0
        for k in range(first, j + 1):
            product = 0.0
            for i in range(count):
                product += design[i, j] * design[i, k] / count
            if k == j and not product > _DEPENDENT * before:
                return j
            before += product * product
            keep, take = (1.0, product) if k < j else (1 / math.sqrt(product), 0.0)
            for matrix in (design, scaling):
                for i in range(len(matrix)):
                    matrix[i, j] = keep * matrix[i, j] - take * matrix[i, k]
    return -1
