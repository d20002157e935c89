"""What the commands on failure data share: groups of an export, and the delivery of an answer."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid.engine.data import read_groups
from relgrid.engine.errors import FORECAST, InputError, unknown
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.answer import Json as JsonObject
from relgrid.engine.results.groups import Groups

from .options import emit, note, read, refuse_unmatched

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
        found = read_groups(self.file, self.by, **self.reading)
        if self.group is not None and self.group not in found:
            kept = " among the rows that the filter keeps" if "where" in self.reading else ""
            raise unknown("group", self.group, found, f" in {self.by}{kept}")
        groups = {name: data for name, data in found.items() if not isinstance(data, InputError)}
        shown = found[self.group if self.group is not None else next(iter(groups or found))]
        if isinstance(shown, InputError):
            raise shown
        if not (self.may_be_empty or any(data.faults for data in groups.values())):
            refuse_unmatched(self.file, shown)
        note(
            shown.description
            if self.group is not None
            else f"{len(found):,} group{'s, such as' if len(found) > 1 else ':'} {shown.description}"
        )
        return groups, {name: error.message for name, error in found.items() if isinstance(error, InputError)}

    def for_curves(self) -> "tuple[dict[str, Failures], dict[str, str]]":
        """The same, where each group's clock starts at its first report, unless a start is given."""
        from relgrid.engine.data.timeline.window import from_first_report

        groups, unread = self.read_groups()
        return groups if "since" in self.reading else {
            name: from_first_report(data) for name, data in groups.items()
        }, unread

    def answer(self, ask: "Callable[[Failures], Answer]", model: str | None, noun: str) -> Answer:
        """The answer for the whole file, for each group, or for one.

        Under the drifting model, groups learn from each other.
        """
        if self.by is None:
            return ask(self.read())
        from relgrid.engine.catalogue.curves import DRIFTING

        groups: Mapping[str, Failures]
        groups, unread = self.read_groups() if model == DRIFTING else self.for_curves()
        if model == DRIFTING:
            from relgrid.engine.models.drifting.drifting_model import partial_pooling

            groups = partial_pooling(groups)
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
        command = shlex.join(["relgrid", "forecast", *self._as_words()])
        for each in answer.values() if isinstance(answer, Groups) else [answer]:
            each.warnings = [
                text.replace(FORECAST, command) if FORECAST in text else text for text in each.warnings
            ]
        if report is not None:
            from ..reports import page

            page.write(
                answer,
                report,
                shlex.join(context.obj),
                " ".join(filter(None, [self.file.name, self.by, self.group])),
            )
            note(f"Wrote {report}.")
        emit(answer, as_json)
