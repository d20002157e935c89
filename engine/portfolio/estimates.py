"""What is known of the projects of a plan, whatever their costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..catalogue.release import COSTS
from ..costs.cost import Cost
from ..models.curves import Curves
from ..models.draws import Draws
from ..values import Floats, Ints, Rows
from .pool import MeanCosts, Pool, SingleCurves, goel_okumoto_group
from .tables import Expectation, Tables


def rows_of(values: Mapping[str, Floats], rows: Rows) -> dict[str, Floats]:
    """A value that all projects share stays one number."""
    return {name: column[rows] if column.ndim else column for name, column in values.items()}


@dataclass(frozen=True)
class Estimates:
    """Three kinds of project, each by their rows in the portfolio."""

    closed: Ints
    parameters: Mapping[str, Floats]
    """Their a and b, under Goel-Okumoto."""
    single: Ints
    curves: Curves
    drawn: Ints
    draws: Draws
    tables: Tables
    """These alone hold for one set of costs."""

    @cached_property
    def rows(self) -> Ints:
        """In the order of the pool."""
        return np.concatenate([self.closed, self.single, self.drawn])

    def pool(self, values: Mapping[str, Floats], threads: int | None) -> Pool:
        cost, terms = Cost.of_release(values, threads), {p.name: values[p.name] for p in COSTS}
        return Pool(
            (
                goel_okumoto_group({**self.parameters, **rows_of(terms, self.closed)}, threads),
                SingleCurves(self.curves, cost[self.single]),
                MeanCosts(Expectation(self.draws, cost[self.drawn]), self.tables),
            )
        )
