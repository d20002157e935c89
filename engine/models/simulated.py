"""Failure data that is drawn from a model at known parameters."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..data.failures import Failures
from ..errors import InputError
from ..results.formatting import show
from ..roots import find_root
from ..values import Floats
from .curves import Curves

MOST_FAILURES = 10**7
"""With exact times, in all sets together."""
_SHARES = np.concatenate([[0.0], np.geomspace(1e-300, 1e-3, 300)[:-1], np.linspace(1e-3, 1, 1000)])


def too_many(model: str, values: Mapping[str, float]) -> InputError:
    """The error for a simulation with more failures than memory should hold."""
    return InputError(
        f"Under {model} with {show(values)}, over {MOST_FAILURES:,} failures would come. Ask for fewer."
    )


def _description(model: str, values: Mapping[str, float]) -> str:
    return f"simulated from {model} with {show(values)}"


def from_counts(
    counts: Iterable[Floats], edges: Floats, model: str, values: Mapping[str, float]
) -> list[Failures]:
    """A data set for each row of counts in the intervals between the edges."""
    description = _description(model, values)
    return [
        Failures(np.diff(edges), own * 1.0, np.zeros(len(own), bool), description=description)
        for own in counts
    ]


def from_times(
    times: Iterable[Floats], until: float, model: str, values: Mapping[str, float]
) -> list[Failures]:
    """A data set for each array of failure times."""
    description = _description(model, values)
    return [
        Failures(
            np.diff(own, prepend=0, append=until),
            np.zeros(len(own) + 1),
            np.arange(len(own) + 1) < len(own),
            description=description,
        )
        for own in times
    ]


def drawn_from_curve(
    curve: Curves,
    model: str,
    values: Mapping[str, float],
    until: float,
    intervals: int,
    count: int,
    random: np.random.Generator,
) -> list[Failures]:
    """Data sets from a Poisson process. An exact failure is the time at which the mean reaches a uniform level."""
    edges = np.linspace(0, until, intervals + 1) if intervals else until * _SHARES
    means = curve.expected(edges[:-1], edges[1:])[0]
    if not (means.sum() < 1e15):
        raise InputError(f"With {show(values)}, the mean of {model} falls, or is not finite.")
    if intervals:
        return from_counts(random.poisson(means, (count, intervals)).astype(float), edges, model, values)
    reached = np.append(0.0, np.cumsum(means))
    if reached[-1] * count > MOST_FAILURES:
        raise too_many(model, values)
    sizes = random.poisson(reached[-1], count)
    levels = random.uniform(0, reached[-1], sizes.sum())
    cells = np.searchsorted(reached, levels, "right") - 1
    low = edges[cells]
    rest = levels - reached[cells]
    times = find_root(lambda t: curve.expected(low, t)[0] - rest, low, edges[cells + 1]) if len(low) else low
    return from_times(map(np.sort, np.split(times, np.cumsum(sizes)[:-1])), until, model, values)
