"""The options of a portfolio that its decision or its table leaves without any effect."""

from collections.abc import Iterator

import numpy as np

from relgrid.engine.catalogue.curves import DRIFTING
from relgrid.engine.catalogue.questions import PATHS
from relgrid.engine.errors import no_effect
from relgrid.engine.messages import Option

from .job import PortfolioJob
from .options import VERSION_UP, PortfolioOptions
from .releases import ReleaseJob
from .roster import DATES

# These also say how the table of projects, and its dates, are read.
_OF_THE_TABLE = ("sheet", "encoding", "decimal", "unit", "day_first")


class _ModelsOption(Option):
    """The keyword `models`, whose flag is in the singular."""

    def as_flag(self) -> str:
        return Option("model").as_flag()


_MODELS = _ModelsOption("models")


def _is_never_blank(job: PortfolioJob, name: str) -> bool:
    """Whether the table has a value of its own for every project."""
    roster = job.roster
    if roster.table is None or name not in roster.places or len(roster.table) < len(roster):
        return False
    return not roster.table.numbers(roster.places[name]).blank.any()


def _unused_values(job: PortfolioJob) -> Iterator[str]:
    """Warnings for the costs, limits and dates that no project takes."""
    dates = [name for name in DATES if job.options.dates[name] is not None]
    for name in (*job.given, *dates):
        if _is_never_blank(job, name):
            yield no_effect(name, "it fills blank cells, and the table gives every project its own")
    if "mission" in job.given and np.isnan(job.values["min_reliability"]).all():
        yield no_effect("mission", "it belongs to a floor, and no project has a min_reliability")


def _unused_reading(job: PortfolioJob) -> Iterator[str]:
    """Warnings for the reading options, where there is no failure data to read."""
    if job.fitted.any():
        return
    reading = job.request.reading
    for name, value in reading.items():
        if value is not None and name not in (*_OF_THE_TABLE, "resolved"):
            yield no_effect(name, "it says how to read failure data, and no project is fitted to any")
    if reading.get("day_first") is not None and not job.is_dated:
        yield no_effect("day_first", "the portfolio has no dates")


def _unused_models(job: PortfolioJob) -> Iterator[str]:
    """The warning for candidate models that no project chooses among."""
    if not (models := job.options.models):
        return
    if job.decision == VERSION_UP:
        yield no_effect(_MODELS, "a version-up always uses the Itô model")
    elif all(job.roster.text("model").unique().to_pylist()):
        yield no_effect(_MODELS, "the table names a model for every project")
    elif len(models) > 1 and not job.fitted.any():
        yield no_effect(_MODELS, "only data can choose among several, and no project is fitted to any")


def _unused_resampling(job: PortfolioJob) -> Iterator[str]:
    """Warnings for the level, the seed and the resamples."""
    options = job.options
    has_seed = options.seed != PortfolioOptions.seed
    if not isinstance(job, ReleaseJob):
        if options.level != PortfolioOptions.level:
            yield no_effect("level", f"the decision {job.decision} gives no interval")
        if has_seed:
            yield no_effect("seed", f"the decision {job.decision} draws nothing at random")
    elif has_seed and not job.fitted.any():
        yield no_effect("seed", "no project is fitted to data, so nothing is resampled")
    elif 0 < options.resamples <= PATHS and job.follows_paths.all():
        yield no_effect(
            "resamples",
            f"{DRIFTING} plans on the exact mean of its paths, and draws {PATHS:,} of them in any case",
        )


def unused_option_warnings(job: PortfolioJob) -> list[str]:
    """A warning for each option that was given and has no effect on this job."""
    return [*_unused_values(job), *_unused_reading(job), *_unused_models(job), *_unused_resampling(job)]
