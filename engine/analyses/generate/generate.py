"""`simulate_failures`: data sets that are drawn from a model."""

from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, Protocol, cast, overload

import numpy as np

from ...data.failures import Failures
from ...models.registry import Named, lookup_model
from ...values import settings
from .options import GenerateOptions

Arguments = ParamSpec("Arguments")


class _OneOrMany(Protocol[Arguments]):
    """The type of `simulate_failures`, whose result is a list if it is given a number of sets."""

    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, *arguments: Any, sets: int, **keywords: Any
    ) -> list[Failures]: ...
    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, *arguments: Any, sets: int | None, **keywords: Any
    ) -> Failures | list[Failures]: ...
    @overload
    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Failures: ...


def _typed_by_its_sets(function: Callable[Arguments, object]) -> _OneOrMany[Arguments]:
    """Gives type checkers the overloads, so that the options are written only once."""
    return cast("_OneOrMany[Arguments]", function)


@_typed_by_its_sets
def simulate_failures(
    model: Named,
    parameters: Mapping[str, float],
    until: float,
    *,
    intervals: int = 0,
    sets: int | None = None,
    seed: int = 0,
) -> Failures | list[Failures]:
    """Draw failure data from a model.

    Args:
        model: A name from `relgrid models`, a `Curve` or a curve file.
        parameters: Its true values, by name, as a fit gives them.
        until: The end of observation.
        intervals: So many equal intervals with a count each. By default, each failure's time is kept.
        sets: So many data sets, as a list. By default one, as it is.
        seed: Of the random numbers.

    Example:
        >>> from relgrid import fit, simulate_failures
        >>> sets = simulate_failures("goel-okumoto", {"a": 150, "b": 0.05}, until=60, intervals=12, sets=200)
        >>> round(float(fit(sets, "goel-okumoto").to_pandas()["b"].median()), 2)
        0.05
    """
    options = GenerateOptions.of(locals())
    true_model = lookup_model(model)
    values = settings(true_model.name, true_model.true_parameters, parameters)
    random = np.random.default_rng(options.seed)
    histories = true_model.simulated(values, options.until, options.intervals, options.sets or 1, random)
    return histories[0] if options.sets is None else histories
