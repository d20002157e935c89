"""The study commands, as functions.

Each takes a study (a TOML file, or the same as a mapping) and the folder `out`, and returns the finished Run. It runs
on Dask's threads, or on `client`. On a folder that holds the same study it resumes; `overwrite` allows it to replace
another.
"""

import contextlib
from os import PathLike
from typing import Any

from .results import Run
from .runner import Job, Options, run
from .study import Source

Folder = str | PathLike[str]


def _run(job: Job, out: Folder, client: Any, threads: int | None, overwrite: bool, progress: bool) -> Run:
    return run(job, out, Options(lambda: contextlib.nullcontext(client), threads, overwrite, progress))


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
