"""The options of a portfolio that its decision or its table leaves without any effect."""

from collections.abc import Iterator

import numpy as np

from relgrid.engine.catalogue.curves import DRIFTING
from relgrid.engine.catalogue.questions import PATHS
from relgrid.engine.errors import no_effect

from .growth import GrowthJob
from .job import PortfolioJob, Request
from .roster import DATES

# These also say how the table of projects, and its dates, are read.
_OF_THE_TABLE = ("sheet", "encoding", "decimal", "unit", "day_first")


def _is_never_blank(job: PortfolioJob, name: str) -> bool:
    """Whether the table has a value of its own for every project."""
    roster = job.roster
    if roster.table is None or name not in roster.places or len(roster.table) < len(roster):
        return False
    return not roster.table.numbers(roster.places[name]).blank.any()


def _reasons(job: PortfolioJob) -> Iterator[tuple[str, str]]:
    request, has_data = job.request, bool(job.fitted.any())
    dates = [name for name in DATES if request.dates.get(name) is not None]
    for name in (*job.given, *dates):
        if _is_never_blank(job, name):
            yield name, "it fills blank cells, and the table gives every project its own"
    if "mission" in job.given and np.isnan(job.values["min_reliability"]).all():
        yield "mission", "it belongs to a floor, and no project has a min_reliability"
    for name, value in () if has_data else request.reading.items():
        if value is not None and name not in (*_OF_THE_TABLE, "resolved"):
            yield name, "it says how to read failure data, and no project is fitted to any"
    if request.reading.get("day_first") is not None and not (has_data or getattr(job, "is_dated", False)):
        yield "day_first", "the portfolio has no dates"

    if not isinstance(job, GrowthJob):
        if request.models:
            yield "model", "a version-up always uses the Itô model"
    elif request.models and all(job.roster.text("model").unique().to_pylist()):
        yield "model", "the table names a model for every project"
    elif len(request.models) > 1 and not has_data:
        yield "model", "only data can choose among several, and no project is fitted to any"

    if job.decision != "release":
        if request.level != Request.level:
            yield "level", f"the decision {job.decision} gives no interval"
        if request.seed != Request.seed:
            yield "seed", f"the decision {job.decision} draws nothing at random"
    elif request.seed != Request.seed and not has_data:
        yield "seed", "no project is fitted to data, so nothing is resampled"
    elif isinstance(job, GrowthJob) and job.drifts.all() and 0 < request.resamples <= PATHS:
        yield (
            "resamples",
            f"{DRIFTING} plans on the exact mean of its paths, and draws {PATHS:,} of them in any case",
        )


def warnings_for(job: PortfolioJob) -> list[str]:
    return [no_effect(name, reason) for name, reason in _reasons(job)]
