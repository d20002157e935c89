"""Failure data as an observed path of the Itô model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.failures import Failures
from ...errors import InputError
from ...messages import Message, Option
from ...values import Floats

_LEAST_STEPS = 5
_MOST_STEPS = 2000
_LEAST_DAYS = 20  # to count daily


@dataclass(frozen=True)
class ObservedPath:
    """The cumulative fault count S, at rising times from 0."""

    times: Floats
    counts: Floats
    shares: Floats
    """The part of each step's rise that each component reported, with a row per component."""
    start: float
    """Time 0 on the data's own clock."""

    @cached_property
    def steps(self) -> Floats:
        """The length of each step."""
        return np.diff(self.times)

    @property
    def rises(self) -> Floats:
        """The increment of ln S in each step."""
        return np.log1p(np.diff(self.counts) / self.counts[:-1])


def _reported_by(failures: Failures, times: Floats) -> Floats:
    """The number of reports up to each time."""
    sums = np.cumsum(np.append(0, failures.counts + failures.exact))
    return sums[np.searchsorted(failures.ends, times * (1 + 1e-12), side="right")]


def counted(whole: Failures, step: float | None = None) -> tuple[Floats, Floats]:
    """Rising times from 0, and the reports since then.

    Counts keep their own intervals. Exact times are counted daily where there are dates, or else in 100 steps.
    """
    span = whole.observed_until
    if step is None and whole.has_exact_times:
        day = whole.units_per_day
        step = day * math.ceil(span / day / _MOST_STEPS) if day and span >= _LEAST_DAYS * day else span / 100
    times = np.unique(whole.ends[whole.ends > 0])
    if step is not None and step > 0:
        if span / step > 100 * _MOST_STEPS:
            raise InputError(
                f"step = {step:g} makes {span / step:,.0f} steps. Use at most {100 * _MOST_STEPS:,}."
            )
        even = np.append(np.arange(step, span - 0.5 * step, step), span)
        times = (
            even if whole.has_exact_times else np.unique(times[np.searchsorted(times, even * (1 - 1e-12))])
        )
    return np.append(0.0, times), np.append(0.0, _reported_by(whole, times))


def path_of(
    whole: Failures, parts: Sequence[Failures] = (), v: float | None = None, step: float | None = None
) -> ObservedPath:
    """The path that failure data has taken, as it is `counted`.

    Args:
        parts: The same reports, by component.
        v: The count at time 0. By default, the reports before the window.
        step: The span over which reports are counted.
    """
    v = whole.before if v is None else v
    times, seen = counted(whole, step)
    # The model multiplies the count, so it cannot start from nothing: without v, it starts at the first reports.
    first = 0 if v else max(int(np.argmax(seen > 0)), 1)
    times = times[first:]
    counts = seen[first:] + (v or 0)
    if len(times) <= _LEAST_STEPS or counts[-1] == counts[0]:
        raise InputError(
            f"The Itô model needs a count that rises over at least {_LEAST_STEPS} steps. This one goes from "
            f"{counts[0]:g} to {counts[-1]:g} in {len(times) - 1}. Give a longer window or a shorter "
            + Message(Option("step"), ".")
        )
    by_part = np.array([np.diff(_reported_by(part, times) * (times > 0)) for part in parts or [whole]])
    return ObservedPath(
        times - times[0], counts, by_part / np.maximum(by_part.sum(axis=0), 1), float(times[0])
    )
