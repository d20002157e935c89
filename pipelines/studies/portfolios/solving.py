"""A portfolio that is ready to be solved, and its solution."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.errors import InputError
from relgrid.engine.portfolio import checks
from relgrid.engine.portfolio.cvar import TriedPlan, minimise_cvar
from relgrid.engine.portfolio.lagrangian import Plan, Problem
from relgrid.engine.portfolio.outcomes import Outlook
from relgrid.engine.portfolio.pool import Pool
from relgrid.engine.portfolio.projects import Estimates
from relgrid.engine.values import Floats, Ints, Mask, Numbers

from .limits import Limits, NoPlanFound, Room

BINDS = ("", "optimum", "budget", "team", "deadline", "tested", "minimum", "floor", "testers")
"""What keeps a project from the time that it would choose by itself."""
_UNPLANNED, _OPTIMUM, _BUDGET, _TEAM, _DEADLINE, _TESTED, _MINIMUM, _FLOOR, _TESTERS = range(len(BINDS))


class Rival(NamedTuple):
    """A simple plan that keeps every limit."""

    times: Floats
    """Of the problem's projects, as are the costs."""
    costs: Floats
    starts: Floats


@dataclass(frozen=True)
class Solution:
    """Arrays have a value for each row of the portfolio."""

    room: Room
    rows: Ints
    """Those of the problem's projects."""
    problem: Problem
    plan: Plan | None
    falling: Ints
    """The rows whose cost falls for ever, with nothing to limit their time. They are not in the problem."""
    times: Floats
    costs: Floats
    starts: Floats
    waits: Mask
    """Whether more testers would give it more time."""
    splits: Mapping[str, float] = field(default_factory=dict)
    """The total cost of each simple split, whether or not the testers could keep it."""
    rivals: tuple[Rival, ...] = ()
    """Releasing as early as the limits allow, and the splits that the testers can keep."""
    faults: tuple[str, ...] = ()
    """The checks that it failed, in words."""

    @property
    def total(self) -> float:
        return float(self.costs[self.rows].sum())

    def spread(self, values: Numbers) -> Floats:
        """From the problem's projects to all rows."""
        found = np.full(len(self.times), np.nan)
        found[self.rows] = values
        return found

    def lengths(self, times: Floats) -> Floats:
        """For how long each row keeps its testers, from the times of the problem's projects."""
        assert self.room.staff is not None
        found = self.room.staff.least.copy()
        found[self.rows] += times - self.problem.low
        return found

    def following(self, rival: Rival) -> "Solution":
        """The same problem and bound, with another plan."""
        assert self.plan is not None
        times, costs = self.times.copy(), self.costs.copy()
        times[self.rows], costs[self.rows] = rival.times, rival.costs
        plan = self.plan._replace(times=rival.times)
        return replace(self, plan=plan, times=times, costs=costs, starts=rival.starts)

    def with_rivals(self) -> "Solution":
        """With the simple plans beside it. A search that stopped short may lose to one, which then takes its place."""
        assert self.plan is not None
        problem, staff, splits = self.problem, self.room.staff, {}
        starts = staff.rota(self.room.must_do, staff.least).starts if staff else self.starts
        rivals = [Rival(problem.low, problem.pool.costs(problem.low), starts)]
        for name, times in problem.simple_splits().items():
            costs = problem.pool.costs(times)
            splits[name] = float(costs.sum())
            own = (
                staff.fitted_in(lengths := self.lengths(times), lengths * staff.burn)
                if staff
                else self.starts
            )
            if own is not None and np.isfinite(splits[name]):
                rivals.append(Rival(times, costs, own))
        best, found = (
            min(rivals, key=lambda rival: rival.costs.sum()),
            replace(self, splits=splits, rivals=tuple(rivals)),
        )
        return found.following(best) if exceeds(self.total, best.costs.sum()) else found

    def checked(self) -> "Solution":
        """With its `faults`. It must keep its limits, and cost no less than its bound."""
        assert self.plan is not None
        faults = checks.broken_limits(self.problem, self.plan.times)
        if self.room.staff:
            faults += checks.broken_turns(self.room.staff, self.starts, self.lengths(self.plan.times))
        return replace(self, faults=(*faults, *checks.false_bound(self.plan.lower_bound, self.total)))


class Cautious(NamedTuple):
    """What the search for the least worst plan found. A `cost` is the mean of the worst outcomes."""

    cost: float
    lower_bound: float
    usual_cost: float
    """Of the usual plan, which has the least mean cost of all plans that were met."""
    usual_mean: float
    mean_bound: float
    """No plan has a lower mean cost."""


@dataclass(frozen=True)
class Portfolio:
    estimates: Estimates
    values: Mapping[str, Floats]
    limits: Limits
    floor: Floats
    threads: int | None

    def solve(self, most: Floats | None = None) -> Solution:
        """With no time above `most`. Without a plan it raises InputError: NoPlanFound, if one may still exist."""
        limits, room, rows = self.limits, self.limits.room(self.floor), self.estimates.rows
        times, costs, pool = room.low.copy(), np.full(len(room.low), np.nan), self._pool
        room = room if most is None else room._replace(high=np.clip(most, room.low, room.high))
        starts, waits = np.zeros(len(times)), np.zeros(len(times), bool)

        def problem_of(pool: Pool, rows: Ints) -> Problem:
            low, high, team = room.low[rows], room.high[rows], limits.team[rows]
            return Problem(pool, limits.burn[rows], low, high, team, room.capacities, room.budget)

        problem, falling, plan = problem_of(pool, rows), rows[:0], None
        if len(rows) and (unbounded := problem.unbounded).any():
            falling, rows = rows[unbounded], rows[~unbounded]
            costs[falling] = pool[unbounded].costs(np.full(len(falling), np.inf))
            problem = problem_of(pool[~unbounded], rows)
        if len(rows):
            plan = problem.solve()
        if room.staff and plan:
            from relgrid.engine.portfolio.staffing import scheduled

            plan, starts, waits[rows] = scheduled(problem, plan, room.staff, rows, room.must_do)
        elif room.staff:
            starts = room.staff.rota(room.must_do, room.staff.least).starts
        if plan:
            is_known = plan.times is plan.root.times and problem.pool.convex == len(rows)
            times[rows], costs[rows] = (
                plan.times,
                plan.root.costs if is_known else problem.pool.costs(plan.times),
            )
        found = Solution(room, rows, problem, plan, falling, times, costs, starts, waits)
        return found.with_rivals().checked() if plan else found

    @property
    def _pool(self) -> Pool:
        return self.estimates.pool(self.values, self.threads)

    def least_worst(self, first: Solution, outlook: Outlook, share: float) -> tuple[Solution, Cautious]:
        """From the solution for the mean cost. The costs of the new one are mean costs too."""
        assert first.plan is not None
        solutions, nobody = [first, *map(first.following, first.rivals)], np.zeros(len(first.times), bool)

        def tried(solution: Solution, bound: float = -np.inf) -> TriedPlan:
            costs = solution.spread(solution.costs[solution.rows])
            return TriedPlan(
                solution.times, outlook.of_plan(solution.times, costs, nobody, nobody).means, bound
            )

        def solve(estimates: Estimates, least: Floats, most: Floats) -> TriedPlan | float:
            try:
                found = replace(self, estimates=estimates, floor=least).solve(most)
            except NoPlanFound:
                return -np.inf
            except InputError:
                return np.inf
            if not (found.plan and np.array_equal(found.rows, first.rows)):  # some cost now falls for ever
                return -np.inf
            costs = first.costs.copy()
            costs[first.rows] = first.problem.pool.costs(found.plan.times)
            solutions.append(replace(found, costs=costs, rivals=()))
            return tried(found, found.plan.lower_bound)

        known = list(map(tried, solutions))
        costs, bound = minimise_cvar(outlook, share, first.room.low, first.room.high, known, solve)
        best, usual = int(np.argmin(costs)), int(np.argmin([solution.total for solution in solutions]))
        found, least_mean = solutions[best], solutions[usual].total
        faults = [fault for solution in solutions for fault in solution.faults]
        faults += checks.false_bound(bound, costs[best]) + checks.false_bound(
            first.plan.lower_bound, least_mean
        )
        problem = replace(found.problem, low=first.problem.low, high=first.problem.high)
        return (
            replace(found, room=first.room, problem=problem, faults=tuple(faults)),
            Cautious(costs[best], bound, costs[usual], least_mean, first.plan.lower_bound),
        )

    def binds(self, solution: Solution) -> Ints:
        """Places among BINDS."""
        found = np.full(len(solution.times), _UNPLANNED)
        if solution.plan is None:
            return found
        problem, rows, (times, _, root) = solution.problem, solution.rows, solution.plan
        squeezed = times < problem.free[0] * (1 - 1e-9)
        by_team = (root.team_prices > root.price) | (np.isfinite(problem.capacities) & (root.price == 0))
        is_spent = root.price > 0 or problem.used(times).sum() > 0.99 * problem.budget
        limit = np.where(by_team[problem.team], _TEAM, _BUDGET if is_spent else _OPTIMUM)
        if self.limits.is_staffed:
            is_free = root.team_prices[problem.team] + root.price == 0
            limit[
                (solution.waits[rows] | is_free)
                & np.isfinite(self.limits.testers.ravel())[self.limits.crew[rows]]
            ] = _TESTERS
        is_over = self.limits.max_time[rows] <= self.limits.tested[rows]
        at_low = np.select(
            [times == 0, is_over, times == self.limits.tested[rows], times == self.floor[rows]],
            [_OPTIMUM, _DEADLINE, _TESTED, _FLOOR],
            _MINIMUM,
        )
        found[rows] = np.select(
            [squeezed, times == problem.low, times == problem.high], [limit, at_low, _DEADLINE], _OPTIMUM
        )
        if self.limits.is_staffed:
            found[rows[self.limits.understaffed[rows]]] = _TESTERS
        return found
