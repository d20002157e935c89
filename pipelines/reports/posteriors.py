"""Plots of posteriors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relgrid.engine.analyses.posterior.posterior import PosteriorSummary
from relgrid.engine.catalogue.questions import PATHS
from relgrid.engine.models.bayes.model_average import CurvePosterior, ModelAverage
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

_SHARES = np.linspace(0.002, 0.998, 80)  # the probabilities at which a marginal is drawn
_WIDE_RANGE = 100  # the ratio of values from which an axis is logarithmic


def _band(average: ModelAverage, until: float, level: float) -> Plot:
    """The failures seen, with the median and the credible band of the mean value function."""
    data = average.data
    figure, (axes,) = panels("Failures seen, and what the posterior expects")
    place = Clock.of(data).axis(axes, until)
    times = until * np.linspace(0, 1, 120) ** 1.5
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
    """The plots of a Bayesian model average: its band up to a time, and its weights if it has several curves."""
    yield _band(average, until, level)
    if len(average.parts) > 1:
        yield _weights(average)


class _Marginal(NamedTuple):
    """One parameter's posterior quantiles at `_SHARES`, and the prior's probability below each."""

    values: Floats
    prior_shares: Floats


def _marginals_in(quadrature: Quadrature) -> list[_Marginal]:
    """The marginal of each of a quadrature's coordinates."""
    marginals = []
    for k, prior in enumerate(quadrature.priors):
        values = quadrature.quantiles(k, _SHARES)
        z = np.linspace(*prior.box, 4000)
        masses = np.cumsum(np.exp(prior.log_density(z)))
        marginals.append(_Marginal(values, np.interp(values, prior.value(z), masses / masses[-1])))
    return marginals


def _factor_marginal(curve: CurvePosterior) -> _Marginal:
    """The marginal of a curve's factor, which no quadrature holds. Its prior is shown only if it is a total."""
    from scipy.special import gammainc

    factors = curve.factor_quantiles(_SHARES)
    if not curve.model.has_total:
        return _Marginal(factors, np.full(len(factors), np.nan))
    prior = curve.priors[curve.model.names[0]]
    return _Marginal(factors, gammainc(prior.first, prior.second * factors))


def _distributions(summary: PosteriorSummary, names: list[str], marginals: list[_Marginal]) -> Plot:
    """The posterior and the prior distribution function of each parameter."""
    figure, all_axes = panels(f"The parameters of {summary.best}", len(names), 3, 2.3, sharey=True)
    for axes, name, (values, prior_shares) in zip(all_axes, names, marginals, strict=True):
        is_first = axes is all_axes[0]
        axes.plot(values, _SHARES, color=BLUE, linewidth=2, label="posterior" if is_first else None)
        axes.plot(values, prior_shares, color=GREY, linestyle="--", label="prior" if is_first else None)
        axes.set(xlabel=with_unit(name, summary.data.worked.unit), ylim=(0, 1))
        axes.locator_params(axis="x", nbins=3)
        if values[-1] > _WIDE_RANGE * values[0] > 0:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(number)
    all_axes[0].set_ylabel("probability below")
    legend(figure)
    return Plot(
        "posterior",
        figure,
        "Where the posterior's distribution function is no steeper than the prior's, the data adds little.",
    )


def of_posterior(summary: PosteriorSummary) -> Iterator[Plot]:
    """The plots of a posterior: for curves their band and weights, and always the best model's parameters."""
    if gaps := summary.gap_posterior:
        yield _distributions(summary, list(gaps.priors), _marginals_in(gaps.quadrature))
    if average := summary.average:
        now = summary.data.observed_until
        yield from of_average(average, now + max(summary.inputs["period"], 0.3 * now), summary.level)
        best = average.parts[int(average.weights.argmax())]
        marginals = [_factor_marginal(best), *_marginals_in(best.quadrature)]
        yield _distributions(summary, list(best.model.names), marginals)
