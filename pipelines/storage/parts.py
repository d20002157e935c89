"""A part: the file that says a chunk is done, and holds its small arrays for the merge.

It is the arrays' bytes, a note in JSON, the note's length, and a checksum of all that. The note has the checksums of
the chunk's files, and says where each array lies. So a part in which the arrays lie within a zip archive, as those of
stored folders may, is read in the same way. The files' names end in .npz for the sake of such folders.
"""

import itertools
import json
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .files import Checksum, Checksums, digest_of

Part = Mapping[str, np.ndarray]

_LENGTH = 8  # bytes
_DIGEST = 16  # bytes


class Record(NamedTuple):
    """The content of a part's file: the chunk's small arrays, and the checksums of the files that it wrote."""

    part: Part
    checksums: Checksums
    source: str
    """The stamp of the version of relgrid that computed it."""


def encode(record: Record, name: str) -> bytearray:
    """The bytes of a part's file. `name` identifies the study and the chunk, so that no other part passes for it."""
    arrays = {key: np.asarray(values, order="C") for key, values in record.part.items()}
    starts = itertools.accumulate((values.nbytes for values in arrays.values()), initial=0)
    places = {
        key: [values.dtype.str, values.shape, start]
        for (key, values), start in zip(arrays.items(), starts, strict=False)
    }
    note = json.dumps([name, record.source, record.checksums, places]).encode()
    pieces = [values.reshape(-1).view(np.uint8).data for values in arrays.values()]
    content = bytearray().join([*pieces, note, len(note).to_bytes(_LENGTH, "little"), bytes(_DIGEST)])
    memoryview(content)[-_DIGEST:] = digest_of(memoryview(content)[:-_DIGEST]).encode()
    return content


def decode(content: bytes, name: str) -> Record | None:
    """The record in a part's file, or None where the content is not exactly what `encode` gave for this name."""
    if digest_of(memoryview(content)[:-_DIGEST]).encode() != content[-_DIGEST:]:
        return None
    end = len(content) - _DIGEST - _LENGTH
    length = int.from_bytes(content[end:-_DIGEST], "little")
    stored_name, source, checksums, places = json.loads(content[end - length : end])
    if stored_name != name:
        return None
    part = {
        key: np.frombuffer(content, dtype, math.prod(shape), start).reshape(shape).copy()
        for key, (dtype, shape, start) in places.items()
    }
    return Record(part, {path: Checksum(*checksum) for path, checksum in checksums.items()}, source)
