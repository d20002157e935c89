"""Where compiled kernels are kept, and which of them may be loaded.

Numba's own cache ignores edits to callees in other files, and loads whatever it finds: a damaged file crashes the
process, and another account's file runs that account's code. So each kernel is one file with a checksum, in a
private folder that is named after every kernel source, the CPU and the compiler's settings.
"""

import contextlib
import functools
import hashlib
import logging
import os
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite
import numba
from llvmlite import binding

from . import numba_internals
from .privacy import ACCOUNT, is_ours_alone, read_private

# Numba's settings that change machine code. Code that was compiled under one value never serves another.
_SETTINGS = (
    "OPT",
    "BOUNDSCHECK",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "DEBUGINFO_DEFAULT",
    "EXTEND_VARIABLE_LIFETIMES",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DISABLE_INTEL_SVML",
)
MOST_GENERATED_BYTES = 2**25
"""The room for the machine code of users' formulas."""
_DIGEST_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("relgrid")


@functools.cache
def cpu_features() -> str:
    """The instruction sets that Numba compiles for, as LLVM spells them."""
    chosen = numba.config.CPU_FEATURES
    return numba_internals.host_cpu_features() if chosen is None else chosen


def cpu_name() -> str:
    """The CPU that Numba compiles for, as LLVM calls it."""
    return numba.config.CPU_NAME or binding.get_host_cpu_name()


def _key() -> str:
    cpu = [binding.get_process_triple(), cpu_name(), cpu_features()]
    versions = [numba.__version__, llvmlite.__version__, sys.version_info[:2]]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    digest = hashlib.sha256(repr([cpu, versions, settings, ACCOUNT]).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("RELGRID_CACHE_DIR"):
        yield Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if base := os.environ.get(variable):
            yield Path(base, "relgrid")
    if home := os.environ.get("HOME"):
        yield Path(home, ".cache", "relgrid")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"relgrid-{ACCOUNT}")


@functools.cache
def folder() -> Path | None:
    """The cache folder, or None if each process must compile for itself, as where none is both private and writable."""
    if not numba_internals.can_cache():
        return None
    key = _key()
    for place in (root / key for root in _roots()):
        with contextlib.suppress(OSError):
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            if is_ours_alone(place.lstat()):
                tempfile.TemporaryFile(dir=place).close()
                return place
            _log.warning("Another account could write to the kernel cache %s, so it is not used.", place)
    return None


class KernelFile:
    """One kernel's machine code on disk. A file that fails a check is compiled again."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def _digest(self, code: bytes) -> bytes:
        # With the names in it, a sound file of another kernel or another CPU fails too.
        return hashlib.sha256(f"{self._path.parent.name}/{self._path.name}".encode() + code).digest()

    def read(self) -> bytes | None:
        """The code, or None if the file is missing, damaged or open to another account."""
        try:
            content = read_private(self._path)
        except FileNotFoundError:
            return None
        except OSError:
            _log.warning("The cached kernel %s is unreadable or not ours alone, and is replaced.", self._path)
            return None
        if content[:_DIGEST_BYTES] != self._digest(content[_DIGEST_BYTES:]):
            _log.warning("The cached kernel %s is damaged, and is replaced.", self._path)
            return None
        return content[_DIGEST_BYTES:]

    def write(self, code: bytes) -> None:
        """Replace the file in one step, so that no reader sees a part of it."""
        temporary = self._path.with_name(f".{uuid.uuid4().hex}.partial")
        # A full disk only costs the next process a compilation.
        with contextlib.suppress(OSError):
            try:
                with open(temporary, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
                    file.write(self._digest(code) + code)
                temporary.replace(self._path)
            finally:
                temporary.unlink(missing_ok=True)


@functools.cache
def _digest_of(sources: Path) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(sources.glob("*.py"))))).hexdigest()[:12]


def holds(name: str) -> bool:
    """Whether there is a file for a kernel such as growth.fit.fit. It is not checked."""
    return (place := folder()) is not None and (place / f"{name}.nbc").exists()


def name_of(function: Callable[..., object], source: str | None = None) -> str:
    """A kernel's name in the cache. If it holds code from a file outside the kernels, that file's folder counts too."""
    name = f"{function.__module__.removeprefix('relgrid.kernels.')}.{function.__qualname__}"
    return f"{name}.{_digest_of(Path(source).parent)}" if source else name


def file_of(function: Callable[..., object], source: str | None = None) -> KernelFile | None:
    """The file for one kernel, or None where there is no cache."""
    place = folder()
    return KernelFile(place / f"{name_of(function, source)}.nbc") if place else None


def _drop_oldest(place: Path) -> None:
    """Keep the generated code that was used last, as far as it has room. Another process may be doing the same."""
    with contextlib.suppress(OSError):
        files = sorted(
            ((path.stat(), path) for path in place.glob("*.o")), key=lambda each: -each[0].st_mtime
        )
        used = 0
        for status, path in files:
            used += status.st_size
            if used > MOST_GENERATED_BYTES:
                path.unlink(missing_ok=True)


def generated(name: str, compile_: Callable[[], bytes]) -> bytes:
    """The machine code of a generated function, from the cache or else by compiling it."""
    if (place := folder()) is None:
        return compile_()
    path = place / f"{name}.o"
    if (code := KernelFile(path).read()) is not None:
        with contextlib.suppress(OSError):
            os.utime(path)
        return code
    KernelFile(path).write(code := compile_())
    _drop_oldest(place)
    return code
