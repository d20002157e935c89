"""Commands on the catalogue."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid.engine.catalogue import Function, lookup
from relgrid.engine.catalogue.curves import is_file
from relgrid.engine.catalogue.portfolio import WHAT_IF
from relgrid.engine.errors import InputError
from relgrid.engine.options import assignments
from relgrid.engine.results.formatting import Json as JsonObject

from ..studies import listings
from .options import Json, Threads, emit, read, reading_options

FunctionName = Annotated[
    str, typer.Argument(metavar="FUNCTION", help="See `relgrid functions`, or give a function file.")
]
System = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="A system, for the wearout functions.")
]
_MODEL_HELP = "See `relgrid models`; or a curve file, or best for the data's choice. Default: goel-okumoto."
Model = Annotated[str | None, typer.Option(metavar="NAME", help=_MODEL_HELP)]


def described(name: str, system: Path | None, model: str | None = None) -> Function:
    """The function that a command line names. With neither a system nor a model, nothing heavy is imported."""
    if name == WHAT_IF:
        raise InputError(
            "The function portfolio runs only in a sweep or a sensitivity study, and its parameters depend on the "
            'projects. See "What if" in docs/portfolios.md, or run `relgrid portfolio --help`.'
        )
    if system is None and model is None and not is_file(name):
        return lookup(name)
    from relgrid.engine.batches.binder import asked_models, function_named
    from relgrid.engine.batches.variants import under

    function, word = asked_models(function_named(name, system), model)
    return function if model is None else under(function, str(word))


def _with_underscores(word: str) -> str:
    """NAME=VALUE with underscores in the name, which may be written with dashes as a flag is."""
    name, sign, value = word.partition("=")
    return name.replace("-", "_") + sign + value


@reading_options()
def evaluate(
    function: FunctionName,
    values: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Its parameters.")
    ] = None,
    *,
    table: Annotated[
        Path | None, typer.Option(metavar="IN.csv", help="A point per row. NAME=VALUE fills in the rest.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Where the table's results go.")] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Failure data, for a likelihood or for parameters left out."),
    ] = None,
    models: Annotated[list[str] | None, typer.Option("--model", metavar="NAME", help=_MODEL_HELP)] = None,
    system: System = None,
    reading: JsonObject,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Evaluate a function at one point, or at each row of a table."""
    entry = described(function, system)
    given = assignments([_with_underscores(word) for word in values or []], "name=value")
    named = list(dict.fromkeys([*(models or []), *([given.pop("model")] if "model" in given else [])]))
    if len(named) > 1:
        raise InputError(
            f"--model is given twice, as '{named[0]}' and as '{named[1]}', but eval takes one model. "
            "For several, give a table a column `model`, or sweep a list of them."
        )
    model = named[0] if named else None
    if (table is None) != (out is None):
        raise InputError("--table IN.csv and --out OUT.csv go together. Give both, or neither for one point.")
    for flag, source in (("--table", table), ("--data", data), ("--system", system)):
        if source and out and source.is_file() and out.exists() and out.samefile(source):
            raise InputError(f"--out {out} is the file of {flag} too, which would be lost. Name another.")
    from ..studies import points

    failures = None if data is None else read(data, reading)
    if table is None or out is None:
        emit(points.evaluate_point(entry, model, given, failures), as_json)
    else:
        emit(
            points.evaluate_rows(entry, model, given, failures, table, out, {} if data else reading, threads),
            as_json,
        )


def functions(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Describe this one in full.")] = None,
    model: Model = None,
    system: System = None,
    as_json: Json = False,
) -> None:
    """List the functions, with their parameters and outputs."""
    emit(listings.functions() if name is None else listings.function(described(name, system, model)), as_json)


def models(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[CURVE]", help="Show this curve or curve file, with its intensity."),
    ] = None,
    as_json: Json = False,
) -> None:
    """List the growth models."""
    emit(listings.models() if name is None else listings.curve(name), as_json)


COMMANDS = {"eval": evaluate, "functions": functions, "models": models}
