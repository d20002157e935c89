"""`--dry-run`: what a study would take, from the time of one chunk."""

import shutil
import tempfile
import time
from pathlib import Path

from relgrid.engine.results.answer import Statement
from relgrid.engine.results.tables import Table
from relgrid.engine.threads import thread_count

from ..storage.workspace import Workspace, pieces_of
from .durations import duration
from .job import Job
from .runner import divided_for, free_bytes

_OWN_FILES = 5  # run.json, the summary, the checksums, the lock, and the marker of the live run


def _seconds_per_chunk(job: Job, with_writing: bool) -> float:
    """The time of the middle chunk. It is run twice, since the first run may compile kernels."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        index = (job.chunks - 1) // 2
        times = []
        if with_writing:
            workspace.begin(job.prepare)
        for _ in range(2):
            started = time.perf_counter()
            pieces = list(pieces_of(job.task(index)()))
            if with_writing:
                workspace.save(index, pieces)
            times.append(time.perf_counter() - started)
    return min(times)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def dry_run(least: Job, out: Path, threads: int | None) -> Statement:
    """Estimate a study's time, disk space and number of files, and store nothing.

    A chunk of the least size is timed, since an enlarged one could keep the user waiting.
    """
    job = divided_for(least, out)
    free = free_bytes(out)
    threads = min(thread_count(threads), job.chunks)
    fits = job.disk_bytes < min(free, shutil.disk_usage(tempfile.gettempdir()).free)
    each = _seconds_per_chunk(least, fits) * least.chunks / job.chunks
    files = _OWN_FILES + job.result_files + job.chunks
    content = {
        "points": job.points,
        "chunks": job.chunks,
        "seconds_per_chunk": each,
        "threads": threads,
        "seconds": each * job.chunks / threads,
        "disk_bytes": job.disk_bytes,
        "files": files,
        "free_bytes": free,
        "fits": job.disk_bytes <= free,
    }
    rows = [
        ["chunks", f"{job.chunks:,}"],
        ["time on one core", duration(each * job.chunks)],
        ["disk free", _size(free)],
    ]
    return Statement(
        f"{job.points:,} points: about {duration(content['seconds'])} on {threads} threads here, and "
        f"{_size(job.disk_bytes)} of disk in at most {files:,} files. Nothing was stored.",
        [Table("", [], rows)],
        content,
        []
        if content["fits"]
        else ["The results would not fit in the free disk space, so the run would be refused."],
    )
