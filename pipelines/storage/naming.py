"""Names under which arrays can be stored on every file system.

Each array is a directory. macOS and Windows take names that differ only in case for one directory, macOS does the same
with two Unicode spellings of a letter, and Windows keeps some names for devices.
"""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from relgrid.engine.errors import InputError

_DEVICES = {"con", "prn", "aux", "nul", *(f"{port}{k}" for port in ("com", "lpt") for k in range(10))}


def _folded(name: str) -> str:
    """The same text for all names that some file system takes for one. Windows compares them in upper case."""
    return unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", name).upper().casefold())


def substitutes(names: Sequence[str]) -> dict[str, str]:
    """The stored name of each array that cannot have its own: that name with underscores after it.

    Of several names that a file system would confuse, the first is kept.
    """
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"Two of this study's arrays would both be named {name}, since profiles and reductions are named "
                "after their output and axes. Rename the output or parameter that causes it."
            )
    wanted = set(map(_folded, names))
    taken = set(_DEVICES)
    substituted = {}
    for name in names:
        stored = name
        while _folded(stored) in taken or (stored != name and _folded(stored) in wanted):
            stored += "_"
        taken.add(_folded(stored))
        if stored != name:
            substituted[name] = stored
    return substituted


def warnings(substituted: dict[str, str]) -> list[str]:
    """The warning that some arrays are stored under other names, if any are."""
    pairs = ", ".join(f"{name} as {stored}" for name, stored in substituted.items())
    text = (
        f"results.zarr holds {pairs}, because macOS or Windows would confuse such a name with another array's "
        "name or with a reserved device name. open_run, export and report use your own names."
    )
    return [text] if substituted else []
