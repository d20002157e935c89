"""What `release` and `warranty` share: the choice of a model, the bootstrap, and the other models' answers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, whole_number
from ..inference.bootstrap import bootstrap, percentiles, too_few
from ..inference.fitted_model import Fit
from ..inference.fitting import PLAUSIBLE, Fits, cautions, fit, no_estimate, no_growth
from ..models.curves import Curves
from ..models.registry import CURVES, lookup_model
from ..results.answer import Table, about
from ..values import Floats

Solver = Callable[[Curves], Mapping[str, Floats]]
"""A column per output. The first is the time chosen, and the second its cost."""


@dataclass(frozen=True)
class Decision:
    fits: Fits
    fit: Fit | None
    status: str
    values: dict[str, float]
    """NaN where there is no answer."""
    intervals: dict[str, tuple[float, float]]
    alternatives: list[dict[str, Any]]
    resampled: Curves | None
    warnings: list[str]

    @property
    def curve(self) -> Curves:
        assert self.fit is not None
        return Curves.of(self.fit._record)

    def content(self) -> dict[str, Any]:
        return {
            "model": self.fit and self.fit.model,
            "status": self.status,
            **self.values,
            **{f"{name}_interval": bounds for name, bounds in self.intervals.items()},
            "level": self.fits.level,
            "parameters": self.fit and self.fit.parameters,
            "limit": self.fit and self.fit.limit,
            "models": self.alternatives,
            "data": self.fits.data.summary(),
            "trend": self.fits.trend._asdict(),
        }

    def tables(self, labels: Mapping[str, str]) -> list[Table]:
        percent = f"{self.fits.level * 100:g}%"
        rows = [[label, self.values[name], *self.intervals[name]] for name, label in labels.items()]
        found = [Table("", ["quantity", "estimate", f"{percent} from", "to"], rows)]
        if self.alternatives:
            header = ["model", "AIC above best", *(labels[name] for name in list(self.values)[:2])]
            found.append(Table("Plausible models", header, [list(row.values()) for row in self.alternatives]))
        return found


def curve_model(name: str | None, question: str) -> None:
    if name is not None and not lookup_model(name).is_curve:
        raise InputError(
            f"{name} is a model of gaps, and {question} needs a growth curve: {', '.join(CURVES)}."
        )


def can_answer(chosen: Fit) -> bool:
    """Whether a fit has a curve to decide on. A limit will do, if it is one in which failures slow down."""
    if chosen.status == "ok" or not chosen._runs_on:
        return chosen._runs_on
    curve = Curves.of(chosen._record)
    now, later = curve.rate(curve.horizon * [1, 2])[0]
    return later < now


def decide(
    data: Any, model: str | None, solve: Solver, level: float, resamples: int, seed: int, threads: int | None
) -> Decision:
    """Without `model`, take the best by AIC under which the time and its cost are finite."""
    whole_number("resamples", resamples, 0, 10**6)
    fits: Fits = fit(data, CURVES, level=level, threads=threads)
    usable = [each for each in fits if each._runs_on and (each.status == "ok" or each.model == model)]
    columns = solve(
        Curves.of(np.reshape([each._record for each in usable], (len(usable), len(fits[0]._record))))
    )
    time, cost, *_ = columns
    answers = {
        each.model: {name: float(c[row, 0]) for name, c in columns.items()} for row, each in enumerate(usable)
    }
    best = fits.best or fits[0]
    chosen = fits[model] if model else None
    if model is None and fits.trend.grows and fits.best and usable:
        finite = (
            each for each in usable if math.isfinite(answers[each.model][time] + answers[each.model][cost])
        )
        chosen = next(finite, usable[0])
    alternatives: list[dict[str, Any]] = [
        {"model": each.model, "aic_above_best": round(each.aic - best.aic, 2)}
        | {name: answers[each.model][name] for name in (time, cost)}
        for each in usable
        if each is chosen or each.aic - best.aic <= PLAUSIBLE
    ]

    status, warnings = ("ok", []) if fits.trend.grows else ("no-growth", [no_growth(fits.trend)])
    intervals, resampled = dict.fromkeys(columns, (math.nan, math.nan)), None
    if chosen is None or not can_answer(chosen):
        if chosen is not None or fits.best is None:
            status = (chosen or best).status
            warnings.append(no_estimate(chosen or best))
        return Decision(
            fits, chosen, status, dict.fromkeys(columns, math.nan), intervals, alternatives, None, warnings
        )

    values = answers[chosen.model]
    warnings += cautions(chosen, fits) + too_few(resamples, fits.level)
    if resamples:
        resampled = bootstrap(chosen._model, fits.data, resamples, seed, threads)
        intervals = {name: percentiles(column[:, 0], fits.level) for name, column in solve(resampled).items()}
        if len(resampled) < 0.95 * resamples:
            lost = resamples - len(resampled)
            warnings.append(
                f"{lost:,} of {resamples:,} resamples could not be fitted, so the intervals are too narrow."
            )
    rivals = [row[time] for row in alternatives]
    if min(rivals) < intervals[time][0] or max(rivals) > intervals[time][1]:
        ends = (fits.data.moments if time == "time" else about)((min(rivals), max(rivals)))
        warnings.append(
            f"Plausible models put the {time} anywhere from {ends}, beyond the interval, "
            f"which holds only if {chosen.model} is right."
        )
    if math.isinf(values[time]) and status == "ok":
        status = "no-finite-optimum"
    return Decision(fits, chosen, status, values, intervals, alternatives, resampled, warnings)
