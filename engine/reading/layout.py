"""Deciding which column holds what: by the options, then by names, then by values."""

import re
from collections import defaultdict

import numpy as np

from ..errors import InputError, unknown
from . import vague
from .evidence import Evidence
from .names import is_later_date, key, role_of, suggests_clock, words
from .options import ROLES, ReadOptions

Roles = dict[str, int]
Found = defaultdict[str, list[int]]

_TIMES = ("gap", "time", "length", "any-time")
_DATES = ("created", "date", "later")
_COUNTS = ("count", "cumulative-count", "any-count")
_BY_LAYOUT = {
    "gaps": "gap",
    "times": "time",
    "counts": "count",
    "cumulative-counts": "cumulative-count",
    "tracker": "date",
}
_FLAGS = {"event": "indicator", "failed": "indicator", "observed": "indicator", "censored": "censored"}
_NOT_DATA = re.compile(r"sever|priorit|class|categor|version|build|level|type|code|component|module|id$")


def choose_roles(evidence: Evidence, options: ReadOptions) -> Roles:
    """Columns by role: those of `--column`, and censored, interval (CASRE's numbers) and index."""
    found = _survey(evidence)
    layout = options.layout
    given = _apply_columns(evidence, found, options)
    if _is_dated(evidence, found, layout, given):
        roles = {"date": _date_column(evidence, found)}
        if layout != "tracker" and (layout or given & set(_COUNTS) or not _lists_reports(evidence, found)):
            roles |= _count_columns(evidence, found, layout)
        if len(roles) == 1 and layout is None and not found["created"] and "date" not in given:
            _refuse_strangers(evidence, found, roles["date"], "--layout tracker if each row is one failure")
        return roles
    casre = None if given else vague.casre(evidence)
    if casre and (layout is None or _BY_LAYOUT[layout] in casre):
        return casre
    _find_numbering(evidence, found)
    if not any(found[role] for role in (*_TIMES, *_COUNTS)):
        columns = found["other"] or found["index"][-1:]
        if not columns:
            raise _nothing_found(evidence)
        for role, column in vague.unnamed(evidence, columns, layout).items():
            found[role].append(column)
        found["other"] = []
    return _measured(evidence, found, layout) | {"index": column for column in found["index"][:1]}


def _survey(evidence: Evidence) -> Found:
    table = evidence.table
    found: Found = defaultdict(list)
    for column, name in enumerate(table.names):
        kinds, role = evidence.kinds(column), role_of(name)
        if column in evidence.selection.columns:
            continue
        if role == "created" and (kinds["date"] or kinds["number"] and _is_large(evidence, column)):
            found[role].append(column)
        elif kinds["date"] > kinds.total() / 2 or (role == "date" and kinds):
            found["later" if is_later_date(name) else "date"].append(column)
        elif role in (*_TIMES, *_COUNTS, "indicator") and kinds["number"]:
            found[role].append(column)
        elif kinds["number"] >= kinds.total() / 2 > 0:
            found["index" if role == "index" else "other"].append(column)
        elif kinds:
            found["created" if role == "created" and not key(name).endswith("ed") else "text"].append(column)
    return found


def _is_large(evidence: Evidence, column: int) -> bool:
    """Whether numbers under "Opened" could be dates, as opposed to counts."""
    return all(len(cell.strip()) >= 5 for cell in evidence.table.text(column, 50) if cell.strip())


def _apply_columns(evidence: Evidence, found: Found, options: ReadOptions) -> set[str]:
    """A column given a role displaces the others of its family."""
    given: Roles = {}
    for text in options.column or []:
        role, _, name = (part.strip() for part in text.rpartition("="))
        if text in evidence.table.names:
            role, name = "", text
        role = role.lower().replace("_", "-")
        role = role if role in ROLES else role.removesuffix("s")
        if role and role not in ROLES:
            raise unknown("role", text.rpartition("=")[0], ROLES, " for --column")
        column = evidence.table.find(name, "--column")
        role = role or _role_of_main(evidence, found, column, options.layout)
        if role in given or column in given.values():
            raise InputError(f"--column '{text}' repeats a role or a column. Give each once, as ROLE=COLUMN.")
        given[role] = column
    for role, columns in found.items():
        family = next((family for family in (_TIMES + _DATES, _COUNTS) if role in family), (role,))
        kept = [column for column in columns if column not in given.values()]
        found[role] = [] if given.keys() & {*family, "other"} else kept
    if given:
        found["other"] = found["other"] if options.layout and "other" not in given else []
    for role, column in given.items():
        found[role] = [column]
    return set(given)


def _role_of_main(evidence: Evidence, found: Found, column: int, layout: str | None) -> str:
    role = next((role for role, columns in found.items() if column in columns), "other")
    if role in _DATES or (role == "text" and layout is None):
        return "date"
    if layout and not (role in _TIMES and _BY_LAYOUT[layout] in _COUNTS):
        return _BY_LAYOUT[layout]
    if role in (*_TIMES, *_COUNTS):
        return role
    clocks = [place for place in found["any-time"] if evidence.is_even(place)] + found["date"]
    if clocks and evidence.is_whole(column):
        return "any-count"
    return "any-time" if any(found[role] for role in _COUNTS) else "other"


def _is_dated(evidence: Evidence, found: Found, layout: str | None, given: set[str]) -> bool:
    if layout == "tracker" or "date" in given:
        return True
    if layout in ("gaps", "times") or "other" in given or not any(found[role] for role in _DATES):
        return False
    if found["gap"] or found["time"]:
        return False
    counted = any(found[role] for role in _COUNTS)
    spans = [column for column in found["any-time"] + found["length"] if not evidence.numbers_rows(column)]
    if found["created"] or not spans:
        return bool(found["created"] or found["date"] or not counted or not found["any-time"])
    if not found["date"] or (counted and key(evidence.table.names[spans[0]]) in ("t", "time")):
        return False
    raise evidence.doubt(
        f"time could be measured by the calendar or by {evidence.table.label(spans[0])}",
        f"Choose with {evidence.flag('date', found['date'][0])} or "
        + evidence.flag("", spans[0]).replace("=", ""),
    )


def _date_column(evidence: Evidence, found: Found) -> int:
    created = sorted(found["created"], key=lambda column: "creat" not in evidence.table.names[column].lower())
    named = [column for column in found["date"] if role_of(evidence.table.names[column]) == "date"]
    dates = created[:1] or (named if len(named) == 1 else found["date"])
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


def _lists_reports(evidence: Evidence, found: Found) -> bool:
    """Whether this is a tracker's export, where a column such as "Bug" or "Count" counts no failures."""
    if found["created"] and len(evidence.table.names) - len(evidence.selection.columns) > 3:
        return True
    _find_numbering(evidence, found)
    return False


def _find_numbering(evidence: Evidence, found: Found) -> None:
    """Moves the columns that only number the rows to the index, whatever they are called."""
    names = evidence.table.names
    has_times = any(
        evidence.steps(column).any() and not evidence.is_even(column)
        for role in _TIMES
        for column in found[role]
    )
    for role in ("other", "any-count", "cumulative-count"):
        for column in list(found[role]):
            values = evidence.known(column)
            singular = key(names[column]) in ("failure", "error", "bug", "defect", "issue", "n")
            is_id = singular and len(np.unique(values)) == len(values) > 1 and values.min() > 100
            alone = len(names) == 1
            long_enough = role == "other" or singular or (has_times and len(values) > 3) or found["gap"]
            if not alone and (is_id or (long_enough and evidence.numbers_rows(column))):
                found[role].remove(column)
                found["index"].append(column)


def _count_columns(evidence: Evidence, found: Found, layout: str | None) -> Roles:
    if layout in ("counts", "cumulative-counts"):
        role = _BY_LAYOUT[layout]
        columns = next(filter(None, (found[name] for name in (role, "any-count", *_COUNTS, "other"))), [])
        return {role: _only(evidence, columns, "failure counts", role)}
    roles = {
        role: _only(evidence, found[role], "failure counts", role) for role in _COUNTS[:2] if found[role]
    }
    columns = found["any-count"]
    if len(columns) == 2 and not roles and evidence.is_sum_of(columns[1], columns[0]):
        return {"count": columns[0], "cumulative-count": columns[1]}
    if columns and "count" not in roles:
        column = _only(evidence, columns, "failure counts", "count")
        roles["count" if roles else vague.kind_of_counts(evidence, column)] = column
    return roles


def _measured(evidence: Evidence, found: Found, layout: str | None) -> Roles:
    names = evidence.table.names
    roles = {"indicator": column for column in found["indicator"][:1]}
    for column in list(found["other"]):
        flag = _FLAGS.get(key(names[column])) or (key(names[column]) == "type" and "indicator")
        is_type = key(names[column]) == "type" and not found["any-count"]
        if flag and not roles and not is_type and np.isin(evidence.known(column), (0, 1)).all():
            roles[flag] = column
            found["other"].remove(column)
    if layout in ("gaps", "times"):
        role = _BY_LAYOUT[layout]
        columns = next(
            filter(None, (found[name] for name in (role, "any-time", *_TIMES, "other", *_COUNTS))), []
        )
        return roles | {role: _only(evidence, columns, "times", role)}
    # SFRAT sheets may hold the exact times beside the same failures as counts.
    is_sfrat = any(key(names[column]) in ("if", "ft") for column in found["gap"] + found["time"])
    if layout or not (is_sfrat and found["any-time"]):
        roles |= _count_columns(evidence, found, layout)
    counted = bool(roles.keys() & set(_COUNTS))
    for role in ("gap", "length", "time"):
        if found[role] and not (role == "length" and "gap" in roles):
            roles["gap" if role == "length" and not counted else role] = _only(
                evidence, found[role], "times", role
            )
    if "gap" in roles and "count" in roles and not roles.keys() & {"indicator", "censored"}:
        if layout is None and np.isin(evidence.known(roles["count"]), (0, 1)).all():
            roles["indicator"] = roles.pop("count")
            roles.pop("cumulative-count", None)
    if roles.keys() & set(_TIMES):
        return roles
    periods = [column for column in found["index"] if {"interval", "period"} & set(words(names[column]))]
    columns = found["any-time"] or [column for column in periods if not evidence.numbers_rows(column)]
    if counted:
        return roles | _interval_times(evidence, found, columns, "indicator" in roles)
    return roles | _failure_times(evidence, found, columns)


def _interval_times(evidence: Evidence, found: Found, columns: list[int], has_indicator: bool) -> Roles:
    if not columns:
        if found["other"][:1] == [0] and not _NOT_DATA.search(evidence.table.names[0].lower()):
            raise evidence.doubt(
                f"{evidence.table.label(0)} may hold the times of the counts",
                f"Give {evidence.flag('time', 0)} for the ends of intervals, or {evidence.flag('length', 0)} "
                "for their lengths; or name the counts alone with --column",
            )
        return {}
    column = min(columns, key=lambda column: key(evidence.table.names[column]) not in ("t", "time"))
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
    _refuse_strangers(evidence, found, column, "--layout gaps or --layout times if each row is one failure")
    return {vague.time_of_failures(evidence, column): column}


def _strangers(evidence: Evidence, found: Found) -> list[int]:
    """Columns of unknown meaning that could be counts."""
    names = evidence.table.names
    unexplained = [column for column in found["other"] if not _NOT_DATA.search(names[column].lower())]
    return [column for column in unexplained if evidence.is_whole(column)]


def _refuse_strangers(evidence: Evidence, found: Found, time: int, option: str) -> None:
    if strangers := _strangers(evidence, found):
        raise evidence.doubt(
            f"{evidence.listed(strangers)} may count the failures at each {evidence.table.label(time)}",
            f"Give {evidence.flag('count', strangers[0])} if so, or {option}",
        )


def _only(evidence: Evidence, columns: list[int], what: str, role: str) -> int:
    if not columns:
        raise _nothing_found(evidence, what)
    if len(columns) > 1:
        example = evidence.flag(role, columns[0]).replace(" =", " ")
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
