"""Failure data as an observed path of the Itô model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.failures import Failures
from ...errors import InputError
from ...results.answer import show
from ...values import Floats

_LEAST_STEPS, _MOST_STEPS = 5, 2000
_LEAST_DAYS = 20  # to count daily


@dataclass(frozen=True)
class Path:
    """The count S at rising times from 0, and the part of each step's rise that each component reported."""

    times: Floats
    counts: Floats
    shares: Floats
    start: float
    """Time 0 on the data's own clock."""

    @property
    def steps(self) -> Floats:
        return np.diff(self.times)

    @property
    def rises(self) -> Floats:
        return np.log1p(np.diff(self.counts) / self.counts[:-1])


def _seen(failures: Failures, times: Floats) -> Floats:
    sums = np.cumsum(np.append(0, failures.counts + failures.exact))
    return sums[np.searchsorted(failures.ends, times * (1 + 1e-12), side="right")]


def path_of(
    whole: Failures, parts: Sequence[Failures] = (), v: float | None = None, step: float | None = None
) -> Path:
    """Counts keep their own intervals; exact times are counted daily where there are dates, or else in 100 steps."""
    span, v = whole.observed_until, whole.before if v is None else v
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
    seen = _seen(whole, times)
    # The model multiplies the count, so it cannot start from nothing: without v, it starts at the first reports.
    first = 0 if v else int(np.argmax(seen > 0)) + 1
    times, counts = np.append(0.0, times)[first:], np.append(0.0, seen)[first:] + (v or 0)
    if len(times) <= _LEAST_STEPS or counts[-1] == counts[0]:
        raise InputError(
            f"The Itô model needs a count that rises over at least {_LEAST_STEPS} steps. This one goes from "
            f"{counts[0]:g} to {counts[-1]:g} in {len(times) - 1}. Give a longer window or a shorter --step."
        )
    by_part = np.array([np.diff(_seen(part, times) * (times > 0)) for part in parts or [whole]])
    return Path(times - times[0], counts, by_part / np.maximum(by_part.sum(axis=0), 1), float(times[0]))


def late_start(path: Path, failures: Failures) -> list[str]:
    warning = (
        f"There is no count at the previous release, so the model starts at {failures.moment(path.start)} with the "
        f"{show(float(path.counts[0]))} reports by then, and its times count from there. "
        "Give v, or the release as `since`."
    )
    return [warning] if path.start else []
