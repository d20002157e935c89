"""Plots of a sweep: curves over time, heat maps and profiles."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from relgrid.engine.results.formatting import Json, show
from relgrid.engine.values import Floats

from ..runs.results import Run
from .canvas import (
    BLUE,
    COLOURS,
    DASHES,
    RED,
    Clock,
    Plot,
    finite,
    label_rows,
    legend,
    literal,
    logarithmic,
    panels,
    thinned,
    with_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray, Dataset

_MOST_READ = 2**24  # points
_DEPTH = 20  # of a log-likelihood below its maximum: the rest is out of the question
# How far below it a 95% confidence set ends: half the quantile of χ², for one parameter and for two.
_INTERVAL_DROP = 1.92
_REGION_DROP = 2.996
_MOST_CURVES = 9
_NAMED = {"model": "under each model", "data": "for each data set"}  # the axes whose values are names
_WIDE_RANGE = 50  # values that differ by a larger factor get a logarithmic axis
_CODES = ("case", "phase")


def _places(axes: Axes, which: str, coordinate: DataArray, unit: str | None) -> Floats:
    """Set an axis up for a swept parameter. Words, and values in no order, are placed one after another."""
    values = coordinate.values
    getattr(axes, f"set_{which}label")(with_unit(str(coordinate.name), unit))
    if values.dtype.kind == "f" and len(values) > 5 and np.isfinite(values).all():
        steps = np.diff(values)
        if (steps > 0).all() or (steps < 0).all():
            if coordinate.attrs.get("spacing") == "log":
                logarithmic(axes, which, values)
            return values
    if coordinate.name in _NAMED and values.dtype.kind != "f":
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if which == "x" else {}
        getattr(axes, f"set_{which}ticks")(np.arange(len(values)), list(map(literal, values)), **slant)
        return np.arange(len(values), dtype=float)
    named = thinned(len(values), 5)
    getattr(axes, f"set_{which}ticks")(named, [literal(show(value)) for value in values[named].tolist()])
    return np.arange(len(values), dtype=float)


def _fixed(point: Mapping[Hashable, object]) -> str:
    return ", ".join(f"{name} = {show(value)}" for name, value in point.items())


def _over_time(values: DataArray, unit: str | None) -> Plot:
    """A line for each of a few points of the other axes."""
    others = [name for name in values.dims if name != "t"]
    shape = [values.sizes[name] for name in others]
    values = values.sortby("t")
    values = values.isel(t=thinned(values.sizes["t"], 2000))
    figure, (axes,) = panels(literal(f"{values.name} over time"))
    curves = math.prod(shape)
    chosen = thinned(curves, _MOST_CURVES)
    # With two short axes, colour follows one and the dashes the other.
    per_colour = shape[-1] if len(chosen) == curves and len(shape) > 1 and shape[-1] <= len(DASHES) else 1
    for k, flat in enumerate(chosen):
        line = (
            values.isel(dict(zip(others, np.unravel_index(flat, shape), strict=True))) if others else values
        )
        colour, dash = divmod(k, per_colour)
        label = literal(_fixed({name: line[name].item() for name in others}))
        axes.plot(
            line["t"],
            finite(line),
            color=COLOURS[colour % len(COLOURS)],
            linestyle=DASHES[(dash + colour // len(COLOURS)) % len(DASHES)],
            label=f" {label}" if label else "",
        )
    if values["t"].attrs.get("spacing") == "log":
        logarithmic(axes, "x", values["t"].values)
    axes.set(xlabel=with_unit("t", unit), ylabel=with_unit(str(values.name), unit))
    axes.margins(x=0)
    legend(figure, 3 if len(others) < 2 else 2 if len(others) == 2 else 1)
    caption = f"These are {len(chosen)} of the {curves:,} curves. " if len(chosen) < curves else ""
    if values.name == "reliability":
        caption += (
            "Any step is a version-up, which gives back part of the last interval's loss until the next one."
        )
    return Plot(f"{values.name}-over-time", figure, caption or f"This is the {values.attrs['long_name']}.")


def _by_name(values: DataArray, named: str, unit: str | None) -> Plot:
    """A line for each model or data set along the longest other axis, or a dot for each where there is none."""
    name = str(values.name)
    along, *others = sorted(values.dims, key=lambda axis: (axis == named, axis != "t", -values.sizes[axis]))
    middle = {axis: values.sizes[axis] // 2 for axis in others if axis != named}
    lines = values.isel(middle).isel({along: thinned(values.sizes[along], 500)}).compute()
    figure, (axes,) = panels(literal(f"{name} {_NAMED[named]}"))
    x = _places(axes, "x", lines[along], unit)
    if along == named:
        axes.plot(x, finite(lines), "o", color=BLUE)
    for k, model in enumerate(lines[named].values if others else ()):
        colour = COLOURS[k % len(COLOURS)]
        dash = DASHES[(k + k // len(COLOURS)) % len(DASHES)]
        marker = "o" if len(x) < _MOST_CURVES else ""
        axes.plot(x, finite(lines[k]), color=colour, linestyle=dash, marker=marker, label=literal(model))
    shown = finite(lines)[np.isfinite(lines.values)]
    if len(shown) and 0 < _WIDE_RANGE * shown.min() < shown.max():
        logarithmic(axes, "y", shown)
    axes.set_ylabel(with_unit(name, unit))
    legend(figure, 3)
    caption = f"At {_fixed({axis: lines[axis].item() for axis in middle})}. " if middle else ""
    return Plot(f"{name}-by-{named}", figure, f"{caption}Nothing is drawn where there is no finite value.")


def _heat_map(name: str, values: DataArray, unit: str | None, caption: str) -> Plot:
    down, across = values.dims
    values = values.isel({axis: thinned(values.sizes[axis], 400) for axis in values.dims})
    figure, (axes,) = panels(literal(f"{name} against {across} and {down}"), height=3.8)
    x, y = _places(axes, "x", values[across], unit), _places(axes, "y", values[down], unit)
    cells = finite(values)
    top = np.nanmax(cells)
    low = max(np.nanmin(cells), top - _DEPTH) if name == "loglik" else np.nanmin(cells)
    mesh = axes.pcolormesh(
        x, y, cells, shading="nearest", cmap="viridis", vmin=low, vmax=top, rasterized=True
    )
    bar = figure.colorbar(
        mesh, extend="min" if low > np.nanmin(cells) else "neither", format=lambda v, _: show(round(v, 12))
    )
    bar.set_label(with_unit(name, unit), fontsize=9.5)
    bar.ax.tick_params(labelsize=9)
    if name in _CODES:
        bar.set_ticks(np.unique(cells[np.isfinite(cells)]).tolist())
    if name == "loglik" and min(cells.shape) > 5 and low < top - 3:
        axes.contour(x, y, cells, [top - _REGION_DROP], colors=RED, linewidths=1.2, linestyles="-")
        caption += " The line bounds the 95% confidence region, and the dot is the grid's maximum."
        row, column = np.unravel_index(np.nanargmax(cells), cells.shape)
        axes.plot(x[column], y[row], "o", color=RED, markersize=4)
    axes.grid(False)
    if np.isnan(cells).any():
        caption += " White cells have no finite value."
    return Plot(
        f"{name}-map-{across}-{down}", figure, caption.strip() or "Each cell is one point of the grid."
    )


def _profiles(
    name: str, profiles: Sequence[tuple[DataArray, DataArray, DataArray]], unit: str | None, note: str
) -> Plot:
    """A panel for each profile, which is the least, the mean and the greatest value along one axis."""
    figure, each = panels(
        literal(f"Profiles of {name}"), len(profiles), 2 if len(profiles) == 4 else 3, 2.7, sharey=True
    )
    for axes, (low, mean, high) in zip(each, profiles, strict=True):
        kept = thinned(len(mean), 500)
        x = _places(axes, "x", mean[mean.dims[0]][kept], unit)
        line = finite((high if name == "loglik" else mean)[kept])
        axes.plot(x, line, color=BLUE, marker="o" if len(x) < 12 else "", markersize=4)
        if name != "loglik":
            axes.fill_between(x, finite(low[kept]), finite(high[kept]), color=BLUE, alpha=0.15, linewidth=0)
        elif np.isfinite(line).any():
            top = np.nanmax(line)
            axes.axhline(top - _INTERVAL_DROP, color=RED, linestyle=":")
            axes.set_ylim(top - 8, top + 0.5)
    label_rows(each, with_unit(name, unit))
    if name == "loglik":
        caption = "The greatest value over any other axes. Above the dotted line lies each 95% interval."
    elif any((low < high).any() for low, _, high in profiles):
        caption = "The line is the mean over the other axes, and the band runs from the least value to the greatest."
    else:
        caption = "Points without a finite value are left out."
    return Plot(f"{name}-profiles", figure, caption + note)


def _of_stored(values: DataArray, unit: str | None) -> Iterator[Plot]:
    """The plots of an output whose whole grid was stored."""
    name = str(values.name)
    whole = values.size
    sizes = dict(values.sizes)
    if (
        named := [axis for axis in _NAMED if axis in sizes and values[axis].dtype.kind != "f"]
    ) and name not in _CODES:
        yield from (_by_name(values, axis, unit) for axis in named)
        if len(sizes) < 3:
            return
    elif "t" in sizes and name not in _CODES:
        yield _over_time(values, unit)
    longest = sorted(sizes, key=lambda axis: (axis in named, -sizes[axis]))
    plane = [axis for axis in sizes if axis in longest[:2]]
    middle = {axis: sizes[axis] // 2 for axis in longest[2:]}
    while math.prod(sizes.values()) > _MOST_READ:
        axis = max(sizes, key=sizes.__getitem__)
        sizes[axis] = -(-sizes[axis] // 2)
    cube = values.isel(
        {axis: thinned(values.sizes[axis], size) for axis, size in sizes.items() if size < values.sizes[axis]}
    ).compute()
    cube = cube.where(np.isfinite(cube))
    note = (
        f" It is drawn from an evenly spaced {cube.size / whole:.2g} of the grid."
        if cube.size < whole
        else ""
    )
    if len(plane) == 2 and values.sizes[longest[1]] > (5 if "t" in sizes else 1):
        if name == "loglik":
            cells = cube.max(list(middle))
            caption = f"The greatest value over {', '.join(map(str, middle))}.{note}" if middle else note
        else:
            cells = (
                values.isel(middle).isel({axis: thinned(values.sizes[axis], 400) for axis in plane}).compute()
            )
            caption = f"At {_fixed({axis: cells[axis].item() for axis in middle})}." if middle else ""
        if name in _CODES:
            caption += f" {values.attrs['long_name']}."
        if np.isfinite(cells).any():
            yield _heat_map(name, cells, unit, caption)
    if name not in _CODES and longest != ["t"]:
        rests = (
            [other for other in sizes if other != axis]
            for axis in sizes
            if axis in longest[:6] and axis not in named
        )
        yield _profiles(
            name, [(cube.min(rest), cube.mean(rest), cube.max(rest)) for rest in rests], unit, note
        )


def _of_reduced(name: str, results: Dataset, summary: Json, unit: str | None) -> Iterator[Plot]:
    """The plots of an output of which only reductions were kept."""
    lines = []
    stem = f"{name}_mean_by_"
    for axes in (key.removeprefix(stem) for key in results.attrs["variables"] if key.startswith(stem)):
        low, mean, high = (results[f"{name}_{key}_by_{axes}"].compute() for key in ("min", "mean", "max"))
        if mean.ndim == 1:
            lines.append((low, mean, high))
        elif name == "loglik":
            yield _heat_map(name, high, unit, "The greatest value over any other axes.")
        else:
            yield _heat_map(name, mean, unit, "The mean over any other axes.")
    if lines:
        yield _profiles(name, lines, unit, "")
    figure, (axes,) = panels(literal(f"The distribution of {name} over the grid"), height=2.4)
    shares = [0, *map(float, summary["quantiles"]), 1]
    values = [summary["min"], *summary["quantiles"].values(), summary["max"]]
    axes.plot(finite(values), 100 * np.array(shares), "o-", color=BLUE, markersize=4)
    axes.set(xlabel=with_unit(name, unit), ylabel="points up to it (%)")
    caption = "The study kept only summary statistics. Add `profiles` to it for heat maps and profiles."
    yield Plot(f"{name}-distribution", figure, caption)


def of_run(run: Run) -> Iterator[Plot]:
    """The plots of each output that has a finite value."""
    results = run.to_xarray()
    unit = Clock.of(next(iter(run.stored_summary.get("data_sets", {}).values()), run["data"])).unit
    for name, summary in run["outputs"].items():
        if summary["min"] is None or not run["axes"]:
            continue
        if name in results:
            yield from _of_stored(results[name], unit)
        elif name not in _CODES:
            yield from _of_reduced(name, results, summary, unit)
