"""The projects of a portfolio: from a table, from a tracker export split by a column, or from a workbook's sheets."""

import graphlib
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import SupportsInt

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.data import DataSource, read_groups, read_table
from relgrid.engine.data.cells.dates import is_date, parse_dates
from relgrid.engine.data.cells.names import is_summary
from relgrid.engine.data.cells.numerals import Numbers, is_number
from relgrid.engine.data.failures import Failures, sets_in
from relgrid.engine.data.formats.table import Table
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.labels import matched_columns
from relgrid.engine.messages import Message, Option
from relgrid.engine.parameters import REAL, Parameter
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats, Ints, Mask, as_numbers, within

from ...execution.spreading import Spread
from ..points import column_name, encoding_warnings, misspellings, parameter_columns
from .data_files import read_files

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TEXTS = ("project", "team", "model", "data", "sheet", "where", "after")
DATES = {"deadline": "max_time", "earliest": "min_time"}
"""The columns of dates, and the times that they set. Those may hold the dates themselves."""
_BY = Option("by", "COLUMN")
_NAMED = 3  # projects that a message lists
_MEANT = DATES | {"floor": "min_reliability", "file": "data", "goal": "max_failures", "testers": "burn"}


class Frame:
    """A DataFrame, or a mapping of columns, with what is needed of `read_table`'s Table. Numbers stay numbers."""

    source = "the table"
    notes = ()

    def __init__(self, columns: object) -> None:
        import pandas

        if isinstance(columns, Mapping) and any(hasattr(column, "dims") for column in columns.values()):
            columns = matched_columns(columns)  # pandas itself matches Series, but not DataArrays
        self._frame = pandas.DataFrame(columns, copy=False)
        self.names = [str(name) for name in self._frame.columns]

    def __len__(self) -> int:
        return len(self._frame)

    def text(self, place: int, limit: int | None = None) -> pyarrow.StringArray:
        cells = pyarrow.table(
            {"cells": self._frame.iloc[:limit, place].astype("string[pyarrow]").fillna("")}
        )[0]
        return cells.cast(pyarrow.string()).combine_chunks()

    def numbers(self, place: int) -> Numbers:
        import pandas

        column = self._frame.iloc[:, place]
        values = pandas.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        return Numbers(values, column.isna().to_numpy())

    def cite(self, place: int, index: int) -> str:
        return f"Row {index + 1} of the table: '{self.names[place]}' is {self._frame.iloc[index, place]}"


Sheet = Table | Frame


def quoted_few(names: Sequence[str], count: int) -> str:
    """The first few of so many names, for a message."""
    more = f" and {count - _NAMED:,} more" if count > _NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:_NAMED]) + more


def distinct_cells(table: Sheet | None, name: str) -> list[str]:
    """The distinct texts in a table's column, for use before the roster is read."""
    places = [k for k, own in enumerate([] if table is None else table.names) if column_name(own) == name]
    return (
        Roster(pyarrow.array([]), table, {name: places[0]}).text(name).unique().to_pylist() if places else []
    )


@dataclass
class Roster:
    """A portfolio's projects: their names, their table and their failure data. It hashes every column that is read."""

    names: pyarrow.StringArray
    table: Table | Frame | None = None
    """A row for each project. For groups of failure data it is None, or has the details of the first ones."""
    places: dict[str, int] = field(default_factory=dict)
    """The table's column for each name that is known."""
    data: dict[int, Failures | InputError] = field(default_factory=dict)
    """By row, the failure data of the projects that are fitted, or why it cannot be read."""
    _hash: "hashlib._Hash" = field(default_factory=hashlib.sha256)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def histories(self) -> dict[int, Failures]:
        """By row, the failure data that could be read."""
        return {row: data for row, data in self.data.items() if isinstance(data, Failures)}

    def time_observed(self) -> Floats:
        """The span of each project's failure data, and 0 for one without any."""
        spans = np.zeros(len(self))
        for row, data in self.histories.items():
            spans[row] = data.observed_until
        return spans

    def name(self, row: SupportsInt) -> str:
        """The name of one project."""
        return self.names[int(row)].as_py()

    def text(self, name: str) -> pyarrow.StringArray:
        """A column's cells as trimmed text. They are empty where the table has no such column or row."""
        if self.table is None or name not in self.places:
            return pyarrow.repeat("", len(self))
        cells = self.table.text(self.places[name])
        if isinstance(cells, list):
            cells = pyarrow.array(cells, pyarrow.string())
        if (more := len(self) - len(cells)) > 0:
            cells = pyarrow.concat_arrays([cells, pyarrow.repeat("", more)])
        return compute.utf8_trim_whitespace(cells)

    def listed(self, rows: Ints) -> str:
        """The first few names, for a message."""
        return quoted_few([self.name(row) for row in rows[:_NAMED]], len(rows))

    def dates(self, name: str, day_first: bool | None, fallback: float) -> Floats:
        """A column of dates in seconds from 1970, with `fallback` in blank cells."""
        if (table := self.table) is None or name not in self.places:
            return np.array(fallback)
        words, codes = self.words(name)
        place = self.places[name]
        parsed = parse_dates(words, day_first, lambda k: table.cite(place, int(np.argmax(codes == k))))
        for k in np.flatnonzero(~parsed.valid & (np.array(words) != "")):
            cell = table.cite(place, int(np.argmax(codes == k)))
            raise InputError(f"{cell}, but the column holds dates: give one such as 2025-01-31.")
        return np.where(parsed.valid, parsed.stamps / 1e6, fallback)[codes]

    def links(self) -> Ints:
        """From the column `after`: rows of a project, and one that waits for it."""
        if self.table is None or "after" not in self.places:
            return np.empty((0, 2), np.int64)
        cells, codes = self.words("after")
        rows = {name: row for row, name in enumerate(self.names.to_pylist())}
        awaited: dict[int, list[int]] = {}
        for row, cell in ((row, cells[code]) for row, code in enumerate(codes.tolist()) if cells[code]):
            names = (
                [cell] if cell in rows else [name.strip() for name in re.split("[;,]", cell) if name.strip()]
            )
            for name in (name for name in names if name not in rows):
                raise unknown("project", name, rows, f", which '{self.name(row)}' comes after")
            awaited[row] = [rows[name] for name in dict.fromkeys(names)]
        try:
            graphlib.TopologicalSorter(awaited).prepare()
        except graphlib.CycleError as error:
            circle = " after ".join(f"'{self.name(row)}'" for row in error.args[1][::-1][:9])
            raise InputError(f"The column `after` runs in a circle: {circle}. Remove one of these.") from None
        pairs = [(before, row) for row, befores in awaited.items() for before in befores]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def words(self, name: str) -> tuple[list[str], Ints]:
        """A column's distinct texts, and each row's place among them."""
        coded = self.text(name).dictionary_encode()
        words = coded.dictionary.to_pylist()
        codes = coded.indices.to_numpy().astype(np.intp)
        self._hash.update(repr((name, words)).encode() + (codes.tobytes() if len(words) > 1 else b""))
        return words, codes

    def column(self, parameter: Parameter, given: Mapping[str, object], rows: Mask | bool = True) -> Floats:
        """Checked values, with `given` or else the default in blank cells, and else NaN. Only `rows` are checked."""
        name = parameter.name
        fallback = given.get(name, parameter.default)
        values = np.asarray(np.nan if fallback is None else as_numbers(parameter, fallback))
        if self.table is not None and name in self.places:
            if parameter.domain.choices:
                cells = self.text(name).to_numpy(zero_copy_only=False).astype(str)
                numbers = as_numbers(parameter, cells)
                blank = cells == ""
            else:
                read = self.table.numbers(self.places[name])
                numbers, blank = read.values, read.blank
                if more := len(self) - len(numbers):
                    numbers = np.append(numbers, [np.nan] * more)
                    blank = np.append(blank, [True] * more)
            if (wrong := ~(within(parameter, numbers) | blank) & rows).any():
                cell = self.table.cite(self.places[name], int(np.argmax(wrong)))
                raise InputError(f"{cell}, but it must be {parameter.domain.text} ({parameter.meaning}).")
            values = np.where(blank, values, numbers) if blank.any() else numbers
        self._hash.update(name.encode())
        self._hash.update(np.ascontiguousarray(values).data)
        return values

    def require(self, parameter: Parameter, values: Floats, rows: Mask | bool, remedy: str) -> None:
        """Refuse a parameter's `values` if any of these rows has none. `remedy` ends the message."""
        if (missing := np.broadcast_to(np.isnan(values) & rows, len(self))).any():
            raise InputError(
                f"The project '{self.name(np.argmax(missing))}' has no {parameter.name} "
                f"({parameter.meaning}). " + remedy
            )

    def read_data(self, rows: Ints, folder: Path, reading: Mapping[str, object], spread: Spread) -> None:
        """Read the files that these rows name. One that cannot be read is kept as its error."""
        columns = [self.text(name).take(rows).to_pylist() for name in ("data", "sheet", "where")]
        files = []
        for file, sheet, where in zip(*columns, strict=True):
            options: Json = {**reading, **({"sheet": sheet} if sheet else {})}
            if where:
                options["where"] = [*np.ravel(options.get("where", [])).tolist(), where]
            files.append((os.path.expanduser(file), options))  # noqa: PTH111 (Path.expanduser raises on ~name)
        self.data |= zip(rows.tolist(), read_files(folder, files, spread), strict=True)

    def fingerprint(self) -> str:
        """A hash of the names, the failure data and every column that has been read."""
        digest = self._hash.copy()
        names = pyarrow.ListArray.from_arrays([0, len(self)], self.names)
        digest.update(compute.binary_join(names, "\0")[0].as_buffer())
        sets = [
            (row, None if isinstance(data, InputError) else data.digest) for row, data in self.data.items()
        ]
        before = {row: data.before for row, data in self.histories.items() if data.before}
        digest.update(repr((sets, before)).encode())
        return digest.hexdigest()


def _holds_figures(table: Table | Frame, place: int) -> bool:
    return any(str(cell).strip()[:1].isdigit() for cell in table.text(place, 100))


def _ends_in_total(roster: Roster, table: Table) -> bool:
    """Whether the last row sums up the others. A project may be called Total, so its numbers must be sums too."""
    if len(roster) < 3 or not is_summary(roster.name(len(roster) - 1)):
        return False
    return any(map(table.ends_in_sum, roster.places.values()))


def _holds_dates(table: Sheet, place: int) -> bool:
    for limit in (1000, None):
        if first := next(filter(None, (str(cell).strip() for cell in table.text(place, limit))), ""):
            return is_date(first) and not is_number(first)
    return False


def _place_dates(table: Sheet, places: dict[str, int]) -> None:
    """Add the columns that hold dates to `places`, under the names of `DATES`."""
    named = parameter_columns(table, [Parameter(name, "", "", REAL) for name in DATES])
    for name, time in DATES.items():
        if name in named and _holds_dates(table, named[name]):
            places[name] = named[name]
        elif time in places and _holds_dates(table, places[time]):
            places[name] = places.pop(time)


def _roster_of_table(
    table: Sheet, known: Sequence[Parameter], with_dates: bool, by: str | None = None
) -> tuple[Roster, list[str]]:
    """The roster of a table with a row per project, and warnings about its rows and columns.

    The details of an export may name their projects in a column that is called as the export's is, `by`.
    """
    texts = [Parameter(name, "", "", REAL) for name in TEXTS]
    roster = Roster(pyarrow.array([]), table, parameter_columns(table, [*texts, *known]))
    if with_dates:
        _place_dates(table, roster.places)
    if by and "project" not in roster.places:
        names = list(map(column_name, table.names))
        if column_name(by) not in names:
            raise InputError(f"{table.source} needs a column `project` or `{by}` that names the projects.")
        roster.places["project"] = names.index(column_name(by))
    if "project" not in roster.places:
        raise InputError(
            Message(
                f"{table.source} has no column `project`. Give a row per project, or split an export with ",
                _BY,
                ".",
            )
        )
    if not len(table):
        raise InputError(f"{table.source} has no projects. Give a row for each.")
    roster.names = roster.text("project")
    place = roster.places["project"]
    warnings = encoding_warnings(table)
    if isinstance(table, Table) and _ends_in_total(roster, table):
        warnings.append(f"{table.cite(place, len(table) - 1)}, which sums up the others. It was left out.")
        roster.names = roster.names[:-1]
        roster.table = replace(table, rows=table.rows[:-1])
    if (blank := compute.index(roster.names, "").as_py()) >= 0:
        raise InputError(f"{table.cite(place, blank)}. Give every project a name.")
    if len(compute.unique(roster.names)) < len(roster):
        codes = roster.names.dictionary_encode().indices.to_numpy()
        cell = table.cite(place, int(np.argmax(codes != np.arange(len(codes)))))
        raise InputError(
            Message(
                cell,
                ", a duplicate of an earlier name. Name each project once, or split a tracker export with ",
                _BY,
                ".",
            )
        )
    absent = [p.name for p in (*texts, *known) if p.name not in roster.places]
    hints = {column: name for name, column in misspellings(table, roster.places.values(), absent).items()}
    for k, column in enumerate(table.names):
        # Words are remarks, but numbers and dates were probably meant to count.
        if k not in roster.places.values() and (column in hints or (column and _holds_figures(table, k))):
            meant = hints.get(column) or _MEANT.get(column_name(column))
            hint = f" Did you mean '{meant}'?" if meant in absent else ""
            warnings.append(f"The column '{column}' was not used.{hint}")
    return roster, warnings


def open_table(source: DataSource, reading: Mapping[str, object]) -> Table | Frame | None:
    """The table of projects, or None for a workbook with a sheet for each, and for histories by name."""
    if isinstance(source, Mapping) and sets_in(source):
        return None
    if not isinstance(source, str | PathLike):
        return Frame(source)
    in_sheets = Path(source).suffix.lower() in _WORKBOOKS
    options: Json = {name: reading.get(name) for name in ("sheet", "encoding", "decimal")}
    try:
        table = read_table(source, **options)
    except InputError:
        if in_sheets:
            return None
        raise
    return None if in_sheets and "project" not in map(column_name, table.names) else table


def open_details(source: DataSource, table: Sheet | None, reading: Mapping[str, object]) -> Sheet:
    """The table that gives teams, costs or deadlines to projects that are groups of failure data."""
    if table is not None:
        raise InputError(
            Message(
                Option("details"),
                " adds to an export that is split with ",
                _BY,
                ". A table holds its own details.",
            )
        )
    options: Json = {name: reading.get(name) for name in ("encoding", "decimal")}
    return read_table(source, **options) if isinstance(source, str | PathLike) else Frame(source)


def read_roster(
    source: DataSource,
    table: Sheet | None,
    details: Sheet | None,
    by: str | None,
    reading: Mapping[str, object],
    known: Sequence[Parameter],
    with_dates: bool,
) -> tuple[Roster, list[str]]:
    """The roster, and warnings about its columns."""
    if table is not None:
        return _roster_of_table(table, known, with_dates)
    options: Json = dict(reading)
    groups: Json = (
        dict(source)
        if isinstance(source, Mapping) and sets_in(source)
        else read_groups(source, by, **options)
    )
    roster = Roster(pyarrow.array([]))
    warnings: list[str] = []
    if details is not None:
        roster, warnings = _roster_of_table(details, known, with_dates, by)
        for name in roster.places.keys() & {"data", "sheet", "where"}:
            raise InputError(
                f"{details.source} has a column `{name}`, but the failures are given already. Remove it."
            )
    names = list(dict.fromkeys([*roster.names.to_pylist(), *groups]))
    for name in (name for name in names if name not in groups):
        raise unknown("project", name, groups, " in the details")
    roster.names = pyarrow.array(names, pyarrow.string())
    roster.data = {row: groups[name] for row, name in enumerate(names)}
    return roster, warnings
