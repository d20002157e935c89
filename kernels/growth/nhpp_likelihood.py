"""The profile likelihood of a growth curve, as a surface over two coordinates (x, y).

The coordinates are the slope and the curvature of ln g at the data's mean, in units of the data's splat, through
sinh. So they do not depend on the time unit, the surface is close to a paraboloid, and each limiting model is
the ordinary line y = 0 (for Pareto, x = 0 too) and not a place at infinity.
"""

import math

import numpy as np

from ..compiling.address import call
from ..compiling.jit import OutMatrix, OutVector, Vector, addressed, device
from ..simd.elementary import INF, log
from ..simd.lanes import WIDTH, load, splat, store, total, where
from .curves import DENSITY, END, MASS, POINT, START
from .layout import (
    CENTRE,
    FAMILY,
    FROZEN,
    GAMMA,
    GUMBEL_MAX,
    HORIZON,
    LINEAR,
    LOG_FACTOR,
    LOGISTIC,
    NORMAL,
    ON_LOG,
    PARETO,
    SETTING,
    Y_KIND,
    P,
    Q,
)

# A sample is a table with the rows of `curves.logs`, these weights, and a row of facts.
POINT_WEIGHT, MASS_WEIGHT, FACTS = 5, 6, 7
ROWS = 8
POINTS, INTERVALS, FAULTS, MEAN, SPREAD, SPAN, CONSTANT, SATURATED, CELLS = range(9)


@device
def _dot(table: OutMatrix, weights: int, values: int, count: int) -> float:
    sums = splat(0.0)
    for i in range(0, count, WIDTH):
        weight = load(table, (weights, i))
        sums += where(weight != 0.0, weight * load(table, (values, i)), 0.0)
    return total(sums)


@device
def sample(lengths: Vector, counts: Vector, exact: Vector, on_log: bool) -> OutMatrix:
    """`exact` weighs the failure at each interval's end. The whole span is a last interval, of weight −faults."""
    table = np.zeros((ROWS, len(lengths) + WIDTH + 9))
    facts = table[FACTS]
    span = 0.0
    for length in lengths:
        span += length
    points = intervals = 0
    time = timed = counted = constant = saturated = first = second = 0.0
    for k in range(len(lengths)):
        start, time = time / span, time + lengths[k]
        facts[CELLS] += lengths[k] > 0.0
        if counts[k] > 0.0:
            end, count = time / span, counts[k]
            table[START, intervals], table[END, intervals], table[MASS_WEIGHT, intervals] = start, end, count
            intervals, counted = intervals + 1, counted + count
            constant -= math.lgamma(count + 1.0)
            saturated += count * math.log(count)
            middle, width = 0.5 * (start + end), end - start
            if on_log:
                middle, width = math.log(middle), width / middle
            first, second = first + count * middle, second + count * (middle * middle + width * width / 12)
        if exact[k] > 0.0:
            table[POINT, points], table[POINT_WEIGHT, points] = time / span, exact[k]
            points, timed = points + 1, timed + exact[k]
    faults = timed + counted
    # Counts can be matched exactly, but where some are 0 only by a curve that has shrunk to a burst.
    facts[SATURATED] = (
        saturated - faults * math.log(faults) if points == 0 and intervals < facts[CELLS] else INF
    )
    table[END, intervals], table[MASS_WEIGHT, intervals] = 1.0, -faults
    intervals += 1
    if on_log:
        for row, used in ((POINT, points), (START, intervals), (END, intervals)):
            for i in range(0, used, WIDTH):
                store(table, (row, i), log(load(table, (row, i))))
    for i in range(points):
        first += table[POINT_WEIGHT, i] * table[POINT, i]
        second += table[POINT_WEIGHT, i] * table[POINT, i] ** 2
    if on_log:
        constant -= _dot(table, POINT_WEIGHT, POINT, points)
    facts[POINTS], facts[INTERVALS], facts[FAULTS], facts[SPAN] = points, intervals, faults, span
    facts[MEAN] = first / faults
    facts[SPREAD] = math.sqrt(max(second / faults - facts[MEAN] ** 2, 1e-14 * facts[MEAN] ** 2, 1e-30))
    facts[CONSTANT] = constant + faults * (math.log(faults) - 1.0) - timed * math.log(span)
    return table


@device
def _place(model: Vector, x: float, y: float, mean: float, width: float) -> tuple[int, float, float, float]:
    """The family, p, q and centre at a point of the surface."""
    family = int(model[FAMILY])
    if family == PARETO:
        p, q = math.sinh(x) ** 2 / mean, math.sinh(y) ** 2 / mean
        return (LINEAR, -q, 0.0, 0.0) if p == 0.0 else (family, p, q, 0.0)
    if (
        model[Y_KIND] == FROZEN
    ):  # the power law's slope is about 1/|mean|, however close together the failures lie
        width = max(width, abs(mean))
    slope, bend = math.sinh(x) / width, (math.sinh(y) / width) ** 2
    if model[SETTING]:
        bend = math.sinh(y) ** 2
        slope = model[SETTING] - bend
    if bend < 1e-60:
        return LINEAR, slope, 0.0, mean
    if family == NORMAL:
        return family, slope, bend, mean
    if family == GAMMA:
        return family, model[SETTING] if model[SETTING] else slope + bend, bend, mean
    if family == LOGISTIC:
        rate = math.sqrt(slope * slope + 2.0 * bend)
        return family, rate, math.copysign(math.log((rate + abs(slope)) ** 2 / (2.0 * bend)), -slope), mean
    slope = -slope if family == GUMBEL_MAX else slope
    larger = 0.5 * (abs(slope) + math.sqrt(slope * slope + 4.0 * bend))
    return (family, larger, bend / larger, mean) if slope > 0.0 else (family, bend / larger, larger, mean)


@addressed
def surface(curves: int, model: Vector, table: OutMatrix, x: float, y: float, state: OutVector) -> float:
    """The log-likelihood less the sample's CONSTANT. It leaves the curve in `state`."""
    family, p, q, centre = _place(model, x, y, table[FACTS, MEAN], table[FACTS, SPREAD])
    if model[ON_LOG] and family in (LINEAR, GAMMA) and p <= 0.0:
        return -INF
    state[FAMILY], state[ON_LOG], state[SETTING] = family, model[ON_LOG], model[SETTING]
    state[P], state[Q], state[CENTRE], state[HORIZON] = p, q, centre, table[FACTS, SPAN]
    points, intervals = int(table[FACTS, POINTS]), int(table[FACTS, INTERVALS])
    call(curves, (state, table, points, intervals))
    state[LOG_FACTOR] = math.log(table[FACTS, FAULTS]) - table[MASS, intervals - 1]
    value = _dot(table, POINT_WEIGHT, DENSITY, points) + _dot(table, MASS_WEIGHT, MASS, intervals)
    # A log mass this large has no digits left for the differences between its parts.
    return value if abs(value) < INF and abs(table[MASS, intervals - 1]) < 1e6 else -INF
