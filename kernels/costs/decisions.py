"""The release time above a reliability floor, and the free period within the user's cap, under any growth curve."""

from ..compiling.jit import OutMatrix, addressed, device, subroutine
from ..growth.table import (
    ANCHOR,
    CURVE,
    END,
    MODE,
    POINT,
    SCALE,
    START,
    TERMS,
    ask,
    follow,
    get,
    log_count,
    log_intensity,
    on_log,
    put,
    range_of_u,
    to_time,
    to_u,
)
from ..simd.elementary import INF, exp, log
from ..simd.lanes import Lanes, any_of, at_least, at_most, splat, where
from ..solvers.roots import root_finder
from ..status import NEVER_REACHED, NO_FINITE_OPTIMUM, OK
from . import terms as c
from .expected import term, times

_SHORT_MISSION = 1e-7  # of the time so far: a shorter one is lost in the sum, and sees one intensity


@subroutine
def _over_a_mission(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """ln of the failures in a mission from u, and ln of the intensity at its start over that at its end.

    Each is followed by its derivative in u.
    """
    t = to_time(table, u)
    mission = term(table, c.MISSION)
    end = to_u(table, t + mission)
    put(table, POINT, 0, u)
    put(table, POINT, 1, end)
    put(table, START, 0, u)
    put(table, END, 0, end)
    ask(table, points=2, intervals=1, slopes=2)
    (now, now_slope), (then, then_slope) = log_intensity(table, 0), log_intensity(table, 1)
    short = mission < _SHORT_MISSION * t
    count = where(short, 0.5 * (now + then) + log(mission), log_count(table, 0))
    slope = exp(then - count) - exp(now - count)
    if on_log(table):
        slope *= t
        then_slope = then_slope * t / (t + mission)
    return count, where(short, now_slope, slope), now - then, now_slope - then_slope


@device
def room_under_floor(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    """How far ln of the failures in a mission from u lies below LEVEL, and the derivative of that in u."""
    count, slope, _, _ = _over_a_mission(table, u)
    return term(table, c.LEVEL) - count, -slope


@device
def _past_worst_mission(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    return _over_a_mission(table, u)[2:]


@device
def _room_under_cap(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    t = at_most(to_time(table, u), term(table, c.LIFECYCLE))
    put(table, TERMS, c.TIME, t)
    follow(table, c.COSTS_AT)
    put(table, POINT, 0, u)
    put(table, START, 0, u)
    put(table, END, 0, to_u(table, term(table, c.LIFECYCLE)))
    ask(table, points=1, intervals=1, slopes=0)
    user = term(table, c.USER_COST)
    fall = times(term(table, c.FIELD_SLOPE), exp(log_count(table, 0)))
    fall += times(term(table, c.FIELD_TIME), exp(log_intensity(table, 0)[0]))
    fall *= term(table, c.USER_SHARE) * term(table, c.FIELD_COST) / user
    return log(term(table, c.USER_CAP)) - log(user), fall * t if on_log(table) else fall


find_floor_root = root_finder(room_under_floor)
_find_worst_mission = root_finder(_past_worst_mission)
_find_cap_root = root_finder(_room_under_cap)


@addressed
def floor_time(table: OutMatrix) -> None:
    """The time from which a MISSION passes without failure with at least MIN_RELIABILITY, for good."""
    anchor, scale = get(table, CURVE, ANCHOR), get(table, CURVE, SCALE)
    least, greatest = range_of_u(table)
    put(table, TERMS, c.LEVEL, log(-log(term(table, c.MIN_RELIABILITY))))
    worst = at_most(at_least(get(table, CURVE, MODE), least), greatest)
    short = room_under_floor(table, worst)[0] < 0.0
    # The mission with the most failures starts before the mode, and ends after it.
    earlier = ~short & (worst > least) & (worst < greatest) & (term(table, c.LEVEL) < INF)
    if any_of(earlier):
        inside = earlier & ~(_past_worst_mission(table, splat(least))[0] >= 0.0)
        root = _find_worst_mission(table, inside, worst, splat(least), worst, greatest, anchor, scale)
        worst = where(inside, root, where(earlier, least, worst))
        short = room_under_floor(table, worst)[0] < 0.0
    guess = at_most(at_least(worst, anchor) + scale, greatest)
    u = find_floor_root(table, short, guess, worst, splat(INF), greatest, anchor, scale)
    put(table, TERMS, c.FLOOR_TIME, where(short, where(u < greatest, to_time(table, u), INF), 0.0))


@addressed
def release(table: OutMatrix) -> None:
    """The optimum from LOW on, and from the floor's time where there is a floor."""
    low = term(table, c.LOW)
    floor = splat(0.0)
    if any_of(term(table, c.MIN_RELIABILITY) > 0.0):
        follow(table, c.FLOOR_AT)
        floor = term(table, c.FLOOR_TIME)
    put(table, TERMS, c.FLOOR_TIME, floor)
    put(table, TERMS, c.LOW, at_least(low, floor))
    follow(table, c.OPTIMUM_AT)
    put(table, TERMS, c.LOW, low)
    endless = where(floor == INF, NEVER_REACHED, NO_FINITE_OPTIMUM)
    put(table, TERMS, c.STATUS, where(term(table, c.TIME) == INF, endless, OK))


@addressed
def warranty(table: OutMatrix) -> None:
    """The end of the best free period, and its CASE. The user's cost falls with it, so the cap is a lower bound."""
    beginning, lifecycle, cap = term(table, c.BEGINNING), term(table, c.LIFECYCLE), term(table, c.USER_CAP)
    put(table, TERMS, c.LOW, beginning)
    put(table, TERMS, c.HIGH, lifecycle)
    follow(table, c.OPTIMUM_AT)
    t, user = term(table, c.TIME), term(table, c.USER_COST)
    capped = user > cap
    if any_of(capped):
        anchor, scale = get(table, CURVE, ANCHOR), get(table, CURVE, SCALE)
        least, greatest = range_of_u(table)
        low = at_least(to_u(table, t), least)
        high = to_u(table, lifecycle)
        possible = capped & (cap > 0.0) & (user < INF)
        u = _find_cap_root(
            table, possible, at_most(at_least(low, anchor), high), low, high, greatest, anchor, scale
        )
        # Near the end of life the user's cost vanishes, so what is left of it sets the scale of the last steps.
        u = _find_cap_root(
            table, possible & (u < greatest), u, low, high, greatest, u, at_most(scale, high - u)
        )
        shortest = where(possible & (u < greatest), at_most(to_time(table, u), lifecycle), lifecycle)
        put(table, TERMS, c.LOW, where(capped, shortest, beginning))
        follow(table, c.OPTIMUM_AT)
        t = term(table, c.TIME)
        put(table, TERMS, c.USER_COST, at_most(term(table, c.USER_COST), cap))
    case = where(t == beginning, c.NO_FREE_PERIOD, where(t == lifecycle, c.WHOLE_LIFE, c.INTERIOR))
    put(table, TERMS, c.CASE, where(capped, c.CAPPED, case))
    put(table, TERMS, c.STATUS, where(t == INF, NO_FINITE_OPTIMUM, OK))
