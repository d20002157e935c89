"""Plots of path ensembles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from relgrid.engine.analyses.simulate.simulate import Paths
from relgrid.engine.results.formatting import Json, show
from relgrid.engine.values import Floats

from ..runs.results import Run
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
    panels,
    percent,
    thinned,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

_MOST_PANELS = 6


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


def _plots(results: Dataset, clock: Clock, observed: Json | None) -> Iterator[Plot]:
    """The plots of the count, the effort and the first passages, with a panel for each of a few parameter points."""
    grid = {name: size for name, size in results["mean"].sizes.items() if name != "time"}
    count = int(np.prod(list(grid.values())))
    results = results.isel(time=thinned(results.sizes["time"], 400))
    points = (
        [
            results.isel(dict(zip(grid, np.unravel_index(k, tuple(grid.values())), strict=True))).compute()
            for k in thinned(count, _MOST_PANELS)
        ]
        if grid
        else [results.compute()]
    )
    times = results["time"].values
    some = f" These are {len(points)} of the {count:,} parameter points." if count > len(points) else ""

    def plot(
        name: str, title: str, label: str, draw: Callable[[Axes, Place, Dataset], None], caption: str
    ) -> Plot:
        figure, each = panels(
            title, len(points), 2 if len(points) == 4 else 3, 3.3 if count == 1 else 2.7, sharey=True
        )
        for axes, point in zip(each, points, strict=True):
            draw(axes, clock.axis(axes, times[-1] or 1.0), point)
            axes.set_title(
                "\n".join(literal(f"{key} = {show(point[key].item())}") for key in grid), fontsize=9.5
            )
        label_rows(each, label)
        if name == "effort":
            _zoom_to_least_effort(each[0], points)
        legend(figure, 5)
        return Plot(name, figure, caption + some)

    def counts(axes: Axes, place: Place, point: Dataset) -> None:
        if "samples" in point:
            lines = axes.plot(
                place(times), finite(point["samples"][:8]).T, color=GREY, linewidth=0.5, alpha=0.7
            )
            lines[0].set_label("single paths")
        _draw_spread(axes, place(times), point, "")
        if observed:
            draw_observed(axes, place, observed["times"], observed["counts"])

    def efforts(axes: Axes, place: Place, point: Dataset) -> None:
        _draw_spread(axes, place(times), point, "effort_")

    def arrivals(axes: Axes, place: Place, point: Dataset) -> None:
        for k, row in enumerate(thinned(point.sizes["threshold"], 4)):
            label = f"{show(point['threshold'][row].item())} faults"
            axes.plot(place(times), point["reached"][row], color=COLOURS[k], linestyle=DASHES[k], label=label)
        axes.set_ylim(0, 1.02)

    caption = "The model's paths can fall, unlike a real count."
    yield plot("paths", "Where the fault count may go", "cumulative faults", counts, caption)
    if "effort_mean" in results:
        caption = "Each path has its own effort for a version-up at that time."
        yield plot("effort", "The effort of a version-up", "total effort (effort units)", efforts, caption)
    if "reached" in results:
        caption = "The share of paths that have touched the count by that time."
        yield plot("passage", "When a fault count is first reached", "probability", arrivals, caption)


def _zoom_to_least_effort(axes: Axes, points: list[Dataset]) -> None:
    """Limit the effort's axis to the valley, which the unbounded penalty for lateness would flatten."""
    means = finite([point["effort_mean"] for point in points])
    if np.isfinite(means[:, 0]).all():
        least = np.nanmin(means)
        low, high = axes.get_ylim()
        top = least + 2.5 * max(means[:, 0].max() - least, 0.3 * abs(least))
        if high > top > least:
            axes.set_ylim(max(low, least - 0.6 * (top - least)), top)


def of_paths(paths: Paths) -> Iterator[Plot]:
    """The plots of what `simulate` returned."""
    return _plots(paths.to_xarray(), Clock(), None)


def of_run(run: Run) -> Iterator[Plot]:
    """The plots of a `simulate` study, with the reported counts if it had data."""
    observed = run["observed"]
    return _plots(run.to_xarray(), Clock.of(run["data"], observed["start"] if observed else 0), observed)
