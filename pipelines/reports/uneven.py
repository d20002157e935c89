"""Plots of uneven testing: the rate that a fit expects, the effort, the covariates' effects, and the phases."""

from collections.abc import Iterator

import numpy as np

from relgrid.engine.data.failures import Failures
from relgrid.engine.inference.fitted_model import Fit

from .canvas import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Clock,
    Plot,
    finite,
    legend,
    literal,
    mark_now,
    number,
    panels,
    percent,
    rows_named,
    thinned,
)

_BARS = 60


def rate(fit: Fit, until: float) -> Plot:
    """The failure rate seen, as bars, with a fit's intensity and its change points."""
    data = fit.data
    clock = Clock.of(fit.data)
    figure, (axes,) = panels("The rate of failures, seen and expected", height=2.8)
    place = clock.axis(axes, until)
    now = data.observed_until
    edges = (
        np.append(0, data.ends[thinned(len(data.ends), _BARS)])
        if data.counts.any()
        else np.linspace(0, now, 31)
    )
    seen = np.diff(data.seen_by(edges)) / np.diff(edges)
    times = np.linspace(0, until, 1500)[1:]
    expected = finite(fit.curve.intensity(times)[0])
    axes.stairs(seen, place(edges), fill=True, color=GREY, alpha=0.45, label="seen")
    axes.plot(place(times), expected, color=BLUE, linewidth=1.8, label=literal(fit.model, 40))
    for k, change in enumerate(fit.untested_change_points):
        axes.axvline(
            float(place(change["time"])), color=RED, linestyle="--", label=None if k else "change point"
        )
    top = max(np.nanmax(seen), np.nanquantile(expected, 0.99))
    axes.set(ylabel=f"failures per {clock.units.removesuffix('s')}", ylim=(0, 1.1 * top))
    mark_now(axes, place, now)
    legend(figure, 4)
    planned = " After the data, it is for the amounts planned." if data.amounts else ""
    return Plot("rate", figure, f"The line should follow the bars.{planned}")


def effort(data: Failures, until: float) -> Plot:
    """The effort per interval, as spent and as planned."""
    name = str(data.conditions.effort)
    now = data.observed_until
    figure, (axes,) = panels("The effort, spent and planned", height=2.2)
    place = Clock.of(data).axis(axes, until)
    edges = np.unique(np.append(0, data.ends[thinned(len(data.ends), 300)]))
    spent = np.diff(data.spent_by(name, edges)) / np.diff(edges) * data.step
    axes.stairs(spent, place(edges), fill=True, color=GREY, alpha=0.45, label="spent")
    axes.plot(place([now, until]), [data.planned(name)] * 2, color=GREEN, linewidth=2, label="planned")
    axes.set(ylabel=literal(f"{name:.24} per {data.span(data.step).removeprefix('1 ')}"), ylim=(0, None))
    mark_now(axes, place, now)
    legend(figure)
    return Plot("effort", figure, "Every answer assumes the planned effort from now on.")


def _effects(fit: Fit, names: tuple[str, ...]) -> Plot:
    figure, (axes,) = panels("What each covariate does", height=1.2 + 0.3 * len(names))
    spreads = np.array([fit.data.amounts[name].std() for name in names])
    places = rows_named(axes, names)
    low, high = np.array([fit.intervals[f"beta_{name}"] for name in names]).T * spreads
    estimates = np.array([fit.parameters[f"beta_{name}"] for name in names]) * spreads
    axes.hlines(places, low, high, color=BLUE, alpha=0.3, linewidth=7, label=f"{percent(fit.level)} interval")
    axes.plot(estimates, places, "o", color=BLUE, label="estimate")
    axes.axvline(0, color=GREY, linestyle=":")
    axes.set_xlabel("β times the covariate's standard deviation")
    legend(figure)
    return Plot("covariates", figure, "To the right of 0, more of it finds faults sooner.")


def _phases(fit: Fit) -> Plot:
    figure, (axes,) = panels("Where the faults start", height=2.4)
    shares, rates = np.split(fit.definition.parameters_of(fit.record[None])[1:, 0], 2)
    waits = np.cumsum(1 / rates[::-1])[::-1]
    used = shares > 1e-4
    axes.vlines(waits[used], 0, 100 * shares[used], color=BLUE, linewidth=2)
    axes.plot(waits[used], 100 * shares[used], "o", color=BLUE, label="a phase that faults start in")
    axes.axvline(fit.data.observed_until, color=GREY, linestyle=":", label="end of the data")
    axes.set(xscale="log", ylabel="share of faults (%)", ylim=(0, None))
    axes.set_xlabel(f"mean time until found ({Clock.of(fit.data).units})")
    axes.xaxis.set_major_formatter(number)
    axes.xaxis.set_minor_formatter("")
    legend(figure)
    return Plot(
        "phases",
        figure,
        "The share of a phase whose mean time lies far beyond the end of the data is poorly known.",
    )


def of_fit(fit: Fit, until: float) -> Iterator[Plot]:
    """The plots of a fit's rate, covariates and phases. A plain curve on even testing has none."""
    if fit.can_predict and fit.curve.on_clocks[0]:
        yield rate(fit, until)
    if (covariates := fit.definition.details.get("covariates")) and fit.intervals:
        yield _effects(fit, covariates)
    if "phases" in fit.definition.details and fit.status == "ok":
        yield _phases(fit)
