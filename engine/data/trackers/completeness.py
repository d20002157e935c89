"""Signs that an export lacks some of its tracker's bugs: it was cut off, or it lists only the open ones."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...messages import Message, Option
from ..cells.names import key, word_set
from ..columns.selection import Selection
from ..doubts import CUT_OFF, OPEN_ONLY, Doubt
from ..formats.table import Table
from .closing_dates import filled
from .statuses import Stage, StatusColumns, Statuses, are_closed, is_redmine, meaning_of_fixed, stage_of

_IDS = ("issuekey", "issueid", "bugid", "key", "id", "number")
_JIRA_KEY = re.compile(r"[A-Z][A-Z0-9_]*-\d+")
_SOME_OF = re.compile(r"(\d[\d,.]*) (?:of|von|sur|de|di|van|z|из) (\d[\d,.]*)")
_OF_GITHUB = word_set("number state closedat labels url htmlurl author assignees milestone title updatedat")
_FEWEST_OPEN = 5  # bugs that are all open; fewer are so by chance
_SAMPLE = 200  # rows


def id_column(table: Table) -> int | None:
    """The column with each issue's key or number."""
    return next((place for place, name in enumerate(table.names) if key(name) in _IDS), None)


def _keys(table: Table) -> set[str]:
    return set(map(key, table.names))


def _is_jira(table: Table) -> bool:
    """Whether it is Jira's export, by keys such as ABC-12, which all languages share. Linear calls such a key ID."""
    names = _keys(table)
    keyed = {
        key(name)
        for place, name in enumerate(table.names)
        if all(map(_JIRA_KEY.fullmatch, table.text(place, 5)))
    }
    has_fields = bool(names & {"summary", "issuetype", "type", "fields"})
    return bool(keyed - {"", "id", "identifier", "key"}) or (
        has_fields and bool(names & {"issueid"} or keyed - {"id"})
    )


def _is_gh(table: Table) -> bool:
    """Whether it comes from GitHub's command line or its GraphQL, which write `createdAt`."""
    return "createdAt" in table.names and (len(table.names) == 1 or bool(_keys(table) & _OF_GITHUB))


def _is_github(table: Table) -> bool:
    return _is_gh(table) or ("created_at" in table.names and bool(_keys(table) & {"number", "htmlurl"}))


def _has_fields(*names: str) -> Callable[[Table], bool]:
    return lambda table: set(names) <= set(table.names)


class _Cap(NamedTuple):
    """The number of rows at which a tracker stops an export."""

    rows: int
    is_its_format: Callable[[Table], bool]
    tracker: str
    remedy: str


_EVERY_PAGE = "Fetch every page, and join them in one file"
_CAPS = (
    _Cap(100, _has_fields("created_at", "number", "html_url"), "a page of GitHub's API", _EVERY_PAGE),
    *(
        _Cap(rows, _has_fields("created_at", "iid"), "a page of GitLab's API", _EVERY_PAGE)
        for rows in (20, 100)
    ),
    _Cap(200, _has_fields("System.CreatedDate"), "a page of Azure DevOps's API", _EVERY_PAGE),
    _Cap(30, _is_github, "GitHub", "Give gh a higher --limit, or gh api --paginate"),
    _Cap(1000, _is_github, "GitHub's search", "List the issues without --search or --label"),
    _Cap(1000, _is_jira, "Jira", "Export it page by page, and join the files"),
    _Cap(10_000, _is_jira, "Jira Cloud", "Export it in parts, by date, and join the files"),
    _Cap(
        500,
        is_redmine,
        "Redmine",
        "Have its export limit raised, or export it in parts and join the files",
    ),
    _Cap(
        10_000,
        lambda table: "bugid" in _keys(table),
        "Bugzilla",
        "Export the rest with &offset=10000, and join the files",
    ),
    _Cap(
        1000,
        _has_fields("System.CreatedDate"),
        "az boards query",
        "Export the query as CSV",
    ),
)


def _stated_total(table: Table) -> int | None:
    """The number of issues by an API's reply, or by a title such as "Displaying 1000 of 1588 issues"."""
    for title in table.titles:
        for pair in _SOME_OF.findall(title):
            shown, total = (int(re.sub(r"\D", "", number)[:18]) for number in pair)
            if shown == len(table):
                return total
    return table.paging.total


def cut_off(table: Table) -> Iterator[Doubt]:
    """A doubt if the file says that it lacks issues, or says nothing and is as long as its tracker's cap."""
    total = _stated_total(table)
    if total is not None:
        ids = table.text(column) if (column := id_column(table)) is not None else []
        held = len(set(ids)) if ids and all(ids) else len(table)
        if held < total:
            yield Doubt(
                CUT_OFF,
                f"The file holds {held:,} issues, but says that there are {total:,}. "
                "Fetch them all, page by page, into one file.",
            )
            return
    if table.paging.has_more:
        yield Doubt(
            CUT_OFF, f"The file holds {len(table):,} issues, but says that there are more. {_EVERY_PAGE}."
        )
    elif total is None and table.paging.has_more is None:
        for cap in _CAPS:
            if len(table) == cap.rows and cap.is_its_format(table):
                yield Doubt(
                    CUT_OFF,
                    f"The export has exactly {len(table):,} rows, which is where {cap.tracker} stops, so some may be "
                    f"missing. {cap.remedy}.",
                )
                return


def _has_every_number(table: Table) -> bool:
    """Whether the issues' numbers run without a gap, so that none can be missing between them."""
    if "number" not in table.names:
        return False
    numbers = np.unique(table.numbers("number").values)
    return bool((np.diff(numbers) == 1).all())


def _lacks_closed_bugs(table: Table, columns: StatusColumns) -> bool:
    """Whether no bug is closed, by its status or by a date of resolution."""
    status, closing = columns
    fixed_means = meaning_of_fixed(table, closing)
    closed = {Stage.CLOSED, Stage.FIXED} if fixed_means == Stage.CLOSED else {Stage.CLOSED}
    if status is not None and not closed.isdisjoint(map(stage_of, set(table.text(status, _SAMPLE)))):
        return False
    dated = np.zeros(len(table), bool)
    for column in closing:
        dated |= filled(table, column)
    if status is None:
        return not dated.any()
    statuses = Statuses.of(table, status)
    if closing:
        return not are_closed(statuses.settled(dated, fixed_means), dated).any()
    # Without dates, a status of the project's own may be a closed one. But most bugs would then have it.
    is_mostly_open = 2 * np.count_nonzero(statuses.stages[statuses.codes] == Stage.OPEN) > len(table)
    return bool(is_mostly_open and closed.isdisjoint(statuses.stages.tolist()))


def open_only(table: Table, selection: Selection, columns: StatusColumns) -> Iterator[Doubt]:
    """A doubt if the closed bugs seem to be missing."""
    status, closing = columns
    if status is None and not closing:
        is_from_gh = _is_gh(table) and len(table.names) > 1 and not table.paging.is_reply
        if is_from_gh and "closed" not in _keys(table) and not _has_every_number(table):
            yield Doubt(
                OPEN_ONLY,
                "Nothing shows that this list has the closed issues, which gh leaves out unless it is given "
                "--state all. Run gh again with that option, and add state and closedAt to its --json.",
            )
    elif (len(table) >= _FEWEST_OPEN or _is_github(table)) and _lacks_closed_bugs(table, columns):
        remedy = "Give gh --state all, or the API state=all" if _is_github(table) else "Export those too"
        yield Doubt(
            OPEN_ONLY,
            f"None of the {len(table):,} issues is closed according to "
            f"{table.label(closing[0] if status is None else status)}, "
            f"so the closed ones may be missing, and with them most failures. {remedy}.",
        )
    elif status is not None and status in selection.filtered:
        statuses = Statuses.of(table, status)
        if selection.is_empty or (statuses.stages[statuses.codes[selection.kept]] == Stage.OPEN).all():
            yield Doubt(
                OPEN_ONLY,
                Message(
                    Option("where"),
                    f" keeps only open bugs according to {table.label(status)}, but those that were fixed were "
                    "failures too. Leave that condition out; ",
                    Option("max_open"),
                    " is the goal for open bugs.",
                ),
            )
