"""The Zarr store of a run, laid out as xarray expects.

It is Zarr format 2, where consolidated metadata and text coordinates are standard and open without warnings.
"""

import contextlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numcodecs
import numpy as np
import xxhash
from numpy.typing import ArrayLike

from relgrid.engine.results.formatting import Json
from relgrid.engine.results.status import WORDS

from .files import Bytes, Checksum, Checksums, writing
from .grid import Axis, Box, Shape

if TYPE_CHECKING:
    import zarr

NAME = "results.zarr"
KINDS = ("sweep", "simulate")
"""The kinds of study whose results are stored as arrays."""
STORED_AS = "stored_as"
"""The store's attribute that gives the stored name of each array that cannot have its own."""

_COORDINATE_CHUNK = 2**20
_LONG_COORDINATE_CHUNK = 2**24
_COORDINATE_FILES = 4096
_PADDING = 2**20
_NO_STATUS = 255  # Without it, Zarr would fill a missing chunk with 0, which means ok.


def _coordinate_chunk(axis: Axis) -> int:
    return _COORDINATE_CHUNK if axis.size <= _COORDINATE_CHUNK * _COORDINATE_FILES else _LONG_COORDINATE_CHUNK


def file_count(axes: Sequence[Axis], chunked: int, tiles: int, small: int) -> int:
    """The number of files in a store with these axes, `chunked` arrays of `tiles` chunks, and `small` ones."""
    coordinates = sum(-(-axis.size // _coordinate_chunk(axis)) for axis in axes)
    metadata = 3 + 2 * (len(axes) + chunked + small)  # the store has three such files, and each array two
    return metadata + coordinates + chunked * tiles + small


class Arrays:
    """Writes a run's Zarr store: its layout, coordinates and small arrays. `ChunkFiles` writes the large ones."""

    def __init__(self, folder: Path, mode: Literal["a", "w"] = "a") -> None:
        import zarr

        self._path = folder / NAME
        self._group = zarr.open_group(self._path, mode=mode, zarr_format=2, use_consolidated=False)

    def store_as(self, substitutes: Mapping[str, str]) -> None:
        """Store these arrays and dimensions under other names from now on."""
        if substitutes:
            self._group.attrs[STORED_AS] = dict(substitutes)

    def _stored(self, names: Sequence[str]) -> list[str]:
        substitutes: Json = self._group.attrs.asdict().get(STORED_AS) or {}  # type: ignore[assignment]
        return [substitutes.get(name, name) for name in names]

    def declare(
        self,
        name: str,
        dims: Sequence[str],
        shape: Shape,
        chunks: Shape,
        dtype: type | np.dtype = float,
        missing: int | None = None,
        **attributes: object,
    ) -> "zarr.Array":
        """Create an array without values. A missing chunk reads as NaN, or in an array of integers as `missing`."""
        described: Json = {"_ARRAY_DIMENSIONS": self._stored(dims), **attributes}
        # All that decides the bytes is given here, since Zarr's own settings could say otherwise.
        # Doubles hardly compress, and compressing them takes longer than computing them.
        return self._group.create_array(
            self._stored([name])[0],
            shape=shape,
            chunks=chunks,
            dtype="<f8" if dtype is float else dtype,
            order="C",
            chunk_key_encoding={"name": "v2", "separator": "."},
            compressors=None if dtype is float else numcodecs.Zstd(level=1),
            fill_value=np.nan if dtype is float else missing,
            attributes=described,
            config={"write_empty_chunks": True},
            overwrite=True,
        )

    def declare_status(self, dims: Sequence[str], shape: Shape, chunks: Shape) -> None:
        """Create the array of status codes, with the word of each code in its attributes."""
        codes = list(range(len(WORDS)))
        words = " ".join(WORDS)
        self.declare(
            "status", dims, shape, chunks, np.uint8, _NO_STATUS, flag_values=codes, flag_meanings=words
        )

    def put(self, name: str, dims: Sequence[str], values: ArrayLike, **attributes: object) -> None:
        """Store a small array whole, as one chunk."""
        values = np.asarray(values)
        dtype = {"f": float, "U": str}.get(values.dtype.kind, values.dtype)
        chunks = tuple(max(size, 1) for size in values.shape)
        self.declare(name, dims, values.shape, chunks, dtype, None, **attributes)[...] = values

    def put_axis(self, axis: Axis) -> None:
        """Store the values of a grid's axis as a coordinate."""
        attributes: Json = {"long_name": axis.parameter.meaning, "spacing": "log" if axis.log else "linear"}
        if axis.size <= _COORDINATE_CHUNK:
            self.put(axis.name, [axis.name], axis.labels(np.arange(axis.size)), **attributes)
            return
        step = _coordinate_chunk(axis)
        array = self.declare(axis.name, [axis.name], (axis.size,), (step,), **attributes)
        for start in range(0, axis.size, step):
            stop = min(start + step, axis.size)
            array[start:stop] = axis.at(np.arange(start, stop))

    def describe(self, variables: Sequence[str]) -> None:
        """Record the variables' order, as Zarr keeps none. The first is the main one, whose axes an export has."""
        self._group.attrs["variables"] = self._stored(variables)

    def seal(self, attributes: Json) -> None:
        """Add the store's final attributes, and consolidate its metadata."""
        import zarr

        self._group.attrs.update(attributes)
        zarr.consolidate_metadata(self._path, zarr_format=2)


def substitutes_in(folder: Path) -> dict[str, str]:
    """The stored names that `Arrays.store_as` recorded. It is empty where the folder has no arrays."""
    attributes = folder / NAME / ".zattrs"
    return json.loads(attributes.read_bytes()).get(STORED_AS, {}) if attributes.exists() else {}


def lost_arrays(folder: Path) -> dict[str, str]:
    """The fault of each variable or coordinate that a finished store names, and does not hold.

    Release 0.2.0 let one array replace another where the file system ignores case, before any checksum was taken.
    """
    metadata = json.loads((folder / NAME / ".zmetadata").read_bytes())["metadata"]
    dimensions = (name for held in metadata.values() for name in held.get("_ARRAY_DIMENSIONS", ()))
    return {
        f"{NAME}/{name}": "was replaced by an array whose name differs only in case"
        for name in (*metadata[".zattrs"]["variables"], *dimensions)
        if f"{name}/.zarray" not in metadata
    }


def chunk_path(name: str, place: Sequence[int]) -> str:
    """The path, from the result folder, of the chunk at this place in an array's grid of chunks."""
    return f"{NAME}/{name}/{'.'.join(map(str, place)) or '0'}"


def _locate(folder: Path, name: str, box: Box) -> tuple[str, Json]:
    """The file of the chunk whose box this is, and its array's layout."""
    declared = folder / NAME / name / ".zarray"
    try:
        layout = json.loads(declared.read_bytes())
    except ValueError:
        raise OSError(f"{declared} is damaged") from None
    shape = layout["chunks"]
    place = [span.start // size for span, size in zip(box, shape, strict=False)]
    return chunk_path(name, place + [0] * (len(shape) - len(box))), layout


def read_chunk(folder: Path, name: str, box: Box) -> tuple[str, np.ndarray]:
    """The path of the chunk whose box this is, and its values without the padding."""
    path, layout = _locate(folder, name, box)
    content = (folder / path).read_bytes()
    if layout["compressor"]:
        content = numcodecs.get_codec(layout["compressor"]).decode(content)
    values = np.frombuffer(content, layout["dtype"]).reshape(layout["chunks"])
    return path, values[tuple(slice(span.stop - span.start) for span in box)]


class ChunkFiles(contextlib.ExitStack):
    """Writes one chunk of each array, which in this format is a file of its bytes. Each appears whole or not at all.

    Going through Zarr would take several times as long as computing the values, and needs all of them at once.
    """

    def __init__(self, folder: Path, index: int | None = None) -> None:
        super().__init__()
        self.checksums: Checksums = {}
        self._folder = folder
        self._index = index
        self._appenders: dict[str, Callable[[ArrayLike], None]] = {}

    def append(self, name: str, box: Box, values: ArrayLike) -> None:
        """Write the next values, in C order, of the chunk whose box this is."""
        if name not in self._appenders:
            self._appenders[name] = self.enter_context(self._file(*_locate(self._folder, name, box)))
        self._appenders[name](values)

    @contextlib.contextmanager
    def _file(self, path: str, layout: Json) -> Iterator[Callable[[ArrayLike], None]]:
        digest = xxhash.xxh3_64()
        held = bytearray()
        left = math.prod(layout["chunks"])
        size = 0

        def store(content: Bytes) -> None:
            nonlocal size
            write(content)
            digest.update(content)
            size += len(content)

        def append(values: ArrayLike) -> None:
            nonlocal left
            flat = np.ascontiguousarray(values, layout["dtype"]).reshape(-1)
            left -= len(flat)
            (held.extend if layout["compressor"] else store)(flat.view(np.uint8).data)

        with writing(self._folder / path) as write:
            yield append
            # A chunk at the edge is stored at full size. Only its slowest axis is ever short.
            while left > 0:
                append(np.zeros(min(left, _PADDING), layout["dtype"]))
            if layout["compressor"]:
                store(numcodecs.get_codec(layout["compressor"]).encode(held))
        self.checksums[path] = Checksum(size, digest.hexdigest(), self._index)
