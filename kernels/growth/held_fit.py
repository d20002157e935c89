"""Maximum likelihood of a growth curve with some of its parameters held at given values.

The search runs over the model's own parameters. The first is a factor, which profiles out unless it is held.
"""

import math

import numpy as np

from ..compiling.address import call
from ..compiling.jit import IntMatrix, Matrix, OutMatrix, OutVector, Vector, addressed, kernel, subroutine
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH
from ..solvers.trust_region import RAN_AWAY, STALLED, Maximum, Problem, maximise, objective
from ..status import NO_FINITE_MLE, NOT_CONVERGED, OK
from .layout import HORIZON, LOG_FACTOR
from .nhpp_likelihood import CONSTANT, FACTS, FAULTS, POINT_WEIGHT, POINTS, SPAN, profile, sample
from .table import CURVE, CURVE_LINKS, IS_ON_LOG, LOGS_AT, PLACE_AT, STRETCH, absorb_horizon, put

MOST_PARAMETERS = 3
STATUS, LOGLIK, RESULT = range(MOST_PARAMETERS, MOST_PARAMETERS + 3)
# The model is the curve's links, and then each parameter's width: a real one moves by so much times sinh, and a
# positive one, whose width is 0, by a factor. The state is the parameters' values, and then where each starts from.
_WIDTHS, _BASES = CURVE_LINKS, MOST_PARAMETERS
_FACTOR_IS_HELD = 2 * MOST_PARAMETERS
_FAR_ALONG_A_RIDGE = 9.0  # a search that is still going here is on its way to a limit
_SEARCHES = 3
_SCAN = (-6.0, -3.5, -2.0, -1.0, -0.4, 0.0, 0.4, 1.0, 2.0, 3.5, 6.0)


@addressed
def surface(model: Vector, table: OutMatrix, x: float, y: float, state: OutVector) -> float:
    """The log-likelihood less a constant. x and y move the parameters after the first, which it leaves in `state`."""
    put(table, CURVE, 0, 1.0)
    for k, step in ((1, x), (2, y)):
        base = state[_BASES + k]
        width = model[_WIDTHS + k]
        state[k] = base + width * math.sinh(step) if width else base * math.exp(step)
        put(table, CURVE, k, state[k])
    call(int(model[PLACE_AT]), (table,))
    put(table, CURVE, HORIZON, table[CURVE, HORIZON * WIDTH] / table[FACTS, SPAN])
    absorb_horizon(table, model[IS_ON_LOG] != 0.0)
    value, best_factor = profile(int(model[LOGS_AT]), table)
    value += table[POINT_WEIGHT, : int(table[FACTS, POINTS])].sum() * math.log(table[CURVE, STRETCH * WIDTH])
    best_factor -= table[CURVE, LOG_FACTOR * WIDTH]
    if not state[_FACTOR_IS_HELD]:
        state[0] = math.exp(best_factor)
        return value
    state[0] = state[_BASES]
    miss = math.log(state[0]) - best_factor
    value -= table[FACTS, FAULTS] * (math.expm1(miss) - miss)
    return value if abs(value) < INF else -INF


@subroutine
def _best_maximum(problem: Problem, move_x: bool, move_y: bool) -> Maximum:
    """Scan around the start, and maximise from its highest rises.

    With the total held there are often two: one where most faults have been found, and one where few have.
    """
    size = len(_SCAN)
    values = np.full((size + 2, size + 2), -INF)
    for i in range(size):
        for j in range(size):
            if (move_x or _SCAN[i] == 0.0) and (move_y or _SCAN[j] == 0.0):
                values[i + 1, j + 1] = objective(problem, _SCAN[i], _SCAN[j])
    best = Maximum(-INF, 0.0, 0.0, STALLED)
    ceiling = INF
    for _ in range(_SEARCHES):
        top, x, y = -INF, 0.0, 0.0
        for i in range(size):
            for j in range(size):
                value = values[i + 1, j + 1]
                around = max(values[i, j + 1], values[i + 2, j + 1], values[i + 1, j], values[i + 1, j + 2])
                if top < value < ceiling and value >= around:
                    top = value
                    x = _SCAN[i]
                    y = _SCAN[j]
        if top == -INF:
            break
        candidate = maximise(problem, x, y, move_x, move_y)
        ceiling = top
        if candidate.value > best.value:
            best = candidate
    return best


@kernel
def fit(
    address: int,
    model: Vector,
    starts: Matrix,
    held: Matrix,
    bounds: IntMatrix,
    lengths: Vector,
    counts: Vector,
    exact: Vector,
    out: OutMatrix,
) -> None:
    """For each row of `held`, with NaN where a parameter is free: the parameters, the status and the
    log-likelihood.

    `address` is that of `surface`, the first row of `starts` begins a scan and any other a local search, and `bounds`
    picks each row's data set.
    """
    state = np.zeros(_FACTOR_IS_HELD + 1)
    for n in range(len(held)):
        rows = slice(bounds[n, 0], bounds[n, 1])
        problem = Problem(
            address,
            model,
            sample(lengths[rows], counts[rows], exact[rows], model[IS_ON_LOG] != 0.0),
            state,
        )
        move_x = math.isnan(held[n, 1])
        move_y = math.isnan(held[n, 2])
        best = -INF
        state[_FACTOR_IS_HELD] = not math.isnan(held[n, 0])
        out[n, :] = NAN
        out[n, STATUS] = NOT_CONVERGED
        for start in starts:
            for k in range(MOST_PARAMETERS):
                state[_BASES + k] = start[k] if math.isnan(held[n, k]) else held[n, k]
            if best == -INF:
                value, x, y, outcome = _best_maximum(problem, move_x, move_y)
            else:
                value, x, y, outcome = maximise(problem, 0.0, 0.0, move_x, move_y)
            if value > best:
                best = objective(problem, x, y)
                for k in range(MOST_PARAMETERS):
                    out[n, k] = state[k]
                ran_away = outcome == RAN_AWAY or (
                    outcome == STALLED and max(abs(x), abs(y)) > _FAR_ALONG_A_RIDGE
                )
                out[n, STATUS] = NO_FINITE_MLE if ran_away else NOT_CONVERGED if outcome == STALLED else OK
                out[n, LOGLIK] = best + problem.table[FACTS, CONSTANT]
