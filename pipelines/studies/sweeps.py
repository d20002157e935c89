"""`sweep`: a catalogue function over a grid."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from relgrid.engine.batches.batch import Batch, packed, with_fitted
from relgrid.engine.batches.reduction import empty_cells, merge_cells, reduced
from relgrid.engine.catalogue import Function
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.inference.fitting import fitted_warnings
from relgrid.engine.values import Floats
from relgrid.kernels.drivers.reduce import COUNT, GREATEST, LEAST, SUM

from ..execution.job import Job, Task
from ..runs.summaries import QUANTILES, quantiles_of, status_counts, status_warnings
from ..storage.arrays import Arrays, file_count
from ..storage.grid import Axis, Box, Grid, Tiling
from ..storage.parts import Part
from ..storage.unchecked import Reader
from ..storage.workspace import Chunk
from .study import FunctionSettings, Source, digest, load

_SAMPLE = 2**18  # quantiles are exact up to this many points, and from a stratified sample beyond
_PROFILE_CELLS = 2**20
_CHUNK_NANOSECONDS = 2**28
_STORED_CHUNK = 2**20
_LOWER_IS_BETTER = np.array([1, -1])  # the least, and the greatest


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


class _Totals:
    """The reductions over a tiling, put together from those of its tiles in order."""

    def __init__(self, tiling: Tiling, outputs: int, profiles: list[tuple[int, ...]]) -> None:
        self._tiling, self._axes = tiling, profiles
        self._samples: list[Floats] = []
        self._part: dict[str, Any] = {
            "whole": empty_cells(outputs),
            "places": np.zeros((outputs, 2), np.int64),
            "statuses": 0,
        }
        for k, axes in enumerate(profiles):
            self._part[f"profile{k}"] = empty_cells(outputs, [tiling.shape[axis] for axis in axes])

    def add(self, part: Part) -> None:
        total, index = self._part, len(self._samples)
        better = part["whole"][:, :2] * _LOWER_IS_BETTER < total["whole"][:, :2] * _LOWER_IS_BETTER
        if better.any():
            total["places"][better] = self._tiling.first_point(index) + part["places"][better]
        merge_cells(total["whole"], part["whole"])
        for k, axes in enumerate(self._axes):
            box = self._tiling.box(index)
            merge_cells(total[f"profile{k}"][(..., *(box[axis] for axis in axes))], part[f"profile{k}"])
        total["statuses"] = total["statuses"] + part["statuses"]
        self._samples.append(part["sample"])

    def as_part(self) -> Part:
        return self._part | {"sample": np.hstack(self._samples)}


@dataclass(frozen=True)
class _Work:
    function: Function
    grid: Grid
    tiling: Tiling
    slab: int
    """The most points that are computed at once, so that a larger chunk takes no more memory."""
    data: Floats
    profiles: list[tuple[int, ...]]
    keep: bool

    def _compute(self, box: Box, random: np.random.Generator) -> tuple[Part, dict[str, Any]]:
        """The reductions over a box, and its outputs if they are kept."""
        batch = Batch(self.function, self.grid.numbers(box), self.data)
        # One point at random from each run of `stride`: a fixed stride could keep step with an axis.
        stride = -(-self.grid.size // _SAMPLE)
        starts = np.arange(0, batch.size, stride)
        picks = starts + random.integers(stride, size=len(starts))
        found = reduced(batch, self.profiles, picks[picks < batch.size], self.keep)
        part = {
            "whole": found.whole,
            "places": found.places,
            "statuses": found.statuses,
            "sample": found.sample,
        }
        part |= {f"profile{k}": cells for k, cells in enumerate(found.profiles)}
        columns = {**dict(zip(self.function.outputs, found.out, strict=True)), "status": found.codes}
        return part, columns if self.keep else {}

    def __call__(self, index: int) -> Iterator[Chunk]:
        box, random = self.tiling.box(index), np.random.default_rng(index)
        slabs = Tiling.of(tuple(span.stop - span.start for span in box), self.slab)
        totals = _Totals(slabs, len(self.function.outputs), self.profiles)
        for k in range(len(slabs)):
            spans = zip(box, slabs.box(k), strict=True)
            slab = tuple(slice(outer.start + inner.start, outer.start + inner.stop) for outer, inner in spans)
            part, columns = self._compute(slab, random)
            totals.add(part)
            yield Chunk({}, {name: (box, values) for name, values in columns.items()})
        yield Chunk(totals.as_part())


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
        size, self._may_grow = settings.chunk_size or int(size), settings.chunk_size is None
        profiles = sorted({_profile_axes(grid, wanted) for wanted in settings.profiles})
        data, keep = packed(function, self._data), not settings.reduce
        self._work = _Work(function, grid, Tiling.of(grid.shape, size), size, data, profiles, keep)
        self.points = grid.size
        self.divide(1)

    def divide(self, growth: int) -> None:
        work, grid = self._work, self._work.grid
        tiling = Tiling.of(grid.shape, work.slab * (growth if self._may_grow else 1))
        self._work, self.chunks = replace(work, tiling=tiling), len(tiling)

        outputs = len(work.function.outputs)
        cells = sum(math.prod(tiling.tile[axis] for axis in axes) for axes in work.profiles)
        self.disk_bytes = self.chunks * (4096 + 32 * outputs * cells) + 8 * outputs * min(grid.size, _SAMPLE)
        if work.keep:
            self.disk_bytes += self.chunks * math.prod(tiling.tile) * 8 * outputs + 8 * sum(grid.shape)
        small = 3 * outputs * len(work.profiles) + (0 if work.keep else 1 + 4 * outputs)
        self.result_files = file_count(
            self._stored_axes(), outputs + 1 if work.keep else 0, self.chunks, small
        )

    def _stored_axes(self) -> list[Axis]:
        work = self._work
        return [
            axis
            for k, axis in enumerate(work.grid.axes)
            if work.keep or any(k in axes for axes in work.profiles)
        ]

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
        for axis in self._stored_axes():
            arrays.put_axis(axis)
        if work.keep:
            layout = (work.grid.names, work.grid.shape, work.tiling.tile)
            for name, meaning in work.function.outputs.items():
                arrays.declare(name, *layout, long_name=meaning)
            arrays.declare_status(*layout)

    def task(self, index: int) -> Task:
        return functools.partial(self._work, index)

    def agrees(self, index: int, part: Part, read: Reader) -> bool:
        work, box = self._work, self._work.tiling.box(index)
        if not work.keep:
            return True
        for name, cells in zip(work.function.outputs, part["whole"], strict=True):
            values = np.ravel(read(name, box))
            values = values[np.isfinite(values)]
            found = [values.min(initial=np.inf), values.max(initial=-np.inf), len(values)]
            if found != cells[[LEAST, GREATEST, COUNT]].tolist():
                return False
            if abs(values.sum() - cells[SUM]) > 1e-11 * np.abs(values).sum():
                return False
        counts = np.bincount(np.ravel(read("status", box)), minlength=len(part["statuses"]))
        return np.array_equal(counts, part["statuses"])

    def merge(self, parts: Iterator[Part], out: Path) -> dict[str, Any]:
        work, grid = self._work, self._work.grid
        totals = _Totals(work.tiling, len(work.function.outputs), work.profiles)
        for part in parts:
            totals.add(part)
        total = totals.as_part()
        whole, places = total["whole"], total["places"]
        profiles = [total[f"profile{k}"] for k in range(len(work.profiles))]

        outputs = {}
        for k, (name, sample) in enumerate(zip(work.function.outputs, total["sample"], strict=True)):
            found = {key: float(value) for key, value in _statistics(whole[k]).items()}
            at = [grid.point(int(place)) if whole[k, COUNT] else None for place in places[k]]
            outputs[name] = {
                **found,
                "min_at": at[LEAST],
                "max_at": at[GREATEST],
                "quantiles": quantiles_of(sample),
            }
        self._store_reductions(Arrays(out), outputs, profiles)
        counts = status_counts(total["statuses"].tolist())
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
