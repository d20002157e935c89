"""`warranty`: how long repairs should be free, from failure data."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from ...catalogue.questions import RELEASED_AT
from ...catalogue.warranty import CAP, CASES, COSTS
from ...costs.cost import Cost
from ...data import read_failures
from ...data.cells.dates import is_date
from ...data.cells.numerals import is_number
from ...data.failures import Failures
from ...data.timeline.dated import time_given
from ...inference.diagnostics import beyond_the_data
from ...inference.repair_times import with_measured
from ...models.registry import Named
from ...options import explains_names
from ...results.result import Diagnostic
from ...values import Interval, settings
from ..decision import Decision, Solution, decide, model_to_decide_under
from ..optimality import check_warranty
from .options import WarrantyOptions
from .wording import WORDING

if TYPE_CHECKING:
    from ...data import DataSource


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Warranty(Decision):
    """How long repairs should be free. A number is NaN where there is no answer."""

    wording = WORDING

    period: float
    period_interval: Interval
    maker_cost: float
    maker_cost_interval: Interval
    user_cost: float
    user_cost_interval: Interval
    case: int | None
    """What sets the period, which `case_meaning` says in words."""
    case_meaning: str | None


def _far_beyond(solution: Solution, inputs: Mapping[str, float]) -> list[Diagnostic]:
    """The costs count repairs to the end of the product's life, which under a forecast is a forecast too."""
    start, observed = inputs["released_at"], solution.estimate.data.observed_until
    free = beyond_the_data(
        "The time to the end of the free period", start + solution.values["period"], observed
    )
    if free or solution.estimate.extrapolates:
        return free
    life = "The time to the end of the product's life, which the costs cover,"
    return beyond_the_data(life, start + inputs["lifecycle"], observed)


def _warranted(data: Failures, options: WarrantyOptions) -> Warranty:
    model = model_to_decide_under(options.model, "a warranty")
    given, start = options.parameters(), str(options.released_at)
    if data.origin is not None and is_date(start) and not is_number(start):
        given["released_at"] = time_given("released_at", start, data)
    given, doubts = with_measured(given, data)
    inputs = settings("warranty", (*COSTS, CAP, RELEASED_AT), given)
    cost = Cost.of_warranty(inputs, options.threads)
    check = functools.partial(check_warranty, cost, data.observed_until)
    solution = decide(data, model, cost, lambda curves: cost.free_period(curves)._asdict(), check, options)
    fields = solution.fields(*doubts, *_far_beyond(solution, inputs))
    del fields["case_interval"]
    fields["case"] = None if math.isnan(fields["case"]) else int(fields["case"])
    return Warranty(**fields, case_meaning=CASES.get(fields["case"] or 0), inputs=inputs)


@explains_names(WarrantyOptions)
def warranty(
    data: "DataSource",
    model: Named | None = None,
    *,
    team_cost: float,
    fix_cost: float,
    field_cost: float,
    lifecycle: float,
    fix_slope: float = 0.0,
    fix_time: float | str = 1.0,
    field_slope: float = 0.0,
    field_time: float | str = 1.0,
    user_share: float = 0.0,
    user_cap: float = math.inf,
    released_at: float | str | date = 0.0,
    level: float = 0.9,
    resamples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
) -> Warranty:
    """Find the free period of least expected cost to the maker, with an interval.

    Args:
        data: What `read_failures` takes or returns.
        model: A curve from `relgrid models`, or "drifting". By default, the best curve by AIC that has a finite cost.
        team_cost: The cost of the support team per unit of the free period.
        fix_cost, field_cost: The cost of a unit of repair time, in the free period and after it.
        lifecycle: The length of the product's life.
        fix_time, field_time: The time of a repair at the start of the free period, and just after it; or
            "measured", for the mean time that the data's bugs took.
        fix_slope, field_slope: How those times grow with time.
        user_share: The user's share of repair costs after the free period.
        user_cap: The most that the user may expect to pay.
        released_at: The time in the data, or the date, at which the period and the life start. 0 suits field data.
        level: The confidence level of the intervals.
        resamples, seed: Of the bootstrap, or of the drifting paths; 0 resamples give no interval.
        threads: By default, all cores.

    Example:
        >>> from relgrid import warranty
        >>> costs = {"team_cost": 0.01, "fix_cost": 10, "field_cost": 200, "lifecycle": 400_000}
        >>> round(warranty("examples/sys1.csv", "goel-okumoto", **costs).period)
        132472
    """
    options = WarrantyOptions.of(locals())
    return _warranted(read_failures(data), options)
