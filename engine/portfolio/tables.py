"""Projects' expected costs, exactly and as cubic pieces with a measured error.

The search for a price asks for every project's global minimum some fifty times, which tables make cheap.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..decisions.costs import Costs
from ..models.curves import Curves
from ..roots import crossing
from ..values import Floats

_TOLERANCE = 1e-7  # of a project's cost


@dataclass(frozen=True)
class Outlooks:
    """Project k has `counts[k]` equally likely curves, in turn: its estimate alone, or its resamples."""

    curves: Curves
    counts: Any
    costs: Costs
    """A row per project."""

    @cached_property
    def firsts(self) -> Any:
        return np.cumsum(self.counts) - self.counts

    def each(
        self, measure: Callable[[Costs, Curves, Floats], Floats], projects: Any, t: Floats
    ) -> tuple[Floats, Any]:
        """The measure for every curve of each of `projects` at its row of t, and where each one's rows begin."""
        counts = self.counts[projects]
        starts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(owners)) + (self.firsts[projects] - starts)[owners]
        with np.errstate(over="ignore", invalid="ignore"):
            return measure(self.costs[projects[owners]], self.curves[rows], t[owners]), starts

    def mean(self, measure: Callable[[Costs, Curves, Floats], Floats], projects: Any, t: Floats) -> Floats:
        if not len(projects):
            return t
        return np.add.reduceat(*self.each(measure, projects, t)) / self.counts[projects, None]


class Tables(NamedTuple):
    sizes: Any
    """The number of each project's pieces."""
    pieces: Floats
    """As `kernels/solvers/cubics.py` describes."""
    errors: Floats
    """The most by which a project's pieces were seen to miss its cost."""
    ends: Floats
    """Its last local minimum, beyond which nothing is gained; infinite where the cost falls for ever."""


def _useful_knots(outlooks: Outlooks, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    everyone = np.arange(len(low))
    knots = outlooks.costs.knots(outlooks.curves[outlooks.firsts], low[:, None], high[:, None])
    falling = outlooks.mean(Costs.slope, everyone, knots) < 0
    last = np.where(falling.any(axis=1), knots.shape[1] - 1 - np.argmax(falling[:, ::-1], axis=1), -1)
    left, right = (knots[everyone, np.clip(last + k, 0, knots.shape[1] - 1), None] for k in (0, 1))
    ends = crossing(lambda t: outlooks.mean(Costs.slope, everyone, t) + 1e-300, left, right)
    return np.minimum(knots, ends), np.where(ends[:, 0] >= knots[:, -1], high, ends[:, 0])


def tabulate(outlooks: Outlooks, low: Floats, high: Floats) -> Tables:
    """Simpson's rule on the slope gives each piece's rise, and a piece that misses its own middle is halved."""
    everyone = np.arange(len(low))
    knots, ends = _useful_knots(outlooks, low, high)
    at_start, at_end = outlooks.mean(Costs.total, everyone, knots[:, [0, -1]]).T
    tolerance = _TOLERANCE * np.maximum(np.minimum(at_start, at_end), 1e-6 * at_start) + 1e-300
    spans = np.diff(knots) > 0
    spans[:, 0] |= ~spans.any(axis=1)
    owner, place = np.nonzero(spans)
    left, right, kept = knots[owner, place], knots[owner, place + 1], []
    for depth in range(30, -1, -1):
        width = right - left
        slopes = outlooks.mean(Costs.slope, owner, left[:, None] + np.outer(width, np.linspace(0, 1, 5)))
        with np.errstate(invalid="ignore"):
            slopes *= width[:, None]
            # An intensity can be infinite at 0. That piece is vanishingly short, and is taken as a line.
            if (steep := ~np.isfinite(slopes).all(axis=1) | (left == 0)).any():
                slopes[steep] = np.diff(
                    outlooks.mean(Costs.total, owner[steep], np.column_stack([left, right])[steep])
                )
        half, rise = slopes[:, :3] @ [1, 4, 1] / 12, slopes @ [7, 32, 12, 32, 7] / 90
        miss = abs(rise / 2 + (slopes[:, 0] - slopes[:, 4]) / 8 - half) + abs(
            rise - slopes[:, ::2] @ [1, 4, 1] / 6
        )
        fine = ~(miss > tolerance[owner]) | (depth == 0)
        kept.append(np.column_stack([owner, left, width, rise, slopes[:, 0], slopes[:, 4], miss])[fine])
        owner, left, right = owner[~fine], left[~fine], right[~fine]
        if not len(owner):
            break
        middle = 0.5 * (left + right)
        owner, left, right = np.tile(owner, 2), np.append(left, middle), np.append(middle, right)

    found = np.vstack(kept)
    owner, left, width, rise, before, after, miss = found[np.lexsort((found[:, 1], found[:, 0]))].T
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
