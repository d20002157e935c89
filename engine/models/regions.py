"""Confidence regions: the states that the data leaves plausible. Any quantity's interval is read from them."""

import abc
from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.growth import layout as k

from ..caching import cached_property
from ..data.failures import Failures
from ..values import Floats, Rows
from .bootstrap import resampled_records
from .clocks import log_pace, on_calendar
from .curves import Curves
from .draws import percentiles
from .records import has_state
from .samples import Samples

if TYPE_CHECKING:
    from .model import Model

PRECISION = 0.0005
"""The tolerance of the depth on a profile region's edge, where it is 1."""
_RESAMPLES = 500


class ConfidenceRegion(abc.ABC):
    """The plausible states around one fit."""

    @property
    @abc.abstractmethod
    def states(self) -> Floats:
        """The plausible states, a row for each, on the calendar."""

    @abc.abstractmethod
    def bounds(self, values: Floats) -> Floats:
        """Intervals as [low or high, column], from a row of quantities for each of `states`."""

    @abc.abstractmethod
    def parameter_intervals(self) -> Floats:
        """The intervals as [parameter, low or high]. A bound that the data does not set is infinite, or 0."""


class ProfileRegion(ConfidenceRegion):
    """The states whose log-likelihood is within χ²₁(level)/2 of the fit's.

    A quantity's range over them is its profile-likelihood interval. A subclass says how they are found, on the clock
    of the effort.
    """

    def __init__(self, record: Floats, data: Failures, level: float) -> None:
        self.calendar = data
        self.data = data.worked
        self.sample = Samples.of([self.data])
        self.record = record[: k.FORMULA_RECORD].copy()
        self.record[k.LOGLIK] -= log_pace(data)
        self.reach = NormalDist().inv_cdf(0.5 + level / 2)
        """The region's radius, in standard errors."""

    def depth(self, logliks: Floats) -> Floats:
        """How far below the maximum each log-likelihood lies: 0 at the maximum, and 1 on the region's edge."""
        return np.sqrt(2 * np.maximum(self.record[k.LOGLIK] - logliks, 0)) / self.reach

    @abc.abstractmethod
    def states_on_the_effort(self) -> Floats:
        """States that fill the region, on the clock of the effort."""

    @cached_property
    def states(self) -> Floats:
        return on_calendar(self.states_on_the_effort(), self.calendar)

    def bounds(self, values: Floats) -> Floats:
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def principal_axes(curvature: Floats) -> Floats:
    """A row for each direction in which the log-likelihood falls by about a half. A flat one gets a length of 1."""
    bends, axes = np.linalg.eigh(curvature)
    return (axes / np.sqrt(np.maximum(bends, 1.0))).T


def distances_to_edge(depth: Callable[[Floats, Rows], Floats], count: int) -> Floats:
    """How far along each ray `depth`, which is about linear in the radius, reaches 1."""
    radius = np.ones(count)
    low = np.zeros(count)
    high = np.full(count, np.inf)
    rays = np.arange(count)
    for attempt in range(30):
        depths = depth(radius[rays], rays)
        low[rays] = np.where(depths < 1 + PRECISION, radius[rays], low[rays])
        high[rays] = np.where(depths < 1 + PRECISION, high[rays], radius[rays])
        guess = radius[rays] / np.clip(depths, 0.25, 4)
        trusted = (guess > low[rays]) & (guess < high[rays]) & (attempt < 4)
        halved = np.where(np.isinf(high[rays]), 4 * low[rays], 0.5 * (low[rays] + high[rays]))
        radius[rays] = np.where(trusted, guess, halved)
        rays = rays[(abs(depths - 1) > PRECISION) & (low[rays] < 1e3)]
        if not len(rays):
            break
    return low


class BootstrapRegion(ConfidenceRegion):
    """The states of a fit and of its bootstrap resamples. An interval is a percentile interval over them."""

    def __init__(
        self, model: "Model", record: Floats, data: Failures, level: float, threads: int | None
    ) -> None:
        self.model = model
        self.record = record
        self.data = data
        self.level = level
        self.threads = threads

    @cached_property
    def states(self) -> Floats:
        records = resampled_records(self.model, self.data, _RESAMPLES, 0, self.threads)
        return Curves.joined([self.record[None], records[has_state(records)]]).states

    def bounds(self, values: Floats) -> Floats:
        return np.array([percentiles(column, self.level) for column in values.T]).T

    def parameter_intervals(self) -> Floats:
        return self.bounds(self.model.parameters_of(self.states, self.data.faults).T).T
