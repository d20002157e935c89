"""`sweep`: a catalogue function over a grid."""

import copy
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pydantic

from relgrid.engine.batches.binding import Binding
from relgrid.engine.batches.reduction import empty_cells, merge_cells, reduced
from relgrid.engine.batches.search_bounds import bound_warnings, count_on_bounds, is_minimised
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.results.formatting import Json, plain
from relgrid.engine.values import Floats
from relgrid.kernels.drivers.reduce import COUNT, GREATEST, LEAST, SUM

from ..execution.job import Job, Task
from ..runs.summaries import QUANTILES, quantiles_of, status_counts, status_warnings, with_every_status
from ..storage import naming
from ..storage.arrays import Arrays, file_count
from ..storage.grid import Axis, Box, Grid, Tiling
from ..storage.legacy import ChunkReader
from ..storage.parts import Part
from ..storage.workspace import Chunk
from .data_sets import bind_each
from .study import FunctionSettings, Source, load
from .sweep_extension import EarlierPoints, reduced_again

_SAMPLE = 2**18  # quantiles are exact up to this many points, and from a stratified sample beyond
_PROFILE_CELLS = 2**20
_CHUNK_NANOSECONDS = 2**28
_STORED_CHUNK = 2**20
_STATISTICS = ("min", "max", "mean")
_LOWER_IS_BETTER = np.array([1, -1])  # the least, and the greatest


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


class _Totals:
    """The reductions over a tiling, put together from those of its tiles in order."""

    def __init__(self, tiling: Tiling, outputs: int, profiles: list[tuple[int, ...]]) -> None:
        self._tiling = tiling
        self._axes = profiles
        self._samples: list[Floats] = []
        self._part: Json = {
            "whole": empty_cells(outputs),
            "places": np.zeros((outputs, 2), np.int64),
            "statuses": 0,
            "on_bounds": np.zeros(2, np.int64),
        }
        for k, axes in enumerate(profiles):
            self._part[f"profile{k}"] = empty_cells(outputs, [tiling.shape[axis] for axis in axes])

    def add(self, part: Part) -> None:
        total = self._part
        index = len(self._samples)
        part = with_every_status(part)
        better = part["whole"][:, :2] * _LOWER_IS_BETTER < total["whole"][:, :2] * _LOWER_IS_BETTER
        if better.any():
            total["places"][better] = self._tiling.first_point(index) + part["places"][better]
        merge_cells(total["whole"], part["whole"])
        for k, axes in enumerate(self._axes):
            box = self._tiling.box(index)
            merge_cells(total[f"profile{k}"][(..., *(box[axis] for axis in axes))], part[f"profile{k}"])
        total["statuses"] = total["statuses"] + part["statuses"]
        total["on_bounds"] += part.get("on_bounds", 0)
        self._samples.append(part["sample"])

    def as_part(self) -> Part:
        return self._part | {"sample": np.hstack(self._samples)}


@dataclass(frozen=True)
class _Work:
    """Computes any chunk of a sweep. It is pickled for a cluster."""

    bindings: tuple[Binding, ...]
    """One for each data set. Several are the grid's first axis."""
    grid: Grid
    tiling: Tiling
    slab: int
    """The most points that are computed at once, so that a larger chunk takes no more memory."""
    profiles: list[tuple[int, ...]]
    keep: bool
    stored_as: dict[str, str] = field(default_factory=dict)
    earlier: EarlierPoints | None = None

    @property
    def binding(self) -> Binding:
        """The first. All have the same function and the same parameters."""
        return self.bindings[0]

    def _compute(self, box: Box, random: np.random.Generator) -> tuple[Part, Json]:
        """The reductions over a box, and its outputs if they are kept."""
        numbers = self.grid.numbers(box)
        binding = self.bindings[box[0].start if len(self.bindings) > 1 else 0]
        minimises = is_minimised(binding)
        size = math.prod(span.stop - span.start for span in box)
        # One point at random from each run of `stride`: a fixed stride could keep step with an axis.
        stride = -(-self.grid.size // _SAMPLE)
        starts = np.arange(0, size, stride)
        picks = starts + random.integers(stride, size=len(starts))
        picks = picks[picks < size]
        known = self.earlier and self.earlier.completed(
            box, lambda steps: binding.batch(self.grid.numbers_at(steps)).run()
        )
        if known:
            reduction = reduced_again(*known, self.profiles, picks)
        else:
            reduction = reduced(binding.batch(numbers), self.profiles, picks, self.keep or minimises)
        part = {
            "whole": reduction.whole,
            "places": reduction.places,
            "statuses": reduction.statuses,
            "sample": reduction.sample,
        }
        part |= {"on_bounds": count_on_bounds(binding, numbers, reduction.out)} if minimises else {}
        part |= {f"profile{k}": cells for k, cells in enumerate(reduction.profiles)}
        columns = {
            **dict(zip(self.binding.function.outputs, reduction.out, strict=True)),
            "status": reduction.codes,
        }
        return part, columns if self.keep else {}

    def __call__(self, index: int) -> Iterator[Chunk]:
        box = self.tiling.box(index)
        random = np.random.default_rng(index)
        slabs = Tiling.of(tuple(span.stop - span.start for span in box), self.slab)
        totals = _Totals(slabs, len(self.binding.function.outputs), self.profiles)
        for k in range(len(slabs)):
            spans = zip(box, slabs.box(k), strict=True)
            slab = tuple(slice(outer.start + inner.start, outer.start + inner.stop) for outer, inner in spans)
            part, columns = self._compute(slab, random)
            totals.add(part)
            yield Chunk(
                {}, {self.stored_as.get(name, name): (box, values) for name, values in columns.items()}
            )
        yield Chunk(totals.as_part())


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
        self._work = _Work(bindings, grid, Tiling.of(grid.shape, size), size, profiles, keep)
        self._work = replace(self._work, stored_as=naming.substitutes(self._array_names()))
        self._warnings += naming.warnings(self._work.stored_as)
        self.points = grid.size
        self.divide(1)

    def divide(self, growth: int) -> None:
        work = self._work
        grid = self._work.grid
        tiling = Tiling.of(grid.shape, work.slab * (growth if self._may_grow else 1))
        self._work = replace(work, tiling=tiling)
        self.chunks = len(tiling)

        outputs = len(work.binding.function.outputs)
        cells = sum(math.prod(tiling.tile[axis] for axis in axes) for axes in work.profiles)
        self.disk_bytes = self.chunks * (4096 + 32 * outputs * cells) + 8 * outputs * min(grid.size, _SAMPLE)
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

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        work = self._work
        grid = self._work.grid
        totals = _Totals(work.tiling, len(work.binding.function.outputs), work.profiles)
        for part in parts:
            totals.add(part)
        total = totals.as_part()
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
            "quantiles_exact": grid.size <= _SAMPLE,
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
