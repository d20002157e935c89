"""The posterior of Littlewood-Verrall's β1 and β2, from the likelihood of eq. 33."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relgrid.kernels.drivers import batch as driver

from ...catalogue.likelihoods import OF_GAPS
from ...data.failures import Failures
from ...errors import InputError, unknown
from ...roots import reaching
from ...values import Floats
from ..bayes.priors import LOG_NORMAL, Prior
from ..bayes.quadrature import Quadrature
from ..posterior import RecomputedWhenCopied

_LIKELIHOOD = OF_GAPS["littlewood-verrall"]
_WIDE = 2.5  # the spread of the logarithms, where no prior is given
_MOST_GAPS = 100_000
_GAPS_AT_A_TIME = 256


def _log_likelihoods(packed: Floats, beta1: Floats, beta2: Floats, power: int) -> Floats:
    """Eq. 33 at each pair of betas, from the kernel of `lv-loglik`. It is NaN outside the parameters' domains."""
    count = len(beta1)
    rows = np.array([beta1, beta2, np.full(count, float(power))])
    columns = np.array([(row.ctypes.data, count, 1) for row in rows], np.int64)
    domains = np.array([(p.domain.low, p.domain.high, p.domain.whole) for p in _LIKELIHOOD.parameters], float)
    logliks = np.empty((1, count))
    statuses = np.empty(count, np.uint8)
    address = _LIKELIHOOD.load_kernel().address
    driver.evaluate(address, columns, domains, packed, _LIKELIHOOD.scratch, 0, count, logliks, statuses, 0)
    return logliks[0]


@dataclass(frozen=True)
class GapPosterior(RecomputedWhenCopied):
    """The posterior of Littlewood-Verrall's parameters, by quadrature.

    Its coordinates are ψ(1) = β1 + β2, which is called psi1, and β2. Both are above 0.
    """

    data: Failures
    priors: Mapping[str, Prior]
    power: int

    @classmethod
    def of(cls, data: Failures, given: Mapping[str, Prior], power: int) -> "GapPosterior":
        """The posterior under the priors that are given, and wide ones for the rest."""
        if np.count_nonzero(data.gaps) < 2:
            raise InputError(
                f"{_LIKELIHOOD.model} needs at least two times between failures that are above 0."
            )
        gap = math.log(data.observed_until / data.faults)
        priors = {
            "psi1": Prior(LOG_NORMAL, gap, _WIDE),
            "beta2": Prior(LOG_NORMAL, gap - power * math.log(data.faults), _WIDE),
        }
        for name, prior in given.items():
            if name not in priors:
                raise unknown("parameter", name, priors, " for a prior (psi1 is beta1 + beta2)")
            if not prior.is_positive:
                raise InputError(
                    f"The prior of {name} is {prior}, but {name} is above 0. Give a gamma or a log-normal."
                )
        return cls(data, priors | dict(given), power)

    @cached_property
    def quadrature(self) -> Quadrature:
        """The posterior on a grid of psi1 and beta2."""
        assert _LIKELIHOOD.pack is not None
        packed = _LIKELIHOOD.pack(self.data)

        def loglik(values: Floats) -> Floats:
            psi1, beta2 = values
            return _log_likelihoods(packed, psi1 - beta2, beta2, self.power)

        return Quadrature(list(self.priors.values()), loglik)

    def _psi(self, i: ArrayLike, nodes: Floats) -> Floats:
        return nodes[0] + nodes[1] * (np.asarray(i, float)[..., None] ** self.power - 1)

    @cached_property
    def _eta(self) -> Floats:
        """The rate of α's gamma posterior, at each node."""
        nodes = self.quadrature.nodes[0]
        gaps = np.append(self.data.gaps, self.data.quiet)
        firsts = range(0, len(gaps), _GAPS_AT_A_TIME)
        parts = (np.arange(first, min(first + _GAPS_AT_A_TIME, len(gaps))) for first in firsts)
        return np.sum(
            [np.log1p(gaps[i, None] / self._psi(i + 1.0, nodes)).sum(axis=0) for i in parts], axis=0
        )

    def quantiles(self, shares: Sequence[float]) -> dict[str, Floats]:
        """Quantiles of each parameter's marginal posterior."""
        (first, slope), weights = self.quadrature.nodes
        order = np.argsort(first - slope)
        beta1 = np.interp(shares, np.cumsum(weights[order]) - 0.5 * weights[order], (first - slope)[order])
        return {
            "beta1": beta1,
            "beta2": self.quadrature.quantiles(1, shares),
            "psi1": self.quadrature.quantiles(0, shares),
        }

    def next_gap(self, shares: Sequence[float]) -> Floats:
        """Quantiles of the wait from now, by eq. 19 averaged over the posterior."""
        nodes, weights = self.quadrature.nodes
        count = self.data.faults + 1
        scales = self._psi(count, nodes) + self.data.quiet

        def failed(waits: Floats) -> Floats:
            return -np.expm1(-count * np.log1p(np.log1p(waits[:, None] / scales) / self._eta)) @ weights

        return reaching(failed, np.array(shares), np.array(self.data.observed_until))

    def counts(self, period: float, paths: int, seed: int = 0) -> Floats:
        """The failures in the period, in so many simulated futures."""
        random = np.random.default_rng(seed)
        nodes, weights = self.quadrature.nodes
        seen = self.data.faults
        chosen = random.choice(len(weights), paths, p=weights / weights.sum())
        alphas = random.gamma(seen + 1, 1 / self._eta[chosen])
        counts = np.zeros(paths)
        passed = np.zeros(paths)
        for first in range(seen + 1, seen + _MOST_GAPS, _GAPS_AT_A_TIME):
            scales = self._psi(np.arange(first, first + _GAPS_AT_A_TIME), nodes[:, chosen])
            scales[0] += self.data.quiet if first == seen + 1 else 0.0
            with np.errstate(over="ignore"):
                arrivals = passed + np.cumsum(
                    scales * np.expm1(random.standard_exponential(scales.shape) / alphas), 0
                )
            counts += (arrivals <= period).sum(axis=0)
            passed = arrivals[-1]
            if (passed > period).all():
                break
        return counts
