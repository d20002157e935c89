"""A root in each lane: Halley's method, kept inside a bracket."""

from collections.abc import Callable

from ..compiling.jit import OutMatrix, named_after, subroutine
from ..simd.elementary import INF, NAN, expm1, log1p
from ..simd.lanes import Lanes, any_of, at_least, at_most, splat, where

Equation = Callable[[OutMatrix, Lanes], tuple[Lanes, Lanes]]
"""(table, u) -> a value, and its derivative."""

_LAST_STEP = 1e-7  # of the local scale: the error after such a step is its square
_NARROWEST = 1e-15
_ITERATIONS = 200
_MOST_CORRECTION = 0.6  # of Newton's step, for the curvature
_FIRST_REACH = 8.0  # local scales, while no upper end is known


@subroutine
def _middle(low: Lanes, high: Lanes, anchor: Lanes, scale: Lanes) -> Lanes:
    """Halfway on an axis that is linear near the anchor, and logarithmic far from it."""
    halfway = splat(0.0)
    for end in (low, high):
        distance = 0.5 * log1p(at_most(abs(end - anchor) / scale, 1e307))
        halfway += where(end < anchor, -distance, distance)
    middle = anchor + where(halfway < 0.0, -scale, scale) * expm1(abs(halfway))
    return where((high - low > scale) & (middle > low) & (middle < high), middle, 0.5 * low + 0.5 * high)


def root_finder(equation: Equation) -> Callable[..., Lanes]:
    """A subroutine that finds a root of this equation in each lane."""

    def find_root(
        table: OutMatrix,
        active: Lanes,
        u: Lanes,
        low: Lanes,
        high: Lanes,
        limit: float,
        anchor: Lanes,
        scale: Lanes,
    ) -> Lanes:
        """Where the equation rises through 0, searched from u; `limit` if it has not by then.

        It is below 0 at `low`, and not at `high`, which may be infinite. It changes over about `scale` near `anchor`,
        and more slowly beyond. Lanes that are not `active` keep their u.
        """
        last_u, last_slope, last_step, older_step = splat(NAN), splat(NAN), splat(INF), splat(INF)
        reach = _FIRST_REACH
        for iteration in range(_ITERATIONS):
            if not any_of(active):
                break
            value, slope = equation(table, u)
            low, high = where(value < 0.0, u, low), where(value < 0.0, high, u)
            inverse = 1.0 / slope
            newton = -value * inverse
            correction = 0.5 * newton * (slope - last_slope) * inverse / (u - last_u)
            correction = at_most(at_least(correction, -_MOST_CORRECTION), _MOST_CORRECTION)
            step = where(correction == correction, newton / (1.0 + correction), newton)

            local = scale + abs(u - anchor)
            arrived = (abs(step) <= _LAST_STEP * local) & (slope > 0.0) & (slope < INF)
            farthest = at_most(u + reach * local, limit)
            trial = where(high < INF, u + step, where(step > 0.0, at_most(u + step, farthest), farthest))
            lost = ~((trial > low) & (trial < high) & (abs(step) <= 0.5 * older_step))
            lost &= active & ~arrived & (high < INF)
            if any_of(lost):
                trial = where(lost, _middle(low, high, anchor, scale), trial)
            last_u = u
            last_slope = slope
            older_step = last_step
            last_step = abs(trial - u)
            u = where(active, where(arrived, at_most(at_least(u + step, low), high), trial), u)
            active &= ~arrived & (high - low > _NARROWEST * (local + abs(u))) & (low < limit)
            reach *= reach if iteration > 2 else 1.0
        return u

    return subroutine(named_after(find_root, equation))
