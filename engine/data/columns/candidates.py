"""Sorting a table's columns into candidates for each role."""

from collections import defaultdict

import numpy as np

from ...errors import InputError, unknown
from ...messages import Message, Option
from ..cells.names import is_label, is_later_date, is_report_date, is_tracker_field, key, role_of, words
from ..formats.header import is_prose
from ..options import ROLES, ReadOptions
from .evidence import Evidence

Roles = dict[str, int]
Candidates = defaultdict[str, list[int]]
"""Columns by the roles of `role_of`; or later (dates after the report), label or other (numbers), or text.

Some texts are prose or unread dates too, and some labels are within year: weeks or months that start again
from 1 each year.
"""

_MOST = 100  # columns in one role
TIMES = ("gap", "time", "length", "any-time")
DATES = ("created", "date", "later")
COUNTS = ("count", "cumulative-count", "any-count")
BY_LAYOUT = {
    "gaps": "gap",
    "times": "time",
    "counts": "count",
    "cumulative-counts": "cumulative-count",
    "tracker": "date",
}


def find_candidates(evidence: Evidence, options: ReadOptions) -> tuple[Candidates, set[str]]:
    """The candidates for each role, and the roles that the option `column` has given."""
    candidates = _survey(evidence)
    given = _apply_columns(evidence, candidates, options)
    for columns in candidates.values():  # so many in one role are refused anyway
        del columns[_MOST:]
    _find_numbering(evidence, candidates, given)
    _find_labels(evidence, candidates, given, options.layout)
    return candidates, given


def _survey(evidence: Evidence) -> Candidates:
    table = evidence.table
    candidates: Candidates = defaultdict(list)
    for column, name in enumerate(evidence.names):
        # The dates of the reports stay so, even where a filter drops one of them.
        if column in evidence.selection.columns | evidence.aside and not (
            column in evidence.selection.filtered and evidence.kinds(column)["date"]
        ):
            continue
        kinds = evidence.kinds(column)
        role = _role(evidence, column) if kinds["number"] and not kinds["date"] else role_of(name)
        if role == "created" and (kinds["date"] or kinds["number"]):
            candidates[role].append(column)
        elif kinds["date"] > kinds.total() / 2 or (role == "date" and kinds):
            is_later = is_later_date(name) or _is_gh_listing(evidence)
            candidates["later" if is_later else "created" if is_report_date(name) else "date"].append(column)
        elif kinds["duration"] > kinds.total() / 2:
            candidates["duration"].append(column)
        elif role == "indicator" or (role in (*TIMES, *COUNTS) and kinds["number"]):
            candidates[role].append(column)
        elif kinds["number"] >= kinds.total() / 2 > 0:
            candidates["index" if role == "index" else "other"].append(column)
        elif role in TIMES and ":" in table.text(column, 1)[0]:
            candidates["clock"].append(column)
        elif not kinds:
            candidates[f"empty {role}"].append(column)
        elif role == "created" and ("creat" in key(name) or evidence.has_unread_dates(column)):
            candidates[role].append(column)
        else:
            candidates["text"].append(column)
            candidates["unread dates"] += [column] if evidence.has_unread_dates(column) else []
    # Beside dates, h:mm:ss is their time of day, unless it is named as a gap.
    for column in candidates.pop("duration", []):
        role = role_of(evidence.names[column])
        is_alone = role is None and not any(candidates[family] for family in TIMES)
        if role == "gap" or (not any(candidates[family] for family in DATES) and (role in TIMES or is_alone)):
            evidence.durations.add(column)
            candidates[role or "any-time"].append(column)
        else:
            candidates["text"].append(column)
    # Passing over an empty column of counts would make each interval one failure.
    if not any(candidates[role] for role in (*COUNTS, "gap", "time", "created")):
        for role in COUNTS:
            candidates[role] = candidates[f"empty {role}"]
    # Nor may times such as 1:30 be passed over, which would make each interval one unit long.
    if not any(candidates[role] for role in TIMES + DATES):
        candidates["any-time"] = candidates["clock"]
    return candidates


def _role(evidence: Evidence, column: int) -> str | None:
    """The role of a column of numbers, whose values may overrule its name."""
    name = evidence.names[column]
    role = role_of(name)
    could_be_dates = all(len(cell.strip()) >= 5 for cell in evidence.table.text(column, 50) if cell.strip())
    if not could_be_dates and (role == "created" or key(name) == "timestamp"):
        return "any-count" if role == "created" else "any-time"
    # A total may be taken across the row as well as down the column.
    if role == "cumulative-count" and "total" in words(name) and evidence.trend(column)[1] > 1:
        return "any-count"
    return role


def _is_gh_listing(evidence: Evidence) -> bool:
    """Whether it is the plain output of `gh issue list`, which has no header, and only the date of the last update."""
    table = evidence.table
    return table.names == [""] * 5 and set(table.text(1, 50)) <= {"OPEN", "CLOSED"}


def _apply_columns(evidence: Evidence, candidates: Candidates, options: ReadOptions) -> set[str]:
    """Apply the option `column`, and return the roles that it gives. Such a column displaces others of its family."""
    given: Roles = {}
    texts: dict[str, str] = {}
    for text in options.column or []:
        role, _, name = (part.strip() for part in text.rpartition("="))
        if text in evidence.table.names:
            role = ""
            name = text
        role = role.lower().replace("_", "-")
        role = role if role in ROLES else role.removesuffix("s")
        if role and role not in ROLES:
            raise unknown("role", text.rpartition("=")[0], ROLES, Message(" for ", Option("column")))
        column = evidence.table.find(name, Option("column"))
        role = role or _role_of_main(evidence, candidates, column, options.layout)
        if role in given or column in given.values():
            earlier = next(own for own, place in given.items() if own == role or place == column)
            raise InputError(
                Message(
                    Option("column"),
                    f" '{text}' repeats a role or a column of '{texts[earlier]}'. Give each once, as ROLE=COLUMN.",
                )
            )
        given[role] = column
        texts[role] = text
    for role, columns in candidates.items():
        family = next((family for family in (TIMES + DATES, COUNTS) if role in family), (role,))
        kept = [column for column in columns if column not in given.values()]
        candidates[role] = [] if given.keys() & {*family, "other"} else kept
    if given:
        candidates["other"] = candidates["other"] if options.layout and "other" not in given else []
    for role, column in given.items():
        candidates[role] = [column]
    return set(given)


def _role_of_main(evidence: Evidence, candidates: Candidates, column: int, layout: str | None) -> str:
    role = next((role for role, columns in candidates.items() if column in columns), "other")
    if role in DATES or (role == "text" and layout is None):
        return "date"
    if layout and not (role in TIMES and BY_LAYOUT[layout] in COUNTS):
        return BY_LAYOUT[layout]
    if role in (*TIMES, *COUNTS):
        return role
    clocks = [place for place in candidates["any-time"] if evidence.is_even(place)] + candidates["date"]
    if clocks and evidence.is_whole(column):
        return "any-count"
    return "any-time" if any(candidates[role] for role in COUNTS) else "other"


def _find_numbering(evidence: Evidence, candidates: Candidates, given: set[str]) -> None:
    """Moves the columns that only number the rows to the index, whatever they are called."""
    names = evidence.names
    is_dated = any(candidates[role] for role in DATES)
    has_times = (
        len(names) > 1
        and not is_dated
        and any(
            evidence.steps(column).any() and not evidence.is_even(column)
            for role in TIMES
            for column in candidates[role]
        )
    )
    for role in {"other", "any-count", "cumulative-count"} - given:
        # A tracker has many columns of numbers, and none of them is read.
        for column in (
            [] if len(names) == 1 or (role == "other" and candidates["created"]) else list(candidates[role])
        ):
            values = evidence.known(column)
            singular = key(names[column]) in ("failure", "error", "bug", "defect", "issue", "n")
            is_id = singular and len(np.unique(values)) == len(values) > 1
            is_id = is_id and bool(
                values.min() > 100 or candidates["created"] or len(values) > 7 or (np.diff(values) > 0).all()
            )
            # Under a name for counts, a short 1, 2, 3 may be just that.
            may_number = role == "other" or singular or (has_times and len(values) > 3) or candidates["gap"]
            if is_id or (may_number and evidence.numbers_rows(column)):
                candidates[role].remove(column)
                candidates["index"].append(column)
    candidates["index"].sort()


def _find_labels(evidence: Evidence, candidates: Candidates, given: set[str], layout: str | None) -> None:
    """Moves aside the numbers that are no measurements: identifiers, versions, and an export's other fields."""
    names = evidence.names
    table = evidence.table
    texts = [column for column in candidates["text"] if column not in candidates["unread dates"]]
    candidates["prose"] = [k for k in texts if sum(is_prose([cell]) for cell in table.text(k, 10)) > 5]
    fields = sum(map(is_tracker_field, names)) - any(key(name) in ("status", "state") for name in names)
    is_export = fields > 0 and not any(candidates[role] for role in (*TIMES, *COUNTS, *DATES))

    def identifies(column: int) -> bool:
        values = evidence.known(column)
        # Pages that overlap repeat a few.
        is_distinct = len(np.unique(values)) >= 0.9 * len(values) > 4 and evidence.is_whole(column)
        return is_distinct and 0 < values.max() < 20 * values.min()

    is_alone = len(candidates["other"]) == 1 and not any(
        candidates[role] for role in (*TIMES, *COUNTS, *DATES)
    )
    may_identify = bool(candidates["prose"]) and not candidates["created"]
    for column in [] if "other" in given else list(candidates["other"]):
        is_lone_time = is_alone and "time" in words(names[column])
        if (
            (is_label(names[column]) and not is_lone_time)
            or (is_export and not layout)
            or (may_identify and identifies(column))
        ):
            candidates["other"].remove(column)
            candidates["label"].append(column)
    # A name such as "Time interval" over 1, 2, 3 numbers the intervals.
    for column in (
        [] if "length" in given or candidates["gap"] + candidates["time"] else list(candidates["length"])
    ):
        if evidence.numbers_rows(column) and evidence.is_even(column):
            candidates["length"].remove(column)
            candidates["any-time"] = sorted([*candidates["any-time"], column])
    within_year = [column for column in candidates["any-time"] if key(names[column]) != "year"]
    if 0 < len(within_year) < len(candidates["any-time"]) and any(candidates[role] for role in COUNTS):
        candidates["within year"] = within_year[:1]
        candidates["any-time"] = []
