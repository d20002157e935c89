"""`relgrid portfolio`."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid.engine.catalogue import portfolio as limits
from relgrid.engine.catalogue import release, version_up, warranty
from relgrid.engine.catalogue.questions import FLOOR, RELEASED_AT
from relgrid.engine.data.options import ReadKeywords
from relgrid.engine.results.answer import Json as JsonObject

from .executing import Running, execute, run_options
from .options import Json, Level, Seed, assignments, named_numbers, parameter_options, reading_options

_ALL = (
    *release.COSTS,
    *limits.LIMITS,
    limits.TESTED,
    *FLOOR,
    *warranty.COSTS,
    warranty.CAP,
    RELEASED_AT,
    *version_up.EFFORTS,
)
_ONCE = [p for k, p in enumerate(_ALL) if p.name not in (earlier.name for earlier in _ALL[:k])]


@run_options
@reading_options()
@parameter_options(_ONCE)
def portfolio(
    context: typer.Context,
    projects: Annotated[
        Path,
        typer.Argument(
            metavar="PROJECTS", help="A row per project, a workbook with a sheet for each, or see --by."
        ),
    ],
    *,
    budget: Annotated[
        float | None, typer.Option(metavar="X", help="What all further testing shares.")
    ] = None,
    capacity: Annotated[
        list[str] | None, typer.Option(metavar="TEAM=X", help="A team's capacity. Repeatable.")
    ] = None,
    teams: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of teams and capacities.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Split a tracker export by this column.")
    ] = None,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model", metavar="NAME", help="A candidate; repeatable. Default: all curves. Or drifting alone."
        ),
    ] = None,
    decision: Annotated[
        str, typer.Option(metavar="NAME", help="release, warranty or version-up.")
    ] = "release",
    resamples: Annotated[
        int,
        typer.Option(
            metavar="N", help="Minimise the mean cost over so many resamples, and give an interval."
        ),
    ] = 0,
    level: Level = 0.9,
    seed: Seed = 0,
    running: Running,
    parameters: dict[str, float],
    reading: ReadKeywords,
    as_json: Json = False,
) -> None:
    """Share one test budget among many projects. A cost given here fills the table's blank or missing cells."""
    from ..studies.portfolios.decisions import job_for
    from ..studies.portfolios.job import Request

    capacities: JsonObject = named_numbers(teams, "team", "capacity") if teams else {}
    capacities |= assignments(capacity or [], "TEAM=X")
    request = Request(
        projects,
        parameters,
        by,
        reading,
        models or (),
        budget,
        capacities,
        resamples,
        seed,
        level,
        running.get("threads"),
    )
    execute(context, lambda: job_for(decision, request), running, as_json)


COMMANDS = {"portfolio": portfolio}
