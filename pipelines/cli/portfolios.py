"""`relgrid portfolio`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid.engine.catalogue import portfolio as limits
from relgrid.engine.catalogue import release, version_up, warranty
from relgrid.engine.catalogue.questions import FLOOR, RELEASED_AT
from relgrid.engine.data.options import ReadKeywords
from relgrid.engine.errors import no_effect
from relgrid.engine.results.formatting import Json as JsonObject

from ..studies.portfolios.options import PortfolioOptions
from .asking import Report
from .executing import Running, execute, run_options
from .options import (
    Json,
    analysis_options,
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
    from ..studies.portfolios.named_values import field_costs_of, team_options

    shared = [f"'{word}'" for word in testers or [] if "=" not in word]
    if len(set(shared)) > 1:
        warn(repeated("--testers without a team", shared))
    arguments = options | team_options(teams, capacity or [], testers or [], warn)
    if "field_costs" in options:
        arguments["field_costs"] = field_costs_of(options["field_costs"])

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
