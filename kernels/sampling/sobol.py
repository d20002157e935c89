"""Sobol points with a random linear scrambling and a digital shift (Matoušek, 1998), in the order of the Gray code."""

import numpy as np

from ..compiling.jit import IntMatrix, OutMatrix, device, kernel
from ..simd.elementary import ONE_BITS
from ..simd.lanes import WIDTH, from_bits, load, store, to_bits

BITS = 30
_TO_MANTISSA = 52 - BITS


@device
def _parity(word: int) -> int:
    for shift in (16, 8, 4, 2, 1):
        word ^= word >> shift
    return word & 1


@device
def _trailing_zeros(number: int) -> int:
    count = 0
    while not (number >> count) & 1:
        count += 1
    return count


@kernel
def scrambled_points(directions: IntMatrix, shifts: IntMatrix, matrices: IntMatrix, out: OutMatrix) -> None:
    """Fill a row of `out`, whose length is a multiple of WIDTH, for each dimension. A point is its cell's middle.

    A dimension has a direction number for each bit of a point's index, BITS random bits that shift it, the lowest
    first, and BITS² random bits, of which those below the diagonal scramble it.
    """
    scrambled = np.empty(directions.shape[1], np.int64)
    first = np.empty(WIDTH, np.int64)
    for dimension in range(len(out)):
        scrambled[:] = 0
        shift = 0
        for row in range(BITS):
            shift |= shifts[dimension, row] << row
            mask = 1 << (BITS - 1 - row)
            for column in range(row):
                mask |= matrices[dimension, row * BITS + column] << (BITS - 1 - column)
            for j in range(len(scrambled)):
                scrambled[j] |= _parity(mask & directions[dimension, j]) << (BITS - 1 - row + _TO_MANTISSA)
        # The Gray code is linear, so a point is that of its lane, changed by that of its entry.
        point = ONE_BITS | (shift << _TO_MANTISSA) | (1 << (_TO_MANTISSA - 1))
        for lane in range(WIDTH):
            first[lane] = point
            point ^= scrambled[_trailing_zeros(lane + 1)] if lane + 1 < WIDTH else 0
        in_lanes = to_bits(load(first.view(np.float64), 0))
        across = point ^ first[0]
        change = 0
        for i in range(0, out.shape[1], WIDTH):
            change ^= (across ^ scrambled[_trailing_zeros(i)]) if i else 0
            store(out, (dimension, i), from_bits(in_lanes ^ change) - 1.0)
