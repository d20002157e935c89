"""The projects of a portfolio: from a table, from a tracker export split by a column, or from a workbook's sheets."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import SupportsInt

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.data import DataSource, read_failures, read_groups, read_table
from relgrid.engine.data.cells.names import is_summary
from relgrid.engine.data.cells.numerals import Numbers
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.formats.table import Table
from relgrid.engine.errors import InputError
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.answer import Json
from relgrid.engine.values import Floats, Ints, Mask, as_numbers, within

from ..points import column_name, encoding_warnings, misspellings, parameter_columns

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TEXTS = ("project", "team", "model", "data", "sheet", "where")
_MEANT = {"deadline": "max_time", "earliest": "min_time", "floor": "min_reliability", "file": "data"}


class _Frame:
    """A DataFrame, or a mapping of columns, with what is needed of `read_table`'s Table. Numbers stay numbers."""

    source = "the table"
    notes = ()

    def __init__(self, columns: object) -> None:
        import pandas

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


Sheet = Table | _Frame


def distinct_cells(table: Sheet | None, name: str) -> list[str]:
    """Those of a column of text, before the roster is read."""
    places = [k for k, own in enumerate([] if table is None else table.names) if column_name(own) == name]
    return (
        Roster(pyarrow.array([]), table, {name: places[0]}).text(name).unique().to_pylist() if places else []
    )


@dataclass
class Roster:
    names: pyarrow.StringArray
    table: Table | _Frame | None = None
    """None where the projects are groups of failure data."""
    places: dict[str, int] = field(default_factory=dict)
    """The table's column for each name that is known."""
    data: dict[int, Failures | InputError] = field(default_factory=dict)
    _hash: "hashlib._Hash" = field(default_factory=hashlib.sha256)

    def __len__(self) -> int:
        return len(self.names)

    def name(self, row: SupportsInt) -> str:
        return self.names[int(row)].as_py()

    def text(self, name: str) -> pyarrow.StringArray:
        if self.table is None or name not in self.places:
            return pyarrow.repeat("", len(self))
        cells = self.table.text(self.places[name])
        return compute.utf8_trim_whitespace(
            pyarrow.array(cells, pyarrow.string()) if isinstance(cells, list) else cells
        )

    def words(self, name: str) -> tuple[list[str], Ints]:
        """A column's distinct texts, and each row's place among them."""
        coded = self.text(name).dictionary_encode()
        words, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.intp)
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
                numbers, blank = as_numbers(parameter, cells), cells == ""
            else:
                read = self.table.numbers(self.places[name])
                numbers, blank = read.values, read.blank
            if (wrong := ~(within(parameter, numbers) | blank) & rows).any():
                cell = self.table.cite(self.places[name], int(np.argmax(wrong)))
                raise InputError(f"{cell}, but it must be {parameter.domain.text} ({parameter.meaning}).")
            values = np.where(blank, values, numbers) if blank.any() else numbers
        self._hash.update(name.encode())
        self._hash.update(np.ascontiguousarray(values).data)
        return values

    def require(self, parameter: Parameter, values: Floats, rows: Mask | bool, remedy: str) -> None:
        if (missing := np.broadcast_to(np.isnan(values) & rows, len(self))).any():
            raise InputError(
                f"The project '{self.name(np.argmax(missing))}' has no {parameter.name} "
                f"({parameter.meaning}). {remedy}"
            )

    def read_data(self, rows: Ints, folder: Path, reading: Mapping[str, object]) -> None:
        """Read the files that these rows name. One that cannot be read is kept as its error."""
        columns = [self.text(name).take(rows).to_pylist() for name in ("data", "sheet", "where")]
        for row, file, sheet, where in zip(rows.tolist(), *columns, strict=True):
            options: Json = {**reading, **({"sheet": sheet} if sheet else {})}
            if where:
                options["where"] = [*np.ravel(options.get("where", [])).tolist(), where]
            try:
                self.data[row] = read_failures(folder / file, **options)
            except InputError as error:
                self.data[row] = error

    def fingerprint(self) -> str:
        """Stands for all that has been read."""
        found = self._hash.copy()
        names = pyarrow.ListArray.from_arrays([0, len(self)], self.names)
        found.update(compute.binary_join(names, "\0")[0].as_buffer())
        sets = [
            (row, None if isinstance(data, InputError) else data.digest) for row, data in self.data.items()
        ]
        before = {
            row: data.before for row, data in self.data.items() if isinstance(data, Failures) and data.before
        }
        found.update(repr((sets, before)).encode())
        return found.hexdigest()


def _holds_figures(table: Table | _Frame, place: int) -> bool:
    return any(str(cell).strip()[:1].isdigit() for cell in table.text(place, 100))


def _ends_in_total(roster: Roster, table: Table) -> bool:
    """A spreadsheet's closing row. A project may be called Total, so its numbers must be sums too."""
    if len(roster) < 3 or not is_summary(roster.name(len(roster) - 1)):
        return False
    return any(map(table.ends_in_sum, roster.places.values()))


def _of_table(table: Table | _Frame, known: Sequence[Parameter]) -> tuple[Roster, list[str]]:
    texts = [Parameter(name, "", "", known[0].domain) for name in TEXTS]
    roster = Roster(None, table, parameter_columns(table, [*texts, *known]))
    if "project" not in roster.places:
        raise InputError(
            f"{table.source} has no column `project`. Give a row per project, or split an export with --by COLUMN."
        )
    if not len(table):
        raise InputError(f"{table.source} has no projects. Give a row for each.")
    roster.names, place = roster.text("project"), roster.places["project"]
    warnings = encoding_warnings(table)
    if isinstance(table, Table) and _ends_in_total(roster, table):
        warnings.append(f"{table.cite(place, len(table) - 1)}, which sums up the others. It was left out.")
        roster.names, roster.table = roster.names[:-1], replace(table, rows=table.rows[:-1])
    if (blank := compute.index(roster.names, "").as_py()) >= 0:
        raise InputError(f"{table.cite(place, blank)}. Give every project a name.")
    if len(compute.unique(roster.names)) < len(roster):
        codes = roster.names.dictionary_encode().indices.to_numpy()
        raise InputError(
            f"{table.cite(place, int(np.argmax(codes != np.arange(len(codes)))))}, a duplicate of an earlier name. "
            "Name each project once, or split a tracker export with --by COLUMN."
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


def open_table(source: DataSource, reading: Mapping[str, object]) -> Table | _Frame | None:
    """The table of projects, or None for a workbook with a sheet for each."""
    if not isinstance(source, str | PathLike):
        return _Frame(source)
    in_sheets = Path(source).suffix.lower() in _WORKBOOKS
    options: Json = {name: reading.get(name) for name in ("sheet", "encoding", "decimal")}
    try:
        table = read_table(source, **options)
    except InputError:
        if in_sheets:
            return None
        raise
    return None if in_sheets and "project" not in map(column_name, table.names) else table


def read_roster(
    source: DataSource,
    table: Table | _Frame | None,
    by: str | None,
    reading: Mapping[str, object],
    known: Sequence[Parameter],
) -> tuple[Roster, list[str]]:
    """The roster, and warnings about its columns."""
    if table is not None:
        return _of_table(table, known)
    options: Json = dict(reading)
    groups = read_groups(source, by, **options)
    return Roster(pyarrow.array(list(groups), pyarrow.string()), data=dict(enumerate(groups.values()))), []
