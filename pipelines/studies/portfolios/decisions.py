"""The job for each decision."""

from dataclasses import replace

from relgrid.engine.catalogue.portfolio import WORST
from relgrid.engine.errors import InputError, unknown, whole_number
from relgrid.engine.options import LEVEL
from relgrid.engine.values import single

from . import unused
from .job import PortfolioJob, Request
from .releases import Releases
from .versions import Versions
from .warranties import Warranties

_JOBS = {job.decision: job for job in (Releases, Warranties, Versions)}
_OF_RELEASES = ("budget", "capacities", "testers", "worst", "previous")


def job_for(decision: str, request: Request) -> PortfolioJob:
    if decision not in _JOBS:
        raise unknown("decision", decision, _JOBS)
    own = [name for name in _OF_RELEASES if getattr(request, name) not in (None, {})]
    own += [name for name, value in {"resamples": request.resamples, **request.dates}.items() if value]
    if decision != "release" and own:
        raise InputError(f"The options {', '.join(own)} belong to the decision release, not to {decision}.")
    resamples, seed = (
        whole_number("resamples", request.resamples, 0, 10**4),
        whole_number("seed", request.seed, 0),
    )
    worst = None if request.worst is None else single(WORST, request.worst)
    job = _JOBS[decision](
        replace(request, resamples=resamples, seed=seed, level=single(LEVEL, request.level), worst=worst)
    )
    job.warnings += unused.warnings_for(job)
    return job
