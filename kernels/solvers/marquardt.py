"""A maximum in any number of coordinates, in each lane: Levenberg and Marquardt's method.

Vectors and matrices have an entry of WIDTH numbers per element. A `local` model is the lower half of a matrix, which
stands for minus the Hessian, and then the gradient as one more row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiling.jit import OutMatrix, OutVector, device, named_after, subroutine
from ..simd.elementary import INF
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, splat, sqrt, store, where

Objective = Callable[[Any, OutVector, OutMatrix], Lanes]
"""(problem, coordinates, local model to fill) -> the value, which is −∞ outside the domain."""

# A bound lies at infinity on a coordinate, and the gradient fades on the way. This share of it is added to the diagonal
# (Coleman and Li), so that such a coordinate moves by about 2 a step and does not mislead the others.
_TOWARDS_A_BOUND = 0.5
_LONGEST_STEP = 3.0
_FIRST_DAMPING, _LEAST_DAMPING = 0.1, 1e-3  # the second is a share of the tolerance
_PATIENCE, _CREEPING = 100, 1e-4  # a search that gains less in so many steps is on a level ridge
_GOOD, _POOR = 0.6, 0.2  # shares of the gain foreseen


@device
def _entry(matrix: OutMatrix, row: int, column: int) -> Lanes:
    return load(matrix, (row, column * WIDTH))


@subroutine
def _solve(local: OutMatrix, size: int, damping: Lanes, factor: OutMatrix) -> None:
    """Leave the damped step in the last row of `factor`, by Cholesky's method. Its diagonal holds reciprocals."""
    for j in range(size + 1):
        for k in range(min(j + 1, size)):
            rest = own = _entry(local, j, k)
            for i in range(k):
                rest -= _entry(factor, j, i) * _entry(factor, k, i)
            if j == k:
                rest = 1.0 / sqrt(
                    at_least(abs(rest), 1e-14 * abs(own))  # where the surface curves upwards, still go uphill
                    + damping
                    + _TOWARDS_A_BOUND * abs(_entry(local, size, j))
                )
            store(factor, (j, k * WIDTH), rest if j == k else rest * _entry(factor, k, k))
    for j in range(size - 1, -1, -1):
        rest = _entry(factor, size, j)
        for k in range(j + 1, size):
            rest -= _entry(factor, k, j) * _entry(factor, size, k)
        store(factor, (size, j * WIDTH), rest * _entry(factor, j, j))


@device
def _times_step(local: OutMatrix, size: int, step: OutVector, j: int) -> Lanes:
    product = splat(0.0)
    for k in range(size):
        product += _entry(local, max(j, k), min(j, k)) * load(step, k * WIDTH)
    return product


@subroutine
def _learn(
    old: OutMatrix, new: OutMatrix, size: int, step: OutVector, wanted: Lanes, room: OutMatrix
) -> None:
    """Correct the new matrix by the curvature that the last step met (BFGS). Gauss-Newton's alone converges slowly."""
    met = foreseen = splat(0.0)
    for j in range(size):
        change = _entry(old, size, j) - _entry(new, size, j)
        product = _times_step(new, size, step, j)
        store(room, (0, j * WIDTH), change)
        store(room, (1, j * WIDTH), product)
        met += change * load(step, j * WIDTH)
        foreseen += product * load(step, j * WIDTH)
    wanted &= (met > 0.02 * foreseen) & (foreseen > 0.0)
    met, foreseen = 1.0 / met, 1.0 / foreseen
    for j in range(size):
        for k in range(j + 1):
            change = (
                _entry(room, 0, j) * _entry(room, 0, k) * met
                - _entry(room, 1, j) * _entry(room, 1, k) * foreseen
            )
            store(new, (j, k * WIDTH), _entry(new, j, k) + where(wanted, change, 0.0))


def maximiser(objective: Objective) -> Callable[..., tuple[Lanes, Lanes]]:
    """A subroutine that finds a local maximum of this objective in each lane."""

    def maximise(problem: Any, x: OutVector, tolerance: float, steps: int) -> tuple[Lanes, Lanes]:
        """Move x uphill until less than the tolerance is to be gained. Returns the value, and where steps ran out."""
        size = len(x) // WIDTH
        space = np.empty((3, size + 2, len(x)))
        local, new, factor, trial, step = space[0], space[1], space[2], space[0, -1], space[1, -1]
        value = objective(problem, x, local)
        damping = splat(_FIRST_DAMPING)
        active = value > -INF
        least = _LEAST_DAMPING * tolerance
        failed = ~active
        earlier = splat(-INF)
        for number in range(steps):
            if number % _PATIENCE == 0:
                active &= value - earlier > _CREEPING
                earlier = value
            _solve(local, size, damping, factor)
            longest = gain = length = splat(0.0)
            for j in range(size):
                longest = at_least(longest, abs(_entry(factor, size, j)))
            shrinkage = where(active, at_most(_LONGEST_STEP / longest, 1.0), 0.0)
            for j in range(size):
                store(step, j * WIDTH, shrinkage * _entry(factor, size, j))
            for j in range(size):
                move = load(step, j * WIDTH)
                gain += move * (_entry(local, size, j) - 0.5 * _times_step(local, size, step, j))
                length += move * move
                store(trial, j * WIDTH, load(x, j * WIDTH) + move)
            level = ~(gain > tolerance)
            active &= ~(level & (failed | (damping <= least)))
            if not any_of(active):
                break
            rise = objective(problem, trial, new) - value
            taken = active & (rise > 0.0)
            if any_of(taken & (rise < 1.0)):
                _learn(local, new, size, step, rise < 1.0, factor)
            for j in range(size):
                store(x, j * WIDTH, where(taken, load(trial, j * WIDTH), load(x, j * WIDTH)))
                for k in range(j, size + 1):
                    store(local, (k, j * WIDTH), where(taken, _entry(new, k, j), _entry(local, k, j)))
            value = where(taken, value + rise, value)
            failed = ~taken & ~level
            stiffer = at_least(4.0 * damping, 2.0 * gain / length)
            damping = where(rise > _GOOD * gain, 0.1 * damping, where(rise > _POOR * gain, damping, stiffer))
            damping = at_least(where(level, 0.0, damping), least)
        return value, active

    return subroutine(named_after(maximise, objective))
