"""The likelihood of a built-in curve with change points, as a surface for the fitter. Time is in spans.

Each change has a time and a size. After a change of pace, the curve's clock runs e^size times as fast as before. New
code adds the same curve again from that time on, with e^size times the factor of the first.
"""

import math

import numpy as np

from ..compiling.address import call
from ..compiling.jit import OutMatrix, OutVector, Vector, addressed, device
from ..simd.elementary import INF, exp, log
from ..simd.lanes import WIDTH, Lanes, at_least, at_most, load, splat, store, total, where
from ..simd.special import log_of_sum
from .layout import HORIZON, LOG_FACTOR, ON_LOG, SPECIFICATION
from .nhpp_likelihood import FACTS, INTERVALS, POINT_WEIGHT, POINTS, locate, profile_of
from .table import CURVE, DENSITY, END, MASS, POINT, START, STRETCH, put

MOST = 5
NEW_CODE, COUNT, TIMES = range(SPECIFICATION, SPECIFICATION + 3)
SIZES, LENGTH = TIMES + MOST, TIMES + 2 * MOST
"""A model's specification goes on with these."""

_SUMS = CURVE + 1  # the work table has so many more rows, for the densities and the masses of all parts
_FROM, _DURATION, _PACE, _LOG_PACE, _SEGMENT = range(5)  # the entries of a stretch between changes


@device
def _time(table: OutMatrix, row: int, i: int, on_log: bool) -> Lanes:
    return exp(load(table, (row, i))) if on_log else load(table, (row, i))


@device
def _segments(model: Vector, work: OutMatrix) -> float:
    """Leave in the last row each stretch's start, length, pace and ln of it, such that the clock ends at 1.

    Returns the reading that this 1 stands for.
    """
    count = int(model[COUNT])
    whole = 0.0
    segments = work[-1]
    for j in range(count + 1):
        start = model[TIMES + j] if j < count else 0.0
        end = 1.0
        size = 0.0
        for other in range(count):
            if model[TIMES + other] > start:
                end = min(end, model[TIMES + other])
            else:
                size += model[SIZES + other]
        (
            segments[_SEGMENT * j + _FROM],
            segments[_SEGMENT * j + _DURATION],
            segments[_SEGMENT * j + _PACE],
            segments[_SEGMENT * j + _LOG_PACE],
        ) = start, end - start, math.exp(size), size
        whole += segments[_SEGMENT * j + _PACE] * (end - start)
    shift = math.log(whole)
    for j in range(count + 1):
        segments[_SEGMENT * j + _PACE], segments[_SEGMENT * j + _LOG_PACE] = (
            segments[_SEGMENT * j + _PACE] / whole,
            segments[_SEGMENT * j + _LOG_PACE] - shift,
        )
    return whole


@device
def _paced(model: Vector, table: OutMatrix, work: OutMatrix) -> float:
    """Put the data on the changed clock. Returns ln of what that multiplies the exact failures' densities by."""
    on_log = model[ON_LOG] != 0.0
    count = int(model[COUNT])
    segments = work[-1]
    extra = splat(0.0)
    for row in (POINT, START, END):
        for i in range(0, int(table[FACTS, POINTS if row == POINT else INTERVALS]), WIDTH):
            t = _time(table, row, i, on_log)
            reading = splat(0.0)
            log_pace = splat(0.0)
            for j in range(count + 1):
                since = t - segments[_SEGMENT * j + _FROM]
                reading += segments[_SEGMENT * j + _PACE] * at_most(
                    at_least(since, 0.0), segments[_SEGMENT * j + _DURATION]
                )
                log_pace += (
                    where(since > 0.0, model[SIZES + j], 0.0)
                    if j < count
                    else splat(segments[_SEGMENT * j + _LOG_PACE])
                )
            if on_log:
                reading = log(reading)
                log_pace += load(table, (row, i)) - reading
            store(work, (row, i), reading)
            if row == POINT:
                weight = load(table, (POINT_WEIGHT, i))
                extra += where(weight > 0.0, weight * log_pace, 0.0)
    return total(extra)


@device
def _add_parts(model: Vector, logs: int, table: OutMatrix, work: OutMatrix) -> None:
    on_log = model[ON_LOG] != 0.0
    count = int(model[COUNT])
    points, intervals = int(table[FACTS, POINTS]), int(table[FACTS, INTERVALS])
    for j in range(-1, count):
        start, size = (model[TIMES + j], model[SIZES + j]) if j >= 0 else (0.0, 0.0)
        for row, used in ((POINT, points), (START, intervals), (END, intervals)):
            for i in range(0, used, WIDTH):
                age = at_least(_time(table, row, i, on_log) - start, 0.0)
                store(work, (row, i), log(age) if on_log else age)
        call(logs, (work, points, intervals, 0))
        for row, sums, used in ((DENSITY, _SUMS, points), (MASS, _SUMS + 1, intervals)):
            for i in range(0, used, WIDTH):
                own = load(work, (row, i)) + size
                if row == DENSITY and j >= 0:
                    u = load(work, (POINT, i))
                    own = where(
                        u > (-INF if on_log else 0.0),
                        own + load(table, (POINT, i)) - u if on_log else own,
                        -INF,
                    )
                own = log_of_sum(load(work, (sums, i)), own) if j >= 0 else own
                store(work, (row if j == count - 1 else sums, i), own)


@addressed
def surface(model: Vector, table: OutMatrix, x: float, y: float, state: OutVector) -> float:
    """The profile log-likelihood at (x, y). It leaves in `state` the curve before the first change."""
    work = np.empty((_SUMS + 2, table.shape[1]))
    logs = locate(model, table, x, y, state, work)
    extra = 0.0
    if not logs:
        return -INF
    put(work, CURVE, STRETCH, 1.0)
    if model[NEW_CODE]:
        _add_parts(model, logs, table, work)
    else:
        state[HORIZON] *= _segments(model, work)
        extra = _paced(model, table, work)
        call(logs, (work, int(table[FACTS, POINTS]), int(table[FACTS, INTERVALS]), 0))
    value, state[LOG_FACTOR] = profile_of(table, work)
    return value + extra if abs(extra) < INF else -INF
