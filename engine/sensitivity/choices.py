"""The choices that a study prices in every scenario, as a small pilot sample lays them out.

They lie on grids of round numbers: a coarse one over the whole range, finer ones where the scenarios' own best choices
lie, and the finest around the pilot's answers. The pilot does not rest on `samples`, so a study can be extended.
"""

import hashlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relgrid.kernels.sampling.choices import THRESHOLDS

from ..results.formatting import Json
from ..values import Floats, Mask
from .decision import Decision, Variable
from .factors import DiscreteFactor
from .inputs import Columns, Inputs
from .scenarios import PILOT, generator, normal_scores
from .uncertain_function import UncertainFunction

BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)
_PADDED_TO = 32  # a multiple of the lanes on any CPU
_SCOUTS, _PILOT, _CONSTRAINED_PILOT = 2**8, 2**10, 2**12  # scenarios
_IN_THE_TAIL = 32  # of the pilot, at least
_TAILS = np.array([2.6, 1.7, 1.3, 1, 0.75, 0.55, 0.3])  # the shares above the thresholds, in tails
assert len(_TAILS) == THRESHOLDS
_ZOOMS = 12


class _Cells(NamedTuple):
    """The cells along each variable in a grid."""

    whole: int
    skirt: int
    spread: int
    fine: int


_CELLS = {1: _Cells(48, 4, 48, 28), 2: _Cells(12, 3, 13, 10)}


class _Grid(NamedTuple):
    """Round numbers within a box, which is [low | high, variable]."""

    box: Floats
    steps: Floats
    points: Floats


def _round_step(width: float) -> float:
    power = 10.0 ** math.floor(math.log10(width))
    return min(
        (power * factor for factor in (1, 2, 2.5, 5, 10)), key=lambda step: abs(math.log(step / width))
    )


def _grid(variables: Sequence[Variable], box: Floats, cells: int) -> _Grid:
    ends = np.array([(variable.low, variable.high) for variable in variables]).T
    box = np.clip(box, ends[0], ends[1])
    lines, steps = [], []
    for variable, (low, high) in zip(variables, box.T, strict=True):
        if variable.values:
            line, step = np.array(variable.values), 0.0
        else:
            step = _round_step(max((high - low) / cells, 1e-9 * max(abs(low), abs(high)), 1e-300))
            step = max(math.floor(step), 1) if variable.is_whole else step
            numbers = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
            own_ends = [end for end in (variable.low, variable.high) if low <= end <= high]
            line = np.clip([*(float(f"{x:.12g}") for x in numbers), *own_ends], variable.low, variable.high)
        lines.append(np.unique(np.ceil(line) if variable.is_whole else line))
        steps.append(0.0 if variable.is_whole and step == 1 else step)
    points = np.array(list(itertools.product(*lines))).reshape(-1, len(variables))
    return _Grid(box, np.array(steps), points)


def _points_of(grids: Sequence[_Grid]) -> Floats:
    return np.unique(np.vstack([grid.points for grid in grids]), axis=0)


def _spacings(grids: Sequence[_Grid], points: Floats) -> Floats:
    """For each point, the steps of the finest grid that surrounds it. The first grid is the whole range."""
    spacings = np.tile(grids[0].steps, (len(points), 1))
    for box, steps, _ in grids[1:]:
        low, high = np.where(
            box == grids[0].box, [[-np.inf], [np.inf]], box + 0.999 * np.outer([1, -1], steps)
        )
        is_inside = ((low <= points) & (points <= high) | (steps == 0)).all(axis=1)
        spacings[is_inside] = np.minimum(spacings[is_inside], steps)
    return spacings


def padded(values: Floats) -> Floats:
    """With the last along the last axis repeated, to fill whole lanes."""
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % _PADDED_TO)], "edge")


def _columns(decision: Decision, points: Floats) -> Columns:
    return dict(zip(decision.names, np.ascontiguousarray(padded(points.T)), strict=True))


class _Pilot:
    """Some scenarios' costs, by choice and scenario. A scenario without any cost is left out."""

    def __init__(
        self,
        function: UncertainFunction,
        decision: Decision,
        scenarios: Columns,
        points: Floats,
        slack: float = 0,
    ) -> None:
        """A choice is allowed if it misses the constraint's chance by no more than `slack`."""
        constraint = decision.constraint
        wanted = [function.outputs.index(own.output) for own in (decision, constraint) if own]
        values = np.empty((len(wanted), len(points), len(next(iter(scenarios.values())))))
        for rows, outputs, _ in function.over_choices(scenarios, _columns(decision, points)):
            for own, output in zip(values, wanted, strict=True):
                own[:, rows] = outputs[output, :, : len(points)].T
        is_finite = np.isfinite(values[0])
        if not is_finite.all():
            values[0][~is_finite] = np.inf
            has_cost = is_finite.any(axis=0)
            values = values[..., has_cost if has_cost.any() else slice(1)]
        self.costs = values[0]
        self.ranked = np.sort(self.costs)
        self.allowed = np.ones(len(points), bool)
        self.levels = np.empty(0)
        if constraint:
            signed = constraint.sign * values[1]
            chances = (signed <= constraint.bound).mean(axis=1)
            self.allowed = chances >= min(constraint.chance - slack, chances.max())
            self.levels = constraint.sign * np.sort(signed)[:, self._place(constraint.chance)]
        self.own_best = np.where(self.allowed[:, None], self.costs, np.inf).argmin(axis=0)
        self._tail = decision.tail

    def _place(self, share: float) -> int:
        return min(max(math.ceil(share * self.costs.shape[1]) - 1, 0), self.costs.shape[1] - 1)

    def quantiles(self, shares: Sequence[float]) -> Floats:
        return self.ranked[:, [self._place(share) for share in shares]].T

    @np.errstate(invalid="ignore", over="ignore")
    def answers(self) -> list[int]:
        """The choices of least mean, CVaR and regret."""
        least = self.costs[self.own_best, np.arange(len(self.own_best))]
        dearest = self.ranked[:, self._place(1 - self._tail) :]
        criteria = self.costs.mean(axis=1), dearest.mean(axis=1), np.fmax.reduce(self.costs - least, axis=1)
        return [int(np.where(self.allowed & (own < np.inf), own, np.inf).argmin()) for own in criteria]


def _around(points: Floats, reach: Floats) -> Floats:
    return np.array([(points - reach).min(axis=0), (points + reach).max(axis=0)])


def _grids(function: UncertainFunction, decision: Decision, scenarios: Columns) -> list[_Grid]:
    variables = decision.variables
    is_free = np.array([not variable.values for variable in variables])
    cells = _CELLS[len(variables)]
    whole = _grid(variables, np.array([[-np.inf], [np.inf]]), cells.whole)
    if not is_free.any():
        return [whole]
    scouts = {name: values[:_SCOUTS] for name, values in scenarios.items()}
    spread = whole
    for _ in range(_ZOOMS):
        pilot = _Pilot(function, decision, scouts, points := _points_of([whole, spread]))
        chosen = [*pilot.own_best, *pilot.answers()]
        box = _around(points[chosen], _spacings([whole, spread], points)[chosen])
        before, spread = spread, _grid(variables, box, cells.spread)
        if (spread.steps >= 0.4 * before.steps).all():
            break
    grids = [whole, spread]
    # A later scenario's best choice may lie beyond those of the pilot.
    reach = np.ptp(spread.box, axis=0)
    for factor in (0.15, 0.5, 2, 8, 32):
        if (factor * reach < np.ptp(whole.box, axis=0))[is_free].any():
            grids.append(_grid(variables, _around(spread.box, factor * reach), 3 * cells.skirt))
    pilot = _Pilot(function, decision, scouts, points := _points_of(grids))
    middle = np.quantile(points[pilot.own_best], [0.1, 0.9], axis=0)
    grids.append(_grid(variables, _around(middle, spread.steps), cells.spread))
    pilot = _Pilot(function, decision, scenarios, points := _points_of(grids))
    spacings = _spacings(grids, points)
    return grids + [
        _grid(variables, _around(points[[k]], 1.5 * spacings[k]), cells.fine) for k in pilot.answers()
    ]


@dataclass(frozen=True)
class Choices:
    """The choices of a decision. Each array has one for each, along its last axis."""

    decision: Decision
    points: Floats
    """A row for each variable."""
    spacings: Floats
    """The distance to a choice's neighbours, where the best may lie between them, and else 0."""
    allowed: Mask
    """Whether the pilot finds that it meets the constraint. A scenario's own best choice is one of those."""
    thresholds: Floats
    """Rising costs around the one at which its tail begins."""
    bands: Floats
    """The pilot's quantiles of its cost, at BANDS."""
    levels: Floats
    """The level that the constrained output keeps to with the constraint's chance, in the pilot."""
    usual: int
    """The choice that is cheapest in the pilot."""
    has_atoms: bool
    """Whether an input has only some values, so that a choice may meet the constraint's chance exactly."""

    @classmethod
    def of(cls, decision: Decision, function: UncertainFunction, inputs: Inputs, seed: int) -> "Choices":
        """Run the pilot."""
        least = _CONSTRAINED_PILOT if decision.constraint else _PILOT
        size = max(least, 2 ** math.ceil(math.log2(_IN_THE_TAIL / decision.tail)))
        noises = normal_scores(len(inputs.factors), range(size), generator(seed, PILOT))
        scenarios = inputs.at(inputs.correlated(noises))
        grids = _grids(function, decision, scenarios)
        has_atoms = any(isinstance(factor, DiscreteFactor) for factor in inputs.factors)
        pilot = _Pilot(function, decision, scenarios, points := _points_of(grids), 2 * has_atoms / size)
        thresholds = np.minimum(pilot.quantiles((1 - decision.tail * _TAILS).tolist()), 1e300)
        spacings = _spacings(grids, points).T
        bands = pilot.quantiles(BANDS)
        return cls(
            decision,
            points.T,
            spacings,
            pilot.allowed,
            thresholds,
            bands,
            pilot.levels,
            pilot.answers()[0],
            has_atoms,
        )

    def __len__(self) -> int:
        return self.points.shape[1]

    def identity(self) -> Json:
        """The decision and its choices, as a study's identity records them."""
        digest = hashlib.sha256(self.points.tobytes() + self.allowed.tobytes()).hexdigest()[:16]
        return self.decision.identity() | {"choices": digest}

    @property
    def columns(self) -> Columns:
        """Each variable's values, in whole lanes."""
        return _columns(self.decision, self.points.T)

    @property
    def barred(self) -> Floats:
        """∞ for a choice that is not allowed or only fills a lane, and else 0."""
        barred = padded(np.where(self.allowed, 0.0, np.inf))
        barred[len(self) :] = np.inf
        return barred

    @property
    def is_on_edge(self) -> Mask:
        """Whether each choice lies on an end of each variable's range."""
        ends = np.array([(variable.low, variable.high) for variable in self.decision.variables])
        return (self.points == ends[:, :1]) | (self.points == ends[:, 1:])

    def neighbours(self, choice: int) -> Mask:
        """The others next to a choice. Along a variable at whose end it lies, it has none."""
        reach = 1.01 * np.where(self.is_on_edge[:, choice], 0, self.spacings[:, choice])
        is_near = (np.abs(self.points - self.points[:, [choice]]) <= reach[:, None]).all(axis=0)
        return is_near & (np.arange(len(self)) != choice)

    @cached_property
    def reaches(self) -> Floats:
        """How far from each choice a scenario's own best is sought: not at all next to one that is not allowed."""
        reaches = self.spacings.copy()
        for choice in np.flatnonzero(self.allowed & reaches.any(axis=0)) if not self.allowed.all() else ():
            reaches[:, choice] *= self.allowed[self.neighbours(int(choice))].all()
        return reaches

    def named(self, choice: int) -> dict[str, float]:
        """The variables' values."""
        return dict(zip(self.decision.names, self.points[:, choice].tolist(), strict=True))
