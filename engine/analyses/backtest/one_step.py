"""The prequential backtest: each model is refitted at every step, and predicts the next gap or count."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import layout as k

from ...catalogue.curves import BEST, FAIR_RATE, RECENT_RATE
from ...data.failures import Failures
from ...data.timeline.window import known_at
from ...errors import InputError, unknown, whole_number
from ...inference import diagnostics
from ...inference.fitting import fit_batches, fit_each
from ...inference.goodness_of_fit import distance_from_uniform, kolmogorov_p
from ...messages import Message, Option
from ...models.curves import Curves
from ...models.model import Model
from ...models.records import has_state
from ...models.registry import Names, listed, models_named, usual_models
from ...models.samples import Samples
from ...results.formatting import Json
from ...results.result import Diagnostic, Result
from ...results.status import WORDS
from ...values import Floats, Ints
from .options import BacktestOptions
from .unused import unused_conditions
from .wording import ONE_STEP

_BIASED = 0.05  # the p-value of a u-plot
_DEFAULT_STEPS = 500
_DEFAULT_WORK = 2 * 10**6  # intervals refitted per model


@dataclass(frozen=True, kw_only=True)
class PrequentialScore:
    """One model's predictions and their scores. Each array has an entry per step, which is NaN without a fit."""

    model: str
    status: str
    """`ok`, or why the last step that has no prediction has none."""
    predicted: Floats
    """The median gap, or the expected count."""
    u: Floats
    """The predicted probability of no more than what came; uniform if the predictions are right."""
    log_densities: Floats
    """The logarithm of the predicted density, or probability, of what came."""
    steps_at_limit: int
    """The number of steps without a finite estimate, at which the limiting model predicted."""
    power: int | None
    """The form of ψ, for Littlewood-Verrall."""

    @property
    def prequential_loglik(self) -> float:
        """The sum of the log densities. It is NaN unless every step was predicted, or it could not be compared."""
        return float(self.log_densities.sum())

    @property
    def steps_predicted(self) -> int:
        """The number of steps at which the model had a fit."""
        return int(np.count_nonzero(~np.isnan(self.u)))

    @property
    def u_distance(self) -> float:
        """The Kolmogorov distance of the u-plot from the diagonal, which shows bias."""
        return distance_from_uniform(self.u[~np.isnan(self.u)])

    @property
    def u_p_value(self) -> float:
        """The probability of so great a `u_distance` if the predictions are right."""
        return kolmogorov_p(self.u_distance, self.steps_predicted)

    @property
    def y(self) -> Floats:
        """The points of the y-plot: the running sums of −ln(1 − u), as shares of their total."""
        sums = np.cumsum(-np.log1p(-np.minimum(self.u[~np.isnan(self.u)], 1 - 1e-16)))
        return sums[:-1] / sums[-1] if sums.any() else sums[:0]

    @property
    def y_distance(self) -> float:
        """The Kolmogorov distance of the y-plot from the diagonal, which shows a trend that the model missed."""
        return distance_from_uniform(self.y)

    @property
    def variability(self) -> float:
        """The mean relative move of the prediction from step to step."""
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = abs(np.diff(self.predicted)) / self.predicted[:-1]
        return float(moves[np.isfinite(moves)].mean()) if np.isfinite(moves).any() else math.nan

    def content(self) -> Json:
        """Its entry in the JSON's `models`."""
        names = (
            "model",
            "status",
            "prequential_loglik",
            "u_distance",
            "y_distance",
            "variability",
            "steps_at_limit",
            "steps_predicted",
            "u_p_value",
            "power",
            "predicted",
            "u",
        )
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OneStepBacktest(Result):
    """How well each model predicted each next gap or count. Index it by a model's name for that one's score."""

    wording = ONE_STEP

    scores: list[PrequentialScore]
    """By prequential likelihood, the highest first."""
    best: PrequentialScore | None
    """The first score, or None where no model gave a chance to all that came."""
    steps: Ints
    """The number of each gap or count that was predicted, counting from 1."""
    observed: Floats
    """The gap or count that came at each step."""
    data: Failures
    diagnostics: Sequence[Diagnostic]

    def __getitem__(self, model: str) -> PrequentialScore:
        for score in self.scores:
            if score.model == model:
                return score
        raise unknown("model", model, (score.model for score in self.scores), " in this backtest")

    @property
    def predicts(self) -> str:
        """What was predicted: `gaps` or `counts`."""
        return "gaps" if self.data.has_exact_times else "counts"

    @property
    def first(self) -> int:
        """The number of the first step."""
        return int(self.steps[0])

    @property
    def last(self) -> int:
        """The number of the last step."""
        return int(self.steps[-1])

    @property
    def models(self) -> list[PrequentialScore]:
        """The scores, under the name that they have in the JSON."""
        return self.scores

    def content(self) -> Json:
        return {
            "best": self.best and self.best.model,
            "predicts": self.predicts,
            "first": self.first,
            "last": self.last,
            "observed": self.observed,
            "models": [score.content() for score in self.models],
            "data": self.data,
        }


class _Intervals(NamedTuple):
    """A history with a row for each gap or count."""

    lengths: Floats
    counts: Floats
    exact: Floats
    """1 where a failure ends the interval, and otherwise 0."""
    observed: Floats
    """What is predicted: the lengths of gaps, or the counts."""


def _intervals_of(data: Failures) -> _Intervals:
    if data.has_exact_times:
        gaps = data.gaps
        return _Intervals(gaps, np.zeros(len(gaps)), np.ones(len(gaps)), observed=gaps)
    # A failure that ties with the end of an interval counts in it.
    firsts = np.append(0, np.flatnonzero(data.lengths > 0)[1:])
    lengths = np.add.reduceat(data.lengths, firsts)
    counts = np.add.reduceat(data.counts + data.exact, firsts)
    return _Intervals(lengths, counts, np.zeros(len(lengths)), observed=counts)


def _models_to_score(names: Names, data: Failures) -> list[Model]:
    asked = listed(names)
    for name in (BEST, RECENT_RATE, FAIR_RATE):
        if name in asked:
            remedy = Message("Give ", Option("period"), ", or name a model.")
            raise InputError(f"{name} is scored only over a period. " + remedy)
    return models_named(asked, usual_models(data, curves_only=not data.has_exact_times))


def _step_numbers(size: int, start: int | None) -> Ints:
    """The numbers of the gaps or counts to predict, among `size` of them."""
    if size < 6:
        raise InputError(f"A backtest needs at least 6 gaps or intervals, and the data has {size}.")
    if start is None:
        start = max(size // 4 + 2, 6, size + 1 - min(_DEFAULT_STEPS, max(20, _DEFAULT_WORK // size)))
    return np.arange(whole_number("start", start, 2, size), size + 1)


def _chosen_powers(
    models: list[Model], intervals: _Intervals, steps: Ints, power: int | None
) -> dict[str, int]:
    """The form of ψ for each model that has one: `power`, or else what the data before the first step chooses."""
    before = slice(steps[0] - 1)
    opening = Failures(intervals.lengths[before], intervals.counts[before], intervals.exact[before] > 0)
    return {
        model.name: int(fit_each([opening], [model], power)[0][0].parameters.get("power", 1))
        for model in models
        if model.capabilities.takes_power
    }


def _refit_in_batches(
    models: list[Model], intervals: _Intervals, steps: Ints, powers: dict[str, int], threads: int | None
) -> list[Floats]:
    """Each model's fit records, with a row for each step."""
    bounds = np.column_stack([np.zeros_like(steps), steps - 1])
    samples = Samples(bounds, intervals.lengths, intervals.counts, intervals.exact)
    return fit_batches([model.batch_fitter(powers.get(model.name, 1)) for model in models], samples, threads)


def _refit_one_by_one(
    models: list[Model], data: Failures, starts: Floats, lengths: Floats, threads: int | None
) -> list[Floats]:
    """Each model's fit records, with a row for each step. The effort or covariates that then came are the plan."""
    if not models:
        return []
    if not starts[0] > 0:
        raise InputError(
            Message("No time has passed before the first step. Give a later ", Option("start"), ".")
        )
    pasts = [known_at(data, start, start + length) for start, length in zip(starts, lengths, strict=True)]
    fits = fit_each(pasts, models, threads=threads)
    return [Curves.joined([each[model].record[None] for each in fits]).states for model in models]


def _predict_gaps(model: Model, records: Floats, faults: Ints, gaps: Floats) -> list[Floats]:
    """Three columns: the median gap, and the u and the log density of the gap that came."""
    ahead = model.future(records, faults.astype(float), 0.0)
    exposure = ahead.exposure(gaps)
    return [ahead.quantile(0.5), -np.expm1(-exposure), np.log(ahead.hazard(gaps)) - exposure]


def _predict_counts(model: Model, records: Floats, counts: Floats, lengths: Floats) -> list[Floats]:
    """Three columns: the expected count, and the u and the log probability of the count that came."""
    from scipy.special import gammaln, pdtr, xlogy

    means = model.future(records, 0, 0.0).exposure(lengths)
    logs = xlogy(counts, means) - means - gammaln(counts + 1)
    # A count's probability is a step; a point at random on it makes u uniform.
    return [means, pdtr(counts, means) - np.random.default_rng(0).random(means.shape) * np.exp(logs), logs]


def _score(
    model: Model, records: Floats, data: Failures, intervals: _Intervals, steps: Ints, power: int | None
) -> PrequentialScore:
    """A model's predictions and scores, from its fit record at each step."""
    has_fit = has_state(records)
    predictions = np.full((3, len(steps)), np.nan)
    if has_fit.any():
        rows = steps[has_fit, None] - 1
        observed = intervals.observed[rows]
        with np.errstate(all="ignore"):
            if data.has_exact_times:
                columns = _predict_gaps(model, records[has_fit], rows, observed)
            else:
                columns = _predict_counts(model, records[has_fit], observed, intervals.lengths[rows])
        predictions[:, has_fit] = np.hstack(columns).T
    predicted, u, log_densities = predictions
    if data.conditions.effort and not data.has_exact_times:
        predicted = predicted.round(6)  # an interval without effort expects exactly none
    statuses = records[:, k.STATUS]
    return PrequentialScore(
        model=model.name,
        status=WORDS[codes.OK if has_fit.all() else int(statuses[~has_fit][-1])],
        predicted=predicted,
        u=u,
        log_densities=log_densities,
        steps_at_limit=int(np.count_nonzero(has_fit & (statuses == codes.NO_FINITE_MLE))),
        power=power,
    )


def _rank(score: PrequentialScore) -> tuple[int, float]:
    """The key that sorts the highest prequential likelihood first, and those without one last."""
    return (1, 0) if math.isnan(score.prequential_loglik) else (0, -score.prequential_loglik)


def _bias_of(best: PrequentialScore | None) -> list[Diagnostic]:
    """A diagnostic, if the u-plot rejects even the best model."""
    if best and best.u_p_value < _BIASED:
        return [
            Diagnostic("biased", f"Even {best.model} is biased: its u-plot distance is significant at 5%.")
        ]
    return []


def one_step_backtest(data: Failures, options: BacktestOptions) -> OneStepBacktest:
    """Refit each model before each step, and score its prediction of that step's gap or count."""
    models = _models_to_score(options.models, data)
    intervals = _intervals_of(data)
    steps = _step_numbers(len(intervals.lengths), options.start)
    starts = np.cumsum(intervals.lengths)[steps - 2]

    batched = [model for model in models if model.capabilities.fits_in_batches and not data.conditions]
    single = [model for model in models if model not in batched]
    models = [*batched, *single]
    powers = _chosen_powers(batched, intervals, steps, options.power)
    records = _refit_in_batches(batched, intervals, steps, powers, options.threads)
    records += _refit_one_by_one(single, data, starts, intervals.lengths[steps - 1], options.threads)

    scores = [
        _score(model, own, data, intervals, steps, powers.get(model.name))
        for model, own in zip(models, records, strict=True)
    ]
    scores.sort(key=_rank)
    best = scores[0] if math.isfinite(scores[0].prequential_loglik) else None
    without_covariates = [model.name for model in models if not model.capabilities.takes_covariates]
    return OneStepBacktest(
        scores=scores,
        best=best,
        steps=steps,
        observed=intervals.observed[steps - 1],
        data=data,
        diagnostics=[
            *diagnostics.of_data(data),
            *unused_conditions(data, starts[-1], without_changes=(), without_covariates=without_covariates),
            *diagnostics.unused_power(options.power, bool(powers)),
            *_bias_of(best),
        ],
    )
