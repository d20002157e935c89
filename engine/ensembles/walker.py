"""Runs a process's paths on the grid of any level. Each has twice the steps of the last, and the same paths."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relgrid.kernels.processes import tallies, walk
from relgrid.kernels.processes.brownian import TILE

from ..errors import InputError
from ..formulas import fusing
from ..formulas.processes import Process
from ..values import Floats, Ints
from .ensemble import Point, sobol_shares
from .forcing import following_level, with_switches
from .plan import SimulationPlan, Unit
from .scheme import Passage, programs_of

MOST_STEPS = 2**20
"""Of a path whose step is given."""
_FEWEST_STEPS = 4
_STEPS_IN_A_CALL = 2**23  # of all its paths, so that Ctrl-C is heard soon
_MOST_IN_A_CALL = 2**11  # paths, whose Sobol points should stay in the cache
_NOTHING = np.empty((0, 0))


class Grid(NamedTuple):
    """The times between a path's steps."""

    nodes: Floats
    steps: Floats
    observed: Ints
    """The node of each of the plan's times."""


def base_grid(plan: SimulationPlan) -> Grid:
    """Each span between two times in equal steps, none longer than the plan's."""
    ends = np.unique(np.append(0.0, plan.times))
    spans = np.diff(ends)
    with np.errstate(over="ignore"):
        counts = np.maximum(np.ceil(spans / (plan.step or ends[-1] / _FEWEST_STEPS) - 1e-9), 1)
    if counts.sum() > MOST_STEPS:
        raise InputError(
            f"A path would take {counts.sum():,.0f} steps, and the limit is {MOST_STEPS:,}. "
            "Give a longer step, or fewer times."
        )
    counts = counts.astype(np.int64)
    firsts = np.append(0, counts.cumsum())
    steps = np.repeat(spans / counts, counts)
    nodes = np.repeat(ends[:-1], counts) + steps * (np.arange(len(steps)) - np.repeat(firsts[:-1], counts))
    return Grid(np.append(nodes, ends[-1]), steps, firsts[np.searchsorted(ends, plan.times)])


def passages_of(plan: SimulationPlan) -> tuple[Passage, ...]:
    """Each state or output whose first passage is timed, once for each value."""
    return tuple((name, level) for name, own in plan.levels.items() for level in own.tolist())


@dataclass(frozen=True)
class Walker:
    """The paths of some points that share them.

    Its series are the states, the chance of each passage, and each point's outputs. A cell is a series at one time.
    """

    process: Process
    plan: SimulationPlan
    points: Sequence[Point]
    _grids: dict[int, Grid] = field(default_factory=dict)
    _centres: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def _parameters(self) -> Floats:
        return np.array([[point[p.name] for p in self.process.parameters] for point in self.points], float)

    @cached_property
    def shared_series(self) -> int:
        """How many series come before the first point's outputs."""
        return len(self.process.starts) + len(passages_of(self.plan))

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of series and of times."""
        return self.shared_series + len(self.points) * len(self.process.outputs), len(self.plan.times)

    def _first_grid(self) -> Grid:
        even = base_grid(self.plan)
        if len(nodes := with_switches(self.process, self._parameters[0], even.nodes)) == len(even.nodes):
            return even
        return Grid(nodes, np.diff(nodes), np.searchsorted(nodes, self.plan.times))

    @property
    def following_level(self) -> tuple[int, bool]:
        """The first level that follows what the coefficients do with time alone, and whether any does."""
        return following_level(self.process, self._parameters[0], self.grid(0).nodes)

    def grid(self, level: int) -> Grid:
        """The grid of a level."""
        if not self._grids:
            self._grids[0] = self._first_grid()
        if level not in self._grids:
            nodes, steps, observed = self._grids[0]
            parts = 2**level
            inner = nodes[:-1, None] + steps[:, None] * (np.arange(parts) / parts)
            self._grids[level] = Grid(
                np.append(inner, nodes[-1]), np.repeat(steps / parts, parts), observed * parts
            )
        return self._grids[level]

    def expect(self, level: int, paths: int) -> None:
        """Say that so many paths are about to run, so that their formulas may become machine code first."""
        code, output_code, _ = programs_of(self.process, passages_of(self.plan))
        fusing.expect(code, paths * len(self.grid(level).steps))
        fusing.expect(
            output_code, paths * len(self.plan.times) * len(self.points) * bool(self.process.outputs)
        )

    def _run(
        self, level: int, unit: Unit, centres: Floats, knots: Floats, bins: Floats, keeps: bool
    ) -> tuple[Floats, list[Floats]]:
        programs = programs_of(self.process, passages_of(self.plan))
        nodes, steps, observed = self.grid(level)
        sums, kept = np.zeros((len(centres), tallies.SUMS)), []
        size = TILE * int(
            np.clip(_STEPS_IN_A_CALL // (TILE * (len(steps) + len(centres))), 1, _MOST_IN_A_CALL // TILE)
        )
        for part in unit.split(size):
            kept.append(np.empty((len(centres), part.paths)) if keeps else _NOTHING)
            shares = sobol_shares(self.plan, part, len(self.process.noises))
            paths = shares, self.plan.seed, part.first, part.paths
            walk.walk(
                *programs,
                self._parameters,
                nodes,
                steps,
                level,
                observed,
                *paths,
                centres,
                knots,
                sums,
                bins,
                kept[-1],
            )
        return sums.reshape(*self.shape, -1), kept

    def values(self, level: int, unit: Unit) -> Floats:
        """A unit's paths, with a row for each cell."""
        return np.hstack(self._run(level, unit, np.zeros(np.prod(self.shape)), _NOTHING, _NOTHING, True)[1])

    def centres(self, level: int) -> Floats:
        """What `sums` measures distances from, as [series, time]. It is a path, so a constant has no variance."""
        if level not in self._centres:
            first = self.values(level, Unit(0, 0, 0, 1)).reshape(self.shape)
            self._centres[level] = np.where(np.isfinite(first), first, 0.0)
        return self._centres[level]

    def sums(self, level: int, unit: Unit, knots: Floats = _NOTHING, bins: Floats = _NOTHING) -> Floats:
        """A unit's sums as [series, time, which]. Its values are also added to the `bins`, if there are any."""
        return self._run(level, unit, self.centres(level).ravel(), knots, bins, False)[0]
