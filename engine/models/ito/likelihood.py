"""Maximum likelihood for component 1 of the Itô model, with some parameters held, for many held values at once.

The increments of ln S are Gaussian, so the likeliest growth is weighted least squares, whatever σ is. The size p_1 is
linear, which leaves a search over the rate alpha_1. All elements share one grid of rates for it.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.polynomial import polynomial

from ...catalogue.ito import ENSEMBLE, MODEL
from ...parameters import Parameter
from ...values import Floats, Ints, Numbers
from .growth_shapes import RATES, progress
from .observed_path import Path

HELD_SIZE_RATES = np.geomspace(1e-7, 1e3, 401)
"""`RATES` where p_1 is held. They reach lower, since a large size needs a slow rate."""

_REACH = 3  # nodes of the grid, on either side of the best, through which the loss is interpolated
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_OFFSETS, 2 * _REACH))
_NEWTON_STEPS = 5
_BLOCK = 2**17  # elements times steps, in one pass


def holdable(given: Mapping[str, object]) -> list[Parameter]:
    """Of sigma, p_k and alpha_k, those that are given. A component after the first counts only if it is whole."""
    names = {name for name, value in given.items() if value is not None}
    parameters = ENSEMBLE.parameters_for(names)
    size, rate, *further = parameters[len(MODEL) :]
    found = [parameter for parameter in (MODEL[1], size, rate) if parameter.name in names]
    for size, rate in zip(further[::2], further[1::2], strict=True):
        if size.name in names and rate.name in names:
            found += [size, rate]
    return found


def further_growth(held: Mapping[str, Numbers], shape: str, times: Floats) -> Floats:
    """What the held components after the first add to ln S, with times along the last axis."""
    growth = np.zeros(np.shape(times))
    for name, size in held.items():
        if name.startswith("p_") and name != "p_1":
            rate = held[name.replace("p_", "alpha_")]
            growth = growth + np.expand_dims(size, -1) * progress(shape, np.multiply.outer(rate, times))
    return growth


def _least_offset(losses: Floats) -> Floats:
    """Where the polynomial through each row, which is given at `_OFFSETS`, is least between −1 and 1."""
    slope = polynomial.polyder(np.vecdot(_TO_COEFFICIENTS[:, None], losses))
    curvature, offset = polynomial.polyder(slope), np.zeros(len(losses))
    for _ in range(_NEWTON_STEPS):
        first, second = (polynomial.polyval(offset, each, tensor=False) for each in (slope, curvature))
        offset = np.clip(offset - np.where(second > 0, first / second, 0), -1, 1)
    return offset


def _loss(cross: Floats, square: Floats, size: Floats | None) -> Floats:
    """The squared error less a constant, at a held size or else at the best one."""
    if size is None:
        return -(np.maximum(cross, 0) ** 2) / square
    return size[:, None] * (size[:, None] * square - 2 * cross)


class _Search:
    """Fits to increments that are divided by the root of their step, so that all have the variance σ²."""

    def __init__(self, shape: str, path: Path, rates: Floats) -> None:
        self._shape, self._times, self._weights = shape, path.times, 1 / np.sqrt(path.steps)
        self._rates, self._ratio = rates / path.times[-1], rates[1] / rates[0]
        self._grid = self._unit_rises(self._rates[0] * self._ratio ** np.arange(-_REACH, len(rates) + _REACH))
        self._squares = np.vecdot(self._grid, self._grid)

    def _unit_rises(self, rates: Floats) -> Floats:
        """Those of a component of size 1, with a row per rate."""
        return np.diff(progress(self._shape, np.outer(rates, self._times))) * self._weights

    def _best_rate(self, rises: Floats, size: Floats | None) -> Floats:
        inner = slice(_REACH, -_REACH)
        best = _loss(rises @ self._grid[inner].T, self._squares[inner], size).argmin(axis=1)
        # Again row by row, since a matrix product rounds each row in a way that depends on its neighbours.
        near = best[:, None] + _REACH + _OFFSETS
        cross = np.column_stack([np.vecdot(rises, self._grid[nodes]) for nodes in near.T])
        offset = _least_offset(_loss(cross, self._squares[near], size))
        return np.clip(self._rates[best] * self._ratio**offset, self._rates[0], self._rates[-1])

    def fit(self, rises: Floats, held: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """p_1, alpha_1 and sigma for each row of plain increments, and the element of `held` that goes with it."""
        left = (rises - np.diff(further_growth(held, self._shape, self._times))) * self._weights
        rate = held["alpha_1"] if "alpha_1" in held else self._best_rate(left, held.get("p_1"))
        unit = self._unit_rises(rate)
        size = held["p_1"] if "p_1" in held else np.maximum(np.vecdot(left, unit), 0) / np.vecdot(unit, unit)
        errors = left - size[:, None] * unit
        return size, rate, np.sqrt(np.vecdot(errors, errors) / len(self._weights))


@np.errstate(all="ignore")
def most_likely_given(
    held: Mapping[str, Numbers], shape: str, path: Path, rises: Iterable[Floats], rows: Ints
) -> Floats:
    """The likeliest p_1, alpha_1 and sigma, stacked, for each element of `held` and `rows`, which broadcast.

    `rises` has the increments of ln S over the steps of `path`, as rows that come a few at a time, and `rows` says
    which of them each element is fitted to. A held sigma has no effect: the one returned is the errors' own.
    """
    growth = {name: values for name, values in held.items() if name != "sigma"}
    rows, *columns = np.broadcast_arrays(rows, *growth.values())
    search = _Search(shape, path, HELD_SIZE_RATES if "p_1" in held else RATES)
    block = math.ceil(_BLOCK / max(len(path.steps), len(RATES)))
    found, first = np.full((3, rows.size), np.nan), 0
    for piece in rises:
        elements = np.flatnonzero((first <= rows) & (rows < first + len(piece)))
        for start in range(0, len(elements), block):
            at = elements[start : start + block]
            own = {name: column.flat[at] for name, column in zip(growth, columns, strict=True)}
            found[:, at] = search.fit(piece[rows.flat[at] - first], own)
        first += len(piece)
    return found.reshape(3, *rows.shape)
