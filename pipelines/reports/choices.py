"""Plots of a study's decision: the cost over the choices, a constraint's price, and what is worth knowing."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from relgrid.engine.results.formatting import Json, show
from relgrid.engine.values import Floats, Mask

from ..runs.results import Run
from ..runs.uncertainties import CRITERIA, percent, point_of
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    SKY,
    Clock,
    Plot,
    finite,
    legend,
    literal,
    panels,
    rows_named,
    with_unit,
)

_STYLES = {"mean": (BLUE, "o"), "cvar": (RED, "s"), "regret": (GREEN, "^")}
_MOST_ROWS = 15
_FEW = 6  # values of a variable


def _made(decision: Json) -> list[str]:
    return [criterion for criterion in CRITERIA if decision[criterion]]


def _label(decision: Json, criterion: str) -> str:
    return literal(f"{CRITERIA[criterion]}: {show(decision[criterion]['at'])}")


def _window(decision: Json, name: str) -> tuple[float, float]:
    """The part of a variable's range that holds the choices made, and most scenarios' own."""
    at, shares = np.array(decision["choices"]["at"][name]), np.array(decision["choices"]["own_best"])
    if decision["constraint"] or not shares.any() or len(np.unique(at)) < 12:
        return at.min(), at.max()
    own = np.quantile(at, [0.005, 0.995], weights=shares, method="inverted_cdf")
    wanted = [*own, *(point_of(decision, criterion)[name] for criterion in _made(decision))]
    margin = 0.3 * (np.ptp(wanted) or 0.2 * np.ptp(at))
    return max(min(wanted) - margin, at.min()), min(max(wanted) + margin, at.max())


def _choice_axis(axes: Axes, run: Run, low: float, high: float) -> Callable[[Floats], Floats]:
    decision = run["decision"]
    name, clock = decision["over"], Clock.of(run["data"])
    if name in decision["now"] and clock.origin and low < high:
        return Clock.of(run["data"], run["data"]["observed_until"] - decision["now"][name]).axis(
            axes, high, low
        )
    axes.set_xlabel(with_unit(name, clock.unit))
    if low < high:
        axes.set_xlim(low, high)
    return np.asarray


def _is_feasible(decision: Json) -> Mask:
    curves, constraint = decision["choices"], decision["constraint"]
    return (
        finite(curves["chance"]) >= constraint["chance"] if constraint else np.ones(len(curves["mean"]), bool)
    )


def _over_one(run: Run) -> Plot:
    decision = run["decision"]
    name, output, curves = decision["over"], decision["output"], decision["choices"]
    low, high = _window(decision, name)
    at = np.array(curves["at"][name])
    shown = slice(max(np.searchsorted(at, low) - 1, 0), np.searchsorted(at, high) + 1)
    figure, (axes,) = panels(literal(f"The {output} of each choice"), height=3.9)
    place = _choice_axis(axes, run, low, high)
    x = place(at[shown])
    bands = {share: finite(values)[shown] for share, values in curves["quantiles"].items()}
    for below, above, label, alpha in (
        ("0.05", "0.95", "90% of scenarios", 0.2),
        ("0.25", "0.75", "half of scenarios", 0.4),
    ):
        axes.fill_between(x, bands[below], bands[above], color=SKY, alpha=alpha, linewidth=0, label=label)
    for criterion, label in (
        ("mean", "mean"),
        ("cvar", f"mean of the worst {percent(decision['tail'])} (CVaR)"),
    ):
        marker = "." if len(x) < 12 else ""
        axes.plot(
            x, finite(curves[criterion])[shown], color=_STYLES[criterion][0], marker=marker, label=label
        )
    for criterion in _made(decision):
        colour, marker = _STYLES[criterion]
        height = decision[criterion]["cvar" if criterion == "cvar" else "mean"]
        style: Json = {
            "color": colour,
            "markeredgecolor": "white",
            "markersize": 9,
            "clip_on": False,
            "zorder": 5,
        }
        axes.plot(
            place(decision[criterion]["at"]), height, marker, label=_label(decision, criterion), **style
        )
    if decision["mean"]:
        floor, top = np.nanmin(bands["0.05"]), max(decision[criterion]["cvar"] for criterion in CRITERIA)
        if floor < top:
            axes.set_ylim(floor - 0.05 * (top - floor), min(axes.get_ylim()[1], top + 0.8 * (top - floor)))
    if not (feasible := _is_feasible(decision)[shown]).all():
        across = axes.get_xaxis_transform()
        style = {"color": GREY, "alpha": 0.18, "linewidth": 0, "label": "ruled out by the constraint"}
        axes.fill_between(x, 0, 1, where=~feasible, transform=across, **style)
    axes.set_ylabel(literal(output))
    legend(figure)
    caption = "Each choice is priced in every scenario. The bands come from a pilot sample."
    if (low, high) != (at[0], at[-1]):
        caption += f" The choices run from {show(at[0])} to {show(at[-1])}."
    return Plot("decision", figure, caption)


def _shade(axes: Axes, points: Floats, values: Floats) -> ScalarMappable:
    """Shade the plane by values that are NaN where they are ruled out. A few pairs are shown as they are."""
    is_known = np.isfinite(values)
    low, high = np.quantile(values[is_known], [0, 0.9])
    if min(len(np.unique(line)) for line in points[:, is_known]) < _FEW or low == high:
        return axes.scatter(
            points[0, is_known], points[1, is_known], c=values[is_known], s=90, marker="s", cmap="YlGnBu"
        )
    triangles = Triangulation(*(points / np.ptp(points, axis=1)[:, None])).triangles
    mesh = Triangulation(points[0], points[1], triangles, ~is_known[triangles].all(axis=1))
    levels = MaxNLocator(12).tick_values(low, high)
    return axes.tricontourf(mesh, np.where(is_known, values, high), levels, cmap="YlGnBu", extend="max")


def _over_two(run: Run) -> Plot:
    decision = run["decision"]
    names, output, curves = decision["over"], decision["output"], decision["choices"]
    unit = Clock.of(run["data"]).unit
    points = np.array([curves["at"][name] for name in names])
    windows = np.array([_window(decision, name) for name in names])
    figure, each = panels(literal(f"The {output} of each pair of choices"), 2, 2, 3.6)
    feasible = _is_feasible(decision)
    for axes, key, title in zip(
        each, ("mean", "cvar"), ("mean", f"CVaR {percent(decision['tail'])}"), strict=True
    ):
        values = finite(curves[key])
        is_near = ((windows[:, :1] <= points) & (points <= windows[:, 1:])).all(axis=0)
        if (drawn := is_near & feasible & np.isfinite(values)).any():
            shades = _shade(axes, points[:, is_near], np.where(drawn, values, np.nan)[is_near])
            figure.colorbar(shades, cax=axes.inset_axes((1.03, 0, 0.05, 1))).ax.tick_params(labelsize=9)
        if (barred := is_near & ~drawn).any():
            axes.scatter(
                points[0, barred],
                points[1, barred],
                color=GREY,
                s=8,
                marker="x",
                linewidths=0.6,
                label="ruled out",
            )
        for criterion in _made(decision):
            colour, marker = _STYLES[criterion]
            style: Json = {
                "color": colour,
                "markeredgecolor": "white",
                "markersize": 9,
                "label": _label(decision, criterion),
            }
            axes.plot(*(point_of(decision, criterion)[name] for name in names), marker, **style)
        axes.set_title(title, fontsize=9.5, loc="left")
        axes.set(xlabel=with_unit(names[0], unit), ylabel=with_unit(names[1], unit))
    legend(figure, 2)
    return Plot(
        "decision",
        figure,
        "The lighter, the cheaper. This is the part of the range in which the best pairs lie.",
    )


def _trade_off(decision: Json) -> Plot:
    curves, constraint = decision["choices"], decision["constraint"]
    level, mean = finite(curves["level"]), finite(curves["mean"])
    sign = 1 if constraint["comparison"].startswith("<") else -1
    order = np.lexsort([mean, sign * level])
    order = order[np.isfinite(level + mean)[order]]
    front = order[mean[order] <= np.minimum.accumulate(mean[order])]
    figure, (axes,) = panels(literal(f"What a limit on {constraint['output']} costs"))
    axes.plot(
        level[front], mean[front], ".-", color=BLUE, markersize=3, label="the cheapest choice for each limit"
    )
    axes.axvline(
        constraint["limit"], color=RED, linestyle=":", label=f"the limit, {show(constraint['limit'])}"
    )
    if decision["mean"]:
        axes.plot(
            constraint["limit"], decision["mean"]["value"], "o", color=BLUE, label=_label(decision, "mean")
        )
    axes.set_xlabel(
        literal(f"{constraint['output']} limit, met with a chance of {percent(constraint['chance'])}")
    )
    axes.set_ylabel(literal(f"mean {decision['output']}"))
    legend(figure)
    return Plot("decision-constraint", figure, "The curve ends where a looser limit saves nothing more.")


def _worth(decision: Json) -> Plot:
    names = sorted(decision["evppi"], key=lambda name: -decision["evppi"][name])[:_MOST_ROWS]
    figure, (axes,) = panels("What is worth finding out", height=1.2 + 0.3 * (len(names) + 1))
    places = rows_named(axes, ["everything", *names])
    values, errors = (
        finite([decision[f"evpi{end}"], *(decision[f"evppi{end}"][name] for name in names)])
        for end in ("", "_error")
    )
    axes.barh(places, values, 0.6, color=[GREY, *[BLUE] * len(names)])
    axes.hlines(
        places,
        values - 2 * errors,
        values + 2 * errors,
        color=INK,
        linewidth=1.2,
        label="two standard errors",
    )
    axes.set(
        xlabel=literal(f"mean {decision['output']} saved by knowing it before the choice"), xlim=(0, None)
    )
    legend(figure)
    caption = (
        "Each bar is the value of perfect information (EVPPI): the most that measuring the input could save."
    )
    if decision.get("constraint_cost"):
        caption = (
            "This is among the choices that meet the constraint now. Knowing more could allow cheaper ones."
        )
    return Plot("decision-information", figure, caption)


def of_decision(run: Run) -> Iterator[Plot]:
    """The plots of the summary's `decision`."""
    decision = run["decision"]
    if not np.isfinite(finite(decision["choices"]["mean"])).any():
        return
    yield _over_one(run) if isinstance(decision["over"], str) else _over_two(run)
    if decision["constraint"]:
        yield _trade_off(decision)
    if decision["evpi"]:
        yield _worth(decision)
