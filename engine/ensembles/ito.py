"""Ensembles of the built-in Itô model. Only σW is drawn, with exact steps, so points with one σ share their paths."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relgrid.kernels.ito import ensemble as kernels
from relgrid.kernels.processes import brownian
from relgrid.kernels.simd.lanes import WIDTH

from ..catalogue import ito
from ..catalogue.version_up import EFFORTS
from ..errors import InputError
from ..models.ito.growth_shapes import SHAPES, progress
from ..parameters import Parameter, check_names
from ..results.result import Diagnostic
from ..values import Floats, Ints, Numbers
from . import best_time
from .ensemble import (
    Outcome,
    Point,
    Tally,
    Variables,
    add_tallies,
    by_replicate,
    key_of,
    moments_of,
    passage_quantiles,
    sobol_shares,
)
from .plan import SimulationPlan, Unit

BINS = 2048
_REACH = 6.4  # standard deviations of σW that the bins span on either side
_TINY = 1e-300  # stands in for a width of 0
_MOST_SHARED_BYTES = 2**27
_EFFORT = "effort"
_ONLY_IN_THE_CENTRE = ("time_effort", "new_share", "past_versions")

_VARIABLES: Variables = {
    "mean": ("time",),
    "mean_error": ("time",),
    "variance": ("time",),
    "variance_error": ("time",),
    "quantiles": ("quantile", "time"),
    "samples": ("sample", "time"),
    "reached": ("threshold", "time"),
    "passage_quantiles": ("threshold", "quantile"),
}
_OF_THE_EFFORT: Variables = {
    "effort_mean": ("time",),
    "effort_variance": ("time",),
    "effort_quantiles": ("quantile", "time"),
}


def parameters_for(given: Collection[str]) -> tuple[Parameter, ...]:
    """The model's parameters, and all the efforts if any is given."""
    efforts = EFFORTS if any(effort.name in given for effort in EFFORTS) else ()
    parameters = (*ito.ENSEMBLE.parameters_for(given), *efforts)
    check_names("simulate", parameters, given, EFFORTS)
    return parameters


def variance_diagnostics(plan: SimulationPlan, sigma: float) -> list[Diagnostic]:
    """Says so if, under noise of this size, the paths are too few for the variance at the last time."""
    # The sample variance's relative variance is about e^(4σ²t)/paths.
    horizon = math.log(plan.paths) / (4 * sigma**2) if sigma**2 else math.inf
    if plan.times[-1] <= horizon:
        return []
    text = (
        f"After t = {horizon:.4g} rare paths dominate the variance, and {plan.paths:,} paths understate it and "
        "its error. Use quantiles, or the exact moments of sde-measures."
    )
    return [Diagnostic("variance-understated", text)]


class ItoPaths:
    """The `PathModel` of the built-in model, for the parameters that are given."""

    name = str(ito.ENSEMBLE.model)
    drawn: Collection[str] = ("sigma",)
    is_stepped = False
    units_together = 1

    def __init__(self, plan: SimulationPlan, given: Collection[str]) -> None:
        self.plan = plan
        self.parameters: Sequence[Parameter] = parameters_for(given)
        self.series: Mapping[str, str] = {"count": ""}
        self.steps = len(plan.times)
        self._has_efforts = EFFORTS[0] in self.parameters
        if plan.step is not None:
            raise InputError(
                "step is for a process of your own. The built-in model's steps are exact, so leave it out."
            )
        if plan.objective and not (self._has_efforts and plan.objective.output == _EFFORT):
            raise InputError(f'The built-in model minimises only "{_EFFORT}", which needs the six efforts.')
        extra = (_OF_THE_EFFORT if self._has_efforts else {}) | (
            best_time.VARIABLES if plan.objective else {}
        )
        self.variables = plan.filled(_VARIABLES | extra)
        self.most_shared = max(_MOST_SHARED_BYTES // self.tally_bytes(1), 1)

    def tally_bytes(self, points: int) -> int:
        """About the size of a tally of so many points."""
        plan = self.plan
        of_efforts = points * plan.replicates * (self._has_efforts and plan.needs_bins)
        return 8 * len(plan.times) * (BINS * (bool(len(plan.quantiles)) + of_efforts) + 16 * points)

    def ensemble(self, points: Sequence[Point]) -> "ItoEnsemble":
        """The ensemble of points that agree in σ."""
        return ItoEnsemble(self.plan, points)


def _quantiles(counts: Ints, probabilities: Floats) -> Floats:
    """Quantiles of each row's histogram, in bins from the centre; linear within a bin."""
    below = np.cumsum(counts, axis=1)
    rows = np.arange(len(counts))
    bins = np.empty((len(probabilities), len(counts)))
    for k, rank in enumerate(probabilities * below[0, -1]):
        place = (below < rank).sum(axis=1)
        bins[k] = place + 1 - (below[rows, place] - rank) / counts[rows, place]
    return bins - BINS / 2


def _log_median(point: Point, t: Numbers) -> Floats:
    shape = SHAPES[int(point["shape"])]
    components = [name.removeprefix("p_") for name in point if name.startswith("p_")]
    terms = (point[f"p_{k}"] * progress(shape, point[f"alpha_{k}"] * np.asarray(t)) for k in components)
    return math.log(point["v"]) + sum(terms, np.zeros(()))


class _Effort(NamedTuple):
    """How the noise enters a path's effort at each time t, and how that part of the effort is binned.

    The bins are even in asinh(effort/scale): fine near the centre, and wide enough for a log-normal tail.
    """

    centre: Floats
    """The effort without noise."""
    at_time: Floats
    """The weight of e^(σW) − 1 at t."""
    at_cycle: float
    """Its weight at t0, the length of the previous cycle."""
    scale: Floats
    bin_width: Floats

    @classmethod
    def of(cls, p: Point, times: Floats) -> "_Effort":
        at_time = (p["fix_effort"] - p["maintain_effort"]) * np.exp(_log_median(p, times))
        at_cycle = p["maintain_effort"] * float(np.exp(_log_median(p, p["previous_cycle"])))
        late = np.exp((times - p["previous_cycle"]) / p["past_versions"]) if p["new_share"] < 1 else 0.0
        centre = at_time + at_cycle + p["time_effort"] * times + (1 - p["new_share"]) * late
        spread = p["sigma"] * np.sqrt(times)
        cycle_spread = p["sigma"] * math.sqrt(p["previous_cycle"])
        scale = 0.01 * (abs(at_time) * spread + at_cycle * cycle_spread) + _TINY
        reach = abs(at_time) * np.expm1(_REACH * spread) + at_cycle * np.expm1(_REACH * cycle_spread)
        return cls(centre, at_time, at_cycle, scale, np.arcsinh(reach / scale) * (2 / BINS))

    def quantiles(self, counts: Ints, probabilities: Floats) -> Floats:
        return self.centre + self.scale * np.sinh(_quantiles(counts, probabilities) * self.bin_width)

    def mean_above(self, counts: Ints, share: float) -> Floats:
        """The CVaR: the mean of the paths above a quantile."""
        above = np.diff(np.maximum(counts.cumsum(axis=1) - share * counts[0].sum(), 0), prepend=0, axis=1)
        values = np.sinh((np.arange(BINS) + 0.5 - BINS / 2) * self.bin_width[:, None])
        return self.centre + self.scale * (above * values).sum(axis=1) / above.sum(axis=1)


@dataclass(frozen=True)
class ItoEnsemble:
    """The paths of a plan at some points with one σ. Among a point's numbers, the shape is its index in `SHAPES`."""

    plan: SimulationPlan
    points: Sequence[Point]

    @cached_property
    def _sigma(self) -> float:
        return self.points[0]["sigma"]

    @cached_property
    def _step_deviations(self) -> Floats:
        """The standard deviation of the noise's increment in each step."""
        return self._sigma * np.sqrt(np.diff(self.plan.times, prepend=0.0))

    @cached_property
    def _bin_width(self) -> Floats:
        """The width of the bins of the noise's histogram at each time."""
        return self._sigma * np.sqrt(self.plan.times) * (2 * _REACH / BINS)

    @cached_property
    def _efforts(self) -> list[_Effort]:
        return [_Effort.of(point, self.plan.times) for point in self.points if "fix_effort" in point]

    def _firsts(self, ignored: Collection[str]) -> list[int]:
        """For each point, the first that differs from it only in these parameters. It holds their tally."""
        firsts: dict[tuple[float, ...], int] = {}
        keys = (tuple(value for name, value in point.items() if name not in ignored) for point in self.points)
        return [firsts.setdefault(key, place) for place, key in enumerate(keys)]

    @cached_property
    def _same_passages(self) -> list[int]:
        return self._firsts([effort.name for effort in EFFORTS])

    @cached_property
    def _same_efforts(self) -> list[int]:
        return self._firsts(_ONLY_IN_THE_CENTRE)

    def _noise(self, unit: Unit) -> Floats:
        """The noise σW of a unit's paths, with a row per time."""
        plan = self.plan
        if not plan.is_sobol:
            noise = np.empty((len(plan.times), unit.paths))
            kernels.noise(plan.seed, unit.first, self._step_deviations, noise)
            return noise
        nodes, places = np.unique(np.append(0.0, plan.times), return_inverse=True)
        motion = np.zeros((len(nodes), unit.paths + -unit.paths % WIDTH))
        brownian.motion(nodes, 0, sobol_shares(plan, unit, 1), plan.seed, unit.first, motion[1:])
        return np.ascontiguousarray(self._sigma * motion[places[1:], : unit.paths])

    def _noise_at(self, t: float, noise: Floats, first: int) -> Floats:
        """The noise σW at a time that need not be observed, by a Brownian bridge with a stream of its own."""
        times = np.append(0.0, self.plan.times)
        extra = np.empty((1, noise.shape[1]))
        kernels.noise(~self.plan.seed, first, np.array([self._sigma]), extra)
        k = int(np.searchsorted(times, t, side="right")) - 1
        before = noise[k - 1] if k else 0.0
        after = noise[min(k, len(noise) - 1)]
        share = (t - times[k]) / (times[k + 1] - times[k]) if k < len(noise) else 0.0
        return before + share * (after - before) + math.sqrt((t - times[k]) * (1 - share)) * extra[0]

    def _tally_tile(self, tally: Tally, tile: Unit) -> None:
        """Add a few paths to the parts of a tally that need whole paths: histograms, passages and efforts."""
        plan = self.plan
        noise = self._noise(tile)
        if plan.is_sobol:
            kernels.add_powers(np.pad(noise, [(0, 0), (0, WIDTH)]), tally[key_of("powers", tile.replicate)])
        if "bands" in tally:
            kernels.tally(noise, 1 / np.maximum(self._bin_width, _TINY), tally["bands"])
        padded = np.pad(noise, [(0, 0), (0, WIDTH)]) if len(plan.thresholds) else noise
        for place in set(self._same_passages) if len(plan.thresholds) else ():
            logs = _log_median(self.points[place], np.append(0.0, plan.times))
            for threshold, sums in zip(plan.thresholds, tally[_of("reached", place)], strict=True):
                kernels.passage(padded, math.log(threshold) - logs, self._step_deviations, sums)
        rise = np.expm1(noise) if self._efforts else noise
        for place in set(self._same_efforts) if self._efforts else ():
            effort = self._efforts[place]
            cycle_noise = self._noise_at(self.points[place]["previous_cycle"], noise, tile.first)
            excess = effort.at_time[:, None] * rise + effort.at_cycle * np.expm1(cycle_noise)
            tally[key_of(_of("efforts", place), tile.replicate)] += [
                excess.sum(axis=1),
                (excess * excess).sum(axis=1),
            ]
            if plan.needs_bins:
                counts = tally[key_of(_of("effort_bands", place), tile.replicate)]
                kernels.tally(
                    np.arcsinh(excess / effort.scale[:, None]),
                    1 / np.maximum(effort.bin_width, _TINY),
                    counts,
                )

    def tally(self, units: Sequence[Unit]) -> Tally:
        """The sums and histograms over some units' paths."""
        return add_tallies(map(self._tally_unit, units))

    @np.errstate(over="ignore", invalid="ignore")
    def _tally_unit(self, unit: Unit) -> Tally:
        plan, size = self.plan, len(self.plan.times)
        tally: Tally = {key_of("powers", unit.replicate): (powers := np.zeros((size, 4)))}
        tally |= {
            _of("reached", place): np.zeros((len(plan.thresholds), size)) for place in self._same_passages
        }
        if not plan.is_sobol:
            kernels.power_sums(plan.seed, unit.first, unit.paths, self._step_deviations, powers)
        if len(plan.quantiles):
            tally["bands"] = np.zeros((size, BINS), np.int64)
        for place in set(self._same_efforts) if self._efforts else ():
            tally[key_of(_of("efforts", place), unit.replicate)] = np.zeros((2, size))
            if plan.needs_bins:
                tally[key_of(_of("effort_bands", place), unit.replicate)] = np.zeros((size, BINS), np.int64)
        if plan.is_sobol or self._efforts or len(plan.quantiles) or len(plan.thresholds):
            for tile in unit.split(kernels.TILE):
                self._tally_tile(tally, tile)
        return tally

    def _of_the_effort(self, place: int, tally: Tally) -> Outcome:
        plan, effort, first = self.plan, self._efforts[place], self._same_efforts[place]
        sums = by_replicate(tally, _of("efforts", first), plan)
        counts = by_replicate(tally, _of("effort_bands", first), plan) if plan.needs_bins else sums
        mean, square = sums.sum(axis=0) / plan.paths
        statistics = {
            "effort_mean": effort.centre + mean,
            "effort_variance": np.maximum(square - mean**2, 0) / (1 if plan.is_sobol else 1 - 1 / plan.paths),
        }
        if len(plan.quantiles):
            statistics["effort_quantiles"] = effort.quantiles(counts.sum(axis=0), plan.quantiles)
        if not (objective := plan.objective):
            return Outcome(statistics, [])
        if objective.measure == "mean":
            curves = [statistics["effort_mean"], *(sums[:, 0] / plan.replicate_sizes[:, None])]
        elif objective.measure == "quantile":
            curves = [
                effort.quantiles(each, np.array([objective.share]))[0]
                for each in (counts.sum(axis=0), *counts)
            ]
        else:
            curves = [effort.mean_above(each, objective.below) for each in (counts.sum(axis=0), *counts)]
        best, diagnostics = best_time.best_time(plan, curves[0], np.array(curves[1:]))
        return Outcome(statistics | best, diagnostics)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def outcomes(self, tally: Tally) -> list[Outcome]:
        """Each point's statistics, from the tally of all the plan's paths."""
        plan = self.plan
        moments = moments_of(by_replicate(tally, "powers", plan), plan.replicate_sizes, plan.is_sobol)
        over_the_median = {"mean": 1 + moments.mean, "mean_error": moments.mean_error}
        if len(plan.quantiles):
            over_the_median["quantiles"] = np.exp(
                _quantiles(tally["bands"], plan.quantiles) * self._bin_width
            )
        if plan.samples:
            over_the_median["samples"] = np.exp(np.hstack(list(map(self._noise, plan.sampled_units()))).T)
        outcomes = []
        for place, point in enumerate(self.points):
            median = np.exp(_log_median(point, plan.times))
            statistics = {name: median * values for name, values in over_the_median.items()}
            statistics |= {
                "variance": median**2 * moments.variance,
                "variance_error": median**2 * moments.variance_error,
            }
            statistics["reached"] = reached = tally[_of("reached", self._same_passages[place])] / plan.paths
            starts = (plan.thresholds <= point["v"]).astype(float)
            statistics["passage_quantiles"] = np.array(
                [passage_quantiles(plan, own, start) for own, start in zip(reached, starts, strict=True)]
            )
            own = self._of_the_effort(place, tally) if self._efforts else Outcome({}, [])
            outcomes.append(Outcome(statistics | own.statistics, own.diagnostics))
        return outcomes


def _of(name: str, point: int) -> str:
    """Where a tally holds one point's own sums."""
    return f"{name} of {point}" if point else name
