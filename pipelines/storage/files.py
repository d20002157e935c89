"""Atomic writing of files, and the checksums by which they are verified later."""

import contextlib
import errno
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import xxhash

from relgrid.engine.errors import InputError

QUICK_BYTES = 2**30
"""The amount of data that can be read and checked in well under a second."""

_BLOCK = 2**20
_WORTH_THREADS = 2**24  # bytes to check
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP)

Bytes = bytes | memoryview


class Checksum(NamedTuple):
    """A file's size and hash when it was written. A folder without checksums leaves the hash, or both, unknown."""

    size: int | None
    digest: str | None
    chunk: int | None = None
    """The chunk that wrote it, if one did."""


Checksums = dict[str, Checksum]
"""The checksums of files, by their path from the result folder."""


def digest_of(content: Bytes) -> str:
    """The 64-bit XXH3 hash, in hexadecimal."""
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
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` only once it is whole."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def user_file(path: Path) -> Iterator[Path]:
    """A path to write in place of one that the user chose, as `replacing` gives it. A failure is an InputError.

    A device or a pipe is written directly.
    """
    try:
        if path.exists() and not path.is_file():
            yield path
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path.resolve()) as temporary:
            yield temporary
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another path.") from None


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Callable[[Bytes], object]]:
    """A function that appends to the file. The file gets its name only once it is whole and on the disk."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        yield file.write
        file.flush()
        _sync(file.fileno())


def write_whole(path: Path, content: bytes) -> None:
    """Write a file atomically, and wait until it is on the disk."""
    with writing(path) as write:
        write(content)


def checksum_of(path: Path) -> Checksum:
    """Read a file, and return its size and hash."""
    digest = xxhash.xxh3_64()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            digest.update(block)
        return Checksum(file.tell(), digest.hexdigest())


def fault_of(folder: Path, name: str, checksum: Checksum, thorough: bool) -> str | None:
    """What is wrong with a file, as the end of a sentence. Only a thorough check reads it."""
    try:
        size = os.stat(f"{folder}/{name}").st_size  # noqa: PTH116  A Path takes longer to build than this call.
        if size == 0 != checksum.size:
            return "is empty"
        if checksum.size not in (None, size):
            return f"has {size:,} bytes, not {checksum.size:,}"
        if thorough and checksum.digest and checksum_of(folder / name).digest != checksum.digest:
            return "has changed"
    except (FileNotFoundError, NotADirectoryError):
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    return None


def faults_of(folder: Path, checksums: Mapping[str, Checksum], thorough: bool) -> dict[str, str]:
    """The fault of each file that fails its checksum, by its path."""
    from relgrid.engine.threads import in_order  # it loads NumPy, and `relgrid --help` loads this module

    names = list(checksums)
    large = thorough and sum(checksum.size or 0 for checksum in checksums.values()) > _WORTH_THREADS
    faults = in_order(
        lambda name: fault_of(folder, name, checksums[name], thorough), names, None if large else 1
    )
    return {name: fault for name, fault in zip(names, faults, strict=True) if fault}


def files_in(folder: Path) -> Iterator[str]:
    """Every file's path from the folder, in an order that does not depend on the file system."""
    for parent, folders, names in os.walk(folder):
        folders.sort()
        start = "".join(f"{step}/" for step in Path(parent).relative_to(folder).parts)
        yield from (start + name for name in sorted(names))
