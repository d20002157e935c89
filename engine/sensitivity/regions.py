"""Where a condition holds: the box of inputs that best explains it, as in scenario discovery.

A box's coverage is the share of the scenarios with the condition that lie in it, and its density the share of those in
it that have the condition. The box with the greatest harmonic mean of the two is sought, one side at a time.
"""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..values import Floats, Mask
from .uncertain_function import names_of, value_of

_ROUNDS = 50
_LEAST_GAIN = 0.01  # of the harmonic mean: a side that adds less is left out


class Condition(NamedTuple):
    """Comparisons that must all hold."""

    text: str
    formula: str
    """It is 1 where they do, 0 where they do not, and NaN where that is not known."""
    names: list[str]

    @classmethod
    def of(cls, text: str, known: Collection[str]) -> "Condition":
        """Read comparisons that are joined by `and`."""
        parts = re.split(r"\s+and\s+", text := " ".join(text.split()))
        if not all(re.search("[<>]|[=!]=", part) for part in parts) or " or " in text:
            raise InputError(f'condition = {text!r:.60}: give comparisons, as in "time > 60 and cost < 900".')
        formula = "*".join(f"where({part}, 1, 0)" for part in parts)
        return cls(text, formula, names_of(formula, "the condition", known))

    def holds(self, columns: Mapping[str, Floats], count: int) -> Floats:
        """The formula's value in each of so many scenarios."""
        return np.broadcast_to(value_of(self.formula, columns), count)


class Side(NamedTuple):
    """What a box asks of one input: to lie from `low` to `high`, or to be one of the `kinds`."""

    low: float = -np.inf
    high: float = np.inf
    kinds: tuple[float, ...] | None = None

    def holds(self, values: Floats) -> Mask:
        """Whether each value passes."""
        return (
            (self.low <= values) & (values <= self.high)
            if self.kinds is None
            else np.isin(values, self.kinds)
        )


def inside(box: Mapping[str, Side], columns: Mapping[str, Floats], count: int) -> Mask:
    """Whether each of so many scenarios lies in a box."""
    return np.all([np.ones(count, bool), *(side.holds(columns[name]) for name, side in box.items())], axis=0)


def _best_side(values: Floats, gains: Floats, is_ordered: bool) -> Side:
    """The range, or the kinds, with the greatest sum of gains."""
    different, places = np.unique(values, return_inverse=True)
    sums = np.bincount(places, gains)
    if not is_ordered:
        return Side(kinds=tuple(different[sums > 0].tolist()))
    running = np.append(0, sums.cumsum())
    stop = max(int((running - np.minimum.accumulate(running)).argmax()), 1)
    start = int(running[:stop].argmin())
    return Side(
        different[start] if start else -np.inf, different[stop - 1] if stop < len(different) else np.inf
    )


def find_box(columns: Mapping[str, Floats], holds: Mask, unordered: Collection[str]) -> dict[str, Side]:
    """The box in these inputs that best explains where the condition `holds`. It may have no side."""

    def score(box: Mapping[str, Side]) -> float:
        within = inside(box, columns, len(holds))
        return 2 * np.count_nonzero(holds & within) / (np.count_nonzero(holds) + np.count_nonzero(within))

    def without(box: Mapping[str, Side], name: str) -> dict[str, Side]:
        return {other: side for other, side in box.items() if other != name}

    def improved(box: dict[str, Side], names: Collection[str]) -> dict[str, Side]:
        """Whatever raises the sum of 2·holds − score over the box raises the score (Dinkelbach, 1967)."""
        for _ in range(_ROUNDS):
            now = score(box)
            tried = [box]
            for name in names:
                rest = inside(without(box, name), columns, len(holds))
                side = _best_side(columns[name][rest], 2.0 * holds[rest] - now, name not in unordered)
                tried.append(box | {name: side})
            if (best := max(tried, key=score)) is box:
                break
            box = best
        return box

    box = improved({}, columns)
    while box:
        fewer = [without(box, name) for name in box]
        for name, side in box.items():
            if np.isfinite([side.low, side.high]).all():
                fewer += [box | {name: Side(low=side.low)}, box | {name: Side(high=side.high)}]
        if score(simpler := max(fewer, key=score)) < score(box) - _LEAST_GAIN:
            break
        box = simpler
    return box
