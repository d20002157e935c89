"""Keeps Ctrl-C out of code that waits on Python's locks, which an exception at the wrong moment leaves broken."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_STOPPING = ("SIGINT", "SIGTERM", "SIGHUP")


@contextlib.contextmanager
def held_back(stop: Callable[[], None]) -> Iterator[None]:
    """What a signal's handler raises within the block calls `stop`, and is raised only when the block has ended.

    A second one is raised at once.
    """
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _STOPPING if is_main and hasattr(signal, name)]
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    raised: list[BaseException] = []

    def handle(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            if raised:
                raise
            raised.append(error)
            stop()

    try:
        for number in handlers:
            signal.signal(number, handle)
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is handle:
                signal.signal(number, handler)
        if raised:
            raise raised[0] from None
