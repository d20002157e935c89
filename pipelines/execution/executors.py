"""Running tasks on Dask: its threads, or a cluster. Only a window of tasks exists at a time."""

import itertools
import logging
import math
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from ..errors import RunError
from ..version import stamp

Tasks = Iterator[tuple[int, Callable[[], Any]]]
Receiver = Callable[[int, Any], None]

_TRIES = 3
_LONGEST_TASK = 15.0  # seconds: short beside any walltime
_log = logging.getLogger("relgrid")


def on_threads(tasks: Tasks, receive: Receiver, threads: int) -> None:
    from dask.threaded import get

    def finished(key: tuple[str, int], result: Any, *_: Any) -> None:
        receive(key[1], result)

    # Leaving the pool waits for running chunks, so none is still writing when the folder's lock is freed.
    with ThreadPoolExecutor(threads) as pool:
        while graph := {("chunk", index): (task,) for index, task in itertools.islice(tasks, 128 * threads)}:
            get(graph, list(graph), pool=pool, callbacks=[(None, None, None, finished, None)])


def _guard() -> Callable[[str, bytes], Any]:
    """The function that workers run. Being local it travels by value, so it can report a missing relgrid."""

    def chunks(expected: str, payload: bytes) -> tuple[list[Any], float]:
        import pickle
        import socket
        import time

        try:
            from relgrid.pipelines.version import stamp

            found = f"relgrid {stamp()}"
        except ImportError:
            found = "no usable relgrid"
        if found != f"relgrid {expected}":
            raise ImportError(
                f"A worker on {socket.gethostname()} has {found}, and this run has relgrid {expected}. "
                "Install the same version on every worker."
            )
        bundle = pickle.loads(payload)
        started = time.perf_counter()
        return [(index, task()) for index, task in bundle], (time.perf_counter() - started) / len(bundle)

    return chunks


def _bundle_size(seconds_each: float, threads: int, left: int) -> int:
    """A task costs the scheduler milliseconds, so the more threads it feeds, the more chunks go into each."""
    wanted = min(max(0.25, 0.02 * threads), _LONGEST_TASK) / max(seconds_each, 1e-4)
    return max(1, min(int(wanted), left // (4 * max(threads, 1))))


def on_cluster(tasks: Tasks, count: int, receive: Receiver, client: Any) -> None:
    from distributed import KilledWorker

    guard, run = _guard(), uuid.uuid4().hex
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[str, tuple[Any, int, bytes, int]] = {}

    def submit(index: int, payload: bytes, attempt: int) -> None:
        future = client.submit(guard, stamp(), payload, key=f"relgrid-{run}-{index}-{attempt}")
        running[future.key] = (future, index, payload, attempt)
        future.add_done_callback(done.put)

    looked, threads, said_waiting, seconds_each = 0.0, 0, False, math.inf
    try:
        while count or running:
            if not looked or time.monotonic() - looked > 2:
                looked, threads = time.monotonic(), _threads_of(client)
                if not threads and not said_waiting:
                    _log.info("Waiting for workers. Queued jobs join as they start; Ctrl-C loses nothing.")
                said_waiting = not threads
            while count and len(running) < max(8, 3 * threads):
                bundle = list(itertools.islice(tasks, _bundle_size(seconds_each, threads, count)))
                submit(bundle[0][0], pickle.dumps(bundle), 1)
                count -= len(bundle)
            try:
                future, index, payload, attempt = running.pop(done.get(timeout=2).key)
            except queue.Empty:
                continue
            try:
                results, seconds_each = future.result()
            except ImportError as error:
                raise RunError(str(error)) from None
            except (KilledWorker, CancelledError) as error:
                _threads_of(client)
                if attempt == _TRIES:
                    raise RunError(f"Chunk {index} was lost {_TRIES} times: {error}") from None
                submit(index, payload, attempt + 1)
            else:
                for index, result in results:
                    receive(index, result)
                    if result is not None:  # whole chunks are coming back, so few should at a time
                        seconds_each = math.inf
            future.release()
    finally:
        for future, *_ in running.values():
            future.release()


def _threads_of(client: Any) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except (OSError, RuntimeError, AttributeError):
        pass
    raise RunError("The connection to the Dask scheduler was lost.")
