"""The sine and the cosine, on lanes."""

import math

from ..compiling.jit import subroutine
from .elementary import INF, NAN
from .lanes import WIDTH, Lanes, any_of, floor, fma, lane, polynomial, ramp, where

# π/2 in three parts, of which the first two end in zeros, so that whole multiples of them are exact (Cody and Waite).
_HIGH, _MIDDLE, _LOW = 1.57079632673412561417e00, 6.07710050630396597660e-11, 2.02226624879595063154e-21
_LARGEST = 1e6  # for which they are
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(10))


@subroutine
def sine(x: Lanes, is_cosine: bool) -> Lanes:
    """The sine of x, or its cosine."""
    k = floor(fma(x, 2 / math.pi, 0.5))
    r = fma(k, -_LOW, fma(k, -_MIDDLE, fma(k, -_HIGH, x)))
    k += 1.0 if is_cosine else 0.0
    quarter = k - 4.0 * floor(0.25 * k)
    value = where((quarter == 1.0) | (quarter == 3.0), polynomial(r * r, _COS), r * polynomial(r * r, _SIN))
    value = where(quarter >= 2.0, -value, value)
    for place in range(WIDTH if any_of(abs(x) > _LARGEST) else 0):
        own = lane(x, place)
        if abs(own) > _LARGEST:
            exact = NAN if abs(own) == INF else math.cos(own) if is_cosine else math.sin(own)
            value = where(ramp(0.0) == place, exact, value)
    return value
