"""How Ctrl-C reaches work that runs in compiled code, or on other threads.

Python raises KeyboardInterrupt only on the main thread, and only between two kernel calls. So the main thread never
makes a long call itself: it waits for a worker thread, and sets that worker's stop flag when the wait is interrupted.
Every kernel call looks at the flag first, and a kernel that can run for seconds also looks at it in its loops.
"""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

R = TypeVar("R")


class Stopped(BaseException):
    """Ends a worker's task, since nothing waits for its result any more."""


class _OfThread(threading.local):
    flag: bytearray | None = None


_thread = _OfThread()
_busy: set[int] = set()


def check() -> None:
    """Raise Stopped if this thread's work is no longer wanted."""
    if (flag := _thread.flag) is not None and flag[0]:
        raise Stopped


def any_busy() -> bool:
    """Whether a worker is still inside a task. After Ctrl-C, that is one which has not met a check yet."""
    return bool(_busy)


class StopScope:
    """A `with` block whose tasks on other threads are stopped when an exception leaves it.

    A scope that a worker opens shares that worker's flag, so one interrupt stops all the levels.
    """

    def __init__(self) -> None:
        self._is_outermost = _thread.flag is None
        self._flag = _thread.flag or bytearray(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is not None and self._is_outermost:
            self.stop()

    def stop(self) -> None:
        """End its tasks at their next check."""
        self._flag[0] = 1

    def run(self, task: Callable[..., R], *arguments: Any) -> R:
        """Call a task on this thread, under the scope's stop flag."""
        _thread.flag = self._flag
        _busy.add(threading.get_ident())
        try:
            check()
            return task(*arguments)
        finally:
            _thread.flag = None
            _busy.discard(threading.get_ident())


def result_of(future: Future[R]) -> R:
    """future.result(), in short waits: on Windows, Ctrl-C does not end a wait."""
    while not future.done():
        wait([future], 0.1)
    return future.result()


def interruptibly(task: Callable[..., R], *arguments: Any, is_long: bool = True) -> R:
    """task(*arguments), which may stay long in compiled code. The main thread waits for it, and so hears Ctrl-C.

    A short task is not worth a thread.
    """
    if not is_long or threading.current_thread() is not threading.main_thread():
        return task(*arguments)
    pool = ThreadPoolExecutor(1, "relgrid")
    try:
        with StopScope() as scope:
            return result_of(pool.submit(contextvars.copy_context().run, scope.run, task, *arguments))
    finally:
        pool.shutdown(wait=False)


def _flag() -> NDArray[np.uint8]:
    return np.frombuffer(_thread.flag or bytearray(1), np.uint8)


def with_stop_flag(kernel: Callable[..., None], *arguments: Any, is_long: bool = True) -> None:
    """Call a kernel whose last argument is the stop flag, as `interruptibly` does."""

    def call() -> None:
        kernel(*arguments, _flag())
        check()  # a kernel that was stopped has left its outputs unfinished

    interruptibly(call, is_long=is_long)
