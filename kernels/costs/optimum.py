"""The time of least expected cost under any growth curve with one peak: the global minimum between LOW and HIGH.

A local minimum lies at an end, or where the saving of one more unit of time falls through its cost. With fixed repair
times and no warranty, that is one root of the intensity past its mode. Otherwise a march brackets the roots.
"""

from typing import NamedTuple

from ..compiling.jit import OutMatrix, addressed, device, subroutine
from ..growth.table import (
    ANCHOR,
    CURVE,
    END,
    INVERSE_INTENSITY,
    MODE,
    POINT,
    SCALE,
    START,
    TERMS,
    ask,
    consult,
    follow,
    get,
    log_count,
    log_intensity,
    put,
    range_of_u,
    to_time,
    to_u,
)
from ..simd.elementary import INF, NAN, exp, log
from ..simd.lanes import Lanes, all_of, any_of, at_least, at_most, splat, where
from ..solvers.roots import root_finder
from . import terms as c
from .expected import dearer_now, makers_field_cost, saving, set_cost_of_time, term, times

# A step of the march is so many scales, plus these shares of the distance from the anchor and of its square.
_STEP, _LINEAR_GROWTH, _SQUARE_GROWTH = 0.9, 0.35, 0.01
_EARLIEST = -20.0  # scales from the anchor: nothing turns before it
# A step is halved where the marginal cost turns within it, and a tangent at one end reaches 0 in so many steps.
_TANGENT_REACH, _SHORTEST_STEP = 1.5, 0.03
_STEPS = 400
_ALL_BUT = 1 - 1e-11  # a root so close to the upper bound is that bound
_LEAST_STEP = 1e-5  # of the local scale
_FIRST_GUESS = 1.5  # scales past the anchor


class Best(NamedTuple):
    """The best of the times tried so far."""

    priced: Lanes
    """What times are compared by: the maker's cost with the price of time, less a constant."""
    time: Lanes
    maker_cost: Lanes
    user_cost: Lanes


class _Bracket(NamedTuple):
    """A guess at a root, and the ends between which it lies. They are NaN where there is none."""

    guess: Lanes
    low: Lanes
    high: Lanes


@device
def _intensity_below_level(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    put(table, POINT, 0, u)
    ask(table, points=1, intervals=0, slopes=1)
    value, slope = log_intensity(table, 0)
    return term(table, c.LEVEL) - value, -slope


@subroutine
def _marginal(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A value with the sign of the marginal cost, its derivative, and the two masks of `saving`.

    Where it can be, it is the logarithm of cost over saving, which is nearly straight in a tail.
    """
    net, slope, shift, final, exhausted = saving(table, u)
    level = term(table, c.LEVEL) - shift
    logged = (net > 0.0) & (level > -INF)
    value = level - log(net)
    if not all_of(logged):
        value = where(logged, value, exp(level) - net)
    slope = -slope / where(logged, net, 1.0)
    # The logarithm is steep where the saving vanishes, and a short step from there must not pass for arrival.
    local = get(table, CURVE, SCALE) + abs(u - get(table, CURVE, ANCHOR))
    slope = where(logged & (value > 1.0), at_most(slope, value / (_LEAST_STEP * local)), slope)
    return value, slope, final, exhausted


@device
def marginal_equation(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    """A value with the sign of the marginal cost, and its derivative in u."""
    return _marginal(table, u)[:2]


_find_level_root = root_finder(_intensity_below_level)
find_marginal_root = root_finder(marginal_equation)


@device
def _plain_minimum(table: OutMatrix, wanted: Lanes, low: Lanes) -> Lanes:
    """The u at which the intensity falls through cost over saving per failure, or NaN if it does not after `low`."""
    anchor = get(table, CURVE, ANCHOR)
    scale = get(table, CURVE, SCALE)
    limit = range_of_u(table)[1]
    gain = -dearer_now(table, term(table, c.BEGINNING))
    free = term(table, c.LEVEL) == -INF
    put(table, TERMS, c.LEVEL, term(table, c.LEVEL) - log(gain))
    top = at_least(low, get(table, CURVE, MODE))
    put(table, POINT, 0, term(table, c.LEVEL))
    consult(table, INVERSE_INTENSITY)
    root = where(free, limit, get(table, POINT, 0))
    wanted &= (gain > 0.0) & ~(root <= top)
    if any_of(wanted & (root != root)):
        unknown = wanted & (root != root) & (_intensity_below_level(table, top)[0] < 0.0)
        guess = at_least(top, anchor) + _FIRST_GUESS * scale
        root = where(
            unknown, _find_level_root(table, unknown, guess, top, splat(INF), limit, anchor, scale), root
        )
    return where(wanted, at_most(root, limit), NAN)


@device
def _next_node(table: OutMatrix, u: Lanes) -> Lanes:
    anchor, scale = get(table, CURVE, ANCHOR), get(table, CURVE, SCALE)
    z = (u - anchor) / scale
    z += _STEP + _LINEAR_GROWTH * abs(z) + _SQUARE_GROWTH * z * at_least(z, 0.0)
    return anchor + scale * at_least(z, _EARLIEST)


@subroutine
def _marched_minima(table: OutMatrix, wanted: Lanes, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """The u of the first and of the last local minimum after `low`, or NaN. The last may be `high`."""
    anchor, scale = get(table, CURVE, ANCHOR), get(table, CURVE, SCALE)
    left = at_most(at_least(at_least(low, get(table, CURVE, MODE)), anchor), high)
    value, slope, final, _ = _marginal(table, left)
    # If the cost falls at the peak, and fixing is still the cheaper way, it has no minimum before.
    back = wanted & (left > low) & ~((value < 0.0) & (dearer_now(table, to_time(table, left)) <= 0.0))
    if any_of(back):
        left = where(back, low, left)
        value, slope, final, _ = _marginal(table, left)

    first = last = _Bracket(splat(NAN), splat(NAN), splat(NAN))
    active = wanted & ~final & (left < high)
    right = at_most(_next_node(table, left), high)
    for _ in range(_STEPS):
        if not any_of(active):
            break
        new_value, new_slope, final, exhausted = _marginal(table, where(active, right, left))
        active &= ~exhausted
        falls = value < 0.0
        rises = ~(new_value < 0.0)
        width = right - left
        ahead, behind = -value / slope, new_value / new_slope
        turns = (ahead > 0.0) & (behind > 0.0) & (value * new_value > 0.0)
        halved = turns & (at_most(ahead, behind) < _TANGENT_REACH * width) & (width > _SHORTEST_STEP * scale)
        halved &= width > _SHORTEST_STEP * abs(right - anchor)
        taken = active & ~halved
        crossed = taken & falls & rises
        if any_of(crossed):
            guess = where((ahead > 0.0) & ~(behind < ahead), left + ahead, right - behind)
            guess = where((guess > left) & (guess < right), guess, left + 0.5 * width)
            fresh = crossed & (first.guess != first.guess)
            later = crossed & (first.guess == first.guess)
            first = _Bracket(
                where(fresh, guess, first.guess),
                where(fresh, left, first.low),
                where(fresh, right, first.high),
            )
            last = _Bracket(
                where(later, guess, last.guess), where(later, left, last.low), where(later, right, last.high)
            )
        left = where(taken, right, left)
        value = where(taken, new_value, value)
        slope = where(taken, new_slope, slope)
        active &= ~(taken & (final | (left >= high)))
        right = where(halved, left + 0.5 * width, at_most(_next_node(table, left), high))

    earlier = find_marginal_root(
        table, first.guess == first.guess, first.guess, first.low, first.high, INF, anchor, scale
    )
    latest = find_marginal_root(
        table, last.guess == last.guess, last.guess, last.low, last.high, INF, anchor, scale
    )
    return earlier, where(wanted & (value < 0.0), high, latest)


@device
def _priced(table: OutMatrix, t: Lanes, excess: Lanes) -> Lanes:
    """What candidates are compared by. Only a cost that falls for ever gives NaN."""
    value = excess + times(term(table, c.PRICE), t - term(table, c.BEGINNING))
    return where((t == INF) & ~(value < INF), -INF, value)


@subroutine
def try_time(table: OutMatrix, wanted: Lanes, t: Lanes, best: Best) -> Best:
    """The better of `best` and the time t, in the wanted lanes. Of equal minima, the one tried last stands."""
    put(table, TERMS, c.TIME, where(wanted, t, term(table, c.BEGINNING)))
    follow(table, c.COSTS_AT)
    value = _priced(table, t, term(table, c.EXCESS))
    wins = wanted & ~(value > best.priced)
    maker = where(wins, term(table, c.MAKER_COST), best.maker_cost)
    user = where(wins, term(table, c.USER_COST), best.user_cost)
    return Best(where(wins, value, best.priced), where(wins, t, best.time), maker, user)


@addressed
def optimum(table: OutMatrix) -> None:
    """The TIME of least cost, and the two costs there. Where the cost falls for ever: infinity, and their limits."""
    low_time, high_time, beginning = term(table, c.LOW), term(table, c.HIGH), term(table, c.BEGINNING)
    least, greatest = range_of_u(table)
    low, high = at_least(to_u(table, low_time), least), at_most(to_u(table, high_time), greatest)
    warranty = term(table, c.WARRANTY)
    room = low < high
    plain = (term(table, c.FIX_SLOPE) == 0.0) & (term(table, c.FIELD_SLOPE) == 0.0) & (warranty == INF)
    plain &= get(table, CURVE, MODE) < greatest
    set_cost_of_time(table)
    earlier = latest = splat(NAN)
    if any_of(room & ~plain):
        earlier, latest = _marched_minima(table, room & ~plain, low, high)
    if any_of(room & plain):
        latest = where(plain, _plain_minimum(table, room & plain, low), latest)
    earlier, latest = where(latest == latest, earlier, NAN), where(latest == latest, latest, earlier)

    best = Best(splat(INF), low_time, splat(NAN), splat(NAN))
    late = splat(NAN)
    for u in (latest, earlier):
        if any_of(u == u):
            t = at_least(to_time(table, u), low_time)
            t = where((u >= high) | (t > _ALL_BUT * high_time), high_time, t)
            best = try_time(table, u == u, t, best)
            late = where(u == u, term(table, c.LATE_AT_BEGINNING), late)
    # The earliest time is always a candidate. Its cost is often known by now, or known to be too high.
    unknown = (late != late) | (low_time > beginning) | (warranty < INF)
    share = term(table, c.USER_SHARE)
    wins = ~unknown & (best.priced >= 0.0)
    maker = where(wins, times(1.0 - share, late), best.maker_cost)
    user = where(wins, times(share, late), best.user_cost)
    best = Best(best.priced, where(wins, low_time, best.time), maker, user)
    if any_of(unknown & (warranty < INF) & (term(table, c.FIELD_SLOPE) > 0.0)):
        put(table, START, 0, to_u(table, low_time))
        put(table, END, 0, to_u(table, low_time + warranty))
        ask(table, points=0, intervals=1, slopes=0)
        at_least_this = makers_field_cost(table) * term(table, c.FIELD_TIME) * exp(log_count(table, 0))
        unknown &= ~((warranty < INF) & (at_least_this > best.priced))
    if any_of(unknown):
        best = try_time(table, unknown, low_time, best)
    put(table, TERMS, c.TIME, best.time)
    put(table, TERMS, c.MAKER_COST, best.maker_cost)
    put(table, TERMS, c.USER_COST, best.user_cost)
