"""A portfolio as the function of a sweep or a sensitivity study. It is fitted once, and solved at each point."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from relgrid.engine.batches.batch import Batch, common_shape
from relgrid.engine.batches.binding import Binding, Variant
from relgrid.engine.catalogue import Function
from relgrid.engine.catalogue.portfolio import (
    BUDGET,
    CAPACITY,
    LIMITS,
    MAX_FAILURES,
    MAX_TESTERS,
    TESTERS,
    WHAT_IF,
)
from relgrid.engine.catalogue.release import COSTS
from relgrid.engine.data.options import is_project
from relgrid.engine.data.projects import READING, Project
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.models.registry import listed as listed_models
from relgrid.engine.models.registry import resolved
from relgrid.engine.options import words_of
from relgrid.engine.parameters import ANY_NUMBER, NON_NEGATIVE, REAL, Parameter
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
from .named_values import field_costs_of, team_options
from .options import PortfolioOptions
from .planner import Planner
from .releases import ReleaseJob
from .results import optimality_gap
from .solving import Portfolio

_PRICES = COSTS[:3]
_VARIABLE = (*COSTS, LIMITS[0], MAX_TESTERS, MAX_FAILURES)
"""The projects' values that may vary. Each fills the blank cells of its column."""
_DELAY = Parameter("delay", "", "working time that is added before shipping, or before every deadline", REAL)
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
_OF_THE_WORST = {"worst_cost": "the mean cost of its worst outcomes"}
_OPTION_KEYS = tuple(
    field.name
    for field in fields(PortfolioOptions)
    if field.name not in ("decision", "previous", "models", "level")
)
"""Those of a study's `data`, beside its file and the reading options."""


@dataclass(frozen=True, kw_only=True)
class _Solver(Variant):
    """Solves the portfolio at each point of a study."""

    portfolio: Portfolio
    planner: Planner | None
    """It is there only where goals are enforced or the worst outcomes count, which need scenarios."""
    parameters: tuple[Parameter, ...]
    blank: Mapping[str, Mask]
    """For each value that varies, whether each project has none of its own."""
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
        for name in self.blank:
            values[name] = np.where(self.blank[name], point[name], values[name])
        for name in (p.name for p in _PRICES):
            values[name] = np.asarray(values[name] * point.get(f"{name}_factor", 1.0))
        sizes = {CAPACITY.name: limits.capacities.copy(), TESTERS.name: limits.testers.copy()}
        for name in point.keys() & self.teams.keys():
            sizes[name.partition("_")[0]][self.teams[name]] = point[name]
        testers = np.array(point.get(TESTERS.name, sizes[TESTERS.name]))
        budget = point.get(BUDGET.name, limits.budget)
        limits = replace(limits, budget=budget, capacities=sizes[CAPACITY.name], testers=testers)
        count, delay = len(limits.burn), point.get(_DELAY.name, 0.0)
        limits = replace(
            limits,
            burn=np.broadcast_to(values["burn"], count),
            max_testers=np.broadcast_to(np.fmin(values.get("max_testers", np.inf), np.inf), count),
            max_time=limits.max_time + (0.0 if limits.ships_together else delay),
            window=float(np.maximum(limits.window + delay, 0.0)),
        )
        return replace(self.portfolio, values=values, limits=limits).tabulated()

    def _solved(self, point: Mapping[str, float]) -> list[object]:
        """The status code at one point, and then the outputs."""
        nothing = [np.nan] * len(self.function.outputs)
        if not all(within(p, np.array(point[p.name])) for p in self.parameters):
            return [OUT_OF_DOMAIN, *nothing]
        portfolio = self._at(point)
        try:
            planned = self.planner and self.planner.plan(portfolio)
            solution, cvar = (planned.solution, planned.cvar) if planned else (portfolio.solve(), None)
        except NoPlanFound:
            return [NOT_CONVERGED, *nothing]
        except InputError:
            return [INFEASIBLE, *nothing]
        if solution.plan is None or len(solution.falling) or not np.isfinite(solution.total):
            return [NO_FINITE_OPTIMUM, *nothing]
        if solution.failed_checks:
            return [INCONSISTENT, *nothing]
        extra = solution.times - portfolio.limits.tested
        gap = optimality_gap(*(cvar[:2] if cvar else (solution.total, solution.plan.lower_bound)))["gap"]
        outputs = [
            solution.total,
            portfolio.limits.burn @ extra,
            solution.plan.root.price,
            np.count_nonzero(extra),
            gap,
        ]
        return [OK, *outputs, *(cvar[:1] if cvar else ())]

    def batch(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> Batch:
        shape = common_shape(numbers)
        columns = (np.broadcast_to(values, shape).ravel().tolist() for values in numbers.values())
        points = (dict(zip(numbers, point, strict=True)) for point in zip(*columns, strict=True))
        status, *outputs = np.array(list(map(self._solved, points))).T.reshape(-1, *shape)
        by_name = {
            name: np.array(values) for name, values in zip(self.function.outputs, outputs, strict=True)
        }
        return Batch(self.function, by_name, self.data, np.array(status, np.uint8))


@dataclass(frozen=True, kw_only=True)
class _PortfolioBinding(Binding):
    portfolio_identity: Json

    def identity(self) -> Json:
        return {"portfolio": self.portfolio_identity}


def _keys_of(project: Project) -> Json:
    """What a project file says of a portfolio, under the names of Python."""
    keys = project.keys_without_its_group(PortfolioOptions.command)
    teams = project.beside(keys["teams"]) if "teams" in keys else None
    keys |= team_options(teams, words_of(keys.pop("capacity", [])), words_of(keys.get("testers", [])))
    if "field_costs" in keys:
        keys["field_costs"] = field_costs_of(words_of(keys["field_costs"]))
    return keys | {"file": project.file}


def _with_files_in(folder: Path, keys: Json) -> Json:
    """The same keys, with their files' paths from this folder."""
    holidays = keys.get("holidays") or []
    listed = holidays if isinstance(holidays, list) else [holidays]
    files = {
        "holidays": [folder / each if (folder / str(each)).is_file() else each for each in listed],
        "details": keys.get("details") and folder / keys["details"],
        "model": [resolved(each, folder) for each in listed_models(keys.get("model") or ())],
    }
    return keys | {name: value for name, value in files.items() if value}


def _keys(data: object, model: object, folder: Path) -> Json:
    """What a study's `data` and `model` say, on top of any project file that it names. Its files lie in `folder`."""
    keys: Json = dict(data) if isinstance(data, Mapping) and "project" not in data else {"file": data}
    valid = ["file", *_OPTION_KEYS, *READING]
    for key in keys.keys() - set(valid):
        raise unknown("key", key, valid, " in data")
    if (file := keys.pop("file", None)) is None:
        raise InputError('A study of a portfolio needs its projects: data = "projects.csv".')
    keys = _with_files_in(folder, keys | ({"model": model} if model else {}))
    if not is_project(file):
        return keys | {"file": folder / file if isinstance(file, str | PathLike) else file}
    project = Project.read(folder / file)
    return _with_files_in(project.path.parent, _keys_of(project)) | keys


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
    keys = _keys(data, model, folder)
    own = {p.name: p for p in (*ReleaseJob.required, *ReleaseJob.optional, *ReleaseJob.occasional)}
    given = {name: keys[name] for name in own if name in keys} | given
    prices = {p.name: p for p in _VARIABLE if is_varied(given.get(p.name))}
    fixed = {name: value for name, value in given.items() if name in own and name not in prices}
    for name in (name for name, value in fixed.items() if is_varied(value)):
        raise InputError(
            f"{name} cannot vary in a study of a portfolio. The budget, capacities, testers, costs and `delay` can."
        )
    if "field_cost" in prices and keys.get("field_costs"):
        raise InputError("With field_costs, vary field_cost_factor in place of field_cost.")
    arguments = {name: keys[name] for name in _OPTION_KEYS if keys.get(name) is not None}
    if "ship" in arguments and any(name.partition("_")[0] == TESTERS.name for name in given):
        arguments.setdefault(TESTERS.name, np.inf if TESTERS.name in given else {})  # each point gives them
    options = PortfolioOptions.of(arguments | {"models": keys.get("model", ())})
    reading: Any = {name: keys[name] for name in READING if name in keys}
    job = ReleaseJob(Request(keys["file"], options, fixed | dict.fromkeys(prices, 1.0), reading))
    teams = _team_parameters(job.limits.teams)
    valid = (
        {p.name: p for p in (BUDGET, TESTERS, _DELAY, *_FACTORS)}
        | prices
        | {name: p for name, (p, _) in teams.items()}
    )
    asked = {name: value for name, value in given.items() if name not in fixed}
    for name in asked.keys() - valid.keys():
        raise unknown("parameter", name, [*own, *valid], " of a portfolio")
    is_by_team = any(name.startswith(f"{TESTERS.name}_") for name in asked)
    if (TESTERS.name in asked and is_by_team) or (is_by_team and not job.limits.testers.ndim):
        raise InputError("Give the testers as one number for all projects or by team, but not both.")
    if _DELAY.name in asked and not (job.limits.ships_together or np.isfinite(job.limits.max_time).any()):
        raise InputError("delay changes nothing, since there is neither a day of shipping nor a deadline.")
    if MAX_TESTERS.name in asked and not job.limits.ships_together:
        raise InputError("max_testers changes nothing without a day of shipping. Give `ship` in data.")
    blank = {name: np.isnan(job.roster.column(replace(p, default=None), {})) for name, p in prices.items()}
    for name in (name for name, rows in blank.items() if not rows.any()):
        remedy = f" Vary {name}_factor." if prices[name] in _PRICES else ""
        raise InputError(f"Every project has its own {name}, so this one changes nothing.{remedy}")

    has_scenarios = bool(options.worst or options.enforce_goals)
    chunks = in_order(lambda k: job.task(k, with_resamples=has_scenarios)(), range(job.chunks), None)
    fits = job.concatenated(chunk.part for chunk in chunks)  # type: ignore[union-attr]
    portfolio = replace(job.portfolio(fits)[0], threads=1)
    if not (planned := len(portfolio.estimates.rows)):
        raise InputError("No project can be planned. `relgrid portfolio` says why.")
    left_out = (
        f"{job.points - planned:,} of {job.points:,} projects are left out; `relgrid portfolio` says why."
    )
    outputs = _OUTPUTS | (_OF_THE_WORST if options.worst else {})
    results = tuple(Parameter(name, "", meaning, ANY_NUMBER) for name, meaning in outputs.items())
    function = Function(
        WHAT_IF, "", results, outputs, "drivers.precomputed.copy_inputs", nanoseconds=10**7 + 10**5 * planned
    )
    parameters = tuple(valid[name] for name in asked) or (replace(BUDGET, default=job.limits.budget),)
    solver = _Solver(
        function,
        np.zeros(1),
        portfolio=portfolio,
        planner=job.planner(fits) if has_scenarios else None,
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
