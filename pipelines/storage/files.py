"""Files that reach the disk whole, and the marks by which they are checked later."""

import contextlib
import errno
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import xxhash

from relgrid.engine.threads import in_order

from .sheets import replacing

QUICK_BYTES = 2**30
"""So much is read and checked in well under a second."""

_BLOCK = 2**20
_WORTH_THREADS = 2**24  # bytes to check
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP)

Bytes = bytes | memoryview


class Mark(NamedTuple):
    """What a file held when it was written. A folder without checksums leaves the digest, or both, unknown."""

    size: int | None
    digest: str | None
    chunk: int | None = None
    """The chunk that wrote it, if one did."""


Marks = dict[str, Mark]
"""By path, from the result folder."""


def digest_of(content: Bytes) -> str:
    return xxhash.xxh3_64_hexdigest(content)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's names, would outlast a power cut. Windows cannot be asked."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Callable[[Bytes], object]]:
    """A function that appends to the file. The file gets its name only once it is whole and on the disk."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        yield file.write
        file.flush()
        _sync(file.fileno())


def write_whole(path: Path, content: bytes) -> None:
    with writing(path) as write:
        write(content)


def mark_of(path: Path) -> Mark:
    digest = xxhash.xxh3_64()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            digest.update(block)
        return Mark(file.tell(), digest.hexdigest())


def fault_of(folder: Path, name: str, mark: Mark, thorough: bool) -> str | None:
    """What is wrong with a file, as the end of a sentence. Only a thorough check reads it."""
    try:
        size = os.stat(f"{folder}/{name}").st_size  # noqa: PTH116  A Path takes longer to build than this call.
        if size == 0 != mark.size:
            return "is empty"
        if mark.size not in (None, size):
            return f"has {size:,} bytes, not {mark.size:,}"
        if thorough and mark.digest and mark_of(folder / name).digest != mark.digest:
            return "has changed"
    except (FileNotFoundError, NotADirectoryError):
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    return None


def faults_of(folder: Path, marks: Mapping[str, Mark], thorough: bool) -> dict[str, str]:
    names = list(marks)
    large = thorough and sum(mark.size or 0 for mark in marks.values()) > _WORTH_THREADS
    found = in_order(lambda name: fault_of(folder, name, marks[name], thorough), names, None if large else 1)
    return {name: fault for name, fault in zip(names, found, strict=True) if fault}


def files_in(folder: Path) -> Iterator[str]:
    """Every file's path from the folder."""
    for parent, _, names in os.walk(folder):
        start = "".join(f"{step}/" for step in Path(parent).relative_to(folder).parts)
        yield from (start + name for name in names)
