"""Shorter forms of a program's bounds on rounding errors, from the signs of its values.

A term is no larger than a sum of one sign that holds it. So one multiple of that sum can stand for the errors of all
its terms, and a term divided by it for 1. A shorter form is never below the bound that it replaces.
"""

from collections.abc import Iterator, Mapping

from .. import code as c
from .sizes import UNKNOWN, Size
from .writer import Step

Terms = dict[tuple[int, ...], float]
"""A sum of products: for the places of each product's factors, its coefficient. A factor counts by its magnitude."""
_MOST_FACTORS, _MOST_TERMS = 3, 24


class Bounds:
    """Reads a program's steps in order. `sizes` must know of each step before it is read."""

    def __init__(self, constants: Mapping[int, float], sizes: Mapping[int, Size]) -> None:
        self._sizes = sizes
        self._terms: dict[int, Terms] = {at: {(): abs(x)} if x else {} for at, x in constants.items()}
        self._bounds: set[int] = set()
        self._sums: dict[int, tuple[int, ...]] = {}

    def _of(self, place: int) -> Terms:
        return self._terms.get(place, {(place,): 1.0})

    def _parts(self, place: int) -> Iterator[tuple[int, int]]:
        """Each term of a sum, with the largest part of the sum that holds it and in which nothing cancels."""
        waiting, seen = [(place, place)], set()
        while waiting:
            term, part = waiting.pop()
            if term not in seen:
                seen.add(term)
                yield term, part
                has_sign = self._sizes.get(term, UNKNOWN).sign != 0
                waiting += [(each, part if has_sign else each) for each in self._sums.get(term, ())]

    def _quotient(self, terms: Terms, divisor: int) -> Terms | None:
        within = {term for term, part in self._parts(divisor) if part == divisor}
        quotient: Terms = {}
        for factors, coefficient in terms.items():
            if (k := next((k for k, each in enumerate(factors) if each in within), None)) is None:
                return None
            quotient = _sum(quotient, {factors[:k] + factors[k + 1 :]: coefficient})
        return quotient

    def read(self, step: Step) -> None:
        """Take note of a step that has a result."""
        place, terms = int(step.to), None
        is_of_a_bound = step.first in self._bounds
        if step.op == c.BOUND:
            x, y, z = map(self._of, step.operands)
            terms = _sum(z, *({tuple(sorted(a + b)): x[a] * y[b]} for a in x for b in y))
        elif step.op == c.ADD and (is_of_a_bound or step.second in self._bounds):
            terms = _sum(*map(self._of, step.operands))
        elif step.op == c.DIV and is_of_a_bound:
            terms = self._quotient(self._of(step.first), step.second)
        elif step.op in (c.ADD, c.SUB):
            self._sums[place] = step.operands
        if terms is not None and len(terms) <= _MOST_TERMS and all(map(self._is_simple, terms)):
            self._terms[place] = terms
            self._bounds.add(place)

    def _is_simple(self, factors: tuple[int, ...]) -> bool:
        """Whether a product has few factors, and cannot underflow on the way."""
        sizes = [self._sizes.get(each, UNKNOWN) for each in factors]
        return len(sizes) <= 1 or (len(sizes) <= _MOST_FACTORS and all(each.least > 1e-90 for each in sizes))

    def shortened(self, error: int, value: int) -> dict[int, float]:
        """The bound in the place `error`, of the value in another, as multiples of magnitudes, by their places."""
        terms, parts = self._of(error), dict(self._parts(value))
        if any(len(factors) != 1 for factors in terms):
            return {error: 1.0}
        merged: dict[int, float] = {}
        for (place,), coefficient in terms.items():
            part = parts.get(place, place)
            merged[part] = merged.get(part, 0.0) + coefficient
        return merged


def _sum(*addends: Terms) -> Terms:
    total: Terms = {}
    for terms in addends:
        for factors, coefficient in terms.items():
            total[factors] = total.get(factors, 0.0) + coefficient
    return total
