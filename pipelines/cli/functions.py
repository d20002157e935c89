"""Commands on the catalogue."""

from pathlib import Path
from typing import Annotated, Any

import typer

from relgrid.engine.catalogue import lookup
from relgrid.engine.errors import InputError

from ..studies import listings
from .options import Json, Threads, assignments, emit, read, reading_options

FunctionName = Annotated[str, typer.Argument(metavar="FUNCTION", help="See `relgrid functions`.")]
System = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="A system, for the wearout functions.")
]


def _spelt(word: str) -> str:
    """A name may be written as its flag is."""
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
    system: System = None,
    reading: dict[str, Any],
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Evaluate a function at one point, or at each row of a table."""
    entry, given = (
        lookup(function, system),
        assignments([_spelt(word) for word in values or []], "name=value"),
    )
    if (table is None) != (out is None):
        raise InputError("--table IN.csv and --out OUT.csv go together. Give both, or neither for one point.")
    for flag, source in (("--table", table), ("--data", data), ("--system", system)):
        if source and out and source.is_file() and out.exists() and out.samefile(source):
            raise InputError(f"--out {out} is the file of {flag} too, which would be lost. Name another.")
    from ..studies import points

    failures = None if data is None else read(data, reading)
    if table is None or out is None:
        emit(points.one(entry, given, failures), as_json)
    else:
        emit(points.each_row(entry, given, failures, table, out, {} if data else reading, threads), as_json)


def functions(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Describe this one in full.")] = None,
    system: System = None,
    as_json: Json = False,
) -> None:
    """List the functions, with their parameters and outputs."""
    emit(listings.functions() if name is None else listings.function(lookup(name, system)), as_json)


def models(as_json: Json = False) -> None:
    """List the growth models."""
    emit(listings.models(), as_json)


COMMANDS = {"eval": evaluate, "functions": functions, "models": models}
