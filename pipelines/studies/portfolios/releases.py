"""How long to test each project, within one budget."""

import functools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow

from relgrid.engine.catalogue.curves import DEFAULT_MODEL
from relgrid.engine.catalogue.portfolio import LIMITS, TESTED
from relgrid.engine.catalogue.questions import FLOOR
from relgrid.engine.catalogue.release import COSTS
from relgrid.engine.costs.cost import Cost
from relgrid.engine.data.failures import Failures
from relgrid.engine.inference.draws import Draws, percentiles
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.registry import CURVES
from relgrid.engine.models.tasks import floor_time
from relgrid.engine.portfolio.choosing import resampled
from relgrid.engine.portfolio.pool import ClosedForms, MeanCosts, Pool, SingleCurves
from relgrid.engine.portfolio.search import Plan, Problem
from relgrid.engine.portfolio.tables import Expectation, Tables, tabulate
from relgrid.engine.results.answer import Json
from relgrid.engine.values import Floats, Ints

from ...execution.job import Task
from ...storage.parts import Part
from ...storage.workspace import Chunk
from .growth import Fitting, GrowthJob
from .job import Request, rows_of
from .limits import Limits

# What keeps a project from the time that it would choose by itself.
_BINDS = ("", "optimum", "budget", "team", "deadline", "tested", "minimum", "floor")
_UNPLANNED, _OPTIMUM, _BUDGET, _TEAM, _DEADLINE, _TESTED, _MINIMUM, _FLOOR = range(len(_BINDS))
_NO_PLAN: Json = dict.fromkeys(("total_cost", "lower_bound", "gap", "shadow_price")) | {
    "splits": {},
    "curve": [],
}


def _floors(curves: Curves, values: Mapping[str, Floats]) -> Floats:
    """0 for a project that has no floor, or no curve."""
    reliability, mission = (np.broadcast_to(values[p.name], len(curves))[:, None] for p in FLOOR)
    floors, held = np.zeros(len(curves)), ~np.isnan(reliability[:, 0] + curves.states[:, 0])
    floors[held] = floor_time(curves[held], reliability[held], mission[held])[:, 0]
    return floors


def _prepare(fitting: Fitting, values: Mapping[str, Floats], seeds: list[int], resamples: int) -> Chunk:
    """Each project's model and floor. With resamples, also their states and a table of their mean cost."""
    choices, states = fitting.choices(), []
    counts, tables = np.zeros(len(choices), np.int64), Tables.empty()
    for row, data in enumerate(fitting.data if resamples else ()):
        if choices[row].status == "ok" and isinstance(data, Failures):
            held, cost = fitting.held[row], fitting.cost[[row]]
            own, choices[row] = resampled(data, choices[row], held, cost, resamples, seeds[row])
            counts[row] = len(own)
            states.append(own)
    part, draws = fitting.described(choices), Curves.joined(states)
    floor, drawn = _floors(Curves(part["state"]), values), counts > 0
    if drawn.any():
        low = np.maximum(
            np.maximum(values["tested"], values["min_time"]), np.where(np.isinf(floor), 0, floor)
        )
        expected = Expectation(Draws.of(draws, counts[drawn]), fitting.cost[drawn])
        tables = tabulate(expected, low[drawn], np.maximum(values["max_time"], low)[drawn])
    return Chunk(part | {"floor": floor, "counts": counts, "draws": draws.states} | tables._asdict())


class Releases(GrowthJob):
    decision = "release"
    required = (*COSTS, *LIMITS)
    optional = (TESTED, *FLOOR)

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        floored = ~np.isnan(self.values["min_reliability"])
        self.roster.require(FLOOR[1], self.values["mission"], floored, "Its floor needs one.")
        observed = np.zeros(self.points)
        for row, data in self.roster.data.items():
            observed[row] = data.observed_until if isinstance(data, Failures) else 0.0
        self.values["tested"] = np.where(np.isnan(self.values["tested"]), observed, self.values["tested"])
        self.limits = Limits.of(self.roster, request.budget, request.capacities, self.values)
        self.floor, rows = np.zeros(self.points), np.flatnonzero(floored & ~self.fitted)
        self.floor[rows] = _floors(self.stated_curves(rows), rows_of(self.values, rows))
        # Plainly infeasible limits are refused before any work. A curve with endless repairs is not planned.
        self.limits.bounds(np.where(self.plain, self.floor, 0.0))

    @functools.cached_property
    def cost(self) -> Cost:
        return Cost.of_release(self.values, self.request.threads)

    def task(self, index: int) -> Task:
        rows, request = self.rows(index), self.request
        seeds = [(request.seed * self.points + row) % 2**62 for row in rows.tolist()]
        return functools.partial(
            _prepare, self.fitting(index), rows_of(self.values, rows), seeds, request.resamples
        )

    def _pool(self, found: Part) -> tuple[Pool, Ints, Ints]:
        """The pool, its projects' rows, and the rows with parameters whose repairs never end."""
        drawn = found["counts"] > 0
        fitted = (found["status"] == "ok") & (found["model"] == DEFAULT_MODEL) & ~drawn
        fitted &= ~Curves(found["state"]).on_clocks
        closed, others = np.append(np.flatnonzero(self.plain), self.queue[fitted]), self.plain.copy()
        others[self.queue[fitted | drawn]] = True
        estimates = (
            CURVES[DEFAULT_MODEL].parameters_of(found["state"][fitted]) if fitted.any() else np.empty((2, 0))
        )
        values = {
            name: np.append(self.stated[name][self.plain] if self.plain.any() else [], own)
            for name, own in zip("ab", estimates, strict=True)
        }
        values |= rows_of({p.name: self.values[p.name] for p in COSTS}, closed)
        single, curves, endless = self.curves(found, others)
        expected = Expectation(
            Draws.of(Curves(found["draws"]), found["counts"][drawn]), self.cost[self.queue[drawn]]
        )
        groups = (
            ClosedForms(values, self.request.threads),
            SingleCurves(curves, self.cost[single]),
            MeanCosts(expected, Tables(*(found[name] for name in Tables._fields))),
        )
        return Pool(groups), np.concatenate([closed, single, self.queue[drawn]]), endless

    def _binds(self, problem: Problem, plan: Plan, rows: Ints, floor: Floats) -> Ints:
        times, root = plan.times, plan.root
        squeezed = times < problem.free[0] * (1 - 1e-9)
        by_team = (root.team_prices > root.price)[problem.team] | (root.price == 0)
        at_low = np.select(
            [times == 0, times == self.limits.tested[rows], times == floor[rows]],
            [_OPTIMUM, _TESTED, _FLOOR],
            _MINIMUM,
        )
        return np.select(
            [squeezed, times == problem.low, times == problem.high],
            [np.where(by_team, _TEAM, _BUDGET), at_low, _DEADLINE],
            _OPTIMUM,
        )

    def _total_interval(self, pool: Pool, times: Floats, costs: Floats) -> tuple[float, float]:
        """Over the resamples, whose projects come last."""
        if not isinstance(last := pool.groups[-1], MeanCosts) or not len(last):
            return np.nan, np.nan
        draws, cost = last.expected
        each = cost[draws.owners].total(draws.curves, times[-len(last) :][draws.owners, None])[:, 0]
        totals = [each[draws.firsts + k % draws.counts].sum() for k in range(self.request.resamples)]
        return percentiles(costs[: -len(last)].sum() + np.array(totals), self.request.level)

    @staticmethod
    def _savings(problem: Problem, total: float) -> Json:
        faults, rates = problem.pool.faults(problem.low)
        weights = {
            "equal": np.ones(len(faults)),
            "proportional": faults if np.isfinite(faults).all() else np.minimum(rates, 1e300),
        }
        totals = {
            name: problem.pool.costs(problem.split_by(each * (problem.burn > 0))).sum()
            for name, each in weights.items()
        }
        return {name: {"total_cost": cost, "saving": max(cost - total, 0.0)} for name, cost in totals.items()}

    def _totals(self, problem: Problem, plan: Plan, costs: Floats, committed: float) -> Json:
        total = float(costs.sum())
        bound = min(plan.lower_bound, total)
        return {
            "total_cost": total,
            "lower_bound": bound,
            "gap": (total - bound) / total if total else 0.0,
            "shadow_price": plan.root.price,
            "total_cost_interval": self._total_interval(problem.pool, plan.times, costs),
            "splits": self._savings(problem, total),
            "curve": [
                {"budget": committed + used, "total_cost": cost, "shadow_price": price}
                for used, cost, price in problem.curve(plan.root).tolist()
            ],
        }

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        found, limits, floor = self.joined(parts), self.limits, self.floor.copy()
        pool, rows, endless = self._pool(found)
        floor[self.queue], floor[endless] = found["floor"], 0.0
        times, high, budget, capacities = limits.bounds(floor)
        committed = float(limits.burn @ (times - limits.tested))
        cost, left = np.full(self.points, np.nan), np.full(self.points, np.nan)
        binds, team_prices = np.full(self.points, _UNPLANNED, np.int8), np.zeros(len(limits.teams))

        def problem_of(pool: Pool, rows: Ints) -> Problem:
            return Problem(
                pool, limits.burn[rows], times[rows], high[rows], limits.team[rows], capacities, budget
            )

        problem, falling, summary = problem_of(pool, rows), rows[:0], _NO_PLAN
        if len(rows) and (unbounded := problem.unbounded).any():
            falling, rows = rows[unbounded], rows[~unbounded]
            cost[falling] = pool[unbounded].costs(np.full(len(falling), np.inf))
            problem = problem_of(pool[~unbounded], rows)
        if len(rows):
            plan = problem.solve()
            costs = plan.root.costs if problem.pool.convex == len(rows) else problem.pool.costs(plan.times)
            times[rows], cost[rows], left[rows] = plan.times, costs, problem.pool.faults(plan.times)[0]
            binds[rows] = self._binds(problem, plan, rows, floor)
            team_prices = np.maximum(plan.root.team_prices - plan.root.price, 0)
            summary = self._totals(problem, plan, costs, committed)
        used = np.bincount(limits.team, limits.burn * (times - limits.tested), len(limits.teams))
        times[falling] = np.inf

        columns: Json = {
            "time": times,
            "cost": cost,
            "extra_time": times - limits.tested,
            "faults_left": left,
        }
        columns |= self.dates(np.where(binds != _UNPLANNED, times, np.nan))
        columns["binds"] = pyarrow.array(_BINDS).take(binds)
        if any(limits.teams):
            columns["team"] = pyarrow.array(limits.teams).take(limits.team)
        columns |= self.labels(found, "It gets no testing beyond its min_time.", endless, falling)
        teams = zip(limits.teams, limits.capacities, used, team_prices, strict=True)
        counts = zip(_BINDS, np.bincount(binds).tolist(), strict=False)
        return summary | {
            "budget": limits.budget,
            "budget_used": used.sum(),
            "level": self.request.level,
            "binds": {name: count for name, count in counts if name and count},
            "teams": {
                name: {"capacity": size, "used": its, "shadow_price": price}
                for name, size, its, price in teams
                if name
            },
            **self.finish(columns, out),
        }
