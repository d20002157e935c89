"""The readings in which a column of dates gives the time."""

import re
from collections.abc import Iterator

from ..cells.names import is_end, role_of
from .survey import COUNTS
from .weighing import AGAINST, MOST, Reading, Use, Weighing

# A time of day off the hour, or a Unix time.
_MOMENT = re.compile(r"(?<![\d:+-])\d\d?:(?!00)\d\d|\d{9}")


def _date_columns(weighing: Weighing) -> list[int]:
    """Those that may tell when each failure was found."""
    found, names = weighing.found, weighing.names
    if created := found["created"]:
        return [min(created, key=lambda k: (role_of(names[k]) != "created", "creat" not in names[k].lower()))]
    dates = found["date"][:MOST]
    if len(named := [column for column in dates if role_of(names[column]) == "date"]) == 1:
        return named
    if any(found[role] for role in COUNTS):
        return dates[:1] if len(dates) == 2 and is_end(names[dates[1]]) else dates
    first = weighing.evidence.earliest(dates) if len(dates) > 1 and found["text"] else None
    return dates if first is None else [first]


def dated_readings(weighing: Weighing) -> Iterator[Reading]:
    found, layout = weighing.found, weighing.layout
    for date in _date_columns(weighing):
        is_timed = any(map(_MOMENT.search, weighing.evidence.table.text(date, 50)))
        signs_of_tracker = bool(found["created"]) + bool(found["text"]) + is_timed
        # In a tracker's export, "Count" is as likely to be of votes or of repeats.
        is_created = role_of(weighing.names[date]) == "created" or (is_timed and found["created"])
        is_export = found["text"] and is_created
        is_open = layout in ("counts", "cumulative-counts") or (
            signs_of_tracker < 2 and "date" not in weighing.given
        )
        for count in weighing.counts(weighing.unknown if is_open else []):
            named, values = weighing.points(count, Use(), counted=True)
            bonus, checks = weighing.checks(count)
            points = values + (0 if is_export and not layout else named + bonus)
            roles = {"date": date} | ({count.role: count.column} if count else {})
            yield Reading(roles, points, values <= -AGAINST, checks)
