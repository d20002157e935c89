"""Fits of a curve that is a formula, from many starts.

The data is first pooled into a few cells. There each lane picks the best of several starts and maximises from it, in
rounds, until enough searches agree on the maximum. The best distinct maxima are then refined on the data itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import IntMatrix, Ints, Matrix, OutMatrix, OutVector, Vector, device, kernel, subroutine
from ..formulas.points import new_file
from ..simd.elementary import INF, log
from ..simd.lanes import WIDTH, Lanes, any_of, at_most, lane, load, splat, store, where
from ..solvers.marquardt import maximiser
from .formula_likelihood import (
    IS_LOST,
    LOG_TIME,
    REFINEMENTS,
    SEEN,
    TIME,
    WEIGHT,
    Sample,
    Surface,
    evaluate,
    new_sums,
    roundings_lost,
)

VALUE, UNFINISHED, LOST, COORDINATES = range(4)
"""The columns of a result. LOST marks a search that a lack of digits stopped.

After the coordinates comes the Gauss-Newton matrix, with zeros for those that are held.
"""
STARTS = 2**12
"""The columns of a table of starts."""

_MOST_TRIES, _AGREEING, _GUARDS = 8, 4, 16
_ROUGH, _ROUGH_STEPS, _EXACT, _EXACT_STEPS = 2e-3, 60, 1e-10, 500
# A search that uses up this share of its patience goes on only if it may be the best, and then to this tolerance.
_TRIAL, _CLOSE_ENOUGH = 0.05, 5e-7
_FEW_ROUNDINGS = 1e5
_SAME, _WORTH_REFINING = 0.03, 8.0  # differences from a maximum's value on the cells


class _Problem(NamedTuple):
    surface: Surface
    sample: Sample


@device
def _place(surface: Surface, x: OutVector) -> None:
    for j in range(len(surface.free)):
        store(surface.file, surface.free[j] * WIDTH, load(x, j * WIDTH))


@device
def _objective(problem: _Problem, x: OutVector, local: OutMatrix) -> Lanes:
    _place(problem.surface, x)
    return evaluate(problem.surface, problem.sample, True, local)[0]


_maximise = maximiser(_objective)


@device
def _append(rows: OutMatrix, column: int, copies: int, time: float, weight: float, seen: float) -> int:
    for i in range(column, column + copies):
        rows[TIME, i], rows[WEIGHT, i], rows[SEEN, i] = time, weight, seen
    return column + copies


@subroutine
def _finish(rows: OutMatrix, columns: int) -> int:
    """Pad to whole lanes with the last time, and take the logarithms."""
    if columns:
        columns = _append(
            rows, columns, -columns % WIDTH, rows[TIME, columns - 1], 0.0, rows[SEEN, columns - 1]
        )
    for i in range(0, columns, WIDTH):
        store(rows, (LOG_TIME, i), log(load(rows, (TIME, i))))
    return columns


@subroutine
def _whole_sample(lengths: Vector, counts: Vector, exact: Vector, squares: bool) -> tuple[Sample, float]:
    """The data as a sample, and the constant that its log-likelihood leaves out.

    Exact times get a few empty cells, in which the mean must not fall.
    """
    cells = np.empty((SEEN + 1, len(lengths) + _GUARDS + WIDTH))
    points = np.empty((SEEN + 1, len(lengths) + WIDTH))
    time = seen = constant = 0.0
    used = placed = 0
    for k in range(len(lengths)):
        time += lengths[k]
        seen = seen + counts[k] + exact[k]
        last = k + 1 == len(lengths)
        if squares:
            used = _append(cells, used, 1, time, 1.0, seen) if time > 0.0 else used
            continue
        if counts[k] > 0.0 or (used if last else counts[k + 1] > 0.0 and time > 0.0):
            used = _append(cells, used, 1, time, counts[k], seen)
            constant -= math.lgamma(counts[k] + 1.0)
        if exact[k] > 0.0:
            placed = _append(points, placed, 1, time, exact[k], seen)
    counted = used > 0
    for k in range(0 if counted else _GUARDS):
        used = _append(cells, used, 1, time * (k + 1) / _GUARDS, 0.0, 0.0)
    sample = Sample(
        cells, _finish(cells, used), points, _finish(points, placed), 1, time, seen, squares, counted
    )
    return sample, 0.0 if squares else constant + seen * (math.log(seen) - 1.0)


@subroutine
def _pooled_sample(lengths: Vector, counts: Vector, exact: Vector, whole: Sample, count: int) -> Sample:
    """About so many cells, a column for every lane. Equally many go by the time, the count, and its logarithm."""
    cells = np.empty((SEEN + 1, (count + 1) * WIDTH))
    time = seen = weight = 0.0
    used = reached = passed = 0
    early = 1.0
    ratio = whole.faults ** (3 / count)
    for k in range(len(lengths)):
        time, seen = time + lengths[k], seen + counts[k] + exact[k]
        weight += 1.0 if whole.squares else counts[k] + exact[k]
        if seen >= early:
            passed += 1
            early = max(early * ratio, seen + 1.0)
        step = passed + int(count / 3 * (seen / whole.faults + time / whole.span))
        if k + 1 == len(lengths):
            used = _append(cells, used, WIDTH, time, weight, seen)
        elif (
            (step > reached or len(lengths) <= count)
            and time > 0.0
            and lengths[k + 1] > 0.0
            and used < count * WIDTH
        ):
            # A cell that ended on its failure would say that failures come late.
            edge = time + 0.5 * lengths[k + 1] if exact[k] and not (counts[k + 1] or whole.squares) else time
            used = _append(cells, used, WIDTH, edge, weight, seen)
            reached = step
            weight = 0.0
    return Sample(cells, _finish(cells, used), cells, 0, WIDTH, whole.span, whole.faults, whole.squares, True)


@subroutine
def _rough_maxima(problem: _Problem, starts: Matrix, shifts: Vector, least: int, x: OutVector) -> OutMatrix:
    """A column for each search: the free coordinates, and then the value. Lanes where no start has one give −∞."""
    surface, sample = problem
    size = len(problem.surface.free)
    maxima = np.empty((size + 1, min(4 * max(least, WIDTH), STARTS // _MOST_TRIES)))
    searches = 0
    log_span = math.log(sample.span)
    while searches < maxima.shape[1]:
        # The best of many starts is the plainest curve, so every other round takes them as they come.
        best = splat(-INF)
        tries = 1 if searches % (2 * WIDTH) else min(2**size, _MOST_TRIES)
        for first in range(searches * _MOST_TRIES, searches * _MOST_TRIES + tries * WIDTH, WIDTH):
            for j in surface.free:
                start = load(starts, (2 * j, first)) + load(starts, (2 * j + 1, first)) * log_span
                store(surface.file, j * WIDTH, start + shifts[j])
            value = evaluate(surface, sample, False, maxima)[0]
            for j in range(size):
                start = load(surface.file, surface.free[j] * WIDTH)
                store(x, j * WIDTH, where(value >= best, start, load(x, j * WIDTH)))
            best = where(value >= best, value, best)
        value = _maximise(problem, x, _ROUGH, _ROUGH_STEPS)[0]
        # Of maxima that are as good, one that needs no extra precision is refined.
        _place(surface, x)
        loss = log(roundings_lost(surface, sample) / _FEW_ROUNDINGS)
        store(maxima, (size, searches), value - where(loss > 0.0, at_most(1e-3 * loss, 0.5 * _SAME), 0.0))
        for j in range(size):
            store(maxima, (j, searches), load(x, j * WIDTH))
        searches += WIDTH
        highest, agreeing = -INF, 0
        for value_of_one in maxima[size, :searches]:
            highest = max(highest, value_of_one)
        for value_of_one in maxima[size, :searches]:
            agreeing += value_of_one > highest - _SAME
        if searches >= least and agreeing >= _AGREEING:
            break
    maxima[size, searches:] = -INF
    return maxima


@subroutine
def _polish(problem: _Problem, maxima: OutMatrix, patience: int, x: OutVector, out: OutVector) -> None:
    surface, sample = problem
    size = len(problem.surface.free)
    refinements = patience * (sample.cell_columns + sample.point_columns)
    values = maxima[size]
    worth = -INF
    for _ in range(2 + 2 * size):
        chosen = 0
        for i in range(len(values)):
            if values[i] > values[chosen]:
                chosen = i
        rough = values[chosen]
        if not rough > worth:
            break
        for j in range(size):
            store(x, j * WIDTH, maxima[j, chosen])
        for share, tolerance in ((_TRIAL, _EXACT * max(1.0, 1e-3 * sample.faults)), (1.0, _CLOSE_ENOUGH)):
            surface.notes[REFINEMENTS] = share * refinements
            value, unfinished = _maximise(problem, x, tolerance, _EXACT_STEPS)
            if surface.notes[REFINEMENTS] >= 0.0 or lane(value, 0) < out[VALUE] - _SAME:
                break
        if lane(value, 0) > out[VALUE] or (out[VALUE] == -INF and surface.notes[IS_LOST]):
            out[LOST] = surface.notes[IS_LOST]
        if lane(value, 0) > out[VALUE]:
            out[VALUE], out[UNFINISHED] = lane(value, 0), any_of(unfinished)
            for j in range(size):
                out[COORDINATES + surface.free[j]] = x[j * WIDTH]
        # The cells see a maximum that the data itself may rule out, as where the mean falls within one.
        if out[VALUE] > -INF and not sample.squares:
            worth = max(worth, rough - _WORTH_REFINING)
        for i in range(len(values)):
            values[i] = -INF if values[i] > rough - _SAME else values[i]


@subroutine
def _describe(search: Surface, sample: Sample, factor: Vector, free: Ints, out: OutVector) -> None:
    """Put the profiled factor in, and find the value and the matrix without its help."""
    count, size = len(factor), len(free)
    surface = Surface(search.code, search.file, search.means, search.sums, free, False, search.notes)
    search.notes[REFINEMENTS] = INF
    local = np.empty((size + 1, size * WIDTH))
    for attempt in range(0 if search.profiled else 1, 2):
        for j in range(count):
            store(search.file, j * WIDTH, out[COORDINATES + j])
        value, lacking = evaluate(surface if attempt else search, sample, attempt == 1, local)
        out[VALUE], out[LOST] = lane(value, 0), max(out[LOST], search.notes[IS_LOST])
        for j in range(0 if attempt else count):
            out[COORDINATES + j] += factor[j] * math.log(lane(lacking, 0))
    for j in range(size if out[VALUE] > -INF else 0):
        for k in range(size):
            out[COORDINATES + count * (1 + free[j]) + free[k]] = local[max(j, k), min(j, k) * WIDTH]


@kernel
def fit(
    code: Vector,
    starts: Matrix,
    factor: Vector,
    is_exact_factor: bool,
    cells: int,
    searches: int,
    patience: int,
    squares: bool,
    held: Matrix,
    first: Matrix,
    bounds: IntMatrix,
    lengths: Vector,
    counts: Vector,
    exact: Vector,
    out: OutMatrix,
) -> None:
    """Fit to each data set, with the coordinates `held` that are not NaN; from its row of `first`, if that has rows.

    Coordinate j starts at starts[2j] + starts[2j + 1]·ln(span). Adding s·`factor` multiplies the mean by about e^s.
    It makes at least so many local `searches`, on about so many `cells`. A point takes some 30 µs in extra precision,
    so a search stops once it has needed that for `patience` passes over the data.
    """
    count = len(factor)
    file = new_file(code)
    sums = new_sums(len(factor))
    sample, constant = _whole_sample(lengths[:0], counts[:0], exact[:0], True)
    means = np.empty((0, 0))
    notes = np.zeros(2)
    free, moving, shifts = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    for k in range(len(out)):
        rows = slice(bounds[k, 0], bounds[k, 1])
        result = out[k]
        if k == 0 or bounds[k, 0] != bounds[k - 1, 0] or bounds[k, 1] != bounds[k - 1, 1]:
            sample, constant = _whole_sample(lengths[rows], counts[rows], exact[rows], squares)
            means = np.empty((1 + count, max(sample.cell_columns, (cells + 1) * WIDTH) + WIDTH))
        result[:] = 0.0
        result[VALUE] = -INF
        if not (sample.faults > 0.0 and sample.span > 0.0):
            continue
        pivot, profiled, size, moves = 0, is_exact_factor, 0, 0
        for j in range(count):
            pivot = j if abs(factor[j]) > abs(factor[pivot]) else pivot
            profiled &= math.isnan(held[k, j]) or factor[j] == 0.0
        for j in range(count):
            shifts[j] = factor[j] * math.log(sample.faults)
            given = held[k, j] if not math.isnan(held[k, j]) else first[k, j] if len(first) else shifts[j]
            store(file, j * WIDTH, given)
            result[COORDINATES + j] = given
            if math.isnan(held[k, j]):
                free[size] = j
                size += 1
                if not (profiled and j == pivot):
                    moving[moves] = j
                    moves += 1
        surface = Surface(code, file, means, sums, moving[:moves], profiled, notes)
        x = np.empty(moves * WIDTH)
        if moves:
            maxima = np.zeros((moves + 1, 1))
            for j in range(moves):
                maxima[j, 0] = result[COORDINATES + moving[j]]
            if not len(first):
                pooled = _pooled_sample(lengths[rows], counts[rows], exact[rows], sample, cells)
                maxima = _rough_maxima(_Problem(surface, pooled), starts, shifts, searches, x)
            _polish(_Problem(surface, sample), maxima, patience, x, result)
        if result[VALUE] > -INF or not moves:
            _describe(surface, sample, factor, free[:size], result)
            result[VALUE] += constant
