"""The criteria by which papers compare curves, on the cumulative counts."""

import numpy as np

from ..values import Floats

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
    """A ratio leaves out the points at which it would divide by 0."""
    errors, size = expected - seen, len(seen)
    squares, bias = errors @ errors, errors.mean()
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
