"""`review`: a project's goals in one gate, today and on each earlier week."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path

from ...caching import cached_property
from ...data.doubts import UNCLEAR_RESOLUTION, codes
from ...data.failures import Failures
from ...data.options import is_project, make_options
from ...data.projects import READING, Goal, Project
from ...errors import InputError, first_few, unknown, whole_number
from ...inference import diagnostics
from ...messages import Message, Option
from ...results.formatting import Json
from ...results.groups import Groups
from ...results.result import NOT_IN_JSON, Diagnostic, Result
from ..forecast.forecast import Forecast
from ..forecast.options import MOST_WEEKS, USUAL_WEEKS, ForecastOptions
from ..forecast.wording import limits_in_words, of_groups
from .gate import Standing, standing_of
from .histories import WHOLE, Export, Histories
from .weeks import Week, week_of
from .wording import WORDING, goals_in_words

_OF_A_GOAL = (
    "verdict",
    "chance",
    "ready_time",
    "ready_date",
    "failures",
    "failures_interval",
    "promised_failures",
)
_OF_OPEN_BUGS = ("open_now", "open_bugs", "open_bugs_interval", "promised_open")
_OTHER_KEYS = ("by", "group", "releases", "weeks", "threads")
_ALIKE = 0.85  # of difflib's ratio, from which another command's key is taken for a slip
_NAMED = 3  # goals before a warning


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Review(Result):
    """One verdict on all of a project's goals, and how it stood on each earlier week."""

    wording = WORDING

    title: str
    standing: Standing = field(metadata=NOT_IN_JSON)
    weeks: Sequence[Week]
    """The earliest first, and today's last."""
    cautions: Sequence[Diagnostic] = field(default=(), metadata=NOT_IN_JSON)

    @property
    def overall(self) -> Forecast:
        """The forecast for all the project's data."""
        return self.standing.overall

    @property
    def goals(self) -> dict[str, Forecast]:
        """Each goal's own forecast and verdict, by its name."""
        return {
            goal.name: own for goal, own in zip(self.standing.goals, self.standing.forecasts, strict=True)
        }

    @property
    def chance(self) -> float:
        """That of meeting all goals at once."""
        return self.standing.chance

    @property
    def verdict(self) -> str | None:
        """`ready`, `not-ready` or `unverified`, by that chance. None where there is no goal."""
        return self.standing.verdict

    @property
    def ready_time(self) -> float:
        """When the verdict is likely to be ready. It is infinite if that is not in sight."""
        return self.standing.ready_time

    @property
    def ready_date(self) -> datetime | None:
        """`ready_time` as a date, where the data has dates."""
        return self.data.date(self.ready_time)

    @property
    def data(self) -> Failures:
        """The project's failure data."""
        return self.overall.data

    @property
    def doubts(self) -> list[str]:
        """The codes of the doubts about the data, under any goal's filter."""
        return codes(doubt for each in (self.overall, *self.goals.values()) for doubt in each.data.all_doubts)

    @property
    def inputs(self) -> Json:
        """The options that shaped it."""
        shaping = next(iter(self.goals.values()), self.overall).inputs
        return {name: value for name, value in shaping.items() if name not in ("max_failures", "max_open")}

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:  # type: ignore[override]
        """All that speaks against it. What holds only for some goals names them."""
        general = [*self.cautions, *self.overall.diagnostics]
        owners: dict[Diagnostic, list[str]] = {}
        for name, forecast in self.goals.items():
            for diagnostic in forecast.diagnostics:
                if diagnostic not in general and diagnostic.code != UNCLEAR_RESOLUTION:
                    owners.setdefault(diagnostic, []).append(f"'{name}'")
        return general + [
            each._replace(message=f"For {first_few(names, _NAMED)}: " + each.message)
            for each, names in owners.items()
        ]

    def content(self) -> Json:
        verdict = {name: getattr(self, name) for name in _OF_A_GOAL[:4] if self.verdict}
        goals = list(map(_entry, self.standing.goals, self.standing.forecasts))
        own = {"doubts": self.doubts, "inputs": self.inputs, "goals": goals}
        return self.overall.content() | verdict | own | super().content()


def _entry(goal: Goal, forecast: Forecast) -> Json:
    """A goal in the JSON."""
    names = (*_OF_A_GOAL, *(_OF_OPEN_BUGS if forecast.open_bugs is not None else ()), "rate_trend", "doubts")
    entry = (
        goal._asdict() | {"seen": forecast.data.faults} | {name: getattr(forecast, name) for name in names}
    )
    if earlier := forecast.simulation.series.earlier:
        entry |= {"earlier": earlier.whole_periods, "earlier_weight": earlier.weight}
        entry |= {"earlier_open": earlier.open_bugs} if earlier.open_bugs else {}
    return entry


def _all_goals(goals: Sequence[Goal], options: ForecastOptions) -> list[Goal]:
    """The goals, each with a name of its own. Limits among the options are one more, for all the data."""
    extra = [Goal("", (), options.max_failures, options.max_open)] if options.has_goal else []
    named: list[Goal] = []
    for goal in (*goals, *extra):
        limits = limits_in_words(goal.max_failures, goal.max_open).capitalize()
        name = goal.name or " where ".join(filter(None, [limits, " and ".join(goal.where)]))
        is_taken = not goal.name and name in [each.name for each in (*goals, *named)]
        named.append(goal._replace(name=f"{name} ({len(named) + 1})" if is_taken else name))
    return named


def _standings(
    histories: Histories, goals: Sequence[Goal], options: ForecastOptions, threads: int | None
) -> dict[str, Standing]:
    """Those of the groups that are asked for, and have begun."""
    asked = WHOLE if histories.export.by is None else histories.export.group
    begun = [own.groups.keys() for own in histories.by_filter.values()]
    if not all(begun) or (asked is not None and not all(asked in names for names in begun)):
        return {}
    series = histories.series(options, threads)
    groups = [group for group in series[()] if all(group in names for names in begun)]
    return {group: standing_of(group, histories, series, goals, options) for group in groups}


def review_of(
    export: Export,
    options: ForecastOptions,
    project: Project | None = None,
    weeks: int | None = None,
    threads: int | None = None,
) -> Review | Groups[Review]:
    """Review an export under a project's title and goals, if there is one. Its other keys are not looked at."""
    goals = _all_goals(project.goals if project else (), options)
    options = replace(options, max_failures=None, max_open=None)
    histories = Histories.read(export, (goal.where for goal in goals))
    is_split = histories.export.by is not None and histories.export.group is None
    today = _standings(histories, goals, options, threads)
    first = next(iter(today.values())).overall.data
    week, cautions = week_of(first), []
    count = (0 if is_split else USUAL_WEEKS) if weeks is None else whole_number("weeks", weeks, 0, MOST_WEEKS)
    if weeks and week is None:
        reason = Message("the data has no dates, and its ", Option("unit"), " is neither days nor weeks")
        cautions.append(diagnostics.in_vain("weeks", reason))
    agos = [ago * week for ago in range(count, 0, -1)] if week else []
    earlier = [_standings(histories.as_they_stood(ago), goals, options, threads) for ago in agos]

    def reviewed(group: str) -> Review:
        standings = [own[group] for own in (*earlier, today) if group in own]
        begun = [each for each in standings if each.overall.data.faults] or standings
        # Counts over longer intervals than a week give the same standing several times.
        moments = {each.overall.data.observed_until: each for each in begun}
        past = [Week.of(standing, today[group]) for standing in moments.values()] if len(moments) > 1 else []
        return Review(
            title=project.title if project else "", standing=today[group], weeks=past, cautions=cautions
        )

    reviews = {group: reviewed(group) for group in today}
    if not is_split:
        return next(iter(reviews.values()))
    verdicts = {group: each.verdict for group, each in reviews.items()}
    doubts = list(dict.fromkeys(code for each in reviews.values() for code in each.doubts))
    headline = of_groups(first, options, verdicts, goals_in_words(goals))
    return Groups(reviews, headline, histories.unread, {"doubts": doubts})


def _keys_of(project: Project, known: Sequence[str]) -> Json:
    """The keys that a review takes. The rest belong to other commands, unless they look like a slip for its own."""
    keys = project.keys_for(ForecastOptions.command)
    for key in keys.keys() - known:
        if difflib.get_close_matches(key, known, 1, _ALIKE):
            raise unknown("key", key, known, f" in {project.path}")
    own = {key: value for key, value in keys.items() if key in known}
    return own | ({"releases": project.beside(own["releases"])} if "releases" in own else {})


def review(project: str | PathLike[str], **options: object) -> Review | Groups[Review]:
    """Judge all the goals of a project file at once, as `relgrid forecast` does for one.

    Args:
        project: The project file.
        **options: Any of its keys, which they override: those of `forecast` and of `read_failures`; `by`, `group`
            and `releases`, a table of versions and their dates; and `weeks`, the earlier weeks to judge.

    Example:
        >>> from relgrid import review
        >>> answer = review("examples/project.toml", weeks=4)
        >>> answer.verdict, answer.goals["No blockers"].verdict, len(answer.weeks)
        ('not-ready', 'not-ready', 5)
    """
    if not is_project(project):
        raise InputError(
            f"review takes a project file, ending in .toml, and not {project!r:.60}. Use forecast."
        )
    read = Project.read(project)
    known = [*(field.name for field, _ in ForecastOptions.declared()), *READING, *_OTHER_KEYS]
    for name in options.keys() - known:
        raise unknown("option", name, known, " of review")
    given: Json = _keys_of(read, known) | {
        name: value for name, value in options.items() if value is not None
    }
    if "period" not in given:
        raise InputError(f"{read.path} has no period. Add one, such as period = 30.")
    reading = {name: value for name, value in given.items() if name in READING}
    make_options(reading)
    by, group = (str(given[name]) if name in given else None for name in ("by", "group"))
    if group is not None and by is None:
        raise InputError(
            Message(Option("group"), " picks one of the values of ", Option("by"), ". Give that too.")
        )
    releases = Path(given["releases"]) if "releases" in given else None
    export = Export(read.file, reading, by, group, releases)
    return review_of(export, ForecastOptions.of(given), read, given.get("weeks"), given.get("threads"))
