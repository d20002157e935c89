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
from ..simd.elementary import LN2, MANTISSA, ONE_BITS, exponent, log, log1p, log_of_normal
from ..simd.lanes import WIDTH, Lanes, all_of, any_of, from_bits, load_rows, splat, store, to_bits, where
from ..status import OK, OUT_OF_DOMAIN

# data: this header, then the gaps after the m-th. UNIT is a power of two, by which all gaps are divided.
UNIT, FIRST, FIRST_GAP, QUIET, CONSTANT, HEADER = range(6)

# So many factors, each within 2^±42, can be multiplied before their exponent must be taken out.
_GROUP = 24
_SAFE = 2.0**41
# ln P − ln Q is good to √n·1e-16, so above this times √n it keeps twelve digits.
_LEAST_ETA = 1e-4


@device
def _take_exponent(x: Lanes, taken: Lanes) -> tuple[Lanes, Lanes]:
    return from_bits((to_bits(x) & MANTISSA) | ONE_BITS), taken + exponent(x)


@device
def _by_products(beta1: Lanes, beta2: Lanes, data: Vector, square: bool) -> tuple[Lanes, Lanes]:
    """The likelihood's two sums over the gaps after the first, Σ ln(1 + x/ψ) and Σ ln(x + ψ), from products."""
    p = q = splat(1.0)
    p_taken = q_taken = splat(0.0)
    # A step that LLVM cannot see stops it unrolling the loop, which would then not fit AVX2's registers.
    one = np.uint64(data[UNIT] > 0.0)
    for group in range(HEADER, len(data), _GROUP):
        i = data[FIRST] + (group - HEADER)
        psi = beta1 + beta2 * i
        j, stop = np.uint64(group), np.uint64(min(group + _GROUP, len(data)))
        while j < stop:
            i += 1.0
            psi = beta1 + beta2 * (i * i) if square else psi + beta2
            p *= psi + data[j]
            q *= psi
            j += one
        p, p_taken = _take_exponent(p, p_taken)
        q, q_taken = _take_exponent(q, q_taken)
    return log_of_normal(p / q) + (p_taken - q_taken) * LN2, log_of_normal(p) + p_taken * LN2


@device
def _combine(log_first_eta: Lanes, log_last_eta: Lanes, logs: Lanes, data: Vector) -> Lanes:
    n = data[FIRST] + (len(data) - HEADER)
    return data[CONSTANT] + (data[FIRST] + 1) * log_first_eta - (n + 1) * log_last_eta - logs


@subroutine
def _by_logarithms(beta1: Lanes, beta2: Lanes, square: Lanes, data: Vector) -> Lanes:
    """The likelihood at any scale, from betas in the data's own unit."""
    i, unit = data[FIRST], data[UNIT]
    first_eta = log1p(data[FIRST_GAP] * unit / (beta1 + beta2 * where(square, i * i, i)))
    eta = logs = splat(0.0)
    for j in range(HEADER, len(data)):
        i += 1.0
        gap, psi = data[j] * unit, beta1 + beta2 * where(square, i * i, i)
        eta += log1p(gap / psi)
        logs += log(gap + psi)
    eta += log1p(data[QUIET] * unit / (beta1 + beta2 * where(square, (i + 1) * (i + 1), i + 1)))
    return _combine(log(first_eta), log(first_eta + eta), logs - (len(data) - HEADER) * math.log(unit), data)


@addressed
def loglik(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    m = data[FIRST]
    n = m + (len(data) - HEADER)
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 0, 3)
        given1, given2, power = load_rows(x, i, 3)
        beta1, beta2 = given1 * (1 / data[UNIT]), given2 * (1 / data[UNIT])
        square = power == 2.0
        eta = logs = splat(0.0)
        if not all_of(square):
            eta, logs = _by_products(beta1, beta2, data, False)
        if any_of(square):
            its_eta, its_logs = _by_products(beta1, beta2, data, True)
            eta, logs = where(square, its_eta, eta), where(square, its_logs, logs)
        if data[QUIET]:
            eta += log1p(data[QUIET] / (beta1 + beta2 * where(square, (n + 1) * (n + 1), n + 1)))
        psi = beta1 + beta2 * where(square, m * m, m)
        first_eta = log1p(data[FIRST_GAP] / psi)
        value = _combine(log_of_normal(first_eta), log_of_normal(first_eta + eta), logs, data)

        valid = given1 + given2 > 0.0
        in_range = (psi > 1 / _SAFE) & (beta1 + beta2 * where(square, n * n, n) < _SAFE)
        safe = in_range & (first_eta > 1e-300) & (first_eta + eta > _LEAST_ETA * math.sqrt(n))
        if any_of(valid & ~safe):
            value = where(safe, value, _by_logarithms(given1, given2, square, data))
        store(y, (0, i), where(valid, OK, OUT_OF_DOMAIN))
        store(y, (1, i), value)
