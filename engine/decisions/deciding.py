"""What `release` and `warranty` share: the choice of a model, the bootstrap, and the other models' answers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..catalogue.curves import BEST
from ..data.failures import Failures
from ..errors import whole_number
from ..inference.bootstrap import bootstrap, too_few
from ..inference.fitted_model import Fit
from ..inference.fitting import Fits, fit
from ..inference.selection import PLAUSIBLE, select
from ..models.curves import Curves
from ..models.registry import CURVES, lookup_curve
from ..results.answer import Json, Table, about
from ..results.status import WORDS
from ..values import Floats

_FEW_LOST = 0.05  # of the resamples

Solver = Callable[[Curves], Mapping[str, Floats]]
"""A column per output. The first is the time chosen, the second its cost, and one is `status`."""


@dataclass(frozen=True)
class Decision:
    fits: Fits
    fit: Fit | None
    status: str
    values: dict[str, float]
    """NaN where there is no answer."""
    intervals: dict[str, tuple[float, float]]
    alternatives: list[Json]
    warnings: list[str]

    @property
    def curve(self) -> Curves:
        assert self.fit is not None
        return self.fit._curves

    def content(self) -> Json:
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


def curve_named(model: str | None, question: str) -> str | None:
    """None where the data is to choose."""
    return None if model is None or model == BEST else lookup_curve(model, question).name


def decide(
    failures: Failures,
    model: str | None,
    solve: Solver,
    level: float,
    resamples: int,
    seed: int,
    threads: int | None,
) -> Decision:
    whole_number("resamples", resamples, 0, 10**6)
    fits = fit(failures, CURVES, level=level, threads=threads)
    usable = [each for each in fits if each._runs_on and (each.status == "ok" or each.model == model)]
    columns = solve(Curves.of(np.reshape([each._record for each in usable], (-1, len(fits[0]._record)))))
    time, cost, *_ = names = [name for name in columns if name != "status"]
    answers = {
        each.model: {name: float(column[row, 0]) for name, column in columns.items()}
        for row, each in enumerate(usable)
    }
    status, chosen, warnings = select(
        list(fits), model, [name for name, answer in answers.items() if math.isfinite(answer[cost])]
    )
    if model is None and status != "ok":
        chosen, warnings = None, warnings[:1] if chosen else warnings
    best, shown = fits.best or fits[0], fits[model] if model else chosen
    alternatives: list[Json] = [
        {"model": each.model, "aic_above_best": round(each.aic - best.aic, 2)}
        | {name: answers[each.model][name] for name in (time, cost)}
        for each in usable
        if each is shown or each.aic - best.aic <= PLAUSIBLE
    ]
    intervals = dict.fromkeys(names, (math.nan, math.nan))
    if chosen is None:
        return Decision(
            fits, shown, status, dict.fromkeys(names, math.nan), intervals, alternatives, warnings
        )

    values = answers[chosen.model]
    warnings += too_few(resamples, fits.level)
    if resamples:
        draws = bootstrap(CURVES[chosen.model], failures, resamples, seed, threads)
        drawn = solve(draws.curves)
        intervals = {name: draws.interval(drawn[name][:, 0], fits.level) for name in names}
        if (lost := resamples - len(draws)) > _FEW_LOST * resamples:
            warnings.append(
                f"{lost:,} of {resamples:,} resamples could not be fitted, so the intervals are too narrow."
            )
    rivals = [row[time] for row in alternatives]
    if min(rivals) < intervals[time][0] or max(rivals) > intervals[time][1]:
        ends = (failures.moments if time == "time" else about)((min(rivals), max(rivals)))
        warnings.append(
            f"Plausible models put the {time} anywhere from {ends}, beyond the interval, "
            f"which holds only if {chosen.model} is right."
        )
    own = WORDS[int(values.pop("status"))]
    if status == "ok":
        status = "not-finite" if own == "ok" and math.isinf(values[cost]) else own
    return Decision(fits, chosen, status, values, intervals, alternatives, warnings)
