"""A catalogue function bound to its models and its data: all that is needed to evaluate it anywhere but the points."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..catalogue import Function
from ..catalogue.curves import DEFAULT_MODEL, RESAMPLE
from ..parameters import Parameter
from ..results.formatting import Json
from ..values import Codes, Floats, Numbers
from .batch import Batch, common_shape
from .variants import linked, over_draws

if TYPE_CHECKING:
    from .fitted_parameters import FittedParameters

MODEL = "model"


@dataclass(frozen=True)
class Variant:
    """The function under one model."""

    function: Function
    data: Floats
    """The part of its kernel's data vector that holds in any process."""
    fixed: Mapping[str, Floats] = field(default_factory=dict)
    """The values that were fitted once, for all points."""
    fitted_parameters: "FittedParameters | None" = None
    """What the data gives it, if it has data and any parameter is left out."""
    status: int = 0
    """The status code that says why the data gave it no parameters, or 0."""

    @property
    def needs_only_its_kernel(self) -> bool:
        """Whether nothing is fitted or solved for a point before the kernel gets it."""
        return not (self.fitted_parameters and self.fitted_parameters.is_needed)

    def fitted(
        self, numbers: Mapping[str, Floats], threads: int | None = 1
    ) -> tuple[dict[str, Numbers], Codes]:
        """The parameters that come from data, and where they are NaN, why."""
        status = np.array(self.status, np.uint8)
        source = self.fitted_parameters
        if source is None or not (source.varies or RESAMPLE in numbers):
            return dict(self.fixed), status
        by_point, statuses = source.at(numbers, threads)
        return {**self.fixed, **by_point}, status if statuses is None else statuses

    def batch(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> Batch:
        """The kernel's inputs for these points, with the fitted parameters filled in."""
        fitted, status = self.fitted(numbers, threads)
        whole = {**numbers, **{name: np.asarray(values) for name, values in fitted.items()}}
        return Batch(self.function, whole, linked(self.function, self.data, whole), status)

    def run(self, numbers: Mapping[str, Floats], threads: int | None) -> tuple[Floats, Codes]:
        """Evaluate it at these points: a row per output, and the status codes."""
        if self.fitted_parameters is None or self.fitted_parameters.draws is None:
            return self.batch(numbers, threads).run(threads)
        return over_draws(self.function, self.fitted_parameters.draws, numbers, threads)


@dataclass(frozen=True)
class Binding:
    """A function with its models and its data, which can be evaluated at any points."""

    function: Function
    """The function under the first model. The outputs are the same under all."""
    parameters: tuple[Parameter, ...]
    """The parameters that are not fitted. With several models, the first is the model."""
    variants: tuple[Variant, ...]
    models: tuple[str, ...]
    listed: bool
    """Whether the model is given as a parameter that varies."""
    warnings: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    """Each model's Akaike weight, where they were fitted."""

    @property
    def model(self) -> str | list[str] | None:
        """The model's name, a list of names where it varies, or None for a function without one."""
        return list(self.models) if self.listed else next(iter(self.models), None)

    @property
    def nanoseconds(self) -> float:
        """The estimated time of one point under the slowest model."""
        return max(variant.function.nanoseconds for variant in self.variants)

    @property
    def fitted(self) -> Json:
        """The values that were fitted once; with several models, by model."""
        sources = (variant.fitted_parameters for variant in self.variants)
        points = [source.point if source and not source.varies else {} for source in sources]
        if not self.listed:
            return points[0]
        return {model: point for model, point in zip(self.models, points, strict=True) if point}

    def identity(self) -> Json:
        """What a study's identity must say besides its parameters. That is nothing for a function's own model."""
        function = self.function
        sources = [each.fitted_parameters for each in self.variants if each.fitted_parameters]
        identity: Json = {"model": self.model} if function.task and self.model != DEFAULT_MODEL else {}
        texts = [curve.identity for curve in function.curves]
        if texts := [*texts, *([function.formula.definition.identity] if function.formula else [])]:
            identity["formulas"] = texts
        held = sorted({name for source in sources for name in source.held})
        return identity | ({"held": held} if held else {})

    def with_resamples(self, resamples: int, seed: int) -> "Binding":
        """A binding whose points each name a resample, in the parameter RESAMPLE."""
        sources = (variant.fitted_parameters for variant in self.variants)
        return self._with_fitted(source and source.with_resamples(resamples, seed) for source in sources)

    def leaving(self, names: Collection[str]) -> "Binding":
        """A binding whose points bring their own values of these fitted parameters."""
        own = (
            {name: value for name, value in each.fixed.items() if name not in names} for each in self.variants
        )
        pairs = zip(self.variants, own, strict=True)
        return replace(self, variants=tuple(replace(variant, fixed=fixed) for variant, fixed in pairs))

    def for_chunks(self) -> "Binding":
        """A binding to send with every chunk. It has no failure data, unless points are fitted to that."""
        sources = (each.fitted_parameters for each in self.variants)
        return self._with_fitted(each if each and each.is_needed else None for each in sources)

    def _with_fitted(self, sources: Iterable["FittedParameters | None"]) -> "Binding":
        pairs = zip(self.variants, sources, strict=True)
        return replace(
            self, variants=tuple(replace(variant, fitted_parameters=source) for variant, source in pairs)
        )

    def batch(self, numbers: Mapping[str, Floats]) -> Batch:
        """The kernel's inputs for points that share one model."""
        return self.variants[int(numbers[MODEL].flat[0]) if self.listed else 0].batch(numbers)

    def repeatable(self, numbers: Mapping[str, Floats]) -> Callable[[], tuple[Floats, Codes]]:
        """`run`, for columns of one length that are refilled between calls. A call may reuse the last one's arrays."""
        if self.listed or not self.variants[0].needs_only_its_kernel:
            return functools.partial(self.run, numbers)
        batch = self.batch(numbers)
        out, codes = batch.allocate(batch.size)

        def run() -> tuple[Floats, Codes]:
            codes.fill(0)
            return batch.run_into(out, codes)

        return run

    def run(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> tuple[Floats, Codes]:
        """A row per output and the status codes, for the points in C order."""
        if not self.listed:
            return self.variants[0].run(numbers, threads)
        shape = common_shape(numbers)
        models = np.broadcast_to(numbers[MODEL], shape)
        outputs = np.empty((len(self.function.outputs), models.size))
        codes = np.empty(models.size, np.uint8)
        for place, variant in enumerate(self.variants):
            if (its := models == place).any():
                own = {
                    name: np.broadcast_to(values, shape)[its] if values.ndim else values
                    for name, values in numbers.items()
                }
                outputs[:, its.ravel()], codes[its.ravel()] = variant.run(own, threads)
        return outputs, codes
