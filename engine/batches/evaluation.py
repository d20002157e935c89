"""`Evaluation`: the outputs of a function over arrays."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..labels import Labels
from ..results.status import WORDS
from ..values import Codes, Floats, Mask
from .batch import common_shape, resolve
from .binding import Binding
from .search_bounds import bound_warnings, count_on_bounds

if TYPE_CHECKING:
    import pandas
    import xarray


def words_of(codes: Codes) -> NDArray:
    """The status word of each code."""
    return np.array(WORDS, dtype=object)[codes]


class Evaluation(Mapping[str, NDArray]):
    """An array per output, and `status`, an array of status words. `ok` marks the points that stand.

    `model` names the model, or lists them; `fitted` holds what was fitted once, and `warnings` what to know of that
    fit, or of a minimum on a bound.
    """

    def __init__(
        self, binding: Binding, outputs: dict[str, Floats], codes: Codes, labels: Labels | None = None
    ) -> None:
        self._outputs = outputs
        self._codes = codes
        self._labels = labels
        self.model = binding.model
        self.fitted = binding.fitted
        self.warnings = list(binding.warnings)

    @property
    def ok(self) -> Mask:
        """Whether each point's status is `ok`."""
        return self._codes == 0

    @property
    def dims(self) -> tuple[Hashable, ...] | None:
        """The names of the outputs' axes, where any parameter was a labelled array."""
        return self._labels.names(self._codes.shape) if self._labels else None

    def compute(self) -> "Evaluation":
        """Itself. Where parameters are Dask arrays, the outputs are lazy, and this computes all of them in one pass."""
        return self

    def __getitem__(self, name: str) -> NDArray:
        if name == "status":
            return words_of(self._codes)
        return self._outputs[name][()]

    def __iter__(self) -> Iterator[str]:
        return iter((*self._outputs, "status"))

    def __len__(self) -> int:
        return len(self._outputs) + 1

    def to_pandas(self) -> "pandas.DataFrame":
        """A row per point, in C order. Where labelled arrays had to be rearranged, their labels are the index."""
        import pandas as pd

        if self._labels and self._labels.were_rearranged:
            return self.to_xarray().to_dataframe(self.dims)[list(self)]
        return pd.DataFrame({name: np.ravel(values) for name, values in self.items()})

    def to_xarray(self, dims: Sequence[str] | None = None) -> "xarray.Dataset":
        """`dims` names the axes of the broadcast parameters. By default, labelled ones give names and coordinates."""
        import xarray

        if self._labels and (dims is None or tuple(dims) == self.dims):
            if clash := [name for name in self.dims or () if name in self]:
                raise InputError(
                    f"The dimension {clash[0]!r} has the name of an output. Give the axes other names in dims."
                )
            return xarray.Dataset({name: self._labels.on(values) for name, values in self.items()})
        return xarray.Dataset({name: xarray.DataArray(values, dims=dims) for name, values in self.items()})

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {value}" for name, value in self.items())


def evaluate_bound(
    binding: Binding, given: Mapping[str, object], threads: int | None, labels: Labels | None = None
) -> Evaluation:
    """`evaluate`, for a function that is already bound to its models and its data."""
    numbers = resolve(binding.parameters, given)
    shape = common_shape(numbers)
    rows, codes = binding.run(numbers, threads)
    outputs = {name: row.reshape(shape) for name, row in zip(binding.function.outputs, rows, strict=True)}
    evaluation = Evaluation(binding, outputs, codes.reshape(shape), labels)
    evaluation.warnings += bound_warnings(binding, count_on_bounds(binding, numbers, rows), codes.size)
    return evaluation


class PointEvaluation(Evaluation):
    """The outputs at one point. Making it takes next to no time, since all else is worked out when it is read."""

    _labels = None

    def __init__(self, binding: Binding, places: Mapping[str, int], values: Floats, code: int) -> None:
        self._parts = binding, places, values, code

    def __getitem__(self, name: str) -> NDArray:
        _, places, values, _ = self._parts
        return values[places[name]] if name in places else super().__getitem__(name)

    def __getattr__(self, name: str) -> object:
        if name not in ("_outputs", "_codes", "model", "fitted", "warnings"):
            raise AttributeError(f"'Evaluation' object has no attribute {name!r}")
        binding, places, values, code = self._parts
        outputs = {output: np.array(values[place]) for output, place in places.items()}
        super().__init__(binding, outputs, np.array(code, np.uint8))
        return getattr(self, name)
