"""The failures of an interval, each weighted by its time since the interval's start: ∫ (t − start)·r(t) dt.

Repairs that take longer as time passes need it. Panels of the Gauss-Kronrod rule march outwards from the curve's peak,
each lane at its own pace, until the interval ends or what is left is negligible.
"""

import numpy as np

from ..compiling.jit import OutMatrix, device, subroutine
from ..growth.table import (
    ANCHOR,
    CURVE,
    DENSITY,
    END,
    LOG_RATE_FACTOR,
    MASS,
    MODE,
    MOMENT,
    POINT,
    PROGRAM_AT,
    SCALE,
    SHARED,
    SLOPE,
    START,
    ask,
    consult,
    get,
    next_break,
    on_log,
    put,
    to_u,
)
from ..simd.elementary import INF, exp
from ..simd.lanes import Lanes, any_of, at_least, at_most, splat, where

# fmt: off
# Half of the rule of 21 points, and of the Gauss rule of 10 within it.
_OUTER =   (0.9956571630258081, 0.9739065285171717, 0.9301574913557082, 0.8650633666889845,
            0.7808177265864169, 0.6794095682990244, 0.5627571346686047, 0.4333953941292472,
            0.2943928627014602, 0.14887433898163122)
_KRONROD = (0.011694638867371874, 0.032558162307964725, 0.054755896574351995, 0.07503967481091996,
            0.0931254545836976, 0.10938715880229764, 0.12349197626206584, 0.13470921731147334,
            0.14277593857706009, 0.14773910490133849, 0.1494455540029169)
_GAUSS =   (0.06667134430868814, 0.1494513491505806, 0.21908636251598204, 0.26926671930999635,
            0.29552422471475287)
# fmt: on
_NODES = 0.5 + 0.5 * np.array([1.0, *_OUTER, 0.0, *(-x for x in _OUTER[::-1])])  # after the panel's far end
_WEIGHTS = 0.5 * np.array([*_KRONROD, *_KRONROD[-2::-1]])
_ERROR_WEIGHTS = _WEIGHTS.copy()
_ERROR_WEIGHTS[1::2] -= 0.5 * np.array([*_GAUSS, *_GAUSS[::-1]])
_COUNT = len(_WEIGHTS)

_TOLERANCE = 1e-6  # for the Gauss rule; Kronrod's is then good to about 1e-10
_NEGLIGIBLE = 2e-10
_FIRST_WIDTH, _FIRST_FALL = 5.0, 20.0  # a first panel spans so many scales, or such a fall of ln g
_SHRINKAGE, _GROWTH = 0.4, 3.0
# So far out, in u on a logarithm and in scales otherwise, a tail is a power of t.
# A formula computes t itself, which overflows sooner.
_FAR_LOG, _FAR, _FAR_FORMULA = 1e4, 1e13, 150.0
_PANELS, _PAST_A_BREAK = 2000, 1e-11


@device
def _integrand(table: OutMatrix, node: int, start: Lanes) -> Lanes:
    u = get(table, POINT, node)
    value = get(table, DENSITY, node) + get(table, CURVE, LOG_RATE_FACTOR)
    if on_log(table):
        return exp(value + u) * (1.0 - exp(start - u)) if any_of(start > -INF) else exp(value + u)
    return exp(value) * (u - start)


@device
def _tail_length(table: OutMatrix, direction: float, start: Lanes) -> Lanes:
    """The rest of the integral over the integrand at the panel's end, if it goes on falling as it does there."""
    slope = get(table, SLOPE, 0)
    if on_log(table):
        return 1.0 / at_least(-direction * (slope + 1.0), 0.0)
    age = get(table, POINT, 0) - start
    return age / at_least(-direction * (slope * age + 2.0), 0.0)


@device
def _by_the_mean(table: OutMatrix, here: Lanes, stop: Lanes, width: Lanes) -> tuple[Lanes, Lanes]:
    """For a curve of any shape: whether the panel missed failures, and whether any lie between it and `stop`."""
    there = get(table, POINT, 0)
    mean_density = splat(0.0)
    for node in range(_COUNT):
        mean_density += _WEIGHTS[node] * exp(get(table, DENSITY, 1 + node))
    for entry, (one, other) in enumerate(
        ((here, there), (there, stop), (splat(-INF), at_least(here, there)))
    ):
        put(table, START, entry, at_most(one, other))
        put(table, END, entry, at_least(one, other))
    ask(table, points=0, intervals=3, slopes=0)
    mass = exp(get(table, MASS, 0))
    rounding = _NEGLIGIBLE * at_least(exp(get(table, MASS, 2)), 1e-3)
    return abs(mean_density * width - mass) > _TOLERANCE * mass + rounding, exp(
        get(table, MASS, 1)
    ) > rounding


@subroutine
def moment(table: OutMatrix, start_time: Lanes, end_time: Lanes, wanted: Lanes) -> Lanes:
    """∫ (t − start_time)·r(t) dt up to `end_time`. It is 0 in the lanes that do not want it."""
    start = to_u(table, start_time)
    end = to_u(table, end_time)
    scale = get(table, CURVE, SCALE)
    wanted &= end_time > start_time
    total = splat(0.0)
    if not on_log(table):
        put(table, START, 0, start)
        put(table, END, 0, end)
        consult(table, MOMENT)
        closed = wanted & (get(table, MASS, 0) == get(table, MASS, 0))
        if any_of(closed):
            total = where(closed, exp(get(table, MASS, 0)), 0.0)
            wanted &= ~closed
    if not any_of(wanted):
        return total
    pivot = where(wanted, at_most(at_least(get(table, CURVE, ANCHOR), start), end), 1.0)
    put(table, POINT, 0, pivot)
    ask(table, points=1, intervals=0, slopes=1)
    if not on_log(table):  # a tail that falls as a power is as wide as it is far out
        scale += at_least(pivot - get(table, CURVE, ANCHOR), 0.0)
    first_width = at_most(_FIRST_WIDTH * scale, _FIRST_FALL / abs(get(table, SLOPE, 0)))
    has_any_shape = any_of(get(table, CURVE, MODE) != get(table, CURVE, MODE))
    far = splat(_FAR_FORMULA if table[SHARED, PROGRAM_AT] else _FAR_LOG) if on_log(table) else _FAR * scale
    for direction in (1.0, -1.0):
        stop = end if direction > 0.0 else start
        here = pivot
        width = first_width
        active = wanted & (direction * (stop - pivot) > 0.0) & (first_width > 0.0)
        for _ in range(_PANELS):
            if not any_of(active):
                break
            room = direction * (stop - here)
            usual = width = where(active, at_most(width, room), 0.0)
            if has_any_shape and direction > 0.0:
                width = at_most(width, next_break(table, here + _PAST_A_BREAK) - here)
            for node in range(_COUNT + 1):
                put(table, POINT, node, here + (direction * _NODES[node]) * width)
            ask(table, points=_COUNT + 1, intervals=0, slopes=1)
            part, error = splat(0.0), splat(0.0)
            for node in range(_COUNT):
                value = _integrand(table, 1 + node, start)
                part += _WEIGHTS[node] * value
                error += _ERROR_WEIGHTS[node] * value
            part *= width
            taken = active & ~(abs(error) * width > _TOLERANCE * (total + part))
            last = _integrand(table, 0, start)
            length = _tail_length(table, direction, start)
            rest = where(length == INF, INF, where(last == 0.0, 0.0, last * length))
            goes_on = ~active
            if has_any_shape:
                missed, goes_on = _by_the_mean(table, here, stop, width)
                taken &= ~(missed & (width > _NEGLIGIBLE))
                rest = where(last == 0.0, 0.0, rest)
            total, here = where(taken, total + part, total), where(taken, here + direction * width, here)
            endless = taken & (room == INF) & (abs(here - pivot) > far)
            total = where(endless, total + rest, total)
            ended = (width >= room) | ((rest <= _NEGLIGIBLE * total) & ~goes_on)
            active &= ~(taken & ended) & ~endless & (total < INF)
            width = where(taken, at_least(_GROWTH * width, usual), _SHRINKAGE * width)
    return total
