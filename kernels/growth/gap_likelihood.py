"""Profile likelihoods of the models of gaps, as surfaces over (x, y) like those of the growth curves.

Time is in units of the whole span, and λ = e^LOG_FACTOR. After i − 1 failures, at time s:

    LITTLEWOOD  hazard λ·(1 − p·(i − 1))/(1 + q·s): p = 1/N, q = 1/β. q = 0 is Jelinski-Moranda, p = 0 Musa-Okumoto.
    GEOMETRIC   hazard λ·e^(−p·(i − 1))
    LV_*        ψ(i) = r(i)/p and α = λ/p, where r(i) = q + (1 − q)·(i^power − 1)/(n^power − 1) rises from q to 1.

Failure-free time at the end is one more gap, cut short.
"""

import math

from ..compiling.jit import OutMatrix, OutVector, Vector, addressed, device
from ..simd.elementary import INF, exp, log
from ..simd.lanes import WIDTH, lane, load, ramp, splat, total, where
from ..simd.special import log1p_over
from .layout import (
    CENTRE,
    FAMILY,
    GEOMETRIC,
    HORIZON,
    LITTLEWOOD,
    LOG_FACTOR,
    LV_BAYES,
    ON_LOG,
    SETTING,
    P,
    Q,
)
from .nhpp_likelihood import CELLS, CONSTANT, FACTS, FAULTS, POINTS, SATURATED, SPAN, empty_sample

GAP, TIME = 0, 1
FIRST = POINTS  # the number of zero gaps at the start


@device
def gap_sample(lengths: Vector, exact: Vector) -> OutMatrix:
    """A table of the gaps and the failure times, in units of the whole span, with its row of facts."""
    table = empty_sample(len(lengths))
    facts = table[FACTS]
    span = 0.0
    for length in lengths:
        span += length
    n, time = 0, 0.0
    for k in range(len(lengths)):
        time += lengths[k]
        table[GAP, n] += lengths[k] / span
        if exact[k] > 0.0:
            table[TIME, n] = time / span
            n += 1
            facts[FIRST] += time == 0.0
    facts[FAULTS], facts[SPAN], facts[SATURATED], facts[CELLS] = n, span, INF, n
    facts[CONSTANT] = n * (math.log(n / span) - 1.0)
    return table


@device
def _littlewood(table: OutMatrix, n: int, p: float, q: float) -> tuple[float, float]:
    logs, exposure = splat(0.0), splat(0.0)
    for i in range(0, n, WIDTH):
        time = load(table, (TIME, i))
        logs += log(where(ramp(i) < n, (1.0 - p * ramp(i)) / (1.0 + q * time), 1.0))
        exposure += log1p_over(splat(q), time)
    return total(logs), p * total(exposure) + (1.0 - p * n) * lane(log1p_over(splat(q), splat(1.0)), 0)


@device
def _geometric(table: OutMatrix, n: int, p: float) -> tuple[float, float]:
    exposure = splat(0.0)
    for i in range(0, n + 1, WIDTH):
        exposure += exp(-p * ramp(i)) * load(table, (GAP, i))
    return -0.5 * p * n * (n - 1), total(exposure)


@device
def _littlewood_verrall(
    table: OutMatrix, n: int, p: float, q: float, power: float, skip: int
) -> tuple[float, float]:
    """−Σ ln(p·(x + ψ)) over the gaps after the first `skip`, and η/p."""
    rise = (1.0 - q) / (n**power - 1.0)
    logs, exposure = splat(0.0), splat(0.0)
    for i in range(0, n + 1, WIDTH):
        before = ramp(i)
        gap = load(table, (GAP, i))
        r = q + rise * (before * (before + 2.0) if power == 2.0 else before)
        logs += log(where((before >= skip) & (before < n), r + p * gap, 1.0))
        exposure += log1p_over(splat(p), gap / r)
    return -total(logs), total(exposure)


@addressed
def surface(model: Vector, table: OutMatrix, x: float, y: float, state: OutVector) -> float:
    """The profile log-likelihood at (x, y), less a constant. It leaves the model's point in `state`."""
    family = int(model[FAMILY])
    power = model[SETTING]
    n = int(table[FACTS, FAULTS])
    skip = int(table[FACTS, FIRST]) + 1 if family == LV_BAYES else 0
    if family == LITTLEWOOD:
        p, q = math.sin(x) ** 2 / n, math.sinh(y) ** 2
        logs, exposure = _littlewood(table, n, p, q)
    elif family == GEOMETRIC:
        p = math.sinh(x) ** 2 / n
        q = 0.0
        logs, exposure = _geometric(table, n, p)
    else:
        p, q = math.sinh(x) ** 2 * n, math.cosh(y) ** -2
        logs, exposure = _littlewood_verrall(table, n, p, q, power, skip)
    state[FAMILY], state[ON_LOG], state[SETTING], state[CENTRE] = family, 0.0, power, 0.0
    state[P], state[Q], state[HORIZON], state[LOG_FACTOR] = p, q, table[FACTS, SPAN], math.log(n / exposure)
    value = logs - n * math.log(exposure)
    if family == LV_BAYES:
        # Eq. 33, telescoped as in littlewood_verrall.py. The powers of p cancel.
        r = q + (1.0 - q) * (skip**power - 1.0) / (n**power - 1.0)
        first = lane(log1p_over(splat(p), splat(table[GAP, skip - 1] / r)), 0)
        value += (
            (skip + 1) * math.log(first) - math.log(exposure) + math.lgamma(n + 1) - math.lgamma(skip + 1)
        )
        value -= (n - skip) * math.log(table[FACTS, SPAN]) + table[FACTS, CONSTANT]
    return value if abs(value) < INF else -INF
