"""The best time, and that of a reliability floor, under a curve of any shape.

A march in ln t looks for every root of an equation. A step is halved until the intensity at its ends accounts
for the failures within it, so no peak is stepped over, however narrow. It stops on both sides of each known jump.
Seasons may be too slight to show in that account, so it follows each until the equation has stayed well above 0.
"""

import math
from collections.abc import Callable

from ..compiling.jit import OutMatrix, addressed, device, named_after, subroutine
from ..growth.formula import NEGLIGIBLE
from ..growth.table import (
    ANCHOR,
    CURVE,
    DENSITY,
    END,
    FAULT,
    MASS,
    POINT,
    SLOPE,
    START,
    TERMS,
    TOTAL,
    ask,
    get,
    log_intensity,
    next_break,
    phase_speed,
    put,
    range_of_u,
)
from ..simd.elementary import INF, NAN, exp, expm1, log, log1p
from ..simd.lanes import Lanes, any_of, at_least, at_most, splat, where
from ..solvers.roots import Equation
from ..status import IMPRECISE
from . import terms as c
from .decisions import find_floor_root, room_under_floor
from .expected import set_cost_of_time, term
from .optimum import Best, find_marginal_root, marginal_equation, try_time

_BEND = 1.0  # the most that a step may turn the slope of ln g, times its width
_MISMATCH = 0.15  # the most by which a step may miss ln of its mass
_LOG_ROUNDING, _LOG_OVERFLOW = math.log(1e-10), math.log(1e100)  # of the mean
_SHORTEST, _USUAL, _GROWTH = 1e-3, 1.0, 0.25  # a step may also be this share of the calm stretch behind it
_TANGENT_REACH, _SHORTEST_AT_A_TURN = 1.5, 0.03
_LOG_UNDERFLOW, _STEPS = -650.0, 20_000
_PHASE, _CLEAR, _CLEAR_STEPS = (
    0.7,
    1.0,
    20,
)  # a step through the seasons, and when there is no more need of such
_BESIDE = 1e-11  # a jump


@subroutine
def _stretch(table: OutMatrix, start: Lanes, end: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Three masks: an interval holds failures that matter, it is too rough for them, and the mean overflows."""
    for row, first, second in ((POINT, start, end), (START, start, splat(-INF)), (END, end, end)):
        put(table, row, 0, first)
        put(table, row, 1, second)
    ask(table, points=2, intervals=2, slopes=2)
    left = get(table, DENSITY, 0)
    right = get(table, DENSITY, 1)
    mass = get(table, MASS, 0)
    so_far = get(table, MASS, 1)
    fall = abs(right - left) + 1e-9
    few = 1.5 * NEGLIGIBLE * at_most(splat(1.0), get(table, CURVE, TOTAL))
    estimate = at_least(left, right) + log((start - end) * expm1(-fall) / fall)
    smooth = abs(get(table, SLOPE, 1) - get(table, SLOPE, 0)) * (end - start) < _BEND
    matters = (exp(mass) > few) & (mass > so_far + _LOG_ROUNDING)
    return matters, matters & ~(smooth & (abs(mass - estimate) < _MISMATCH)), ~(so_far < _LOG_OVERFLOW)


@subroutine
def _next_stop(table: OutMatrix, u: Lanes, lead: Lanes) -> Lanes:
    """Just before or just after the next jump, of the intensity or of that a time `lead` later."""
    jump = next_break(table, u)
    earliest = jump + where(u < jump - 2 * _BESIDE, -_BESIDE, _BESIDE)
    if any_of(lead < INF):
        later = log(exp(u) + lead)
        jump = next_break(table, later)
        stop = log(exp(jump + where(later < jump - 2 * _BESIDE, -_BESIDE, _BESIDE)) - lead)
        earliest = where(stop > u, at_most(earliest, stop), earliest)
    return earliest


def _marcher(
    equation: Equation,
    find_root: Callable[..., Lanes],
    visit: Callable[[OutMatrix, Lanes, Lanes, Best], Best],
) -> Callable[..., tuple[Best, Lanes]]:
    def march(table: OutMatrix, left: Lanes, high: Lanes, lead: Lanes, best: Best) -> tuple[Best, Lanes]:
        """Visit each time at which the equation rises through 0, and say whether it ends below 0.

        The equation also rests on the curve a time `lead` later. A lane keeps a bracket until it finds another, so
        that most lanes solve theirs together.
        """
        value, slope = equation(table, left)
        calm = right = at_most(at_least(get(table, CURVE, ANCHOR), left + _USUAL), high)
        active = left < high
        low_end = splat(NAN)
        high_end = splat(NAN)
        has_seasons = phase_speed(table, splat(0.1)) > 0.0
        clear_steps = splat(0.0)
        for step in range(_STEPS + 1):
            usual = right - left
            if any_of(has_seasons):
                reach = log1p(_PHASE / phase_speed(table, left))
                right = where((clear_steps < _CLEAR_STEPS) & (left + reach < right), left + reach, right)
            right = at_most(right, _next_stop(table, left, lead))
            width = right - left
            last = step == _STEPS or not any_of(active)
            matters, rough, overflowed = _stretch(table, left, right)
            if any_of(lead < INF):
                matters_later, rough_later, _ = _stretch(table, log(exp(left) + lead), log(exp(right) + lead))
                matters |= matters_later
                rough |= rough_later
            new_value, new_slope = equation(table, right)
            ahead, behind = -value / slope, new_value / new_slope
            turns = matters & (ahead > 0.0) & (behind > 0.0) & (value * new_value > 0.0)
            rough |= turns & (at_most(ahead, behind) < _TANGENT_REACH * width) & (width > _SHORTEST_AT_A_TURN)
            longest = at_least(_GROWTH * (left - calm), _USUAL)
            halved = (rough & (width > _SHORTEST)) | ((matters | overflowed) & (width > 1.01 * longest))
            lost = (value < 0.0) & (new_value != new_value)
            halved |= lost & (width > _SHORTEST_AT_A_TURN)
            active &= halved | ~(overflowed | lost)
            taken = active & ~halved
            crossed = taken & (value < 0.0) & (new_value >= 0.0)
            held = low_end == low_end
            if last or any_of(crossed & held):
                guess = at_least(0.5 * (low_end + high_end), high_end - _USUAL)
                u = find_root(table, held, guess, low_end, high_end, INF, high_end, splat(1.0))
                best = visit(table, held, exp(u), best)
                low_end = splat(NAN)
            if last:
                put(table, CURVE, FAULT, where(active & has_seasons, IMPRECISE, get(table, CURVE, FAULT)))
                break
            is_clear = ~(matters & (new_value < _CLEAR))
            clear_steps = where(
                taken, where(is_clear, clear_steps + where(width < usual, 1.0, 0.0), 0.0), clear_steps
            )
            low_end, high_end = where(crossed, left, low_end), where(crossed, right, high_end)
            known = taken & (new_value == new_value)
            value, slope = where(known, new_value, value), where(known, new_slope, slope)
            left, calm = where(taken, right, left), where(rough | ~matters, left, calm)
            grown = where(matters, at_most(1.5 * width, longest), 3.0 * width)
            width = where(halved, 0.5 * width, where(width < usual, at_most(usual, longest), grown))
            active &= left < high
            right = at_most(left + width, high)
        return best, value < 0.0

    return subroutine(named_after(march, equation))


@device
def _marginal(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    """Where time is free and the intensity is about to underflow, the sign is not known."""
    value, slope = marginal_equation(table, u)
    return where(
        (term(table, c.LEVEL) == -INF) & (log_intensity(table, 0)[0] < _LOG_UNDERFLOW), NAN, value
    ), slope


@device
def _offer(table: OutMatrix, wanted: Lanes, t: Lanes, best: Best) -> Best:
    if not any_of(wanted):
        return best
    return try_time(table, wanted, at_most(at_least(t, term(table, c.LOW)), term(table, c.HIGH)), best)


@device
def _keep_latest(table: OutMatrix, wanted: Lanes, t: Lanes, best: Best) -> Best:
    return Best(best.priced, where(wanted, t, best.time), best.maker_cost, best.user_cost)


_minima = _marcher(_marginal, find_marginal_root, _offer)
_floors = _marcher(room_under_floor, find_floor_root, _keep_latest)


@addressed
def optimum(table: OutMatrix) -> None:
    """The time of least cost, in the slots that `optimum.optimum` fills."""
    least, greatest = range_of_u(table)
    earliest = term(table, c.LOW)
    latest = term(table, c.HIGH)
    set_cost_of_time(table)
    low, high = at_least(log(earliest), least), at_most(log(latest), greatest)
    best, falling = _minima(
        table, low, high, term(table, c.WARRANTY), Best(splat(INF), earliest, splat(NAN), splat(NAN))
    )
    for wanted, t in ((falling, latest), (earliest == earliest, earliest)):
        best = _offer(table, wanted, t, best)
    put(table, TERMS, c.TIME, best.time)
    put(table, TERMS, c.MAKER_COST, best.maker_cost)
    put(table, TERMS, c.USER_COST, best.user_cost)


@addressed
def floor_time(table: OutMatrix) -> None:
    """The FLOOR_TIME from which a MISSION passes without failure with at least MIN_RELIABILITY, for good."""
    least, greatest = range_of_u(table)
    zero = splat(0.0)
    put(table, TERMS, c.LEVEL, log(-log(term(table, c.MIN_RELIABILITY))))
    best, short = _floors(
        table, splat(least), splat(greatest), term(table, c.MISSION), Best(zero, zero, zero, zero)
    )
    put(table, TERMS, c.FLOOR_TIME, where(short, INF, best.time))
