"""From any source to failure data."""

import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from ..errors import InputError, no_effect
from ..messages import Message, Option, joined
from ..results.formatting import Json
from .arrays import read_arrays
from .cells.dates import is_date
from .cells.names import role_of
from .choosing import Groups, ReadingChooser
from .columns import reshaping
from .columns.evidence import Evidence
from .columns.selection import no_match, select, without_footer
from .conditions import Scope
from .failures import Failures
from .formats.files import open_file, open_table
from .formats.records import from_columns, from_frame, from_records
from .formats.table import Table
from .formats.transposed import series_as_columns
from .options import ReadOptions, is_project, make_options, number_option
from .timeline.amounts import planned, with_changes
from .timeline.dated import time_given
from .timeline.resolutions import NONE

if TYPE_CHECKING:
    import pandas as pd


def read(
    source: object, arrays: Json, by: str | None, given: Mapping[str, object]
) -> Failures | dict[str, Failures]:
    """What `read_failures` returns, for its source, its arrays and its other keywords."""
    if isinstance(source, Failures) and not (arrays or by or given):
        return source
    source, options = _source_and_options(source, given)
    if source is not None and arrays:
        raise InputError(f"Give either a source or {' and '.join(arrays)}, not both.")
    if isinstance(source, Failures):
        if by is not None or options != ReadOptions():
            raise InputError("This data has been read already. Give the options when it is first read.")
        return source
    if source is None and list(arrays) == ["times"] and _holds_dates(arrays["times"]):
        source = arrays["times"]
    table = _as_table(source, options)
    if table is None:
        if by is not None:
            raise InputError(
                Message(Option("by"), f" is '{by}', but the data is an array, with no columns. Give a table.")
            )
        name = {"times": "times", "counts": "counts", "cumulative-counts": "counts"}.get(options.layout or "")
        failures = read_arrays(arrays if source is None else {name or "gaps": source}, options)
        return _conditioned(failures, options, None)
    groups = {}
    for group, data in _read_table(table, by, options).items():
        if isinstance(data, InputError):
            raise data
        groups[group] = data
    return groups[""] if by is None else groups


def _source_and_options(source: object, given: Mapping[str, object]) -> tuple[object, ReadOptions]:
    """A project file stands for its data, with its own reading options where no other is given."""
    if not is_project(source):
        return source, make_options(given)
    from .projects import Project

    project = Project.read(source)
    overriding = {name: value for name, value in given.items() if value is not None}
    return project.file, make_options(project.reading_of_one | overriding)


def read_each(source: object, by: str | None, given: Mapping[str, object]) -> Groups:
    """What `read_groups` returns: a data set or an error for each group or sheet."""
    source, options = _source_and_options(source, given)
    if by is not None or not isinstance(source, str | os.PathLike):
        table = _as_table(source, options)
        if table is None:
            raise InputError("Only a file or a table can be split into groups, and this is neither.")
        return _read_table(table, by, options) if by is not None else {"data": _read_one(table, options)}
    opened = open_file(source, options)
    if isinstance(opened, Table):
        return {Path(source).stem: _read_one(opened, options)}
    sheets: Groups = {}
    for name in opened.visible if options.sheet is None else [opened.find(options.sheet)]:
        try:
            sheets[name] = _read_one(opened.table(name), options)
        except InputError as error:
            sheets[name] = error
    return sheets


def _read_one(table: Table, options: ReadOptions) -> Failures | InputError:
    try:
        return _read_table(table, None, options)[""]
    except InputError as error:
        return error


def _read_table(table: Table, by: str | None, options: ReadOptions) -> Groups:
    if not len(table) or not table.names:
        raise InputError(f"{table.source} has no rows of data. Give a row for each failure or interval.")
    # Values too large to subtract are reported by the checks, not by NumPy.
    with np.errstate(all="ignore"):
        table = without_footer(series_as_columns(replace(table, decimal=options.decimal)))
        table = reshaping.with_months(reshaping.without_heading(reshaping.stacked(table)))
        # Groups keep the order in which the file names them.
        table = table if by else reshaping.oldest_first(table)
        selection = select(table, options.where, by)
        try:
            groups, layout_doubts = ReadingChooser(
                Evidence(table, selection, options.day_first), by, options
            ).read()
        except InputError as error:
            if not selection.is_empty:
                raise
            reason = joined(" ", (doubt.message for doubt in selection.doubts))
            reason = reason or "Loosen the filter. Without the filter, the error is: " + error.message
            raise InputError(
                Message(f"{table.source}: no row meets ", selection.as_option, ". ", reason)
            ) from None

    source, where = table.source.rpartition(os.sep)[2], tuple(options.where or ())

    def completed(group: str, failures: Failures) -> Failures:
        """A history with the doubts about the whole table, beside those about its own times."""
        doubts = (*selection.doubts, *layout_doubts, *failures.doubts, *no_match(selection))
        scope = Scope(source, where, by, group)
        return _conditioned(replace(failures, doubts=doubts, scope=scope), options, table)

    return {
        name: completed(name, data) if isinstance(data, Failures) else data for name, data in groups.items()
    }


def _unused(failures: Failures, options: ReadOptions, table: Table | None) -> Iterator[str]:
    """Warnings for the options that do not apply to this kind of data. There is no table for arrays."""
    if options.encoding and not (table is not None and table.is_text):
        yield no_effect(Option("encoding"), "the data does not come from a text file")
    if options.day_first is not None and failures.origin is None:
        yield no_effect(Option("day_first"), "the failure data has no dates")
    if options.resolved == NONE and failures.origin is None:
        yield no_effect(Option("resolved"), "the failure data has no dates")
    is_tracker = len(failures.fixes.reported) or (failures.origin and failures.exact.any())
    if options.decimal and (table is None or (is_tracker and not failures.amounts)):
        yield no_effect(Option("decimal"), "no number of the failure data is read from text")


def _conditioned(failures: Failures, options: ReadOptions, table: Table | None) -> Failures:
    """The data with its plan, its change points, and a warning for each option that did not apply."""
    if unused := tuple(_unused(failures, options, table)):
        failures = replace(failures, unused=unused)
    if options.resolved not in (None, NONE) and failures.faults and not len(failures.fixes.reported):
        raise InputError(
            Message(Option("resolved"), " needs a tracker's export, with a row and a date for each report.")
        )
    # A number is on the clock of the file, as `since` is.
    since = 0.0 if failures.origin else number_option(Option("since"), options.since) or 0.0
    times = [time_given(Option("change_at"), when, failures) - since for when in options.change_at or []]
    return with_changes(planned(failures, options.planned), times, options)


def _as_table(source: object, options: ReadOptions) -> Table | None:
    """The source as a table, or None for an array of numbers. pandas is recognised without importing it."""
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return open_table(source, options)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return from_frame(source, "DataFrame")
    if _is_series(source):
        named = isinstance(source.name, str) and role_of(source.name) not in (None, "index")
        if named or source.index.dtype.kind == "M" or _holds_dates(source):
            return from_frame(source.to_frame(), "Series")
        return None
    if isinstance(source, Mapping):
        return from_columns(source, "table")
    if isinstance(source, list) and source and isinstance(source[0], dict):
        return from_records(source, "records")
    return from_records(list(source), "dates") if _holds_dates(source) else None


def _is_series(source: object) -> TypeGuard["pd.Series"]:
    return hasattr(source, "to_frame") and hasattr(source, "iloc")


def _is_flat(source: object) -> TypeGuard[Collection[object]]:
    return hasattr(source, "__len__") and getattr(source, "ndim", 1) == 1


def _holds_dates(source: object) -> TypeGuard[Collection[object]]:
    first = next(iter(source), None) if _is_flat(source) else None
    return isinstance(first, date | np.datetime64) or (isinstance(first, str) and is_date(first))
