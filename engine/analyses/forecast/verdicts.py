"""Whether a goal is met, and when it is likely to be."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.growth.layout import AHEAD

from ...models.draws import quantiles
from ...models.drifting.drifting_model import RatePaths
from ...values import Floats

SIGHT = 5.0
"""The furthest that a date is given, in spans of the history."""
READY, NOT_READY = "ready", "not-ready"
UNVERIFIED = "unverified"
"""The data would give "ready", but there is a doubt that can hide failures."""
_HALVINGS = 8  # of the bisection for a date


class Verdict(NamedTuple):
    """Whether the goals are met, their chance, and from when they will be."""

    word: str
    chance: float
    ready_time: float
    """Infinite if it is not in sight, and NaN where the verdict is unverified."""


class Goal(NamedTuple):
    """An upper limit on a count, with how that count moves along the paths."""

    most: int
    means: Callable[[float], Floats]
    """Each path's mean count, if the period starts so much later."""
    counts: Callable[[float], Floats]
    """Each path's count, if its mean were so many times that of today's period."""


def chance_of(goals: Sequence[Goal], factors: Sequence[float]) -> float:
    """The chance of all goals at once, with the mean of each multiplied by its factor."""
    met, *others = (goal.counts(factor) <= goal.most for goal, factor in zip(goals, factors, strict=True))
    for other in others:
        met &= other
    return np.count_nonzero(met) / len(met)


def wait_until_met(paths: RatePaths, goals: Sequence[Goal], confidence: float) -> float:
    """The wait until goals that are not met today will be. It is infinite if they are not in sight.

    A later verdict will rest on more data. So it is taken to have today's spread, around its own time's median.
    """

    def median(goal: Goal, wait: float) -> float:
        return quantiles(goal.means(wait)[: len(paths)], [0.5])[0]

    today = [median(goal, 0.0) for goal in goals]

    def chance(wait: float) -> float:
        pairs = zip(goals, today, strict=True)
        return chance_of(goals, [median(goal, wait) / first if first else 1.0 for goal, first in pairs])

    low = 0.0
    for high in (paths.drift.span * place for place in (*AHEAD[2::3], SIGHT) if place <= SIGHT):
        if chance(high) >= confidence:
            for _ in range(_HALVINGS):
                middle = 0.5 * (low + high)
                low, high = (low, middle) if chance(middle) >= confidence else (middle, high)
            return high
        low = high
    return math.inf


def overall(groups: int, ready: int, unverified: int) -> str:
    """The verdict on several groups, each of which must be ready. One without a verdict is not."""
    if ready + unverified < groups:
        return NOT_READY
    return UNVERIFIED if unverified else READY
