"""What the commands on failure data share: groups of an export, and the delivery of an answer."""

import functools
import inspect
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from relgrid import engine
from relgrid.engine.catalogue.release import MEASURED
from relgrid.engine.data import readable_groups
from relgrid.engine.errors import InputError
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
from .project_files import project_of

if TYPE_CHECKING:
    from relgrid.engine.data.failures import Failures
    from relgrid.engine.data.projects import Project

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
        groups, unread = readable_groups(self.file, self.by, self.group, self.reading)
        shown = groups[self.group if self.group is not None else next(iter(groups))]
        if not (self.may_be_empty or any(data.faults for data in groups.values())):
            refuse_unmatched(self.file, shown)
        count = len(groups) + len(unread)
        note(
            shown.description
            if self.group is not None
            else f"{count:,} group{'s, such as' if count > 1 else ':'} {shown.description}"
        )
        return groups, unread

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

    def deliver(
        self,
        context: typer.Context,
        answer: Answer,
        report: Path | None,
        as_json: bool,
        markdown: Path | None = None,
    ) -> None:
        """Print an answer, and write any page or summary of it. A command that it recommends names this source."""
        spelling = Spelling(flags=True, source=shlex.join(self._as_words()))
        title = project.title if (project := project_of(context)) else ""
        if report is not None:
            from ..reports import page

            page.write(answer, report, shlex.join(context.obj), title, spelling)
            note(f"Wrote {report}.")
        if markdown is not None:
            from ..reports.markdown import write

            write(answer, markdown, title, spelling)
            note(f"Wrote {markdown}.")
        emit(answer, as_json, spelling)


def _with_the_gate(answer: Answer, source: Source, project: "Project | None") -> Answer:
    """The same answer, with warnings of what the project's review knows: goals that fail, and earlier releases."""
    if project is None or isinstance(answer, Groups):
        return answer
    keys = project.keys_for("forecast")
    if "period" not in keys or not (project.goals or keys.keys() & {"max_failures", "max_open", "releases"}):
        return answer
    from relgrid.engine.analyses.review.wording import unmet_goals, with_earlier_releases
    from relgrid.engine.results.result import Diagnostic

    reading = {"by": source.by, "group": source.group} | source.reading
    try:
        review: Any = engine.review(project.path, **reading, weeks=0)
    except InputError as error:
        warnings = [Diagnostic("no-review", "The project's goals could not be judged. " + error.message)]
    else:
        if isinstance(review, Groups):
            return answer
        see = f" See: {shlex.join(['relgrid', 'forecast', str(project.path)])}"
        fails = review.verdict not in (None, "ready")
        warnings = [Diagnostic("goals-not-met", unmet_goals(review) + see)] if fails else []
        if review.overall.earlier_releases:
            warnings.append(Diagnostic("earlier-releases", with_earlier_releases(review)))
    own: Any = answer
    return replace(own, diagnostics=[*warnings, *own.diagnostics])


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
        answer = source.answer(ask, options.get("model"), groups or "")
        source.deliver(context, _with_the_gate(answer, source, project_of(context)), report, as_json)

    lacking = (*(() if groups else ("by", "group")), *(() if measures_repairs else ("measured",)))
    kept = [each for each in inspect.signature(command).parameters.values() if each.name not in lacking]
    command.__signature__ = inspect.Signature(kept)  # type: ignore[attr-defined]
    return reading_options()(analysis_options(declared)(command))
