"""The error function, the normal and gamma distributions, and ln Γ with its derivatives, on lanes."""

import math

from ..compiling.jit import subroutine
from .elementary import INF, NAN, erfcx, exp, log, log_of_normal
from .lanes import Lanes, any_of, at_least, at_most, polynomial, splat, sqrt, where
from .special import gamma_tail_ratio, log_gamma

_ERF = tuple(2 / math.sqrt(math.pi) * (-1) ** k / (math.factorial(k) * (2 * k + 1)) for k in range(13))
_ERF_SERIES_BELOW = 0.5
# The asymptotic series of ψ and of ψ', in 1/z², which are exact to rounding from _SHIFT on.
_DIGAMMA = (1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132, -691 / 32760, 1 / 12)
_TRIGAMMA = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_SHIFT = 12
_LARGEST_SHAPE = 1e6  # beyond it the series is too long, and its factor has lost its digits
_TERMS = 20_000


@subroutine
def _erfc(x: Lanes) -> Lanes:
    """The complementary error function, for x ≥ 0."""
    return erfcx(x) * exp(-x * x)


@subroutine
def erf(x: Lanes) -> Lanes:
    """The error function."""
    far = 1.0 - _erfc(abs(x))
    return where(abs(x) < _ERF_SERIES_BELOW, x * polynomial(x * x, _ERF), where(x < 0.0, -far, far))


@subroutine
def normal_cdf(x: Lanes) -> Lanes:
    """The standard normal distribution function."""
    tail = 0.5 * _erfc(abs(x) * math.sqrt(0.5))
    return where(x < 0.0, tail, 1.0 - tail)


@subroutine
def normal_quantile(p: Lanes) -> Lanes:
    """The standard normal's quantile.

    Hastings's approximation is within 0.003. Two of Halley's steps on the logarithm of the tail do the rest.
    """
    log_tail = log(at_most(p, 1.0 - p))
    t = sqrt(-2.0 * log_tail)
    x = at_least(t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t)), 0.0)
    for _ in range(2):
        scaled = erfcx(x * math.sqrt(0.5))
        ratio = scaled * math.sqrt(math.pi / 2)  # Mills's
        excess = log_of_normal(0.5 * scaled) - 0.5 * x * x - log_tail
        x = at_least(x + excess * ratio / (1.0 + 0.5 * excess * (1.0 - x * ratio)), 0.0)
    x = where(log_tail == -INF, INF, x)
    return where(p == 0.5, 0.0, where(p < 0.5, -x, x))


@subroutine
def log_gamma_derivative(order: int, x: Lanes) -> Lanes:
    """ln Γ(x), or its first or second derivative. It is NaN below 0."""
    if order == 0:
        return where(x > 1e30, x * (log(x) - 1.0), where(x < 0.0, NAN, log_gamma(x)))
    z = x + _SHIFT
    skipped = splat(0.0)
    for k in range(_SHIFT):
        skipped += 1.0 / ((x + k) * (x + k) if order == 2 else x + k)
    square = 1.0 / (z * z)
    if order == 1:
        return where(x < 0.0, NAN, log(z) - 0.5 / z - square * polynomial(square, _DIGAMMA) - skipped)
    return where(x < 0.0, NAN, (1.0 + 0.5 / z + square * polynomial(square, _TRIGAMMA)) / z + skipped)


@subroutine
def gamma_cdf(shape: Lanes, x: Lanes, by_shape: bool) -> Lanes:
    """P(shape, x), the regularised incomplete gamma function, or its derivative in the shape."""
    valid = (shape > 0.0) & (shape < _LARGEST_SHAPE) & (x == x)
    inside = valid & (x > 0.0) & (x < INF)
    shape, at = where(inside, shape, 1.0), where(inside, x, 1.0)
    log_x = log(at)
    factor = exp(shape * log_x - at - log_gamma(shape))
    if not by_shape:
        ratio, upper = gamma_tail_ratio(shape, at)
        probability = where(inside, at_most(where(upper, 1.0 - factor * ratio, factor * ratio), 1.0), 0.0)
        return where(valid, where(x == INF, 1.0, probability), NAN)
    # The power series, term by term. Where the upper tail is lost beside 1, so is the derivative.
    active = inside & ((at < shape) | (factor > 1e-20))
    term = where(active, factor / shape, 0.0)
    weight = log_x - 1.0 / shape
    derivative = splat(0.0)
    weight -= log_gamma_derivative(1, shape)
    whole = splat(0.0)
    for k in range(1, _TERMS):
        derivative += term * weight
        whole += term
        inverse = 1.0 / (shape + k)
        term = where(term > 1e-18 * whole, term * at * inverse, 0.0)
        weight -= inverse
        if not any_of(term > 0.0):
            break
    return where(valid, derivative, NAN)
