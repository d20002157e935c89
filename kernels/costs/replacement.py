"""Replacement warranties for an item with a Weibull life: the baselines of the warranty paper, eqs. 1 to 6.

Rows: policy, t, shape, scale, price, refund. Below, time is in units of `scale`, and x = t^shape.
"""

import math

import numpy as np

from ..compiling.jit import Flags, OutMatrix, OutVector, Vector, addressed, device, subroutine

FREE_REPLACEMENT, FREE_REFUND, PRO_RATA = range(3)
_POLICY, _T, _SHAPE, _SCALE, _PRICE, _REFUND = range(6)  # the rows of x
_MAKER, _USER, _SERIES = 1, 2, 3  # the rows of y
_TERMS = 100
# The x up to which the renewal series keeps its digits, for a falling and for a rising hazard.
_SERIES_FALLING, _SERIES_RISING = 20.0, 14.0
_ALL_FAILED = 60.0  # the x past which survival, e^−x, is lost in rounding


@subroutine
def _series(shape: float, terms: OutVector) -> None:
    """The coefficients of Smith and Leadbetter's series for the renewal function, in powers of −x."""
    logs = np.empty(_TERMS)
    factorials = np.ones(_TERMS)
    for n in range(1, _TERMS):
        logs[n], factorials[n] = math.lgamma(n * shape + 1), factorials[n - 1] * n
        terms[n] = 1 / factorials[n]
        for j in range(1, n):
            terms[n] -= terms[n - j] * math.exp(logs[j] + logs[n - j] - logs[n]) / factorials[j]


@subroutine
def _on_grid(t: float, shape: float, steps: int) -> float:
    """The renewal equation by the Riemann-Stieltjes midpoint rule."""
    h = t / steps
    renewals = np.zeros(steps + 1)
    window = min(steps, int(40 ** (1 / shape) / h) + 2)
    survival = np.empty(window)
    for j in range(window):
        survival[j] = math.exp(-(((j + 0.5) * h) ** shape))
    for i in range(1, steps + 1):
        # Σ S(t_i − t_(j−½))·ΔM_j = F(t_i)
        rest = -math.expm1(-((i * h) ** shape))
        for j in range(1, min(i, window)):
            rest -= survival[j] * (renewals[i - j] - renewals[i - j - 1])
        renewals[i] = renewals[i - 1] + rest / survival[0]
    return renewals[steps]


@device
def _renewals(t: float, shape: float, terms: OutVector) -> float:
    """The expected number of replacements by t: by the series, by its asymptote, or between them on a grid."""
    x = t**shape
    if shape == 1.0:
        return t
    if x < (_SERIES_FALLING if shape < 1.0 else _SERIES_RISING):
        if terms[0] != shape:
            _series(shape, terms)
            terms[0] = shape
        series = 0.0
        for n in range(_TERMS - 1, 0, -1):
            series = terms[n] - x * series
        return x * series
    if shape < 1.0 or t > 0.5 * shape * shape + 14.0:
        mean = math.gamma(1 + 1 / shape)
        return t / mean + 0.5 * math.gamma(1 + 2 / shape) / mean**2 - 1.0
    steps = int(8 * shape * t) + 200
    return (4 * _on_grid(t, shape, 2 * steps) - _on_grid(t, shape, steps)) / 3


@device
def _share_refunded(t: float, shape: float) -> float:
    """The expected share of a pro-rata refund: ∫ (1 − τ/t) dF(τ) over [0, t], which is the mean of F."""
    x = t**shape
    if x > _ALL_FAILED:
        return 1.0 - math.gamma(1 + 1 / shape) / t
    # e^x times it is Σ (x^n/n! − x^n/Π(j + 1/shape)), whose terms are all positive.
    series, plain, lack = 0.0, 1.0, 0.0
    for n in range(1, 200):
        plain *= x / n
        lack += (1.0 - lack) / (n * shape + 1.0)
        series += plain * lack
        if plain < 1e-17 * series:
            break
    return series * math.exp(-x)


@addressed
def cost(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the maker's and the user's cost of one item under a policy."""
    terms = y[_SERIES]  # the series for the last shape seen, with that shape in front
    for i in range(count):
        policy, shape, price, refund = x[_POLICY, i], x[_SHAPE, i], x[_PRICE, i], x[_REFUND, i]
        t = x[_T, i] / x[_SCALE, i]
        if policy == FREE_REPLACEMENT:
            y[_MAKER, i] = price * (1.0 + _renewals(t, shape, terms))
            y[_USER, i] = 0.0
        elif policy == FREE_REFUND:
            y[_MAKER, i], y[_USER, i] = (
                price - refund * math.expm1(-(t**shape)),
                refund * math.exp(-(t**shape)),
            )
        else:
            share = _share_refunded(t, shape)
            y[_MAKER, i] = price + refund * share
            y[_USER, i] = refund * (1.0 - share)
