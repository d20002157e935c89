"""`version_up`: when to ship the next version, from a tracker export."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...batches.bound import evaluate
from ...catalogue.ito import MODEL, STEP
from ...catalogue.questions import COUNTING_STEP
from ...catalogue.version_up import EFFORTS, TARGET
from ...data import read_failures
from ...data.failures import Failures, refuse_uneven
from ...errors import InputError
from ...inference.diagnostics import (
    beyond_the_data,
    too_few_resamples,
)
from ...inference.ito_estimate import ItoEstimate, estimate_closest
from ...inference.second_opinion import SecondOpinion
from ...inference.trend_tests import Trend
from ...messages import Message, Option
from ...models.draws import percentiles
from ...models.ito.growth_shapes import SHAPES
from ...models.ito.ito_fitter import ItoFit
from ...models.ito.observed_path import path_of
from ...parameters import POSITIVE, Parameter
from ...results.formatting import Json
from ...results.result import NOT_IN_JSON, Diagnostic, Result, with_intervals
from ...values import Floats, Interval, settings, single
from .checks import better_rivals, forecasts_opinion, set_by_lateness, unused_options
from .options import VersionUpOptions, efforts_in
from .wording import WORDING

if TYPE_CHECKING:
    from ...data import DataSource

_OUTPUTS = ("time", "effort", "target_time")
_SIZE = Parameter("size", "", "a component's size", POSITIVE)


class Component(NamedTuple):
    """One component's reports, and its term in the fitted model."""

    component: str
    faults: int
    p: float
    """What it adds to ln S in the end."""
    alpha: float
    """Its rate of growth."""
    loose: bool
    """Whether the data leaves that rate loose."""

    def summary(self) -> Json:
        """Its form in JSON."""
        return self._asdict()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VersionUp(Result):
    """When to ship the next version. Times count from the previous release, and what was not asked for is NaN."""

    wording = WORDING

    status: str
    time: float
    """The time of least expected effort."""
    effort: float
    """The total expected effort at that time."""
    start: float
    """The model's time 0 on the data's clock. It is above 0 only where there is no count at the previous release."""
    best_date: datetime | None
    """The date of `time`, where the data has dates. The JSON calls it `date`."""
    target_time: float
    """The time from which the target holds. Infinite for never."""
    target_date: datetime | None
    time_interval: Interval | None = None
    effort_interval: Interval | None = None
    target_time_interval: Interval | None = None
    level: float
    shape: str
    method: str
    mse: float
    """The mean squared error of the expected count against the cumulative reports."""
    loglik: float
    """The log-likelihood of the increments of ln S. NaN under least squares."""
    parameters: Json
    """The fitted parameters, as `sde-measures` takes them."""
    loose: tuple[str, ...]
    """The parameters that the data does not pin down."""
    second_opinion: SecondOpinion
    components: Sequence[Component]
    """Empty unless the fit is by component."""
    fits: Sequence[ItoFit]
    """Every fit that was compared, from the least mean squared error up."""
    inputs: dict[str, float]
    data: Failures
    trend: Trend
    diagnostics: Sequence[Diagnostic]
    estimate: ItoEstimate = field(metadata=NOT_IN_JSON)

    @property
    def intervals(self) -> dict[str, Interval]:
        """The interval of each of `time`, `effort` and `target_time` that was asked for. NaN without resamples."""
        return {name: bounds for name in _OUTPUTS if (bounds := getattr(self, f"{name}_interval"))}

    def date(self, time: float) -> datetime | None:
        """The date of one of the model's times, where the data has dates."""
        return self.data.date(self.start + time)

    def band(self, times: Floats) -> Floats:
        """Bounds that hold the count with probability `level`, under the fit by maximum likelihood."""
        return self.estimate.likeliest.band(times, self.level)

    def unasked(self) -> list[str]:
        return [f"{name}_interval" for name in _OUTPUTS if name not in self.intervals]

    def content(self) -> Json:
        return {"date" if name == "best_date" else name: value for name, value in super().content().items()}


def _target_of(previous: VersionUp, dt: float) -> float:
    """The probability of imperfect debugging at the previous version's best time, within a target's domain."""
    if not math.isfinite(previous.time):
        raise InputError(
            "The previous version has no best time to take a target from. Give its efforts, or a target."
        )
    measures = evaluate("sde-measures", **previous.parameters, t=previous.time, dt=dt)
    return min(max(float(measures["imperfect_debugging"]), TARGET.domain.low), TARGET.domain.high)


def _inputs(options: VersionUpOptions, misspelt: Mapping[str, object]) -> dict[str, float]:
    """The checked numbers that were given, with the target that the previous version sets."""
    given = options.parameters()
    asks_effort = any(given[effort.name] is not None for effort in EFFORTS)
    inputs = settings(
        options.command,
        (*EFFORTS, STEP) if asks_effort else (STEP,),
        {**given, **misspelt},
        (*EFFORTS, MODEL[0], TARGET, COUNTING_STEP),
    )
    if options.previous is not None:
        if "target" in inputs:
            raise InputError("Give a target, or the previous version to take it from, but not both.")
        inputs["target"] = _target_of(options.previous, inputs["dt"])
    return inputs


def _read(data: "DataSource", options: VersionUpOptions) -> tuple[Failures, dict[str, Failures]]:
    """All the reports, and those of each component that has any."""
    reading: Json = dict(options.reading or {})
    if isinstance(data, Failures) and (options.by or reading):
        raise InputError(
            Message(Option("by"), " and ", Option("reading"), " need a file or a table, not Failures.")
        )
    whole = read_failures(data, **reading)
    refuse_uneven(whole, "A version-up")
    by_component = read_failures(data, by=options.by, **reading) if options.by else {}
    return whole, {name: reports for name, reports in by_component.items() if reports.faults}


def _sizes(by_component: Mapping[str, Failures], given: Mapping[str, object] | None) -> Floats:
    """Each component's share of the sizes given, or else of the faults."""
    if given is None:
        sizes = np.array([reports.faults for reports in by_component.values()], dtype=float)
    else:
        if missing := [name for name in by_component if name not in given]:
            raise InputError(
                f"The sizes lack the component '{missing[0]}'. Give one for each of the {len(by_component)}."
            )
        sizes = np.array([single(_SIZE, given[name]) for name in by_component])
    return sizes / sizes.sum()


def _components(by_component: Mapping[str, Failures], fit: ItoFit) -> list[Component]:
    parameters = fit.parameters
    return [
        Component(
            name, reports.faults, parameters[f"p_{k}"], parameters[f"alpha_{k}"], f"alpha_{k}" in fit.loose
        )
        for k, (name, reports) in enumerate(by_component.items(), 1)
    ]


def _policies(parameters: Json, inputs: Mapping[str, float], threads: int | None) -> Json:
    """The outputs of the policies that `inputs` asks for: least effort, a target, or both."""
    outputs: Json = {}
    if "fix_effort" in inputs:
        outputs |= evaluate("version-up-optimum", **parameters, **efforts_in(inputs), threads=threads)
    if "target" in inputs:
        target: Json = {"dt": inputs["dt"], "target": inputs["target"]}
        outputs["target_time"] = evaluate("version-up-target", **parameters, **target, threads=threads)[
            "time"
        ]
    return outputs


def _advised(
    data: Failures, by_component: Mapping[str, Failures], inputs: dict[str, float], options: VersionUpOptions
) -> VersionUp:
    """Fit the model, and solve under the fit and again under each resample."""
    path = path_of(data, list(by_component.values()), inputs.get("v"), inputs.get("step"))
    shapes = [options.shape] if options.shape else SHAPES
    sizes = _sizes(by_component, options.sizes) if by_component else None
    basis = estimate_closest(data, path, shapes, options.method, sizes)

    outputs = _policies(basis.fit.parameters, inputs, 1)
    status = outputs.pop("status", "ok")
    values = {name: float(outputs.get(name, math.nan)) for name in _OUTPUTS}
    if inconsistencies := better_rivals(basis.fit, inputs, values["time"]):
        status = "inconsistent"
        values["time"] = values["effort"] = math.nan

    resamples = options.resamples if basis.has_draws else 0
    intervals = dict.fromkeys(outputs, (math.nan, math.nan))
    if resamples and not inconsistencies:
        drawn = _policies(basis.draws(resamples, options.seed), inputs, options.threads)
        intervals = {name: percentiles(drawn[name], options.level) for name in outputs}

    latest = max(filter(math.isfinite, (values["time"], values["target_time"])), default=0.0)
    opinion = forecasts_opinion(basis, latest, options.level)
    return VersionUp(
        status=basis.status if status == "ok" else status,
        **with_intervals(values, intervals),
        start=path.start,
        best_date=data.date(path.start + values["time"]),
        target_date=data.date(path.start + values["target_time"]),
        level=options.level,
        **basis.fit.summary(),
        second_opinion=opinion,
        components=_components(by_component, basis.fit),
        fits=basis.fits,
        inputs=inputs,
        data=data,
        trend=basis.trend,
        diagnostics=[
            *inconsistencies,
            *basis.diagnostics,
            *set_by_lateness(data, inputs, values["time"]),
            *too_few_resamples(resamples, options.level),
            *beyond_the_data("The time", latest, path.times[-1]),
            *opinion.diagnostics,
            *unused_options(basis, inputs, options),
        ],
        estimate=basis,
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
    resamples: int = 1000,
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
        past_versions: The major versions so far. The more there are, the slower the penalty for lateness grows.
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
    options = VersionUpOptions.of(locals())
    inputs = _inputs(options, misspelt)
    if sizes is not None and by is None:
        raise InputError(
            Message(Option("sizes"), " needs components. Name their column with ", Option("by"), ".")
        )
    whole, by_component = _read(data, options)
    return _advised(whole, by_component, inputs, options)
