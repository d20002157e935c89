"""Outputs whose variance over the resamples may be infinite.

A resample that shows almost no growth can put a release time arbitrarily far off. The variance then grows with every
such resample that is drawn, so the spread of those at hand understates the error: the data's indices tend to 1, and
all others to 0.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..values import Floats, Mask
from .factors import Resamples
from .indices import Model

_LARGE_SAMPLE, _MOST_OF_ONE_POINT = 2**12, 0.1
_MOST_ROWS = 2**14
_LEAST_ROWS = 50  # fewer say nothing of a tail
_LEAST_SHARE = 0.2  # of an output's variance, for a tail to matter


def _is_heavy(values: Floats, variance: float) -> bool:
    """Whether the squared deviations have no finite mean, by Hill's (1975) estimate of their tail."""
    if len(values) < _LEAST_ROWS:
        return False
    count = math.isqrt(len(values))
    edge, *tail = np.sort((values - np.median(values)) ** 2)[-count - 1 :]
    if not edge > 0 or np.sum(tail) / len(values) < _LEAST_SHARE * variance:
        return False
    return bool(np.mean(np.log(np.divide(tail, edge))) > 1)


@np.errstate(over="ignore", invalid="ignore")
def heavy_outputs(model: Model, base: Mapping[str, float], data: Resamples, sds: Floats) -> Mask:
    """Which outputs have a heavy tail over the resamples, while the other inputs stay at the base point."""
    count = min(len(data.units), _MOST_ROWS)
    columns = {name: np.full(count, value) for name, value in base.items()}
    outputs = model(columns | data.draw((np.arange(count) + 0.5) / count))
    return np.array([_is_heavy(row[np.isfinite(row)], sd**2) for row, sd in zip(outputs, sds, strict=True)])


@np.errstate(invalid="ignore", over="ignore")
def rests_on_one_point(farthest: Floats, sds: Floats, counts: Floats) -> Mask:
    """Whether the point of a large sample that lies `farthest` from each output's mean carries much of its variance.

    The blocks of such a sample can agree with each other on indices that are wrong.
    """
    return (counts >= _LARGE_SAMPLE) & (farthest * farthest > _MOST_OF_ONE_POINT * counts * sds * sds)


def one_point_warning(output: str) -> str:
    """The warning for an output that `rests_on_one_point`."""
    return (
        f"A few rare points of the sample carry the variance of {output}. Its standard deviation and its indices are "
        "not resolved, so their intervals reach from 0 to 1. Use more `samples`, or rely on its quantiles and swings."
    )


def distance_to_limits(indices: Floats, is_paired: bool) -> Floats:
    """How far each index is from its limit under an infinite variance: [below | above, factor or pair, output].

    The data is the first factor.
    """
    limits = np.zeros(indices.shape)
    limits[0] = 0 if is_paired else 1
    return np.maximum([indices - limits, limits - indices], 0)


def warning(output: str) -> str:
    """The warning for an output with a heavy tail."""
    return (
        f"A few extreme resamples of the data carry the variance of {output}, and it may have no finite variance. Its "
        "indices are not resolved, and more `samples` or `resamples` may not settle them: their intervals reach to 1 "
        "for the data, and to 0 for the other inputs. Rely on its quantiles and swings."
    )
