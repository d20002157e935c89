"""`evaluate` and `bind`: a function at any points, once or again and again."""

import copy
import logging
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..catalogue import Function
from ..catalogue.curves import BEST
from ..errors import InputError
from ..labels import Labels, is_lazy, matched
from ..threads import thread_count
from .batch import resolve
from .binder import System, asked_models, binding_of, function_named
from .binding import MODEL, Binding
from .evaluation import Evaluation, evaluate_bound
from .one_point import OnePoint
from .variants import needs_data, under

if TYPE_CHECKING:
    from ..data import DataSource
    from ..data.failures import Failures
    from ..formulas.functions import Formula
    from ..models.registry import Named

_NOT_YET_KNOWN: Mapping[str, object] = {}
"""Stands for a parameter's values while models are bound to data, as a range does in a study."""


def _read(data: "DataSource | None") -> "Failures | None":
    if data is None:
        return None
    from ..data import read_failures

    return read_failures(data)


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        logging.getLogger("relgrid").warning("Warning: %s", warning)


def _bound(
    function: Function,
    given: Mapping[str, Any],
    failures: "Failures | None",
    later: Collection[str] = (),
    in_part: bool = False,
) -> tuple[Binding, dict[str, Any]]:
    """The binding, and the values of its parameters. `given` holds the model too, and lacks those given `later`."""
    known = {name: value for name, value in given.items() if name != MODEL}
    unknown = dict.fromkeys([*later, *(name for name in known if is_lazy(known[name]))], _NOT_YET_KNOWN)
    binding, values = binding_of(function, given[MODEL], known | unknown, failures, in_part)
    return binding, {name: value for name, value in (values | known).items() if name not in later}


def _evaluated(
    binding: Binding, given: Mapping[str, Any], threads: int | None, labels: Labels | None
) -> Evaluation:
    if not any(map(is_lazy, given.values())):
        return evaluate_bound(binding, given, threads, labels)
    from .lazy_evaluation import evaluate_lazily

    return evaluate_lazily(binding, given, labels)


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
            broadcast by the names of their dimensions, and Series are matched by their index. With Dask arrays, the
            outputs are lazy too.

    Example:
        >>> from relgrid import evaluate
        >>> curve = {"model": "weibull", "a": 150, "shape": 1.7, "scale": 50}
        >>> evaluate("release-optimum", **curve, test_cost=[1, 2], fix_cost=1, field_cost=8)["time"].round(1)
        array([115.7, 102.4])
    """
    entry = function_named(function, system)
    failures = _read(data)
    arrays, labels = matched({**parameters, MODEL: model})
    evaluation = _evaluated(*_bound(entry, arrays, failures), threads, labels)
    _warn(evaluation.warnings)
    return evaluation


def _left_to_vary(function: Function, given: Mapping[str, Any]) -> list[str]:
    """A likelihood is bound in order to vary its model's parameters, so those are not fitted ahead."""
    if not (function.task and needs_data(function)):
        return []
    function, models = asked_models(function, given[MODEL])
    named = (under(function, model) for model in dict.fromkeys(models.ravel().tolist()) if model != BEST)
    return [name for each in named for name in each.fits if name not in given]


class BoundFunction:
    """A function with its model, its data and some of its parameters. Call it with the others, as keywords.

    `parameters` names those that are left, and `fitted`, `model` and `warnings` are those of an `Evaluation`.
    """

    def __init__(
        self, function: Function, given: Mapping[str, Any], failures: "Failures | None", threads: int | None
    ) -> None:
        self._function = function
        self._given = given
        self._failures = failures
        self._threads = threads
        self._points: dict[tuple[str, ...], OnePoint | None] = {}
        arrays = matched(given)[0]
        binding, values = _bound(function, arrays, failures, _left_to_vary(function, arrays), in_part=True)
        left = [p for p in binding.parameters if p.name not in values]
        self._bindings = {frozenset(p.name for p in left if p.default is None): (binding, values)}
        self.warnings = list(binding.warnings)
        _warn(self.warnings)
        resolve([p for p in binding.parameters if p.name in values and not is_lazy(values[p.name])], values)
        self.parameters = tuple(p.name for p in (*left, *binding.function.optional))
        self.model = binding.model
        self.fitted = binding.fitted

    def __getstate__(self) -> dict[str, object]:
        """What is cheap at one point holds addresses of this process, so a copy makes its own."""
        return vars(self) | {"_points": {}}

    def __repr__(self) -> str:
        return f"<{self._function.name}({', '.join(self.parameters)})>"

    def _binding_for(self, names: frozenset[str]) -> tuple[Binding, dict[str, Any]]:
        """What is fitted depends on which parameters a call gives, but not on their values."""
        if names not in self._bindings:
            for name in names & {*self._given, "data", "system", "threads"}:
                raise InputError(
                    f"{name} was fixed when {self._function.name} was bound. To change it, call bind again."
                )
            self._bindings[names] = _bound(self._function, matched(self._given)[0], self._failures, names)
            _warn(new := [text for text in self._bindings[names][0].warnings if text not in self.warnings])
            self.warnings += new
        return self._bindings[names]

    def __call__(self, /, **parameters: ArrayLike) -> Evaluation:
        """What `evaluate` gives with these parameters beside those that are bound."""
        names = tuple(parameters)
        if (point := self._points.get(names)) and (evaluation := point.at(parameters.values())) is not None:
            return evaluation
        binding, values = self._binding_for(frozenset(names))
        arrays, labels = matched({**self._given, **parameters})
        if binding.listed:
            arrays = {**arrays, MODEL: np.reshape(values[MODEL], np.shape(arrays[MODEL]))}
        evaluation = _evaluated(binding, arrays, self._threads, labels)
        _warn(evaluation.warnings[len(binding.warnings) :])
        if names not in self._points:
            self._points[names] = OnePoint.of(binding, values, names)
        return evaluation


def _own_copy(value: Any) -> Any:
    """Values that the caller cannot change afterwards."""
    if isinstance(value, list | tuple):
        return [_own_copy(each) for each in value]
    return copy.deepcopy(value) if hasattr(value, "shape") and not is_lazy(value) else value


def bind(
    function: "str | PathLike[str] | Formula",
    /,
    *,
    model: "Named | Sequence[Named] | ArrayLike | None" = None,
    data: "DataSource | None" = None,
    system: System = None,
    threads: int | None = None,
    **parameters: ArrayLike,
) -> BoundFunction:
    """Check and fit once, and return a callable of the parameters that are left, for an optimiser or a sampler.

    It gives what `evaluate` would, takes a few microseconds at one point, and can be pickled.

    Args:
        function, model, data, system, threads: As for `evaluate`.
        parameters: Those that are the same in every call.

    Example:
        >>> from relgrid import bind
        >>> likelihood = bind("lv-loglik", data="examples/sys1.csv")
        >>> round(float(likelihood(beta1=50.0, beta2=40.0)["loglik"]), 2)
        -970.62
    """
    thread_count(threads)
    given = {name: _own_copy(value) for name, value in {**parameters, MODEL: model}.items()}
    return BoundFunction(function_named(function, system), given, _read(data), threads)
