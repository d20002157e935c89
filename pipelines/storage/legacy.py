"""Checking folders that were written without checksums, by what their own structure shows."""

import itertools
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numcodecs
import numpy as np

from relgrid.engine.results.formatting import Json

from . import arrays
from .files import QUICK_BYTES, Checksum, Checksums, checksum_of, faults_of
from .grid import Box
from .parts import Part, Record
from .workspace import Workspace

ChunkReader = Callable[[str, Box], np.ndarray]
"""Gives one stored array's values in one chunk's box."""

# What the readers of zip, JSON, NumPy, Zstandard and CSV files raise on damage.
_UNREADABLE = (
    OSError,
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


def adopt(workspace: Workspace, source: str, agrees: Callable[[int, Part, ChunkReader], bool]) -> None:
    """Give a checksum to each chunk of an unfinished run whose part and files are whole, and agree."""
    for index in workspace.listed():
        checksums: Checksums = {}

        def read(name: str, box: Box, index: int = index, checksums: Checksums = checksums) -> np.ndarray:
            path, values = arrays.read_chunk(workspace.out, name, box)
            checksums[path] = checksum_of(workspace.out / path)._replace(chunk=index)
            return values

        try:
            if workspace.verified(index, thorough=False) is None:
                with workspace.part_file(index).open("rb") as file, np.load(file, allow_pickle=False) as held:
                    part = dict(held)
                if agrees(index, part, read):
                    workspace.record(index, Record(part, checksums, source))
        except _UNREADABLE:
            continue


def _layouts(folder: Path) -> dict[str, Json]:
    metadata = json.loads((folder / arrays.NAME / ".zmetadata").read_bytes())["metadata"]
    return {key.removesuffix("/.zarray"): held for key, held in metadata.items() if key.endswith("/.zarray")}


def _chunk_files(name: str, layout: Json) -> Iterator[str]:
    counts = (-(-size // step) for size, step in zip(layout["shape"], layout["chunks"], strict=True))
    return (arrays.chunk_path(name, place) for place in itertools.product(*map(range, counts)))


def _of_arrays(folder: Path, thorough: bool) -> tuple[Checksums, dict[str, str]]:
    names = [f"{arrays.NAME}/{name}" for name in (".zmetadata", ".zgroup", ".zattrs")]
    checksums = dict.fromkeys(names, Checksum(None, None))
    try:
        layouts = _layouts(folder)
    except _UNREADABLE:
        return checksums, faults_of(folder, checksums, False) or {names[0]: "cannot be read"}
    packed: Json = {}
    faults = {}
    for name, layout in layouts.items():
        size = math.prod(layout["chunks"]) * np.dtype(layout["dtype"]).itemsize
        checksum = Checksum(None if layout["compressor"] else size, None)
        checksums |= dict.fromkeys(_chunk_files(name, layout), checksum)
        if layout["compressor"]:
            packed |= dict.fromkeys(_chunk_files(name, layout), layout["compressor"])
        # Profiles went through Zarr, which keeps to the order that it declares. Chunks never did.
        long_sides = sum(step > 1 for step in layout["chunks"])
        if layout["order"] == "F" and long_sides > 1 and "_by_" not in name:
            faults[f"{arrays.NAME}/{name}"] = "was scrambled by Zarr's setting array.order = F"
    faults |= faults_of(folder, checksums, False)
    if thorough or sum(checksum.size or 0 for checksum in checksums.values()) <= QUICK_BYTES:
        for path in packed.keys() - faults.keys():
            try:
                numcodecs.get_codec(packed[path]).decode((folder / path).read_bytes())
            except _UNREADABLE:
                faults[path] = "cannot be unpacked"
    return checksums, faults


def _of_plan(folder: Path, projects: int) -> dict[str, str]:
    from . import result_table

    try:
        whole = len(result_table.read(folder / result_table.NAME, as_stored=True)) == projects
    except _UNREADABLE:
        whole = False
    return {} if whole else {result_table.NAME: f"does not hold its {projects:,} projects"}


def inspect(folder: Path, kind: str, summary_name: str, thorough: bool) -> tuple[Checksums, dict[str, str]]:
    """What is known of the sizes of a finished folder's files, and each damaged file's fault."""
    try:
        summary = dict(json.loads((folder / summary_name).read_bytes()))
    except _UNREADABLE:
        return {}, {summary_name: "cannot be read"}
    if kind == "portfolio":
        return {}, _of_plan(folder, summary["projects"])
    return _of_arrays(folder, thorough) if kind in arrays.KINDS else ({}, {})
