"""What a fitted model says of the time after the data, for many states at once.

Results have a row per state. Waits are counted from the end of observation.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..roots import reaching
from ..values import Floats, Numbers
from .curves import Curves
from .draws import quantiles


class Future(Protocol):
    """The time after the data, under one state or many."""

    def hazard(self, wait: Numbers = 0.0) -> Floats:
        """The failure intensity after a wait without failure."""

    def exposure(self, wait: Numbers) -> Floats:
        """Minus the log probability of no failure during a wait."""

    def expected(self, period: float) -> Floats:
        """The mean number of failures in the next period."""

    def faults_left(self) -> Floats:
        """The mean number of failures that are ever to come."""

    def mtbf(self) -> Floats:
        """The mean time between failures now."""

    def quantile(self, probability: Numbers, ahead: int = 1) -> Floats:
        """A quantile of the gap that ends with the `ahead`-th next failure."""

    def time_to(self, reliability: float, mission: float) -> Floats:
        """The further testing until a mission is this reliable."""


def tanh_sinh_rule() -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1), for averages over a quantile function."""
    steps = np.linspace(-3, 3, 385)
    inner = 0.5 * np.pi * np.sinh(steps)
    weights = np.cosh(steps) / np.cosh(inner) ** 2
    return 0.5 + 0.5 * np.tanh(inner), weights / weights.sum()


@dataclass(frozen=True)
class CurveFuture:
    """The future of a Poisson process, under each of some curves."""

    curves: Curves

    @property
    def _now(self) -> Floats:
        return self.curves.horizon

    def hazard(self, wait: Numbers = 0.0) -> Floats:
        return self.curves.intensity(self._now + wait)

    def exposure(self, wait: Numbers) -> Floats:
        """Minus the log probability of no failure."""
        return self.curves.expected_over(self._now, wait)

    def expected(self, period: float) -> Floats:
        return self.exposure(period)

    def faults_left(self) -> Floats:
        return self.curves.expected(self._now, np.inf)

    def mtbf(self) -> Floats:
        """One over the intensity. The next gap has no mean where it may never end."""
        return 1 / self.hazard()

    def _wait_for(self, exposure: Numbers) -> Floats:
        """The wait in which so many failures are expected. Under an exponential intensity it has a closed form."""
        if (growth := self.curves.exponential_growth) is None:
            return reaching(self.exposure, exposure, self._now)
        with np.errstate(all="ignore"):
            steady = exposure / self.hazard()
            wait = np.where(growth == 0, steady, np.log1p(growth * steady) / growth)
        return np.where(wait < 1e30 * self._now, wait, np.inf)

    def quantile(self, probability: Numbers, ahead: int = 1) -> Floats:
        """A quantile of the gap that ends with the `ahead`-th next failure. Beyond the next it takes one state."""
        if ahead == 1:
            return self._wait_for(-np.log1p(-probability))
        from scipy.special import gammainc, gammaincinv

        # The failure before it comes, if it ever does, when a gamma-distributed mass has passed.
        shares, weights = tanh_sinh_rule()
        comes = gammainc(ahead - 1, self.faults_left())
        starts = self._now + reaching(self.exposure, gammaincinv(ahead - 1, shares * comes), self._now)

        def failed(waits: Floats) -> Floats:
            return comes * [
                -np.expm1(-self.curves.expected_over(starts, wait))[0] @ weights for wait in waits[0]
            ]

        return reaching(failed, probability, self._now)

    def time_to(self, reliability: float, mission: float) -> Floats:
        """Further testing until a mission is this reliable, for good."""
        from .tasks import floor_time  # only a target needs the kernels of costs

        return np.maximum(floor_time(self.curves, reliability, mission) - self._now, 0.0)


@dataclass(frozen=True)
class MixedFuture:
    """The posterior predictive future: an equal mixture of the futures of some curves."""

    each: CurveFuture

    def exposure(self, wait: Numbers) -> Floats:
        """Minus the log probability of no failure during a wait."""
        with np.errstate(divide="ignore"):
            return -np.log1p(np.expm1(-self.each.exposure(wait)).mean(axis=0, keepdims=True))

    def quantile(self, probability: Numbers, ahead: int = 1) -> Floats:
        """A quantile of the `ahead`-th next gap. Beyond the next it is simulated, once under each curve."""
        now = self.each.curves.horizon
        if ahead == 1:
            return reaching(self.exposure, -np.log1p(-probability), now[:1])
        random = np.random.default_rng(0)
        before = random.standard_gamma(ahead - 1, now.shape)
        start, end = reaching(
            self.each.exposure, np.hstack([before, before + random.exponential(1, now.shape)]), now
        ).T
        return np.array(
            [quantiles(np.where(np.isinf(end), np.inf, end - start), np.ravel(probability).tolist())]
        )
