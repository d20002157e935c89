"""The unfinished part of a result folder. A chunk there counts as done only while it can be verified.

parts/      a file per finished chunk
joined/     a file per group of chunks that a worker has joined, in place of their parts
out/        the results as they grow
run-NAME    an empty file, by which a worker knows the live folder from a stale copy
"""

import contextlib
import functools
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from numpy.typing import ArrayLike

from relgrid.engine.threads import in_order

from ..version import stamp
from . import arrays, parts
from .files import Checksums, checksum_of, fault_of, files_in, replacing
from .grid import Box
from .parts import Part, Record

_SHARE = 64  # chunks that a thread checks at a time


@dataclass(frozen=True)
class Chunk:
    """What one chunk computed: small arrays for the merge, and its boxes of the stored arrays."""

    part: Part
    boxes: Mapping[str, tuple[Box, ArrayLike]] = field(default_factory=dict)


Computed = Chunk | Iterable[Chunk]
"""A chunk too large to hold comes in pieces. Each continues the same boxes, and the last one has the part."""


def pieces_of(computed: Computed) -> Iterable[Chunk]:
    """The pieces of a computed chunk, whether it came whole or not."""
    return [computed] if isinstance(computed, Chunk) else computed


@dataclass(frozen=True)
class Workspace:
    """The folder of a run's unfinished work. It is named after its study, so a dead run cannot spoil another."""

    path: Path
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    @functools.cached_property
    def out(self) -> Path:
        """The folder in which the results grow."""
        return self.path / "out"

    @property
    def joined(self) -> Path:
        """The folder of the groups that workers have joined."""
        return self.path / "joined"

    def part_file(self, index: int) -> Path:
        """The file whose presence says that a chunk is finished."""
        return self.path / f"parts/{index}.npz"

    def _name(self, index: int) -> str:
        return f"{self.path.name}/{index}"

    def begin(self, prepare: Callable[[Path], None]) -> Checksums:
        """Start a run: write the files of `prepare` afresh, around the finished chunks. Returns their checksums."""
        fresh = self.path / "fresh"
        shutil.rmtree(fresh, ignore_errors=True)
        for folder in (fresh, self.joined, self.out, self.path / "parts"):
            folder.mkdir(parents=True, exist_ok=True)
        prepare(fresh)
        self._move_chunks(arrays.substitutes_in(fresh))
        checksums = {name: checksum_of(fresh / name) for name in files_in(fresh)}
        for name in checksums:
            (self.out / name).parent.mkdir(parents=True, exist_ok=True)
            (fresh / name).replace(self.out / name)
        shutil.rmtree(fresh)
        for earlier in self.path.glob("run-*"):
            earlier.unlink()
        (self.path / f"run-{self.run}").touch()
        return checksums

    def _move_chunks(self, substitutes: Mapping[str, str]) -> None:
        """Move finished chunks to their arrays' stored names. Release 0.2.0 stored each array under its own."""
        for index in self.listed() if substitutes else ():
            record = self.verified(index, thorough=False)
            if record is None:
                continue
            checksums = {}
            for name, checksum in record.checksums.items():
                store, array, chunk = name.split("/")
                checksums[f"{store}/{substitutes.get(array, array)}/{chunk}"] = checksum
            if checksums != record.checksums:
                for name, moved in zip(record.checksums, checksums, strict=True):
                    (self.out / moved).parent.mkdir(exist_ok=True)
                    (self.out / name).replace(self.out / moved)
                self.record(index, record._replace(checksums=checksums))
        # Only a listing shows how a directory is spelt, where the file system ignores case.
        for path in list((self.out / arrays.NAME).glob("*")):
            if path.name in substitutes:
                shutil.rmtree(path)

    def is_live(self) -> bool:
        """Whether this process sees the folder of the current run, rather than a stale copy or none."""
        return (self.path / f"run-{self.run}").exists()

    def save(self, index: int, computed: Computed) -> None:
        """Store a chunk. Its part is written last, and marks it as finished."""
        with arrays.ChunkFiles(self.out, index) as files:
            for piece in pieces_of(computed):
                for name, (box, values) in piece.boxes.items():
                    files.append(name, box, values)
        self.record(index, Record(piece.part, files.checksums, stamp()))

    def record(self, index: int, record: Record) -> None:
        """Write a chunk's part. It need not wait for the disk: one that a power cut tears fails its checksum."""
        with replacing(self.part_file(index)) as temporary:
            temporary.write_bytes(parts.encode(record, self._name(index)))

    def listed(self) -> list[int]:
        """The chunks that have a part, sound or not."""
        names = (name.removesuffix(".npz") for name in os.listdir(self.path / "parts"))  # noqa: PTH208
        return sorted(int(name) for name in names if name.isdecimal())

    def verified(self, index: int, thorough: bool) -> Record | None:
        """The chunk's record, if its part is sound and its files are as it left them."""
        try:
            record = parts.decode(self.part_file(index).read_bytes(), self._name(index))
        except OSError:
            return None
        if record and any(
            fault_of(self.out, name, checksum, thorough) for name, checksum in record.checksums.items()
        ):
            return None
        return record

    def discard_damaged(self) -> tuple[dict[int, str], int]:
        """Read every chunk in full, and discard the damaged ones.

        Returns the version stamp of each sound chunk, and the number that were damaged.
        """

        def sources(share: list[int]) -> list[tuple[int, str]]:
            records = ((index, self.verified(index, thorough=True)) for index in share)
            return [(index, record.source) for index, record in records if record]

        listed = self.listed()
        shares = [listed[start : start + _SHARE] for start in range(0, len(listed), _SHARE)]
        sound = dict(pair for pairs in in_order(sources, shares, None) for pair in pairs)
        for index in set(listed) - set(sound):
            with contextlib.suppress(FileNotFoundError):
                self.part_file(index).unlink()
        return sound, len(listed) - len(sound)
