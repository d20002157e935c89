"""The gamma density on ln t, ln g = p·d − q·(e^d − 1): the gamma curve, and the delayed S with its shape of 2."""

import math

import numpy as np

from relgrid.kernels.compiling.jit import device, subroutine
from relgrid.kernels.growth.family import FLAT, Located, Pair, Placed, between_tails, slope_and_curvature
from relgrid.kernels.growth.layout import EVEN, FREE, FROZEN, LINEAR
from relgrid.kernels.simd.elementary import INF, exp, expm1, log
from relgrid.kernels.simd.lanes import Lanes, all_of, any_of, at_least, splat, sqrt, where
from relgrid.kernels.simd.special import gamma_tail_ratio, log_gamma

from ...catalogue.curves import RATE, SHAPE, TOTAL
from ...parameters import POSITIVE, Parameter
from ...values import Floats
from ..built_in import BuiltInCurve
from ..curves import Family
from ..surfaces import State

_NUMBER = 5


@device
def log_density(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    """ln g at d, and its derivative."""
    grown = q * expm1(d)
    return p * d - grown, p - q - grown


@subroutine
def _outer_tail(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    if all_of(abs(d) == INF):
        return splat(-INF), d > 0.0
    ratio, upper = gamma_tail_ratio(p, q * exp(d))
    return where(abs(d) < INF, p * d - q * expm1(d) + log(ratio), -INF), upper


@device
def _log_total(p: Lanes, q: Lanes) -> Lanes:
    return q + log_gamma(p) - p * log(q)


@device
def log_mass(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ g from `start` to `end`, which lie `span` apart."""
    (low, low_upper), (high, high_upper) = _outer_tail(p, q, start), _outer_tail(p, q, end)
    whole = _log_total(p, q) if any_of(high_upper & ~low_upper) else splat(0.0)
    return between_tails(low, low_upper, high, high_upper, whole)


@device
def peak(p: Lanes, q: Lanes, slope: float) -> Pair:
    """The d at which ln g has this slope, and the width of g."""
    return log(at_least(p - slope, 0.0) / q), sqrt(1.0 / p)


FAMILY = Family(_NUMBER, log_density, log_mass, peak)


@device
def locate(x: float, y: float, mean: float, deviation: float) -> Located:
    """The gamma curve at the point (x, y) of the fitter's surface."""
    slope, curvature = slope_and_curvature(x, y, deviation)
    if curvature < FLAT or slope + curvature <= 0.0:
        return LINEAR, slope, 0.0, mean
    return _NUMBER, slope + curvature, curvature, mean


@device
def locate_delayed(x: float, y: float, mean: float, deviation: float) -> Located:
    """The delayed S curve at the point (x, y) of the fitter's surface."""
    rate = math.sinh(y) ** 2
    return (LINEAR, 2.0, 0.0, mean) if rate < FLAT else (_NUMBER, 2.0, rate, mean)


@device
def place(a: Lanes, shape: Lanes, rate: Lanes) -> Placed:
    """The state of the gamma curve with these parameters."""
    return shape, shape, 0.0, shape / rate, log(a) - _log_total(shape, shape)


@device
def place_delayed(a: Lanes, b: Lanes) -> Placed:
    """The state of the delayed S curve with these parameters."""
    return 2.0, 1.0, 0.0, 1.0 / b, log(a) - 1.0


def _rate(s: State) -> Floats:
    return s.q * np.exp(-s.centre) / s.horizon


GAMMA = BuiltInCurve(
    name="gamma",
    formula="a·P(shape, rate·t)",
    mean="a*gamma_cdf(shape, rate*t)",
    parameters=(TOTAL, SHAPE, RATE),
    family=FAMILY,
    moves=(FREE, EVEN),
    convert=lambda s: (s.p, _rate(s)),
    place=place,
    locate=locate,
    on_log=True,
)
DELAYED_S = BuiltInCurve(
    name="delayed-s",
    formula="a·(1 − (1 + b·t)·e^(−b·t))",
    mean="a*gamma_cdf(2, b*t)",
    parameters=(
        TOTAL,
        Parameter("b", "b", "rate at which a fault is noticed, then isolated", POSITIVE, example=0.08),
    ),
    family=FAMILY,
    moves=(FROZEN, EVEN),
    convert=lambda s: (_rate(s),),
    place=place_delayed,
    locate=locate_delayed,
    on_log=True,
)
