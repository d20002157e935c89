"""Rows of an export that are not bugs: pull requests, tasks, stories and feature requests."""

import re
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import first_few
from ...messages import Message, Option, WhereOption
from ..cells.lists import is_list_name
from ..cells.names import key
from ..doubts import MIXED_TYPES, Doubt
from ..formats.table import Table
from . import vocabulary

_PULL_MARKS = ("pullrequest", "pullrequesturl", "pullrequesthtmlurl", "ispullrequest", "ispr")
_NO_MARK = {"", "false", "0", "no", "none", "null", "nan", "na", "{}"}
_PULL_ADDRESS = re.compile(r"https?://\S+/pull/\d+")
_SHOWN = 4  # types in a warning


def pull_requests(table: Table, named: Collection[int]) -> NDArray[np.bool_] | None:
    """The rows that GitHub marks as pull requests. None if there is no mark, or the user has `named` its column."""
    names = [key(name) for name in table.names]
    marks = [place for place, name in enumerate(names) if name in _PULL_MARKS]
    # Other trackers have a field of that name for the pull request that fixes a bug.
    if not {"createdat", "number", "htmlurl"} & set(names) or set(marks) & set(named):
        return None
    if marks:
        return np.array([cell.strip().lower() not in _NO_MARK for cell in table.text(marks[0])], bool)
    for place in (names.index(name) for name in ("htmlurl", "url") if name in names):
        return np.array([_PULL_ADDRESS.fullmatch(cell) is not None for cell in table.text(place)], bool)
    return None


def _type_columns(table: Table) -> Iterator[int]:
    """The columns that may tell an issue's type: the type, then GitHub's labels or Bugzilla's severity."""
    names = [key(name[:100]) for name in table.names]
    yield from (place for place, name in enumerate(names) if vocabulary.TYPE_NAMES.fullmatch(name))
    yield from (place for place, name in enumerate(names) if name in ("labels", "severity", "bugseverity"))


def _kind(value: str) -> str:
    """A label such as "type: bug" or "kind/feature", without its prefix."""
    return key(re.sub(r"(?i)^(type|kind|t|c)\s*[:/-]+", "", value[:100]))


def _where(table: Table, column: int, sign: str, values: list[str]) -> Option:
    return WhereOption("where", f"{table.names[column].strip()}{sign}{','.join(values)}")


def mixed_types(table: Table, kept: NDArray[np.intp], named: Collection[int]) -> Iterator[Doubt]:
    """A doubt if rows that are not bugs are among the kept ones, unless the user has `named` the column of types."""
    for column in _type_columns(table):
        lists, codes = table.values(column)
        sizes = np.bincount(codes[kept], minlength=len(lists)).tolist()
        present = [(values, size) for values, size in zip(lists, sizes, strict=True) if size]
        seen = Counter[str]()
        for values, size in present:
            seen.update(dict.fromkeys(filter(None, values), size))
        bugs = [value for value in seen if _kind(value) in vocabulary.BUGS]
        is_type = bool(vocabulary.TYPE_NAMES.fullmatch(key(table.names[column][:100])))
        others = [
            value
            for value, _ in seen.most_common()
            if value not in bugs and (_kind(value) in vocabulary.NOT_BUGS or (is_type and bugs))
        ]
        if column in named and (bugs or others):
            return
        not_bugs = set(others)
        is_bug = set(bugs)
        count = sum(size for values, size in present if not_bugs & set(values) and not is_bug & set(values))
        if count:
            listed = first_few([value[:40] for value in others], _SHOWN)
            remedy = _where(table, column, *(("=", bugs) if bugs else ("!=", others)))
            yield Doubt(
                MIXED_TYPES,
                Message(
                    f"{count:,} of {len(kept):,} rows are not bugs according to {table.label(column)} ({listed}), "
                    "but count as failures. To leave them out, give ",
                    remedy,
                    ".",
                ),
            )
            return
        if bugs and not is_list_name(table.names[column]) and key(table.names[column]) != "type":
            return
