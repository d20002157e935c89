"""`simulate`: path ensembles over a grid. Every point has the same random numbers, so differences are smooth."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pydantic

from relgrid.engine.batches.fitted_parameters import FittedParameters
from relgrid.engine.batches.from_data import of_ito
from relgrid.engine.catalogue.ito import ENSEMBLE, MODEL
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError
from relgrid.engine.inference.diagnostics import messages, of_data
from relgrid.engine.models.ito.ensembles import (
    BINS,
    USUAL_QUANTILES,
    Ensemble,
    SimulationPlan,
    Tally,
    add_tallies,
    parameters_for,
)
from relgrid.engine.models.ito.observed_path import path_of
from relgrid.engine.parameters import NON_NEGATIVE, Parameter
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats, checked, is_varied, single

from ..execution.job import Job, Task
from ..storage.arrays import Arrays, ChunkFiles, file_count
from ..storage.grid import Grid, Tiling, axis_of
from ..storage.legacy import ChunkReader
from ..storage.parts import Part
from ..storage.workspace import Chunk
from .study import Settings, Source, load

_CHUNK_STEPS = 2**25
_CHUNK_CELLS = 2**23  # results that an enlarged chunk may hold
_ENOUGH_CHUNKS = 64  # to keep every worker busy
_MOST_TIMES = 10_000
_LISTED = 12  # points whose last values the summary lists


class SimulationSettings(Settings):
    """The keys of a `simulate` study file. `SimulationPlan.of` checks those that it takes."""

    function: str = "sde-measures"
    times: object
    paths: object = 10_000
    seed: object = 0
    quantiles: object = USUAL_QUANTILES
    samples: object = 0
    thresholds: object = ()
    chunk_size: int | None = pydantic.Field(None, ge=1)

    @pydantic.field_validator("function")
    @classmethod
    def _is_ito(cls, name: str) -> str:
        if name != "sde-measures":
            raise ValueError(
                "only sde-measures is simulated. Others are run by `relgrid sweep` or `sensitivity`"
            )
        return name


def _at_last_time(results: dict[str, Floats]) -> Floats:
    """The mean, its error and the variance at the last time, with a row for each of the first few points."""
    flat = (results[name].reshape(-1, results[name].shape[-1]) for name in ("mean", "mean_error", "variance"))
    return np.column_stack([values[:_LISTED, -1] for values in flat])


@dataclass(frozen=True)
class _Work:
    """Computes one chunk: a tile of points with all their paths, or one point with a piece of its paths."""

    plan: SimulationPlan
    grid: Grid
    tiling: Tiling
    pieces: int
    """The number of chunks that share each point's paths."""
    refitting: FittedParameters | None
    """Gives each point its fitted parameters, where they depend on an axis."""

    def ensembles(self, tile: int) -> list[Ensemble]:
        """The ensemble at each point of a tile."""
        numbers = self.grid.numbers(self.tiling.box(tile))
        if self.refitting:
            numbers |= {name: np.asarray(values) for name, values in self.refitting.at(numbers)[0].items()}
        columns = (column.ravel().tolist() for column in np.broadcast_arrays(*numbers.values()))
        return [
            Ensemble(self.plan, dict(zip(numbers, values, strict=True)))
            for values in zip(*columns, strict=True)
        ]

    def chunk_of(self, tile: int, results: Sequence[dict[str, Floats]]) -> Chunk:
        """The chunk that stores the statistics of each point of a tile."""
        box = self.tiling.box(tile)
        shape = tuple(span.stop - span.start for span in box)
        stacked = {name: np.array([point[name] for point in results]) for name in results[0]}
        return Chunk(
            {"last": _at_last_time(stacked)},
            {name: (box, values.reshape(shape + values.shape[1:])) for name, values in stacked.items()},
        )

    def __call__(self, index: int) -> Chunk:
        tile, piece = divmod(index, self.pieces)
        firsts = self.plan.units
        firsts = firsts[piece * len(firsts) // self.pieces : (piece + 1) * len(firsts) // self.pieces]

        def tally(ensemble: Ensemble) -> Tally:
            return add_tallies(map(ensemble.tally_unit, firsts))

        if self.pieces > 1:
            return Chunk(tally(self.ensembles(tile)[0]))
        return self.chunk_of(
            tile, [ensemble.statistics(tally(ensemble)) for ensemble in self.ensembles(tile)]
        )


def _times(given: object) -> object:
    """The study's times, with a range written out as its values."""
    if not isinstance(given, dict):
        return given
    axis = axis_of(Parameter("times", "t", "", NON_NEGATIVE), given)
    if axis.size > _MOST_TIMES:
        raise InputError(
            f"times has {axis.size:,} steps. Steps are exact at any length, so use at most {_MOST_TIMES:,}."
        )
    return axis.at(np.arange(axis.size))


def _observed(failures: Failures | None, v: object) -> Json | None:
    """The data as a path of the model, for the fan chart."""
    if failures is None or is_varied(v):
        return None
    try:
        path = path_of(failures, v=None if v is None else single(MODEL[0], v))
    except InputError:  # too short to fit, which a study that gives every parameter does not need
        return None
    return {"start": path.start, "times": path.times, "counts": path.counts}


def _largest_sigma(grid: Grid) -> float:
    for axis in grid.axes:
        if axis.name == "sigma":
            return float(axis.at([0, axis.size - 1]).max(initial=max(axis.listed, default=0)))
    return grid.fixed["sigma"]


class Simulation(Job):
    """The job that simulates an ensemble of paths at each point of a grid of parameters."""

    kind = "simulate"

    def __init__(self, source: Source) -> None:
        study = load(SimulationSettings, source)
        settings = study.settings
        self.text = study.text
        self._data = study.failures(settings.data)
        self._from_data: FittedParameters | None = None
        self._diagnostics = []
        if self._data:
            outcome = of_ito(ENSEMBLE, settings.parameters, self._data)
            self._from_data = outcome.parameters
            self._diagnostics = of_data(self._data) + outcome.diagnostics
        self._fitted = self._from_data.point if self._from_data else {}
        given = self._fitted | settings.parameters
        grid = Grid.of(parameters_for(given), given)
        for axis in grid.axes:
            checked(axis.parameter, axis.labels(np.arange(axis.size) if axis.listed else [0, axis.size - 1]))
        plan = SimulationPlan.of(
            _times(settings.times),
            settings.paths,
            settings.seed,
            settings.quantiles,
            settings.samples,
            settings.thresholds,
        )
        self.context = study.context(self._data) | {
            "observed": _observed(self._data, settings.parameters.get("v"))
        }
        self._statistics = plan.statistics("fix_effort" in given)
        self._plan = plan
        self._grid = grid
        self._chunk_size = settings.chunk_size
        self.divide(1)

    def divide(self, growth: int) -> None:
        plan = self._plan
        grid = self._grid
        cells = sum(math.prod(len(plan.axes[axis]) for axis in axes) for axes in self._statistics.values())
        # A histogram is cleared and read once for each unit of paths, which costs about as much as BINS paths.
        steps = len(plan.times) * (plan.paths + BINS)
        least = self._chunk_size or _CHUNK_STEPS
        most = self._chunk_size or growth * _CHUNK_STEPS
        # A piece's histograms are stored, so a long point is cut into as few as keep each to some seconds.
        pieces = min(-(-steps // most), max(_ENOUGH_CHUNKS, steps // (16 * least)), len(plan.units))
        points = min(most // steps, grid.size // _ENOUGH_CHUNKS, max(least // steps, _CHUNK_CELLS // cells))
        refitting = self._from_data if self._from_data and self._from_data.varies else None
        self._work = _Work(plan, grid, Tiling.of(grid.shape, points), pieces, refitting)
        self.chunks = len(self._work.tiling) * pieces
        self.points = grid.size * plan.paths
        own_axes = sum(len(values) > 0 for values in plan.axes.values())
        self.result_files = file_count(grid.axes, len(self._statistics), len(self._work.tiling), own_axes)
        histograms = len(self._statistics.keys() & {"quantiles", "effort_quantiles"}) if pieces > 1 else 0
        part_bytes = 4096 + histograms * 8 * BINS * len(plan.times)
        self.disk_bytes = 8 * grid.size * cells + self.chunks * part_bytes

    def identity(self) -> Json:
        work = self._work
        plan = {name: values.tolist() for name, values in work.plan.axes.items()}
        plan |= {"paths": work.plan.paths, "seed": work.plan.seed, "chunk": [*work.tiling.tile, work.pieces]}
        held = {"held": sorted(self._from_data.held)} if self._from_data and self._from_data.held else {}
        return work.grid.identity(self._fitted) | held | plan | {"data": self._data and self._data.digest}

    def prepare(self, out: Path) -> None:
        work = self._work
        arrays = Arrays(out, "w")
        arrays.describe(list(self._statistics))
        for axis in work.grid.axes:
            arrays.put_axis(axis)
        for name, values in work.plan.axes.items():
            if len(values):
                arrays.put(name, [name], values)
        for name, axes in self._statistics.items():
            own = tuple(len(work.plan.axes[axis]) for axis in axes)
            arrays.declare(name, work.grid.names + axes, work.grid.shape + own, work.tiling.tile + own)

    def task(self, index: int) -> Task:
        return functools.partial(self._work, index)

    def agrees(self, index: int, part: Part, read: ChunkReader) -> bool:
        if self._work.pieces > 1:
            return True
        stored = {name: read(name, self._work.tiling.box(index)) for name in self._statistics}
        return np.array_equal(_at_last_time(stored), part["last"], equal_nan=True)

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        work = self._work
        grid = work.grid
        last = []
        for tile in range(len(work.tiling) if work.pieces > 1 else min(len(work.tiling), _LISTED)):
            part = add_tallies(itertools.islice(parts, work.pieces))
            if work.pieces > 1:
                chunk = work.chunk_of(tile, [work.ensembles(tile)[0].statistics(part)])
                with ChunkFiles(out) as files:
                    for name, (box, values) in chunk.boxes.items():
                        files.append(name, box, values)
                part = dict(chunk.part)
            last += part["last"].tolist()
        return {
            "model": ENSEMBLE.model,
            "points": grid.size,
            "axes": dict(zip(grid.names, grid.shape, strict=True)),
            "paths": work.plan.paths,
            "times": len(work.plan.times),
            "last_time": work.plan.times[-1],
            "fitted": {} if work.refitting else self._fitted,
            "variables": list(self._statistics),
            "at_last_time": [
                grid.point(k) | dict(zip(("mean", "mean_error", "variance"), row, strict=True))
                for k, row in enumerate(last[:_LISTED])
            ],
            "warnings": messages(self._diagnostics + work.plan.diagnostics(_largest_sigma(grid))),
        }
