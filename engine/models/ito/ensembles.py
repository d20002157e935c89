"""One parameter point's paths of the Itô model: tally any range of them, add the tallies, and finish."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relgrid.kernels.ito import ensemble as kernels
from relgrid.kernels.simd.lanes import WIDTH

from ...catalogue import ito
from ...catalogue.questions import QUANTILES
from ...catalogue.version_up import EFFORTS
from ...errors import InputError, whole_number
from ...parameters import NON_NEGATIVE, POSITIVE, Parameter, check_names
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

RESULTS = {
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
"""The axes of each result. One with an empty axis is left out."""


def parameters_for(given: Mapping[str, object]) -> tuple[Parameter, ...]:
    """The model's parameters, and all the efforts if any is given."""
    found = (*ito.ENSEMBLE.parameters_for(given), *(EFFORTS if any(p.name in given for p in EFFORTS) else ()))
    check_names("simulate", found, given, EFFORTS)
    return found


@dataclass(frozen=True)
class Plan:
    """What is asked of an ensemble, whatever its parameters."""

    times: Floats
    paths: int
    seed: int
    quantiles: Floats
    samples: int
    thresholds: Floats

    @classmethod
    def of(
        cls,
        times: object,
        paths: object,
        seed: object,
        quantiles: object,
        samples: object,
        thresholds: object,
    ) -> "Plan":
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
    def axes(self) -> dict[str, Floats | Ints]:
        return {
            "time": self.times,
            "quantile": self.quantiles,
            "sample": np.arange(self.samples),
            "threshold": self.thresholds,
        }

    def results(self, with_effort: bool) -> dict[str, tuple[str, ...]]:
        filled = {name: axes for name, axes in RESULTS.items() if all(len(self.axes[axis]) for axis in axes)}
        return {name: axes for name, axes in filled.items() if with_effort or not name.startswith("effort")}

    def warnings(self, sigma: float) -> list[str]:
        # The sample variance's relative variance is about e^(4σ²t)/paths.
        horizon = math.log(self.paths) / (4 * sigma**2) if sigma**2 else math.inf
        if self.times[-1] <= horizon:
            return []
        return [
            f"After t = {horizon:.4g} rare paths carry the variance, and {self.paths:,} paths understate it and "
            "its error. Use quantiles, or the exact moments of sde-measures."
        ]


def add(tallies: Iterable[Mapping[str, NDArray]]) -> Tally:
    total: Tally = {}
    for tally in tallies:
        for name, sums in tally.items():
            total[name] = total[name] + sums if name in total else sums
    return total


def _quantiles(counts: Ints, probabilities: Floats) -> Floats:
    """Quantiles of each row's histogram, in bins from the centre; linear within a bin."""
    below = np.cumsum(counts, axis=1)
    rows = np.arange(len(counts))
    found = np.empty((len(probabilities), len(counts)))
    for k, rank in enumerate(probabilities * below[0, -1]):
        place = (below < rank).sum(axis=1)
        found[k] = place + 1 - (below[rows, place] - rank) / counts[rows, place]
    return found - BINS / 2


@dataclass(frozen=True)
class Ensemble:
    plan: Plan
    p: Mapping[str, float]
    """The parameters, as checked numbers."""

    def _log_median(self, t: Numbers) -> Floats:
        shape, parts = SHAPES[int(self.p["shape"])], [name[1:] for name in self.p if name.startswith("p_")]
        terms = (self.p[f"p{k}"] * progress(shape, self.p[f"alpha{k}"] * np.asarray(t)) for k in parts)
        return math.log(self.p["v"]) + sum(terms, np.zeros(()))

    @cached_property
    def _steps(self) -> Floats:
        return self.p["sigma"] * np.sqrt(np.diff(self.plan.times, prepend=0.0))

    @cached_property
    def _bin_width(self) -> Floats:
        return self.p["sigma"] * np.sqrt(self.plan.times) * (2 * _REACH / BINS)

    @cached_property
    def _effort(self) -> tuple[Floats, float, Floats, Floats]:
        """The weights of e^(σW) − 1 at t and at t0 in a path's effort, and the scale and the width of its bins.

        The bins are even in asinh(effort/scale): fine near the centre, and wide enough for a log-normal tail.
        """
        p, times, cycle = self.p, self.plan.times, self.p["previous_cycle"]
        now = (p["fix_effort"] - p["maintain_effort"]) * np.exp(self._log_median(times))
        then = p["maintain_effort"] * float(np.exp(self._log_median(cycle)))
        spreads = p["sigma"] * np.sqrt(times), p["sigma"] * math.sqrt(cycle)
        scale = 0.01 * (abs(now) * spreads[0] + then * spreads[1]) + _TINY
        reach = abs(now) * np.expm1(_REACH * spreads[0]) + then * np.expm1(_REACH * spreads[1])
        return now, then, scale, np.arcsinh(reach / scale) * (2 / BINS)

    def _noise(self, first: int, count: int) -> Floats:
        out = np.empty((len(self.plan.times), count))
        kernels.noise(self.plan.seed, first, self._steps, out)
        return out

    def _noise_at(self, t: float, noise: Floats, first: int) -> Floats:
        """The noise σW at a time that need not be observed, by a Brownian bridge with a stream of its own."""
        times, extra = np.append(0.0, self.plan.times), np.empty((1, noise.shape[1]))
        kernels.noise(~self.plan.seed, first, np.array([self.p["sigma"]]), extra)
        k = int(np.searchsorted(times, t, side="right")) - 1
        before, after = noise[k - 1] if k else 0.0, noise[min(k, len(noise) - 1)]
        share = (t - times[k]) / (times[k + 1] - times[k]) if k < len(noise) else 0.0
        return before + share * (after - before) + math.sqrt((t - times[k]) * (1 - share)) * extra[0]

    def _tally_tile(self, tally: Tally, first: int, count: int) -> None:
        plan, noise = self.plan, self._noise(first, count)
        if "bands" in tally:
            kernels.tally(noise, 1 / np.maximum(self._bin_width, _TINY), tally["bands"])
        if len(plan.thresholds):
            padded, logs = np.pad(noise, [(0, 0), (0, WIDTH)]), self._log_median(np.append(0.0, plan.times))
            for threshold, sums in zip(plan.thresholds, tally["reached"], strict=True):
                kernels.passage(padded, math.log(threshold) - logs, self._steps, sums)
        if "efforts" in tally:
            now, then, scale, width = self._effort
            at_cycle = self._noise_at(self.p["previous_cycle"], noise, first)
            excess = now[:, None] * np.expm1(noise) + then * np.expm1(at_cycle)
            tally["efforts"] += [excess.sum(axis=1), (excess * excess).sum(axis=1)]
            if "bands" in tally:
                kernels.tally(
                    np.arcsinh(excess / scale[:, None]), 1 / np.maximum(width, _TINY), tally["effort_bands"]
                )

    @np.errstate(over="ignore", invalid="ignore")
    def tally(self, first: int, count: int) -> Tally:
        plan, with_effort, size = self.plan, "fix_effort" in self.p, len(self.plan.times)
        tally: Tally = {"powers": np.zeros((size, 4)), "reached": np.zeros((len(plan.thresholds), size))}
        kernels.power_sums(plan.seed, first, count, self._steps, tally["powers"])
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

    def _passage_quantiles(self, reached: Floats, threshold: float) -> Floats:
        """First-passage times: linear between the times observed, and infinite where too few paths have arrived."""
        times, shares = np.append(0.0, self.plan.times), np.append(float(threshold <= self.p["v"]), reached)
        after = np.clip(np.searchsorted(np.maximum.accumulate(shares), self.plan.quantiles), 1, len(reached))
        back = (shares[after] - self.plan.quantiles) / (shares[after] - shares[after - 1])
        found = times[after] - np.minimum(back, 1) * (times[after] - times[after - 1])
        return np.where(self.plan.quantiles > shares[-1], np.inf, found)

    def _efforts(self, tally: Tally) -> dict[str, Floats]:
        p, plan, (now, then, scale, width) = self.p, self.plan, self._effort
        late = np.exp((plan.times - p["previous_cycle"]) / p["past_versions"]) if p["new_share"] < 1 else 0.0
        centre = now + then + p["time_effort"] * plan.times + (1 - p["new_share"]) * late
        mean, square = tally["efforts"] / plan.paths
        found = {
            "effort_mean": centre + mean,
            "effort_variance": np.maximum(square - mean**2, 0) / (1 - 1 / plan.paths),
        }
        if len(plan.quantiles):
            bins = _quantiles(tally["effort_bands"], plan.quantiles)
            found["effort_quantiles"] = centre + scale * np.sinh(bins * width)
        return found

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def finish(self, tally: Tally) -> dict[str, Floats]:
        plan, n = self.plan, self.plan.paths
        median = np.exp(self._log_median(plan.times))
        m1, m2, m3, m4 = (tally["powers"] / n).T
        variance = np.maximum(m2 - m1**2, 0) * (n / (n - 1))
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        spread = np.maximum(fourth - variance**2 * ((n - 3) / (n - 1)), 0)
        results = {
            "mean": median * (1 + m1),
            "mean_error": median * np.sqrt(variance / n),
            "variance": median**2 * variance,
            "variance_error": median**2 * np.sqrt(spread / n),
        }
        if len(plan.quantiles):
            bins = _quantiles(tally["bands"], plan.quantiles)
            results["quantiles"] = median * np.exp(bins * self._bin_width)
        if plan.samples:
            results["samples"] = median * np.exp(self._noise(0, plan.samples).T)
        if len(plan.thresholds):
            results["reached"] = tally["reached"] / n
            if len(plan.quantiles):
                results["passage_quantiles"] = np.array(
                    list(map(self._passage_quantiles, results["reached"], plan.thresholds))
                )
        return results | (self._efforts(tally) if "efforts" in tally else {})
