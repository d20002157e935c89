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
    """The values of the projects in these rows. A value that all projects share stays one number."""
    return {name: column[rows] if column.ndim else column for name, column in values.items()}


@dataclass(frozen=True)
class Estimates:
    """The growth curves of a portfolio's projects, in three groups that each have their own solver."""

    closed: Ints
    """The rows of the projects that have Goel-Okumoto's closed forms."""
    parameters: Mapping[str, Floats]
    """The a and b of those projects."""
    single: Ints
    """The rows of the projects that have one of `curves` each."""
    curves: Curves
    drawn: Ints
    """The rows of the projects that have many of `draws` each."""
    draws: Draws
    tables: Tables
    """The mean costs of the drawn projects. Unlike the rest, they hold for only one set of cost terms."""

    @cached_property
    def rows(self) -> Ints:
        """The projects' rows in the portfolio, in the order of the pool."""
        return np.concatenate([self.closed, self.single, self.drawn])

    def pool(self, values: Mapping[str, Floats], threads: int | None) -> Pool:
        """The projects with these costs, ready to answer a price."""
        cost = Cost.of_release(values, threads)
        terms = {p.name: values[p.name] for p in COSTS}
        return Pool(
            (
                goel_okumoto_group({**self.parameters, **rows_of(terms, self.closed)}, threads),
                SingleCurves(self.curves, cost[self.single]),
                MeanCosts(Expectation(self.draws, cost[self.drawn]), self.tables),
            )
        )
