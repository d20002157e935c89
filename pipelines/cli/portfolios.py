"""`relgrid portfolio`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid.engine.catalogue import portfolio as limits
from relgrid.engine.catalogue import release, version_up, warranty
from relgrid.engine.catalogue.questions import FLOOR, RELEASED_AT
from relgrid.engine.data.options import ReadKeywords
from relgrid.engine.errors import no_effect
from relgrid.engine.results.formatting import Json as JsonObject

from ..studies.portfolios.options import EVERYONE, PortfolioOptions
from .asking import Report
from .executing import Running, execute, run_options
from .options import (
    Json,
    analysis_options,
    assignments,
    note,
    parameter_options,
    reading_options,
    repeated,
    warn,
)
from .project_files import project_of

if TYPE_CHECKING:
    from ..execution.job import Job
    from ..execution.spreading import Spread

_OF_ALL_DECISIONS = (
    *release.COSTS,
    *limits.LIMITS,
    limits.TESTED,
    *FLOOR,
    limits.MAX_FAILURES,
    limits.MAX_TESTERS,
    *warranty.COSTS,
    warranty.CAP,
    RELEASED_AT,
    *version_up.EFFORTS,
)
_NAMES = [p.name for p in _OF_ALL_DECISIONS]
# A parameter that several decisions have gets one flag, with the first one's help.
_PARAMETERS = [_OF_ALL_DECISIONS[_NAMES.index(name)] for name in dict.fromkeys(_NAMES)]


def _read(teams: Path) -> tuple[JsonObject, JsonObject]:
    from ..studies.portfolios.teams import read_teams

    return read_teams(teams)


def _override(from_file: JsonObject, given: dict[str, str], flag: str) -> None:
    """Put the teams' values from a flag in place of those from the file, with a warning for each that is replaced."""
    for team in (team for team in given if team in from_file):
        warn(f"{flag} {team}={given[team]} takes the place of the {from_file[team]:g} that --teams gives.")
    from_file.update(given)


def _split(words: list[str]) -> list[str]:
    """Words such as a=1,b=2, one by one."""
    return [each for word in words for each in re.split(r"(?<=\d),(?=[^=]*=)", word)]


def _team_options(teams: Path | None, capacity_words: list[str], tester_words: list[str]) -> JsonObject:
    """The options `capacities` and `testers`, from the file of --teams and the words of --capacity and --testers."""
    capacities, testers = _read(teams) if teams else ({}, {})
    _override(capacities, assignments(capacity_words, "TEAM=X"), "--capacity")
    by_team = [word for word in tester_words if "=" in word]
    _override(testers, assignments(by_team, "TEAM=N"), "--testers")
    if shared := [word for word in tester_words if word not in by_team]:
        testers[EVERYONE] = shared[-1]
    if len(set(shared)) > 1:
        warn(repeated("--testers without a team", [f"'{word}'" for word in shared]))
    return {"capacities": capacities, "testers": testers or None}


@analysis_options(PortfolioOptions)
@run_options
@reading_options()
@parameter_options(_PARAMETERS)
def portfolio(
    context: typer.Context,
    projects: Annotated[
        Path,
        typer.Argument(
            metavar="PROJECTS",
            help="A row per project, a workbook with a sheet for each, a project file, or see --by.",
        ),
    ],
    *,
    options: JsonObject,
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
    running: Running,
    parameters: dict[str, float],
    reading: ReadKeywords,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Run `relgrid portfolio`. Its help, and the flags that need no parsing of their own, come from its options."""
    from ..studies.portfolios.decisions import job_for
    from ..studies.portfolios.job import Request

    arguments = options | _team_options(teams, capacity or [], testers or [])
    if "field_costs" in options:
        arguments["field_costs"] = assignments(_split(options["field_costs"]), "VALUE=X")

    def make_job(spread: "Spread | None") -> "Job":
        asked = PortfolioOptions.of(arguments)
        return job_for(Request(projects, asked, parameters, reading, running.get("threads"), spread))

    if report is not None and running["dry_run"]:
        warn(no_effect("--report", "a dry run makes no plan"))
    if (run := execute(context, make_job, running, as_json)) is not None and report is not None:
        from ..reports import page

        project = project_of(context)
        page.write(run, report, run.manifest["command"], project.title if project else "")
        note(f"Wrote {report}.")


COMMANDS = {"portfolio": portfolio}
