"""The map of an ensemble's best time over its grid."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relgrid.engine.results.formatting import about, show

from .canvas import BLUE, Clock, Plot, finite, legend, literal, panels, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray, Dataset

_MOST_STEPS = 200


def _places(axes: Axes, which: str, axis: DataArray) -> np.ndarray:
    """Label an axis of the plot after one of the grid, and return where its values lie."""
    axes.set(**{f"{which}label": literal(str(axis.name))})
    if axis.dtype.kind != "f":
        getattr(axes, f"set_{which}ticks")(range(axis.size), [literal(word) for word in axis.values])
        return np.arange(axis.size)
    if axis.attrs.get("spacing") == "log":
        axes.set(**{f"{which}scale": "log"})
    return axis.values


def best_time_map(results: Dataset, objective: str, clock: Clock) -> Plot | None:
    """A line over one axis, or a map over the two longest. Any other is held at its middle."""
    sizes = {name: size for name, size in results["best_time"].sizes.items() if size > 1}
    shown = [name for name in sizes if name in sorted(sizes, key=lambda name: -sizes[name])[:2]]
    if not shown:
        return None
    held = {name: size // 2 for name, size in results["best_time"].sizes.items() if name not in shown}
    steps = {name: thinned(sizes[name], _MOST_STEPS) for name in shown}
    own = results[["best_time", "best_time_error"]].isel(held | steps).sortby(shown).compute()
    where = ", ".join(f"{name} = {show(own[name].item())}" for name in held if name in sizes)
    figure, (axes,) = panels(literal("The best time" + (f", at {where}" if where else "")), height=3.8)
    best, error = finite(own["best_time"]), finite(own["best_time_error"])
    x = _places(axes, "x", own[shown[-1]])
    if len(shown) == 1:
        axes.plot(x, best, color=BLUE, marker="o" if len(x) < 30 else "", label="best time")
        axes.fill_between(
            x, best - 2 * error, best + 2 * error, color=BLUE, alpha=0.2, linewidth=0, label="± two errors"
        )
        axes.set_ylabel(f"best time ({clock.units})")
        legend(figure, 2)
    else:
        axes.grid(False)
        mesh = axes.pcolormesh(x, _places(axes, "y", own[shown[0]]), best, shading="nearest", rasterized=True)
        figure.colorbar(mesh, label=f"best time ({clock.units})")
    largest = f" Its error is at most {about(float(np.nanmax(error)))}." if np.isfinite(error).any() else ""
    blank = " A point that has none is blank." if np.isnan(best).any() else ""
    return Plot("best-time", figure, f"The time at which {objective} is least.{largest}{blank}")
