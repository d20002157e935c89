"""Options that several commands share, and options made from the engine's own declarations."""

import dataclasses
import functools
import inspect
import json
import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid.engine.data import read_failures
from relgrid.engine.data.doubts import UNMATCHED_FILTER
from relgrid.engine.data.options import ReadOptions
from relgrid.engine.errors import InputError
from relgrid.engine.messages import FLAGS, Spelling, spelt
from relgrid.engine.options import Flag, Options, flag_for
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import Json as JsonObject

if TYPE_CHECKING:
    from relgrid.engine.data.failures import Failures

Command = Callable[..., None]

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A failure log, a bug-tracker export or a project file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Threads to use. Default: all cores.")]
Level = Annotated[float, typer.Option(metavar="P", help="The confidence level of intervals.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the resampling.")]


def option(
    name: str, kind: object, text: str, default: object = None, metavar: str | None = None
) -> inspect.Parameter:
    """A flag that has no declaration in the engine."""
    flag = name.replace("_", "-")
    declared = f"--{flag}/--no-{flag}" if kind == bool | None else f"--{flag}"
    annotation: object = Annotated[
        kind, typer.Option(declared, help=text, metavar=metavar, show_default=False)
    ]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def grouped(group: str, options: list[inspect.Parameter]) -> Callable[[Command], Command]:
    """Put `options` in the place of a command's keyword `group`, which then gets those given, as a dict."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**given: object) -> None:
            values = {each.name: given.pop(each.name) for each in options}
            command(
                **given, **{group: {name: value for name, value in values.items() if value not in (None, [])}}
            )

        own = inspect.signature(command).parameters.values()
        merged = [each for p in own for each in (options if p.name == group else [p])]
        gathered.__signature__ = inspect.Signature(merged)  # type: ignore[attr-defined]
        gathered.__annotations__ = {each.name: each.annotation for each in merged}
        return gathered

    return decorate


def reading_options(*without: str) -> Callable[[Command], Command]:
    """Give a command the flags of `ReadOptions`, but for some. Its keyword `reading` gets those given."""
    fields = (field for field in dataclasses.fields(ReadOptions) if field.name not in without)
    return grouped(
        "reading", [option(f.name, f.type, f.metadata["help"], metavar=f.metadata["metavar"]) for f in fields]
    )


def _as_flag(name: str, flag: Flag, kind: object = None, default: object = None) -> inspect.Parameter:
    """`kind` and `default` are the option's own, which the flag has unless it says otherwise."""
    default = default if flag.default is ... else flag.default
    declared = typer.Option(
        f"--{(flag.name or name).replace('_', '-')}",
        help=flag.help,
        metavar=flag.metavar,
        show_default=default is not None,
    )
    annotation: object = Annotated[flag.kind or kind, declared]
    default = inspect.Parameter.empty if default is dataclasses.MISSING else default
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def analysis_options(declared: type[Options]) -> Callable[[Command], Command]:
    """Give a command the flags and the help of an analysis. Its keyword `options` gets their values, by keyword."""
    flags = [
        _as_flag(field.name, its.flag, field.type, field.default)
        for field, its in declared.declared()
        if its.flag
    ]

    def decorate(command: Command) -> Command:
        command.__doc__ = declared.summary
        return grouped("options", flags)(command)

    return decorate


def parameter_options(parameters: Iterable[Parameter]) -> Callable[[Command], Command]:
    """A flag for each parameter. The engine checks the values, so its messages are the same as in Python."""
    return grouped("parameters", [_as_flag(parameter.name, flag_for(parameter)) for parameter in parameters])


def note(text: str) -> None:
    """Say something on standard error."""
    logging.getLogger("relgrid").info("%s", spelt(text, FLAGS))


def warn(text: str) -> None:
    """Warn on standard error."""
    note("Warning: " + text)


def repeated(flag: str, values: Sequence[str]) -> str:
    """The warning for several values where one is taken."""
    return f"{flag} takes one value, but is given as {' and as '.join(values)}. Only {values[-1]} is used."


def refuse_unmatched(file: Path, failures: "Failures") -> None:
    """For data without a failure: a value of --where that no row has is the likely cause."""
    for doubt in failures.doubts:
        if doubt.code == UNMATCHED_FILTER:
            raise InputError(f"{file}: --where leaves no failure. " + doubt.message)


def read(file: Path, reading: JsonObject, may_be_empty: bool = False) -> "Failures":
    """Read failure data, and say how it was read."""
    failures = read_failures(file, **reading)
    if not (may_be_empty or failures.faults):
        refuse_unmatched(file, failures)
    note(failures.description)
    return failures


def emit(answer: Answer, as_json: bool, spelling: Spelling = FLAGS) -> None:
    """Print an answer. With JSON, its warnings go to standard error too."""
    if not as_json:
        print(answer.to_text(spelling))
        return
    for warning in answer.warnings:
        warn(spelt(warning, spelling))
    print(json.dumps(answer.to_dict(spelling), allow_nan=False))
