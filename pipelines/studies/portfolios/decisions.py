"""The job for each decision that a portfolio can make."""

from .job import PortfolioJob, Request
from .releases import ReleaseJob
from .unused import unused_option_warnings
from .version_ups import VersionUpJob
from .warranties import WarrantyJob

_JOBS = {job.decision: job for job in (ReleaseJob, WarrantyJob, VersionUpJob)}


def job_for(request: Request) -> PortfolioJob:
    """The job for a request's decision, with a warning for each option that has no effect on it."""
    job = _JOBS[request.options.decision](request)
    job.warnings += unused_option_warnings(job)
    return job
