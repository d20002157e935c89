"""Deciding which column holds what: by the options, then by names, then by values."""

import re
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ..cells.names import FLAGS, is_end, key, role_of, suggests_clock, words
from ..options import ReadOptions
from . import vague
from .evidence import Evidence
from .survey import BY_LAYOUT, COUNTS, DATES, TIMES, Found, Roles, apply_columns, find_numbering, survey

_NOT_DATA = re.compile(r"sever|priorit|class|categor|version|build|level|type|code|component|module|id$|key$")
# A time of day off the hour, or a Unix time.
_MOMENT = re.compile(r"(?<![\d:+-])\d\d?:(?!00)\d\d|\d{9}")


def choose_roles(evidence: Evidence, options: ReadOptions) -> Roles:
    """Columns by role: those of `--column`, and censored, start, interval (CASRE's numbers) and index."""
    found = survey(evidence)
    layout = options.layout
    given = apply_columns(evidence, found, options)
    casre = None if given else vague.casre(evidence)
    if casre and (layout is None or BY_LAYOUT[layout] in casre):
        return casre
    find_numbering(evidence, found, given)
    if _is_dated(evidence, found, layout, given):
        return _dated(evidence, found, layout, given)
    if not any(found[role] for role in (*TIMES, *COUNTS)):
        columns = found["other"] or found["index"][-1:]
        if not columns:
            raise _nothing_found(evidence)
        for role, column in vague.unnamed(evidence, columns, layout).items():
            found[role].append(column)
        found["other"] = []
    roles = _measured(evidence, found, layout, given)
    if found["index"]:
        roles["index"] = found["index"][0]
        if layout is None and "time" not in roles:
            vague.refuse_disorder(evidence, roles["index"])
    if layout is None and roles.keys() <= {"gap", "time", "index"}:
        names = evidence.table.names
        marks = [column for column, name in enumerate(names) if not _NOT_DATA.search(name.lower())]
        vague.refuse_odd_end(evidence, roles, marks)
    if layout is None and len(evidence.table.names) == 1 and roles.keys() & {"gap", "count"}:
        vague.refuse_total(evidence, "gaps" if "gap" in roles else "counts")
    return roles


def _is_dated(evidence: Evidence, found: Found, layout: str | None, given: set[str]) -> bool:
    if layout == "tracker" or "date" in given:
        return True
    if layout in ("gaps", "times") or "other" in given or not any(found[role] for role in DATES):
        return False
    counted = any(found[role] for role in COUNTS)
    spans = [column for column in found["any-time"] + found["length"] if not evidence.numbers_rows(column)]
    if stated := found["gap"] + found["time"]:
        # A tracker has fields such as "Total time" that are not about failures.
        if not (found["created"] and found["text"]) or _is_sfrat(evidence, found):
            return False
    elif found["created"] or not spans:
        return bool(found["created"] or found["date"] or not counted or not found["any-time"])
    elif not found["date"] or (counted and key(evidence.table.names[spans[0]]) in ("t", "time")):
        return False
    date, span = (found["created"] or found["date"])[0], (stated or spans)[0]
    raise evidence.doubt(
        f"time could be measured by the calendar or by {evidence.table.label(span)}",
        f"Choose with {evidence.flag('date', date)} or {evidence.flag('', span)}",
    )


def _is_sfrat(evidence: Evidence, found: Found) -> bool:
    return any(key(evidence.table.names[column]) in ("if", "ft") for column in found["gap"] + found["time"])


def _dated(evidence: Evidence, found: Found, layout: str | None, given: set[str]) -> Roles:
    date = _date_column(evidence, found)
    if layout == "tracker":
        return {"date": date}
    as_tracker = "--layout tracker if each row is one failure"
    if layout is None and not given & set(COUNTS):
        counts = [column for role in COUNTS for column in found[role]]
        is_timed = any(map(_MOMENT.search, evidence.table.text(date, 50)))
        is_created = role_of(evidence.table.names[date]) == "created"
        # In a tracker's export, "Count" is as likely to be of votes or of repeats.
        if counts and found["text"] and (is_created or (is_timed and found["created"])):
            _refuse_strangers(evidence, counts, date, as_tracker)
        signs_of_tracker = bool(found["created"]) + bool(found["text"]) + is_timed
        if not counts and signs_of_tracker < 2 and "date" not in given:
            _refuse_strangers(evidence, _strangers(evidence, found), date, as_tracker)
    return {"date": date} | _count_columns(evidence, found, layout)


def _date_column(evidence: Evidence, found: Found) -> int:
    names = evidence.table.names
    created = sorted(
        found["created"],
        key=lambda column: (role_of(names[column]) != "created", "creat" not in names[column].lower()),
    )
    named = [column for column in found["date"] if role_of(names[column]) == "date"]
    dates = created[:1] or (named if len(named) == 1 else found["date"])
    if len(dates) == 2 and is_end(names[dates[1]]) and any(found[role] for role in COUNTS):
        return dates[0]
    if len(dates) == 1:
        return dates[0]
    if dates:
        raise evidence.doubt(f"{evidence.listed(dates)} all hold dates", "Choose one with --column")
    if found["later"]:
        raise evidence.doubt(
            f"the only dates, in {evidence.listed(found['later'])}, do not tell when each bug was reported",
            "Export the creation date too (Created in Jira, Opened in Bugzilla, createdAt in GitHub), "
            "or choose a column with --column",
        )
    raise _nothing_found(evidence)


def _count_columns(evidence: Evidence, found: Found, layout: str | None) -> Roles:
    if layout in ("counts", "cumulative-counts"):
        role = BY_LAYOUT[layout]
        columns = next(filter(None, (found[name] for name in (role, "any-count", *COUNTS, "other"))), [])
        return {role: _only(evidence, columns, "failure counts", role)}
    roles = {role: _only(evidence, found[role], "failure counts", role) for role in COUNTS[:2] if found[role]}
    columns = found["any-count"]
    if len(columns) == 2 and not roles and evidence.is_sum_of(columns[1], columns[0]):
        return {"count": columns[0], "cumulative-count": columns[1]}
    if columns and "count" not in roles:
        column = _only(evidence, columns, "failure counts", "count")
        roles["count" if roles else vague.kind_of_counts(evidence, column)] = column
    return roles


def _measured(evidence: Evidence, found: Found, layout: str | None, given: set[str]) -> Roles:
    names = evidence.table.names
    roles = {"indicator": found["indicator"][0]} if found["indicator"] else {}
    for column in list(found["other"]):
        if not roles and (flag := _flag(evidence, column, bool(found["any-count"]))):
            roles[flag] = column
            found["other"].remove(column)
    if layout in ("gaps", "times"):
        role = BY_LAYOUT[layout]
        columns = next(
            filter(None, (found[name] for name in (role, "any-time", *TIMES, "other", *COUNTS))), []
        )
        return roles | {role: _only(evidence, columns, "times", role)}
    # SFRAT sheets may hold the exact times beside the same failures as counts.
    if layout or not (_is_sfrat(evidence, found) and found["any-time"]):
        roles |= _count_columns(evidence, found, layout)
    counted = bool(roles.keys() & set(COUNTS))
    if len(found["length"]) == 1 and "length" not in given and not found["gap"] + found["time"]:
        if evidence.numbers_rows(found["length"][0]) and evidence.is_even(found["length"][0]):
            found["any-time"].append(found["length"].pop())
        else:
            vague.refuse_rising_lengths(evidence, found["length"][0])
    for role in ("gap", "length", "time"):
        if found[role] and not (role == "length" and "gap" in roles):
            roles["gap" if role == "length" and not counted else role] = _only(
                evidence, found[role], "times", role
            )
    # Beside times between failures, a column of 0 and 1 tells which of them ended in one.
    beside_gaps = layout is None and roles.keys() == {"gap", "count"}
    if beside_gaps and np.isin(evidence.known(roles["count"]), (0, 1)).all():
        roles["indicator"] = roles.pop("count")
    if roles.keys() & set(TIMES):
        return roles
    periods = [column for column in found["index"] if {"interval", "period"} & set(words(names[column]))]
    columns = found["any-time"] or [column for column in periods if not evidence.numbers_rows(column)]
    if counted:
        return roles | _interval_times(evidence, found, columns, "indicator" in roles, layout)
    return roles | _failure_times(evidence, found, columns)


def _flag(evidence: Evidence, column: int, has_counts: bool) -> str | None:
    """indicator or censored, for a column of 0 and 1 that tells which rows end in a failure."""
    name = key(evidence.table.names[column])
    if name not in (*FLAGS, "type", "status") or not np.isin(bits := evidence.known(column), (0, 1)).all():
        return None
    # These two may be the kind of failure or whether it is fixed, unless they look like Rsrat's.
    is_rsrat = (name == "type" and has_counts) or np.flatnonzero(bits == 0).tolist() == [len(bits) - 1]
    return FLAGS.get(name, "indicator" if is_rsrat else None)


def _interval_times(
    evidence: Evidence, found: Found, columns: list[int], has_indicator: bool, layout: str | None
) -> Roles:
    names = evidence.table.names
    if not has_indicator and len(evidence.table) > 2:
        for start, end in pairwise(sorted(columns + found["other"])[:4]):
            starts, ends = evidence.values(start), evidence.values(end)
            if (starts[1:] == ends[:-1]).all() and (starts < ends).all():
                return {"start": start, "time": end}
    # Beside a year, weeks and months start again from 1, so they only label the intervals.
    within_year = [column for column in columns if key(names[column]) != "year"]
    has_year = 0 < len(within_year) < len(columns)
    if has_year or not columns:
        if not columns and found["other"][:1] == [0] and not _NOT_DATA.search(names[0].lower()):
            raise evidence.doubt(
                f"{evidence.table.label(0)} may hold the times of the counts",
                f"Give {evidence.flag('time', 0)} for the ends of intervals, or {evidence.flag('length', 0)} "
                "for their lengths; or name the counts alone with --column",
            )
        labels = [column for column in found["text"] if column == 0 or role_of(names[column])]
        if layout is None and (labels := within_year or labels):
            vague.refuse_uneven_labels(evidence, labels[0], has_year)
        return {}
    column = min(columns, key=lambda column: key(names[column]) not in ("t", "time"))
    return {vague.time_of_intervals(evidence, column, has_indicator): column}


def _failure_times(evidence: Evidence, found: Found, columns: list[int]) -> Roles:
    if len(columns) == 2:
        for gap, time in (columns, columns[::-1]):
            if evidence.is_sum_of(time, gap):
                return {"gap": gap, "time": time}
    column = _only(evidence, columns, "times", "")
    strangers = _strangers(evidence, found)
    if len(strangers) == 1 and evidence.is_even(column) and suggests_clock(evidence.table.names[column]):
        return {"time": column, vague.kind_of_counts(evidence, strangers[0]): strangers[0]}
    _refuse_strangers(evidence, strangers, column, "--layout gaps or --layout times if each is a failure")
    return {vague.time_of_failures(evidence, column): column}


def _strangers(evidence: Evidence, found: Found) -> list[int]:
    """Columns of unknown meaning that could be counts."""
    names = evidence.table.names
    unexplained = [column for column in found["other"] if not _NOT_DATA.search(names[column].lower())]
    return [
        column for column in unexplained if evidence.is_whole(column) and not evidence.numbers_rows(column)
    ]


def _refuse_strangers(evidence: Evidence, strangers: list[int], time: int, option: str) -> None:
    if strangers:
        raise evidence.doubt(
            f"{evidence.listed(strangers)} may count the failures at each {evidence.table.label(time)}",
            f"Give {evidence.flag('count', strangers[0])} if so, or {option}",
        )


def _only(evidence: Evidence, columns: list[int], what: str, role: str) -> int:
    if not columns:
        raise _nothing_found(evidence, what)
    if len(columns) > 1:
        example = evidence.flag(role, columns[0])
        raise evidence.doubt(
            f"{evidence.listed(columns)} could each hold the {what}", f"Choose one, as in {example}"
        )
    return columns[0]


def _nothing_found(evidence: Evidence, what: str = "failure times, counts or dates") -> InputError:
    table = evidence.table
    return InputError(
        f"{table.cite(0, 0)}, and no column holds {what}. The columns are "
        f"{evidence.listed(list(range(len(table.names))))}. Name the right one with --column."
    )
