"""The interface that every kind of study gives the runner."""

import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ClassVar, Self

from relgrid.engine.messages import KEYWORDS, Spelling
from relgrid.engine.results.formatting import Json

from ..storage.files import QUICK_BYTES
from ..storage.joining import Group
from ..storage.legacy import ChunkReader
from ..storage.parts import Part
from ..storage.workspace import Computed

Task = Callable[[], Computed]

# One process pays for every chunk, and each is a few files. So past twice this number, which keeps 2,000 threads
# busy, chunks grow rather than multiply: until one takes some ten seconds.
_MANY_CHUNKS = 4096
_GROUP = 512  # chunks that are joined before the merge, if there are that many


class Job:
    """A study as chunks that depend only on the study and their index, and a way to merge them."""

    kind: ClassVar[str]
    text: str = ""
    """The study file as written."""
    context: Json
    """What the summary says of the study: its `inputs` in words, and a summary of its `data` or None."""
    chunks: int
    """The number of chunks."""
    most_growth = 64
    """The greatest factor by which a chunk may exceed its least size."""
    points: int
    """The size of the study as a dry run reports it, such as its grid points or its projects."""
    disk_bytes: int = 0
    """An estimate of the disk space that the run needs."""
    result_files: int = 0
    """The number of files that its stored arrays or its table take."""
    growing_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of its identity that may differ from those of a study that it extends. Without any, it extends none."""
    joinable = 0
    """The number of first chunks whose parts can be joined before the merge."""
    reused = 0
    """The points that it takes from the study that it extends."""
    spelling: Spelling = KEYWORDS
    """How the front end writes options. The runner sets it, and spells the summary with it. A job needs it only for
    the messages that it writes into its own tables."""

    def identity(self) -> Json:
        """Everything that the results depend on. A folder resumes only where this is unchanged."""
        raise NotImplementedError

    def identity_beside(self, stored: Json | None) -> Json:
        """Its `identity` in a folder that holds a study of its kind. It keeps what differs only by rounding."""
        return self.identity()

    def divide(self, growth: int) -> None:
        """Divide the study into chunks of `growth` times their least size, if they can grow."""

    def divided_as(self, stored: Json) -> Self:
        """The same study in the chunks that a stored identity names, where another release may have chosen them."""
        return self

    def enlarged(self) -> Self:
        """The same study in chunks that suit its size. They never depend on the number of workers."""
        if (growth := min(self.chunks // _MANY_CHUNKS, self.most_growth)) < 2:
            return self
        job = copy.copy(self)
        job.divide(growth)
        return job

    def extending(self, stored: Json, folder: Path, may_reuse: bool) -> Self:
        """The same study, taking what it can from the finished one in a folder. The results are those of a fresh run.

        The `stored` identity differs only in the `growing_keys`. It raises InputError if that study is not within this.
        """
        raise NotImplementedError

    def prepare(self, out: Path) -> None:
        """Declare the arrays that chunks fill."""

    def task(self, index: int) -> Task:
        """One chunk's work. It is pickled for a cluster, so it holds only what that chunk needs."""
        raise NotImplementedError

    def agrees(self, index: int, part: Part, read: ChunkReader) -> bool:
        """Whether a chunk's stored values are consistent with its part. Only a chunk without checksums is asked.

        It must `read` every box that the chunk stored, since only those files are given a checksum.
        """
        return True

    def joiner(self, chunks: range) -> Callable[[Iterator[Part]], Part]:
        """The function that makes one part of these chunks' parts. It is pickled for a cluster."""
        raise NotImplementedError

    def groups(self) -> list[Group]:
        """The groups of chunks that are joined before the merge. They depend only on the study."""
        chunks = range(self.joinable if self.joinable > _MANY_CHUNKS else 0)
        groups = (chunks[first : first + _GROUP] for first in chunks[::_GROUP])
        return [Group(own, self.joiner(own)) for own in groups]

    @property
    def is_quick_to_read(self) -> bool:
        """Whether the merge reads every stored file to check it. Otherwise it checks their sizes."""
        return self.disk_bytes <= QUICK_BYTES

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        """Write the remaining results, and return the summary. The parts of groups and chunks come in order."""
        raise NotImplementedError
