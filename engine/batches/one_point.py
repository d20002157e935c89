"""A bound function at one point, with everything done beforehand that does not depend on its values."""

from collections.abc import Collection, Mapping, Sequence
from typing import Self

import numpy as np

from relgrid.kernels.drivers.point import evaluate_point
from relgrid.kernels.status import OUT_OF_DOMAIN

from ..labels import is_lazy
from .batch import resolve
from .binding import Binding
from .evaluation import Evaluation, PointEvaluation
from .search_bounds import is_minimised

_NUMBERS = frozenset({float, int, np.float64})


class OnePoint:
    """Evaluates a function whose other parameters are single numbers. It holds addresses of this process."""

    def __init__(self, binding: Binding, others: Mapping[str, np.ndarray], names: Sequence[str]) -> None:
        (variant,) = binding.variants
        others = {**others, **{name: np.asarray(value) for name, value in variant.fixed.items()}}
        self._batch = variant.batch({**others, **dict.fromkeys(names, np.ones(()))})
        order = [p.name for p in variant.function.parameters_for([*names, *others])]
        listed = [*names, *(name for name in order if name not in names)]
        outputs = variant.function.outputs
        self._rest = [*(float(others[name]) for name in listed[len(names) :]), *[0.0] * len(outputs)]
        self._outputs = {name: len(listed) + k for k, name in enumerate(outputs)}
        self._binding = binding
        address, _, domains, data, scratch = self._batch.arguments
        plan = [address, scratch, domains.ctypes.data, data.ctypes.data, len(data), *map(listed.index, order)]
        self._plan = np.array(plan, np.int64)
        self._evaluate = evaluate_point.compiled

    @classmethod
    def of(cls, binding: Binding, bound: Mapping[str, object], names: Sequence[str]) -> Self | None:
        """For calls that give these names. None where a call needs more than the kernel, such as a fit of its own."""
        variant = binding.variants[0]
        if binding.listed or variant.status or not variant.needs_only_its_kernel or is_minimised(binding):
            return None
        own = {p.name for p in variant.function.parameters_for(names) if not p.domain.choices}
        if not own.issuperset(names) or any(map(is_lazy, bound.values())):
            return None
        others = resolve([p for p in binding.parameters if p.name not in names], bound)
        return None if any(value.ndim for value in others.values()) else cls(binding, others, names)

    def at(self, given: Collection[object]) -> Evaluation | None:
        """The outputs, or None unless each value is one number within its domain."""
        if not _NUMBERS.issuperset(map(type, given)):
            return None
        try:
            values = np.array([*given, *self._rest], float)
        except OverflowError:
            return None
        code = self._evaluate(self._plan, values)
        return None if code == OUT_OF_DOMAIN else PointEvaluation(self._binding, self._outputs, values, code)
