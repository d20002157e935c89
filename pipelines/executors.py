"""Running tasks on Dask: its threads, or a cluster. Only a window of tasks exists at a time."""

import itertools
import logging
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from .errors import RunError
from .version import stamp

Tasks = Iterator[tuple[int, Callable[[], Any]]]
Receiver = Callable[[int, Any], None]

_TRIES = 3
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

    def chunk(expected: str, payload: bytes) -> Any:
        import pickle
        import socket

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
        return pickle.loads(payload)()

    return chunk


def on_cluster(tasks: Tasks, receive: Receiver, client: Any) -> None:
    from distributed import KilledWorker

    guard, run = _guard(), uuid.uuid4().hex
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[str, tuple[Any, int, bytes, int]] = {}

    def submit(index: int, payload: bytes, attempt: int) -> None:
        future = client.submit(guard, stamp(), payload, key=f"relgrid-{run}-{index}-{attempt}")
        running[future.key] = (future, index, payload, attempt)
        future.add_done_callback(done.put)

    looked, threads, said_waiting = 0.0, 0, False
    try:
        while True:
            if not looked or time.monotonic() - looked > 2:
                looked, threads = time.monotonic(), _threads_of(client)
                if not threads and not said_waiting:
                    _log.info("Waiting for workers. Queued jobs join as they start; Ctrl-C loses nothing.")
                said_waiting = not threads
            for index, task in itertools.islice(tasks, max(0, max(32, 4 * threads) - len(running))):
                submit(index, pickle.dumps(task), 1)
            if not running:
                return
            try:
                future, index, payload, attempt = running.pop(done.get(timeout=2).key)
            except queue.Empty:
                continue
            try:
                result = future.result()
            except ImportError as error:
                raise RunError(str(error)) from None
            except (KilledWorker, CancelledError) as error:
                _threads_of(client)
                if attempt == _TRIES:
                    raise RunError(f"Chunk {index} was lost {_TRIES} times: {error}") from None
                submit(index, payload, attempt + 1)
            else:
                receive(index, result)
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
