"""Sobol points with a random linear scrambling and a digital shift (Matoušek, 1998), in the order of the Gray code."""

import numpy as np

from ..compiling.jit import IntMatrix, OutIntMatrix, OutMatrix, device, kernel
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
def scramble(directions: IntMatrix, shifts: IntMatrix, matrices: IntMatrix, out: OutIntMatrix) -> None:
    """For each dimension, its scrambled direction numbers and then its first point, as the bits of a float's fraction.

    A dimension has a direction number for each bit of a point's index, BITS random bits that shift it, the lowest
    first, and BITS² random bits, of which those below the diagonal scramble it. A point is its cell's middle.
    """
    for dimension in range(len(out)):
        own = out[dimension]
        own[:] = 0
        own[-1] = 1 << (_TO_MANTISSA - 1)
        for row in range(BITS):
            own[-1] |= shifts[dimension, row] << (row + _TO_MANTISSA)
            mask = 1 << (BITS - 1 - row)
            for column in range(row):
                mask |= matrices[dimension, row * BITS + column] << (BITS - 1 - column)
            for j in range(directions.shape[1]):
                own[j] |= _parity(mask & directions[dimension, j]) << (BITS - 1 - row + _TO_MANTISSA)


@kernel
def points(scrambled: IntMatrix, start: int, out: OutMatrix) -> None:
    """Fill each dimension's row of `out`, from the point numbered `start` on. Both are multiples of WIDTH."""
    first = np.empty(WIDTH, np.int64)
    for dimension in range(len(out)):
        directions = scrambled[dimension]
        # The Gray code is linear, so a point is that of its lane, changed by that of its entry.
        first[0] = ONE_BITS | directions[-1]
        for lane in range(1, WIDTH):
            first[lane] = first[lane - 1] ^ directions[_trailing_zeros(lane)]
        in_lanes = to_bits(load(first.view(np.float64), 0))
        across = first[WIDTH - 1] ^ first[0]
        change = 0
        for j in range(len(directions) - 1):
            change ^= directions[j] * ((start ^ start >> 1) >> j & 1)
        for i in range(0, out.shape[1], WIDTH):
            change ^= (across ^ directions[_trailing_zeros(start + i)]) if i else 0
            store(out, (dimension, i), from_bits(in_lanes ^ change) - 1.0)
