"""What a fitted model of gaps says of the time after the data."""

from dataclasses import dataclass

import numpy as np

from relgrid.kernels.growth import layout as k

from ...roots import reaching
from ...values import Floats, Numbers
from ..futures import tanh_sinh_rule
from ..surfaces import State
from .gap_hazards import expm1_over, hazard_terms, log1p_over, share_left

_PATHS = 2000
_STEPS = 1000


@dataclass(frozen=True)
class GapFuture:
    """The future under a hazard that changes with each failure, after a failure-free time `quiet`."""

    family: int
    s: State
    quiet: Numbers

    def _terms(self, ahead: Numbers = 1) -> tuple[Floats, Floats]:
        waited = np.where(np.equal(ahead, 1), self.quiet, 0.0)
        return hazard_terms(self.s, self.s.faults + ahead - 1, self.s.horizon, waited)

    def hazard(self, wait: Numbers = 0.0) -> Floats:
        start, fade = self._terms()
        plain = start / (1 + fade * wait)
        if self.family == k.LV_BAYES:  # eq. 21
            return plain * (self.s.faults + 1) / (self.s.faults + start * log1p_over(fade, wait))
        return plain

    def exposure(self, wait: Numbers) -> Floats:
        start, fade = self._terms()
        plain = start * log1p_over(fade, wait)
        return (
            (self.s.faults + 1) * np.log1p(plain / self.s.faults) if self.family == k.LV_BAYES else plain
        )  # eq. 19

    def faults_left(self) -> Floats:
        """These models have no total: failures thin out and never end."""
        return np.full_like(self.s.p, np.inf)

    def mtbf(self) -> Floats:
        """The mean of the next gap (eq. 29), where it exists."""
        start, fade = self._terms()
        if self.family == k.LV_BAYES:
            return np.full_like(start, np.nan)
        return np.where(start > fade, 1 / (start - fade), np.inf)

    def quantile(self, probability: Numbers, ahead: int = 1) -> Floats:
        amount = -np.log1p(-probability)
        if self.family == k.LV_BAYES:  # eq. 22
            amount = self.s.faults * np.expm1(amount / (self.s.faults + 1))
        start, fade = self._terms(ahead)
        return np.where(start > 0, expm1_over(fade, amount / start), np.inf)

    def _arrivals(self, count: int) -> tuple[Floats, Floats]:
        """Simulated times of the next `count` failures, for one state. Far ahead, a gap stands for its neighbours."""
        random = np.random.default_rng(0)
        edges = np.unique(
            np.append(
                np.arange(min(count, _STEPS // 2), dtype=float), np.linspace(0, count, _STEPS // 2).round()
            )
        )
        start, fade = self._terms(0.5 * np.add(edges[:-1], edges[1:] + 1, dtype=float))
        if self.family == k.LV_BAYES:  # α is drawn from its posterior, eq. 14
            start = start * random.gamma(self.s.faults + 1, 1 / self.s.faults, (_PATHS, 1))
        gaps = expm1_over(fade, random.standard_exponential((_PATHS, len(edges) - 1)) / start)
        return np.diff(edges), np.cumsum(gaps * np.diff(edges), axis=1)

    def expected(self, period: float) -> Floats:
        if len(self.s.states) > 1:
            return np.full_like(self.s.p, np.nan)
        for count in (4**power for power in range(3, 26)):
            widths, arrivals = self._arrivals(count)
            if arrivals[:, -1].min() > period:
                return np.full((1, 1), (arrivals <= period).mean(axis=0) @ widths)
        return np.full((1, 1), np.inf)

    def time_to(self, reliability: float, mission: float) -> Floats:
        """The median time until enough failures have been fixed."""
        if len(self.s.states) > 1:
            return np.full_like(self.s.p, np.nan)
        low, high = 0, 2**50
        if self.quantile(1 - reliability, high) < mission:
            return np.full((1, 1), np.inf)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.quantile(1 - reliability, middle) < mission else (low, middle)
        return np.full((1, 1), np.median(self._arrivals(low)[1][:, -1]) if low else 0.0)


class FaultFuture(GapFuture):
    """Littlewood and Jelinski-Moranda: the faults left fail independently, each with p times the full hazard."""

    def faults_left(self) -> Floats:
        return share_left(self.s, self.s.faults) / self.s.p

    def _each(self, wait: Numbers) -> Floats:
        """One fault's cumulative hazard, over p."""
        scale = self.s.horizon * (1 + self.s.q)
        return self.s.factor * log1p_over(self.s.q / scale, wait) / scale

    def expected(self, period: float) -> Floats:
        return share_left(self.s, self.s.faults) * expm1_over(-self.s.p, self._each(period))

    def quantile(self, probability: Numbers, ahead: int = 1) -> Floats:
        if ahead == 1 or not self.s.q.any() or self.faults_left() <= ahead - 1:
            return super().quantile(probability, ahead)
        from scipy.special import betaincinv, gammaincinv

        # The gap is that at the present time, stretched by how far β + t has grown when it begins.
        shares, weights = tanh_sinh_rule()
        if self.s.p > 0:
            passed = log1p_over(
                -self.s.p, betaincinv(ahead - 1, self.faults_left() - ahead + 2, shares) / self.s.p
            )
        else:
            passed = gammaincinv(ahead - 1, shares)
        shrink = np.exp(-passed * self.s.q / self.s.factor)
        start, fade = self._terms(ahead)

        def failed(waits: Floats) -> Floats:
            return (-np.expm1(-start * log1p_over(fade, waits.T * shrink)) @ weights)[None]

        return reaching(failed, probability, self.s.horizon)

    def time_to(self, reliability: float, mission: float) -> Floats:
        def exposure(wait: Floats) -> Floats:
            start, fade = hazard_terms(self.s, 0, self.s.horizon + wait, 0.0)
            fails = np.exp(-self.s.p * self._each(wait)) * expm1_over(
                -self.s.p, start * log1p_over(fade, mission)
            )
            return share_left(self.s, self.s.faults) * log1p_over(-self.s.p, fails)

        allowed = -np.log(reliability)
        waits = reaching(lambda wait: 1 / exposure(wait), 1 / allowed, self.s.horizon)
        return np.where(exposure(np.zeros_like(waits)) <= allowed, 0.0, waits)
