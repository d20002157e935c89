"""The best time, and that of a reliability floor, under a curve with knots. It may have any number of peaks.

Between the times at which a knot enters or leaves the warranty, the cost is a cubic. So three values of the marginal
cost give its least value there, and one pass gives the global minimum.
"""

import math

from ..compiling.jit import OutMatrix, Vector, addressed, device
from ..growth.layout import HORIZON, SPAN
from ..growth.piecewise import PLACES, integrals, knot_after, place_of, state_in
from ..growth.table import CURVE, POINT, TERMS, follow, get, put
from ..simd.elementary import INF, exp
from ..simd.lanes import WIDTH, Lanes, any_of, at_most, splat, sqrt, where
from . import terms as c
from .expected import saving, set_cost_of_time, term, times

_PAST_A_KNOT = 1e-9  # spans
_HALVINGS = 60


@device
def _next_knot(table: OutMatrix, t: Lanes) -> Lanes:
    """The time of the first knot after t, which is infinite after the last."""
    put(table, POINT, 0, t)
    for i in range(WIDTH):
        state = state_in(table, i)
        k = knot_after(place_of(state, table[POINT, i]) + _PAST_A_KNOT)
        table[POINT, i] = state[HORIZON] + state[SPAN] * PLACES[k] if k < len(PLACES) else INF
    return get(table, POINT, 0)


@addressed
def optimum(table: OutMatrix) -> None:
    """The time of least cost, in the slots that `optimum.optimum` fills.

    A cost that still falls at the last knot counts as falling for ever.
    """
    t, warranty, cost_of_time = term(table, c.LOW), term(table, c.WARRANTY), term(table, c.TEST_COST)
    cost_of_time += term(table, c.PRICE)
    last = at_most(term(table, c.HIGH), get(table, CURVE, HORIZON) + PLACES[-1] * get(table, CURVE, SPAN))
    set_cost_of_time(table)
    best = t
    excess = splat(0.0)  # the cost at t, less the least so far
    for _ in range(2 * len(PLACES) + 2):
        if not any_of(t < last):
            break
        end = at_most(last, _next_knot(table, t))
        if any_of(warranty < INF):
            end = at_most(end, _next_knot(table, t + warranty) - warranty)
        end = where(t < last, end, t)
        width = end - t
        early = middle = late = splat(0.0)
        for share in (1 / 6, 1 / 2, 5 / 6):
            saved = saving(table, t + share * width)
            early = middle
            middle = late
            late = (cost_of_time - times(saved.net, exp(saved.shift))) * width
        # The marginal cost is a + b·s + d·s², for s from 0 to 1. A minimum lies where it rises through 0.
        d = 4.5 * (early - 2.0 * middle + late)
        b = 1.5 * (late - early) - d
        a = middle - 0.5 * b - 0.25 * d
        root = sqrt(b * b - 4.0 * a * d)
        s = where(b > 0.0, -2.0 * a / (b + root), (root - b) / (2.0 * d))
        inside = excess + s * (a + s * (0.5 * b + s * d * (1 / 3)))
        wins = (s > 0.0) & (s < 1.0) & (inside < 0.0)
        best, excess = where(wins, t + s * width, best), where(wins, excess - inside, excess)
        excess += where(t < last, a + 0.5 * b + d * (1 / 3), 0.0)
        best = where(excess < 0.0, end, best)
        excess = where(excess < 0.0, 0.0, excess)
        t = end
    put(table, TERMS, c.TIME, where((best >= last) & (term(table, c.HIGH) == INF), INF, best))
    follow(table, c.COSTS_AT)


@device
def _floor_place(state: Vector, mission: float, allowed: float) -> float:
    """The failures in a mission are a quadratic between the places at which it starts or ends on a knot."""
    right = PLACES[-1]
    starts = len(PLACES) - 2
    ends = len(PLACES) - 1
    while ends >= 0:
        left = PLACES[ends] - mission
        if starts >= 0 and PLACES[starts] > left:
            left = PLACES[starts]
            starts -= 1
        else:
            ends -= 1
        if left >= right:
            continue
        worst = left
        middle = 0.5 * (left + right)
        first = integrals(state, left, left + mission)[0]
        last = integrals(state, right, right + mission)[0]
        bend = first + last - 2.0 * integrals(state, middle, middle + mission)[0]
        if abs(last - first) < -2.0 * bend:
            worst = middle + 0.25 * (right - left) * (first - last) / bend
        if integrals(state, worst, worst + mission)[0] > allowed:
            for _ in range(_HALVINGS):
                middle = 0.5 * (worst + right)
                short = integrals(state, middle, middle + mission)[0] > allowed
                worst, right = (middle, right) if short else (worst, middle)
            return right
        right = left
    return -INF


@addressed
def floor_time(table: OutMatrix) -> None:
    """The FLOOR_TIME from which a MISSION passes without failure with at least MIN_RELIABILITY, for good."""
    for i in range(WIDTH):
        state = state_in(table, i)
        reliability = table[TERMS, c.MIN_RELIABILITY * WIDTH + i]
        allowed = -math.log(reliability) if reliability > 0.0 else INF
        place = _floor_place(state, table[TERMS, c.MISSION * WIDTH + i] / state[SPAN], allowed)
        table[TERMS, c.FLOOR_TIME * WIDTH + i] = max(state[HORIZON] + state[SPAN] * place, 0.0)
