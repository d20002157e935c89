"""The parser of a command line. It holds only what that line can need, which spares every start the other commands."""

import functools
import importlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import typer

from .command import CheckedCommand
from .help_pages import CommandsByAudience
from .help_topics import TOPICS

_Command = tuple[str, Callable[..., None]]

_COMPLETING = "_RELGRID_COMPLETE"  # a shell sets it to ask how a line may go on
# The modules that have `COMMANDS`, those in most use first.
_GROUPS = (
    "forecasts",
    "projects",
    "version_ups",
    "uneven",
    "portfolios",
    "functions",
    "studies",
    "research",
    "starters",
)


class _Checked(CheckedCommand):
    def every_command(self) -> Mapping[str, Any]:
        return typer.main.get_command(whole_parser()).commands  # type: ignore[attr-defined]


def _commands() -> Iterator[_Command]:
    for group in _GROUPS:
        yield from importlib.import_module(f".{group}", __package__).COMMANDS.items()


def _show_version(asked: bool) -> None:
    if asked:
        from ..version import version

        print(f"relgrid {version()}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """How reliable software is, when to release it, how long to warrant it and when to ship the next version."""


def _parser_of(commands: Iterable[_Command]) -> typer.Typer:
    app = typer.Typer(
        cls=CommandsByAudience,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name, command in commands:
        app.command(name, cls=_Checked)(command)
    return app


def _only_listed() -> None:
    """Stands for a command in the list of them, so that its module need not be loaded."""
    raise NotImplementedError


@functools.cache
def whole_parser() -> typer.Typer:
    """The parser of every command."""
    return _parser_of(_commands())


@functools.cache
def _parser_of_one(name: str) -> typer.Typer:
    named = next((command for command in _commands() if command[0] == name), None)
    return _parser_of([named]) if named else whole_parser()


def parser_for(words: Sequence[str]) -> typer.Typer:
    """A parser that treats this command line as the whole one would."""
    if _COMPLETING in os.environ:
        return whole_parser()
    if list(words) in ([], ["--help"], ["-h"], ["--help-all"], ["--version"]):
        return _parser_of((name, _only_listed) for name in TOPICS)
    return _parser_of_one(words[0])
