"""An ensemble of paths, in words and tables."""

from typing import TYPE_CHECKING

import numpy as np

from ...results.result import Wording
from ...results.tables import Table

if TYPE_CHECKING:
    from .simulate import Paths

_LISTED = 10  # times in the table


def _headline(paths: "Paths") -> str:
    return f"{paths.plan.paths:,} paths, observed at {len(paths.plan.times):,} times."


def _tables(paths: "Paths") -> list[Table]:
    columns = paths.time_series
    listed = np.unique(np.linspace(0, len(paths.plan.times) - 1, _LISTED).astype(int))
    return [Table("", list(columns), [[values[k] for values in columns.values()] for k in listed])]


WORDING = Wording("Simulated fault counts", _headline, _tables)
