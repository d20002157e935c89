"""Plots of one project's data and fits."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from relgrid.engine.data.failures import Failures
from relgrid.engine.inference import diagnostics
from relgrid.engine.inference.drifting import Drift
from relgrid.engine.inference.fitted_model import SQUARES, Fit
from relgrid.engine.inference.fitting import Fits
from relgrid.engine.inference.selection import PLAUSIBLE
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.model import GrowthModel
from relgrid.engine.prediction.predicting import Prediction
from relgrid.engine.values import Floats

from . import forecasts
from .canvas import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    RED,
    Clock,
    Place,
    Plot,
    finite,
    legend,
    mark_now,
    panels,
    percent,
    thinned,
)

_MARKED = 150  # counts that can each have a dot


def _expected(fit: Fit, states: Floats, data: Failures, until: float) -> tuple[Floats, Floats]:
    """Times, and a row of expected counts for each state. A model of gaps has them only along the data."""
    if isinstance(fit._model, GrowthModel):
        times = until * np.linspace(0, 1, 200) ** 1.5
        return times, Curves.of(states).expected(0.0, times)
    kept = thinned(data.faults + 1, 400)
    found = [diagnostics.expected_counts(fit._model, state, data)[::2] for state in states]
    return found[0][0][kept], np.array([counts[kept] for _, counts in found])


def _draw_data(axes: Axes, place: Place, data: Failures) -> None:
    kept = thinned(len(data.lengths), 1500)
    times, seen = np.append(0, data.ends[kept]), np.append(0, np.cumsum(data.counts + data.exact)[kept])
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


def curves(fits: Fits, chosen: Fit | None, until: float | None = None) -> Plot:
    data, (figure, (axes,)) = fits.data, panels("Failures seen, and what the models expect")
    until = until or 1.3 * data.observed_until
    place, top = Clock.of(data).axis(axes, until), float(data.faults)
    _draw_data(axes, place, data)
    caption, doubt = "No model has an estimate to draw.", ""
    if chosen is None or not chosen._runs_on:
        chosen = next((fit for fit in fits if fit.status == "ok"), None)
        doubt = " No answer rests on it."
    if chosen is not None:
        has_band = chosen.method != SQUARES
        states = chosen._region.states if has_band else chosen._record[None]
        if not isinstance(chosen._model, GrowthModel):
            states = states[thinned(len(states), 10**7 // data.faults + 20)]
        times, region = _expected(chosen, states, data, until)
        band = finite(np.fmin.reduce(region)), finite(np.fmax.reduce(region))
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
                label=fit.model,
                color=COLOURS[k],
                linestyle=DASHES[k],
                linewidth=1.2 if k else 2,
            )
            top = max(top, min(counts[-1], 5 * data.faults))
        top = max(top, min(np.nanmax(band[1]), 1.3 * top))
        caption = f"The band holds the expected count under {chosen.model} (profile likelihood).{doubt}"
        caption = caption if has_band else "The curves are fitted by least squares."
        if rivals:
            caption += " The other lines are the next best models."
        if any(not isinstance(fit._model, GrowthModel) for fit in [chosen, *rivals[:3]]):
            caption += " A model of gaps ends with the data, since each failure changes its rate."
    axes.set(ylabel="cumulative failures", ylim=(0, 1.05 * max(top, 1)))
    mark_now(axes, place, data.observed_until)
    legend(figure, 4)
    return Plot("growth", figure, caption)


def trend(data: Failures) -> Plot:
    figure, (axes,) = panels("Trend test: are failures slowing down?", height=2.6)
    place, kept = Clock.of(data).axis(axes, data.observed_until), thinned(len(data.lengths), 150)
    axes.axhspan(
        -diagnostics.SIGNIFICANT,
        diagnostics.SIGNIFICANT,
        color=GREY,
        alpha=0.18,
        linewidth=0,
        label="no clear trend",
    )
    factors = [diagnostics.laplace_until(data, last) for last in kept]
    axes.plot(place(data.ends[kept]), factors, color=BLUE, label="the data up to that time")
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


def of_basis(basis: Fits | Drift, chosen: Fit | None, until: float | None, level: float) -> Iterator[Plot]:
    """What an answer rests on."""
    if isinstance(basis, Drift):
        now = basis.data.observed_until
        yield from forecasts.of_drift(basis, max((until or 0.0) - now, 0.3 * basis.span), level)
    else:
        yield curves(basis, chosen, until)
        yield trend(basis.data)


def of_fits(fits: Fits) -> Iterator[Plot]:
    yield from of_basis(fits, fits.best or fits[0], None, fits.level)


def of_prediction(prediction: Prediction) -> Iterator[Plot]:
    data = prediction.data
    if prediction.intervals:
        yield _reliability(prediction)
    until = data.observed_until + max(prediction.inputs["period"], 0.3 * data.observed_until)
    yield from of_basis(prediction._over.basis, prediction._over.fit, until, prediction._over.level)
