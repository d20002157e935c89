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


def _averaged(bounds: Floats, weights: Floats, level: float) -> tuple[float, float]:
    known, estimate = ~np.isnan(bounds.sum(axis=1)), bounds[0, 1]
    if not known[1:].any():
        return bounds[0, 0], bounds[0, 2]
    bounds, weights = bounds[known], weights[known]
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


def averaged(estimates: Sequence[Floats], regions: Sequence[Floats], weights: Floats, level: float) -> Floats:
    """[low or high, column], for quantities that are 0 or more. The interval holds the first model's estimate.

    For each model, `estimates` has a row of the quantities, and `regions` a row for each state of its region.
    """
    bounds = np.array(
        [
            (np.fmin.reduce(region), own[0], np.fmax.reduce(region))
            for own, region in zip(estimates, regions, strict=True)
        ]
    )
    with np.errstate(divide="ignore"):
        return np.array([_averaged(bounds[..., k], weights, level) for k in range(bounds.shape[-1])]).T
