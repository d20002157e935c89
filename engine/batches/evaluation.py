"""`evaluate`: a catalogue function over arrays."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relgrid.kernels.drivers import batch as driver

from ..catalogue import Function, lookup
from ..results.status import WORDS
from ..threads import for_each, thread_count
from ..values import Floats
from .batch import Batch, packed, resolve, with_fitted

_LEAST_PIECE = 2**18  # nanoseconds: less work than this does not pay for a thread


class Evaluation(Mapping[str, Any]):
    """An array per output, and `status`, an array of status words. `ok` marks the points that stand."""

    def __init__(self, outputs: dict[str, Floats], codes: NDArray[np.uint8]) -> None:
        self._outputs = outputs
        self._codes = codes

    @property
    def ok(self) -> NDArray[np.bool_]:
        return self._codes == 0

    def __getitem__(self, name: str) -> Any:
        if name == "status":
            return np.array(WORDS, dtype=object)[self._codes]
        return self._outputs[name][()]

    def __iter__(self) -> Iterator[str]:
        return iter((*self._outputs, "status"))

    def __len__(self) -> int:
        return len(self._outputs) + 1

    def to_pandas(self) -> Any:
        """A row per point, in C order."""
        import pandas as pd

        return pd.DataFrame({name: np.ravel(values) for name, values in self.items()})

    def to_xarray(self, dims: Sequence[str] | None = None) -> Any:
        """`dims` names the axes of the broadcast parameters."""
        import xarray

        return xarray.Dataset({name: xarray.DataArray(values, dims=dims) for name, values in self.items()})

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {value}" for name, value in self.items())


def evaluate(
    function: str, /, *, data: Any = None, system: Any = None, threads: int | None = None, **parameters: Any
) -> Evaluation:
    """Evaluate a catalogue function, broadcasting the parameters as NumPy does.

    `data` is what `read_failures` takes or returns. Likelihoods need it; other functions fit to it the model
    parameters that are left out. `system` is a system file, for the wearout functions.
    A bad point in an array gets a status and NaN; a bad scalar is an InputError.
    """
    entry = lookup(function, system)
    if data is not None:
        from ..data import read_failures

        data = read_failures(data)
    complete = with_fitted(entry, parameters, data)
    if len(complete) > len(parameters):
        from ..inference.fitting import fitted_warnings

        for warning in fitted_warnings(entry, parameters, data):
            logging.getLogger("relgrid").warning("Warning: %s", warning)
    return evaluate_entry(entry, complete, data, threads)


def evaluate_entry(
    entry: Function, parameters: Mapping[str, Any], data: Any, threads: int | None
) -> Evaluation:
    return evaluate_batch(Batch(entry, resolve(entry, parameters), packed(entry, data)), threads)


def evaluate_batch(batch: Batch, threads: int | None) -> Evaluation:
    entry = batch.function
    out, codes = batch.allocate(batch.size)
    piece = max(int(_LEAST_PIECE // entry.nanoseconds) + 1, -(-batch.size // (8 * thread_count(threads))))

    def run(start: int) -> None:
        driver.evaluate(*batch.arguments, start, min(piece, batch.size - start), out, codes, start)

    for_each(run, range(0, batch.size, piece), threads)
    outputs = {name: row.reshape(batch.shape) for name, row in zip(entry.outputs, out, strict=True)}
    return Evaluation(outputs, codes.reshape(batch.shape))
