"""The study commands, as functions.

Each takes a study (a TOML file, or the same as a mapping) and the folder `out`, and returns the finished Run. It runs
on Dask's threads, or on `client`. On a folder that holds the same study it resumes or repairs; `overwrite` allows it
to replace another.
"""

import contextlib
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from ..execution.computing import Options
from ..execution.executors import Workers
from ..execution.job import Job
from ..execution.runner import run
from ..runs.results import Run
from .study import Source

Folder = str | PathLike[str]


def _run(job: Job, out: Folder, client: Any, threads: int | None, overwrite: bool, progress: bool) -> Run:
    workers = None if client is None else Workers(client)
    return run(job, out, Options(lambda: contextlib.nullcontext(workers), threads, overwrite, progress))


def sweep(
    study: Source,
    out: Folder,
    *,
    client: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Evaluate a function over a study's grid into the folder `out`, on Dask's threads or on `client`."""
    from .sweeps import Sweep

    return _run(Sweep(study), out, client, threads, overwrite, progress)


def sensitivity(
    study: Source,
    out: Folder,
    *,
    client: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Find a study's Sobol and Morris indices into the folder `out`, on Dask's threads or on `client`."""
    from .sensitivities import Sensitivity

    return _run(Sensitivity(study), out, client, threads, overwrite, progress)


def simulate(
    study: Source,
    out: Folder,
    *,
    client: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Simulate a study's path ensembles into the folder `out`, on Dask's threads or on `client`."""
    from .simulations import Simulation

    return _run(Simulation(study), out, client, threads, overwrite, progress)


def portfolio(
    projects: Any,
    out: Folder,
    *,
    budget: float | None = None,
    capacities: Mapping[str, float] | None = None,
    decision: str = "release",
    by: str | None = None,
    reading: Mapping[str, Any] | None = None,
    models: str | Sequence[str] = (),
    resamples: int = 0,
    level: float = 0.9,
    seed: int = 0,
    client: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> Run:
    """Decide for many projects into the folder `out`; `to_pandas()` of the result is the plan.

    `projects` is a path, a DataFrame or a mapping of columns; `by` splits a tracker export, read with the options in
    `reading`. `parameters` fill the table's blank or missing cells. `decision` is release, warranty or version-up.
    """
    from .portfolios.decisions import job_for
    from .portfolios.job import Request

    names = [models] if isinstance(models, str) else models
    request = Request(
        projects,
        parameters,
        by,
        reading or {},
        names,
        budget,
        capacities or {},
        resamples,
        seed,
        level,
        threads,
    )
    return _run(job_for(decision, request), out, client, threads, overwrite, progress)
