"""Stored results as one long table, written a piece at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow

from relgrid.engine.errors import InputError, unknown
from relgrid.engine.results.column_labels import distinct, labels_of
from relgrid.engine.results.formatting import Json

from .files import user_file
from .grid import Tiling

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike

_ROWS = 2**20


def _columns(
    piece: xarray.Dataset, names: Sequence[str], axes: Sequence[Hashable]
) -> Iterator[tuple[str, ArrayLike]]:
    shape = [piece.sizes[axis] for axis in axes]
    for axis, values in zip(axes, np.ix_(*(piece[axis].values for axis in axes)), strict=True):
        yield str(axis), np.broadcast_to(values, shape).ravel()
    for name in names:
        others = [axis for axis in piece[name].dims if axis not in axes]
        values = piece[name].transpose(*others, *axes).values.reshape(-1, math.prod(shape))
        words = piece[name].attrs.get("flag_meanings")
        places = itertools.product(*(labels_of(piece[axis].values.tolist()) for axis in others))
        for labels, column in zip(places, values, strict=True):
            yield "_".join([name, *labels]), pyarrow.array(words.split()).take(column) if words else column


def _split(results: xarray.Dataset, axes: Sequence[Hashable], rows: int) -> Iterator[xarray.Dataset]:
    tiling = Tiling.of(tuple(results.sizes[axis] for axis in axes), rows)
    return (results.isel(dict(zip(axes, tiling.box(index), strict=True))) for index in range(len(tiling)))


def pieces(results: xarray.Dataset, variables: Sequence[str] = ()) -> Iterator[pyarrow.Table]:
    """The arrays as a long table, in pieces. It has a row for each point of the axes that the variables share.

    Any further axis becomes columns. By default the variables are the main one and all others that have its axes.
    """
    for name in variables:
        if name not in results.data_vars:
            raise unknown("variable", name, map(str, results.data_vars))
    leading = list(variables) or results.attrs["variables"][:1]
    axes = min((results[name].dims for name in leading), key=len)
    names = [
        name
        for name in results.attrs["variables"]
        if set(axes) <= set(results[name].dims) and (axes or not results[name].dims)
    ]
    if strays := [name for name in variables if name not in names]:
        raise InputError(
            f"{strays[0]} does not share the axes {', '.join(map(str, axes))}. Export it by itself."
        )
    names = list(variables) or names
    width = sum(results[name].size for name in names) // math.prod(results.sizes[axis] for axis in axes)
    rows = 4 * _ROWS // max(width, 4)
    # A stored chunk is read whole, so it is read once, however many tables it fills.
    stored = math.prod(results[names[0]].chunksizes[axis][0] for axis in axes)
    for held in _split(results[names], axes, max(rows, stored)):
        for piece in _split(held.compute(scheduler="threads", chunksize=1), axes, rows):
            header, columns = zip(*_columns(piece, names, axes), strict=True)
            yield pyarrow.table(
                [pyarrow.array(values, from_pandas=True) for values in columns], distinct(header)
            )


def indices(summary: Json) -> pyarrow.Table:
    """A sensitivity study's indices, with a row for each output and input."""
    rows = []
    for output, swings in summary["swings"].items():
        for name in swings:
            row = {"output": output, "input": name}
            for key in filter(summary.__contains__, ("first_order", "total_order", "shapley")):
                low, high = summary[f"{key}_interval"][output][name]
                row |= {key: summary[key][output][name], f"{key}_low": low, f"{key}_high": high}
            row |= {
                f"morris_{key}": values[output][name] for key, values in summary.get("morris", {}).items()
            }
            row["elasticity"] = summary["elasticities"][output].get(name)
            if (decision := summary.get("decision")) and decision["evppi"]:
                is_cost = output == decision["output"]
                row |= {key: decision[key][name] if is_cost else None for key in ("evppi", "evppi_error")}
            rows.append(row)
    return pyarrow.Table.from_pylist(rows)


def write(tables: Iterator[pyarrow.Table], path: Path) -> int:
    """Write the tables one after another to a .csv or .parquet file. Returns the number of rows."""
    from pyarrow import csv, parquet

    writers = {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: the name must end in .csv or .parquet, or for a workbook in .xlsx.")
    first = next(tables)
    rows = 0
    with user_file(path) as target, writers[path.suffix.lower()](str(target), first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)
            rows += len(table)
    return rows
