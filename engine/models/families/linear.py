"""Curves whose log density is straight, ln g = p·d. They are the limits of all other families."""

import math

import numpy as np

from relgrid.kernels.compiling.jit import device
from relgrid.kernels.growth.family import Located, Pair, Placed
from relgrid.kernels.growth.layout import EVEN, FREE, FROZEN, LINEAR
from relgrid.kernels.simd.elementary import INF, log
from relgrid.kernels.simd.lanes import Lanes, where
from relgrid.kernels.simd.special import expm1_over

from ...catalogue.curves import FACTOR, GOEL_OKUMOTO_PARAMETERS
from ...parameters import POSITIVE, Parameter
from ...values import Floats
from ..built_in import BuiltInCurve
from ..curves import Family
from ..surfaces import State, SurfaceModel


@device
def log_density(p: Lanes, q: Lanes, d: Lanes) -> Pair:
    """ln g at d, and its derivative."""
    return p * d, p


@device
def log_mass(p: Lanes, q: Lanes, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    """ln ∫ g from `start` to `end`, which lie `span` apart."""
    return where(p == 0.0, 0.0, p * where(p > 0.0, end, start)) + log(expm1_over(-abs(p), span))


@device
def peak(p: Lanes, q: Lanes, slope: float) -> Pair:
    """−∞ or ∞, as ln g is everywhere below or above this slope; and the width of g."""
    return where(p < slope, -INF, INF), 1.0 / abs(p)


@device
def inverse_intensity(p: Lanes, q: Lanes, slope: float, level: Lanes) -> Lanes:
    """The greatest d at which ln g(d) − slope·d has this level."""
    return level / (p - slope)


FAMILY = Family(LINEAR, log_density, log_mass, peak, inverse_intensity)


@device
def locate_decay(x: float, y: float, mean: float, deviation: float) -> Located:
    """The Goel-Okumoto curve at the point (x, y) of the fitter's surface."""
    return LINEAR, -(math.sinh(y) ** 2) / mean, 0.0, 0.0


@device
def locate_power(x: float, y: float, mean: float, deviation: float) -> Located:
    """The power law at the point (x, y) of the fitter's surface.

    The slope is about 1/|mean|, however close together the failures lie.
    """
    return LINEAR, math.sinh(x) / max(deviation, abs(mean)), 0.0, mean


@device
def place_decay(a: Lanes, b: Lanes) -> Placed:
    """The state of the Goel-Okumoto curve with these parameters."""
    return -1.0, 0.0, 0.0, 1.0 / b, log(a)


@device
def place_power(a: Lanes, b: Lanes) -> Placed:
    """The state of the power law with these parameters."""
    return b, 0.0, 0.0, 1.0, log(a * b)


@device
def place_constant(rate: Lanes) -> Placed:
    """The state of a constant failure rate."""
    return 0.0, 0.0, 0.0, 1.0, log(rate)


def _rate_at_zero(s: State) -> Floats:
    return np.exp(s.log_factor - s.p * s.centre) / s.horizon


_RATE = Parameter("rate", "", "failures per unit of time", POSITIVE, example=1.5)

GOEL_OKUMOTO = BuiltInCurve(
    name="goel-okumoto",
    formula="a·(1 − e^(−b·t))",
    mean="a*(1 - exp(-b*t))",
    parameters=GOEL_OKUMOTO_PARAMETERS,
    family=FAMILY,
    moves=(FROZEN, EVEN),
    convert=lambda s: (-s.p / s.horizon,),
    total=lambda s: np.exp(s.log_factor - s.p * s.centre) / np.maximum(-s.p, 0.0),
    place=place_decay,
    locate=locate_decay,
)
POWER_LAW = BuiltInCurve(
    name="power-law",
    formula="a·t^b",
    mean="a*t^b",
    parameters=(
        FACTOR,
        Parameter("b", "b", "power of time; below 1, failures slow down", POSITIVE, example=0.5),
    ),
    family=FAMILY,
    moves=(FREE, FROZEN),
    convert=lambda s: (np.exp(s.log_factor - s.p * (s.centre + np.log(s.horizon))) / s.p, s.p),
    place=place_power,
    locate=locate_power,
    on_log=True,
    has_total=False,
)
CONSTANT_RATE = BuiltInCurve(
    name="constant-rate",
    formula="rate·t",
    mean="rate*t",
    parameters=(_RATE,),
    family=FAMILY,
    moves=(FROZEN, FROZEN),
    convert=lambda s: (_rate_at_zero(s),),
    place=place_constant,
    locate=locate_decay,
    has_total=False,
)
# What the truncated curves run into when failures speed up. It is reported as a limit, and never fitted alone.
EXPONENTIAL_GROWTH = SurfaceModel(
    name="exponential-growth",
    formula="intensity rate·e^(b·t)",
    parameters=(_RATE, Parameter("b", "b", "growth of the intensity", POSITIVE)),
    moves=(FREE, FROZEN),
    convert=lambda s: (_rate_at_zero(s), s.p / s.horizon),
)
