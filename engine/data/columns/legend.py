"""What the lines above a table say of its columns."""

import re

from ..cells.names import gist, key, role_of
from ..formats.header import legend_in
from ..formats.table import Table

_LONGEST = 300
_LISTED = re.compile(r"\b(?:columns|fields|format)(?: are)?\s*[:=]\s*(.+)", re.IGNORECASE)
_NUMBERED = re.compile(r"^[#/*\s]*\(?(\d)[.):]\s+(\D.*)")
_DEFINED = re.compile(r"([\w()]{1,8})\s*(?:[:=]| - | is )\s*([^;,=:]+)")


def _by_place(table: Table) -> dict[int, str]:
    width = len(table.names)
    said = {place: text for line in table.titles for place, text in legend_in(line).items()}
    numbered = {int(match[1]) - 1: match[2] for line in table.titles if (match := _NUMBERED.match(line))}
    if not said and sorted(numbered) == list(range(width)):
        said = numbered
    for line in table.titles:
        if not said and (match := _LISTED.search(line)):
            names = re.split(r"\s*[,;|]\s*", match[1].strip(" ."))
            names = (
                names
                if len(names) > 1
                else re.split(r"\s{2,}" if "  " in match[1] else r"\s", match[1].strip())
            )
            said = dict(enumerate(names)) if len(names) == width else {}
    return said


def meanings(table: Table) -> list[str]:
    """For each column the most telling of its name, its header's other lines, and its entry in a legend."""
    by_place = _by_place(table)
    by_symbol = {
        key(symbol): text for line in table.titles[-40:] for symbol, text in _DEFINED.findall(line[:500])
    }
    chosen = []
    for column, name in enumerate(table.names):
        own = role_of(name)
        whole = table.long_names.get(column, name)
        entry = gist(by_place.get(column) or (name and by_symbol.get(key(name))) or "")
        if entry and (not own or (len(key(name)) <= 2 and role_of(entry))):
            chosen.append(entry)
        else:
            chosen.append(whole if not own or role_of(whole) else name)
    return [name[:_LONGEST] for name in chosen]
