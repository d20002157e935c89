"""`warranty`: how long repairs should be free, from failure data."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

from ...catalogue.curves import DRIFTING
from ...catalogue.questions import RELEASED_AT
from ...catalogue.warranty import CAP, CASES, COSTS
from ...costs.cost import Cost
from ...data import read_failures
from ...data.cells.dates import is_date
from ...data.cells.numerals import is_number
from ...data.timeline.dated import time_given
from ...inference.diagnostics import beyond_the_data
from ...inference.repair_times import with_measured
from ...models.registry import Named, model_named
from ...parameters import naming
from ...results.answer import Answer, Json, Table, about
from ...values import settings
from ..decision import Decision, Sampling, decide
from ..optimality import warranty_faults

if TYPE_CHECKING:
    from ...data import DataSource


class Warranty(Answer):
    """`period`, `maker_cost`, `user_cost`, `period_interval` and `case`; NaN where there is no answer."""

    def __init__(self, decision: Decision, inputs: Mapping[str, float]) -> None:
        values = dict(decision.values)
        case = values.pop("case")
        self.case = None if math.isnan(case) else int(case)
        self._decision = replace(
            decision, values=values, intervals={name: decision.intervals[name] for name in values}
        )
        self.inputs, self.data, self.status = dict(inputs), decision.data, decision.status
        self.model, self.warnings = decision.model, decision.warnings
        self.period, self.maker_cost, self.user_cost = values.values()
        self.period_interval = decision.intervals["period"]
        self.warnings = [*self.warnings, *self._far_beyond()]

    def _far_beyond(self) -> list[str]:
        """The costs count repairs to the end of the product's life, which under drifting is a forecast too."""
        start, observed = self.inputs["released_at"], self.data.observed_until
        found = beyond_the_data("The time to the end of the free period", start + self.period, observed)
        if found or self.model != DRIFTING:
            return found
        life = "The time to the end of the product's life, which the costs cover,"
        return beyond_the_data(life, start + self.inputs["lifecycle"], observed)

    @property
    def headline(self) -> str:
        if self.case is None:
            return "The data cannot say how long to warrant."
        if math.isinf(self.period):
            return f"Under {self.model} no finite free period is best."
        level, interval = self._decision.level, self.period_interval
        bounds = "" if math.isnan(interval[0]) else f", {level * 100:g}% interval {about(interval)}"
        doubted = self.status == "no-growth"
        opening = "No period can be relied on. Taken at its word, the model says: " if doubted else ""
        return (
            f"{opening}Make repairs free for {self.data.span(self.period)} ({self.model}{bounds}): {CASES[self.case]}. "
            f"The maker expects to pay {about(self.maker_cost)}, and the user {about(self.user_cost)}."
        )

    def tables(self) -> list[Table]:
        return self._decision.tables(
            {"period": "free period", "maker_cost": "maker's cost", "user_cost": "user's cost"}
        )

    def content(self) -> Json:
        case = {"case": self.case, "case_meaning": CASES.get(self.case or 0)}
        return {**self._decision.content(), **case, "inputs": self.inputs}


@naming("warranty", (*COSTS, CAP, RELEASED_AT), ())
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
    arguments = locals()
    given = {p.name: arguments[p.name] for p in (*COSTS, CAP, RELEASED_AT)}
    model, failures, start = model_named(model, "a warranty"), read_failures(data), str(released_at)
    if failures.origin is not None and is_date(start) and not is_number(start):
        given["released_at"] = time_given("released_at", start, failures)
    given, doubts = with_measured(given, failures)
    inputs = settings("warranty", (*COSTS, CAP, RELEASED_AT), given)
    cost = Cost.of_warranty(inputs, threads)
    sampling = Sampling(level, resamples, seed, threads)
    check = functools.partial(warranty_faults, cost, failures.observed_until)
    decision = decide(
        failures, model, cost, lambda curves: cost.free_period(curves)._asdict(), check, sampling
    )
    decision.warnings.extend(doubts)
    return Warranty(decision, inputs)
