"""The options of `portfolio`: its decision, the limits that the projects share, and how their data is fitted.

Importing this loads no NumPy, since the command line's help lists the options.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from relgrid.engine.analyses import shared_options as shared
from relgrid.engine.catalogue.portfolio import WORST
from relgrid.engine.catalogue.questions import CONFIDENCE, USUAL_CONFIDENCE
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option
from relgrid.engine.options import Flag, Options, integer, number, one_of, option
from relgrid.engine.results.formatting import Json

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

    from relgrid.engine.models.registry import Named, Names

Details: TypeAlias = "str | PathLike[str] | pandas.DataFrame | Mapping[str, ArrayLike]"
Holidays: TypeAlias = "str | date | PathLike[str] | Sequence[str | date | PathLike[str]]"

RELEASE, WARRANTY, VERSION_UP = "release", "warranty", "version-up"
EVERYONE = ""
"""The team's name for testers who serve all projects."""
DATE_OPTIONS = ("start", "deadline", "earliest")


def _testers_by_team(_: str, testers: float | Mapping[str, float]) -> Mapping[str, float]:
    return testers if isinstance(testers, Mapping) else {EVERYONE: testers}


def _listed_models(_: str, models: "Names") -> "list[Named]":
    from relgrid.engine.models.registry import listed

    return listed(models)


@dataclass(frozen=True, kw_only=True)
class PortfolioOptions(Options):
    """What is asked of a portfolio.

    The budget, capacities, testers and dates are kept as they were given, since that text is part of a result folder's
    identity. They are checked once the projects' teams and calendar are known.
    """

    command = "portfolio"
    summary = "Share one test budget among many projects. A cost given here fills the table's blank or missing cells."

    budget: float | None = option(
        None, Flag("The further testing that all projects share, as testers × time.", "X")
    )
    capacities: Mapping[str, float] | None = option(None)
    """Each team's own budget, by the team's name."""
    testers: Mapping[str, float] | None = option(None, check=_testers_by_team)
    """The people who can test at any one moment, by their team's name or under `EVERYONE`."""
    start: str | date | None = option(
        None, Flag("The plan's first day. Default: the data's end, or today.", "DATE", kind=str | None)
    )
    deadline: str | date | None = option(None, Flag("The last date of release.", "DATE", kind=str | None))
    earliest: str | date | None = option(
        None, Flag("Test at least until this date.", "DATE", kind=str | None)
    )
    ship: str | date | None = option(
        None,
        Flag("Release all projects on this day, and share the testers until then.", "DATE", kind=str | None),
    )
    workweek: str | None = option(
        None, Flag("The working days, such as mon-fri. Default: every day.", "DAYS")
    )
    holidays: "Holidays | None" = option(
        None,
        Flag(
            "Days without testing: dates, FIRST..LAST, or a file of them. Repeatable.",
            "DATES",
            kind=list[str] | None,
        ),
    )
    enforce_goals: bool = option(
        False,
        Flag("Test each project until it meets its goal and min_reliability with the chance --confidence."),
    )
    confidence: float = option(
        USUAL_CONFIDENCE,
        Flag("The chance with which a goal or a min_reliability should be met.", "P"),
        number(CONFIDENCE),
    )
    field_cost_by: str | None = option(
        None, Flag("With --by: the column, such as a severity, on which field costs depend.", "COLUMN")
    )
    field_costs: Mapping[str, float] | None = option(
        None,
        Flag("The field cost of one value in that column. Repeatable.", "VALUE=X", kind=list[str] | None),
    )
    worst: float | None = option(
        None,
        Flag("Minimise the CVaR, the mean cost of the worst outcomes: 0.1 for the worst tenth.", "SHARE"),
        number(WORST),
    )
    previous: str | PathLike[str] | None = option(
        None, Flag("An earlier plan. Says what has changed, and why.", "DIR", kind=Path | None)
    )
    details: "Details | None" = option(
        None, Flag("With --by: a table of projects' teams, costs or deadlines.", "FILE", kind=Path | None)
    )
    by: str | None = option(None, Flag("Split a tracker export by this column.", "COLUMN"))
    models: "Sequence[Named]" = option(
        (),
        Flag(
            "drifting, for a tracker; or a curve that may be chosen, repeatable. Default: all curves.",
            "NAME",
            name="model",
            kind=list[str] | None,
            default=None,
        ),
        _listed_models,
    )
    decision: str = option(
        RELEASE, Flag("release, warranty or version-up.", "NAME"), one_of(RELEASE, WARRANTY, VERSION_UP)
    )
    resamples: int = option(0, Flag("Minimise the mean cost over so many resamples.", "N"), integer(0, 10**4))
    level: float = shared.level()
    seed: int = shared.seed()

    def __post_init__(self) -> None:
        is_given = {
            "budget": self.budget is not None,
            "capacities": self.capacities,
            "testers": self.testers,
            "worst": self.worst,
            "previous": self.previous is not None,
            "resamples": self.resamples,
            **self.dates,
            **self.beyond_the_budget,
        }
        of_releases = [name for name, given in is_given.items() if given]
        if of_releases and self.decision != RELEASE:
            raise InputError(
                f"The options {', '.join(of_releases)} belong to the decision release, not to {self.decision}."
            )
        if self.ship is not None and self.testers is None:
            raise InputError(
                Message(Option("ship"), " shares testers. Say how many with ", Option("testers"), ".")
            )
        if bool(self.field_costs) != bool(self.field_cost_by) or (self.field_costs and not self.by):
            options = Message(Option("field_cost_by"), ", ", Option("field_costs"), " and ", Option("by"))
            raise InputError("Field costs that depend on a column of an export need all of " + options + ".")

    @property
    def beyond_the_budget(self) -> Json:
        """Those of the options on shipping, working days, goals and field costs that are given."""
        names = (
            "ship",
            "workweek",
            "holidays",
            "enforce_goals",
            "confidence",
            "field_cost_by",
            "field_costs",
        )
        return {
            name: value for name in names if (value := getattr(self, name)) != getattr(PortfolioOptions, name)
        }

    @property
    def dates(self) -> dict[str, str | date | None]:
        """The `start`, `deadline` and `earliest` by name, with None for one that is not given."""
        return {name: getattr(self, name) for name in DATE_OPTIONS}
