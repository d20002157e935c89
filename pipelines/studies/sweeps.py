"""`sweep`: a catalogue function over a grid."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pydantic

from relgrid.engine.batches.search_bounds import bound_warnings
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.results.formatting import Json, plain
from relgrid.engine.values import Floats
from relgrid.kernels.drivers.reduce import COUNT, GREATEST, LEAST, SUM

from ..execution.job import Job, Task
from ..runs.summaries import QUANTILES, quantiles_of, status_counts, status_warnings
from ..storage import naming
from ..storage.arrays import Arrays, file_count
from ..storage.grid import Axis, Grid, Tiling
from ..storage.legacy import ChunkReader
from ..storage.parts import Part
from .data_sets import bind_each
from .study import FunctionSettings, Source, load
from .sweep_chunks import SAMPLE, SweepChunks, joined_tiles
from .sweep_extension import EarlierPoints

_PROFILE_CELLS = 2**20
_CHUNK_NANOSECONDS = 2**28
_STORED_CHUNK = 2**20
_STATISTICS = ("min", "max", "mean")


class SweepSettings(FunctionSettings):
    """The keys of a sweep's study file."""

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


def _profile_name(output: str, statistic: str, axes: list[str]) -> str:
    return f"{output}_{statistic}_by_{'_'.join(axes)}"


def _is_within(earlier: Any, later: Any) -> bool:
    """Whether a part of a study's identity is the same, or has only gained models or data sets."""
    if isinstance(earlier, dict) and isinstance(later, dict):
        return earlier.items() <= later.items()
    return all(each in later for each in earlier or ()) if isinstance(later, list) else earlier == later


class Sweep(Job):
    """The job that evaluates a function at every point of a grid, and reduces its outputs."""

    kind = "sweep"
    growing_keys = ("axes", "fixed", "chunk", "profiles", "model", "formulas", "data")

    def __init__(self, source: Source) -> None:
        study = load(SweepSettings, source)
        settings = study.settings
        self.text = study.text
        self._sets = sets = bind_each(study)
        self._binding = sets.bindings[0]
        grid = Grid.of(self._binding.parameters, sets.given)
        self._warnings = [*sets.warnings, *grid.warnings()]
        grid = replace(grid, axes=sets.axes + grid.axes)
        self.context = study.context(None if sets.names else sets.failures[0])
        self._leading = len(sets.axes) + self._binding.listed

        most = _CHUNK_NANOSECONDS // max(binding.nanoseconds for binding in sets.bindings)
        size = min(most, max(grid.size // 64, most // 256), math.inf if settings.reduce else _STORED_CHUNK)
        size = settings.chunk_size or int(size)
        self._may_grow = settings.chunk_size is None
        # A slab is computed with one data set and under one model, which are the first axes.
        size = min(size, math.prod(grid.shape[self._leading :])) if self._leading else size
        profiles = sorted({_profile_axes(grid, wanted) for wanted in settings.profiles})
        self._profiles = list(profiles)  # those asked for; the summary has the first axes' in any case
        profiles += [(axis,) for axis in range(self._leading) if (axis,) not in profiles]
        bindings = tuple(binding.for_chunks() for binding in sets.bindings)
        keep = not settings.reduce
        self._work = SweepChunks(bindings, grid, Tiling.of(grid.shape, size), size, profiles, keep)
        self._work = replace(self._work, stored_as=naming.substitutes(self._array_names()))
        self._warnings += naming.warnings(self._work.stored_as)
        self.points = grid.size
        self.divide(1)

    def divide(self, growth: int) -> None:
        work = self._work
        grid = self._work.grid
        tiling = Tiling.of(grid.shape, work.slab * (growth if self._may_grow else 1))
        self._work = replace(work, tiling=tiling)
        self.chunks = self.joinable = len(tiling)

        outputs = len(work.binding.function.outputs)
        cells = sum(math.prod(tiling.tile[axis] for axis in axes) for axes in work.profiles)
        self.disk_bytes = self.chunks * (4096 + 32 * outputs * cells) + 8 * outputs * min(grid.size, SAMPLE)
        if work.keep:
            self.disk_bytes += self.chunks * math.prod(tiling.tile) * 8 * outputs + 8 * sum(grid.shape)
        small = 3 * outputs * len(self._profiles) + (0 if work.keep else 1 + 4 * outputs)
        self.result_files = file_count(
            self._stored_axes(), outputs + 1 if work.keep else 0, self.chunks, small
        )

    def _stored_axes(self) -> list[Axis]:
        work = self._work
        return [
            axis
            for k, axis in enumerate(work.grid.axes)
            if work.keep or any(k in axes for axes in self._profiles)
        ]

    def _array_names(self) -> list[str]:
        """The names of all stored arrays. Of two that a file system would confuse, the earlier keeps its name."""
        work = self._work
        outputs = list(self._work.binding.function.outputs)
        profiles = (
            _profile_name(name, key, [work.grid.names[axis] for axis in axes])
            for axes in self._profiles
            for name in outputs
            for key in _STATISTICS
        )
        overall = [f"{name}_{key}" for name in outputs for key in ("quantiles", *_STATISTICS)]
        own, results = ("status", outputs) if work.keep else ("quantile", overall)
        return [own, *(axis.name for axis in self._stored_axes()), *results, *profiles]

    @property
    def _models(self) -> object:
        """The model or their list, and by data set where those choose different ones."""
        models = [binding.model for binding in self._sets.bindings]
        return (
            models[0]
            if models.count(models[0]) == len(models)
            else dict(zip(self._sets.names, models, strict=True))
        )

    def identity(self) -> Json:
        work = self._work
        return {
            "function": work.binding.function.name,
            "structure": work.binding.function.structure,
            **work.grid.identity(()),
            **self._binding.identity(),
            **({"model": self._models} if isinstance(self._models, dict) else {}),
            "data": self._sets.digests,
            "reduce": not work.keep,
            "profiles": self._profiles,
            "chunk": work.tiling.tile,
        }

    def extending(self, stored: Json, folder: Path, may_reuse: bool) -> Self:
        own = plain(self.identity())
        for key in ("model", "formulas", "data"):
            if not _is_within(stored.get(key), own.get(key)):
                raise InputError(
                    f"{folder} cannot be extended to this study, since they differ in their {key}."
                )
        earlier = EarlierPoints.of(self._work.grid, list(self._binding.function.outputs), stored, folder)
        job = copy.copy(self)
        if earlier and may_reuse:
            job._work, job.reused = replace(self._work, earlier=earlier), earlier.count
        return job

    def prepare(self, out: Path) -> None:
        work = self._work
        arrays = Arrays(out, "w")
        arrays.store_as(work.stored_as)
        for axis in self._stored_axes():
            arrays.put_axis(axis)
        if work.keep:
            layout = (work.grid.names, work.grid.shape, work.tiling.tile)
            for name, meaning in work.binding.function.outputs.items():
                arrays.declare(name, *layout, long_name=meaning)
            arrays.declare_status(*layout)

    def task(self, index: int) -> Task:
        return functools.partial(self._work, index)

    def agrees(self, index: int, part: Part, read: ChunkReader) -> bool:
        work = self._work
        box = self._work.tiling.box(index)
        if not work.keep:
            return True
        for name, cells in zip(work.binding.function.outputs, part["whole"], strict=True):
            values = np.ravel(read(name, box))
            values = values[np.isfinite(values)]
            observed = [values.min(initial=np.inf), values.max(initial=-np.inf), len(values)]
            if observed != cells[[LEAST, GREATEST, COUNT]].tolist():
                return False
            if abs(values.sum() - cells[SUM]) > 1e-11 * np.abs(values).sum():
                return False
        counts = np.bincount(np.ravel(read("status", box)), minlength=len(part["statuses"]))
        return np.array_equal(counts, part["statuses"])

    def joiner(self, chunks: range) -> Callable[[Iterator[Part]], Part]:
        work = self._work
        return functools.partial(
            joined_tiles, work.tiling, chunks, len(work.binding.function.outputs), work.profiles
        )

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        work = self._work
        grid = self._work.grid
        total = self.joiner(range(self.chunks))(parts)
        whole = total["whole"]
        places = total["places"]
        profiles = [total[f"profile{k}"] for k in range(len(work.profiles))]

        outputs: Json = {}
        for k, (name, sample) in enumerate(zip(work.binding.function.outputs, total["sample"], strict=True)):
            statistics = {key: float(value) for key, value in _statistics(whole[k]).items()}
            at = [grid.point(int(place)) if whole[k, COUNT] else None for place in places[k]]
            outputs[name] = {
                **statistics,
                "min_at": at[LEAST],
                "max_at": at[GREATEST],
                "quantiles": quantiles_of(sample),
            }
            for place, axis in enumerate(grid.axes[: self._leading]):
                cells = profiles[work.profiles.index((place,))][k]
                labels = axis.labels(np.arange(axis.size)).tolist()
                outputs[name][f"by_{axis.name}"] = {
                    label: _statistics(cells[:, j]) for j, label in enumerate(labels)
                }
        self._store_reductions(Arrays(out), outputs, profiles)
        on_bounds = bound_warnings(self._binding, total["on_bounds"], grid.size)
        counts = status_counts(total["statuses"].tolist())
        sets = self._sets
        models = list(dict.fromkeys(own.values())) if isinstance(own := self._models, dict) else own
        each = {
            name: {
                "model": binding.model,
                "fitted": binding.fitted,
                **(failures.summary() if failures else {}),
            }
            for name, binding, failures in zip(sets.names, sets.bindings, sets.failures, strict=False)
        }
        return {
            "function": work.binding.function.name,
            "model": models,
            "points": grid.size,
            "axes": dict(zip(grid.names, grid.shape, strict=True)),
            "fitted": {} if each else self._binding.fitted,
            **({"data_sets": each} if each else {}),
            "statuses": counts,
            "outputs": outputs,
            "quantiles_exact": grid.size <= SAMPLE,
            "warnings": self._warnings + status_warnings(counts) + on_bounds,
        }

    def _store_reductions(self, arrays: Arrays, outputs: Json, profiles: list[Floats]) -> None:
        work = self._work
        names = [*outputs, "status"] if self._work.keep else []
        for axes, cells in zip(self._profiles, profiles, strict=False):
            dims = [work.grid.names[axis] for axis in axes]
            for name, its_cells in zip(outputs, cells, strict=True):
                for key, values in _statistics(its_cells).items():
                    names.append(_profile_name(name, key, dims))
                    arrays.put(names[-1], dims, values)
        if not work.keep:
            arrays.put("quantile", ["quantile"], QUANTILES)
            for name, statistics in outputs.items():
                arrays.put(f"{name}_quantiles", ["quantile"], list(statistics["quantiles"].values()))
                for key in _STATISTICS:
                    arrays.put(f"{name}_{key}", [], statistics[key])
                names += [f"{name}_{key}" for key in ("quantiles", *_STATISTICS)]
        arrays.describe(names)


def _statistics(cells: Floats) -> dict[str, Floats]:
    mean = cells[SUM] / np.maximum(cells[COUNT], 1)
    named = zip(_STATISTICS, (cells[LEAST], cells[GREATEST], mean), strict=True)
    return {key: np.where(cells[COUNT] > 0, values, np.nan) for key, values in named}
