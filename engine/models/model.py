"""What a model is. `GrowthModel` is a curve: whatever takes one, takes them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relgrid.kernels.compiling.jit import Kernel
from relgrid.kernels.growth import curves as kernels
from relgrid.kernels.growth import family as building
from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth import nhpp_likelihood

from ..parameters import Parameter
from ..values import Floats, Numbers
from .curves import Curves, Family, Search, linear_family


def _entry(place: int) -> property:
    return property(lambda view: view.states[..., place])


@dataclass(frozen=True)
class State:
    """The entries of one state or of many, by name; `faults` is the number seen."""

    states: Floats
    faults: Numbers = 0

    family, on_log, setting = _entry(k.FAMILY), _entry(k.ON_LOG), _entry(k.SETTING)
    p, q, centre = _entry(k.P), _entry(k.Q), _entry(k.CENTRE)
    horizon, log_factor = _entry(k.HORIZON), _entry(k.LOG_FACTOR)

    @property
    def factor(self) -> Floats:
        return np.exp(self.log_factor)


@dataclass(frozen=True, kw_only=True)
class Model:
    """Anything that `fit` ranks."""

    name: str
    formula: str
    parameters: tuple[Parameter, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def reference(self) -> "str | Model":
        """What stands for it in another process, and wherever a model is named."""
        return self.name

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        """A row per parameter."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class GrowthModel(Model):
    """The mean of a Poisson process."""

    mean: str
    """As users write a formula."""
    on_log: bool = False
    """Whether kernels see it as a density on ln t."""

    @property
    def search(self) -> Search:
        return "peak"

    def links(self, for_costs: bool) -> list[float]:
        """What a kernel that takes its parameters knows it by, as `kernels/growth/table.py` lists."""
        raise NotImplementedError

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        """The inverse of `parameters_of`."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class SurfaceModel(Model):
    """A built-in model. Its likelihood is a surface over two coordinates, whose edges are its limits."""

    moves: tuple[int, int]
    """How each coordinate moves: it is FROZEN, FREE, or EVEN with a limit at 0."""
    convert: Callable[[State], tuple[Floats, ...]]
    """From a state to the parameters; for a curve with a finite total, those after `a`."""

    @property
    def least_faults(self) -> int:
        return len(self.parameters) + (len(self.parameters) > 1)

    def specification(self, power: float = 1) -> Floats:
        """What the fitter knows it by. It holds addresses of this process."""
        raise NotImplementedError

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        with np.errstate(all="ignore"):
            return np.array(self.convert(State(states, faults)))


@dataclass(frozen=True, kw_only=True)
class BuiltInCurve(GrowthModel, SurfaceModel):
    """A factor, which is the first parameter, times a density of some family."""

    family: Family
    place: building.Place
    """From the parameters to a state, in lanes."""
    locate: building.Locate
    """From the fitter's coordinates to a state."""
    has_total: bool = True

    @cached_property
    def _specification(self) -> Floats:
        kernels = (
            nhpp_likelihood.surface,
            building.locate_kernel(self.locate),
            self.family.logs,
            linear_family().logs,
        )
        addresses = (kernel.address for kernel in kernels)
        return np.array(
            [self.family.number, self.on_log, 0, *self.moves, self.least_faults, *addresses], float
        )

    @property
    def _placing(self) -> Kernel:
        return building.place_kernel(self.place, self.has_total)

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        return building.locate_kernel(self.locate), self._placing, self.family.logs, self.family.shape

    def specification(self, power: float = 1) -> Floats:
        return self._specification

    def links(self, for_costs: bool) -> list[float]:
        shape = self.family.shape.address if for_costs else 0
        return [self.on_log, self.family.logs.address, shape, self._placing.address, 0]

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        rest = super().parameters_of(states, faults)
        return (
            np.array([Curves.of(states[..., : k.STATE]).expected(0.0, np.inf)[:, 0], *rest])
            if self.has_total
            else rest
        )

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        states = np.zeros((len(parameters[0]), k.STATE))
        states[:, k.FAMILY], states[:, k.ON_LOG] = self.family.number, self.on_log
        kernels.states_of(self._placing.address, np.array(parameters, float, order="C"), states)
        return Curves(states)
