"""Cutting or extending data to the time of observation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..failures import Failures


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
    """0.3 must meet the edge at 0.1 + 0.1 + 0.1."""
    nearest = float(edges[np.argmin(abs(edges - time))])
    return nearest if abs(nearest - time) <= 1e-11 * abs(time) else time
