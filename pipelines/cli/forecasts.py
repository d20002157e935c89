"""`relgrid forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid.engine.catalogue.questions import PATHS
from relgrid.engine.data.doubts import HIDING, accepted_codes
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.answer import Json as JsonObject

from .asking import By, Group, Report, Source
from .executing import Running, execute, run_options
from .options import File, Json, reading_options

EXIT_CODES = {"not-ready": 3, "unverified": 4}
"""Those of --check, for the verdicts that fail it."""


@run_options
@reading_options()
def forecast(
    context: typer.Context,
    file: File,
    *,
    period: Annotated[
        float, typer.Option(metavar="X", help="The time ahead, in the data's unit: days for dates.")
    ],
    max_failures: Annotated[
        int | None, typer.Option(metavar="N", help="A goal: at most so many failures in the period.")
    ] = None,
    max_open: Annotated[
        int | None, typer.Option(metavar="N", help="A goal: at most so many bugs open at its end.")
    ] = None,
    confidence: Annotated[
        float | None,
        typer.Option(metavar="P", help="The chance of the goal that counts as ready. Default: 0.9."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with code 3 if it is not ready, and 4 if it is unverified.")
    ] = False,
    accept: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DOUBT",
            help=f"Let it be ready despite this doubt about the data: {', '.join(HIDING)}. Repeatable.",
        ),
    ] = None,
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
    level: Annotated[float, typer.Option(metavar="P", help="The probability that an interval holds.")] = 0.9,
    paths: Annotated[int, typer.Option(metavar="N", help="The futures to simulate.")] = PATHS,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the simulation.")] = 0,
    reading: JsonObject,
    report: Report = None,
    running: Running,
    as_json: Json = False,
) -> None:
    """Forecast the failures to come, and say whether a goal is met. With --by and --out it runs as a study."""
    from relgrid.engine.analyses.forecast import forecast
    from relgrid.engine.analyses.forecast.options import ForecastOptions
    from relgrid.engine.analyses.forecast.verdicts import READY, UNVERIFIED, overall
    from relgrid.engine.data.failures import Failures
    from relgrid.engine.data.releases import read_releases
    from relgrid.engine.threads import thread_count

    if max_failures is None and max_open is None and (check or confidence is not None):
        raise InputError(f"{'--check' if check else '--confidence'} needs a goal. Give --max-failures N.")
    if releases is not None and by is None:
        raise InputError("--releases needs a history for each version. Give --by COLUMN.")
    source = Source(file, reading, by, group, may_be_empty=True)
    threads = thread_count(running.get("threads"))
    confidence = 0.9 if confidence is None else confidence
    asked = ForecastOptions(
        period, max_failures, confidence, level, paths, seed, max_open, accepted_codes(accept)
    )
    question = asked.checked()

    def read_groups() -> tuple[dict[str, Failures], forecast.Releases | None, dict[str, str]]:
        groups, unread = source.read_groups()
        return groups, read_releases(releases, groups, reading.get("day_first")) if releases else None, unread

    if of_a_study := [name for name, value in running.items() if value and name != "threads"]:
        from ..studies.forecasts import Forecasts

        if by is None or group is not None or report is not None:
            raise InputError(
                f"--{of_a_study[0].replace('_', '-')} belongs to a study. "
                "A study forecasts every group: give --by COLUMN, and neither --group nor --report. "
                "`relgrid report DIR` writes its page."
            )

        def job() -> Forecasts:
            groups, dates, unread = read_groups()
            return Forecasts(groups, question, dates, threads, unread)

        run = execute(context, job, running, as_json)
        if run is None or not check:  # a dry run has no verdict
            return
        # A folder that was finished by an earlier release has no count of the unverified.
        unverified = run.to_dict().get("unverified", 0)
        verdict: str | None = overall(run["groups"] + len(run["unread"]), run["ready"], unverified)
    else:
        answer: Answer
        if by is None:
            answer = one = forecast.Forecast(forecast.Series(source.read()), question)
            verdict = one.verdict
        else:
            groups, dates, unread = read_groups()
            subjects = forecast.series_of(groups, dates, question.period, threads)
            every = forecast.forecast_each(
                subjects if group is None else {group: subjects[group]}, question, threads
            )
            every.unread = unread if group is None else {}
            answer = every if group is None else every[group]
            words = [each.verdict for each in every.values()]
            verdict = overall(len(words) + len(every.unread), words.count(READY), words.count(UNVERIFIED))
        source.deliver(context, answer, report, as_json)
    if check and verdict in EXIT_CODES:
        raise typer.Exit(EXIT_CODES[verdict])


COMMANDS = {"forecast": forecast}
