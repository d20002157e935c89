"""Gumbel's density for minima, ln g = p·d − q·(e^(p·d) − 1)/p, and its mirror image for maxima.

On ln t they are the Weibull and the Frechet curve.
"""

import math

import numpy as np

from relgrid.kernels.compiling.jit import device
from relgrid.kernels.growth.family import FLAT, LEAST_DIFFERENCE, Located, Pair, Placed, slope_and_curvature
from relgrid.kernels.growth.layout import LINEAR
from relgrid.kernels.simd.elementary import INF, NAN, exp, expm1, log, rough_log
from relgrid.kernels.simd.lanes import Lanes, all_of, at_least, at_most, splat, where
from relgrid.kernels.simd.special import expm1_over

from ...values import Floats
from ..curves import Family
from ..surfaces import State
from .location_scale import cut_off, on_log_time

_MINIMA, _MAXIMA = 3, 4
_LAST_MISS = 2e-4  # before the last step, which leaves its cube


@device
def log_density(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    """ln g at d, and its derivative."""
    grown = q * expm1(p * d)
    return p * d - grown * (1.0 / p), p - q - grown


@device
def log_mass(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ g over an interval: the survival function at its start, times the share of that which it takes."""
    hazard = splat(INF) if all_of(end == INF) else exp(p * end) * expm1_over(-p, span)
    return log(expm1_over(-q, hazard)) - q * expm1_over(p, start)


@device
def peak(p: Lanes, q: Lanes, slope: float) -> Pair:
    """The d at which ln g has this slope, and the width of g."""
    return log(at_least(p - slope, 0.0) / q) / p, 1.0 / p


@device
def _solve_for_level(p: Lanes, q: Lanes, slope: float, level: Lanes, greater: bool) -> Lanes:
    """With y = p·d + ln(q/p) it is a root of e^y = constant + rise·y. Two of Halley's steps do, unless it is double."""
    inverse = 1.0 / p
    ratio, rise = q * inverse, 1.0 - slope * inverse
    shift = splat(0.0) if all_of(p == q) else where(p == q, 0.0, log(ratio))
    constant = ratio - level - rise * shift
    y = rough_log(constant + rise * rough_log(constant)) if greater else -constant / rise
    value = first = splat(0.0)
    for _ in range(2):
        if greater:
            line = constant + rise * y
            share = rise / line
            value = y - log(line)
            first = 1.0 - share
            second = share * share
        else:
            share = exp(y) / rise
            value = y + constant / rise - share
            first = 1.0 - share
            second = -share
        y -= value * first / (first * first - 0.5 * value * second)
    margin = at_most(first, 1.0)
    settled = (abs(value) < _LAST_MISS * margin * margin * margin) & (LEAST_DIFFERENCE * ratio < 1.0)
    return where(settled, (y - shift) * inverse, NAN)


@device
def inverse_intensity(p: Lanes, q: Lanes, slope: float, level: Lanes) -> Lanes:
    """The greatest d at which ln g(d) − slope·d has this level, or NaN if two steps do not settle it."""
    return _solve_for_level(p, q, slope, level, True)


@device
def mirrored_inverse_intensity(p: Lanes, q: Lanes, slope: float, level: Lanes) -> Lanes:
    """`inverse_intensity` for the density of maxima, g(−d)."""
    return -_solve_for_level(p, q, -slope, level, False)


@device
def mirrored_log_density(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    """`log_density` for the density of maxima, g(−d)."""
    value, slope = log_density(p, q, -d)
    return value, -slope


@device
def mirrored_log_mass(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """`log_mass` for the density of maxima, g(−d)."""
    return log_mass(p, q, -end, -start, span)


@device
def mirrored_peak(p: Lanes, q: Lanes, slope: float) -> Pair:
    """`peak` for the density of maxima, g(−d)."""
    top, width = peak(p, q, -slope)
    return -top, width


MINIMA = Family(_MINIMA, log_density, log_mass, peak, inverse_intensity)
MAXIMA = Family(_MAXIMA, mirrored_log_density, mirrored_log_mass, mirrored_peak, mirrored_inverse_intensity)


@device
def _numbers(slope: float, curvature: float) -> tuple[float, float]:
    """p and q, whose difference is the slope and whose product is the curvature."""
    larger = 0.5 * (abs(slope) + math.sqrt(slope * slope + 4.0 * curvature))
    return (larger, curvature / larger) if slope > 0.0 else (curvature / larger, larger)


@device
def locate_minima(x: float, y: float, mean: float, deviation: float) -> Located:
    """The curve for minima at the point (x, y) of the fitter's surface."""
    slope, curvature = slope_and_curvature(x, y, deviation)
    return (LINEAR, slope, 0.0, mean) if curvature < FLAT else (_MINIMA, *_numbers(slope, curvature), mean)


@device
def locate_maxima(x: float, y: float, mean: float, deviation: float) -> Located:
    """The curve for maxima at the point (x, y) of the fitter's surface."""
    slope, curvature = slope_and_curvature(x, y, deviation)
    return (LINEAR, slope, 0.0, mean) if curvature < FLAT else (_MAXIMA, *_numbers(-slope, curvature), mean)


@device
def place_minima(a: Lanes, location: Lanes, scale: Lanes) -> Placed:
    """The state of the truncated Gumbel curve for minima with these parameters."""
    centre = at_least(location / scale, 0.0)
    log_q = centre - location / scale
    return 1.0, exp(log_q), centre, scale, log(a) + log_q + expm1(-centre)


@device
def place_maxima(a: Lanes, location: Lanes, scale: Lanes) -> Placed:
    """The state of the truncated Gumbel curve for maxima with these parameters."""
    centre = at_least(location / scale, 0.0)
    q = exp(location / scale - centre)
    return 1.0, q, centre, scale, log(a / expm1_over(-q, exp(centre))) - q


@device
def place_on_log(a: Lanes, shape: Lanes, scale: Lanes) -> Placed:
    """The state of the Weibull or Frechet curve with these parameters."""
    return shape, shape, 0.0, scale, log(a * shape) - 1.0


def _minima_on_u(s: State) -> tuple[Floats, Floats]:
    return s.centre + np.log(s.p / s.q) / s.p, 1 / s.p


def _maxima_on_u(s: State) -> tuple[Floats, Floats]:
    return s.centre - np.log(s.p / s.q) / s.p, 1 / s.p


TRUNCATED_MINIMA = cut_off(
    "truncated-gumbel-min",
    "Gumbel for minima",
    "a*(1 - exp(-exp(-location/scale)*expm1(t/scale)))",
    MINIMA,
    _minima_on_u,
    place_minima,
    locate_minima,
)
TRUNCATED_MAXIMA = cut_off(
    "truncated-gumbel-max",
    "Gumbel for maxima (Gompertz)",
    "a*(1 - expm1(-exp((location - t)/scale))/expm1(-exp(location/scale)))",
    MAXIMA,
    _maxima_on_u,
    place_maxima,
    locate_maxima,
)
WEIBULL = on_log_time(
    "weibull",
    "a·(1 − exp(−(t/scale)^shape))",
    "a*(1 - exp(-(t/scale)^shape))",
    MINIMA,
    _minima_on_u,
    place_on_log,
    locate_minima,
)
FRECHET = on_log_time(
    "frechet",
    "a·exp(−(t/scale)^−shape)",
    "a*exp(-(t/scale)^-shape)",
    MAXIMA,
    _maxima_on_u,
    place_on_log,
    locate_maxima,
)
