"""The points of a finished sweep, which a sweep with more values takes as they are."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from relgrid.engine.batches.batch import Batch
from relgrid.engine.batches.reduction import Reduction, reduced
from relgrid.engine.catalogue import Function
from relgrid.engine.errors import InputError
from relgrid.engine.parameters import ANY_NUMBER, Parameter
from relgrid.engine.results.formatting import Json, show
from relgrid.engine.results.status import WORDS
from relgrid.engine.values import Codes, Floats, Ints

from ..storage import arrays
from ..storage.grid import Axis, Box, Grid

_MOST_VALUES = 2**24  # of an axis, which are compared one by one
_SAME = 1e-9  # of a value: a longer range can give it again with other last digits
_COPY = Function("", "", (Parameter("x", "", "", ANY_NUMBER),), {"x": ""}, "drivers.precomputed.copy_inputs")


def _places(axis: Axis, earlier: np.ndarray, folder: Path) -> Ints:
    """For each of the axis's values, its place among the earlier ones, or −1. None of those may be missing."""
    values = axis.labels(np.arange(axis.size))
    ranked = np.sort(values)
    after = np.searchsorted(ranked, earlier)
    nearest = ranked[np.clip([after - 1, after], 0, axis.size - 1)]
    is_kept = nearest == earlier if values.dtype.kind == "U" else np.isclose(nearest, earlier, _SAME, 0)
    if not (is_kept := is_kept.any(axis=0)).all():
        raise InputError(
            f"{folder} has {axis.name} = {show(earlier[is_kept.argmin()].item())}, and this study has not. To extend "
            "a sweep, keep all its values."
        )
    order = np.argsort(earlier, kind="stable")
    places = order[np.minimum(np.searchsorted(earlier[order], values), len(earlier) - 1)]
    return np.where(earlier[places] == values, places, -1)


@dataclass(frozen=True)
class EarlierPoints:
    """Where a grid's points lie in a finished sweep."""

    folder: Path
    places: tuple[Ints, ...]
    """For each axis and each of its values, the place on the earlier axis, or −1."""
    order: tuple[int, ...]
    """For each earlier axis, which of these it is. The others had one value."""
    names: tuple[str, ...]
    """The stored names of the outputs and of the status."""

    @classmethod
    def of(cls, grid: Grid, outputs: Sequence[str], stored: Json, folder: Path) -> "EarlierPoints | None":
        """It raises InputError if the grid lacks a value of the `stored` study, and is None if that kept no points."""
        import zarr

        names = [name for name, _ in stored["axes"]]
        fixed = grid.identity(())["fixed"]
        for name in dict.fromkeys([*names, *stored["fixed"], *fixed, *grid.names]):
            was_there = name in (*names, *stored["fixed"])
            if not was_there or (name not in grid.names and fixed.get(name, "") != stored["fixed"].get(name)):
                raise InputError(
                    f"{folder} has another {name} than this study. To extend a sweep, keep all its values."
                )
        if stored["reduce"] or max(grid.shape, default=0) > _MOST_VALUES:
            return None
        store: Any = zarr.open_group(folder / arrays.NAME, mode="r", zarr_format=2)
        stored_as = arrays.substitutes_in(folder)
        places = []
        for axis in grid.axes:
            if axis.name in names:
                earlier = np.array(store[stored_as.get(axis.name, axis.name)][...].tolist())
            else:
                earlier = dataclasses.replace(axis, listed=(float(stored["fixed"][axis.name]),)).labels([0])
            places.append(_places(axis, earlier, folder))
        # A parameter that is held at one value is fitted by another path than one that varies.
        if not names or (set(stored.get("held", ())) & set(grid.names)) - set(names):
            return None
        own = tuple(stored_as.get(name, name) for name in (*outputs, "status"))
        return cls(folder.absolute(), tuple(places), tuple(map(grid.names.index, names)), own)

    @property
    def count(self) -> int:
        """The points that both have."""
        return math.prod(int(np.count_nonzero(places >= 0)) for places in self.places)

    def _read(self, places: Sequence[Ints]) -> list[np.ndarray] | None:
        """Each output and the status at these earlier places. A worker may not see the folder."""
        import zarr

        try:
            store: Any = zarr.open_group(self.folder / arrays.NAME, mode="r", zarr_format=2)
        except (OSError, ValueError):
            return None
        chosen = tuple(places[axis] for axis in self.order)
        shape = list(map(len, places))
        read = (store[name].oindex[chosen].transpose(np.argsort(self.order)) for name in self.names)
        lone = [axis for axis in range(len(shape)) if axis not in self.order]
        return [np.broadcast_to(np.expand_dims(values, lone), shape) for values in read]

    def completed(
        self, box: Box, compute: Callable[[Sequence[Ints]], tuple[Floats, Codes]]
    ) -> tuple[Floats, Codes] | None:
        """A box's outputs and statuses, of which `compute` gives the new ones. It is None where all are new."""
        places = [own[span] for own, span in zip(self.places, box, strict=True)]
        old = [np.flatnonzero(own >= 0) for own in places]
        if not all(map(len, old)) or (read := self._read([own[own >= 0] for own in places])) is None:
            return None
        shape = tuple(map(len, places))
        out, codes = np.empty((len(read) - 1, *shape)), np.empty(shape, np.uint8)
        for whole, values in zip([*out, codes], read, strict=True):
            whole[np.ix_(*old)] = values
        for axis, own in enumerate(places):
            if len(new := np.flatnonzero(own < 0)):
                steps = [*old[:axis], new, *map(np.arange, shape[axis + 1 :])]
                outputs, statuses = compute(
                    [span.start + each for span, each in zip(box, steps, strict=True)]
                )
                for whole, values in zip([*out, codes], [*outputs, statuses], strict=True):
                    whole[np.ix_(*steps)] = values.reshape(list(map(len, steps)))
        return out, codes


def reduced_again(out: Floats, codes: Codes, profiles: Sequence[Sequence[int]], picks: Ints) -> Reduction:
    """The reductions of outputs that are known, with the bits that computing them gives."""
    each = [reduced(Batch(_COPY, {"x": values}, np.zeros(1)), profiles, picks, False) for values in out]
    return Reduction(
        whole=np.concatenate([own.whole for own in each]),
        profiles=[np.concatenate(cells) for cells in zip(*(own.profiles for own in each), strict=True)],
        places=np.concatenate([own.places for own in each]),
        statuses=np.bincount(codes.ravel(), minlength=len(WORDS)),
        sample=out.reshape(len(out), -1)[:, picks],
        out=out.reshape(len(out), -1),
        codes=codes.ravel(),
    )
