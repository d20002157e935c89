"""Tests of trend and of fit."""

import math
from typing import NamedTuple

import numpy as np

from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..data.timeline.window import between, last_edge
from ..models.curves import Curves
from ..models.gaps.gap_model import exposures
from ..models.model import GrowthModel, Model, State
from ..values import Floats

SIGNIFICANT = 1.96
"""The Laplace statistic that shows a trend at the 5% level."""
_SIGNIFICANT_LATE = 2.58  # 1%, since it is a second look at the data
POOR_FIT = 0.05
"""The Kolmogorov-Smirnov p-value below which a fit is called poor."""


class Trend(NamedTuple):
    laplace: float
    """Standard normal under a constant rate; negative where failures slow down."""
    p_value: float
    late_laplace: float
    """The same from the median failure on, which shows the growth of an S-shaped curve."""
    verdict: str
    """growth, late-growth, none or decline."""

    @property
    def grows(self) -> bool:
        return self.verdict.endswith("growth")

    @property
    def in_words(self) -> str:
        """What failures are doing, where they show no growth."""
        return "speeding up" if self.verdict == "decline" else "not clearly slowing down"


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
    """On the clock of the effort, where there is one."""
    failures = failures.worked
    exact = failures.exact.astype(float)
    middle = int(np.searchsorted(np.cumsum(failures.counts + exact), failures.faults / 2)) + 1
    # Observation that stops at a failure makes that one no evidence.
    exact[-1] = 0
    whole, late = (_laplace(failures.lengths[i:], failures.counts[i:], exact[i:]) for i in (0, middle))
    verdict = (
        "growth"
        if whole < -SIGNIFICANT
        else "late-growth"
        if late < -_SIGNIFICANT_LATE
        else "decline"
        if whole > SIGNIFICANT
        else "none"
    )
    return Trend(whole, math.erfc(abs(whole) / math.sqrt(2)), late, verdict)


def is_rising(failures: Failures) -> bool:
    """Whether failures clearly speed up at the end. The last quarter decides if it can, then the half, then all."""
    failures = failures.worked
    for share in (0.75, 0.5, 0):
        found = trend(between(failures, last_edge(failures, share * failures.observed_until), None))
        if found.grows or found.laplace > _SIGNIFICANT_LATE:
            return not found.grows
    return False


def distance_from_uniform(values: Floats) -> float:
    """The Kolmogorov-Smirnov distance."""
    if not len(values):
        return math.nan
    excess = np.sort(values) - np.arange(len(values)) / len(values)
    return float(max(excess.max(), 1 / len(values) - excess.min()))


def kolmogorov_p(distance: float, n: int) -> float:
    """Kolmogorov's law, with Stephens' correction for small n."""
    z = distance * (math.sqrt(n) + 0.12 + 0.11 / math.sqrt(max(n, 1)))
    if not z > 0.2:
        return 1.0 if z >= 0 else math.nan
    return min(1.0, 2 * sum((-1) ** (j - 1) * math.exp(-2 * (j * z) ** 2) for j in range(1, 30)))


def expected_counts(model: Model, record: Floats, failures: Failures) -> tuple[Floats, Floats, Floats]:
    """Times through the data, the failures seen by each, and the failures that the fit expects by each."""
    if isinstance(model, GrowthModel):
        ends = failures.ends
        return ends, np.cumsum(failures.counts + failures.exact), Curves.of(record).expected(0.0, ends)[0]
    gaps = np.append(failures.gaps, failures.quiet)
    seen = np.append(np.arange(1.0, len(gaps)), failures.faults)
    return np.cumsum(gaps), seen, np.cumsum(exposures(State(record, failures.faults), gaps))


def goodness(model: Model, record: Floats, failures: Failures) -> dict[str, float]:
    """The largest and the mean squared distance between the counts seen and expected.

    The p-value takes no account of the estimation or of grouping, so it errs on the model's side.
    """
    _, seen, expected = expected_counts(model, record, failures)
    on_ends = failures.exact if isinstance(model, GrowthModel) else np.diff(seen, prepend=0)
    distance = float(np.maximum(abs(seen - expected), abs(seen - on_ends - expected)).max()) / failures.faults
    return {
        "ks_distance": distance,
        "ks_p_value": kolmogorov_p(distance, failures.faults),
        "mse": float(np.mean((seen - expected) ** 2)),
    }


def cramer_von_mises(record: Floats, gaps: Floats) -> float:
    """W² of a Littlewood-Verrall fit, on each gap's probability given those before it."""
    hazards = exposures(State(record, len(gaps)), gaps)
    if record[k.FAMILY] == k.LV_BAYES:
        before = np.cumsum(hazards)[:-1]
        known = before > 0
        hazards = np.arange(2.0, len(gaps) + 1)[known] * np.log1p(hazards[1:][known] / before[known])
    u = np.sort(-np.expm1(-hazards))
    return float(1 / (12 * len(u)) + ((u - (np.arange(len(u)) + 0.5) / len(u)) ** 2).sum())
