"""The Zarr store of a run, laid out as xarray expects.

It is Zarr format 2, where consolidated metadata and text coordinates are standard and open without warnings.
"""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np

from relgrid.engine.status import WORDS

from ..grid import Axis, Box
from ..sheets import replacing

NAME = "results.zarr"
_COORDINATE_CHUNK = 2**20


class Arrays:
    def __init__(self, folder: Path, mode: Any = "a") -> None:
        import zarr

        self._path = folder / NAME
        self._group = zarr.open_group(self._path, mode=mode, zarr_format=2, use_consolidated=False)

    def declare(
        self, name: str, dims: Sequence[str], shape: Any, chunks: Any, dtype: Any = float, **attributes: Any
    ) -> Any:
        # Doubles hardly compress, and compressing them takes longer than computing them.
        return self._group.create_array(
            name,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            compressors=None if dtype is float else numcodecs.Zstd(level=1),
            fill_value=np.nan if dtype is float else None,
            attributes={"_ARRAY_DIMENSIONS": list(dims), **attributes},
            config={"write_empty_chunks": True},
            overwrite=True,
        )

    def declare_status(self, dims: Sequence[str], shape: Any, chunks: Any) -> None:
        flags = {"flag_values": list(range(len(WORDS))), "flag_meanings": " ".join(WORDS)}
        self.declare("status", dims, shape, chunks, np.uint8, **flags)

    def put(self, name: str, dims: Sequence[str], values: Any, **attributes: Any) -> None:
        """A whole small array."""
        values = np.asarray(values)
        dtype = {"f": float, "U": str}.get(values.dtype.kind, values.dtype)
        chunks = tuple(max(size, 1) for size in values.shape)
        self.declare(name, dims, values.shape, chunks, dtype, **attributes)[...] = values

    def put_axis(self, axis: Axis) -> None:
        attributes = {"long_name": axis.parameter.meaning, "spacing": "log" if axis.log else "linear"}
        if axis.size <= _COORDINATE_CHUNK:
            self.put(axis.name, [axis.name], axis.labels(np.arange(axis.size)), **attributes)
            return
        array = self.declare(axis.name, [axis.name], (axis.size,), (_COORDINATE_CHUNK,), **attributes)
        for start in range(0, axis.size, _COORDINATE_CHUNK):
            stop = min(start + _COORDINATE_CHUNK, axis.size)
            array[start:stop] = axis.at(np.arange(start, stop))

    def describe(self, variables: Sequence[str]) -> None:
        """Zarr keeps no order. The first variable is the main one, whose axes an export has."""
        self._group.attrs["variables"] = list(variables)

    def seal(self, attributes: Mapping[str, Any]) -> None:
        import zarr

        # A writer that was killed leaves its temporary file.
        for stray in self._path.glob("*/*.partial"):
            stray.unlink(missing_ok=True)
        self._group.attrs.update(dict(attributes))
        zarr.consolidate_metadata(self._path)


def write_chunk(folder: Path, name: str, box: Box, values: Any) -> None:
    """`box` is one whole chunk, which in this format is a file of its bytes. It appears whole or not at all.

    Going through Zarr would take several times as long as computing the values.
    """
    array = folder / NAME / name
    layout = json.loads((array / ".zarray").read_bytes())
    shape = layout["chunks"]
    place = [span.start // size for span, size in zip(box, shape, strict=False)] + [0] * (
        len(shape) - len(box)
    )
    content = np.ascontiguousarray(values, layout["dtype"])
    if content.size < math.prod(shape):  # a chunk at the edge is stored at full size
        content = np.pad(content, [(0, size - held) for size, held in zip(shape, content.shape, strict=True)])
    if layout["compressor"]:
        content = numcodecs.get_codec(layout["compressor"]).encode(content)
    with replacing(array / (".".join(map(str, place)) or "0")) as temporary:
        temporary.write_bytes(content.data if isinstance(content, np.ndarray) else content)
