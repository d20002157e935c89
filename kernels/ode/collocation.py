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


@device
def _less_products(value: Lanes, left: OutVector, first: int, right: OutVector, places: range) -> Lanes:
    """The value, less the products of the entries of `left` from `first` on and those of `right` at these places."""
    for place in places:
        value -= get(left, first) * get(right, place)
        first += 1
    return value


@subroutine
def _factor(step: Step) -> None:
    """Newton's matrix as L·U, with reciprocals on the diagonal. It needs no pivoting.

    The zeros that begin a state's rows cost nothing, and nor do the rows of a rate that rests on no state.
    """
    matrix = step.matrix
    size = step.states * NODES
    for j in range(step.states):
        first = size
        for k in range(step.states - 1, -1, -1):
            for i in range(NODES):
                row = (j * NODES + i) * size + k * NODES
                slope = jacobian(step, j, k, 1 + i)
                first = min(k, j) * NODES if any_of(slope != 0.0) else first
                for other in range(NODES):
                    put(matrix, row + other, -TO_INTEGRALS[i, other] * slope)
                if k == j:
                    put(matrix, row + i, get(matrix, row + i) + 1.0)
        step.firsts[j] = first
        for row in range(j * NODES, (j + 1) * NODES):
            for k in range(first, size):
                above = range(first * size + k, min(row, k) * size, size)
                value = _less_products(get(matrix, row * size + k), matrix, row * size + first, matrix, above)
                value = value * get(matrix, k * size + k) if k < row else 1.0 / value if k == row else value
                put(matrix, row * size + k, value)


@subroutine
def _solve(step: Step, values: OutVector, at: int) -> None:
    """Divide the entries from this one on by the factored matrix."""
    matrix = step.matrix
    size = step.states * NODES
    for row in range(size):
        first = int(step.firsts[row // NODES])
        earlier = range(at + first, at + row)
        put(
            values,
            at + row,
            _less_products(get(values, at + row), matrix, row * size + first, values, earlier),
        )
    for row in range(size - 1, -1, -1):
        if step.firsts[row // NODES] < size:
            diagonal = row * size + row
            later = range(at + row + 1, at + size)
            value = _less_products(get(values, at + row), matrix, diagonal + 1, values, later)
            put(values, at + row, value * get(matrix, diagonal))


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
        _solve(step, step.change, 0)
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
        _solve(step, step.slopes, first * NODES)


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
