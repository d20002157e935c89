"""`backtest`: how well each model would have predicted, one step ahead, with a refit at every step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import layout as k

from ...catalogue.curves import BEST, FAIR_RATE, RECENT_RATE
from ...catalogue.questions import PERIOD
from ...data import read_failures
from ...data.failures import Failures
from ...data.timeline.window import known_at
from ...errors import InputError, unknown, whole_number
from ...inference.fitting import fit_batches, fit_each
from ...inference.goodness_of_fit import distance_from_uniform, kolmogorov_p
from ...models.curves import Curves
from ...models.model import Model
from ...models.records import has_state
from ...models.registry import Names, listed, models_named, usual_models
from ...models.samples import Samples
from ...results.answer import Answer, Json, Table
from ...results.status import WORDS
from ...values import Floats, Ints, single
from .rolling_origin import Replay, replay
from .unused import unused_conditions

if TYPE_CHECKING:
    from ...data import DataSource

_BIASED = 0.05  # the p-value of a u-plot
_DEFAULT_STEPS = 500
_DEFAULT_WORK = 2 * 10**6  # intervals refitted per model


@dataclass(frozen=True)
class Score:
    """One model's predictions, an entry per step: NaN where it had no fit."""

    model: str
    status: str
    predicted: Floats
    """The median gap, or the expected count."""
    u: Floats
    """The predicted probability of no more than what came; uniform if the predictions are right."""
    log_densities: Floats
    steps_at_limit: int
    power: int | None

    @property
    def prequential_loglik(self) -> float:
        """NaN unless every step was predicted: a sum over fewer would not be comparable."""
        return float(self.log_densities.sum())

    @property
    def u_distance(self) -> float:
        """Shows bias."""
        return distance_from_uniform(self.u[~np.isnan(self.u)])

    @property
    def y(self) -> Floats:
        sums = np.cumsum(-np.log1p(-np.minimum(self.u[~np.isnan(self.u)], 1 - 1e-16)))
        return sums[:-1] / sums[-1] if sums.any() else sums[:0]

    @property
    def y_distance(self) -> float:
        """Shows a trend that the model missed."""
        return distance_from_uniform(self.y)

    @property
    def variability(self) -> float:
        """The mean relative move of the prediction from step to step."""
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = abs(np.diff(self.predicted)) / self.predicted[:-1]
        return float(moves[np.isfinite(moves)].mean()) if np.isfinite(moves).any() else math.nan

    def content(self) -> Json:
        names = (
            "model",
            "status",
            "prequential_loglik",
            "u_distance",
            "y_distance",
            "variability",
            "steps_at_limit",
        )
        made = int(np.count_nonzero(~np.isnan(self.u)))
        more = {
            "steps_predicted": made,
            "u_p_value": kolmogorov_p(self.u_distance, made),
            "power": self.power,
        }
        return (
            {name: getattr(self, name) for name in names} | more | {"predicted": self.predicted, "u": self.u}
        )


class Backtest(Answer):
    """Scores in the order of their prequential likelihood; index them by model name. `best` is a Score, or None."""

    def __init__(
        self,
        failures: Failures,
        steps: Ints,
        observed: Floats,
        scores: list[Score],
        cautions: Sequence[str] = (),
    ) -> None:
        self.data, self.steps, self.observed = failures, steps, observed
        self.scores = sorted(
            scores, key=lambda s: (1, 0) if math.isnan(s.prequential_loglik) else (0, -s.prequential_loglik)
        )
        self.best = self.scores[0] if math.isfinite(self.scores[0].prequential_loglik) else None
        self._noun = "gaps" if failures.has_exact_times else "counts"
        self.warnings = [*failures.warnings, *cautions]
        if self.best and kolmogorov_p(self.best.u_distance, len(steps)) < _BIASED:
            self.warnings.append(
                f"Even {self.best.model} is biased: its u-plot distance is significant at 5%."
            )

    def __getitem__(self, model: str) -> Score:
        for score in self.scores:
            if score.model == model:
                return score
        raise unknown("model", model, (score.model for score in self.scores), " in this backtest")

    @property
    def headline(self) -> str:
        span = f"{self._noun} {self.steps[0]:,} to {self.steps[-1]:,}"
        if self.best is None:
            return f"No model gave a chance to all of {span}. Start later, or compare u-plots."
        distance = f"a u-plot distance of {self.best.u_distance:.2f}"
        return f"One step ahead, {self.best.model} predicted {span} best, with {distance}."

    def tables(self) -> list[Table]:
        header = [
            "model",
            "status",
            "prequential loglik",
            "u-plot",
            "y-plot",
            "variability",
            "steps at a limit",
        ]
        rows = [
            [
                s.model,
                s.status,
                s.prequential_loglik,
                *np.round([s.u_distance, s.y_distance, s.variability], 3).tolist(),
                s.steps_at_limit,
            ]
            for s in self.scores
        ]
        return [Table("", header, rows)]

    def content(self) -> Json:
        return {
            "best": self.best and self.best.model,
            "predicts": self._noun,
            "first": int(self.steps[0]),
            "last": int(self.steps[-1]),
            "observed": self.observed,
            "models": [score.content() for score in self.scores],
            "data": self.data.summary(),
        }


def _gap_step(model: Model, records: Floats, before: Ints, gaps: Floats, lengths: Floats) -> list[Floats]:
    ahead = model.future(records, before.astype(float), 0.0)
    exposure = ahead.exposure(gaps)
    return [ahead.quantile(0.5), -np.expm1(-exposure), np.log(ahead.hazard(gaps)) - exposure]


def _count_step(model: Model, records: Floats, before: Ints, counts: Floats, lengths: Floats) -> list[Floats]:
    from scipy.special import gammaln, pdtr, xlogy

    means = model.future(records, 0, 0.0).exposure(lengths)
    logs = xlogy(counts, means) - means - gammaln(counts + 1)
    # A count's probability is a step; a point at random on it makes u uniform.
    return [means, pdtr(counts, means) - np.random.default_rng(0).random(means.shape) * np.exp(logs), logs]


def _refitted(
    data: Failures, models: list[Model], starts: Floats, lengths: Floats, threads: int | None
) -> list[Floats]:
    """Each model's records at each start, with the effort or the covariates that then came as the plan."""
    if not starts[0] > 0:
        raise InputError("No time has passed before the first step. Give a later start.")
    pasts = [known_at(data, start, start + length) for start, length in zip(starts, lengths, strict=True)]
    fits = fit_each(pasts, models, threads=threads)
    return [Curves.joined([each[model].record[None] for each in fits]).states for model in models]


def _steps(size: int, start: int | None) -> Ints:
    if size < 6:
        raise InputError(f"A backtest needs at least 6 gaps or intervals, and the data has {size}.")
    if start is None:
        start = max(size // 4 + 2, 6, size + 1 - min(_DEFAULT_STEPS, max(20, _DEFAULT_WORK // size)))
    return np.arange(whole_number("start", start, 2, size), size + 1)


@overload
def backtest(
    data: "DataSource",
    models: Names = ...,
    *,
    period: None = ...,
    start: int | None = ...,
    power: int | None = ...,
    threads: int | None = ...,
) -> Backtest: ...
@overload
def backtest(
    data: "DataSource", models: Names = ..., *, period: float, threads: int | None = ...
) -> Replay: ...
def backtest(
    data: "DataSource",
    models: Names = None,
    *,
    period: float | None = None,
    start: int | None = None,
    power: int | None = None,
    threads: int | None = None,
) -> Backtest | Replay:
    """Score models by how well they would have predicted each next gap or count, or the failures in a period.

    Where a step has no finite estimate, the limiting model predicts. A change point counts only for predictions that
    are made after it, and a warning names whatever a model could not use.

    Args:
        data: What `read_failures` takes or returns.
        models: A name from `relgrid models`, a `Curve` or a curve file; or several. By default, all that suit the data.
            With a period there are also "recent-rate" and "best", and the default is those, "drifting" and
            "goel-okumoto". Each is then compared with the baseline, "fair-rate".
        period: Forecast so far ahead, at up to 24 times in the history.
        start: The number of the first gap or count to predict. By default a quarter of the way in, and at most 500
            from the end.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall. By default the data before `start` chooses.
        threads: By default, all cores.

    Example:
        >>> from relgrid import backtest
        >>> backtest("examples/sys1.csv", ["jelinski-moranda", "geometric"]).best.model
        'geometric'
    """
    failures = read_failures(data)
    if period is not None:
        if start is not None or power is not None:
            raise InputError(
                "start and power are for predictions one step ahead. Leave them out, or the period."
            )
        return replay(failures, single(PERIOD, period), models, threads)
    models = listed(models)
    if periodic := [name for name in (BEST, RECENT_RATE, FAIR_RATE) if name in models]:
        raise InputError(f"{periodic[0]} is scored only over a period. Give a period, or name a model.")
    timed = failures.has_exact_times
    chosen = models_named(models, usual_models(failures, curves_only=not timed))
    if timed:
        lengths = observed = failures.gaps
        columns = [lengths, np.zeros(len(lengths)), np.ones(len(lengths))]
    else:
        # A failure that ties with the end of an interval counts in it.
        firsts = np.append(0, np.flatnonzero(failures.lengths > 0)[1:])
        lengths, observed = (
            np.add.reduceat(c, firsts) for c in (failures.lengths, failures.counts + failures.exact)
        )
        columns = [lengths, observed, np.zeros(len(lengths))]
    steps = _steps(len(lengths), start)
    first = slice(steps[0] - 1)
    opening = Failures(lengths[first], columns[1][first], columns[2][first] > 0)
    uneven = [model for model in chosen if failures.conditions or not model.capabilities.fits_in_batches]
    chosen = [*(even := [model for model in chosen if model not in uneven]), *uneven]
    forms = {
        model.name: int(fit_each([opening], [model], power)[0][0].parameters.get("power", 1))
        for model in even
        if model.capabilities.takes_power
    }
    samples = Samples(np.column_stack([np.zeros_like(steps), steps - 1]), *columns)
    found = fit_batches([model.batch_fitter(forms.get(model.name, 1)) for model in even], samples, threads)
    starts = np.cumsum(lengths)[steps - 2]
    found += _refitted(failures, uneven, starts, lengths[steps - 1], threads) if uneven else []

    scores = []
    for model, records in zip(chosen, found, strict=True):
        results, made = np.full((3, len(steps)), np.nan), has_state(records)
        if made.any():
            before = steps[made, None] - 1
            with np.errstate(all="ignore"):
                step = _gap_step if timed else _count_step
                results[:, made] = np.hstack(
                    step(model, records[made], before, observed[before], lengths[before])
                ).T
        if failures.conditions.effort and not timed:
            results[0] = results[0].round(6)  # an interval without effort expects exactly none
        status = WORDS[codes.OK if made.all() else int(records[~made][-1, k.STATUS])]
        at_limit = int(np.count_nonzero(made & (records[:, k.STATUS] == codes.NO_FINITE_MLE)))
        scores.append(
            Score(model.name, status, results[0], results[1], results[2], at_limit, forms.get(model.name))
        )
    plain = [model.name for model in chosen if not model.capabilities.takes_covariates]
    cautions = unused_conditions(failures, starts[-1], without_changes=(), without_covariates=plain)
    if power is not None and not forms:
        cautions.append("The power was not used: only littlewood-verrall has one, and it was not scored.")
    return Backtest(failures, steps, observed[steps - 1], scores, cautions)
