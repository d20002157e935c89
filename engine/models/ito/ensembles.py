"""Monte Carlo ensembles of the Itô model. Paths are tallied in parts, whose tallies add up to give the statistics."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relgrid.kernels.ito import ensemble as kernels
from relgrid.kernels.simd.lanes import WIDTH

from ...catalogue import ito
from ...catalogue.questions import QUANTILES
from ...catalogue.version_up import EFFORTS
from ...errors import InputError, whole_number
from ...parameters import NON_NEGATIVE, POSITIVE, Parameter, check_names
from ...results.result import Diagnostic
from ...values import Floats, Ints, Numbers, checked
from .growth_shapes import SHAPES, progress

Tally = dict[str, NDArray]
"""Sums and histograms over some paths, by name. Those of different paths add up."""

UNIT = 4096
"""Paths are summed in units of this many, and units in order, whatever the number of threads."""

USUAL_QUANTILES = (0.05, 0.5, 0.95)
BINS = 2048
_REACH = 6.4  # standard deviations of σW that the bins span on either side
_TINY = 1e-300  # stands in for a width of 0
_MOST_SAMPLED = 2**28  # values in the paths that are kept
_TIMES = Parameter("times", "t", "the times at which paths are observed", NON_NEGATIVE)
_THRESHOLDS = Parameter("thresholds", "", "fault counts whose first passage is timed", POSITIVE)

STATISTICS = {
    "mean": ("time",),
    "mean_error": ("time",),
    "variance": ("time",),
    "variance_error": ("time",),
    "quantiles": ("quantile", "time"),
    "samples": ("sample", "time"),
    "reached": ("threshold", "time"),
    "passage_quantiles": ("threshold", "quantile"),
    "effort_mean": ("time",),
    "effort_variance": ("time",),
    "effort_quantiles": ("quantile", "time"),
}
"""The axes of each statistic. One with an empty axis is left out."""


def parameters_for(given: Mapping[str, object]) -> tuple[Parameter, ...]:
    """The model's parameters, and all the efforts if any is given."""
    efforts = EFFORTS if any(effort.name in given for effort in EFFORTS) else ()
    parameters = (*ito.ENSEMBLE.parameters_for(given), *efforts)
    check_names("simulate", parameters, given, EFFORTS)
    return parameters


@dataclass(frozen=True)
class SimulationPlan:
    """What is asked of an ensemble, whatever its parameters."""

    times: Floats
    """When the paths are observed."""
    paths: int
    seed: int
    quantiles: Floats
    """The probabilities at which quantiles are taken."""
    samples: int
    """How many of the first paths are kept."""
    thresholds: Floats
    """The fault counts whose first passage is timed."""

    @classmethod
    def of(
        cls,
        times: object,
        paths: object,
        seed: object,
        quantiles: object,
        samples: object,
        thresholds: object,
    ) -> "SimulationPlan":
        """The plan for these arguments of `simulate`, once they are checked."""
        times = np.array(checked(_TIMES, times), ndmin=1)
        if times.ndim != 1 or not len(times):
            raise InputError(
                f"times must be a list of one or more times, not an array of shape {times.shape}."
            )
        if (falls := np.diff(times) < 0).any():
            k = int(np.argmax(falls))
            raise InputError(f"times must not fall, but {times[k + 1]:g} follows {times[k]:g}. Sort them.")
        paths = whole_number("paths", paths, 2)
        samples = whole_number("samples", samples, 0, min(paths, _MOST_SAMPLED // len(times)))
        quantiles = checked(QUANTILES, quantiles).flatten()
        thresholds = checked(_THRESHOLDS, thresholds).flatten()
        return cls(times, paths, whole_number("seed", seed, 0), quantiles, samples, thresholds)

    @property
    def units(self) -> range:
        """The number of the first path in each unit."""
        return range(0, self.paths, UNIT)

    @property
    def axes(self) -> dict[str, Floats | Ints]:
        """The coordinates along each axis that a statistic may have."""
        return {
            "time": self.times,
            "quantile": self.quantiles,
            "sample": np.arange(self.samples),
            "threshold": self.thresholds,
        }

    def statistics(self, with_effort: bool) -> dict[str, tuple[str, ...]]:
        """The statistics that the plan gives, each with the names of its axes."""
        filled = {
            name: axes for name, axes in STATISTICS.items() if all(len(self.axes[axis]) for axis in axes)
        }
        return {name: axes for name, axes in filled.items() if with_effort or not name.startswith("effort")}

    def diagnostics(self, sigma: float) -> list[Diagnostic]:
        """Says so if, under noise of this size, the paths are too few for the variance at the last time."""
        # The sample variance's relative variance is about e^(4σ²t)/paths.
        horizon = math.log(self.paths) / (4 * sigma**2) if sigma**2 else math.inf
        if self.times[-1] <= horizon:
            return []
        text = (
            f"After t = {horizon:.4g} rare paths carry the variance, and {self.paths:,} paths understate it and "
            "its error. Use quantiles, or the exact moments of sde-measures."
        )
        return [Diagnostic("variance-understated", text)]


def add_tallies(tallies: Iterable[Mapping[str, NDArray]]) -> Tally:
    """The tally of all the paths in these, which are summed in order."""
    total: Tally = {}
    for tally in tallies:
        for name, sums in tally.items():
            total[name] = total[name] + sums if name in total else sums
    return total


def _quantiles(counts: Ints, probabilities: Floats) -> Floats:
    """Quantiles of each row's histogram, in bins from the centre; linear within a bin."""
    below = np.cumsum(counts, axis=1)
    rows = np.arange(len(counts))
    bins = np.empty((len(probabilities), len(counts)))
    for k, rank in enumerate(probabilities * below[0, -1]):
        place = (below < rank).sum(axis=1)
        bins[k] = place + 1 - (below[rows, place] - rank) / counts[rows, place]
    return bins - BINS / 2


class _EffortTerms(NamedTuple):
    """How the noise enters a path's effort at each time t, and how that part of the effort is binned.

    The bins are even in asinh(effort/scale): fine near the centre, and wide enough for a log-normal tail.
    """

    at_time: Floats
    """The weight of e^(σW) − 1 at t."""
    at_cycle: float
    """Its weight at t0, the length of the previous cycle."""
    scale: Floats
    bin_width: Floats


@dataclass(frozen=True)
class Ensemble:
    """The paths of a plan at one point of the parameters. A path depends only on the seed and its own number."""

    plan: SimulationPlan
    parameters: Mapping[str, float]
    """Checked numbers, among which the shape is its index in `SHAPES`."""

    def _log_median(self, t: Numbers) -> Floats:
        p = self.parameters
        shape = SHAPES[int(p["shape"])]
        components = [name.removeprefix("p_") for name in p if name.startswith("p_")]
        terms = (p[f"p_{k}"] * progress(shape, p[f"alpha_{k}"] * np.asarray(t)) for k in components)
        return math.log(p["v"]) + sum(terms, np.zeros(()))

    @cached_property
    def _step_deviations(self) -> Floats:
        """The standard deviation of the noise's increment in each step."""
        return self.parameters["sigma"] * np.sqrt(np.diff(self.plan.times, prepend=0.0))

    @cached_property
    def _bin_width(self) -> Floats:
        """The width of the bins of the noise's histogram at each time."""
        return self.parameters["sigma"] * np.sqrt(self.plan.times) * (2 * _REACH / BINS)

    @cached_property
    def _effort_terms(self) -> _EffortTerms:
        p = self.parameters
        times = self.plan.times
        at_time = (p["fix_effort"] - p["maintain_effort"]) * np.exp(self._log_median(times))
        at_cycle = p["maintain_effort"] * float(np.exp(self._log_median(p["previous_cycle"])))
        spread = p["sigma"] * np.sqrt(times)
        cycle_spread = p["sigma"] * math.sqrt(p["previous_cycle"])
        scale = 0.01 * (abs(at_time) * spread + at_cycle * cycle_spread) + _TINY
        reach = abs(at_time) * np.expm1(_REACH * spread) + at_cycle * np.expm1(_REACH * cycle_spread)
        return _EffortTerms(at_time, at_cycle, scale, np.arcsinh(reach / scale) * (2 / BINS))

    def _noise(self, first: int, count: int) -> Floats:
        """The noise σW of `count` paths from number `first` on, with a row per time."""
        noise = np.empty((len(self.plan.times), count))
        kernels.noise(self.plan.seed, first, self._step_deviations, noise)
        return noise

    def _noise_at(self, t: float, noise: Floats, first: int) -> Floats:
        """The noise σW at a time that need not be observed, by a Brownian bridge with a stream of its own."""
        times = np.append(0.0, self.plan.times)
        extra = np.empty((1, noise.shape[1]))
        kernels.noise(~self.plan.seed, first, np.array([self.parameters["sigma"]]), extra)
        k = int(np.searchsorted(times, t, side="right")) - 1
        before = noise[k - 1] if k else 0.0
        after = noise[min(k, len(noise) - 1)]
        share = (t - times[k]) / (times[k + 1] - times[k]) if k < len(noise) else 0.0
        return before + share * (after - before) + math.sqrt((t - times[k]) * (1 - share)) * extra[0]

    def _tally_tile(self, tally: Tally, first: int, count: int) -> None:
        """Add a few paths to the parts of a tally that need whole paths: histograms, passages and efforts."""
        plan = self.plan
        noise = self._noise(first, count)
        if "bands" in tally:
            kernels.tally(noise, 1 / np.maximum(self._bin_width, _TINY), tally["bands"])
        if len(plan.thresholds):
            padded = np.pad(noise, [(0, 0), (0, WIDTH)])
            logs = self._log_median(np.append(0.0, plan.times))
            for threshold, sums in zip(plan.thresholds, tally["reached"], strict=True):
                kernels.passage(padded, math.log(threshold) - logs, self._step_deviations, sums)
        if "efforts" in tally:
            terms = self._effort_terms
            cycle_noise = self._noise_at(self.parameters["previous_cycle"], noise, first)
            excess = terms.at_time[:, None] * np.expm1(noise) + terms.at_cycle * np.expm1(cycle_noise)
            tally["efforts"] += [excess.sum(axis=1), (excess * excess).sum(axis=1)]
            if "bands" in tally:
                compressed = np.arcsinh(excess / terms.scale[:, None])
                kernels.tally(compressed, 1 / np.maximum(terms.bin_width, _TINY), tally["effort_bands"])

    @np.errstate(over="ignore", invalid="ignore")
    def tally(self, first: int, count: int) -> Tally:
        """The sums and histograms over `count` paths from number `first` on."""
        plan = self.plan
        with_effort = "fix_effort" in self.parameters
        size = len(plan.times)
        tally: Tally = {"powers": np.zeros((size, 4)), "reached": np.zeros((len(plan.thresholds), size))}
        kernels.power_sums(plan.seed, first, count, self._step_deviations, tally["powers"])
        if with_effort:
            tally["efforts"] = np.zeros((2, size))
        if len(plan.quantiles):
            tally["bands"] = np.zeros((size, BINS), np.int64)
            if with_effort:
                tally["effort_bands"] = np.zeros((size, BINS), np.int64)
        if with_effort or len(plan.quantiles) or len(plan.thresholds):
            for start in range(first, first + count, kernels.TILE):
                self._tally_tile(tally, start, min(kernels.TILE, first + count - start))
        return tally

    def tally_unit(self, first: int) -> Tally:
        """The tally of one of the plan's `units`."""
        return self.tally(first, min(UNIT, self.plan.paths - first))

    def _passage_quantiles(self, reached: Floats, threshold: float) -> Floats:
        """First-passage times: linear between the times observed, and infinite where too few paths have arrived."""
        times = np.append(0.0, self.plan.times)
        shares = np.append(float(threshold <= self.parameters["v"]), reached)
        after = np.clip(np.searchsorted(np.maximum.accumulate(shares), self.plan.quantiles), 1, len(reached))
        back = (shares[after] - self.plan.quantiles) / (shares[after] - shares[after - 1])
        passages = times[after] - np.minimum(back, 1) * (times[after] - times[after - 1])
        return np.where(self.plan.quantiles > shares[-1], np.inf, passages)

    def _effort_statistics(self, tally: Tally) -> dict[str, Floats]:
        p = self.parameters
        plan = self.plan
        terms = self._effort_terms
        late = np.exp((plan.times - p["previous_cycle"]) / p["past_versions"]) if p["new_share"] < 1 else 0.0
        centre = terms.at_time + terms.at_cycle + p["time_effort"] * plan.times + (1 - p["new_share"]) * late
        mean, square = tally["efforts"] / plan.paths
        statistics = {
            "effort_mean": centre + mean,
            "effort_variance": np.maximum(square - mean**2, 0) / (1 - 1 / plan.paths),
        }
        if len(plan.quantiles):
            bins = _quantiles(tally["effort_bands"], plan.quantiles)
            statistics["effort_quantiles"] = centre + terms.scale * np.sinh(bins * terms.bin_width)
        return statistics

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def statistics(self, tally: Tally) -> dict[str, Floats]:
        """The statistics by name, from the tally of all the plan's paths."""
        plan = self.plan
        n = plan.paths
        median = np.exp(self._log_median(plan.times))
        m1, m2, m3, m4 = (tally["powers"] / n).T
        variance = np.maximum(m2 - m1**2, 0) * (n / (n - 1))
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        spread = np.maximum(fourth - variance**2 * ((n - 3) / (n - 1)), 0)
        statistics = {
            "mean": median * (1 + m1),
            "mean_error": median * np.sqrt(variance / n),
            "variance": median**2 * variance,
            "variance_error": median**2 * np.sqrt(spread / n),
        }
        if len(plan.quantiles):
            bins = _quantiles(tally["bands"], plan.quantiles)
            statistics["quantiles"] = median * np.exp(bins * self._bin_width)
        if plan.samples:
            statistics["samples"] = median * np.exp(self._noise(0, plan.samples).T)
        if len(plan.thresholds):
            statistics["reached"] = tally["reached"] / n
            if len(plan.quantiles):
                statistics["passage_quantiles"] = np.array(
                    list(map(self._passage_quantiles, statistics["reached"], plan.thresholds))
                )
        return statistics | (self._effort_statistics(tally) if "efforts" in tally else {})
