"""The layout of the help: commands by who needs them, and a command's options by what they are for."""

import textwrap
from typing import Any

from typer.core import TyperGroup

from .help_topics import AUDIENCES, RARE_SECTIONS, TOPICS

HELP_ALL = "--help-all"
_OTHERS = "More options"


def _write_section(formatter: Any, heading: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=24)


def _write_example(formatter: Any, words: str) -> None:
    """A command line that can be pasted. No flag is parted from its value."""
    joined = words.replace(" ", "\0").replace("\0--", " --")
    lines = textwrap.wrap(joined, formatter.width - 6, break_long_words=False, break_on_hyphens=False)
    formatter.write("Example:\n  " + " \\\n    ".join(lines).replace("\0", " ") + "\n")


class CommandsByAudience(TyperGroup):
    """The root command, whose help lists the others by who needs them."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        width = max(map(len, self.commands))
        for heading, topics in AUDIENCES.items():
            _write_section(
                formatter, heading, [(name.ljust(width), own.purpose) for name, own in topics.items()]
            )
        _write_section(
            formatter,
            "Options",
            list(filter(None, (each.get_help_record(ctx) for each in self.get_params(ctx)))),
        )
        formatter.write_paragraph()
        formatter.write_text("`relgrid COMMAND --help` gives an example, and the main options.")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, ["--help"] if args == [HELP_ALL] else args)


def write_help(command: Any, context: Any, formatter: Any, in_full: bool) -> None:
    """A command's help: an example, and its main options. In full, it has every option."""
    topic = TOPICS[command.name]
    command.format_usage(context, formatter)
    command.format_help_text(context, formatter)
    formatter.write_paragraph()
    _write_example(formatter, f"relgrid {command.name} {topic.example}".strip())
    rows: dict[str, dict[str, tuple[str, str]]] = {"argument": {}, "option": {}}
    for each in command.params:
        if record := each.get_help_record(context):
            rows[each.param_type_name][each.opts[0].removeprefix("--")] = record
    _write_section(formatter, "Arguments", list(rows["argument"].values()))
    left = rows["option"]

    def taken(flags: str) -> list[tuple[str, str]]:
        return [left.pop(flag) for flag in flags.split() if flag in left]

    for heading, flags in (topic.sections or {"Options": " ".join(left)}).items():
        _write_section(formatter, heading, taken(flags))
    if in_full:
        rare = {heading: taken(flags) for heading, flags in RARE_SECTIONS.items()}
        for heading, own in ({_OTHERS: list(left.values())} | rare).items():
            _write_section(formatter, heading, own)
    elif left:
        formatter.write_paragraph()
        formatter.write_text(f"`relgrid {command.name} {HELP_ALL}` lists {len(left)} more options.")
