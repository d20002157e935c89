"""The parts of a study as its merge takes them: verified, in order, and in a large study joined in groups.

A group is joined in the same way wherever that happens, so results do not depend on it. A worker puts the outcome in
the place of the group's parts. The client joins any group that no worker has.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import parts
from .files import Checksums, faults_of, writing
from .parts import Part, Record
from .workspace import Workspace

JOINED = "joined_chunks"
"""The key of a group's part that has the number of its chunks."""


class Group(NamedTuple):
    """Chunks that follow each other, and the function that makes one part of theirs."""

    chunks: range
    join: Callable[[Iterator[Part]], Part]


def chunks_in(part: Part) -> int:
    """The number of chunks that a part stands for."""
    return int(part.get(JOINED, 1))


def _file_of(workspace: Workspace, group: Group) -> Path:
    return workspace.joined / f"{group.chunks.start}-{group.chunks.stop}"


def _name_of(workspace: Workspace, group: Group) -> str:
    return f"{workspace.path.name}/{_file_of(workspace, group).name}"


def _record_of(workspace: Workspace, group: Group) -> Record | None:
    try:
        return parts.decode(_file_of(workspace, group).read_bytes(), _name_of(workspace, group))
    except OSError:
        return None


class DamagedChunk(Exception):
    """A chunk that was reported done cannot be verified."""


class VerifiedParts:
    """Verifies parts as they are taken, and collects their checksums and version stamps."""

    def __init__(self, workspace: Workspace, thorough: bool) -> None:
        self.checksums: Checksums = {}
        self.sources: set[str] = set()
        self._workspace = workspace
        self._thorough = thorough

    def _taken(self, record: Record) -> Part:
        self.checksums |= record.checksums
        self.sources.update(record.source.split())
        return record.part

    def _singly(self, chunks: range) -> Iterator[Part]:
        for index in chunks:
            if (record := self._workspace.verified(index, self._thorough)) is None:
                raise DamagedChunk(index)
            yield self._taken(record)

    def _joined(self, group: Group) -> Part:
        return {**group.join(self._singly(group.chunks)), JOINED: np.array(len(group.chunks))}

    def in_order(self, groups: Sequence[Group], chunks: int) -> Iterator[Part]:
        """A part for each group, which are the first of so many chunks, and then one for each other chunk."""
        for group in groups:
            record = _record_of(self._workspace, group)
            yield self._taken(record) if record else self._joined(group)
        yield from self._singly(range(groups[-1].chunks.stop if groups else 0, chunks))

    def leave_joined(self, group: Group) -> None:
        """On a worker: join a group, if it sees the live folder, finds every chunk sound, and may write."""
        workspace = self._workspace
        with contextlib.suppress(OSError, DamagedChunk):
            if workspace.is_live() and _record_of(workspace, group) is None:
                record = Record(self._joined(group), self.checksums, " ".join(sorted(self.sources)))
                with writing(_file_of(workspace, group)) as write:
                    write(memoryview(parts.encode(record, _name_of(workspace, group))))
                for index in group.chunks:
                    workspace.part_file(index).unlink()


def sound_groups(workspace: Workspace, groups: Sequence[Group]) -> dict[int, str]:
    """The version stamps of each chunk in a group that is joined already. A group with a damaged file is discarded."""
    sources: dict[int, str] = {}
    for group in groups:
        record = _record_of(workspace, group)
        if record and not faults_of(workspace.out, record.checksums, thorough=True):
            sources |= dict.fromkeys(group.chunks, record.source)
        else:
            _file_of(workspace, group).unlink(missing_ok=True)
    return sources
