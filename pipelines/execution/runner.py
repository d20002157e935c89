"""The one runner. Progress, resuming and retries are written here, for every kind of study."""

import contextlib
import errno
import functools
import logging
import shlex
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

from relgrid.engine.errors import InputError
from relgrid.engine.threads import thread_count

from ..errors import RunError
from ..results import Run, open_run
from ..storage.folder import Chunk, Part, Store, Workspace
from . import executors

_log = logging.getLogger("relgrid")


class Job:
    """A study as chunks that depend only on the study and their index, and a way to merge them."""

    kind: ClassVar[str]
    text: str = ""
    """The study file as written."""
    context: dict[str, Any]
    """What the summary says of the study: its `inputs` in words, and a summary of its `data` or None."""
    chunks: int
    points: int
    disk_bytes: int = 0

    def identity(self) -> dict[str, Any]:
        """Everything that the results depend on. A folder resumes only where this is unchanged."""
        raise NotImplementedError

    def prepare(self, out: Path) -> None:
        """Declare the arrays that chunks fill."""

    def task(self, index: int) -> Callable[[], Chunk]:
        """One chunk's work. It is pickled for a cluster, so it holds only what that chunk needs."""
        raise NotImplementedError

    def merge(self, parts: Iterator[Part], out: Path) -> dict[str, Any]:
        """Write the remaining results from the parts, which come in order, and return the summary."""
        raise NotImplementedError


@dataclass(frozen=True)
class Options:
    connect: Callable[[], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext
    """Gives a Dask client, or None for threads. It is called only once there is work, so no job is queued in vain."""
    threads: int | None = None
    overwrite: bool = False
    progress: bool = False
    command: str = ""


def _compute(task: Callable[[], Chunk], workspace: Workspace, index: int) -> Chunk | None:
    """Store a chunk where it is computed, or hand it back if the folder is out of this machine's reach."""
    if workspace.has(index):  # a task that is tried again may have got this far
        return None
    chunk = task()
    if not (workspace.path / "parts").is_dir():
        return chunk
    try:
        workspace.save(index, chunk)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        return chunk
    return None


@contextlib.contextmanager
def _progress(job: Job, done: int, shown: bool) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    columns: Any = (*progress.Progress.get_default_columns()[:3], progress.MofNCompleteColumn(), "chunks")
    clock = progress.TimeRemainingColumn(elapsed_when_finished=True)
    with progress.Progress(*columns, clock, console=Console(stderr=True), disable=not shown) as bar:
        task = bar.add_task(job.kind, total=job.chunks, completed=done)
        yield functools.partial(bar.advance, task)


def free_bytes(folder: Path) -> int:
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    return shutil.disk_usage(existing).free


def _check_disk(job: Job, folder: Path, chunks_left: int) -> None:
    needed, free = job.disk_bytes * chunks_left // job.chunks, free_bytes(folder)
    if needed > free:
        remedy = (
            " Keep only reductions (`reduce = true` in the study), or use" if job.kind == "sweep" else " Use"
        )
        raise InputError(
            f"This study needs {needed / 1e9:,.3g} GB in {folder}, and its disk has {free / 1e9:,.3g} GB free."
            f"{remedy} a smaller study or another --out."
        )


def _run_chunks(job: Job, store: Store, options: Options) -> None:
    workspace = store.workspace
    if not store.is_prepared:
        _check_disk(job, store.folder, job.chunks)
        workspace.out.mkdir(parents=True, exist_ok=True)
        job.prepare(workspace.out)
        store.mark_prepared()
    finished = workspace.finished()
    if finished:
        _log.info("Resuming: %s of %s chunks are already finished.", f"{len(finished):,}", f"{job.chunks:,}")
        _check_disk(job, store.folder, job.chunks - len(finished))
    left = (index for index in range(job.chunks) if index not in finished)
    tasks = ((index, functools.partial(_compute, job.task(index), workspace, index)) for index in left)

    with options.connect() as client, _progress(job, len(finished), options.progress) as advance:

        def receive(index: int, chunk: Chunk | None) -> None:
            if chunk is not None:
                workspace.save(index, chunk)
            advance()

        if client is None:
            executors.on_threads(tasks, receive, thread_count(options.threads))
        else:
            executors.on_cluster(tasks, job.chunks - len(finished), receive, client)


def _merge(job: Job, store: Store) -> None:
    try:
        store.mark_merged(job.merge(store.workspace.parts(job.chunks), store.workspace.out) | job.context)
    except InputError:
        # This study can never finish, so it must not stand in the way of a mended one.
        store.clear()
        raise


def run(job: Job, out: str | PathLike[str], options: Options) -> Run:
    store = Store(Path(out), job.kind, job.identity())
    thread_count(options.threads)
    if not store.holds_this_study() and not store.occupants():
        _check_disk(job, store.folder, job.chunks)
    started = time.perf_counter()
    try:
        with store.locked():
            if not store.holds_this_study():
                if store.occupants() and not options.overwrite:
                    raise InputError(
                        f"{store.folder} holds another study's results. Choose another --out, "
                        "or replace them with --overwrite."
                    )
                # Nothing is removed for a study that cannot fit even then.
                _check_disk(job, store.folder, job.chunks if job.disk_bytes > _room_after(store) else 0)
                store.claim(job.text, options.command)
            if store.is_finished:
                _log.info("%s already holds this study's results.", shlex.quote(str(store.folder)))
            else:
                if not store.is_merged:
                    _run_chunks(job, store, options)
                    _merge(job, store)
                store.publish()
                _log.info("Finished in %.1f s.", time.perf_counter() - started)
            store.tidy()
            return open_run(store.folder)
    except OSError as error:
        raise RunError(f"Writing to {store.folder} failed: {error.strerror or error}.") from error


def _room_after(store: Store) -> int:
    """The free space once the folder's present results are gone."""
    files = (file for path in store.occupants() for file in (path, *path.rglob("*")) if file.is_file())
    return free_bytes(store.folder) + sum(file.stat().st_size for file in files)
