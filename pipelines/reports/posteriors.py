"""Plots of posteriors."""

from collections.abc import Iterator

import numpy as np

from relgrid.engine.analyses.posterior.posterior import Belief
from relgrid.engine.catalogue.questions import PATHS
from relgrid.engine.models.bayes.model_average import ModelAverage
from relgrid.engine.models.bayes.quadrature import Quadrature
from relgrid.engine.values import Floats

from .canvas import (
    BLUE,
    GREY,
    Clock,
    Plot,
    draw_failures,
    legend,
    mark_now,
    number,
    panels,
    percent,
    rows_named,
    with_unit,
)

_SHOWN = (0.002, 0.998)
_WIDE_RANGE = 100  # the ratio of values from which an axis is logarithmic


def _band(average: ModelAverage, until: float, level: float) -> Plot:
    data, (figure, (axes,)) = average.data, panels("Failures seen, and what the posterior expects")
    place, times = Clock.of(data).axis(axes, until), until * np.linspace(0, 1, 120) ** 1.5
    means = average.draws(PATHS, 0).curves.expected(0.0, times)
    low, middle, high = np.quantile(means, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0)
    draw_failures(axes, place, data)
    axes.fill_between(
        place(times), low, high, color=BLUE, alpha=0.15, linewidth=0, label=f"{percent(level)} band"
    )
    axes.plot(place(times), middle, color=BLUE, linewidth=2, label="median")
    axes.set(ylabel="cumulative failures", ylim=(0, None))
    mark_now(axes, place, data.observed_until)
    legend(figure, 4)
    return Plot("growth", figure, "The band holds the expected count. Counts scatter around that.")


def _weights(average: ModelAverage) -> Plot:
    order = np.argsort(-average.weights)
    figure, (axes,) = panels("Each curve's share of the evidence", height=0.9 + 0.22 * len(order))
    axes.barh(
        rows_named(axes, [average.parts[k].model.name for k in order]),
        100 * average.weights[order],
        color=BLUE,
    )
    axes.set_xlabel("weight (%)")
    return Plot("weights", figure, "Answers are averaged with these weights.")


def of_average(average: ModelAverage, until: float, level: float) -> Iterator[Plot]:
    yield _band(average, until, level)
    if len(average.parts) > 1:
        yield _weights(average)


def _marginals(
    belief: Belief, names: list[str], quadrature: Quadrature, first: tuple[Floats, Floats] | None
) -> Plot:
    """Distribution functions. `first` is that of the factor, which no quadrature holds."""
    shares = np.linspace(*_SHOWN, 80)
    figure, found = panels(f"The parameters of {belief.best}", len(names), 3, 2.3, sharey=True)
    for k, (axes, name) in enumerate(zip(found, names, strict=True), -(first is not None)):
        values, before = first if k < 0 and first else (quadrature.quantiles(k, shares), None)
        if before is None:
            prior, z = quadrature.priors[k], np.linspace(*quadrature.priors[k].box, 4000)
            masses = np.cumsum(np.exp(prior.log_density(z)))
            before = np.interp(values, prior.value(z), masses / masses[-1])
        is_first = axes is found[0]
        axes.plot(values, shares, color=BLUE, linewidth=2, label="posterior" if is_first else None)
        axes.plot(values, before, color=GREY, linestyle="--", label="prior" if is_first else None)
        axes.set(xlabel=with_unit(name, belief.data.worked.unit), ylim=(0, 1))
        axes.locator_params(axis="x", nbins=3)
        if values[-1] > _WIDE_RANGE * values[0] > 0:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(number)
    found[0].set_ylabel("probability below")
    legend(figure)
    return Plot(
        "posterior", figure, "Where the posterior rises no faster than the prior, the data adds little."
    )


def of_belief(belief: Belief) -> Iterator[Plot]:
    from scipy.special import gammainc

    if not isinstance(basis := belief.basis, ModelAverage):
        yield _marginals(belief, list(basis.priors), basis.quadrature, None)
        return
    now, part = belief.data.observed_until, basis.parts[int(basis.weights.argmax())]
    yield from of_average(basis, now + max(belief.inputs["period"], 0.3 * now), belief.level)
    factors, prior = part.factor_quantiles(np.linspace(*_SHOWN, 80)), part.priors[part.model.names[0]]
    before = (
        gammainc(prior.first, prior.second * factors)
        if part.model.has_total
        else np.full(len(factors), np.nan)
    )
    yield _marginals(belief, list(part.model.names), part.quadrature, (factors, before))
