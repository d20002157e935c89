"""Projects' mean costs over their draws, exactly and as cubic pieces with a measured error.

The search for a price asks for every project's global minimum some fifty times, which tables make cheap.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..costs.cost import Cost
from ..models.curves import Curves
from ..models.draws import Draws
from ..roots import find_root
from ..values import Floats, Ints

Measure = Callable[[Cost, Curves, Floats], Floats]

_TOLERANCE = 1e-7  # of a project's cost
_HALVINGS = 30


class Expectation(NamedTuple):
    """Projects' draws with their cost, from which any mean over the draws is taken."""

    draws: Draws
    cost: Cost
    """Its terms have a row per project."""

    def of(self, measure: Measure, projects: Ints, t: Floats) -> Floats:
        """The mean over the draws of each of `projects`, at its row of t."""
        draws = self.draws.of_projects(projects)
        with np.errstate(invalid="ignore"):
            return draws.mean(measure(self.cost[projects[draws.owners]], draws.curves, t[draws.owners]))


class Tables(NamedTuple):
    """Projects' mean costs as cubic pieces in the time."""

    sizes: Ints
    """The number of each project's pieces."""
    pieces: Floats
    """A row for each piece, as `kernels/solvers/cubics.py` describes."""
    errors: Floats
    """The most by which a project's pieces were seen to miss its cost."""
    ends: Floats
    """Each project's last local minimum, beyond which nothing is gained; infinite where its cost falls for ever."""

    @classmethod
    def empty(cls) -> "Tables":
        """The tables of no project."""
        return cls(np.empty(0, np.int64), np.empty((0, 6)), np.empty(0), np.empty(0))


def _useful_knots(expected: Expectation, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    everyone = np.arange(len(low))
    warranty = expected.cost.terms.warranty
    draws = expected.draws
    knots = draws.curves[draws.firsts].knots(
        low[:, None], high[:, None], np.where(np.isinf(warranty), 0.0, warranty)
    )
    falling = expected.of(Cost.marginal, everyone, knots) < 0
    last = np.where(falling.any(axis=1), knots.shape[1] - 1 - np.argmax(falling[:, ::-1], axis=1), -1)
    left, right = (knots[everyone, np.clip(last + k, 0, knots.shape[1] - 1), None] for k in (0, 1))
    ends = find_root(lambda t: expected.of(Cost.marginal, everyone, t) + 1e-300, left, right)
    return np.minimum(knots, ends), np.where(ends[:, 0] >= knots[:, -1], high, ends[:, 0])


def tabulate(expected: Expectation, low: Floats, high: Floats) -> Tables:
    """Each project's mean cost between its bounds, as cubic pieces.

    Simpson's rule on the slope gives each piece's rise, and a piece that misses its own middle is halved.
    """
    everyone = np.arange(len(low))
    knots, ends = _useful_knots(expected, low, high)
    at_start, at_end = expected.of(Cost.total, everyone, knots[:, [0, -1]]).T
    tolerance = _TOLERANCE * np.maximum(np.minimum(at_start, at_end), 1e-6 * at_start) + 1e-300
    spans = np.diff(knots) > 0
    spans[:, 0] |= ~spans.any(axis=1)
    owner, place = np.nonzero(spans)
    left = knots[owner, place]
    right = knots[owner, place + 1]
    kept = []
    for depth in range(_HALVINGS, -1, -1):
        width = right - left
        slopes = expected.of(Cost.marginal, owner, left[:, None] + np.outer(width, np.linspace(0, 1, 5)))
        with np.errstate(invalid="ignore"):
            slopes *= width[:, None]
            # An intensity can be infinite at 0. That piece is vanishingly short, and is taken as a line.
            if (steep := ~np.isfinite(slopes).all(axis=1) | (left == 0)).any():
                slopes[steep] = np.diff(
                    expected.of(Cost.total, owner[steep], np.column_stack([left, right])[steep])
                )
        half = slopes[:, :3] @ [1, 4, 1] / 12
        rise = slopes @ [7, 32, 12, 32, 7] / 90
        miss = abs(rise / 2 + (slopes[:, 0] - slopes[:, 4]) / 8 - half) + abs(
            rise - slopes[:, ::2] @ [1, 4, 1] / 6
        )
        fine = ~(miss > tolerance[owner]) | (depth == 0)
        kept.append(np.column_stack([owner, left, width, rise, slopes[:, 0], slopes[:, 4], miss])[fine])
        owner = owner[~fine]
        left = left[~fine]
        right = right[~fine]
        if not len(owner):
            break
        middle = 0.5 * (left + right)
        owner = np.tile(owner, 2)
        left = np.append(left, middle)
        right = np.append(middle, right)

    pieces = np.vstack(kept)
    owner, left, width, rise, before, after, miss = pieces[np.lexsort((pieces[:, 1], pieces[:, 0]))].T
    sizes = np.bincount(owner.astype(int))
    firsts = np.cumsum(sizes) - sizes
    levels = [
        start + np.cumsum(rises) for start, rises in zip(at_start, np.split(rise, firsts[1:]), strict=True)
    ]
    drift = abs(np.array([level[-1] for level in levels]) - at_end)
    cubics = [np.concatenate(levels) - rise, before, 3 * rise - 2 * before - after, before + after - 2 * rise]
    return Tables(
        sizes, np.column_stack([left, width, *cubics]), 2 * np.maximum.reduceat(miss, firsts) + drift, ends
    )
