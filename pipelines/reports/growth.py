"""Plots of one project's data and fits."""

from collections.abc import Iterator

import numpy as np

from relgrid.engine.analyses.predict.predict import Prediction
from relgrid.engine.analyses.split.split import Split
from relgrid.engine.data.failures import Failures
from relgrid.engine.inference import trend_tests
from relgrid.engine.inference.fitted_model import SQUARES, Fit
from relgrid.engine.inference.posteriors import Posterior
from relgrid.engine.inference.ranking import Fits
from relgrid.engine.inference.selection import PLAUSIBLE
from relgrid.engine.models.bayes.model_average import ModelAverage
from relgrid.engine.models.clocks import TimeTransformed, to_calendar
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.drifting.drifting_model import Drift
from relgrid.engine.models.model import GrowthModel
from relgrid.engine.values import Floats

from . import forecasts, posteriors, uneven
from .canvas import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    RED,
    Clock,
    Plot,
    draw_failures,
    finite,
    legend,
    literal,
    mark_now,
    panels,
    percent,
    thinned,
)

_LONG_NAME = 23  # characters


def _expected(fit: Fit, states: Floats, data: Failures, until: float) -> tuple[Floats, Floats]:
    """Times, and a row of expected counts for each state. A model of gaps has them only along the data."""
    if isinstance(fit._model, GrowthModel):
        times = until * np.linspace(0, 1, 200) ** 1.5
        return times, Curves.of(states).expected(0.0, times)
    kept = thinned(data.faults + 1, 400)
    found = [trend_tests.expected_counts(fit._model, state, data)[::2] for state in states]
    return found[0][0][kept], np.array([counts[kept] for _, counts in found])


def curves(fits: Fits, chosen: Fit | None, until: float | None = None) -> Plot:
    data, (figure, (axes,)) = fits.data, panels("Failures seen, and what the models expect")
    until = until or 1.3 * data.observed_until
    place, top = Clock.of(data).axis(axes, until), float(data.faults)
    draw_failures(axes, place, data)
    caption, doubt = "No model has an estimate to draw.", ""
    if chosen is None or not chosen._runs_on:
        chosen = next((fit for fit in fits if fit.status == "ok"), None)
        doubt = " No answer rests on it."
    if chosen is not None:
        has_band = chosen.method != SQUARES
        states = chosen._plausible if has_band else chosen._record[None]
        if not isinstance(chosen._model, GrowthModel):
            states = states[thinned(len(states), 10**7 // data.faults + 20)]
        times, region = _expected(chosen, states, data, until)
        band = finite(chosen._bounds(region))
        if has_band:
            axes.fill_between(
                place(times), *band, color=BLUE, alpha=0.15, linewidth=0, label=f"{percent(fits.level)} band"
            )
        rivals = [
            fit
            for fit in fits
            if fit is not chosen
            and fit.status == "ok"
            and (len(fits) <= 4 or fit.aic <= fits[0].aic + PLAUSIBLE)
        ]
        for k, fit in enumerate([chosen, *rivals[:3]]):
            times, (counts,) = _expected(fit, fit._record[None], data, until)
            axes.plot(
                place(times),
                finite(counts),
                label=literal(fit.model, 40),
                color=COLOURS[k],
                linestyle=DASHES[k],
                linewidth=1.2 if k else 2,
            )
            top = max(top, min(counts[-1], 5 * data.faults))
        top = max(top, min(np.nanmax(band[1]), 1.3 * top))
        method = "bootstrap" if isinstance(chosen._model, TimeTransformed) else "profile likelihood"
        caption = f"The band holds the expected count under {chosen.model} ({method}).{doubt}"
        caption = caption if has_band else "The curves are fitted by least squares."
        if rivals:
            caption += " The other lines are the next best models."
        if any(not isinstance(fit._model, GrowthModel) for fit in [chosen, *rivals[:3]]):
            caption += " A model of gaps ends with the data, since each failure changes its rate."
    axes.set(ylabel="cumulative failures", ylim=(0, 1.05 * max(top, 1)))
    mark_now(axes, place, data.observed_until)
    legend(figure, 4 if all(len(fit.model) < _LONG_NAME for fit in fits) else 2)
    return Plot("growth", figure, caption)


def trend(data: Failures) -> Plot:
    figure, (axes,) = panels("Trend test: are failures slowing down?", height=2.6)
    place, kept = Clock.of(data).axis(axes, data.observed_until), thinned(len(data.worked.lengths), 150)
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
    data, over, mission = prediction.data, prediction._over, prediction.inputs["mission"]
    figure, (axes,) = panels("The chance of running without failure from now on", height=2.8)
    assert over.future is not None
    typical = 1 / np.float64(prediction.intensity)
    waits = np.linspace(0, max(1.5 * mission, 3 * typical if np.isfinite(typical) else 0), 150)
    label = f"{percent(over.level)} band"
    axes.plot(waits, np.exp(-over.future.exposure(waits))[0], color=BLUE, linewidth=2, label=prediction.model)
    axes.fill_between(
        waits,
        *np.exp(-over.summary(lambda future: future.exposure(waits))[2:]),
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


def of_basis(
    basis: Fits | Posterior, chosen: Fit | None, until: float | None, level: float
) -> Iterator[Plot]:
    """What an answer rests on."""
    now = basis.data.observed_until
    if isinstance(basis, Drift):
        yield from forecasts.of_drift(basis, max((until or 0.0) - now, 0.3 * basis.span), level)
    elif isinstance(basis, ModelAverage):
        yield from posteriors.of_average(basis, until or 1.3 * now, level)
    elif isinstance(basis, Fits):
        yield curves(basis, chosen, until)
        yield from uneven.of_fit(chosen, min(until or 1.3 * now, 2 * now)) if chosen else ()
    if basis.data.conditions.effort:
        yield uneven.effort(basis.data, 1.3 * now)
    if isinstance(basis, Fits):
        yield trend(basis.data)


def of_split(split: Split) -> Iterator[Plot]:
    yield from uneven.of_fit(split._fit, split.data.observed_until + split.data.step)


def of_fits(fits: Fits) -> Iterator[Plot]:
    yield from of_basis(fits, fits.best or fits[0], None, fits.level)


def of_prediction(prediction: Prediction) -> Iterator[Plot]:
    data = prediction.data
    if prediction.intervals:
        yield _reliability(prediction)
    until = data.observed_until + max(prediction.inputs["period"], 0.3 * data.observed_until)
    yield from of_basis(prediction._over.basis, prediction._over.fit, until, prediction._over.level)
