"""How tasks travel to workers. Code goes only by its name, since one Python's bytecode can crash another."""

from __future__ import annotations

import copyreg
import io
import pickle
import platform
import socket
from collections.abc import Callable
from pathlib import Path, PosixPath, PurePath, PurePosixPath, PureWindowsPath, WindowsPath
from typing import TYPE_CHECKING, Any

from ..storage.files import digest_of
from ..version import stamp

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE = 60.0  # seconds for the workers to say what they have


def _as_text(path: PurePath) -> tuple[type[Path], tuple[str]]:
    return Path, (str(path),)


_PATHS: dict[type, Any] = dict.fromkeys((PosixPath, WindowsPath, PurePosixPath, PureWindowsPath), _as_text)


def packed(value: object) -> bytes:
    """The value as bytes that any system can load. A path goes as text, since Linux cannot make a WindowsPath."""
    pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = copyreg.dispatch_table | _PATHS
    pickler.dump(value)
    return file.getvalue()


def _minor(python: str) -> str:
    return ".".join(python.split(".")[:2])


def _difference(host: object, python: str, relgrid: str | None, wanted: tuple[str, str]) -> str:
    """How a worker differs from the client's Python and relgrid, or nothing."""
    has = [f"Python {python}"] * (_minor(python) != _minor(wanted[0]))
    needs = [f"Python {wanted[0]}"] * len(has)
    if relgrid != wanted[1]:
        has.append(f"relgrid {relgrid}" if relgrid else "no usable relgrid")
        needs.append(f"relgrid {wanted[1]}")
    if not has:
        return ""
    return (
        f"A worker on {host} has {' and '.join(has)}, and this run has {' and '.join(needs)}. Install the same "
        "version on every worker."
    )


def run_if_alike(wanted: tuple[str, str], content: bytes) -> object:
    """On a worker: make a packed call, if it has the client's Python and relgrid."""
    if difference := _difference(socket.gethostname(), platform.python_version(), stamp(), wanted):
        raise ImportError(difference)
    function, argument = pickle.loads(content)
    return function(argument)


class _Call:
    def __init__(self, content: bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[object, ...]:
        return run_if_alike, ((platform.python_version(), stamp()), self._content)


class _Payload(bytes):
    """Bytes that are short in print, since Dask hashes that form of every argument. They travel as plain bytes."""

    def __repr__(self) -> str:
        return f"<task {digest_of(self)}>"

    def __reduce__(self) -> tuple[type[bytes], tuple[bytes]]:
        return bytes, (bytes(self),)


def as_task(function: Callable[[Any], object], argument: object) -> bytes:
    """Bytes that `pickle.loads` turns into the call's result. So the scheduler needs no relgrid to pass them on."""
    return _Payload(pickle.dumps(_Call(packed((function, argument)))))


def unlike_worker(client: Client) -> str:
    """What a worker lacks that could not even load a task, or nothing if all are like this process."""
    questions = socket.gethostname, platform.python_version, stamp
    try:
        hosts, pythons, stamps = (
            client.run(question, on_error="return", callback_timeout=_PATIENCE) for question in questions
        )
    except (OSError, RuntimeError):
        return ""
    wanted = platform.python_version(), stamp()
    differences = (
        _difference(
            hosts.get(worker), python, own if isinstance(own := stamps.get(worker), str) else None, wanted
        )
        for worker, python in pythons.items()
        if isinstance(python, str)
    )
    return next(filter(None, differences), "")
