"""A function over Dask arrays. It uses only the arrays' own methods, so Dask is never imported here."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..labels import Labels, is_lazy
from ..values import Floats
from .batch import common_shape, resolve
from .binding import Binding
from .evaluation import Evaluation, words_of

if TYPE_CHECKING:
    import pandas


def _unspread(chunk: np.ndarray) -> np.ndarray:
    """A chunk without the copies that broadcasting has made of it."""
    return chunk[tuple(slice(None) if stride else slice(1) for stride in chunk.strides)]


def _rows(binding: Binding, fixed: Mapping[str, Floats], names: Sequence[str], *chunks: np.ndarray) -> Floats:
    """One chunk's outputs, and then its status codes, along a first axis. Dask runs the chunks side by side."""
    pairs = zip(names, chunks, strict=True)
    given = {name: np.atleast_1d(_unspread(np.asanyarray(chunk))) for name, chunk in pairs}
    numbers = resolve([p for p in binding.parameters if p.name in given], given)
    outputs, codes = binding.run({**fixed, **numbers})
    rows = np.vstack([outputs, codes]).reshape(len(outputs) + 1, *common_shape(numbers))
    shape = np.shape(chunks[0])
    return np.ascontiguousarray(np.broadcast_to(rows, (len(rows), *(shape or [1])))).reshape(
        len(rows), *shape
    )


class LazyEvaluation(Evaluation):
    """An `Evaluation` whose arrays are Dask's. Nothing is computed until it is asked for."""

    def __init__(self, binding: Binding, rows: Any, labels: Labels | None) -> None:
        super().__init__(binding, *self._split(binding, rows), labels)
        self._binding = binding
        self._rows = rows

    @staticmethod
    def _split(binding: Binding, rows: Any) -> tuple[dict[str, Floats], Any]:
        outputs = {name: rows[k, ...] for k, name in enumerate(binding.function.outputs)}
        return outputs, rows[-1, ...].astype(np.uint8)

    def compute(self) -> Evaluation:
        return Evaluation(self._binding, *self._split(self._binding, self._rows.compute()), self._labels)

    def __getitem__(self, name: str) -> NDArray:
        if name != "status":
            return self._outputs[name]
        codes: Any = self._codes
        return codes.map_blocks(words_of, meta=np.empty((0,) * codes.ndim, object))

    def to_pandas(self) -> "pandas.DataFrame":
        return self.compute().to_pandas()


def evaluate_lazily(binding: Binding, given: Mapping[str, Any], labels: Labels | None) -> Evaluation:
    """`evaluate_bound`, where some parameters are Dask arrays. Each chunk is computed by one task."""
    lazy = {name: value for name, value in given.items() if is_lazy(value)}
    for name, value in lazy.items():
        if np.isnan(value.shape).any():
            raise InputError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes() first.")
    for parameter in binding.parameters:
        if parameter.name in lazy and (kind := lazy[parameter.name].dtype).kind in "cmM":
            raise InputError(f"{parameter.name} is an array of {kind}, and not of real numbers.")
    numbers = resolve([p for p in binding.parameters if p.name not in lazy], given)
    common_shape(numbers | lazy)
    fixed = {name: value for name, value in numbers.items() if not value.ndim}
    arrays = lazy | {name: np.asanyarray(given[name]) for name in numbers if name not in fixed}
    spread: Any = np.broadcast_arrays(*arrays.values())
    task = functools.partial(_rows, binding.for_chunks(), fixed, list(arrays))
    chunks = (len(binding.function.outputs) + 1,), *spread[0].chunks
    rows = spread[0].map_blocks(
        task, *spread[1:], new_axis=0, chunks=chunks, meta=np.empty((0,) * len(chunks))
    )
    return LazyEvaluation(binding, rows, labels)
