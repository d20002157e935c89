"""The shapes of a component's growth."""

import numpy as np

from ...values import Floats

SHAPES = ("exponential", "s-shaped")
RATES = np.geomspace(1e-3, 1e3, 241)  # α times the span observed; a fit at either end has run to a limit
_SERIES_BELOW = 1e-4  # where the S-shaped formula cancels


def progress(shape: str, u: Floats) -> Floats:
    """The share of its final growth that a component has reached at u = αt (eqs. 5 and 6)."""
    first = -np.expm1(-u)
    if shape == "exponential":
        return first
    return np.where(u < _SERIES_BELOW, u * u * (0.5 - u / 3), first - u * np.exp(-u))
