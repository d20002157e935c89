"""Failure data, the catalogue of functions, fits and decisions, in one process."""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .backtesting import backtest
    from .errors import InputError
    from .evaluation import evaluate
    from .failures import Failures
    from .fitting import fit
    from .predicting import predict
    from .reading import read_failures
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
        "Failures": ".failures",
        "InputError": ".errors",
        "backtest": ".backtesting",
        "evaluate": ".evaluation",
        "fit": ".fitting",
        "predict": ".predicting",
        "read_failures": ".reading",
        "release": ".releasing",
        "simulate": ".simulation",
        "version_up": ".versioning",
        "warranty": ".warranting",
    },
)
