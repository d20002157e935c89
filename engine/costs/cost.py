"""`Cost`: the expected cost of a release or of a warranty under any curves, and its global minimum.

`kernels/costs/expected.py` defines it. Times are arrays with a row per curve, or anything that broadcasts to that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from relgrid.kernels.costs.terms import CostTerms

from ..catalogue import release, warranty
from ..models import tasks
from ..models.curves import Curves
from ..values import Floats, Mask, Numbers, Rows


class ReleaseTime(NamedTuple):
    """The best release time under each curve, with its cost and status code. Each is a column with a row per curve.

    Where the cost falls for ever, the time is infinite and the cost is its limit.
    """

    time: Floats
    cost: Floats
    status: Floats


class FreePeriod(NamedTuple):
    """A warranty's best free period under each curve. Each field is a column with a row per curve."""

    period: Floats
    maker_cost: Floats
    user_cost: Floats
    case: Floats
    """What sets the period: a key of the catalogue's `warranty.CASES`."""
    status: Floats


@dataclass(frozen=True)
class Cost:
    """The expected cost of testing and repairs, as a function of the curves and of the time chosen."""

    terms: CostTerms
    threads: int | None = 1

    @classmethod
    def of_release(cls, values: Mapping[str, Numbers], threads: int | None = 1) -> Self:
        """The cost of a release, from the parameters of `release-optimum`. Other values are ignored."""
        return cls(CostTerms(**{p.name: as_column(values[p.name]) for p in release.COSTS}), threads)

    @classmethod
    def of_warranty(cls, values: Mapping[str, Numbers], threads: int | None = 1) -> Self:
        """The cost of a warranty, from the parameters of `warranty-optimum` and `released_at`.

        The free period and the lifecycle both start at `released_at` on the curve's clock.
        """
        terms = {p.name: as_column(values[p.name]) for p in (*warranty.COSTS, warranty.CAP)}
        start = as_column(values["released_at"])
        terms["test_cost"] = terms.pop("team_cost")
        terms["lifecycle"] = start + terms["lifecycle"]
        return cls(CostTerms(beginning=start, **terms), threads)

    def __getitem__(self, rows: Rows) -> Self:
        picked = {name: np.asarray(value)[rows] for name, value in vars(self.terms).items() if np.ndim(value)}
        return replace(self, terms=replace(self.terms, **picked))

    def _run(self, task: str, curves: Curves, outputs: tuple[str, ...], **more: Numbers) -> Floats:
        return tasks.run(task, curves, vars(self.terms) | more, outputs, self.threads)

    def shares(self, curves: Curves, t: Numbers) -> Floats:
        """The maker's cost and the user's, if testing or the free period ends at t."""
        return self._run("costs", curves, ("maker_cost", "user_cost"), time=t)

    def total(self, curves: Curves, t: Numbers) -> Floats:
        """The maker's cost, which for a release is all there is."""
        return self.shares(curves, t)[0]

    def excess(self, curves: Curves, t: Numbers) -> Floats:
        """The total less a constant, which stays finite where repairs without end make the total infinite."""
        return self._run("costs", curves, ("excess",), time=t)[0]

    def marginal(self, curves: Curves, t: Numbers) -> Floats:
        """The derivative of the total."""
        return self._run("marginal_cost", curves, ("marginal_cost",), time=t)[0]

    def is_finite(self, curves: Curves) -> Mask:
        """Whether the repairs under each curve have a finite cost."""
        return np.isfinite(self.shares(curves, self.terms.beginning).sum(axis=0))[:, 0]

    def release_time(
        self, curves: Curves, low: Numbers = 0.0, high: Numbers = np.inf, price: Numbers = 0.0
    ) -> ReleaseTime:
        """The time within bounds that minimises cost + price·time. The cost returned leaves the price out."""
        return ReleaseTime(
            *self._run("release", curves, ReleaseTime._fields, low=low, high=high, price=price)
        )

    def free_period(self, curves: Curves) -> FreePeriod:
        """The free period of least cost to the maker, within the user's cap."""
        end, *rest = self._run("warranty", curves, FreePeriod._fields)
        return FreePeriod(end - self.terms.beginning, *rest)


def as_column(values: Numbers) -> Numbers:
    """An array as a column with a row per curve. One number stays as it is."""
    return np.reshape(values, (-1, 1)) if np.ndim(values) else values
