"""A formula's steps for ordinary points, as code without branches.

A point is ordinary if its inputs are moderate, no function needs its general form, and nothing is in doubt. Its values
then have the bits that `Writer.run` gives them.
"""

import functools
import operator
from collections.abc import Callable

from ...simd import elementary
from ...simd.elementary import INF
from ...simd.tracing import Traced, constant, fma, to_bits, traced
from .. import code as c
from .. import machine, operations
from .bounds import Bounds
from .sizes import MODERATE, MODERATE_BITS, UNKNOWN, Size, size_after, size_of_number
from .writer import Step, Writer

_MARGIN = 0.999  # of a tolerance, for the rounding of the bounds themselves


class OrdinarySteps:
    """Writes steps on one vector of points, and gathers the tests that tell whether they were ordinary."""

    def __init__(self, writer: Writer, fetch: Callable[[int], Traced], constants: dict[int, float]) -> None:
        self._writer = writer
        self._fetch = fetch
        self._values: dict[int, Traced] = {}
        self._sizes = {place: size_of_number(number) for place, number in constants.items()}
        self._bounds = Bounds(constants, self._sizes)
        self._offsets: list[Traced] = []
        self._passed: list[Traced] = []

    def value(self, place: int) -> Traced:
        """A step's result, or what `fetch` gives."""
        return self._values[place] if place in self._values else self._fetch(place)

    def require(self, mask: Traced) -> None:
        """Only the lanes of this mask are ordinary."""
        self._passed.append(mask)

    def require_moderate(self, place: int) -> None:
        """Only lanes with a positive number of moderate size in this place are ordinary."""
        least = constant(self._writer.builder, MODERATE.least)
        self._offsets.append(to_bits(self.value(place)) - to_bits(least))
        self._sizes[place] = MODERATE

    def are_ordinary(self) -> Traced:
        """The mask of the lanes that have passed every test."""
        passed = list(self._passed)
        if self._offsets:
            beyond = functools.reduce(operator.or_, self._offsets) >> (52 + MODERATE_BITS)
            passed.append(beyond - 1)  # only its sign counts
        return functools.reduce(operator.and_, passed, constant(self._writer.builder, 0.0) == 0.0)

    def _magnitude(self, x: Traced, size: Size) -> Traced:
        return x if size.sign > 0 else -x if size.sign < 0 else abs(x)

    def _exponential(self, op: int, x: Traced, size: Size) -> Traced:
        if size.greatest >= -machine.LOG_TINY:
            self.require(self._magnitude(x, size) < -machine.LOG_TINY)
        return traced(elementary.exp_of_moderate if op == c.EXP else elementary.expm1_of_moderate)(x)

    def _logarithm(self, x: Traced, size: Size) -> Traced:
        if size.sign <= 0:
            self.require((x > machine.TINY) & (x < INF))
        return traced(elementary.log_of_normal)(x)

    def _result(self, step: Step, sizes: list[Size]) -> Traced:
        op, operands = step.op, [self.value(place) for place in step.operands]
        x, y, z = (*operands, operands[-1], operands[-1])[:3]
        if op in (c.EXP, c.EXPM1):
            return self._exponential(op, -x if step.third < 0 else x, sizes[0])
        if op == c.LOG:
            return self._logarithm(x, sizes[0])
        if op == c.POW:
            return self._exponential(c.EXP, y * self._logarithm(x, sizes[0]), UNKNOWN)
        if op == c.BOUND:
            return fma(self._magnitude_at(step.first), self._magnitude_at(step.second), z)
        result = x if op == c.COPY else traced(operations.elementary_result)(op, x, y, z)
        if step.watched and op in (c.MUL, c.DIV):
            if not size_after(op, sizes).is_in_range:
                self.require(abs(result) >= machine.TINY)
        elif step.watched and op not in (c.ADD, c.SUB, c.NEG, c.LOG1P, c.COPY):
            self.require(~traced(machine.left_the_range)(op, x, y, result))
        return result

    def _magnitude_at(self, place: int) -> Traced:
        return self._magnitude(self.value(place), self._sizes.get(place, UNKNOWN))

    def _check(self, step: Step) -> None:
        """A test that is a little stricter than `machine.is_sound`, and takes fewer steps."""
        size = self._magnitude_at(step.first)
        if not self._sizes.get(step.first, UNKNOWN).is_in_range:
            self.require(size < INF)
        terms = self._bounds.shortened(step.second, step.first)
        share, floor = (each * _MARGIN / c.ROUNDING for each in (step.third, step.to))
        share -= terms.pop(step.first, 0.0)
        if not terms and share >= 0.0:
            return
        unit = next(iter(terms.values()), 1.0)
        error = constant(self._writer.builder, 0.0)
        for k, (place, coefficient) in enumerate(terms.items()):
            term = self._magnitude_at(place)
            error = fma(term, coefficient / unit, error) if k else term
        self.require(error <= fma(size, share / unit, floor / unit))

    def run(self, step: Step) -> None:
        """Write a step that `can_write`."""
        if step.op == c.CHECK:
            self._check(step)
            return
        sizes = [self._sizes.get(place, UNKNOWN) for place in step.operands]
        if step.op in (c.EXP, c.EXPM1) and step.third < 0:
            sizes = [sizes[0].negated()]
        self._values[int(step.to)] = self._result(step, sizes)
        self._sizes[int(step.to)] = size_after(step.op, sizes)
        self._bounds.read(step)


def can_write(step: Step) -> bool:
    """The special functions are calls, beside which no test is worth saving."""
    return step.op <= c.POW or step.op in (c.BOUND, c.CHECK)
