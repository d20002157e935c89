"""Real Dask workers, many to a process, for chunks that only wait: ADDRESS PEM-FILE WORKERS THREADS."""

import asyncio
import gc
import sys
from pathlib import Path

import dask.config
from distributed import Worker

from relgrid.pipelines.execution import clusters
from relgrid.pipelines.execution.clusters.credentials import SelfSigned
from relgrid.pipelines.version import stamp


async def serve(address, tls, count, threads):
    options = clusters.QUIET | clusters.transport(tls) | {"host": "127.0.0.1", "memory_limit": 0}
    workers = [await Worker(address, nthreads=threads, **options) for _ in range(count)]
    await asyncio.gather(*(worker.finished() for worker in workers))


if __name__ == "__main__":
    address, file, count, threads = sys.argv[1:]
    cert, start, key = Path(file).read_text().partition("-----BEGIN PRIVATE KEY")
    # Watching themselves would take these workers all the cores there are. The scheduler's work is unchanged.
    sparing = {
        "worker.profile.enabled": False,
        "admin.tick.interval": "1s",
        "admin.system-monitor.interval": "60s",
    }
    gc.disable()  # a pause would hold up dozens of workers at once
    clusters.silence_dask_logs()
    stamp()  # or hundreds of threads would each hash the sources, on the scheduler's cores
    with clusters.own_settings(), dask.config.set({f"distributed.{name}": v for name, v in sparing.items()}):
        asyncio.run(serve(address, SelfSigned(cert, start + key).trusting(), int(count), int(threads)))
