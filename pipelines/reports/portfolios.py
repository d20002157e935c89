"""Plots of a portfolio. Each has the same size for ten projects and for a million."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from relgrid.engine.values import Mask

from ..runs import rotas
from ..runs.plan_terms import BINDS
from ..runs.plans import is_limited
from ..runs.results import Run
from .canvas import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Clock,
    Plot,
    finite,
    legend,
    literal,
    panels,
    rows_named,
)

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_BARS = 25
_LONGEST = 15  # projects that get a bar, where there are too many for all
_BINS = 40
_MOST_TEAMS = len(COLOURS)
_MOMENTS = 400
_NO_TEAM = "no team"
_COLOURS = dict(zip(BINDS, (*COLOURS, GREY, INK, "#7f3c8d", "#8c6d31", "#008080"), strict=True))
CHOSEN = {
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
    for word, label in BINDS.items():
        if (rows := (plan["binds"] == word).to_numpy()).any():
            yield rows, {"color": _COLOURS[word], "label": label}


def _title_suffix(shown: DataFrame, plan: DataFrame) -> str:
    return "" if len(shown) == len(plan) else f": {len(shown)} of {len(plan):,} projects"


def _bars(plan: DataFrame, column: str, noun: str, unit: str) -> Plot:
    shown = plan.nlargest(_MOST_BARS if len(plan) <= _MOST_BARS else _LONGEST, column)
    shown = shown[shown[column] > 0] if len(plan) > _MOST_BARS and shown[column].any() else shown
    figure, (axes,) = panels(
        f"{noun.capitalize()}{_title_suffix(shown, plan)}", height=1.1 + 0.24 * len(shown)
    )
    places = rows_named(axes, list(shown["project"]))
    values = shown[column].to_numpy()
    for rows, style in _groups(shown):
        axes.bar_label(
            axes.barh(places[rows], values[rows], 0.7, **style), fmt="{:,.4g}", padding=3, fontsize=8.5
        )
    axes.set(xlabel=f"{noun} ({unit})", xlim=(0, 1.2 * values.max() or 1))
    legend(figure)
    return Plot("allocation", figure, "")


def _spread(plan: DataFrame, column: str, noun: str, unit: str) -> Plot:
    figure, (axes,) = panels(f"{noun.capitalize()}: all {len(plan):,} projects", height=2.8)
    values = plan[column].to_numpy()
    end = min(values.max(), 1.5 * np.quantile(values, 0.995)) or values.max() or 1.0
    edges = np.linspace(0, end, _BINS + 1)
    below = np.zeros(_BINS)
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
    if more := run.to_dict().get("more_budget"):
        points = sorted((row["budget"], row["total_cost"]) for row in (*run["curve"], *more))
        budgets, costs = np.array(points)[: np.searchsorted([x for x, _ in points], 3 * run["budget"]) + 1].T
    axes.plot(budgets, costs, color=BLUE, linewidth=2, label="the best plan found for each budget")
    for (name, split), marker, colour in zip(run["splits"].items(), "s^", (ORANGE, GREEN), strict=False):
        if run["budget"] is not None and run["budget"] <= 1.5 * budgets.max():
            axes.plot(run["budget"], finite(split["total_cost"]), marker, color=colour, label=f"{name} split")
    axes.plot(run["budget_used"], run["total_cost"], "o", color=RED, label="this plan")
    axes.set(xlabel="budget (testers × time)", ylabel="total expected cost")
    legend(figure, 4)
    caption = "The slope is what one more unit of budget would save."
    if run.to_dict().get("ship"):
        axes.set_xlabel(literal(f"testers × {run['unit'] or 'days'}"))
        caption = "The slope is what more time of the testers would save, within each project's max_testers."
    elif run.to_dict().get("testers") or any("testers" in team for team in run["teams"].values()):
        caption += (
            " The line and the splits leave out that projects wait for testers, so they may be out of reach."
        )
    if any(is_limited(team.get(key)) for team in run["teams"].values() for key in ("capacity", "testers")):
        caption += (
            " The line keeps each team's limit as it is, so it does not show what a larger team would save."
        )
    return Plot("budget", figure, caption)


def _clock(run: Run) -> Clock:
    """The plan's clock, whose time 0 is its start."""
    start = run.to_dict().get("start")
    if any(week["working_days"] < 7 for week in run.to_dict().get("weeks", [])[1:-1]):
        return Clock(f"working {run['unit'] or 'days'} from {start}")
    return Clock(run["unit"] or "days", datetime.fromisoformat(start)) if start else Clock(run["unit"])


def _teams(tests: DataFrame) -> Iterator[tuple[str, Mask, str]]:
    """The busiest teams, each with its rows and its colour, and then the others as one."""
    names = tests.groupby("team")["extra_time"].sum().nlargest(_MOST_TEAMS).index
    for name, colour in zip(names, COLOURS, strict=False):
        yield name, (tests["team"] == name).to_numpy(), colour
    if (others := ~tests["team"].isin(names).to_numpy()).any():
        yield "other teams", others, GREY


def _timeline(run: Run, tests: DataFrame) -> Plot:
    shown = tests.nlargest(_MOST_BARS, "extra_time").sort_values(["team", "start", "end"])
    figure, (axes,) = panels(f"Who tests when{_title_suffix(shown, tests)}", height=1.2 + 0.24 * len(shown))
    place = _clock(run).axis(axes, 1.02 * shown["end"].max())
    places = rows_named(axes, list(shown["project"]))
    for name, rows, colour in _teams(shown):
        starts, ends = (place(shown[key].to_numpy()[rows]) for key in ("start", "end"))
        axes.barh(
            places[rows],
            ends - starts,
            0.7,
            starts,
            color=colour,
            label=f" {literal(name, 24) or _NO_TEAM}" if tests["team"].any() else None,
        )
    legend(figure)
    waits = (
        "A project waits until its testers are free."
        if run.to_dict().get("testers") or tests["start"].any()
        else ""
    )
    return Plot("timeline", figure, f"Each bar ends in a release. {waits}")


def _load(run: Run, tests: DataFrame) -> Plot:
    shared = run.to_dict().get("testers")
    crews = list(_teams(tests)) if shared is None else [("", np.ones(len(tests), bool), BLUE)]
    figure, every = panels("Testers at work", len(crews), height=0.9 + 0.9 / len(crews))
    edges = np.linspace(0, tests["end"].max(), _MOMENTS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    for axes, (name, rows, colour) in zip(every, crews, strict=True):
        place = _clock(run).axis(axes, 1.02 * edges[-1])
        begun, done = (
            np.bincount(
                np.searchsorted(middles, tests[key][rows]), tests["burn"][rows], _MOMENTS + 1
            ).cumsum()
            for key in ("start", "end")
        )
        axes.stairs((begun - done)[:-1], place(edges), color=colour, fill=True)
        if most := shared or run["teams"].get(name, {}).get("testers"):
            axes.axhline(most, color=INK, linestyle=":")
        axes.set(
            ylabel=literal(name, 10) or ("testers" if shared else _NO_TEAM),
            ylim=(0, 1.15 * axes.get_ylim()[1]),
        )
        axes.locator_params(axis="y", integer=True, nbins=3)
        axes.label_outer()
    return Plot("load", figure, "A dotted line is all the testers there are.")


def _rota(run: Run, tests: DataFrame) -> Plot:
    """For projects that ship together: the people on each in each week."""
    shown = tests.nlargest(_MOST_BARS, "rota_days")
    people = rotas.people_by_week(run.to_dict(), shown)
    figure, (axes,) = panels(f"People by week{_title_suffix(shown, tests)}", height=1.5 + 0.24 * len(shown))
    places = rows_named(axes, list(shown["project"]))
    weeks = np.arange(people.shape[1])
    axes.pcolormesh(
        weeks, places, people, cmap="Blues", vmin=0, vmax=2 * max(people.max(), 1), shading="nearest"
    )
    for row, week in np.argwhere(people) if len(weeks) <= _MOST_BARS else ():
        axes.text(week, places[row], f"{people[row, week]:g}", ha="center", va="center", fontsize=8.5)
    ticks = weeks[:: -(-len(weeks) // 5)]
    axes.set_xticks(ticks, [run["weeks"][week]["start"][5:] for week in ticks])
    axes.set(xlabel="the week from", xlim=(-0.5, len(weeks) - 0.5))
    axes.grid(False)
    return Plot(
        "rota", figure, "Each person stays on one project for a week. The workbook has every project."
    )


def _schedule_plots(run: Run, tests: DataFrame) -> Iterator[Plot]:
    if "testers_by_week" in tests:
        yield _rota(run, tests)
        return
    is_staffed = "start" in tests
    tests = tests if is_staffed else tests.assign(start=0.0, end=tests["extra_time"])
    tests = tests if "team" in tests else tests.assign(team="")
    yield _timeline(run, tests)
    if is_staffed:
        yield _load(run, tests)


def of_run(run: Run) -> Iterator[Plot]:
    """The allocation, and for releases the cost against the budget, the timeline and the testers' load."""
    plan = run.to_pandas()
    unit = literal(run["unit"] or "time units")
    column, noun = CHOSEN[run["decision"]]
    if "tester_days" in plan:
        column, unit = "tester_days", "tester-days"
    tests = plan[(plan[column] > 0) & np.isfinite(plan[column])]
    plan = plan[(plan["status"] == "ok") & np.isfinite(plan[column])]
    if len(tests) > _MOST_BARS:
        yield _spread(plan, column, noun, unit)
    if len(plan):
        yield _bars(plan, column, noun, unit)
    if run["decision"] == "release" and len(run["curve"]) > 1:
        yield _against_budget(run)
    if run["decision"] == "release" and run["total_cost"] is not None and len(tests):
        yield from _schedule_plots(run, tests)
