"""The plots of a review, and the sections of its page."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import PercentFormatter

from relgrid.engine.analyses.forecast.verdicts import READY
from relgrid.engine.analyses.forecast.wording import percent
from relgrid.engine.analyses.review.review import Review
from relgrid.engine.analyses.review.wording import goal_in_words, goal_tables, week_tables

from . import forecasts
from .canvas import COLOURS, DASHES, GREY, INK, Clock, Plot, legend, literal, panels
from .plans import Section

_WEEKS = "weeks"
_GOAL = "goal-"


def _week_by_week(review: Review) -> Plot:
    figure, (axes,) = panels("The chance, week by week", height=2.9)
    standings = [week.standing for week in review.weeks]
    day = review.data.units_per_day or 0.0  # a week stands at the start of its last day
    times = np.array([standing.overall.data.observed_until - day for standing in standings])
    margin = 0.04 * np.ptp(times)
    places = Clock.of(review.data).axis(axes, times[-1] + margin, times[0] - margin)(times)
    is_several = len(review.goals) > 1
    for k, name in enumerate(list(review.goals)[: len(COLOURS)] if is_several else ()):
        chances = [standing.forecasts[k].chance for standing in standings]
        axes.plot(
            places, chances, color=COLOURS[k], linestyle=DASHES[k % len(DASHES)], label=literal(name, 30)
        )
    label = "all goals at once" if is_several else literal(next(iter(review.goals)), 40)
    axes.plot(
        places, [each.chance for each in standings], "o-", color=INK, linewidth=2, markersize=4, label=label
    )
    axes.axhspan(review.overall.options.confidence, 1, color=GREY, alpha=0.18, linewidth=0, label="ready")
    axes.set(ylabel="chance", ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend(figure)
    return Plot(_WEEKS, figure, "Each week's chance rests only on the reports up to that day.")


def _of_goals(review: Review) -> Iterator[Plot]:
    """A plot for each limit of each goal, the least likely goal first."""
    ranked = sorted(enumerate(review.standing.forecasts), key=lambda pair: pair[1].chance)
    for number, forecast in ranked:
        goal = review.standing.goals[number]
        chance = percent(forecast.chance, forecast.options.confidence)
        state = "ready" if forecast.verdict == READY else str(forecast.verdict).replace("-", " ").upper()
        title = literal(f"{goal.name}: {state}. The chance of meeting it is {chance}", 90)
        paths = forecast.simulation.paths()
        plots = [forecasts.fan_of(forecast, paths, title)] if goal.max_failures is not None else []
        plots += [forecasts.open_bugs(forecast, paths, title)] if goal.max_open is not None else []
        for plot in plots:
            caption = f"The goal is {goal_in_words(goal)}. {plot.caption}"
            yield Plot(f"{_GOAL}{number + 1}-{plot.name}", plot.figure, caption)


def of_review(review: Review) -> Iterator[Plot]:
    """The plots of each goal, the chance week by week, and the plots of all the project's data."""
    yield from _of_goals(review)
    if review.weeks and review.verdict:
        yield _week_by_week(review)
    yield from forecasts.of_forecast(review.overall)


def sections(review: Review, plots: list[str], units: str) -> list[Section]:
    """The goals come first, then the earlier weeks, and then all the data."""
    of_goals = [name for name in plots if name.startswith(_GOAL)]
    others = [name for name in plots if name not in (*of_goals, _WEEKS)]
    return [
        Section("", tables=goal_tables(review) if review.verdict else []),
        Section("", plots=of_goals),
        Section("Week by week", plots=[_WEEKS], tables=week_tables(review)),
        Section("All the reports", units, others, review.overall.tables()),
    ]
