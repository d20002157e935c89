"""The study commands, as functions. Each returns the finished Run, or raises RunError."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from os import PathLike
from typing import TYPE_CHECKING

from relgrid.engine.catalogue.questions import PATHS
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option

from ..execution.computing import RunOptions
from ..execution.executors import Workers
from ..execution.job import Job
from ..execution.runner import make_and_run
from ..execution.spreading import Spread
from ..runs.results import Run
from .study import Source

if TYPE_CHECKING:
    from datetime import date

    import pandas as pd
    from distributed import Client
    from numpy.typing import ArrayLike

    from relgrid.engine.analyses.forecast.siblings import Releases
    from relgrid.engine.data.failures import Failures
    from relgrid.engine.data.options import ReadKeywords
    from relgrid.engine.models.registry import Names

    from .portfolios.options import Holidays

Folder = str | PathLike[str]


def _run(
    job: Job | Callable[[Spread | None], Job],
    out: Folder,
    client: Client | None,
    threads: int | None,
    overwrite: bool,
    progress: bool,
    extend: bool = False,
) -> Run:
    workers = None if client is None else Workers(client)
    options = RunOptions(lambda: contextlib.nullcontext(workers), threads, overwrite, progress, extend=extend)
    return make_and_run((lambda _: job) if isinstance(job, Job) else job, out, options)


def sweep(
    study: Source,
    out: Folder,
    *,
    client: Client | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    extend: bool = False,
) -> Run:
    """Evaluate a function over a grid of its parameters.

    Args:
        study: A TOML file, or the same as a mapping, with the `function` and its `parameters`.
        out: The result folder. If it holds the same study, the run resumes or repairs it.
        client: A Dask client to run on. By default it runs on threads, in this process.
        threads: How many threads to use here. The default is all cores.
        overwrite: Whether to replace another study's results in `out`.
        progress: Whether to show a progress bar.
        extend: Whether the finished study in `out` may grow into this one, which has more values on its axes.

    Example:
        >>> from relgrid import sweep
        >>> costs = {"test_cost": [0.01, 0.02, 0.05], "fix_cost": 10, "field_cost": [100, 200]}
        >>> study = {"function": "release-optimum", "data": "examples/sys1.csv", "parameters": costs}
        >>> sweep(study, "costs").to_xarray()["time"].shape
        (3, 2)
    """
    from .sweeps import Sweep

    return _run(Sweep(study), out, client, threads, overwrite, progress, extend)


def sensitivity(
    study: Source,
    out: Folder,
    *,
    client: Client | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    extend: bool = False,
) -> Run:
    """Find which uncertain inputs matter to a function, and with a `decision`, what to choose in spite of them.

    Args:
        study: A TOML file, or the same as a mapping, with the `function` and its `parameters`' distributions.
        out: The result folder. If it holds the same study, the run resumes or repairs it.
        client: A Dask client to run on. By default it runs on threads, in this process.
        threads: How many threads to use here. The default is all cores.
        overwrite: Whether to replace another study's results in `out`.
        progress: Whether to show a progress bar.
        extend: Whether the finished study in `out` may grow into this one, which has more `samples`.

    Example:
        >>> from relgrid import sensitivity
        >>> run = sensitivity("examples/release-sensitivity.toml", "indices")
        >>> sorted(run["total_order"]["time"])
        ['data', 'field_cost', 'fix_cost', 'test_cost']
    """
    from .sensitivities import Sensitivity

    return _run(Sensitivity(study), out, client, threads, overwrite, progress, extend)


def simulate(
    study: Source,
    out: Folder,
    *,
    client: Client | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Simulate paths of the Itô fault count, or of a `process`, at each point of a grid of its parameters.

    Args:
        study: A TOML file, or the same as a mapping, with the `times`, the number of `paths` and the `parameters`.
        out: The result folder. If it holds the same study, the run resumes or repairs it.
        client: A Dask client to run on. By default it runs on threads, in this process.
        threads: How many threads to use here. The default is all cores.
        overwrite: Whether to replace another study's results in `out`.
        progress: Whether to show a progress bar.

    Example:
        >>> from relgrid.pipelines import simulate
        >>> run = simulate("examples/paths.toml", "paths")
        >>> dict(run.to_xarray()["mean"].sizes)
        {'sigma': 3, 'time': 200}
    """
    from .simulations import Simulation

    return _run(Simulation(study), out, client, threads, overwrite, progress)


def assess(
    study: Source,
    out: Folder,
    *,
    client: Client | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Fit a model to many data sets from it, at each point of a grid: the estimator's bias, spread and coverage.

    Args:
        study: A TOML file, or the same as a mapping, with the `model`, `until` and the true `parameters`.
        out: The result folder. If it holds the same study, the run resumes or repairs it.
        client: A Dask client to run on. By default it runs on threads, in this process.
        threads: How many threads to use here. The default is all cores.
        overwrite: Whether to replace another study's results in `out`.
        progress: Whether to show a progress bar.

    Example:
        >>> from relgrid import assess
        >>> study = {"model": "goel-okumoto", "until": 60, "sets": 100, "parameters": {"a": [50, 200], "b": 0.05}}
        >>> assess(study, "estimator").to_pandas()["parameter"].tolist()
        ['a', 'b', 'a', 'b']
    """
    from .assessments import Assessment

    return _run(Assessment(study), out, client, threads, overwrite, progress)


def forecast(
    groups: Mapping[str, Failures],
    out: Folder,
    *,
    period: float,
    release_date: str | float | date | None = None,
    max_failures: int | None = None,
    max_open: int | None = None,
    confidence: float = 0.9,
    accept: str | Iterable[str] | None = None,
    releases: Releases | None = None,
    level: float = 0.9,
    paths: int = PATHS,
    seed: int = 0,
    client: Client | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Forecast many histories as a study. `to_pandas()` of the result has a row for each.

    Args:
        groups: The histories by name, as `read_failures` gives with `by=`.
        out: The result folder. If it holds the same study, the run resumes or repairs it.
        period, release_date, max_failures, max_open, confidence, accept, releases, level, paths, seed: As for
            `relgrid.forecast`.
        client: A Dask client to run on. By default it runs on threads, in this process.
        threads: How many threads to use here. The default is all cores.
        overwrite: Whether to replace another study's results in `out`.
        progress: Whether to show a progress bar.

    Example:
        >>> from relgrid import read_failures
        >>> from relgrid.pipelines import forecast
        >>> run = forecast(read_failures("examples/tracker.csv", by="Component"), "forecasts", period=30)
        >>> run["groups"], run.to_pandas()["group"][0]
        (4, 'core')
    """
    from relgrid.engine.analyses.forecast.options import ForecastOptions
    from relgrid.engine.analyses.forecast.siblings import Siblings
    from relgrid.engine.data.failures import sets_in

    from .forecasts import Forecasts

    if not (isinstance(groups, Mapping) and sets_in(groups)):
        takes = "A study of forecasts takes a dict of histories, as read_failures gives with "
        raise InputError(Message(takes, Option("by", "COLUMN"), "."))
    options = ForecastOptions.of(locals())
    return _run(
        Forecasts(Siblings(groups, releases), options, threads), out, client, threads, overwrite, progress
    )


def portfolio(
    projects: str | PathLike[str] | pd.DataFrame | Mapping[str, ArrayLike | Failures],
    out: Folder,
    *,
    budget: float | None = None,
    capacities: Mapping[str, float] | None = None,
    testers: float | Mapping[str, float] | None = None,
    start: str | date | None = None,
    deadline: str | date | None = None,
    earliest: str | date | None = None,
    ship: str | date | None = None,
    workweek: str | None = None,
    holidays: Holidays | None = None,
    enforce_goals: bool = False,
    confidence: float = 0.9,
    field_cost_by: str | None = None,
    field_costs: Mapping[str, float] | None = None,
    worst: float | None = None,
    previous: Folder | None = None,
    decision: str = "release",
    by: str | None = None,
    details: str | PathLike[str] | pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    reading: ReadKeywords | None = None,
    models: Names = (),
    resamples: int = 0,
    level: float = 0.9,
    seed: int = 0,
    client: Client | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **parameters: float | str | None,
) -> Run:
    """Decide for many projects at once. `to_pandas()` of the result is the plan, with a row for each.

    Args:
        projects: A table with a row per project (a path, a DataFrame or a mapping of columns), a workbook with a
            sheet of failures for each, a tracker export to split with `by`, or a dict of `Failures`.
        out: The result folder. If it holds the same study, the run resumes or repairs it.
        client: A Dask client to run on. By default it runs on threads, in this process.
        threads: How many threads to use here. The default is all cores.
        overwrite: Whether to replace another study's results in `out`.
        progress: Whether to show a progress bar.
        budget: What all further testing shares, in burn × time. By default there is no limit.
        capacities: The same limit for each team, by its name.
        testers: The people who can test at any one moment: one number for all projects, or one for each team.
        start: The plan's first day. By default it is the end of the data, or else today.
        deadline, earliest: The last and the first date of release, for the projects that have none of their own.
        ship: The day on which all projects are released. The testers are then shared over the days until it.
        workweek: The working days, such as "mon-fri". By default every day is one.
        holidays: Days without testing: dates, ranges such as "2025-12-24..2026-01-01", or files of dates.
        enforce_goals: Whether each project is tested until its goal and floor have the chance `confidence`.
        confidence: The chance below which a goal or a floor is at risk.
        field_cost_by, field_costs: With `by`: a column such as a severity, and the field cost of some of its values.
        worst: Minimise the CVaR, the mean cost of this share of the worst outcomes, such as 0.1.
        previous: The folder of an earlier plan. The result then says what has changed, and why.
        decision: release, warranty or version-up.
        by: The column that tells the projects of a tracker export apart.
        details: With `by`, a table of projects with their own teams, costs or deadlines.
        reading: Options of `read_failures`, for the projects' failure data.
        models: The candidates for a project that is fitted to data. The default is all curves. Or "drifting" alone.
        resamples: Minimise the mean cost over so many resamples of the data.
        level: The confidence level of the total's interval.
        seed: The seed of the resampling.
        **parameters: Values for the table's blank or missing cells, such as `test_cost`.

    Example:
        >>> from relgrid import portfolio
        >>> plan = portfolio("examples/portfolio.csv", "plan", budget=400, test_cost=1, fix_cost=1)
        >>> round(plan["budget_used"]), plan.to_pandas()["project"][0]
        (400, 'billing')
    """
    from .portfolios.decisions import job_for
    from .portfolios.job import Request
    from .portfolios.options import PortfolioOptions

    options = PortfolioOptions.of(locals())

    def make_job(spread: Spread | None) -> Job:
        return job_for(Request(projects, options, parameters, reading or {}, threads, spread))

    return _run(make_job, out, client, threads, overwrite, progress)
