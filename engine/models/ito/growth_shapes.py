"""How the components of the Itô model make ln S grow: exponentially, or along an S."""

from dataclasses import dataclass, field

import numpy as np

from ...values import Floats, Numbers

SHAPES = ("exponential", "s-shaped")
_SERIES_BELOW = 1e-4  # where the S-shaped formula cancels


def progress(shape: str, u: Floats) -> Floats:
    """The share of its final growth that a component has reached at u = αt (eqs. 5 and 6)."""
    first = -np.expm1(-u)
    if shape == "exponential":
        return first
    return np.where(u < _SERIES_BELOW, u * u * (0.5 - u / 3), first - u * np.exp(-u))


@dataclass(frozen=True)
class UnitGrowth:
    """The growth Σ size_i·progress(rate·ratio_i·t), which ends at 1. By default it has one component."""

    shape: str
    sizes: Floats = field(default_factory=lambda: np.ones(1))
    """Each component's share of the growth. They sum to 1."""
    ratios: Floats = field(default_factory=lambda: np.ones(1))
    """Each component's rate over the common one. Their geometric mean, weighted by size, is 1."""

    def at(self, rates: Numbers, times: Floats) -> Floats:
        """The growth at these times, with a row for each common rate."""
        scaled = np.multiply.outer(rates, times)
        if len(self.sizes) == 1:
            return progress(self.shape, scaled)
        components = zip(self.sizes, self.ratios, strict=True)
        return sum((size * progress(self.shape, ratio * scaled) for size, ratio in components), np.zeros(()))
