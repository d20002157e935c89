"""Failure data, the catalogue of functions, fits and decisions, in one process."""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .batches.evaluation import evaluate
    from .data import read_failures
    from .data.failures import Failures
    from .decisions.releasing import release
    from .decisions.splitting import split_budget
    from .decisions.versioning import version_up
    from .decisions.warranting import warranty
    from .errors import InputError
    from .formulas.functions import Formula
    from .inference.comparing import compare
    from .inference.fitting import fit
    from .inference.generating import simulate_failures
    from .ito.simulation import simulate
    from .models.bayes import Bayes
    from .models.written import Curve
    from .portfolio.allocation import allocate
    from .prediction.backtesting import backtest
    from .prediction.believing import posterior
    from .prediction.forecasting import forecast
    from .prediction.predicting import predict

__all__ = [
    "Bayes",
    "Curve",
    "Failures",
    "Formula",
    "InputError",
    "allocate",
    "backtest",
    "compare",
    "evaluate",
    "fit",
    "forecast",
    "posterior",
    "predict",
    "read_failures",
    "release",
    "simulate",
    "simulate_failures",
    "split_budget",
    "version_up",
    "warranty",
]

__getattr__, __dir__ = exports(
    __name__,
    {
        "Bayes": ".models.bayes",
        "Curve": ".models.written",
        "Failures": ".data.failures",
        "Formula": ".formulas.functions",
        "InputError": ".errors",
        "compare": ".inference.comparing",
        "simulate_failures": ".inference.generating",
        "allocate": ".portfolio.allocation",
        "backtest": ".prediction.backtesting",
        "evaluate": ".batches.evaluation",
        "fit": ".inference.fitting",
        "forecast": ".prediction.forecasting",
        "posterior": ".prediction.believing",
        "predict": ".prediction.predicting",
        "read_failures": ".data",
        "release": ".decisions.releasing",
        "simulate": ".ito.simulation",
        "split_budget": ".decisions.splitting",
        "version_up": ".decisions.versioning",
        "warranty": ".decisions.warranting",
    },
)
