"""How an ensemble over a grid is divided into chunks, and what a worker computes of one."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.engine.ensembles.best_time import VARIABLES as OF_THE_BEST_TIME
from relgrid.engine.ensembles.ensemble import Ensemble, Outcome, PathModel, Point
from relgrid.engine.results.status import WORDS
from relgrid.engine.values import Floats, Ints

from ..storage.grid import Grid, Tiling
from ..storage.workspace import Chunk

CHUNK_STEPS = 2**25
LISTED = 12
"""The points whose last values the summary lists."""
AT_THE_LAST_TIME = ("mean", "mean_error", "variance")
AT_THE_BEST_TIME = tuple(name for name, axes in OF_THE_BEST_TIME.items() if not axes)
WARNING, WARNED = "warning ", "warned "
"""Before a diagnostic's code, in a part: its message at the first point that has it; and that point and their count."""

_CHUNK_CELLS = 2**23  # results that an enlarged chunk may hold
_ENOUGH_CHUNKS = 64  # to keep every worker busy
_HISTOGRAM_PATHS = 2048  # clearing and reading a histogram costs about as much as so many

Refit = Callable[[Mapping[str, Floats]], Mapping[str, Floats]]
"""From the parameters over a box to those that data gives there."""


def cells_of(source: PathModel) -> int:
    """The numbers that are stored for each point."""
    sizes = {name: len(values) for name, values in source.plan.axes.items()}
    return sum(math.prod(sizes[axis] for axis in axes) for axes in source.variables.values())


def divided(source: PathModel, grid: Grid, least: int, most: int) -> tuple[Tiling, int]:
    """The tiles of points, and the pieces into which a tile's paths are cut, for chunks of `least` to `most` steps.

    A tile spans the axes that leave the paths as they are, so that those are drawn once.
    """
    plan, cells = source.plan, cells_of(source)
    shared, drawn = (
        tuple(axis.size if (axis.name in source.drawn) == moves else 1 for axis in grid.axes)
        for moves in (False, True)
    )
    ensembles = Tiling.of(shared, min(source.most_shared, _CHUNK_CELLS // cells))
    sharing = math.prod(ensembles.tile)
    cells *= sharing
    steps = (source.steps + (sharing - 1) * len(plan.times) // 2) * (plan.paths + _HISTOGRAM_PATHS)
    # A piece's histograms are stored, so a long point is cut into as few as keep each to some seconds.
    pieces = min(-(-steps // most), max(_ENOUGH_CHUNKS, steps // (16 * least)), len(plan.units))
    count = len(ensembles) * math.prod(drawn)
    if source.is_stepped:  # a piece needs its pilot, which is run before the chunks are sent out
        pieces = min(pieces, max(_ENOUGH_CHUNKS // count, steps // (16 * least), 1))
    each = min(most // steps, count // _ENOUGH_CHUNKS, max(least // steps, _CHUNK_CELLS // cells))
    tile = map(max, ensembles.tile, Tiling.of(drawn, each).tile)
    return Tiling(grid.shape, tuple(tile)), pieces


def at_last_time(source: PathModel, results: Mapping[str, Floats]) -> Floats:
    """Each series' mean, its error and its variance at the last time, with a row for each of the first few points."""
    names = (prefix + name for prefix in source.series.values() for name in AT_THE_LAST_TIME)
    return np.column_stack(
        [results[name].reshape(-1, results[name].shape[-1])[:LISTED, -1] for name in names]
    )


@dataclass(frozen=True)
class SimulationWork:
    """Computes one chunk: a tile of points with all their paths, or one ensemble with a piece of its paths."""

    source: PathModel
    grid: Grid
    tiling: Tiling
    pieces: int
    """The number of chunks that share each tile's paths."""
    refit: Refit | None
    fit_status: str
    """That of a process's fit, which every point has unless its own is worse."""
    stored_as: Mapping[str, str]

    def points(self, tile: int) -> list[Point]:
        """The parameters at each point of a tile, in C order."""
        numbers = self.grid.numbers(self.tiling.box(tile))
        if self.refit:
            numbers |= self.refit(numbers)
        shape = np.broadcast_shapes(*(values.shape for values in numbers.values()))
        columns = [np.broadcast_to(column, shape).ravel().tolist() for column in numbers.values()]
        return [
            dict(zip(numbers, (column[k] for column in columns), strict=True))
            for k in range(math.prod(shape))
        ]

    def numbers_in_the_grid(self, tile: int) -> Ints:
        """The flat index of each of those points."""
        spans = np.ix_(*(np.arange(span.start, span.stop) for span in self.tiling.box(tile)))
        return np.ravel(np.ravel_multi_index(spans, self.grid.shape)) if spans else np.zeros(1, np.int64)

    def chunk_of(self, tile: int, outcomes: Sequence[Outcome]) -> Chunk:
        """The chunk that stores the outcome at each point of a tile."""
        box = self.tiling.box(tile)
        stacked = {
            name: np.array([each.statistics[name] for each in outcomes]) for name in self.source.variables
        }
        part: dict[str, np.ndarray] = {"last": at_last_time(self.source, stacked)}
        if self.source.plan.objective:
            best = np.column_stack([stacked[name] for name in AT_THE_BEST_TIME])
            part |= {
                "best": best[:LISTED],
                "best_range": np.array([np.fmin.reduce(best), np.fmax.reduce(best)]),
            }
        if self.source.is_stepped:
            stacked["status"] = np.array(
                [WORDS.index(self.fit_status if each.status == "ok" else each.status) for each in outcomes],
                np.uint8,
            )
            part["statuses"] = np.bincount(stacked["status"], minlength=len(WORDS))
        for number, outcome in zip(self.numbers_in_the_grid(tile), outcomes, strict=True):
            for code, message, _ in outcome.diagnostics:
                part.setdefault(WARNING + code, np.array(str(message)))
                part.setdefault(WARNED + code, np.array([number, 0]))[1] += 1
        boxes = {}
        shape = tuple(span.stop - span.start for span in box)
        for name, values in stacked.items():
            # At the grid's edge a tile is stored at its full size.
            boxes[self.stored_as.get(name, name)] = (
                box,
                (whole := np.zeros(self.tiling.tile + values.shape[1:], values.dtype)),
            )
            whole[tuple(slice(size) for size in shape)] = values.reshape(shape + values.shape[1:])
        return Chunk(part, boxes)

    def piece(self, ensemble: Ensemble, piece: int) -> Chunk:
        """The tally of one piece of an ensemble's paths."""
        plan = self.source.plan
        units = plan.units[
            piece * len(plan.units) // self.pieces : (piece + 1) * len(plan.units) // self.pieces
        ]
        return Chunk(ensemble.tally(list(map(plan.unit, units))))

    def whole(self, tile: int) -> Chunk:
        """A tile that is not cut into pieces. Its points that have the same paths share an ensemble."""
        points = self.points(tile)
        keys = [tuple(point[name] for name in self.source.drawn) for point in points]
        outcomes: dict[int, Outcome] = {}
        for _, group in itertools.groupby(sorted(range(len(points)), key=keys.__getitem__), keys.__getitem__):
            places = list(group)
            for first in range(0, len(places), self.source.most_shared):
                own = places[first : first + self.source.most_shared]
                ensemble = self.source.ensemble([points[place] for place in own])
                outcomes.update(zip(own, ensemble.outcomes(dict(self.piece(ensemble, 0).part)), strict=True))
        return self.chunk_of(tile, [outcomes[place] for place in range(len(points))])
