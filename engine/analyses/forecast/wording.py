"""A forecast and its verdict, in words and tables."""

import math
from typing import TYPE_CHECKING

from ...inference.direction import NO_FALL
from ...messages import Message, Option
from ...results.formatting import Json, printable, roughly
from ...results.result import Wording
from ...results.tables import Table
from .verdicts import READY, UNVERIFIED

if TYPE_CHECKING:
    from .forecast import Forecast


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


def _when(forecast: "Forecast") -> str:
    data, length = forecast.data, forecast.data.span(forecast.period)
    return (
        f"the {length} from {data.moment(forecast.start)}"
        if forecast.simulation.wait
        else f"the next {length}"
    )


def expectation(forecast: "Forecast") -> str:
    """The sentences on the failures to come, and on open bugs."""
    low, high = forecast.failures_interval
    noun = "failure" if forecast.failures == 1 else "failures"
    failures = (
        f"Expect about {roughly(forecast.failures)} {noun} in {_when(forecast)} "
        f"({forecast.level * 100:g}% interval {roughly(low)} to {roughly(high)})."
    )
    if forecast.open_bugs is None or forecast.open_bugs_interval is None:
        return failures
    bounds = " to ".join(map(roughly, forecast.open_bugs_interval))
    return (
        f"{failures} Open bugs go from {forecast.open_now:,} now to about {roughly(forecast.open_bugs)} "
        f"then ({bounds})."
    )


def _goals(forecast: "Forecast") -> str:
    options, goals = forecast.options, []
    if options.max_failures is not None:
        goals.append(f"{_at_most(options.max_failures, 'failure')} in {_when(forecast)}")
    if options.max_open is not None:
        end = "its end" if goals else f"the end of {_when(forecast)}"
        goals.append(f"{_at_most(options.max_open, 'open bug')} at {end}")
    return " and ".join(goals)


def _outlook(forecast: "Forecast") -> str:
    """When a goal that is not met will be."""
    data, time = forecast.data, forecast.ready_time
    if math.isinf(time) and forecast.rate_trend in NO_FALL:
        return f"{NO_FALL[forecast.rate_trend]}, so no date is in sight."
    if math.isinf(time):
        return "At this trend, no date is in sight."
    when = (
        f"around {data.moment(time)}"
        if data.date(time)
        else f"in about {data.rough_span(time - data.observed_until)}"
    )
    return f"If the trend holds, it will be ready {when}."


def judgement(forecast: "Forecast") -> str:
    """The sentences on the verdict, for a forecast that has one."""
    confidence = forecast.options.confidence
    chance = f"the chance of {_goals(forecast)} is {percent(forecast.chance, confidence)}"
    if forecast.verdict == UNVERIFIED:
        doubts = forecast.options.unaccepted(forecast.data)
        return Message(
            f"Unverified: the data may be incomplete ({', '.join(doubts)}). As it stands, {chance}, and "
            f"{100 * confidence:g}% is asked for. Mend what the warning names or, if the data is right, give ",
            Option("accept", ",".join(doubts)),
            ".",
        )
    if forecast.verdict == READY:
        return f"Ready: {chance}, and {100 * confidence:g}% is asked for."
    return f"Not ready: {chance}, short of {100 * confidence:g}%. {_outlook(forecast)}"


def _headline(forecast: "Forecast") -> str:
    return judgement(forecast) + " " + expectation(forecast) if forecast.verdict else expectation(forecast)


def _tables(forecast: "Forecast") -> list[Table]:
    unit = printable(forecast.data.unit or "time units").removesuffix("s")
    rates = (float(f"{rate:.2g}") for rate in (forecast.rate, *forecast.rate_interval))
    rows = [
        [f"failures in {_when(forecast)}", forecast.failures, *forecast.failures_interval],
        [f"failures per {unit} now", *rates],
    ]
    if forecast.open_bugs_interval:
        rows.append(["bugs open at its end", forecast.open_bugs, *forecast.open_bugs_interval])
        rows.append([f"{unit}s to resolve a bug", float(f"{forecast.median_repair_time:.2g}"), None, None])
    tables = [Table("", ["quantity", "median", f"{forecast.level * 100:g}% from", "to"], rows)]
    if earlier := forecast.simulation.series.earlier:
        releases = zip(earlier.names, earlier.counts.tolist(), earlier.shares, strict=True)
        rows = [[name, round(count), "yes" if share == 1 else "not yet"] for name, count, share in releases]
        tables.append(
            Table("Earlier releases, from the same age", ["release", "failures", "whole period"], rows)
        )
    return tables


def _group_row(forecast: "Forecast") -> Json:
    data = forecast.data
    low, high = forecast.failures_interval
    row: Json = {"verdict": forecast.verdict, "chance": round(forecast.chance, 3)} if forecast.verdict else {}
    row |= {"failures": forecast.failures, "from": low, "to": high}
    if forecast.open_bugs is not None:
        row["open then"] = forecast.open_bugs
    if forecast.simulation.series.release is not None:
        row["starts"] = data.when(forecast.start)
    if forecast.verdict:
        row["ready"] = data.when(forecast.ready_time)
    row |= {"rate": float(f"{forecast.rate:.3g}"), "seen": data.faults}
    return row | ({"trend": forecast.rate_trend} if forecast.verdict else {})


WORDING = Wording("Failure forecast", _headline, _tables, _group_row)
