"""The sums behind Sobol indices, with a row for each output. A term that is not finite is neither added nor counted."""

import math

from ..compiling.jit import Matrix, OutMatrix, Vector, device, kernel
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, Lanes, at_least, at_most, greatest, least, load, ramp, splat, total, where

Tally = tuple[Lanes, Lanes]
"""A sum and a count."""

# The rows that `describe` writes. Each sum is followed by its count.
LEVEL, SHIFT, SQUARE, CENTRE, LEAST, GREATEST, DESCRIPTION = 0, 2, 4, 6, 7, 8, 9


@device
def _entry(values: Matrix, row: int, i: int) -> Lanes:
    """WIDTH values of a row, which are NaN past its end."""
    if i + WIDTH <= values.shape[1]:
        return load(values, (row, i))
    entry = splat(NAN)
    for column in range(i, values.shape[1]):
        entry = where(ramp(float(i)) == column, values[row, column], entry)
    return entry


@device
def _with(tally: Tally, term: Lanes) -> Tally:
    is_finite = abs(term) < INF
    return tally[0] + where(is_finite, term, 0.0), tally[1] + where(is_finite, 1.0, 0.0)


@device
def _put(out: OutMatrix, row: int, column: int, tally: Tally) -> None:
    out[row, column], out[row + 1, column] = total(tally[0]), total(tally[1])


@kernel
def describe(values: Matrix, out: OutMatrix) -> None:
    """Each row's sum and range, and its first two moments about a CENTRE, in a column of `out`.

    That is the value nearest to the mean. Since it occurs, a constant row has no variance at all.
    """
    for row in range(len(values)):
        level = shift = square = splat(0.0), splat(0.0)
        low, high = splat(INF), splat(-INF)
        for i in range(0, values.shape[1], WIDTH):
            value = _entry(values, row, i)
            level = _with(level, value)
            value = where(abs(value) < INF, value, NAN)
            low, high = at_most(low, value), at_least(high, value)
        _put(out, LEVEL, row, level)
        mean = out[LEVEL, row] / max(out[LEVEL + 1, row], 1.0)
        below, above = splat(-INF), splat(INF)
        for i in range(0, values.shape[1], WIDTH):
            value = _entry(values, row, i)
            below = at_least(below, where(value <= mean, value, NAN))
            above = at_most(above, where(value >= mean, value, NAN))
        centre = greatest(below) if mean - greatest(below) <= least(above) - mean else least(above)
        centre = centre if math.isfinite(centre) else 0.0
        for i in range(0, values.shape[1], WIDTH):
            value = _entry(values, row, i) - centre
            shift, square = _with(shift, value), _with(square, value * value)
        _put(out, SHIFT, row, shift)
        _put(out, SQUARE, row, square)
        out[CENTRE, row], out[LEAST, row], out[GREATEST, row] = centre, least(low), greatest(high)


@kernel
def sum_moves(at_a: Matrix, at_b: Matrix, centres: Vector, mixed: Matrix, out: OutMatrix) -> None:
    """For one input, the sum and count of the terms of its first-order index, and then those of its total index.

    `mixed` is the outputs at sample A with that input taken from sample B.
    """
    size = at_a.shape[1]
    for row in range(len(at_a)):
        first = whole = splat(0.0), splat(0.0)
        for i in range(0, size, WIDTH):
            move = _entry(mixed, row, i) - _entry(at_a, row, i)
            first = _with(first, (_entry(at_b, row, i) - centres[row]) * move)  # Saltelli (2010)
            whole = _with(whole, 0.5 * move * move)  # Jansen (1999)
        _put(out, 0, row, first)
        _put(out, 2, row, whole)
