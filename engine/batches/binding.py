"""A catalogue function bound to its models and its data: all that is needed to evaluate it anywhere but the points."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..catalogue import Function
from ..catalogue.curves import DEFAULT_MODEL, RESAMPLE
from ..parameters import Parameter
from ..results.answer import Json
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
    fixed: Mapping[str, Floats] = field(default_factory=dict)
    """What was fitted once."""
    estimate: "FittedParameters | None" = None
    status: int = 0
    """Why the data gave it no parameters."""

    def fitted(
        self, numbers: Mapping[str, Floats], threads: int | None = 1
    ) -> tuple[dict[str, Numbers], Codes]:
        """The parameters that come from data, and where they are NaN, why."""
        each = self.estimate is not None and (self.estimate.varies or RESAMPLE in numbers)
        found, status = self.estimate.at(numbers, threads) if self.estimate and each else ({}, None)
        return {**self.fixed, **found}, np.array(self.status, np.uint8) if status is None else status

    def batch(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> Batch:
        found, status = self.fitted(numbers, threads)
        whole = {**numbers, **{name: np.asarray(values) for name, values in found.items()}}
        return Batch(self.function, whole, linked(self.function, self.data), status)

    def run(self, numbers: Mapping[str, Floats], threads: int | None) -> tuple[Floats, Codes]:
        if self.estimate is None or self.estimate.draws is None:
            return self.batch(numbers, threads).run(threads)
        return over_draws(self.function, self.estimate.draws, numbers, threads)


@dataclass(frozen=True)
class Binding:
    function: Function
    """Under the first model. The outputs are the same under all."""
    parameters: tuple[Parameter, ...]
    """Those that are not fitted. With several models, the first is the model."""
    variants: tuple[Variant, ...]
    models: tuple[str, ...]
    listed: bool
    """Whether the model is given as a parameter that varies."""
    warnings: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    """Each model's share of the data's support."""

    @property
    def model(self) -> str | list[str] | None:
        return list(self.models) if self.listed else next(iter(self.models), None)

    @property
    def nanoseconds(self) -> float:
        return max(variant.function.nanoseconds for variant in self.variants)

    @property
    def fitted(self) -> Json:
        """The values that were fitted once; with several models, by model."""
        found = [
            each.estimate.point if each.estimate and not each.estimate.varies else {}
            for each in self.variants
        ]
        return (
            {model: own for model, own in zip(self.models, found, strict=True) if own}
            if self.listed
            else found[0]
        )

    def identity(self) -> Json:
        """What a study's identity must say besides its parameters. That is nothing for a function's own model."""
        function, estimates = self.function, [each.estimate for each in self.variants if each.estimate]
        found: Json = {"model": self.model} if function.task and self.model != DEFAULT_MODEL else {}
        texts = [curve.identity for curve in function.curves]
        if texts := [*texts, *([function.formula.definition.identity] if function.formula else [])]:
            found["formulas"] = texts
        held = sorted({name for estimate in estimates for name in estimate.held})
        return found | ({"held": held} if held else {})

    def with_resamples(self, resamples: int, seed: int) -> "Binding":
        """One that takes RESAMPLE."""
        estimates = (
            each.estimate and each.estimate.with_resamples(resamples, seed) for each in self.variants
        )
        return self._with(estimates)

    def leaving(self, names: Collection[str]) -> "Binding":
        """One whose points bring their own values of these fitted parameters."""
        own = (
            {name: value for name, value in each.fixed.items() if name not in names} for each in self.variants
        )
        pairs = zip(self.variants, own, strict=True)
        return replace(self, variants=tuple(replace(variant, fixed=fixed) for variant, fixed in pairs))

    def for_chunks(self) -> "Binding":
        """Without the failure data, unless points are fitted to it. Every chunk carries a copy."""
        estimates = (each.estimate for each in self.variants)
        return self._with(each if each and each.is_needed else None for each in estimates)

    def _with(self, estimates: Iterable["FittedParameters | None"]) -> "Binding":
        pairs = zip(self.variants, estimates, strict=True)
        return replace(
            self, variants=tuple(replace(variant, estimate=estimate) for variant, estimate in pairs)
        )

    def batch(self, numbers: Mapping[str, Floats]) -> Batch:
        """For points that share one model."""
        return self.variants[int(numbers[MODEL].flat[0]) if self.listed else 0].batch(numbers)

    def run(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> tuple[Floats, Codes]:
        """A row per output and the status codes, for the points in C order."""
        if not self.listed:
            return self.variants[0].run(numbers, threads)
        shape = common_shape(numbers)
        models = np.broadcast_to(numbers[MODEL], shape)
        out, codes = np.empty((len(self.function.outputs), models.size)), np.empty(models.size, np.uint8)
        for place, variant in enumerate(self.variants):
            if (its := models == place).any():
                own = {
                    name: np.broadcast_to(values, shape)[its] if values.ndim else values
                    for name, values in numbers.items()
                }
                out[:, its.ravel()], codes[its.ravel()] = variant.run(own, threads)
        return out, codes
