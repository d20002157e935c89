"""What is kept of a state or an output at one time, which is a cell: its power sums, a histogram and some paths.

A histogram's bins suit any distribution, since they rest on knots: some quantiles of a few first paths. Between two
knots the bins are even, and beyond the last they widen with the distance. A value's position is its bin and its place
within that, and each bin sums those places and their squares. So a value that many paths share is found exactly.
"""

from typing import NamedTuple

from ..compiling.jit import Matrix, OutMatrix, OutVector, Vector, device, subroutine
from ..simd.elementary import INF, MANTISSA, ONE_BITS, exponent
from ..simd.lanes import (
    WIDTH,
    Lanes,
    at_least,
    at_most,
    from_bits,
    load,
    ramp,
    splat,
    store,
    to_bits,
    total,
    where,
)

LOST, SUMS = 4, 5
"""A cell's sums are four powers of the distance from its centre, and the count of values that are not finite."""
KNOTS, PER_KNOT, PER_OCTAVE, TAIL = 17, 16, 8, 256
BINS = (KNOTS - 1) * PER_KNOT + 2 * TAIL
PER_BIN = 3
# A cell's row of `knots` has them, then one over each gap between two, and then one over each tail's unit.
LOW_UNIT, HIGH_UNIT = 2 * KNOTS - 1, 2 * KNOTS
_LAST_OCTAVE = 2.0 ** (TAIL // PER_OCTAVE - 1)


class Tallies(NamedTuple):
    """Each has a row for each cell. `knots`, `bins` and `kept` have none if they are not wanted."""

    centres: Vector
    knots: Matrix
    sums: OutMatrix
    bins: OutMatrix
    kept: OutMatrix
    positions: OutVector
    """Room for one entry."""


@device
def _in_tail(distance: Lanes) -> Lanes:
    """The bins that so many units take. Each octave has PER_OCTAVE, and the last one never ends."""
    size = 1.0 + at_least(distance, 0.0)
    held = at_most(size, _LAST_OCTAVE)
    octaves = exponent(held) + (from_bits((to_bits(held) & MANTISSA) | ONE_BITS) - 1.0)
    return PER_OCTAVE * (octaves + (size - held) * (1 / _LAST_OCTAVE))


@subroutine
def _bin(tallies: Tallies, cell: int, file: OutVector, place: int, count: int) -> None:
    knots, bins = tallies.knots, tallies.bins
    for i in range(0, count, WIDTH):
        x = load(file, place + i)
        gaps = splat(0.0)
        for k in range(KNOTS - 1):
            gaps += at_most(at_least((x - knots[cell, k]) * knots[cell, KNOTS + k], 0.0), 1.0)
        position = TAIL + PER_KNOT * gaps + _in_tail((x - knots[cell, KNOTS - 1]) * knots[cell, HIGH_UNIT])
        position -= _in_tail((knots[cell, 0] - x) * knots[cell, LOW_UNIT])
        store(tallies.positions, 0, where(position == position, position, 0.0))
        for k in range(min(WIDTH, count - i)):
            number = int(min(max(tallies.positions[k], 0.0), BINS - 1.0))
            within = tallies.positions[k] - number
            bins[cell, PER_BIN * number] += 1.0
            bins[cell, PER_BIN * number + 1] += within
            bins[cell, PER_BIN * number + 2] += within * within


@subroutine
def add(tallies: Tallies, cell: int, file: OutVector, place: int, column: int, count: int) -> None:
    """Tally so many values from a place in the file on. They are kept from this column on."""
    s1 = s2 = s3 = s4 = splat(0.0)
    for i in range(0, count, WIDTH):
        distance = load(file, place + i) - tallies.centres[cell]
        if i + WIDTH > count:
            distance = where(ramp(float(i)) < count, distance, 0.0)
        square = distance * distance
        s1 += distance
        s2 += square
        s3 += square * distance
        s4 += square * square
    sums, first = tallies.sums, total(s1)
    sums[cell, 0] += first
    sums[cell, 1] += total(s2)
    sums[cell, 2] += total(s3)
    sums[cell, 3] += total(s4)
    for i in range(0 if abs(first) < INF else count):
        sums[cell, LOST] += not abs(file[place + i]) < INF
    if len(tallies.bins):
        _bin(tallies, cell, file, place, count)
    for i in range(count if len(tallies.kept) else 0):
        tallies.kept[cell, column + i] = file[place + i]
