"""Turns the device functions that define a family of growth curves, or one of its models, into kernels.

Everything else reaches a curve by these kernels' addresses, so it is compiled once for all curves.
"""

import functools
import math
from collections.abc import Callable

from ..compiling.jit import Kernel, OutMatrix, OutVector, device, specialised, subroutine
from ..simd.elementary import INF, exp, expm1, log
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, store, where
from .layout import CENTRE, FAMILY, HORIZON, LOG_FACTOR, P, Q
from .table import (
    ANCHOR,
    CURVE,
    DENSITY,
    END,
    MASS,
    MODE,
    POINT,
    SCALE,
    SLOPE,
    START,
    STRETCH,
    get,
    on_log,
    put,
)

Pair = tuple[Lanes, Lanes]
Located = tuple[int, float, float, float]
"""The family's number, or LINEAR on the edge of the surface, and then p, q and the centre."""
Placed = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
"""p, q, the centre, the horizon and the logarithm of the factor."""

LogDensity = Callable[[Lanes, Lanes, Lanes], Pair]
"""(p, q, d) -> ln g at d = u − centre, and its derivative. g need not be normalised, so it can reach its limit."""
LogMass = Callable[[Lanes, Lanes, Lanes, Lanes, Lanes], Lanes]
"""(p, q, start, end, end − start) -> ln ∫ g, where the ends may be infinite."""
Peak = Callable[[Lanes, Lanes, float], Pair]
"""(p, q, slope) -> the d at which ln g has this slope, infinite if it never has, and the width of g."""
Locate = Callable[[float, float, float, float], Located]
"""(x, y, the data's mean u, its standard deviation) -> the curve at that point of the surface."""
Place = Callable[..., Placed]
"""A model's parameters -> its state."""

FLAT = 1e-60  # a curve with less curvature is its limit
_WIDEST_LOG_STEP = 1.5  # costs change over a few such steps in ln t, however wide the curve is
_FARTHEST_LOG_PEAK = 600.0


@device
def slope_and_curvature(x: float, y: float, deviation: float) -> tuple[float, float]:
    """The usual coordinates: those of ln g at the data's mean, in units of the data's spread, through sinh.

    They do not depend on the unit of time, the surface is close to a paraboloid, and the limit is the line y = 0.
    """
    return math.sinh(x) / deviation, (math.sinh(y) / deviation) ** 2


@subroutine
def between_tails(start: Lanes, start_upper: Lanes, end: Lanes, end_upper: Lanes, whole: Lanes) -> Lanes:
    """The log mass between two points, from the log of each one's upper or lower tail, and of the whole."""
    across = end_upper & ~start_upper
    larger = where(across, whole, where(start_upper, start, end))
    share = -expm1(where(start_upper, end, start) - larger)
    if any_of(across):
        share -= where(across, exp(end - larger), 0.0)
    return where(larger == -INF, -INF, larger + log(at_least(share, 0.0)))


@functools.cache
def logs_kernel(log_density: LogDensity, log_mass: LogMass) -> Kernel:
    def logs(table: OutMatrix, points: int, intervals: int, slopes: int) -> None:
        """Fill so many columns of DENSITY, of MASS and of SLOPE."""
        p, q = get(table, CURVE, P), get(table, CURVE, Q)
        stretch, centre = get(table, CURVE, STRETCH), get(table, CURVE, CENTRE)
        for i in range(0, points, WIDTH):
            value, slope = log_density(p, q, load(table, (POINT, i)) * stretch - centre)
            store(table, (DENSITY, i), value)
            if i < slopes:
                store(table, (SLOPE, i), slope * stretch)
        for i in range(0, intervals, WIDTH):
            start, end = load(table, (START, i)), load(table, (END, i))
            mass = log_mass(p, q, start * stretch - centre, end * stretch - centre, (end - start) * stretch)
            store(table, (MASS, i), where(end <= start, -INF, mass))

    return specialised(logs, log_density)


@functools.cache
def landmarks_kernel(log_density: LogDensity, peak: Peak) -> Kernel:
    def landmarks(table: OutMatrix) -> None:
        """MODE is the u of the greatest intensity. Searches step by about SCALE near ANCHOR, and more beyond."""
        p, q, centre = get(table, CURVE, P), get(table, CURVE, Q), get(table, CURVE, CENTRE)
        top, width = peak(p, q, 0.0)
        top += centre
        if on_log(table):
            put(table, CURVE, MODE, peak(p, q, 1.0)[0] + centre)
            put(table, CURVE, ANCHOR, where(abs(top) < _FARTHEST_LOG_PEAK, top, 0.0))
            put(table, CURVE, SCALE, at_most(width, _WIDEST_LOG_STEP))
        else:
            horizon, inside = get(table, CURVE, HORIZON), (top > 0.0) & (top < INF)
            width = where(inside, width, at_most(width, 1.0 / abs(log_density(p, q, -centre)[1])))
            put(table, CURVE, MODE, top * horizon)
            put(table, CURVE, ANCHOR, where(inside, top, 0.0) * horizon)
            put(table, CURVE, SCALE, where(width < INF, width, 1.0) * horizon)

    return specialised(landmarks, peak)


@functools.cache
def locate_kernel(locate: Locate) -> Kernel:
    def located(x: float, y: float, mean: float, deviation: float, state: OutVector) -> None:
        state[FAMILY], state[P], state[Q], state[CENTRE] = locate(x, y, mean, deviation)

    return specialised(located, locate)


@functools.cache
def place_kernel(place: Place) -> Kernel:
    count = place.__code__.co_argcount

    def placed(table: OutMatrix) -> None:
        """From the model's parameters, which are the first entries of CURVE, to the state."""
        parameters = get(table, CURVE, 0), get(table, CURVE, 1), get(table, CURVE, 2)
        p, q, centre, horizon, log_factor = place(*parameters[:count])
        put(table, CURVE, P, p)
        put(table, CURVE, Q, q)
        put(table, CURVE, CENTRE, centre)
        put(table, CURVE, HORIZON, horizon)
        put(table, CURVE, LOG_FACTOR, log_factor)

    return specialised(placed, place)
