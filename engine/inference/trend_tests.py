"""Laplace's test of trend: whether failures are slowing down."""

import math
from typing import NamedTuple

import numpy as np

from relgrid.kernels.growth.trend import laplace

from ..data.failures import ROUNDING, Failures
from ..results.formatting import Json
from ..values import Floats, Mask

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


def _trend(lengths: Floats, counts: Floats, exact: Mask) -> Trend:
    out = np.empty(2)
    laplace(
        np.ascontiguousarray(lengths, float), np.ascontiguousarray(counts, float), exact.astype(float), out
    )
    whole, late = out.tolist()
    if whole < -SIGNIFICANT:
        verdict = "growth"
    elif late < -_SIGNIFICANT_LATE:
        verdict = "late-growth"
    else:
        verdict = "decline" if whole > SIGNIFICANT else "none"
    return Trend(whole, math.erfc(abs(whole) / math.sqrt(2)), late, verdict)


def laplace_until(failures: Failures, last: int) -> float:
    """The statistic as it stood at the end of one interval."""
    return _trend(
        failures.lengths[: last + 1], failures.counts[: last + 1], failures.exact[: last + 1]
    ).laplace


def is_burst(failures: Failures) -> bool:
    """Whether several failures all came at one time or in one interval, which shows nothing of their rate."""
    times = failures.ends[failures.exact | (failures.counts > 0)]
    return failures.faults > 2 and times[0] == times[-1] and len(failures.lengths) > 1


def trend(failures: Failures) -> Trend:
    """Laplace's test of a history, on the clock of the effort where there is one."""
    failures = failures.worked
    return _trend(failures.lengths, failures.counts, failures.exact)


def _trend_since(failures: Failures, time: float) -> Trend:
    """From a time on, or from the start of the interval around it if that has counted failures."""
    first = int(failures.ends.searchsorted(time * (1 + ROUNDING), "right")) if time else 0
    lengths = failures.lengths[first:].copy()
    if time and not failures.counts[first]:
        lengths[0] = failures.ends[first] - time
    return _trend(lengths, failures.counts[first:], failures.exact[first:])


def is_rising(failures: Failures) -> bool:
    """Whether failures clearly speed up at the end. The last quarter decides if it can, then the half, then all."""
    failures = failures.worked
    for share in (0.75, 0.5, 0):
        latest = _trend_since(failures, share * failures.observed_until)
        if latest.grows or latest.laplace > _SIGNIFICANT_LATE:
            return not latest.grows
    return False
