"""One allocation as a cluster. `srun` or `mpirun` starts the same command many times, and each is a worker.

Rank 0 is the scheduler and the client too. The others find it through a file, so no MPI library is needed.
"""

import asyncio
import contextlib
import hashlib
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relgrid.engine.errors import InputError
from relgrid.engine.threads import thread_count

from ...errors import RunError
from ...sheets import user_file
from . import QUIET, check_interface

_PATIENCE = 120  # seconds for the ranks to find each other

# Each launcher's rank, size and ranks on this node. mpirun comes first, since it may run inside a Slurm job.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", ""),
)
_JOB_NAMES = (
    "PMIX_NAMESPACE",
    "OMPI_MCA_ess_base_jobid",
    "SLURM_JOB_ID",
    "SLURM_STEP_ID",
    "PBS_JOBID",
    "LSB_JOBID",
)


@dataclass(frozen=True)
class Rank:
    number: int
    size: int
    on_this_node: int

    @classmethod
    def here(cls) -> "Rank":
        for number, size, local in _LAUNCHERS:
            if number in os.environ and size in os.environ:
                ranks = int(os.environ[size])
                even = -(-ranks // int(os.environ.get("SLURM_STEP_NUM_NODES", ranks)))
                return cls(int(os.environ[number]), ranks, int(os.environ.get(local, even)))
        raise InputError("--allocation needs a launcher: put `srun` or `mpirun` in front of the command.")

    def worker_options(self, interface: str | None, threads: int | None, tls: Any) -> dict[str, Any]:
        if interface is not None:
            check_interface(interface)
        elif self.on_this_node < self.size:
            raise InputError(
                "The ranks are on several nodes. Name the network between them with --interface."
            )
        # Ranks that are not pinned all see every core.
        share = max(1, min(thread_count(None), (os.cpu_count() or 1) // self.on_this_node))
        network = {"interface": interface} if interface else {"host": "127.0.0.1"}
        transport = {"security": tls, "protocol": "tls" if tls else "tcp"}
        return {**network, **transport, **QUIET, "nthreads": threads or share}


def _meeting_place(out: Path) -> Path:
    job = hashlib.sha256(repr([os.environ.get(name) for name in _JOB_NAMES]).encode()).hexdigest()[:12]
    return out / f".scheduler-{job}"


def serve(out: Path, options: dict[str, Any]) -> None:
    """What every rank but 0 does, until the scheduler closes."""
    from distributed import Worker

    place, deadline = _meeting_place(out), time.monotonic() + _PATIENCE
    while not place.exists():
        if time.monotonic() > deadline:
            raise RunError(f"Rank 0 left no address in {out}. Every rank must be able to read that folder.")
        time.sleep(0.1)

    async def work() -> None:
        async with Worker(place.read_text(), death_timeout=_PATIENCE, **options) as worker:
            await worker.finished()

    asyncio.run(work())


@contextlib.contextmanager
def lead(out: Path, rank: Rank, options: dict[str, Any]) -> Iterator[Any]:
    from distributed import Client, Scheduler, SpecCluster, Worker

    scheduler = {
        "cls": Scheduler,
        "options": {name: value for name, value in options.items() if name != "nthreads"},
    }
    workers, place = {"rank-0": {"cls": Worker, "options": options}}, _meeting_place(out)
    with (
        SpecCluster(workers, scheduler, security=options["security"]) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        try:
            with user_file(place) as temporary:
                temporary.write_text(cluster.scheduler_address)
            # A rank that came after the end would wait for a scheduler that has gone.
            deadline = time.monotonic() + _PATIENCE
            while (found := len(client.nthreads())) < rank.size and time.monotonic() < deadline:
                time.sleep(0.1)
        finally:
            place.unlink(missing_ok=True)
        logging.getLogger("relgrid").info("%s of %s ranks are working.", found, rank.size)
        yield client
