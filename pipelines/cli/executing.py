"""What the study commands share: where a study runs, and how it is stopped."""

import contextlib
import functools
import math
import shlex
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import typer

from relgrid.engine.errors import InputError
from relgrid.engine.messages import FLAGS
from relgrid.engine.results.answer import Statement

from .options import emit, grouped, note, option

if TYPE_CHECKING:
    from distributed import Client

    from ..execution.clusters.credentials import TlsOptions
    from ..execution.executors import Workers
    from ..execution.job import Job
    from ..execution.spreading import Spread
    from ..runs.results import Run

_PLACES = ("scheduler", "cluster", "allocation")


class Running(TypedDict, total=False):
    """The values of `run_options`. A switch is always there, and any other option only if it was given."""

    out: Path
    overwrite: bool
    dry_run: bool
    threads: int
    scheduler: str
    cluster: Path
    allocation: bool
    interface: str
    wait: float
    tls_ca_file: Path
    tls_cert: Path
    tls_key: Path
    insecure: bool


run_options = grouped(
    "running",
    [
        option("out", Path | None, "The result folder. Run again on it to resume or repair.", metavar="DIR"),
        option("overwrite", bool, "Replace another study's results in DIR, or another version's.", False),
        option(
            "dry_run", bool, "Only say how long it would take, and how much disk in how many files.", False
        ),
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
        option(
            "wait",
            float | None,
            "On a cluster: the longest wait for a chunk (default: a day), and for ranks to meet (120).",
            metavar="SECONDS",
        ),
        option("tls_ca_file", Path | None, "TLS: the authority's certificate.", metavar="FILE"),
        option("tls_cert", Path | None, "TLS: our certificate.", metavar="FILE"),
        option("tls_key", Path | None, "TLS: its key, unless that is in the same file.", metavar="FILE"),
        option(
            "insecure",
            bool,
            "Start the scheduler without TLS. Whoever reaches it can run code as you.",
            False,
        ),
    ],
)


@contextlib.contextmanager
def _stoppable(announce: bool) -> Iterator[None]:
    """Make SIGTERM and SIGHUP end a run as Ctrl-C does, so that its jobs and credentials are cleaned up."""
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a closed terminal sends two
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    in_charge = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if in_charge and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:  # nohup has set its own
        signal.signal(number, stop)
    try:
        yield
    except BaseException as error:
        # Writing to a closed terminal raises errors of its own on the way out.
        if not received and not isinstance(error, KeyboardInterrupt):
            raise
        if announce:
            note("Stopped. Finished chunks are kept, and the same command resumes.")
        raise typer.Exit(128 + (received[0] if received else signal.SIGINT)) from None
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_IGN if received else signal.SIG_DFL)  # the process is ending


def _tls_options(running: Running) -> "TlsOptions":
    from ..execution import clusters
    from ..execution.clusters.credentials import TlsOptions

    clusters.silence_dask_logs()
    files = {
        "ca_file": running.get("tls_ca_file"),
        "cert": running.get("tls_cert"),
        "key": running.get("tls_key"),
    }
    return TlsOptions({name: path for name, path in files.items() if path}, running["insecure"])


def _connect(running: Running, ranks: "Client | None") -> contextlib.AbstractContextManager["Workers | None"]:
    from ..execution import clusters
    from ..execution.clusters import queues
    from ..execution.executors import LONGEST_WAIT, Workers

    wait = running.get("wait", LONGEST_WAIT)
    if "scheduler" in running:
        return clusters.running(running["scheduler"], _tls_options(running), wait)
    if "cluster" in running:
        return queues.queued(running["cluster"], _tls_options(running), running["out"], wait)
    return contextlib.nullcontext(ranks and Workers(ranks, wait))


def _dry_run(job: "Job", running: Running) -> Statement:
    from ..execution.clusters import queues
    from ..execution.dry_run import dry_run

    if "cluster" in running:
        script = queues.job_script(running["cluster"], _tls_options(running))
        for line in ["Each job would run:", *script.splitlines()]:
            note(line)
    return dry_run(job, running.get("out", Path()), running.get("threads"))


def execute(
    context: typer.Context,
    make_job: "Callable[[Spread | None], Job]",
    running: Running,
    as_json: bool,
    extend: bool = False,
) -> "Run | None":
    """Run a study where the flags say, and print its results.

    Returns None after a dry run, and on those ranks of an allocation that are only workers.
    """
    from ..execution.clusters import allocation
    from ..execution.computing import RunOptions
    from ..execution.runner import make_and_run

    if sum(bool(running.get(name)) for name in _PLACES) > 1:
        raise InputError("Give only one of --scheduler, --cluster and --allocation.")
    if not running.get("wait", math.inf) > 0:
        raise InputError(f"--wait {running['wait']:g}: give a number of seconds above 0.")
    if running["dry_run"]:
        emit(_dry_run(make_job(None), running), as_json)
        return None
    if "out" not in running:
        raise InputError("Give --out DIR, the folder for the results.")
    out = running["out"]
    threads = running.get("threads")
    leading: contextlib.AbstractContextManager[Client | None] = contextlib.nullcontext()
    if running["allocation"]:
        rank = allocation.Rank.here()
        wait = running.get("wait", allocation.RENDEZVOUS_WAIT)
        joining = (
            out,
            rank,
            rank.worker_options(running.get("interface"), threads),
            _tls_options(running),
            wait,
        )
        if rank.number:
            with _stoppable(announce=False):
                allocation.serve(*joining)
            return None
        leading = allocation.lead(*joining)
    with _stoppable(announce=True), leading as ranks:
        connect = functools.partial(_connect, running, ranks)
        options = RunOptions(
            connect,
            threads,
            running["overwrite"],
            progress=True,
            command=shlex.join(context.obj),
            spelling=FLAGS,
            extend=extend,
        )
        finished = make_and_run(make_job, out, options)
    emit(finished, as_json)
    return finished
