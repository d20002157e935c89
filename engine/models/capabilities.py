"""What a model can take and give. Code outside this folder asks these, and never what kind a model is."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a kind of model can take and give. The defaults are those of a plain growth curve."""

    has_likelihood: bool = True
    """It is fitted by maximum likelihood, and has an AIC. Otherwise it gives a posterior."""
    has_curve: bool = True
    """It has a mean value function, so costs and decisions can be computed under it."""
    takes_parameters: bool = True
    """Its parameters may be given, swept or held fixed. Otherwise its curve comes whole from data."""
    takes_effort: bool = True
    """It can run on the clock of the test effort."""
    takes_covariates: bool = False
    """It has a coefficient for each covariate of the data."""
    takes_change_points: bool = False
    """Its pace can change, or new code can arrive, at given or estimated times."""
    takes_power: bool = False
    """It has a form for each value of the option `power`."""
    has_gap_posterior: bool = False
    """It is a model of gaps that takes priors on its parameters, through `gap_posterior`."""
    fits_in_batches: bool = True
    """One call fits it to many data sets, through `batch_fitter`. Otherwise it has only `fitter`."""
    fits_in_threads: bool = True
    """Its fit is mostly compiled code. One that is mostly Python is slower on threads."""
    has_profile_intervals: bool = True
    """Its intervals come from the profile likelihood, and not from resamples."""
    extrapolates: bool = True
    """Its curve may be taken at its word far beyond the data.

    Otherwise it is a forecast, whose far future is an assumption. No date, total or endless cost is given on that
    alone, and it needs no second opinion.
    """
    pools_siblings: bool = False
    """The histories of sibling projects inform each other, through `pooled`."""
    has_rate_paths: bool = False
    """Its posterior is a `Drift`, whose paths a portfolio draws again when it needs them, and does not store."""
    most_draws: int = 10**6
    """The most resamples or posterior draws that it gives."""
