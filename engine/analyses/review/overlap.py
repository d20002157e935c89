"""The chance of meeting several goals at once, whose filters may count the same reports.

Each limit keeps the chance that its own forecast gives it. A Gaussian copula joins them. A count varies because its
rate is uncertain, and by Poisson noise. Two filters share their noise as far as they share their reports. They share
their rates' luck to the same extent, and a little beyond, since they belong to one product. Open bugs follow their
filter's count as closely as they do on its paths, and otherwise depend on the pace of repair, which is shared alike.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.cells.names import key
from ...data.projects import Goal
from ...values import Floats
from ..forecast.simulation import Futures

Conditions = tuple[str, ...]
"""A goal's filter: the conditions of its `where`."""

_TOGETHER = 0.1  # the correlation of the rates under two filters that share no report
_DRAWS = 20_000


def parsed(condition: str) -> tuple[str, bool, frozenset[str]]:
    """A condition's column, whether it keeps or drops, and its values."""
    column, _, values = condition.partition("=")
    listed = (value.strip().casefold() for value in values.removeprefix("=").split(","))
    return key(column.strip().removesuffix("!")), not column.strip().endswith("!"), frozenset(listed)


def is_within(inner: Conditions, outer: Conditions) -> bool:
    """Whether the words alone show that every report that meets one filter meets the other."""
    own = list(map(parsed, inner))
    return all(
        any(
            (column, keeps) == (its_column, it_keeps)
            and (values <= its_values if keeps else values >= its_values)
            for column, keeps, values in own
        )
        for its_column, it_keeps, its_values in map(parsed, outer)
    )


class _Limit(NamedTuple):
    goal: int
    place: int
    """Among the limits of its goal."""
    is_on_open_bugs: bool
    most: int


def _binding(goals: Sequence[Goal]) -> list[_Limit]:
    """The goals' limits, less each that is kept whenever another is."""

    def implies(limit: _Limit, other: _Limit) -> bool:
        is_stricter = limit.is_on_open_bugs == other.is_on_open_bugs and limit.most <= other.most
        return is_stricter and is_within(goals[other.goal].where, goals[limit.goal].where)

    binding: list[_Limit] = []
    for number, goal in enumerate(goals):
        given = [each for each in ((False, goal.max_failures), (True, goal.max_open)) if each[1] is not None]
        for place, (is_on_open_bugs, most) in enumerate(given):
            limit = _Limit(number, place, is_on_open_bugs, most or 0)
            if not any(implies(other, limit) for other in binding):
                binding = [*(other for other in binding if not implies(limit, other)), limit]
    return binding


def _correlation(first: Floats, second: Floats) -> float:
    """That of two counts along the paths, on the scale of their square roots. It is never negative."""
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return max(float(np.corrcoef(np.sqrt(first), np.sqrt(second))[0, 1]), 0.0)


@functools.lru_cache(2)
def _normals(seed: int, rows: int) -> Floats:
    return np.random.default_rng([seed, 4]).standard_normal((rows, _DRAWS))


class JointChance:
    """Joins the chances of several goals' limits."""

    def __init__(
        self, goals: Sequence[Goal], futures: Sequence[Futures], overlaps: Floats, seed: int
    ) -> None:
        """`overlaps` has a row and a column for each goal, with 1 for the same reports and 0 for none in common."""
        self._limits = _binding(goals)
        owners = [limit.goal for limit in self._limits]
        noise = overlaps[np.ix_(owners, owners)]
        luck = _TOGETHER + (1 - _TOGETHER) * noise
        # How closely each limited count follows its filter's rate, its Poisson noise, and the pace of repair.
        loadings = np.empty((3, len(owners)))
        for column, limit in enumerate(self._limits):
            _, means, counts, still_open = futures[limit.goal]
            by_rate = _correlation(means[: len(counts)], counts)
            by_count = (
                _correlation(counts, still_open) if limit.is_on_open_bugs and still_open is not None else 1
            )
            loadings[:, column] = np.sqrt(
                [by_rate**2 * by_count**2, (1 - by_rate**2) * by_count**2, 1 - by_count**2]
            )
        correlations = sum(
            np.outer(row, row) * part for row, part in zip(loadings, (luck, noise, luck), strict=True)
        )
        values, vectors = np.linalg.eigh(correlations)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        self._scores = root @ _normals(seed, len(owners))
        self._ordered = np.sort(self._scores, axis=1)

    def of(self, chances: Sequence[float], by_limit: Sequence[Sequence[float]]) -> float:
        """The chance of all goals, from that of each goal, and those of its limits one by one."""
        if len({limit.goal for limit in self._limits}) == 1:
            return min(chances)
        met = np.ones(_DRAWS, bool)
        for limit, scores, ordered in zip(self._limits, self._scores, self._ordered, strict=True):
            kept = round(by_limit[limit.goal][limit.place] * _DRAWS)
            met &= scores <= ordered[kept - 1] if kept else False
        least = sum(chances) - (len(chances) - 1)
        return min(max(np.count_nonzero(met) / _DRAWS, least), *chances)
