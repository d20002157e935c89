"""The logistic density, ln g = z − 2·ln(1 + e^z) with z = p·d + q: the inflection S and the log-logistic curve."""

import math

from relgrid.kernels.compiling.jit import device
from relgrid.kernels.growth.family import FLAT, LEAST_DIFFERENCE, Located, Pair, Placed, slope_and_curvature
from relgrid.kernels.growth.layout import LINEAR
from relgrid.kernels.simd.elementary import INF, NAN, exp, log, log1p
from relgrid.kernels.simd.lanes import Lanes, at_least, at_most, splat, sqrt, where
from relgrid.kernels.simd.special import expm1_over, softplus

from ...values import Floats
from ..curves import Family
from ..surfaces import State
from .location_scale import cut_off, on_log_time

_NUMBER = 2


@device
def log_density(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    """ln g at d, and its derivative."""
    z = p * d + q
    odds = exp(-abs(z))
    return -abs(z) - 2.0 * log1p(odds), where(z > 0.0, -p, p) * (1.0 - odds) / (1.0 + odds)


@device
def log_mass(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ g over an interval, from F(end) − F(start) = F(end)·(1 − F(start))·(1 − e^(−p·span))."""
    below, above = p * end + q, -p * start - q
    sums = (1.0 + exp(-abs(below))) * (1.0 + exp(-abs(above)))
    return at_most(below, 0.0) + at_most(above, 0.0) + log(expm1_over(-p, span) / sums)


@device
def peak(p: Lanes, q: Lanes, slope: float) -> Pair:
    """The d at which ln g has this slope, and the width of g."""
    return (log(at_least(p - slope, 0.0) / (p + slope)) - q) / p, 1.0 / p


@device
def inverse_intensity(p: Lanes, q: Lanes, slope: float, level: Lanes) -> Lanes:
    """The greatest d at which ln g has this level: the odds e^−z solve a quadratic. It is NaN for a curve on ln t."""
    if slope:
        return splat(NAN)
    return (2.0 * log(0.5 + sqrt(0.25 - exp(level))) - level - q) / p


@device
def log_moment(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ (d − start)·g over an interval, or NaN where that cancels.

    By parts it is ∫ (F(end) − F(x)) dx, taken from the tail on the start's side.
    """
    first, last = p * start + q, p * end + q
    side = where(first > 0.0, -1.0, 1.0)
    areas = softplus(side * last), softplus(side * first)
    level = where(span == INF, where(first > 0.0, 0.0, NAN), p * span * exp(side * last - areas[0]))
    moment = side * level - (areas[0] - areas[1])
    return where(moment > LEAST_DIFFERENCE * (areas[0] + areas[1]), log(moment / (p * p)), NAN)


FAMILY = Family(_NUMBER, log_density, log_mass, peak, inverse_intensity, log_moment)


@device
def locate(x: float, y: float, mean: float, deviation: float) -> Located:
    """The logistic curve at the point (x, y) of the fitter's surface."""
    slope, curvature = slope_and_curvature(x, y, deviation)
    if curvature < FLAT:
        return LINEAR, slope, 0.0, mean
    rate = math.sqrt(slope * slope + 2.0 * curvature)
    return _NUMBER, rate, math.copysign(math.log((rate + abs(slope)) ** 2 / (2.0 * curvature)), -slope), mean


@device
def place_truncated(a: Lanes, location: Lanes, scale: Lanes) -> Placed:
    """The state of the truncated logistic curve with these parameters."""
    return 1.0, 0.0, location / scale, scale, log(a) + softplus(-location / scale)


@device
def place_on_log(a: Lanes, shape: Lanes, scale: Lanes) -> Placed:
    """The state of the log-logistic curve with these parameters."""
    return shape, 0.0, 0.0, scale, log(a * shape)


def _on_u(s: State) -> tuple[Floats, Floats]:
    return s.centre - s.q / s.p, 1 / s.p


TRUNCATED_LOGISTIC = cut_off(
    "truncated-logistic",
    "logistic (inflection S)",
    "a*(1 - exp(-t/scale))/(1 + exp((location - t)/scale))",
    FAMILY,
    _on_u,
    place_truncated,
    locate,
)
LOG_LOGISTIC = on_log_time(
    "log-logistic",
    "a/(1 + (t/scale)^−shape)",
    "a/(1 + (t/scale)^-shape)",
    FAMILY,
    _on_u,
    place_on_log,
    locate,
)
