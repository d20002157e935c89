"""Tables from JSON, such as that of `gh issue list --json`, and from DataFrames."""

import contextlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...labels import matched_columns
from ...results.formatting import Json
from .limits import MAX_COLUMNS, MAX_DEPTH, limit_error
from .pages import Page, error_in, page_in, paging_of
from .table import Cells, Table

if TYPE_CHECKING:
    import pandas as pd

_SPACE = re.compile(r"\s*")
_SAMPLE = 50  # records that show which fields are lists
_NAMING = ("login", "name", "title", "value", "displayName", "url", "node")


def is_json(text: str) -> bool:
    """Whether a text begins as JSON records, or a JSON list of numbers, would."""
    return re.match(r'\s*(\{\s*["}]|\[\s*(\[?\s*[{\]]|-?[\d.]+\s*(,|\]\s*$)))', text) is not None


def _json_values(text: str, source: str) -> list[object]:
    decoder = json.JSONDecoder()
    values = []
    place = len(text) - len(text.lstrip())
    while place < len(text):
        try:
            value, place = decoder.raw_decode(text, place)
        except RecursionError:
            raise limit_error(source, MAX_DEPTH, "levels of nesting") from None
        except ValueError as error:
            raise InputError(
                f"{source} is not valid JSON: {str(error).partition(';')[0]}. Export it again."
            ) from None
        values.append(value)
        place = _SPACE.match(text, place).end()  # type: ignore[union-attr]
    return values


def read_json(text: str, source: str) -> Table:
    """The table in JSON: records, lists of them, or an API's replies, one after the other or in a list."""
    values = _json_values(text, source)
    for error in filter(None, map(error_in, values)):
        raise InputError(
            f"{source} holds the tracker's error in place of a page: {error!r}. Export it again."
        )
    records: list[object] = []
    pages: list[Page] = []
    for value in values:
        if isinstance(value, list) and not (value and page_in(value[0], is_alone=False)):
            are_pages = all(
                isinstance(page, list) and (not page or isinstance(page[0], dict)) for page in value
            )
            records += chain.from_iterable(value) if are_pages else value
            continue
        is_alone = len(values) == 1 and isinstance(value, dict)
        for item in value if isinstance(value, list) else [value]:
            if page := page_in(item, is_alone):
                pages.append(page)
            elif is_alone and isinstance(item, dict) and all(isinstance(own, list) for own in item.values()):
                return from_columns(item, source)
            records += page.records if page else [item]
    return replace(from_records(records, source), paging=paging_of(pages))


def _status_category(status: object) -> str:
    """The category that Jira's or Redmine's reply gives a status, which says whether it is closed; or nothing."""
    if not isinstance(status, dict):
        return ""
    if isinstance(category := status.get("statusCategory"), dict):
        return _text(category.get("key") or category.get("name"))
    return (
        {True: "closed", False: "open"}[status["is_closed"]] if type(status.get("is_closed")) is bool else ""
    )


def _is_list(value: object) -> bool:
    return isinstance(value, list) or (isinstance(value, dict) and bool(value.keys() & {"nodes", "edges"}))


def from_records(items: Sequence[object], source: str) -> Table:
    """A table with a row for each record, and a column for each field that any of them has."""
    records: list[Json] = [item if isinstance(item, dict) else {"": item} for item in items]
    # Jira and Azure DevOps nest all but the key under "fields".
    records = [row | row["fields"] if isinstance(row.get("fields"), dict) else row for row in records]
    if records and _status_category(records[0].get("status")):
        records = [row | {"statusCategory": _status_category(row.get("status"))} for row in records]
    seen: Json = {}
    for record in records:
        seen.update(record)
        if len(seen) > MAX_COLUMNS:
            raise limit_error(source, MAX_COLUMNS, "columns")

    def cells(name: str, limit: int) -> list[str]:
        return [_text(record.get(name)) for record in records[:limit]]

    sample = [seen, *records[:_SAMPLE]]
    lists = frozenset(
        place for place, name in enumerate(seen) if any(_is_list(row.get(name)) for row in sample)
    )
    columns: list[Cells] = [partial(cells, name) for name in seen]
    return Table(source, list(map(str, seen)), np.arange(1, len(records) + 1), columns, lists=lists)


def from_columns(columns: Mapping[str, Iterable[object]], source: str) -> Table:
    """A table from a mapping of names to columns of one length."""
    columns = matched_columns(columns)
    try:
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    except (TypeError, ValueError):
        raise InputError(f"{source}: give each column as a list, all of the same length.") from None
    return from_records(rows, source)


def from_frame(frame: "pd.DataFrame", source: str) -> Table:
    """A DataFrame as a table. An index that has a name or holds dates becomes a column."""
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
    """A value as a cell's text. What is nested deeper than `depth` is left out."""
    if isinstance(value, str):
        return value.replace("\0", "")
    if isinstance(value, list | tuple):
        return ", ".join(_text(item, depth - 1) for item in value) if depth else ""
    if isinstance(value, dict):
        name = next((name for name in _NAMING if value.get(name)), None)
        name = name or next((name for name in ("nodes", "edges") if name in value), None)  # GraphQL's lists
        if name:
            return _text(value[name], depth - 1) if depth else ""
        with contextlib.suppress(RecursionError):
            return json.dumps(value, default=str)
        return ""
    return "" if value is None else str(value).removesuffix(".0")
