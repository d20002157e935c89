"""How closely a fit follows the cumulative counts: Kolmogorov-Smirnov's test, and the criteria that papers use."""

import math

import numpy as np

from ..models.model import Counts
from ..values import Floats

POOR_FIT = 0.05
"""The Kolmogorov-Smirnov p-value below which a fit is called poor."""
LABELS = {
    "mse": "MSE",
    "prr": "PRR",
    "pp": "PP",
    "r2": "R²",
    "bias": "Bias",
    "variation": "Variation",
    "rmspe": "RMSPE",
    "theil": "Theil",
}


def criteria(seen: Floats, expected: Floats, parameters: int) -> dict[str, float]:
    """The criteria that `LABELS` names. A ratio leaves out the points at which it would divide by 0."""
    errors = expected - seen
    size = len(seen)
    squares = errors @ errors
    bias = errors.mean()
    with np.errstate(all="ignore"):
        variation = np.sqrt(((errors - bias) ** 2).sum() / np.float64(size - 1))
        values = (
            squares / (size - parameters) if size > parameters else np.nan,
            ((errors / expected)[expected != 0] ** 2).sum(),
            ((errors / seen)[seen != 0] ** 2).sum(),
            1 - squares / ((seen - seen.mean()) ** 2).sum(),
            bias,
            variation,
            np.hypot(bias, variation),
            100 * np.sqrt(squares / (seen @ seen)),
        )
    return dict(zip(LABELS, map(float, values), strict=True))


def distance_from_uniform(values: Floats) -> float:
    """The Kolmogorov-Smirnov distance of some values from the uniform distribution."""
    if not len(values):
        return math.nan
    excess = np.sort(values) - np.arange(len(values)) / len(values)
    return float(max(excess.max(), 1 / len(values) - excess.min()))


def kolmogorov_p(distance: float, n: int) -> float:
    """The p-value of a Kolmogorov-Smirnov distance, with Stephens' correction for small n."""
    z = distance * (math.sqrt(n) + 0.12 + 0.11 / math.sqrt(max(n, 1)))
    if not z > 0.2:
        return 1.0 if z >= 0 else math.nan
    terms = range(1, 3 + int(5 / z))  # later ones are lost in rounding
    return min(1.0, 2 * sum((-1) ** (j - 1) * math.exp(-2 * (j * z) ** 2) for j in terms))


def goodness(counts: Counts, faults: int) -> dict[str, float]:
    """The largest and the mean squared distance between the counts seen and expected.

    The p-value takes no account of the estimation or of grouping, so it errs on the model's side.
    """
    misses = counts.seen - counts.expected
    distance = (
        float(np.maximum(abs(misses), abs(counts.seen - counts.jumps - counts.expected)).max()) / faults
    )
    return {
        "ks_distance": distance,
        "ks_p_value": kolmogorov_p(distance, faults),
        "mse": float(np.mean(misses**2)),
    }
