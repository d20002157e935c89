"""The normal density, ln g = p·d − q·d²/2: the truncated normal and the log-normal curve."""

import math

import numpy as np

from relgrid.kernels.compiling.jit import device, subroutine
from relgrid.kernels.growth.family import (
    FLAT,
    Located,
    Pair,
    Placed,
    between_tails,
    slope_and_curvature,
)
from relgrid.kernels.growth.layout import EVEN, FREE, LINEAR
from relgrid.kernels.simd.elementary import INF, erfcx, log
from relgrid.kernels.simd.lanes import Lanes, all_of, any_of, at_least, splat, sqrt, where

from ...catalogue.curves import TOTAL
from ...parameters import POSITIVE, REAL, Parameter
from ...values import Floats
from ..built_in import BuiltInCurve
from ..curves import Family
from ..surfaces import State
from .location_scale import cut_off

_NUMBER = 1
_NARROW = 0.02  # where ln g changes by less than this root over an interval, its two tails would cancel


@device
def log_density(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    """ln g at d, and its derivative."""
    return d * (p - 0.5 * q * d), p - q * d


@subroutine
def _outer_tail(p: Lanes, q: Lanes, d: Lanes, width: Lanes) -> Lanes:
    mills = erfcx(abs(p - q * d) * width) * (math.sqrt(math.pi) * width)
    return where(abs(d) < INF, d * (p - 0.5 * q * d) + log(mills), -INF)


@device
def log_mass(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ g from `start` to `end`, which lie `span` apart."""
    middle = start + 0.5 * span
    slope = (p - q * middle) * (0.5 * span)
    bend = 0.25 * q * span * span
    narrow = slope * slope + bend < _NARROW
    mass = splat(0.0)
    if any_of(narrow):  # a Hermite series about the middle converges at once
        even = splat(1.0)
        odd = slope
        series = splat(1.0)
        weight = 1.0
        for n in range(2, 12, 2):
            even = slope * odd - (n - 1) * bend * even
            odd = slope * even - n * bend * odd
            weight /= n * (n + 1)
            series += weight * even
        mass = middle * (p - 0.5 * q * middle) + log(series * span)
    if not all_of(narrow):
        width = sqrt(0.5 / q)
        whole = (p * width) * (p * width) + log(2.0 * math.sqrt(math.pi) * width)
        tails = _outer_tail(p, q, start, width), q * start > p, _outer_tail(p, q, end, width), q * end > p
        mass = where(narrow, mass, between_tails(*tails, whole))
    return mass


@device
def peak(p: Lanes, q: Lanes, slope: float) -> Pair:
    """The d at which ln g has this slope, and the width of g."""
    return (p - slope) / q, sqrt(1.0 / q)


@device
def inverse_intensity(p: Lanes, q: Lanes, slope: float, level: Lanes) -> Lanes:
    """The greatest d at which ln g(d) − slope·d has this level."""
    root = sqrt((p - slope) * (p - slope) - 2.0 * q * level)
    return where(p > slope, (p - slope + root) / q, 2.0 * level / (p - slope - root))


FAMILY = Family(_NUMBER, log_density, log_mass, peak, inverse_intensity)


@device
def locate(x: float, y: float, mean: float, deviation: float) -> Located:
    """The normal curve at the point (x, y) of the fitter's surface."""
    slope, curvature = slope_and_curvature(x, y, deviation)
    return (LINEAR, slope, 0.0, mean) if curvature < FLAT else (_NUMBER, slope, curvature, mean)


@device
def place_truncated(a: Lanes, location: Lanes, scale: Lanes) -> Placed:
    """The state of the truncated normal curve with these parameters."""
    centre = at_least(location / scale, 0.0)
    p = location / scale - centre
    q = splat(1.0)
    endless = splat(INF)
    return p, q, centre, scale, log(a) - log_mass(p, q, -centre, endless, endless)


@device
def place_on_log(a: Lanes, mu: Lanes, sigma: Lanes) -> Placed:
    """The state of the log-normal curve with these parameters."""
    return 0.0, 1.0 / (sigma * sigma), mu, 1.0, log(a / (math.sqrt(2 * math.pi) * sigma))


def _on_u(s: State) -> tuple[Floats, Floats]:
    return s.centre + s.p / s.q, s.q**-0.5


TRUNCATED_NORMAL = cut_off(
    "truncated-normal",
    "normal",
    "a*(1 - normal_cdf((location - t)/scale)/normal_cdf(location/scale))",
    FAMILY,
    _on_u,
    place_truncated,
    locate,
)
LOG_NORMAL = BuiltInCurve(
    name="log-normal",
    formula="a·Φ((ln t − mu)/sigma)",
    mean="a*normal_cdf((log(t) - mu)/sigma)",
    parameters=(
        TOTAL,
        Parameter("mu", "μ", "mean of the logarithm of a failure's time", REAL, example=3),
        Parameter("sigma", "σ", "its standard deviation", POSITIVE, example=0.8),
    ),
    family=FAMILY,
    moves=(FREE, EVEN),
    convert=lambda s: (_on_u(s)[0] + np.log(s.horizon), _on_u(s)[1]),
    place=place_on_log,
    locate=locate,
    on_log=True,
)
