"""Scrambled Sobol points. A generator gives those that it gives in SciPy's `qmc.Sobol`, in less time."""

import functools
from pathlib import Path

import numpy as np
import scipy

from relgrid.kernels.sampling.sobol import BITS, scrambled_points
from relgrid.kernels.simd.lanes import WIDTH

from ..values import Floats, Ints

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


def sobol_sequence(dimensions: int, size: int, random: np.random.Generator) -> Floats:
    """The first points of a newly scrambled sequence, with a row for each dimension. None is 0 or 1."""
    own = random.spawn(1)[0]
    shifts, matrices = (
        own.integers(2, size=(dimensions, count), dtype=np.uint32).astype(np.int64)
        for count in (BITS, BITS**2)
    )
    points = np.empty((dimensions, size + -size % WIDTH))
    scrambled_points(_directions(dimensions, (points.shape[1] - 1).bit_length()), shifts, matrices, points)
    return points[:, :size]
