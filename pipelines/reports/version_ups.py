"""Plots of when to ship the next version."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from relgrid.engine.analyses.version_up.options import efforts_in
from relgrid.engine.analyses.version_up.version_up import VersionUp
from relgrid.engine.batches.bound import evaluate
from relgrid.engine.inference.second_opinion import forecast_counts
from relgrid.engine.values import Floats

from . import growth
from .canvas import (
    BLUE,
    GREEN,
    ORANGE,
    Clock,
    Plot,
    finite,
    legend,
    mark_best,
    mark_now,
    panels,
    percent,
    reach,
)
from .paths import draw_fan, draw_observed


def _effort(answer: VersionUp, clock: Clock, times: Floats) -> Plot:
    """Both axes end soon after the penalty for lateness has taken over, since that would flatten the valley."""
    figure, (axes,) = panels("Total effort against the time of the version-up")
    given = answer.parameters | efforts_in(answer.inputs)

    def efforts(at: Floats) -> Floats:
        return evaluate("version-up-effort", **given, t=at)["effort"]

    top = answer.effort + 2.2 * max(efforts(times[:1])[0] - answer.effort, 0.2 * abs(answer.effort))
    later = answer.time + np.geomspace(1e-6, 1, 200) * (times[-1] - answer.time)
    if (is_beyond := ~(efforts(later) < top)).any():
        end = np.fmax(later[is_beyond.argmax()], np.nan_to_num(answer.intervals["time"][1], posinf=0))
        times = np.linspace(0, min(1.15 * end, times[-1]), len(times))
    place, values = clock.axis(axes, times[-1]), finite(efforts(times))
    axes.plot(place(times), values, color=BLUE, linewidth=2, label="expected effort")
    axes.set_ylabel("total effort (effort units)")
    if is_beyond.any() and np.isfinite(top):
        axes.set_ylim(answer.effort - 0.12 * (top - answer.effort), top)
    label = f"best time: {answer.data.moment(clock.start + answer.time)}"
    mark_best(axes, place, (answer.time, answer.effort), answer.intervals["time"], label, answer.level)
    if (now := answer.estimate.fit.path.times[-1]) <= times[-1]:
        mark_now(axes, place, now)
    legend(figure, 4)
    return Plot(
        "effort",
        figure,
        "Waiting moves fixes to before the version-up, where they are cheaper, but time and lateness cost effort.",
    )


def _imperfect_debugging(answer: VersionUp, clock: Clock, times: Floats) -> Plot:
    figure, (axes,) = panels("The probability of imperfect debugging", height=2.8)
    place = clock.axis(axes, times[-1])
    target = answer.inputs["target"]
    measures = evaluate("sde-measures", **answer.parameters, t=times, dt=answer.inputs["dt"])
    axes.plot(place(times), measures["imperfect_debugging"], color=BLUE, linewidth=2)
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
    """Draw the drifting forecast. `counts` has a row each for the low bound, the median and the high bound."""
    axes.plot(places, counts[1], color=GREEN, linewidth=1.6, label="drifting forecast")
    for bound, label in ((counts[0], f"its {percent(level)} interval"), (counts[2], None)):
        axes.plot(places, bound, ":", color=GREEN, linewidth=1.4, label=label)


def _fan(answer: VersionUp, clock: Clock, times: Floats) -> Plot:
    figure, (axes,) = panels("The fault count: reported, and where it may go")
    place = clock.axis(axes, times[-1])
    fit = answer.estimate.fit
    path = fit.path
    shares = np.array([0.5 - answer.level / 2, 0.25, 0.5, 0.75, 0.5 + answer.level / 2])
    draw_fan(axes, place(times), shares, answer.estimate.likeliest.quantiles(times, shares))
    if fit.method != "ml":
        axes.plot(place(times), finite(fit.mean(times)), "--", color=ORANGE, label="least-squares mean")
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
    """The plots of a version-up: the effort and the target if they were asked for, the fan chart, and the trend."""
    path = answer.estimate.fit.path
    ends = [
        reach(path.times[-1], getattr(answer, name), answer.intervals[name])
        for name in answer.intervals
        if name != "effort"
    ]
    clock = Clock.of(answer.data, path.start)
    times = np.linspace(0, max(ends, default=1.3 * path.times[-1]), 300)
    if not np.isnan(answer.time):
        yield _effort(answer, clock, times)
    if "target" in answer.inputs:
        yield _imperfect_debugging(answer, clock, times)
    yield _fan(answer, clock, times)
    yield growth.trend(answer.data)
