"""A project file to start from, with an export's own columns and values in its comments."""

import json
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from relgrid.engine.data import read_failures, read_table
from relgrid.engine.data.cells.dates import is_date
from relgrid.engine.data.cells.names import key
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.formats.table import Table
from relgrid.engine.data.trackers.vocabulary import GRAVEST, SEVERITY_NAMES
from relgrid.engine.errors import InputError
from relgrid.engine.inference.diagnostics import usual_period
from relgrid.engine.results.formatting import printable

_MOST_VALUES = 200  # of a column by which one might filter
_SHOWN_VALUES = 30
_LINE = 110  # characters
_USUAL_DAYS = 30


def _quoted(text: str) -> str:
    """A TOML string."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _categories(table: Table) -> dict[str, Counter[str]]:
    """The columns that sort the rows into a few kinds, with the rows of each value."""
    categories: dict[str, Counter[str]] = {}
    for column, name in enumerate(table.names):
        lists, codes = table.values(column)
        if not name.strip() or len(lists) > len(table) / 2 or any(is_date(values[0]) for values in lists[:5]):
            continue
        counts = Counter(value for code in codes.tolist() for value in lists[code] if value)
        if 0 < len(counts) <= _MOST_VALUES:
            categories[name.strip()] = counts
    return categories


def _listing(name: str, counts: Counter[str]) -> Iterator[str]:
    """Comment lines with a column's commonest values."""
    shown = counts.most_common(_SHOWN_VALUES)
    items = [f"{_quoted(value[:40])} ({count:,})" for value, count in shown]
    items += [f"and {len(counts) - len(shown)} more"] if len(counts) > len(shown) else []
    line = f"#   {_quoted(name)}:"
    for item in items:
        if len(line) + len(item) > _LINE:
            yield printable(line)
            line = "#      "
        line += f" {item},"
    yield printable(line.removesuffix(","))


def _gravest(categories: dict[str, Counter[str]]) -> tuple[str, str] | None:
    """A column of severities, and the rarest of its grave values."""
    for name, counts in categories.items():
        grave = [value for value in counts if key(value) in GRAVEST | {"highest"}]
        if grave and SEVERITY_NAMES.search(name.lower()):
            return name, min(grave, key=counts.__getitem__)
    return None


def _data_lines(
    file: str, sheet: str | None, data: Failures | None, categories: dict[str, Counter[str]]
) -> Iterator[str]:
    keys = [f"file = {_quoted(file)}" + (f", sheet = {_quoted(sheet)}" if sheet else "")]
    yield f"data = {{ {keys[0]} }}"
    if categories:
        name = next((name for name in categories if "version" in name.lower()), next(iter(categories)))
        keys.append(f"where = {{ {_quoted(name)} = {_quoted(categories[name].most_common(1)[0][0])} }}")
    if data and data.origin:
        keys.append(f"since = {data.origin:%Y-%m-%d}")
    if len(keys) > 1:
        yield '# Or only a part of it. To drop rows, write where = ["COLUMN!=VALUE"].'
        yield printable(f"# data = {{ {', '.join(keys)} }}")
    if data and data.origin:
        yield "# Give the day of each export as --until. Without it, an old export cannot be told from a fresh one."


def _goal_lines(data: Failures | None, categories: dict[str, Counter[str]]) -> Iterator[str]:
    yield "# The limits are only examples. Without goals, `relgrid forecast` says what can be promised."
    if gravest := _gravest(categories):
        name, value = map(_quoted, gravest)
        lines = ["[[goals]]", f"name = {_quoted(f'No {gravest[1]} bugs')}", f"where = {{ {name} = {value} }}"]
        yield from (printable(f"# {line}") for line in [*lines, "max_failures = 0"])
        yield ""
    yield from ["# [[goals]]", '# name = "In all"', "# max_failures = 30"]
    if data and len(data.fixes.reported):
        yield from ["", "# [[goals]]", '# name = "Few open bugs"', "# max_open = 50"]


def project_text(export: Path, sheet: str | None, path: Path) -> tuple[str, list[str]]:
    """A project file for an export, to be kept at `path`; and a warning if the export needs reading options."""
    table = read_table(export, sheet)
    categories = _categories(table)
    warnings: list[str]
    try:
        data, warnings = read_failures(table), []
    except InputError as error:
        data, warnings = (
            None,
            ["It cannot be read yet. Add the key that this asks for. " + error.message],
        )
    is_dated = data is None or data.origin is not None
    period = _USUAL_DAYS if data is None or is_dated else usual_period(data)
    lines = [
        printable(f"# Run it: relgrid forecast {path.name}"),
        "# Every command that takes a failure file takes this one. Keys are named as options are, and a flag wins.",
        *([printable(f"# {data.description}")] if data else []),
        f"title = {_quoted(export.name.split('.')[0])}",
        f"period = {period:g}  # the time over which goals count failures{', in days' if is_dated else ''}",
        "# confidence = 0.9  # the chance of all goals at once that counts as ready",
        *(
            [f"# release_date = {data.last_day}  # a planned day, on which the period starts"]
            if data and is_dated
            else []
        ),
        *(
            ['# releases = "releases.csv"  # versions and their dates, to learn from earlier ones']
            if is_dated
            else []
        ),
        "",
        "# Costs, for `relgrid release`:",
        "# test_cost = 1000  # of a unit of test time",
        "# fix_cost = 100  # of a repair during testing",
        "# field_cost = 2000  # of a repair after release",
        f"# warranty = {6 * period:g}  # how long repairs are paid after release",
        "",
        *_data_lines(Path(os.path.relpath(export, path.parent)).as_posix(), sheet, data, categories),
        "",
        printable(f"# Columns: {', '.join(_quoted(name.strip()) for name in dict.fromkeys(table.names))}"),
        *(["# The values to filter by, each with its rows:"] if categories else []),
        *(line for name, counts in categories.items() for line in _listing(name, counts)),
        "",
        *_goal_lines(data, categories),
    ]
    return "\n".join([*lines, ""]), warnings
