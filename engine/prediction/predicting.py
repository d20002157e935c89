"""`predict`: how reliable the software is, and will be."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..catalogue.curves import BEST
from ..catalogue.questions import MISSION, PERIOD, QUANTILES, TARGET
from ..errors import whole_number
from ..inference.fitted_model import Fit
from ..inference.fitting import Fits, fit
from ..inference.selection import cautions, no_estimate, no_growth
from ..models.registry import lookup_model
from ..results.answer import Answer, Json, Table, show
from ..values import Floats, checked, single
from .forecasts import Forecast, forecast

if TYPE_CHECKING:
    from ..data import DataSource

_NAMES = ("faults_left", "intensity", "mtbf", "expected_failures", "reliability", "time_to_target")


def _measures(ahead: Forecast, period: float, mission: float, target: float | None) -> dict[str, Floats]:
    columns = [ahead.faults_left(), ahead.hazard(), ahead.mtbf(), ahead.expected(period)]
    columns.append(np.exp(-ahead.exposure(mission)))
    if target is not None:
        columns.append(ahead.time_to(target, mission))
    return {name: column[:, 0] for name, column in zip(_NAMES, columns, strict=False)}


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

    def __init__(self, fits: Fits, chosen: Fit, inputs: Json, quantiles: Floats, ahead: list[int]) -> None:
        self._fits, self._fit, self.inputs = fits, chosen, inputs
        self.data, self.model, self.status = fits.data, chosen.model, chosen.status
        self.warnings = [] if fits.trend.grows else [no_growth(fits.trend)]
        self._values = dict.fromkeys(_NAMES, math.nan)
        self.intervals: dict[str, tuple[float, float]] = {}
        self.gaps: dict[int, dict[float, float]] = {}
        if chosen._runs_on:
            self.warnings += cautions(chosen, fits.best or chosen)
            with np.errstate(all="ignore"):
                self._forecast(quantiles, ahead)
        else:
            self.warnings.append(no_estimate(chosen))
        vars(self).update(self._values)

    def _forecast(self, quantiles: Floats, ahead: list[int]) -> None:
        chosen, seen = self._fit, (self.data.faults, self.data.quiet)
        point = forecast(chosen._model, chosen._record, *seen)
        self._values |= {name: float(column[0]) for name, column in _measures(point, **self.inputs).items()}
        region = _measures(forecast(chosen._model, chosen._region.states, *seen), **self.inputs)
        self.intervals = {
            name: (float(np.fmin.reduce(c)), float(np.fmax.reduce(c))) for name, c in region.items()
        }
        for k in ahead:
            self.gaps[k] = dict(
                zip(quantiles.tolist(), point.quantile(quantiles, k)[0].tolist(), strict=True)
            )

    @property
    def headline(self) -> str:
        if not self.intervals:
            return "The data gives no prediction."
        span = self.data.span

        def interval(name: str, form: str) -> str:
            low, high = self.intervals[name]
            level = f"{self._fits.level * 100:g}% interval"
            return "" if math.isnan(low) else f" ({level} {low:{form}} to {high:{form}})"

        left = f", and {self.faults_left:,.1f} faults are left{interval('faults_left', ',.1f')}"
        found = (
            f"Under {self.model}, the mean number of failures in the next {span(self.inputs['period'])} is "
            f"{self.expected_failures:,.1f}{interval('expected_failures', ',.1f')}"
            f"{left if math.isfinite(self.faults_left) else ''}. "
            f"A mission of {span(self.inputs['mission'])} passes without failure with probability "
            f"{self.reliability:.3g}{interval('reliability', '.3g')}."
        )
        if self.inputs["target"] is None:
            return found
        when = {0: "already met", math.inf: "never reached"}.get(self.time_to_target)
        when = when or f"reached after {span(self.time_to_target)} more"
        return f"{found} The target of {self.inputs['target']:g} is {when}."

    def _tables(self) -> list[Table]:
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
        found = [Table("", ["quantity", "estimate", f"{self._fits.level * 100:g}% from", "to"], rows)]
        if self.gaps:
            header = ["gap", *(f"{q * 100:g}%" for q in self.gaps[1])]
            rows = [["next" if k == 1 else f"{k} ahead", *values.values()] for k, values in self.gaps.items()]
            found.append(Table("Quantiles of coming gaps (inf: that failure may never come)", header, rows))
        return found

    def _content(self) -> Json:
        asked = self.inputs["target"] is not None and self.intervals
        return {
            "model": self.model,
            "status": self.status,
            **self._values,
            "target_reachable": math.isfinite(self.time_to_target) if asked else None,
            "target_date": self.data.date(self.data.observed_until + self.time_to_target),
            **{f"{name}_interval": bounds for name, bounds in self.intervals.items()},
            "level": self._fits.level,
            "gaps": self.gaps,
            "parameters": self._fit.parameters,
            "limit": self._fit.limit,
            "inputs": self.inputs,
            "data": self.data.summary(),
            "trend": self._fits.trend._asdict(),
        }


def predict(
    data: "DataSource",
    model: str | None = None,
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
    """Predict faults left, failures to come and reliability from the end of the data, with profile intervals.

    Args:
        data: What `read_failures` takes or returns.
        model: A name from `relgrid models`. By default, the best by AIC.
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
    names = None if model in (None, BEST) else [lookup_model(str(model)).name]
    fits = fit(data, names, power=power, level=level, threads=threads)
    span = fits.data.observed_until
    inputs = {
        "period": single(PERIOD, float(f"{span / 10:.2g}") if period is None else period),
        "mission": single(
            MISSION, float(f"{span / max(fits.data.faults, 1):.2g}") if mission is None else mission
        ),
        "target": None if target is None else single(TARGET, target),
    }
    steps = sorted({1, *(whole_number("ahead", k, 1, 10**9) for k in np.ravel(ahead).tolist())})
    return Prediction(fits, fits.best or fits[0], inputs, np.ravel(checked(QUANTILES, quantiles)), steps)
