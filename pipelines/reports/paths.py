"""Plots of path ensembles."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from relgrid.engine.analyses.simulate.simulate import Paths
from relgrid.engine.ensembles.process import ProcessPaths
from relgrid.engine.results.formatting import Json, show
from relgrid.engine.values import Floats

from ..runs.results import Run
from .best_times import best_time_map
from .canvas import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    ORANGE,
    Clock,
    Place,
    Plot,
    finite,
    label_rows,
    legend,
    literal,
    mark_best,
    panels,
    percent,
    thinned,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

_MOST_PANELS = 6
Draw = Callable[["Axes", Place, "Dataset"], None]


def draw_fan(axes: Axes, places: Floats, shares: Floats, quantiles: Floats) -> None:
    """Draw a fan chart: a band between each pair of quantiles from the outside in, and a line for a middle one."""
    order = np.argsort(shares)
    shares = shares[order]
    quantiles = finite(quantiles[order])
    for k in range(len(shares) // 2):
        label = f"{percent(round(shares[k], 6))} to {percent(round(shares[-1 - k], 6))} of paths"
        axes.fill_between(
            places,
            quantiles[k],
            quantiles[-1 - k],
            color=BLUE,
            alpha=min(0.14 + 0.1 * k, 0.4),
            linewidth=0,
            label=label,
        )
    if len(shares) % 2:
        share = shares[len(shares) // 2]
        label = "median" if share == 0.5 else percent(share)
        axes.plot(places, quantiles[len(shares) // 2], color=BLUE, label=label)


def draw_observed(axes: Axes, place: Place, times: Floats, counts: Floats) -> None:
    """Draw the cumulative count that was reported."""
    kept = thinned(len(times), 1000)
    places = place(np.array(times)[kept])
    axes.plot(places, np.array(counts)[kept], color=INK, linewidth=1.3, label="reported", zorder=4)


def _draw_spread(axes: Axes, places: Floats, point: Dataset, prefix: str) -> None:
    """Draw the mean of the count or of the effort, within its quantiles or else one standard deviation."""
    mean = finite(point[f"{prefix}mean"])
    if f"{prefix}quantiles" in point:
        draw_fan(axes, places, point["quantile"].values, point[f"{prefix}quantiles"].values)
    else:
        sd = np.sqrt(finite(point[f"{prefix}variance"]))
        label = "± one standard deviation"
        axes.fill_between(places, mean - sd, mean + sd, color=BLUE, alpha=0.15, linewidth=0, label=label)
    axes.plot(places, mean, "--", color=ORANGE, label="mean", marker="o" if len(places) == 1 else "")


def _grid_of(results: Dataset) -> dict[Hashable, int]:
    first = next(name for name in results.data_vars if str(name).endswith("mean"))
    return {name: size for name, size in results[first].sizes.items() if name != "time"}


class _Panels:
    """Draws plots that have a panel for each of a few parameter points."""

    def __init__(self, results: Dataset, clock: Clock) -> None:
        self._grid = _grid_of(results)
        self._count = int(np.prod(list(self._grid.values())))
        self._clock = clock
        results = results.isel(time=thinned(results.sizes["time"], 400))
        self.times = results["time"].values
        places = (np.unravel_index(k, tuple(self._grid.values())) for k in thinned(self._count, _MOST_PANELS))
        self.points = [results.isel(dict(zip(self._grid, place, strict=True))).compute() for place in places]

    def plot(self, name: str, title: str, label: str, draw: Draw, caption: str, valley: str = "") -> Plot:
        """`valley` names a variable to whose least values the y axes are limited."""
        shown = len(self.points)
        some = f"{shown} of the {self._count:,} parameter points" if self._count > shown else ""
        title = literal(f"{title}, at {some}" if some else title)
        figure, each = panels(
            title, shown, 2 if shown == 4 else 3, 3.3 if shown == 1 else 2.7, sharey=not valley
        )
        for axes, point in zip(each, self.points, strict=True):
            draw(axes, self._clock.axis(axes, self.times[-1] or 1.0), point)
            if valley:
                _zoom_to_the_valley(axes, finite(point[valley]))
            axes.set_title(
                "\n".join(literal(f"{key} = {show(point[key].item())}") for key in self._grid), fontsize=9.5
            )
        label_rows(each, literal(label))
        legend(figure, 5)
        return Plot(name, figure, caption + (f" These are {some}." if some else ""))

    def fan(self, prefix: str, observed: Json | None) -> Draw:
        """Draws a series' spread, a few of its paths, and what was observed."""

        def draw(axes: Axes, place: Place, point: Dataset) -> None:
            if f"{prefix}samples" in point:
                paths = finite(point[f"{prefix}samples"][:8]).T
                axes.plot(place(self.times), paths, color=GREY, linewidth=0.5, alpha=0.7)[0].set_label(
                    "single paths"
                )
            _draw_spread(axes, place(self.times), point, prefix)
            if observed:
                draw_observed(axes, place, observed["times"], observed["counts"])

        return draw

    def arrivals(self, prefix: str, noun: str) -> Draw:
        """Draws the chance of having reached each threshold."""

        def draw(axes: Axes, place: Place, point: Dataset) -> None:
            for k, row in enumerate(thinned(point.sizes[f"{prefix}threshold"], 4)):
                label = f"{show(point[f'{prefix}threshold'][row].item())}{noun}"
                reached = point[f"{prefix}reached"][row]
                axes.plot(place(self.times), reached, color=COLOURS[k], linestyle=DASHES[k], label=label)
            axes.set_ylim(0, 1.02)

        return draw

    def objective(self, axes: Axes, place: Place, point: Dataset) -> None:
        """Draw what is minimised, and its best time."""
        axes.plot(place(self.times), finite(point["objective"]), color=BLUE, linewidth=2)
        time, error, value = (point[name].item() for name in ("best_time", "best_time_error", "best_value"))
        interval = time - 1.96 * error, time + 1.96 * error
        mark_best(axes, place, (time, value), interval, "best time", 0.95)


def _of_the_built_in_model(each: _Panels, results: Dataset, observed: Json | None) -> Iterator[Plot]:
    caption = "The model's paths can fall, unlike a real count."
    yield each.plot(
        "paths", "Where the fault count may go", "cumulative faults", each.fan("", observed), caption
    )
    if "effort_mean" in results:
        caption = "Each path has its own effort for a version-up at that time."
        draw = each.fan("effort_", None)
        yield each.plot(
            "effort",
            "The effort of a version-up",
            "total effort (effort units)",
            draw,
            caption,
            "effort_mean",
        )
    if "reached" in results:
        caption = "The share of paths that have touched the count by that time."
        yield each.plot(
            "passage",
            "When a fault count is first reached",
            "probability",
            each.arrivals("", " faults"),
            caption,
        )


def _of_a_series(each: _Panels, name: str, observed: Json | None) -> Iterator[Plot]:
    caption = f"The paths of {name}."
    caption += " Its statistics end where a path is lost." * any(point["lost"].any() for point in each.points)
    caption += " They start at time 0, and take the fitted parameters as true." * bool(observed)
    yield each.plot(f"paths-{name}", f"Where {name} may go", name, each.fan(f"{name}_", observed), caption)
    if f"{name}_reached" in each.points[0]:
        caption = "The share of paths that have touched the value by that time."
        draw = each.arrivals(f"{name}_", "")
        yield each.plot(f"passage-{name}", f"When {name} first reaches a value", "probability", draw, caption)


def _plots(results: Dataset, clock: Clock, summary: Json) -> Iterator[Plot]:
    """The plots of the best time, and of each series and its first passages. `summary` is as a study's."""
    each, observed = _Panels(results, clock), summary["observed"]
    if "best" in summary:
        if plot := best_time_map(results, summary["best"]["of"], clock):
            yield plot
        caption = f"At each time, {summary['best']['of']}."
        yield each.plot(
            "objective",
            "The quantity that the best time minimises",
            "objective",
            each.objective,
            caption,
            "objective",
        )
    if "series" not in summary:
        yield from _of_the_built_in_model(each, results, observed)
        return
    alike = [name for name in _grid_of(results) if name not in summary["moving_axes"]]
    of_states = _Panels(results.isel(dict.fromkeys(alike, 0)), clock)
    for name in summary["series"]:
        yield from (
            _of_a_series(of_states, name, observed)
            if name in summary["states"]
            else _of_a_series(each, name, None)
        )


def _zoom_to_the_valley(axes: Axes, curve: Floats) -> None:
    """Limit the y axis to a curve's valley, which its ends may be high enough to flatten."""
    if np.isfinite(curve[0]):
        least = np.nanmin(curve)
        low, high = axes.get_ylim()
        top = least + 2.5 * np.clip(curve[0] - least, 0.3 * abs(least), abs(least) or np.inf)
        if high > top > least:
            axes.set_ylim(max(low, least - 0.4 * (top - least)), top)


def of_paths(paths: Paths) -> Iterator[Plot]:
    """The plots of what `simulate` returned."""
    summary: Json = {"observed": paths.fit and {"times": paths.fit.times, "counts": paths.fit.counts}}
    if isinstance(paths.source, ProcessPaths):
        summary |= {"series": paths.source.series, "states": paths.source.process.starts}
    if paths.plan.objective:
        summary["best"] = {"of": paths.plan.objective.words}
    return _plots(paths.to_xarray(), Clock.of(paths.data), summary)


def of_run(run: Run) -> Iterator[Plot]:
    """The plots of a `simulate` study, with the reported counts if it had data."""
    observed = run["observed"]
    return _plots(
        run.to_xarray(), Clock.of(run["data"], observed["start"] if observed else 0), run.stored_summary
    )
