"""Failure data from files, tables and arrays. docs/input-formats.md describes the layouts.

Importing this package loads no NumPy, since the command line's help lists the options.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, overload

from .options import make_options

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..errors import InputError
    from .failures import Failures
    from .formats.table import Table


@overload
def read_failures(source: Any = None, *, by: None = None, **options: Any) -> Failures: ...
@overload
def read_failures(source: Any = None, *, by: str, **options: Any) -> dict[str, Failures]: ...
def read_failures(
    source: Any = None,
    *,
    gaps: ArrayLike | None = None,
    times: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    by: str | None = None,
    **options: Any,
) -> Failures | dict[str, Failures]:
    """Failure data from a path, a DataFrame or Series, or a list of gaps. A Failures is returned as it is.

    In place of a source, give `gaps` between failures, cumulative failure `times`, or `counts` per interval
    with the intervals' `lengths` (1 by default) or the `times` at which they end.

    `by` names a column, and gives a Failures for each value in it. `options` are the fields of ReadOptions.
    The result's `description` says how the data was read. Bad or ambiguous input raises InputError.
    """
    from .reader import read

    arrays = {"gaps": gaps, "times": times, "counts": counts, "lengths": lengths}
    return read(source, {name: array for name, array in arrays.items() if array is not None}, by, options)


def read_groups(source: Any, by: str | None = None, **options: Any) -> dict[str, Failures | InputError]:
    """A data set for each value in the column `by`, or else for each visible sheet of a workbook.

    A group or sheet that cannot be read is given as its error; a fault of the whole source is raised.
    Without `by`, any other source gives one entry, named after the file.
    """
    from .reader import read_each

    return read_each(source, by, make_options(options))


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
