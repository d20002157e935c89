"""Failure data given as arrays."""

import os

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..labels import matched_columns
from ..messages import Message, Option
from ..results.formatting import Json
from .failures import Failures
from .options import ReadOptions
from .timeline.intervals import Column, to_intervals
from .timeline.measured import MEANINGS, Timing

_ROLES = {"gaps": "gap", "times": "time", "counts": "count", "lengths": "length"}
_ROLES |= {"cumulative-counts": "cumulative-count"}
_COMBINATIONS = ({"gaps"}, {"times"}, {"counts"}, {"counts", "lengths"}, {"counts", "times"})


def read_arrays(arrays: Json, options: ReadOptions) -> Failures:
    """Failure data from arrays of numbers, which are keyed by the keywords of `read_failures`."""
    if set(arrays) not in _COMBINATIONS:
        raise InputError(
            f"Given {' and '.join(arrays) or 'no data'}. Give a file or table, or one of these: gaps=, "
            "times=, counts=, counts= with lengths=, or counts= with times=."
        )
    for name in ("sheet", "column", "where", "effort", "covariate", "resolved"):
        if getattr(options, name) is not None:
            raise InputError(Message(Option(name), " needs a table, but the data is an array. Leave it out."))
    if options.layout == "cumulative-counts" and "counts" in arrays:
        arrays = {options.layout if name == "counts" else name: array for name, array in arrays.items()}
    if options.layout not in (None, *arrays):
        raise InputError(
            Message(Option("layout"), f" is '{options.layout}', not {' and '.join(arrays)}. Leave it out.")
        )
    columns = {_ROLES[name]: _column(name, array) for name, array in matched_columns(arrays).items()}
    if len({len(column.values) for column in columns.values()}) > 1:
        sizes = " and ".join(f"{name} has {len(columns[_ROLES[name]].values)}" for name in arrays)
        raise InputError(f"{sizes} values. Give one of each per interval.")
    notes = [" and ".join(MEANINGS[role] for role in columns)]
    timing = Timing(None, options)
    if "time" in columns and len(columns) > 1 and options.since is not None:
        return timing.counted(columns, "array", notes, [], {})
    return timing.apply(to_intervals(columns, notes, {}), "array", notes, [])


def _is_file(item: object) -> bool:
    return isinstance(item, os.PathLike) or (isinstance(item, str) and os.path.isfile(item))  # noqa: PTH113 (no error)


def _column(name: str, array: ArrayLike) -> Column:
    if isinstance(array, list | tuple) and array and all(map(_is_file, array)):
        raise InputError("This takes one data set, not a list of files. Call it for each, or use `compare`.")
    try:
        given = np.asarray(array)
        # NumPy would turn dates and durations into ticks, and complex numbers into their real parts.
        if given.dtype.kind in "Mmc":
            raise TypeError(f"it holds {given.dtype}")
        values = np.where(np.ma.getmask(array), np.nan, given.astype(np.float64) + 0.0)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers, but {error}. Give a list of plain numbers.") from None
    if values.ndim != 1 or not len(values):
        raise InputError(f"{name} has the shape {values.shape}. Give a flat list of at least one number.")
    return Column(values, lambda index: f"{name}[{index}] is {values[index]:.10g}")
