"""Every reading that a table allows, by its dates or by its numbers, in the order of their points."""

from dataclasses import replace

from ..cells.names import key
from .dated_readings import dated_readings
from .measured_readings import measured_readings
from .survey import COUNTS, DATES
from .weighing import Reading, Weighing


def _dated_or_measured(weighing: Weighing) -> tuple[bool, bool]:
    """Whether dates may give the time, and whether numbers may."""
    found, layout, given = weighing.found, weighing.layout, weighing.given
    if layout == "tracker" or "date" in given:
        return True, False
    if layout in ("gaps", "times") or "other" in given or not any(found[role] for role in DATES):
        return False, True
    counted = any(found[role] for role in COUNTS)
    if found["gap"] + found["time"]:
        # A tracker has fields such as "Total time" that are not about failures.
        is_tracker = bool(found["created"] and found["text"]) and not weighing.is_sfrat()
        return is_tracker, True
    spans = [k for k in found["any-time"] + found["length"] if not weighing.evidence.numbers_rows(k)]
    if found["created"] or not spans:
        is_dated = bool(found["created"] or found["date"]) or not (counted and found["any-time"])
        return is_dated, not is_dated
    is_clock = not found["date"] or (counted and key(weighing.names[spans[0]]) in ("t", "time"))
    return not is_clock, True


def all_readings(weighing: Weighing) -> list[Reading]:
    """The best first. Dated and measured ones cannot be compared, so the best of each gets 0 points."""
    found: list[Reading] = []
    for is_possible, make in zip(
        _dated_or_measured(weighing), (dated_readings, measured_readings), strict=True
    ):
        own = list(make(weighing)) if is_possible else []
        best = max((reading.points for reading in own), default=0)
        found += [replace(reading, points=reading.points - best) for reading in own]
    return sorted(found, key=lambda reading: -reading.points)
