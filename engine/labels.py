"""Matching labelled arrays: those of xarray by the names of their dimensions, and those of pandas by their index.

Neither library is imported here unless the caller has passed one of its arrays.
"""

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray

_BY_POSITION = "To pair values by position, give plain arrays, as .to_numpy() makes them."


@dataclass(frozen=True)
class Axis:
    """One dimension of a labelled array."""

    name: Hashable
    size: int
    index: "pd.Index | None"
    """Its labels, if it has any."""
    of_pandas: bool = False
    """Whether it is an index of pandas. That is often a leftover of a filter, so a mismatch is no error."""


@dataclass(frozen=True)
class Labels:
    """The axes that labelled arrays were broadcast to. They are the last axes of a result."""

    axes: tuple[Axis, ...]
    were_rearranged: bool
    """Whether matching by name paired the values otherwise than NumPy would have."""

    def _for_shape(self, shape: tuple[int, ...]) -> list[Axis]:
        """The axes of a result of this shape. A plain array may have added some in front, or stretched one."""
        added = [Axis(f"dim_{k}", size, None) for k, size in enumerate(shape[: len(shape) - len(self.axes)])]
        taken = {axis.name for axis in self.axes}
        added = [replace(axis, name=f"plain_{axis.name}") if axis.name in taken else axis for axis in added]
        own = zip(self.axes, shape[len(added) :], strict=True)
        return added + [axis if axis.size == size else Axis(axis.name, size, None) for axis, size in own]

    def names(self, shape: tuple[int, ...]) -> tuple[Hashable, ...]:
        """The name of each dimension of a result of this shape."""
        return tuple(axis.name for axis in self._for_shape(shape))

    def on(self, values: np.ndarray) -> "xarray.DataArray":
        """The values, with these dimensions and coordinates."""
        import xarray

        axes = self._for_shape(values.shape)
        labelled = xarray.DataArray(values, dims=[axis.name for axis in axes])
        for name, index in ((axis.name, axis.index) for axis in axes):
            if index is not None and index.nlevels > 1:
                labelled = labelled.assign_coords(xarray.Coordinates.from_pandas_multiindex(index, name))
            elif index is not None:
                labelled = labelled.assign_coords({name: index.rename(name)})
        return labelled


def is_lazy(value: object) -> bool:
    """Whether it is a Dask array."""
    return hasattr(value, "__dask_graph__") and hasattr(value, "map_blocks") and not hasattr(value, "dims")


def _unlabelled(array: Any) -> Any:
    return array.data if hasattr(array, "dims") and is_lazy(array.data) else np.asarray(array)


def _is_labelled(value: object) -> bool:
    return (hasattr(value, "dims") or hasattr(value, "iloc")) and getattr(value, "ndim", 0) > 0


def _xarray_axes(array: Any) -> list[Axis]:
    indexes = getattr(array, "indexes", {})
    return [Axis(name, size, indexes.get(name)) for name, size in zip(array.dims, array.shape, strict=True)]


def _is_numbered(index: "pd.Index") -> bool:
    """Whether it is the index that pandas gives to values that have no labels."""
    return index.name is None and np.array_equal(index, np.arange(len(index)))


def _by_position(reason: str) -> None:
    logging.getLogger("relgrid").warning("Warning: %s, so the values are paired by position.", reason)


def _axes_of_pandas(array: Any, names: Sequence[Hashable]) -> list[Axis]:
    return [Axis(name, len(index), index, True) for name, index in zip(names, array.axes, strict=True)]


def _axes_of(arrays: Mapping[str, Any]) -> dict[str, list[Axis]]:
    """Each array's named axes.

    The arrays of pandas share their axes whatever those are called, and a Series runs along a frame's columns.
    Beside an xarray array, an index stands for the dimension of its name, and numbered rows have no labels.
    """
    named = {key: _xarray_axes(array) for key, array in arrays.items() if hasattr(array, "dims")}
    if not named:
        names = ["index", "columns"][: max(array.ndim for array in arrays.values())]
        return {key: _axes_of_pandas(array, names[-array.ndim :]) for key, array in arrays.items()}
    dimensions = list(dict.fromkeys(axis.name for axes in named.values() for axis in axes))
    axes_by_key = {}
    for key, array in arrays.items():
        if key in named:
            axes_by_key[key] = named[key]
        elif all(index.name is not None for index in array.axes):
            axes_by_key[key] = _axes_of_pandas(array, [index.name for index in array.axes])
        elif all(map(_is_numbered, array.axes)):
            continue
        elif array.ndim == 1 == len(dimensions):
            axes_by_key[key] = _axes_of_pandas(array, dimensions)
        else:
            _by_position(f"The index of {key} does not name one of the dimensions {_listed(dimensions)}")
    return axes_by_key


def _listed(names: Any) -> str:
    return ", ".join(map(repr, names))


def _mismatch(first: str, labels: "pd.Index", second: str, others: "pd.Index") -> str | None:
    """Why two unequal lists of labels cannot be put in one order."""
    if not (labels.is_unique and others.is_unique):
        return f"{first} and {second} have different labels, and some are repeated"
    for has, own, lacks, other in ((first, labels, second, others), (second, others, first, labels)):
        if missing := own[~own.isin(other)][:1].tolist():
            return f"{has} has the label {missing[0]!r}, which {lacks} lacks"
    return None


def _places(first: str, common: Axis, second: str, own: Axis) -> np.ndarray | None:
    """Where `own` has each label of `common`, or None if its values stay in their order."""
    if common.index is None or own.index is None:
        if own.size == common.size or (own.size == 1 and (own.index is None or own.of_pandas)):
            return None
        raise InputError(
            f"Along {own.name!r}, {first} has {common.size:,} values and {second} has {own.size:,}. "
            "Give them the same length, or give their dimensions different names."
        )
    if own.index.equals(common.index):
        return None
    if (mismatch := _mismatch(first, common.index, second, own.index)) is None:
        return own.index.get_indexer(common.index)
    if (own.of_pandas or common.of_pandas) and (own.size == common.size or 1 in (own.size, common.size)):
        _by_position(mismatch)
        return None
    raise InputError(f"Along {own.name!r}, {mismatch}. Give both the same labels. {_BY_POSITION}")


def _common_axes(axes: Mapping[str, list[Axis]]) -> dict[Hashable, tuple[str, Axis]]:
    """Each axis, with the array that sets its labels: the first that has any. The widest array sets their order."""
    widest_first = sorted(axes.values(), key=lambda own: -len(own))
    return {
        name: max(
            ((key, axis) for key, own in axes.items() for axis in own if axis.name == name),
            key=lambda pair: (pair[1].index is not None, pair[1].size != 1),
        )
        for name in dict.fromkeys(axis.name for own in widest_first for axis in own)
    }


def matched(given: Mapping[str, Any]) -> tuple[Mapping[str, Any], Labels | None]:
    """The same values, with the labelled ones as plain arrays that NumPy broadcasts as their labels say.

    Labels in another order are put in that of the first array. DataArrays that cannot be matched are an InputError.
    """
    labelled = {key: value for key, value in given.items() if _is_labelled(value)}
    if not labelled:
        return given, None
    axes = _axes_of(labelled)
    common = _common_axes(axes)
    arrays = dict(given)
    names = list(common)
    were_moved = False
    were_reordered = False
    for key, own in axes.items():
        values = _unlabelled(given[key])
        own_names = [axis.name for axis in own]
        if len(set(own_names)) < len(own_names):
            raise InputError(f"{key} has the dimensions {_listed(own_names)}. Give each a name of its own.")
        for place, axis in enumerate(own):
            if (places := _places(*common[axis.name], key, axis)) is not None:
                values = values[(slice(None),) * place + (places,)]
                were_reordered = True
        were_moved |= own_names != names[-len(own) :]
        values = values.transpose([own_names.index(name) for name in names if name in own_names])
        arrays[key] = values[tuple(slice(None) if name in own_names else None for name in names)]
    for key, value in given.items() if were_moved else ():
        if (
            key not in axes
            and np.size(value if isinstance(value, np.ndarray) or is_lazy(value) else np.array(value, object))
            > 1
        ):
            raise InputError(
                f"{key} is an array without named dimensions, so it is not clear how it lies along "
                f"{_listed(names)}. Give it as a DataArray too."
            )
    if not (were_reordered or any(hasattr(value, "dims") for value in labelled.values())):
        return arrays, None
    return arrays, Labels(tuple(axis for _, axis in common.values()), were_moved or were_reordered)


def matched_columns(columns: Mapping[str, Any]) -> Mapping[str, Any]:
    """The columns of a table, with the rows of the labelled ones in the order of the first."""
    labelled = {key: column for key, column in columns.items() if _is_labelled(column) and column.ndim == 1}
    rows = {
        key: _xarray_axes(column)[0] if hasattr(column, "dims") else _axes_of_pandas(column, ["rows"])[0]
        for key, column in labelled.items()
    }
    indexed = [(key, axis) for key, axis in rows.items() if axis.index is not None]
    dimensions = dict.fromkeys(axis.name for axis in rows.values() if not axis.of_pandas)
    if len(dimensions) > 1 and len(indexed) < len(rows):
        _by_position(f"The columns run along different dimensions, {_listed(dimensions)}")
    aligned = dict(columns)
    for key, axis in indexed[1:]:
        if (places := _places(*indexed[0], key, axis)) is not None:
            aligned[key] = getattr(columns[key], "iloc", columns[key])[places]
    return aligned
