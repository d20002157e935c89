"""`release`: when to ship, from failure data."""

import datetime
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.status import NEVER_REACHED

from ...catalogue.questions import FLOOR
from ...catalogue.release import COSTS, USAGE
from ...costs.cost import Cost
from ...costs.repairs import CostWithRepairTimes, RepairTime
from ...data import read_failures
from ...data.failures import Failures
from ...data.timeline.dated import has_passed, time_given
from ...errors import InputError
from ...inference import trend_tests
from ...inference.diagnostics import beyond_the_data, in_vain
from ...inference.direction import FALLING, direction_of
from ...inference.estimates import Estimate
from ...inference.repair_times import with_measured
from ...messages import Option
from ...models.curves import Curves
from ...models.registry import Named
from ...models.tasks import floor_time
from ...options import explains_names
from ...results.formatting import Json
from ...results.result import NOT_IN_JSON, Diagnostic
from ...values import Floats, Interval, settings, together
from ..decision import Decision, Solution, decide, model_to_decide_under
from ..optimality import check_release
from .options import ReleaseOptions
from .wording import WORDING

if TYPE_CHECKING:
    from ...data import DataSource

_SOON = 0.01  # of the span observed


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Release(Decision):
    """When to release. Times count from the start of testing, and a number is NaN where there is no answer."""

    wording = WORDING

    time: float
    """The global optimum, which may be past."""
    time_interval: Interval
    cost: float
    cost_interval: Interval
    more_testing: float
    """The best further testing from now on. 0 means release now."""
    more_testing_interval: Interval
    cost_now: float
    cost_now_interval: Interval
    planned_time: float | None = None
    """The time of `release_date`, if that was given and is still to come."""
    cost_planned: float | None = None
    """The expected cost of a release at that time."""
    cost_planned_interval: Interval | None = None
    faults_left: float
    faults_left_interval: Interval
    reliability: float | None = None
    """Over the mission, if one was given."""
    reliability_interval: Interval | None = None
    floor_time: float | None = None
    """The time from which the floor on reliability is met, if one was given."""
    floor_time_interval: Interval | None = None
    release_now: bool | None
    """None where the answer cannot be relied on."""
    date: datetime.datetime | None
    date_interval: tuple[datetime.datetime | None, ...]
    is_rising: bool = field(metadata=NOT_IN_JSON)
    """Whether it sees no gain from more testing although failures are speeding up."""

    def unasked(self) -> list[str]:
        optional = ("reliability", "reliability_interval", "floor_time", "floor_time_interval")
        planned = ("planned_time", "cost_planned", "cost_planned_interval")
        return [name for name in (*optional, *planned) if getattr(self, name) is None]

    @property
    def is_superseded(self) -> bool:
        """Whether the cheapest time of all is past, and yet more testing pays."""
        return self.time < self.data.observed_until and self.more_testing > 0

    @property
    def advice(self) -> tuple[float, Interval]:
        """The time to act on, and its interval."""
        if not self.is_superseded:
            return self.time, self.time_interval
        now = self.data.observed_until
        low, high = self.more_testing_interval
        return now + self.more_testing, (now + low, now + high)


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
    cost: Cost, inputs: Mapping[str, float], now: float, planned: float | None, sight: float, curves: Curves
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
    outputs = {"time": time, "cost": least, "more_testing": ahead - now, "cost_now": cost.total(curves, now)}
    if planned is not None:
        outputs["cost_planned"] = cost.total(curves, planned)
    outputs["faults_left"] = np.where(finite, curves.expected(ahead, np.inf), np.nan)
    if "mission" in inputs:
        outputs["reliability"] = np.where(
            finite, np.exp(-curves.expected_over(ahead, inputs["mission"])), np.nan
        )
    return outputs | floor | {"status": np.where(np.isinf(earliest), NEVER_REACHED, status)}


def _is_rising(basis: Estimate) -> bool:
    """Whether failures are speeding up: in the data, or else under a curve that extrapolates."""
    if trend_tests.is_rising(basis.data):
        return True
    if not basis.extrapolates:
        return False
    now, soon = basis.curve.intensity(basis.curve.horizon * [1, 1 + _SOON])[0]
    return bool(soon > now)


def _as_release(solution: Solution, inputs: Json, planned: float | None, doubts: list[Diagnostic]) -> Release:
    basis, values = solution.estimate, solution.values
    data, time = basis.data, values["time"]
    if math.isinf(values["cost"]) and math.isfinite(time):
        text = (
            f"Under {basis.name} repairs never end, so the cost is infinite at any date, though the best time "
            "stands. Give a finite warranty for a cost."
        )
        doubts = [*doubts, Diagnostic("endless-repairs", text)]
    is_now = values["more_testing"] == 0
    is_rising = is_now and _is_rising(basis)
    is_sound = solution.status in ("ok", "not-finite") and not (is_rising and basis.extrapolates)
    return Release(
        **solution.fields(*doubts, *beyond_the_data("The time", time, data.observed_until)),
        inputs=inputs,
        planned_time=planned,
        release_now=is_now if is_sound else None,
        date=data.date(time),
        date_interval=tuple(map(data.date, solution.intervals["time"])),
        is_rising=is_rising,
    )


def _planned_time(data: Failures, when: object) -> tuple[float | None, list[Diagnostic]]:
    """The time of a planned release, if one is still to come, or else why the date is not used."""
    if when is None:
        return None, []
    planned = time_given(Option("release_date"), when, data)
    if has_passed(planned, data):
        return None, [in_vain("release_date", "that date has passed")]
    return max(planned, data.observed_until), []


def _released(data: Failures, options: ReleaseOptions) -> Release:
    model = model_to_decide_under(options.model, "a release time")
    given, doubts = with_measured(options.parameters(), data)
    given |= _slope_from_usage(given)
    functions = {name: given.pop(name) for name in ("fix_time", "field_time") if callable(given[name])}
    inputs = settings("release", COSTS, given, optional=(*USAGE, *FLOOR))
    if has_floor := "min_reliability" in inputs:
        together(FLOOR, inputs)
    cost = Cost.of_release(inputs, options.threads)
    if functions:
        cost = CostWithRepairTimes(cost.terms, functions=functions)
    # A forecast's prior expects every rate to fall in the end, which alone is no ground for a date.
    is_unfounded = (
        has_floor and model and not model.capabilities.extrapolates and direction_of(data) != FALLING
    )
    now = data.observed_until
    planned, passed = _planned_time(data, options.release_date)
    solve = functools.partial(_solve, cost, inputs, now, planned, now if is_unfounded else math.inf)
    solution = decide(data, model, cost, solve, functools.partial(check_release, cost, now), options)
    return _as_release(
        solution, {**inputs, **dict.fromkeys(functions, "a function")}, planned, doubts + passed
    )


@explains_names(ReleaseOptions)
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
    release_date: str | float | datetime.date | None = None,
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
        release_date: A planned date or time of release. The answer then has its cost too, as `cost_planned`.
        level: The confidence level of the intervals.
        resamples, seed: Of the bootstrap, or of the drifting paths; 0 resamples give no interval.
        threads: By default, all cores.

    Example:
        >>> from relgrid import release
        >>> answer = release("examples/sys1.csv", test_cost=0.01, fix_cost=10, field_cost=200)
        >>> answer.model, round(answer.time)
        ('weibull', 270145)
    """
    options = ReleaseOptions.of(locals())
    return _released(read_failures(data), options)
