"""`release`: when to ship, from failure data."""

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.status import NEVER_REACHED

from ...catalogue.curves import DRIFTING
from ...catalogue.questions import FLOOR
from ...catalogue.release import COSTS, USAGE
from ...costs.cost import Cost
from ...costs.repairs import CostWithRepairTimes, RepairTime
from ...data import read_failures
from ...errors import InputError
from ...inference.diagnostics import beyond_the_data
from ...inference.direction import FALLING, NO_FALL, RISING, direction_of
from ...inference.repair_times import with_measured
from ...inference.trend_tests import is_rising
from ...models.curves import Curves
from ...models.registry import Named, model_named
from ...models.tasks import floor_time
from ...parameters import naming
from ...results.answer import Answer, Json, Table, about
from ...values import Floats, settings, together
from ..decision import Decision, Sampling, decide
from ..optimality import release_faults

if TYPE_CHECKING:
    from ...data import DataSource

_SOON = 0.01  # of the span observed


class Release(Answer):
    """`time` and `cost` are the global optimum, counted from the start of testing; NaN where there is no answer.

    `more_testing` is the best further testing from now on, and 0 means release now.
    """

    def __init__(self, decision: Decision, cost: Cost, inputs: Mapping[str, float | str]) -> None:
        self._decision, self._cost, self.inputs = decision, cost, dict(inputs)
        self.data = decision.data
        self.model = decision.model
        self.status = decision.status
        self.time, self.cost = decision.values["time"], decision.values["cost"]
        self.more_testing = decision.values["more_testing"]
        self.time_interval = decision.intervals["time"]
        self.warnings = decision.warnings + self._cautions()

    @functools.cached_property
    def _is_rising(self) -> bool:
        """In the data, or else under a fitted curve."""
        if is_rising(self.data):
            return True
        curve = self._decision.curve
        if curve is None or self.model == DRIFTING:
            return False
        now, soon = curve.intensity(curve.horizon * [1, 1 + _SOON])[0]
        return soon > now

    @property
    def _is_superseded(self) -> bool:
        """Whether the cheapest time of all is past, and yet more testing pays."""
        return self.time < self.data.observed_until and self.more_testing > 0

    @property
    def _advice(self) -> tuple[float, tuple[float, float]]:
        """The time to act on, and its interval."""
        if not self._is_superseded:
            return self.time, self.time_interval
        now, (low, high) = self.data.observed_until, self._decision.intervals["more_testing"]
        return now + self.more_testing, (now + low, now + high)

    def _cautions(self) -> list[str]:
        found = []
        if math.isinf(self.cost) and math.isfinite(self.time):
            found.append(
                f"Under {self.model} repairs never end, so the cost is infinite at any date, though the best time "
                "stands. Give a finite warranty for a cost."
            )
        return found + beyond_the_data("The time", self.time, self.data.observed_until)

    @property
    def headline(self) -> str:
        data, values = self.data, self._decision.values
        if math.isnan(self.time):
            return "The data cannot say when to release."
        direction = direction_of(data) if self.model == DRIFTING else FALLING
        if math.isinf(values.get("floor_time", 0)) and direction != FALLING:
            return f"{NO_FALL[direction]}, so the reliability floor is not in sight."
        if math.isinf(values.get("floor_time", 0)):
            return f"Under {self.model} the reliability floor is never reached."
        if math.isinf(self.time):
            return f"Under {self.model} the cost falls for ever, so no release time is best."
        time, bounds = self._advice
        interval = "" if math.isnan(bounds[0]) else f", {self._percent} interval {data.moments(bounds)}"
        best = f"{data.moment(time)} ({self.model}{interval})"
        # Without a warranty, the drifting model's cost rests on a future farther than any forecast can see.
        unseen = self.model == DRIFTING and self.inputs["warranty"] == math.inf
        priced = math.isfinite(self.cost) and not (self._is_superseded or unseen)
        cost = f", at an expected cost of {about(self.cost)}" if priced else ""
        if self.status == "no-growth":
            return f"No date can be relied on. Taken at its word, the model's best time is {best}."
        if self.more_testing == 0:
            return self._no_more_testing(best, cost)
        if direction == RISING:
            return (
                f"{NO_FALL[RISING]}, so no date can be relied on. If it soon falls, the best time is {best}."
            )
        word = "on" if data.date(time) else "at"
        return f"Test for {data.span(self.more_testing)} more, and release {word} {best}{cost}."

    def _no_more_testing(self, best: str, cost: str) -> str:
        if self._is_rising:
            return f"Failures are speeding up. At these costs, {self.model} still sees no gain from more testing."
        if self._decision.too_calm:
            return f"{self.model} sees no gain from more testing, but the forecast expects far more failures."
        if self.model == DRIFTING:
            return f"Release now: more testing would cost more than it is expected to save ({self.model})."
        return f"Release now: the best time was {best}{cost}."

    @property
    def _percent(self) -> str:
        return f"{self._decision.level * 100:g}%"

    def tables(self) -> list[Table]:
        labels = {
            "time": "cheapest in hindsight" if self._is_superseded else "best time",
            "cost": "cost then" if self._is_superseded else "cost at the best time",
            "more_testing": "more testing",
            "cost_now": "cost if released now",
            "faults_left": "faults left at release",
            "reliability": "mission reliability at release",
            "floor_time": "time that meets the floor",
        }
        return self._decision.tables(
            {name: text for name, text in labels.items() if name in self._decision.values}
        )

    def group_row(self) -> Json:
        data, end = self.data, self.data.observed_until + self.more_testing
        found = {
            "seen": data.faults,
            "model": self.model,
            "status": self.status,
            "more testing": self.more_testing,
        }
        ends = (data.when(data.observed_until + wait) for wait in self._decision.intervals["more_testing"])
        return found | {"release": data.when(end)} | dict(zip(("from", "to"), ends, strict=True))

    def content(self) -> Json:
        now = self.more_testing == 0
        sound = self.status in ("ok", "not-finite") and not (
            now and self.model != DRIFTING and self._is_rising
        )
        return {
            **self._decision.content(),
            "release_now": now if sound else None,
            "date": self.data.date(self.time),
            "date_interval": [self.data.date(time) for time in self.time_interval],
            "inputs": self.inputs,
        }


def _slope_from_usage(given: Mapping[str, object]) -> dict[str, float]:
    """The growth of a repair's time in the field, where usage is an M/M/1 queue (eq. 5.1)."""
    if not (usage := together(USAGE, given)):
        return {}
    if given["field_slope"] is not None:
        raise InputError("Give field_slope, or the usage that it is derived from, but not both.")
    load = usage["arrival_rate"] / usage["service_rate"]
    if load > 1:
        raise InputError(f"arrival_rate/service_rate = {load:g}: an M/M/1 queue needs a load of at most 1.")
    return {"field_slope": usage["load_slope"] * load}


def _solve(
    cost: Cost, inputs: Mapping[str, float], now: float, sight: float, curves: Curves
) -> dict[str, Floats]:
    """A floor that is first met after the time `sight` counts as never reached."""
    floor = {}
    if "min_reliability" in inputs:
        floor["floor_time"] = floor_time(curves, inputs["min_reliability"], inputs["mission"])
        floor["floor_time"][floor["floor_time"] > sight] = np.inf
    earliest = np.maximum(floor.get("floor_time", 0.0), curves.earliest)
    time, least, status = cost.release_time(curves, earliest)
    ahead, past = time.copy(), time[:, 0] < now
    ahead[past] = cost.release_time(curves[past], now).time
    finite = np.isfinite(time)
    found = {"time": time, "cost": least, "more_testing": ahead - now, "cost_now": cost.total(curves, now)}
    found["faults_left"] = np.where(finite, curves.expected(ahead, np.inf), np.nan)
    if "mission" in inputs:
        found["reliability"] = np.where(
            finite, np.exp(-curves.expected_over(ahead, inputs["mission"])), np.nan
        )
    return found | floor | {"status": np.where(np.isinf(earliest), NEVER_REACHED, status)}


@naming("release", COSTS, (*USAGE, *FLOOR))
def release(
    data: "DataSource",
    model: Named | None = None,
    *,
    test_cost: float,
    fix_cost: float,
    field_cost: float,
    fix_slope: float = 0.0,
    fix_time: float | str | RepairTime = 1.0,
    field_slope: float | None = None,
    field_time: float | str | RepairTime = 1.0,
    warranty: float = math.inf,
    arrival_rate: float | None = None,
    service_rate: float | None = None,
    load_slope: float | None = None,
    min_reliability: float | None = None,
    mission: float | None = None,
    level: float = 0.9,
    resamples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
) -> Release:
    """Find the release time of least expected cost, with an interval.

    Args:
        data: What `read_failures` takes or returns.
        model: A curve from `relgrid models`, a `Curve`, a model file, "drifting" or "bayes". By default, the best curve
            by AIC that has a finite cost.
        test_cost: The cost of a unit of test time.
        fix_cost, field_cost: The cost of a unit of repair time, in testing and after release.
        fix_time, field_time: The time of a repair at the start of testing, and just after release. Each may be a
            function, of the time tested or of the time since release; or "measured", for the mean
            time that the data's bugs took.
        fix_slope, field_slope: How those times grow with time. By default they do not.
        warranty: How long repairs are paid after release.
        arrival_rate, service_rate, load_slope: M/M/1 usage, which gives `field_slope`.
        min_reliability, mission: A floor: the least probability that a mission this long passes without failure.
        level: The confidence level of the intervals.
        resamples, seed: Of the bootstrap, or of the drifting paths; 0 resamples give no interval.
        threads: By default, all cores.

    Example:
        >>> from relgrid import release
        >>> answer = release("examples/sys1.csv", test_cost=0.01, fix_cost=10, field_cost=200)
        >>> answer.model, round(answer.time)
        ('weibull', 270145)
    """
    arguments = locals()
    given = {p.name: arguments[p.name] for p in (*COSTS, *USAGE, *FLOOR)}
    model, failures = model_named(model, "a release time"), read_failures(data)
    given, doubts = with_measured(given, failures)
    given |= _slope_from_usage(given)
    functions = {name: given.pop(name) for name in ("fix_time", "field_time") if callable(given[name])}
    inputs = settings("release", COSTS, given, optional=(*USAGE, *FLOOR))
    if "min_reliability" in inputs:
        together(FLOOR, inputs)
    cost = Cost.of_release(inputs, threads)
    if functions:
        cost = CostWithRepairTimes(cost.terms, functions=functions)
    # The drifting model's prior expects every rate to fall in the end, which alone is no ground for a date.
    unfounded = model == DRIFTING and "min_reliability" in inputs and direction_of(failures) != FALLING
    now = failures.observed_until
    solve = functools.partial(_solve, cost, inputs, now, now if unfounded else math.inf)
    check = functools.partial(release_faults, cost, now)
    decision = decide(failures, model, cost, solve, check, Sampling(level, resamples, seed, threads))
    decision.warnings.extend(doubts)
    return Release(decision, cost, {**inputs, **dict.fromkeys(functions, "a function")})
