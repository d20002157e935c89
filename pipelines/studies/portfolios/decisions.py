"""The job for each decision."""

from dataclasses import replace

from relgrid.engine.catalogue.questions import LEVEL
from relgrid.engine.errors import InputError, unknown, whole_number
from relgrid.engine.values import single

from .job import PortfolioJob, Request
from .releases import Releases
from .versions import Versions
from .warranties import Warranties

_JOBS = {job.decision: job for job in (Releases, Warranties, Versions)}


def job_for(decision: str, request: Request) -> PortfolioJob:
    if decision not in _JOBS:
        raise unknown("decision", decision, _JOBS)
    if decision != "release" and (request.budget is not None or request.capacities or request.resamples):
        raise InputError(
            f"A budget, capacities and resamples belong to the decision release, not to {decision}."
        )
    resamples, seed = (
        whole_number("resamples", request.resamples, 0, 10**4),
        whole_number("seed", request.seed, 0),
    )
    return _JOBS[decision](
        replace(request, resamples=resamples, seed=seed, level=single(LEVEL, request.level))
    )
