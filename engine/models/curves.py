"""Fitted growth curves, many at once: their intensities, masses and moments.

Times are arrays with a row per curve, or anything that broadcasts to that.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relgrid.kernels.growth import curves as kernels
from relgrid.kernels.growth import layout as k

from ..roots import crossing
from ..values import Floats
from .registry import View, location_and_scale

# Times, in units of the observed span, between which any curve is smooth and simple, but for its peak.
_POWERS = np.concatenate([np.arange(-60, -24, 2), np.arange(-24, 12, 0.5), np.arange(12, 61, 2)])
_KNOTS = np.unique(np.concatenate([2.0**_POWERS, np.arange(17) / 8]))
_AROUND_PEAK = np.sinh(np.linspace(-3.6, 3.6, 25)) * 2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NO_ENDS = np.empty((0, 0))
_BLOCK = 2**10  # curves whose quadrature nodes are held at a time


def times(factor: Any, value: Any) -> Floats:
    """The product, where a factor of 0 cancels even an infinite value."""
    return factor * np.where(np.equal(factor, 0), 0.0, value)


@dataclass(frozen=True)
class Curves:
    states: Floats

    @classmethod
    def of(cls, records: Floats) -> "Curves":
        return cls(np.ascontiguousarray(np.atleast_2d(records)[:, : k.STATE]))

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Any) -> "Curves":
        return Curves(self.states[rows])

    @property
    def horizon(self) -> Floats:
        return self.states[:, k.HORIZON, None]

    def rows(self, *values: Any) -> list[Floats]:
        """The values, each as a whole array with a row per curve."""
        shape = np.broadcast(self.horizon, *values).shape
        found = [np.empty(shape) for _ in values]
        for whole, value in zip(found, values, strict=True):
            whole[...] = value
        return found

    def _measure(self, starts: Floats, ends: Floats = _NO_ENDS) -> Floats:
        out = np.empty(starts.shape)
        kernels.measure(kernels.logs.address, self.states, starts, ends, out)
        return out

    def rate(self, t: Any) -> Floats:
        """The intensity r(t)."""
        return self._measure(*self.rows(t))

    def mass(self, start: Any, end: Any) -> Floats:
        """R(end) − R(start), without the subtraction."""
        return self._measure(*self.rows(start, end))

    def ahead(self, start: Any, span: Any) -> Floats:
        """The mass over a span that may be too short to survive being added to its start."""
        start, span = self.rows(start, span)
        found, short = self.mass(start, start + span), span < 1e-7 * start
        if not short.any():
            return found
        return np.where(short, self.rate(start + 0.5 * span) * np.where(short, span, 1.0), found)

    @cached_property
    def peak(self) -> Floats:
        """Times that resolve each curve's peak, however narrow."""
        found = np.ones((len(self), len(_AROUND_PEAK)))
        for family in (k.NORMAL, k.LOGISTIC, k.GUMBEL_MIN, k.GUMBEL_MAX, k.GAMMA):
            rows = self.states[:, k.FAMILY] == family
            if rows.any():
                view = View(self.states[rows, None])
                with np.errstate(all="ignore"):
                    location, scale = location_and_scale(view, family)
                    u = location + scale * _AROUND_PEAK
                    found[rows] = np.where(view.on_log, np.exp(u), u)
        return np.clip(np.nan_to_num(found), 0, _KNOTS[-1]) * self.horizon

    def knots(self, low: Any, high: Any, lead: Any = 0.0) -> Floats:
        """Rising times from `low` to `high`, or to the last knot, that resolve r(t) and r(t + lead)."""
        parts = [
            _KNOTS * self.horizon,
            self.peak,
            *self.rows(low),
            *([self.peak - lead] if np.any(lead) else []),
        ]
        return np.clip(np.sort(np.hstack(parts), axis=1), low, high)

    def moment(self, start: Any, end: Any) -> Floats:
        """∫ (x − start)·r(x) dx up to `end`. By parts it is ∫ mass(x, end) dx, whose integrand is smooth."""
        start, end = self.rows(start, end)
        rows, starts, ends = np.repeat(np.arange(len(self)), start.shape[1]), start.ravel(), end.ravel()
        found = np.empty(len(rows))
        for first in range(0, len(rows), _BLOCK):
            block = slice(first, first + _BLOCK)
            found[block] = self[rows[block]]._moment(starts[block, None], ends[block, None])
        return found.reshape(start.shape)

    def _moment(self, start: Floats, end: Floats) -> Floats:
        knots = self.knots(start, end)
        rows, panels = np.nonzero(np.diff(knots) > 0)
        left, half = knots[rows, panels, None], 0.5 * np.diff(knots)[rows, panels, None]
        parts = self[rows].mass(left + half * (1 + _NODES), end[rows]) * half @ _WEIGHTS
        found = np.bincount(rows, parts, len(self)).astype(float)
        # Beyond the last knot a tail is nothing, or a power of t.
        last = knots[:, -1:]
        near, far = self.mass(last * [0.5, 1], end).T
        with np.errstate(all="ignore"):
            power = np.log2(near / far)
            return found + np.where(far > 0, np.where(power > 1, far * last[:, 0] / (power - 1), np.inf), 0)

    def settling(self, reliability: Any, mission: Any) -> Floats:
        """The time from which a mission passes without failure with at least this probability, for good."""
        with np.errstate(divide="ignore"):
            mission, allowed = self.rows(mission, -np.log(reliability))

        def excess(t: Floats) -> Floats:
            return self.ahead(t, mission) - allowed

        knots = self.knots(0.0, np.inf, mission)
        above = excess(knots) > 0
        last = knots.shape[1] - 1 - np.argmax(above[:, ::-1], axis=1, keepdims=True)
        low, high = (np.take_along_axis(knots, np.minimum(last + i, knots.shape[1] - 1), 1) for i in (0, 1))
        found = crossing(lambda t: -excess(t), low, high)
        return np.where(above[:, -1:], np.inf, np.where(above.any(axis=1, keepdims=True), found, 0.0))
