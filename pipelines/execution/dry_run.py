"""`--dry-run`: what a study would take, from the time of one chunk."""

import shutil
import tempfile
import time
from pathlib import Path

from relgrid.engine.answer import Statement, Table
from relgrid.engine.threads import thread_count

from ..storage.folder import Workspace
from .runner import Job, free_bytes


def _seconds_per_chunk(job: Job, with_writing: bool) -> float:
    """The first run compiles, so it is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        workspace, index, times = Workspace(Path(folder)), (job.chunks - 1) // 2, []
        if with_writing:
            (workspace.path / "parts").mkdir()
            workspace.out.mkdir()
            job.prepare(workspace.out)
        for _ in range(2):
            started = time.perf_counter()
            chunk = job.task(index)()
            if with_writing:
                workspace.save(index, chunk)
            times.append(time.perf_counter() - started)
    return min(times)


def duration(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def dry_run(job: Job, out: Path, threads: int | None) -> Statement:
    free, threads = free_bytes(out), min(thread_count(threads), job.chunks)
    each = _seconds_per_chunk(job, job.disk_bytes < min(free, shutil.disk_usage(tempfile.gettempdir()).free))
    content = {
        "points": job.points,
        "chunks": job.chunks,
        "seconds_per_chunk": each,
        "threads": threads,
        "seconds": each * job.chunks / threads,
        "disk_bytes": job.disk_bytes,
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
        f"{_size(job.disk_bytes)} of disk. Nothing was stored.",
        [Table("", [], rows)],
        content,
        [] if content["fits"] else ["This does not fit the disk, and would be refused."],
    )
