"""Intervals that allow for the choice of a model: each model's own interval, averaged by its weight.

A model's estimate and bounds are read as a distribution, normal on each side. The interval is the mixture's middle.
"""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ..models.draws import percentiles
from ..values import Floats

_POINTS = 400
_NORMALS = np.array([NormalDist().inv_cdf((k + 0.5) / _POINTS) for k in range(_POINTS)])


def _mixture_interval(bounds: Floats, weights: Floats, level: float) -> tuple[float, float]:
    """The interval of one quantity, from each model's low bound, estimate and high bound."""
    known = ~np.isnan(bounds.sum(axis=1))
    estimate = bounds[0, 1]
    if not known[1:].any():
        return bounds[0, 0], bounds[0, 2]
    bounds = bounds[known]
    weights = weights[known]
    # On this scale, 0 and infinity are ordinary values.
    usual = bounds[(bounds > 0) & (bounds < np.inf)]
    scale = np.median(usual) if len(usual) else 1.0
    low, middle, high = (1 / (1 + scale / bounds)).T[..., None]
    steps = _NORMALS / NormalDist().inv_cdf(0.5 + level / 2)
    values = np.clip(middle + steps * np.where(steps < 0, middle - low, high - middle), low.min(), high.max())
    least, most = (
        scale / (1 / np.float64(x) - 1)
        for x in percentiles(values.ravel(), level, np.repeat(weights, _POINTS))
    )
    return np.fmin(least, estimate), np.fmax(most, estimate)


def averaged_intervals(
    estimates: Sequence[Floats], regions: Sequence[Floats], weights: Floats, level: float
) -> Floats:
    """Model-averaged intervals as [low or high, column], for quantities that are 0 or more.

    For each model, `estimates` has a row of the quantities, and `regions` rows that span their intervals. The result
    holds the first model's estimate.
    """
    bounds = np.array(
        [
            (np.fmin.reduce(region), own[0], np.fmax.reduce(region))
            for own, region in zip(estimates, regions, strict=True)
        ]
    )
    with np.errstate(divide="ignore"):
        return np.array(
            [_mixture_interval(bounds[..., k], weights, level) for k in range(bounds.shape[-1])]
        ).T
