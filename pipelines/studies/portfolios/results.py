"""What a plan of releases says: its columns, and its summary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.models.draws import percentiles
from relgrid.engine.portfolio import checks
from relgrid.engine.portfolio.lagrangian import Problem
from relgrid.engine.portfolio.pool import Pool
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats

from ...storage.parts import Part
from .dates import as_dates
from .solving import BINDS, CvarCosts, Portfolio, Solution

if TYPE_CHECKING:
    from .releases import ReleaseJob

NO_PLAN: Json = dict.fromkeys(("total_cost", "lower_bound", "gap", "shadow_price")) | {
    "status": "ok",
    "total_cost_interval": (None, None),
    "splits": {},
    "curve": [],
}
_LARGER_BUDGETS = (1.1, 1.5, 2.0)  # times the budget
_MOST_SOLVED_AGAIN = 10**4  # projects
_NODES_AGAIN = 10  # of the search for each of those budgets
_RISKS = ("", "no-growth", "goal", "no-growth, goal")


def _splits(solution: Solution) -> Json:
    """The cost of each simple split of the budget, and what the plan saves against it.

    One that costs less than the plan is one that the testers cannot keep, and is left out.
    """
    return {
        name: {"total_cost": cost, "saving": max(cost - solution.total, 0.0)}
        for name, cost in solution.splits.items()
        if not exceeds(solution.total, cost)
    }


def _with_larger_budgets(problem: Problem, budget: float, total: float) -> Iterator[Json]:
    """The total cost under each larger budget. It never rises, since a plan for less serves for more too."""
    cost = total
    for more in (budget * (factor - 1) for factor in _LARGER_BUDGETS):
        plan = replace(problem, budget=problem.budget + more).solve(_NODES_AGAIN)
        cost = min(float(problem.pool.costs(plan.times).sum()), cost)
        yield {
            "budget": budget + more,
            "total_cost": cost,
            "saving": total - cost,
            "lower_bound": plan.lower_bound,
        }


def optimality_gap(cost: float, bound: float) -> Json:
    """A cost's lower bound, and the gap between them as a share of the cost.

    The bound must have passed its check, so that only rounding can have put it above the cost.
    """
    bound = min(max(bound, 0.0), cost)
    return {"lower_bound": bound, "gap": (cost - bound) / cost if cost else 0.0}


def cost_summary(
    portfolio: Portfolio, solution: Solution, outcomes: Floats, level: float, cvar: CvarCosts | None
) -> tuple[Json, list[str]]:
    """The summary's costs, and warnings. A plan that fails a check has no bound, and nothing is compared with it."""
    assert solution.plan is not None
    total = solution.total
    limits = portfolio.limits
    root = solution.plan.root
    low, high = np.maximum(percentiles(outcomes, level), 0.0) if total else (0.0, 0.0)
    summary: Json = NO_PLAN | {
        "total_cost": total,
        "shadow_price": root.price,
        "total_cost_interval": (min(low, total), max(high, total)),
    }
    failed = list(solution.failed_checks)
    larger_budgets = []
    if cvar:
        usual = {"total_cost": cvar.usual_mean, "worst_cost": cvar.usual_cost}
        summary |= {"worst_cost": cvar.cost, "usual_plan": usual}
    elif (
        root.price
        and limits.budget
        and not (limits.is_staffed or limits.ships_together)
        and len(solution.rows) <= _MOST_SOLVED_AGAIN
    ):
        larger_budgets = list(_with_larger_budgets(solution.problem, limits.budget, total))
        for row in larger_budgets:
            failed += checks.false_bound(row["lower_bound"], row["total_cost"])
    if failed:
        return summary | {"status": "inconsistent"}, [checks.warning(failed)]

    if cvar:
        summary |= optimality_gap(cvar.cost, cvar.lower_bound)
        usual |= optimality_gap(cvar.usual_mean, cvar.mean_bound)
    else:
        summary |= optimality_gap(total, solution.plan.lower_bound)
    if not (cvar or solution.waits.any()):
        committed = float(limits.burn @ (solution.region.low - limits.tested))
        summary["splits"] = _splits(solution)
        summary |= {"more_budget": larger_budgets} if larger_budgets else {}
        summary["curve"] = [
            {"budget": committed + used, "total_cost": cost, "shadow_price": price, "lower_bound": bound}
            for used, cost, price, bound in solution.problem.curve(root).tolist()
        ]
    if total > high + (high - low) * 0.01 + 1e-9 * total:
        return summary, [
            "A few rare outcomes carry the total cost, so its interval was stretched to hold it."
        ]
    return summary, []


def resource_summary(portfolio: Portfolio, solution: Solution, tester_values: Floats) -> Json:
    """How much of the budget and of each team's capacity is used, and what more capacity or a tester is worth."""
    limits = portfolio.limits
    root = solution.plan and solution.plan.root
    used = np.bincount(limits.team, limits.burn * (solution.times - limits.tested), len(limits.teams))
    prices = np.maximum(root.team_prices - root.price, 0) if root else 0 * used
    capacities = limits.whole_capacities
    by_team = limits.testers.ndim and np.isfinite(limits.testers).any()
    teams = {
        name: {"capacity": capacities[k], "used": used[k], "shadow_price": prices[k]}
        | ({"testers": limits.testers[k], "tester_value": tester_values[k]} if by_team else {})
        for k, name in enumerate(limits.teams)
        if name
    }
    shared = {} if limits.testers.ndim else {"testers": limits.testers, "tester_value": tester_values[0]}
    return {"budget": limits.whole_budget, "budget_used": used.sum(), "teams": teams, **shared}


def plan_columns(
    job: ReleaseJob, portfolio: Portfolio, solution: Solution, pool: Pool, chances: Floats, fits: Part
) -> Json:
    """The plan's columns, but for statuses and any that could say nothing. `pool` has the projects' mean costs."""
    limits = portfolio.limits
    rows = solution.rows
    spread = solution.spread
    binds = portfolio.binding_limits(solution)
    times = solution.times.copy()
    times[solution.falling] = np.inf
    extra = times - limits.tested
    tested = limits.tested[rows]
    is_planned = len(rows) > 0
    table: Json = {"time": times, "cost": solution.costs, "extra_time": extra}
    table["faults_left"] = spread(pool.faults(times[rows])[0] if is_planned else np.nan)
    calendar = limits.calendar
    starts = np.where((extra > 0) | np.isin(np.arange(len(extra)), limits.after), solution.starts, 0.0)
    if limits.ships_together:
        table["date"] = as_dates(np.full(len(extra), calendar.ship))
    elif (job.is_dated or limits.is_staffed) and not np.isnan(calendar.start):
        table["date"] = calendar.days(
            np.where((binds > 0) | (extra > 0), starts + extra, np.nan), calendar.deadlines
        )
    else:
        table |= job.date_column(np.where(binds > 0, times, np.nan))
    table["binds"] = pyarrow.array(BINDS).take(binds)
    if any(limits.teams):
        table["team"] = pyarrow.array(limits.teams).take(limits.team)
    if limits.is_staffed:
        begins = np.where(extra > 0, starts, np.nan)
        table |= {"start": begins, "end": begins + extra}
        table |= {"start_date": limits.calendar.days(begins)} if "date" in table else {}
    table["saving"] = spread(pool.costs(tested) if is_planned else np.nan) - solution.costs
    if job.roster.data or "max_failures" in job.values:
        warranty = np.broadcast_to(job.values["warranty"], len(times))[rows]
        for name, release in (("failures", times[rows]), ("failures_now", tested)):
            table[name] = spread(pool.expected(release, release + warranty) if is_planned else np.nan)
    if job.roster.data:
        table["rate"] = spread(pool.faults(tested)[1] if is_planned else np.nan)
        table["seen"] = spread(np.nan)
        for row, data in job.roster.histories.items():
            table["seen"][row] = data.faults
    if has_goals := not np.isnan(chances).all():
        table["chance"] = chances
    if job.roster.data or has_goals:
        risks = 2 * (chances < job.options.confidence)
        risks[job.fitted_rows] += fits["flat"] & (binds[job.fitted_rows] > 0)
        table["risk"] = pyarrow.array(_RISKS).take(risks)
    shown = job.values.keys() & job.roster.places.keys() if job.roster.data else set()
    shown |= {"burn"} if limits.is_staffed else set()
    shown |= {"field_cost"} if job.options.field_costs else set()
    shown |= {"max_testers"} if limits.ships_together else set()
    return table | {
        name: np.broadcast_to(job.values[name], len(times)) for name in job.values if name in shown
    }
