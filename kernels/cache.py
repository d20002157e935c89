"""Where compiled kernels are kept.

Numba's own cache ignores edits to callees in other files and raises when it cannot write. So the folder is
named after every kernel source and the CPU, and is the first writable one of several.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba
from llvmlite import binding
from numba.core import codegen


@functools.cache
def cpu_features() -> str:
    """The instruction sets that Numba compiles for, as LLVM spells them."""
    chosen = numba.config.CPU_FEATURES
    return codegen.get_host_cpu_features() if chosen is None else chosen


def _key() -> str:
    cpu = numba.config.CPU_NAME or binding.get_host_cpu_name()
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]} {cpu} {cpu_features()}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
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
    if hasattr(os, "getuid"):
        # The cache holds code, so in a shared place it must be ours alone.
        try:
            shared = Path(tempfile.gettempdir(), f"relgrid-{os.getuid()}")
            shared.mkdir(mode=0o700, exist_ok=True)
            found = shared.lstat()
        except OSError:
            return
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:
            yield shared


@functools.cache
def folder() -> Path | None:
    """The cache folder, or None where nothing is writable and each process compiles for itself."""
    key = _key()
    for root in _roots():
        try:
            (root / key).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / key).close()
        except OSError:
            continue
        return root / key
    return None
