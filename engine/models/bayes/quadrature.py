"""Posteriors in up to two coordinates, by the trapezoid rule. It converges very fast on a smooth bump.

The second coordinate has its own range for each value of the first, so a narrow or curved ridge is followed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...caching import cached_property
from ...values import Floats, Ints
from .priors import Prior

_DROP = 17.0  # of the log density: what lies deeper is left out
_COARSE = 16  # points of the grid that looks for the range
_ZOOMS = 40  # the most times that it is moved
_POINTS = {1: (192,), 2: (64, 48)}
_FINER = 64  # a marginal is interpolated on so many times its points


def _log_sum_exp(logs: Floats) -> Floats:
    """ln Σ exp, along the last axis."""
    largest = np.nan_to_num(logs.max(axis=-1), neginf=0.0)
    return largest + np.log(np.exp(logs - largest[..., None]).sum(axis=-1))


def _covering_grid(
    function: Callable[[Floats, Ints], Floats], box: tuple[float, float], count: int, points: int
) -> Floats:
    """For each of `count` log densities, a row of even points over the range that holds its mass."""
    low = np.full(count, box[0])
    high = np.full(count, box[1])
    rows = np.arange(count)
    for _ in range(_ZOOMS):
        z = np.linspace(low[rows], high[rows], _COARSE, axis=1)
        values = function(z, rows)
        step = z[:, 1] - z[:, 0]
        largest = values.max(axis=1)
        inside = values > largest[:, None] - _DROP
        first, last = inside.argmax(axis=1), _COARSE - 1 - inside[:, ::-1].argmax(axis=1)
        open_below, open_above = inside[:, 0], inside[:, -1]
        low[rows] = z[:, 0] + step * np.where(open_below, -_COARSE / 2, first - 1)
        high[rows] = z[:, 0] + step * np.where(open_above, 1.5 * _COARSE, last + 1)
        rows = rows[(open_below | open_above | (last - first < _COARSE // 3)) & np.isfinite(largest)]
        if not len(rows):
            break
    return np.linspace(low, high, points, axis=1)


@dataclass(frozen=True)
class Quadrature:
    """The posterior of up to two parameters, as weighted nodes."""

    priors: Sequence[Prior]
    loglik: Callable[[Floats], Floats]
    """The log-likelihood at many points, from a row of values for each prior."""

    def _log_density(self, *z: Floats) -> Floats:
        z = np.broadcast_arrays(*z)
        pairs = [(prior, own.ravel()) for prior, own in zip(self.priors, z, strict=True)]
        logs = self.loglik(np.array([prior.value(own) for prior, own in pairs]))
        logs += sum(prior.log_density(own) for prior, own in pairs)
        return np.where(logs < np.inf, logs, -np.inf).reshape(z[0].shape)

    def _across(self, outer: Floats, points: int) -> tuple[Floats, Floats]:
        """For each value of the first coordinate: points of the second, and ln of their masses."""
        inner = _covering_grid(
            lambda z, rows: self._log_density(outer[rows, None], z), self.priors[1].box, len(outer), points
        )
        return inner, self._log_density(outer[:, None], inner) + np.log(inner[:, 1:2] - inner[:, :1])

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """The coordinates, and ln of the masses: [first coordinate, second]."""
        if not self.priors:
            return np.empty((0, 1, 1)), self.loglik(np.empty((0, 1)))[None]
        points = _POINTS[len(self.priors)]
        with np.errstate(all="ignore"):
            if len(points) == 1:
                outer = _covering_grid(lambda z, _: self._log_density(z), self.priors[0].box, 1, points[0]).T
                return outer[None], self._log_density(outer) + np.log(outer[1] - outer[0])
            (outer,) = _covering_grid(
                lambda z, _: _log_sum_exp(self._across(z[0], _COARSE)[1])[None],
                self.priors[0].box,
                1,
                points[0],
            )
            inner, logs = self._across(outer, points[1])
        return np.array(np.broadcast_arrays(outer[:, None], inner)), logs + np.log(outer[1] - outer[0])

    @cached_property
    def log_evidence(self) -> float:
        """The log marginal likelihood."""
        with np.errstate(divide="ignore"):
            return float(_log_sum_exp(self._grid[1].ravel()))

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """A row of values for each prior, and their weights. Those of no weight are left out."""
        z, logs = self._grid
        kept = logs > self.log_evidence - _DROP - 5
        values = [prior.value(own[kept]) for prior, own in zip(self.priors, z, strict=True)]
        return np.reshape(values, (len(values), int(kept.sum()))), np.exp(logs[kept] - self.log_evidence)

    def quantiles(self, which: int, shares: Sequence[float] | Floats) -> Floats:
        """Quantiles of one parameter's marginal posterior, which is interpolated by its Fourier series."""
        if which:
            return Quadrature(self.priors[::-1], lambda values: self.loglik(values[::-1])).quantiles(
                0, shares
            )
        z, logs = self._grid
        masses = np.exp(logs - self.log_evidence).sum(axis=1)
        fine = np.maximum(np.fft.irfft(np.fft.rfft(masses), _FINER * len(masses)), 0)
        places = z[0, 0, 0] + (z[0, 1, 0] - z[0, 0, 0]) * (np.arange(len(fine)) + 0.5) / _FINER
        return self.priors[0].value(np.interp(shares, np.cumsum(fine) / fine.sum(), places))
