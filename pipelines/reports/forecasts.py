"""Plots of forecasts, and of how they did on the past."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from relgrid.engine.analyses.backtest.rolling_origin import RollingOriginBacktest, drifting_backtest
from relgrid.engine.analyses.backtest.wording import against_baseline, calibration, open_bug_record
from relgrid.engine.analyses.forecast.forecast import Forecast
from relgrid.engine.analyses.forecast.verdicts import NOT_READY
from relgrid.engine.analyses.review.review import Review
from relgrid.engine.catalogue.curves import DRIFTING
from relgrid.engine.data.failures import Failures
from relgrid.engine.inference.direction import FALLING, NO_FALL, RISING, direction_of
from relgrid.engine.models.draws import quantiles
from relgrid.engine.models.drifting.drifting_model import Drift, RatePaths
from relgrid.engine.results.groups import Groups
from relgrid.engine.values import Floats

from ..runs.results import Run
from . import uneven
from .canvas import (
    BLUE,
    COLOURS,
    DASHES,
    GREEN,
    GREY,
    INK,
    RED,
    Clock,
    Plot,
    legend,
    literal,
    mark_now,
    number,
    panels,
    percent,
    rows_named,
    thinned,
)

_STEPS = 60  # times at which a band is computed
_BARS = 30  # of past counts
_MOST_ROWS = 20  # groups in one plot
_SHOWN_PAST = 2  # periods
_FEW_SHOWN = 3  # failures
_WIDE_RANGE = 10  # the ratio of counts from which an axis is logarithmic
_CALENDAR = {"day": 1, "week": 7, "two weeks": 14, "30 days": 30, "90 days": 90, "year": 365}


def _shares(level: float) -> list[float]:
    return [0.5 - level / 2, 0.25, 0.5, 0.75, 0.5 + level / 2]


def _draw_bands(axes: Axes, places: Floats, values: Floats, level: float) -> None:
    """Draw the median and two bands. `values` has a row for each of `_shares`."""
    axes.fill_between(
        places, *values[[0, 4]], color=BLUE, alpha=0.15, linewidth=0, label=f"{percent(level)} of outcomes"
    )
    axes.fill_between(places, *values[[1, 3]], color=BLUE, alpha=0.25, linewidth=0, label="half of outcomes")
    axes.plot(places, values[2], color=BLUE, linewidth=2, label="median forecast")


def _since(drift: Drift, ahead: float) -> float:
    """Where the axis starts, so that the forecast has room. Where little came lately, the whole history is shown."""
    data = drift.data
    since = max(data.observed_until - min(drift.span, _SHOWN_PAST * ahead), 0.0)
    is_empty = data.faults - data.seen_by(np.array(since)) < _FEW_SHOWN
    return max(data.observed_until - drift.span, 0.0) if is_empty else since


def fan(
    paths: RatePaths,
    length: float,
    level: float,
    wait: float = 0.0,
    scale: Floats | float = 1.0,
    goal: int | None = None,
    title: str = "",
) -> Plot:
    """A fan chart of the failures so far, and of those over a length of time after a wait.

    `scale` multiplies each path's mean.
    """
    data = paths.drift.data
    rising = ": the rate is rising" if direction_of(data) == RISING else ""
    figure, (axes,) = panels(title or f"Failures so far, and to come{rising}")
    now = data.observed_until
    since = _since(paths.drift, wait + length)
    place = Clock.of(data).axis(axes, now + wait + 1.04 * length, since)
    shown = data.ends[data.ends > since]
    past = np.append(since, shown[thinned(len(shown), 600)])
    style = "steps-post" if data.has_exact_times else "default"
    axes.plot(place(past), data.seen_by(past), color=INK, linewidth=1.4, drawstyle=style, label="reported")
    lengths = np.linspace(0, length, _STEPS)
    before = data.faults + round(float(np.median(paths.expected(0.0, wait))))
    counts = (paths.chances.counts(scale * paths.expected(wait, each)) for each in lengths)
    values = before + np.array([quantiles(each, _shares(level)) for each in counts]).T
    _draw_bands(axes, place(now + wait + lengths), values, level)
    caption = (
        f"The count is expected to stay in the pale band with a chance of {percent(level)} at any one time."
    )
    if wait:
        axes.plot(place([now, now + wait]), [data.faults, before], ":", color=BLUE)
        caption += " The fan starts at the release, from the median count by then."
    if goal is not None:
        ends = place(now + wait + np.array([0, length]))
        axes.plot(ends, [before + goal] * 2, "--", color=GREEN, label=f"the goal: at most {goal:,} more")
        caption += " The goal is met if the count ends on or below the dashed line."
    axes.set_ylabel("failures in all")
    axes.locator_params(axis="y", integer=True)
    mark_now(axes, place, now)
    legend(figure)
    return Plot("forecast", figure, caption)


def _bar_width(data: Failures, length: float) -> tuple[float, str]:
    """A round time that gives some thirty bars, and its name."""
    least = length / _BARS if data.has_exact_times else max(length / _BARS, float(np.median(data.lengths)))
    if per_day := data.units_per_day:
        for name, days in _CALENDAR.items():
            if days * per_day >= least > 0.2 * per_day:
                return days * per_day, name
    decade = 10.0 ** np.floor(np.log10(least))
    width = float(next(step * decade for step in (1, 2, 5, 10) if step * decade >= least))
    return width, data.span(width).removeprefix("1 ")


def failure_rate(paths: RatePaths, ahead: float, level: float) -> Plot:
    """The past counts as bars, and the forecast of their rate."""
    data = paths.drift.data
    since = _since(paths.drift, ahead)
    now = data.observed_until
    width, name = _bar_width(data, data.observed_until + ahead - since)
    figure, (axes,) = panels(literal(f"Failures per {name}"), height=2.6)
    place = Clock.of(data).axis(axes, now + 1.04 * ahead, since)
    edges = now - width * np.arange(np.ceil((now - since) / width), -1, -1)
    axes.stairs(
        np.diff(data.seen_by(edges)), place(edges), fill=True, color=GREY, alpha=0.5, label="reported"
    )
    waits = np.linspace(0, ahead, _STEPS)
    rates = (paths.expected(wait, 1e-6 * width)[: len(paths)] * 1e6 for wait in waits * (1 - 1e-5))
    _draw_bands(
        axes, place(now + waits), np.array([quantiles(each, _shares(level)) for each in rates]).T, level
    )
    axes.set(ylabel="failures", ylim=(0, None))
    mark_now(axes, place, now)
    legend(figure)
    caption = "The bands are for the underlying rate. Each count will scatter around it as well."
    if (direction := direction_of(data)) != FALLING:
        caption += f" {NO_FALL[direction]}, so any fall that is drawn here is the model's assumption."
    return Plot("rate", figure, caption)


def of_drift(drift: Drift, ahead: float, level: float) -> Iterator[Plot]:
    """The fan chart and the rate of a drifting posterior."""
    paths = drift.paths(reach=ahead)
    yield fan(paths, ahead, level)
    yield failure_rate(paths, ahead, level)


def _against_what_came(
    backtest: RollingOriginBacktest, title: str, caption: str, counted: str = "failures in the next"
) -> Plot:
    data = backtest.data
    figure, (axes,) = panels(title, height=2.9)
    margin = 0.04 * (np.ptp(backtest.times) or backtest.period)
    place = Clock.of(data).axis(axes, backtest.times[-1] + margin, backtest.times[0] - margin)
    ranks = {backtest.best.model: 1, backtest.baseline.model: 2, DRIFTING: 0}
    first, *others = sorted(backtest.records, key=lambda record: ranks.get(record.model, 3))[: len(DASHES)]
    places = place(backtest.times)
    low, median, high, came, *_ = np.array(first.forecasts).T
    axes.vlines(places, low, high, color=BLUE, alpha=0.3, linewidth=5, label=f"{first.model}: 90% interval")
    axes.plot(
        places, median, "_", color=BLUE, markersize=9, markeredgewidth=2, label=f"{first.model}: median"
    )
    for k, record in enumerate(others, 1):
        medians = record.predicted
        axes.plot(
            places,
            medians,
            color=COLOURS[k],
            linestyle=DASHES[k],
            linewidth=1.1,
            marker=".",
            label=record.model,
        )
    axes.plot(places, came, "o", color=INK, markersize=4, label="what came")
    axes.set(
        ylabel=literal(f"{counted} {data.span(backtest.period)}"),
        xlabel=f"{axes.get_xlabel()} of the forecast",
    )
    axes.set_ylim(
        0,
        min(1.05 * high.max(), 3 * came.max() + 5, axes.get_ylim()[1])
        if high.max() > came.max()
        else 1.15 * came.max() + 1,
    )
    legend(figure)
    return Plot("record", figure, caption)


def of_rolling_origin(backtest: RollingOriginBacktest) -> Iterator[Plot]:
    """The forecasts of a backtest, beside the counts that came."""
    caption = "Each forecast rests only on the data before it. Nine dots in ten should lie on their bars."
    yield _against_what_came(backtest, "Past forecasts, and what came", caption)
    if scores := backtest.open_bugs:
        of_open_bugs = replace(backtest, scores=[scores.forecast], baseline=scores.unchanged)
        plot = _against_what_came(
            of_open_bugs, "Past forecasts of open bugs, and what came", caption, "bugs open after"
        )
        yield Plot("open-record", plot.figure, plot.caption)


def fan_of(forecast: Forecast, paths: RatePaths, title: str = "") -> Plot:
    """The fan chart of a forecast, with its goal."""
    simulation, goal = forecast.simulation, forecast.options.max_failures
    return fan(paths, forecast.period, forecast.level, simulation.wait, simulation.scale(paths), goal, title)


def open_bugs(forecast: Forecast, paths: RatePaths, title: str = "") -> Plot:
    """The open bugs so far, and their forecast."""
    data = forecast.data
    backlog = forecast.simulation.backlog(paths)
    figure, (axes,) = panels(title or "Open bugs", height=2.8)
    now = data.observed_until
    ahead = forecast.simulation.wait + forecast.period
    none = np.zeros(len(paths))
    past = np.linspace(_since(paths.drift, ahead), now, 300)
    later = np.linspace(1e-6 * ahead, ahead, 15)
    place = Clock.of(data).axis(axes, now + 1.04 * ahead, past[0])
    reported, resolved = (np.searchsorted(np.sort(times), past, "right") for times in data.fixes[:2])
    axes.plot(place(past), reported - resolved, color=INK, linewidth=1.4, label="open")
    values = [quantiles(backlog.counts(each, none, none), _shares(forecast.level)) for each in later]
    _draw_bands(axes, place(now + later), np.array(values).T, forecast.level)
    if (goal := forecast.options.max_open) is not None:
        axes.plot(
            place([now, now + ahead]), [goal] * 2, "--", color=GREEN, label=f"the goal: at most {goal:,}"
        )
    axes.set(ylabel="bugs", ylim=(0, None))
    axes.locator_params(axis="y", integer=True)
    mark_now(axes, place, now)
    legend(figure)
    caption = "Bugs are taken to be resolved as bugs of their age have been so far."
    return Plot("backlog", figure, caption)


def of_forecast(forecast: Forecast) -> Iterator[Plot]:
    """A forecast's fan chart, and whichever it has of its backlog, its record, its rate and its effort."""
    paths = forecast.simulation.paths()
    wait = forecast.simulation.wait
    period = forecast.period
    yield fan_of(forecast, paths)
    if forecast.open_bugs is not None:
        yield open_bugs(forecast, paths)
    if backtest := drifting_backtest(forecast.data, period):
        ours = backtest[DRIFTING]
        caption = (
            f"The same method was run at {len(backtest.times)} earlier times, knowing only what was known then. "
            f"{calibration(ours)} {against_baseline(ours, backtest.baseline)} {open_bug_record(backtest)}"
        ).rstrip()
        if forecast.simulation.series.name is not None:
            caption += " These runs use this group's history alone, without other groups or earlier releases."
        yield _against_what_came(backtest, "How this method has done here", caption)
    if not forecast.simulation.series.earlier:
        yield failure_rate(paths, wait + period, forecast.level)
    if forecast.data.conditions.effort:
        yield uneven.effort(forecast.data, forecast.start + period)


def _by_group(
    names: Sequence[str], counts: Floats, verdicts: Sequence[str | None], level: float, goal: int | None
) -> Plot:
    """The intervals of the groups that fail, and then of the largest.

    `counts` has a row for each: the low end, the median and the high end.
    """
    fails = np.array([verdict == NOT_READY for verdict in verdicts])
    rows = np.lexsort((-counts[:, 1], ~fails))[:_MOST_ROWS]
    which = "by group" if len(rows) == len(names) else f"top {len(rows)} of {len(names):,} groups"
    figure, (axes,) = panels(f"Failures to come: {which}", height=1.2 + 0.24 * len(rows))
    places = rows_named(axes, [names[row] for row in rows])
    low, median, high = counts[rows].T
    axes.hlines(places, low, high, color=BLUE, alpha=0.3, linewidth=7, label=f"{percent(level)} interval")
    for own, style, label in ((~fails[rows], "o", "median"), (fails[rows], "X", "median, not ready")):
        if own.any():
            axes.plot(
                median[own],
                places[own],
                style,
                color=BLUE if style == "o" else RED,
                label=label,
                clip_on=False,
            )
    if goal is not None:
        axes.axvline(goal, color=GREEN, linestyle="--", label="the goal")
    if high.max() > _WIDE_RANGE * (np.median(high) + 1):
        axes.set_xscale("function", functions=(np.arcsinh, np.sinh))
        axes.set_xticks([0, *10 ** np.arange(0, np.log10(high.max()), 1 + (high.max() > 1e5))])
        axes.xaxis.set_major_formatter(number)
    axes.set(xlabel="failures in the period", xlim=(0, 1.05 * max(high.max(), goal or 1)))
    legend(figure)
    return Plot("groups", figure, "Each group's forecast has learnt from the others.")


def of_groups(groups: Groups) -> Iterator[Plot]:
    """The groups' forecasts side by side. Other answers by group have no plot."""
    forecasts = [each.overall if isinstance(each, Review) else each for each in groups.values()]
    if isinstance(first := forecasts[0], Forecast):
        counts = np.array([(f.failures_interval[0], f.failures, f.failures_interval[1]) for f in forecasts])
        verdicts = [each.verdict for each in groups.values()]
        yield _by_group(list(groups), counts, verdicts, first.level, first.options.max_failures)


def of_run(run: Run) -> Iterator[Plot]:
    """The groups' forecasts side by side, from a result folder."""
    table = run.to_pandas()
    counts = table[["failures_low", "failures", "failures_high"]].to_numpy()
    verdicts = list(table["verdict"]) if "verdict" in table else [None] * len(table)
    yield _by_group(list(table["group"]), counts, verdicts, run["level"], run["inputs"].get("max_failures"))
