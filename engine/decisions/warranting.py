"""`warranty`: how long repairs should be free, from failure data."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..catalogue.questions import RELEASED_AT
from ..catalogue.warranty import CAP, CASES, COSTS
from ..data import read_failures
from ..data.cells.dates import is_date
from ..data.cells.numerals import is_number
from ..data.timeline.dated import time_of
from ..models.curves import Curves, times
from ..results.answer import Answer, Table, about
from ..roots import crossing
from ..values import Floats, settings
from .costs import Costs
from .deciding import Decision, curve_model, decide


class Parties:
    """The maker's and the user's cost of a free period that starts at `released_at` on the curve's clock."""

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        self._start, self._share, self._cap = inputs["released_at"], inputs["user_share"], inputs["user_cap"]
        shared = {p.name: inputs[p.name] for p in COSTS[1:-2]}
        self._whole = Costs(
            inputs["team_cost"], **shared, lifecycle=self._start + inputs["lifecycle"], start=self._start
        )
        self._maker = replace(self._whole, field_cost=(1 - self._share) * inputs["field_cost"])

    def costs(self, curves: Curves, period: Floats) -> tuple[Floats, Floats]:
        t = self._start + period
        late = self._whole.late(curves, t)
        return self._whole.early(curves, t) + times(1 - self._share, late), times(self._share, late)

    def _least_time(self, curves: Curves) -> Floats:
        """The user's cost falls with the period (Theorem 2), so the cap is a lower bound on it."""

        def room(t: Floats) -> Floats:
            return self._cap - times(self._share, self._whole.late(curves, t))

        (start,) = curves.rows(self._start)
        if np.all(np.isinf(self._cap)):
            return start
        with np.errstate(invalid="ignore"):
            end = curves.knots(start, self._whole.lifecycle)[:, -1:]
            short, met = room(start) < 0, room(end) > 0
            found = crossing(room, start, np.where(short & met, end, start))
        return np.where(short & ~met, self._whole.lifecycle, found)

    def optimum(self, curves: Curves) -> dict[str, Floats]:
        least, end = self._least_time(curves), self._whole.lifecycle
        best = self._maker.best_time(curves, least, end)
        period, finite = best - self._start, np.isfinite(best)
        maker, user = (
            np.where(finite, cost, np.nan) for cost in self.costs(curves, np.where(finite, period, 0.0))
        )
        # Under an S-shaped curve the cap can also move the answer to another local minimum.
        capped = (
            self._maker.best_time(curves, self._start, end) < least if np.any(least > self._start) else False
        )
        case = np.where(capped, 4, np.where(period == 0, 1, np.where(best == end, 3, 2)))
        return {"period": period, "maker_cost": maker, "user_cost": user, "case": case.astype(float)}


class Warranty(Answer):
    """`period`, `maker_cost`, `user_cost`, `period_interval` and `case`; NaN where there is no answer."""

    def __init__(self, decision: Decision, inputs: Mapping[str, float]) -> None:
        values = dict(decision.values)
        case = values.pop("case")
        self.case = None if math.isnan(case) else int(case)
        self._decision = replace(
            decision, values=values, intervals={name: decision.intervals[name] for name in values}
        )
        self.inputs, self.data, self.status = dict(inputs), decision.fits.data, decision.status
        self.model, self.warnings = decision.fit and decision.fit.model, decision.warnings
        self.period, self.maker_cost, self.user_cost = values.values()
        self.period_interval = decision.intervals["period"]

    @property
    def headline(self) -> str:
        if self.case is None:
            return "The data cannot say how long to warrant."
        if math.isinf(self.period):
            return f"Under {self.model} no finite free period is best."
        level, interval = self._decision.fits.level, self.period_interval
        spread = "" if math.isnan(interval[0]) else f", {level * 100:g}% interval {about(interval)}"
        opening = "No period can be relied on. Taken at its word, the model says: " * (
            self.status == "no-growth"
        )
        return (
            f"{opening}Make repairs free for {self.data.span(self.period)} ({self.model}{spread}): {CASES[self.case]}. "
            f"The maker expects to pay {about(self.maker_cost)}, and the user {about(self.user_cost)}."
        )

    def _tables(self) -> list[Table]:
        return self._decision.tables(
            {"period": "free period", "maker_cost": "maker's cost", "user_cost": "user's cost"}
        )

    def _content(self) -> dict[str, Any]:
        case = {"case": self.case, "case_meaning": CASES.get(self.case or 0)}
        return {**self._decision.content(), **case, "inputs": self.inputs}


def warranty(
    data: Any,
    model: str | None = None,
    *,
    level: float = 0.9,
    resamples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    **parameters: Any,
) -> Warranty:
    """The free period of least expected cost to the maker under a growth curve, with a bootstrap interval.

    The parameters are those of `warranty-optimum` after a and b. The period and the lifecycle start at `released_at`
    on the data's clock, or a date: by default at 0, as for failures in the field.
    """
    curve_model(model, "a warranty")
    data, start = read_failures(data), str(parameters.get("released_at"))
    if data.origin is not None and is_date(start) and not is_number(start):
        parameters["released_at"] = time_of("released_at", start, data)
    inputs = settings("warranty", (*COSTS, CAP, RELEASED_AT), parameters)
    return Warranty(decide(data, model, Parties(inputs).optimum, level, resamples, seed, threads), inputs)
