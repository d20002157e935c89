"""`relgrid eval`: a function at one point, or at each row of a table."""

import dataclasses
import difflib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from relgrid.engine.batches.binder import asked_models, binding_of
from relgrid.engine.batches.binding import MODEL
from relgrid.engine.batches.evaluation import evaluate_bound
from relgrid.engine.batches.variants import under
from relgrid.engine.catalogue import Function
from relgrid.engine.catalogue.curves import BEST, is_file
from relgrid.engine.data import read_table
from relgrid.engine.data.cells.names import is_summary
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.formats.table import Table as Sheet
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.answer import Statement
from relgrid.engine.results.formatting import Json
from relgrid.engine.results.status import ADVICE
from relgrid.engine.results.tables import Table
from relgrid.engine.values import Mask, as_numbers, single, within

from ..runs.figures import under_models
from ..runs.summaries import status_warnings
from ..storage import sheets
from ..storage.files import user_file

_NEARLY = 0.82  # the likeness of a misspelt name
_NO_FLOOR = {"min_reliability": 0.5, "mission": math.ulp(0.0)}  # any curve meets it at once


class Header(Protocol):
    """What is known of a table before its cells are read."""

    @property
    def source(self) -> str: ...
    @property
    def names(self) -> Sequence[str]: ...
    @property
    def notes(self) -> Sequence[str]: ...


def evaluate_point(
    entry: Function, model: str | None, given: Mapping[str, object], failures: Failures | None
) -> Statement:
    """Evaluate a function at the one point that `given` describes."""
    binding, given = binding_of(entry, model, given, failures)
    evaluation = evaluate_bound(binding, given, 1)
    status = str(evaluation["status"])
    if status == "out-of-domain":
        values = ", ".join(f"{name} = {value}" for name, value in given.items())
        raise InputError(f"{values} is outside the domain of {entry.name}: {binding.function.rule}.")
    rows = [[name, value if name == "status" else f"{value:.12g}"] for name, value in evaluation.items()]
    tables = [Table("", ["output", "value"], rows)]
    content: Json = {**evaluation, "model": evaluation.model}
    if evaluation.fitted:
        tables.append(Table("Fitted to the data", ["parameter", "value"], list(evaluation.fitted.items())))
        content["fitted"] = evaluation.fitted
    warnings = [] if status == "ok" else [f"{status}: " + ADVICE[status]]
    under_model = f", under {evaluation.model}" if entry.task else ""
    return Statement(f"{entry.summary}{under_model}.", tables, content, warnings + evaluation.warnings)


def column_name(header: str) -> str:
    """A column's header as a parameter would be spelt: in lower case, with underscores."""
    return "_".join(header.replace("-", " ").lower().split())


def parameter_columns(table: Header, parameters: Iterable[Parameter]) -> dict[str, int]:
    """The place of each parameter that the table has a column for. An exact name wins over another spelling."""
    columns = {}
    wanted = {parameter.name: parameter for parameter in parameters}
    for parameter in wanted.values():
        places = [k for k, name in enumerate(table.names) if name.strip() == parameter.name]
        places = places or [
            k
            for k, name in enumerate(table.names)
            if column_name(name) == parameter.name.lower() and name.strip() not in wanted
        ]
        if len(places) > 1:
            raise InputError(f"{table.source} has {len(places)} columns named {parameter.name}. Keep one.")
        if places:
            columns[parameter.name] = places[0]
    return columns


def misspellings(table: Header, used: Iterable[int], wanted: Iterable[str]) -> dict[str, str]:
    """For each name that is wanted and absent, an unused column that is spelt nearly so."""
    spare = {column_name(name): name for k, name in enumerate(table.names) if k not in set(used)}
    matches = {name: difflib.get_close_matches(name, spare, n=1, cutoff=_NEARLY) for name in wanted}
    return {name: spare[nearest[0]] for name, nearest in matches.items() if nearest}


def encoding_warnings(table: Header) -> list[str]:
    """A warning where the table's encoding had to be guessed."""
    return [
        Message(f"{table.source}: ", note, ". If names look wrong, give ", Option("encoding"), ".")
        for note in table.notes
        if "guessed" in note
    ]


def column_values(table: Sheet, place: int, parameter: Parameter, blank: float | str | None) -> np.ndarray:
    """A column as `evaluate` takes it, with `blank` in its blank cells. What is not a number is NaN."""
    if parameter.domain.choices:
        return np.array([cell.strip() or blank or "" for cell in table.text(place)], dtype=str)
    numbers = table.numbers(place)
    return np.where(numbers.blank, np.nan if blank is None else blank, numbers.values)


def _row_models(
    entry: Function, table: Sheet, model: str | None, has_data: bool
) -> tuple[np.ndarray | None, list[str]]:
    """Each row's model, where a column `model` names any, and warnings. Otherwise that column is the user's own."""
    places = [k for k, name in enumerate(table.names) if column_name(name) == MODEL]
    if not (entry.task and places):
        return None, []
    from relgrid.engine.models.registry import MODELS, is_model, unknown_model

    cells = [cell.strip() for cell in table.text(places[0])]
    files = {cell: str(Path(table.source).parent / cell) for cell in set(cells) if is_file(cell)}
    cells = [files.get(cell) or column_name(cell).replace("_", "-") for cell in cells]
    known = {*filter(is_model, set(cells)), *files.values()}
    if known.isdisjoint(cells) and not (has_data and set(cells) - {""} == {BEST}):
        near = (
            difflib.get_close_matches(cell, MODELS, 1, _NEARLY) for cell in list(dict.fromkeys(cells))[:100]
        )
        meant = next(filter(None, near), None)
        unread = f"The column 'model' of {table.source} names no model, so it was not used."
        return None, [f"{unread} Did you mean '{meant[0]}'?"] if meant else []
    for row, cell in enumerate(cells):
        if cell and cell not in known and cell != BEST:
            raise InputError(f"{table.cite(places[0], row)}. " + unknown_model(cell).message)
        if cell and model not in (None, cell):
            raise InputError(
                f"{table.cite(places[0], row)}, but the command's model is {model}. Give it once."
            )
    return np.array([cell or model or entry.model for cell in cells]), []


def _wanted(
    entry: Function, models: np.ndarray, names: list[str]
) -> tuple[dict[str, Parameter], dict[str, Mask]]:
    """The parameters that columns may give, and the rows that use each."""
    parameters: dict[str, Parameter] = {}
    rows: dict[str, Mask] = {}
    # A column called `mission` is the user's own unless there is a floor.
    optional = names if any(p.name in names for p in entry.optional[:1]) else []
    for model in dict.fromkeys(models.ravel().tolist()):
        candidates = [model]
        if model == BEST:
            from relgrid.engine.models.registry import CURVES

            candidates = [
                name for name, curve in CURVES.items() if name == entry.model or set(curve.names) & set(names)
            ]
        for p in (p for name in candidates for p in under(entry, name, optional).parameters_for(names)):
            parameters.setdefault(p.name, p)
            rows[p.name] = rows.get(p.name, np.False_) | (models == model)
    return parameters, rows


def _read_points(
    entry: Function, models: np.ndarray, table: Sheet, given: Mapping[str, object]
) -> tuple[dict[str, np.ndarray], list[str]]:
    parameters, used = _wanted(entry, models, [*map(column_name, table.names), *given])
    places = parameter_columns(table, parameters.values())
    if both := [name for name in places if name in given]:
        raise InputError(
            f"{both[0]} is both a column of {table.source} and on the command line. Give it once."
        )
    columns = {
        name: column_values(table, k, parameters[name], parameters[name].default)
        for name, k in places.items()
    }
    if "min_reliability" in places:
        absent = table.numbers(places["min_reliability"]).blank
        for name, value in _NO_FLOOR.items() if absent.any() else ():
            if name in columns or name in given:
                own = columns[name] if name in columns else single(parameters[name], given[name])
                columns[name] = np.where(absent, value, own)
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
        if not (inside := within(parameters[name], as_numbers(parameters[name], values)) | ~used[name]).all():
            first = table.cite(places[name], int(np.argmin(inside)))
            kind = "" if parameters[name].domain.choices else "a number: "
            warnings.append(f"{first}, but it must be {kind}{parameters[name].domain.text}.")
    return columns, warnings


def without_total(table: Sheet, places: Callable[[], Iterable[int]]) -> tuple[Sheet, list[str]]:
    """The table without a closing row of totals, and a warning. A row is one only if one of these `places` is a sum."""
    cells = (table.text(place)[-1].strip() for place in range(len(table.names) if len(table) > 2 else 0))
    if not is_summary(label := next(filter(None, cells), "")):
        return table, []
    if not any(map(table.ends_in_sum, places())):
        return table, []
    warning = f"{table.source}, row {table.rows[-1]}: '{label}' sums up the rows above, and is skipped."
    return dataclasses.replace(table, rows=table.rows[:-1]), [warning]


def evaluate_rows(
    entry: Function,
    model: str | None,
    given: Mapping[str, object],
    failures: Failures | None,
    source: Path,
    out: Path,
    reading: Json,
    threads: int | None,
) -> Statement:
    """Evaluate a function at each row of the table `source`, and write the table with its outputs to `out`."""
    table = read_table(
        source, reading.get("sheet"), encoding=reading.get("encoding"), decimal=reading.get("decimal")
    )
    names = list(map(column_name, table.names))
    table, skipped = without_total(
        table, lambda: parameter_columns(table, entry.parameters_for(names)).values()
    )
    models, unread = _row_models(entry, table, model, failures is not None)
    entry, words = asked_models(entry, model if models is None else models)
    columns, warnings = _read_points(entry, words, table, given)
    binding, given = binding_of(
        entry, None if model is None and models is None else words, {**given, **columns}, failures
    )
    evaluation = evaluate_bound(binding, given, threads)
    warnings += unread + skipped + evaluation.warnings
    results = {name: np.broadcast_to(values, len(table)) for name, values in evaluation.items()}

    header = list(table.names)
    for k, name in enumerate(header):
        while header[k] in results or (header[k] != name and header.count(header[k]) > 1):
            header[k] += "_input"
        if header[k] != name:
            warnings.append(f"The column '{name}' has the name of an output, and is kept as '{header[k]}'.")
    kept = (map(sheets.as_written, table.text(k)) for k in range(len(header)))
    added = (values if name == "status" else sheets.as_cells(values) for name, values in results.items())
    with user_file(out) as path:
        sheets.write_csv(path, [*header, *results], [*kept, *added])

    counts = dict(Counter(results["status"]))
    under_model = under_models(evaluation.model) if entry.task else ""
    return Statement(
        f"Evaluated {entry.name}{under_model} at {len(table):,} rows into {out}.",
        [Table("", ["status", "rows"], list(counts.items()))],
        {
            "function": entry.name,
            "model": evaluation.model,
            "rows": len(table),
            "statuses": counts,
            "out": str(out),
        },
        status_warnings(counts, "rows") + warnings,
    )
