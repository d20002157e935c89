"""The likelihood of one growth curve on one data set, and its profile as a surface over two coordinates (x, y)."""

import math

import numpy as np

from ..compiling.address import call
from ..compiling.jit import OutMatrix, OutVector, Vector, addressed, device
from ..simd.elementary import INF, log
from ..simd.lanes import WIDTH, load, splat, store, total, where
from .layout import (
    CENTRE,
    FAMILY,
    HORIZON,
    LINEAR,
    LINEAR_LOGS,
    LOCATE,
    LOG_FACTOR,
    LOGS,
    ON_LOG,
    SETTING,
    P,
    Q,
)
from .table import CURVE, DENSITY, END, MASS, POINT, START, STRETCH, TOTAL, put

# A sample is a table of one curve, in units of the data's span, with these weights and a row of facts.
POINT_WEIGHT, MASS_WEIGHT, FACTS = range(CURVE + 1, CURVE + 4)
POINTS, INTERVALS, FAULTS, MEAN, DEVIATION, SPAN, CONSTANT, SATURATED, CELLS = range(9)
_LARGEST_LOG_MASS = 1e6  # beyond it no digits are left for the differences between its parts


@device
def empty_sample(size: int) -> OutMatrix:
    """A zeroed table with room for a sample of so many intervals."""
    return np.zeros((FACTS + 1, max(size + WIDTH + 1, (TOTAL + 1) * WIDTH)))


@device
def _dot(table: OutMatrix, weights: int, answers: OutMatrix, values: int, count: int) -> float:
    sums = splat(0.0)
    for i in range(0, count, WIDTH):
        weight = load(table, (weights, i))
        sums += where(weight != 0.0, weight * load(answers, (values, i)), 0.0)
    return total(sums)


@device
def sample(lengths: Vector, counts: Vector, exact: Vector, on_log: bool) -> OutMatrix:
    """One data set as a table of points and intervals, with their weights and its row of facts.

    `exact` weighs the failure at each interval's end. The whole span is a last interval, of weight −faults.
    """
    table = empty_sample(len(lengths))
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
            end = time / span
            count = counts[k]
            table[START, intervals], table[END, intervals], table[MASS_WEIGHT, intervals] = start, end, count
            intervals, counted = intervals + 1, counted + count
            constant -= math.lgamma(count + 1.0)
            saturated += count * math.log(count)
            middle, width = 0.5 * (start + end), end - start
            if on_log:
                middle, width = math.log(middle), width / middle
            first += count * middle
            second += count * (middle * middle + width * width / 12)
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
    put(table, CURVE, STRETCH, 1.0)
    if on_log:
        for row, used in ((POINT, points), (START, intervals), (END, intervals)):
            for i in range(0, used, WIDTH):
                store(table, (row, i), log(load(table, (row, i))))
    for i in range(points):
        first += table[POINT_WEIGHT, i] * table[POINT, i]
        second += table[POINT_WEIGHT, i] * table[POINT, i] ** 2
    if on_log:
        constant -= _dot(table, POINT_WEIGHT, table, POINT, points)
    facts[POINTS], facts[INTERVALS], facts[FAULTS], facts[SPAN] = points, intervals, faults, span
    facts[MEAN] = first / faults
    facts[DEVIATION] = math.sqrt(max(second / faults - facts[MEAN] ** 2, 1e-14 * facts[MEAN] ** 2, 1e-30))
    facts[CONSTANT] = constant + faults * (math.log(faults) - 1.0) - timed * math.log(span)
    return table


@device
def profile(logs: int, table: OutMatrix) -> tuple[float, float]:
    """For the curve in the table: the log-likelihood at its best factor, less CONSTANT, and ln of that factor."""
    call(logs, (table, int(table[FACTS, POINTS]), int(table[FACTS, INTERVALS]), 0))
    return profile_of(table, table)


@device
def profile_of(table: OutMatrix, answers: OutMatrix) -> tuple[float, float]:
    """What `profile` returns, from `answers`, a table that already has the densities and the masses."""
    points, intervals = int(table[FACTS, POINTS]), int(table[FACTS, INTERVALS])
    value = _dot(table, POINT_WEIGHT, answers, DENSITY, points) + _dot(
        table, MASS_WEIGHT, answers, MASS, intervals
    )
    whole = answers[MASS, intervals - 1]
    sound = abs(value) < INF and abs(whole) < _LARGEST_LOG_MASS
    return value if sound else -INF, math.log(table[FACTS, FAULTS]) - whole


@device
def locate(model: Vector, table: OutMatrix, x: float, y: float, state: OutVector, asked: OutMatrix) -> int:
    """Put the curve at (x, y) into `state` and the table `asked`. Returns the address of its logs, or 0 for none."""
    call(int(model[LOCATE]), (x, y, table[FACTS, MEAN], table[FACTS, DEVIATION], state))
    if model[ON_LOG] and state[FAMILY] == LINEAR and state[P] <= 0.0:
        return 0  # infinitely many failures come at once
    state[ON_LOG], state[SETTING], state[HORIZON] = model[ON_LOG], model[SETTING], table[FACTS, SPAN]
    for entry in (P, Q, CENTRE):
        put(asked, CURVE, entry, state[entry])
    return int(model[LINEAR_LOGS if state[FAMILY] == LINEAR else LOGS])


@addressed
def surface(model: Vector, table: OutMatrix, x: float, y: float, state: OutVector) -> float:
    """The profile at (x, y). It leaves the curve in `state`."""
    logs = locate(model, table, x, y, state, table)
    if not logs:
        return -INF
    value, state[LOG_FACTOR] = profile(logs, table)
    return value
