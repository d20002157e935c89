"""A portfolio as the function of a sweep or a sensitivity study. It is fitted once, and solved at each point."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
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
from relgrid.engine.parameters import ANY_NUMBER, NON_NEGATIVE, Parameter
from relgrid.engine.results.formatting import Json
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
from .options import DATE_OPTIONS, PortfolioOptions
from .releases import ReleaseJob
from .results import optimality_gap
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
_OPTION_KEYS = (
    "by",
    "details",
    *DATE_OPTIONS,
)  # of a study's `data`, beside its file and the reading options


@dataclass(frozen=True, kw_only=True)
class _Solver(Variant):
    """Solves the portfolio at each point of a study."""

    portfolio: Portfolio
    parameters: tuple[Parameter, ...]
    blank: Mapping[str, Mask]
    """For each cost that varies, whether each project has none of its own."""
    teams: Mapping[str, int]
    """For each parameter such as capacity_north, its team's place among the teams."""
    formulas: tuple[object, ...]
    """Users' curves, which a worker must know."""

    @property
    def needs_only_its_kernel(self) -> bool:
        return False

    def _at(self, point: Mapping[str, float]) -> Portfolio:
        """The portfolio with one point's costs and limits."""
        values = dict(self.portfolio.values)
        limits = self.portfolio.limits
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
        """The status code at one point, and then the outputs."""
        nothing = [np.nan] * len(_OUTPUTS)
        if not all(within(p, np.array(point[p.name])) for p in self.parameters):
            return [OUT_OF_DOMAIN, *nothing]
        portfolio = self._at(point)
        try:
            solution = portfolio.solve()
        except NoPlanFound:
            return [NOT_CONVERGED, *nothing]
        except InputError:
            return [INFEASIBLE, *nothing]
        if solution.plan is None or len(solution.falling):
            return [NO_FINITE_OPTIMUM, *nothing]
        if solution.failed_checks:
            return [INCONSISTENT, *nothing]
        extra = solution.times - portfolio.limits.tested
        total = solution.total
        gap = optimality_gap(total, solution.plan.lower_bound)["gap"]
        return [
            OK,
            total,
            portfolio.limits.burn @ extra,
            solution.plan.root.price,
            np.count_nonzero(extra),
            gap,
        ]

    def batch(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> Batch:
        shape = common_shape(numbers)
        columns = (np.broadcast_to(values, shape).ravel().tolist() for values in numbers.values())
        points = (dict(zip(numbers, point, strict=True)) for point in zip(*columns, strict=True))
        status, *outputs = np.array(list(map(self._solved, points))).T.reshape(-1, *shape)
        by_name = {name: np.array(values) for name, values in zip(_OUTPUTS, outputs, strict=True)}
        return Batch(self.function, by_name, self.data, np.array(status, np.uint8))


@dataclass(frozen=True, kw_only=True)
class _PortfolioBinding(Binding):
    portfolio_identity: Json

    def identity(self) -> Json:
        return {"portfolio": self.portfolio_identity}


def _request(data: object, model: object, fixed: Json, folder: Path) -> Request:
    """The request that a study's keys `data` and `model` make. Its files lie in `folder`."""
    keys: Json = dict(data) if isinstance(data, Mapping) and "project" not in data else {"file": data}
    valid = ["file", *_OPTION_KEYS, *(field.name for field in fields(ReadOptions))]
    for key in keys.keys() - set(valid):
        raise unknown("key", key, valid, " in data")
    if (file := keys.pop("file", None)) is None:
        raise InputError('A study of a portfolio needs its projects: data = "projects.csv".')
    arguments = {key: keys.pop(key, None) for key in _OPTION_KEYS}
    arguments["details"] = arguments["details"] and folder / arguments["details"]
    arguments["models"] = [resolved(each, folder) for each in listed(model or ())]  # type: ignore[arg-type]
    projects = folder / file if isinstance(file, str | PathLike) else file
    return Request(projects, PortfolioOptions.of(arguments), fixed, reading=keys)  # type: ignore[arg-type]


def _team_parameters(teams: list[str]) -> dict[str, tuple[Parameter, int]]:
    """The parameters for each team's capacity and testers, by name, each with its team's place.

    A team's name in them has an underscore for all but letters and digits.
    """
    parameters = {}
    for place, team in enumerate(teams):
        for parameter in (CAPACITY, TESTERS) if team else ():
            name = re.sub(r"\W+", "_", f"{parameter.name}_{team}")
            if name in parameters:
                raise InputError(f"Two teams would share the parameter {name}. Rename '{team}'.")
            parameters[name] = replace(parameter, name=name), place
    return parameters


def bind_portfolio(data: object, model: object, given: Json, folder: Path) -> tuple[Binding, Json]:
    """Fit a study's projects, and return the portfolio as a bound function, with the values of its parameters."""
    own = {p.name: p for p in (*ReleaseJob.required, *ReleaseJob.optional)}
    prices = {p.name: p for p in _PRICES if is_varied(given.get(p.name))}
    fixed = {name: value for name, value in given.items() if name in own and name not in prices}
    for name in (name for name, value in fixed.items() if is_varied(value)):
        raise InputError(
            f"{name} cannot vary in a study of a portfolio. The budget, capacities, testers and the three costs can."
        )
    job = ReleaseJob(_request(data, model, fixed | dict.fromkeys(prices, 1.0), folder))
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
    fits = job.concatenated(chunk.part for chunk in chunks)  # type: ignore[union-attr]
    portfolio = replace(job.portfolio(fits)[0], threads=1)
    if not (planned := len(portfolio.estimates.rows)):
        raise InputError("No project can be planned. `relgrid portfolio` says why.")
    left_out = (
        f"{job.points - planned:,} of {job.points:,} projects are left out; `relgrid portfolio` says why."
    )
    results = tuple(Parameter(name, "", meaning, ANY_NUMBER) for name, meaning in _OUTPUTS.items())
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
        formulas=tuple(job.own_models.values()),
    )
    warnings = (*job.warnings, *([left_out] if job.points > planned else []), *job.data_warnings())
    models = tuple(job.model_names)
    named = models if len(models) == 1 else ()
    binding = _PortfolioBinding(
        function, parameters, (solver,), named, False, warnings, portfolio_identity=job.identity()
    )
    return binding, asked
