"""The people on each project in each week, from a stored plan."""

from typing import TYPE_CHECKING

import numpy as np

from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats

if TYPE_CHECKING:
    from pandas import DataFrame


def people_by_week(summary: Json, plan: "DataFrame") -> Floats:
    """A row for each of these projects, and a column for each of the summary's `weeks`.

    Projects that take turns may start or end within a week, which then has their mean over its working days.
    """
    days = np.array([week["working_days"] for week in summary["weeks"]])
    if "testers_by_week" in plan:
        return np.array([cell.split() for cell in plan["testers_by_week"]], float).reshape(
            len(plan), len(days)
        )
    edges = np.append(0.0, np.cumsum(days))
    starts, ends = (
        plan[name].fillna(0).to_numpy()[:, None] * summary["days_per_unit"] for name in ("start", "end")
    )
    worked = np.diff(np.clip(edges, starts, ends)) * plan["burn"].to_numpy()[:, None]
    return np.divide(worked, days, out=np.zeros(worked.shape), where=days > 0)
