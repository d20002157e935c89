"""The projects of a plan, as one thing that answers a price with each project's best time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from relgrid.kernels.costs.goel_okumoto import pricing
from relgrid.kernels.costs.terms import CostTerms
from relgrid.kernels.simd.lanes import WIDTH
from relgrid.kernels.solvers import cubics

from ..batches.batch import Batch, resolve
from ..catalogue import FUNCTIONS
from ..catalogue.curves import DEFAULT_MODEL
from ..costs.cost import Cost, as_column
from ..costs.fast_paths import RELEASE_CLOSED_FORMS, supports
from ..models.curves import Curves
from ..parameters import NON_NEGATIVE_OR_INFINITE, Parameter
from ..values import Floats, Mask
from .tables import Expectation, Tables

_OPTIMUM = FUNCTIONS["release-optimum"]
_CLOSED_FORM_PARAMETERS = tuple(p for p in _OPTIMUM.parameters if p.name in RELEASE_CLOSED_FORMS)
_BOUNDS = tuple(Parameter(name, "", "", NON_NEGATIVE_OR_INFINITE) for name in ("price", "low", "high"))
_PRICED = replace(
    _OPTIMUM, parameters=(*_CLOSED_FORM_PARAMETERS, *_BOUNDS), kernel="costs.goel_okumoto.release.priced"
)
_WORTH_A_KERNEL = 100  # projects: for fewer, compiling it would take longer than it ever saves

_MISSING = np.empty(0)
_CLEARED = {
    "a": _MISSING,
    "b": _MISSING,
    "test_cost": _MISSING,
    "fix_cost": _MISSING,
    "field_cost": _MISSING,
    "fix_time": np.ones(1),
    "field_time": np.ones(1),
    "warranty": np.full(1, np.inf),
    "burn": np.ones(1),
    "min_time": np.zeros(1),
    "max_time": np.full(1, np.inf),
}
"""What `cleared` supports, with the defaults, in the order of its kernel's arguments."""
_CLEARED_NAMES = frozenset(_CLEARED)


def cleared(values: Mapping[str, object], budget: float) -> tuple[Floats, Floats, float, float] | None:
    """The times, costs, total cost and price at which Goel-Okumoto projects just use a budget, by one kernel call.

    `budget` is what the minimum times leave. None means that the kernel does not support these values.
    """
    if not (_CLEARED_NAMES.issuperset(values) or supports(_CLEARED_NAMES, values)):
        return None
    columns = []
    count = 1
    for name, default in _CLEARED.items():
        column = values.get(name, default)
        if type(column) is not np.ndarray:
            if not isinstance(column, (float, int, list)):
                return None
            column = np.array(column)
        size = column.size
        if column.ndim > 1 or column.dtype.kind not in "fi" or not size or 1 < count != size > 1:
            return None
        columns.append(np.ascontiguousarray(column, float))
        if size > count:
            count = size
    out = np.empty((2, count + 2 * WIDTH))
    pricing.clear(*columns, count, budget, out)
    price, total = out[:, -1].tolist()
    return None if math.isnan(price) else (out[0, :count], out[1, :count], total, price)


class Group(Protocol):
    """Projects whose best times are found in the same way."""

    def __len__(self) -> int: ...

    def __getitem__(self, kept: Mask) -> Self: ...

    def respond(self, prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The times within bounds that minimise cost + price·time, and their costs without the price."""

    def costs(self, times: Floats) -> Floats:
        """Each project's expected cost if it is released at its time."""

    def faults(self, times: Floats) -> tuple[Floats, Floats]:
        """The faults left, and the intensity."""

    def expected(self, starts: Floats, ends: Floats) -> Floats:
        """The failures between two times."""

    def like(self, project: int) -> Mask:
        """The projects that have the same cost as this one."""


@dataclass(frozen=True)
class ClosedForms:
    """Projects with Goel-Okumoto curves. Their costs are convex, so a price never makes one's time leap."""

    values: Mapping[str, Floats]
    """The parameters of `release-optimum`."""
    threads: int | None

    def __len__(self) -> int:
        return len(self.values["a"])

    def __getitem__(self, kept: Mask) -> Self:
        return replace(
            self, values={name: its[kept] if np.ndim(its) else its for name, its in self.values.items()}
        )

    @cached_property
    def _numbers(self) -> dict[str, Floats]:
        return resolve(_CLOSED_FORM_PARAMETERS, self.values)

    def respond(self, prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        numbers = self._numbers | {"price": prices, "low": low, "high": high}
        times, costs = Batch(_PRICED, numbers, np.empty(0)).run(self.threads)[0]
        return times, costs

    def costs(self, times: Floats) -> Floats:
        return self.respond(np.zeros(len(times)), times, times)[1]

    def faults(self, times: Floats) -> tuple[Floats, Floats]:
        left = self.values["a"] * np.exp(-self.values["b"] * times)
        return left, self.values["b"] * left

    def expected(self, starts: Floats, ends: Floats) -> Floats:
        return -self.faults(starts)[0] * np.expm1(self.values["b"] * (starts - ends))

    def like(self, project: int) -> Mask:
        return np.arange(len(self)) == project


@dataclass(frozen=True)
class SingleCurves:
    """Projects with one curve each, of any family."""

    curves: Curves
    cost: Cost

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, kept: Mask) -> Self:
        return replace(self, curves=self.curves[kept], cost=self.cost[kept])

    def respond(self, prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        best = self.cost.release_time(self.curves, low[:, None], high[:, None], prices[:, None])
        return best.time[:, 0], best.cost[:, 0]

    def costs(self, times: Floats) -> Floats:
        return self.cost.total(self.curves, times[:, None])[:, 0]

    def faults(self, times: Floats) -> tuple[Floats, Floats]:
        return self.curves.expected(times[:, None], np.inf)[:, 0], self.curves.intensity(times[:, None])[:, 0]

    def expected(self, starts: Floats, ends: Floats) -> Floats:
        return self.curves.expected(starts[:, None], ends[:, None])[:, 0]

    def like(self, project: int) -> Mask:
        columns = [
            self.curves.states,
            *(np.asarray(its) for its in vars(self.cost.terms).values() if np.ndim(its)),
        ]
        return np.all([(its == its[project]).all(axis=1) for its in columns], axis=0)


def goel_okumoto_group(values: Mapping[str, Floats], threads: int | None) -> Group:
    """Goel-Okumoto projects, from their a, b and cost terms: in closed form if that supports every term in use."""
    if supports(RELEASE_CLOSED_FORMS, values):
        return ClosedForms({name: values[name] for name in RELEASE_CLOSED_FORMS}, threads)
    from ..models.registry import lookup_curve

    curves = lookup_curve(DEFAULT_MODEL).curves(np.broadcast_arrays(values["a"], values["b"]))
    terms = {name: as_column(value) for name, value in values.items() if name not in ("a", "b")}
    return SingleCurves(curves, Cost(CostTerms(**terms), threads))


@dataclass(frozen=True)
class MeanCosts:
    """Projects with many draws each. Their mean cost is searched in its table."""

    mean: Expectation
    tables: Tables

    def __len__(self) -> int:
        return len(self.tables.sizes)

    def __getitem__(self, kept: Mask) -> Self:
        (draws, cost), (sizes, pieces, errors, ends) = self.mean, self.tables
        tables = Tables(sizes[kept], pieces[np.repeat(kept, sizes)], errors[kept], ends[kept])
        return replace(
            self, mean=Expectation(draws.of_projects(np.flatnonzero(kept)), cost[kept]), tables=tables
        )

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.tables.sizes))

    def respond(self, prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        out = np.empty((2, len(prices)))
        cubics.minimise(
            self._firsts, self.tables.pieces, prices, low, np.minimum(high, self.tables.ends), out
        )
        endless = (prices == 0) & np.isinf(self.tables.ends) & np.isinf(high)
        return np.where(endless, np.inf, out[0]), out[1]

    def costs(self, times: Floats) -> Floats:
        return self.mean.of(Cost.total, np.arange(len(self)), times[:, None])[:, 0]

    def faults(self, times: Floats) -> tuple[Floats, Floats]:
        draws = self.mean.draws
        left, rates = SingleCurves(draws.curves, self.mean.cost).faults(times[draws.owners])
        return draws.mean(left[:, None])[:, 0], draws.mean(rates[:, None])[:, 0]

    def expected(self, starts: Floats, ends: Floats) -> Floats:
        draws = self.mean.draws
        return draws.mean(draws.curves.expected(starts[draws.owners, None], ends[draws.owners, None]))[:, 0]

    def like(self, project: int) -> Mask:
        signatures = np.add.reduceat(self.tables.pieces, self._firsts[:-1])
        return (signatures == signatures[project]).all(axis=1)


@dataclass(frozen=True)
class Pool:
    """All the projects of a plan, group after group. It has the methods of a `Group`."""

    groups: Sequence[Group]

    @cached_property
    def _parts(self) -> list[tuple[Group, slice]]:
        ends = np.cumsum([len(group) for group in self.groups]).tolist()
        return [
            (group, slice(end - len(group), end))
            for group, end in zip(self.groups, ends, strict=True)
            if len(group)
        ]

    @property
    def convex(self) -> int:
        """The number of projects, at the start, whose costs are convex."""
        return len(self.groups[0]) if isinstance(self.groups[0], ClosedForms) else 0

    def price(self, burn: Floats, low: Floats, high: Floats, budget: float) -> float | None:
        """The price at which the projects just use the budget, or None where closed forms do not give it at once."""
        if not isinstance(own := self.groups[0], ClosedForms) or len(own) < max(len(burn), _WORTH_A_KERNEL):
            return None
        plan = cleared({**own.values, "burn": burn, "min_time": low, "max_time": high}, budget)
        if plan is None:
            return None
        *_, price = plan
        return price

    @property
    def error(self) -> float:
        """The most by which its tables were seen to miss the total cost."""
        return sum(float(group.tables.errors.sum()) for group in self.groups if isinstance(group, MeanCosts))

    def __getitem__(self, kept: Mask) -> "Pool":
        return Pool([group[kept[own]] for group, own in self._parts])

    @staticmethod
    def _joined(pairs: Iterator[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        firsts, seconds = zip(*pairs, strict=True)
        return (
            (firsts[0], seconds[0]) if len(firsts) == 1 else (np.concatenate(firsts), np.concatenate(seconds))
        )

    def respond(self, prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return self._joined(group.respond(prices[own], low[own], high[own]) for group, own in self._parts)

    def costs(self, times: Floats) -> Floats:
        return np.concatenate([group.costs(times[own]) for group, own in self._parts])

    def faults(self, times: Floats) -> tuple[Floats, Floats]:
        return self._joined(group.faults(times[own]) for group, own in self._parts)

    def expected(self, starts: Floats, ends: Floats) -> Floats:
        return np.concatenate([group.expected(starts[own], ends[own]) for group, own in self._parts])

    def like(self, project: int) -> Mask:
        is_like = np.zeros(self._parts[-1][1].stop, bool)
        for group, own in self._parts:
            if own.start <= project < own.stop:
                is_like[own] = group.like(project - own.start)
        return is_like
