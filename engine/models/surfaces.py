"""What the built-in curves and the models of gaps share: a likelihood surface whose edges are other models."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..values import Floats, Numbers
from .fitters import BatchFitter
from .model import Limit, Model
from .records import has_state
from .regions import ConfidenceRegion
from .surface_fitter import SurfaceRegion, maximise

_BY_NAME: dict[str, "SurfaceModel"] = {}
"""Every surface model that is defined, since any may be another's limit."""


def _entry(place: int) -> property:
    return property(lambda view: view.states[..., place])


@dataclass(frozen=True)
class State:
    """The entries of one state or of many, by name; `faults` is the number seen."""

    states: Floats
    faults: Numbers = 0

    family = _entry(k.FAMILY)
    on_log = _entry(k.ON_LOG)
    setting = _entry(k.SETTING)
    p = _entry(k.P)
    q = _entry(k.Q)
    centre = _entry(k.CENTRE)
    horizon = _entry(k.HORIZON)
    log_factor = _entry(k.LOG_FACTOR)

    @property
    def factor(self) -> Floats:
        """The factor that the likelihood profiles out."""
        return np.exp(self.log_factor)


@dataclass(frozen=True, kw_only=True)
class SurfaceModel(Model):
    """A built-in model. Its likelihood is a surface over two coordinates, whose edges are its limits."""

    moves: tuple[int, int]
    """How each coordinate moves: it is FROZEN, FREE, or EVEN with a limit at 0."""
    convert: Callable[[State], tuple[Floats, ...]]
    """From a state to the parameters; for a curve with a finite total, those after `a`."""

    def __post_init__(self) -> None:
        _BY_NAME.setdefault(self.name, self)

    @property
    def least_faults(self) -> int:
        """The fewest failures that it is fitted to."""
        return len(self.parameters) + (len(self.parameters) > 1)

    def specification(self, power: float = 1) -> Floats:
        """The vector that describes it to the fitting kernel. It holds addresses of this process."""
        raise NotImplementedError

    def batch_fitter(self, power: int = 1) -> BatchFitter:
        return BatchFitter(partial(maximise, self.specification(power)))

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        with np.errstate(all="ignore"):
            return np.array(self.convert(State(states, faults)))

    def _limit_name(self, s: State) -> str:
        """The model that a state on an edge of the surface belongs to. It need not be one of ours."""
        raise NotImplementedError

    def _state_under(self, limit: Model, record: Floats) -> Floats:
        """A record as the limiting model holds it."""
        return record

    def limit(self, record: Floats, data: Failures) -> Limit:
        name = self._limit_name(State(record)) if has_state(record) else "burst"
        if (limit := _BY_NAME.get(name)) is None:
            return Limit(name, {})
        return Limit(name, limit.parameters_by_name(self._state_under(limit, record), data.faults))

    def confidence_region(
        self, record: Floats, data: Failures, level: float, threads: int | None
    ) -> ConfidenceRegion:
        return SurfaceRegion(self, record, data, level)
