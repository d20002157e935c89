"""What a plan with testers says of its weeks; and for projects that ship together, who works on which in each."""

import math

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.portfolio.whole_people import Shares, people_by_week
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats

from .dates import as_dates
from .limits import Limits
from .solving import Solution
from .working_days import DAY

_MOST_WEEKS = 260  # that a summary lists for projects that take turns
_ROUNDING = 1e-6  # of a day


def _listed(weeks: tuple[list[str], Floats]) -> list[Json]:
    return [
        {"start": day, "working_days": days} for day, days in zip(weeks[0], weeks[1].tolist(), strict=True)
    ]


def weeks_of_turns(limits: Limits, solution: Solution) -> Json:
    """The summary's `weeks` until the last test ends. A time without a unit is taken to be in days."""
    calendar, extra = limits.calendar, solution.times - limits.tested
    unit = DAY if np.isnan(calendar.unit) else calendar.unit
    if not (last := float((solution.starts + extra)[extra > 0].max(initial=0.0)) * unit):
        return {}
    if np.isnan(calendar.start):
        count = math.ceil(min(last / (7 * DAY), _MOST_WEEKS))
        weeks = [f"day {7 * week + 1}" for week in range(count)], np.full(count, 7.0)
    else:
        end = calendar.working.after(calendar.start, np.array(last))
        weeks = calendar.weeks(float(np.fmin(end, calendar.start + _MOST_WEEKS * 7 * DAY)))
    return {"weeks": _listed(weeks), "days_per_unit": unit / DAY}


def shared_days(limits: Limits, solution: Solution, mean: Solution) -> tuple[Json, Json, list[str]]:
    """For projects that ship together: the plan's further columns, the summary's further keys, and warnings.

    `mean` is a solution whose problem has the projects' mean costs.
    """
    calendar, region, rows = limits.calendar, solution.region, solution.rows
    per_unit = limits.burn * calendar.unit / DAY
    weeks = calendar.weeks(calendar.ship)
    lengths = weeks[1].round().astype(np.int64)
    with np.errstate(invalid="ignore"):
        days, least, most = (
            np.where(per_unit > 0, (times - limits.tested) * per_unit, 0.0)
            for times in (solution.times, region.low, region.high)
        )

    def cost_of(given: Floats) -> Floats:
        extra = np.divide(given, per_unit, out=solution.times - limits.tested, where=per_unit > 0)
        costs = np.zeros(len(given))
        if len(rows):
            costs[rows] = mean.problem.pool.costs((limits.tested + extra)[rows])
        return costs

    capacities, budget = limits.capacities * calendar.unit / DAY, limits.budget * calendar.unit / DAY
    sizes = limits.testers.ravel()
    shares = Shares(
        days, least, most, limits.max_testers, limits.crew, sizes, limits.team, capacities, budget
    )
    # A cautious plan is not the cheapest on average, so the cheapest rota nearby would undo its caution.
    people = people_by_week(
        shares, lengths, cost_of if solution is mean else lambda given: (given - days) ** 2
    )
    given = (people @ lengths).astype(float)
    total = float(cost_of(given).sum())
    cells = compute.cast(pyarrow.array(people.ravel()), pyarrow.string())
    by_week = compute.binary_join(
        pyarrow.ListArray.from_arrays(np.arange(len(days) + 1) * len(lengths), cells), " "
    )
    summary = {
        "ship": as_dates(np.array([calendar.ship]))[0].as_py(),
        "days_per_unit": calendar.unit / DAY,
        "working_days": int(lengths.sum()),
        "tester_days": float(days.sum()),
        "weeks": _listed(weeks),
        "rota": {
            "tester_days": float(given.sum()),
            "total_cost": total,
            "rounding_cost": total - solution.total,
        },
    }
    warnings = []
    if len(short := np.flatnonzero(given < least - _ROUNDING)):
        warnings.append(
            f"In whole people by week, {len(short):,} of the projects, such as '{limits.names[int(short[0])]}', get "
            "less than their minimum time, min_reliability or goal needs. Move someone there for part of a week."
        )
    return {"tester_days": days, "rota_days": given, "testers_by_week": by_week}, summary, warnings
