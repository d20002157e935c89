"""The sums behind Sobol indices, with a row for each output. A term that is not finite is neither added nor counted."""

import math

from ..compiling.jit import Matrix, OutMatrix, OutVector, Vector, device, kernel
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, Lanes, at_least, at_most, greatest, least, load, ramp, splat, total, where

Tally = tuple[Lanes, Lanes]
"""A sum and a count."""

# The rows that `add_moments` adds to. Each sum is followed by its count.
LEVEL, SHIFT, SQUARE, LEAST, GREATEST, MOMENTS = 0, 2, 4, 6, 7, 8
FIRST, TOTAL, MOVES, TERMS = 0, 2, 4, 5  # and those of `add_moves`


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
def _add(out: OutMatrix, row: int, column: int, tally: Tally) -> None:
    out[row, column] += total(tally[0])
    out[row + 1, column] += total(tally[1])


@kernel
def find_centres(values: Matrix, moments: Matrix, out: OutVector) -> None:
    """Each row's finite value that is nearest to a mean. Since it occurs, a constant row has no variance at all.

    The mean is that of the LEVEL in the row's column of `moments`.
    """
    for row in range(len(values)):
        mean = moments[LEVEL, row] / max(moments[LEVEL + 1, row], 1.0)
        below, above = splat(-INF), splat(INF)
        for i in range(0, values.shape[1], WIDTH):
            value = _entry(values, row, i)
            below = at_least(below, where(value <= mean, value, NAN))
            above = at_most(above, where(value >= mean, value, NAN))
        centre = greatest(below) if mean - greatest(below) <= least(above) - mean else least(above)
        out[row] = centre if math.isfinite(centre) else 0.0


@kernel
def add_moments(values: Matrix, centres: Vector, out: OutMatrix) -> None:
    """Add each row's sum and its first two moments about its centre to a column of `out`, and widen the range there."""
    for row in range(len(values)):
        level = shift = square = splat(0.0), splat(0.0)
        low, high = splat(out[LEAST, row]), splat(out[GREATEST, row])
        for i in range(0, values.shape[1], WIDTH):
            value = _entry(values, row, i)
            centred = value - centres[row]
            level, shift, square = (
                _with(level, value),
                _with(shift, centred),
                _with(square, centred * centred),
            )
            value = where(abs(value) < INF, value, NAN)
            low, high = at_most(low, value), at_least(high, value)
        _add(out, LEVEL, row, level)
        _add(out, SHIFT, row, shift)
        _add(out, SQUARE, row, square)
        out[LEAST, row], out[GREATEST, row] = least(low), greatest(high)


@kernel
def add_moves(at_a: Matrix, at_b: Matrix, centres: Vector, mixed: Matrix, out: OutMatrix) -> None:
    """For one input, add the terms of its FIRST order index and of its TOTAL index, and the MOVES within the former.

    `mixed` is the outputs at sample A with that input taken from sample B. MOVES lets the centres be changed later.
    """
    for row in range(len(at_a)):
        first = whole = splat(0.0), splat(0.0)
        moves = splat(0.0)
        for i in range(0, at_a.shape[1], WIDTH):
            move = _entry(mixed, row, i) - _entry(at_a, row, i)
            term = (_entry(at_b, row, i) - centres[row]) * move  # Saltelli (2010)
            first, whole = _with(first, term), _with(whole, 0.5 * move * move)  # Jansen (1999)
            moves += where(abs(term) < INF, move, 0.0)
        _add(out, FIRST, row, first)
        _add(out, TOTAL, row, whole)
        out[MOVES, row] += total(moves)
