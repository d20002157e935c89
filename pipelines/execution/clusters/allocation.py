"""One allocation as a cluster. `srun` or `mpirun` starts the same command many times, and each is a worker.

Rank 0 is the scheduler and the client too. The others find it through a file, so no MPI library is needed.
"""

import asyncio
import contextlib
import logging
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from relgrid.engine.cores import granted_cores
from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json

from ...errors import RunError
from ..durations import duration
from . import QUIET, check_interface, own_scheduler, own_settings, transport
from .credentials import SelfSigned, TlsOptions
from .rendezvous import Rendezvous

if TYPE_CHECKING:
    from distributed import Client

RENDEZVOUS_WAIT = 120.0  # seconds for the ranks to find each other
_ATTEMPT = 15.0  # seconds to reach one address, which a run that was killed may have left
_SILENCE = 10.0  # seconds that rank 0 waits before it says so
_log = logging.getLogger("relgrid")

# Each launcher's rank, size and ranks on this node. mpirun comes first, since it may run inside a Slurm job.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", ""),
)


@dataclass(frozen=True)
class Rank:
    """One of the processes that `srun` or `mpirun` started: its number, and how many there are in all and here."""

    number: int
    size: int
    on_this_node: int

    @classmethod
    def here(cls) -> "Rank":
        """This process's rank, from the launcher's environment variables."""
        for number, size, local in _LAUNCHERS:
            if number in os.environ and size in os.environ:
                ranks = int(os.environ[size])
                even = -(-ranks // int(os.environ.get("SLURM_STEP_NUM_NODES", ranks)))
                return cls(int(os.environ[number]), ranks, int(os.environ.get(local, even)))
        raise InputError("--allocation needs a launcher: put `srun` or `mpirun` in front of the command.")

    def worker_options(self, interface: str | None, threads: int | None) -> Json:
        """The network and thread options of this rank's Dask worker."""
        if interface is not None:
            check_interface(interface)
        elif self.on_this_node < self.size:
            raise InputError(
                "The ranks are on several nodes. Name the network between them with --interface."
            )
        share = granted_cores(self.on_this_node)
        network = {"interface": interface} if interface else {"host": "127.0.0.1"}
        return {**network, **QUIET, "nthreads": threads or share}


async def _work(address: str, options: Json, seconds: float) -> str | None:
    """Be a worker until the scheduler closes, or else say why it could not be joined."""
    from distributed import Worker

    try:
        worker = await Worker(address, death_timeout=seconds, **options)
    except (OSError, RuntimeError, ValueError) as error:
        return f"could not join rank 0 at {address} ({error.__cause__ or error}). Check --interface and TLS."
    try:
        await worker.finished()
    finally:
        await worker.close()
    return None


def serve(out: Path, rank: Rank, options: Json, tls_options: TlsOptions, wait: float) -> None:
    """Find rank 0, and be one of its workers until its scheduler closes. Every other rank does this."""
    tls = tls_options.given()
    rendezvous = Rendezvous(out)
    deadline = time.monotonic() + wait
    identity = None if tls or tls_options.insecure else SelfSigned.new()
    places = " or ".join(str(place.parent) for place in rendezvous.places)
    problem: str | None = f"found no sign of rank 0. All ranks must see {places}, and be able to write there."
    asked = False
    with own_settings():
        while (left := deadline - time.monotonic()) > 0:
            if identity and rendezvous.ask(rank.number, identity.cert) and not asked:
                # Rank 0 may wait all its time for another rank, before it invites those that have come.
                asked = True
                deadline = time.monotonic() + wait + _ATTEMPT
                problem = "was not invited by rank 0, which has stopped or has gone on without it."
            if invitation := rendezvous.invitation(personal=identity is not None):
                own = identity.trusting([invitation["certificate"]]) if identity else tls
                joining = _work(invitation["address"], options | transport(own), min(_ATTEMPT, max(left, 5)))
                if (problem := asyncio.run(joining)) is None:
                    return
            time.sleep(0.2)
    raise RunError(f"Within {duration(wait)}, rank {rank.number} {problem}")


def _wait_for(count: Callable[[], int], wanted: int, seconds: float) -> int:
    """Wait until `count` reaches `wanted` or the time is up. Returns the last count."""
    started = time.monotonic()
    said = False
    while (present := count()) < wanted and (waited := time.monotonic() - started) < seconds:
        if waited > _SILENCE and not said:
            said = True
            _log.info("Waiting for %s more ranks, up to %s.", wanted - present, duration(seconds))
        time.sleep(0.1)
    return present


@contextlib.contextmanager
def lead(out: Path, rank: Rank, options: Json, tls_options: TlsOptions, wait: float) -> Iterator["Client"]:
    """On rank 0: start the scheduler, wait for the other ranks, and give a client of those that came in time."""
    tls = tls_options.given()
    rendezvous = Rendezvous(out)
    expected = rank.size
    certificate = None
    with contextlib.ExitStack() as stack:
        with rendezvous.held():
            if not tls and not tls_options.insecure:
                identity = SelfSigned.new()
                expected = _wait_for(
                    lambda: 1 + len({asked["rank"] for asked in rendezvous.requests().values()}),
                    rank.size,
                    wait,
                )
                tls = identity.trusting(asked["certificate"] for asked in rendezvous.requests().values())
                certificate = identity.cert
            options = options | transport(tls)
            shared = {name: value for name, value in options.items() if name != "nthreads"}
            scheduler, client = stack.enter_context(own_scheduler(shared, {"rank-0": options}))
            rendezvous.invite(scheduler.address, certificate)
            # A rank that came after the end would wait for a scheduler that has gone.
            working = _wait_for(lambda: len(client.nthreads()), expected, wait)
        missing = f" The others did not come within {duration(wait)}." if working < rank.size else ""
        _log.info("%s of %s ranks are working.%s", working, rank.size, missing)
        yield client
