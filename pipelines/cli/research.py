"""Commands for comparing models and studying estimators."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.analyses.compare.options import CompareOptions
from relgrid.engine.analyses.generate.options import GenerateOptions
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Statement
from relgrid.engine.results.formatting import Json as JsonObject
from relgrid.engine.results.result import Diagnostic

from ..storage import sheets
from ..storage.files import user_file
from .asking import By, Source
from .executing import Running, execute, run_options
from .options import Json, analysis_options, assignments, emit, note, reading_options
from .studies import Study

if TYPE_CHECKING:
    from relgrid.engine.analyses.compare.compare import Comparison
    from relgrid.engine.data.failures import Failures

_FORMATS = (".csv", ".md", ".tex")


def _refuse_to_replace(out: Path, sources: list[Path]) -> None:
    for source in sources:
        if out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"--out {out} is one of the inputs, which would be lost. Name another.")


def _read_sets(
    files: list[Path], reading: JsonObject, by: str | None
) -> "tuple[dict[str, Failures], list[Diagnostic]]":
    """Each file's data, or with --by each group's, by name; and a diagnostic for each group that cannot be read."""
    from relgrid.engine.analyses.compare.compare import named_files

    sets = {}
    left_out = []
    for name, file in named_files(files).items():
        source = Source(file, reading, by)
        if not by:
            sets[name] = source.read()
            continue
        groups, unread = source.for_curves()
        prefix = name if len(files) > 1 else ""
        sets |= {" ".join(filter(None, [prefix, group])): data for group, data in groups.items()}
        left_out += [
            Diagnostic("unreadable", f"{group} was left out. " + why) for group, why in unread.items()
        ]
    return sets, left_out


def _write_table(comparison: "Comparison", out: Path) -> None:
    """Write a comparison in the format that the file's ending names."""
    ending = out.suffix.lower()
    with user_file(out) as path:
        if ending == ".csv":
            sheets.write_records(path, comparison.records())
        else:
            path.write_text(comparison.to_latex() if ending == ".tex" else comparison.to_markdown(), "utf-8")


@reading_options()
@analysis_options(CompareOptions)
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The data sets.")],
    *,
    options: JsonObject,
    by: By = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the table, as .csv, .md or .tex.")
    ] = None,
    reading: JsonObject,
    as_json: Json = False,
) -> None:
    """`relgrid compare`, which reads several files or groups, and can write its table."""
    if out and out.suffix.lower() not in _FORMATS:
        raise InputError(f"--out {out} must end in {', '.join(_FORMATS)}.")
    sets, left_out = _read_sets(files, reading, by)
    comparison = dataclasses.replace(engine.compare(sets, **options), left_out=left_out)
    if out:
        _refuse_to_replace(out, files)
        _write_table(comparison, out)
        note(f"Wrote {out}.")
    emit(comparison, as_json)


def _write_histories(histories: "list[Failures]", out: Path) -> None:
    """Write failure data as one CSV file. Several histories are numbered in a column `set`."""
    import numpy as np

    columns = {}
    if len(histories) > 1:
        columns["set"] = [np.full(len(data.lengths), number) for number, data in enumerate(histories, 1)]
    columns["time"] = [data.lengths for data in histories]
    columns["fault"] = [data.counts.astype(np.int64) for data in histories]
    columns["indicator"] = [data.exact.astype(np.int64) for data in histories]
    with user_file(out) as path:
        sheets.write_csv(path, list(columns), (np.concatenate(parts).tolist() for parts in columns.values()))


@analysis_options(GenerateOptions)
def generate(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="See `relgrid models`, or give a curve file.")
    ],
    values: Annotated[
        list[str] | None, typer.Argument(metavar="NAME=VALUE...", help="Its parameters.")
    ] = None,
    *,
    options: JsonObject,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where the data goes.")],
    as_json: Json = False,
) -> None:
    """`relgrid generate`, which writes the simulated data to a file."""
    _refuse_to_replace(out, [Path(model)])
    sets: int = options.pop("sets")
    histories = engine.simulate_failures(model, assignments(values or [], "name=value"), sets=sets, **options)
    _write_histories(histories, out)
    faults = sum(data.faults for data in histories)
    where = f" in {sets:,} data sets" if sets > 1 else ""
    headline = f"Wrote {faults:,} failures{where} to {out}, {histories[0].description}."
    emit(Statement(headline, [], {"out": str(out), "sets": sets, "faults": faults}), as_json)


@run_options
def assess(context: typer.Context, study: Study, *, running: Running, as_json: Json = False) -> None:
    """Study an estimator on simulated data: its bias, spread and coverage."""
    from ..studies.assessments import Assessment

    execute(context, lambda: Assessment(study), running, as_json)


COMMANDS = {"compare": compare, "generate": generate, "assess": assess}
