"""Plots of a simulation study of an estimator."""

from collections.abc import Iterator

import numpy as np

from ..runs.results import Run
from .canvas import COLOURS, GREY, Plot, legend, panels, percent

_MARKERS = "os^vDP"


def _against_failures(
    run: Run, name: str, title: str, label: str, aim: float, caption: str
) -> Iterator[Plot]:
    """One statistic against the size of the data sets, with a line at its `aim`. Nothing if it has no value."""
    table = run.to_pandas()
    with np.errstate(all="ignore"):
        table["shown"] = 100 * table[name] / (1 if name == "coverage" else abs(table["true"]))
    if (table := table[np.isfinite(table["shown"])]).empty:
        return
    figure, (axes,) = panels(title, height=3.0)
    axes.axhline(aim, color=GREY, linewidth=1)
    if name == "coverage":
        scatter = 2 * np.sqrt(aim * (100 - aim) / run["sets"])
        axes.axhspan(aim - scatter, aim + scatter, color=GREY, alpha=0.18, linewidth=0)
    parameters = list(dict.fromkeys(table["parameter"]))
    several = table["method"].nunique() > 1
    for (parameter, method), rows in table.groupby(["parameter", "method"], sort=False):
        k = parameters.index(parameter)
        axes.plot(
            rows["failures"],
            rows["shown"],
            _MARKERS[k % len(_MARKERS)],
            color=COLOURS[k % len(COLOURS)],
            fillstyle="none" if several and method != table["method"].iloc[0] else "full",
            label=f"{parameter}, {method}" if several else f"{parameter} ",
        )
    axes.set(xlabel="mean number of failures in a data set", ylabel=label)
    legend(figure)
    yield Plot(name.replace("_", "-"), figure, caption)


def of_run(run: Run) -> Iterator[Plot]:
    """The bias, spread and coverage of the estimates."""
    share = "% of the true value"
    level = run["level"]
    yield from _against_failures(
        run,
        "median_bias",
        "Bias of the estimates",
        share,
        0,
        "The bias shown is the median error, since a few wild estimates can dominate the mean.",
    )
    yield from _against_failures(run, "sd", "Spread of the estimates", share, 0, "Their standard deviation.")
    caption = (
        f"The line is the {percent(level)} they should hold. Chance alone moves a point within the grey band."
    )
    yield from _against_failures(
        run, "coverage", "How often the intervals hold the truth", "%", 100 * level, caption
    )
