"""Reading the failure files of many projects, wherever there are cores that see them."""

import contextlib
import functools
import os
from collections.abc import Sequence
from pathlib import Path

from relgrid.engine.data import read_failures
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.formats.files import NamedFile
from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json

from ...execution.spreading import Spread

File = tuple[str, Json]
"""A file's name within a folder, and its reading options."""
_State = tuple[int, int]

# Reading a file takes as long as so many more bytes would. That is some 0.4 ms.
_EACH_FILE = 2**13
_SHARE = 2**20  # bytes that are read in one task
_FEWEST_SHARES = 12  # that pay for starting other processes


def _state_of(place: str) -> _State | None:
    """A file's size and time of change, by which another host tells it from one of the same name."""
    try:
        status = os.stat(place)  # noqa: PTH116  A Path takes longer to build than this call.
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _read_if_seen(
    folder: str, whole: str, files: Sequence[tuple[File, _State | None]]
) -> list[Failures | None]:
    """In another process: each file's data, or None where it is not the client's file or cannot be read."""
    sets: list[Failures | None] = [None] * len(files)
    for number, ((name, options), state) in enumerate(files):
        if state and _state_of(place := os.path.join(whole, name)) == state:  # noqa: PTH118
            with contextlib.suppress(InputError):
                sets[number] = data = read_failures(NamedFile(str(Path(folder, name)), place), **options)
                _ = data.digest, data.observed_until  # they are kept with it, and spare the client the work
    return sets


def _read_here(folder: Path, file: File) -> Failures | InputError:
    try:
        return read_failures(folder / file[0], **file[1])
    except InputError as error:
        return error


def read_files(folder: Path, files: Sequence[File], spread: Spread) -> list[Failures | InputError]:
    """Each file's data, or why it cannot be read. This process reads only what no other has."""
    whole = os.path.join(Path.cwd(), os.path.expanduser(folder))  # noqa: PTH111, PTH118
    shares: list[list[tuple[File, _State | None]]] = []
    size = _SHARE
    for file in files:
        if size >= _SHARE:
            shares.append([])
            size = 0
        state = _state_of(os.path.join(whole, file[0]))  # noqa: PTH118
        shares[-1].append((file, state))
        size += _EACH_FILE + (state[0] if state else 0)
    tasks = [functools.partial(_read_if_seen, str(folder), whole, share) for share in shares]
    results = spread(tasks) if len(tasks) >= _FEWEST_SHARES else [None] * len(tasks)
    return [
        data or _read_here(folder, file)
        for share, sets in zip(shares, results, strict=True)
        for (file, _), data in zip(share, sets or [None] * len(share), strict=True)
    ]
