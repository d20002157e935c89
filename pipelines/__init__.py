"""Studies on Dask, their result folders, and reports of any result."""

from typing import TYPE_CHECKING

from relgrid.engine.lazy import exports as _exports

if TYPE_CHECKING:
    from .errors import RunError
    from .reports.page import report
    from .reports.plots import figures
    from .runs.results import open_run
    from .studies.running import assess, forecast, portfolio, sensitivity, simulate, sweep

__all__ = [
    "RunError",
    "assess",
    "figures",
    "forecast",
    "open_run",
    "portfolio",
    "report",
    "sensitivity",
    "simulate",
    "sweep",
]

if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these
    __getattr__, __dir__ = _exports(
        __name__,
        {
            "RunError": ".errors",
            "open_run": ".runs.results",
            "figures": ".reports.plots",
            "report": ".reports.page",
        }
        | dict.fromkeys(
            ("assess", "forecast", "portfolio", "sensitivity", "simulate", "sweep"), ".studies.running"
        ),
    )
