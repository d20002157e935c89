"""Plots of a study's scenarios: an output against each input, and the region in which a condition holds."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats

from ..runs.figures import CODES
from ..runs.results import Run
from ..runs.uncertainties import region_in_words
from ..storage import sums
from ..studies.uncertainty.scenario_chunks import AHEAD, HOLDS, best_name
from .canvas import BLUE, GREY, INK, RED, Clock, Plot, finite, label_rows, legend, literal, panels, with_unit

_DOTS, _MOST_PANELS = 512, 6
_DOT: Json = {"s": 6, "linewidths": 0, "alpha": 0.6}


def _ranked_inputs(run: Run, rows: Mapping[str, Floats], target: str) -> list[str]:
    """The inputs that vary, first those with whose eighths the target's rank changes most."""

    def strength(name: str) -> float:
        parts = np.array_split(ranks[np.argsort(rows[name], kind="stable")], 8)
        return float(np.var([part.mean() for part in parts]))

    ranks = np.searchsorted(np.sort(rows[target]), rows[target])
    names = [name for name in (*run["base"], AHEAD) if name in rows and len(np.unique(rows[name])) > 1]
    return sorted(names, key=strength, reverse=True)


def _spread(axes: Axes, which: str, run: Run, name: str, values: Floats) -> Floats:
    """Label an axis for an input. A choice of words gets them as ticks, and its dots are set apart."""
    axes.set(**{f"{which}label": with_unit(name, Clock.of(run["data"]).unit)})
    if not (words := run.stored_summary.get("words", {}).get(name)):
        return finite(values)
    getattr(axes, f"set_{which}ticks")(range(len(words)), [literal(word, 12) for word in words])
    return values + np.random.default_rng(0).uniform(-0.25, 0.25, len(values))


def _scatter(run: Run, rows: Mapping[str, Floats], target: str, label: str) -> Iterator[Plot]:
    every = _ranked_inputs(run, rows, target)
    if not (names := every[:_MOST_PANELS]) or len(np.unique(rows[target][np.isfinite(rows[target])])) < 2:
        return
    columns = 2 if len(names) == 4 else 3
    figure, each = panels(literal(f"{label} against each input"), len(names), columns, 2.5, sharey=True)
    for axes, name in zip(each, names, strict=True):
        x = _spread(axes, "x", run, name, rows[name][:_DOTS])
        axes.scatter(x, finite(rows[target][:_DOTS]), color=BLUE, **_DOT)
    label_rows(each, with_unit(target.removeprefix(best_name("")), Clock.of(run["data"]).unit))
    some = f" These are the {len(names)} of {len(every)} inputs that move it most." * (
        len(names) < len(every)
    )
    some += (
        f" `{AHEAD}` stands for the data: the failures expected over a further period as long as the history."
        * (AHEAD in names)
    )
    yield Plot(f"{target}-scatter", figure, f"Each dot is a scenario, in which all inputs vary.{some}")


def _ends(side: Json | None, limits: tuple[float, float], words: list[str]) -> list[tuple[float, float]]:
    """The stretches of an axis that a side of the box takes."""
    if side and "among" in side:
        return [(words.index(word) - 0.4, words.index(word) + 0.4) for word in side["among"]]
    low, high = (side["from"], side["to"]) if side else (None, None)
    return [(limits[0] if low is None else low, limits[1] if high is None else high)]


def _region(run: Run, rows: Mapping[str, Floats]) -> Iterator[Plot]:
    region = run["region"]
    if not region["box"]:
        return
    ranked = _ranked_inputs(run, rows, HOLDS)
    names = sorted(dict.fromkeys([*ranked, *region["box"]]), key=lambda name: name not in region["box"])[:2]
    figure, (axes,) = panels(literal(f"Where {region['condition']}", 70), height=3.9)
    rows = {name: values[: 2 * _DOTS] for name, values in rows.items()}
    x = _spread(axes, "x", run, names[0], rows[names[0]])
    y = (
        _spread(axes, "y", run, names[1], rows[names[1]])
        if names[1:]
        else np.random.default_rng(1).random(len(x))
    )
    for value, colour, label in ((0, GREY, "it does not hold"), (1, RED, "it holds")):
        axes.scatter(x[rows[HOLDS] == value], y[rows[HOLDS] == value], color=colour, label=label, **_DOT)
    if not names[1:]:
        axes.set_yticks([])
    words = run.stored_summary.get("words", {})
    across, up = (
        _ends(region["box"].get(name), limits, words.get(name, []))
        for name, limits in zip([*names, ""], (axes.get_xlim(), axes.get_ylim()), strict=False)
    )
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for (left, right), (bottom, top) in ((first, second) for first in across for second in up):
        axes.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, fill=False, color=INK, label="the box")
        )
    legend(figure)
    more = " The box has further sides, which are not drawn." * (len(region["box"]) > len(names))
    yield Plot("region", figure, region_in_words(region) + more)


def of_scenarios(run: Run) -> Iterator[Plot]:
    """Scatter plots and the region, for a study that has scenarios."""
    if not (rows := sums.within(sums.read(run.folder), "scenarios/rows")):
        return
    if decision := run.stored_summary.get("decision"):
        targets = {best_name(name): f"A scenario's own best {name}" for name in decision["indices_at"]}
        targets[decision["output"]] = f"The {decision['output']}"
    else:
        targets = {name: f"The {name}" for name in run["outputs"] if name not in CODES}
    for target, label in targets.items():
        yield from _scatter(run, rows, target, label)
    if "region" in run.stored_summary:
        yield from _region(run, rows)
