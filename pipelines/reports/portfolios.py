"""Plots of a portfolio. Each has the same size for ten projects and for a million."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from relgrid.engine.values import Mask

from ..runs.results import Run
from .canvas import BLUE, COLOURS, GREEN, GREY, ORANGE, RED, Plot, finite, legend, literal, panels, rows_named

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_BARS = 25
_LONGEST = 15  # projects that get a bar, where there are too many for all
_BINS = 40
_BINDS = {
    "budget": "held back by the budget",
    "team": "held back by its team",
    "optimum": "at its own optimum",
    "deadline": "at its deadline",
    "floor": "kept on by its floor",
    "minimum": "at its minimum time",
    "tested": "tested enough already",
}
_COLOURS = dict(zip(_BINDS, (*COLOURS, GREY), strict=True))
_CHOSEN = {
    "release": ("extra_time", "further testing"),
    "warranty": ("period", "free period"),
    "version-up": ("time", "time to the version-up"),
}


class _Style(TypedDict, total=False):
    color: str
    label: str


def _groups(plan: DataFrame) -> Iterator[tuple[Mask, _Style]]:
    """The rows that share what binds them, and their style."""
    if "binds" not in plan:
        yield np.ones(len(plan), bool), {"color": BLUE}
        return
    for word, label in _BINDS.items():
        if (rows := (plan["binds"] == word).to_numpy()).any():
            yield rows, {"color": _COLOURS[word], "label": label}


def _bars(plan: DataFrame, column: str, noun: str, unit: str) -> Plot:
    shown = plan.nlargest(_MOST_BARS if len(plan) <= _MOST_BARS else _LONGEST, column)
    which = (
        "each project" if len(shown) == len(plan) else f"the {len(shown)} longest of {len(plan):,} projects"
    )
    figure, (axes,) = panels(f"{noun.capitalize()}: {which}", height=1.1 + 0.24 * len(shown))
    places, values = rows_named(axes, list(shown["project"])), shown[column].to_numpy()
    for rows, style in _groups(shown):
        axes.bar_label(
            axes.barh(places[rows], values[rows], 0.7, **style), fmt="{:,.4g}", padding=3, fontsize=8.5
        )
    axes.set(xlabel=f"{noun} ({unit})", xlim=(0, 1.1 * values.max() or 1))
    legend(figure)
    return Plot("allocation", figure, "plan.csv has every project.")


def _spread(plan: DataFrame, column: str, noun: str, unit: str) -> Plot:
    figure, (axes,) = panels(f"{noun.capitalize()}: all {len(plan):,} projects", height=2.8)
    values = plan[column].to_numpy()
    end = min(values.max(), 1.5 * np.quantile(values, 0.995)) or values.max() or 1.0
    edges, below = np.linspace(0, end, _BINS + 1), np.zeros(_BINS)
    for rows, style in _groups(plan):
        counts = np.histogram(np.minimum(values[rows], end), edges)[0]
        axes.bar(
            edges[:-1], counts, end / _BINS, below, align="edge", edgecolor="white", linewidth=0.4, **style
        )
        below = below + counts
    axes.set(xlabel=f"{noun} ({unit})", ylabel="projects", ylim=(0, 1.05 * below.max()))
    axes.locator_params(axis="y", integer=True)
    legend(figure)
    caption = f"{np.count_nonzero(values == 0):,} projects get none."
    if end < values.max():
        caption += " The last bar holds all beyond it."
    return Plot("spread", figure, caption)


def _against_budget(run: Run) -> Plot:
    figure, (axes,) = panels("Total cost against the budget")
    budgets, costs = (finite([row[key] for row in run["curve"]]) for key in ("budget", "total_cost"))
    axes.plot(budgets, costs, color=BLUE, linewidth=2, label="the best plan for each budget")
    for (name, split), marker, colour in zip(run["splits"].items(), "s^", (ORANGE, GREEN), strict=False):
        if run["budget"] is not None and run["budget"] <= 1.5 * budgets.max():
            axes.plot(run["budget"], finite(split["total_cost"]), marker, color=colour, label=f"{name} split")
    axes.plot(run["budget_used"], run["total_cost"], "o", color=RED, label="this plan")
    axes.set(xlabel="budget (burn × time)", ylabel="total expected cost (cost units)")
    legend(figure, 4)
    return Plot(
        "budget", figure, "The slope is the shadow price. The curve ends where more budget would go unused."
    )


def of_run(run: Run) -> Iterator[Plot]:
    plan, unit = run.to_pandas(), literal(run["unit"] or "time units")
    column, noun = _CHOSEN[run["decision"]]
    plan = plan[(plan["status"] == "ok") & np.isfinite(plan[column])]
    if len(plan) > _MOST_BARS:
        yield _spread(plan, column, noun, unit)
    if len(plan):
        yield _bars(plan, column, noun, unit)
    if run["decision"] == "release" and len(run["curve"]) > 1:
        yield _against_budget(run)
