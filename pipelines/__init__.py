"""Studies on Dask: each takes a study, a result folder and optionally a Dask client."""

from typing import TYPE_CHECKING

from relgrid.engine.lazy import exports as _exports

if TYPE_CHECKING:
    from .errors import RunError
    from .results import open_run
    from .running import portfolio, sensitivity, simulate, sweep

__all__ = ["RunError", "open_run", "portfolio", "sensitivity", "simulate", "sweep"]

__getattr__, __dir__ = _exports(
    __name__,
    {"RunError": ".errors", "open_run": ".results"}
    | dict.fromkeys(("portfolio", "sensitivity", "simulate", "sweep"), ".running"),
)
