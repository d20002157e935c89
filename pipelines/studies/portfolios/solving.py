"""A portfolio that is ready to be solved, and its solution."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.costs.cost import Cost
from relgrid.engine.errors import InputError
from relgrid.engine.portfolio import checks
from relgrid.engine.portfolio.cvar import TriedPlan, minimise_cvar
from relgrid.engine.portfolio.lagrangian import Plan, Problem
from relgrid.engine.portfolio.outcomes import Outlook
from relgrid.engine.portfolio.pool import Pool
from relgrid.engine.portfolio.projects import Estimates
from relgrid.engine.portfolio.tables import Expectation, tabulate
from relgrid.engine.values import Floats, Ints, Mask, Numbers

from .limits import FeasibleRegion, Limits, NoPlanFound

BINDS = (
    "",
    "optimum",
    "budget",
    "team",
    "deadline",
    "tested",
    "minimum",
    "floor",
    "testers",
    "goal",
    "after",
    "max_testers",
)
"""What keeps a project from the time that it would choose by itself."""
_UNPLANNED, _OPTIMUM, _BUDGET, _TEAM, _DEADLINE, _TESTED, _MINIMUM, _FLOOR, _TESTERS = range(9)
_GOAL, _AFTER, _MAX_TESTERS = range(9, len(BINDS))
BRIEF = 0.05
"""The effort for a plan that is one of many, such as those on the way to the least CVaR."""


class Rival(NamedTuple):
    """A simple plan that keeps every limit."""

    times: Floats
    """The release time of each of the problem's projects."""
    costs: Floats
    """The cost of each of the problem's projects."""
    starts: Floats
    """When the further testing of each row of the portfolio starts."""


@dataclass(frozen=True)
class Solution:
    """A portfolio's release times and costs, and the problem that they solve. Arrays have a value for each row."""

    region: FeasibleRegion
    rows: Ints
    """The rows of the projects that are in the problem."""
    problem: Problem
    plan: Plan | None
    falling: Ints
    """The rows whose cost falls for ever, with nothing to limit their time. They are not in the problem."""
    times: Floats
    costs: Floats
    starts: Floats
    """When each project's further testing starts, from the plan's start."""
    waits: Mask
    """Whether more testers would give each project more time."""
    splits: Mapping[str, float] = field(default_factory=dict)
    """The total cost of each simple split, whether or not the testers could keep it."""
    rivals: tuple[Rival, ...] = ()
    """Releasing as early as the limits allow, and the splits that the testers can keep."""
    failed_checks: tuple[str, ...] = ()
    """The checks that it failed, in words."""

    @property
    def total(self) -> float:
        """The total cost of the problem's projects."""
        return float(self.costs[self.rows].sum())

    def spread(self, values: Numbers) -> Floats:
        """Values of the problem's projects as a column of all rows, with NaN in the others."""
        of_all = np.full(len(self.times), np.nan)
        of_all[self.rows] = values
        return of_all

    def lengths(self, times: Floats) -> Floats:
        """For how long each row keeps its testers, from the times of the problem's projects."""
        assert self.region.staff is not None
        lengths = self.region.staff.least.copy()
        lengths[self.rows] += times - self.problem.low
        return lengths

    def following(self, rival: Rival) -> "Solution":
        """The same problem and bound, with another plan."""
        assert self.plan is not None
        times, costs = self.times.copy(), self.costs.copy()
        times[self.rows], costs[self.rows] = rival.times, rival.costs
        plan = self.plan._replace(times=rival.times)
        return replace(self, plan=plan, times=times, costs=costs, starts=rival.starts)

    def with_rivals(self) -> "Solution":
        """The solution with the simple plans beside it. A cheaper one, as after a short search, replaces it."""
        assert self.plan is not None
        problem = self.problem
        staff = self.region.staff
        splits = {}
        starts = staff.rota(self.region.must_do, staff.least).starts if staff else self.starts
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
        best = min(rivals, key=lambda rival: rival.costs.sum())
        compared = replace(self, splits=splits, rivals=tuple(rivals))
        return compared.following(best) if exceeds(self.total, best.costs.sum()) else compared

    def checked(self) -> "Solution":
        """The solution with its `failed_checks`. It must keep its limits, and cost no less than its bound."""
        assert self.plan is not None
        failed = checks.broken_limits(self.problem, self.plan.times)
        if self.region.staff:
            failed += checks.broken_turns(self.region.staff, self.starts, self.lengths(self.plan.times))
        return replace(self, failed_checks=(*failed, *checks.false_bound(self.plan.lower_bound, self.total)))


class CvarCosts(NamedTuple):
    """What the search for the least conditional value at risk (CVaR), the mean of the worst outcomes, found."""

    cost: float
    """The least CVaR that was found."""
    lower_bound: float
    """No plan has a lower CVaR."""
    usual_cost: float
    """The CVaR of the usual plan, which has the least mean cost of all plans that were tried."""
    usual_mean: float
    """The mean cost of the usual plan."""
    mean_bound: float
    """No plan has a lower mean cost."""


@dataclass(frozen=True)
class Portfolio:
    """The projects' curves, costs and limits: all that is needed to find their release times."""

    estimates: Estimates
    values: Mapping[str, Floats]
    limits: Limits
    floor: Floats
    """When each project first meets its reliability floor."""
    threads: int | None
    goals: Floats | float = 0.0
    """When each project first has the chance that its goal needs, where goals are enforced."""
    effort: float = 1.0
    """A share of the usual search for an order."""

    def tabulated(self) -> "Portfolio":
        """The same, with tables of the drawn projects' mean costs that suit its present costs and limits."""
        if not len(rows := self.estimates.drawn):
            return self
        limits = self.limits
        low = np.maximum(
            np.maximum(limits.tested, limits.min_time), np.where(np.isinf(self.floor), 0, self.floor)
        )
        expected = Expectation(self.estimates.draws, Cost.of_release(self.values, self.threads)[rows])
        tables = tabulate(expected, low[rows], np.maximum(limits.max_time, low)[rows])
        return replace(self, estimates=replace(self.estimates, tables=tables))

    def solve(self, most: Floats | None = None) -> Solution:
        """The plan of least mean cost, with no time above `most`.

        Without a plan it raises InputError, which is NoPlanFound if one may still exist.
        """
        limits = self.limits
        region = limits.feasible_region(np.maximum(self.floor, self.goals))
        rows = self.estimates.rows
        pool = self.estimates.pool(self.values, self.threads)
        times = region.low.copy()
        costs = np.full(len(times), np.nan)
        region = region if most is None else region._replace(high=np.clip(most, region.low, region.high))
        starts = np.zeros(len(times))
        waits = np.zeros(len(times), bool)

        def problem_of(pool: Pool, rows: Ints) -> Problem:
            low, high, team = region.low[rows], region.high[rows], limits.team[rows]
            return Problem(pool, limits.burn[rows], low, high, team, region.capacities, region.budget)

        problem = problem_of(pool, rows)
        falling = rows[:0]
        plan = None
        if len(rows) and (unbounded := problem.unbounded).any():
            falling, rows = rows[unbounded], rows[~unbounded]
            costs[falling] = pool[unbounded].costs(np.full(len(falling), np.inf))
            problem = problem_of(pool[~unbounded], rows)
        if len(rows):
            plan = problem.solve()
        if region.staff and plan:
            from relgrid.engine.portfolio.staffing import scheduled

            plan, starts, waits[rows] = scheduled(
                problem, plan, region.staff, rows, region.must_do, self.effort
            )
        elif region.staff:
            starts = region.staff.rota(region.must_do, region.staff.least).starts
        if plan:
            is_known = plan.times is plan.root.times and problem.pool.convex == len(rows)
            times[rows] = plan.times
            costs[rows] = plan.root.costs if is_known else problem.pool.costs(plan.times)
        solution = Solution(region, rows, problem, plan, falling, times, costs, starts, waits)
        return solution.with_rivals().checked() if plan else solution

    def solve_cvar(self, first: Solution, outlook: Outlook, share: float) -> tuple[Solution, CvarCosts]:
        """The plan of least CVaR over the worst `share` of outcomes, starting from `first`, that of least mean cost.

        The new solution's own costs are mean costs too.
        """
        assert first.plan is not None
        solutions = [first, *map(first.following, first.rivals)]
        nobody = np.zeros(len(first.times), bool)

        def tried(solution: Solution, bound: float = -np.inf) -> TriedPlan:
            costs = solution.spread(solution.costs[solution.rows])
            return TriedPlan(
                solution.times, outlook.of_plan(solution.times, costs, nobody, nobody).means, bound
            )

        def solve(estimates: Estimates, least: Floats, most: Floats) -> TriedPlan | float:
            try:
                solution = replace(self, estimates=estimates, floor=least, effort=BRIEF * self.effort).solve(
                    most
                )
            except NoPlanFound:
                return -np.inf
            except InputError:
                return np.inf
            if not (
                solution.plan and np.array_equal(solution.rows, first.rows)
            ):  # some cost now falls for ever
                return -np.inf
            costs = first.costs.copy()
            costs[first.rows] = first.problem.pool.costs(solution.plan.times)
            solutions.append(replace(solution, costs=costs, rivals=()))
            return tried(solution, solution.plan.lower_bound)

        known = list(map(tried, solutions))
        costs, bound = minimise_cvar(outlook, share, first.region.low, first.region.high, known, solve)
        best = int(np.argmin(costs))
        usual = int(np.argmin([solution.total for solution in solutions]))
        least_mean = solutions[usual].total
        failed = [check for solution in solutions for check in solution.failed_checks]
        failed += checks.false_bound(bound, costs[best]) + checks.false_bound(
            first.plan.lower_bound, least_mean
        )
        problem = replace(solutions[best].problem, low=first.problem.low, high=first.problem.high)
        return (
            replace(solutions[best], region=first.region, problem=problem, failed_checks=tuple(failed)),
            CvarCosts(costs[best], bound, costs[usual], least_mean, first.plan.lower_bound),
        )

    def binding_limits(self, solution: Solution) -> Ints:
        """The limit that sets each project's time, as its place in `BINDS`."""
        binding = np.full(len(solution.times), _UNPLANNED)
        if solution.plan is None:
            return binding
        problem = solution.problem
        rows = solution.rows
        times, _, root = solution.plan
        squeezed = times < problem.free[0] * (1 - 1e-9)
        by_team = (root.team_prices > root.price) | (np.isfinite(problem.capacities) & (root.price == 0))
        is_spent = root.price > 0 or problem.used(times).sum() > 0.99 * problem.budget
        limit = np.where(by_team[problem.team], _TEAM, _BUDGET if is_spent else _OPTIMUM)
        limits = self.limits
        has_testers = np.isfinite(limits.testers.ravel())[limits.crew[rows]]
        if limits.is_staffed:
            is_held = solution.waits[rows] | (root.team_prices[problem.team] + root.price == 0)
            limit[is_held & np.isin(rows, limits.after)] = _AFTER
            limit[is_held & has_testers] = _TESTERS
        at_high = np.where(
            np.isin(rows, limits.after[:, 0]) & (problem.high < limits.max_time[rows] * (1 - 1e-9)),
            _AFTER,
            _DEADLINE,
        )
        if limits.ships_together:
            is_short = (limits.whole_capacities < limits.capacities)[problem.team]
            limit[
                np.where(limit == _TEAM, is_short, (limit == _BUDGET) & (limits.whole_budget < limits.budget))
            ] = _TESTERS
            is_capped = limits.max_testers[rows] < limits.testers.ravel()[limits.crew[rows]]
            at_high = np.select(
                [problem.high == limits.max_time[rows], is_capped], [_DEADLINE, _MAX_TESTERS], _TESTERS
            )
        is_over = self.limits.max_time[rows] <= self.limits.tested[rows]
        is_for_goal = times == np.broadcast_to(self.goals, len(binding))[rows]
        at_low = np.select(
            [times == 0, is_over, times == self.limits.tested[rows], times == self.floor[rows], is_for_goal],
            [_OPTIMUM, _DEADLINE, _TESTED, _FLOOR, _GOAL],
            _MINIMUM,
        )
        binding[rows] = np.select(
            [squeezed, times == problem.low, times == problem.high], [limit, at_low, at_high], _OPTIMUM
        )
        # A cost that falls late may be least early within the limits, and still less beyond them.
        is_bounded = np.isin(binding[rows], (_OPTIMUM, _TESTED, _MINIMUM)) & np.isfinite(problem.high)
        if is_bounded.any() and (limits.is_staffed or problem.pool.convex < len(rows)):
            first, last = np.where(is_bounded, problem.high, times), np.where(is_bounded, np.inf, times)
            beyond = problem.pool.respond(0 * times, first, last)[1]
            is_cut = is_bounded & (beyond < solution.costs[rows] * (1 - 1e-6))
            binding[rows[is_cut]] = at_high[is_cut]
        binding[rows[is_for_goal & (times > limits.tested[rows])]] = _GOAL
        if self.limits.is_staffed:
            binding[rows[self.limits.understaffed[rows]]] = _TESTERS
        return binding
