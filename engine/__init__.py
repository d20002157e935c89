"""Failure data, the catalogue of functions, fits and decisions, in one process."""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .backtesting import backtest
    from .data import read_failures
    from .data.failures import Failures
    from .errors import InputError
    from .evaluation import evaluate
    from .fitting import fit
    from .predicting import predict
    from .releasing import release
    from .simulation import simulate
    from .versioning import version_up
    from .warranting import warranty

__all__ = [
    "Failures",
    "InputError",
    "backtest",
    "evaluate",
    "fit",
    "predict",
    "read_failures",
    "release",
    "simulate",
    "version_up",
    "warranty",
]

__getattr__, __dir__ = exports(
    __name__,
    {
        "Failures": ".data.failures",
        "InputError": ".errors",
        "backtest": ".backtesting",
        "evaluate": ".evaluation",
        "fit": ".fitting",
        "predict": ".predicting",
        "read_failures": ".data",
        "release": ".releasing",
        "simulate": ".simulation",
        "version_up": ".versioning",
        "warranty": ".warranting",
    },
)
