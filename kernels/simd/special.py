"""Special functions on lanes."""

import math

from ..compiling.jit import device, subroutine
from .elementary import INF, exp, expm1, log, log1p
from .lanes import Lanes, all_of, any_of, at_least, at_most, polynomial, splat, sqrt, where

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING_FROM = 10  # the series is exact to rounding from here on
_GAMMA_TERMS = 40_000  # the series needs about 9·√shape


@device
def softplus(z: Lanes) -> Lanes:
    """ln(1 + e^z)."""
    return at_least(z, 0.0) + log1p(exp(-abs(z)))


@device
def log_of_sum(a: Lanes, b: Lanes) -> Lanes:
    """ln(e^a + e^b)."""
    larger = at_least(a, b)
    return where(abs(larger) == INF, larger, larger + log1p(exp(-abs(a - b))))


@device
def expm1_over(rate: Lanes, span: Lanes) -> Lanes:
    """(e^(rate·span) − 1)/rate, which is span where the rate is 0."""
    if all_of(rate == 0.0):
        return span
    power = rate * span
    grown = at_least(power, -1.0) if all_of(abs(power) == INF) else expm1(power)
    return where(rate == 0.0, span, grown * (1.0 / rate))


@device
def log1p_over(rate: Lanes, span: Lanes) -> Lanes:
    """ln(1 + rate·span)/rate, which is span where the rate is 0."""
    if all_of((rate == 0.0) | (span == 0.0) | (span == INF)):
        return span
    return where(rate == 0.0, span, log1p(rate * span) * (1.0 / rate))


@subroutine
def log_gamma(x: Lanes) -> Lanes:
    """ln Γ(x) for x above 0, by Stirling's series."""
    small = x < _STIRLING_FROM
    product = x
    for k in range(1, _STIRLING_FROM):
        product *= x + k
    z = where(small, x + _STIRLING_FROM, x)
    series = polynomial(1.0 / (z * z), _STIRLING) / z + 0.5 * math.log(2 * math.pi)
    return (z - 0.5) * log(z) - z + series - log(where(small, product, 1.0))


@subroutine
def gamma_tail_ratio(shape: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    """An incomplete gamma function over x^shape·e^−x, and whether it is the upper one.

    That is so where x lies well past the mean, and Legendre's continued fraction converges faster than the power
    series. A lane stops changing once it has converged, so that its neighbours do not matter.
    """
    split = shape + 3.0 + sqrt(shape)
    upper = x > split
    ratio = 1.0 / shape
    if not all_of(upper):
        low = where(upper, 0.0, x)
        term = ratio
        for j in range(1, _GAMMA_TERMS, 4):  # four terms share a division
            last = shape + (j + 3)
            last_two = last * (shape + (j + 2))
            last_three = last_two * (shape + (j + 1))
            term *= low / (last_three * (shape + j))
            ratio += term * (last_three + low * (last_two + low * (last + low)))
            term *= low * low * low
            term = where(term > 1e-17 * ratio, term, 0.0)
            if all_of(term == 0.0):
                break
    if any_of(upper):
        base = at_most(where(upper, x, split), 1e60) + (1.0 - shape)
        moving = upper
        top0 = splat(0.0)
        top = 1.0 / base
        bottom0 = 1.0 / base
        bottom = splat(1.0)
        for j in range(1, _GAMMA_TERMS, 4):
            for k in range(j, j + 4):
                top0, top = top, (base + 2.0 * k) * top - k * (k - shape) * top0
                bottom0, bottom = bottom, (base + 2.0 * k) * bottom - k * (k - shape) * bottom0
            scale = 1.0 / bottom
            top0 *= scale
            top *= scale
            bottom0 *= scale
            bottom = splat(1.0)
            ratio = where(moving, top, ratio)
            moving &= abs(top * bottom0 - top0) > 1e-15 * abs(top0)
            if not any_of(moving):
                break
    return ratio, upper
