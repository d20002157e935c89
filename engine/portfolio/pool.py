"""The projects of a plan, as one thing that answers a price with each project's best time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relgrid.kernels.solvers import cubics as kernels

from ..batches.batch import Batch, resolve
from ..batches.evaluation import evaluate_batch
from ..catalogue import FUNCTIONS
from ..parameters import NON_NEGATIVE_OR_INFINITE, Parameter
from ..values import Floats
from .tables import Tables

_PLAIN = FUNCTIONS["release-optimum"]
_PRICED = replace(
    _PLAIN,
    parameters=(
        *_PLAIN.parameters,
        *(Parameter(name, "", "", NON_NEGATIVE_OR_INFINITE) for name in ("price", "low", "high")),
    ),
    kernel="costs.goel_okumoto.release.priced",
)


@dataclass(frozen=True)
class Pool:
    """First the Goel-Okumoto projects, whose answer has a closed form, and then the tabulated ones."""

    exact: int
    parameters: Mapping[str, Any]
    """Those of `release-optimum`, for the exact projects."""
    tables: Tables
    threads: int | None

    @cached_property
    def _firsts(self) -> Any:
        return np.append(0, np.cumsum(self.tables.sizes))

    @cached_property
    def _numbers(self) -> dict[str, Floats]:
        return resolve(_PLAIN, self.parameters)

    def respond(self, prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The times within bounds that minimise cost + price·time, and their costs without the price."""
        n, parts = self.exact, []
        if n:
            bounds = {"price": prices[:n], "low": low[:n], "high": high[:n]}
            found = evaluate_batch(Batch(_PRICED, self._numbers | bounds, np.empty(0)), self.threads)
            if n == len(prices):
                return found["time"], found["cost"]
            parts.append([found["time"], found["cost"]])
        out = np.empty((2, len(prices) - n))
        kernels.cheapest(self._firsts, self.tables.pieces, prices[n:], low[n:], high[n:], out)
        times, costs = np.hstack([*parts, out])
        return times, costs

    def costs(self, times: Floats) -> Floats:
        return self.respond(np.zeros(len(times)), times, times)[1]

    @cached_property
    def signatures(self) -> Floats:
        """A row per tabulated project, equal for those with the same cost."""
        return np.add.reduceat(self.tables.pieces, self._firsts[:-1])
