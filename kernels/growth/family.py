"""Turns the device functions that define a family of growth curves, or one of its models, into kernels.

Everything else reaches a curve by these kernels' addresses, so it is compiled once for all curves.
"""

import functools
import math
from collections.abc import Callable

from ..compiling.jit import Kernel, OutMatrix, OutVector, device, specialised, subroutine
from ..simd.elementary import INF, NAN, exp, expm1, log
from ..simd.lanes import WIDTH, Lanes, all_of, any_of, at_least, at_most, load, splat, store, where
from .layout import CENTRE, FAMILY, HORIZON, LOG_FACTOR, P, Q
from .table import (
    ANCHOR,
    CURVE,
    DENSITY,
    END,
    INVERSE_INTENSITY,
    LOG_RATE_FACTOR,
    MASS,
    MODE,
    MOMENT,
    POINT,
    SCALE,
    SLOPE,
    START,
    STRETCH,
    TOTAL,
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
InverseIntensity = Callable[[Lanes, Lanes, float, Lanes], Lanes]
"""(p, q, slope, level) -> the greatest d at which ln g(d) − slope·d has this level."""
Locate = Callable[[float, float, float, float], Located]
"""(x, y, the data's mean u, its standard deviation) -> the curve at that point of the surface."""
Place = Callable[..., Placed]
"""A model's parameters -> its state."""

FLAT = 1e-60  # a curve with less curvature is its limit
LEAST_DIFFERENCE = 1e-4  # of its terms: a closed form with a smaller one has lost too many digits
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
    """The kernel that gives a family's log densities, their slopes, and its log masses."""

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


@device
def no_inverse(p: Lanes, q: Lanes, slope: float, level: Lanes) -> Lanes:
    """For a family whose intensity has no closed inverse: NaN, which leaves it to a search."""
    return splat(NAN)


@device
def no_moment(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """For a family whose first moment has no closed form: NaN, which leaves it to a quadrature."""
    return splat(NAN)


@functools.cache
def shape_kernel(
    log_density: LogDensity, peak: Peak, inverse_intensity: InverseIntensity, log_moment: LogMass
) -> Kernel:
    """The kernel that answers questions about a family's shape: its landmarks, inverse intensity and moment."""

    def shape(table: OutMatrix, question: int) -> None:
        """LANDMARKS: MODE is the u of the greatest intensity, and searches step by about SCALE near ANCHOR.

        INVERSE_INTENSITY: from a level of ln r in the first POINT, to the u past the mode at which it is reached.
        MOMENT: from the first interval, to ln ∫ (t − start)·r(t) dt in the first MASS. It is for curves on t only.
        """
        p, q, centre = get(table, CURVE, P), get(table, CURVE, Q), get(table, CURVE, CENTRE)
        horizon, stretch = get(table, CURVE, HORIZON), get(table, CURVE, STRETCH)
        if question == INVERSE_INTENSITY:
            level = get(table, POINT, 0) - get(table, CURVE, LOG_RATE_FACTOR)
            if on_log(table):
                put(table, POINT, 0, inverse_intensity(p, q, 1.0, level + centre) + centre)
            else:
                put(table, POINT, 0, (inverse_intensity(p, q, 0.0, level) + centre) * horizon)
        elif question == MOMENT:
            start, end = get(table, START, 0), get(table, END, 0)
            moment = log_moment(
                p, q, start * stretch - centre, end * stretch - centre, (end - start) * stretch
            )
            put(
                table,
                MASS,
                0,
                moment + (2.0 * get(table, CURVE, LOG_FACTOR) - get(table, CURVE, LOG_RATE_FACTOR)),
            )
        elif on_log(table):
            top, width = peak(p, q, 0.0)
            put(table, CURVE, MODE, peak(p, q, 1.0)[0] + centre)
            put(table, CURVE, ANCHOR, where(abs(top + centre) < _FARTHEST_LOG_PEAK, top + centre, 0.0))
            put(table, CURVE, SCALE, at_most(width, _WIDEST_LOG_STEP))
        else:
            top, width = peak(p, q, 0.0)
            top += centre
            inside = (top > 0.0) & (top < INF)
            if not all_of(inside):
                width = where(inside, width, at_most(width, 1.0 / abs(log_density(p, q, -centre)[1])))
            put(table, CURVE, MODE, top * horizon)
            put(table, CURVE, ANCHOR, where(inside, top, 0.0) * horizon)
            put(table, CURVE, SCALE, where(width < INF, width, 1.0) * horizon)

    return specialised(shape, peak)


@functools.cache
def locate_kernel(locate: Locate) -> Kernel:
    """The kernel that turns a point of the fitter's surface into a model's state."""

    def located(x: float, y: float, mean: float, deviation: float, state: OutVector) -> None:
        state[FAMILY], state[P], state[Q], state[CENTRE] = locate(x, y, mean, deviation)

    return specialised(located, locate)


@functools.cache
def place_kernel(place: Place, has_total: bool) -> Kernel:
    """The kernel that turns a model's parameters into its state, in each lane."""
    count = place.__code__.co_argcount

    def placed(table: OutMatrix) -> None:
        """From the model's parameters, which are the first entries of CURVE, to the state."""
        parameters = get(table, CURVE, 0), get(table, CURVE, 1), get(table, CURVE, 2)
        p, q, centre, horizon, log_factor = place(*parameters[:count])
        put(table, CURVE, TOTAL, parameters[0] if has_total else splat(NAN))
        put(table, CURVE, P, p)
        put(table, CURVE, Q, q)
        put(table, CURVE, CENTRE, centre)
        put(table, CURVE, HORIZON, horizon)
        put(table, CURVE, LOG_FACTOR, log_factor)

    placed.__name__ += "_total" if has_total else ""
    return specialised(placed, place)
