"""What all plots share: the figure, the colours, and axes that carry their units."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from relgrid.engine.data.failures import SECONDS, Failures
from relgrid.engine.results.formatting import Json, printable
from relgrid.engine.values import Floats, Ints

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY = "#222222", "#8a8a8a"
COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
DASHES = ("-", "--", "-.", ":")

_MARKED = 150  # counts that can each have a dot
COLUMN_INCHES = 3.4
"""The width of a column of a paper."""
_PHONE_INCHES, _NARROW_INCHES = 3.9, 5.5
_LETTERS_AN_INCH = 97.5  # in a title, times the size of the text
_LAST_DAY = 2e5  # centuries ahead, dates say nothing
_UNITS = {
    r"t|time|period|warranty|lifecycle|interval|cutoff|(.*_)?scale|dt|previous_cycle|beta[12]?|mtbf_.*": "{}",
    r"b|phi|alpha_\d+|(.*_)?usage_rate|hazard": "1/{}",
    r"test_cost|team_cost": "cost/{}",
    r"fix_cost|field_cost": "cost/repair time",
    r"fix_time|field_time": "repair time",
    r"cost|maker_cost|user_cost|user_cap|price|refund": "cost units",
    r"effort": "effort units",
    r"a|N|v|mean": "faults",
    r"reliability|floor|target|imperfect_debugging": "probability",
}

Place = Callable[[ArrayLike], Floats]
"""Turns times into places on an x axis."""


class Plot(NamedTuple):
    """A figure, with its name in a report and its caption."""

    name: str
    figure: Figure
    caption: str
    """How to read it."""


class _Figure(Figure):
    def _repr_svg_(self) -> str:
        return as_svg(self)


def as_svg(figure: Figure) -> str:
    """A figure as SVG. Text stays text, so a browser can search it and draw any script."""
    text = io.StringIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "relgrid"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "<svg" + text.getvalue().partition("<svg")[2]


def _stack(figure: Figure) -> float:
    """Put panels that stand side by side below each other. Returns how many times as many rows there are."""
    cells = {
        axes: cell
        for axes in figure.axes
        if (cell := axes.get_subplotspec()) and axes.get_label() != "<colorbar>"
    }
    rows, columns = next(iter(cells.values())).get_topmost_subplotspec().get_gridspec().get_geometry()
    if columns == 1:
        return 1.0
    grid = figure.add_gridspec(len(cells), 1)
    label = ""
    for row, axes in enumerate(cells):
        axes.set_subplotspec(grid[row])
        axes.set_ylabel(label := axes.get_ylabel() or label)
        axes.tick_params(labelleft=True)
    return 0.8 * len(cells) / rows


def set_width(figure: Figure, inches: float) -> None:
    """Lay a figure out at another width, with text of the same size. In a narrow one, panels go below each other."""
    if inches >= _NARROW_INCHES:
        figure.set_figwidth(inches)
        return
    letters = max(round(inches * _LETTERS_AN_INCH / text_size(1)), 10)
    title = textwrap.wrap(figure.get_suptitle(), letters)
    labels = [label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]]
    columns = 1 if max(map(len, labels), default=0) > letters // 2 + 4 * (inches >= _PHONE_INCHES) else 2
    more = 0.02 * text_size(1) * (len(title) + len(set(labels)) / columns)
    height = figure.get_figheight() * _stack(figure) * min(inches / _PHONE_INCHES, 1) ** 3
    figure.set_size_inches(inches, height + more)
    _entitle(figure, "\n".join(title))
    if figure.legends:
        figure.legends.clear()
        legend(figure, columns)
    for axes in figure.axes:
        axes.set_xlabel(textwrap.fill(axes.get_xlabel(), letters))
        if isinstance(locator := axes.xaxis.get_major_locator(), ticker.MaxNLocator):
            axes.locator_params(axis="x", nbins=3)
        elif isinstance(locator, dates.AutoDateLocator):
            locator.minticks = 2
            locator.maxticks = dict.fromkeys(locator.maxticks, 5)


def as_narrow_svg(figure: Figure) -> str:
    """A figure as SVG for a phone. The figure stays narrow afterwards."""
    set_width(figure, _PHONE_INCHES)
    return as_svg(figure)


def is_set(key: str) -> bool:
    """Whether the user has changed one of matplotlib's settings. It then wins over our own style."""
    return bool(matplotlib.rcParams[key] != matplotlib.rcParamsDefault[key])  # type: ignore[index]


def _setting(key: str, ours: Any) -> Any:
    return matplotlib.rcParams[key] if is_set(key) else ours  # type: ignore[index]


def text_size(share: float, key: str = "") -> Any:
    """A share of matplotlib's size of text, unless the user has set this key."""
    ours = share * matplotlib.rcParams["font.size"]
    return _setting(key, ours) if key else ours


def line_style(number: int, weight: float = 1) -> Json:
    """The colour, dashes and width of one of several lines. The dashes tell them apart in print."""
    ours = {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": DASHES[(number + number // 12) % len(DASHES)],
    }
    cycle = list(_setting("axes.prop_cycle", [{}]))
    return {"linewidth": weight * matplotlib.rcParams["lines.linewidth"]} | ours | cycle[number % len(cycle)]


def _entitle(figure: Figure, title: str) -> None:
    size, weight = text_size(1.1, "figure.titlesize"), _setting("figure.titleweight", "bold")
    if title:
        figure.suptitle(title, x=0.005, ha="left", fontsize=size, fontweight=weight)


def literal(text: object, most: int = 200) -> str:
    """Users' text, shortened and escaped, since matplotlib reads mathematics between dollar signs."""
    shown = printable(str(text))
    return (shown if len(shown) <= most else f"{shown[: most - 1]}…").replace("$", r"\$")


def number(value: float, _: float | None = None) -> str:
    """A tick's label."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value + 0.0:,.6g}"


def with_unit(name: str, unit: str | None) -> str:
    """The label of a catalogue parameter or output, where time is in `unit`."""
    form = next((form for names, form in _UNITS.items() if re.fullmatch(names, name)), None)
    if form is None:
        return literal(name)
    return literal(f"{name} ({form.format(unit or ('time units' if form == '{}' else 'time unit'))})")


def panels(
    title: str, count: int = 1, columns: int = 1, height: float = 3.3, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in the common style. `height` is that of each row, in inches."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = _Figure((8, 0.4 + rows * height), layout="constrained")
    _entitle(figure, title)
    every = list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for axes in every[count:]:
        axes.remove()
    for axes in every[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=_setting("grid.color", "#e6e6e6"), linewidth=_setting("grid.linewidth", 0.6))
        axes.set_axisbelow(True)
        for which, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            axis.set_tick_params(labelsize=text_size(0.9, f"{which}tick.labelsize"))
            axis.set_major_formatter(number)
            axis.label.set_fontsize(text_size(0.95, "axes.labelsize"))
        axes.locator_params(axis="x", nbins=7 if columns == 1 else 4)
    return figure, every[:count]


def label_rows(each: Sequence[Axes], label: str) -> None:
    """Label the y axis of the first panel in each row."""
    for axes in each:
        if (cell := axes.get_subplotspec()) and cell.is_first_col():
            axes.set_ylabel(label)


def logarithmic(axes: Axes, which: str, values: Floats) -> None:
    """Make the axis "x" or "y" logarithmic, with ticks that suit the range of its values."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    decades = np.log10(np.nanmax(values) / np.nanmin(values))
    steps = (1,) if decades > 1.9 else (1, 2, 5)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps, numticks=7) if decades > 0.6 else ticker.MaxNLocator(4)
    )
    axis.set_major_formatter(number)
    axis.set_minor_formatter(ticker.NullFormatter())


def legend(figure: Figure, columns: int = 3) -> None:
    """Add one legend for all panels, below them, where it hides nothing."""
    named: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        named |= dict(zip(labels, handles, strict=True))
    if named:
        figure.legend(
            named.values(),
            named,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=text_size(0.9, "legend.fontsize"),
        )


def rows_named(axes: Axes, names: Sequence[str]) -> Floats:
    """Label the y axis with these names, the first at the top, and return their places."""
    places = np.arange(len(names), dtype=float)
    axes.set_yticks(places, [literal(name, 32) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
    return places


def thinned(size: int, most: int) -> Ints:
    """Evenly spread indices, with the first and the last."""
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))


def finite(values: ArrayLike) -> Floats:
    """The values with NaN for infinity, which would spoil an axis. NaN leaves a gap in a line."""
    values = np.asarray(values, dtype=float)
    return np.where(abs(values) < 1e300, values, np.nan)


def percent(level: float) -> str:
    """A level as text, such as "90%"."""
    return f"{level * 100:g}%"


@dataclass(frozen=True)
class Clock:
    """Puts times on an axis: as dates where the data had them, and else in the data's unit."""

    unit: str | None = None
    origin: datetime | None = None
    start: float = 0
    """Time 0, on the data's own clock."""

    @classmethod
    def of(cls, data: Failures | Json | None, start: float = 0) -> "Clock":
        """The clock of some data, or of its stored summary."""
        if isinstance(data, Failures):
            return cls(data.unit, data.origin, start)
        if data is None:
            return cls()
        return cls(data["unit"], data["origin"] and datetime.fromisoformat(data["origin"]), start)

    @property
    def units(self) -> str:
        """The unit of time, for a label."""
        return literal(self.unit or "time units")

    def axis(self, axes: Axes, until: float, since: float = 0) -> Place:
        """Set the x axis up, and return the function from times to places on it."""
        days = SECONDS[self.unit] / SECONDS["days"] if self.origin and self.unit in SECONDS else np.inf
        if not (self.start + until) * days < _LAST_DAY:
            axes.set(xlabel=f"time ({self.units})", xlim=(self.start + since, self.start + until))
            return lambda times: self.start + np.asarray(times)
        zero = dates.date2num(self.origin) + self.start * days
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        axes.set(xlabel="date", xlim=(zero + since * days, zero + until * days))
        return lambda times: zero + np.asarray(times) * days


def draw_failures(axes: Axes, place: Place, data: Failures) -> None:
    """Draw the cumulative failures seen."""
    kept = thinned(len(data.lengths), 1500)
    times = np.append(0, data.ends[kept])
    seen = np.append(0, np.cumsum(data.counts + data.exact)[kept])
    marker = "o" if len(kept) < _MARKED and not data.has_exact_times else ""
    axes.plot(
        place(times),
        seen,
        marker=marker,
        markersize=3,
        drawstyle="steps-post" if data.has_exact_times else "default",
        color=INK,
        linewidth=1.1,
        label="failures seen",
        zorder=4,
    )


def mark_best(
    axes: Axes, place: Place, best: tuple[float, float], interval: Sequence[float], label: str, level: float
) -> None:
    """Mark an optimum and its interval. Call it once the x axis has its limits."""
    if np.isfinite(best).all():
        axes.plot(place(best[0]), best[1], "o", color=RED, label=label, zorder=5, clip_on=False)
    if not np.isnan(interval[0]):
        low, high = np.minimum(place(np.minimum(interval, 1e200)), axes.get_xlim()[1])
        axes.axvspan(low, high, color=RED, alpha=0.12, linewidth=0, label=f"its {percent(level)} interval")


def mark_now(axes: Axes, place: Place, now: float) -> None:
    """Mark the end of the data with a dotted line."""
    axes.axvline(float(place(now)), color=GREY, linestyle=":", label="end of the data")


def reach(least: float, best: float, interval: Sequence[float]) -> float:
    """How far a time axis goes: past `least`, past the optimum, and past its interval if that is near."""
    known = max(least, best if np.isfinite(best) else 0.0)
    return float(max(1.35 * known, min(1.08 * np.nan_to_num(interval[1], posinf=1e200), 3 * known)))
