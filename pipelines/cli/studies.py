"""Commands that run a study into a result folder."""

import contextlib
import logging
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from relgrid.engine.errors import InputError

from .options import Json, Threads, emit

Study = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The result folder. Run again on it to resume.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace another study's results in DIR.")]


@contextlib.contextmanager
def _client(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at --scheduler {scheduler}: {error}") from None
    with client:
        yield client


def sweep(
    context: typer.Context,
    study: Study,
    *,
    out: Out,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Evaluate a function over a grid."""
    from ..runner import Options, run
    from ..sweeps import Sweep

    job = Sweep(study)
    with _client(scheduler) as client:
        try:
            finished = run(job, out, Options(client, threads, overwrite, True, shlex.join(context.obj)))
        except KeyboardInterrupt:
            logging.getLogger("relgrid").info(
                "Stopped. Finished chunks are kept, and the same command resumes."
            )
            raise typer.Exit(130) from None
    emit(finished, as_json)


COMMANDS = {"sweep": sweep}
