"""A result folder, and how it gets from empty to finished without ever looking finished too early.

run.json            the study, the package version and the format version
unfinished-HASH/    parts/ has a file per finished chunk; out/ has the results as they grow
results.zarr, ...   moved up from out/ at the end
summary.json        moved last: the folder is finished if and only if it is there
"""

import contextlib
import errno
import hashlib
import io
import json
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from relgrid.engine.answer import plain
from relgrid.engine.errors import InputError

from ..grid import Box
from ..sheets import replacing
from ..version import version
from . import arrays

FORMAT_VERSION = 1
MANIFEST = "run.json"
SUMMARY = "summary.json"
REPORT = "report.html"
OUTPUTS = (SUMMARY, arrays.NAME, "plan.csv")

Part = Mapping[str, Any]


@dataclass(frozen=True)
class Chunk:
    """What one chunk computed: small arrays for the merge, and its boxes of the stored arrays."""

    part: Part
    boxes: Mapping[str, tuple[Box, Any]] = field(default_factory=dict)


def write_atomically(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(plain(content), indent=1, allow_nan=False).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        found = int(manifest["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} is not a relgrid result folder: it has no readable {MANIFEST}.") from None
    if found > FORMAT_VERSION:
        raise InputError(
            f"{folder} has result format {found}; this relgrid reads up to {FORMAT_VERSION}. Upgrade it."
        )
    return manifest


@dataclass(frozen=True)
class Workspace:
    """The unfinished part of a folder. It is named after its study, so a dead run's worker cannot spoil another."""

    path: Path

    @property
    def out(self) -> Path:
        return self.path / "out"

    def _part(self, index: int) -> Path:
        return self.path / "parts" / f"{index}.npz"

    def finished(self) -> set[int]:
        # A machine that lost power can leave a name without its content.
        entries = os.scandir(self.path / "parts")
        return {
            int(entry.name[:-4]) for entry in entries if entry.name.endswith(".npz") and entry.stat().st_size
        }

    def has(self, index: int) -> bool:
        return self._part(index).is_file() and self._part(index).stat().st_size > 0

    def save(self, index: int, chunk: Chunk) -> None:
        """The part is written last, and marks the chunk as finished."""
        for name, (box, values) in chunk.boxes.items():
            arrays.write_chunk(self.out, name, box, values)
        packed = io.BytesIO()
        np.savez(packed, **chunk.part)
        write_atomically(self._part(index), packed.getvalue())

    def parts(self, count: int) -> Iterator[Part]:
        for index in range(count):
            with np.load(self._part(index), allow_pickle=False) as part:
                yield dict(part)


class Store:
    def __init__(self, folder: Path, kind: str, identity: Mapping[str, Any]) -> None:
        self.folder = folder
        self._study = {"kind": kind, "study": plain(identity)}
        self._fingerprint = hashlib.sha256(json.dumps(self._study, sort_keys=True).encode()).hexdigest()[:16]
        self.workspace = Workspace(folder.absolute() / f"unfinished-{self._fingerprint}")

    @property
    def is_finished(self) -> bool:
        return (self.folder / SUMMARY).exists()

    @property
    def is_prepared(self) -> bool:
        return (self.workspace.path / "parts").exists()

    @property
    def is_merged(self) -> bool:
        return (self.workspace.out / SUMMARY).exists()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system holds the lock, and frees it when its process dies."""
        lock = filelock.FileLock(self.folder / ".lock")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(self.folder):
                lock.acquire(blocking=False)
            else:
                logging.getLogger("relgrid").warning(
                    "The file system of %s has no locks. Start no second run on this folder.", self.folder
                )
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to {self.folder}. Wait for it, or choose another --out. "
                "Under srun or mpirun, add --allocation."
            ) from None
        except (PermissionError, FileExistsError, NotADirectoryError) as error:
            raise InputError(
                f"Cannot write to {self.folder}: {error.strerror}. Choose another --out."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def holds_this_study(self) -> bool:
        try:
            return read_manifest(self.folder).get("fingerprint") == self._fingerprint
        except InputError:
            return False

    def occupants(self) -> list[Path]:
        """What a new study would have to remove. Other files in the folder are left alone."""
        named = (self.folder / name for name in OUTPUTS)
        found = [*named, *self.folder.glob("unfinished-" + "[0-9a-f]" * 16), self.folder / MANIFEST]
        return [path for path in found if path.exists()]

    def clear(self) -> None:
        occupants = self.occupants()
        if self.folder / MANIFEST in occupants:
            (self.folder / REPORT).unlink(missing_ok=True)
        for path in occupants:
            _remove(path)

    def claim(self, text: str, command: str) -> None:
        self.clear()
        versions = {"format_version": FORMAT_VERSION, "relgrid_version": version()}
        record = {"fingerprint": self._fingerprint, **self._study, "study_text": text, "command": command}
        _write_json(self.folder / MANIFEST, {**versions, **record})

    def mark_prepared(self) -> None:
        (self.workspace.path / "parts").mkdir()

    def mark_merged(self, summary: Mapping[str, Any]) -> None:
        out = self.workspace.out
        if (out / arrays.NAME).exists():
            manifest = read_manifest(self.folder)
            kept = {key: manifest[key] for key in ("format_version", "relgrid_version", "kind", "study_text")}
            arrays.Arrays(out).seal({**kept, "study": json.dumps(manifest["study"])})
        _write_json(out / SUMMARY, summary)

    def publish(self) -> None:
        for name in reversed(OUTPUTS):
            if (self.workspace.out / name).exists():
                _remove(self.folder / name)
                (self.workspace.out / name).rename(self.folder / name)

    def tidy(self) -> None:
        shutil.rmtree(self.workspace.path, ignore_errors=True)


def _has_locks(folder: Path) -> bool:
    """Without them, filelock would fail, or fall back on a marker file that a killed run leaves behind."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
