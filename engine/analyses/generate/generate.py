"""`simulate_failures`: data sets that are drawn from a model."""

from collections.abc import Mapping
from typing import overload

import numpy as np

from ...catalogue.likelihoods import OF_GAPS
from ...data.failures import Failures
from ...errors import InputError, whole_number
from ...models.model import GrowthModel, Model
from ...models.registry import Named, lookup_model
from ...parameters import POSITIVE, Domain, Parameter
from ...results.answer import show
from ...roots import find_root
from ...values import Floats, settings, single

UNTIL = Parameter("until", "T", "the end of observation", POSITIVE, example=100)
INTERVALS = Parameter(
    "intervals",
    "",
    "equal intervals with a count each; 0 for exact times",
    Domain("0 to 10^6", 0, 1e6, whole=True),
    0,
)
_MOST_FAILURES = 10**7  # with exact times, in all sets together
_SHARES = np.concatenate([[0.0], np.geomspace(1e-300, 1e-3, 300)[:-1], np.linspace(1e-3, 1, 1000)])


def true_parameters(model: Model) -> tuple[Parameter, ...]:
    """What a simulation from this model needs."""
    if model.name == "littlewood-verrall":
        raise InputError(
            f"{model.name} leaves alpha open, so nothing can be drawn from it. Use {model.name}-ml."
        )
    return model.parameters if isinstance(model, GrowthModel) else OF_GAPS[model.name].parameters


def _too_many(model: Model, values: Mapping[str, float]) -> InputError:
    return InputError(
        f"Under {model.name} with {show(values)}, over {_MOST_FAILURES:,} failures would come. Ask for fewer."
    )


def _means(model: GrowthModel, values: Mapping[str, float], edges: Floats) -> Floats:
    means = model.curves([np.array([values[name]]) for name in model.names]).expected(edges[:-1], edges[1:])[
        0
    ]
    if not (means.sum() < 1e15):
        raise InputError(f"With {show(values)}, the mean of {model.name} falls, or is not finite.")
    return means


def _times_on_curve(
    model: GrowthModel, values: Mapping[str, float], until: float, count: int, random: np.random.Generator
) -> list[Floats]:
    """Each failure is the time at which the mean reaches a uniform level."""
    edges, curve = until * _SHARES, model.curves([np.array([values[name]]) for name in model.names])
    reached = np.append(0.0, np.cumsum(_means(model, values, edges)))
    if reached[-1] * count > _MOST_FAILURES:
        raise _too_many(model, values)
    sizes = random.poisson(reached[-1], count)
    levels = random.uniform(0, reached[-1], sizes.sum())
    cells = np.searchsorted(reached, levels, "right") - 1
    low, rest = edges[cells], levels - reached[cells]
    times = find_root(lambda t: curve.expected(low, t)[0] - rest, low, edges[cells + 1]) if len(low) else low
    return [np.sort(own) for own in np.split(times, np.cumsum(sizes)[:-1])]


def _gaps(name: str, p: Mapping[str, float], draws: Floats) -> Floats:
    """From unit exponentials, by the hazard of each gap."""
    i = np.arange(1.0, len(draws) + 1)
    with np.errstate(all="ignore"):
        if name == "geometric":
            return draws / (p["D"] * p["k"] ** (i - 1))
        if name == "littlewood-verrall-ml":
            return (p["beta1"] + p["beta2"] * i ** p["power"]) * np.expm1(draws / p["alpha"])
        shares = draws / np.maximum(p["N"] - i + 1, 0)
        if name == "jelinski-moranda":
            return shares / p["phi"]
        return np.diff(p["beta"] * np.expm1(np.cumsum(shares) / p["alpha"]), prepend=0)


def _times_of_gaps(
    model: Model, values: Mapping[str, float], until: float, random: np.random.Generator
) -> Floats:
    draws = random.standard_exponential(256)
    while (times := np.cumsum(_gaps(model.name, values, draws)))[-1] <= until:
        if len(draws) > _MOST_FAILURES:
            raise _too_many(model, values)
        draws = np.append(draws, random.standard_exponential(len(draws)))
    return times[times <= until]


def drawn_from(
    model: Model,
    values: Mapping[str, float],
    until: float,
    intervals: int,
    count: int,
    random: np.random.Generator,
) -> list[Failures]:
    edges, said = np.linspace(0, until, intervals + 1), f"simulated from {model.name} with {show(values)}"
    if not isinstance(model, GrowthModel):
        times = [_times_of_gaps(model, values, until, random) for _ in range(count)]
        counts = np.array([np.histogram(own, edges)[0] for own in times if intervals])
    elif intervals:
        counts = random.poisson(_means(model, values, edges), (count, intervals))
    else:
        times = _times_on_curve(model, values, until, count, random)
    if intervals:
        return [
            Failures(np.diff(edges), own * 1.0, np.zeros(intervals, bool), description=said) for own in counts
        ]
    return [
        Failures(
            np.diff(own, prepend=0, append=until),
            np.zeros(len(own) + 1),
            np.arange(len(own) + 1) < len(own),
            description=said,
        )
        for own in times
    ]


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
    values = settings(own.name, true_parameters(own), parameters)
    count, random = (
        whole_number("sets", 1 if sets is None else sets, 1, 10**6),
        np.random.default_rng(whole_number("seed", seed, 0)),
    )
    found = drawn_from(own, values, single(UNTIL, until), int(single(INTERVALS, intervals)), count, random)
    return found[0] if sets is None else found
