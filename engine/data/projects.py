"""A project file: a product's failure data, its goals, and the options of the questions that are asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

from ..errors import InputError, unknown, whole_number
from ..results.formatting import Json
from .options import ReadOptions, is_project, make_options
from .toml_files import read_toml

READING = tuple(field.name for field in fields(ReadOptions))
_OF_A_GOAL = ("name", "where", "max_failures", "max_open")
COMMANDS = (
    *("forecast", "fit", "predict", "backtest", "release", "warranty", "version-up"),
    *("posterior", "split", "compare", "portfolio"),
)
"""Those that take a project file. Each may have a table of its own keys."""
_OF_STUDIES = ("function", "parameters", "mean", "intensity", "states")


class Goal(NamedTuple):
    """Upper limits for the reports that meet some conditions, besides those of the project's data."""

    name: str
    """Empty where none was given."""
    where: tuple[str, ...] = ()
    max_failures: int | None = None
    max_open: int | None = None


def _keyed(table: Mapping[str, object], context: str) -> Json:
    """A table whose keys may be written with dashes, as flags are."""
    keyed: Json = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) in keyed:
            raise InputError(
                f"{name} is given twice{context}, with dashes and with underscores. Give it once."
            )
        keyed[name] = value
    return keyed


def _conditions(where: object, context: str) -> tuple[str, ...]:
    """The conditions of a `where`, which is a table of columns and values, a text, or a list of texts."""
    for column, wanted in where.items() if isinstance(where, dict) else ():
        values = wanted if isinstance(wanted, list) else [wanted]
        if not values:
            raise InputError(f"where has no value for {column}{context}. Give one, or remove it.")
        if any(isinstance(value, float | dict | list) for value in values):
            raise InputError(
                f"where has {column} = {wanted!r:.60}{context}. Put each value in quotes, since 4.10 would be read "
                'as 4.1, and do the same with a name that has a dot: { "fields.version" = "4.10" }.'
            )
    return tuple(make_options({"where": where}).where or ())


def _goal(table: object, context: str) -> Goal:
    if not isinstance(table, dict):
        raise InputError(f"A goal is {table!r:.60}{context}. Start each with a line [[goals]].")
    given = _keyed(table, context)
    for key in given.keys() - _OF_A_GOAL:
        error = unknown("key", key, _OF_A_GOAL, context)
        raise InputError(error.message + " Keys for the whole project go above the first [[goals]].")
    limits = {key: whole_number(f"{key}{context}", given[key], 0) for key in _OF_A_GOAL[2:] if key in given}
    if not limits:
        raise InputError(f"There is no limit{context}. Give the goal max_failures or max_open.")
    return Goal(str(given.get("name", "")).strip(), _conditions(given.get("where"), context), **limits)


def _goals(tables: object, path: Path) -> tuple[Goal, ...]:
    if not isinstance(tables, list):
        raise InputError(
            f"goals in {path} is not a list. Start each goal with a line [[goals]], in double brackets."
        )
    goals = tuple(_goal(table, f" in goal {number} of {path}") for number, table in enumerate(tables, 1))
    names = [goal.name for goal in goals]
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"Two goals in {path} have the name '{name}'. Give each its own.")
    return goals


def _data(content: Json, path: Path) -> tuple[Path, Json]:
    """The data's file and its reading options, which are taken out of the content."""
    if "data" not in content or content.keys() & _OF_STUDIES:
        raise InputError(
            f'{path} is not a project file. A project file names its data, as in data = {{ file = "bugs.csv" }}, '
            "and has no function or curve. `relgrid init bugs.csv` writes one. A study is run by "
            "`relgrid sweep`, `sensitivity` or `simulate`."
        )
    data = content.pop("data")
    reading = _keyed(data, f" in {path}") if isinstance(data, dict) else {"file": data}
    if not isinstance(file := reading.pop("file", None), str) or is_project(file):
        raise InputError(
            f'data in {path} needs the file of the failures, as in data = {{ file = "bugs.csv" }}.'
        )
    for key in reading.keys() - READING:
        error = unknown("key", key, ("file", *READING), f" in the data of {path}")
        raise InputError(error.message + " Any other key goes at the top of the file.")
    for key in [key for key in content if key in READING]:
        if key in reading:
            raise InputError(f"{key} is given twice in {path}, at the top and in data. Give it once.")
        reading[key] = content.pop(key)
    if "where" in reading:
        reading["where"] = _conditions(reading["where"], f" in {path}")
    checked = make_options(reading)
    return Path(file), {key: getattr(checked, key) for key in reading if getattr(checked, key) is not None}


@dataclass(frozen=True)
class Project:
    """What a project file holds. Whoever takes its options checks their names."""

    path: Path
    title: str
    file: Path
    """The file of the failure data."""
    reading: Json
    options: Json
    """The other keys at its top, with underscores for dashes."""
    sections: dict[str, Json]
    """The tables that hold keys for one command alone, by its name."""
    goals: tuple[Goal, ...]

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Read a project file, but not its data."""
        path = Path(path)
        content = _keyed(read_toml(path)[0], f" in {path}")
        file, reading = _data(content, path)
        goals = _goals(content.pop("goals", []), path)
        title = str(content.pop("title", "")).strip()
        sections = {
            name.replace("_", "-"): _keyed(table, f" in {path}")
            for name, table in content.items()
            if isinstance(table, dict) and name.replace("_", "-") in COMMANDS
        }
        options = {key: value for key, value in content.items() if key.replace("_", "-") not in sections}
        if isinstance(options.get("group"), float):
            raise InputError(
                f"group = {options['group']} in {path}: put it in quotes, or 4.10 is read as 4.1."
            )
        return cls(path, title, path.parent / file.expanduser(), reading, options, sections, goals)

    def beside(self, name: object) -> Path:
        """The file that a key names, whose path counts from the project file's folder."""
        return self.path.parent / Path(str(name)).expanduser()

    def keys_for(self, command: str) -> Json:
        """The reading options and the other keys, with those of a command's own table on top."""
        return self.reading | self.options | self.sections.get(command, {})

    def keys_without_its_group(self, command: str) -> Json:
        """The same for a command that does not split by the project's `by`. Its `group` becomes a condition."""
        if not self.options.keys() >= {"by", "group"}:
            return self.keys_for(command)
        others = {key: value for key, value in self.options.items() if key not in ("by", "group")}
        return self.reading_of_one | others | self.sections.get(command, {})

    @property
    def reading_of_one(self) -> Json:
        """The reading options for whatever takes one history. A `group` of `by` becomes a condition."""
        if not self.options.keys() >= {"by", "group"}:
            return self.reading
        condition = f"{self.options['by']}={self.options['group']}"
        return self.reading | {"where": [*self.reading.get("where", ()), condition]}
