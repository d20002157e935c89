"""Failure data from files, tables and arrays. docs/input-formats.md describes the layouts.

Importing this package loads no NumPy, since the command line's help lists the options.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, Union, Unpack, overload

from ..errors import InputError, unknown
from ..results.formatting import Json
from .options import ReadKeywords, make_options

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from .failures import Failures
    from .formats.table import Table

    class _WithArrays(ReadKeywords, total=False):
        gaps: ArrayLike | None
        times: ArrayLike | None
        counts: ArrayLike | None
        lengths: ArrayLike | None


DataSource: TypeAlias = Union[
    str,
    os.PathLike[str],
    "pd.DataFrame",
    "pd.Series",
    Mapping[str, object],
    Sequence[object],
    "ArrayLike",
    "Failures",
    "Table",
]
"""Failure data: a path, a table (also as a mapping of columns or a list of records), gaps, dates, or Failures."""


@overload
def read_failures(
    source: DataSource | None = None, *, by: None = None, **options: Unpack[_WithArrays]
) -> Failures:
    """Read one history of failures from a file, a table or arrays. `ReadKeywords` lists the options."""


@overload
def read_failures(
    source: DataSource | None = None, *, by: str, **options: Unpack[_WithArrays]
) -> dict[str, Failures]:
    """Read a history of failures for each value in the column `by`. `ReadKeywords` lists the options."""


def read_failures(
    source: DataSource | None = None,
    *,
    gaps: ArrayLike | None = None,
    times: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    by: str | None = None,
    **options: Unpack[ReadKeywords],
) -> Failures | dict[str, Failures]:
    """Read failure data from a file, a table or arrays.

    The result's `description` says how the data was read. Bad or ambiguous input raises InputError.

    Args:
        source: A path, a DataFrame or Series, or a list of gaps. A project file gives its `data`. A Failures is
            returned as it is.
        gaps: In place of a source, the times between failures.
        times: In place of a source, the cumulative time of each failure. With `counts`, the end of each interval.
        counts: In place of a source, the failures in each interval.
        lengths: With `counts`, the length of each interval. The default is 1.
        by: A column. The result is then a dict, with a Failures for each value in it.
        **options: How to read the data, where it does not say so itself.
            sheet: The workbook's sheet, by name or number.
            layout: gaps, times, counts, cumulative-counts or tracker.
            column: The column to read, by name or number, or a mapping of roles to columns.
            where: The rows to keep, such as {"Component": "core"} or "Status!=Duplicate".
            since, until: The start and end of observation: dates, or numbers where the data has no dates.
            unit: seconds, minutes, hours, days (the default for dates) or weeks.
            day_first: Whether 01/02/2024 is 1 February rather than January 2.
            decimal: The decimal mark, point or comma.
            encoding: The text encoding, such as cp1252.
            resolved: The column with the dates of resolution, or "none".
            effort, covariate: The column of the effort in each interval, or those of the covariates.
            planned: The effort in each coming interval, or a mapping of covariates to amounts.
            change_points, change_at: How many changes of pace to look for, and the times of known ones.
            new_code: Whether new code arrives at each change, while the pace stays.

    Example:
        >>> from relgrid import read_failures
        >>> read_failures("examples/sys1.csv", unit="seconds").faults
        136
        >>> read_failures(counts=[6, 0, 2], lengths=[7, 7, 14]).observed_until
        28.0
    """
    from .reader import read

    arrays = {"gaps": gaps, "times": times, "counts": counts, "lengths": lengths}
    return read(source, {name: array for name, array in arrays.items() if array is not None}, by, options)


def read_groups(
    source: DataSource, by: str | None = None, **options: Unpack[ReadKeywords]
) -> dict[str, Failures | InputError]:
    """A data set for each value in the column `by`, or else for each visible sheet of a workbook.

    A group or sheet that cannot be read is given as its error; a fault of the whole source is raised.
    Without `by`, any other source gives one entry, named after the file.
    """
    from .reader import read_each

    return read_each(source, by, options)


def readable_groups(
    source: DataSource, by: str | None, group: str | None, reading: Json
) -> tuple[dict[str, Failures], dict[str, str]]:
    """The groups that can be read, and why each of the others cannot. `group`, or else any one, must be readable."""
    every = read_groups(source, by, **reading)
    if group is not None and group not in every:
        kept = " among the rows that the filter keeps" if reading.get("where") else ""
        raise unknown("group", group, every, f" in {by}{kept}")
    groups = {name: data for name, data in every.items() if not isinstance(data, InputError)}
    if isinstance(needed := every[group if group is not None else next(iter(groups or every))], InputError):
        raise needed
    return groups, {name: error.message for name, error in every.items() if isinstance(error, InputError)}


def read_table(
    path: str | os.PathLike[str],
    sheet: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Any table, from delimited text, a workbook or JSON, less its title rows, blank rows and comments.

    table.names             the header as written ("" for a column without a name)
    table.rows              each row's number in the source
    table.find(name)        a column's place, in any letter case, or an InputError with the nearest name
    table.text(column)      its cells as written, by name or place
    table.numbers(column)   `.values` as float64, which are NaN where `.blank` or `.bad` is true
    table.cite(place, i)    "in.csv, row 7: 'a' is 'x'", to start a message about the i-th cell
    """
    from .formats.files import open_table

    return open_table(path, make_options({"sheet": sheet, "encoding": encoding, "decimal": decimal}))
