"""Phase-type curves, with one in each lane: their likelihood, its maximisation, and their tables.

Time is in spans. A chain of phases obeys u′ = Q·u, where Q has −rates on its diagonal and couplings above it. It is
followed on a grid whose step doubles from block to block, so that e^(Q·step) comes from squaring. Those matrices have
no negative entry, so neither equal rates nor a millionfold range of them loses digits. The first block has twice the
steps of the others.

The coordinates are a z for each phase, and then a y for each. Rates rise with Σ y², from 0 towards a cap. A phase has
the weight z², and passes its faults on at hypot(rate, SLOW). That only rescales the weights, and makes a rate of 0,
where the total is infinite, an ordinary point.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import Flags, IntMatrix, Matrix, OutMatrix, OutVector, device, kernel, subroutine
from ..simd.elementary import INF, exp, expm1, log
from ..simd.lanes import WIDTH, Lanes, at_least, at_most, load, polynomial, splat, sqrt, store, where
from ..solvers.marquardt import maximiser

SLOW = 0.5
FOUND, LEFT, DENSITY, DENSITY_SLOPE, TABLE_ROWS = range(5)

# Rows with an entry for each phase. The last four weigh a step's two ends, and their slopes.
_RATE, _COUPLING, _U, _WEIGHT, _STRETCH, _LAG, _SUM, _SUM_SLOPE, _FROM, _TO, _FROM_SLOPE, _TO_SLOPE = range(
    12
)
_SERIES = tuple(6 / math.factorial(n + 4) for n in range(10))
_ROUGH_ORDER, _EXACT_ORDER = 6, 12  # of the first step's Taylor series


class _Problem(NamedTuple):
    cap: float
    step: float
    blocks: int
    steps: int
    first: int
    """The column of `weights` that the first lane has."""
    rows: Matrix
    """Each gives a density or a mass from the densities at the nodes. The last is the mass of the whole span."""
    bands: IntMatrix
    """The nodes from and to which a row is not 0."""
    weights: Matrix
    chain: OutMatrix
    matrix: OutMatrix
    nodes: OutMatrix
    """For each node and one more: the density's derivatives in each z², and in each rate; then the density."""


@device
def _at(array: OutMatrix, row: int, entry: int) -> Lanes:
    return load(array, (row, entry * WIDTH))


@device
def _set(array: OutMatrix, row: int, entry: int, value: Lanes) -> None:
    store(array, (row, entry * WIDTH), value)


@subroutine
def _first_step(chain: OutMatrix, step: float, order: int, matrix: OutMatrix) -> None:
    """The upper half of e^(Q·step), by Horner's rule."""
    size = len(matrix)
    for i in range(size):
        for j in range(i, size):
            _set(matrix, i, j, splat(1.0 if i == j else 0.0))
    for term in range(order, 0, -1):
        for i in range(size):
            rate = _at(chain, _RATE, i) * (step / term)
            coupling = _at(chain, _COUPLING, i) * (step / term)
            _set(matrix, i, i, 1.0 - rate * _at(matrix, i, i))
            for j in range(i + 1, min(i + order - term + 2, size)):
                _set(matrix, i, j, coupling * _at(matrix, i + 1, j) - rate * _at(matrix, i, j))


@subroutine
def _square(matrix: OutMatrix) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix) - 1, i - 1, -1):
            product = splat(0.0)
            for k in range(i, j + 1):
                product += _at(matrix, i, k) * _at(matrix, k, j)
            _set(matrix, i, j, _without_specks(product))


@device
def _without_specks(x: Lanes) -> Lanes:
    """x, or 0 where it is so small that products would be subnormal, which is slow."""
    return where(abs(x) < 1e-140, 0.0, x)


@device
def _advance(matrix: OutMatrix, chain: OutMatrix) -> None:
    for i in range(len(matrix)):
        product = splat(0.0)
        for j in range(i, len(matrix)):
            product += _at(matrix, i, j) * _at(chain, _U, j)
        _set(chain, _U, i, _without_specks(product))


@device
def _weigh_ends(chain: OutMatrix, j: int, step: float, kept: Lanes) -> None:
    """The rule for ∫ e^(−rate·(step − s))·g(s) ds over a step, which is exact for a cubic g."""
    x = _at(chain, _RATE, j) * step
    small = x < 1.0
    inverse = 1.0 / x
    third = kept * polynomial(x, _SERIES)
    second = (x * third + kept) * (1 / 3)
    first = (x * second + kept) * 0.5
    zeroth = where(small, x * first + kept, (1.0 - kept) * inverse)
    first = where(small, first, (zeroth - kept) * inverse)
    second = where(small, second, (2.0 * first - kept) * inverse)
    third = where(small, third, (3.0 * second - kept) * inverse)
    _set(chain, _FROM, j, step * (3.0 * second - 2.0 * third))
    _set(chain, _TO, j, step * (zeroth - 3.0 * second + 2.0 * third))
    _set(chain, _FROM_SLOPE, j, step * step * (second - third))
    _set(chain, _TO_SLOPE, j, step * step * (2.0 * second - first - third))


@subroutine
def _follow(problem: _Problem) -> None:
    """Fill the nodes. A rate acts on the sum of the densities from the phases up to its own, less that sum's lag."""
    chain = problem.chain
    matrix = problem.matrix
    nodes = problem.nodes
    size = len(problem.matrix)
    _first_step(chain, problem.step, _ROUGH_ORDER, matrix)
    step = problem.step
    node = 0
    for block in range(problem.blocks):
        if block:
            _square(matrix)
            step *= 2.0
        for j in range(size):
            _weigh_ends(chain, j, step, _at(matrix, j, j))
        for _ in range(problem.steps if block else 2 * problem.steps + 1):
            if node:
                _advance(matrix, chain)
            whole = slope = splat(0.0)
            for j in range(size):
                u, weight = _at(chain, _U, j), _at(chain, _WEIGHT, j)
                whole += weight * u
                slope += weight * (
                    _at(chain, _COUPLING, j) * _at(chain, _U, j + 1) - _at(chain, _RATE, j) * u
                )
                lag = splat(0.0)
                if node:
                    lag = _at(matrix, j, j) * _at(chain, _LAG, j) + _at(chain, _FROM, j) * _at(chain, _SUM, j)
                    lag += _at(chain, _FROM_SLOPE, j) * _at(chain, _SUM_SLOPE, j) + _at(chain, _TO, j) * whole
                    lag = _without_specks(lag + _at(chain, _TO_SLOPE, j) * slope)
                _set(chain, _LAG, j, lag)
                _set(chain, _SUM, j, whole)
                _set(chain, _SUM_SLOPE, j, slope)
                _set(nodes, node, j, u)
                _set(nodes, node, size + j, _at(chain, _STRETCH, j) * whole - lag)
            _set(nodes, node, 2 * size, whole)
            node += 1


@subroutine
def _objective(problem: _Problem, x: OutVector, local: OutMatrix) -> Lanes:
    """The log-likelihood less a constant, with the failures seen as the unit of the weights."""
    chain = problem.chain
    nodes = problem.nodes
    size = len(problem.matrix)
    count = 2 * size
    term = len(nodes) - 1
    level = splat(0.0)
    for j in range(size):
        z, y = load(x, j * WIDTH), load(x, (size + j) * WIDTH)
        level += y * y
        grown = SLOW * expm1(at_most(level, 60.0))
        rate = grown / (1.0 + grown / problem.cap)
        coupling = sqrt(rate * rate + SLOW * SLOW)
        for row, entry in ((_RATE, rate), (_COUPLING, coupling), (_STRETCH, rate / (coupling * coupling))):
            _set(chain, row, j, entry)
        _set(chain, _WEIGHT, j, _without_specks(z * z))
        _set(chain, _U, j, coupling if j == size - 1 else splat(0.0))
    _follow(problem)
    for j in range(size):  # from here on it is the rate's derivative in the level
        share = 1.0 - _at(chain, _RATE, j) / problem.cap
        _set(chain, _STRETCH, j, share * (_at(chain, _RATE, j) + SLOW * share))

    local[: count + 1], value, faults = 0.0, splat(0.0), splat(0.0)
    for row in range(len(problem.rows)):
        for j in range(count + 1):
            integral = splat(0.0)
            for node in range(problem.bands[row, 0], problem.bands[row, 1]):
                integral += problem.rows[row, node] * _at(nodes, node, j)
            _set(nodes, term, j, integral)
        later = splat(0.0)
        for j in range(size - 1, -1, -1):
            later += _at(chain, _STRETCH, j) * _at(nodes, term, size + j)
            _set(nodes, term, size + j, later)
        if row == len(problem.weights):
            break
        weight = load(problem.weights, (row, problem.first))
        own = where(weight > 0.0, _at(nodes, term, count), 1.0)
        value += weight * log(own)
        faults += weight
        inverse = 1.0 / own
        for j in range(count):
            weighted = weight * inverse * _at(nodes, term, j)
            _set(local, count, j, _at(local, count, j) + weighted)
            weighted *= inverse
            for k in range(j + 1):
                _set(local, j, k, _at(local, j, k) + weighted * _at(nodes, term, k))
    value -= faults * (_at(nodes, term, count) - 1.0)

    # So far the derivatives were in the squares of the coordinates.
    for j in range(count):
        slope = _at(local, count, j) - faults * _at(nodes, term, j)
        twice = 2.0 * load(x, j * WIDTH)
        for k in range(j + 1):
            _set(local, j, k, _at(local, j, k) * twice * 2.0 * load(x, k * WIDTH))
        _set(local, j, j, _at(local, j, j) + at_least(-2.0 * slope, 0.0))
        _set(local, count, j, twice * slope)
        value = where(_at(local, j, j) < INF, value, -INF)
    return where(abs(value) < INF, value, -INF)


_maximise = maximiser(_objective)


@kernel
def maximise(
    cap: float,
    step: float,
    blocks: int,
    steps: int,
    rows: Matrix,
    bands: IntMatrix,
    weights: Matrix,
    tolerance: float,
    turns: int,
    x: OutMatrix,
    values: OutVector,
    stop_flag: Flags,
) -> None:
    """Move each column of x uphill for so many turns, on its own column of `weights`. Columns come in whole lanes."""
    size = len(x) // 2
    chain = np.zeros((_TO_SLOPE + 1, (size + 1) * WIDTH))
    matrix = np.empty((size, size * WIDTH))
    nodes, own = np.empty((rows.shape[1] + 1, (len(x) + 1) * WIDTH)), np.empty(len(x) * WIDTH)
    for first in range(0, x.shape[1], WIDTH):
        if stop_flag[0]:
            return
        problem = _Problem(cap, step, blocks, steps, first, rows, bands, weights, chain, matrix, nodes)
        for j in range(len(x)):
            store(own, j * WIDTH, load(x, (j, first)))
        store(values, first, _maximise(problem, own, tolerance, turns)[0])
        for j in range(len(x)):
            store(x, (j, first), load(own, j * WIDTH))


@kernel
def tabulate(step: float, blocks: int, steps: int, shares: Matrix, rates: Matrix, out: OutMatrix) -> None:
    """TABLE_ROWS rows for each node, and a column for each column of the phases' shares and rates.

    The chain runs backwards here: its first entry holds the faults found, and its last the first phase.
    """
    size = len(rates) + 1
    chain = np.zeros((_U + 1, (size + 1) * WIDTH))
    matrix = np.empty((size, size * WIDTH))
    for first in range(0, rates.shape[1], WIDTH):
        _set(chain, _U, 0, splat(0.0))
        for j in range(1, size):
            _set(chain, _RATE, j, load(rates, (size - 1 - j, first)))
            _set(chain, _COUPLING, j - 1, _at(chain, _RATE, j))
            _set(chain, _U, j, load(shares, (size - 1 - j, first)))
        _first_step(chain, step, _EXACT_ORDER, matrix)
        row = 0
        for block in range(blocks):
            if block:
                _square(matrix)
                for j in range(size):  # squaring would double their errors
                    _set(matrix, j, j, _without_specks(exp(-_at(chain, _RATE, j) * (step * 2.0**block))))
            for _ in range(steps if block else 2 * steps + 1):
                if row:
                    _advance(matrix, chain)
                left = splat(0.0)
                last = _at(chain, _RATE, 1)
                for j in range(1, size):
                    left += _at(chain, _U, j)
                slope = _at(chain, _COUPLING, 1) * _at(chain, _U, 2) - last * _at(chain, _U, 1)
                store(out, (row + FOUND, first), _at(chain, _U, 0))
                store(out, (row + LEFT, first), left)
                store(out, (row + DENSITY, first), last * _at(chain, _U, 1))
                store(out, (row + DENSITY_SLOPE, first), last * slope)
                row += TABLE_ROWS
