"""`relgrid eval`: a function at one point, or at each row of a table."""

import dataclasses
import difflib
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from relgrid.engine.batches.batch import with_fitted
from relgrid.engine.batches.evaluation import evaluate_entry
from relgrid.engine.catalogue import Function
from relgrid.engine.data import read_table
from relgrid.engine.data.cells.names import is_summary
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError
from relgrid.engine.inference.fitting import fitted_warnings
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.answer import Statement, Table
from relgrid.engine.results.status import ADVICE
from relgrid.engine.values import as_numbers, within

from ..runs.summaries import status_warnings
from ..storage import sheets


def one(entry: Function, given: Mapping[str, Any], failures: Failures | None) -> Statement:
    complete = with_fitted(entry, given, failures)
    found = dict(evaluate_entry(entry, complete, failures, 1))
    if found["status"] == "out-of-domain":
        values = ", ".join(f"{name} = {value}" for name, value in given.items())
        raise InputError(f"{values} is outside the domain of {entry.name}: {entry.rule}.")
    fitted = {name: value for name, value in complete.items() if name not in given}
    tables = [Table("", ["output", "value"], [[name, _in_full(value)] for name, value in found.items()])]
    if fitted:
        tables.append(Table("Fitted to the data", ["parameter", "value"], list(fitted.items())))
    warnings = [] if found["status"] == "ok" else [f"{found['status']}: {ADVICE[found['status']]}"]
    warnings += fitted_warnings(entry, given, failures)
    return Statement(f"{entry.summary}.", tables, found | ({"fitted": fitted} if fitted else {}), warnings)


def _in_full(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def column_name(header: str) -> str:
    return "_".join(header.replace("-", " ").lower().split())


def parameter_columns(table: Any, parameters: Iterable[Parameter]) -> dict[str, int]:
    """The place of each parameter that the table has a column for. An exact name wins over another spelling."""
    found = {}
    for parameter in parameters:
        places = [k for k, name in enumerate(table.names) if name.strip() == parameter.name]
        places = places or [
            k for k, name in enumerate(table.names) if column_name(name) == parameter.name.lower()
        ]
        if len(places) > 1:
            raise InputError(f"{table.source} has {len(places)} columns named {parameter.name}. Keep one.")
        if places:
            found[parameter.name] = places[0]
    return found


def misspellings(table: Any, used: Iterable[int], wanted: Iterable[str]) -> dict[str, str]:
    """For each name that is wanted and absent, an unused column that is spelt nearly so."""
    spare = {column_name(name): name for k, name in enumerate(table.names) if k not in set(used)}
    matches = {name: difflib.get_close_matches(name, spare, n=1, cutoff=0.82) for name in wanted}
    return {name: spare[found[0]] for name, found in matches.items() if found}


def encoding_warnings(table: Any) -> list[str]:
    return [
        f"{table.source}: {note}. If names look wrong, give --encoding."
        for note in table.notes
        if "guessed" in note
    ]


def column_values(table: Any, place: int, parameter: Parameter, blank: Any) -> Any:
    """A column as `evaluate` takes it, with `blank` in its blank cells. What is not a number is NaN."""
    if parameter.domain.choices:
        return np.array([cell.strip() or blank or "" for cell in table.text(place)], dtype=str)
    numbers = table.numbers(place)
    return np.where(numbers.blank, np.nan if blank is None else blank, numbers.values)


def _read_points(entry: Function, table: Any, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    parameters = {p.name: p for p in entry.parameters_for([*map(column_name, table.names), *given])}
    places = parameter_columns(table, parameters.values())
    if both := [name for name in places if name in given]:
        raise InputError(
            f"{both[0]} is both a column of {table.source} and on the command line. Give it once."
        )
    columns = {
        name: column_values(table, k, parameters[name], parameters[name].default)
        for name, k in places.items()
    }
    # Rows may have different numbers of components. One that is left wholly blank adds nothing.
    for k in range(2, len(parameters)):
        names = [f"{p.name}_{k}" for p in entry.components]
        if names and all(name in places for name in names):
            absent = np.all([table.numbers(places[name]).blank for name in names], axis=0)
            for name in names:
                columns[name][absent] = 0.0 if parameters[name].domain.low == 0 else 1.0

    warnings = encoding_warnings(table)
    absent_names = [name for name in parameters if name not in places and name not in given]
    for name, column in misspellings(table, places.values(), absent_names).items():
        text = f"{table.source} has a column '{column}', which is no parameter of {entry.name}. Did you mean '{name}'?"
        if parameters[name].default is None:
            raise InputError(text)
        warnings.append(f"{text} Its default was used.")
    for name, values in columns.items():
        if not (inside := within(parameters[name], as_numbers(parameters[name], values))).all():
            first = table.cite(places[name], int(np.argmin(inside)))
            kind = "" if parameters[name].domain.choices else "a number: "
            warnings.append(f"{first}, but it must be {kind}{parameters[name].domain.text}.")
    return columns, warnings


def _without_total(entry: Function, table: Any) -> tuple[Any, list[str]]:
    """A spreadsheet's closing row. A scenario may be called Total, so its numbers must be sums too."""
    cells = (table.text(place)[-1].strip() for place in range(len(table.names) if len(table) > 2 else 0))
    if not is_summary(label := next(filter(None, cells), "")):
        return table, []
    places = parameter_columns(table, entry.parameters_for(list(map(column_name, table.names))))
    if not any(map(table.ends_in_sum, places.values())):
        return table, []
    warning = f"{table.source}, row {table.rows[-1]}: '{label}' sums up the rows above, and is passed over."
    return dataclasses.replace(table, rows=table.rows[:-1]), [warning]


def each_row(
    entry: Function,
    given: Mapping[str, Any],
    failures: Failures | None,
    source: Path,
    out: Path,
    reading: Mapping[str, Any],
    threads: int | None,
) -> Statement:
    table = read_table(
        source, reading.get("sheet"), encoding=reading.get("encoding"), decimal=reading.get("decimal")
    )
    table, skipped = _without_total(entry, table)
    columns, warnings = _read_points(entry, table, given)
    warnings += skipped
    complete = with_fitted(entry, {**given, **columns}, failures)
    warnings += fitted_warnings(entry, {**given, **columns}, failures)
    found = evaluate_entry(entry, complete, failures, threads)
    results = {name: np.broadcast_to(values, len(table)) for name, values in found.items()}

    header = list(table.names)
    for k, name in enumerate(header):
        while header[k] in results or (header[k] != name and header.count(header[k]) > 1):
            header[k] += "_input"
        if header[k] != name:
            warnings.append(f"The column '{name}' has the name of an output, and is kept as '{header[k]}'.")
    kept = (map(sheets.as_written, table.text(k)) for k in range(len(header)))
    added = (values if name == "status" else sheets.as_cells(values) for name, values in results.items())
    with sheets.user_file(out) as path:
        sheets.write_csv(path, [*header, *results], [*kept, *added])

    counts = dict(Counter(results["status"]))
    return Statement(
        f"Evaluated {entry.name} at {len(table):,} rows into {out}.",
        [Table("", ["status", "rows"], list(counts.items()))],
        {"function": entry.name, "rows": len(table), "statuses": counts, "out": str(out)},
        status_warnings(counts, "rows") + warnings,
    )
