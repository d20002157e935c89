"""`predict`: how reliable the software is, and will be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...catalogue.curves import BEST, DRIFTING
from ...catalogue.questions import MISSION, PATHS, PERIOD, QUANTILES, TARGET
from ...data import read_failures
from ...errors import whole_number
from ...inference import trend_tests
from ...inference.direction import FALLING, NO_FALL, assumed_fall, direction_of
from ...inference.fitted_model import Fit
from ...inference.fitting import fit, unused_power
from ...inference.model_averaging import averaged
from ...inference.posteriors import Posterior, posterior_of
from ...inference.ranking import Fits
from ...inference.second_opinion import second_opinion
from ...inference.selection import PLAUSIBLE, akaike_weights, cautions, no_answer, no_estimate, no_growth
from ...models import draws
from ...models.bayes.model_average import ModelAverage
from ...models.futures import CurveFuture, Future, MixedFuture, future_of
from ...models.registry import Named, is_posterior
from ...options import LEVEL
from ...results.answer import Answer, Json, Table, show
from ...results.column_labels import labels_of
from ...values import Floats, checked, single

if TYPE_CHECKING:
    from ...data import DataSource

_NAMES = ("faults_left", "intensity", "mtbf", "expected_failures", "reliability", "time_to_target")
_MEANS = ("expected_failures", "reliability")  # over paths; the others are medians

Measure = Callable[[Future], Floats]


def _measures(period: float, mission: float, target: float | None, ahead: Future) -> Floats:
    """A column for each of the first `_NAMES`."""
    columns = [ahead.faults_left(), ahead.hazard(), ahead.mtbf(), ahead.expected(period)]
    columns.append(np.exp(-ahead.exposure(mission)))
    return np.hstack(columns if target is None else [*columns, ahead.time_to(target, mission)])


@dataclass(frozen=True)
class _OverDraws:
    basis: Posterior
    level: float
    fit, status = None, "ok"

    @property
    def model(self) -> str:
        return self.basis.model

    @cached_property
    def future(self) -> MixedFuture:
        return MixedFuture(CurveFuture(self.basis.draws(PATHS, 0).curves))

    def summary(self, measure: Measure) -> Floats:
        """[mean, median, low or high; column]."""
        drawn = measure(self.future.each)
        bounds = np.array(
            [draws.quantiles(column, (0.5, 0.5 - self.level / 2, 0.5 + self.level / 2)) for column in drawn.T]
        )
        return np.vstack([drawn.mean(axis=0), bounds.T])

    def warnings(self, period: float, expected: float) -> list[str]:
        if not isinstance(self.basis, ModelAverage):
            return list(self.basis.cautions)
        return (
            self.basis.cautions
            + second_opinion(self.basis.data, self.model, lambda _: expected, period).warnings
        )


@dataclass(frozen=True)
class _OverFits:
    basis: Fits
    level: float

    @property
    def fit(self) -> Fit:
        return self.basis.best or self.basis[0]

    @property
    def model(self) -> str:
        return self.fit.model

    @property
    def status(self) -> str:
        return self.fit.status

    def _future(self, fit: Fit, states: Floats) -> Future:
        return future_of(fit._model, states, self.basis.data.faults, self.basis.data.quiet)

    @property
    def future(self) -> Future | None:
        return self._future(self.fit, self.fit._record) if self.fit._runs_on else None

    def summary(self, measure: Measure) -> Floats:
        """The same, with the chosen fit's value as mean and median. The bounds allow for its plausible rivals."""
        chosen = self.fit
        rivals = (fit for fit in self.basis if fit.status == "ok" and fit.aic - chosen.aic <= PLAUSIBLE)
        fits = [chosen, *(fit for fit in rivals if fit is not chosen)]
        estimates = [measure(self._future(fit, fit._record)) for fit in fits]
        regions = [fit._bounds(measure(self._future(fit, fit._plausible))) for fit in fits]
        bounds = averaged(estimates, regions, np.array(akaike_weights([fit.aic for fit in fits])), self.level)
        return np.vstack([estimates[0], estimates[0], bounds])

    def warnings(self, period: float, expected: float) -> list[str]:
        data, chosen, trend = self.basis.data, self.fit, self.basis.trend
        found = [*self.basis._unused, *([] if trend.grows else [no_growth(trend)])]
        if not chosen._runs_on:
            return [*found, no_estimate(chosen), no_answer(data, period)]
        doubts = second_opinion(data, chosen.model, lambda _: expected, period).warnings
        return (
            found + cautions(chosen, chosen) + (doubts or ([] if trend.grows else [no_answer(data, period)]))
        )


class Prediction(Answer):
    """Each measure is an attribute, NaN where there is no answer, and has its interval in `intervals`.

    They are faults_left, intensity, mtbf, expected_failures, reliability and time_to_target (infinite for never).
    `gaps[k][q]` is the q-quantile of the k-th next gap.
    """

    faults_left: float
    intensity: float
    mtbf: float
    expected_failures: float
    reliability: float
    time_to_target: float

    def __init__(self, over: _OverDraws | _OverFits, inputs: Json, shares: Floats, steps: list[int]) -> None:
        self._over, self.inputs = over, inputs
        self.data, self.model, self.status = (
            over.basis.data,
            over.model,
            over.status,
        )
        self._values = dict.fromkeys(_NAMES, math.nan)
        self.intervals: dict[str, tuple[float, float]] = {}
        self.gaps: dict[int, dict[float, float]] = {}
        if future := over.future:
            with np.errstate(all="ignore"):
                found = over.summary(
                    partial(_measures, inputs["period"], inputs["mission"], inputs["target"])
                )
                for k in steps:
                    self.gaps[k] = dict(
                        zip(shares.tolist(), future.quantile(shares, k)[0].tolist(), strict=True)
                    )
            for name, (mean, median, low, high) in zip(_NAMES, found.T.tolist(), strict=False):
                self._values[name], self.intervals[name] = mean if name in _MEANS else median, (low, high)
            if isinstance(over.basis, ModelAverage):  # its quadrature has more digits than its draws
                self._values["expected_failures"] = over.basis.expected(inputs["period"])
        # Under a posterior, a target that is still to be reached may owe its time to the prior alone.
        waits = isinstance(over, _OverDraws) and self._values["time_to_target"] > 0
        self._direction = direction_of(self.data) if waits else FALLING
        if self._is_out_of_sight:
            soonest = self.intervals["time_to_target"][0]
            self._values["time_to_target"] = math.inf
            self.intervals["time_to_target"] = math.inf if soonest else 0.0, math.inf
        vars(self).update(self._values)
        self.warnings = [
            *self.data.warnings,
            *assumed_fall(self._direction, self.model),
            *over.warnings(inputs["period"], self.expected_failures),
        ]

    @property
    def _is_out_of_sight(self) -> bool:
        """A Bayesian curve keeps its time, under a warning, since its priors may be the user's own knowledge."""
        return self.model == DRIFTING and self._direction != FALLING

    @property
    def headline(self) -> str:
        if not self.intervals:
            return "The data gives no prediction."
        span = self.data.span

        def interval(name: str, form: str) -> str:
            low, high = self.intervals[name]
            level = f"{self._over.level * 100:g}% interval"
            return "" if math.isnan(low) else f" ({level} {low:{form}} to {high:{form}})"

        left = f", and {self.faults_left:,.1f} faults are left{interval('faults_left', ',.1f')}"
        found = (
            f"Under {self.model}, the mean number of failures in the next {span(self.inputs['period'])} is "
            f"{self.expected_failures:,.1f}{interval('expected_failures', ',.1f')}"
            f"{left if math.isfinite(self.faults_left) and self.model != DRIFTING else ''}. "
            f"A mission of {span(self.inputs['mission'])} passes without failure with probability "
            f"{self.reliability:.3g}{interval('reliability', '.3g')}."
        )
        if self.inputs["target"] is None:
            return found
        if self._is_out_of_sight:
            return f"{found} {NO_FALL[self._direction]}, so the target of {self.inputs['target']:g} is not in sight."
        when = {0: "already met", math.inf: "never reached"}.get(self.time_to_target)
        when = when or f"reached after {span(self.time_to_target)} more"
        return f"{found} The target of {self.inputs['target']:g} is {when}."

    def tables(self) -> list[Table]:
        labels = (
            "faults left",
            "failure intensity now",
            "MTBF",
            f"failures in the next {show(self.inputs['period'])}",
            f"reliability over {show(self.inputs['mission'])}",
            f"further testing to reach {show(self.inputs['target'])}",
        )
        named = zip(_NAMES, labels, strict=True)
        rows = [
            [label, self._values[name], *self.intervals[name]]
            for name, label in named
            if name in self.intervals
        ]
        found = [Table("", ["quantity", "estimate", f"{self._over.level * 100:g}% from", "to"], rows)]
        if self.gaps:
            header = ["gap", *(f"{label}%" for label in labels_of([q * 100 for q in self.gaps[1]]))]
            rows = [["next" if k == 1 else f"{k} ahead", *values.values()] for k, values in self.gaps.items()]
            found.append(Table("Quantiles of coming gaps (inf: that failure may never come)", header, rows))
        return found

    def group_row(self) -> Json:
        low, high = self.intervals.get("expected_failures", (None, None))
        found = {"seen": self.data.faults, "model": self.model, "status": self.status}
        found |= {
            "period": self.inputs["period"],
            "expected": self.expected_failures,
            "from": low,
            "to": high,
        }
        return found | {
            "faults left": self.faults_left,
            "mission": self.inputs["mission"],
            "reliability": self.reliability,
        }

    def content(self) -> Json:
        asked, fit = self.inputs["target"] is not None and self.intervals, self._over.fit
        return {
            "model": self.model,
            "status": self.status,
            **self._values,
            "target_reachable": math.isfinite(self.time_to_target) if asked else None,
            "target_date": self.data.date(self.data.observed_until + self.time_to_target),
            **{f"{name}_interval": bounds for name, bounds in self.intervals.items()},
            "level": self._over.level,
            "gaps": self.gaps,
            "parameters": fit and fit.parameters,
            "limit": fit and fit.limit,
            "inputs": self.inputs,
            "data": self.data.summary(),
            "trend": (fit._trend if fit else trend_tests.trend(self.data))._asdict(),
        }


def predict(
    data: "DataSource",
    model: Named | None = None,
    *,
    period: float | None = None,
    mission: float | None = None,
    target: float | None = None,
    ahead: int | Sequence[int] = (),
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
) -> Prediction:
    """Predict faults left, failures to come and reliability from the end of the data, with intervals.

    Args:
        data: What `read_failures` takes or returns.
        model: A name from `relgrid models`, a `Curve`, a `Bayes` or a model file. By default, the best by AIC.
        period: The span over which failures are counted. By default, a tenth of that observed.
        mission: The span over which reliability is judged. By default, the mean gap.
        target: A reliability over the mission, for the time until it is reached.
        ahead: For each k in it, the k-th next gap gets quantiles, as the next one does.
        quantiles: Their probabilities.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall.
        level: The confidence level of the intervals.
        threads: By default, all cores.

    Example:
        >>> from relgrid import predict
        >>> round(predict("examples/sys1.csv", "goel-okumoto").faults_left, 1)
        6.9
    """
    failures, level = read_failures(data), single(LEVEL, level)
    span = failures.observed_until
    inputs = {
        "period": single(PERIOD, float(f"{span / 10:.2g}") if period is None else period),
        "mission": single(
            MISSION, float(f"{span / max(failures.faults, 1):.2g}") if mission is None else mission
        ),
        "target": None if target is None else single(TARGET, target),
    }
    steps = sorted({1, *(whole_number("ahead", k, 1, 10**9) for k in np.ravel(ahead).tolist())})
    asked = inputs, np.ravel(checked(QUANTILES, quantiles)), steps
    if model and is_posterior(model):
        answer = Prediction(_OverDraws(posterior_of(model, failures), level), *asked)
        answer.warnings = [*answer.warnings, *unused_power(power, is_used=False)]
        return answer
    fits = fit(
        failures, None if model in (None, BEST) else [model], power=power, level=level, threads=threads
    )
    return Prediction(_OverFits(fits, level), *asked)
