"""samples.parquet: a row for each scenario, with its inputs and outputs. It is written a chunk at a time."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow
from pyarrow import parquet

from relgrid.engine.parameters import Parameter
from relgrid.engine.results.status import WORDS
from relgrid.engine.values import Floats

from ...storage.folder import SAMPLES
from .scenario_chunks import STATUS


@contextlib.contextmanager
def samples_file(
    out: Path,
    names: Sequence[str],
    parameters: Mapping[str, Parameter],
    most: int,
    earlier: tuple[Path, int] | None,
) -> Iterator[Callable[[Floats], None]]:
    """Give a function that appends a row group, up to so many rows in all.

    `earlier` is a folder, and how many of its row groups come first.
    """
    words = {name: parameters[name].domain.choices for name in names if name in parameters} | {STATUS: WORDS}
    schema = pyarrow.schema(
        [(name, pyarrow.string() if words.get(name) else pyarrow.float64()) for name in names]
    )
    texts = [name for name in names if words.get(name)]
    with parquet.ParquetWriter(out / SAMPLES, schema, use_dictionary=texts, compression="none") as writer:

        def write(table: pyarrow.Table) -> None:
            nonlocal most
            if len(table := table.slice(0, most)):
                writer.write_table(table, row_group_size=len(table))
            most -= len(table)

        def append(rows: Floats) -> None:
            columns = [
                pyarrow.array(words[name]).take(values.astype(np.int64))
                if name in texts
                else pyarrow.array(values)
                for name, values in zip(names, rows, strict=True)
            ]
            write(pyarrow.Table.from_arrays(columns, schema=schema))

        if earlier:
            with parquet.ParquetFile(earlier[0] / SAMPLES) as file:
                for group in range(earlier[1]):
                    write(file.read_row_group(group).combine_chunks())
        yield append
