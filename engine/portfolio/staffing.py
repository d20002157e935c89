"""The plan of least cost that the testers can keep, with a lower bound.

Projects that share testers take turns, so a deadline limits those before it too. Two linear programs over the lower
hulls of the costs deal with that. The first only asks that each crew's work fits before each of its deadlines; its
prices give the bound. Its lengths suggest orders, and the second finds the best lengths for an order.
Where the best of those stays above the bound, simulated annealing looks for a better order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from relgrid.kernels.compiling.stopping import interruptibly

from ..values import Floats, Ints, Mask
from .lagrangian import Plan, Problem
from .reordering import reordered
from .scheduling import Rota, Staff

_LADDER = np.append(0.0, np.geomspace(1e-3, 1e3, 13))  # times the typical price
_MOST_ROUNDS = 8
_WORK = 4000  # projects, summed over the rounds
_CLOSE, _FLATTERY = 1e-5, 1e-3  # of the cost
_MOST_LEFT_OUT = 3


class Schedule(NamedTuple):
    """A plan that the testers can keep, with the time at which each project starts."""

    plan: Plan
    starts: Floats
    """The start of each of the staff's projects."""
    short: Mask
    """The plan's projects that would get more time from more testers."""


class _Rows(NamedTuple):
    """The constraints lengths·x + others·y ≤ limits, where y lies between 0 and `most`."""

    lengths: sparse.csr_array
    others: sparse.csr_array
    limits: Floats
    most: Floats


class _Solved(NamedTuple):
    lengths: Floats
    cost: float
    """The total cost if each project's were its lower hull."""
    prices: Floats
    """The shadow prices of the budget, of each team, and of the further rows."""
    own_prices: Floats
    """What a unit of its length costs each project."""
    bound: float


def _matrix(values: Floats | float, rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.broadcast_to(values, len(rows)).astype(float), (rows, columns)), shape)


@dataclass
class _Search:
    problem: Problem
    staff: Staff
    rows: Ints
    """The places of the problem's projects among the staff's."""

    def __post_init__(self) -> None:
        problem = self.problem
        limited = self.staff.queues[self.rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            most = np.minimum(problem.capacities[problem.team], problem.budget) / problem.burn
        self.high = np.fmin(problem.high, problem.low + most)
        self.points = [(problem.low, problem.pool.costs(problem.low))]
        for price in problem.typical_price * _LADDER:
            self.points.append(problem.pool.respond(price * problem.burn, problem.low, self.high))
        self.unit = float(self.lengths(np.max([times for times, _ in self.points], axis=0)).max())
        self.rounds = int(np.clip(_WORK // len(limited), 2, _MOST_ROUNDS))

    def lengths(self, times: Floats) -> Floats:
        lengths = self.staff.least.copy()
        lengths[self.rows] += times - self.problem.low
        return lengths

    def times(self, lengths: Floats) -> Floats:
        return self.problem.low + (lengths - self.staff.least)[self.rows]

    @cached_property
    def _shared(self) -> tuple[sparse.csr_array, Floats]:
        """The rows of the budget and of the teams. One without a limit is empty."""
        problem = self.problem
        room = np.append(self.problem.budget, self.problem.capacities)
        places = np.append(0 * problem.team, 1 + problem.team)
        burn = np.tile(problem.burn, 2) * np.isfinite(room)[places]
        matrix = _matrix(burn, places, np.tile(self.rows, 2), (len(room), len(self.staff.least)))
        return matrix, np.where(np.isinf(room), 0.0, room) + matrix @ self.staff.least

    def by_deadlines(self) -> _Rows:
        """A row for each deadline of each crew. What is left of the time up to it is carried to the next.

        A project that takes over half of its crew, or a third, leaves a rest that no other such project can use. So
        there are rows too in which it counts as all, or half.
        """
        staff = self.staff
        own = np.flatnonzero(staff.queues & np.isfinite(staff.latest_ends))
        pairs, places = np.unique(
            [staff.crew[own], staff.latest_ends[own].clip(0)], axis=1, return_inverse=True
        )
        whole = staff.sizes[pairs[0].astype(int)] * pairs[1]
        each = np.arange(pairs.shape[1])
        later = each[1:][np.diff(pairs[0]) == 0]
        carried = sparse.eye_array(len(each)).tocsr() - _matrix(1, later, later - 1, (len(each),) * 2)
        burn = staff.burn[own]
        size = staff.sizes[staff.crew[own]]
        rounded = (
            size / k * np.maximum(np.ceil((k + 1) * burn / (size + 1e-300) - 1e-6) - 1, 0) for k in (1, 2)
        )
        counts = [burn, *(count for count in rounded if np.any(count > burn))]
        lengths = sparse.vstack(
            [_matrix(n, places.ravel(), own, (len(each), len(staff.due))) for n in counts]
        )
        others = sparse.block_diag([carried] * len(counts))
        return _Rows(lengths, others, np.tile(carried @ whole, len(counts)), np.tile(whole, len(counts)))

    def relaxation(self) -> _Rows:
        """Rows that every schedule keeps: those of the deadlines, and of the projects that wait for others."""
        rows = self.by_deadlines()
        if not len(self.staff.after):
            return rows
        waits = self._waits(self.staff.after, np.flatnonzero(self.staff.is_linked), np.empty(0, np.int64))
        return _Rows(
            sparse.vstack([rows.lengths, waits.lengths]),
            sparse.block_diag([rows.others, waits.others]),
            np.append(rows.limits, waits.limits),
            np.append(rows.most, waits.most),
        )

    def in_turn(self, order: Ints, rota: Rota) -> _Rows:
        """The rows that keep a rota. A project that needs testers, and is not in the order, has no length."""
        absent = np.setdiff1d(np.flatnonzero(self.staff.queues), order)
        return self._waits(rota.handovers, np.append(order, np.flatnonzero(self.staff.is_linked)), absent)

    def _waits(self, handovers: Ints, timed: Ints, absent: Ints) -> _Rows:
        """The rows, with the starts as the others, that keep some handovers and the deadlines of some projects."""
        staff = self.staff
        before, after = handovers.T
        count = len(staff.due)
        due = timed[np.isfinite(staff.due[timed])]
        owners = np.concatenate([before, due, absent])
        lengths = _matrix(1, np.arange(len(owners)), owners, (len(owners), count))
        has_start = np.arange(len(owners) - len(absent))
        starts = _matrix(1, has_start, owners[has_start], lengths.shape)
        starts -= _matrix(1, np.arange(len(after)), after, lengths.shape)
        limits = np.concatenate([np.zeros(len(before)), staff.due[due], np.zeros(len(absent))])
        return _Rows(lengths, starts, limits, np.full(count, count * self.unit))

    def _segments(self) -> tuple[Ints, Floats, Floats]:
        """Owners, widths and slopes. Every point answers a price, so they lie on the lower hull."""
        times, costs = np.transpose(self.points, (1, 2, 0))
        order = np.argsort(times, axis=1)
        widths, rises = (np.diff(np.take_along_axis(each, order, 1)) for each in (times, costs))
        kept = (widths > 1e-9 * self.unit) & (rises < 0)
        return self.rows[np.nonzero(kept)[0]], widths[kept], rises[kept] / widths[kept]

    def solve(self, rows: _Rows) -> _Solved | None:
        """Solve the linear program, whose columns are the lengths, the others and the segments.

        None means that the least lengths do not fit.
        """
        problem = self.problem
        least = self.staff.least
        owners, widths, slopes = self._segments()
        shared, room = self._shared
        count = len(least)
        others = len(rows.most)
        limits = np.append(room, rows.limits)
        upper = sparse.block_array([[shared, None], [rows.lengths, rows.others]], format="csr")
        upper.resize(len(limits), count + others + len(owners))
        parts = _matrix(1, owners, count + others + np.arange(len(owners)), (count, upper.shape[1]))
        greatest = np.concatenate([np.full(count, np.inf), rows.most, widths]) / self.unit
        program = interruptibly(
            optimize.linprog,
            np.append(np.zeros(count + others), slopes / problem.typical_price),
            upper,
            limits / self.unit,
            sparse.eye_array(*parts.shape) - parts,
            least / self.unit,
            np.column_stack([np.zeros(len(greatest)), greatest]),
        )
        if not program.success:
            return None
        prices = np.maximum(-program.ineqlin.marginals, 0) * problem.typical_price
        own, reduced, _ = np.split(prices @ upper, [count, count + others])
        times, costs = problem.pool.respond(own[self.rows], problem.low, self.high)
        self._answered = times, costs
        bound = costs.sum() + own @ self.lengths(times) + np.minimum(reduced, 0) @ rows.most - prices @ limits
        cost = self.points[0][1].sum() + program.fun * self.unit * problem.typical_price
        return _Solved(np.maximum(program.x[:count] * self.unit, least), cost, prices, own, float(bound))

    def refined(self, rows: _Rows) -> Iterator[_Solved]:
        """Ever closer solutions: each round adds to the hulls the points that answer its prices."""
        for _ in range(self.rounds):
            if (solution := self.solve(rows)) is None:
                return
            yield solution
            if solution.cost - solution.bound < 0.1 * _CLOSE * solution.cost:
                return
            self.points.append(self._answered)

    def orders(self, lengths: Floats, must_do: Ints) -> Iterator[tuple[Ints, Rota]]:
        """Orders to try. The first two keep the least lengths' order, so that one of them fits."""
        staff = self.staff
        order = staff.by_urgency(lengths, lengths * staff.burn)
        yield must_do, staff.rota(must_do, staff.least)
        yield order, staff.rota(order, staff.least)
        yield order, staff.rota(order, lengths)
        widest = staff.by_urgency(lengths, staff.burn + lengths / self.unit)
        yield widest, staff.rota(widest, lengths)

    def annealed(self, order: Ints, solution: _Solved, effort: float) -> tuple[Ints, Rota]:
        """A better order than that of a solution, at its prices of the budget and of the teams' capacities."""
        problem = self.problem
        prices = problem.burn * (solution.prices[0] + solution.prices[1 + problem.team])

        def cost_at(lengths: Floats) -> Floats:
            costs, times = np.zeros(len(lengths)), self.times(lengths)
            costs[self.rows] = problem.pool.costs(times) + prices * (times - problem.low)
            return costs

        most = self.lengths(problem.pool.respond(prices, problem.low, self.high)[0])
        order, lengths = reordered(self.staff, cost_at, most, order, solution.lengths, effort)
        return order, self.staff.rota(order, lengths)

    def above_hulls(self, solution: _Solved) -> Floats:
        """How much more each project costs at its length than the prices of that solution suppose."""
        problem = self.problem
        prices = solution.own_prices[self.rows]
        times = self.times(solution.lengths)
        answers, costs = problem.pool.respond(prices, problem.low, self.high)
        return np.where(
            times > problem.low, problem.pool.costs(times) - costs + prices * (times - answers), 0.0
        )

    def kept(self, solution: _Solved, rota: Rota) -> tuple[Floats, Floats]:
        """Starts and times that keep every limit exactly, with no part of a leap that costs more than none."""
        problem, staff = self.problem, self.staff
        times = np.minimum(self.times(solution.lengths), problem.high)
        used = np.append(problem.used(times).sum(), problem.used(times))
        room = np.append(problem.budget, problem.capacities)
        scale = np.min(room[used > room] / used[used > room], initial=1.0)
        times = problem.pool.respond(0 * times, problem.low, problem.low + scale * (times - problem.low))[0]
        starts, lengths = rota.with_lengths(self.lengths(times), staff.due, staff.least)
        return starts, self.times(lengths)

    def cost_of(self, solution: _Solved, rota: Rota) -> float:
        """The total cost of what is kept of a solution."""
        return float(self.problem.pool.costs(self.kept(solution, rota)[1]).sum())


def scheduled(
    problem: Problem, plan: Plan, staff: Staff, rows: Ints, must_do: Ints, effort: float
) -> Schedule:
    """The best schedule that is found for the projects in these `rows` of the staff.

    `plan` is the best one if nobody had to wait, and `must_do` is the order that keeps the least lengths.
    `effort` scales the search for an order.
    Under its hull, a cost that falls late seems to fall at once. So the project that this flatters most is left at its
    least time, and the others are planned again, for as long as there is such a project.
    """
    best, flattered = _over_hulls(problem, plan, staff, rows, must_do, effort)
    bound = best.plan.lower_bound
    least = None
    for _ in range(min(_MOST_LEFT_OUT, _WORK // (20 * len(rows)))):
        if flattered is None:
            break
        least = least or problem.pool.costs(best.plan.times).sum()
        problem = replace(
            problem, high=np.where(np.arange(len(rows)) == flattered, problem.low, problem.high)
        )
        other, flattered = _over_hulls(problem, problem.solve(), staff, rows, must_do, effort)
        if (cost := problem.pool.costs(other.plan.times).sum()) < least:
            best = other._replace(plan=other.plan._replace(lower_bound=bound))
            least = cost
    return best


def _over_hulls(
    problem: Problem, plan: Plan, staff: Staff, rows: Ints, must_do: Ints, effort: float
) -> tuple[Schedule, int | None]:
    """A schedule, and the project whose cost in it lies farthest above its hull, if any does by much."""
    lengths = staff.least.copy()
    worth = np.zeros(len(staff.least))
    lengths[rows] += plan.times - problem.low
    with np.errstate(divide="ignore", invalid="ignore"):
        worth[rows] = (problem.pool.costs(problem.low) - problem.pool.costs(plan.times)) / lengths[rows]
        worth = np.nan_to_num(worth / staff.burn)
    for weights in (worth, lengths * staff.burn):
        if (starts := staff.fitted_in(lengths, weights)) is not None:
            return Schedule(plan, starts, np.zeros(len(rows), bool)), None

    search = _Search(problem, staff, rows)
    relaxed = max(search.refined(search.relaxation()), key=lambda solution: solution.bound)
    tried: list[tuple[float, Ints, Rota, _Solved]] = []

    def is_close_with(order: Ints, rota: Rota) -> bool:
        if solution := search.solve(search.in_turn(order, rota)):
            tried.append((search.cost_of(solution, rota), order, rota, solution))
            tried.sort(key=lambda each: each[0])
        return bool(tried) and tried[0][0] - relaxed.cost < _CLOSE * relaxed.cost

    if not any(is_close_with(*each) for each in search.orders(relaxed.lengths, must_do)):
        # Prices of the budget depend on the order, so the search is made at those of the bound too.
        has_prices = relaxed.prices[: 1 + len(problem.capacities)].any()
        for prices in (relaxed.prices, None) if has_prices else (None,):
            _, order, _, start = tried[0]
            start = start if prices is None else start._replace(prices=prices)
            is_close_with(*search.annealed(order, start, effort))
    _, order, rota, first = tried[0]
    solution = min(
        [first, *search.refined(search.in_turn(order, rota))], key=lambda each: search.cost_of(each, rota)
    )
    starts, times = search.kept(solution, rota)
    price, *teams = solution.prices[: 1 + len(problem.capacities)]
    root = plan.root._replace(price=price, team_prices=price + np.array(teams))
    waits = (
        solution.own_prices[rows]
        > problem.burn * root.team_prices[problem.team] + 1e-6 * problem.typical_price
    )
    bound = max(plan.lower_bound, relaxed.bound - problem.pool.error)
    excess = search.above_hulls(solution)
    flattered = int(excess.argmax()) if excess.max() > _FLATTERY * solution.cost else None
    return Schedule(Plan(times, bound, root), starts, waits), flattered
