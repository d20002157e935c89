"""relgrid: how reliable software is, when to release it, how long to warrant it and when to ship the next version.

This is the public API of `relgrid.engine` and `relgrid.pipelines` in one place. Each name is imported when it is first
used. Both have a `simulate` and a `forecast`: these are the engine's.
"""

from typing import TYPE_CHECKING

from relgrid.engine.lazy import exports as _exports

if TYPE_CHECKING:
    from relgrid.engine import (
        Bayes,
        Curve,
        Failures,
        Formula,
        InputError,
        allocate,
        backtest,
        bind,
        compare,
        evaluate,
        fit,
        forecast,
        posterior,
        predict,
        read_failures,
        release,
        review,
        simulate,
        simulate_failures,
        split_budget,
        version_up,
        warranty,
    )
    from relgrid.pipelines import RunError, assess, figures, open_run, portfolio, report, sensitivity, sweep

__all__ = [
    "Bayes",
    "Curve",
    "Failures",
    "Formula",
    "InputError",
    "RunError",
    "allocate",
    "assess",
    "backtest",
    "bind",
    "compare",
    "evaluate",
    "figures",
    "fit",
    "forecast",
    "open_run",
    "portfolio",
    "posterior",
    "predict",
    "read_failures",
    "release",
    "report",
    "review",
    "sensitivity",
    "simulate",
    "simulate_failures",
    "split_budget",
    "sweep",
    "version_up",
    "warranty",
]

_OF_PIPELINES = ("RunError", "assess", "figures", "open_run", "portfolio", "report", "sensitivity", "sweep")
if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these
    __getattr__, __dir__ = _exports(
        __name__, {name: ".pipelines" if name in _OF_PIPELINES else ".engine" for name in __all__}
    )
