"""Commands to start with: a study to edit, the examples, and the kernels."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from relgrid.engine.catalogue.curves import is_file
from relgrid.engine.data.options import is_project
from relgrid.engine.errors import InputError, no_effect
from relgrid.engine.results.answer import Statement

from .functions import Model, System, described
from .options import Json, Threads, emit, warn

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]


def _export_named(name: str, data: Path | None) -> Path | None:
    """The export that a project file is asked for, if it is. No function has a dot or a slash in its name."""
    if name in ("forecast", "project") and data is not None:
        return data
    return Path(name) if ("." in name or "/" in name) and not is_file(name) else None


def _start_project(export: Path, sheet: str | None, out: Path | None, overwrite: bool) -> Statement:
    from ..studies.project_starters import project_text
    from ..studies.starters import write_new

    out = out or Path(export.name.split(".")[0] + ".toml")
    if not is_project(out.name):
        raise InputError(f"--out {out} must end in .toml, by which commands know a project file.")
    text, warnings = project_text(export, sheet, out)
    write_new({out: text.encode()}, overwrite)
    command = shlex.join(["relgrid", "forecast", str(out)])
    return Statement(f"Wrote {out}. Set its goals, and run: {command}", [], {"files": [str(out)]}, warnings)


def init(
    function: Annotated[
        str,
        typer.Argument(
            metavar="EXPORT|FUNCTION",
            help="Failure data, for a project file. Or one of `relgrid functions` or a function file, for a study.",
        ),
    ],
    *,
    kind: Annotated[str, typer.Option(metavar="NAME", help="sweep, sensitivity or simulate.")] = "sweep",
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="Failure data for the study.")] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="For an export: the workbook's sheet.")
    ] = None,
    model: Model = None,
    system: System = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Default: named after the export or function.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a commented project file for an export, or a starter study for a function."""
    from ..studies.starters import write_study

    if export := _export_named(function, data):
        of_a_study = {
            "--kind": kind != "sweep",
            "--model": model,
            "--system": system,
            "--data": data not in (None, export),
        }
        for flag in (flag for flag, is_given in of_a_study.items() if is_given):
            warn(no_effect(flag, "it is for a study of a function, and this is a project file"))
        emit(_start_project(export, sheet, out, overwrite), as_json)
        return
    if sheet is not None:
        warn(no_effect("--sheet", "it is for the project file of an export"))
    entry = described(function, system, model)
    files = {
        key: Path(name) for key, name in (("function", function), ("model", model)) if name and is_file(name)
    }
    files |= {key: path for key, path in (("data", data), ("system", system)) if path}
    out = out or Path(f"{entry.name}-{kind}.toml" if entry.formula else f"{function}.toml")
    written = list(map(str, write_study(entry, kind, out, files, overwrite)))
    command = shlex.join(["relgrid", kind, written[0], "--out", "results"])
    emit(
        Statement(f"Wrote {' and '.join(written)}. Edit it, and run: {command}", [], {"files": written}),
        as_json,
    )


def examples(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where they go.")] = Path("examples"),
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Copy the example data and studies into a folder."""
    from ..studies.starters import copy_examples

    written = copy_examples(folder, overwrite)
    names = ", ".join(path.name for path in written)
    emit(Statement(f"{folder} holds {names}.", [], {"files": list(map(str, written))}), as_json)


def compile_ahead(threads: Threads = None, as_json: Json = False) -> None:
    """Compile every kernel for this CPU now, so that no later command waits."""
    from ..compiling import compile_all

    count, folder = compile_all(threads)
    emit(
        Statement(
            f"{count} kernels are ready in {folder}.", [], {"kernels": count, "folder": folder.as_posix()}
        ),
        as_json,
    )


COMMANDS = {"init": init, "examples": examples, "compile": compile_ahead}
