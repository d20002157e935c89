"""Commands for comparing models and studying estimators."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid import engine
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Json as JsonObject
from relgrid.engine.results.answer import Statement

from ..storage import sheets
from ..storage.files import user_file
from .asking import By, Source
from .executing import Running, execute, run_options
from .options import Json, Threads, assignments, emit, note, reading_options
from .projects import Models
from .studies import Study

_FORMATS = (".csv", ".md", ".tex")


def _refuse_to_replace(out: Path, sources: list[Path]) -> None:
    for source in sources:
        if out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"--out {out} is one of the inputs, which would be lost. Name another.")


@reading_options()
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The data sets.")],
    *,
    models: Models = None,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="NAME", help="maximum-likelihood or least-squares. Default: both."),
    ] = None,
    by: By = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the table, as .csv, .md or .tex.")
    ] = None,
    reading: JsonObject,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Compare curves over data sets, by the criteria that papers use."""
    from relgrid.engine.analyses.compare.compare import named_files
    from relgrid.engine.catalogue.questions import METHODS

    if out and out.suffix.lower() not in _FORMATS:
        raise InputError(f"--out {out} must end in {', '.join(_FORMATS)}.")
    sets: JsonObject = {}
    unread = []
    for name, file in named_files(files).items():
        source = Source(file, reading, by)
        groups, refused = source.for_curves() if by else ({"": source.read()}, {})
        sets |= {
            " ".join(filter(None, [name if len(files) > 1 or not by else "", key])): data
            for key, data in groups.items()
        }
        unread += [f"{key} was left out. " + why for key, why in refused.items()]
    answer = engine.compare(sets, models, methods=methods or METHODS, threads=threads)
    answer.warnings = [*unread, *answer.warnings]
    if out:
        _refuse_to_replace(out, files)
        with user_file(out) as path:
            if out.suffix.lower() == ".csv":
                sheets.write_records(path, answer.records())
            else:
                path.write_text(
                    answer.to_latex() if out.suffix.lower() == ".tex" else answer.to_markdown(), "utf-8"
                )
        note(f"Wrote {out}.")
    emit(answer, as_json)


def generate(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="See `relgrid models`, or give a curve file.")
    ],
    values: Annotated[
        list[str] | None, typer.Argument(metavar="NAME=VALUE...", help="Its parameters.")
    ] = None,
    *,
    until: Annotated[float, typer.Option(metavar="X", help="The end of observation.")],
    intervals: Annotated[
        int, typer.Option(metavar="N", help="Count in so many intervals. Default: exact times.")
    ] = 0,
    sets: Annotated[
        int, typer.Option(metavar="N", help="So many data sets, numbered in a column `set`.")
    ] = 1,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the simulation.")] = 0,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where the data goes.")],
    as_json: Json = False,
) -> None:
    """Simulate failure data from a model."""
    import numpy as np

    _refuse_to_replace(out, [Path(model)])
    given: JsonObject = assignments(values or [], "name=value")
    found = engine.simulate_failures(model, given, until, intervals=intervals, sets=sets, seed=seed)
    columns = {"set": [np.full(len(data.lengths), k) for k, data in enumerate(found, 1)]} if sets > 1 else {}
    columns["time"] = [data.lengths for data in found]
    columns["fault"] = [data.counts.astype(np.int64) for data in found]
    columns["indicator"] = [data.exact.astype(np.int64) for data in found]
    with user_file(out) as path:
        sheets.write_csv(path, list(columns), (np.concatenate(parts).tolist() for parts in columns.values()))
    faults = sum(data.faults for data in found)
    where = f" in {sets:,} data sets" if sets > 1 else ""
    content = {"out": str(out), "sets": sets, "faults": faults}
    emit(
        Statement(f"Wrote {faults:,} failures{where} to {out}, {found[0].description}.", [], content), as_json
    )


@run_options
def assess(context: typer.Context, study: Study, *, running: Running, as_json: Json = False) -> None:
    """Study an estimator on simulated data: its bias, spread and coverage."""
    from ..studies.assessments import Assessment

    execute(context, lambda: Assessment(study), running, as_json)


COMMANDS = {"compare": compare, "generate": generate, "assess": assess}
