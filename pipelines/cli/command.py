"""What every command does with its options before it runs."""

import copy
from collections.abc import Mapping
from typing import Any

import typer
from typer.core import TyperCommand

from relgrid.engine.errors import InputError
from relgrid.engine.messages import Spelling, spelt

from . import help_pages, project_files, unused
from .options import repeated, warn


def _as_written(option: Any, value: object) -> str:
    if isinstance(value, bool):
        return option.opts[0] if value else option.secondary_opts[0]
    return f"'{value}'"


class CheckedCommand(TyperCommand):
    """A command that drops no option in silence.

    It warns of several values for an option that takes one, of which the parser keeps the last, and of an option that
    the others leave without effect. Its --threads holds for all its work, and its errors name its flags.
    A project file's keys are the defaults of its flags.
    """

    def every_command(self) -> Mapping[str, Any]:
        """All commands by name, for the check of a project file's keys."""
        raise NotImplementedError

    def format_help(self, ctx: Any, formatter: Any) -> None:
        help_pages.write_help(self, ctx, formatter, in_full=help_pages.HELP_ALL in ctx.meta)

    def _every_value(self, context: Any, words: list[str]) -> dict[str, Any]:
        """What the parser finds when it takes every option for a repeatable one."""
        twin = copy.copy(self)
        twin.params = [copy.copy(each) for each in self.params]
        for each in twin.params:
            each.multiple = each.param_type_name == "option"
        return twin.make_parser(context).parse_args(list(words))[0]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if help_pages.HELP_ALL in args:
            ctx.meta[help_pages.HELP_ALL] = True
            args = ["--help"]
        if ctx.resilient_parsing:  # a shell asks how the line may go on
            return super().parse_args(ctx, args)
        words = list(args)
        given = self._every_value(ctx, words)
        if "help" not in given and (project := project_files.project_among(given)):
            project_files.take_defaults(project, self, ctx, given, self.every_command)
        try:
            rest = super().parse_args(ctx, args)
        except typer.BadParameter as error:
            bad = getattr(error, "param", None)
            if bad is None or bad.name in given or bad.name not in (ctx.default_map or ()):
                raise
            key = bad.opts[0].removeprefix("--").replace("-", "_")
            raise InputError(f"{key} in {project and project.path}: {error.message}") from None
        project_files.with_its_data(ctx)
        for option in self.params:
            values = given.get(option.name or "")
            if option.param_type_name != "option" or option.multiple or not isinstance(values, list):
                continue
            if len(set(values)) > 1:
                warn(repeated(option.opts[0], [_as_written(option, value) for value in values]))
        return rest

    def invoke(self, ctx: Any) -> Any:
        flags = {each.name or "": each.opts[0] for each in self.params}
        for warning in unused.warnings_for(
            self.name or "", ctx.params, flags, project_files.from_the_project(ctx)
        ):
            warn(warning)
        try:
            return self._on_its_threads(ctx)
        except InputError as error:
            own = {flag[2:].replace("-", "_") for flag in flags.values() if flag.startswith("--")}
            raise InputError(spelt(error.message, Spelling(flags=True, parameters=own))) from None

    def _on_its_threads(self, ctx: Any) -> Any:
        if (threads := ctx.params.get("threads")) is None:
            return super().invoke(ctx)
        from relgrid.engine.threads import by_default

        with by_default(threads):
            return super().invoke(ctx)
