"""What is known of a formula's values before it runs, if its inputs are of moderate size.

Most of the tests that guard a step can then be left out, since they could not fail.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .. import code as c
from ..machine import LOG_TINY, TINY

MODERATE_BITS = 7
"""The exponents of moderate numbers span so many bits."""
_ROOM = 4.0  # for the rounding of the steps, and of these bounds


class Size(NamedTuple):
    """Bounds on a value's magnitude. A finite `greatest` also says that it is a number."""

    least: float = 0.0
    """Where it is not 0."""
    greatest: float = math.inf
    sign: int = 0
    """1 or −1 if it is never 0 and always has this sign, and otherwise 0."""

    @property
    def is_in_range(self) -> bool:
        """Whether it has neither overflowed nor underflowed."""
        return self.least > _ROOM * TINY and _ROOM * self.greatest < math.inf

    def negated(self) -> "Size":
        return self._replace(sign=-self.sign)


MODERATE = Size(2.0 ** -(2 ** (MODERATE_BITS - 1)), 2.0 ** (2 ** (MODERATE_BITS - 1)), 1)
UNKNOWN = Size()


def size_of_number(number: float) -> Size:
    """Of a constant."""
    return Size(abs(number), abs(number), 1 if number > 0 else -1) if 0 < abs(number) < math.inf else UNKNOWN


def _of_sum(x: Size, y: Size) -> Size:
    if x.sign == y.sign != 0:
        return Size(max(x.least, y.least), x.greatest + y.greatest, x.sign)
    return Size(min(x.least, y.least) * c.ROUNDING, x.greatest + y.greatest)


def _of_exponential(x: Size) -> Size:
    reach = min(x.greatest, -LOG_TINY)
    return Size(1.0 if x.sign > 0 else math.exp(-reach), 1.0 if x.sign < 0 else math.exp(reach), 1)


def size_after(op: int, operands: Sequence[Size]) -> Size:
    """Of a step's result, where the operand of an exponential is within ±LOG_TINY, and that of a logarithm normal."""
    x, y = operands[0], operands[-1]
    size = UNKNOWN
    if op in (c.EXP, c.POW):
        size = _of_exponential(x if op == c.EXP else UNKNOWN)
    elif op == c.EXPM1:
        size = Size(0.5 * min(x.least, 1.0), _of_exponential(x).greatest, x.sign)
    elif op == c.LOG:
        size = Size(0.5 * c.ROUNDING, 710.0)
    elif not all(each.is_in_range for each in operands):
        return UNKNOWN
    elif op in (c.ADD, c.SUB):
        size = _of_sum(x, y if op == c.ADD else y.negated())
    elif op == c.MUL:
        size = Size(x.least * y.least, x.greatest * y.greatest, x.sign * y.sign)
    elif op == c.DIV and y.sign:
        size = Size(x.least / y.greatest, x.greatest / y.least, x.sign * y.sign)
    elif op == c.SQRT and x.sign > 0:
        size = Size(math.sqrt(x.least), math.sqrt(x.greatest), 1)
    elif op in (c.COPY, c.NEG):
        size = x if op == c.COPY else x.negated()
    return size if size.is_in_range else UNKNOWN
