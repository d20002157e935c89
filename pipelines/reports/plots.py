"""Which plots each kind of result has."""

from collections.abc import Callable, Iterator
from os import PathLike

import dask.config
import numpy as np
from matplotlib.figure import Figure

from relgrid.engine.analyses.backtest.one_step import OneStepBacktest
from relgrid.engine.analyses.backtest.rolling_origin import RollingOriginBacktest
from relgrid.engine.analyses.fit.fit import Fits
from relgrid.engine.analyses.forecast.forecast import Forecast
from relgrid.engine.analyses.posterior.posterior import PosteriorSummary
from relgrid.engine.analyses.predict.predict import Prediction
from relgrid.engine.analyses.release.release import Release
from relgrid.engine.analyses.simulate.simulate import Paths
from relgrid.engine.analyses.split.split import BudgetSplit
from relgrid.engine.analyses.version_up.version_up import VersionUp
from relgrid.engine.analyses.warranty.warranty import Warranty
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.groups import Groups

from ..runs.results import Run, open_run
from . import (
    assessments,
    backtests,
    decisions,
    forecasts,
    growth,
    paths,
    portfolios,
    posteriors,
    sensitivities,
    sweeps,
    version_ups,
)
from .canvas import Plot

Result = (
    Run
    | Forecast
    | Groups
    | Fits
    | Prediction
    | OneStepBacktest
    | RollingOriginBacktest
    | Release
    | Warranty
    | VersionUp
    | Paths
    | PosteriorSummary
    | BudgetSplit
)
"""Whatever has plots."""

_KINDS: dict[type | str, tuple[str, Callable[..., Iterator[Plot]]]] = {
    Forecast: ("Failure forecast", forecasts.of_forecast),
    Groups: ("By group", forecasts.of_groups),
    RollingOriginBacktest: ("Backtest", forecasts.of_rolling_origin),
    "forecast": ("Failure forecasts", forecasts.of_run),
    Fits: ("Growth models", growth.of_fits),
    Prediction: ("Reliability forecast", growth.of_prediction),
    PosteriorSummary: ("Posterior", posteriors.of_posterior),
    BudgetSplit: ("Split of a budget", growth.of_split),
    OneStepBacktest: ("Backtest", backtests.of_backtest),
    Release: ("When to release", decisions.of_release),
    Warranty: ("How long to warrant", decisions.of_warranty),
    VersionUp: ("When to ship the next version", version_ups.of_version_up),
    Paths: ("Simulated fault counts", paths.of_paths),
    "simulate": ("Simulated fault counts", paths.of_run),
    "assessment": ("Study of an estimator", assessments.of_run),
    "sweep": ("Sweep", sweeps.of_run),
    "sensitivity": ("Sensitivity", sensitivities.of_run),
    "portfolio": ("Portfolio plan", portfolios.of_run),
}


def opened(result: Result | str | PathLike[str]) -> Result:
    """A result, or the run in a folder."""
    result = open_run(result) if isinstance(result, str | PathLike) else result
    if not isinstance(result, Run) and type(result) not in _KINDS:
        raise InputError(
            f"A {type(result).__name__} has no plots. Give what forecast, fit, predict, backtest, release, warranty, "
            "version_up or a study returned, or a result folder."
        )
    return result


def title_and_plots(result: Answer) -> tuple[str, list[Plot]]:
    title, draw = _KINDS[result.kind if isinstance(result, Run) else type(result)]
    # Stored arrays are read here, whatever scheduler Dask is set to: its workers may not see the folder.
    with np.errstate(all="ignore"), dask.config.set(scheduler="threads", chunksize=1):
        return title, list(draw(result))


def figures(result: Result | str | PathLike[str]) -> dict[str, Figure]:
    """The plots of a result, by name, as matplotlib figures. pyplot's state is left alone.

    Args:
        result: What forecast, fit, predict, backtest, release, warranty, version_up, simulate or a study returned,
            or a result folder.

    Example:
        >>> from relgrid import fit
        >>> from relgrid import figures
        >>> plots = figures(fit("examples/sys1.csv"))
        >>> list(plots)
        ['growth', 'trend']
        >>> plots["growth"].savefig("growth.png")
    """
    return {plot.name: plot.figure for plot in title_and_plots(opened(result))[1]}
