"""Whether a goal is met, and when it is likely to be."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.growth.layout import AHEAD

from ...data.failures import Failures
from ...errors import as_given
from ...inference.direction import NO_FALL
from ...models.draws import quantiles
from ...models.drifting.drifting_model import RatePaths
from ...values import Floats

SIGHT = 5.0
"""Spans of the history, beyond which no date is given."""
READY, NOT_READY = "ready", "not-ready"
UNVERIFIED = "unverified"
"""The data would give "ready", but there is a doubt that can hide failures."""
_HALVINGS = 8


class Verdict(NamedTuple):
    word: str
    chance: float
    ready_time: float
    """Infinite if it is not in sight, and NaN where the verdict is unverified."""


class Goal(NamedTuple):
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
    """For goals that are not met today. It is infinite if they are not in sight.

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


def percent(chance: float, threshold: float) -> str:
    """Never 0% or 100%, and never rounded across the threshold."""
    if chance < min(0.01, threshold):
        return "under 1%"
    if chance > 0.99 >= threshold or chance == 1:
        return f"over {100 * max(threshold, 0.99):g}%"
    shown = (round(100 * chance, digits) for digits in range(6))
    return f"{next(x for x in shown if x < 100 and (x >= round(100 * threshold, 9)) == (chance >= threshold)):g}%"


def overall(groups: int, ready: int, unverified: int) -> str:
    """The verdict on several groups, each of which must be ready. One without a verdict is not."""
    if ready + unverified < groups:
        return NOT_READY
    return UNVERIFIED if unverified else READY


def in_words(
    verdict: Verdict, data: Failures, goal: str, confidence: float, direction: str, unaccepted: Sequence[str]
) -> str:
    """`unaccepted` are the codes of the doubts that keep a verdict from being ready."""
    opening = f"the chance of {goal} is {percent(verdict.chance, confidence)}"
    if verdict.word == UNVERIFIED:
        return (
            f"Unverified: the data may be incomplete ({', '.join(unaccepted)}). As it stands, {opening}, and "
            f"{100 * confidence:g}% is asked for. Mend what the warning names or, if the data is right, give "
            f"{as_given('accept', ','.join(unaccepted))}."
        )
    if verdict.word == READY:
        return f"Ready: {opening}, and {100 * confidence:g}% is asked for."
    time, opening = verdict.ready_time, f"Not ready: {opening}, short of {100 * confidence:g}%."
    if math.isinf(time) and direction in NO_FALL:
        return f"{opening} {NO_FALL[direction]}, so no date is in sight."
    if math.isinf(time):
        return f"{opening} At this trend, no date is in sight."
    when = (
        f"around {data.moment(time)}"
        if data.date(time)
        else f"in about {data.rough_span(time - data.observed_until)}"
    )
    return f"{opening} If the trend holds, it will be ready {when}."
