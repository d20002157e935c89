"""`forecast`: the failures to come under the drifting model, and a verdict on a goal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import TYPE_CHECKING, overload

import numpy as np

from ...catalogue.curves import DRIFTING
from ...catalogue.questions import PATHS
from ...data import read_failures
from ...data.doubts import Accepted, accepted_codes, codes
from ...data.failures import Failures, sets_in
from ...data.timeline.dated import time_given
from ...errors import InputError, no_effect, unknown
from ...inference.diagnostics import FAR_BEYOND
from ...inference.direction import FALLING, NO_FALL, RISING, assumed_fall, direction_of
from ...inference.repair_times import RepairTimes
from ...models.draws import quantiles
from ...models.drifting.drifting_model import Drift, RatePaths, partial_pooling
from ...models.drifting.earlier_releases import Precedents, precedents
from ...results.answer import Answer, Json, Table, printable, roughly
from ...results.groups import Groups, tally
from ...threads import in_order
from ...values import Floats, Ints
from . import verdicts
from .backlog import Backlog
from .options import ForecastOptions

if TYPE_CHECKING:
    from ...data import DataSource

Releases = Mapping[str, float | str | date]

_PIECE = 32  # histories that pay for a thread


@dataclass(frozen=True)
class Series:
    """A history to forecast, with what its siblings say of it."""

    data: Failures
    name: str | None = None
    release: float | None = None
    """The time of its release, where releases are given; NaN if its own is not among them."""
    earlier: Precedents | None = None


def _at_most(count: int, noun: str) -> str:
    return {0: f"no {noun}", 1: f"at most 1 {noun}"}.get(count, f"at most {count:,} {noun}s")


class Forecast(Answer):
    """`failures` is the median count in the period, and `rate` the median rate now. Each has its `_interval`.

    `samples` are draws of the count. With a goal there are `chance`, `verdict` and `ready_time`, which
    is counted from the start of the data, and is infinite where it is not in sight. A fall that only the prior
    expects gives no date: `rate_trend` says what the history itself shows.

    Where the data has dates of resolution, `open_bugs` is the median number open at the period's end, with its
    `_interval`. Otherwise both are None.

    `doubts` are the codes of the doubts about the data. With one that can hide failures and was not accepted, a
    verdict that would be "ready" is "unverified".
    """

    model, status = DRIFTING, "ok"
    verdict: str | None
    open_bugs: int | None
    open_bugs_interval: tuple[int, int] | None
    _fix_times: RepairTimes | None

    def __init__(self, subject: Series, question: ForecastOptions) -> None:
        self._subject, self._question, self._drift = subject, question, Drift.of(subject.data)
        self.data, self.period, self.level = subject.data, question.period, question.level
        self.doubts = codes(self.data.all_doubts)
        self._wait = float(np.fmax((subject.release or 0.0) - self.data.observed_until, 0.0))
        self.start = self.data.observed_until + self._wait
        paths = self._paths(verdicts.SIGHT * self._drift.span if question.has_goal else 0.0)
        shares = (0.5, 0.5 - self.level / 2, 0.5 + self.level / 2)
        counts = paths.chances.counts(means := self._means(paths))
        self.failures, low, high = map(int, quantiles(counts, shares))
        self.failures_interval = low, high
        self.rate, slow, fast = (
            rate / self._drift.span for rate in quantiles(paths.rates[0, : len(paths)], shares)
        )
        self.rate_interval = slow, fast
        self._fix_times = self.open_bugs = self.open_bugs_interval = still = None
        if question.max_open is not None or len(self.data.fixes.reported):
            self._fix_times = RepairTimes.of(self.data, "A goal for open bugs")
            still = self._backlog(paths).counts(self._wait + self.period, counts, means[: len(paths)])
            self.open_bugs, low, high = map(int, quantiles(still, shares))
            self.open_bugs_interval = low, high
        self._verdict = self._judged(paths, means, still) if question.has_goal else None
        self.verdict, self.chance, self.ready_time = self._verdict or (None, math.nan, math.nan)

    @cached_property
    def rate_trend(self) -> str:
        """What the history alone shows of its failure rate now: "falling", "rising" or "unclear"."""
        return direction_of(self.data)

    def _goals(self, paths: RatePaths, means: Floats, still: Floats | None) -> list[verdicts.Goal]:
        """`means` are those of today's period, and `still` the bugs open at its end. The paths say how both move."""
        goals, ahead = [], self._wait + self.period
        if (most := self._question.max_failures) is not None:
            goals.append(
                verdicts.Goal(
                    most, partial(self._means, paths), lambda fall: paths.chances.counts(fall * means)
                )
            )
        if (most := self._question.max_open) is not None and still is not None:
            backlog = self._backlog(paths)
            goals.append(
                verdicts.Goal(
                    most, lambda wait: backlog.means(ahead + wait), lambda fall: (fall * still).round()
                )
            )
        return goals

    def _judged(self, paths: RatePaths, means: Floats, still: Floats | None) -> verdicts.Verdict:
        """The prior expects every rate to fall in the end. A date may rest on that only if the history shows a fall."""
        goals, confidence = self._goals(paths, means, still), self._question.confidence
        if (chance := verdicts.chance_of(goals, [1.0] * len(goals))) >= confidence:
            if self._question.unaccepted(self.data):
                return verdicts.Verdict(verdicts.UNVERIFIED, chance, math.nan)
            return verdicts.Verdict(verdicts.READY, chance, self.start)
        wait = math.inf
        if self.rate_trend == FALLING:
            wait = verdicts.wait_until_met(paths, goals, confidence)
        elif self.rate_trend != RISING and self._question.max_open is not None:
            # A backlog may drain although the reports keep coming as they do today.
            wait = verdicts.wait_until_met(paths, self._goals(paths.held(), means, still), confidence)
        return verdicts.Verdict(verdicts.NOT_READY, chance, self.start + wait)

    def _paths(self, further: float = 0.0) -> RatePaths:
        """They are made anew when needed, so that ten thousand forecasts take little memory."""
        return self._drift.paths(
            self._question.paths, self._question.seed, self._wait + self.period + further
        )

    def _means(self, paths: RatePaths, delay: float = 0.0) -> Floats:
        means, earlier = paths.expected(self._wait + delay, self.period), self._subject.earlier
        return earlier.adjusted(means, len(paths), self._question.seed) if earlier else means

    def _scale(self, paths: RatePaths) -> Floats:
        """What earlier releases multiply each path's mean by."""
        return np.nan_to_num(self._means(paths) / paths.expected(self._wait, self.period), nan=1.0)

    def _backlog(self, paths: RatePaths) -> Backlog:
        assert self._fix_times is not None
        scale = self._scale(paths) if self._subject.earlier else 1.0

        def reports(wait: float, length: float) -> Floats:
            return paths.expected(wait, length) * (scale if wait + length > self._wait else 1.0)

        return Backlog(self._fix_times, reports, len(paths), self._question.seed)

    @cached_property
    def samples(self) -> Ints:
        paths = self._paths()
        return paths.chances.counts(self._means(paths))[paths.chances.order].astype(np.int64)

    @property
    def inputs(self) -> Json:
        question = self._question
        goals = {"max_failures": question.max_failures, "max_open": question.max_open}
        goal = {name: most for name, most in goals.items() if most is not None} | {
            "confidence": question.confidence
        }
        return (
            {"period": self.period}
            | (goal if self._verdict else {})
            | ({"accept": ", ".join(question.accept)} if question.accept else {})
            | {"paths": question.paths, "seed": question.seed}
        )

    @cached_property
    def warnings(self) -> list[str]:  # type: ignore[override]
        subject = self._subject
        found = [*self.data.warnings, *(doubt.warning for doubt in self.data.fixes.doubts)]
        if subject.release is not None and not subject.earlier:
            why = (
                "It has no date of release"
                if math.isnan(subject.release)
                else "No earlier release has had a whole period from the same age"
            )
            found.append(f"{why}, so its forecast knows nothing of the jump when users arrive.")
        found += self.data.conditions.unused_by(DRIFTING) if subject.earlier else self._drift.cautions
        if not self._question.has_goal and self._question.confidence != ForecastOptions.confidence:
            found.append(no_effect("confidence", "it is the chance that a goal needs, and there is no goal"))
        if not self._question.has_goal and self._question.accept:
            found.append(
                no_effect("accept", "it lets a verdict be ready despite a doubt, and there is no goal")
            )
        if self.verdict == verdicts.NOT_READY and self.rate_trend == RISING:
            found += assumed_fall(RISING, self.model)
        if self.verdict in (verdicts.READY, verdicts.UNVERIFIED) and self.rate_trend == RISING:
            found.append(
                f"{NO_FALL[RISING]}, and the forecast is slow to follow a sudden rise. Before you rely on this "
                "verdict, forecast from the latest part of the history alone."
            )
        if self._wait + self.period > FAR_BEYOND * self._drift.span:
            found.append(
                f"The period reaches over {FAR_BEYOND} times as far ahead as the history reaches back. "
                "The method has not been tested so far out."
            )
        return found

    @property
    def _when(self) -> str:
        length = self.data.span(self.period)
        return f"the {length} from {self.data.moment(self.start)}" if self._wait else f"the next {length}"

    @property
    def _expectation(self) -> str:
        low, high = self.failures_interval
        noun = "failure" if self.failures == 1 else "failures"
        found = (
            f"Expect about {roughly(self.failures)} {noun} in {self._when} "
            f"({self.level * 100:g}% interval {roughly(low)} to {roughly(high)})."
        )
        if self._fix_times is None or self.open_bugs is None or self.open_bugs_interval is None:
            return found
        bounds = " to ".join(map(roughly, self.open_bugs_interval))
        return (
            f"{found} Open bugs go from {len(self._fix_times.open_ages):,} now to about {roughly(self.open_bugs)} "
            f"then ({bounds})."
        )

    @property
    def _judgement(self) -> str:
        if self._verdict is None:
            return ""
        question, goals = self._question, []
        if question.max_failures is not None:
            goals.append(f"{_at_most(question.max_failures, 'failure')} in {self._when}")
        if question.max_open is not None:
            goals.append(
                f"{_at_most(question.max_open, 'open bug')} at {'its end' if goals else f'the end of {self._when}'}"
            )
        return verdicts.in_words(
            self._verdict,
            self.data,
            " and ".join(goals),
            question.confidence,
            self.rate_trend,
            question.unaccepted(self.data),
        )

    @property
    def headline(self) -> str:
        return f"{self._judgement} {self._expectation}".strip()

    def tables(self) -> list[Table]:
        unit = printable(self.data.unit or "time units").removesuffix("s")
        rates = (float(f"{rate:.2g}") for rate in (self.rate, *self.rate_interval))
        rows = [
            [f"failures in {self._when}", self.failures, *self.failures_interval],
            [f"failures per {unit} now", *rates],
        ]
        if self._fix_times and self.open_bugs_interval:
            rows.append(["bugs open at its end", self.open_bugs, *self.open_bugs_interval])
            rows.append([f"{unit}s to resolve a bug", float(f"{self._fix_times.median:.2g}"), None, None])
        found = [Table("", ["quantity", "median", f"{self.level * 100:g}% from", "to"], rows)]
        if earlier := self._subject.earlier:
            rows = [
                [name, round(count), "yes" if share == 1 else "not yet"]
                for name, count, share in zip(
                    earlier.names, earlier.counts.tolist(), earlier.shares, strict=True
                )
            ]
            found.append(
                Table("Earlier releases, from the same age", ["release", "failures", "whole period"], rows)
            )
        return found

    def group_row(self) -> Json:
        low, high = self.failures_interval
        row: Json = {"verdict": self.verdict, "chance": round(self.chance, 3)} if self._verdict else {}
        row |= {"failures": self.failures, "from": low, "to": high}
        row |= {"open then": self.open_bugs} if self._fix_times else {}
        row |= {"starts": self.data.when(self.start)} if self._subject.release is not None else {}
        row |= {"ready": self.data.when(self.ready_time)} if self._verdict else {}
        return (
            row
            | {"rate": float(f"{self.rate:.3g}"), "seen": self.data.faults}
            | ({"trend": self.rate_trend} if self._verdict else {})
        )

    def content(self) -> Json:
        names = (
            "model",
            "status",
            "period",
            "start",
            "failures",
            "failures_interval",
            "rate",
            "rate_interval",
            "rate_trend",
            "level",
            "doubts",
        )
        content = {name: getattr(self, name) for name in names}
        if self._verdict:
            content |= {name: getattr(self, name) for name in ("chance", "verdict", "ready_time")}
            content["ready_date"] = self.data.date(self.ready_time)
        if times := self._fix_times:
            content |= {"open_now": len(times.open_ages), "open_bugs": self.open_bugs}
            content |= {"open_bugs_interval": self.open_bugs_interval}
            content |= {"median_repair_time": times.median, "mean_repair_time": times.mean}
        earlier = self._subject.earlier
        return content | {
            "regimes": self._drift.regimes,
            "earlier_releases": earlier.names if earlier else [],
            "inputs": self.inputs,
            "data": self.data.summary(),
        }


def series_of(
    groups: Mapping[str, Failures], releases: Releases | None, period: float, threads: int | None
) -> dict[str, Series]:
    names, times = {str(name): name for name in groups}, {}
    for name, when in (releases or {}).items():
        if str(name) in names:
            times[names[str(name)]] = time_given(f"The release of '{name}'", when, groups[names[str(name)]])
    if releases and not times:
        raise unknown("group", next(iter(releases)), names, " among the releases")
    return {
        name: Series(
            data,
            str(name),
            times.get(name, math.nan if times else None),
            precedents(groups, times, name, period) if name in times else None,
        )
        for name, data in partial_pooling(groups, threads).items()
    }


def forecast_each(
    subjects: Mapping[str, Series], question: ForecastOptions, threads: int | None
) -> Groups[Forecast]:
    listed = list(subjects.values())
    pieces = [listed[first : first + _PIECE] for first in range(0, len(listed), _PIECE)]
    done = in_order(lambda piece: [Forecast(subject, question) for subject in piece], pieces, threads)
    found = [answer for piece in done for answer in piece]
    words = [each.verdict for each in found]
    ready = words.count(verdicts.READY) if question.has_goal else None
    sentence = tally(
        len(found), ready, listed[0].data.span(question.period), words.count(verdicts.UNVERIFIED)
    )
    doubts = codes(doubt for each in listed for doubt in each.data.all_doubts)
    return Groups(dict(zip(subjects, found, strict=True)), sentence, shared={"doubts": doubts})


@overload
def forecast(  # type: ignore[overload-overlap]
    data: Mapping[str, Failures],
    period: float,
    *,
    max_failures: int | None = ...,
    max_open: int | None = ...,
    confidence: float = ...,
    accept: Accepted = ...,
    releases: Releases | None = ...,
    level: float = ...,
    paths: int = ...,
    seed: int = ...,
    threads: int | None = ...,
) -> Groups[Forecast]: ...
@overload
def forecast(
    data: "DataSource",
    period: float,
    *,
    max_failures: int | None = ...,
    max_open: int | None = ...,
    confidence: float = ...,
    accept: Accepted = ...,
    level: float = ...,
    paths: int = ...,
    seed: int = ...,
    threads: int | None = ...,
) -> Forecast: ...
def forecast(
    data: "DataSource | Mapping[str, Failures]",
    period: float,
    *,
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
        max_failures: A goal: the most failures that the period may have.
        max_open: A goal: the most bugs that may be open at its end. It needs dates of resolution.
        confidence: The chance of the goal at which the verdict is "ready".
        accept: Doubts about the data, such as "stale", that you have checked. Any other that can hide failures
            turns "ready" into "unverified".
        releases: For siblings that are versions, the date or time of each one's release. Earlier releases then say
            what comes when users arrive. If a release is still to come, its period starts then. Its gain is
            unproven: it did harm in a test on Eclipse's releases.
        level: The probability that an interval holds.
        paths, seed: Of the simulated futures.
        threads: By default, all cores.

    Example:
        >>> from relgrid import forecast
        >>> answer = forecast("examples/sys1.csv", period=20_000, max_failures=5)
        >>> answer.verdict, answer.failures_interval[0] <= answer.failures
        ('not-ready', True)
    """
    asked = ForecastOptions(
        period, max_failures, confidence, level, paths, seed, max_open, accepted_codes(accept)
    )
    question = asked.checked()
    if isinstance(data, Mapping) and sets_in(data):
        groups: Mapping[str, Failures] = data  # type: ignore[assignment]
        return forecast_each(series_of(groups, releases, question.period, threads), question, threads)
    if sets_in(data):
        raise InputError("Give several histories as a dict, by name.")
    if releases:
        raise InputError("Releases need a history for each version. Split the export with --by COLUMN.")
    return Forecast(Series(read_failures(data)), question)
