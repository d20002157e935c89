"""`version_up`: when to ship the next version, from a tracker export."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from ...batches.evaluation import evaluate
from ...catalogue.ito import MODEL, STEP
from ...catalogue.questions import COUNTING_STEP
from ...catalogue.version_up import EFFORTS, TARGET
from ...data import read_failures
from ...data.failures import Failures, refuse_uneven
from ...errors import InputError, no_effect, unknown, whole_number
from ...inference import trend_tests
from ...inference.diagnostics import (
    beyond_the_data,
    messages,
    no_growth,
    too_few_resamples,
    unused_without_intervals,
    usual_period,
)
from ...inference.second_opinion import Opinion, second_opinion
from ...models.draws import percentiles
from ...models.ito.growth_shapes import SHAPES
from ...models.ito.ito_fitter import METHODS, ItoFit, fit_path, resampled
from ...models.ito.observed_path import late_start, path_of
from ...options import LEVEL
from ...parameters import POSITIVE, Parameter
from ...results.answer import Answer, Json, Table, about, show
from ...values import Floats, settings, single
from ..optimality import beaten, rivals_of

if TYPE_CHECKING:
    from ...data import DataSource

_SIZE = Parameter("size", "", "a component's size", POSITIVE)
_FAR_WORSE = 25  # times the least mean squared error: five times its miss
_RESAMPLES = 1000
_LISTED = 10  # components in the table
_LARGEST_EXPONENT = 700  # that math.exp takes


@dataclass(frozen=True)
class _Window:
    whole: Failures
    parts: dict[str, Failures]


def _read_window(data: "DataSource", by: str | None, reading: Json) -> _Window:
    if isinstance(data, Failures) and (by or reading):
        raise InputError("by, since and the other reading options need a file or a table, not Failures.")
    refuse_uneven(whole := read_failures(data, **reading), "A version-up")
    parts = read_failures(data, by=by, **reading) if by else {}
    return _Window(whole, {name: part for name, part in parts.items() if part.faults})


def _sizes(window: _Window, given: Mapping[str, object] | None) -> Floats:
    if given is None:
        sizes = np.array([part.faults for part in window.parts.values()], dtype=float)
    else:
        if missing := [name for name in window.parts if name not in given]:
            raise InputError(
                f"The sizes lack the component '{missing[0]}'. Give one for each of the {len(window.parts)}."
            )
        sizes = np.array([single(_SIZE, given[name]) for name in window.parts])
    return sizes / sizes.sum()


def _one_of(name: str, value: str | None, choices: tuple[str, ...]) -> tuple[str, ...]:
    if value is not None and value not in choices:
        raise unknown(name, value, choices)
    return choices if value is None else (value,)


def _stems(names: tuple[str, ...]) -> str:
    return ", ".join(dict.fromkeys(name.partition("_")[0] for name in names))


def _row(fit: ItoFit) -> list[str | float]:
    return [fit.shape, fit.method, len(fit.sizes), fit.mse, fit.total, fit.rate, fit.sigma, _stems(fit.loose)]


def _policies(model: Json, inputs: Mapping[str, float], threads: int | None) -> Json:
    """The outputs of the policies that `inputs` asks for: least effort, a target, or both."""
    found: Json = {}
    if "fix_effort" in inputs:
        efforts: Json = {p.name: inputs[p.name] for p in EFFORTS}
        found |= evaluate("version-up-optimum", **model, **efforts, threads=threads)
    if "target" in inputs:
        asked: Json = {"dt": inputs["dt"], "target": inputs["target"]}
        found["target_time"] = evaluate("version-up-target", **model, **asked, threads=threads)["time"]
    return found


class VersionUp(Answer):
    """When to ship: at `time` for the least `effort`, or at `target_time` for the target; NaN if not asked for.

    Times count from the previous release. `parameters` are those of `sde-measures`; `loose` names the ones that the
    data does not pin down.
    """

    def __init__(
        self,
        window: _Window,
        fits: list[ItoFit],
        chosen: ItoFit,
        inputs: dict[str, float],
        level: float,
        resamples: int,
        seed: int,
        threads: int | None,
    ) -> None:
        self._window, self._fits, self._fit, self.inputs, self.level = window, fits, chosen, inputs, level
        self.data, self.parameters, self.loose = window.whole, chosen.parameters, chosen.loose
        self._likeliest = next(
            fit
            for fit in fits
            if (fit.method, fit.shape, len(fit.sizes)) == ("ml", chosen.shape, len(chosen.sizes))
        )
        found = _policies(self.parameters, inputs, 1)
        self.time, self.effort, self.target_time = (
            float(found.get(k, math.nan)) for k in ("time", "effort", "target_time")
        )
        self._trend = trend_tests.trend(self.data)
        self.status = found.pop("status", "ok")
        if self.status == "ok" and not self._trend.grows:
            self.status = "no-growth"
        if faults := self._faults():
            self.status, self.time, self.effort = "inconsistent", math.nan, math.nan
        self.intervals = dict.fromkeys(found, (math.nan, math.nan))
        if resamples and chosen.method == "ml" and not faults:
            drawn = _policies(resampled(chosen, resamples, seed), inputs, threads)
            self.intervals = {name: percentiles(drawn[name], level) for name in found}
        self._opinion = self._second_opinion()
        self.warnings = [
            *faults,
            *self.data.warnings,
            *self._cautions(),
            *messages(too_few_resamples(resamples * (chosen.method == "ml"), level)),
            *self._far_beyond(),
            *messages(self._opinion.diagnostics),
        ]

    def _faults(self) -> list[str]:
        if not math.isfinite(self.time):
            return []
        times, efforts = (
            rivals_of(self.time, self._fit.path.times[-1]),
            {p.name: self.inputs[p.name] for p in EFFORTS},
        )
        terms: Json = {**self.parameters, **efforts, "t": times}
        return messages(beaten(times, evaluate("version-up-effort", **terms, threads=1)["effort"], "time"))

    def date(self, time: float) -> datetime | None:
        return self.data.date(self._fit.path.start + time)

    def _moment(self, name: str) -> str:
        start, interval = self._fit.path.start, self.intervals[name]
        notes = [f"{self.data.span(getattr(self, name))} in"] if self.date(0) or start else []
        if interval[0] >= 0:
            notes.append(
                f"{self.level * 100:g}% interval {self.data.moments(start + end for end in interval)}"
            )
        return self.data.moment(start + getattr(self, name)) + (f" ({'; '.join(notes)})" if notes else "")

    def _quantiles(self, times: Floats, shares: Iterable[float]) -> Floats:
        """Quantiles of the count, under the fit by maximum likelihood."""
        spread = np.outer(
            [NormalDist().inv_cdf(share) for share in shares], self._likeliest.sigma * np.sqrt(times)
        )
        return self._likeliest.median(times) * np.exp(spread)

    def band(self, times: Floats) -> Floats:
        """Bounds that hold the count with probability `level`."""
        return self._quantiles(times, (0.5 - self.level / 2, 0.5 + self.level / 2))

    @property
    def _latest(self) -> float:
        """The later of the times advised, or 0 if none is finite."""
        return max((time for time in (self.time, self.target_time) if math.isfinite(time)), default=0.0)

    def _far_beyond(self) -> list[str]:
        return messages(beyond_the_data("The time", self._latest, self._fit.path.times[-1]))

    def _second_opinion(self) -> Opinion:
        """On the reports from now until the time advised, or over the usual period if that is longer."""
        now, count = self._fit.path.times[-1], self._fit.path.counts[-1]
        period = max(float(f"{self._latest - now:.3g}"), usual_period(self.data))
        end = np.array([now + period])
        with np.errstate(over="ignore"):
            # The model's paths can fall, and need not pass through today's count. A real count never falls.
            low, high, mean = np.maximum(np.append(self.band(end), self._fit.mean(end)) - count, 0.0).tolist()
        return second_opinion(self.data, "the Itô model", lambda _: mean, period, (low, high))

    def _cautions(self) -> list[str]:
        found = messages(no_growth(self._trend))
        found += late_start(self._fit.path, self.data)
        if self.loose:
            rates = sum(part["loose"] for part in self._components())
            names = _stems(self.loose).replace(
                "alpha", f"the rates of {rates} components" if rates else "alpha"
            )
            found.append(f"The data does not pin down {names}, so trust only the near future.")
        if self._fit.mse > _FAR_WORSE * self._fits[0].mse:
            found.append(
                f"The fit used misses the counts by {show(round(math.sqrt(self._fit.mse)))} on average, far more than "
                "the closest fit, so the model does not describe this window. Try one release's window."
            )
        if 0 < self.time < math.inf:
            cycle, versions = self.inputs["previous_cycle"], self.inputs["past_versions"]
            lateness = math.exp(min((self.time - cycle) / versions, _LARGEST_EXPONENT))
            if (1 - self.inputs["new_share"]) * lateness / versions > self.inputs["time_effort"]:
                found.append(
                    "The penalty for lateness sets this date more than the faults do. It grows e-fold every "
                    f"{self.data.span(versions)} (past_versions), so it depends on the unit of time."
                )
        return found

    @property
    def headline(self) -> str:
        said = []
        if self.status == "inconsistent":
            said.append("The time of least effort is withheld.")
        elif math.isinf(self.time):
            said.append("The effort falls for ever, so no time is best.")
        elif self.time == 0:
            said.append(
                f"Waiting never pays: the effort is least, at {about(self.effort)}, with no wait at all."
            )
        elif self.time > 0:
            past = " That is already past." if self.time < self._fit.path.times[-1] else ""
            word = "on" if self.date(self.time) else "at"
            said.append(
                f"Ship the next version {word} {self._moment('time')}, for an effort of {about(self.effort)}.{past}"
            )
        if "target" in self.inputs:
            when = (
                "is never reached"
                if math.isinf(self.target_time)
                else f"holds from {self._moment('target_time')}"
            )
            over = self.data.span(self.inputs["dt"])
            said.append(
                f"A probability of imperfect debugging of {self.inputs['target']:.3g} over {over} {when}."
            )
        if not said:
            return f"The {self._fit.shape} shape fits with MSE {about(self._fit.mse)}. For a date, give the efforts."
        if not self._trend.grows:
            said.insert(0, "No date can be relied on. Taken at its word, the model says:")
        return " ".join(said)

    def _components(self) -> list[Json]:
        return [
            {"component": name, "faults": part.faults, "p": self.parameters[f"p_{k}"]}
            | {"alpha": self.parameters[f"alpha_{k}"], "loose": f"alpha_{k}" in self.loose}
            for k, (name, part) in enumerate(self._window.parts.items(), 1)
        ]

    def tables(self) -> list[Table]:
        labels = {
            "time": "best time",
            "effort": "effort at that time",
            "target_time": "time that meets the target",
        }
        rows = [[labels[name], getattr(self, name), *bounds] for name, bounds in self.intervals.items()]
        header = ["quantity", "estimate", f"{self.level * 100:g}% from", "to"]
        found = [Table("", header, rows)] if rows else []
        rows = [["*" if fit is self._fit else "", *_row(fit)] for fit in self._fits]
        header = ["", "shape", "method", "components", "MSE", "Σp", "alpha", "sigma", "not pinned down"]
        found.append(Table(f"Fits from v = {show(self.parameters['v'])} (* is used)", header, rows))
        opinion = self._opinion
        title = f"A second opinion on the reports in the next {self.data.span(opinion.period)}"
        rows = [["the Itô model", round(opinion.expected, 0), None, None]]
        rows.append(["the drifting forecast", opinion.failures, *opinion.failures_interval])
        found.append(Table(title, ["model", "reports", "90% from", "to"], rows))
        if parts := sorted(self._components(), key=lambda part: -part["faults"]):
            title = (
                f"The largest {_LISTED} of {len(parts)} components" if len(parts) > _LISTED else "Components"
            )
            found.append(Table(title, list(parts[0]), [list(part.values()) for part in parts[:_LISTED]]))
        return found

    def content(self) -> Json:
        described = ("shape", "method", "mse", "loglik", "parameters", "loose")
        return {
            "status": self.status,
            "time": self.time,
            "effort": self.effort,
            "start": self._fit.path.start,
            "date": self.date(self.time),
            "target_time": self.target_time,
            "target_date": self.date(self.target_time),
            **{f"{name}_interval": bounds for name, bounds in self.intervals.items()},
            "level": self.level,
            **{name: getattr(self._fit, name) for name in described},
            "second_opinion": {
                "period": self._opinion.period,
                "failures": self._opinion.failures,
                "failures_interval": self._opinion.failures_interval,
                "model_failures": self._opinion.expected,
                "disagrees": bool(self._opinion.diagnostics),
            },
            "components": self._components(),
            "fits": [{name: getattr(fit, name) for name in described} for fit in self._fits],
            "inputs": self.inputs,
            "data": self.data.summary(),
            "trend": self._trend._asdict(),
        }


def _unused(answer: VersionUp, resamples: int, seed: int) -> list[str]:
    """Warnings for the options that were given in vain. The level always counts, since it sets the band."""
    found: list[str] = []
    if "target" not in answer.inputs and answer.inputs["dt"] != STEP.default:
        found.append(no_effect("dt", "it is the span over which a target is judged, and there is no target"))
    if not answer.intervals:
        reason = "without the efforts or a target, there is no time to give an interval for"
    elif answer._fit.method != "ml":
        reason = "least squares gives no intervals"
    elif not resamples:
        reason = "0 resamples give no interval"
    else:
        return found
    if resamples not in (0, _RESAMPLES):
        found.append(no_effect("resamples", reason))
    return found + messages(unused_without_intervals(reason, seed=seed))


def _target_of(previous: VersionUp, dt: float) -> float:
    """The probability of imperfect debugging at the previous version's best time."""
    if not math.isfinite(previous.time):
        raise InputError(
            "The previous version has no best time to take a target from. Give its efforts, or a target."
        )
    return float(
        evaluate("sde-measures", **previous.parameters, t=previous.time, dt=dt)["imperfect_debugging"]
    )


def version_up(
    data: "DataSource",
    *,
    fix_effort: float | None = None,
    maintain_effort: float | None = None,
    time_effort: float | None = None,
    previous_cycle: float | None = None,
    new_share: float | None = None,
    past_versions: float | None = None,
    target: float | None = None,
    dt: float | None = 1.0,
    v: float | None = None,
    step: float | None = None,
    by: str | None = None,
    sizes: Mapping[str, float] | None = None,
    shape: str | None = None,
    method: str = "ml",
    previous: VersionUp | None = None,
    reading: Mapping[str, object] | None = None,
    level: float = 0.9,
    resamples: int = _RESAMPLES,
    seed: int = 0,
    threads: int | None = None,
    **misspelt: object,
) -> VersionUp:
    """Fit the Itô model to the reports since the previous release, and say when to ship the next version.

    The six efforts, which come all together or not at all, give the time of least effort. A `target`, or the answer
    for the `previous` version, gives the time from which that probability of imperfect debugging holds.

    Args:
        data: The reports: what `read_failures` takes or returns.
        fix_effort, maintain_effort: The effort to fix a fault before the version-up, and after it.
        time_effort: The effort per unit of time until the version-up.
        previous_cycle: The length of the previous release cycle.
        new_share: The share of the components that are new.
        past_versions: The major versions so far. Lateness costs e times more every so many units of time.
        target: The probability of imperfect debugging at which to release.
        dt: The span over which imperfect debugging is judged.
        v: The faults known at the previous release. By default, the reports before `since`.
        step: The span over which reports are counted. By default, a day where the data has dates.
        by: A column of components, to fit a term for each.
        sizes: The components' sizes, by name. By default, their numbers of faults.
        shape: "exponential" or "s-shaped". By default, the one with the least mean squared error.
        method: The fit that decides, "ml" or "least-squares". Only "ml" gives intervals.
        previous: The answer for the previous version. The target is then the probability at its best time.
        reading: Options of `read_failures`. Its `since` is the previous release.
        level: The confidence level of the intervals.
        resamples, seed: How many simulated paths are refitted for the intervals, and their seed.
        threads: How many threads to use. By default, one per core.
        **misspelt: Any other keyword is an InputError, which names the nearest parameter.

    Example:
        >>> from relgrid import version_up
        >>> window = {"since": "2024-10-01", "until": "2025-01-15"}
        >>> answer = version_up("examples/tracker.csv", reading=window, by="Component",
        ...                     fix_effort=1, maintain_effort=3, time_effort=1,
        ...                     previous_cycle=120, new_share=0.1, past_versions=8)
        >>> round(answer.time)
        101
    """
    efforts = {
        "fix_effort": fix_effort,
        "maintain_effort": maintain_effort,
        "time_effort": time_effort,
        "previous_cycle": previous_cycle,
        "new_share": new_share,
        "past_versions": past_versions,
    }
    asks_effort = any(value is not None for value in efforts.values())
    inputs = settings(
        "version-up",
        (*EFFORTS, STEP) if asks_effort else (STEP,),
        {**efforts, "target": target, "dt": dt, "v": v, "step": step, **misspelt},
        (*EFFORTS, MODEL[0], TARGET, COUNTING_STEP),
    )
    if previous is not None:
        if "target" in inputs:
            raise InputError("Give a target, or the previous version to take it from, but not both.")
        inputs["target"] = min(max(_target_of(previous, inputs["dt"]), TARGET.domain.low), TARGET.domain.high)
    if sizes is not None and by is None:
        raise InputError("sizes are those of components. Name the components' column with --by.")
    shapes, (method,) = _one_of("shape", shape, SHAPES), _one_of("method", method, METHODS)
    settled = (
        single(LEVEL, level),
        whole_number("resamples", resamples, 0, 10**6),
        whole_number("seed", seed, 0),
    )

    window = _read_window(data, by, dict(reading or {}))
    path = path_of(window.whole, list(window.parts.values()), inputs.get("v"), inputs.get("step"))
    fits = [fit for each in shapes for fit in fit_path(path, each)]
    split = []
    if window.parts:
        split = [fit for each in shapes for fit in fit_path(path, each, sizes=_sizes(window, sizes))]
    chosen = min((fit for fit in split or fits if fit.method == method), key=lambda fit: fit.mse)
    answer = VersionUp(
        window, sorted(fits + split, key=lambda fit: fit.mse), chosen, inputs, *settled, threads
    )
    answer.warnings = [*answer.warnings, *_unused(answer, *settled[1:])]
    return answer
