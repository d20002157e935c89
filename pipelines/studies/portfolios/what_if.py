"""A portfolio as the function of a sweep or a sensitivity study. It is fitted once, and solved at each point."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from relgrid.engine.batches.batch import Batch, common_shape
from relgrid.engine.batches.binding import Binding, Variant
from relgrid.engine.catalogue import Function
from relgrid.engine.catalogue.portfolio import BUDGET, CAPACITY, TESTERS, WHAT_IF
from relgrid.engine.catalogue.release import COSTS
from relgrid.engine.data.options import ReadOptions
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.models.registry import listed, resolved
from relgrid.engine.parameters import NON_NEGATIVE, Domain, Parameter
from relgrid.engine.results.answer import Json
from relgrid.engine.threads import in_order
from relgrid.engine.values import Floats, Mask, is_varied, within
from relgrid.kernels.status import (
    INCONSISTENT,
    INFEASIBLE,
    NO_FINITE_OPTIMUM,
    NOT_CONVERGED,
    OK,
    OUT_OF_DOMAIN,
)

from .job import Request
from .limits import NoPlanFound
from .releases import Releases
from .results import proof
from .solving import Portfolio

_PRICES = COSTS[:3]
_FACTORS = tuple(
    Parameter(f"{p.name}_factor", "", f"a factor on every project's {p.name}", NON_NEGATIVE) for p in _PRICES
)
_OUTPUTS = {
    "total_cost": "the plan's expected cost",
    "budget_used": "the budget that it uses",
    "shadow_price": "what one more unit of budget would save",
    "projects_tested": "the projects that get further testing",
    "gap": "how far its cost may be above the least, as a share of that cost",
}
_ANY = Domain("a number", -np.inf, np.inf)
_DATES, _KEYS = ("start", "deadline", "earliest"), ("file", "by", "details")


@dataclass(frozen=True, kw_only=True)
class _Solver(Variant):
    portfolio: Portfolio
    parameters: tuple[Parameter, ...]
    blank: Mapping[str, Mask]
    """The projects that have no cost of their own."""
    teams: Mapping[str, int]
    """By the names of their parameters."""
    formulas: tuple[object, ...]
    """Users' curves, which a worker must know."""

    def _at(self, point: Mapping[str, float]) -> Portfolio:
        values, limits = dict(self.portfolio.values), self.portfolio.limits
        for name in (p.name for p in _PRICES):
            own = np.where(self.blank[name], point[name], values[name]) if name in point else values[name]
            values[name] = np.asarray(own * point.get(f"{name}_factor", 1.0))
        sizes = {CAPACITY.name: limits.capacities.copy(), TESTERS.name: limits.testers.copy()}
        for name in point.keys() & self.teams.keys():
            sizes[name.partition("_")[0]][self.teams[name]] = point[name]
        testers = np.array(point.get(TESTERS.name, sizes[TESTERS.name]))
        budget = point.get(BUDGET.name, limits.budget)
        limits = replace(limits, budget=budget, capacities=sizes[CAPACITY.name], testers=testers)
        return replace(self.portfolio, values=values, limits=limits)

    def _solved(self, point: Mapping[str, float]) -> list[object]:
        """The status, and the outputs."""
        nothing = [np.nan] * len(_OUTPUTS)
        if not all(within(p, np.array(point[p.name])) for p in self.parameters):
            return [OUT_OF_DOMAIN, *nothing]
        portfolio = self._at(point)
        try:
            found = portfolio.solve()
        except NoPlanFound:
            return [NOT_CONVERGED, *nothing]
        except InputError:
            return [INFEASIBLE, *nothing]
        if found.plan is None or len(found.falling):
            return [NO_FINITE_OPTIMUM, *nothing]
        if found.faults:
            return [INCONSISTENT, *nothing]
        extra, total = found.times - portfolio.limits.tested, found.total
        gap = proof(total, found.plan.lower_bound)["gap"]
        return [OK, total, portfolio.limits.burn @ extra, found.plan.root.price, np.count_nonzero(extra), gap]

    def batch(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> Batch:
        shape = common_shape(numbers)
        columns = (np.broadcast_to(values, shape).ravel().tolist() for values in numbers.values())
        points = (dict(zip(numbers, point, strict=True)) for point in zip(*columns, strict=True))
        status, *outputs = np.array(list(map(self._solved, points))).T.reshape(-1, *shape)
        found = {name: np.array(values) for name, values in zip(_OUTPUTS, outputs, strict=True)}
        return Batch(self.function, found, self.data, np.array(status, np.uint8))


@dataclass(frozen=True, kw_only=True)
class _Bound(Binding):
    portfolio: Json

    def identity(self) -> Json:
        return {"portfolio": self.portfolio}


def _request(data: object, model: object, fixed: Json, folder: Path) -> Request:
    options: Json = dict(data) if isinstance(data, Mapping) and "project" not in data else {"file": data}
    valid = [*_KEYS, *_DATES, *(field.name for field in fields(ReadOptions))]
    for key in options.keys() - set(valid):
        raise unknown("key", key, valid, " in data")
    file, by, details = (options.pop(key, None) for key in _KEYS)
    if file is None:
        raise InputError('A study of a portfolio needs its projects: data = "projects.csv".')
    return Request(
        folder / file if isinstance(file, str | Path) else file,
        fixed,
        by=by,
        details=details and folder / details,
        dates={key: options.pop(key, None) for key in _DATES},
        reading=options,  # type: ignore[arg-type]
        models=[resolved(each, folder) for each in listed(model or ())],  # type: ignore[arg-type]
    )


def _team_parameters(teams: list[str]) -> dict[str, tuple[Parameter, int]]:
    """A team's name in them has an underscore for all but letters and digits."""
    found = {}
    for place, team in enumerate(teams):
        for parameter in (CAPACITY, TESTERS) if team else ():
            name = re.sub(r"\W+", "_", f"{parameter.name}_{team}")
            if name in found:
                raise InputError(f"Two teams would share the parameter {name}. Rename '{team}'.")
            found[name] = replace(parameter, name=name), place
    return found


def bound(data: object, model: object, given: Json, folder: Path) -> tuple[Binding, Json]:
    """The binding, and what is given for its parameters."""
    own = {p.name: p for p in (*Releases.required, *Releases.optional)}
    prices = {p.name: p for p in _PRICES if is_varied(given.get(p.name))}
    fixed = {name: value for name, value in given.items() if name in own and name not in prices}
    for name in (name for name, value in fixed.items() if is_varied(value)):
        raise InputError(
            f"{name} cannot vary in a study of a portfolio. The budget, capacities, testers and the three costs can."
        )
    job = Releases(_request(data, model, fixed | dict.fromkeys(prices, 1.0), folder))
    teams = _team_parameters(job.limits.teams)
    valid = (
        {p.name: p for p in (BUDGET, TESTERS, *_FACTORS)}
        | prices
        | {name: p for name, (p, _) in teams.items()}
    )
    asked = {name: value for name, value in given.items() if name not in fixed}
    for name in asked.keys() - valid.keys():
        raise unknown("parameter", name, [*own, *valid], " of a portfolio")
    if TESTERS.name in asked and any(name.startswith(f"{TESTERS.name}_") for name in asked):
        raise InputError("Give the testers as one number for all projects or by team, but not both.")
    blank = {name: np.isnan(job.roster.column(p, {})) for name, p in prices.items()}
    for name in (name for name, rows in blank.items() if not rows.any()):
        raise InputError(
            f"Every project has its own {name}, so this one changes nothing. Vary {name}_factor."
        )

    chunks = in_order(lambda k: job.task(k, with_resamples=False)(), range(job.chunks), None)
    portfolio = replace(job.portfolio(job.joined(chunk.part for chunk in chunks))[0], threads=1)  # type: ignore[union-attr]
    if not (planned := len(portfolio.estimates.rows)):
        raise InputError("No project can be planned. `relgrid portfolio` says why.")
    left_out = (
        f"{job.points - planned:,} of {job.points:,} projects are left out; `relgrid portfolio` says why."
    )
    results = tuple(Parameter(name, "", meaning, _ANY) for name, meaning in _OUTPUTS.items())
    function = Function(
        WHAT_IF, "", results, _OUTPUTS, "drivers.precomputed.copy_inputs", nanoseconds=10**7 + 10**5 * planned
    )
    parameters = tuple(valid[name] for name in asked) or (BUDGET,)
    solver = _Solver(
        function,
        np.zeros(1),
        portfolio=portfolio,
        parameters=parameters,
        blank=blank,
        teams={name: place for name, (_, place) in teams.items()},
        formulas=tuple(job.written.values()),
    )
    warnings = (*job.warnings, *[left_out][: job.points > planned], *job.data_warnings())
    models = tuple(job.model_names)
    return _Bound(
        function, parameters, (solver,), models[: len(models) == 1], False, warnings, portfolio=job.identity()
    ), asked
