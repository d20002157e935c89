"""`simulate_failures`: data sets that are drawn from a model."""

from collections.abc import Mapping
from typing import overload

import numpy as np

from ...data.failures import Failures
from ...errors import whole_number
from ...models.registry import Named, lookup_model
from ...parameters import POSITIVE, Domain, Parameter
from ...values import settings, single

UNTIL = Parameter("until", "T", "the end of observation", POSITIVE, example=100)
INTERVALS = Parameter(
    "intervals",
    "",
    "equal intervals with a count each; 0 for exact times",
    Domain("0 to 10^6", 0, 1e6, whole=True),
    0,
)


@overload
def simulate_failures(
    model: Named,
    parameters: Mapping[str, float],
    until: float,
    *,
    intervals: int = ...,
    sets: None = ...,
    seed: int = ...,
) -> Failures: ...
@overload
def simulate_failures(
    model: Named,
    parameters: Mapping[str, float],
    until: float,
    *,
    intervals: int = ...,
    sets: int,
    seed: int = ...,
) -> list[Failures]: ...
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
    own = lookup_model(model)
    values = settings(own.name, own.true_parameters, parameters)
    count, random = (
        whole_number("sets", 1 if sets is None else sets, 1, 10**6),
        np.random.default_rng(whole_number("seed", seed, 0)),
    )
    found = own.simulated(values, single(UNTIL, until), int(single(INTERVALS, intervals)), count, random)
    return found[0] if sets is None else found
