"""Plots of a sensitivity study: any decision and scenarios, and each output's indices, tornado chart and histogram."""

from collections.abc import Iterator

import numpy as np

from relgrid.engine.results.formatting import show

from ..runs.figures import CODES
from ..runs.results import Run
from .canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    Clock,
    Plot,
    finite,
    legend,
    panels,
    percent,
    rows_named,
    with_unit,
)
from .choices import of_decision
from .scenarios import of_scenarios

_MOST_ROWS = 15
_SOBOL = (("first_order", "alone", SKY), ("total_order", "with its interactions", BLUE))
_SHAPLEY = (("shapley", "its share", BLUE),)


def _largest(sizes: dict[str, float]) -> tuple[list[str], str]:
    names = sorted(sizes, key=lambda name: -np.nan_to_num(sizes[name]))[:_MOST_ROWS]
    return names, f" These are the largest {len(names)} of {len(sizes)}." if len(names) < len(sizes) else ""


def _indices(run: Run, output: str, bars: tuple[tuple[str, str, str], ...], measure: str) -> Plot:
    """`bars` are the summary's keys, each with its label and its colour."""
    names, note = _largest({name: index or 0 for name, index in run[bars[-1][0]][output].items()})
    figure, (axes,) = panels(f"What makes {output} uncertain", height=1.2 + 0.36 * len(names))
    places = rows_named(axes, names)
    for (key, label, colour), shift in zip(bars, (-0.2, 0.2) if len(bars) > 1 else (0,), strict=True):
        indices = finite([run[key][output][name] for name in names])
        axes.barh(places + shift, indices, 0.38, color=colour, label=label)
        low, high = finite([run[f"{key}_interval"][output][name] for name in names]).T
        axes.hlines(
            places + shift, low, high, color=INK, linewidth=1.2, label=f"{percent(run['level'])} interval"
        )
    axes.set(xlabel=f"{measure} (share of the variance)", xlim=(0, max(1, axes.get_xlim()[1])))
    legend(figure)
    caption = "Pinning down the input with the longest bar narrows the answer most."
    if len(bars) == 1:
        caption = (
            "The effects add up to 1. Inputs that interact or are correlated share that part of the variance."
        )
    if "data" in names:
        caption += " `data` stands for what the failure data leaves uncertain."
    if decision := run.stored_summary.get("decision"):
        caption += f" The indices are for the choice {show(decision['indices_at'])}."
    return Plot(f"{output}-{measure.split()[0].lower()}", figure, caption + note)


def _tornado(run: Run, output: str, unit: str | None) -> Plot:
    base = run["base_outputs"][output]
    swings = {name: finite(ends) for name, ends in run["swings"][output].items()}
    names, note = _largest({name: np.ptp([base, *ends]) for name, ends in swings.items()})
    figure, (axes,) = panels(f"How far each input moves {output}", height=1.2 + 0.3 * len(names))
    places = rows_named(axes, names)
    ends = np.array([swings[name] for name in names]).T
    resampled = np.array([name == "data" for name in names])
    axes.use_sticky_edges = False
    for end, label, colour in zip(ends, ("at its 5% point", "at its 95% point"), (ORANGE, BLUE), strict=True):
        for rows, style in ((~resampled, (colour, label)), (resampled, (GREY, "middle 90% of resamples"))):
            if rows.any():
                bars = axes.barh(
                    places[rows], end[rows] - base, 0.6, left=base, color=style[0], label=style[1]
                )
                for bar, longest in zip(bars, np.abs(ends - base).max(axis=0)[rows], strict=True):
                    bar.set_zorder(1 + (abs(bar.get_width()) < longest) / 2)  # both may lie on one side
    axes.axvline(base, color=INK, linewidth=1, label=f"base point: {show(base)}")
    axes.set_xlabel(with_unit(output, unit))
    legend(figure, 4)
    caption = "One input moves at a time, and the others stay at the base point."
    return Plot(f"{output}-tornado", figure, caption + note)


def _histogram(run: Run, output: str, unit: str | None) -> Plot:
    summary = run["outputs"][output]
    figure, (axes,) = panels(f"The distribution of {output}", height=2.4)
    axes.stairs(
        100 * np.array(summary["histogram"]["shares"]), summary["histogram"]["edges"], fill=True, color=SKY
    )
    for share, dash, label in (
        ("0.5", "-", "median"),
        ("0.05", ":", "5% and 95%"),
        ("0.95", ":", "5% and 95%"),
    ):
        axes.axvline(summary["quantiles"][share], color=RED, linestyle=dash, label=label)
    axes.set(xlabel=with_unit(output, unit), ylabel="share of the sample (%)")
    legend(figure)
    caption = "All inputs vary at once. The outermost 0.2% on each side is not drawn."
    return Plot(f"{output}-distribution", figure, caption)


def of_run(run: Run) -> Iterator[Plot]:
    """The decision and the scenarios, and then the indices, a tornado chart and a histogram of each output."""
    if "decision" in run.stored_summary:
        yield from of_decision(run)
    yield from of_scenarios(run)
    unit = Clock.of(run["data"]).unit
    for output, summary in run["outputs"].items():
        if summary["sd"] and output not in CODES:
            for bars, measure in ((_SOBOL, "Sobol index"), (_SHAPLEY, "Shapley effect")):
                if bars[0][0] in run.stored_summary:
                    yield _indices(run, output, bars, measure)
            if run["base_outputs"][output] is not None:
                yield _tornado(run, output, unit)
            yield _histogram(run, output, unit)
