"""Computing and storing chunks, with a progress bar."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from relgrid.engine.messages import KEYWORDS, Spelling
from relgrid.engine.threads import thread_count

from ..storage.joining import Group, VerifiedParts
from ..storage.workspace import Chunk, Workspace, pieces_of
from . import executors
from .executors import Workers
from .job import Job, Task
from .spreading import on_workers


@dataclass(frozen=True)
class RunOptions:
    """Where and how a study is run. None of this changes its figures."""

    connect: Callable[[], contextlib.AbstractContextManager[Workers | None]] = contextlib.nullcontext
    """Gives a cluster's workers, or None for threads. It is called only for work, so no job is queued in vain."""
    threads: int | None = None
    overwrite: bool = False
    """Whether to replace the results of another study, or of another version of relgrid."""
    progress: bool = False
    """Whether to show a progress bar."""
    command: str = ""
    """The command line, which is stored so that a message can say how to resume or repair the run."""
    spelling: Spelling = KEYWORDS
    """How the front end writes options, in the summary and in the log."""
    extend: bool = False
    """Whether the folder's finished study may grow into this one."""


def _store_here(task: Task, workspace: Workspace, index: int) -> None:
    workspace.save(index, task())


def _store_or_return(task: Task, workspace: Workspace | None, index: int) -> list[Chunk] | None:
    """On a worker: store the chunk, or hand it back if the live folder is out of reach or refuses it."""
    with contextlib.suppress(OSError):
        if workspace and workspace.is_live():
            if not workspace.part_file(index).exists():  # a task that is tried again may have got this far
                workspace.save(index, task())
            return None
    return list(pieces_of(task()))


def joining(job: Job, workspace: Workspace, group: Group) -> Callable[[], None]:
    """The task in which a worker joins a group."""
    return functools.partial(VerifiedParts(workspace, job.is_quick_to_read).leave_joined, group)


@contextlib.contextmanager
def _progress(job: Job, done: int, shown: bool) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns()[:3], progress.MofNCompleteColumn())
    clock = progress.TimeRemainingColumn(elapsed_when_finished=True)
    with progress.Progress(*columns, "chunks", clock, console=Console(stderr=True), disable=not shown) as bar:
        task = bar.add_task(job.kind, total=job.chunks, completed=done)
        yield functools.partial(bar.advance, task)


def compute(
    job: Job,
    indices: Sequence[int],
    workspace: Workspace,
    options: RunOptions,
    send_back: bool,
    joins: bool = False,
) -> None:
    """Compute these chunks into the workspace. With `send_back`, no worker stores a chunk itself.

    With `joins`, a cluster's workers then join the job's groups.
    """
    if not indices:
        return
    with options.connect() as workers, _progress(job, job.chunks - len(indices), options.progress) as advance:

        def task_of(index: int) -> Callable[[], list[Chunk] | None]:
            if workers is None:
                return functools.partial(_store_here, job.task(index), workspace, index)
            return functools.partial(
                _store_or_return, job.task(index), None if send_back else workspace, index
            )

        def receive(index: int, pieces: list[Chunk] | None) -> None:
            if pieces is not None:
                workspace.save(index, pieces)
            advance()

        if workers is None:
            executors.on_threads(task_of, indices, receive, thread_count(options.threads))
        else:
            executors.on_cluster(task_of, indices, receive, workers)
            if joins and (groups := job.groups()):
                on_workers([joining(job, workspace, group) for group in groups], workers)
