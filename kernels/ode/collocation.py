"""One step of Radau collocation in each lane, with its error and the exact derivatives of its result.

The unknowns are the states' slopes at the nodes. Found so, a slope keeps its digits where the equations are stiff,
though the rate itself is then the difference of two all but equal numbers.
"""

from ..compiling.jit import OutVector, device, subroutine
from ..formulas.machine import run
from ..simd.elementary import INF
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, splat, where
from . import layout as s
from .layout import NODES, SAMPLES
from .radau import TO_INTEGRALS, TO_SERIES, combined
from .room import Step, finite_or_zero, get, give, jacobian, output, put

_ITERATIONS = 10
_CONVERGED = 1e-3  # of the tolerance
_PROBE_SLACK = 1e3  # the probe looks for what the nodes have missed altogether
_STIFF = 20.0


@subroutine
def _factor(step: Step) -> None:
    """Newton's matrix as L·U, with reciprocals on the diagonal. It needs no pivoting, and its zeros cost nothing."""
    matrix = step.matrix
    size = step.states * NODES
    for j in range(step.states):
        for i in range(NODES):
            row = j * NODES + i
            for k in range(step.states):
                slope = jacobian(step, j, k, 1 + i)
                for other in range(NODES):
                    put(matrix, row * size + k * NODES + other, -TO_INTEGRALS[i, other] * slope)
            put(matrix, row * size + row, get(matrix, row * size + row) + 1.0)
    for pivot in range(size):
        inverse = 1.0 / get(matrix, pivot * size + pivot)
        put(matrix, pivot * size + pivot, inverse)
        for row in range(pivot + 1, size):
            share = get(matrix, row * size + pivot)
            if any_of(share != 0.0):
                share *= inverse
                put(matrix, row * size + pivot, share)
                for k in range(pivot + 1, size):
                    put(
                        matrix,
                        row * size + k,
                        get(matrix, row * size + k) - share * get(matrix, pivot * size + k),
                    )


@subroutine
def _solve(matrix: OutVector, size: int, values: OutVector, first: int) -> None:
    """Divide the entries from `first` on by a factored matrix."""
    for k in range(size):
        known = get(values, first + k)
        for row in range(k + 1, size):
            put(values, first + row, get(values, first + row) - get(matrix, row * size + k) * known)
    for k in range(size - 1, -1, -1):
        known = get(values, first + k) * get(matrix, k * size + k)
        put(values, first + k, known)
        for row in range(k):
            put(values, first + row, get(values, first + row) - get(matrix, row * size + k) * known)


@device
def _noise(step: Step, j: int) -> Lanes:
    """A state's own rounding, and that which it takes from the others, as a backlog does from two counts."""
    taken = splat(0.0)
    for k in range(step.states):
        taken += abs(jacobian(step, j, k, NODES) * get(step.values, k))
    taken = at_most(taken / (1.0 + abs(jacobian(step, j, j, NODES))), get(step.peaks, j))
    return s.NOISE * (abs(get(step.values, j)) + taken) + s.FLOOR


@subroutine
def find_slopes(step: Step, active: Lanes, tolerance: float) -> Lanes:
    """Solve for the states' slopes by Newton's method, at the times that are given. Returns where it converged.

    A lane that has converged stands still, so that its result does not depend on the other lanes.
    """
    size = step.states * NODES
    for k in range(size):
        put(step.slopes, k, splat(0.0))
    converged = active & ~active
    for iteration in range(_ITERATIONS):
        for j in range(step.states):
            start = get(step.values, j)
            give(step, 1 + j, 0, start)
            for i in range(NODES):
                give(step, 1 + j, 1 + i, start + combined(TO_INTEGRALS, i, step.slopes, j * NODES))
        run(step.code, s.RATES, step.file, SAMPLES * WIDTH)
        if not (iteration and step.is_linear):
            _factor(step)
        for j in range(step.states):
            for i in range(NODES):
                slope = get(step.weights, 1 + i) * output(step, j, 1 + i)
                put(step.change, j * NODES + i, slope - get(step.slopes, j * NODES + i))
        _solve(step.matrix, size, step.change, 0)
        converged = active
        finite = active
        for j in range(step.states):
            greatest = change = splat(0.0)
            for k in range(j * NODES, (j + 1) * NODES):
                greatest = at_least(greatest, abs(get(step.slopes, k) + get(step.change, k)))
                change += abs(get(step.change, k))
            put(step.sizes, j, greatest)
            put(step.noise, j, _noise(step, j))
            finite &= change < INF
            converged &= change <= NODES * (_CONVERGED * tolerance * greatest + get(step.noise, j))
        converged &= finite
        moving = finite & ~converged
        is_last = iteration + 1 == _ITERATIONS or not any_of(moving)
        for k in range(size):
            change = get(step.change, k)
            put(step.slopes, k, get(step.slopes, k) + (change if is_last else where(moving, change, 0.0)))
        if is_last:
            break
    return converged


@subroutine
def find_derivatives(step: Step) -> None:
    """The slopes of the other columns: the derivatives of the states' slopes in each parameter."""
    states = step.states
    run(step.code, s.FORCING, step.file, SAMPLES * WIDTH)
    for first in range(states, states * (1 + step.parameters), states):
        for j in range(states):
            for i in range(NODES):
                slope = finite_or_zero(
                    get(step.weights, 1 + i) * output(step, states * states + first + j, 1 + i)
                )
                for k in range(states):
                    slope += jacobian(step, j, k, 1 + i) * get(step.values, first + k)
                put(step.slopes, (first + j) * NODES + i, slope)
        _solve(step.matrix, states * NODES, step.slopes, first * NODES)


@subroutine
def write_columns(step: Step, first: int, stop: int, piece: OutVector) -> None:
    """Write these columns of the step's piece."""
    for column in range(first, stop):
        at = s.PIECE_HEAD + column * s.COLUMN
        put(piece, at, get(step.values, column))
        for k in range(NODES):
            put(piece, at + 1 + k, combined(TO_SERIES, k, step.slopes, column * NODES))


@device
def unresolved(series: OutVector, first: int) -> Lanes:
    """The size of the last of the Legendre coefficients that begin here. It may vanish by symmetry, so two count."""
    return abs(get(series, first + NODES - 1)) + 0.05 * abs(get(series, first + NODES - 2))


@subroutine
def error_of(step: Step, piece: OutVector, tolerance: Lanes) -> Lanes:
    """The error of the states' slopes, over what is allowed. It also writes whether the piece is stiff."""
    worst = stiffness = splat(0.0)
    for j in range(step.states):
        series = s.PIECE_HEAD + j * s.COLUMN + 1
        allowed = slack = tolerance * get(step.sizes, j) + get(step.noise, j)
        for k in range(step.states):
            slack += abs(jacobian(step, j, k, 0)) * (tolerance * get(step.sizes, k) + get(step.noise, k))
        missed = get(step.weights, 0) * output(step, j, 0)
        for k in range(0, NODES, 2):
            missed -= get(piece, series + k) - get(piece, series + k + 1)
        worst = at_least(worst, unresolved(piece, series) / allowed)
        worst = at_least(worst, finite_or_zero(abs(missed) / (_PROBE_SLACK * slack)))
        stiffness = at_least(stiffness, abs(jacobian(step, j, j, NODES)))
    put(piece, s.IS_STIFF, where(stiffness > _STIFF, 1.0, 0.0))
    return worst
