"""Maximum likelihood for the Itô model, on many paths or under many held values at once.

The increments of ln S are Gaussian, with variances in proportion to their steps. So the likeliest growth is weighted
least squares, whatever σ is. The total growth is linear, which leaves a search over the rate, on one grid for all fits.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...values import Floats, Ints, Numbers
from .growth_shapes import UnitGrowth, progress
from .observed_path import ObservedPath

RATES = np.geomspace(1e-3, 1e3, 241)
"""The rates that are searched, times the span observed. A fit at either end has run to a limit."""
HELD_SIZE_RATES = np.geomspace(1e-7, 1e3, 401)
"""`RATES` where p_1 is held. They reach lower, since a large size needs a slow rate."""

_REACH = 3  # nodes of the grid, on either side of the best, through which the loss is interpolated
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_OFFSETS, 2 * _REACH))
_NEWTON_STEPS = 5
_BLOCK = 2**17  # elements times steps, in one pass


class Regressors(NamedTuple):
    """The increments of a unit growth over a path's steps, with a row per rate, ready for weighted least squares."""

    rises: Floats
    weighted: Floats
    """The increments over their steps. Their product with a path's own is the cross term of the squared error."""
    squares: Floats
    """Each row's weighted sum of squares."""

    @classmethod
    def of(cls, growth: UnitGrowth, path: ObservedPath, rates: Floats) -> "Regressors":
        """The regressors at these rates."""
        rises = np.diff(growth.at(rates, path.times))
        return cls(rises, rises / path.steps, (rises**2 / path.steps).sum(axis=1))

    def rows(self, index: Ints | slice) -> "Regressors":
        """The regressors at some of the rates."""
        return Regressors(self.rises[index], self.weighted[index], self.squares[index])


def _loss(cross: Floats, squares: Floats, total: Floats | None) -> Floats:
    """The squared error less a constant, at a held total or else at the best one."""
    if total is None:
        return -(np.maximum(cross, 0) ** 2) / squares
    return total[:, None] * (total[:, None] * squares - 2 * cross)


def _least_offset(losses: Floats) -> Floats:
    """Where the polynomial through each row, which is given at `_OFFSETS`, is least between −1 and 1."""
    slope = polynomial.polyder(np.vecdot(_TO_COEFFICIENTS[:, None], losses))
    curvature = polynomial.polyder(slope)
    offset = np.zeros(len(losses))
    for _ in range(_NEWTON_STEPS):
        first, second = (polynomial.polyval(offset, each, tensor=False) for each in (slope, curvature))
        offset = np.clip(offset - np.where(second > 0, first / second, 0), -1, 1)
    return offset


class RateSearch:
    """Finds the likeliest total, rate and σ of a growth, for increments of ln S over the steps of one path.

    Args:
        rates: The grid, in rising order and times the span observed.
        interpolates: Whether the rate may lie between the nodes, which must then be in geometric progression.
            Otherwise it is the best node, which is quicker for a growth of many components.
    """

    def __init__(
        self, growth: UnitGrowth, path: ObservedPath, rates: Floats = RATES, interpolates: bool = True
    ) -> None:
        self._growth = growth
        self._path = path
        self._interpolates = interpolates
        self._rates = rates / path.times[-1]
        self._ratio = rates[1] / rates[0]
        margin = self._ratio ** np.arange(1, _REACH + 1) if interpolates else np.empty(0)
        padded = np.concatenate([self._rates[0] / margin[::-1], self._rates, self._rates[-1] * margin])
        self._padded_grid = Regressors.of(growth, path, padded)
        self._grid = self._padded_grid.rows(slice(len(margin), len(margin) + len(rates)))

    def _interpolated_rate(self, rises: Floats, total: Floats | None, best: Ints) -> Floats:
        """The rate of least loss within one node of the best, for each row."""
        grid = self._padded_grid
        near = best[:, None] + _REACH + _OFFSETS
        # Row by row, since a matrix product rounds each row in a way that depends on its neighbours.
        cross = np.column_stack([np.vecdot(rises, grid.weighted[nodes]) for nodes in near.T])
        offset = _least_offset(_loss(cross, grid.squares[near], total))
        return np.clip(self._rates[best] * self._ratio**offset, self._rates[0], self._rates[-1])

    def _best_rate(self, rises: Floats, total: Floats | None) -> tuple[Floats, Regressors]:
        """The likeliest rate for each row, and the regressors at it."""
        best = _loss(rises @ self._grid.weighted.T, self._grid.squares, total).argmin(axis=1)
        if not self._interpolates:
            return self._rates[best], self._grid.rows(best)
        rate = self._interpolated_rate(rises, total, best)
        return rate, Regressors.of(self._growth, self._path, rate)

    @np.errstate(all="ignore")
    def fit(self, rises: Floats, total: Floats | None = None, rate: Floats | None = None) -> Floats:
        """The total, rate and σ, stacked, for each row of `rises`. A total or a rate that is given is held."""
        if rate is None:
            rate, unit = self._best_rate(rises, total)
        else:
            unit = Regressors.of(self._growth, self._path, rate)
        if total is None:
            total = np.maximum(np.vecdot(rises, unit.weighted), 0) / unit.squares
        errors = rises - total[:, None] * unit.rises
        sigma = np.sqrt(np.vecdot(errors, errors / self._path.steps) / len(self._path.steps))
        return np.array([total, rate, sigma])


def holds_growth(held: Mapping[str, Numbers]) -> bool:
    """Whether more than σ is held. The likeliest growth is the same whatever σ is."""
    return any(name != "sigma" for name in held)


def further_growth(held: Mapping[str, Numbers], shape: str, times: Floats) -> Floats:
    """What the held components after the first add to ln S, with times along the last axis."""
    growth = np.zeros(np.shape(times))
    for name, size in held.items():
        if name.startswith("p_") and name != "p_1":
            rate = held[name.replace("p_", "alpha_")]
            growth = growth + np.expand_dims(size, -1) * progress(shape, np.multiply.outer(rate, times))
    return growth


@np.errstate(all="ignore")
def most_likely_given(
    held: Mapping[str, Numbers], shape: str, path: ObservedPath, rises: Iterable[Floats], rows: Ints
) -> Floats:
    """The likeliest p_1, alpha_1 and sigma, stacked, for each element of `held` and `rows`, which broadcast.

    `rises` has the increments of ln S over the steps of `path`, as rows that come a few at a time, and `rows` says
    which of them each element is fitted to. A held sigma has no effect: the one returned is the errors' own.
    """
    growth = {name: values for name, values in held.items() if name != "sigma"}
    rows, *columns = np.broadcast_arrays(rows, *growth.values())
    search = RateSearch(UnitGrowth(shape), path, HELD_SIZE_RATES if "p_1" in held else RATES)
    block = math.ceil(_BLOCK / max(len(path.steps), len(RATES)))
    estimates = np.full((3, rows.size), np.nan)
    first = 0
    for piece in rises:
        elements = np.flatnonzero((first <= rows) & (rows < first + len(piece)))
        for start in range(0, len(elements), block):
            at = elements[start : start + block]
            own = {name: column.flat[at] for name, column in zip(growth, columns, strict=True)}
            unexplained = piece[rows.flat[at] - first]
            unexplained -= np.diff(further_growth(own, shape, path.times))
            estimates[:, at] = search.fit(unexplained, own.get("p_1"), own.get("alpha_1"))
        first += len(piece)
    return estimates.reshape(3, *rows.shape)
