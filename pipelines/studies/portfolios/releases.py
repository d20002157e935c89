"""How long to test each project, within one budget."""

import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow

from relgrid.engine.catalogue.portfolio import LIMITS, TESTED
from relgrid.engine.catalogue.questions import FLOOR
from relgrid.engine.catalogue.release import COSTS
from relgrid.engine.data.failures import Failures
from relgrid.engine.decisions.costs import Costs
from relgrid.engine.errors import InputError
from relgrid.engine.inference.bootstrap import percentiles
from relgrid.engine.inference.fitted_model import parameters_of
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.registry import MODELS
from relgrid.engine.portfolio.choosing import resampled
from relgrid.engine.portfolio.pool import Pool
from relgrid.engine.portfolio.search import Plan, Problem
from relgrid.engine.portfolio.tables import Outlooks, Tables, tabulate
from relgrid.engine.values import Floats
from relgrid.kernels.growth.layout import STATE

from ...storage.parts import Part
from ...storage.workspace import Chunk
from .growth import PLAIN, Batch, GrowthJob, described
from .job import Request, rows_of
from .limits import Limits

_BINDS = ("", "optimum", "budget", "team", "deadline", "tested", "minimum", "floor")
_NO_TABLES = Tables(np.empty(0, int), np.empty((0, 6)), np.empty(0), np.empty(0))


def _costs(values: Mapping[str, Floats], rows: Any) -> Costs:
    own = rows_of({p.name: values[p.name] for p in COSTS}, rows)
    return Costs(**{name: column[:, None] if column.ndim else column for name, column in own.items()})


def _prepare(batch: Batch, seeds: list[int], resamples: int) -> Chunk:
    """Each project's model and floor, and a table of its cost unless that has a closed form."""

    def finite(rows: Any, curves: Curves) -> Any:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.isfinite(_costs(batch.values, rows).late(curves, curves.horizon))[:, 0]

    choices, outlooks, tabled = batch.choices(finite), [], []
    for row, (data, choice) in enumerate(zip(batch.data, choices, strict=True)):
        if choice.status == "ok" and resamples and isinstance(data, Failures):
            states, choices[row] = resampled(data, choice, row, finite, resamples, seeds[row])
        elif choice.status == "ok" and choice.model != PLAIN:
            states = choice.state[None]
        else:
            continue
        outlooks.append(states)
        tabled.append(row)
    part = described(choices)
    values = {name: np.broadcast_to(column, len(choices)) for name, column in batch.values.items()}
    floor, held = np.zeros(len(choices)), (part["status"] == "ok") & ~np.isnan(values["min_reliability"])
    if held.any():
        floor[held] = Curves(part["state"][held]).settling(*(values[p.name][held, None] for p in FLOOR))[:, 0]
    counts, states, tables = (
        np.zeros(len(choices), int),
        np.vstack([np.empty((0, STATE)), *outlooks]),
        _NO_TABLES,
    )
    if tabled:
        counts[tabled] = list(map(len, outlooks))
        low = np.maximum(
            np.maximum(values["tested"], values["min_time"]), np.where(np.isinf(floor), 0, floor)
        )[tabled]
        found = Outlooks(Curves(states), counts[tabled], _costs(batch.values, tabled))
        tables = tabulate(found, low, np.maximum(values["max_time"][tabled], low))
    return Chunk(part | {"floor": floor, "counts": counts, "outlooks": states} | tables._asdict())


class Releases(GrowthJob):
    decision = "release"
    required = (*COSTS, *LIMITS)
    optional = (TESTED, *FLOOR)

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.roster.require(
            FLOOR[1],
            self.values["mission"],
            ~np.isnan(self.values["min_reliability"]),
            "Its floor needs one.",
        )
        observed = np.zeros(self.points)
        for row, data in self.roster.data.items():
            observed[row] = data.observed_until if isinstance(data, Failures) else 0.0
        self.values["tested"] = np.where(np.isnan(self.values["tested"]), observed, self.values["tested"])
        self.limits = Limits.of(self.roster, request.budget, request.capacities, self.values)
        self.floor = np.zeros(self.points)
        if (held := self.plain & ~np.isnan(self.values["min_reliability"])).any():
            own = rows_of(self.stated | self.values, held)
            missions = own["a"] * -np.expm1(-own["b"] * own["mission"])
            self.floor[held] = np.maximum(np.log(missions / -np.log(own["min_reliability"])) / own["b"], 0)
        self.limits.bounds(self.floor)

    def task(self, index: int) -> Callable[[], Chunk]:
        seeds = [(self.request.seed * self.points + row) % 2**62 for row in self.rows(index).tolist()]
        return functools.partial(_prepare, self.batch(index), seeds, self.request.resamples)

    def _pool(self, found: dict[str, Any]) -> tuple[Pool, Any, Outlooks]:
        """The pool, its projects' rows, and the exact costs of the tabulated ones."""
        fitted = (found["status"] == "ok") & (found["counts"] == 0)
        exact, tabled = (
            np.append(np.flatnonzero(self.plain), self.queue[fitted]),
            self.queue[found["counts"] > 0],
        )
        curves = parameters_of(MODELS[PLAIN], found["state"][fitted], 0) if fitted.any() else np.empty((2, 0))
        parameters = {
            name: np.append(self.stated[name][self.plain] if self.plain.any() else [], own)
            for name, own in zip("ab", curves, strict=True)
        }
        parameters |= rows_of({p.name: self.values[p.name] for p in COSTS}, exact)
        pool = Pool(
            len(exact), parameters, Tables(*(found[name] for name in Tables._fields)), self.request.threads
        )
        outlooks = Outlooks(
            Curves(found["outlooks"]), found["counts"][found["counts"] > 0], _costs(self.values, tabled)
        )
        return pool, np.append(exact, tabled), outlooks

    @staticmethod
    def _faults(pool: Pool, outlooks: Outlooks, times: Floats) -> tuple[Floats, Floats]:
        """The faults left at these times, and the intensity."""
        a, b, rest = pool.parameters["a"], pool.parameters["b"], times[pool.exact :, None]
        left = a * np.exp(-b * times[: pool.exact])
        measures = (lambda _, curves, t: curves.mass(t, np.inf), lambda _, curves, t: curves.rate(t))
        others = (outlooks.mean(measure, np.arange(len(rest)), rest)[:, 0] for measure in measures)
        return np.append(left, next(others)), np.append(b * left, next(others))

    def _binds(self, problem: Problem, plan: Plan, rows: Any, floor: Floats) -> Any:
        """What keeps each project from the time it would choose by itself, as a place in _BINDS."""
        times, free, root = plan.times, problem.free[0], plan.root
        squeezed = times < free * (1 - 1e-9)
        by_team = (root.team_prices > root.price)[problem.team] | (root.price == 0)
        at_low = np.where(times == self.limits.tested[rows], 5, np.where(times == floor[rows], 7, 6))
        at_low = np.where(times == 0, 1, at_low)
        return np.select(
            [squeezed, times == problem.low, times == problem.high], [np.where(by_team, 3, 2), at_low, 4], 1
        )

    def _total_interval(self, fixed: float, outlooks: Outlooks, times: Floats) -> tuple[float, float]:
        if not self.request.resamples or not len(times):
            return np.nan, np.nan
        costs, starts = outlooks.each(Costs.total, np.arange(len(times)), times[:, None])
        totals = [costs[starts + k % outlooks.counts, 0].sum() for k in range(self.request.resamples)]
        return percentiles(fixed + np.array(totals), self.request.level)

    def _savings(self, problem: Problem, outlooks: Outlooks, total: float) -> dict[str, Any]:
        faults, rates = self._faults(problem.pool, outlooks, problem.low)
        weights = {
            "equal": np.ones(len(faults)),
            "proportional": faults if np.isfinite(faults).all() else np.minimum(rates, 1e300),
        }
        totals = {
            name: problem.pool.costs(problem.split_by(each * (problem.burn > 0))).sum()
            for name, each in weights.items()
        }
        return {name: {"total_cost": cost, "saving": max(cost - total, 0.0)} for name, cost in totals.items()}

    def merge(self, parts: Iterator[Part], out: Path) -> dict[str, Any]:
        found, limits, floor = self.joined(parts), self.limits, self.floor.copy()
        floor[self.queue] = found["floor"]
        times, high, budget, capacities = limits.bounds(floor)
        committed = float(limits.burn @ (times - limits.tested))
        pool, rows, outlooks = self._pool(found)
        cost, left, binds = (
            np.full(self.points, np.nan),
            np.full(self.points, np.nan),
            np.zeros(self.points, np.int8),
        )
        summary: dict[str, Any] = dict.fromkeys(("total_cost", "lower_bound", "gap", "shadow_price")) | {
            "splits": {},
            "curve": [],
        }
        team_prices = np.zeros(len(limits.teams))
        if len(rows):
            high[rows[pool.exact :]] = np.minimum(high[rows[pool.exact :]], pool.tables.ends)
            problem = Problem(
                pool, limits.burn[rows], times[rows], high[rows], limits.team[rows], capacities, budget
            )
            unlimited = (problem.burn == 0) | (np.isinf(capacities)[problem.team] & np.isinf(budget))
            falling = np.append(np.isinf(problem.free[0][: pool.exact]), np.isinf(pool.tables.ends))
            if (endless := unlimited & falling).any():
                raise InputError(
                    f"The cost of '{self.roster.name(rows[np.argmax(endless)])}' falls for ever. "
                    "Give it a test_cost, a max_time or a budget."
                )
            plan = problem.solve()
            rest = plan.times[pool.exact :]
            costs = np.append(
                plan.root.costs[: pool.exact] if not len(rest) else pool.costs(plan.times)[: pool.exact],
                outlooks.mean(Costs.total, np.arange(len(rest)), rest[:, None]),
            )
            total = float(costs.sum())
            times[rows], cost[rows], left[rows] = (
                plan.times,
                costs,
                self._faults(pool, outlooks, plan.times)[0],
            )
            problem.high[pool.exact :] = np.maximum(limits.max_time, limits.tested)[rows[pool.exact :]]
            binds[rows] = self._binds(problem, plan, rows, floor)
            team_prices = np.maximum(plan.root.team_prices - plan.root.price, 0)
            bound = min(plan.lower_bound, total)
            summary = {
                "total_cost": total,
                "lower_bound": bound,
                "gap": (total - bound) / total if total else 0.0,
                "shadow_price": plan.root.price,
                "total_cost_interval": self._total_interval(costs[: pool.exact].sum(), outlooks, rest),
                "splits": self._savings(problem, outlooks, total),
                "curve": [
                    {"budget": committed + used, "total_cost": its_cost, "shadow_price": price}
                    for used, its_cost, price in problem.curve(plan.root).tolist()
                ],
            }
        extra = times - limits.tested
        used = np.bincount(limits.team, limits.burn * extra, len(limits.teams))
        columns = {
            "time": times,
            "cost": cost,
            "extra_time": extra,
            "faults_left": left,
            **self.dates(np.where(binds > 0, times, np.nan)),
        }
        columns["binds"] = pyarrow.array(_BINDS).take(binds)
        if any(limits.teams):
            columns["team"] = pyarrow.array(limits.teams).take(limits.team)
        columns |= self.labels(found, "It gets no testing beyond its min_time.")
        teams = zip(limits.teams, limits.capacities, used, team_prices, strict=True)
        summary |= {
            "budget": limits.budget,
            "budget_used": used.sum(),
            "level": self.request.level,
            "binds": {
                name: count
                for name, count in zip(_BINDS, np.bincount(binds).tolist(), strict=False)
                if name and count
            },
            "teams": {
                name: {"capacity": size, "used": its, "shadow_price": price}
                for name, size, its, price in teams
                if name
            },
        }
        return summary | self.finish(columns, out)
