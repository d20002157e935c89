"""The replies of trackers' APIs: the records on each page, and what the pages say of the rest."""

import re
from dataclasses import dataclass

from ...results.formatting import Json
from ..cells.dates import is_date
from ..cells.names import role_of

_LISTS = ("issues", "bugs", "items", "value", "values", "nodes", "edges", "results", "workItems", "data")
_TOTALS = ("total", "total_count", "totalCount", "total_matches", "totalMatches")
_IS_LAST = ("isLast", "isLastBatch", "isLastPage")
_HAS_MORE = ("hasNextPage", "has_more", "hasMore")
_NEXT_PAGE = ("nextPageToken", "@odata.nextLink", "nextLink", "continuationToken", "next", "nextPage")
_IDS = ("id", "number", "key")
_WHOLE = re.compile(r"([0-9]{1,18})(?:\.0)?")
_ERRORS = {"message", "error", "errors", "errorMessages"}
_ERROR_REPLY = _ERRORS | {"documentation_url", "status", "code", "data", "warningMessages"}
_DEEPEST = 8  # objects around a page's list


@dataclass(frozen=True)
class Paging:
    """What a file says of the issues that it does not hold."""

    total: int | None = None
    """The number of issues that the query found."""
    has_more: bool | None = None
    """Whether there are further pages. None where the file does not say."""
    is_reply: bool = False
    """Whether the file is made of an API's pages, as opposed to a bare list."""


@dataclass(frozen=True)
class Page:
    """One reply of an API."""

    records: list[object]
    about: Json
    """The other fields of the objects around the records."""


def page_in(value: object, is_alone: bool) -> Page | None:
    """The page that a JSON value is, or None for a record. `is_alone`: the file has no other value.

    Among several values, a page must call its list by a usual name, since a record has lists too.
    """
    if not isinstance(value, dict) or (not is_alone and value.keys().isdisjoint(_LISTS)) or _is_record(value):
        return None
    return _page_within(value, is_alone, _DEEPEST)


def error_in(value: object) -> str | None:
    """The text of a reply that holds an error in place of a page, as when a rate limit is reached."""
    if not isinstance(value, dict) or not value.keys() <= _ERROR_REPLY or value.get("data"):
        return None
    return next((str(item)[:200] for name, item in value.items() if name in _ERRORS), None)


def _is_record(value: Json) -> bool:
    if isinstance(value.get("fields"), dict):
        return True
    is_dated = any(
        role_of(name) == "created" and isinstance(item, str) and is_date(item) for name, item in value.items()
    )
    # A reply may say when it was made. It then has a list, and no identifier of its own.
    return is_dated and not (
        value.keys().isdisjoint(_IDS) and any(isinstance(value.get(name), list) for name in _LISTS)
    )


def _page_within(value: Json, any_name: bool, depth: int) -> Page | None:
    about = {name: item for name, item in value.items() if not isinstance(item, list | dict)}
    if isinstance(value.get("pageInfo"), dict):
        about |= value["pageInfo"]
    for name in _LISTS:
        if isinstance(records := value.get(name), list) and all(isinstance(each, dict) for each in records):
            return Page([each.get("node", each) for each in records], about)
    pages = []
    for name, item in value.items():
        if isinstance(item, dict) and depth and (any_name or depth < _DEEPEST or name in _LISTS):
            if inner := _page_within(item, any_name, depth - 1):
                pages.append(Page(inner.records, about | inner.about))
        elif any_name and isinstance(item, list) and item and isinstance(item[0], dict):
            pages.append(Page(item, about))
    return max(pages, key=lambda page: len(page.records), default=None)


def _has_more(about: Json) -> bool | None:
    """What one page says, if anything, of a page after it."""
    for names, means_more in ((_IS_LAST, False), (_HAS_MORE, True)):
        for name in names:
            if isinstance(about.get(name), bool):
                return about[name] == means_more
    return any(about.get(name) for name in _NEXT_PAGE) or None


def paging_of(pages: list[Page]) -> Paging:
    """Joined pages may come in any order, so more follow only if every one of them says so."""
    stated = (_WHOLE.fullmatch(str(page.about.get(name))) for page in pages for name in _TOTALS)
    totals = [int(total[1]) for total in stated if total]
    said = [_has_more(page.about) for page in pages]
    is_broken = any(page.about.get("incomplete_results") is True for page in pages)
    lacks_first = bool(pages) and all(page.about.get("hasPreviousPage") is True for page in pages)
    has_more = None if all(each is None for each in said) else all(said)
    if is_broken or lacks_first:
        has_more = True
    return Paging(max(totals, default=None), has_more, bool(pages))
