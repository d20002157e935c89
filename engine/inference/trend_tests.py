"""Laplace's test of trend: whether failures are slowing down."""

import math
from typing import NamedTuple

import numpy as np

from ..data.failures import Failures
from ..data.timeline.window import between, last_edge
from ..results.formatting import Json
from ..values import Floats

SIGNIFICANT = 1.96
"""The Laplace statistic that shows a trend at the 5% level."""
_SIGNIFICANT_LATE = 2.58  # 1%, since it is a second look at the data


class Trend(NamedTuple):
    """The outcome of Laplace's test."""

    laplace: float
    """Standard normal under a constant rate; negative where failures slow down."""
    p_value: float
    late_laplace: float
    """The same from the median failure on, which shows the growth of an S-shaped curve."""
    verdict: str
    """growth, late-growth, none or decline."""

    @property
    def grows(self) -> bool:
        """Whether reliability grows, over the whole history or its later part."""
        return self.verdict.endswith("growth")

    @property
    def in_words(self) -> str:
        """What failures are doing, where they show no growth."""
        return "speeding up" if self.verdict == "decline" else "not clearly slowing down"

    def summary(self) -> Json:
        """Its form in JSON."""
        return self._asdict()


def _laplace(lengths: Floats, counts: Floats, exact: Floats) -> float:
    span = lengths.sum()
    if not span > 0:
        return math.nan
    widths = lengths / span
    ends = np.cumsum(widths)
    shift = exact @ (ends - 0.5) + counts @ (ends - 0.5 * widths - 0.5)
    # A failure known only by its interval varies by less than 1/12, by the variance within intervals.
    variance = (exact.sum() + counts.sum() * (1 - (widths**3).sum())) / 12
    return float(shift / math.sqrt(variance)) if variance > 0 else math.nan


def laplace_until(failures: Failures, last: int) -> float:
    """The statistic as it stood at the end of one interval."""
    exact = np.append(failures.exact[:last], 0.0)
    return _laplace(failures.lengths[: last + 1], failures.counts[: last + 1], exact)


def is_burst(failures: Failures) -> bool:
    """Whether several failures all came at one time or in one interval, which shows nothing of their rate."""
    times = failures.ends[failures.exact | (failures.counts > 0)]
    return failures.faults > 2 and times[0] == times[-1] and len(failures.lengths) > 1


def trend(failures: Failures) -> Trend:
    """Laplace's test of a history, on the clock of the effort where there is one."""
    failures = failures.worked
    exact = failures.exact.astype(float)
    middle = int(np.searchsorted(np.cumsum(failures.counts + exact), failures.faults / 2)) + 1
    # Observation that stops at a failure makes that one no evidence.
    exact[-1] = 0
    whole, late = (_laplace(failures.lengths[i:], failures.counts[i:], exact[i:]) for i in (0, middle))
    if whole < -SIGNIFICANT:
        verdict = "growth"
    elif late < -_SIGNIFICANT_LATE:
        verdict = "late-growth"
    else:
        verdict = "decline" if whole > SIGNIFICANT else "none"
    return Trend(whole, math.erfc(abs(whole) / math.sqrt(2)), late, verdict)


def is_rising(failures: Failures) -> bool:
    """Whether failures clearly speed up at the end. The last quarter decides if it can, then the half, then all."""
    failures = failures.worked
    for share in (0.75, 0.5, 0):
        latest = trend(between(failures, last_edge(failures, share * failures.observed_until), None))
        if latest.grows or latest.laplace > _SIGNIFICANT_LATE:
            return not latest.grows
    return False
