"""Plots of one project's data and fits."""

import functools
from collections.abc import Iterator

import numpy as np

from relgrid.engine.analyses.fit.fit import Fits
from relgrid.engine.analyses.predict.predict import Prediction
from relgrid.engine.analyses.split.split import BudgetSplit
from relgrid.engine.catalogue.questions import SQUARES
from relgrid.engine.data.failures import Failures
from relgrid.engine.inference import trend_tests
from relgrid.engine.inference.estimates import Estimate
from relgrid.engine.inference.fitted_model import Fit
from relgrid.engine.inference.selection import PLAUSIBLE, Ranking
from relgrid.engine.models.bayes.model_average import ModelAverage
from relgrid.engine.models.clocks import to_calendar
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.drifting.drifting_model import Drift
from relgrid.engine.models.posterior import Posterior
from relgrid.engine.values import Floats

from . import forecasts, posteriors, uneven
from .canvas import (
    BLUE,
    GREY,
    RED,
    Clock,
    Plot,
    draw_failures,
    finite,
    legend,
    line_style,
    literal,
    mark_now,
    panels,
    percent,
    thinned,
)

_LONG_NAME = 23  # characters
_MOST_NAMED, _BEST_FEW = 12, 4  # models in a figure


def expected_counts(fit: Fit, states: Floats, data: Failures, until: float) -> tuple[Floats, Floats]:
    """Times, and a row of expected counts for each state. A model of gaps has them only along the data."""
    if fit.definition.capabilities.has_curve:
        times = until * np.linspace(0, 1, 200) ** 1.5
        return times, Curves.of(states).expected(0.0, times)
    kept = thinned(data.faults + 1, 400)
    by_state = [fit.definition.expected_counts(state, data) for state in states]
    return by_state[0].times[kept], np.array([counts.expected[kept] for counts in by_state])


def drawn_fits(fits: Ranking) -> list[Fit]:
    """All that have a curve to draw, if they are few enough to have been named. Otherwise the best of the plausible."""
    if len(fits) <= _MOST_NAMED:
        return [fit for fit in fits if fit.can_predict]
    return [fit for fit in fits if fit.status == "ok" and fit.aic <= fits[0].aic + PLAUSIBLE][:_BEST_FEW]


def label_of(fit: Fit) -> str:
    """A fit's name in a legend."""
    return literal(fit.model, 40) + " (limit)" * bool(fit.limit)


def curves(fits: Ranking, chosen: Fit | None, until: float | None = None) -> Plot:
    """The cumulative failures, with the chosen fit's mean value function, its band and its closest rivals."""
    data = fits.data
    figure, (axes,) = panels("Failures seen, and what the models expect")
    until = until or 1.3 * data.observed_until
    place = Clock.of(data).axis(axes, until)
    top = float(data.faults)
    draw_failures(axes, place, data)
    caption = "No model has an estimate to draw."
    doubt = ""
    if chosen is None or not chosen.can_predict:
        chosen = next((fit for fit in fits if fit.status == "ok"), None)
        doubt = " No answer rests on it."
    if chosen is not None:
        has_band = chosen.method != SQUARES
        states = chosen.region.states if has_band else chosen.record[None]
        if not chosen.definition.capabilities.has_curve:
            states = states[thinned(len(states), 10**7 // data.faults + 20)]
        times, region = expected_counts(chosen, states, data, until)
        band = finite(chosen.region.bounds(region) if has_band else np.vstack([region, region]))
        if has_band:
            axes.fill_between(
                place(times),
                *band,
                color=BLUE,
                alpha=0.15,
                linewidth=0,
                label=f"{percent(chosen.level)} band",
            )
        rivals = [fit for fit in drawn_fits(fits) if fit is not chosen]
        for k, fit in enumerate([chosen, *rivals]):
            times, (counts,) = expected_counts(fit, fit.record[None], data, until)
            axes.plot(place(times), finite(counts), label=label_of(fit), **line_style(k, 0.8 if k else 4 / 3))
            top = max(top, min(counts[-1], 5 * data.faults))
        top = max(top, min(np.nanmax(band[1]), 1.3 * top))
        method = "profile likelihood" if chosen.definition.capabilities.has_profile_intervals else "bootstrap"
        caption = f"The band holds the expected count under {chosen.model} ({method}).{doubt}"
        caption = caption if has_band else "The curves are fitted by least squares."
        if rivals:
            caption += " The other lines are the next best models."
        if any(not fit.definition.capabilities.has_curve for fit in [chosen, *rivals]):
            caption += " A model of gaps ends with the data, since each failure changes its rate."
    axes.set(ylabel="cumulative failures", ylim=(0, 1.05 * max(top, 1)))
    mark_now(axes, place, data.observed_until)
    legend(figure, 4 if all(len(fit.model) < _LONG_NAME for fit in fits) else 2)
    return Plot("growth", figure, caption)


def trend(data: Failures) -> Plot:
    """The Laplace factor as it stood at each time."""
    figure, (axes,) = panels("Trend test: are failures slowing down?", height=2.6)
    place = Clock.of(data).axis(axes, data.observed_until)
    kept = thinned(len(data.worked.lengths), 150)
    axes.axhspan(
        -trend_tests.SIGNIFICANT,
        trend_tests.SIGNIFICANT,
        color=GREY,
        alpha=0.18,
        linewidth=0,
        label="no clear trend",
    )
    factors = [trend_tests.laplace_until(data.worked, last) for last in kept]
    axes.plot(
        place(to_calendar(data, data.worked.ends[kept])),
        factors,
        color=BLUE,
        label="the data up to that time",
    )
    axes.set_ylabel("Laplace factor (z)")
    legend(figure)
    return Plot(
        "trend",
        figure,
        "Below the grey zone, failures are slowing down: reliability grows. Above it, they speed up.",
    )


def _reliability(prediction: Prediction) -> Plot:
    data = prediction.data
    estimate = prediction.estimate
    mission = prediction.inputs["mission"]
    figure, (axes,) = panels("The chance of running without failure from now on", height=2.8)
    typical = 1 / np.float64(prediction.intensity)
    waits = np.linspace(0, max(1.5 * mission, 3 * typical if np.isfinite(typical) else 0), 150)
    label = f"{percent(prediction.level)} band"
    axes.plot(
        waits, np.exp(-estimate.future.exposure(waits))[0], color=BLUE, linewidth=2, label=prediction.model
    )
    axes.fill_between(
        waits,
        *np.exp(-estimate.measured(lambda future: future.exposure(waits), prediction.level)[2:]),
        color=BLUE,
        alpha=0.15,
        linewidth=0,
        label=label,
    )
    axes.plot(mission, prediction.reliability, "o", color=RED, label="the mission asked about")
    axes.set(xlabel=f"length of the mission ({Clock.of(data).units})", xlim=(0, waits[-1]))
    axes.set(ylabel="reliability (probability)", ylim=(0, 1))
    legend(figure)
    return Plot("reliability", figure, "The mission starts at the end of the data.")


def _of_effort(data: Failures) -> Iterator[Plot]:
    if data.conditions.effort:
        yield uneven.effort(data, 1.3 * data.observed_until)


def _of_ranking(ranking: Ranking, chosen: Fit | None, until: float | None) -> Iterator[Plot]:
    now = ranking.data.observed_until
    yield curves(ranking, chosen, until)
    yield from uneven.of_fit(chosen, min(until or 1.3 * now, 2 * now)) if chosen else ()
    yield from _of_effort(ranking.data)
    yield trend(ranking.data)


@functools.singledispatch
def _of_posterior(posterior: Posterior, until: float | None, level: float) -> Iterator[Plot]:
    """The plots of a posterior. A kind may register its own here, and needs none."""
    yield from ()


@_of_posterior.register
def _of_drift(drift: Drift, until: float | None, level: float) -> Iterator[Plot]:
    yield from forecasts.of_drift(
        drift, max((until or 0.0) - drift.data.observed_until, 0.3 * drift.span), level
    )


@_of_posterior.register
def _of_average(average: ModelAverage, until: float | None, level: float) -> Iterator[Plot]:
    yield from posteriors.of_average(average, until or 1.3 * average.data.observed_until, level)


def of_estimate(estimate: Estimate, until: float | None, level: float) -> Iterator[Plot]:
    """The plots of what an answer rests on."""
    if estimate.ranking:
        yield from _of_ranking(estimate.ranking, estimate.fit, until)
    elif estimate.posterior:
        yield from _of_posterior(estimate.posterior, until, level)
        yield from _of_effort(estimate.data)


def of_split(split: BudgetSplit) -> Iterator[Plot]:
    """The plots of the fit that a budget's split rests on."""
    yield from uneven.of_fit(split.fit, split.data.observed_until + split.data.step)


def of_fits(fits: Fits) -> Iterator[Plot]:
    """The fitted curves, any plots of uneven testing, and the trend."""
    yield from _of_ranking(fits, fits.best or fits[0], None)


def of_prediction(prediction: Prediction) -> Iterator[Plot]:
    """The reliability against the mission's length, and the plots of the estimate behind it."""
    data = prediction.data
    if prediction.intervals:
        yield _reliability(prediction)
    until = data.observed_until + max(prediction.inputs["period"], 0.3 * data.observed_until)
    yield from of_estimate(prediction.estimate, until, prediction.level)
