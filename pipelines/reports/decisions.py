"""Plots of a release and of a warranty: each is a cost against time, with its optimum."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from relgrid.engine.analyses.decision import Decision
from relgrid.engine.analyses.release.release import Release
from relgrid.engine.analyses.warranty.warranty import Warranty
from relgrid.engine.costs.repairs import CostWithRepairTimes
from relgrid.engine.values import Floats

from . import growth
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    Clock,
    Plot,
    finite,
    legend,
    literal,
    mark_best,
    mark_now,
    panels,
    reach,
)


def near_the_least(axes: Axes, values: Floats, *shown: float) -> None:
    """Limit the y axis, since costs far from the optimum can be so high that its valley would look flat."""
    if not np.isfinite(values).any():
        return
    low = np.nanmin(values)
    high = max(np.nanquantile(values, 0.75), *(value for value in (low, *shown) if np.isfinite(value)))
    high = min(np.nanmax(values), low + 2.2 * (high - low))
    if high > low:
        axes.set_ylim(low - 0.12 * (high - low), high + 0.05 * (high - low))


def _release_cost(release: Release, until: float) -> Plot:
    curve = release.estimate.curve
    costs = release.cost_function
    data = release.data
    figure, (axes,) = panels("Expected cost against the time of release")
    since = curve.earliest.item()
    time, interval = release.advice
    place = Clock.of(data).axis(axes, until, since)
    best = time if np.isfinite(time) else until
    times = np.append(
        np.linspace(since, until, 60 if isinstance(costs, CostWithRepairTimes) else 200),
        [best, data.observed_until],
    )
    values = costs.total(curve, times)[0]
    label = "expected cost (cost units)"
    if np.isinf(values).all() and not isinstance(costs, CostWithRepairTimes):
        values = costs.excess(curve, times[None])[0]
        values = values - values[-2]
        label = "cost above the best (cost units)"
    values = finite(values)
    order = np.argsort(times)
    axes.plot(place(times[order]), values[order], color=BLUE, linewidth=2, label=f"under {release.model}")
    axes.set_ylabel(label)
    near_the_least(axes, values, *values[-2:])
    floor = min(release.floor_time or 0, until)
    if floor:
        axes.axvspan(
            *place([0, floor]), color=GREY, alpha=0.18, linewidth=0, label="below the required reliability"
        )
    best_label = f"best time{' from now on' if release.is_superseded else ''}: {data.moment(time)}"
    mark_best(axes, place, (time, values[-2]), interval, best_label, release.level)
    mark_now(axes, place, data.observed_until)
    if release.planned_time is not None:
        axes.axvline(float(place(release.planned_time)), color=GREEN, linestyle="--", label="planned release")
    legend(figure, 4)
    return Plot(
        "cost",
        figure,
        "The cost counts testing and all repairs. Where the curve is flat, missing the best time costs little.",
    )


def of_release(release: Release) -> Iterator[Plot]:
    """The cost against the time of release, and the plots of the estimate behind it."""
    until = reach(release.planned_time or release.data.observed_until, *release.advice)
    if not np.isnan(release.time):
        yield _release_cost(release, until)
    yield from growth.of_estimate(release.estimate, until, release.level)


def _warranty_costs(warranty: Warranty) -> Plot:
    inputs = warranty.inputs
    clock = Clock(warranty.data.unit)
    figure, (axes,) = panels("The maker's and the user's cost against the free period")
    until = min(
        inputs["lifecycle"],
        1.5 * reach(warranty.data.observed_until, warranty.period, warranty.period_interval),
    )
    place = clock.axis(axes, until)
    periods = np.linspace(0, until, 200)
    maker, user = (
        finite(cost[0])
        for cost in warranty.cost_function.shares(warranty.estimate.curve, inputs["released_at"] + periods)
    )
    axes.plot(periods, maker, color=BLUE, linewidth=2, label="the maker")
    axes.plot(periods, user, color=GREEN, linewidth=2, linestyle="--", label="the user")
    if np.isfinite(inputs["user_cap"]):
        axes.axhline(inputs["user_cap"], color=GREEN, linestyle=":", label="the user's cap")
    best_label = literal(f"best period: {warranty.data.span(warranty.period)}")
    mark_best(
        axes,
        place,
        (warranty.period, warranty.maker_cost),
        warranty.period_interval,
        best_label,
        warranty.level,
    )
    axes.set(xlabel=f"free period ({clock.units})", ylabel="expected cost (cost units)")
    top = max(1.5 * maker[-1], 3 * warranty.maker_cost, 1.5 * warranty.user_cost)
    axes.set_ylim(0, min(axes.get_ylim()[1], top) if top > 0 else None)
    legend(figure)
    return Plot(
        "cost",
        figure,
        "The best period has the maker's least cost among those that keep the user's within its cap.",
    )


def of_decision(decision: Decision) -> Iterator[Plot]:
    """The plots that any decision has: those of the estimate that it rests on."""
    yield from growth.of_estimate(decision.estimate, None, decision.level)


def of_warranty(warranty: Warranty) -> Iterator[Plot]:
    """The costs against the free period, and the plots of the estimate behind them."""
    if warranty.case is not None:
        yield _warranty_costs(warranty)
    yield from of_decision(warranty)
