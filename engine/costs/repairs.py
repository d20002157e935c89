"""The release cost with any expected repair times (eq. 3.1), given as Python functions, which no kernel can call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from relgrid.kernels.status import NO_FINITE_OPTIMUM, OK

from ..errors import InputError
from ..models.curves import Curves
from ..values import Floats, Numbers
from .cost import Cost, ReleaseTime

RepairTime = Callable[[Floats], Numbers]

_CELLS = 2000
_CANDIDATES = 400
_REFINED = 20  # up to so many curves are solved to full precision; a bootstrap's stay on the grid


def _as_function(name: str, given: RepairTime | Numbers, slope: Numbers) -> Callable[[Floats], Floats]:
    def repair_time(x: Floats) -> Floats:
        if not callable(given):
            return slope * x + given
        try:
            times = np.broadcast_to(np.asarray(given(x), dtype=float), np.shape(x))
        except (TypeError, ValueError):  # it takes one number at a time
            times = np.vectorize(given, otypes=[float])(x)
        if not np.all(times >= 0):
            k = np.argmin(times >= 0)
            raise InputError(
                f"{name}({np.ravel(x)[k]:g}) = {times.flat[k]}: a repair time must be 0 or more."
            )
        return slope * x + times

    return repair_time


@dataclass(frozen=True)
class CostWithRepairTimes(Cost):
    """A release cost in which Python functions give the repair times, so that it is integrated numerically."""

    functions: Mapping[str, RepairTime] = field(default_factory=dict)
    """What stands in for fix_time, for field_time or for both."""

    def _repair_times(self) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
        """A repair's time in testing, by the time tested; and in the field, by the time since release."""
        terms, functions = self.terms, self.functions
        return (
            _as_function("fix_time", functions.get("fix_time", terms.fix_time), terms.fix_slope),
            _as_function("field_time", functions.get("field_time", terms.field_time), terms.field_slope),
        )

    def _exact(self, curve: Curves, t: float) -> float:
        """The cost under one curve, by Gauss's rule on panels that are halved until no kink or step shows."""
        fix, later = self._repair_times()
        early = _integral(curve, fix, 0.0, t)
        late = _integral(curve, lambda x: later(x - t), t, t + float(self.terms.warranty))
        return float(
            self.terms.test_cost * t
            + self.terms.fix_cost * early
            + (self.terms.field_cost * late if self.terms.field_cost else 0)
        )

    def _on_grid(self, curves: Curves, chosen: Floats) -> Floats:
        """Each curve's cost at each of the times `chosen`, from the failures it expects in shared cells."""
        fix, later = self._repair_times()
        edges = _grid(curves, _CELLS)
        left = edges[:-1, None]
        right = edges[1:, None]
        t = chosen[None]
        split, end = np.clip(t, left, right), np.clip(t + self.terms.warranty, left, right)
        early = (split - left) * fix(0.5 * (left + split)) * self.terms.fix_cost
        late = (end - split) * later(np.maximum(0.5 * (split + end) - t, 0)) * self.terms.field_cost
        masses = np.minimum(curves.expected(edges[:-1], edges[1:]), 1e200)
        return self.terms.test_cost * t + masses @ ((early + late) / (right - left))

    def total(self, curves: Curves, t: Numbers) -> Floats:
        """The expected cost of a release at t: exact for a few curves, and interpolated on a grid for many."""
        (t,) = curves.rows(t)
        if len(curves) <= _REFINED:
            return np.reshape(
                [[self._exact(curves[[i]], x) for x in row] for i, row in enumerate(t)], t.shape
            )
        chosen = _grid(curves, _CANDIDATES)
        return np.array(
            [np.interp(x, chosen, row) for x, row in zip(t, self._on_grid(curves, chosen), strict=True)]
        )

    def excess(self, curves: Curves, t: Numbers) -> Floats:
        """The total itself: no constant is taken out here."""
        return self.total(curves, t)

    def release_time(
        self, curves: Curves, low: Numbers = 0.0, high: Numbers = np.inf, price: Numbers = 0.0
    ) -> ReleaseTime:
        """The time of least cost from `low` on.

        `high` and `price` are not used: only a portfolio has those, and it takes no functions.
        """
        time = self._best_time(curves, low)
        endless = np.isinf(time)
        cost = self.total(curves, np.where(endless, _grid(curves, 2)[-1] if len(curves) else 0.0, time))
        cost = np.where(endless & (self.terms.test_cost > 0), np.inf, cost)
        return ReleaseTime(time, cost, np.where(endless, float(NO_FINITE_OPTIMUM), OK))

    def _best_time(self, curves: Curves, low: Numbers) -> Floats:
        from scipy.optimize import minimize_scalar

        (low,) = curves.rows(low)
        if not len(curves):
            return low
        chosen = _grid(curves, _CANDIDATES)
        places = np.argmin(np.where(chosen >= low, self._on_grid(curves, chosen), np.inf), axis=1)
        bound = places == np.searchsorted(chosen, low[:, 0])
        best = np.where(bound, low[:, 0], chosen[places])
        for row in range(len(curves) if len(curves) <= _REFINED else 0):
            start = max(chosen[max(places[row] - 3, 0)], low[row, 0])
            stop = chosen[min(places[row] + 3, len(chosen) - 1)]

            def cost(t: float, row: int = row) -> float:
                return self._exact(curves[[row]], t)

            if start < stop and np.isfinite(at_start := cost(start)):
                minimum = minimize_scalar(cost, bounds=(start, stop), options={"xatol": 1e-9 * stop})
                best[row] = start if at_start <= minimum.fun else minimum.x
        return np.where(np.isinf(low) | (places[:, None] == len(chosen) - 1), np.inf, best[:, None])


def _grid(curves: Curves, count: int) -> Floats:
    """Even steps over the observed span, and ever longer ones up to a million times that."""
    steps = np.linspace(0, 1, count)
    return curves.horizon[0, 0] * np.sinh(4 * steps + 10.5 * steps**8)


def _integral(curve: Curves, function: Callable[[Floats], Floats], start: float, end: float) -> float:
    if np.isinf(curve.expected(start, end)[0, 0]):
        return np.inf
    nodes, weights = np.polynomial.legendre.leggauss(7)

    def rule(left: Floats, right: Floats) -> Floats:
        x = left[:, None] + 0.5 * (right - left)[:, None] * (1 + nodes)
        density = weights * curve.intensity(x.ravel()).reshape(x.shape) + 1e-300
        # Scaled to each panel's exact mass, which takes care of an intensity that is infinite at 0.
        return curve.expected(left, right)[0] * (density * function(x)).sum(axis=1) / density.sum(axis=1)

    knots = np.unique(curve.knots(start, end))
    left, right = knots[:-1], knots[1:]
    coarse = rule(left, right)
    settled = 0.0
    tolerance = 1e-13 * coarse.sum()
    while 0 < len(left) < 10**5:
        middle = 0.5 * (left + right)
        first, second = rule(left, middle), rule(middle, right)
        rough = abs(first + second - coarse) > tolerance
        settled += (first + second)[~rough].sum()
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        coarse = np.append(first[rough], second[rough])
    return settled + coarse.sum()
