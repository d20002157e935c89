"""Relations between columns: which is the running total of which, and which are one quantity in two units."""

from functools import cached_property
from itertools import permutations

from .evidence import Evidence


class Relations:
    def __init__(self, evidence: Evidence, columns: list[int]) -> None:
        self._evidence, self._columns = evidence, columns

    @cached_property
    def sums(self) -> list[tuple[int, int]]:
        """Pairs of a running total and the column that it adds up. A constant column shows nothing."""
        return [
            (total, parts)
            for total, parts in permutations(self._columns, 2)
            if self._evidence.shape(parts) != "flat" and self._evidence.is_sum_of(total, parts)
        ]

    def is_total(self, column: int) -> bool:
        return any(column == total for total, _ in self.sums)

    def is_summed(self, column: int) -> bool:
        return any(column == parts for _, parts in self.sums)

    def partners(self, column: int) -> set[int]:
        """Its running totals, and the columns that it adds up."""
        return {other for pair in self.sums if column in pair for other in pair} - {column}

    def says_the_same(self, column: int, other: int) -> bool:
        return column == other or other in self.partners(column) or self._evidence.is_scaled(column, other)
