"""What a plan of releases says: its columns, and its summary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.catalogue.questions import CONFIDENCE
from relgrid.engine.data.failures import Failures
from relgrid.engine.models.draws import percentiles
from relgrid.engine.portfolio import checks
from relgrid.engine.portfolio.lagrangian import Problem
from relgrid.engine.portfolio.pool import Pool
from relgrid.engine.results.answer import Json
from relgrid.engine.values import Floats, single

from ...storage.parts import Part
from .solving import BINDS, Cautious, Portfolio, Solution

if TYPE_CHECKING:
    from .releases import Releases

NO_PLAN: Json = dict.fromkeys(("total_cost", "lower_bound", "gap", "shadow_price")) | {
    "status": "ok",
    "total_cost_interval": (None, None),
    "splits": {},
    "curve": [],
}
_MORE = (1.1, 1.5, 2.0)  # times the budget
_MOST_SOLVED_AGAIN = 10**4  # projects
_NODES_AGAIN = 10  # of the search for each of those budgets
_RISKS = ("", "no-growth", "goal", "no-growth, goal")


def _splits(solution: Solution) -> Json:
    """One that costs less than the plan is one that the testers cannot keep, and is left out."""
    return {
        name: {"total_cost": cost, "saving": max(cost - solution.total, 0.0)}
        for name, cost in solution.splits.items()
        if not exceeds(solution.total, cost)
    }


def _with_more(problem: Problem, budget: float, total: float) -> Iterator[Json]:
    """A plan for a smaller budget serves a larger one too."""
    cost = total
    for more in (budget * (factor - 1) for factor in _MORE):
        plan = replace(problem, budget=problem.budget + more).solve(_NODES_AGAIN)
        cost = min(float(problem.pool.costs(plan.times).sum()), cost)
        yield {
            "budget": budget + more,
            "total_cost": cost,
            "saving": total - cost,
            "lower_bound": plan.lower_bound,
        }


def proof(cost: float, bound: float) -> Json:
    """For a bound that has passed its check, so that only rounding can have put it above the cost."""
    bound = min(max(bound, 0.0), cost)
    return {"lower_bound": bound, "gap": (cost - bound) / cost if cost else 0.0}


def totals(
    portfolio: Portfolio, solution: Solution, outcomes: Floats, level: float, worst: Cautious | None
) -> tuple[Json, list[str]]:
    """The summary's costs, and warnings. A plan that fails a check has no bound, and nothing is compared with it."""
    assert solution.plan is not None
    total, limits, root = solution.total, portfolio.limits, solution.plan.root
    low, high = np.maximum(percentiles(outcomes, level), 0.0) if total else (0.0, 0.0)
    found: Json = NO_PLAN | {
        "total_cost": total,
        "shadow_price": root.price,
        "total_cost_interval": (min(low, total), max(high, total)),
    }
    faults, more = list(solution.faults), []
    if worst:
        usual = {"total_cost": worst.usual_mean, "worst_cost": worst.usual_cost}
        found |= {"worst_cost": worst.cost, "usual_plan": usual}
    elif root.price and limits.budget and not limits.is_staffed and len(solution.rows) <= _MOST_SOLVED_AGAIN:
        more = list(_with_more(solution.problem, limits.budget, total))
        faults += [
            fault for row in more for fault in checks.false_bound(row["lower_bound"], row["total_cost"])
        ]
    if faults:
        return found | {"status": "inconsistent"}, [checks.warning(faults)]

    found |= proof(worst.cost, worst.lower_bound) if worst else proof(total, solution.plan.lower_bound)
    if worst:
        usual |= proof(worst.usual_mean, worst.mean_bound)
    elif not solution.waits.any():
        committed = float(limits.burn @ (solution.room.low - limits.tested))
        found["splits"] = _splits(solution)
        found |= {"more_budget": more} if more else {}
        found["curve"] = [
            {"budget": committed + used, "total_cost": cost, "shadow_price": price, "lower_bound": bound}
            for used, cost, price, bound in solution.problem.curve(root).tolist()
        ]
    if total > high + (high - low) * 0.01 + 1e-9 * total:
        return found, ["A few rare outcomes carry the total cost, so its interval was stretched to hold it."]
    return found, []


def limits(portfolio: Portfolio, solution: Solution) -> Json:
    """How much of each was used, and what more would be worth."""
    own, root = portfolio.limits, solution.plan and solution.plan.root
    used = np.bincount(own.team, own.burn * (solution.times - own.tested), len(own.teams))
    prices = np.maximum(root.team_prices - root.price, 0) if root else 0 * used
    teams = {
        name: {"capacity": own.capacities[k], "used": used[k], "shadow_price": prices[k]}
        | ({"testers": own.testers[k]} if own.is_staffed and own.testers.ndim else {})
        for k, name in enumerate(own.teams)
        if name
    }
    shared = {} if own.testers.ndim else {"testers": own.testers}
    return {"budget": own.budget, "budget_used": used.sum(), "teams": teams, **shared}


def columns(
    job: Releases, portfolio: Portfolio, solution: Solution, pool: Pool, chances: Floats, found: Part
) -> Json:
    """`pool` has the planned projects' mean costs. A column that could say nothing is left out."""
    own, rows, spread = portfolio.limits, solution.rows, solution.spread
    times, binds = solution.times.copy(), portfolio.binds(solution)
    times[solution.falling] = np.inf
    extra, tested, planned = times - own.tested, own.tested[rows], len(rows) > 0
    table: Json = {"time": times, "cost": solution.costs, "extra_time": extra}
    table["faults_left"] = spread(pool.faults(times[rows])[0] if planned else np.nan)
    starts = np.where(extra > 0, solution.starts, 0.0)
    if (job.is_dated or own.is_staffed) and not np.isnan(own.calendar.start):
        table["date"] = own.calendar.days(np.where((binds > 0) | (extra > 0), starts + extra, np.nan))
    else:
        table |= job.dates(np.where(binds > 0, times, np.nan))
    table["binds"] = pyarrow.array(BINDS).take(binds)
    if any(own.teams):
        table["team"] = pyarrow.array(own.teams).take(own.team)
    if own.is_staffed:
        begins = np.where(extra > 0, starts, np.nan)
        table |= {"start": begins, "end": begins + extra}
        table |= {"start_date": own.calendar.days(begins)} if "date" in table else {}
    table["saving"] = spread(pool.costs(tested) if planned else np.nan) - solution.costs
    if job.roster.data or "max_failures" in job.values:
        warranty = np.broadcast_to(job.values["warranty"], len(times))[rows]
        for name, release in (("failures", times[rows]), ("failures_now", tested)):
            table[name] = spread(pool.expected(release, release + warranty) if planned else np.nan)
    if job.roster.data:
        table["rate"], table["seen"] = spread(pool.faults(tested)[1] if planned else np.nan), spread(np.nan)
        for row, data in job.roster.data.items():
            table["seen"][row] = data.faults if isinstance(data, Failures) else np.nan
    if judged := not np.isnan(chances).all():
        table["chance"] = chances
    if job.roster.data or judged:
        risks = 2 * (chances < single(CONFIDENCE, None))
        risks[job.queue] += found["flat"] & (binds[job.queue] > 0)
        table["risk"] = pyarrow.array(_RISKS).take(risks)
    shown = job.values.keys() & job.roster.places.keys() if job.roster.data else set()
    shown |= {"burn"} if own.is_staffed else set()
    return table | {
        name: np.broadcast_to(job.values[name], len(times)) for name in job.values if name in shown
    }
