"""Who tests when: projects in turn, each without a break, among so many testers."""

import bisect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..values import Floats, Ints, Mask

ROUNDING = 1e-9
_EVERY_ORDER = 7  # projects of a crew, up to which all orders are tried
_SHUFFLED = 20_000  # projects, summed over the random orders that are tried for a larger one


class Rota(NamedTuple):
    """When each project starts, and whose testers it takes over."""

    starts: Floats
    handovers: Ints
    """Rows of a project, and a later one that takes over some of its testers. The later ones are in turn."""

    def with_lengths(self, lengths: Floats, due: Floats, least: Floats) -> tuple[Floats, Floats]:
        """The starts and lengths if these handovers are kept, and each project stops when it is due."""
        starts = np.zeros(len(lengths))
        lengths = np.maximum(np.minimum(lengths, due), least)
        for before, after in self.handovers.tolist():
            starts[after] = max(starts[after], starts[before] + lengths[before])
            lengths[after] = max(min(lengths[after], due[after] - starts[after]), least[after])
        return starts, lengths


class Late(NamedTuple):
    """A deadline that the testing which must be done does not keep."""

    project: int
    needed: float
    """The testers' time that must be spent by then, where that is more than they have; else 0."""
    is_proven: bool


@dataclass(frozen=True)
class Staff:
    """The crews of testers, and what each project asks of them.

    Arrays but `sizes` have a value for each project. Times count from the plan's start.
    """

    sizes: Floats
    """Each crew's testers; infinite where they are no limit."""
    crew: Ints
    burn: Floats
    """The testers that a project keeps busy."""
    least: Floats
    due: Floats

    @cached_property
    def queues(self) -> Mask:
        """The projects that may have to wait."""
        return np.isfinite(self.sizes)[self.crew] & (self.burn > 0)

    def rota(self, order: Ints, lengths: Floats) -> Rota:
        """The rota in which each project starts once enough testers are free, and takes those who waited least."""
        starts = np.zeros(len(lengths))
        handovers = []
        free: dict[int, list[tuple[float, int, float]]] = {}  # from when, after which project, how many
        for k in order[self.queues[order]].tolist():
            crew = int(self.crew[k])
            wanted = float(self.burn[k])
            spells = free.setdefault(crew, [(0.0, -1, float(self.sizes[crew]))])
            sums = itertools.accumulate(count for _, _, count in spells)
            start = next(
                spell[0] for spell, n in zip(spells, sums, strict=True) if n > wanted * (1 - ROUNDING)
            )
            place = bisect.bisect(spells, start, key=lambda spell: spell[0])
            while wanted > ROUNDING * self.burn[k]:
                since, before, count = spells.pop(place := place - 1)
                if before >= 0:
                    handovers.append((before, k))
                if count > wanted * (1 + ROUNDING):
                    spells.insert(place, (since, before, count - wanted))
                wanted -= count
            starts[k] = start
            bisect.insort(spells, (start + float(lengths[k]), k, float(self.burn[k])))
        return Rota(starts, np.array(handovers, np.int64).reshape(-1, 2))

    def by_urgency(self, lengths: Floats, weights: Floats) -> Ints:
        """The projects that have a length, by their deadlines and then by falling weight."""
        order = np.lexsort((-weights, self.due))
        return order[lengths[order] > 0]

    def fitted_in(self, lengths: Floats, weights: Floats) -> Floats | None:
        """The starts if the projects go by their urgency; None where one of them is then late."""
        starts = self.rota(self.by_urgency(lengths, weights), lengths).starts
        return None if self.overruns(starts, lengths).any() else starts

    def overruns(self, starts: Floats, lengths: Floats) -> Mask:
        """The projects that would end after their deadlines."""
        return (lengths > 0) & (starts + lengths > self.due * (1 + ROUNDING))

    def _orders(self, own: Ints) -> Iterator[Ints]:
        yield own
        if len(own) <= _EVERY_ORDER:
            yield from map(np.array, itertools.permutations(own))
            return
        random = np.random.default_rng(0)
        latest = self.due[own] - self.least[own]
        for _ in range(_SHUFFLED // len(own) + 1):
            yield own[np.argsort(latest + self.least[own] * random.random(len(own)))]

    def must_do(self) -> Ints | Late:
        """An order in which the least lengths keep every deadline, or else a deadline that they miss."""
        everyone = self.by_urgency(self.least, self.burn * self.least)
        orders = []
        for crew in np.unique(self.crew[everyone[self.queues[everyone]]]):
            own = everyone[self.queues[everyone] & (self.crew[everyone] == crew)]
            # Those that are on time even if all before them go one at a time can come last, in any plan.
            pressing = np.flatnonzero(np.cumsum(self.least[own]) > self.due[own])
            own, last = np.split(own, [pressing.max(initial=-1) + 1])
            if not len(own):
                orders.append(last)
                continue
            needs = np.cumsum(self.burn[own] * self.least[own])
            if (short := needs > self.sizes[crew] * self.due[own] * (1 + ROUNDING)).any():
                first = int(own[np.argmax(short)])
                return Late(first, float(needs[self.due[own] <= self.due[first]].max()), True)
            for order in self._orders(own):
                if not self.overruns(self.rota(order, self.least).starts, self.least)[own].any():
                    orders += [order, last]
                    break
            else:
                late = self.overruns(self.rota(own, self.least).starts, self.least)[own]
                return Late(int(own[np.argmax(late)]), 0.0, len(own) <= _EVERY_ORDER)
        return np.concatenate([everyone[:0], *orders])
