"""Tables from JSON, such as that of `gh issue list --json`, and from DataFrames."""

import contextlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...labels import matched_columns
from ...results.answer import Json
from ..cells.names import role_of
from .limits import MAX_COLUMNS, MAX_DEPTH, over
from .table import Cells, Table

if TYPE_CHECKING:
    import pandas as pd

_SPACE = re.compile(r"\s*")
_PAGES = {"issues", "bugs", "items", "data"}


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*(\[?\s*[{\]]|-?[\d.]+\s*(,|\]\s*$)))', text) is not None


def read_json(text: str, source: str) -> Table:
    """A list of records, perhaps inside an object; or several, as JSON Lines and paged downloads have."""
    decoder = json.JSONDecoder()
    records: list[object] = []
    place = len(text) - len(text.lstrip())
    while place < len(text):
        try:
            value, place = decoder.raw_decode(text, place)
        except RecursionError:
            raise over(source, MAX_DEPTH, "levels of nesting") from None
        except ValueError as error:
            raise InputError(
                f"{source} is not valid JSON: {str(error).partition(';')[0]}. Export it again."
            ) from None
        place = _SPACE.match(text, place).end()  # type: ignore[union-attr]
        alone = not records and place == len(text)
        if isinstance(value, dict):
            # Only by such a name can a page be told from a line of JSON Lines that has labels.
            if (alone and "created" not in map(role_of, value)) or value.keys() & _PAGES:
                value = _listed(value) or value
            if alone and isinstance(value, dict) and all(isinstance(item, list) for item in value.values()):
                return from_columns(value, source)
        if isinstance(value, list) and all(isinstance(page, list) and _listed(page) for page in value):
            value = list(chain.from_iterable(value))
        records += value if isinstance(value, list) else [value]
    return from_records(records, source)


def _listed(value: object, depth: int = 8) -> list[object]:
    """The longest list of records within a value."""
    if isinstance(value, dict) and depth:
        return max((_listed(item, depth - 1) for item in value.values()), key=len, default=[])
    return value if isinstance(value, list) and value and isinstance(value[0], dict) else []


def from_records(items: Sequence[object], source: str) -> Table:
    records: list[Json] = [item if isinstance(item, dict) else {"": item} for item in items]
    # Jira nests all but the key under "fields".
    records = [row | row["fields"] if isinstance(row.get("fields"), dict) else row for row in records]
    seen: Json = {}
    for record in records:
        seen.update(record)
        if len(seen) > MAX_COLUMNS:
            raise over(source, MAX_COLUMNS, "columns")

    def cells(name: str, limit: int) -> list[str]:
        return [_text(record.get(name)) for record in records[:limit]]

    lists = frozenset(place for place, value in enumerate(seen.values()) if isinstance(value, list))
    columns: list[Cells] = [partial(cells, name) for name in seen]
    return Table(source, list(map(str, seen)), np.arange(1, len(records) + 1), columns, lists=lists)


def from_columns(columns: Mapping[str, Iterable[object]], source: str) -> Table:
    columns = matched_columns(columns)
    try:
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    except (TypeError, ValueError):
        raise InputError(f"{source}: give each column as a list, all of the same length.") from None
    return from_records(rows, source)


def from_frame(frame: "pd.DataFrame", source: str) -> Table:
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind == "M":
        frame = frame.reset_index(allow_duplicates=True)

    def cells(place: int, limit: int) -> list[str]:
        column = frame.iloc[:limit, place]
        if column.dtype.kind == "M":
            return column.astype(str).where(column.notna(), "").tolist()
        return [_text(value) for value in column.astype(object).where(column.notna(), None).tolist()]

    names = ["" if isinstance(name, int) else str(name) for name in frame.columns]
    columns: list[Cells] = [partial(cells, place) for place in range(len(names))]
    return Table(source, names, np.arange(1, len(frame) + 1), columns)


def _text(value: object, depth: int = MAX_DEPTH) -> str:
    """What lies deeper than `depth` is left out."""
    if isinstance(value, str):
        return value.replace("\0", "")
    if isinstance(value, list | tuple):
        return ", ".join(_text(item, depth - 1) for item in value) if depth else ""
    if isinstance(value, dict):
        name = next((name for name in ("login", "name", "title", "value", "url") if value.get(name)), None)
        if name:
            return _text(value[name], depth - 1) if depth else ""
        with contextlib.suppress(RecursionError):
            return json.dumps(value, default=str)
        return ""
    return "" if value is None else str(value).removesuffix(".0")
