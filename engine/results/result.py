"""What an analysis returns: typed fields, coded diagnostics, and a wording that is kept apart from both."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from ..caching import cached_property
from .answer import Answer
from .formatting import Json
from .tables import Table

NOT_IN_JSON = {"in_json": False}
"""The metadata of a field that plots and the wording use, such as the estimate behind the answer."""
NO_EFFECT = "no-effect"
"""The code of an option that was given in vain."""


class Diagnostic(NamedTuple):
    """Something that speaks against an answer. Code tells it by its `code`, and never by its words."""

    code: str
    message: str
    note: str = ""
    """The same in a few words, for a table with a row for each project; empty if it is not worth a note."""


class Wording(NamedTuple):
    """How one kind of result is put into words. Each function takes the result."""

    title: str
    """The title of its page, and of a table of groups."""
    headline: Callable[[Any], str]
    tables: Callable[[Any], list[Table]]
    group_row: Callable[[Any], Json] | None = None
    """Its line in a table of groups, if it has one."""
    shown_tables: Callable[[Any], list[Table]] | None = None
    """Its tables as people see them, where those differ."""
    group_legend: Callable[[Any], str] | None = None
    """What the columns of a table of groups hold, where their names do not say it."""


class Result(Answer):
    """The result of an analysis. A subclass is a frozen dataclass, whose fields are the keys of its JSON.

    It has `diagnostics`, as a field or as a cached property. The JSON has their messages, as `warnings`.
    """

    wording: ClassVar[Wording]
    diagnostics: Sequence[Diagnostic]

    @cached_property
    def warnings(self) -> list[str]:  # type: ignore[override]
        """The messages of the diagnostics."""
        return [diagnostic.message for diagnostic in self.diagnostics]

    @property
    def headline(self) -> str:
        return self.wording.headline(self)

    def tables(self) -> list[Table]:
        return self.wording.tables(self)

    def shown_tables(self) -> list[Table]:
        return (self.wording.shown_tables or self.wording.tables)(self)

    def group_row(self) -> Json:
        return self.wording.group_row(self) if self.wording.group_row else {}

    def group_legend(self) -> str:
        return self.wording.group_legend(self) if self.wording.group_legend else ""

    def unasked(self) -> Collection[str]:
        """The fields that belong to a question that was not asked. The JSON leaves them out."""
        return ()

    def content(self) -> Json:
        left_out = {"diagnostics", *self.unasked()}
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        names = (field.name for field in fields if field.metadata.get("in_json", True))
        return {name: getattr(self, name) for name in names if name not in left_out}


def with_intervals(values: Mapping[str, float], intervals: Mapping[str, tuple[float, float]]) -> Json:
    """Fields for a result: the values, and each one's interval under its name with `_interval` after it."""
    return {**values, **{f"{name}_interval": bounds for name, bounds in intervals.items()}}
