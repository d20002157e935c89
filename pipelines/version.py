"""The version of relgrid, and a stamp that also identifies its sources."""

import functools
import hashlib
import importlib.metadata
from pathlib import Path

import relgrid.engine
import relgrid.kernels


@functools.cache
def version() -> str:
    """The installed version, such as 0.3.0."""
    return importlib.metadata.version("relgrid")


@functools.cache
def stamp() -> str:
    """The version and a hash of the sources: two installs from git can share a version and still differ."""
    digest = hashlib.sha256()
    for file in (relgrid.kernels.__file__, relgrid.engine.__file__, __file__):
        for source in sorted(Path(file).parent.rglob("*.py")):
            digest.update(source.read_bytes())
    return f"{version()}+{digest.hexdigest()[:8]}"
