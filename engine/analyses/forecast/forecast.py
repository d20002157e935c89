"""`forecast`: the failures to come under the drifting model, and a verdict on a goal."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, cast, overload

import numpy as np

from ...caching import cached_property
from ...catalogue.curves import DRIFTING
from ...catalogue.questions import PATHS, USUAL_CONFIDENCE
from ...data import read_failures
from ...data.doubts import Accepted, codes
from ...data.failures import Failures, sets_in
from ...data.timeline.dated import has_passed
from ...errors import InputError, first_few
from ...inference import diagnostics
from ...inference.direction import NO_FALL, RISING, assumed_fall
from ...messages import Message, Option
from ...models.draws import quantiles
from ...models.drifting.drifting_model import FEW_FAILURES
from ...results.formatting import Json
from ...results.groups import Groups
from ...results.result import NOT_IN_JSON, Diagnostic, Result
from ...threads import in_order
from ...values import Interval, Ints
from . import verdicts
from .options import ForecastOptions
from .siblings import Releases, Siblings
from .simulation import Series, Simulation, planned_release
from .wording import WORDING, of_groups

if TYPE_CHECKING:
    from ...data import DataSource

Keywords = ParamSpec("Keywords")

_PIECE = 32  # histories that pay for a thread
_MANY = 0.25  # of the earlier releases
_OF_A_GOAL = ("chance", "verdict", "ready_time", "ready_date")
_OF_OPEN_BUGS = (
    "open_now",
    "open_bugs",
    "open_bugs_interval",
    "promised_open",
    "median_repair_time",
    "mean_repair_time",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast(Result):
    """The failures to come in a period, and a verdict if there is a goal.

    What few callers read, such as `samples`, is computed when it is first read.
    """

    wording = WORDING

    model: str = DRIFTING
    status: str = "ok"
    period: float
    start: float
    """The time at which the period starts."""
    failures: int
    """The median count in the period."""
    failures_interval: tuple[int, int]
    promised_failures: int | None
    """The lowest `max_failures` that would be ready. None where the paths are too few for the confidence."""
    rate: float
    """The median failure rate now."""
    rate_interval: Interval
    level: float
    doubts: list[str]
    """The codes of the doubts about the data."""
    chance: float = math.nan
    verdict: str | None = None
    """`ready` or `not-ready`; or `unverified`, where only a doubt that can hide failures keeps it from `ready`."""
    ready_time: float = math.nan
    """From the start of the data; infinite where it is not in sight, as it is if only the prior expects a fall."""
    open_bugs: int | None = None
    """The median number open at the period's end, where the data has dates of resolution."""
    open_bugs_interval: tuple[int, int] | None = None
    promised_open: int | None = None
    """The lowest `max_open` that would be ready."""
    data: Failures
    simulation: Simulation = field(metadata=NOT_IN_JSON)

    @property
    def options(self) -> ForecastOptions:
        """What was asked."""
        return self.simulation.options

    @property
    def rate_trend(self) -> str:
        """What the history alone shows of its failure rate now: "falling", "rising" or "unclear"."""
        return self.simulation.estimate.direction

    @property
    def ready_date(self) -> datetime | None:
        """`ready_time` as a date, where the data has dates."""
        return self.data.date(self.ready_time)

    @property
    def open_now(self) -> int | None:
        """The bugs that are open at the end of the data."""
        return len(times.open_ages) if (times := self.simulation.repair_times) else None

    @property
    def median_repair_time(self) -> float | None:
        """The median time to resolve a bug."""
        return times.median if (times := self.simulation.repair_times) else None

    @property
    def mean_repair_time(self) -> float | None:
        """The mean time to resolve a bug."""
        return times.mean if (times := self.simulation.repair_times) else None

    @property
    def regimes(self) -> dict[str, float]:
        """The probability of each of the drifting model's regimes."""
        return self.simulation.drift.regimes

    @property
    def earlier_releases(self) -> tuple[str, ...]:
        """The names of those that the forecast learnt from."""
        return earlier.names if (earlier := self.simulation.series.earlier) else ()

    @property
    def earlier_weight(self) -> float | None:
        """The weight that those have earned, from 0 to 1. The rest goes to this history's own forecast."""
        return earlier.weight if (earlier := self.simulation.series.earlier) else None

    @cached_property
    def samples(self) -> Ints:
        """Draws of the count in the period."""
        paths = self.simulation.paths()
        return paths.chances.counts(self.simulation.means(paths))[paths.chances.order].astype(np.int64)

    @property
    def inputs(self) -> Json:
        """The options that shaped it."""
        given = dataclasses.asdict(self.options) | {"accept": ", ".join(self.options.accept or ()) or None}
        is_usual = not self.verdict and self.options.confidence == USUAL_CONFIDENCE
        left_out = ("level", "confidence") if is_usual else ("level",)
        return {name: value for name, value in given.items() if value is not None and name not in left_out}

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:  # type: ignore[override]
        """All that speaks against it."""
        return _diagnostics(self)

    def unasked(self) -> tuple[str, ...]:
        return (() if self.verdict else _OF_A_GOAL) + (_OF_OPEN_BUGS if self.open_bugs is None else ())

    def content(self) -> Json:
        derived = (
            "rate_trend",
            *_OF_A_GOAL,
            *_OF_OPEN_BUGS,
            "regimes",
            "earlier_releases",
            "earlier_weight",
            "inputs",
        )
        return super().content() | {
            name: getattr(self, name) for name in derived if name not in self.unasked()
        }


def _against_precedent(forecast: Forecast) -> list[Diagnostic]:
    """A diagnostic for a verdict of ready on a limit that many earlier releases broke."""
    earlier, most = forecast.simulation.series.earlier, forecast.options.max_failures
    if earlier is None or most is None or forecast.verdict != verdicts.READY:
        return []
    counts = earlier.whole_periods.values()
    if (broken := sum(count > most for count in counts)) < _MANY * len(counts) or not broken:
        return []
    text = (
        f"{broken} of {len(counts)} earlier releases had more than {most:,} failures in this period. This release "
        "is judged ready only because its own history is calmer than theirs."
    )
    return [Diagnostic("against-precedent", text)]


def _of_the_release_date(series: Series, options: ForecastOptions) -> list[Diagnostic]:
    """Diagnostics for a planned date that has passed, or that differs from the table of releases."""
    doubts, data = [], series.data
    planned = planned_release(data, options)
    if planned is not None and has_passed(planned, data):
        text = (
            f"The date of release, {options.release_date}, has passed. So the period starts at the end of the data, "
            "and reports since the release do not count against it."
        )
        doubts.append(Diagnostic("release-passed", text))
    if series.moved_from is not None:
        text = (
            f"The table of releases has {data.moment(series.moved_from)} for this version, but {options.release_date} "
            "is used. Earlier versions are compared at the same time before their own releases, so moving the date "
            "does not show what more testing would achieve."
        )
        doubts.append(Diagnostic("release-moved", text))
    return doubts


def _diagnostics(forecast: Forecast) -> list[Diagnostic]:
    simulation, options = forecast.simulation, forecast.options
    series = simulation.series
    doubts = diagnostics.of_data(forecast.data, with_resolutions=True)
    if series.release is not None and not series.earlier:
        is_undated = math.isnan(series.release)
        why = (
            "It has no date of release"
            if is_undated
            else "No earlier release has had a whole period from the same age"
        )
        doubts.append(
            Diagnostic("no-precedent", f"{why}, so its forecast knows nothing of the jump when users arrive.")
        )
    if series.cut_off:
        text = f"The releases {first_few(series.cut_off, 5)} are not used, since the data starts too late for them."
        doubts.append(Diagnostic("releases-cut-off", text))
    # With earlier releases to go by, few failures of its own do not leave it to the prior.
    doubts += [
        each for each in simulation.estimate.cautions if not (series.earlier and each.code == FEW_FAILURES)
    ]
    doubts += _of_the_release_date(series, options)
    doubts += _against_precedent(forecast)
    if forecast.promised_failures is None:
        reason = f"a promise at that confidence needs {options.least_paths:,} paths"
        doubts.append(diagnostics.in_vain("confidence", reason))
    if not options.has_goal and options.accept:
        doubts.append(
            diagnostics.in_vain("accept", "it lets a verdict be ready despite a doubt, and there is no goal")
        )
    if forecast.verdict == verdicts.NOT_READY and forecast.rate_trend == RISING:
        doubts += assumed_fall(RISING, forecast.model)
    elif forecast.verdict and forecast.rate_trend == RISING:
        text = Message(
            f"{NO_FALL[RISING]}, or has risen over the history as a whole, and the forecast is slow to follow a sudden "
            "rise. Before you rely on this verdict, forecast from the latest part of the history alone, with ",
            Option("since"),
            ".",
        )
        doubts.append(Diagnostic("rising", text))
    if simulation.wait + options.period > diagnostics.FAR_BEYOND * simulation.drift.span:
        text = (
            f"The period reaches over {diagnostics.FAR_BEYOND} times as far ahead as the history reaches back. "
            "The method has not been tested so far out."
        )
        doubts.append(Diagnostic("beyond-the-data", text))
    return doubts


def forecast_series(series: Series, options: ForecastOptions) -> Forecast:
    """The forecast for one history."""
    simulation, data = Simulation(series, options), series.data
    paths, _, counts, still_open = futures = simulation.futures()
    shares = (0.5, 0.5 - options.level / 2, 0.5 + options.level / 2)
    can_promise = options.least_paths <= options.paths
    failures, fewest, most, promised = map(int, quantiles(counts, (*shares, options.confidence)))
    rates = quantiles(paths.rates[0, : len(paths)], shares)
    rate, slowest, fastest = (rate / simulation.drift.span for rate in rates)
    asked: Json = {"promised_failures": promised if can_promise else None}
    if still_open is not None:
        median, low, high, promised = map(int, quantiles(still_open, (*shares, options.confidence)))
        asked |= {"open_bugs": median, "open_bugs_interval": (low, high)}
        asked["promised_open"] = promised if can_promise else None
    if options.has_goal:
        verdict = simulation.verdict(futures)
        asked |= {"verdict": verdict.word, "chance": verdict.chance, "ready_time": verdict.ready_time}
    return Forecast(
        period=options.period,
        start=data.observed_until + simulation.wait,
        failures=failures,
        failures_interval=(fewest, most),
        rate=rate,
        rate_interval=(slowest, fastest),
        level=options.level,
        doubts=codes(data.all_doubts),
        data=data,
        simulation=simulation,
        **asked,
    )


def forecast_each(
    series: Mapping[str, Series], options: ForecastOptions, threads: int | None
) -> Groups[Forecast]:
    """A forecast for each of several histories, on threads."""
    listed = list(series.values())
    pieces = [listed[first : first + _PIECE] for first in range(0, len(listed), _PIECE)]
    done = in_order(lambda piece: [forecast_series(each, options) for each in piece], pieces, threads)
    forecasts = [answer for piece in done for answer in piece]
    doubts = codes(doubt for each in listed for doubt in each.data.all_doubts)
    by_name = dict(zip(series, forecasts, strict=True))
    words = {str(name): each.verdict for name, each in by_name.items()}
    return Groups(by_name, of_groups(listed[0].data, options, words), shared={"doubts": doubts})


class _OneOrMany(Protocol[Keywords]):
    """The type of `forecast`, whose result has the form of its data."""

    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, data: Mapping[str, Failures], *arguments: Keywords.args, **keywords: Keywords.kwargs
    ) -> Groups[Forecast]: ...
    @overload
    def __call__(
        self, data: "DataSource", *arguments: Keywords.args, **keywords: Keywords.kwargs
    ) -> Forecast: ...


def _typed_by_its_data(function: Callable[Concatenate[Any, Keywords], object]) -> _OneOrMany[Keywords]:
    """Gives type checkers the overloads, so that the options are written only once."""
    return cast("_OneOrMany[Keywords]", function)


@_typed_by_its_data
def forecast(
    data: "DataSource | Mapping[str, Failures]",
    period: float,
    *,
    release_date: str | float | date | None = None,
    max_failures: int | None = None,
    max_open: int | None = None,
    confidence: float = 0.9,
    accept: Accepted = None,
    releases: Releases | None = None,
    level: float = 0.9,
    paths: int = PATHS,
    seed: int = 0,
    threads: int | None = None,
) -> Forecast | Groups[Forecast]:
    """Forecast the failures to come, with a rate that may drift, and judge a goal.

    Args:
        data: What `read_failures` takes or returns. A dict of Failures, as `by=` gives, is a set of siblings: they
            learn from each other, and the result is a dict that prints as a table.
        period: The time ahead over which failures are counted, in the data's unit.
        release_date: A planned date or time of release, on which the period starts. By default it starts now.
        max_failures: A goal: the most failures that the period may have.
        max_open: A goal: the most bugs that may be open at its end. It needs dates of resolution.
        confidence: The chance of the goal at which the verdict is "ready", and that of `promised_failures`.
        accept: Doubts about the data, such as "stale", that you have checked. Any other that can hide failures
            turns "ready" into "unverified".
        releases: For siblings that are versions, the date or time of each one's release. Earlier releases then say
            what comes when users arrive, with the weight that their record has earned. If a release is still to
            come, its period starts then.
        level: The probability that an interval holds.
        paths, seed: Of the simulated futures.
        threads: By default, all cores.

    Example:
        >>> from relgrid import forecast
        >>> answer = forecast("examples/sys1.csv", period=20_000, max_failures=5)
        >>> answer.verdict, answer.failures_interval[0] <= answer.failures
        ('not-ready', True)
    """
    options = ForecastOptions.of(locals())
    if isinstance(data, Mapping) and sets_in(data):
        groups: Mapping[str, Failures] = data  # type: ignore[assignment]
        return forecast_each(Siblings(groups, releases).series(options, threads), options, threads)
    if sets_in(data):
        raise InputError("Give several histories as a dict, by name.")
    if releases:
        remedy = Message("Split the export with ", Option("by", "COLUMN"), ".")
        raise InputError("Releases need a history for each version. " + remedy)
    return forecast_series(Series(read_failures(data)), options)
