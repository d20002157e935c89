"""A formula's log-likelihood or sum of squares on one data set, with its gradient and Gauss-Newton matrix.

Each lane holds its own parameters and sees all the data. Or the lanes are `pooled`: they hold the same parameters, and
share the data out. Where some parameters together are a factor of the mean, that factor is `profiled` out.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import Ints, OutMatrix, OutVector, Vector, device, subroutine
from ..formulas.code import EQUATIONS_PROGRAM, LOST, SOUND
from ..formulas.machine import input_at, output_at, run, verdicts_at
from ..simd.elementary import INF, NAN, exp, expm1, log
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, load, ramp, splat, store, total, where

ROUGH_END, ROUGH_MEANS, ROUGH_MEAN_SLOPES, MEANS, MEAN_SLOPES, LOG_RATE_SLOPES, MASS_SLOPES = range(1, 8)
"""The stages, of t, ln t and a cell's start; the uniform inputs are the coordinates, and then ln of the span.

Each gives a value and, but for the two of MEANS, its derivative in each coordinate. The rough ones serve the search
from many starts, and ROUGH_END then gives a bound on the mean's error, in roundings. The others guarantee their value.
"""
REFINEMENTS, IS_LOST = range(2)
"""A surface's `notes`: how many more points may take extra precision, and whether the last value lacked digits."""
ENTRIES = 64 // WIDTH

# The rows of cells, which end at TIME, and of exact failures. WEIGHT counts failures, or for squares the points.
TIME, LOG_TIME, WEIGHT, SEEN = range(4)
_START = 2  # the input
_ROUNDING = 1e-12  # of the mean
_SMALL_MASS = 1e-6  # of the mean: a smaller one is not taken as the difference of two
_LEAST_SOLVED_MASS = 1e-10  # of a mean that solves equations: a smaller one has under five digits
_LARGEST = 1e250  # a mean that its factor can still bring to the failures seen
_FARTHEST = 680.0  # a coordinate whose parameter is still a float64. One that is held on a bound is infinite
_MOST_ERROR = 1e-4 / 2**-53  # in the log-likelihood: a search would take more for a rise


class Sample(NamedTuple):
    """One data set, as rows of cells and of exact failures.

    They are in the lanes' order: `stride` columns after a cell comes the next. Padding has no weight.
    """

    cells: OutMatrix
    cell_columns: int
    points: OutMatrix
    point_columns: int
    stride: int
    span: float
    faults: float
    squares: bool
    counted: bool
    """Whether any cell has weight."""


class Surface(NamedTuple):
    """A formula's program, with the room in which its likelihood is computed."""

    code: Vector
    file: OutVector
    means: OutMatrix
    """The mean at the cells' ends, after `stride` zeros, and a row for each of its derivatives."""
    sums: OutMatrix
    """Room for a few entries per coordinate."""
    free: Ints
    """The coordinates that move."""
    profiled: bool
    notes: OutVector


# The rows of `sums`: the derivatives of ln m at the end, a term's, their weighted sum, and one entry of masses.
_SHARE, _TERM, _CROSS, _MASS = range(4)


@device
def new_sums(coordinates: int) -> OutMatrix:
    """Room for a `Surface`'s sums over so many coordinates."""
    return np.empty((_MASS + 1, coordinates * WIDTH))


@subroutine
def _run(surface: Surface, stage: int, size: int) -> None:
    """Run a stage, and note what its points' digits took."""
    if run(surface.code, stage, surface.file, size):
        for i in range(0, size, WIDTH):
            verdicts = where(ramp(float(i)) < size, verdicts_at(surface.code, surface.file, i), SOUND)
            surface.notes[REFINEMENTS] -= total(where(verdicts != SOUND, 1.0, 0.0))
            if any_of(verdicts == LOST):
                surface.notes[IS_LOST] = True


@subroutine
def _at_one_time(surface: Surface, stage: int, time: float, start: float) -> None:
    """For pooled lanes, which all hold the same parameters: leave the outputs in every lane, but refine only one."""
    code, file = surface.code, surface.file
    store(file, input_at(code, TIME), time)
    store(file, input_at(code, LOG_TIME), log(splat(time)))
    store(file, input_at(code, _START), start)
    _run(surface, stage, 1)
    for k in range(1 + surface.sums.shape[1] // WIDTH):
        store(file, output_at(code, k), file[output_at(code, k)])


@subroutine
def _small_masses(surface: Surface, sample: Sample, count: int, first: int) -> None:
    """In one entry of pooled cells: compute the masses that are lost in their means, and their derivatives.

    The solution of differential equations has no more digits to give.
    """
    means, masses = surface.means, surface.sums
    for i in range(first, first + WIDTH):
        share = masses[_MASS, i - first] / means[0, i] if sample.cells[WEIGHT, i] > 0.0 else 1.0
        if surface.code[EQUATIONS_PROGRAM]:
            if abs(share) < _LEAST_SOLVED_MASS:
                masses[_MASS, i - first] = NAN
                surface.notes[IS_LOST] = True
        elif sample.cells[WEIGHT, i] > 0.0 and masses[_MASS, i - first] < _SMALL_MASS * means[0, i]:
            _at_one_time(surface, MASS_SLOPES, sample.cells[TIME, i], sample.cells[TIME, i - 1])
            masses[_MASS, i - first] = surface.file[output_at(surface.code, 0)]
            for j in range(count):
                change = surface.file[output_at(surface.code, 1 + surface.free[j])]
                masses[_TERM, j * WIDTH + i - first] = change


@device
def _feed(surface: Surface, stage: int, rows: OutMatrix, first: int, size: int) -> None:
    for row in (TIME, LOG_TIME):
        for i in range(0, size, WIDTH):
            store(surface.file, input_at(surface.code, row) + i, load(rows, (row, first + i)))
    _run(surface, stage, size)


@device
def _add(surface: Surface, out: OutMatrix, weight: Lanes, residual: Lanes, base: Lanes) -> None:
    """One term of the gradient, which is the last row of `out`, and of the matrix, which is the others."""
    sums = surface.sums
    count = len(surface.free)
    for j in range(count):
        weighted = weight * load(sums, (_TERM, j * WIDTH))
        at = j * WIDTH
        store(out, (count, at), load(out, (count, at)) + weighted * residual)
        store(sums, (_CROSS, at), load(sums, (_CROSS, at)) + weighted * base)
        for k in range(0, at + WIDTH, WIDTH):
            store(out, (j, k), load(out, (j, k)) + weighted * load(sums, (_TERM, k)))


@device
def _pooled(sample: Sample, value: Lanes) -> Lanes:
    return splat(total(value)) if sample.stride == 1 else value


@device
def _likelihood(surface: Surface, sample: Sample, whole: Lanes, count: int, out: OutMatrix) -> Lanes:
    """The log-likelihood of the failures' times, given their number."""
    means = surface.means
    sums = surface.sums
    value = splat(0.0)
    one = splat(1.0)
    for i in range(0, sample.cell_columns, WIDTH):
        weight = load(sample.cells, (WEIGHT, i))
        mass = load(means, (0, i + sample.stride)) - load(means, (0, i))
        value += where(mass >= -_ROUNDING * whole, 0.0, -INF)
        if not any_of(weight > 0.0):
            continue
        for j in range(count):
            store(sums, (_TERM, j * WIDTH), load(means, (1 + j, i + sample.stride)) - load(means, (1 + j, i)))
        if sample.stride == 1 and any_of((weight > 0.0) & (mass < _SMALL_MASS * load(means, (0, i)))):
            store(sums, (_MASS, 0), mass)
            _small_masses(surface, sample, count, i)
            mass = load(sums, (_MASS, 0))
        value += where(weight > 0.0, weight * log(mass), 0.0)
        inverse = 1.0 / mass
        for j in range(count):
            slope = load(sums, (_TERM, j * WIDTH)) * inverse - load(sums, (_SHARE, j * WIDTH))
            store(sums, (_TERM, j * WIDTH), where(weight > 0.0, slope, 0.0))
        if count:
            _add(surface, out, weight, one, one)
    for first in range(0, sample.point_columns, ENTRIES * WIDTH):
        size = min(ENTRIES * WIDTH, sample.point_columns - first)
        _feed(surface, LOG_RATE_SLOPES, sample.points, first, size)
        for i in range(0, size, WIDTH):
            weight = load(sample.points, (WEIGHT, first + i))
            value += weight * load(surface.file, output_at(surface.code, 0) + i)
            for j in range(count):
                slope = load(surface.file, output_at(surface.code, 1 + surface.free[j]) + i)
                store(sums, (_TERM, j * WIDTH), slope - load(sums, (_SHARE, j * WIDTH)))
            if count:
                _add(surface, out, weight, one, one)
    return _pooled(sample, value) - sample.faults * log(whole)


@device
def _squares(
    surface: Surface, sample: Sample, whole: Lanes, count: int, out: OutMatrix
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The value, the factor, the sums of m² and of m·residual, and one over the variance."""
    means, sums = surface.means, surface.sums
    points = norm = product = error = splat(0.0)
    for i in range(0, sample.cell_columns, WIDTH):
        weight = load(sample.cells, (WEIGHT, i))
        mean = load(means, (0, i + sample.stride)) / whole
        points, norm = points + weight, norm + weight * mean * mean
        product += weight * mean * load(sample.cells, (SEEN, i))
        error += where(mean - load(means, (0, i)) / whole >= -_ROUNDING, 0.0, INF)
    points, norm, product = _pooled(sample, points), _pooled(sample, norm), _pooled(sample, product)
    level = product / norm if surface.profiled else whole
    factor = level / whole
    for i in range(0, sample.cell_columns, WIDTH):
        weight = load(sample.cells, (WEIGHT, i))
        mean = factor * load(means, (0, i + sample.stride))
        residual = load(sample.cells, (SEEN, i)) - mean
        error += weight * residual * residual
        for j in range(count):
            slope = factor * load(means, (1 + j, i + sample.stride))
            store(sums, (_TERM, j * WIDTH), slope - mean * load(sums, (_SHARE, j * WIDTH)))
        if count:
            _add(surface, out, weight, residual, mean)
    variance = at_least(_pooled(sample, error) / points, (_ROUNDING * sample.faults) ** 2)
    return (
        -0.5 * points * log(variance),
        factor,
        level * level * norm,
        level * (product - level * norm),
        1.0 / variance,
    )


@device
def _rough_end(surface: Surface, sample: Sample) -> Lanes:
    """Run ROUGH_END at the end of the data, and return its bound on the mean's error."""
    code, file = surface.code, surface.file
    store(file, input_at(code, TIME), sample.span)
    store(file, input_at(code, LOG_TIME), math.log(sample.span))
    run(code, ROUGH_END, file, WIDTH)
    return load(file, output_at(code, 1 + surface.sums.shape[1] // WIDTH))


@subroutine
def roundings_lost(surface: Surface, sample: Sample) -> Lanes:
    """For the coordinates at the head of the file: the mean's relative error at the end of the data, in roundings."""
    run(surface.code, 0, surface.file, WIDTH)
    return _rough_end(surface, sample) / abs(load(surface.file, output_at(surface.code, 0)))


@subroutine
def evaluate(surface: Surface, sample: Sample, with_slopes: bool, out: OutMatrix) -> tuple[Lanes, Lanes]:
    """For the coordinates at the head of the file: the value, less a constant, and the factor that the mean lacks.

    The value is −∞ where the mean falls, or has lost its digits. For least squares it is −n/2·ln of the mean square.
    """
    code, file, sums = surface.code, surface.file, surface.sums
    count = len(surface.free) if with_slopes else 0
    coordinates = sums.shape[1] // WIDTH
    store(file, coordinates * WIDTH, math.log(sample.span))
    run(code, 0, file, WIDTH)
    is_rough = sample.stride > 1
    error = splat(0.0)
    beyond = error != 0.0
    for j in range(coordinates):
        beyond |= (abs(load(file, j * WIDTH)) > _FARTHEST) & (abs(load(file, j * WIDTH)) < INF)
    surface.notes[IS_LOST] = not is_rough and (surface.notes[REFINEMENTS] < 0.0 or any_of(beyond))
    if surface.notes[IS_LOST]:
        return splat(-INF), splat(NAN)
    if is_rough:
        error = _rough_end(surface, sample)
    else:
        _at_one_time(surface, MEAN_SLOPES, sample.span, 0.0)
    whole = load(file, output_at(code, 0))
    sound = ~(error * sample.faults > _MOST_ERROR * whole) & (whole > 1 / _LARGEST) & (whole < _LARGEST)
    sound &= ~beyond
    for j in range(count):
        store(sums, (_SHARE, j * WIDTH), load(file, output_at(code, 1 + surface.free[j])) / whole)
        store(sums, (_CROSS, j * WIDTH), 0.0)
        for k in range(j, count + 1):
            store(out, (k, j * WIDTH), 0.0)
    rows = 1 + (count if sample.counted else 0)
    for row in range(rows):
        store(surface.means, (row, 0), 0.0)
    for first in range(0, sample.cell_columns, ENTRIES * WIDTH):
        size = min(ENTRIES * WIDTH, sample.cell_columns - first)
        stages = (ROUGH_MEANS, ROUGH_MEAN_SLOPES) if is_rough else (MEANS, MEAN_SLOPES)
        _feed(surface, stages[1] if rows > 1 else stages[0], sample.cells, first, size)
        for row in range(rows):
            source = output_at(code, 1 + surface.free[row - 1] if row else 0)
            for i in range(0, size, WIDTH):
                output = load(file, source + i)  # a flat stretch of the mean may have the slope 0·∞
                store(
                    surface.means,
                    (row, sample.stride + first + i),
                    where(output == output, output, 0.0) if row else output,
                )

    if sample.squares:
        value, factor, norm, pull, precision = _squares(surface, sample, whole, count, out)
        stiffness = norm
    else:
        value = _likelihood(surface, sample, whole, count, out)
        factor = sample.faults / whole
        excess = -log(factor)
        norm = splat(sample.faults)
        precision = splat(1.0)
        pull = sample.faults - whole
        # With this curvature one step brings the total to the failures seen, however far off it is.
        stiffness = sample.faults * where(abs(excess) < 1e-9, 1.0, expm1(excess) / excess)
        if not surface.profiled:
            value -= sample.faults * (exp(excess) - 1.0 - excess)
    if surface.profiled:
        pull = stiffness = splat(0.0)

    for j in range(count):
        at = j * WIDTH
        cross = _pooled(sample, load(sums, (_CROSS, at)))
        share = load(sums, (_SHARE, at))
        store(sums, (_CROSS, at), cross)
        store(sums, (_TERM, at), share + cross / norm)
        slope = (_pooled(sample, load(out, (count, at))) + pull * share) * precision
        store(out, (count, at), slope)
        for k in range(0, at + WIDTH, WIDTH):
            entry = _pooled(sample, load(out, (j, k))) - cross / norm * load(sums, (_CROSS, k))
            store(
                out,
                (j, k),
                (entry + stiffness * load(sums, (_TERM, at)) * load(sums, (_TERM, k))) * precision,
            )
        sound &= abs(slope) + load(out, (j, at)) < INF
    return where(sound & (abs(value) < INF), value, -INF), factor
