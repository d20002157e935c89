"""Which plots each kind of result has."""

from collections.abc import Callable, Iterator
from os import PathLike

import dask.config
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from relgrid.engine.analyses.backtest.one_step import OneStepBacktest
from relgrid.engine.analyses.backtest.rolling_origin import RollingOriginBacktest
from relgrid.engine.analyses.compare.compare import Comparison
from relgrid.engine.analyses.decision import Decision
from relgrid.engine.analyses.fit.fit import Fits
from relgrid.engine.analyses.forecast.forecast import Forecast
from relgrid.engine.analyses.posterior.posterior import PosteriorSummary
from relgrid.engine.analyses.predict.predict import Prediction
from relgrid.engine.analyses.release.release import Release
from relgrid.engine.analyses.review.review import Review
from relgrid.engine.analyses.simulate.simulate import Paths
from relgrid.engine.analyses.split.split import BudgetSplit
from relgrid.engine.analyses.version_up.version_up import VersionUp
from relgrid.engine.analyses.warranty.warranty import Warranty
from relgrid.engine.errors import InputError
from relgrid.engine.parameters import Domain, Parameter
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.groups import Groups
from relgrid.engine.results.result import Result
from relgrid.engine.values import single

from ..runs.results import Run, open_run
from . import (
    assessments,
    backtests,
    comparisons,
    decisions,
    forecasts,
    growth,
    paths,
    portfolios,
    posteriors,
    reviews,
    sensitivities,
    sweeps,
    version_ups,
)
from .canvas import Plot, is_set, set_width

Plotted = Run | Groups | Result
"""Whatever may have plots."""
Plotter = Callable[..., Iterator[Plot]]
_WIDTH = Parameter("width", "", "a figure's width in inches", Domain("from 2 to 100", 2, 100))

_OF_RESULTS: dict[type, Plotter] = {
    Forecast: forecasts.of_forecast,
    Review: reviews.of_review,
    Groups: forecasts.of_groups,
    RollingOriginBacktest: forecasts.of_rolling_origin,
    Fits: growth.of_fits,
    Comparison: comparisons.of_comparison,
    Prediction: growth.of_prediction,
    PosteriorSummary: posteriors.of_posterior,
    BudgetSplit: growth.of_split,
    OneStepBacktest: backtests.of_backtest,
    Release: decisions.of_release,
    Warranty: decisions.of_warranty,
    Decision: decisions.of_decision,
    VersionUp: version_ups.of_version_up,
    Paths: paths.of_paths,
}
_OF_RUNS: dict[str, tuple[str, Plotter]] = {
    "forecast": ("Failure forecasts", forecasts.of_run),
    "simulate": ("Simulated paths", paths.of_run),
    "assessment": ("Study of an estimator", assessments.of_run),
    "sweep": ("Sweep", sweeps.of_run),
    "sensitivity": ("Sensitivity", sensitivities.of_run),
    "portfolio": ("Portfolio plan", portfolios.of_run),
}


def _title_and_plotter(result: object) -> tuple[str, Plotter]:
    """A result has the plots of the nearest of its classes that has any."""
    if isinstance(result, Run):
        return _OF_RUNS[result.kind]
    for kind in type(result).__mro__:
        if kind in _OF_RESULTS:
            return result.wording.title if isinstance(result, Result) else "By group", _OF_RESULTS[kind]
    raise InputError(
        f"There are no plots for a result of the type {type(result).__name__}. Give what forecast, fit, compare, "
        "predict, backtest, release, warranty, version_up or a study returned, or a result folder."
    )


def opened(result: Plotted | str | PathLike[str]) -> Plotted:
    """A result that has plots, or the run in a folder."""
    result = open_run(result) if isinstance(result, str | PathLike) else result
    _title_and_plotter(result)
    return result


def title_and_plots(result: Answer) -> tuple[str, list[Plot]]:
    """The title of a result's page, and its plots."""
    title, draw = _title_and_plotter(result)
    # Stored arrays are read here, whatever scheduler Dask is set to: its workers may not see the folder.
    with np.errstate(all="ignore"), dask.config.set(scheduler="threads", chunksize=1):
        return title, list(draw(result))


def figures(result: Plotted | str | PathLike[str], *, width: float | None = None) -> dict[str, Figure]:
    """The plots of a result, by name, as matplotlib figures. pyplot's state is left alone.

    They follow the settings of matplotlib that you have changed, such as its fonts and its `figure.figsize`.

    Args:
        result: What forecast, fit, compare, predict, backtest, release, warranty, version_up, simulate or a study
            returned, or a result folder.
        width: In inches, such as 3.4 for a paper's column. The text keeps its size, and the layout changes.

    Example:
        >>> from relgrid import fit
        >>> from relgrid import figures
        >>> plots = figures(fit("examples/sys1.csv"))
        >>> list(plots)
        ['growth', 'trend']
        >>> plots["growth"].savefig("growth.png")
    """
    drawn = {plot.name: plot.figure for plot in title_and_plots(opened(result))[1]}
    if width is None and is_set("figure.figsize"):
        width = matplotlib.rcParams["figure.figsize"][0]
    if width is not None:
        for figure in drawn.values():
            set_width(figure, single(_WIDTH, width))
    return drawn
