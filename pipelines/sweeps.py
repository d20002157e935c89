"""`sweep`: a catalogue function over a grid."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from relgrid.engine.batch import Batch, packed, with_fitted
from relgrid.engine.catalogue import Function
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.fitting import fitted_warnings
from relgrid.engine.reduction import empty_cells, merge_cells, reduced
from relgrid.engine.values import Floats
from relgrid.kernels.reduce import COUNT, GREATEST, LEAST, SUM

from .execution.runner import Job
from .grid import Grid, Tiling
from .storage.arrays import Arrays
from .storage.folder import Chunk, Part
from .study import FunctionSettings, Source, digest, load
from .summaries import QUANTILES, quantiles_of, status_counts, status_warnings

_SAMPLE = 2**18  # quantiles are exact up to this many points, and from a stratified sample beyond
_PROFILE_CELLS = 2**20
_CHUNK_NANOSECONDS = 2**28
_STORED_CHUNK = 2**20


class SweepSettings(FunctionSettings):
    reduce: bool = False
    profiles: tuple[str | list[str], ...] = ()
    chunk_size: int | None = pydantic.Field(None, ge=1)


def _profile_axes(grid: Grid, wanted: str | list[str]) -> tuple[int, ...]:
    names = [wanted] if isinstance(wanted, str) else wanted
    for name in names:
        if name not in grid.names:
            raise unknown("axis", name, grid.names, " in profiles")
    axes = tuple(sorted({grid.names.index(name) for name in names}))
    if not 1 <= len(axes) <= 2 or math.prod(grid.shape[axis] for axis in axes) > _PROFILE_CELLS:
        raise InputError(
            f"profiles has {wanted!r}: a profile takes one or two axes, and up to {_PROFILE_CELLS:,} cells."
        )
    return axes


@dataclass(frozen=True)
class _Work:
    function: Function
    grid: Grid
    tiling: Tiling
    data: Floats
    profiles: list[tuple[int, ...]]
    keep: bool

    def __call__(self, index: int) -> Chunk:
        box = self.tiling.box(index)
        batch = Batch(self.function, self.grid.numbers(box), self.data)
        # One point at random from each run of `stride`: a fixed stride could keep step with an axis.
        stride = -(-self.grid.size // _SAMPLE)
        starts = np.arange(0, batch.size, stride)
        picks = starts + np.random.default_rng(index).integers(stride, size=len(starts))
        found = reduced(batch, self.profiles, picks[picks < batch.size], self.keep)
        part = {
            "whole": found.whole,
            "places": found.places,
            "statuses": found.statuses,
            "sample": found.sample,
        }
        part |= {f"profile{k}": cells for k, cells in enumerate(found.profiles)}
        if not self.keep:
            return Chunk(part)
        columns = {**dict(zip(self.function.outputs, found.out, strict=True)), "status": found.codes}
        return Chunk(part, {name: (box, values.reshape(batch.shape)) for name, values in columns.items()})


class Sweep(Job):
    kind = "sweep"

    def __init__(self, source: Source) -> None:
        study = load(SweepSettings, source)
        settings, self.text = study.settings, study.text
        function, self._data = (
            study.function(settings.function, settings.system),
            study.failures(settings.data),
        )
        given = with_fitted(function, settings.parameters, self._data)
        self._fitted = {name: value for name, value in given.items() if name not in settings.parameters}
        grid = Grid.of(function.check_names(given), given)
        self._warnings = fitted_warnings(function, settings.parameters, self._data) + grid.warnings()
        self.context = study.context(self._data)

        most = _CHUNK_NANOSECONDS // function.nanoseconds
        size = min(most, max(grid.size // 64, most // 256), math.inf if settings.reduce else _STORED_CHUNK)
        tiling = Tiling.of(grid.shape, settings.chunk_size or int(size))
        profiles = sorted({_profile_axes(grid, wanted) for wanted in settings.profiles})
        self._work = _Work(
            function, grid, tiling, packed(function, self._data), profiles, not settings.reduce
        )
        self.chunks, self.points = len(tiling), grid.size

        outputs = len(function.outputs)
        cells = sum(math.prod(tiling.tile[axis] for axis in axes) for axes in profiles)
        self.disk_bytes = self.chunks * (4096 + 32 * outputs * cells) + 8 * outputs * min(grid.size, _SAMPLE)
        if self._work.keep:
            self.disk_bytes += self.chunks * math.prod(tiling.tile) * 8 * outputs + 8 * sum(grid.shape)

    def identity(self) -> dict[str, Any]:
        work = self._work
        return {
            "function": work.function.name,
            "structure": work.function.structure,
            **work.grid.identity(self._fitted),
            "data": digest(self._data),
            "reduce": not work.keep,
            "profiles": work.profiles,
            "chunk": work.tiling.tile,
        }

    def prepare(self, out: Path) -> None:
        work, arrays = self._work, Arrays(out, "w")
        for k, axis in enumerate(work.grid.axes):
            if work.keep or any(k in axes for axes in work.profiles):
                arrays.put_axis(axis)
        if work.keep:
            layout = (work.grid.names, work.grid.shape, work.tiling.tile)
            for name, meaning in work.function.outputs.items():
                arrays.declare(name, *layout, long_name=meaning)
            arrays.declare_status(*layout)

    def task(self, index: int) -> Callable[[], Chunk]:
        return functools.partial(self._work, index)

    def merge(self, parts: Iterator[Part], out: Path) -> dict[str, Any]:
        work, grid = self._work, self._work.grid
        count = len(work.function.outputs)
        whole, places = empty_cells(count), np.zeros((count, 2), np.int64)
        profiles = [empty_cells(count, [grid.shape[axis] for axis in axes]) for axes in work.profiles]
        statuses, samples = 0, []
        for index, part in enumerate(parts):
            better = part["whole"][:, :2] * [1, -1] < whole[:, :2] * [1, -1]
            places[better] = work.tiling.first_point(index) + part["places"][better]
            merge_cells(whole, part["whole"])
            box = work.tiling.box(index)
            for k, axes in enumerate(work.profiles):
                span: Any = (..., *(box[axis] for axis in axes))
                merge_cells(profiles[k][span], part[f"profile{k}"])
            statuses += part["statuses"]
            samples.append(part["sample"])

        outputs = {}
        for k, (name, sample) in enumerate(zip(work.function.outputs, np.hstack(samples), strict=True)):
            found = {key: float(value) for key, value in _statistics(whole[k]).items()}
            at = [grid.point(int(place)) if whole[k, COUNT] else None for place in places[k]]
            outputs[name] = {
                **found,
                "min_at": at[LEAST],
                "max_at": at[GREATEST],
                "quantiles": quantiles_of(sample),
            }
        self._store_reductions(Arrays(out), outputs, profiles)
        counts = status_counts(np.atleast_1d(statuses).tolist())
        return {
            "function": work.function.name,
            "points": grid.size,
            "axes": dict(zip(grid.names, grid.shape, strict=True)),
            "fitted": self._fitted,
            "statuses": counts,
            "outputs": outputs,
            "quantiles_exact": grid.size <= _SAMPLE,
            "warnings": self._warnings + status_warnings(counts),
        }

    def _store_reductions(self, arrays: Arrays, outputs: dict[str, Any], profiles: list[Floats]) -> None:
        work, names = self._work, [*outputs, "status"] * self._work.keep
        for axes, cells in zip(work.profiles, profiles, strict=True):
            dims = [work.grid.names[axis] for axis in axes]
            for name, its_cells in zip(outputs, cells, strict=True):
                for key, values in _statistics(its_cells).items():
                    names.append(f"{name}_{key}_by_{'_'.join(dims)}")
                    arrays.put(names[-1], dims, values)
        if not work.keep:
            arrays.put("quantile", ["quantile"], QUANTILES)
            for name, found in outputs.items():
                arrays.put(f"{name}_quantiles", ["quantile"], list(found["quantiles"].values()))
                for key in ("min", "max", "mean"):
                    arrays.put(f"{name}_{key}", [], found[key])
                names += [f"{name}_{key}" for key in ("quantiles", "min", "max", "mean")]
        arrays.describe(names)


def _statistics(cells: Floats) -> dict[str, Floats]:
    mean = cells[SUM] / np.maximum(cells[COUNT], 1)
    named = {"min": cells[LEAST], "max": cells[GREATEST], "mean": mean}
    return {key: np.where(cells[COUNT] > 0, values, np.nan) for key, values in named.items()}
