"""The expected cost of testing and repairs under any growth curve, and its derivative.

With r the intensity, s the beginning, E the end of paid repairs, and ρ the user's share:

    early(T) = test_cost·(T − s) + fix_cost·∫[s,T] (fix_slope·(x − s) + fix_time)·r(x) dx
    late(T)  = field_cost·∫[T,E] (field_slope·(x − T) + field_time)·r(x) dx
    maker(T) = early(T) + (1 − ρ)·late(T),    user(T) = ρ·late(T)

That is eq. 3.7 of the release paper, where E = T + warranty, and eqs. 7 to 10 of the warranty paper.
"""

from typing import NamedTuple

from ..compiling.jit import OutMatrix, addressed, device
from ..growth.table import (
    ANCHOR,
    CURVE,
    END,
    MODE,
    POINT,
    SCALE,
    START,
    TERMS,
    TOTAL,
    ask,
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
from ..simd.lanes import Lanes, all_of, any_of, at_least, at_most, splat, where
from ..status import OK, OUT_OF_DOMAIN
from . import terms as c
from .moments import moment

_LARGEST_LOG, _LARGEST_LOG_RATIO = 1e300, 200.0
_LEAST_USEFUL_LOG = -1e8  # a lower one has no digits left for the marginal cost's differences
# Of the time over which the intensity changes. Within the second, even its derivative's change is lost in rounding.
_SHORT_WARRANTY, _LOST_WARRANTY = 1e-4, 1e-10
_LEAST_SHARE = 0.01  # a smaller difference would lose digits
_ROUNDING = 1e-9  # of the failures in a warranty

# The entries that the marginal cost asks a curve for: two points, and the interval between them.
_NOW, _END_OF_REPAIRS = range(2)
_AHEAD = 0


class Saving(NamedTuple):
    """What one more unit of time saves in repairs."""

    net: Lanes
    """The saving, over e^shift."""
    slope: Lanes
    """Its derivative in u, over e^shift."""
    shift: Lanes
    is_outweighed: Lanes
    """Where the cost of time outweighs the saving from here on."""
    is_exhausted: Lanes
    """Where u is too far out for the saving to have any digits left."""


@device
def term(table: OutMatrix, entry: int) -> Lanes:
    """The values in one slot of `terms.py`."""
    return get(table, TERMS, entry)


@device
def times(factor: Lanes, value: Lanes) -> Lanes:
    """The product, where a factor of 0 cancels even an infinite value."""
    return where(factor == 0.0, 0.0, factor * value)


@device
def makers_field_cost(table: OutMatrix) -> Lanes:
    """The maker's share of the cost of a unit of repair time in the field."""
    return (1.0 - term(table, c.USER_SHARE)) * term(table, c.FIELD_COST)


@addressed
def costs(table: OutMatrix) -> None:
    """The maker's and the user's cost at TIME.

    EXCESS is the maker's cost less a constant, and stays finite where repairs without end make the cost infinite.
    Without a warranty the constant is the cost at the beginning, which LATE_AT_BEGINNING then gives.
    """
    t, beginning, share = term(table, c.TIME), term(table, c.BEGINNING), term(table, c.USER_SHARE)
    warranty, lifecycle = term(table, c.WARRANTY), term(table, c.LIFECYCLE)
    fix_slope = term(table, c.FIX_SLOPE)
    field_slope = term(table, c.FIELD_SLOPE)
    field_time = term(table, c.FIELD_TIME)
    end = at_most(t + warranty, lifecycle)
    u = to_u(table, t)
    put(table, START, 0, u)
    put(table, END, 0, to_u(table, end))
    ask(table, points=0, intervals=1, slopes=0)
    after = exp(log_count(table, 0))
    # The failures before t are often what those after it leave of a known total.
    before = where(t > beginning, get(table, CURVE, TOTAL) - after, 0.0)
    known = (t <= beginning) | ((beginning == 0.0) & (end == INF) & (before > _LEAST_SHARE * after))
    if not all_of(known):
        put(table, START, 0, to_u(table, beginning))
        put(table, END, 0, u)
        ask(table, points=0, intervals=1, slopes=0)
        before = where(known, before, exp(log_count(table, 0)))

    fixing = times(term(table, c.FIX_TIME), before)
    repairing = times(field_time, after)
    saved = times(field_time, before)
    wanted = (fix_slope > 0.0) | ((field_slope > 0.0) & (warranty == INF))
    if any_of(wanted & (t > beginning)):
        aged = moment(table, beginning, t, wanted)
        fixing += times(fix_slope, aged)
        saved += times(field_slope, aged + times(after, t - beginning))
    if any_of(field_slope > 0.0):
        repairing += times(field_slope, moment(table, t, end, field_slope > 0.0))
    # Repairs that never end are not escaped by waiting for ever.
    lasting = (t == INF) & ((get(table, CURVE, MODE) == INF) | ((before == INF) & (warranty == INF)))
    late = times(term(table, c.FIELD_COST), where(lasting, INF, repairing))
    early = times(term(table, c.TEST_COST), t - beginning) + times(term(table, c.FIX_COST), fixing)
    saved = times(term(table, c.FIELD_COST), saved)

    maker = early + times(1.0 - share, late)
    put(table, TERMS, c.MAKER_COST, maker)
    put(table, TERMS, c.USER_COST, times(share, late))
    put(table, TERMS, c.EXCESS, where(warranty < INF, maker, early - times(1.0 - share, saved)))
    put(table, TERMS, c.LATE_AT_BEGINNING, late + saved)
    put(table, TERMS, c.STATUS, where(t <= lifecycle, OK, OUT_OF_DOMAIN))


@device
def dearer_now(table: OutMatrix, t: Lanes) -> Lanes:
    """What a failure at t costs the maker more if it is fixed before the time chosen, than just after."""
    fixing = term(table, c.FIX_SLOPE) * (t - term(table, c.BEGINNING)) + term(table, c.FIX_TIME)
    return times(term(table, c.FIX_COST), fixing) - makers_field_cost(table) * term(table, c.FIELD_TIME)


@device
def saving(table: OutMatrix, u: Lanes) -> Saving:
    """What waiting one more unit of time at u saves in repairs. Call `set_cost_of_time` first."""
    t = to_time(table, u)
    warranty = term(table, c.WARRANTY)
    level = term(table, c.LEVEL)
    field_cost = makers_field_cost(table)
    has_warranty = warranty < INF
    ageing = field_cost * term(table, c.FIELD_SLOPE)
    any_warranty = any_of(has_warranty)
    end = at_most(t + warranty, term(table, c.LIFECYCLE))
    any_ageing = any_of(ageing > 0.0)
    put(table, POINT, _NOW, u)
    put(table, START, _AHEAD, u)
    put(table, END, _AHEAD, to_u(table, end))
    put(table, POINT, _END_OF_REPAIRS, where(has_warranty, get(table, END, _AHEAD), u))
    ask(table, points=2 if any_warranty else 1, intervals=1 if any_ageing else 0, slopes=2)

    # The intensity now, that at the warranty's end, and the failures in between.
    log_now, now_slope = log_intensity(table, _NOW)
    log_then, then_slope, log_ahead = splat(-INF), splat(0.0), splat(-INF)
    if any_warranty:
        log_then, then_slope = log_intensity(table, _END_OF_REPAIRS)
        log_then = where(has_warranty, log_then, -INF)
    if any_ageing:
        log_ahead = where(ageing > 0.0, at_most(log_count(table, _AHEAD), _LARGEST_LOG), -INF)
    shift = log_now
    now = splat(1.0)
    then = splat(0.0)
    ahead = splat(0.0)
    outgrown = ~(at_least(log_then, log_ahead) - log_now < _LARGEST_LOG_RATIO) | ~(log_now > -_LARGEST_LOG)
    if any_of(outgrown):
        largest = at_least(at_least(at_least(splat(-_LARGEST_LOG), log_now), log_then), log_ahead)
        shift = where(outgrown, at_most(largest, _LARGEST_LOG), log_now)
        now = exp(at_most(log_now - shift, 0.0))
    if any_warranty:
        then = exp(log_then - shift)
    if any_ageing:
        ahead = ageing * exp(log_ahead - shift)

    pace = t if on_log(table) else splat(1.0)  # dt/du
    entering = where(has_warranty, ageing * warranty + field_cost * term(table, c.FIELD_TIME), 0.0) * then
    entering_slope = times(entering, then_slope * (t / end if on_log(table) else pace))
    leaving = field_cost * term(table, c.FIELD_TIME) * now
    dearer = dearer_now(table, t) * now
    field = leaving + ahead - entering
    field_slope = times(leaving, now_slope) + ageing * (then - now) * pace - entering_slope
    net = ahead - entering - dearer
    net = where(abs(net) < _ROUNDING * entering, 0.0, net)
    reach = get(table, CURVE, SCALE) + (splat(0.0) if on_log(table) else abs(u - get(table, CURVE, ANCHOR)))
    short = (warranty * at_least(abs(now_slope), 1.0 / reach) < _SHORT_WARRANTY * pace) & (warranty > 0.0)
    if any_of(short):  # its two ends would cancel, and the intensity's derivative is straight within it
        first = now * now_slope / pace
        last = then * then_slope / (end if on_log(table) else pace)
        level_part = 0.5 * field_cost * term(table, c.FIELD_TIME)
        rising_part = ageing * warranty / 6.0
        field = where(
            short,
            -warranty * (first * (level_part + rising_part) + last * (level_part + 2.0 * rising_part)),
            field,
        )
        bending = (2.0 * level_part + 3.0 * rising_part) * (first - last) * pace
        far = warranty < _LOST_WARRANTY * reach * pace
        field_slope = where(short, where(far, field * (now_slope - pace / t), bending), field_slope)
        net = where(short, field - (leaving + dearer), net)
    net_slope = field_slope - times(leaving + dearer, now_slope)
    net_slope -= term(table, c.FIX_COST) * term(table, c.FIX_SLOPE) * now * pace

    # Past the mode the first bound only falls, and the saving in the field has one peak.
    cost = exp(level - shift)
    mode = get(table, CURVE, MODE)
    outweighed = (at_least(-dearer, 0.0) + ahead <= cost) | ((field <= cost) & (field_slope <= 0.0))
    # While the intensity rises, waiting saves nothing within a warranty, and less and less otherwise.
    outweighed = ((u >= mode) & outweighed) | ((mode == INF) & (has_warranty | (dearer >= 0.0)))
    exhausted = (u >= mode) & (shift < _LEAST_USEFUL_LOG)
    return Saving(net, net_slope, shift, outweighed & (net <= cost), exhausted)


@device
def set_cost_of_time(table: OutMatrix) -> None:
    """Set LEVEL to the logarithm of what a unit of time costs, with its price."""
    put(table, TERMS, c.LEVEL, log(term(table, c.TEST_COST) + term(table, c.PRICE)))


@addressed
def marginal_cost(table: OutMatrix) -> None:
    """The derivative of the maker's cost at TIME."""
    set_cost_of_time(table)
    saved = saving(table, at_least(to_u(table, term(table, c.TIME)), range_of_u(table)[0]))
    put(table, TERMS, c.MARGINAL_COST, term(table, c.TEST_COST) - times(saved.net, exp(saved.shift)))
