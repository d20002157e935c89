"""The rule for every fast path: it lists what it supports, and steps aside if any other term is in use."""

from collections.abc import Collection, Mapping

import numpy as np

from relgrid.kernels.costs.terms import NEUTRAL_TERMS


def supports(supported: Collection[str], values: Mapping[str, object]) -> bool:
    """Whether each of `values` is either supported, or a cost term at its neutral default for every project."""
    return all(
        name in supported or (name in NEUTRAL_TERMS and np.all(value == NEUTRAL_TERMS[name]))
        for name, value in values.items()
    )
