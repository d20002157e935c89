"""Plots of one-step-ahead predictions."""

from collections.abc import Iterator

import numpy as np

from relgrid.engine.analyses.backtest.one_step import OneStepBacktest, PrequentialScore

from .canvas import COLOURS, DASHES, GREY, INK, Clock, Plot, finite, legend, logarithmic, panels, thinned


def _calibration(scores: list[PrequentialScore]) -> Plot:
    """The u-plot and the y-plot of each model."""
    figure, both = panels("Were the predicted probabilities right?", 2, 2)
    for axes, letter in zip(both, "uy", strict=True):
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=1, label="a perfect model")
        for k, score in enumerate(scores):
            values = np.sort(score.u[~np.isnan(score.u)] if letter == "u" else score.y)
            kept = thinned(len(values), 500)
            x = [0, *values[kept], 1]
            y = [0, *(kept + 1) / len(values), 1]
            axes.step(
                x, y, where="post", color=COLOURS[k], linestyle=DASHES[k], linewidth=1.3, label=score.model
            )
        axes.set_title(f"{letter}-plot", fontsize=10)
        axes.set(
            xlabel=f"{letter} (probability)", ylabel="share of the steps up to it", xlim=(0, 1), ylim=(0, 1)
        )
    legend(figure)
    caption = (
        "Closer to the diagonal is better. A u-plot above it means that gaps came shorter, or counts lower, than "
        "predicted. A y-plot away from it shows a trend that the model missed."
    )
    return Plot("u-plots", figure, caption)


def _steps(backtest: OneStepBacktest, scores: list[PrequentialScore]) -> Plot:
    """Each model's prediction at each step, and what came."""
    timed = backtest.data.has_exact_times
    figure, (axes,) = panels(f"One-step-ahead {'medians' if timed else 'expected counts'}, and what came")
    kept = thinned(len(backtest.steps), 1500)
    steps = backtest.steps[kept]
    observed = backtest.observed[kept]
    axes.plot(steps, observed, "o", color=INK, markersize=2.5, alpha=0.6, label="observed")
    for k, score in enumerate(scores):
        axes.plot(
            steps, finite(score.predicted[kept]), color=COLOURS[k], linestyle=DASHES[k], label=score.model
        )
    axes.locator_params(axis="x", integer=True)
    caption = "Each prediction rests only on the data before it."
    if timed and observed.any():
        shown = observed[observed > 0]
        logarithmic(axes, "y", shown)
        axes.set(xlabel="failure number", ylabel=f"gap ({Clock.of(backtest.data).units})")
        axes.set_ylim(shown.min() / 2, shown.max() * 2)
        caption += " Half the gaps should lie above a good model's line."
        if not observed.all():
            caption += " Zero gaps are not shown."
    else:
        axes.set(
            xlabel="interval number", ylabel="failures in the interval", ylim=(0, 1.3 * observed.max() + 1)
        )
    legend(figure)
    return Plot("predictions", figure, caption)


def of_backtest(backtest: OneStepBacktest) -> Iterator[Plot]:
    """The plots of a one-step-ahead backtest, for its four best models."""
    scores = [score for score in backtest.scores if not np.isnan(score.u).all()][:4]
    yield _steps(backtest, scores)
    if scores:
        yield _calibration(scores)
