"""`relgrid forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid.engine.analyses.forecast.options import ForecastOptions
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import Json as JsonObject

from .asking import By, Group, Report, Source
from .executing import Running, execute, run_options
from .options import File, Json, analysis_options, reading_options

if TYPE_CHECKING:
    from relgrid.engine.analyses.forecast.forecast import Releases
    from relgrid.engine.data.failures import Failures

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
    by: By = None,
    group: Group = None,
    releases: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="With --by: a table of versions and their dates of release. "
            "Its gain is unproven: it did harm in a test on Eclipse.",
        ),
    ] = None,
    reading: JsonObject,
    report: Report = None,
    running: Running,
    as_json: Json = False,
) -> None:
    """`relgrid forecast`, which is also a gate, and for many groups a study."""
    from relgrid.engine.threads import thread_count

    asked = ForecastOptions.of(options)
    if not asked.has_goal and (check or "confidence" in options):
        raise InputError(f"{'--check' if check else '--confidence'} needs a goal. Give --max-failures N.")
    if releases is not None and by is None:
        raise InputError("--releases needs a history for each version. Give --by COLUMN.")
    source = Source(file, reading, by, group, may_be_empty=True)
    threads = thread_count(running.get("threads"))
    if of_a_study := [name for name, value in running.items() if value and name != "threads"]:
        if by is None or group is not None or report is not None:
            raise InputError(
                f"--{of_a_study[0].replace('_', '-')} belongs to a study. "
                "A study forecasts every group: give --by COLUMN, and neither --group nor --report. "
                "`relgrid report DIR` writes its page."
            )
        run = execute(context, lambda _: _study(source, releases, asked, threads), running, as_json)
        verdict = _verdict_of(run) if run is not None and check else None  # a dry run has none
    else:
        answer, verdict = _answer(source, releases, asked, threads)
        source.deliver(context, answer, report, as_json)
    if check and verdict in EXIT_CODES:
        raise typer.Exit(EXIT_CODES[verdict])


def _groups(
    source: Source, releases: Path | None
) -> "tuple[dict[str, Failures], Releases | None, dict[str, str], dict[str, Failures] | None]":
    """The groups that can be read, their dates of release, and why each of the others cannot be read.

    Last come the groups without --since, if there are releases: it moves only the clock of the version in question.
    """
    from relgrid.engine.data import read_groups
    from relgrid.engine.data.releases import read_releases

    groups, unread = source.read_groups()
    if releases is None:
        return groups, None, unread, None
    uncut = None
    if "since" in source.reading and all(data.origin for data in groups.values()):
        every = read_groups(source.file, source.by, **source.reading | {"since": None})
        uncut = {name: data for name, data in every.items() if not isinstance(data, InputError)}
    return groups, read_releases(releases, uncut or groups, source.reading.get("day_first")), unread, uncut


def _study(source: Source, releases: Path | None, options: ForecastOptions, threads: int) -> "Job":
    from ..studies.forecasts import Forecasts

    groups, dates, unread, uncut = _groups(source, releases)
    return Forecasts(groups, options, dates, threads, unread, uncut)


def _verdict_of(run: "Run") -> str:
    from relgrid.engine.analyses.forecast.verdicts import overall

    # A folder that was finished by an earlier release has no count of the unverified.
    return overall(run["groups"] + len(run["unread"]), run["ready"], run.to_dict().get("unverified", 0))


def _answer(
    source: Source, releases: Path | None, options: ForecastOptions, threads: int
) -> tuple[Answer, str | None]:
    """The forecast for the whole file, for each group or for one; and the verdict on all of it."""
    from relgrid.engine.analyses.forecast.forecast import forecast_each, forecast_series, series_of
    from relgrid.engine.analyses.forecast.simulation import Series
    from relgrid.engine.analyses.forecast.verdicts import READY, UNVERIFIED, overall

    if source.by is None:
        whole = forecast_series(Series(source.read()), options)
        return whole, whole.verdict
    groups, dates, unread, uncut = _groups(source, releases)
    series = series_of(groups, dates, options.period, threads, uncut)
    if source.group is not None:
        one = forecast_series(series[source.group], options)
        return one, one.verdict
    every = forecast_each(series, options, threads)
    every.unread = unread
    verdicts = [each.verdict for each in every.values()]
    return every, overall(len(verdicts) + len(unread), verdicts.count(READY), verdicts.count(UNVERIFIED))


COMMANDS = {"forecast": forecast}
