"""A forecast and its verdict, in words and tables."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ...data.failures import Failures
from ...errors import first_few
from ...inference.direction import NO_FALL
from ...messages import Message, Option
from ...results.formatting import Json, printable, roughly
from ...results.groups import tally
from ...results.result import Wording
from ...results.tables import Table
from .options import ForecastOptions
from .simulation import planned_release
from .verdicts import NOT_READY, READY, UNVERIFIED

if TYPE_CHECKING:
    from .forecast import Forecast

_NAMED = 5  # groups in a headline


def percent(chance: float, threshold: float) -> str:
    """A chance for a sentence. It is never 0% or 100%, and never rounded across the threshold."""
    if chance < min(0.01, threshold):
        return "under 1%"
    if chance > 0.99 >= threshold or chance == 1:
        return f"over {100 * max(threshold, 0.99):g}%"
    shown = (round(100 * chance, digits) for digits in range(6))
    return f"{next(x for x in shown if x < 100 and (x >= round(100 * threshold, 9)) == (chance >= threshold)):g}%"


def _at_most(count: int, noun: str) -> str:
    return {0: f"no {noun}", 1: f"at most 1 {noun}"}.get(count, f"at most {count:,} {noun}s")


def limits_in_words(max_failures: int | None, max_open: int | None, period: str = "") -> str:
    """Such as "at most 5 failures in the next 30 days and no open bug at its end", or the same without the period."""
    limits = []
    if max_failures is not None:
        limits.append(_at_most(max_failures, "failure") + (period and f" in {period}"))
    if max_open is not None:
        end = " at its end" if limits else f" at the end of {period}"
        limits.append(_at_most(max_open, "open bug") + (period and end))
    return " and ".join(limits)


def _period(data: Failures, period: float, start: float) -> str:
    length = data.span(period)
    return f"the {length} from {data.moment(start)}" if start > data.observed_until else f"the next {length}"


def period_in_words(forecast: "Forecast") -> str:
    """Such as "the next 30 days", or "the 30 days from 2024-03-01"."""
    return _period(forecast.data, forecast.period, forecast.start)


def opening(subject: str) -> str:
    """The words that say what a sentence is about, if anything is known of that."""
    return subject and f"for {subject}, "


def expectation(forecast: "Forecast", subject: str = "") -> str:
    """The sentences on the failures to come, and on open bugs. They end the first with any `subject`."""
    low, high = forecast.failures_interval
    noun = "failure" if forecast.failures == 1 else "failures"
    failures = (
        f"Expect about {roughly(forecast.failures)} {noun} in {period_in_words(forecast)} "
        f"({forecast.level * 100:g}% interval {roughly(low)} to {roughly(high)}){subject and ', for '}{subject}."
    )
    if forecast.open_bugs is None or forecast.open_bugs_interval is None:
        return failures
    bounds = " to ".join(map(roughly, forecast.open_bugs_interval))
    return (
        f"{failures} Open bugs go from {forecast.open_now:,} now to about {roughly(forecast.open_bugs)} "
        f"then ({bounds})."
    )


def outlook(data: Failures, ready_time: float, trend: str) -> str:
    """When a goal that is not met will be. `trend` is that of the failure rate."""
    if math.isinf(ready_time) and trend in NO_FALL:
        return f"{NO_FALL[trend]}, so no date is in sight."
    if math.isinf(ready_time):
        return "At this trend, no date is in sight."
    when = (
        f"around {data.moment(ready_time)}"
        if data.date(ready_time)
        else f"in about {data.rough_span(ready_time - data.observed_until)}"
    )
    return f"If the trend holds, it will be ready {when}."


def verdict_in_words(verdict: str | None, statement: str, confidence: float, doubts: Sequence[str]) -> str:
    """A verdict, around the statement of its chance. `doubts` are those that keep it from being ready."""
    if verdict == UNVERIFIED:
        return Message(
            f"Unverified: the data may be incomplete ({', '.join(doubts)}). As it stands, {statement}, and "
            f"{100 * confidence:g}% is asked for. Fix what the warning names or, if the data is right, give ",
            Option("accept", ",".join(doubts)),
            ".",
        )
    if verdict == READY:
        return f"Ready: {statement}, and {100 * confidence:g}% is asked for."
    return f"Not ready: {statement}, short of {100 * confidence:g}%."


def judgement(forecast: "Forecast") -> str:
    """The sentences on the verdict, for a forecast that has one."""
    data, options = forecast.data, forecast.options
    goal = limits_in_words(options.max_failures, options.max_open, period_in_words(forecast))
    statement = (
        f"{opening(data.subject)}the chance of {goal} is {percent(forecast.chance, options.confidence)}"
    )
    verdict = verdict_in_words(forecast.verdict, statement, options.confidence, options.unaccepted(data))
    if forecast.verdict != NOT_READY:
        return verdict
    return f"{verdict} {outlook(data, forecast.ready_time, forecast.rate_trend)}"


def _headline(forecast: "Forecast") -> str:
    if forecast.verdict:
        return judgement(forecast) + " " + expectation(forecast)
    return expectation(forecast, forecast.data.subject)


def of_groups(
    data: Failures, options: ForecastOptions, verdicts: Mapping[str, str | None], goal: str = ""
) -> str:
    """The headline of many groups, from the data of one. `goal` stands in for the limits in the options."""
    planned = planned_release(data, options)
    period = _period(data, options.period, planned or 0.0)
    words = list(verdicts.values())
    has_goal = bool(goal) or options.has_goal
    sentences = [tally(len(words), words.count(READY) if has_goal else None, period, words.count(UNVERIFIED))]
    if subject := data.subject_of_siblings:
        sentences.append(f"The data is {subject}.")
    if has_goal:
        goal = goal or limits_in_words(options.max_failures, options.max_open)
        sentences.append(f"The goal for each is {goal}, with a chance of {100 * options.confidence:g}%.")
    if failing := [name for name, word in verdicts.items() if word == NOT_READY]:
        sentences.append(f"Not ready: {first_few(failing, _NAMED)}{'.' * (len(failing) <= _NAMED)}")
    return " ".join(sentences)


def promise_table(forecast: "Forecast") -> list[Table]:
    """The strictest goals that would be ready today."""
    if forecast.promised_failures is None:
        return []
    rows: list[list[object]] = [["failures in the period", forecast.promised_failures]]
    if forecast.promised_open is not None:
        rows.append(["bugs open at its end", forecast.promised_open])
    title = f"What can be promised, with a chance of {100 * forecast.options.confidence:g}% each"
    return [Table(title, ["quantity", "at most"], rows)]


def _one_unit(data: Failures) -> str:
    return printable(data.unit or "time units").removesuffix("s")


def _tables(forecast: "Forecast") -> list[Table]:
    unit = _one_unit(forecast.data)
    rates = (float(f"{rate:.2g}") for rate in (forecast.rate, *forecast.rate_interval))
    rows = [
        [f"failures in {period_in_words(forecast)}", forecast.failures, *forecast.failures_interval],
        [f"failures per {unit} now", *rates],
    ]
    if forecast.open_bugs_interval:
        rows.append(["bugs open at its end", forecast.open_bugs, *forecast.open_bugs_interval])
        rows.append([f"{unit}s to resolve a bug", float(f"{forecast.median_repair_time:.2g}"), None, None])
    tables = [Table("", ["quantity", "median", f"{forecast.level * 100:g}% from", "to"], rows)]
    if earlier := forecast.simulation.series.earlier:
        releases = zip(earlier.names, earlier.counts.tolist(), earlier.shares, strict=True)
        rows = [[name, round(count), "yes" if share == 1 else "not yet"] for name, count, share in releases]
        title = f"Earlier releases at the same age. Their weight in this forecast is {earlier.weight:.0%}"
        tables.append(Table(title, ["release", "failures", "whole period"], rows))
    return tables + promise_table(forecast)


def _group_row(forecast: "Forecast") -> Json:
    data = forecast.data
    low, high = forecast.failures_interval
    row: Json = {"verdict": forecast.verdict, "chance": round(forecast.chance, 3)} if forecast.verdict else {}
    row |= {"failures": forecast.failures, "from": low, "to": high}
    if forecast.open_bugs is not None:
        row["open then"] = forecast.open_bugs
    if forecast.simulation.release is not None:
        row["starts"] = data.when(forecast.start)
    if forecast.verdict:
        row["ready"] = data.when(forecast.ready_time)
    row |= {"rate": float(f"{forecast.rate:.3g}"), "seen": data.faults}
    return row | ({"trend": forecast.rate_trend} if forecast.verdict else {})


def _group_legend(forecast: "Forecast") -> str:
    unit = _one_unit(forecast.data)
    return (
        f"The median failures in the period, with their {forecast.level * 100:g}% interval; the failures per {unit} "
        "now; and those seen so far"
    )


WORDING = Wording("Failure forecast", _headline, _tables, _group_row, group_legend=_group_legend)
