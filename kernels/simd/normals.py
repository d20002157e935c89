"""Cheap normal deviates for long paths, right to 1e-8. The polynomials are Chebyshev fits."""

from ..compiling.jit import device
from .elementary import LN2, ONE_BITS, log_parts
from .lanes import Lanes, fma, from_bits, polynomial, sqrt, to_bits

# fmt: off
# 2·atanh(s)/s in s², for |s| ≤ 0.1716
_LOG = (1.9999999986224422, 0.6666681589218345, 0.3997479939022848, 0.2992556887337663)
# sin(πx/2)/x and cos(πx/2) in x², for |x| ≤ 1/2
_SIN = (1.5707963219600272, -0.6459634781534196, 0.07968022285813676, -0.004602163104855658)
_COS = (0.9999999999525452, -1.2337005406402601, 0.25366920379707447, -0.020860070408791422, 0.0009036298834439252)
# The quantile of (1 + u)/2, over u, in √(−ln(1 − u²)) − 2.3
_QUANTILE = (3.02808447142198, 1.3630513789044427, 0.08304478566760454, -0.06746996478034684, 0.030950849596049525,
             -0.000681874411835333, -0.008063979514993807, 0.003357723571074946, 0.0011684665172035354,
             -0.0013690325993677877, 6.911846694263199e-05, 0.0003734908743497637, -0.00010564476158686647,
             -7.73326299170649e-05, 3.766584547785689e-05, 1.2226827071744436e-05, -8.44834872347581e-06,
             -1.4283136732911522e-06, 1.288343944264833e-06, 1.1565409542568149e-07, -1.2971012222262292e-07,
             -5.766335399895362e-09, 7.779933132737776e-09, 1.3276253738671311e-10, -2.1035263910239776e-10)
# fmt: on


@device
def _rotated(word: Lanes, bits: int) -> Lanes:
    return (word << bits) | (word >> (64 - bits))


@device
def xoroshiro(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """64 random bits, and the next state of xoroshiro128+ (Blackman and Vigna, 2021)."""
    mixed = first ^ second
    return first + second, _rotated(first, 24) ^ mixed ^ (mixed << 16), _rotated(mixed, 37)


@device
def _minus_log(x: Lanes) -> Lanes:
    """−ln x, for a normal number up to 1."""
    k, f = log_parts(x)
    s = f / (2.0 + f)
    return fma(k, -LN2, -s * polynomial(s * s, _LOG))


@device
def normal_pair(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent standard normals by Box and Muller's transform. The 28 lowest bits give the angle."""
    square = _minus_log(from_bits((bits >> 12) | ONE_BITS) - (1.0 - 2.0**-53))
    radius = sqrt(square + square)
    # Half of an angle in the right half-plane; a spare bit mirrors it to the left.
    half = from_bits(((bits << 37) >> 12) | ONE_BITS) - (1.5 - 2.0**-28)
    sin = half * polynomial(half * half, _SIN)
    twice = (radius + radius) * sin
    return from_bits(to_bits(radius - twice * sin) ^ ((bits >> 27) << 63)), twice * polynomial(
        half * half, _COS
    )


@device
def normal_of_share(share: Lanes) -> Lanes:
    """The standard normal's quantile, for a share that is at least 2^−31 from 0 and from 1."""
    return (2.0 * share - 1.0) * polynomial(
        sqrt(abs(_minus_log(4.0 * share * (1.0 - share)))) - 2.3, _QUANTILE
    )
