"""`relgrid portfolio`."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid.engine.catalogue import portfolio as limits
from relgrid.engine.catalogue import release, version_up, warranty
from relgrid.engine.catalogue.questions import FLOOR, RELEASED_AT
from relgrid.engine.data import read_table
from relgrid.engine.data.options import ReadKeywords
from relgrid.engine.results.answer import Json as JsonObject

from .executing import Running, execute, run_options
from .options import (
    Json,
    Level,
    Seed,
    assignments,
    named_numbers,
    parameter_options,
    reading_options,
    repeated,
    warn,
)

_ALL = (
    *release.COSTS,
    *limits.LIMITS,
    limits.TESTED,
    *FLOOR,
    limits.MAX_FAILURES,
    *warranty.COSTS,
    warranty.CAP,
    RELEASED_AT,
    *version_up.EFFORTS,
)
_ONCE = [p for k, p in enumerate(_ALL) if p.name not in (earlier.name for earlier in _ALL[:k])]


def _teams_in(path: Path) -> tuple[JsonObject, JsonObject]:
    """The capacities and the testers. The second column is a capacity, unless it is called testers."""
    names = [name.strip().lower() for name in read_table(path).names]
    if "testers" not in names[1:]:
        return named_numbers(path, "team", "capacity"), {}
    capacities, testers = (
        named_numbers(path, "team", name, names.index(name), blanks=True) if name in names else {}
        for name in ("capacity", "testers")
    )
    return capacities, testers


def _override(from_file: JsonObject, given: dict[str, str], flag: str) -> None:
    for team in (team for team in given if team in from_file):
        warn(f"{flag} {team}={given[team]} takes the place of the {from_file[team]:g} that --teams gives.")
    from_file.update(given)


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
        Path | None, typer.Option(metavar="FILE", help="A table of teams, with a capacity or `testers`.")
    ] = None,
    testers: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[TEAM=]N", help="The people who can test at any moment, in all or in a team. Repeatable."
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The plan's first day. Default: the data's end, or today."),
    ] = None,
    deadline: Annotated[str | None, typer.Option(metavar="DATE", help="The last date of release.")] = None,
    earliest: Annotated[
        str | None, typer.Option(metavar="DATE", help="Test at least until this date.")
    ] = None,
    worst: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Minimise the mean of the dearest outcomes: 0.1 for the worst tenth."
        ),
    ] = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="DIR", help="An earlier plan. Says what has changed, and why.")
    ] = None,
    details: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --by: a table of projects' teams, costs or deadlines."),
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
        typer.Option(metavar="N", help="Minimise the mean cost over so many resamples."),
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
    from ..studies.portfolios.limits import EVERYONE

    capacities, crews = _teams_in(teams) if teams else ({}, {})
    _override(capacities, assignments(capacity or [], "TEAM=X"), "--capacity")
    by_team = [word for word in testers or () if "=" in word]
    _override(crews, assignments(by_team, "TEAM=N"), "--testers")
    if shared := [word for word in testers or () if word not in by_team]:
        crews[EVERYONE] = shared[-1]
    if len(set(shared)) > 1:
        warn(repeated("--testers without a team", [f"'{word}'" for word in shared]))
    request = Request(
        projects,
        parameters,
        by=by,
        details=details,
        reading=reading,
        models=models or (),
        budget=budget,
        capacities=capacities,
        testers=crews,
        dates={"start": start, "deadline": deadline, "earliest": earliest},
        worst=worst,
        previous=previous,
        resamples=resamples,
        seed=seed,
        level=level,
        threads=running.get("threads"),
    )
    execute(context, lambda: job_for(decision, request), running, as_json)


COMMANDS = {"portfolio": portfolio}
