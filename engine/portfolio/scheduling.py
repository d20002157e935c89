"""Who tests when: projects in turn, each without a break, among so many testers."""

import bisect
import itertools
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..values import Floats, Ints, Mask

ROUNDING = 1e-9


class Rota(NamedTuple):
    """When each project starts, and whom it waits for."""

    starts: Floats
    handovers: Ints
    """Rows of a project, and a later one that waits for it or for its testers. The later ones are in turn."""

    def with_lengths(self, lengths: Floats, due: Floats, least: Floats) -> tuple[Floats, Floats]:
        """The starts and lengths if these handovers are kept, and each project stops when it is due."""
        starts = np.zeros(len(lengths))
        lengths = np.maximum(np.minimum(lengths, due), least)
        for before, after in self.handovers.tolist():
            starts[after] = max(starts[after], starts[before] + lengths[before])
            lengths[after] = max(min(lengths[after], due[after] - starts[after]), least[after])
        return starts, lengths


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
    after: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """Rows of a project, and one that starts only when it has ended. They make no circle."""

    @cached_property
    def queues(self) -> Mask:
        """The projects that may have to wait."""
        return np.isfinite(self.sizes)[self.crew] & (self.burn > 0)

    @cached_property
    def is_linked(self) -> Mask:
        """The projects that wait for another, or are waited for."""
        return np.bincount(self.after.ravel(), minlength=len(self.due)) > 0

    @cached_property
    def _awaited(self) -> dict[int, list[int]]:
        awaited: dict[int, list[int]] = {}
        for before, later in self.after.tolist():
            awaited.setdefault(later, []).append(before)
        return awaited

    @cached_property
    def groups(self) -> list[Ints]:
        """The rows of the projects that can delay each other, through their testers or by waiting."""
        from scipy.sparse import coo_array, csgraph

        count = len(self.due)
        rows = np.flatnonzero(self.queues)
        ends = np.vstack([self.after, np.column_stack([rows, count + self.crew[rows]])]).T
        graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), (count + len(self.sizes),) * 2)
        labels = csgraph.connected_components(graph, directed=False)[1]
        rows = np.flatnonzero(self.queues | self.is_linked)
        rows = rows[np.argsort(labels[rows], kind="stable")]
        return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1)

    @cached_property
    def latest_ends(self) -> Floats:
        """Each project's deadline, or an earlier time that leaves those who wait for it their least lengths."""
        latest = self.due.copy()
        for later in self.in_sequence(np.empty(0, np.int64))[::-1].tolist():
            for before in self._awaited.get(later, ()):
                latest[before] = min(latest[before], latest[later] - self.least[later])
        return latest

    def in_sequence(self, order: Ints) -> Ints:
        """The same order with every linked project in it, each moved ahead of those that wait for it."""
        if not len(self.after):
            return order
        placed: dict[int, None] = {}
        waiting = [*order.tolist(), *np.flatnonzero(self.is_linked).tolist()][::-1]
        while waiting:
            if missing := [before for before in self._awaited.get(waiting[-1], ()) if before not in placed]:
                waiting += missing
            else:
                placed[waiting.pop()] = None
        return np.array(list(placed))

    def rota(self, order: Ints, lengths: Floats) -> Rota:
        """The rota in which each project starts as soon as it can, and takes the testers who waited least.

        A project that is not in the order takes no testers.
        """
        starts = np.zeros(len(lengths))
        handovers = []
        free: dict[int, list[tuple[float, int, float]]] = {}  # from when, after which project, how many
        takes_testers = np.zeros(len(lengths), bool)
        takes_testers[order] = self.queues[order]
        for k in self.in_sequence(order[takes_testers[order]]).tolist():
            for before in self._awaited.get(k, ()):
                handovers.append((before, k))
                starts[k] = max(starts[k], starts[before] + lengths[before])
            if not takes_testers[k]:
                continue
            crew = int(self.crew[k])
            wanted = float(self.burn[k])
            spells = free.setdefault(crew, [(0.0, -1, float(self.sizes[crew]))])
            sums = itertools.accumulate(count for _, _, count in spells)
            start = next(
                spell[0] for spell, n in zip(spells, sums, strict=True) if n > wanted * (1 - ROUNDING)
            )
            start = max(start, float(starts[k]))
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
        order = np.lexsort((-weights, self.latest_ends))
        return order[lengths[order] > 0]

    def fitted_in(self, lengths: Floats, weights: Floats) -> Floats | None:
        """The starts if the projects go by their urgency; None where one of them is then late."""
        starts = self.rota(self.by_urgency(lengths, weights), lengths).starts
        return None if self.overruns(starts, lengths).any() else starts

    def overruns(self, starts: Floats, lengths: Floats) -> Mask:
        """The projects that would end after their deadlines. One that waits for another ends no sooner than it."""
        return ((lengths > 0) | self.is_linked) & (starts + lengths > self.due * (1 + ROUNDING))
