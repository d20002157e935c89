"""Branch-free elementary functions on lanes. The polynomials are Chebyshev fits made in 50 digits.

In the exponentials and logarithms, every product that is added to something goes through `fma`. That leaves LLVM no
choice, so they give the same bits in a kernel and in a formula's machine code.
"""

import math
from typing import NamedTuple

from ..compiling.jit import device
from .lanes import Lanes, at_least, at_most, fma, from_bits, polynomial, to_bits, where


class Decayed(NamedTuple):
    """An exponential decay after u of its time constants."""

    left: Lanes
    """e^−u."""
    gone: Lanes
    """1 − e^−u."""
    s_shaped: Lanes
    """1 − (1 + u)·e^−u."""


INF = math.inf
NAN = math.nan
LN2 = math.log(2)
MANTISSA = (1 << 52) - 1
ONE_BITS = 1023 << 52

_LN2_HIGH = 6.93147180369123816490e-01  # ends in zeros, so that whole multiples of it are exact
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves round(x) + 1023 in the low bits
_TO_SQRT_HALF = ONE_BITS - 0x3FE6A09E667F3BCD

# fmt: off
# (e^r − 1 − r)/r² for |r| ≤ ln 2 / 2
_EXP = (0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326136, 0.0013888888888883748,
        0.00019841269874820627, 2.4801587325547743e-05, 2.7557255400206422e-06, 2.75572736431103e-07,
        2.5105217004720745e-08, 2.0914686968086876e-09)
# (2·atanh(s)/s − 2)/s², in s²
_LOG = (0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878, 0.18182889455674947,
        0.15331710618210773, 0.14616585424888623)
# The same for |s| ≤ 0.2
_LOG_RATIO = (0.6666666666666696, 0.3999999999929388, 0.2857142884986201, 0.2222218112856853, 0.18184697986234472,
              0.1528157284825945, 0.15137730825316933)
# 2^r for |r| ≤ 1/2
_QUICK_EXP2 = (1.0, 0.6931471805568324, 0.24022650695888503, 0.055504109063258665, 0.00961812913523614,
               0.0013333478473685416, 0.00015403475186530786, 1.5303700711365693e-05, 1.325080551750225e-06)
_ROUGH_LOG = (0.004372493413418715, 0.9182003987089977, -0.2320303386390127)
# (1 + 2x)·erfcx(x), in (x − 3.75)/(x + 3.75). The constant is raised by an ulp, so that erfcx(0) = 1.
_ERFCX = (1.2375126308378277, -0.14024059858554522, 0.0035854154854663067, 0.08227673848999159,
          -0.10880393014193915, 0.09230432116435616, -0.058693398584491845, 0.028362277371370044,
          -0.00974657962081509, 0.0017556261692276722, 0.00029371408777227685, -0.0002901553656394713,
          5.164737123871838e-05, 2.238759272534769e-05, -1.143961526007595e-05, -9.79297529099823e-07,
          1.7438577411359181e-06, -5.0816911811698186e-08, -2.4996538037405243e-07, 1.8778501156468795e-08,
          3.256499083798513e-08, -1.952790162974837e-09, -2.7293941332533855e-09)
# fmt: on
_ROUGH_EXP, _EXPM1 = _EXP[:5], (1.0, *_EXP)


@device
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The exponential's range reduction: k and r such that e^x = 2^k·e^r; and 2^k, if k is in [−1023, 1023]."""
    rounded = fma(x, 1 / LN2, _ROUNDER)
    k = rounded - _ROUNDER
    return k, fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x)), from_bits(to_bits(rounded) << 52)


@device
def _expm1_of_reduced(r: Lanes) -> Lanes:
    return fma(r * r, polynomial(r, _EXP), r)


@device
def _two_to(k: Lanes) -> Lanes:
    """A power of two made from its bits: 2^round(k), for k in [−1023, 1023]; −1023 gives 0."""
    return from_bits(to_bits(k + _ROUNDER) << 52)


@device
def exp(x: Lanes) -> Lanes:
    """e^x, over the whole range of float64."""
    k, r, _ = _exp_parts(at_most(at_least(x, -750.0), 710.0))
    # Two factors reach the subnormal numbers and infinity.
    half = fma(0.5, k, _ROUNDER) - _ROUNDER
    return (1.0 + _expm1_of_reduced(r)) * _two_to(half) * _two_to(k - half)


@device
def exp_of_moderate(x: Lanes) -> Lanes:
    """e^x with the same bits as `exp`, where |x| is known to be below 700."""
    _, r, scale = _exp_parts(x)
    return (1.0 + _expm1_of_reduced(r)) * scale


@device
def quick_exp2(x: Lanes) -> Lanes:
    """2^x to within 3e-12 of itself, for quadrature. x is at most 1023, and below −1022.5 the result is 0."""
    x = at_least(x, -1023.0)
    rounded = x + _ROUNDER
    return polynomial(x - (rounded - _ROUNDER), _QUICK_EXP2) * from_bits(to_bits(rounded) << 52)


@device
def quick_expm1(x: Lanes) -> Lanes:
    """e^x − 1 in fewer steps and with a little more rounding, where |x| is known to be below 700."""
    rounded = x * (1 / LN2) + _ROUNDER
    k = rounded - _ROUNDER
    scale = from_bits(to_bits(rounded) << 52)
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    return (scale * r) * polynomial(r, _EXPM1) + (scale - 1.0)


@device
def expm1_of_moderate(x: Lanes) -> Lanes:
    """e^x − 1 with the same bits as `expm1`, where |x| is known to be below 700."""
    _, r, scale = _exp_parts(x)
    return fma(scale, _expm1_of_reduced(r), scale - 1.0)


@device
def expm1(x: Lanes) -> Lanes:
    """e^x − 1, without cancellation near 0."""
    k, r, _ = _exp_parts(at_most(at_least(x, -60.0), 710.0))
    half, small = _two_to(k - 1.0), _expm1_of_reduced(r)
    return where(k == 0.0, small, 2.0 * fma(half, small, half - 0.5))  # halving a subnormal loses a bit


@device
def decay(u: Lanes) -> Decayed:
    """What is left of a decay and what has gone, for u ≥ 0, without cancellation. None is left past 708."""
    u = at_most(u, 709.0)
    k, r, scale = _exp_parts(-u)
    q = r * r * polynomial(r, _EXP)
    rest = scale * (r + q)
    first = (1.0 - scale) - rest
    return Decayed(
        scale + rest, first, where(k == 0.0, u * u - q * (1.0 + u), (first - u * scale) - u * rest)
    )


@device
def rough_decay(u: Lanes) -> tuple[Lanes, Lanes]:
    """The first two values of `decay` to within 1e-6 of themselves, for first guesses."""
    u = at_most(u, 709.0)
    k = (_ROUNDER - u * (1 / LN2)) - _ROUNDER
    r = -u - k * LN2
    scale = _two_to(k)
    rest = scale * (r + r * r * polynomial(r, _ROUGH_EXP))
    return scale + rest, (1.0 - scale) - rest


@device
def exponent(x: Lanes) -> Lanes:
    """The binary exponent, floor(log2 x), of a positive normal number."""
    return from_bits((to_bits(x) >> 52) | (1075 << 52)) - (2.0**52 + 1023)


@device
def log_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """The logarithm's range reduction: k and f such that x = 2^k·(1 + f), with 1 + f in [√½, √2)."""
    shifted = to_bits(x) + _TO_SQRT_HALF
    return exponent(from_bits(shifted)), from_bits((shifted & MANTISSA) + (ONE_BITS - _TO_SQRT_HALF)) - 1.0


@device
def _log_of_parts(k: Lanes, f: Lanes) -> Lanes:
    s = f / (2.0 + f)
    z = s * s
    return fma(k, _LN2_HIGH, f - fma(s, fma(-z, polynomial(z, _LOG), f), k * -_LN2_LOW))


@device
def _with_log_edges(x: Lanes, value: Lanes) -> Lanes:
    return where(x > 0.0, where(x < INF, value, INF), where(x == 0.0, -INF, NAN))


@device
def log_of_normal(x: Lanes) -> Lanes:
    """The logarithm where x is known to be positive, finite and not subnormal."""
    k, f = log_parts(x)
    return _log_of_parts(k, f)


@device
def log(x: Lanes) -> Lanes:
    """The natural logarithm: −∞ at 0, and NaN below it."""
    tiny = x < 2.0**-1022
    k, f = log_parts(where(tiny, x * 2.0**54, x))
    return _with_log_edges(x, _log_of_parts(where(tiny, k - 54.0, k), f))


@device
def log1p(x: Lanes) -> Lanes:
    """ln(1 + x), without cancellation near 0."""
    k, f = log_parts(1.0 + x)
    return _with_log_edges(1.0 + x, _log_of_parts(k, where(k == 0.0, x, f)))


@device
def log_ratio(top: Lanes, bottom: Lanes, excess: Lanes) -> Lanes:
    """ln(top/bottom) with one division, for positive numbers within 2^±1000. `excess` is their difference."""
    apart = (to_bits(top) - to_bits(bottom) + (1 << 51)) & ~MANTISSA
    near = from_bits(to_bits(bottom) + apart)
    k = exponent(from_bits(apart + ONE_BITS))
    s = where(k == 0.0, excess, top - near) / (top + near)
    z = s * s
    return k * LN2 + s * (2.0 + z * polynomial(z, _LOG_RATIO))


@device
def rough_log(x: Lanes) -> Lanes:
    """The logarithm of a positive normal number to within 0.007, for first guesses."""
    return exponent(x) * LN2 + polynomial(from_bits((to_bits(x) & MANTISSA) | ONE_BITS) - 1.0, _ROUGH_LOG)


@device
def erfcx(x: Lanes) -> Lanes:
    """The scaled complementary error function, e^(x²)·erfc(x), for x ≥ 0."""
    finite = at_most(x, 1e300)
    # This form of the argument rounds least near 0, where the polynomial is steepest.
    return polynomial(2.0 * (finite / (finite + 3.75)) - 1.0, _ERFCX) / (1.0 + 2.0 * x)
