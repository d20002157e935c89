"""`posterior`: what the data and the priors say of a model's parameters, and of the failures to come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ...catalogue.curves import BAYES
from ...catalogue.questions import PATHS, PERIOD
from ...data import read_failures
from ...data.failures import Failures, refuse_uneven
from ...errors import InputError
from ...inference import diagnostics
from ...inference.estimates import PREDICTION
from ...inference.estimation import estimate
from ...inference.second_opinion import SecondOpinion, second_opinion
from ...models.bayes.bayes_model import Bayes
from ...models.bayes.model_average import ModelAverage
from ...models.bayes.priors import Prior
from ...models.draws import quantiles
from ...models.gaps.gap_posterior import GapPosterior
from ...models.model import Model
from ...models.registry import MODELS, Named, lookup_bayes
from ...results.formatting import Json
from ...results.result import NOT_IN_JSON, Diagnostic, Result
from ...values import Floats, Interval, single
from .options import PosteriorOptions
from .wording import WORDING

if TYPE_CHECKING:
    from ...data import DataSource


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PosteriorSummary(Result):
    """Each curve's evidence, the parameters of the best, and the failures to come under their average."""

    wording = WORDING

    model: str
    best: str
    """The curve with the most evidence."""
    weights: dict[str, float]
    """Each curve's posterior probability, the greatest first."""
    log_evidence: dict[str, float]
    """The logarithm of each curve's marginal likelihood."""
    parameters: dict[str, float]
    """The median of each parameter of the best curve."""
    intervals: dict[str, Interval]
    """The credible interval of each of those parameters."""
    priors: dict[str, str]
    """The prior of each of those parameters, as a user would write it."""
    level: float
    inputs: Json
    expected_failures: float
    """The mean count in the period."""
    failures: int
    """The median count in the period."""
    failures_interval: tuple[int, int]
    power: int | None
    """The form of ψ, for a model of gaps."""
    next_gap: float | None
    """The median wait until the next failure, for a model of gaps."""
    next_gap_interval: Interval | None
    second_opinion: SecondOpinion
    data: Failures
    diagnostics: Sequence[Diagnostic]
    average: ModelAverage | None = field(metadata=NOT_IN_JSON)
    """The posterior itself, for curves."""
    gap_posterior: GapPosterior | None = field(metadata=NOT_IN_JSON)
    """The posterior itself, for a model of gaps."""

    def unasked(self) -> tuple[str, ...]:
        return () if self.gap_posterior else ("power", "next_gap", "next_gap_interval")


class _Inference(NamedTuple):
    """What a summary takes from either kind of posterior."""

    weights: dict[str, float]
    log_evidence: dict[str, float]
    parameter_quantiles: Mapping[str, Floats]
    priors: Mapping[str, Prior]
    counts: Floats
    """Draws of the number of failures in the period."""
    expected_failures: float
    cautions: Sequence[Diagnostic] = ()
    average: ModelAverage | None = None
    gap_posterior: GapPosterior | None = None


def _over_curves(data: Failures, bayes: Bayes, period: float, shares: Sequence[float]) -> _Inference:
    """The inference under Bayesian curves, which are averaged by their evidence."""
    basis = estimate(data, bayes, PREDICTION)
    average = cast(ModelAverage, basis.posterior)
    order = np.argsort(-average.weights, kind="stable").tolist()
    best = average.parts[order[0]]
    return _Inference(
        weights={average.parts[j].model.name: float(average.weights[j]) for j in order},
        log_evidence={average.parts[j].model.name: float(average.log_evidences[j]) for j in order},
        parameter_quantiles=best.quantiles(shares),
        priors=best.priors,
        counts=average.counts(period),
        expected_failures=average.expected(period),
        cautions=basis.cautions,
        average=average,
    )


def _over_gaps(
    data: Failures, bayes: Bayes, model: Model, period: float, shares: Sequence[float], power: int | None
) -> _Inference:
    """The inference under a model of gaps. Unless `power` is given, its maximum-likelihood fit chooses one."""
    if bayes.earlier:
        raise InputError(f"{model.name} takes no earlier releases. Give its priors.")
    refuse_uneven(data, model.name)
    fit = estimate(data, model, PREDICTION, power=power).fit
    chosen_power = fit.parameters.get("power") if fit else None
    gaps = model.gap_posterior(data, bayes.priors, int(chosen_power or power or 1))
    counts = gaps.counts(period, PATHS)
    return _Inference(
        weights={model.name: 1.0},
        log_evidence={model.name: gaps.quadrature.log_evidence},
        parameter_quantiles=gaps.quantiles(shares),
        priors=gaps.priors,
        counts=counts,
        expected_failures=float(counts.mean()),
        gap_posterior=gaps,
    )


def _inference(
    data: Failures, bayes: Bayes, period: float, shares: Sequence[float], power: int | None
) -> _Inference:
    """The inference over the curves that `bayes` names, unless it names only a model with a posterior of its own."""
    only = MODELS.get(bayes.curves[0]) if len(bayes.curves) == 1 else None
    if only and only.capabilities.has_gap_posterior:
        return _over_gaps(data, bayes, only, period, shares, power)
    return _over_curves(data, bayes, period, shares)


def _summary(data: Failures, options: PosteriorOptions) -> PosteriorSummary:
    bayes = lookup_bayes(options.model)
    period = options.period or single(PERIOD, float(f"{data.observed_until / 10:.2g}"))
    shares = (0.5, 0.5 - options.level / 2, 0.5 + options.level / 2)
    inference = _inference(data, bayes, period, shares, options.power)
    by_parameter = inference.parameter_quantiles
    failures, fewest, most = map(int, quantiles(inference.counts, shares))
    gaps = inference.gap_posterior
    waits = gaps.next_gap(shares).tolist() if gaps else None
    opinion = second_opinion(data, bayes.name, lambda _: inference.expected_failures, period)
    return PosteriorSummary(
        model=bayes.name,
        best=next(iter(inference.weights)),
        weights=inference.weights,
        log_evidence=inference.log_evidence,
        parameters={name: float(median) for name, (median, _, _) in by_parameter.items()},
        intervals={name: (float(low), float(high)) for name, (_, low, high) in by_parameter.items()},
        priors={name: str(prior) for name, prior in inference.priors.items()},
        level=options.level,
        inputs={"period": period},
        expected_failures=inference.expected_failures,
        failures=failures,
        failures_interval=(fewest, most),
        power=gaps.power if gaps else None,
        next_gap=waits[0] if waits else None,
        next_gap_interval=(waits[1], waits[2]) if waits else None,
        second_opinion=opinion,
        data=data,
        diagnostics=[
            *diagnostics.of_data(data),
            *diagnostics.unused_power(options.power, gaps is not None),
            *inference.cautions,
            *opinion.diagnostics,
        ],
        average=inference.average,
        gap_posterior=gaps,
    )


def posterior(
    data: "DataSource",
    model: Named = BAYES,
    *,
    period: float | None = None,
    power: int | None = None,
    level: float = 0.9,
) -> PosteriorSummary:
    """Give the posterior of a curve's parameters, each curve's evidence, and the failures to come.

    Args:
        data: What `read_failures` takes or returns.
        model: A built-in curve or "littlewood-verrall", with wide priors; a `Bayes`; or a model file. By default,
            the average of the twelve curves that have a finite total.
        period: The span over which failures are counted. By default, a tenth of that observed.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall.
        level: The probability that an interval holds.

    Example:
        >>> from relgrid import Bayes, posterior
        >>> model = Bayes("goel-okumoto", {"a": "gamma(2, 0.01)", "b": "gamma(2, 50000)"})
        >>> answer = posterior("examples/sys1.csv", model)
        >>> round(answer.parameters["a"], 3), round(answer.log_evidence["goel-okumoto"], 6)
        (143.746, -978.906994)
    """
    options = PosteriorOptions.of(locals())
    return _summary(read_failures(data), options)
