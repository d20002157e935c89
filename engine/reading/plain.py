"""A plain CSV of gaps, or of interval lengths and counts."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..failures import Failures


def read(source: Any) -> Failures:
    if isinstance(source, Failures):
        return source
    try:
        table = np.loadtxt(source, delimiter=",", skiprows=1, ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: {error}") from None
    lengths = table[:, 0].copy()
    counts = table[:, 1].copy() if table.shape[1] > 1 else np.zeros(len(table))
    exact = table[:, 2] == 1 if table.shape[1] > 2 else np.full(len(table), table.shape[1] == 1)
    return Failures(lengths, counts, exact, description=f"{Path(source).name}: {len(table)} rows")
