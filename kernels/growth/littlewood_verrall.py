"""The Littlewood-Verrall likelihood, eq. 33, over many (beta1, beta2, power).

Gap x_i has the scale ψ_i = beta1 + beta2·i^power, and η_k sums ln(1 + x_i/ψ_i) over the gaps before the k-th.
With m the first non-zero gap, the product telescopes to

    ln L = ln(n!/m!) + (m+1)·ln η_(m+1) − (n+1)·ln η_(n+1) − Σ_(i>m) ln(x_i + ψ_i).

Failure-free time at the end adds a term to η_(n+1).

No logarithm is taken per gap: P = Π(x + ψ) and Q = Πψ cost two additions and two products, and η = ln P − ln Q.
Points where that difference cancels, or whose scale is extreme, are redone with logarithms.
"""

import math

import numpy as np

from ..compiling.jit import Flags, OutMatrix, Vector, addressed, device, subroutine
from ..drivers.batch import fetch_ahead
from ..simd.elementary import LN2, MANTISSA, ONE_BITS, exponent, log, log1p, log_ratio
from ..simd.lanes import (
    WIDTH,
    Lanes,
    all_of,
    any_of,
    from_bits,
    load,
    load_rows,
    splat,
    store,
    to_bits,
    where,
)
from ..status import OK, OUT_OF_DOMAIN

# data: this header, then the gaps after the m-th. UNIT is a power of two, by which all gaps are divided.
UNIT, FIRST, FIRST_GAP, QUIET, CONSTANT, HEADER = range(6)

# Scratch rows: P and Q, each with its exponent in the next row, and the first and the last η.
_P, _Q, _FIRST_ETA, _ETA = 2, 4, 6, 7

# So many factors, each within 2^±(_EXPONENTS // so many), are multiplied before their exponent is taken out. The ψ of
# long data have a wider range.
_GROUP, _LONG_GROUP, _LONG, _EXPONENTS = 45, 24, 500, 1012
# ln P − ln Q is good to √n·1e-16, so above this times √n it keeps twelve digits.
_LEAST_ETA = 1e-4


@device
def _take_exponent(x: Lanes, taken: Lanes) -> tuple[Lanes, Lanes]:
    return from_bits((to_bits(x) & MANTISSA) | ONE_BITS), taken + exponent(x)


@device
def _group(data: Vector) -> int:
    return _GROUP if len(data) < _LONG else _LONG_GROUP


@device
def _products(beta1: Lanes, beta2: Lanes, data: Vector, square: bool) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """P and Q over the gaps after the first, each as a mantissa and an exponent."""
    p = q = splat(1.0)
    p_taken = q_taken = splat(0.0)
    # A step that LLVM cannot see stops it unrolling the loop, which would then not fit AVX2's registers.
    one = np.uint64(data[UNIT] > 0.0)
    for group in range(HEADER, len(data), _group(data)):
        i = data[FIRST] + (group - HEADER)
        psi = beta1 + beta2 * i
        j, stop = np.uint64(group), np.uint64(min(group + _group(data), len(data)))
        while j < stop:
            i += 1.0
            psi = beta1 + beta2 * (i * i) if square else psi + beta2
            p *= psi + data[j]
            q *= psi
            j += one
        p, p_taken = _take_exponent(p, p_taken)
        q, q_taken = _take_exponent(q, q_taken)
    return p, p_taken, q, q_taken


@device
def _psi(x: OutMatrix, i: int, gap: float, data: Vector) -> Lanes:
    beta1, beta2, power = load_rows(x, i, 3)
    return (beta1 + beta2 * where(power == 2.0, gap * gap, gap)) * (1 / data[UNIT])


@device
def _raised(x: Lanes, power: float) -> tuple[Lanes, Lanes]:
    """A whole power by squaring, as a factor below 2^_LONG and an exponent. That is cheaper than a logarithm."""
    base, taken = _take_exponent(x, splat(0.0))
    value = base
    more = splat(0.0)
    bit = 1
    while 2 * bit <= power:
        bit *= 2
    while bit > 1:
        bit //= 2
        value = value * value * base if int(power) & bit else value * value
        if power > _LONG:
            value, more = _take_exponent(value, more + more)
    return value, power * taken + more


@subroutine
def _by_logarithms(beta1: Lanes, beta2: Lanes, square: Lanes, data: Vector) -> Lanes:
    """The likelihood at any scale, from betas in the data's own unit."""
    i, unit = data[FIRST], data[UNIT]
    first_eta = log1p(data[FIRST_GAP] * unit / (beta1 + beta2 * where(square, i * i, i)))
    eta = logs = splat(0.0)
    for j in range(HEADER, len(data)):
        i += 1.0
        gap = data[j] * unit
        psi = beta1 + beta2 * where(square, i * i, i)
        eta += log1p(gap / psi)
        logs += log(gap + psi)
    eta += log1p(data[QUIET] * unit / (beta1 + beta2 * where(square, (i + 1) * (i + 1), i + 1)))
    logs -= (len(data) - HEADER) * math.log(unit)
    return data[CONSTANT] + (data[FIRST] + 1) * log(first_eta) - (i + 1) * log(first_eta + eta) - logs


@addressed
def loglik(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the log-likelihood.

    It works in short passes, so that the CPU overlaps one group of lanes' long chain of steps with the next one's.
    """
    m = data[FIRST]
    safe = 2.0 ** (_EXPONENTS // _group(data) - 1)
    n = m + (len(data) - HEADER)
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 0, 3)
        beta1, beta2, power = load_rows(x, i, 3)
        beta1 *= 1 / data[UNIT]
        beta2 *= 1 / data[UNIT]
        square = power == 2.0
        if not all_of(square):
            products = _products(beta1, beta2, data, False)
            for k in range(4):
                store(y, (_P + k, i), products[k])
        if any_of(square):
            products = _products(beta1, beta2, data, True)
            for k in range(4):
                store(y, (_P + k, i), where(square, products[k], load(y, (_P + k, i))))
    for i in range(0, count, WIDTH):
        psi = _psi(x, i, m, data)
        eta = log_ratio(psi + data[FIRST_GAP], psi, splat(data[FIRST_GAP]))
        store(y, (_FIRST_ETA, i), where(psi > 1 / safe, eta, 0.0))
    for i in range(0, count, WIDTH):
        p, q = load(y, (_P, i)), load(y, (_Q, i))
        eta = log_ratio(p, q, p - q) + (load(y, (_P + 1, i)) - load(y, (_Q + 1, i))) * LN2
        store(y, (_ETA, i), eta + load(y, (_FIRST_ETA, i)))
    for i in range(0, count if data[QUIET] else 0, WIDTH):
        psi = _psi(x, i, n + 1, data)
        store(y, (_ETA, i), load(y, (_ETA, i)) + log1p(data[QUIET] / psi))
    for i in range(0, count, WIDTH):
        top, taken = _raised(load(y, (_FIRST_ETA, i)), m + 1)
        bottom, taken_too = _raised(load(y, (_ETA, i)), n + 1)
        store(y, (_Q, i), top)
        store(y, (_P, i), bottom * load(y, (_P, i)))
        store(y, (1, i), data[CONSTANT] + (taken - taken_too - load(y, (_P + 1, i))) * LN2)
    for i in range(0, count, WIDTH):
        top, bottom = load(y, (_Q, i)), load(y, (_P, i))
        store(y, (1, i), load(y, (1, i)) + log_ratio(top, bottom, top - bottom))
    for i in range(0, count, WIDTH):
        beta1, beta2, power = load_rows(x, i, 3)
        valid, sound = beta1 + beta2 > 0.0, beta1 + beta2 * where(power == 2.0, n * n, n) < safe * data[UNIT]
        sound &= (load(y, (_FIRST_ETA, i)) > 1e-300) & (load(y, (_ETA, i)) > _LEAST_ETA * math.sqrt(n))
        if any_of(valid & ~sound):
            store(y, (1, i), where(sound, load(y, (1, i)), _by_logarithms(beta1, beta2, power == 2.0, data)))
        store(y, (0, i), where(valid, OK, OUT_OF_DOMAIN))
