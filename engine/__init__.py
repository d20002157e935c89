"""Failure data, the catalogue of functions, fits and decisions, in one process."""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .analyses.backtest.backtest import backtest
    from .analyses.compare.compare import compare
    from .analyses.fit.fit import fit
    from .analyses.forecast.forecast import forecast
    from .analyses.generate.generate import simulate_failures
    from .analyses.posterior.posterior import posterior
    from .analyses.predict.predict import predict
    from .analyses.release.release import release
    from .analyses.review.review import review
    from .analyses.simulate.simulate import simulate
    from .analyses.split.split import split_budget
    from .analyses.version_up.version_up import version_up
    from .analyses.warranty.warranty import warranty
    from .batches.bound import bind, evaluate
    from .data import read_failures
    from .data.failures import Failures
    from .errors import InputError
    from .formulas.functions import Formula
    from .models.bayes.bayes_model import Bayes
    from .models.formula.formula_model import Curve
    from .portfolio.allocation import allocate

__all__ = [
    "Bayes",
    "Curve",
    "Failures",
    "Formula",
    "InputError",
    "allocate",
    "backtest",
    "bind",
    "compare",
    "evaluate",
    "fit",
    "forecast",
    "posterior",
    "predict",
    "read_failures",
    "release",
    "review",
    "simulate",
    "simulate_failures",
    "split_budget",
    "version_up",
    "warranty",
]

if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these
    __getattr__, __dir__ = exports(
        __name__,
        {
            "Bayes": ".models.bayes.bayes_model",
            "Curve": ".models.formula.formula_model",
            "Failures": ".data.failures",
            "Formula": ".formulas.functions",
            "InputError": ".errors",
            "compare": ".analyses.compare.compare",
            "simulate_failures": ".analyses.generate.generate",
            "allocate": ".portfolio.allocation",
            "backtest": ".analyses.backtest.backtest",
            "bind": ".batches.bound",
            "evaluate": ".batches.bound",
            "fit": ".analyses.fit.fit",
            "forecast": ".analyses.forecast.forecast",
            "posterior": ".analyses.posterior.posterior",
            "predict": ".analyses.predict.predict",
            "read_failures": ".data",
            "release": ".analyses.release.release",
            "review": ".analyses.review.review",
            "simulate": ".analyses.simulate.simulate",
            "split_budget": ".analyses.split.split",
            "version_up": ".analyses.version_up.version_up",
            "warranty": ".analyses.warranty.warranty",
        },
    )
