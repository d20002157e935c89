"""Cutting or extending data to the time of observation."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...messages import Message, Option
from ..doubts import STALE
from ..failures import ROUNDING, Failures

_LEAST_PLAN = 1e-9  # of the greatest effort, in place of none: a clock must run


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
    start = _snap(edges, since or 0.0)
    end = edges[-1] if until is None else _snap(edges, until)
    if end <= start:
        raise InputError(
            Message(
                f"{source}: observation would start at {show(start)} and end at {show(end)}. Give an earlier ",
                Option("since"),
                " or a later ",
                Option("until"),
                ".",
            )
        )
    for option, cut in (("since", start), ("until", end)):
        split = np.flatnonzero((edges[:-1] < cut) & (cut < edges[1:]) & (failures.counts > 0))
        if len(split):
            low, high = show(edges[split[0]]), show(edges[split[0] + 1])
            raise InputError(
                Message(
                    f"{source}: ",
                    Option(option),
                    f" falls inside the interval from {low} to {high}, whose failures have no times. "
                    "Move it to one end of the interval.",
                )
            )
    left, right = edges[:-1], edges[1:]
    inside = ((right > start) | (start <= 0)) & ((left < end) | (right <= end))
    whole = (left >= start) & (right <= end)
    lengths = np.where(whole, failures.lengths, np.minimum(right, end) - np.maximum(left, start))
    before = max(min(end, 0) - start, 0)
    after = max(end - max(edges[-1], start), 0)
    if failures.amounts and (before or after):
        raise InputError(
            Message(
                f"{source}: the data has no value of '{next(iter(failures.amounts))}' outside {show(0)} to "
                f"{show(edges[-1])}. Keep ",
                Option("since"),
                " and ",
                Option("until"),
                " within that range, or add rows.",
            )
        )
    shares = np.divide(
        lengths, failures.lengths, out=np.ones(len(lengths)), where=~whole & (failures.lengths > 0)
    )
    cut_out = Failures(
        np.concatenate([[before], lengths[inside], [after]]),
        np.concatenate([[0], failures.counts[inside], [0]]),
        np.concatenate([[False], (failures.exact & (right <= end))[inside], [False]]),
        before=int((failures.counts + failures.exact)[right <= start].sum()) if start > 0 else 0,
        amounts={name: np.pad((values * shares)[inside], 1) for name, values in failures.amounts.items()},
    )
    if cut_out.faults < failures.faults:
        notes.append(left_out(failures.faults - cut_out.faults))
    return cut_out


def left_out(count: int) -> str:
    """The description's note on the failures before `since` or after `until`."""
    return f"{count:,} failure{'' if count == 1 else 's'} outside this period left out"


def last_edge(failures: Failures, time: float) -> float:
    """The time itself, or the start of the interval around it if that has counted failures."""
    edges = np.append(0.0, failures.ends)
    time = _snap(edges, time)
    inside = np.searchsorted(edges, time, "right") - 1
    return float(edges[inside]) if 0 <= inside < len(failures.counts) and failures.counts[inside] else time


def between(failures: Failures, since: float | None, until: float | None) -> Failures:
    """The history between two times, each a `last_edge`, with its unit, dates, conditions and fixes."""
    cut = _without_empty(observe(failures, since, until, "", []))
    window = (since or 0.0, until or math.inf)
    return Failures(
        cut.lengths,
        cut.counts,
        cut.exact,
        failures.unit,
        failures.date(since or 0),
        amounts=cut.amounts,
        conditions=failures.conditions.between(*window) if failures.conditions else failures.conditions,
        fixes=failures.fixes.between(*window) if len(failures.fixes.reported) else failures.fixes,
        scope=failures.scope,
    )


def known_at(failures: Failures, start: float, end: float) -> Failures:
    """What was known at a `last_edge`, with the amounts that really came up to `end` as its plan."""
    past = between(failures, None, start)
    if not failures.amounts:
        return past
    spent = {
        name: float(np.diff(failures.spent_by(name, np.array([start, end])))[0]) for name in past.amounts
    }
    plan = {name: amount * past.step / (end - start or 1.0) for name, amount in spent.items()}
    if name := past.conditions.effort:
        plan[name] = max(plan[name], _LEAST_PLAN * past.amounts[name].max())
    return replace(past, conditions=replace(past.conditions, planned=plan))


def cut_at(failures: Failures, time: float) -> Failures | None:
    """What was known at the `last_edge` of a time. None if that is the very start."""
    return between(failures, None, edge) if (edge := last_edge(failures, time)) > 0 else None


def as_it_stood(failures: Failures, ago: float) -> Failures | None:
    """The history as an export of so long ago would have given it, or None if it had not begun.

    It keeps today's doubts, but was not stale if a failure has come since.
    """
    past = cut_at(failures, failures.observed_until - ago)
    if past is None or past.observed_until <= failures.began + ROUNDING * failures.observed_until:
        return None
    doubts = tuple(
        doubt for doubt in failures.doubts if doubt.code != STALE or past.faults == failures.faults
    )
    return replace(past, before=failures.before, doubts=doubts, began=failures.began)


def from_first_report(failures: Failures) -> Failures:
    """One of an export's groups, on a clock that starts at the midnight before its own first report."""
    if not failures.faults or failures.amounts or not (day := failures.units_per_day):
        return failures
    first = int(np.argmax(failures.exact | (failures.counts > 0)))
    if failures.counts[first]:
        start = float(failures.lengths[:first].sum())
    else:
        start = (math.ceil(failures.ends[first] / day - ROUNDING) - 1) * day
    if start <= 0:
        return failures
    later = between(failures, start, None)
    description = f"{failures.description}; this group's time is counted from {failures.moment(start)}"
    return replace(later, description=description, doubts=failures.doubts, unused=failures.unused)


def without_failures(failures: Failures, source: str, notes: list[str]) -> Failures:
    """The same time of observation, in which nothing failed."""
    none = np.zeros(len(failures.lengths))
    return finish(replace(failures, counts=none, exact=none > 0, before=0), source, notes)


def _without_empty(failures: Failures) -> Failures:
    if (keep := (failures.lengths > 0) | failures.exact).all():
        return failures
    columns = {name: getattr(failures, name)[keep] for name in ("lengths", "counts", "exact")}
    return replace(failures, **columns, amounts={name: own[keep] for name, own in failures.amounts.items()})


def finish(failures: Failures, source: str, notes: list[str]) -> Failures:
    """The data without empty intervals, checked for its total time and described."""
    for name, values in failures.amounts.items():
        if (timeless := (failures.lengths == 0) & (values != 0)).any():
            raise InputError(
                f"{source}: a row at {failures.ends[timeless.argmax()]:.10g} has '{name}' but takes no time. "
                "Add it to the next row."
            )
    failures = _without_empty(failures)
    with np.errstate(over="ignore"):
        total = float(failures.lengths.sum())
    if not 0 < total < np.inf:
        remedy = (
            "Use a larger unit"
            if total
            else Message("Check the times, or give the end of observation with ", Option("until"))
        )
        raise InputError(Message(f"{source}: the total time is {total:g}. ", remedy, "."))
    span = f"{total:.10g} {failures.unit}" if failures.unit else f"{total:.10g} units of time"
    if failures.origin is not None:
        first, last = str(failures.date(0)).removesuffix(" 00:00:00"), str(failures.date(total))
        if last.endswith(" 00:00:00"):
            last = f"the end of {failures.last_day}"
        span = f"{total:.6g} {failures.unit}, from {first} to {last}"
    counted = f"{failures.faults:,} failure{'' if failures.faults == 1 else 's'} in {span}"
    return replace(failures, description=" ".join(f"{source}: {'; '.join([counted, *notes])}".split()))


def _snap(edges: np.ndarray, time: float) -> float:
    nearest = float(edges[np.argmin(abs(edges - time))])
    return nearest if abs(nearest - time) <= ROUNDING * abs(time) else time
