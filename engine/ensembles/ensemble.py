"""What every kind of ensemble gives `simulate`, and the statistics that all kinds find alike."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from relgrid.kernels.simd.lanes import WIDTH

from ..parameters import Parameter
from ..results.result import Diagnostic
from ..sobol_sequence import SobolSequence
from ..values import Floats, Ints, Numbers
from .plan import MOST_PATHS, REPLICATES, SimulationPlan, Unit

Tally = dict[str, NDArray]
"""Sums and histograms over some paths, by name. Tallies of different paths add up."""
Point = Mapping[str, float]
"""A checked number for each parameter."""
Variables = dict[str, tuple[str, ...]]
"""Statistics, each with the names of its axes."""

_SOBOL_NODES, _MOST_DIMENSIONS = 32, 128


class Outcome(NamedTuple):
    """An ensemble's statistics at one point of the parameters."""

    statistics: dict[str, Floats]
    diagnostics: list[Diagnostic]
    status: str = "ok"


class Ensemble(Protocol):
    """The paths of a plan at some points that share them. A path depends only on the plan and its own number."""

    def tally(self, units: Sequence[Unit]) -> Tally:
        """The sums and histograms over some units' paths."""

    def outcomes(self, tally: Tally) -> list[Outcome]:
        """Each point's statistics, from the tally of all the plan's paths."""


class PathModel(Protocol):
    """What the paths are of, with the plan for them."""

    name: str
    plan: SimulationPlan
    parameters: Sequence[Parameter]
    drawn: Collection[str]
    """The parameters that the paths depend on. Points that differ only in others share an ensemble."""
    variables: Variables
    series: Mapping[str, str]
    """For each thing that has a mean, a variance and quantiles: how the names of those begin."""
    steps: int
    """About how many steps a path takes."""
    is_stepped: bool
    """Whether its steps are approximate. Each ensemble then has a pilot that checks the step, and a status."""
    units_together: int
    """How many units are worth one tally."""
    most_shared: int
    """The most points in one ensemble."""

    def ensemble(self, points: Sequence[Point]) -> Ensemble:
        """The ensemble of points that agree in the `drawn` parameters."""

    def tally_bytes(self, points: int) -> int:
        """About the size of a tally of so many points."""


def add_tallies(tallies: Iterable[Mapping[str, NDArray]]) -> Tally:
    """The tally of all the paths in these, which are summed in order. It takes their arrays over."""
    total: Tally = {}
    for tally in tallies:
        for name, sums in tally.items():
            if name in total:
                total[name] += sums
            else:
                total[name] = sums
    return total


def key_of(name: str, replicate: int) -> str:
    """Where a tally holds one replicate's own sums."""
    return f"{name} {replicate}" if replicate else name


def by_replicate(tally: Tally, name: str, plan: SimulationPlan) -> NDArray:
    """Each replicate's own sums, stacked."""
    return np.array([tally[key_of(name, replicate)] for replicate in range(plan.replicates)])


@functools.lru_cache(4 * REPLICATES)
def _sequence(seed: int, replicate: int, dimensions: int) -> SobolSequence:
    return SobolSequence(dimensions, MOST_PATHS // REPLICATES, np.random.default_rng([seed, replicate]))


def sobol_shares(plan: SimulationPlan, unit: Unit, noises: int) -> Floats:
    """The `shares` of a Brownian bridge for a unit whose offset is whole lanes. Random sampling has none."""
    if not (plan.is_sobol and noises):
        return np.empty((0, WIDTH))
    sequence = _sequence(plan.seed, unit.replicate, noises * min(_SOBOL_NODES, _MOST_DIMENSIONS // noises))
    return sequence.fill(sequence.room_for(unit.paths), unit.offset)


def error_of_their_mean(replicates: Floats) -> Floats:
    """The standard error of the mean of independent estimates, along the first axis.

    It allows for being estimated from so few, so that a deviation over it has the variance 1 (Student).
    """
    count = len(replicates)
    return replicates.std(axis=0, ddof=1) * np.sqrt((count - 1) / (count - 3) / count)


class Moments(NamedTuple):
    """The mean and the variance of an ensemble, with their Monte Carlo standard errors."""

    mean: Floats
    mean_error: Floats
    variance: Floats
    variance_error: Floats


def replicate_moments(powers: Floats, sizes: Ints) -> Floats:
    """[mean | variance, replicate, ...], from power sums as [replicate, ..., power].

    Each variance is about the mean of all.
    """
    first, second = (powers[..., k] / sizes.reshape(-1, *[1] * (powers.ndim - 2)) for k in range(2))
    mean = first.mean(axis=0)
    return np.array([first, second - 2 * mean * first + mean * mean])


def moments_of(powers: Floats, sizes: Ints, is_sobol: bool) -> Moments:
    """From the sums of the first four powers, as [replicate, ..., power], and the replicates' sizes."""
    n = int(sizes.sum())
    m1, m2, m3, m4 = np.moveaxis(powers.sum(axis=0) / n, -1, 0)[:4]
    variance = np.maximum(m2 - m1**2, 0)
    if is_sobol:
        mean_error, variance_error = map(error_of_their_mean, replicate_moments(powers, sizes))
        return Moments(m1, mean_error, variance, variance_error)
    variance *= n / (n - 1)
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    spread = np.maximum(fourth - variance**2 * ((n - 3) / (n - 1)), 0)
    return Moments(m1, np.sqrt(variance / n), variance, np.sqrt(spread / n))


def passage_quantiles(plan: SimulationPlan, reached: Floats, at_start: Numbers) -> Floats:
    """First-passage times: linear between the times observed, and infinite where too few paths have arrived."""
    times = np.append(0.0, plan.times)
    shares = np.append(at_start, reached)
    after = np.clip(np.searchsorted(np.maximum.accumulate(shares), plan.quantiles), 1, len(reached))
    back = (shares[after] - plan.quantiles) / (shares[after] - shares[after - 1])
    passages = times[after] - np.minimum(back, 1) * (times[after] - times[after - 1])
    return np.where(plan.quantiles > shares[-1], np.inf, passages)
