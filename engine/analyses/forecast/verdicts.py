"""Whether a goal is met, and when it is likely to be."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.growth.layout import AHEAD

from ...models.draws import quantiles
from ...values import Floats

SIGHT = 5.0
"""The furthest that a date is given, in spans of the history."""
READY, NOT_READY = "ready", "not-ready"
UNVERIFIED = "unverified"
"""The data would give "ready", but there is a doubt that can hide failures."""
_HALVINGS = 8  # of the bisection for a date

Outlook = Callable[[float], list[float]]
"""From a wait to the factor by which each limit's count has then moved."""


class Verdict(NamedTuple):
    """Whether the goals are met, their chance, and from when they will be."""

    word: str
    chance: float
    ready_time: float
    """Infinite if it is not in sight, and NaN where the verdict is unverified."""


class CountLimit(NamedTuple):
    """An upper limit on a count, with how that count moves along the paths."""

    most: int
    means: Callable[[float], Floats]
    """Each path's mean count, if the period starts so much later."""
    counts: Callable[[float], Floats]
    """Each path's count, if its mean were so many times that of today's period."""


def chance_of(limits: Sequence[CountLimit], factors: Sequence[float]) -> float:
    """The chance of keeping all limits at once, with the mean of each multiplied by its factor."""
    met, *others = (limit.counts(factor) <= limit.most for limit, factor in zip(limits, factors, strict=True))
    for other in others:
        met &= other
    return np.count_nonzero(met) / len(met)


def outlook_of(limits: Sequence[CountLimit], paths: int) -> Outlook:
    """A later verdict will rest on more data. So it is taken to have today's spread, around its own time's median."""

    def medians(wait: float) -> list[float]:
        return [quantiles(limit.means(wait)[:paths], [0.5])[0] for limit in limits]

    today = medians(0.0)
    return lambda wait: [later / now if now else 1.0 for later, now in zip(medians(wait), today, strict=True)]


def wait_until_met(chance: Callable[[float], float], confidence: float, span: float) -> float:
    """The wait until a chance that is too low today reaches the confidence. It is infinite if that is not in sight."""
    low = 0.0
    for high in (span * place for place in (*AHEAD[2::3], SIGHT) if place <= SIGHT):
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
