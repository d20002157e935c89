"""Doubts about failure data. Each has a code, by which a script recognises it and a user accepts it."""

from collections.abc import Iterable
from typing import NamedTuple

from ..errors import InputError, unknown

STALE = "stale"
CUT_OFF = "cut-off"
OPEN_ONLY = "open-only"
UNMATCHED_FILTER = "unmatched-filter"
GUESSED_LAYOUT = "guessed-layout"

BULK_IMPORT = "bulk-import"
MIXED_TYPES = "mixed-types"
NO_MATCH = "no-match"
EARLY_END = "early-end"
STRAY_START = "stray-start"
NEVER_FALLS = "never-falls"
CLOSED_ONLY = "closed-only"
UNCLEAR_RESOLUTION = "unclear-resolution"

HIDING = {
    STALE: "The export ends long before `--until`, so the missing time counts as free of failures.",
    CUT_OFF: "The file says that there are more issues, or has exactly as many as its tracker exports at once.",
    OPEN_ONLY: "No bug is closed, or nothing in a list from `gh` shows that closed ones were asked for.",
    UNMATCHED_FILTER: "A value given to `--where` matches no row. It may be misspelt or belong to another column.",
    GUESSED_LAYOUT: "No column name says what the numbers are, and another layout would give more failures.",
}
"""The doubts that can hide failures, with what each means. They turn a verdict of ready into unverified."""

WARNING = {
    BULK_IMPORT: "Many reports were made within minutes, so their dates are not those on which bugs were found.",
    MIXED_TYPES: "Tasks, stories or feature requests are counted as failures.",
    NO_MATCH: "No report meets `--where`, so the whole time counts as free of failures.",
    EARLY_END: "Observation ends at the last row that `--where` keeps, long before the export does.",
    STRAY_START: "Observation starts at a stray report, long before the other reports.",
    NEVER_FALLS: "A column that was read as an amount for each interval looks like a running total.",
    CLOSED_ONLY: "Every bug is resolved, so open ones may be missing. With `--max-open`, this also fails the gate.",
    UNCLEAR_RESOLUTION: (
        "A closed bug has no date of resolution, a bug with an unknown status has such a date, or the "
        "dates of resolution cannot be read."
    ),
}
"""The doubts that only warn."""


Accepted = str | Iterable[str] | None
"""The codes of the doubts that a user waives."""


class Doubt(NamedTuple):
    """A reason to distrust the data as it was read."""

    code: str
    message: str
    """What was seen, and the remedy. It is a `Message` where it names an option."""

    @property
    def warning(self) -> str:
        """The message followed by the code, as answers show it."""
        return self.message + f" [{self.code}]"


def codes(doubts: Iterable[Doubt]) -> list[str]:
    """Each code once, in the order of the doubts."""
    return list(dict.fromkeys(doubt.code for doubt in doubts))


def accepted_codes(accept: Accepted) -> tuple[str, ...]:
    """The checked codes that a user has given, one by one or with commas between them."""
    given = [accept] if isinstance(accept, str) else [] if accept is None else accept
    if not isinstance(given, Iterable):
        raise InputError(f"accept = {accept!r}: name each doubt, such as '{STALE}'.")
    words = {word.strip().lower() for text in given for word in str(text).split(",")} - {""}
    for word in sorted(words - HIDING.keys() - WARNING.keys()):
        raise unknown("doubt", word, [*HIDING, *WARNING], " to accept")
    return tuple(sorted(words))
