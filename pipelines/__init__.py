"""Studies on Dask: each takes a study, a result folder and optionally a Dask client."""

from typing import TYPE_CHECKING

from relgrid.engine.lazy import exports

if TYPE_CHECKING:
    from .errors import RunError
    from .results import open_run
    from .sweeps import sweep

__all__ = ["RunError", "open_run", "sweep"]

__getattr__, __dir__ = exports(__name__, {"RunError": ".errors", "open_run": ".results", "sweep": ".sweeps"})
