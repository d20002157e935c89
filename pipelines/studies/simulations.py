"""`simulate`: path ensembles over a grid. Every point has the same random numbers, so differences are smooth."""

import copy
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from relgrid.engine.ensembles.ensemble import Ensemble, add_tallies
from relgrid.engine.inference.diagnostics import messages
from relgrid.engine.results.formatting import Json, show

from ..execution.job import Job, Task
from ..runs.summaries import status_counts
from ..storage import naming
from ..storage.arrays import Arrays, ChunkFiles, file_count
from ..storage.grid import Tiling
from ..storage.legacy import ChunkReader
from ..storage.parts import Part
from .simulation_chunks import (
    AT_THE_BEST_TIME,
    AT_THE_LAST_TIME,
    CHUNK_STEPS,
    LISTED,
    WARNED,
    WARNING,
    SimulationWork,
    at_last_time,
    cells_of,
    divided,
)
from .simulation_sources import SimulationSettings, simulated_grid
from .study import Source, load


class Simulation(Job):
    """The job that simulates an ensemble of paths at each point of a grid of parameters."""

    kind = "simulate"

    def __init__(self, source: Source) -> None:
        study = load(SimulationSettings, source)
        self.text = study.text
        self._data = study.failures(study.settings.data)
        self._simulated = simulated_grid(study, self._data)
        self._source, self._grid = self._simulated.source, self._simulated.grid
        self.context = study.context(self._data) | self._simulated.context
        self._chunk_size = study.settings.chunk_size
        self._axes = {name: values for name, values in self._source.plan.axes.items() if len(values)}
        self._variables = [*self._source.variables, *["status"] * self._source.is_stepped]
        self._stored_as = naming.substitutes([*self._axes, *self._grid.names, *self._variables])
        self.divide(1)

    def divide(self, growth: int) -> None:
        sizes = (self._chunk_size or each * CHUNK_STEPS for each in (1, growth))
        self._take(*divided(self._source, self._grid, *sizes))

    def _take(self, tiling: Tiling, pieces: int) -> None:
        """Divide the study in this way."""
        source, grid = self._source, self._grid
        self._work = work = SimulationWork(
            source, grid, tiling, pieces, self._simulated.refit, self._simulated.status, self._stored_as
        )
        self._ensemble = functools.lru_cache(64)(lambda tile: source.ensemble(work.points(tile)))
        self.chunks = len(tiling) * pieces
        self.points = grid.size * source.plan.paths
        self.result_files = file_count(grid.axes, len(self._variables), len(tiling), len(self._axes))
        part_bytes = 4096 + (source.tally_bytes(math.prod(tiling.tile)) if pieces > 1 else 0)
        self.disk_bytes = 8 * grid.size * cells_of(source) + self.chunks * part_bytes

    def divided_as(self, stored: Json) -> Self:
        sizes = stored.get("chunk")
        if not isinstance(sizes, list) or len(sizes) != len(self._grid.axes) + 1:
            return self
        job = copy.copy(self)
        job._take(replace(self._work.tiling, tile=tuple(sizes[:-1])), sizes[-1])
        return job

    def identity(self) -> Json:
        work, simulated = self._work, self._simulated
        own = {"chunk": [*work.tiling.tile, work.pieces], "data": self._data and self._data.digest}
        return self._grid.identity(simulated.fitted) | simulated.identity | self._source.plan.identity() | own

    def prepare(self, out: Path) -> None:
        grid, tile = self._grid, self._work.tiling.tile
        arrays = Arrays(out, "w")
        arrays.store_as(self._stored_as)
        arrays.describe(self._variables)
        for axis in grid.axes:
            arrays.put_axis(axis)
        for name, values in self._axes.items():
            arrays.put(name, [name], values)
        for name, axes in self._source.variables.items():
            own = tuple(len(self._axes[axis]) for axis in axes)
            arrays.declare(name, grid.names + axes, grid.shape + own, tile + own)
        if "status" in self._variables:
            arrays.declare_status(grid.names, grid.shape, tile)

    def task(self, index: int) -> Task:
        tile, piece = divmod(index, self._work.pieces)
        if self._work.pieces == 1:
            return functools.partial(self._work.whole, tile)
        return functools.partial(self._work.piece, self._ensemble(tile), piece)

    def agrees(self, index: int, part: Part, read: ChunkReader) -> bool:
        if self._work.pieces > 1:
            return True
        stored = {name: read(name, self._work.tiling.box(index)) for name in self._variables}
        return np.array_equal(at_last_time(self._source, stored), part["last"], equal_nan=True)

    def _by_tile(self, parts: Iterator[Part], out: Path) -> Iterator[Part]:
        """Each tile's part. One that came in pieces is put together, and stored."""
        work = self._work
        for tile in range(len(work.tiling)):
            if work.pieces == 1:
                yield next(parts)
                continue
            ensemble: Ensemble = self._ensemble(tile)
            chunk = work.chunk_of(tile, ensemble.outcomes(add_tallies(itertools.islice(parts, work.pieces))))
            with ChunkFiles(out) as files:
                for name, (box, values) in chunk.boxes.items():
                    files.append(name, box, values)
            yield chunk.part

    def _last_rows(self, number: int, last: np.ndarray) -> list[Json]:
        """A point's rows in the summary: one for each series."""
        names = [{"of": name} if prefix else {} for name, prefix in self._source.series.items()]
        rows = zip(names, last.reshape(len(names), -1).tolist(), strict=True)
        return [
            self._grid.point(number) | name | dict(zip(AT_THE_LAST_TIME, row, strict=True))
            for name, row in rows
        ]

    def _warning(self, first: int, count: int, message: str) -> str:
        if self._grid.size == 1:
            return message
        return (
            f"At {count:,} of {self._grid.size:,} points, such as {show(self._grid.point(first))}: {message}"
        )

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        grid, plan, simulated = self._grid, self._source.plan, self._simulated
        listed: dict[int, tuple[Part, int]] = {}
        warned: dict[str, tuple[int, int, str]] = {}
        statuses, ranges = [], []
        for tile, part in enumerate(self._by_tile(parts, out)):
            if self._work.tiling.first_point(tile) < LISTED:
                numbers = self._work.numbers_in_the_grid(tile)
                listed |= {int(number): (part, row) for row, number in enumerate(numbers[numbers < LISTED])}
            for code in (key.removeprefix(WARNED) for key in part if key.startswith(WARNED)):
                first, count = part[WARNED + code].tolist()
                first, before, message = warned.get(code, (first, 0, part[WARNING + code].item()))
                warned[code] = first, before + count, message
            statuses += [part["statuses"]] if "statuses" in part else []
            ranges += [part["best_range"]] if plan.objective else []
        rows = sorted(listed.items())
        summary = {
            "model": self._source.name,
            "points": grid.size,
            "axes": dict(zip(grid.names, grid.shape, strict=True)),
            "paths": plan.paths,
            "times": len(plan.times),
            "last_time": plan.times[-1],
            "fitted": {} if simulated.refit else simulated.fitted,
            "variables": self._variables,
            "at_last_time": [
                row for number, (part, k) in rows for row in self._last_rows(number, part["last"][k])
            ],
            "warnings": [
                *messages(simulated.diagnostics),
                *itertools.starmap(self._warning, warned.values()),
                *naming.warnings(self._stored_as),
            ],
        }
        if statuses:
            summary["statuses"] = status_counts(np.sum(statuses, axis=0))
        if plan.objective:
            ends = np.vstack(ranges)
            summary["best"] = {
                "of": plan.objective.words,
                "times": [np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 0])],
                "points": [
                    grid.point(number) | dict(zip(AT_THE_BEST_TIME, part["best"][k].tolist(), strict=True))
                    for number, (part, k) in rows
                ],
            }
        return summary
