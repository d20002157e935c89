"""Commands for comparing models and studying estimators."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.analyses.compare.options import CompareOptions
from relgrid.engine.analyses.generate.options import GenerateOptions
from relgrid.engine.errors import InputError
from relgrid.engine.options import assignments
from relgrid.engine.results.answer import Statement
from relgrid.engine.results.formatting import Json as JsonObject
from relgrid.engine.results.result import Diagnostic

from ..storage import sheets
from ..storage.files import user_file
from .asking import By, Source
from .executing import Running, execute, run_options
from .options import Json, analysis_options, emit, note, reading_options
from .studies import Study

if TYPE_CHECKING:
    from relgrid.engine.analyses.compare.compare import Comparison
    from relgrid.engine.data.failures import Failures

_FORMATS = (".csv", ".md", ".tex")
_FIGURES = (".pdf", ".svg", ".png")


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


def _write_table(comparison: "Comparison", out: Path, columns: list[str]) -> None:
    """Write a comparison in the format that the file's ending names."""
    from relgrid.engine.analyses.compare.wording import columns_of, table_of

    ending = out.suffix.lower()
    names = columns_of(comparison, columns)
    with user_file(out) as path:
        if ending != ".csv":
            path.write_text(
                (comparison.to_latex if ending == ".tex" else comparison.to_markdown)(names), "utf-8"
            )
        elif columns:
            rows = table_of(comparison, names).rows
            sheets.write_records(path, [dict(zip(names, row, strict=True)) for row in rows])
        else:
            sheets.write_records(path, comparison.records())


def _write_figure(comparison: "Comparison", out: Path) -> None:
    """It is as wide as a paper's column, unless the user's settings give a size."""
    from ..reports.canvas import COLUMN_INCHES, is_set
    from ..reports.plots import figures

    (figure,) = figures(comparison, width=None if is_set("figure.figsize") else COLUMN_INCHES).values()
    with user_file(out) as path:
        figure.savefig(path, format=out.suffix[1:].lower(), dpi=None if is_set("savefig.dpi") else 300)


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
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="The columns of --out, such as model,aic,mse. Default: all."),
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw the curves for a paper, as .pdf, .svg or .png."),
    ] = None,
    reading: JsonObject,
    as_json: Json = False,
) -> None:
    """`relgrid compare`, which reads several files or groups, and can write its table."""
    if out and out.suffix.lower() not in _FORMATS:
        raise InputError(f"--out {out} must end in {', '.join(_FORMATS)}.")
    if figure and figure.suffix.lower() not in _FIGURES:
        raise InputError(f"--figure {figure} must end in {', '.join(_FIGURES)}.")
    if show and not out:
        raise InputError("--show chooses the columns of --out. Give that too.")
    sets, left_out = _read_sets(files, reading, by)
    comparison = dataclasses.replace(engine.compare(sets, **options), left_out=left_out)
    if out:
        _refuse_to_replace(out, files)
        _write_table(comparison, out, show or [])
        note(f"Wrote {out}.")
    if figure:
        _write_figure(comparison, figure)
        note(f"Wrote {figure}.")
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

    execute(context, lambda _: Assessment(study), running, as_json)


COMMANDS = {"compare": compare, "generate": generate, "assess": assess}
