"""`relgrid forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid.engine.analyses.forecast.options import USUAL_WEEKS, ForecastOptions
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import Json as JsonObject
from relgrid.engine.results.groups import Groups

from .asking import By, Group, Report, Source
from .executing import Running, execute, run_options
from .options import File, Json, analysis_options, note, reading_options
from .project_files import project_of

if TYPE_CHECKING:
    from relgrid.engine.analyses.forecast.siblings import Siblings
    from relgrid.engine.data.projects import Project

    from ..execution.job import Job
    from ..runs.results import Run

EXIT_CODES = {"not-ready": 3, "unverified": 4}
"""Those of --check, for the verdicts that fail it."""


@run_options
@reading_options()
@analysis_options(ForecastOptions)
def forecast(
    context: typer.Context,
    file: File,
    *,
    options: JsonObject,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with code 3 if it is not ready, and 4 if it is unverified.")
    ] = False,
    weeks: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=f"Also give the verdict as it stood on so many earlier weeks. A project file has {USUAL_WEEKS}.",
        ),
    ] = None,
    by: By = None,
    group: Group = None,
    releases: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A table of versions and their dates, to learn from earlier releases."
        ),
    ] = None,
    reading: JsonObject,
    report: Report = None,
    markdown: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a summary in Markdown, as for a pull request."),
    ] = None,
    running: Running,
    as_json: Json = False,
) -> None:
    """`relgrid forecast`, which is also a gate, a project's review, and for many groups a study."""
    from relgrid.engine.threads import thread_count

    asked, project = ForecastOptions.of(options), project_of(context)
    has_goals = bool(project and project.goals)
    if check and not (asked.has_goal or has_goals):
        raise InputError("--check needs a goal. Give --max-failures N, or [[goals]] in a project file.")
    source = Source(file, reading, by, group, may_be_empty=True)
    threads = thread_count(running.get("threads"))
    if of_a_study := [name for name, value in running.items() if value and name != "threads"]:
        if by is None or has_goals or any(each is not None for each in (group, report, markdown, weeks)):
            raise InputError(
                f"--{of_a_study[0].replace('_', '-')} belongs to a study. A study forecasts every group under one "
                "goal: give --by COLUMN, and no --group, --report, --markdown, --weeks or [[goals]]. "
                "`relgrid report DIR` writes its page."
            )
        run = execute(context, lambda _: _study(source, releases, asked, threads), running, as_json)
        verdict = _verdict_of_run(run) if run is not None and check else None  # a dry run has none
    else:
        if project or weeks or (releases and by is None):
            answer = _review(source, releases, asked, project, weeks if project else weeks or 0, threads)
        else:
            answer = _forecast(source, releases, asked, threads)
        source.deliver(context, answer, report, as_json, markdown)
        verdict = _verdict_of(answer) if check else None
    if verdict in EXIT_CODES:
        raise typer.Exit(EXIT_CODES[verdict])


def _siblings(source: Source, releases: Path | None) -> "tuple[Siblings, dict[str, str]]":
    """The groups that can be read, and why each of the others cannot."""
    from relgrid.engine.analyses.forecast.siblings import Siblings

    groups, unread = source.read_groups()
    return Siblings.with_releases(groups, source.file, source.reading, releases), unread


def _study(source: Source, releases: Path | None, options: ForecastOptions, threads: int) -> "Job":
    from ..studies.forecasts import Forecasts

    siblings, unread = _siblings(source, releases)
    return Forecasts(siblings, options, threads, unread)


def _verdict_of_run(run: "Run") -> str:
    from relgrid.engine.analyses.forecast.verdicts import overall

    # A folder that was finished by an earlier release has no count of the unverified.
    return overall(run["groups"] + len(run["unread"]), run["ready"], run.to_dict().get("unverified", 0))


def _verdict_of(answer: Answer) -> str:
    """The verdict on a forecast or a review, or on all of their groups."""
    from relgrid.engine.analyses.forecast.verdicts import READY, UNVERIFIED, overall

    answers = [*answer.values(), *answer.unread] if isinstance(answer, Groups) else [answer]
    verdicts = [getattr(each, "verdict", None) for each in answers]
    return overall(len(verdicts), verdicts.count(READY), verdicts.count(UNVERIFIED))


def _forecast(source: Source, releases: Path | None, options: ForecastOptions, threads: int) -> Answer:
    """The forecast for the whole file, for each group or for one."""
    from relgrid.engine.analyses.forecast.forecast import forecast_each, forecast_series
    from relgrid.engine.analyses.forecast.simulation import Series

    if source.by is None:
        return forecast_series(Series(source.read()), options)
    siblings, unread = _siblings(source, releases)
    series = siblings.series(options, threads, source.group)
    if source.group is not None:
        return forecast_series(series[source.group], options)
    every = forecast_each(series, options, threads)
    every.unread = unread
    return every


def _review(
    source: Source,
    releases: Path | None,
    options: ForecastOptions,
    project: "Project | None",
    weeks: int | None,
    threads: int,
) -> Answer:
    """The review of the whole file, of each group or of one."""
    from relgrid.engine.analyses.review.histories import Export
    from relgrid.engine.analyses.review.review import review_of

    export = Export(source.file, source.reading, source.by, source.group, releases)
    answer = review_of(export, options, project, weeks, threads)
    note((next(iter(answer.values())) if isinstance(answer, Groups) else answer).data.description)
    return answer


COMMANDS = {"forecast": forecast}
