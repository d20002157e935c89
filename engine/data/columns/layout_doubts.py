"""Doubts about a reading that rests on the look of its numbers, where no name and no option settles it."""

from collections.abc import Iterator

from ...messages import Message, Option
from ..cells.names import is_per_interval, is_total_per_interval, key
from ..doubts import GUESSED_LAYOUT, NEVER_FALLS, Doubt
from ..trackers.statuses import Stage, stage_of
from .candidates import COUNTS, Roles
from .readings import TitleHints
from .weighing import Weighing

_BACKLOGS = {"open", "opened", "active", "backlog", "unresolved"}


def _is_one_status(weighing: Weighing, column: int) -> bool:
    """Whether "New" stands beside such as "Assigned", as in a pivot table by status. "Open" is a table's backlog."""
    others = {key(weighing.names[other]) for other in weighing.candidates["other"]} - _BACKLOGS
    return key(weighing.names[column]) == "new" and Stage.OPEN in map(stage_of, others)


def _of_counts(weighing: Weighing, role: str, column: int) -> Iterator[Doubt]:
    evidence = weighing.evidence
    candidates = weighing.candidates
    label = evidence.table.label(column)
    is_vague = column not in candidates[role]
    is_vague |= is_total_per_interval(weighing.names[column])
    if _is_one_status(weighing, column):
        yield Doubt(
            GUESSED_LAYOUT,
            Message(
                f"Only {label} was read as the failures, but the columns beside it look like other statuses. Give ",
                Option("column", "count=NAME"),
                " for their total or, if it counts all new bugs, ",
                Option("column", evidence.pair(role, column)),
                ".",
            ),
        )
    if not is_vague or weighing.relations.partners(column):
        return
    if role == "cumulative-count" and "cumulative" not in TitleHints(weighing).text.lower():
        yield Doubt(
            GUESSED_LAYOUT,
            Message(
                f"{label} never falls, so it was read as a running total. If it holds the failures of each "
                "interval, most were missed. Say which it holds with ",
                Option("layout", "cumulative-counts"),
                " or ",
                Option("layout", "counts"),
                ".",
            ),
        )
    elif column in weighing.unknown and (
        candidates["prose"] or len(candidates["text"]) > 1 or not evidence.known(column).any()
    ):
        yield Doubt(
            GUESSED_LAYOUT,
            Message(
                f"{label} was read as the number of failures, but its name does not say so. If it is, give ",
                Option("column", evidence.pair(role, column)),
                ". If each row is a bug, export the dates of creation.",
            ),
        )
    elif role == "count" and evidence.shape(column) == "rises" and is_per_interval(weighing.names[column]):
        yield Doubt(
            NEVER_FALLS,
            Message(
                f"{label} never falls, but by its name it was read as the failures of each interval. "
                "If it is a running total, give ",
                Option("layout", "cumulative-counts"),
                ".",
            ),
        )


def _of_times(weighing: Weighing, role: str, column: int) -> Iterator[Doubt]:
    """A doubt if unnamed times could be counts. Rising counts, read as gaps, look like a product that gets better."""
    evidence = weighing.evidence
    hints = TitleHints(weighing)
    is_unnamed = column in weighing.unknown and not (hints.says or hints.says_times)
    if is_unnamed and evidence.could_be_counts(column, is_cumulative=role == "time"):
        what, layout = (
            ("the times of failures", "times") if role == "time" else ("times between failures", "gaps")
        )
        yield Doubt(
            GUESSED_LAYOUT,
            Message(
                f"Nothing says what {evidence.table.label(column)} holds. It was read as {what}, "
                "but could be counts. Say which it holds with ",
                Option("layout", layout),
                " or ",
                Option("layout", "counts"),
                ".",
            ),
        )


def _of_reports(weighing: Weighing, column: int) -> Iterator[Doubt]:
    """A doubt if the rows that were read as reports may be those of a pivot table, one for each week or month."""
    evidence = weighing.evidence
    candidates = weighing.candidates
    if candidates["text"] or "date" in weighing.given:
        return
    numbers = [
        other for other in candidates["other"] + candidates["label"] if not evidence.numbers_rows(other)
    ]
    if numbers and evidence.has_regular_dates(column):
        yield Doubt(
            GUESSED_LAYOUT,
            Message(
                f"Each row was read as one failure, but the dates in {evidence.table.label(column)} "
                "come at equal steps. Give ",
                Option("column", evidence.pair("count", numbers[0])),
                " if that holds the failures, or else ",
                Option("layout", "tracker"),
                ".",
            ),
        )


def layout_doubts(weighing: Weighing, roles: Roles) -> Iterator[Doubt]:
    """The doubts about the reading that was taken."""
    if weighing.layout:
        return
    clock = next((role for role in ("gap", "time") if role in roles), None)
    if count := next((role for role in COUNTS if role in roles), None):
        if count not in weighing.given:
            yield from _of_counts(weighing, count, roles[count])
    elif "date" in roles:
        yield from _of_reports(weighing, roles["date"])
    elif clock and clock not in weighing.given:
        yield from _of_times(weighing, clock, roles[clock])
    if (unread := weighing.candidates["unread dates"]) and not roles.keys() & {
        "date",
        "gap",
        "time",
        "length",
    }:
        yield Doubt(
            GUESSED_LAYOUT,
            Message(
                f"The dates in {weighing.evidence.table.label(unread[0])} cannot be read, so the rows were "
                "taken as equal intervals, the earliest first. Write the dates like 2024-01-31, or give ",
                Option("layout", "counts"),
                ".",
            ),
        )
