"""Running tasks on Dask: its threads, or a cluster. Only a window of tasks exists at a time."""

from __future__ import annotations

import collections
import contextlib
import functools
import logging
import math
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from relgrid.kernels.compiling.stopping import StopScope

from ..errors import RunError
from . import shipping
from .durations import duration
from .interrupts import held_back

if TYPE_CHECKING:
    from distributed import Client, Future

R = TypeVar("R")
TaskOf = Callable[[int], Callable[[], R | None]]
"""Gives the task of the chunk with this index."""
Receiver = Callable[[int, R | None], None]
"""Takes a chunk's index, and what its task returned."""
Outcome = float | tuple[float, list[bytes]]
"""A bundle's seconds per task. Where any has a result, also the pickled results of the first so many tasks."""
_Fetched = list[tuple["Future", Outcome | Exception]]

LONGEST_WAIT = 24 * 3600.0  # seconds without a finished chunk: a queue can take that long
_TRIES = 3
_TASKS_PER_THREAD = 128  # in one graph for Dask's threads
_TASK_COST = 0.0015  # seconds of the scheduler's and client's time
_BATCH_TASKS, _BATCH_BYTES = 256, 2**20  # that are submitted at once
_SHORTEST_TASK = 0.25  # seconds
_LONGEST_TASK = 15.0  # seconds: short beside any walltime
_FIRST_REMINDER = 120.0  # seconds
_SCHEDULER_PATIENCE = 150.0  # seconds: on a busy login node a slow answer is no loss
_RETURNED_BYTES = 2**25  # a task that has so much to send back leaves the rest of its chunks to another
_WAITING_BYTES = 2**32  # of chunks that wait on workers to be fetched
_LOST = "The connection to the Dask scheduler was lost."
_log = logging.getLogger("relgrid")


@dataclass(frozen=True)
class Workers:
    """A Dask cluster, as the runner needs it."""

    client: Client
    wait: float = LONGEST_WAIT
    """The run stops when no chunk has finished for so many seconds."""
    check: Callable[[], str] = str
    """Says what is known of workers that have yet to come, or raises RunError if none will."""


def on_threads(task_of: TaskOf[R], indices: Sequence[int], receive: Receiver[R], threads: int) -> None:
    """Run the chunks' tasks on threads of this process. `receive` is called on this thread as each ends."""
    from dask.threaded import get

    def finished(key: tuple[str, int], result: R | None, *_: object) -> None:
        receive(key[1], result)

    # Leaving the pool waits for running chunks, so none is still writing when the folder's lock is freed.
    # After Ctrl-C that wait is short, since the scope is left first and stops them.
    with ThreadPoolExecutor(threads) as pool, StopScope() as scope, held_back(scope.stop):
        window = _TASKS_PER_THREAD * threads
        for start in range(0, len(indices), window):
            graph = {
                ("chunk", index): (functools.partial(scope.run, task_of(index)),)
                for index in indices[start : start + window]
            }
            # The tuple is that of `dask.local.get_async`. A `Callback` would also hear other threads' graphs.
            get(graph, list(graph), pool=pool, chunksize=1, callbacks=[(None, None, None, finished, None)])


def run_bundle(tasks: Sequence[Callable[[], object]]) -> Outcome:
    """On a worker: run a list of tasks."""
    started = time.perf_counter()
    results = []
    size = 0
    for task in tasks:
        result = task()
        results.append(b"" if result is None else shipping.packed(result))
        if (size := size + len(results[-1])) > _RETURNED_BYTES:
            break
    seconds = (time.perf_counter() - started) / len(results)
    return (seconds, results) if size else seconds


def _bundle_size(seconds_each: float, threads: int, left: int) -> int:
    """How many chunks go into one Dask task: more where the scheduler feeds many threads, and fewer near the end."""
    seconds_each = max(seconds_each, 1e-4)
    threads = max(threads, 1)
    wanted = min(max(_SHORTEST_TASK, 12 * _TASK_COST * threads), _LONGEST_TASK) / seconds_each
    # With fewer, threads would wait for the scheduler.
    fewest = _TASK_COST * threads / seconds_each
    # Each thread's last task is the shorter the later it starts, so that all end together.
    fewest = math.ceil(min(fewest, math.sqrt(2 * fewest * left / threads)))
    return max(1, min(int(wanted), max(left // (2 * threads), fewest), left))


class _Fetcher(threading.Thread):
    """Fetches the outcomes of ended tasks. That blocks while a worker is out of reach, so it has its own thread."""

    def __init__(self, client: Client) -> None:
        super().__init__(name="relgrid-fetcher", daemon=True)
        self.ended: queue.SimpleQueue[Future | None] = queue.SimpleQueue()
        self.fetched: queue.Queue[_Fetched] = queue.Queue(2)
        self._client = client
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True
        self.ended.put(None)

    def _outcomes(self, futures: list[Future]) -> Iterator[_Fetched]:
        """Gather the outcomes: plain times in one request, and singly those that are large or may raise."""
        light = [future for future in futures if future.status == "finished" and future.type is float]
        try:
            times = self._client.gather(light, direct=False) if light else []
        except Exception:
            light = []
            times = []
        yield list(zip(light, times, strict=True))
        for future in set(futures) - set(light):
            try:
                outcome = self._client.gather(future, direct=False)
            except Exception as error:
                outcome = error
            yield [(future, outcome)]

    def run(self) -> None:
        while not self._stopped:
            futures = [self.ended.get()]
            futures += (self.ended.get() for _ in range(self.ended.qsize()))
            for outcomes in self._outcomes([future for future in futures if future is not None]):
                while outcomes and not self._stopped:
                    with contextlib.suppress(queue.Full):
                        self.fetched.put(outcomes, timeout=0.5)
                        break
                if self._stopped:
                    return


class _Watchdog:
    """Counts the cluster's threads, says why nothing happens, and ends a wait that is too long."""

    def __init__(self, workers: Workers) -> None:
        self.threads = 0
        self._workers = workers
        self._looked = -math.inf
        self._said = False
        self.progressed()

    def progressed(self) -> None:
        """Note that a chunk has finished, which starts the wait afresh."""
        self._since = time.monotonic()
        self._reminder = _FIRST_REMINDER

    def count(self) -> int:
        """The cluster's threads. It raises RunError if the scheduler is lost."""
        client = self._workers.client
        with contextlib.suppress(OSError, RuntimeError, AttributeError, CancelledError):
            if client.status == "running":
                return sum(client.nthreads(callback_timeout=_SCHEDULER_PATIENCE).values())
        raise RunError(_LOST)

    def look(self) -> None:
        """Check on the cluster, at most once a second."""
        if time.monotonic() - self._looked < 1:
            return
        self.threads = self.count()
        known = self._workers.check()
        self._looked = time.monotonic()
        if not self.threads and not self._said:
            _log.info("Waiting for workers. Queued jobs join as they start; Ctrl-C loses nothing.")
        self._said = not self.threads
        waited = self._looked - self._since
        state = (
            f"No chunk has finished for {duration(waited)}, with {self.threads:,} threads. {known}".strip()
        )
        if waited > self._workers.wait:
            raise RunError(f"{state} --wait sets how long a run waits.")
        if waited > self._reminder:
            _log.info("%s", state)
            self._reminder *= 3


def on_cluster(task_of: TaskOf[R], indices: Sequence[int], receive: Receiver[R], workers: Workers) -> None:
    """Run the chunks' tasks on a Dask cluster, in bundles, and try again where a worker is lost.

    `receive` is called on this thread for each chunk that ends.
    """
    from distributed import KilledWorker

    client = workers.client
    run = uuid.uuid4().hex
    left = collections.deque(indices)
    losses = collections.Counter[int]()
    running: dict[Future, list[int]] = {}
    fetcher = _Fetcher(client)
    watchdog = _Watchdog(workers)
    submitted = 0
    seconds_each = math.inf
    most_running = math.inf

    def has_room(more: int) -> bool:
        # Until a chunk has been timed each task has only one, so none is queued behind those that run.
        window = max(8, watchdog.threads * (1 if math.isinf(seconds_each) else 2))
        return bool(left) and len(running) + more < min(window, most_running)

    def submit() -> None:
        nonlocal submitted
        bundles: list[list[int]] = []
        payloads = []
        size = 0
        while has_room(len(bundles)) and size < _BATCH_BYTES and len(bundles) < _BATCH_TASKS:
            bundles.append(
                [left.popleft() for _ in range(_bundle_size(seconds_each, watchdog.threads, len(left)))]
            )
            payloads.append(shipping.as_task(run_bundle, list(map(task_of, bundles[-1]))))
            size += len(payloads[-1])
        keys = [f"relgrid-{run}-{submitted + k}" for k in range(len(bundles))]
        submitted += len(bundles)
        try:
            futures = client.map(pickle.loads, payloads, key=keys)
        except Exception:
            watchdog.count()
            raise
        for future, bundle in zip(futures, bundles, strict=True):
            running[future] = bundle
            future.add_done_callback(fetcher.ended.put)

    def recover(error: Exception, bundle: list[int]) -> None:
        if isinstance(error, ImportError | AttributeError) and (unlike := shipping.unlike_worker(client)):
            raise RunError(unlike) from None
        if isinstance(error, ImportError) or type(error).__name__ == "NoWorkerError":
            raise RunError(str(error)) from None
        watchdog.count()
        if not isinstance(error, KilledWorker | CancelledError | OSError):
            raise error
        losses.update(bundle)
        if losses[bundle[0]] >= _TRIES:
            raise RunError(
                f"Chunk {bundle[0]} was lost {_TRIES} times. If workers run out of memory, give them more, "
                f"or set a smaller chunk_size. Dask says: {error}"
            ) from None
        left.extendleft(reversed(bundle))

    fetcher.start()
    try:
        while left or running:
            watchdog.look()
            # Until a chunk has been timed, its outcome comes first: later tasks can then be longer.
            while has_room(0) and (fetcher.fetched.empty() or not math.isinf(seconds_each)):
                submit()
            try:
                outcomes = fetcher.fetched.get(timeout=1)
            except queue.Empty:
                continue
            for future, outcome in outcomes:
                bundle = running.pop(future)
                future.release()
                if isinstance(outcome, Exception):
                    recover(outcome, bundle)
                    continue
                seconds_each, results = (
                    outcome if isinstance(outcome, tuple) else (outcome, [b""] * len(bundle))
                )
                for index, result in zip(bundle, results, strict=False):
                    receive(index, pickle.loads(result) if result else None)
                left.extendleft(reversed(bundle[len(results) :]))
                if (size := sum(map(len, results))) > _RETURNED_BYTES:
                    most_running = max(4, _WAITING_BYTES // size)
                watchdog.progressed()
    finally:
        fetcher.stop()
        for future in running:
            future.release()
