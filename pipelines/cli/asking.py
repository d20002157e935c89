"""What the commands on failure data share: groups of an export, and the delivery of an answer."""

import functools
import inspect
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.catalogue.release import MEASURED
from relgrid.engine.data import read_groups
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.messages import Spelling
from relgrid.engine.options import Options
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import Json as JsonObject
from relgrid.engine.results.groups import Groups

from .options import (
    Command,
    File,
    Json,
    analysis_options,
    emit,
    note,
    read,
    reading_options,
    refuse_unmatched,
)

if TYPE_CHECKING:
    from relgrid.engine.data.failures import Failures

Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write the answer as a page, with its plots.")
]
By = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Answer for each version or component in this column.")
]
Group = Annotated[
    str | None, typer.Option(metavar="NAME", help="With --by: answer in full, for this one alone.")
]
Measured = Annotated[
    bool, typer.Option("--measured-repairs", help="A repair takes the mean time that the export's bugs took.")
]


@dataclass(frozen=True)
class Source:
    """A file, and how to read it."""

    file: Path
    reading: JsonObject
    by: str | None = None
    group: str | None = None
    may_be_empty: bool = False
    """Whether a value of --where that no row has gets an answer, as opposed to an error."""

    def __post_init__(self) -> None:
        if self.group is not None and self.by is None:
            raise InputError("--group picks one of the values of --by COLUMN. Give that too.")

    def read(self) -> "Failures":
        return read(self.file, self.reading, self.may_be_empty)

    def read_groups(self) -> "tuple[dict[str, Failures], dict[str, str]]":
        """The groups that can be read, and why each of the others cannot."""
        every = read_groups(self.file, self.by, **self.reading)
        if self.group is not None and self.group not in every:
            kept = " among the rows that the filter keeps" if "where" in self.reading else ""
            raise unknown("group", self.group, every, f" in {self.by}{kept}")
        groups = {name: data for name, data in every.items() if not isinstance(data, InputError)}
        shown = every[self.group if self.group is not None else next(iter(groups or every))]
        if isinstance(shown, InputError):
            raise shown
        if not (self.may_be_empty or any(data.faults for data in groups.values())):
            refuse_unmatched(self.file, shown)
        note(
            shown.description
            if self.group is not None
            else f"{len(every):,} group{'s, such as' if len(every) > 1 else ':'} {shown.description}"
        )
        return groups, {name: error.message for name, error in every.items() if isinstance(error, InputError)}

    def for_curves(self) -> "tuple[dict[str, Failures], dict[str, str]]":
        """The same, where each group's clock starts at its first report, unless a start is given."""
        from relgrid.engine.data.timeline.window import from_first_report

        groups, unread = self.read_groups()
        return groups if "since" in self.reading else {
            name: from_first_report(data) for name, data in groups.items()
        }, unread

    def answer(self, ask: "Callable[[Failures], Answer]", model: str | None, noun: str) -> Answer:
        """The answer for the whole file, for each group, or for one. Some models let groups inform each other."""
        if self.by is None:
            return ask(self.read())
        from relgrid.engine.models.registry import chosen_model

        groups: Mapping[str, Failures]
        if (named := chosen_model(model)) and named.capabilities.pools_siblings:
            groups, unread = self.read_groups()
            groups = named.pooled(groups)
        else:
            groups, unread = self.for_curves()
        if self.group is not None:
            return ask(groups[self.group])
        return Groups({name: ask(data) for name, data in groups.items()}, f"{noun}, by {self.by}.", unread)

    def _as_words(self) -> list[str]:
        words = [str(self.file)]
        for name, value in (self.reading | {"by": self.by, "group": self.group}).items():
            flag = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
            for each in value if isinstance(value, list) else [] if value is None else [value]:
                words += [flag] if isinstance(each, bool) else [flag, each]
        return words

    def deliver(self, context: typer.Context, answer: Answer, report: Path | None, as_json: bool) -> None:
        """Print an answer, and write its page if one is asked for. A command that it recommends names this source."""
        spelling = Spelling(flags=True, source=shlex.join(self._as_words()))
        if report is not None:
            from ..reports import page

            subject = " ".join(filter(None, [self.file.name, self.by, self.group]))
            page.write(answer, report, shlex.join(context.obj), subject, spelling)
            note(f"Wrote {report}.")
        emit(answer, as_json, spelling)


def command_for(
    declared: type[Options], function: str, groups: str | None = None, measures_repairs: bool = False
) -> Command:
    """The command of an analysis that takes one history and its options.

    Args:
        function: Its name in `relgrid.engine`.
        groups: What heads its table of groups. Without that, it has no --by.
        measures_repairs: Whether it has --measured-repairs, for its `fix_time` and `field_time`.
    """

    def command(
        context: typer.Context,
        file: File,
        *,
        options: JsonObject,
        measured: Measured = False,
        by: By = None,
        group: Group = None,
        reading: JsonObject,
        report: Report = None,
        as_json: Json = False,
    ) -> None:
        repairs = dict.fromkeys(("fix_time", "field_time") if measured else (), MEASURED)
        ask = functools.partial(getattr(engine, function), **repairs | options)
        source = Source(file, reading, by, group)
        source.deliver(context, source.answer(ask, options.get("model"), groups or ""), report, as_json)

    lacking = (*(() if groups else ("by", "group")), *(() if measures_repairs else ("measured",)))
    kept = [each for each in inspect.signature(command).parameters.values() if each.name not in lacking]
    command.__signature__ = inspect.Signature(kept)  # type: ignore[attr-defined]
    return reading_options()(analysis_options(declared)(command))
