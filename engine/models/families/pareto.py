"""Pareto's density, ln g = −(p + q)·ln(1 + p·d)/p. With q = 0 it is Musa-Okumoto, and with p = 0 Goel-Okumoto."""

import math

from relgrid.kernels.compiling.jit import device
from relgrid.kernels.growth.family import LEAST_DIFFERENCE, Located, Pair, Placed
from relgrid.kernels.growth.layout import EVEN, FROZEN, LINEAR
from relgrid.kernels.simd.elementary import INF, NAN, log
from relgrid.kernels.simd.lanes import Lanes, splat, where
from relgrid.kernels.simd.special import expm1_over, log1p_over

from ...catalogue.curves import FACTOR, SCALE, SHAPE, TOTAL
from ...parameters import POSITIVE, Parameter
from ..built_in import BuiltInCurve
from ..curves import Family

_NUMBER = 6


@device
def log_density(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    """ln g at d, and its derivative."""
    return -(p + q) * log1p_over(p, d), -(p + q) / (1.0 + p * d)


@device
def log_mass(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ g from `start` to `end`, which lie `span` apart."""
    return log(expm1_over(-q, log1p_over(p, span / (1.0 + p * start)))) - q * log1p_over(p, start)


@device
def peak(p: Lanes, q: Lanes, slope: float) -> Pair:
    """−∞, since g only falls; and the width of g."""
    return splat(-INF), 1.0 / (p + q)


@device
def inverse_intensity(p: Lanes, q: Lanes, slope: float, level: Lanes) -> Lanes:
    """The d at which ln g has this level."""
    return expm1_over(p, -level / (p + q))


@device
def log_moment(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ (d − start)·g over an interval, or NaN where that cancels."""
    length = log1p_over(p, span / (1.0 + p * start))
    mean, mass = expm1_over(p - q, length), expm1_over(-q, length)
    logarithm = (p - q) * log1p_over(p, start) + log(where(mean == INF, INF, (mean - mass) / p))
    return where((mean - mass > LEAST_DIFFERENCE * mass) | (mean == INF), logarithm, NAN)


FAMILY = Family(_NUMBER, log_density, log_mass, peak, inverse_intensity, log_moment, limit="musa-okumoto")


@device
def locate(x: float, y: float, mean: float, deviation: float) -> Located:
    """The Pareto curve at the point (x, y) of the fitter's surface."""
    p, q = math.sinh(x) ** 2 / mean, math.sinh(y) ** 2 / mean
    return (LINEAR, -q, 0.0, 0.0) if p == 0.0 else (_NUMBER, p, q, 0.0)


@device
def place(a: Lanes, shape: Lanes, scale: Lanes) -> Placed:
    """The state of the Pareto curve with these parameters."""
    return 1.0, shape, 0.0, scale, log(a * shape)


@device
def place_logarithmic(a: Lanes, b: Lanes) -> Placed:
    """The state of the Musa-Okumoto curve with these parameters."""
    return 1.0, 0.0, 0.0, 1.0 / b, log(a)


PARETO = BuiltInCurve(
    name="pareto",
    formula="a·(1 − (1 + t/scale)^−shape)",
    mean="a*(1 - (1 + t/scale)^-shape)",
    parameters=(TOTAL, SHAPE, SCALE),
    family=FAMILY,
    moves=(EVEN, EVEN),
    convert=lambda s: (s.q / s.p, s.horizon / s.p),
    place=place,
    locate=locate,
)
MUSA_OKUMOTO = BuiltInCurve(
    name="musa-okumoto",
    formula="a·ln(1 + b·t)",
    mean="a*log(1 + b*t)",
    parameters=(
        FACTOR,
        Parameter("b", "b", "one over the time in which the intensity halves", POSITIVE, example=0.2),
    ),
    family=FAMILY,
    moves=(EVEN, FROZEN),
    convert=lambda s: (s.factor / s.p, s.p / s.horizon),
    place=place_logarithmic,
    locate=locate,
    has_total=False,
)
