"""Scrambled Sobol points. A generator gives those that it gives in SciPy's `qmc.Sobol`, in less time."""

import functools
from pathlib import Path

import numpy as np
import scipy

from relgrid.kernels.sampling import sobol
from relgrid.kernels.sampling.sobol import BITS
from relgrid.kernels.simd.lanes import WIDTH

from .values import Floats, Ints

_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"


def _from_the_table(dimensions: int, bits: int) -> Ints:
    """By each dimension's recurrence, from Joe and Kuo's table. Reading that spares the import of `scipy.stats`."""
    with np.load(_TABLE) as table:
        polynomials, starts = table["poly"][1:dimensions].tolist(), table["vinit"][1:dimensions].tolist()
    rows = [[1] * bits]
    for polynomial, start in zip(polynomials, starts, strict=True):
        degree = polynomial.bit_length() - 1
        row = start[:degree]
        for j in range(degree, bits):
            row.append(row[j - degree])
            for back in range(1, degree + 1):
                row[j] ^= (polynomial >> (degree - back) & 1) * (row[j - back] << back)
        rows.append(row[:bits])
    return np.array(rows, np.int64) << (BITS - 1 - np.arange(bits))


def _from_the_points(dimensions: int, bits: int) -> Ints:
    """Without scrambling, the point with the number 2^(j + 1) − 1 is direction j itself."""
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, scramble=False).random_base2(bits)
    return np.ascontiguousarray(points[2 ** np.arange(1, bits + 1) - 1].T * 2**BITS, np.int64)


@functools.lru_cache(16)
def _directions(dimensions: int, bits: int) -> Ints:
    """Each dimension's first direction numbers."""
    try:
        return _from_the_table(dimensions, bits)
    except (OSError, KeyError):  # the file is SciPy's own affair
        return _from_the_points(dimensions, bits)


class SobolSequence:
    """The first `size` points of a newly scrambled sequence. None is 0 or 1."""

    def __init__(self, dimensions: int, size: int, random: np.random.Generator) -> None:
        own = random.spawn(1)[0]
        shifts, matrices = (
            own.integers(2, size=(dimensions, count), dtype=np.uint32).astype(np.int64)
            for count in (BITS, BITS**2)
        )
        directions = _directions(dimensions, (max(size, WIDTH) - 1).bit_length())
        self._scrambled = np.empty((dimensions, directions.shape[1] + 1), np.int64)
        sobol.scramble(directions, shifts, matrices, self._scrambled)

    def room_for(self, count: int) -> Floats:
        """An array for `fill`, with a row for each dimension and at least so many columns."""
        return np.empty((len(self._scrambled), count + -count % WIDTH))

    def fill(self, room: Floats, start: int = 0) -> Floats:
        """Write the points from this number on, which is a multiple of the room's length."""
        sobol.points(self._scrambled, start, room)
        return room
