"""One condition of the option `where`, and whether a value that no row has is good news or a slip."""

import difflib
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...errors import InputError, first_few, unknown
from ...messages import Message, Option
from ...values import Mask
from ..cells.lists import is_list_name, loose_items
from ..cells.names import key, words
from ..doubts import UNMATCHED_FILTER, Doubt
from ..formats.table import Table, Values
from ..trackers import vocabulary

_CONDITION = re.compile(r"(.+?)(!=|==?)(.*)", re.DOTALL)
_NUMBERED_GRADE = re.compile(r"(?:p|s|sev|severity|prio|priority)?(?=\d$)")
_ALIKE = 0.75  # of difflib's ratio
_MOST_COMPARED = 5000  # values
_SHOWN = 8  # values


class Filter(NamedTuple):
    """What one condition finds in a table."""

    column: int
    values: Values
    """The distinct values in that column."""
    meets: Mask
    """Whether each row meets the condition."""
    absent: list[str]
    """The values that no row has."""
    doubts: list[Doubt]
    listed: int = 0
    """The rows that meet it only by one item of a cell such as "4.7, 4.8", which is not known for a list."""


def _is_grade(value: str, present: Collection[str], name: str) -> bool:
    """Whether a value that no row has is a grade of the column's scale, as "blocker" is beside "major"."""
    word = key(value)
    grades = {key(each) for each in present} - {""}
    if prefix := _NUMBERED_GRADE.match(word):
        has_others = any(grade[:-1] == prefix[0] and grade[-1].isdigit() for grade in grades)
        return has_others and bool(prefix[0] or vocabulary.SEVERITY_NAMES.search(name.lower()))
    if is_list_name(name):
        return word in vocabulary.GRAVEST
    usual = grades & frozenset().union(*vocabulary.SCALES)
    return 2 * len(usual) >= len(grades) > 0 and any({word, *usual} <= scale for scale in vocabulary.SCALES)


def _nearest(value: str, present: Collection[str], is_grade: bool) -> str | None:
    """The value that was probably meant. One grade is no slip for another, however alike they look."""
    spelt = {key(each[:100]): each for each in list(present)[:_MOST_COMPARED] if key(each[:100])}
    said = set(words(value))
    within = [each for each in spelt.values() if said and said <= set(words(each[:100]))]
    alike = [] if is_grade else difflib.get_close_matches(key(value[:100]), spelt, 1, _ALIKE)
    return next(iter([*(spelt[word] for word in alike), *within]), None)


def _column_with(table: Table, value: str, other_than: int) -> int | None:
    if len(value) < 2 or value.isdigit():  # any column of numbers might have it
        return None
    spellings = {value, value.lower(), value.upper(), value.capitalize()}
    others = (place for place in range(len(table.names)) if place != other_than)
    return next((place for place in others if not spellings.isdisjoint(table.text(place))), None)


def _unmatched(table: Table, column: int, value: str, present: Collection[str]) -> tuple[str | None, bool]:
    """Why a value that no row has may be a slip, if it may; and whether it looks like a value that is there."""
    is_grade = _is_grade(value, present, table.names[column])
    if nearest := _nearest(value, present, is_grade):
        return f"Did you mean '{nearest[:60]}'?", True
    if (other := _column_with(table, value, column)) is not None:
        return f"It occurs in {table.label(other)}. Did you mean that column?", False
    if is_grade or not value:
        return None, False
    listed = first_few([each[:40] for each in present if each], _SHOWN)
    return f"Check its spelling against the tracker. The column has {listed or 'no values'}.", False


def _with_items(values: list[str]) -> list[str]:
    return list(dict.fromkeys([*values, *(item for value in values for item in loose_items(value))]))


def _between_spaces(table: Table, column: int, lists: list[list[str]], wanted: set[str]) -> list[Doubt]:
    """A doubt if a wanted label stands among others between spaces, as Trac and some of Jira's exports write them."""
    if any(len(values) > 1 for values in lists):
        return []
    cells = (cell for (cell,) in lists if cell.casefold() not in wanted)
    return [
        Doubt(
            UNMATCHED_FILTER,
            f"Rows whose {table.label(column)} is '{cell[:60]}' were left out, since that cell was read as "
            "one value. If it is a list, separate its values with commas instead of spaces.",
        )
        for cell in cells
        if wanted & set(cell.casefold().split())
    ][:1]


def apply_filter(table: Table, condition: str) -> Filter:
    """The rows that meet COLUMN=VALUE or COLUMN!=VALUE. A misspelt value that leaves no row is an error."""
    parts = _CONDITION.fullmatch(condition.strip())
    if parts is None or parts[1][-1] in "<>":
        raise InputError(
            Message(
                Option("where"),
                f" is '{condition}': write COLUMN=VALUE or COLUMN!=VALUE. ",
                Option("since"),
                " and ",
                Option("until"),
                " select rows by time.",
            )
        )
    name, sign, wanted = map(str.strip, parts.groups())
    column = table.find(name, Option("where"))
    lists, codes = in_column = table.values(column)
    present = {value.casefold(): value for values in lists for value in values}
    is_list = table.is_list(column)
    # Keeping a row for one of its items can only add failures. Dropping it for one could hide some.
    items = lists if sign == "!=" else [_with_items(values) for values in lists]
    present |= {value.casefold(): value for values in items for value in values}
    asked = [wanted] if wanted.casefold() in present else [value.strip() for value in wanted.split(",")]
    absent = [value for value in asked if value.casefold() not in present]
    doubts = []
    # A slip after != drops fewer rows, and so hides nothing.
    for value in absent if sign != "!=" else []:
        advice, is_misspelt = _unmatched(table, column, value, present.values())
        if is_misspelt and absent == asked:
            context = Message(" for ", Option("where", name), f" in {table.source}")
            raise unknown("value", value, present.values(), context)
        if advice:
            doubts.append(
                Doubt(UNMATCHED_FILTER, f"No row has '{value[:60]}' in {table.label(column)}. {advice}")
            )
    folded = {value.casefold() for value in asked}
    has_value = np.array([any(value.casefold() in folded for value in values) for values in lists])
    if sign == "!=":
        return Filter(column, in_column, ~has_value[codes], absent, doubts)
    has_item = np.array([any(value.casefold() in folded for value in values) for values in items])
    if is_list and column not in table.lists:
        doubts += _between_spaces(table, column, lists, folded)
    return Filter(
        column,
        in_column,
        has_item[codes],
        absent,
        doubts,
        int(np.count_nonzero((has_item & ~has_value)[codes])),
    )
