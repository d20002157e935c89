"""The options of `read_failures`. The command line and study files offer the same ones, from this list."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any, TypedDict, TypeGuard

from ..errors import InputError, unknown
from ..messages import Message, Option
from ..results.formatting import Json

LAYOUTS = ("gaps", "times", "counts", "cumulative-counts", "tracker")
ROLES = ("gap", "time", "length", "count", "cumulative-count", "indicator", "date")


UNEVEN = ("effort", "covariate", "planned", "change_points", "change_at", "new_code")
"""The options that say how testing was uneven."""


def _option(help: str, metavar: str = "TEXT") -> Any:
    return field(default=None, metadata={"help": help, "metavar": metavar})


@dataclass(frozen=True)
class ReadOptions:
    """How to read failure data, as `make_options` has checked it. None means that an option is not given."""

    sheet: str | None = _option("The workbook's sheet to read, by name or number.")
    layout: str | None = _option(f"What the data is, where the file does not say: {', '.join(LAYOUTS)}.")
    column: list[str] | None = _option(
        "The column to read, by name or number; or ROLE=COLUMN, repeated as needed. "
        f"Roles: {', '.join(ROLES)}."
    )
    where: list[str] | None = _option(
        "Keep rows with COLUMN=VALUE, or drop them with COLUMN!=VALUE. Commas separate several values. "
        "Repeat it for conditions that must all hold."
    )
    since: str | None = _option("The start of observation: a date, or a number where the data has no dates.")
    until: str | None = _option(
        "The end of observation: a date (that whole day is included), "
        "or a number where the data has no dates."
    )
    unit: str | None = _option(
        "The unit of time: seconds, minutes, hours, days (the default for dates) or weeks."
    )
    day_first: bool | None = _option("Whether 01/02/2024 is 1 February rather than January 2.")
    decimal: str | None = _option("The decimal mark, point or comma, where 1,234 or 1.234 could be either.")
    encoding: str | None = _option("The text encoding, such as cp1252 or cp932, where it is guessed wrongly.")
    resolved: str | None = _option(
        "The dates on which bugs were resolved, where the column's name does not show it; or none.", "COLUMN"
    )
    effort: str | None = _option(
        "The column of test effort per interval (hours, runs or users), to use in place of calendar time. "
        "For a running total, write cumulative=COLUMN.",
        "COLUMN",
    )
    covariate: list[str] | None = _option(
        "A column with a value per interval, as a covariate of the hazard models. Repeatable.", "COLUMN"
    )
    planned: list[str] | None = _option(
        "The effort in each coming interval, or COLUMN=X for a covariate. Default: the recent average.", "X"
    )
    change_points: str | None = _option("The number of change points to search for.", "N")
    change_at: list[str] | None = _option("The date or time of a known change point. Repeatable.", "WHEN")
    new_code: bool | None = _option(
        "Model each change point as the arrival of new code, instead of a change in the pace of testing."
    )


class ReadKeywords(TypedDict, total=False):
    """The same options, in the looser forms that Python callers may give."""

    sheet: str | int | None
    layout: str | None
    column: str | int | Sequence[str] | Mapping[str, str | int] | None
    where: str | Sequence[str] | Mapping[str, object] | None
    since: str | float | date | None
    until: str | float | date | None
    unit: str | None
    day_first: bool | None
    decimal: str | None
    encoding: str | None
    resolved: str | None
    effort: str | int | None
    covariate: str | Sequence[str] | None
    planned: float | str | Sequence[str] | Mapping[str, float] | None
    change_points: int | None
    change_at: str | float | date | Sequence[str | float | date] | None
    new_code: bool | None


def make_options(given: Mapping[str, object]) -> ReadOptions:
    """Checked options, from the looser forms that Python callers and study files use."""
    names = [option.name for option in fields(ReadOptions)]
    values: Json = {}
    for name, value in given.items():
        if name not in names:
            raise unknown("reading option", name, names)
        if value is None:
            continue
        if name == "effort" and not isinstance(value, str | int):
            raise InputError(
                Message(
                    Option("effort"),
                    ' names a column. Give a table, such as {"failures": [...], "hours": [...]}.',
                )
            )
        if name in ("column", "where", "covariate", "planned", "change_at"):
            values[name] = _pairs(value) or None
        elif name in ("day_first", "new_code"):
            if value not in (True, False):
                raise InputError(Message(Option(name), f" is {value!r}: give true or false."))
            values[name] = bool(value)
        else:
            values[name] = str(value).strip()
    if "layout" in values:
        values["layout"] = values["layout"].lower().replace("_", "-")
        if values["layout"] not in LAYOUTS:
            raise unknown(Option("layout"), str(given["layout"]), LAYOUTS)
    if "decimal" in values:
        marks = {"point": ".", "comma": ",", ".": ".", ",": ","}
        if values["decimal"].lower() not in marks:
            raise unknown(Option("decimal"), values["decimal"], ["point", "comma"])
        values["decimal"] = marks[values["decimal"].lower()]
    return ReadOptions(**values)


def is_project(source: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether a source of failure data is a project file."""
    return isinstance(source, str | os.PathLike) and str(os.fspath(source)).lower().endswith(".toml")


def number_option(option: str | Option, text: str | None) -> float | None:
    """The finite number that an option gives, or None if it is not given. Errors name it as `option`."""
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            Message(option, f" is '{text}', but the data has no dates: give a number, in the data's unit.")
        )
    return number


def _pairs(value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={','.join(_items(item))}" for key, item in value.items()]
    return _items(value)


def _items(value: object) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list | tuple | set) else [str(value)]
