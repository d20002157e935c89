"""`evaluate`: a catalogue function over arrays."""

import logging
from collections.abc import Hashable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..labels import Labels, matched
from ..results.status import WORDS
from ..values import Codes, Floats, Mask
from .batch import common_shape, resolve
from .binder import System, bind, function_named
from .binding import MODEL, Binding
from .search_bounds import bound_warnings, count_on_bounds

if TYPE_CHECKING:
    import pandas
    import xarray

    from ..data import DataSource
    from ..formulas.functions import Formula
    from ..models.registry import Named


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

    def __getitem__(self, name: str) -> NDArray:
        if name == "status":
            return np.array(WORDS, dtype=object)[self._codes]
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


def evaluate(
    function: "str | PathLike[str] | Formula",
    /,
    *,
    model: "Named | Sequence[Named] | ArrayLike | None" = None,
    data: "DataSource | None" = None,
    system: System = None,
    threads: int | None = None,
    **parameters: ArrayLike,
) -> Evaluation:
    """Evaluate a function at many points. A bad point gets a status and NaN; a bad scalar is an InputError.

    Args:
        function: A name from `relgrid functions`, a `Formula` or a function file.
        model: For the release and warranty functions, `loglik` and formulas: a name from `relgrid models`, a `Curve`,
            a curve file, "best" for the one that `data` prefers, or an array of these. By default, Goel-Okumoto.
        data: What `read_failures` takes or returns. The model's parameters that are left out are fitted to it, with
            those given held fixed. A likelihood needs it.
        system: A system file, for the wearout functions.
        threads: By default, all cores.
        parameters: The function's and the model's, as numbers or arrays that broadcast as in NumPy. DataArrays
            broadcast by the names of their dimensions, and Series are matched by their index.

    Example:
        >>> from relgrid import evaluate
        >>> curve = {"model": "weibull", "a": 150, "shape": 1.7, "scale": 50}
        >>> evaluate("release-optimum", **curve, test_cost=[1, 2], fix_cost=1, field_cost=8)["time"].round(1)
        array([115.7, 102.4])
    """
    entry = function_named(function, system)
    failures = None
    if data is not None:
        from ..data import read_failures

        failures = read_failures(data)
    arrays, labels = matched({**parameters, MODEL: model})
    if labels:
        model = arrays[MODEL]
        parameters = {name: arrays[name] for name in parameters}
    binding, given = bind(entry, model, parameters, failures)
    evaluation = evaluate_bound(binding, given, threads, labels)
    for warning in evaluation.warnings:
        logging.getLogger("relgrid").warning("Warning: %s", warning)
    return evaluation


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
