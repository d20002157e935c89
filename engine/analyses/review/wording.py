"""A review, in words and tables."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...data.projects import Goal
from ...errors import first_few
from ...models.draws import quantiles
from ...results.formatting import Json, about
from ...results.result import Wording
from ...results.tables import Table, failing_first
from ..forecast.forecast import Forecast
from ..forecast.verdicts import NOT_READY
from ..forecast.wording import (
    expectation,
    limits_in_words,
    opening,
    outlook,
    percent,
    period_in_words,
    verdict_in_words,
)
from .gate import Standing
from .weeks import Outcome

if TYPE_CHECKING:
    from .review import Review

_NAMED = 4  # goals in a sentence


def goal_in_words(goal: Goal) -> str:
    """Such as "no failure where severity=blocker"."""
    conditions = " and ".join(goal.where).replace(",", ", ").replace(",  ", ", ")
    return f"{limits_in_words(goal.max_failures, goal.max_open)}{conditions and ' where '}{conditions}"


def goals_in_words(goals: Sequence[Goal]) -> str:
    """The first few goals, for a sentence."""
    more = f"; and {len(goals) - _NAMED} more" if len(goals) > _NAMED else ""
    return "; ".join(map(goal_in_words, goals[:_NAMED])) + more


def _subject(review: "Review") -> str:
    data = review.data
    if not review.title:
        return data.subject
    return ", ".join(filter(None, [f"{review.title} ({data.scope.in_words})", data.as_of]))


def unmet_goals(review: "Review") -> str:
    """One sentence on a verdict that is not ready, for the answers to other questions."""
    confidence = review.overall.options.confidence
    if review.verdict != NOT_READY:
        return f"The project's goals are unverified, since the data may be incomplete ({', '.join(review.doubts)})."
    chance = percent(review.chance, confidence)
    return f"The project is not ready by its own goals: their chance is {chance}, short of {100 * confidence:g}%."


def with_earlier_releases(review: "Review") -> str:
    """The review's own forecast, for an answer that shows one from the history alone."""
    return (
        "The forecast beside this answer goes by this version's history alone. Believe the project's review, which "
        f"also knows the earlier releases. {expectation(review.overall)}"
    )


def _shortfalls(standing: Standing) -> list[str]:
    """Sentences on why several goals are not ready, and on when they will be."""
    confidence, data = standing.overall.options.confidence, standing.overall.data
    ranked = sorted(zip(standing.goals, standing.forecasts, strict=True), key=lambda pair: pair[1].chance)
    failing = [
        f"'{goal.name}' ({percent(own.chance, confidence)})"
        for goal, own in ranked
        if own.chance < confidence
    ]
    cause = "Each goal alone is likely enough, but meeting all of them together is not."
    if failing:
        cause = f"{'This goal falls' if len(failing) == 1 else 'These goals fall'} short: {first_few(failing, _NAMED)}."
    unseen = [(goal, own) for goal, own in ranked if math.isinf(own.ready_time)]
    if not unseen:
        return [cause, outlook(data, standing.ready_time, "")]
    sentence = outlook(data, math.inf, unseen[0][1].rate_trend)
    return [cause, f"For '{unseen[0][0].name}', {sentence[0].lower()}{sentence[1:]}"]


def judgement(review: "Review") -> str:
    """The sentences on the verdict, for a review that has one."""
    standing, overall = review.standing, review.overall
    goals, confidence, period = standing.goals, overall.options.confidence, period_in_words(overall)
    aim = f"meeting {'both' if len(goals) == 2 else f'all {len(goals)}'} goals in {period} ({goals_in_words(goals)})"
    if len(goals) == 1:
        conditions = " and ".join(goals[0].where)
        aim = limits_in_words(goals[0].max_failures, goals[0].max_open, period)
        aim += conditions and f", where {conditions},"
    statement = f"{opening(_subject(review))}the chance of {aim} is {percent(review.chance, confidence)}"
    verdict = verdict_in_words(review.verdict, statement, confidence, standing.unaccepted)
    if review.verdict != NOT_READY:
        return verdict
    if len(goals) == 1:
        return f"{verdict} {outlook(review.data, review.ready_time, standing.forecasts[0].rate_trend)}"
    return " ".join([verdict, *_shortfalls(standing)])


def _day(standing: Standing) -> object:
    data = standing.overall.data
    return data.last_day or data.observed_until


def _news(last: Forecast, now: Forecast) -> str:
    """The reports since the last forecast, beside those that it expected, and the open bugs."""
    length = now.data.observed_until - last.data.observed_until
    paths = last.simulation.drift.paths(last.options.paths, last.options.seed, length)
    shares = 0.5 + last.level * np.array([-0.5, 0.5])
    low, high = map(int, quantiles(paths.chances.counts(paths.expected(0.0, length)), shares.tolist()))
    came = now.data.faults - last.data.faults
    news = f"{came:,} report{'s' * (came != 1)} came, where the forecast then expected {low:,} to {high:,}"
    if now.open_now is None or last.open_now is None:
        return news
    return f"{news}, and open bugs went from {last.open_now:,} to {now.open_now:,}"


def changes(review: "Review") -> str:
    """What has changed since the week before. It is empty where no earlier week was judged."""
    if not review.weeks:
        return ""
    last, now = review.weeks[-2].standing, review.standing
    sentences = [f"Since {about(_day(last))}, {_news(last.overall, now.overall)}."]
    if now.verdict:
        before, after = (percent(each.chance, now.overall.options.confidence) for each in (last, now))
        moved = f"stayed at {after}" if before == after else f"went from {before} to {after}"
        turned = (
            f", and the verdict from {last.verdict} to {now.verdict}" if last.verdict != now.verdict else ""
        )
        sentences.append(f"The chance {moved}{turned}.")
    for goal, then, own in zip(now.goals, last.forecasts, now.forecasts, strict=True):
        if then.verdict != own.verdict and len(now.goals) > 1:
            sentences.append(f"'{goal.name}' is now {own.verdict}.")
    return " ".join(sentences)


def details(review: "Review") -> str:
    """The sentences after the verdict, or those of a review without one."""
    expected = expectation(review.overall, "" if review.verdict else _subject(review))
    return " ".join(filter(None, [expected, changes(review)]))


def _headline(review: "Review") -> str:
    return judgement(review) + " " + details(review) if review.verdict else details(review)


def goal_tables(review: "Review") -> list[Table]:
    """A row for each limit of each goal; and what earlier versions had under each goal's filter."""
    options = review.overall.options
    header = ["goal", "verdict", "chance", "counts", "limit", "can promise", "median"]
    rows: list[list[object]] = []
    earlier: dict[str, Mapping[str, int]] = {}
    for goal, own in zip(review.standing.goals, review.standing.forecasts, strict=True):
        judged = [goal.name, own.verdict, percent(own.chance, options.confidence)]
        if goal.max_failures is not None:
            counted = [goal.max_failures, own.promised_failures, own.failures, *own.failures_interval]
            rows.append([*judged, "failures", *counted])
        if goal.max_open is not None:
            counted = [goal.max_open, own.promised_open, own.open_bugs, *(own.open_bugs_interval or ())]
            rows.append([*judged, "open bugs", *counted])
        if (precedents := own.simulation.series.earlier) and goal.max_failures is not None:
            earlier[goal.name] = precedents.whole_periods
        if precedents and goal.max_open is not None:
            earlier[f"{goal.name} (open)"] = precedents.open_bugs
    title = f"Goals. A limit can be promised where its chance is {100 * options.confidence:g}%"
    tables = [failing_first(Table(title, [*header, f"{100 * options.level:g}% from", "to"], rows))]
    if earlier:
        versions = dict.fromkeys(version for counts in earlier.values() for version in counts)
        rows = [[version, *(counts.get(version) for counts in earlier.values())] for version in versions]
        tables.append(
            Table(
                "What earlier versions had in the same period, counted from their own releases",
                ["version", *earlier],
                rows,
            )
        )
    return tables


def _came(outcome: Outcome, goal: Goal | None = None) -> str:
    """What came, as far as a goal counts it."""
    parts = []
    if outcome.failures is not None and (goal is None or goal.max_failures is not None):
        parts.append(f"{outcome.failures:,}{'' if outcome.is_over else ' so far'}")
    if outcome.open_bugs is not None and goal is not None and goal.max_open is not None:
        parts.append(f"{outcome.open_bugs:,} open")
    return ", ".join(parts)


def week_tables(review: "Review") -> list[Table]:
    """A row for each week, the latest first."""
    goals, options = review.standing.goals, review.overall.options
    rows: list[list[object]] = []
    for week in reversed(review.weeks):
        standing, overall = week.standing, week.standing.overall
        if not goals:
            rows.append(
                [_day(standing), overall.failures, *overall.failures_interval, _came(week.outcome) or None]
            )
            continue
        cells = [
            percent(own.chance, options.confidence) + ((came := _came(outcome, goal)) and f" ({came})")
            for goal, own, outcome in zip(goals, standing.forecasts, week.outcomes, strict=True)
        ]
        held = {True: "met", False: "missed", None: None}[week.met]
        rows.append(
            [
                _day(standing),
                standing.verdict,
                percent(standing.chance, options.confidence),
                held,
                overall.data.faults,
                *cells,
            ]
        )
    if not rows:
        return []
    if not goals:
        header = ["as of", "median", f"{100 * options.level:g}% from", "to", "came"]
        return [Table("Week by week: the failures forecast, and what came", header, rows)]
    header = ["as of", "verdict", "chance", "outcome", "reports by then", *(goal.name for goal in goals)]
    return [Table("Week by week: each goal's chance, and in brackets what came", header, rows)]


def _tables(review: "Review") -> list[Table]:
    return (goal_tables(review) if review.verdict else review.overall.tables()) + week_tables(review)


def _group_row(review: "Review") -> Json:
    if not review.verdict:
        return review.overall.group_row()
    failing = ", ".join(name for name, own in review.goals.items() if own.verdict == NOT_READY)
    judged = {"verdict": review.verdict, "chance": round(review.chance, 3), "falls short": failing or None}
    return judged | review.overall.group_row() | {"ready": review.data.when(review.ready_time)}


WORDING = Wording("Release review", _headline, _tables, _group_row)
