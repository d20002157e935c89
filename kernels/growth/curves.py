"""The density and the mass over an interval of each family of growth curves, as logarithms.

With d = u − centre, ln g(d) is

    LINEAR      p·d                              GAMMA   p·d − q·(e^d − 1)
    NORMAL      p·d − q·d²/2                     PARETO  −(p + q)·ln(1 + p·d)/p
    LOGISTIC    z − 2·ln(1 + e^z), z = p·d + q
    GUMBEL_MIN  p·d − q·(e^(p·d) − 1)/p, and GUMBEL_MAX the same of −d.

Nothing is normalised, so every form stays accurate as it runs into its limit, where the total is infinite.
A new family is a branch in `_log_density` and one in `_log_mass`.
"""

import math

import numpy as np

from ..compiling.address import call
from ..compiling.jit import Matrix, OutMatrix, OutVector, addressed, device, kernel, subroutine
from ..simd.elementary import INF, erfcx, exp, expm1, log, log1p
from ..simd.lanes import WIDTH, Lanes, all_of, any_of, at_least, at_most, load, splat, store, where
from .layout import (
    CENTRE,
    FAMILY,
    GAMMA,
    GUMBEL_MAX,
    GUMBEL_MIN,
    HORIZON,
    LINEAR,
    LOG_FACTOR,
    LOGISTIC,
    NORMAL,
    ON_LOG,
    STATE,
    P,
    Q,
)

# Rows of the table that `logs` works on.
POINT, DENSITY, START, END, MASS = range(5)
_TERMS = 40_000  # the gamma series needs about 9·√shape


@subroutine
def _softplus(z: Lanes) -> Lanes:
    return at_least(z, 0.0) + log1p(exp(-abs(z)))


@subroutine
def _grown(rate: float, span: Lanes) -> Lanes:
    """∫ e^(rate·x) dx over [0, span]."""
    return span if rate == 0.0 else expm1(rate * span) * (1 / rate)


@subroutine
def log1p_over(rate: float, span: Lanes) -> Lanes:
    """∫ dx/(1 + rate·x) over [0, span]."""
    return span if rate == 0.0 else log1p(rate * span) * (1 / rate)


@subroutine
def _between(start: Lanes, start_past: Lanes, end: Lanes, end_past: Lanes, whole: float) -> Lanes:
    """The log mass between two points, from that of each one's outer tail: the upper if past the middle."""
    across = end_past & ~start_past
    larger = where(across, whole, where(start_past, start, end))
    share = -expm1(where(start_past, end, start) - larger)
    if any_of(across):
        share -= where(across, exp(end - larger), 0.0)
    return where(larger == -INF, -INF, larger + log(at_least(share, 0.0)))


@subroutine
def _normal_tail(p: float, q: float, d: Lanes) -> Lanes:
    mills = erfcx(abs(p - q * d) * (1 / math.sqrt(2 * q))) * math.sqrt(math.pi / (2 * q))
    return where(abs(d) < INF, d * (p - 0.5 * q * d) + log(mills), -INF)


@device
def _normal_mass(p: float, q: float, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    # Over a narrow interval the tails would cancel, and a Hermite series about its middle converges at once.
    middle = start + 0.5 * span
    slope, bend = (p - q * middle) * (0.5 * span), 0.25 * q * span * span
    narrow = slope * slope + bend < 0.02
    mass = splat(0.0)
    if any_of(narrow):
        even, odd, series, weight = splat(1.0), slope, splat(1.0), 1.0
        for n in range(2, 12, 2):
            even = slope * odd - (n - 1) * bend * even
            odd = slope * even - n * bend * odd
            weight /= n * (n + 1)
            series += weight * even
        mass = middle * (p - 0.5 * q * middle) + log(series * span)
    if not all_of(narrow):
        whole = p * p / (2 * q) + 0.5 * math.log(2 * math.pi / q)
        wide = _between(_normal_tail(p, q, start), q * start > p, _normal_tail(p, q, end), q * end > p, whole)
        mass = where(narrow, mass, wide)
    return mass


@subroutine
def _gamma_tail(shape: float, rate: float, d: Lanes) -> tuple[Lanes, Lanes]:
    """The outer tail at d, by the power series below and Legendre's continued fraction above."""
    x = rate * exp(d)
    split = shape + 3.0 + math.sqrt(shape)
    past = x > split
    factor = splat(1 / shape)
    if not all_of(past):
        low, term = where(past, 0.0, x), factor
        for j in range(1, _TERMS, 2):
            term *= low * (1 / (shape + j))
            factor += term
            term *= low * (1 / (shape + j + 1))
            factor += term
            if not any_of(term > 1e-17 * factor):
                break
    if any_of(past):
        base = at_most(where(past, x, 1e9 * split), 1e60) + (1.0 - shape)
        top0, top, bottom0, bottom = splat(0.0), 1.0 / base, 1.0 / base, splat(1.0)
        for j in range(1, _TERMS, 4):
            for k in range(j, j + 4):
                top0, top = top, (base + 2.0 * k) * top - k * (k - shape) * top0
                bottom0, bottom = bottom, (base + 2.0 * k) * bottom - k * (k - shape) * bottom0
            scale = 1.0 / bottom
            top0, top, bottom0, bottom = top0 * scale, top * scale, bottom0 * scale, splat(1.0)
            if not any_of(abs(top * bottom0 - top0) > 1e-15 * abs(top0)):
                break
        factor = where(past, top, factor)
    return where(abs(d) < INF, shape * d - rate * expm1(d) + log(factor), -INF), past


@device
def _log_density(family: int, p: float, q: float, d: Lanes) -> Lanes:
    if family == LINEAR:
        return p * d
    if family == NORMAL:
        return d * (p - 0.5 * q * d)
    if family == LOGISTIC:
        z = -abs(p * d + q)
        return z - 2.0 * _softplus(z)
    if family == GUMBEL_MIN:
        return p * d - q * _grown(p, d)
    if family == GUMBEL_MAX:
        return -p * d - q * _grown(p, -d)
    if family == GAMMA:
        return p * d - q * _grown(1.0, d)
    return -(p + q) * log1p_over(p, d)


@device
def _log_mass(family: int, p: float, q: float, start: Lanes, end: Lanes, span: Lanes) -> Lanes:
    if family == NORMAL:
        return _normal_mass(p, q, start, end, span)
    if family == GAMMA:
        low, low_past = _gamma_tail(p, q, start)
        high, high_past = _gamma_tail(p, q, end)
        return _between(low, low_past, high, high_past, q + math.lgamma(p) - p * math.log(q))
    if family == LINEAR:
        level = splat(0.0) if p == 0.0 else p * (end if p > 0.0 else start)
        width = _grown(-abs(p), span)
    elif family == LOGISTIC:
        level, width = -_softplus(-p * end - q) - _softplus(p * start + q), _grown(-p, span)
    elif family in (GUMBEL_MIN, GUMBEL_MAX):
        if family == GUMBEL_MAX:
            start, end = -end, -start
        level, width = -q * _grown(p, start), _grown(-q, exp(p * end) * _grown(-p, span))
    else:
        level, width = -q * log1p_over(p, start), _grown(-q, log1p_over(p, span / (1.0 + p * start)))
    return level + log(width)


@addressed
def logs(state: OutVector, table: OutMatrix, points: int, intervals: int) -> None:
    """Fill row DENSITY from POINT, and row MASS from START and END, all in u."""
    family, p, q, centre = int(state[FAMILY]), state[P], state[Q], state[CENTRE]
    for i in range(0, points, WIDTH):
        store(table, (DENSITY, i), _log_density(family, p, q, load(table, (POINT, i)) - centre))
    for i in range(0, intervals, WIDTH):
        start, end = load(table, (START, i)), load(table, (END, i))
        mass = _log_mass(family, p, q, start - centre, end - centre, end - start)
        store(table, (MASS, i), where(end <= start, -INF, mass))


@kernel
def measure(address: int, states: Matrix, starts: Matrix, ends: Matrix, out: OutMatrix) -> None:
    """For the state in each row: the failures expected from `starts` to `ends`, or with no ends the intensity."""
    count, rates = starts.shape[1], ends.size == 0
    table, state = np.ones((5, count + WIDTH)), np.empty(STATE)
    for n in range(len(states)):
        for k in range(STATE):
            state[k] = states[n, k]
        # Time 0 itself stands for the smallest time, where a density on ln t is all but at its limit.
        least = 1e-300 if rates else 0.0
        for i in range(count):
            table[START, i] = max(starts[n, i] / state[HORIZON], least)
            table[END, i] = 1.0 if rates else ends[n, i] / state[HORIZON]
        for i in range(0, count, WIDTH):
            if state[ON_LOG]:
                store(table, (START, i), log(load(table, (START, i))))
                store(table, (END, i), log(load(table, (END, i))))
            store(table, (POINT, i), load(table, (START, i)))
        call(address, (state, table, count if rates else 0, 0 if rates else count))
        for i in range(0, count, WIDTH):
            value = load(table, (MASS, i))
            if rates:
                value = (
                    load(table, (DENSITY, i))
                    - state[ON_LOG] * load(table, (POINT, i))
                    - math.log(state[HORIZON])
                )
            store(table, (MASS, i), exp(value + state[LOG_FACTOR]))
            store(table, (START, i), 1.0)
            store(table, (END, i), 1.0)
        for i in range(count):
            out[n, i] = table[MASS, i]
