"""The family of curves whose intensity is straight between knots: paths of the drifting rate, and their mean.

Such a state is longer than the others, so it does not fit in a table. Each lane reads its own, at the address in ROW.
"""

import numpy as np
from numba import carray

from ..compiling.address import as_pointer
from ..compiling.jit import OutMatrix, Vector, addressed, device, subroutine
from ..simd.elementary import log
from ..simd.lanes import WIDTH, load, store
from .layout import HORIZON, KNOTS, LONG_STATE, SPAN, STATE
from .table import (
    ANCHOR,
    CURVE,
    DENSITY,
    END,
    LANDMARKS,
    MASS,
    MODE,
    MOMENT,
    POINT,
    ROW,
    SCALE,
    SLOPE,
    START,
    get,
    put,
)

PLACES = np.array(KNOTS)
_LEAST_RATE = 1e-300
_SMOOTH_OVER = 0.25  # spans


@device
def state_in(table: OutMatrix, column: int) -> Vector:
    """The state of the lane that this column belongs to."""
    return carray(as_pointer(int(table[CURVE, ROW * WIDTH + column % WIDTH])), LONG_STATE)


@device
def place_of(state: Vector, t: float) -> float:
    """A time, in spans from the curve's horizon, as the knots are."""
    return (t - state[HORIZON]) / state[SPAN]


@device
def knot_after(u: float) -> int:
    """The number of knots up to u."""
    low = 0
    high = len(PLACES)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if PLACES[middle] <= u else (low, middle)
    return low


@device
def _piece(state: Vector, k: int, u: float) -> tuple[float, float]:
    """The rate at u, and its slope, on the piece that ends at knot k."""
    share = (u - PLACES[k - 1]) / (PLACES[k] - PLACES[k - 1])
    width = PLACES[k] - PLACES[k - 1]
    before, after = state[STATE + k - 1], state[STATE + k]
    return (1.0 - share) * before + share * after, (after - before) / width


@subroutine
def integrals(state: Vector, start: float, end: float) -> tuple[float, float]:
    """The failures between two places, and the same with each weighted by its distance from the first."""
    mass = moment = 0.0
    for k in range(max(knot_after(start), 1), len(PLACES)):
        left, right = max(start, PLACES[k - 1]), min(end, PLACES[k])
        if left >= end:
            break
        if right > left:
            middle, width = 0.5 * (left + right), right - left
            rate, slope = _piece(state, k, middle)
            mass += width * rate
            moment += width * (rate * (middle - start) + slope * width * width / 12)
    return mass, moment


@addressed
def logs(table: OutMatrix, points: int, intervals: int, slopes: int) -> None:
    """Fill so many columns of DENSITY, of MASS and of SLOPE. The density is that of t/horizon, as in any family."""
    for i in range(points):
        state = state_in(table, i)
        u = place_of(state, table[POINT, i])
        k = knot_after(u)
        rate, slope = _piece(state, k, u) if 0 < k < len(PLACES) else (0.0, 0.0)
        table[DENSITY, i] = max(rate, _LEAST_RATE) * (state[HORIZON] / state[SPAN])
        table[SLOPE, i] = slope / (rate * state[SPAN]) if rate > _LEAST_RATE else 0.0
    for i in range(intervals):
        state = state_in(table, i)
        table[MASS, i] = integrals(state, place_of(state, table[START, i]), place_of(state, table[END, i]))[0]
    for row, count in ((DENSITY, points), (MASS, intervals)):
        for i in range(0, count, WIDTH):
            store(table, (row, i), log(load(table, (row, i))))


@addressed
def shape(table: OutMatrix, question: int) -> None:
    """Answer the questions of `family.shape_kernel`.

    There may be many peaks, so `costs/piecewise.py` searches without them.
    """
    if question == LANDMARKS:
        put(table, CURVE, MODE, get(table, CURVE, HORIZON))
        put(table, CURVE, ANCHOR, get(table, CURVE, HORIZON))
        put(table, CURVE, SCALE, _SMOOTH_OVER * get(table, CURVE, SPAN))
    elif question == MOMENT:
        for i in range(WIDTH):
            state = state_in(table, i)
            _, moment = integrals(state, place_of(state, table[START, i]), place_of(state, table[END, i]))
            table[MASS, i] = moment * state[SPAN]
        put(table, MASS, 0, log(get(table, MASS, 0)))
