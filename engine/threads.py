"""The engine's one parallel layer: serial kernels side by side on threads."""

import contextlib
import functools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from relgrid.kernels.compiling.stopping import StopScope, result_of

from .cores import granted_cores
from .errors import whole_number

T = TypeVar("T")
R = TypeVar("R")

_default_count: int | None = None


@contextlib.contextmanager
def by_default(threads: int) -> Iterator[None]:
    """A context in which work that is given no number of threads uses so many, and not all cores."""
    global _default_count
    before = _default_count
    _default_count = thread_count(threads)
    try:
        yield
    finally:
        _default_count = before


def thread_count(threads: int | None) -> int:
    """`threads`, or the cores that this process may use."""
    if threads is not None:
        return whole_number("threads", threads, 1, 4096)
    if _default_count is not None:
        return _default_count
    return granted_cores()


def in_order(work: Callable[[T], R], items: Sequence[T], threads: int | None) -> Iterator[R]:
    """work(item) for each item, in order, with only a few results waiting at any time.

    After an error or Ctrl-C, or when the caller stops reading, the running items end at their next kernel call.
    """
    workers = min(thread_count(threads), len(items))
    if workers <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(workers)
    waiting: deque[Future[R]] = deque()
    try:
        with StopScope() as scope:
            for item in items:
                waiting.append(pool.submit(scope.run, work, item))
                if len(waiting) > 2 * workers:
                    yield result_of(waiting.popleft())
            while waiting:
                yield result_of(waiting.popleft())
    except (KeyboardInterrupt, GeneratorExit):
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    except BaseException:
        pool.shutdown(cancel_futures=True)
        raise
    pool.shutdown()


@functools.cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """The pool of `for_each`, one for each process. It is kept, since a new thread can take milliseconds to start."""
    return ThreadPoolExecutor(4096, "relgrid")


def for_each(work: Callable[[T], None], items: Sequence[T], threads: int | None) -> None:
    """work(item) for each item, in any order. The calling thread works too, so short jobs gain as well."""
    left = deque(items)

    def drain() -> None:
        try:
            while True:
                try:
                    item = left.popleft()
                except IndexError:
                    return
                work(item)
        finally:
            left.clear()  # after an error or Ctrl-C, the others stop too

    others = [_helpers(os.getpid()).submit(drain) for _ in range(min(thread_count(threads), len(items)) - 1)]
    try:
        drain()
    finally:
        for other in others:
            other.result()
