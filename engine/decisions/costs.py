"""The cost of testing and repairs under any growth curve, and its global minimum.

One form serves the release problem (eq. 3.7), where field repairs are paid for `warranty` after the time chosen,
and the warranty problem (eqs. 7 to 10), where they are paid until `lifecycle`.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..models.curves import Curves, times
from ..roots import crossing
from ..values import Floats


@dataclass(frozen=True)
class Costs:
    """Each is one number, or a column with a row per curve."""

    test_cost: Any
    fix_cost: Any
    field_cost: Any
    fix_slope: Any = 0.0
    fix_time: Any = 1.0
    field_slope: Any = 0.0
    field_time: Any = 1.0
    warranty: Any = np.inf
    lifecycle: Any = np.inf
    start: Any = 0.0
    """The time from which costs are counted."""

    def __getitem__(self, rows: Any) -> "Costs":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: value[rows] for name, value in values.items() if np.ndim(value)})

    def _end(self, t: Any) -> Floats:
        return np.minimum(t + self.warranty, self.lifecycle)

    def early(self, curves: Curves, t: Any) -> Floats:
        """The cost of time and of repairs up to t."""
        repairs = self.fix_time * curves.mass(self.start, t)
        if np.any(self.fix_slope):
            repairs = repairs + self.fix_slope * curves.moment(self.start, t)
        return self.test_cost * (t - self.start) + self.fix_cost * repairs

    def late(self, curves: Curves, t: Any) -> Floats:
        """The cost of repairs after t."""
        repairs = times(self.field_time, curves.mass(t, self._end(t)))
        if np.any(self.field_slope):
            repairs = repairs + times(self.field_slope, curves.moment(t, self._end(t)))
        return times(self.field_cost, repairs)

    def total(self, curves: Curves, t: Any) -> Floats:
        return self.early(curves, t) + self.late(curves, t)

    def _relative(self, curves: Curves, t: Floats) -> Floats:
        """The total less a constant, which stays finite where repairs without end make the total infinite."""
        endless = np.isinf(self._end(t))
        if not endless.any():
            return self.total(curves, t)
        saved = self.field_time * curves.mass(self.start, t)
        if np.any(self.field_slope):
            saved = saved + times(
                self.field_slope, times(t - self.start, curves.mass(t, np.inf)) + curves.moment(self.start, t)
            )
        late = -times(self.field_cost, saved)
        return self.early(curves, t) + (
            late if endless.all() else np.where(endless, late, self.late(curves, t))
        )

    def slope(self, curves: Curves, t: Floats) -> Floats:
        """The derivative of the total."""
        per_fault = (
            self.fix_cost * (self.fix_slope * (t - self.start) + self.fix_time)
            - self.field_cost * self.field_time
        )
        found = self.test_cost + times(per_fault, curves.rate(t))
        if np.any(moving := np.isfinite(self.warranty)):
            span = np.where(moving, self.warranty, 0.0)
            entering = moving * self.field_cost * (self.field_slope * span + self.field_time)
            found = found + times(entering, curves.rate(t + span))
        if np.any(self.field_slope):
            found = found - times(self.field_cost * self.field_slope, curves.mass(t, self._end(t)))
        return found

    def knots(self, curves: Curves, low: Any, high: Any) -> Floats:
        return curves.knots(low, high, np.where(np.isfinite(self.warranty), self.warranty, 0.0))

    def best_time(self, curves: Curves, low: Any = 0.0, high: Any = np.inf) -> Floats:
        """The global minimum on [low, high], as a column. It is infinite where the cost falls for ever."""
        low, high = curves.rows(low, high)
        with np.errstate(over="ignore", invalid="ignore"):
            knots = self.knots(curves, np.where(np.isinf(low), 0.0, low), high)
            falling = ~(self.slope(curves, knots) > 0)
            # A local minimum lies where a fall ends. The start is always a candidate, since the cost may be flat.
            rows, ends = np.nonzero(np.diff(falling.astype(np.int8), prepend=1, append=0) < 0)
            left = knots[rows, np.maximum(ends - 1, 0), None]
            right = knots[rows, np.minimum(ends, knots.shape[1] - 1), None]
            its_costs, its_curves = self[rows], curves[rows]
            found = crossing(lambda t: its_costs.slope(its_curves, t), left, right)
            flat = np.flatnonzero(falling[:, -1])
            rows, found = np.concatenate([flat, rows]), np.vstack([knots[flat, :1], found])

            values = np.zeros(len(rows))
            if (contested := np.bincount(rows)[rows] > 1).any():
                among = rows[contested]
                values[contested] = self[among]._relative(curves[among], found[contested])[:, 0]
        order = np.lexsort((values, rows))
        best = found[order[np.searchsorted(rows[order], np.arange(len(curves)))]]
        return np.where(np.isinf(low), low, np.where(best >= knots[:, -1:], high, best))
