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
from ..values import Floats, Ints, Mask

Measures = Callable[[Curves, Ints], Floats]
"""From curves and the row of each one's project, to a row of values for each quantity. All are linear in the rate."""

TOGETHER = 0.1
"""The correlation of two drifting projects' luck. They share users, releases, and whatever the model leaves out."""
_BLOCK = 32  # projects
_REACHES = np.array([8, 12, 16, 24, len(AHEAD)])  # knots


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
        turns = np.empty((len(self.rows), self.scenarios), np.int64)
        for count in np.unique(self.draws.counts):
            turns[self.draws.counts == count] = np.arange(self.scenarios) % count
        if self.seed is not None:
            np.random.default_rng([self.seed, self.rows[0]]).permuted(turns, axis=1, out=turns)
        turns += self.draws.firsts[:, None]
        return turns

    def measured(self, measures: Measures) -> Floats:
        """The quantities in every scenario, as [quantity, project, scenario]."""
        return measures(self.draws.curves, self.rows[self.draws.owners]).take(self._picks, axis=1)

    def weighted(self, weights: Floats) -> Draws:
        """Each draw with the weight of its scenarios. Those without any are left out."""
        own = np.bincount(self._picks.ravel(), np.tile(weights, len(self.rows)), len(self.draws))
        return Draws(
            self.draws.curves[own > 0], own[own > 0].astype(float), np.bincount(self.draws.owners[own > 0])
        )


def _knots_used(factors: Floats) -> Ints:
    """For each project, how many of the first knots any quantity rests on."""
    return ((factors != 0).any(axis=0) * np.arange(1, factors.shape[2] + 1)).max(axis=1, initial=1)


def _weighed(factors: Floats, rates: Floats) -> Floats:
    """Each quantity on each path. The factors of any knots that the rates lack are 0."""
    knots = min(factors.shape[1], len(rates))
    return np.einsum("qk,kp->qp", factors[:, :knots], rates[:knots])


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

    def _raised(self, measures: Measures, knots: Mask) -> tuple[Floats, Floats]:
        """The quantities with the rates at each row's `knots` raised, as [quantity, project, row]; and the raises."""
        states = np.repeat(self.means.states[:, None], len(knots), axis=1)
        rates = self.means.states[:, -len(AHEAD) :]
        steps = np.maximum(rates, rates[:, :1])
        states[..., -len(AHEAD) :] += knots * steps[:, None]
        quantities = measures(Curves(states.reshape(-1, states.shape[2])), np.repeat(self.rows, len(knots)))
        return quantities.reshape(len(quantities), len(self.rows), -1), steps

    def _linear(self, measures: Measures) -> tuple[Floats, Floats]:
        """The quantities as constants and factors of the rates at the first knots, from doubling each rate in turn.

        The later knots, which are most, lie beyond every warranty.
        """
        places = np.arange(len(AHEAD))
        quantities = self._raised(measures, places >= _REACHES[:, None])[0]
        count = _REACHES[(quantities == quantities[..., -1:]).all(axis=(0, 1)) | (len(AHEAD) == _REACHES)][0]
        quantities, steps = self._raised(measures, places == np.arange(-1, count)[:, None])
        factors = (quantities[..., 1:] - quantities[..., :1]) / steps[:, :count]
        rates = self.means.states[:, -len(AHEAD) :][:, :count]
        return quantities[..., 0] - (factors * rates).sum(axis=2), factors

    def _paths(self, knots: Ints) -> Iterator[tuple[Floats, Ints]]:
        """For each project its rates, at so many knots or more, and the path that it follows in each scenario."""
        common = np.random.default_rng([self.seed, 2]).standard_normal(self.scenarios)
        own = np.random.default_rng([self.seed, 3, self.rows[0]]).standard_normal(
            (len(self.rows), len(common))
        )
        luck = np.argsort(np.sqrt(TOGETHER) * common + np.sqrt(1 - TOGETHER) * own)
        severities = self._linear(self.severity)[1]
        counts = np.maximum(knots, _knots_used(severities)).tolist()
        drifts = Drift.of_each(self.histories)
        for drift, factors, count, ranked in zip(drifts, severities[0], counts, luck, strict=True):
            rates = drift.paths_to(count, self.scenarios, self.seed).rates
            picks = np.empty_like(ranked)
            picks[ranked] = np.argsort(_weighed(factors[None], rates)[0, : self.scenarios])
            yield rates, picks

    def measured(self, measures: Measures) -> Floats:
        """The quantities in every scenario, as [quantity, project, scenario]."""
        constants, factors = self._linear(measures)
        quantities = np.empty((*constants.shape, self.scenarios))
        for k, (rates, picks) in enumerate(self._paths(_knots_used(factors))):
            quantities[:, k] = _weighed(factors[:, k], rates).take(picks, axis=1)
        quantities += constants[..., None]
        return quantities

    def weighted(self, weights: Floats) -> Curves:
        """The mean curves, if the scenarios had these weights."""
        states = self.means.states.copy()
        for state, (rates, picks) in zip(states, self._paths(np.array(len(AHEAD))), strict=True):
            state[-len(AHEAD) :] = np.einsum("kp,p", rates, np.bincount(picks, weights, rates.shape[1]))
        return Curves(states)
