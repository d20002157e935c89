"""One question, answered for each version or component of an export."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from .answer import Answer
from .formatting import Json
from .tables import Table, failing_first, most_failures_first

A = TypeVar("A", bound=Answer)

_SHOWN_WARNINGS = 5
_SHOWN_NAMES = 3


def gathered_warnings(by_group: Mapping[str, list[str]]) -> list[str]:
    """Each warning once, after the groups that have it; the commonest first, and only the first few."""
    owners: dict[str, list[str]] = {}
    for name, warnings in by_group.items():
        for warning in warnings:
            owners.setdefault(warning, []).append(name)
    gathered = []
    for warning, names in sorted(owners.items(), key=lambda pair: -len(pair[1]))[:_SHOWN_WARNINGS]:
        more = f" and {len(names) - _SHOWN_NAMES:,} more" if len(names) > _SHOWN_NAMES else ""
        everyone = len(names) == len(by_group) > 1
        gathered.append(warning if everyone else f"For {', '.join(names[:_SHOWN_NAMES])}{more}: " + warning)
    if len(owners) > _SHOWN_WARNINGS:
        gathered.append(
            f"Rarer warnings, {len(owners) - _SHOWN_WARNINGS:,} in all, are left out here. To see all the "
            "warnings of one group, project or data set, run it alone."
        )
    return gathered


def tally(count: int, ready: int | None, period: str, unverified: int = 0) -> str:
    """The first sentence on many forecasts. `period` is such as "the next 30 days"."""
    opening = f"Failures in {period}, for {count:,} group{'s' if count != 1 else ''}"
    if ready is None:
        return f"{opening}."
    if not unverified:
        return f"{opening}: {ready:,} ready, and {count - ready:,} not."
    return (
        f"{opening}: {ready:,} ready, {count - ready - unverified:,} not, and {unverified:,} unverified, since the "
        "data may be incomplete. Fix what the warnings name, or accept their doubts by name."
    )


class Groups(Answer, dict[str, A], Generic[A]):
    """A dict of answers by group, which prints as a table with a row for each."""

    def __init__(
        self,
        answers: Mapping[str, A],
        sentence: str,
        unread: Mapping[str, str] | None = None,
        shared: Json | None = None,
    ) -> None:
        """`unread` holds the groups that have no answer, with why. `shared` goes into the JSON beside the groups."""
        super().__init__(answers)
        self._sentence = sentence
        self.unread = dict(unread or {})
        self._shared = shared or {}

    @property
    def headline(self) -> str:
        return self._sentence

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        own = {str(name): list(answer.warnings) for name, answer in self.items()}
        return gathered_warnings({name: [why] for name, why in self.unread.items()} | own)

    def tables(self) -> list[Table]:
        rows = [{"group": name, **answer.group_row()} for name, answer in self.items()]
        rows += [{"group": name, "status": "unreadable"} for name in self.unread]
        header = list({key: None for row in rows for key in row})
        return [Table("", header, [[row.get(key) for key in header] for row in rows])]

    def shown_tables(self) -> list[Table]:
        legend = next((answer.group_legend() for answer in self.values()), "")
        return [failing_first(most_failures_first(table._replace(title=legend))) for table in self.tables()]

    def content(self) -> Json:
        rows = [
            {"group": name, **answer.content(), "warnings": answer.warnings} for name, answer in self.items()
        ]
        rows += [
            {"group": name, "status": "unreadable", "warnings": [why]} for name, why in self.unread.items()
        ]
        return {"groups": rows} | self._shared
