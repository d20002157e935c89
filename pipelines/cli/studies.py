"""Commands that run a study into a result folder, and those that read one."""

import contextlib
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from relgrid.engine.answer import Statement
from relgrid.engine.errors import InputError

from .options import Json, emit, grouped, note, option

Study = Annotated[
    Path, typer.Argument(metavar="STUDY.toml", help="The study file; `relgrid init` writes one.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]

run_options = grouped(
    "running",
    [
        option("out", Path | None, "The result folder. Run again on it to resume.", metavar="DIR"),
        option("overwrite", bool, "Replace another study's results in DIR.", False),
        option("dry_run", bool, "Only say how many points, how long and how much disk it would take.", False),
        option("threads", int | None, "Threads to use. Default: all cores.", metavar="N"),
        option(
            "scheduler", str | None, "Run on this Dask scheduler: an address, or its file.", metavar="ADDRESS"
        ),
        option(
            "cluster",
            Path | None,
            "Run on jobs of Slurm, PBS, SGE or LSF, as this file says.",
            metavar="FILE.toml",
        ),
        option("allocation", bool, "Run on the ranks that srun or mpirun started.", False),
        option(
            "interface",
            str | None,
            "With --allocation: the network between nodes, such as ib0.",
            metavar="NAME",
        ),
        option("tls_ca_file", Path | None, "TLS: the authority's certificate.", metavar="FILE"),
        option("tls_cert", Path | None, "TLS: our certificate.", metavar="FILE"),
        option("tls_key", Path | None, "TLS: its key.", metavar="FILE"),
    ],
)


def _tls(running: dict[str, Any]) -> Any:
    from .. import clusters

    return clusters.security({name[4:]: path for name, path in running.items() if name.startswith("tls_")})


def _client(running: dict[str, Any]) -> contextlib.AbstractContextManager[Any]:
    if "scheduler" in running:
        from ..clusters import running as connect

        return connect(running["scheduler"], _tls(running))
    if "cluster" in running:
        from ..clusters.queues import queued

        return queued(running["cluster"], _tls(running), running["out"] / "logs")
    return contextlib.nullcontext()


def execute(
    context: typer.Context, make_job: Callable[[], Any], running: dict[str, Any], as_json: bool
) -> None:
    from ..runner import Options, run

    if sum(bool(running.get(name)) for name in ("scheduler", "cluster", "allocation")) > 1:
        raise InputError("Give only one of --scheduler, --cluster and --allocation.")
    threads = running.get("threads")
    if running["dry_run"]:
        from ..planning import dry_run

        if "cluster" in running:
            from ..clusters.queues import job_script

            for line in ["Each job would run:", *job_script(running["cluster"], _tls(running)).splitlines()]:
                note(line)
        emit(dry_run(make_job(), running.get("out", Path()), threads), as_json)
        return
    if "out" not in running:
        raise InputError("Give --out DIR, the folder for the results.")

    with contextlib.ExitStack() as stack:
        connect = lambda: _client(running)  # noqa: E731
        if running["allocation"]:
            from ..clusters import allocation

            rank = allocation.Rank.here()
            workers = rank.worker_options(running.get("interface"), threads, _tls(running))
            if rank.number:
                allocation.serve(running["out"], workers)
                return
            client = stack.enter_context(allocation.lead(running["out"], rank, workers))
            connect = lambda: contextlib.nullcontext(client)  # noqa: E731
        try:
            finished = run(
                make_job(),
                running["out"],
                Options(connect, threads, running["overwrite"], True, shlex.join(context.obj)),
            )
        except KeyboardInterrupt:
            note("Stopped. Finished chunks are kept, and the same command resumes.")
            raise typer.Exit(130) from None
    emit(finished, as_json)


@run_options
def sweep(context: typer.Context, study: Study, *, running: dict[str, Any], as_json: Json = False) -> None:
    """Evaluate a function over a grid."""
    from ..sweeps import Sweep

    execute(context, lambda: Sweep(study), running, as_json)


@run_options
def sensitivity(
    context: typer.Context, study: Study, *, running: dict[str, Any], as_json: Json = False
) -> None:
    """Find which uncertain inputs matter: Sobol, Morris and elasticities."""
    from ..sensitivities import Sensitivity

    execute(context, lambda: Sensitivity(study), running, as_json)


@run_options
def simulate(context: typer.Context, study: Study, *, running: dict[str, Any], as_json: Json = False) -> None:
    """Simulate paths of the Itô fault count, over a grid too."""
    from ..simulations import Simulation

    execute(context, lambda: Simulation(study), running, as_json)


def export(
    folder: Folder,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file.")],
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Export only this, such as a profile. Repeatable."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's results as CSV or Parquet."""
    from ..results import open_run

    rows = open_run(folder).export(out, variable or ())
    emit(Statement(f"Wrote {rows:,} rows to {out}.", [], {"rows": rows, "out": str(out)}), as_json)


COMMANDS = {"sweep": sweep, "sensitivity": sensitivity, "simulate": simulate, "export": export}
