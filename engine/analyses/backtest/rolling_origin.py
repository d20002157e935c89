"""The rolling-origin backtest: forecasts made at earlier times, from what was known then, and scored on what came."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...catalogue.curves import BEST, DEFAULT_MODEL, DRIFTING, FAIR_RATE, RECENT_RATE
from ...catalogue.questions import PATHS
from ...data.failures import RECENT, ROUNDING, Failures
from ...data.timeline.window import from_first_report, known_at
from ...errors import InputError, unknown
from ...inference import diagnostics
from ...inference.estimates import PREDICTION
from ...inference.estimation import estimate
from ...messages import Message, Option
from ...models.drifting import random_numbers
from ...models.model import Model
from ...models.registry import Named, Names, any_model, chosen_model, listed, models_named, name_of, resolved
from ...results.formatting import Json
from ...results.result import Diagnostic, Result
from ...threads import in_order
from ...values import Floats, Interval
from .baseline import FairRate, Lead, fair_rate_for
from .open_bugs import OpenBugScores, open_bug_scores
from .scores import RollingScore, ScoredForecast
from .unused import unused_conditions
from .wording import ROLLING_ORIGIN

Method = Named | FairRate
"""A way to forecast: a model, "best", "recent-rate", or the baseline."""

DEFAULT_METHODS = (DRIFTING, RECENT_RATE, BEST, DEFAULT_MODEL)
LEAST_FAULTS = 10
"""The failures that must have been seen before a forecast is scored."""
LEAST_INTERVALS = 6
"""The intervals that must have been seen too, where failures are counted."""

_MOST_ORIGINS = 24
_ORIGINS_PER_PERIOD = 4
_FEW_PERIODS = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RollingOriginBacktest(Result):
    """How well each method forecast the failures in a period. Index it by a model's name for that one's score."""

    wording = ROLLING_ORIGIN

    scores: list[RollingScore]
    """Those of the methods that were asked for, the lowest CRPS first."""
    baseline: RollingScore
    """The score of "fair-rate"."""
    constants: FairRate
    """The baseline's settings, which depend on the history and the period."""
    period: float
    times: Floats
    """The origins: the times at which the forecasts were made."""
    observed: Floats
    """The count that followed each origin."""
    open_bugs: OpenBugScores | None = None
    """The record of the forecasts of open bugs, where the data has dates of resolution."""
    data: Failures
    diagnostics: Sequence[Diagnostic]

    predicts = "periods"

    def __getitem__(self, model: str) -> RollingScore:
        for score in self.records:
            if score.model == model:
                return score
        raise unknown("model", model, (score.model for score in self.records), " in this backtest")

    @property
    def best(self) -> RollingScore:
        """The score with the lowest CRPS."""
        return self.scores[0]

    @property
    def models(self) -> list[RollingScore]:
        """The scores, under the name that they have in the JSON."""
        return self.scores

    @property
    def records(self) -> list[RollingScore]:
        """The scores, with the baseline's among them even if it was not asked for."""
        return self.scores if self.baseline in self.scores else [*self.scores, self.baseline]

    @property
    def leads(self) -> dict[str, Lead]:
        """How far each model was ahead of the baseline, by name."""
        return {score.model: score.lead for score in self.scores if score.lead}

    @property
    def inputs(self) -> Json:
        """The settings that its page lists."""
        return {"period": self.period}

    def content(self) -> Json:
        return {
            "best": self.best.model,
            "predicts": self.predicts,
            "period": self.period,
            "times": self.times,
            "observed": self.observed,
            "models": [score.content() for score in self.models],
            "baseline": self.baseline.content() | {"constants": asdict(self.constants)},
            "data": self.data,
        } | ({"open_bugs": self.open_bugs} if self.open_bugs else {})


def _poisson_counts(mean: float) -> Floats:
    means = np.full(PATHS, np.fmin(mean, random_numbers.LARGEST_MEAN))
    return random_numbers.chances(0, PATHS).counts(means)


def _mean_at_recent_rate(past: Failures, length: float) -> float:
    now = past.worked.observed_until
    recent = float(np.diff(past.worked.seen_by(now * np.array([1 - RECENT, 1])))[0])
    return recent * (length * past.pace) / (RECENT * now)


def _forecast_under(method: Method, past: Failures, length: float) -> tuple[Floats, bool]:
    """Draws of the count, and whether the method gave them. Without a fit, the mean rate so far stands in."""
    if isinstance(method, FairRate):
        return method.counts(past, length), True
    if method == RECENT_RATE:
        return _poisson_counts(_mean_at_recent_rate(past, length)), True
    basis = estimate(past, chosen_model(method), PREDICTION, threads=1)
    if basis.posterior:
        return basis.posterior.counts(length), True
    if not (basis.fit and basis.is_usable):
        return _poisson_counts(past.faults * length * past.pace / past.worked.observed_until), False
    with np.errstate(all="ignore"):
        mean = float(basis.fit.future().expected(length)[0, 0])
    return _poisson_counts(mean), True


def counts_under(method: Method, past: Failures, length: float) -> Floats:
    """Draws of the count in the next length of time. A fitted model gives only a Poisson mean."""
    return _forecast_under(method, past, length)[0]


def scored_forecast(data: Failures, start: float, end: float, method: Method) -> ScoredForecast:
    """Forecast the count from `start` to `end` with what was known at `start`, and score it.

    Neither time may lie inside an interval with counted failures.
    """
    observed = float(np.diff(data.seen_by(np.array([start, end])))[0])
    counts, had_fit = _forecast_under(method, known_at(data, start, end), end - start)
    return ScoredForecast.of(counts, observed, had_fit)


def _windows_of(data: Failures, period: float) -> list[Interval]:
    """Evenly spread periods within the history, by start and end. For counts, they are made of whole intervals."""
    ends = data.ends
    seen = np.cumsum(data.counts + data.exact)
    enough = max(int(np.searchsorted(seen, LEAST_FAULTS)), 0 if data.has_exact_times else LEAST_INTERVALS - 1)
    if enough >= len(ends):
        return []
    first = max(float(ends[enough]), period / _FEW_PERIODS)
    last = data.observed_until * (1 + ROUNDING) - period
    count = min(_MOST_ORIGINS, 1 + int((last - first) / period * _ORIGINS_PER_PERIOD)) if last >= first else 0
    starts = np.linspace(last, first, count)[::-1]
    if data.has_exact_times:
        return [(start, start + period) for start in starts.tolist()]
    starts = np.unique(ends[np.searchsorted(ends, starts * (1 + ROUNDING), "right") - 1])
    stops = ends[np.searchsorted(ends, (starts + period) * (1 + ROUNDING), "right") - 1]
    return [
        (start, stop) for start, stop in zip(starts.tolist(), stops.tolist(), strict=True) if stop > start
    ]


def _model_of(method: Named) -> Model | None:
    """The model behind a method, or None for those that are no one model."""
    return None if method in (BEST, RECENT_RATE, FAIR_RATE) else any_model(method)


def _has_posterior(method: Named) -> bool:
    return (model := _model_of(method)) is not None and not model.capabilities.has_likelihood


def _methods_named(names: Names) -> list[Named]:
    """Each method once: the usual ones, then other posteriors, then other fitted models."""
    asked = listed(names) or DEFAULT_METHODS
    usual = (*DEFAULT_METHODS, FAIR_RATE)
    others = [resolved(name) for name in asked if name not in usual]
    posteriors = dict.fromkeys(filter(_has_posterior, others))
    fitted = models_named([name for name in others if name not in posteriors], ())
    return [*(name for name in usual if name in asked), *posteriors, *(model.reference for model in fitted)]


def _unused_by(methods: Sequence[Named], data: Failures, last_start: float) -> list[Diagnostic]:
    """The diagnostics for the conditions that some of the methods, or the baseline, could not use."""
    names = list(dict.fromkeys([*map(name_of, methods), FAIR_RATE]))
    unfitted = {FAIR_RATE, RECENT_RATE, *map(name_of, filter(_has_posterior, methods))}
    models = filter(None, map(_model_of, methods))
    covariate_takers = {model.name for model in models if model.capabilities.takes_covariates}
    return unused_conditions(
        data,
        last_start,
        without_changes=[name for name in names if name in unfitted],
        without_covariates=[name for name in names if name != BEST and name not in covariate_takers],
    )


def _missing_fits(scores: Sequence[RollingScore]) -> list[Diagnostic]:
    """A diagnostic for each model that had no fit at some of the origins."""
    return [
        Diagnostic(
            "missing-fits",
            f"{score.model} had no fit at {missing} of the {len(score.forecasts)} times. "
            "There the mean rate so far was scored in its place.",
        )
        for score in scores
        if (missing := sum(not forecast.had_fit for forecast in score.forecasts))
    ]


def _too_few_periods(covered: float, period: float) -> list[Diagnostic]:
    """A diagnostic, if the span that the forecasts cover is too short to rank methods."""
    text = f"These forecasts cover under {_FEW_PERIODS} separate periods, so the ranking is largely chance."
    return [Diagnostic("too-few-periods", text)] if covered < _FEW_PERIODS * period else []


def _backtest_in(
    windows: Sequence[Interval], data: Failures, period: float, methods: Sequence[Named], threads: int | None
) -> RollingOriginBacktest:
    """Score the methods and the baseline in each window."""
    fair_rate = fair_rate_for(data, period)
    rivals = [method for method in methods if method != FAIR_RATE]

    def forecasts_in(window: Interval) -> list[ScoredForecast]:
        return [scored_forecast(data, *window, method) for method in (fair_rate, *rivals)]

    of_baseline, *of_rivals = zip(*in_order(forecasts_in, windows, threads), strict=True)
    baseline = RollingScore(FAIR_RATE, of_baseline)
    covered = windows[-1][1] - windows[0][0]
    separate = covered / float(np.mean([stop - start for start, stop in windows]))
    scores = []
    for method, forecasts in zip(rivals, of_rivals, strict=True):
        score = RollingScore(name_of(method), forecasts)
        scores.append(replace(score, lead=Lead.in_one_history(score.gains_over(baseline), separate)))
    if FAIR_RATE in methods:
        scores.append(baseline)
    scores.sort(key=lambda score: score.crps)
    times = np.array([start for start, _ in windows])
    return RollingOriginBacktest(
        scores=scores,
        baseline=baseline,
        constants=fair_rate,
        period=period,
        times=times,
        observed=np.array([forecast.observed for forecast in of_baseline]),
        open_bugs=open_bug_scores(data, windows, threads),
        data=data,
        diagnostics=[
            *diagnostics.of_data(data, with_resolutions=True),
            *_unused_by(methods, data, times[-1]),
            *_missing_fits(scores),
            *_too_few_periods(covered, period),
        ],
    )


def rolling_origin_backtest(
    data: Failures, period: float, models: Names, threads: int | None
) -> RollingOriginBacktest:
    """Score each model's forecasts of a period, from origins that are spread over the history."""
    methods = _methods_named(models)
    if not (windows := _windows_of(data, period)):
        counted = (
            "" if data.has_exact_times else f" and {LEAST_INTERVALS} intervals, and be no shorter than one"
        )
        problem = (
            f"No period of {data.span(period)} fits into this history of {data.span(data.observed_until)}. "
            f"It must come after the first {LEAST_FAULTS} failures{counted}."
        )
        raise InputError(Message(problem, " Give another ", Option("period"), "."))
    return _backtest_in(windows, data, period, methods, threads)


def drifting_backtest(data: Failures, period: float) -> RollingOriginBacktest | None:
    """The drifting model's backtest over this period, or else over one that the history allows; or None."""
    data = from_first_report(data)
    for length in (period, float(f"{data.observed_until / 5:.1g}")):
        if len(windows := _windows_of(data, length)) >= _ORIGINS_PER_PERIOD:
            return _backtest_in(windows, data, length, [DRIFTING], threads=1)
    return None
