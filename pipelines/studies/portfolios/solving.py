"""A portfolio that is ready to be solved, and its solution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from relgrid.engine.errors import InputError
from relgrid.engine.portfolio.estimates import Estimates
from relgrid.engine.portfolio.outcomes import Outlook
from relgrid.engine.portfolio.pool import Pool
from relgrid.engine.portfolio.search import Plan, Problem
from relgrid.engine.portfolio.worst import Tried, Worst, least_worst
from relgrid.engine.values import Floats, Ints, Mask, Numbers

from .limits import Limits, Room

BINDS = ("", "optimum", "budget", "team", "deadline", "tested", "minimum", "floor", "testers")
"""What keeps a project from the time that it would choose by itself."""
_UNPLANNED, _OPTIMUM, _BUDGET, _TEAM, _DEADLINE, _TESTED, _MINIMUM, _FLOOR, _TESTERS = range(len(BINDS))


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

    @property
    def total(self) -> float:
        return float(self.costs[self.rows].sum())

    def spread(self, values: Numbers) -> Floats:
        """From the problem's projects to all rows."""
        found = np.full(len(self.times), np.nan)
        found[self.rows] = values
        return found


@dataclass(frozen=True)
class Portfolio:
    estimates: Estimates
    values: Mapping[str, Floats]
    limits: Limits
    floor: Floats
    threads: int | None

    def solve(self, most: Floats | None = None) -> Solution:
        """With no time above `most`. Raises InputError where no plan is feasible."""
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
        return Solution(room, rows, problem, plan, falling, times, costs, starts, waits)

    @property
    def _pool(self) -> Pool:
        return self.estimates.pool(self.values, self.threads)

    def least_worst(self, first: Solution, outlook: Outlook, share: float) -> tuple[Solution, Worst]:
        """From the solution for the mean cost. The costs of the new one are mean costs too."""
        solutions, nobody = [first], np.zeros(len(first.times), bool)

        def tried(solution: Solution, bound: float = -np.inf) -> Tried:
            costs = solution.spread(solution.costs[solution.rows])
            return Tried(solution.times, outlook.of_plan(solution.times, costs, nobody, nobody).means, bound)

        def solve(estimates: Estimates, least: Floats, most: Floats) -> Tried | None:
            try:
                found = replace(self, estimates=estimates, floor=least).solve(most)
            except InputError:
                return None
            is_whole = found.plan and np.array_equal(
                found.rows, first.rows
            )  # else some cost now falls for ever
            solutions.append(found if is_whole else first)
            return tried(found, found.plan.lower_bound) if found.plan and is_whole else tried(first)

        best, worst = least_worst(outlook, share, first.room.low, first.room.high, tried(first), solve)
        found, costs = solutions[best], first.costs.copy()
        costs[first.rows] = first.problem.pool.costs(found.times[first.rows])
        problem = replace(found.problem, low=first.problem.low, high=first.problem.high)
        return replace(found, room=first.room, problem=problem, costs=costs), worst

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
