"""Commands that run a study into a result folder, and those that read one."""

import contextlib
import functools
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
    from ..execution import clusters

    clusters.hush()
    return clusters.security({name[4:]: path for name, path in running.items() if name.startswith("tls_")})


def _connect(running: dict[str, Any], client: Any) -> contextlib.AbstractContextManager[Any]:
    from ..execution import clusters
    from ..execution.clusters import queues

    if "scheduler" in running:
        return clusters.running(running["scheduler"], _tls(running))
    if "cluster" in running:
        return queues.queued(running["cluster"], _tls(running), running["out"] / "logs")
    return contextlib.nullcontext(client)


def _dry_run(job: Any, running: dict[str, Any]) -> Statement:
    from ..execution.clusters import queues
    from ..execution.dry_run import dry_run

    if "cluster" in running:
        for line in [
            "Each job would run:",
            *queues.job_script(running["cluster"], _tls(running)).splitlines(),
        ]:
            note(line)
    return dry_run(job, running.get("out", Path()), running.get("threads"))


def execute(
    context: typer.Context, make_job: Callable[[], Any], running: dict[str, Any], as_json: bool
) -> None:
    from ..execution.clusters import allocation
    from ..execution.runner import Options, run

    if sum(bool(running.get(name)) for name in ("scheduler", "cluster", "allocation")) > 1:
        raise InputError("Give only one of --scheduler, --cluster and --allocation.")
    if running["dry_run"]:
        emit(_dry_run(make_job(), running), as_json)
        return
    if "out" not in running:
        raise InputError("Give --out DIR, the folder for the results.")
    out, threads = running["out"], running.get("threads")
    leading: contextlib.AbstractContextManager[Any] = contextlib.nullcontext()
    if running["allocation"]:
        rank = allocation.Rank.here()
        workers = rank.worker_options(running.get("interface"), threads, _tls(running))
        if rank.number:
            allocation.serve(out, workers)
            return
        leading = allocation.lead(out, rank, workers)
    try:
        with leading as client:
            connect = functools.partial(_connect, running, client)
            finished = run(
                make_job(),
                out,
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


def report(
    folder: Folder,
    *,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Default: DIR/report.html.")] = None,
    as_json: Json = False,
) -> None:
    """Write a run's answer, plots and inputs as one HTML page."""
    from ..reports import page

    path = page.report(folder, out)
    emit(Statement(f"Wrote {path}.", [], {"report": str(path)}), as_json)


COMMANDS = {
    "sweep": sweep,
    "sensitivity": sensitivity,
    "simulate": simulate,
    "report": report,
    "export": export,
}
