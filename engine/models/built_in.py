"""The built-in growth curves. Each is defined in `families/`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.compiling.jit import Kernel
from relgrid.kernels.growth import curves as kernels
from relgrid.kernels.growth import family as building
from relgrid.kernels.growth import held_fit, nhpp_likelihood
from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..values import Floats, Numbers
from .capabilities import Capabilities
from .curves import Curves, Family, linear_family
from .fitters import FixedFitter
from .model import GrowthModel, Model
from .records import LARGEST_TOTAL, mark_wild_totals
from .samples import Samples
from .surface_fitter import evaluate_surface, maximise
from .surfaces import State, SurfaceModel

# Points of the free fit's surface, well inside it: the first starts a search, and the others show how far to move.
_INSIDE = np.array([[0.5, 0.8], [0.5, 0.5], [1.0, 0.8]])


@dataclass(frozen=True, kw_only=True)
class BuiltInCurve(GrowthModel, SurfaceModel):
    """A growth curve whose intensity is a factor, the first parameter, times a density of some family."""

    family: Family
    place: building.Place
    """The device function from the parameters to a state."""
    locate: building.Locate
    """The device function from the fitter's coordinates to a state."""
    has_total: bool = True
    """Whether the mean value function has a finite limit, which is then the first parameter."""
    total: Callable[[State], Floats] | None = None
    """A closed form for that limit, which is quicker than the kernels for a few states."""

    capabilities = Capabilities(takes_change_points=True)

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
    def _place_kernel(self) -> Kernel:
        return building.place_kernel(self.place, self.has_total)

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        return building.locate_kernel(self.locate), self._place_kernel, self.family.logs, self.family.shape

    def specification(self, power: float = 1) -> Floats:
        return self._specification

    def links(self, for_costs: bool) -> list[float]:
        shape = self.family.shape.address if for_costs else 0
        return [self.on_log, self.family.logs.address, shape, self._place_kernel.address, 0, 0]

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        rest = super().parameters_of(states, faults)
        return np.array([self._totals(states), *rest]) if self.has_total else rest

    def _totals(self, states: Floats) -> Floats:
        if self.total is None:
            return Curves.of(states[..., : k.STATE]).expected(0.0, np.inf)[:, 0]
        with np.errstate(all="ignore"):
            return self.total(State(states))

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        states = np.zeros((len(parameters[0]), k.STATE))
        states[:, k.FAMILY] = self.family.number
        states[:, k.ON_LOG] = self.on_log
        kernels.states_of(self._place_kernel.address, np.array(parameters, float, order="C"), states)
        return Curves(states)

    def adapted(self, data: Failures, rival: Model | None = None) -> Model:
        if not data.conditions.has_changes:
            return self
        from .change_points.change_point_model import with_change_points

        return with_change_points(self, data.conditions, rival if isinstance(rival, BuiltInCurve) else self)

    def mark_near_limits(self, records: Floats, faults: Floats) -> None:
        if self.has_total:
            rows = np.flatnonzero(records[:, k.STATUS] == codes.OK)
            mark_wild_totals(records, rows, self._totals(records[rows]), faults)

    def _limit_name(self, s: State) -> str:
        if s.family != k.LINEAR:
            return self.family.limit
        if s.on_log:
            return "power-law"
        return "exponential-growth" if s.p > 0 else "goel-okumoto" if s.p < 0 else "constant-rate"

    def _starts_and_widths(self, sample: Samples) -> tuple[Floats, Floats]:
        """Starting points and step sizes for a fit with fixed parameters.

        Both come from the free fit's surface, so neither depends on the unit of time.
        """
        specification = self.specification()
        inside = evaluate_surface(specification, sample, _INSIDE * np.not_equal(self.moves, k.FROZEN))
        free = maximise(specification, sample)
        points = self.parameters_of(np.vstack([inside, free[free[:, k.STATUS] == codes.OK]])).T
        is_real = [parameter.domain.low < 0 for parameter in self.parameters]
        widths = np.where(is_real, np.ptp(points[: len(_INSIDE)], axis=0), 0.0)
        starts = np.delete(points, range(1, len(_INSIDE)), axis=0)
        padding = held_fit.MOST_PARAMETERS - len(self.parameters)
        return np.pad(starts, [(0, 0), (0, padding)]), np.pad(widths, (0, padding))

    def fixed_fitter(self, sample: Samples) -> FixedFitter:
        count = len(self.names)
        starts, widths = self._starts_and_widths(sample)
        search = held_fit.surface.address, np.array([*self.links(for_costs=False), *widths]), starts
        largest = LARGEST_TOTAL * (sample.counts.sum() + sample.exact.sum())

        def fit(sets: Samples, values: Floats) -> Floats:
            rows = np.empty((len(values), held_fit.RESULT))
            padded = np.pad(values, [(0, 0), (0, held_fit.MOST_PARAMETERS - count)], constant_values=1)
            held_fit.fit(*search, padded, *sets, rows)
            if self.has_total and np.isnan(values[0, 0]) and np.isnan(values[0]).sum() > 1:
                is_wild = ~(rows[:, 0] < largest) & (rows[:, held_fit.STATUS] == codes.OK)
                rows[is_wild, held_fit.STATUS] = codes.NEAR_LIMIT
            return rows[:, [*range(count), held_fit.STATUS, held_fit.LOGLIK]]

        return fit
