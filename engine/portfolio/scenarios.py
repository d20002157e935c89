"""Equally likely futures of a whole portfolio. In each, every project follows one of its own draws."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from relgrid.kernels.growth.layout import AHEAD

from ..data.failures import Failures
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.drifting.drifting_model import Drift
from ..values import Floats, Ints

Measures = Callable[[Curves, Ints], Floats]
"""From curves and the row of each one's project, to a row of values for each quantity. All are linear in the rate."""

TOGETHER = 0.1
"""The correlation of two drifting projects' luck. They share users, releases, and whatever the model leaves out."""
_BLOCK = 32  # projects


class Futures(Protocol):
    """The scenarios of a block of projects."""

    @property
    def rows(self) -> Ints:
        """The projects' rows in the portfolio."""

    def measured(self, measures: Measures) -> Floats:
        """The quantities in every scenario, as [quantity, project, scenario]."""


@dataclass(frozen=True)
class Drawn:
    """Projects with curves from a bootstrap or a posterior. They are independent of each other."""

    rows: Ints
    draws: Draws
    scenarios: int
    seed: int | None
    """It shuffles which draw each scenario gets. With None, every project takes its draws in order."""

    def blocks(self) -> Iterator["Drawn"]:
        """The projects in blocks that are small enough to be measured at once."""
        for first in range(0, len(self.rows), _BLOCK):
            own = np.arange(first, min(first + _BLOCK, len(self.rows)))
            yield replace(self, rows=self.rows[own], draws=self.draws.of_projects(own))

    @property
    def _picks(self) -> Ints:
        turns = np.tile(np.arange(self.scenarios), (len(self.rows), 1))
        if self.seed is not None:
            np.random.default_rng([self.seed, self.rows[0]]).permuted(turns, axis=1, out=turns)
        return self.draws.firsts[:, None] + turns % self.draws.counts[:, None]

    def measured(self, measures: Measures) -> Floats:
        """The quantities in every scenario, as [quantity, project, scenario]."""
        return measures(self.draws.curves, self.rows[self.draws.owners])[:, self._picks]

    def weighted(self, weights: Floats) -> Draws:
        """Each draw with the weight of its scenarios. Those without any are left out."""
        own = np.bincount(self._picks.ravel(), np.tile(weights, len(self.rows)), len(self.draws))
        return Draws(
            self.draws.curves[own > 0], own[own > 0].astype(float), np.bincount(self.draws.owners[own > 0])
        )


@dataclass(frozen=True)
class Drifting:
    """Projects under the drifting model. Their paths are too many to keep, so they are drawn again when needed."""

    rows: Ints
    histories: Sequence[Failures]
    means: Curves
    severity: Measures
    """One quantity, by which a project's paths are ranked from lucky to unlucky."""
    scenarios: int
    seed: int

    def blocks(self) -> Iterator["Drifting"]:
        """The projects in blocks that are small enough to be measured at once."""
        for first in range(0, len(self.rows), _BLOCK):
            own = slice(first, first + _BLOCK)
            yield replace(self, rows=self.rows[own], histories=self.histories[own], means=self.means[own])

    def _linear(self, measures: Measures) -> tuple[Floats, Floats]:
        """The quantities as constants and factors of the rates at the knots, from doubling each rate in turn."""
        knots = len(AHEAD)
        states = np.repeat(self.means.states[:, None], len(AHEAD) + 1, axis=1)
        rates = self.means.states[:, -knots:]
        steps = np.maximum(rates, rates[:, :1])
        states[:, 1 + np.arange(knots), np.arange(-knots, 0)] += steps
        quantities = measures(Curves(states.reshape(-1, states.shape[2])), np.repeat(self.rows, knots + 1))
        quantities = quantities.reshape(len(quantities), len(self.rows), -1)
        factors = (quantities[..., 1:] - quantities[..., :1]) / steps
        return quantities[..., 0] - (factors * rates).sum(axis=2), factors

    def _paths(self) -> Iterator[tuple[Floats, Ints]]:
        """For each project its rates, and the path that it follows in each scenario."""
        common = np.random.default_rng([self.seed, 2]).standard_normal(self.scenarios)
        own = np.random.default_rng([self.seed, 3, self.rows[0]]).standard_normal(
            (len(self.rows), len(common))
        )
        luck = np.argsort(np.sqrt(TOGETHER) * common + np.sqrt(1 - TOGETHER) * own)
        for data, factors, ranked in zip(
            self.histories, self._linear(self.severity)[1][0], luck, strict=True
        ):
            rates = Drift.of(data).paths(self.scenarios, self.seed).rates
            picks = np.empty_like(ranked)
            picks[ranked] = np.argsort(np.einsum("k,kp", factors, rates)[: self.scenarios])
            yield rates, picks

    def measured(self, measures: Measures) -> Floats:
        """The quantities in every scenario, as [quantity, project, scenario]."""
        constants, factors = self._linear(measures)
        varying = [
            np.einsum("qk,kp->qp", factors[:, k], rates)[:, picks]
            for k, (rates, picks) in enumerate(self._paths())
        ]
        return constants[..., None] + np.stack(varying, axis=1)

    def weighted(self, weights: Floats) -> Curves:
        """The mean curves, if the scenarios had these weights."""
        states = self.means.states.copy()
        for state, (rates, picks) in zip(states, self._paths(), strict=True):
            state[-len(AHEAD) :] = np.einsum("kp,p", rates, np.bincount(picks, weights, rates.shape[1]))
        return Curves(states)
