"""The plan of least cost within a budget and the teams' capacities, with a lower bound.

A price on the resource makes the projects independent, and any price gives a lower bound. A team's projects pay the
greater of the budget's price and the price that fills the team, so two searches solve the whole. Where costs are
convex, that is the optimum. Where they are not, some project leaps at the final price from a short test to a long
one; a repair then gives a plan, and branching on that project's time tightens the plan and the bound.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..roots import find_root
from ..values import Floats, Ints, Mask
from .pool import Pool

_NODES = 1500
_NODE_WORK = 3 * 10**5  # projects, summed over the nodes
_GAPS = ((0, 1e-6), (100, 1e-4), (400, 5e-4))  # after so many nodes, this gap will do


class Relaxed(NamedTuple):
    """The Lagrangian relaxation between some bounds on the times: its prices, their answers, and its lower bound."""

    bound: float
    price: float
    team_prices: Floats
    """The price at which each team is just full, or 0."""
    times: Floats
    costs: Floats
    low: Floats
    high: Floats


class Plan(NamedTuple):
    """The best times that were found, with a lower bound on the cost."""

    times: Floats
    lower_bound: float
    """A bound on any plan's cost. It is never cut down to this plan's, so that a false one shows."""
    root: Relaxed
    """The relaxation before any branching, whose prices are the shadow prices."""


def claimed_for(times: Floats, claims: Iterable[tuple[float, Floats, Floats]]) -> float:
    """The greatest bound that covers a plan. Each comes with the least and greatest times that it holds for."""
    own = (bound for bound, low, high in claims if np.all((low <= times) & (times <= high)))
    return max(own, default=-np.inf)


@dataclass(frozen=True)
class Problem:
    """Projects that share a budget and their teams' capacities, each between a least and a greatest time."""

    pool: Pool
    burn: Floats
    low: Floats
    high: Floats
    team: Ints
    """Each project's place in `capacities`."""
    capacities: Floats
    budget: float
    """What is left of the budget once every project has had `low`. The capacities are net of that too."""

    def used(self, times: Floats) -> Floats:
        """The resource that each team uses beyond its projects' least times."""
        if len(self.capacities) == 1:
            return np.array([np.einsum("i,i", self.burn, times - self.low)])
        return np.bincount(self.team, self.burn * (times - self.low), len(self.capacities)).astype(float)

    def respond(self, prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The projects' best times and their costs, at one price of the resource or at one for each team."""
        return self.pool.respond(
            self.burn * (prices[0] if len(prices) == 1 else prices[self.team]), low, high
        )

    @cached_property
    def free(self) -> tuple[Floats, Floats]:
        """The times and costs if the resource were free."""
        return self.respond(np.zeros(1), self.low, self.high)

    @property
    def unbounded(self) -> Mask:
        """The projects whose cost falls for ever, and whose time nothing limits."""
        unlimited = (self.burn == 0) | (np.isinf(self.capacities)[self.team] & np.isinf(self.budget))
        return unlimited & np.isinf(self.free[0])

    @cached_property
    def typical_price(self) -> float:
        """The mean saving from a unit of the resource if it were free, which is the scale for searches."""
        times, costs = self.free
        finite = np.isfinite(times)
        saved = (self.pool.costs(self.low) - costs)[finite].sum()
        used = (self.burn * (times - self.low))[finite].sum()
        return float(saved / used) if saved > 0 and used > 0 else 1.0

    def _clearing(self, room: Callable[[Floats], Floats], size: int) -> Floats:
        """The least prices at which no `room` is below 0. They are searched on a shifted logarithm."""

        known: dict[bytes, Floats] = {}

        def excess(z: Floats) -> Floats:
            if z.tobytes() not in known:
                known[z.tobytes()] = room(self.typical_price * np.exp(z - 1000))
            rooms = known[z.tobytes()]
            return np.where(rooms >= 0, rooms + 1e-300, rooms)

        short = room(np.zeros(size)) < 0
        if not short.any():
            return np.zeros(size)
        low, high = np.full(size, 997.0), np.full(size, 1003.0)
        for step in 3.0 ** np.arange(1, 6):
            cheap = short & (excess(high) <= 0)
            dear = short & (excess(low) > 0)
            if not (cheap | dear).any():
                break
            low, high = np.where(cheap, high, low - step * dear), np.where(dear, low, high + step * cheap)
        root = find_root(excess, np.where(short, low, high), high)
        return np.where(short, self.typical_price * np.exp(root - 1000), 0.0)

    def relax(self, low: Floats, high: Floats) -> Relaxed | None:
        """The Lagrangian relaxation between these bounds, or None where they leave no plan."""
        least = self.used(low)
        if np.any(low > high) or np.any(least > self.capacities) or least.sum() > self.budget:
            return None

        def team_room(prices: Floats) -> Floats:
            return np.where(
                np.isinf(self.capacities),
                1.0,
                self.capacities - self.used(self.respond(prices, low, high)[0]),
            )

        def room(price: Floats) -> Floats:
            return np.array(
                [self.budget - self.used(self.respond(np.maximum(price, filling), low, high)[0]).sum()]
            )

        with np.errstate(invalid="ignore"):
            teams = len(self.capacities)
            filling = (
                self._clearing(team_room, teams) if np.isfinite(self.capacities).any() else np.zeros(teams)
            )
            price = 0.0 if np.isinf(self.budget) else None
            if price is None and not filling.any():
                price = self.pool.price(self.burn, low, high, self.budget - least.sum())
            price = float(self._clearing(room, 1)[0]) if price is None else price
        times, costs = self.respond(np.maximum(price, filling), low, high)
        used = self.used(times)
        own = filling > price
        unspent = (filling - price)[own] @ (self.capacities - used)[own] + (
            price and price * (self.budget - used.sum())
        )
        return Relaxed(float(costs.sum() - unspent), price, filling, times, costs, low, high)

    def _repair(self, node: Relaxed) -> tuple[Floats, float, list[tuple[int, float]]]:
        """A plan and its cost, and for each project that could leap only part of the way, a time to branch at."""
        wanted = self.respond(np.maximum(node.price, node.team_prices) * (1 - 1e-9), node.low, node.high)[0]
        leaping = np.flatnonzero(wanted - node.times > 1e-5 * wanted)
        times = node.times.copy()
        rooms = self.capacities - self.used(node.times)
        spare = self.budget - self.used(node.times).sum()
        stuck = {}
        for k in leaping[leaping >= self.pool.convex].tolist():
            team = self.team[k]
            leap = wanted[k] - times[k]
            if team in stuck:
                continue
            step = min(leap, max(min(spare, rooms[team]), 0) * (1 - 1e-12) / self.burn[k])
            if step < leap:
                stuck[team] = (
                    k,
                    times[k] + min(max(step, 0.1 * leap), 0.9 * leap),
                    min(step, leap - step) * self.burn[k],
                )
            times[k] += step
            spare = spare - step * self.burn[k]
            rooms[team] = rooms[team] - step * self.burn[k]
        costs = self.pool.costs(times)
        # Part of a leap may cost more than none.
        times = np.where(costs < node.costs, times, node.times)
        costs = np.minimum(costs, node.costs)
        return (
            times,
            float(costs.sum()),
            [(k, t) for k, t, _ in sorted(stuck.values(), key=lambda cut: -cut[2])],
        )

    def _split(self, node: Relaxed, cuts: list[tuple[int, float]], up: bool) -> Relaxed | None:
        """Hold projects above or below times. Identical projects are kept in order, or branching would never end."""
        low = node.low.copy()
        high = node.high.copy()
        for k, time in cuts:
            same = self.pool.like(k)
            for values in (self.burn, self.team, self.low, self.high):
                same &= values == values[k]
            twins = np.flatnonzero(same)
            if up:
                low[twins[twins <= k]] = np.maximum(low[twins[twins <= k]], time)
            else:
                high[twins[twins >= k]] = np.minimum(high[twins[twins >= k]], time)
        return self.relax(low, high)

    def solve(self, nodes: int = _NODES) -> Plan:
        """The best plan, by branch and bound. It stops after so many `nodes`, and the bound says how far it got."""
        if self.pool.convex == len(self.low):
            root = self.relax(self.low, self.high)
            assert root is not None
            return Plan(root.times, root.bound, root)
        with np.errstate(divide="ignore", invalid="ignore"):
            # No project can have more than all there is. Saying so tightens the bound.
            most = self.low + np.minimum(self.capacities[self.team], self.budget) * (1 + 1e-6) / self.burn
        root = self.relax(self.low, np.fmin(self.high, np.where(most > self.low, most, np.inf)))
        assert root is not None
        least = np.inf
        best = root.times
        order = itertools.count()
        claims = []

        def visit(node: Relaxed | None) -> list[tuple[int, float]]:
            nonlocal least, best
            if node is None:
                return []
            claims.append((node.bound, node.low, node.high))
            if node.bound >= least:
                return []
            times, cost, cuts = self._repair(node)
            if cost < least:
                least, best = cost, times
            return cuts

        # Settling every team's leap at once finds a good plan early.
        first = visit(root)
        for up in (False, True):
            dive, cuts = root, first
            for _ in range(4):
                if (
                    cuts
                    and least - root.bound > _GAPS[0][1] * least
                    and (deeper := self._split(dive, cuts, up))
                ):
                    dive = deeper
                    cuts = visit(deeper)
        settled, waiting = (np.inf, [(root.bound, next(order), root, first)]) if first else (root.bound, [])
        for count in range(0, min(nodes, _NODE_WORK // len(self.low)), 2):
            if (
                not waiting
                or least - waiting[0][0] <= max(gap for after, gap in _GAPS if count >= after) * least
            ):
                break
            bound, _, node, cuts = heapq.heappop(waiting)
            for child in filter(None, (self._split(node, cuts[:1], up) for up in (False, True))):
                if its_cuts := visit(child):
                    heapq.heappush(waiting, (max(bound, child.bound), next(order), child, its_cuts))
                else:
                    settled = min(settled, max(bound, child.bound))
        bound = min(least, settled, *(entry[0] for entry in waiting[:1]))
        if (claimed := claimed_for(best, claims)) > least:
            bound = claimed
        return Plan(best, bound - self.pool.error, root)

    def split_by(self, weights: Floats) -> Floats:
        """The times if the budget were shared out by weight, and nobody tested beyond their own optimum.

        Where there is no budget, each team's capacity is shared out among its own projects.
        """
        whole, total = np.asarray(self.budget), np.asarray(weights.sum())
        if math.isinf(self.budget):
            whole, total = self.capacities[self.team], np.bincount(self.team, weights)[self.team]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.where(weights > 0, whole * (weights / total), 0.0)
            extra = np.fmin(np.fmin(shares, self.capacities[self.team]) / self.burn, self.free[0] - self.low)
            scale = np.fmin(self.capacities / self.used(self.low + extra), 1.0)
        return self.low + extra * np.where(self.burn > 0, scale[self.team], 1.0)

    def simple_splits(self) -> dict[str, Floats]:
        """The times under an `equal` split, and under one `proportional` to the faults left."""
        faults, rates = self.pool.faults(self.low)
        weights = {
            "equal": np.ones(len(faults)),
            "proportional": faults if np.isfinite(faults).all() else np.minimum(rates, 1e300),
        }
        return {name: self.split_by(each * (self.burn > 0)) for name, each in weights.items()}

    def curve(self, root: Relaxed) -> Floats:
        """Rows of (resource used, total cost, price, lower bound).

        A row is the optimum for the resource that it uses, unless a leap leaves part of a full team's capacity unused.
        """

        known = {math.inf: self.low, -1.0: self.high}

        def point(price: float, is_kept: bool = False) -> list[float]:
            """A dearer resource never lengthens a test, so the times at other prices bound the search."""
            low, high = known[min(x for x in known if x >= price)], known[max(x for x in known if x <= price)]
            times, costs = self.respond(np.maximum(price, root.team_prices), low, np.maximum(low, high))
            if is_kept and np.isfinite(times).all():
                known[price] = times
            used = self.used(times)
            idle = (root.team_prices > price) & (used < self.capacities)
            unspent = (root.team_prices[idle] - price) @ (self.capacities[idle] - used[idle])
            return [used.sum(), costs.sum(), price, max(costs.sum() - unspent - self.pool.error, 0.0)]

        prices = self.typical_price * np.array([1e6, 300, 30, 8, 2, 0.5, 0.1, 1e-2, 1e-4])
        rows = np.empty((len(prices), 4))
        for place in (8, 4, 2, 6, 1, 0, 3, 5, 7):
            rows[place] = point(prices[place], is_kept=True)
        even = np.interp(np.linspace(rows[0, 0], rows[-1, 0], 18)[1:-1], rows[:, 0], np.log(prices))
        rows = np.vstack([rows, *map(point, [*np.exp(even), 0.0, root.price])])
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.lexsort((rows[:, 2], rows[:, 0]))]
        return rows[np.append(True, np.diff(rows[:, 0]) > 0)]
