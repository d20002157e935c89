"""Poisson counts with a mean of 1, as NumPy's generator makes them of the same uniform numbers."""

import math

from ..compiling.jit import OutVector, Vector, kernel
from ..simd.lanes import lane, splat, where

_LEAST_PRODUCT = math.exp(-1.0)


@kernel
def unit_counts(uniform: Vector, out: OutVector) -> int:
    """Fill `out` as far as the uniform numbers reach, and return how far that is.

    A count is how many of them can be multiplied before the product falls to 1/e (Knuth). Nothing branches on that.
    """
    done = count = 0
    product = 1.0
    for number in uniform:
        if done == len(out):
            break
        product *= number
        out[done] = count
        goes_on = int(product > _LEAST_PRODUCT)
        done += 1 - goes_on
        count = (count + 1) * goes_on
        product = lane(where(splat(product) > _LEAST_PRODUCT, product, 1.0), 0)
    return done
