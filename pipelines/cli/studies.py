"""Commands that run a study into a result folder, and those that read one."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid.engine.results.answer import Statement

from .executing import Running, execute, run_options
from .options import Json, emit

Study = Annotated[
    Path, typer.Argument(metavar="STUDY.toml", help="The study file; `relgrid init` writes one.")
]
Extend = Annotated[
    bool,
    typer.Option("--extend", help="Grow the study in DIR: compute only its new samples or values."),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]


@run_options
def sweep(
    context: typer.Context, study: Study, *, running: Running, extend: Extend = False, as_json: Json = False
) -> None:
    """Evaluate a function over a grid."""
    from ..studies.sweeps import Sweep

    execute(context, lambda _: Sweep(study), running, as_json, extend)


@run_options
def sensitivity(
    context: typer.Context, study: Study, *, running: Running, extend: Extend = False, as_json: Json = False
) -> None:
    """Find which uncertain inputs matter, and what to choose in spite of them."""
    from ..studies.sensitivities import Sensitivity

    execute(context, lambda _: Sensitivity(study), running, as_json, extend)


@run_options
def simulate(context: typer.Context, study: Study, *, running: Running, as_json: Json = False) -> None:
    """Simulate paths of the Itô model or of your own process, over a grid too."""
    from ..studies.simulations import Simulation

    execute(context, lambda _: Simulation(study), running, as_json)


def export(
    folder: Folder,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .parquet or .xlsx file.")],
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Export only this, such as a profile. Repeatable."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's results as CSV, Parquet or a workbook."""
    from ..runs.results import open_run

    rows = open_run(folder).export(out, variable or ())
    emit(Statement(f"Wrote {rows:,} rows to {out}.", [], {"rows": rows, "out": str(out)}), as_json)


def report(
    folder: Folder,
    *,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Default: DIR/report.html.")] = None,
    as_json: Json = False,
) -> None:
    """Write a run's answer, plots and inputs as one HTML page."""
    from ..reports import page

    path = page.report(folder, out)
    emit(Statement(f"Wrote {path}.", [], {"report": str(path)}), as_json)


COMMANDS = {
    "sweep": sweep,
    "sensitivity": sensitivity,
    "simulate": simulate,
    "report": report,
    "export": export,
}
