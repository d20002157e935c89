"""`release`: when to ship, from failure data."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..catalogue.questions import FLOOR
from ..catalogue.release import COSTS, USAGE
from ..data import read_failures
from ..errors import InputError
from ..models.curves import Curves
from ..results.answer import Answer, Table, about
from ..values import Floats, settings, together
from .costs import Costs
from .deciding import Decision, curve_model, decide
from .repairs import GeneralCosts


class Release(Answer):
    """`time` and `cost` are the global optimum, counted from the start of testing; NaN where there is no answer.

    `more_testing` is the best further testing from now on, and 0 means release now.
    """

    def __init__(self, decision: Decision, costs: Costs | GeneralCosts, inputs: Mapping[str, Any]) -> None:
        self._decision, self._costs, self.inputs = decision, costs, dict(inputs)
        self.data = decision.fits.data
        self.model = decision.fit and decision.fit.model
        self.status = decision.status
        self.time, self.cost = decision.values["time"], decision.values["cost"]
        self.more_testing = decision.values["more_testing"]
        self.time_interval = decision.intervals["time"]
        self.warnings = decision.warnings + self._cautions()

    def _cautions(self) -> list[str]:
        found = []
        if math.isinf(self.cost) and math.isfinite(self.time):
            found.append(
                f"Under {self.model} repairs never end, so the cost is infinite at any date, though the best time "
                "stands. Give a finite warranty for a cost."
            )
        if 3 * self.data.observed_until < self.time < math.inf:
            ratio = self.time / self.data.observed_until
            found.append(
                f"The time is {ratio:.3g} times the span observed, so it rests on the model's tail. Refit later."
            )
        return found

    @property
    def headline(self) -> str:
        data, values = self.data, self._decision.values
        if math.isnan(self.time):
            return "The data cannot say when to release."
        if math.isinf(values.get("floor_time", 0)):
            return f"Under {self.model} the reliability floor is never reached."
        if math.isinf(self.time):
            return f"Under {self.model} the cost falls for ever, so no release time is best."
        spread = (
            ""
            if math.isnan(self.time_interval[0])
            else f", {self._percent} interval {data.moments(self.time_interval)}"
        )
        best = f"{data.moment(self.time)} ({self.model}{spread})"
        cost = f", at an expected cost of {about(self.cost)}" if math.isfinite(self.cost) else ""
        if self.status == "no-growth":
            return f"No date can be relied on. Taken at its word, the model's best time is {best}."
        if self.more_testing == 0:
            return f"Release now: the best time was {best}{cost}."
        if self.time < data.observed_until:
            return f"Test for {data.span(self.more_testing)} more. The best time of all, {best}, is past."
        word = "on" if data.date(self.time) else "at"
        return f"Test for {data.span(self.more_testing)} more, and release {word} {best}{cost}."

    @property
    def _percent(self) -> str:
        return f"{self._decision.fits.level * 100:g}%"

    def _tables(self) -> list[Table]:
        labels = {
            "time": "best time",
            "cost": "cost at the best time",
            "more_testing": "more testing",
            "cost_now": "cost if released now",
            "faults_left": "faults left at release",
            "reliability": "mission reliability at release",
            "floor_time": "time that meets the floor",
        }
        return self._decision.tables(
            {name: text for name, text in labels.items() if name in self._decision.values}
        )

    def _content(self) -> dict[str, Any]:
        return {
            **self._decision.content(),
            "release_now": self.more_testing == 0 if self.status == "ok" else None,
            "date": self.data.date(self.time),
            "date_interval": [self.data.date(time) for time in self.time_interval],
            "inputs": self.inputs,
        }


def _field_slope(given: dict[str, Any]) -> None:
    """Eq. 5.1: the slope from M/M/1 usage."""
    if not (usage := together(USAGE, given)):
        return
    if "field_slope" in given:
        raise InputError("Give field_slope, or the usage that it is derived from, but not both.")
    load = usage["arrival_rate"] / usage["service_rate"]
    if load > 1:
        raise InputError(f"arrival_rate/service_rate = {load:g}: an M/M/1 queue needs a load of at most 1.")
    given["field_slope"] = usage["load_slope"] * load


def release(
    data: Any,
    model: str | None = None,
    *,
    level: float = 0.9,
    resamples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    **parameters: Any,
) -> Release:
    """The release time of least expected cost under a growth curve, with a bootstrap interval.

    The parameters are the costs of `release-optimum`. `fix_time` and `field_time` may be functions, of the time
    tested and the time since release. `arrival_rate`, `service_rate` and `load_slope` give `field_slope` from M/M/1
    usage. `min_reliability` over a `mission` is a floor. Without `model`, the best by AIC with a finite cost is used.
    """
    curve_model(model, "a release time")
    given = {name: value for name, value in parameters.items() if value is not None}
    _field_slope(given)
    functions = {name: given.pop(name) for name in ("fix_time", "field_time") if callable(given.get(name))}
    inputs = settings("release", COSTS, given, optional=(*USAGE, *FLOOR))
    if "min_reliability" in inputs:
        together(FLOOR, inputs)
    linear = Costs(**{parameter.name: inputs[parameter.name] for parameter in COSTS} | functions)
    costs = GeneralCosts(linear) if functions else linear
    failures = read_failures(data)
    now = failures.observed_until

    def solve(curves: Curves) -> dict[str, Floats]:
        floor = (
            curves.settling(inputs["min_reliability"], inputs["mission"])
            if "min_reliability" in inputs
            else 0.0
        )
        time = costs.best_time(curves, floor)
        ahead, past = time.copy(), time[:, 0] < now
        ahead[past] = costs.best_time(curves[past], now)
        finite = np.isfinite(time)
        cost, cost_now = np.hsplit(costs.total(curves, np.where(finite, time, 0.0) * [1, 0] + [0, now]), 2)
        found = {
            "time": time,
            "cost": np.where(finite, cost, np.inf),
            "more_testing": ahead - now,
            "cost_now": cost_now,
        }
        found["faults_left"] = np.where(finite, curves.mass(ahead, np.inf), np.nan)
        if "mission" in inputs:
            found["reliability"] = np.where(finite, np.exp(-curves.ahead(ahead, inputs["mission"])), np.nan)
        return found | ({"floor_time": np.asarray(floor)} if "min_reliability" in inputs else {})

    decision = decide(failures, model, solve, level, resamples, seed, threads)
    return Release(decision, costs, inputs | dict.fromkeys(functions, "a function"))
