"""Commands to start with: a study to edit, the examples, and the kernels."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from relgrid.engine.catalogue.curves import is_file
from relgrid.engine.results.answer import Statement

from .functions import FunctionName, Model, System, described
from .options import Json, Threads, emit

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]


def init(
    function: FunctionName,
    *,
    kind: Annotated[str, typer.Option(metavar="NAME", help="sweep, sensitivity or simulate.")] = "sweep",
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="Failure data for the study.")] = None,
    model: Model = None,
    system: System = None,
    out: Annotated[Path | None, typer.Option(metavar="STUDY.toml", help="Default: FUNCTION.toml.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a commented starter study for a function."""
    from ..studies.starters import write_study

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
