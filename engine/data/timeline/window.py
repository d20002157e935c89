"""Cutting or extending data to the time of observation."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..failures import ROUNDING, Failures


def observe(
    failures: Failures,
    since: float | None,
    until: float | None,
    source: str,
    notes: list[str],
    show: Callable[[float], str] = "{:.10g}".format,
) -> Failures:
    """What happened after `since` and up to `until`, timed from `since`. Time outside the data is quiet."""
    if not since and until is None:
        return failures
    edges = np.concatenate([[0], failures.ends])
    start, end = _snap(edges, since or 0.0), edges[-1] if until is None else _snap(edges, until)
    if end <= start:
        raise InputError(
            f"{source}: observation would start at {show(start)} and end at {show(end)}. "
            "Give an earlier --since or a later --until."
        )
    for flag, cut in (("--since", start), ("--until", end)):
        split = np.flatnonzero((edges[:-1] < cut) & (cut < edges[1:]) & (failures.counts > 0))
        if len(split):
            low, high = show(edges[split[0]]), show(edges[split[0] + 1])
            raise InputError(
                f"{source}: {flag} falls inside the interval from {low} to {high}, whose failures have no "
                "times. Move it to one end of the interval."
            )
    left, right = edges[:-1], edges[1:]
    inside = ((right > start) | (start <= 0)) & ((left < end) | (right <= end))
    whole = (left >= start) & (right <= end)
    lengths = np.where(whole, failures.lengths, np.minimum(right, end) - np.maximum(left, start))
    before, after = max(min(end, 0) - start, 0), max(end - max(edges[-1], start), 0)
    cut_out = Failures(
        np.concatenate([[before], lengths[inside], [after]]),
        np.concatenate([[0], failures.counts[inside], [0]]),
        np.concatenate([[False], (failures.exact & (right <= end))[inside], [False]]),
        before=int((failures.counts + failures.exact)[right <= start].sum()) if start > 0 else 0,
    )
    if cut_out.faults < failures.faults:
        notes.append(f"{failures.faults - cut_out.faults:,} outside the window left out")
    return cut_out


def last_edge(failures: Failures, time: float) -> float:
    """The time itself, or the start of the interval around it if that has counted failures."""
    edges = np.append(0.0, failures.ends)
    time = _snap(edges, time)
    inside = np.searchsorted(edges, time, "right") - 1
    return float(edges[inside]) if 0 <= inside < len(failures.counts) and failures.counts[inside] else time


def between(failures: Failures, since: float | None, until: float | None) -> Failures:
    """`observe`, for times that are each a `last_edge`."""
    cut = observe(failures, since, until, "", [])
    keep = (cut.lengths > 0) | cut.exact
    return Failures(
        cut.lengths[keep], cut.counts[keep], cut.exact[keep], failures.unit, failures.date(since or 0)
    )


def cut_at(failures: Failures, time: float) -> Failures | None:
    """What was known at the `last_edge` of a time. None if that is the very start."""
    return between(failures, None, edge) if (edge := last_edge(failures, time)) > 0 else None


def from_first_report(failures: Failures) -> Failures:
    """One of an export's groups, on a clock that starts at the midnight before its own first report."""
    if not failures.faults or not (day := failures.units_per_day):
        return failures
    first = int(np.argmax(failures.exact | (failures.counts > 0)))
    if failures.counts[first]:
        start = float(failures.lengths[:first].sum())
    else:
        start = (math.ceil(failures.ends[first] / day - ROUNDING) - 1) * day
    if start <= 0:
        return failures
    later = between(failures, start, None)
    description = f"{failures.description}; its clock starts on {failures.moment(start)}"
    return replace(later, description=description, doubts=failures.doubts)


def finish(failures: Failures, source: str, notes: list[str]) -> Failures:
    """The data without empty intervals, checked for its total time and described."""
    keep = (failures.lengths > 0) | failures.exact
    if not keep.all():
        failures = replace(
            failures, lengths=failures.lengths[keep], counts=failures.counts[keep], exact=failures.exact[keep]
        )
    with np.errstate(over="ignore"):
        total = float(failures.lengths.sum())
    if not 0 < total < np.inf:
        remedy = (
            "Use a larger unit" if total else "Check the times, or give the end of observation with --until"
        )
        raise InputError(f"{source}: the total time is {total:g}. {remedy}.")
    span = f"{total:.10g} {failures.unit}" if failures.unit else f"{total:.10g} units of time"
    if failures.origin is not None:
        first, last = (str(failures.date(time)).removesuffix(" 00:00:00") for time in (0, total))
        span = f"{total:.6g} {failures.unit}, {first} to {last}"
    counted = f"{failures.faults:,} failure{'' if failures.faults == 1 else 's'} in {span}"
    return replace(failures, description=" ".join(f"{source}: {'; '.join([counted, *notes])}".split()))


def _snap(edges: np.ndarray, time: float) -> float:
    nearest = float(edges[np.argmin(abs(edges - time))])
    return nearest if abs(nearest - time) <= ROUNDING * abs(time) else time
