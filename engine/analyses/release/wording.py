"""When to release, in words and tables."""

import math
from typing import TYPE_CHECKING

from ...inference.direction import FALLING, NO_FALL, RISING
from ...results.formatting import Json, about, show
from ...results.result import Wording
from ...results.tables import Table
from ..decision_wording import beside_the_forecast, decision_tables
from ..shared_wording import with_supported_faults

if TYPE_CHECKING:
    from .release import Release


def _no_more_testing(release: "Release", best: str, cost: str) -> str:
    model = release.model
    if release.is_rising:
        return (
            f"Failures are speeding up. Even so, under the model {model}, more testing is not expected to pay for "
            "itself at these costs."
        )
    if release.second_opinion.expects_more:
        return f"Under {model} more testing would not pay, but the forecast expects far more failures."
    reason = f"the best time was {best}{cost}"
    if not release.estimate.extrapolates:
        reason = f"more testing would cost more than it is expected to save ({model})"
    return f"Release now, on cost alone: {reason}. That does not mean that the software is good enough."


def _is_unseen(release: "Release") -> bool:
    """Without a warranty, a forecast's cost rests on a future farther than it can see."""
    return not release.estimate.extrapolates and release.inputs["warranty"] == math.inf


def _advice(release: "Release") -> str:
    data, model, basis = release.data, release.model, release.estimate
    if math.isnan(release.time):
        return "The data cannot say when to release."
    direction = FALLING if basis.extrapolates else basis.direction
    if release.floor_time == math.inf and direction != FALLING:
        return f"{NO_FALL[direction]}, so no date is in sight for the required reliability."
    if release.floor_time == math.inf:
        return f"Under {model} the required reliability is never reached."
    if math.isinf(release.time):
        return f"Under {model} the cost falls for ever, so no release time is best."
    time, bounds = release.advice
    if release.more_testing > 0 and bounds[0] < data.observed_until:  # nobody can release in the past
        bounds = (data.observed_until, max(bounds[1], data.observed_until))
    interval = "" if math.isnan(bounds[0]) else f", {release.level * 100:g}% interval {data.moments(bounds)}"
    best = f"{data.moment(time)} ({model}{interval})"
    is_priced = math.isfinite(release.cost) and not (release.is_superseded or _is_unseen(release))
    cost = f", at an expected cost of {about(release.cost)}" if is_priced else ""
    if release.status == "no-growth":
        return f"No date can be relied on. Taken at its word, the model's best time is {best}."
    if release.more_testing == 0:
        return _no_more_testing(release, best, cost)
    if direction == RISING:
        return f"{NO_FALL[RISING]}, so no date can be relied on. If it soon falls, the best time is {best}."
    word = "on" if data.date(time) else "at"
    return f"Test for {data.span(release.more_testing)} more, and release {word} {best}{cost}."


def _at_the_planned_date(release: "Release") -> str:
    cost, planned = release.cost_planned, release.planned_time
    if cost is None or planned is None or not math.isfinite(cost) or _is_unseen(release):
        return ""
    change = cost - release.cost_now
    return (
        f" A release as planned, {'on' if release.data.date(planned) else 'at'} {release.data.moment(planned)}, is "
        f"expected to cost {about(cost)}, which is {about(abs(change))} {'more' if change > 0 else 'less'} than a "
        "release now."
    )


def _headline(release: "Release") -> str:
    endless = _is_unseen(release) and 0 < release.more_testing < math.inf
    caveat = " No warranty was given, so failures after the release count for ever." * endless
    return beside_the_forecast(release, _advice(release) + _at_the_planned_date(release) + caveat)


def _tables(release: "Release") -> list[Table]:
    labels = {
        "time": "cheapest in hindsight" if release.is_superseded else "best time",
        "cost": "cost then" if release.is_superseded else "cost at the best time",
        "more_testing": "more testing",
        "cost_now": "cost if released now",
        "cost_planned": "cost if released as planned",
        "faults_left": "faults left at release",
        "reliability": "mission reliability at release",
        "floor_time": "time that meets the floor",
    }
    return decision_tables(
        release, {name: text for name, text in labels.items() if name not in release.unasked()}
    )


def _shown_tables(release: "Release") -> list[Table]:
    first, *others = with_supported_faults(_tables(release), release.estimate)
    rows = [row for row in first.rows if not (_is_unseen(release) and str(row[0]).startswith("cost"))]
    origin = release.data.origin
    title = f"Times count the {release.data.unit} from {show(origin)}" if origin else first.title
    return [first._replace(title=title, rows=rows), *others]


def _forecast_columns(release: "Release") -> Json:
    opinion = release.second_opinion
    return {
        "period": opinion.period,
        "expected": round(opinion.model_failures, 1),
        "forecast": opinion.failures,
    }


def _group_row(release: "Release") -> Json:
    data = release.data
    soonest, latest = release.more_testing_interval
    return {
        "seen": data.faults,
        "model": release.model,
        "status": release.status,
        "more testing": release.more_testing,
        "release": data.when(data.observed_until + release.more_testing),
        "from": data.when(data.observed_until + soonest),
        "to": data.when(data.observed_until + latest),
    } | (_forecast_columns(release) if data.origin else {})


WORDING = Wording("When to release", _headline, _tables, _group_row, _shown_tables)
