"""Doubts from the dates alone: silences at either end, and bursts. Times are stamps in microseconds."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...messages import Message, Option
from ..cells.dates import DAY, SECOND, show
from ..doubts import EARLY_END, STALE, STRAY_START, Doubt

Stamps = NDArray[np.int64]

_RECENT = 20  # reports, or days with reports, that set the pace
_LEAST_SILENCE = 4 * DAY  # longer than a long weekend
_SILENT_GAPS = 7  # usual gaps between reports, which an unusual silence outlasts
_HOLIDAYS = 28 * DAY
_REMEMBERED = 180 * DAY
_LEAST_LEAD = 45 * DAY
_LEADING_GAPS = 12
_MOST_STRAYS = 3  # reports
_FOLLOWING = 8  # reports
_MOST_MISTYPED = 2  # reports
_BURST = 600 * SECOND
_FEWEST_IN_BURST = 20
_SHARE_IN_BURST = 0.2
_MANY_IN_BURST = 200


def day_of(stamp: int) -> str:
    """The day of a stamp, in the form that `since` and `until` take."""
    return show(int(stamp) // DAY * DAY)


def _outlasts_the_pace(stamps: Stamps, silence: int) -> bool:
    recent = stamps[-_RECENT - 1 :]
    return silence * (len(recent) - 1) >= _SILENT_GAPS * int(recent[-1] - recent[0])


def _is_unusual(stamps: Stamps, silence: int) -> bool:
    """Whether a silence after these sorted reports is more than their pace, their bursts and holidays explain."""
    if silence < _LEAST_SILENCE:
        return False
    if silence >= _HOLIDAYS:
        return _outlasts_the_pace(np.unique(stamps // DAY) * DAY, silence)
    lately = stamps[max(int(np.searchsorted(stamps, stamps[-1] - _REMEMBERED)) - 1, 0) :]
    return _outlasts_the_pace(stamps, silence) and silence >= 2 * int(np.diff(lately).max(initial=0))


def _stale(last_row: int, silence: int) -> Doubt:
    return Doubt(
        STALE,
        Message(
            f"The export's last row is dated {day_of(last_row)}, {silence // DAY:,} days before the end that "
            "was given. Those days count as days without failures. Export it again, or give ",
            Option("until", day_of(last_row)),
            ".",
        ),
    )


def stale_reports(stamps: Stamps, length: int, end: int) -> Iterator[Doubt]:
    """A doubt if an export's rows, kept or not, stop long before `end`. Each stamp spans `length`: a day, or 0."""
    stamps = np.sort(stamps)
    # A mistyped year or two must not vouch for the days before them.
    known = int(np.searchsorted(stamps, end, "right"))
    if known > _RECENT and 0 < len(stamps) - known <= _MOST_MISTYPED and stamps[known] - end > _HOLIDAYS:
        stamps = stamps[:known]
    if _is_unusual(stamps, silence := end - int(stamps[-1]) - length):
        yield _stale(stamps[-1], silence)


def stale_counts(starts: Stamps, ends: Stamps, end: int) -> Iterator[Doubt]:
    """A doubt if a table of counts stops before `end`. One that never skips an interval should not lack its last."""
    silence = end - int(ends[-1])
    hole = int((starts[1:] - ends[:-1]).max(initial=0))
    if silence >= max(_LEAST_SILENCE, int(ends[-1] - starts[-1]), 3 * hole) or _is_unusual(starts, silence):
        yield _stale(ends[-1] - 1, silence)


def early_end(matches: Stamps, last_row: int) -> Iterator[Doubt]:
    """A doubt if observation ends at the last of a filter's sorted `matches`, long before the export's last row."""
    quiet = last_row - int(matches[-1])
    is_long = _outlasts_the_pace(matches, quiet) or 4 * quiet >= int(matches[-1] - matches[0])
    if quiet >= _LEAST_SILENCE and is_long:
        yield Doubt(
            EARLY_END,
            Message(
                "Observation ends at the last row that ",
                Option("where"),
                f" keeps, on {day_of(matches[-1])}, but the export goes on for {quiet // DAY:,} days. "
                "To count those quiet days, give ",
                Option("until", day_of(last_row)),
                ".",
            ),
        )


def _strays(stamps: Stamps) -> int:
    """How many of the first of these sorted reports lie long before the rest."""
    for strays in range(min(_MOST_STRAYS, len(stamps) // (_FOLLOWING + 2)), 0, -1):
        lead = stamps[strays] - stamps[strays - 1]
        pace = stamps[strays + _FOLLOWING] - stamps[strays]
        if lead >= _LEAST_LEAD and lead * _FOLLOWING >= _LEADING_GAPS * pace:
            return strays
    return 0


def without_strays(stamps: Stamps) -> Stamps:
    """Reports in order, from where they begin in earnest."""
    stamps = np.sort(stamps)
    return stamps[_strays(stamps) :]


def stray_start(stamps: Stamps) -> Iterator[Doubt]:
    """A doubt if a few of a history's sorted reports start its clock long before the rest."""
    if strays := _strays(stamps):
        which = "One stray report starts" if strays == 1 else f"{strays} stray reports start"
        yield Doubt(
            STRAY_START,
            Message(
                f"{which} the observation on {day_of(stamps[0])}, {(stamps[strays] - stamps[0]) // DAY:,} days "
                "before the rest. That can make the failure rate seem to rise. If work began later, give ",
                Option("since", day_of(stamps[strays] - 1)),
                ".",
            ),
        )


def late_start(stamps: Stamps, origin: int) -> int | None:
    """The first of these reports, if they then come so often that what they are about was not there at `origin`."""
    if not len(stamps):
        return None
    stamps = without_strays(stamps)
    first = int(stamps[0])
    backwards = -stamps[::-1]
    return first if first - origin >= _HOLIDAYS and _is_unusual(backwards, first - origin) else None


def burst(stamps: Stamps) -> Stamps | None:
    """Of sorted reports, those of the busiest ten minutes, if only a program could have made so many."""
    least = max(_FEWEST_IN_BURST, min(_MANY_IN_BURST, round(_SHARE_IN_BURST * len(stamps))))
    if len(stamps) < least:
        return None
    firsts = np.flatnonzero(stamps[least - 1 :] - stamps[: len(stamps) - least + 1] <= _BURST)
    if not len(firsts):
        return None
    lasts = np.searchsorted(stamps, stamps[firsts] + _BURST, "right")
    busiest = np.argmax(lasts - firsts)
    return stamps[firsts[busiest] : lasts[busiest]]
