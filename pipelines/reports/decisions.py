"""Plots of the three decisions on one project: each is a cost against time, with its optimum."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from relgrid.engine.analyses.release.release import Release
from relgrid.engine.analyses.version_up.version_up import VersionUp
from relgrid.engine.analyses.warranty.warranty import Warranty
from relgrid.engine.batches.evaluation import evaluate
from relgrid.engine.catalogue.version_up import EFFORTS
from relgrid.engine.costs.repairs import CostWithRepairTimes
from relgrid.engine.inference.second_opinion import forecast_counts
from relgrid.engine.results.answer import Json
from relgrid.engine.values import Floats

from . import growth
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Clock,
    Plot,
    finite,
    legend,
    literal,
    mark_best,
    mark_now,
    panels,
    percent,
    reach,
)
from .paths import draw_fan, draw_observed


def _near_the_least(axes: Axes, values: Floats, *shown: float) -> None:
    """Costs far from the optimum can be so high that its valley would look flat."""
    if not np.isfinite(values).any():
        return
    low = np.nanmin(values)
    high = max(np.nanquantile(values, 0.75), *(value for value in (low, *shown) if np.isfinite(value)))
    high = min(np.nanmax(values), low + 2.2 * (high - low))
    if high > low:
        axes.set_ylim(low - 0.12 * (high - low), high + 0.05 * (high - low))


def _release_cost(release: Release, until: float) -> Plot:
    curve, costs, data = release.estimate.curve, release.cost_function, release.data
    figure, (axes,) = panels("Expected cost against the time of release")
    since, (time, interval) = curve.earliest.item(), release.advice
    place, best = Clock.of(data).axis(axes, until, since), time if np.isfinite(time) else until
    times = np.append(
        np.linspace(since, until, 60 if isinstance(costs, CostWithRepairTimes) else 200),
        [best, data.observed_until],
    )
    values, label = costs.total(curve, times)[0], "expected cost (cost units)"
    if np.isinf(values).all() and not isinstance(costs, CostWithRepairTimes):
        values = costs.excess(curve, times[None])[0]
        values, label = values - values[-2], "cost above the best (cost units)"
    values, order = finite(values), np.argsort(times)
    axes.plot(place(times[order]), values[order], color=BLUE, linewidth=2, label=f"under {release.model}")
    axes.set_ylabel(label)
    _near_the_least(axes, values, *values[-2:])
    floor = min(release.floor_time or 0, until)
    if floor:
        axes.axvspan(
            *place([0, floor]), color=GREY, alpha=0.18, linewidth=0, label="below the reliability floor"
        )
    found = f"best time{' from now on' if release.is_superseded else ''}: {data.moment(time)}"
    mark_best(axes, place, (time, values[-2]), interval, found, release.level)
    mark_now(axes, place, data.observed_until)
    legend(figure, 4)
    return Plot(
        "cost",
        figure,
        "The cost counts testing and all repairs. Where the curve is flat, missing the best time costs little.",
    )


def of_release(release: Release) -> Iterator[Plot]:
    until = reach(release.data.observed_until, *release.advice)
    if not np.isnan(release.time):
        yield _release_cost(release, until)
    yield from growth.of_estimate(release.estimate, until, release.level)


def _warranty_costs(warranty: Warranty) -> Plot:
    inputs, clock = warranty.inputs, Clock(warranty.data.unit)
    figure, (axes,) = panels("The maker's and the user's cost against the free period")
    until = min(
        inputs["lifecycle"],
        1.5 * reach(warranty.data.observed_until, warranty.period, warranty.period_interval),
    )
    place, periods = clock.axis(axes, until), np.linspace(0, until, 200)
    maker, user = (
        finite(cost[0])
        for cost in warranty.cost_function.shares(warranty.estimate.curve, inputs["released_at"] + periods)
    )
    axes.plot(periods, maker, color=BLUE, linewidth=2, label="the maker")
    axes.plot(periods, user, color=GREEN, linewidth=2, linestyle="--", label="the user")
    if np.isfinite(inputs["user_cap"]):
        axes.axhline(inputs["user_cap"], color=GREEN, linestyle=":", label="the user's cap")
    found = literal(f"best period: {warranty.data.span(warranty.period)}")
    mark_best(
        axes,
        place,
        (warranty.period, warranty.maker_cost),
        warranty.period_interval,
        found,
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


def of_warranty(warranty: Warranty) -> Iterator[Plot]:
    if warranty.case is not None:
        yield _warranty_costs(warranty)
    yield from growth.of_estimate(warranty.estimate, None, warranty.level)


def _effort(answer: VersionUp, clock: Clock, times: Floats) -> Plot:
    figure, (axes,) = panels("Total effort against the time of the version-up")
    place = clock.axis(axes, times[-1])
    given: Json = answer.parameters | {p.name: answer.inputs[p.name] for p in EFFORTS}
    values = finite(evaluate("version-up-effort", **given, t=times)["effort"])
    axes.plot(place(times), values, color=BLUE, linewidth=2, label="expected effort")
    axes.set_ylabel("total effort (effort units)")
    _near_the_least(axes, values[: np.searchsorted(times, 1.15 * answer.time) + 60], values[0])
    found = f"best time: {answer.data.moment(clock.start + answer.time)}"
    mark_best(axes, place, (answer.time, answer.effort), answer.intervals["time"], found, answer.level)
    mark_now(axes, place, answer._fit.path.times[-1])
    legend(figure, 4)
    return Plot(
        "effort", figure, "Waiting moves fixes to before the version-up, and pays for time and for lateness."
    )


def _imperfect_debugging(answer: VersionUp, clock: Clock, times: Floats) -> Plot:
    figure, (axes,) = panels("The probability of imperfect debugging", height=2.8)
    place, target = clock.axis(axes, times[-1]), answer.inputs["target"]
    found = evaluate("sde-measures", **answer.parameters, t=times, dt=answer.inputs["dt"])
    axes.plot(place(times), found["imperfect_debugging"], color=BLUE, linewidth=2)
    axes.axhline(target, color=GREEN, linestyle="--", label="the target")
    axes.set(ylabel="probability", ylim=(0, max(0.52, 1.05 * target)))
    label = f"reached: {answer.data.moment(clock.start + answer.target_time)}"
    mark_best(axes, place, (answer.target_time, target), answer.intervals["target_time"], label, answer.level)
    legend(figure)
    return Plot(
        "imperfect-debugging",
        figure,
        "It is the chance that the count does not rise over one step, and tends to 0.5.",
    )


def _draw_forecast(axes: Axes, places: Floats, counts: Floats, level: float) -> None:
    """`counts` has a row each for the low bound, the median and the high bound."""
    axes.plot(places, counts[1], color=GREEN, linewidth=1.6, label="drifting forecast")
    for bound, label in ((counts[0], f"its {percent(level)} interval"), (counts[2], None)):
        axes.plot(places, bound, ":", color=GREEN, linewidth=1.4, label=label)


def _fan(answer: VersionUp, clock: Clock, times: Floats) -> Plot:
    figure, (axes,) = panels("The fault count: reported, and where it may go")
    place, path, likeliest = clock.axis(axes, times[-1]), answer._fit.path, answer._likeliest
    shares = np.array([0.5 - answer.level / 2, 0.25, 0.5, 0.75, 0.5 + answer.level / 2])
    draw_fan(axes, place(times), shares, answer._quantiles(times, shares))
    if answer._fit is not likeliest:
        axes.plot(
            place(times), finite(answer._fit.mean(times)), "--", color=ORANGE, label="least-squares mean"
        )
    now = path.times[-1]
    waits = np.linspace(0, times[-1] - now, 40)
    counts = path.counts[-1] + forecast_counts(answer.data, waits.tolist(), shares[::2].tolist()).T
    _draw_forecast(axes, place(now + waits), counts, answer.level)
    draw_observed(axes, place, path.times, path.counts)
    axes.set_ylabel("cumulative faults")
    legend(figure, 3)
    caption = (
        f"At any one time, {percent(answer.level)} of the model's paths lie in the wider band. That band takes the "
        "fitted curve as true. The drifting forecast lets the rate move, and has done better on real histories."
    )
    return Plot("paths", figure, caption)


def of_version_up(answer: VersionUp) -> Iterator[Plot]:
    path = answer._fit.path
    ends = [
        reach(path.times[-1], getattr(answer, name), answer.intervals[name])
        for name in answer.intervals
        if name != "effort"
    ]
    clock, times = (
        Clock.of(answer.data, path.start),
        np.linspace(0, max(ends, default=1.3 * path.times[-1]), 300),
    )
    if not np.isnan(answer.time):
        yield _effort(answer, clock, times)
    if "target" in answer.inputs:
        yield _imperfect_debugging(answer, clock, times)
    yield _fan(answer, clock, times)
    yield growth.trend(answer.data)
