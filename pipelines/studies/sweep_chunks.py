"""A sweep's chunks, as a worker computes them, and their reductions together."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from relgrid.engine.batches.binding import Binding
from relgrid.engine.batches.reduction import empty_cells, merge_cells, reduced
from relgrid.engine.batches.search_bounds import count_on_bounds, is_minimised
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats

from ..runs.summaries import with_every_status
from ..storage.grid import Box, Grid, Tiling
from ..storage.joining import chunks_in
from ..storage.parts import Part
from ..storage.workspace import Chunk
from .sweep_extension import EarlierPoints, reduced_again

SAMPLE = 2**18  # quantiles are exact up to this many points, and from a stratified sample beyond
_LOWER_IS_BETTER = np.array([1, -1])  # the least, and the greatest


class Totals:
    """The reductions over some tiles, put together from the parts of those tiles or of groups of them, in order.

    Like one tile's, they count places from the first point, and their profiles cover only the box around them.
    """

    def __init__(self, tiling: Tiling, tiles: range, outputs: int, profiles: list[tuple[int, ...]]) -> None:
        self._tiling = tiling
        self._left = tiles
        self._start = tiling.first_point(tiles[0])
        self._box = box = tiling.around(tiles)
        self._axes = profiles
        self._samples: list[Floats] = []
        self._part: Json = {
            "whole": empty_cells(outputs),
            "places": np.zeros((outputs, 2), np.int64),
            "statuses": 0,
            "on_bounds": np.zeros(2, np.int64),
        }
        for k, axes in enumerate(profiles):
            self._part[f"profile{k}"] = empty_cells(
                outputs, [box[axis].stop - box[axis].start for axis in axes]
            )

    def add(self, part: Part) -> None:
        """Take the next part."""
        total = self._part
        tiles, self._left = self._left[: chunks_in(part)], self._left[chunks_in(part) :]
        part = with_every_status(part)
        better = part["whole"][:, :2] * _LOWER_IS_BETTER < total["whole"][:, :2] * _LOWER_IS_BETTER
        if better.any():
            total["places"][better] = (
                self._tiling.first_point(tiles[0]) - self._start + part["places"][better]
            )
        merge_cells(total["whole"], part["whole"])
        spans = zip(self._tiling.around(tiles), self._box, strict=True) if self._axes else ()
        box = [slice(span.start - outer.start, span.stop - outer.start) for span, outer in spans]
        for k, axes in enumerate(self._axes):
            merge_cells(total[f"profile{k}"][(..., *(box[axis] for axis in axes))], part[f"profile{k}"])
        total["statuses"] = total["statuses"] + part["statuses"]
        total["on_bounds"] += part.get("on_bounds", 0)
        self._samples.append(part["sample"])

    def as_part(self) -> Part:
        """The reductions so far, in the form of one tile's."""
        return self._part | {"sample": np.hstack(self._samples)}


def joined_tiles(
    tiling: Tiling, tiles: range, outputs: int, profiles: list[tuple[int, ...]], parts: Iterable[Part]
) -> Part:
    """The `Totals` of all these parts."""
    totals = Totals(tiling, tiles, outputs, profiles)
    for part in parts:
        totals.add(part)
    return totals.as_part()


@dataclass(frozen=True)
class SweepChunks:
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
        stride = -(-self.grid.size // SAMPLE)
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
        totals = Totals(slabs, range(len(slabs)), len(self.binding.function.outputs), self.profiles)
        for k in range(len(slabs)):
            spans = zip(box, slabs.box(k), strict=True)
            slab = tuple(slice(outer.start + inner.start, outer.start + inner.stop) for outer, inner in spans)
            part, columns = self._compute(slab, random)
            totals.add(part)
            yield Chunk(
                {}, {self.stored_as.get(name, name): (box, values) for name, values in columns.items()}
            )
        yield Chunk(totals.as_part())
