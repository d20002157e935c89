"""What would make dated reports look calmer, or older, than they are. Times are stamps in microseconds."""

import numpy as np
from numpy.typing import NDArray

from ..cells.dates import DAY, show

Stamps = NDArray[np.int64]

_RECENT = 20  # reports that set the pace
_LEAST_SILENCE, _SILENT_GAPS = 4 * DAY, 7  # longer than a long weekend, and than so many usual gaps
_LEAST_LEAD, _LEADING_GAPS = 45 * DAY, 12
_MOST_STRAYS, _FOLLOWING = 3, 8  # reports


def _day(stamp: int) -> str:
    return show(stamp // DAY * DAY)


def ends_early(stamps: Stamps, last: int, end: int) -> tuple[str, ...]:
    """For all rows of an export, kept or not. It covers the time up to `last`, and observation ends at `end`."""
    if end - last < _LEAST_SILENCE:
        return ()
    recent = np.sort(stamps)[-_RECENT - 1 :]
    if (end - last) * (len(recent) - 1) < _SILENT_GAPS * int(recent[-1] - recent[0]):
        return ()
    return (
        f"The export's last row is of {_day(int(recent[-1]))}, {(end - last) // DAY:,} days before the end that was "
        "given. Those days count as days without failures. If the export is that old, make it again or end there.",
    )


def starts_early(stamps: Stamps) -> tuple[str, ...]:
    """For the sorted reports of one history, whose clock starts at the first."""
    for strays in range(min(_MOST_STRAYS, len(stamps) // (_FOLLOWING + 2)), 0, -1):
        lead, pace = stamps[strays] - stamps[strays - 1], stamps[strays + _FOLLOWING] - stamps[strays]
        if lead >= _LEAST_LEAD and lead * _FOLLOWING >= _LEADING_GAPS * pace:
            which = "One stray report starts" if strays == 1 else f"{strays} stray reports start"
            return (
                f"{which} the clock on {_day(int(stamps[0]))}, {(stamps[strays] - stamps[0]) // DAY:,} days before "
                f"the rest. If work began later, give --since {_day(int(stamps[strays]) - 1)}.",
            )
    return ()
