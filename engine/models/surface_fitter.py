"""The fitter of the built-in models, and their profile regions. It maximises a surface over two coordinates."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.compiling.stopping import interruptibly
from relgrid.kernels.growth import fit
from relgrid.kernels.growth import layout as k
from relgrid.kernels.solvers.trust_region import BOX

from ..data.failures import Failures
from ..values import Floats, Mask, Rows
from .regions import ProfileRegion, distances_to_edge, principal_axes
from .samples import Samples

if TYPE_CHECKING:
    from .surfaces import SurfaceModel

_QUICK_FIT = 2**16  # the most intervals in a call that does not keep Ctrl-C waiting
_RAYS = 32
_SETTLED = 0.02  # a parameter that still moves by more as it nears an edge runs to 0 or to infinity there


def maximise(specification: Floats, samples: Samples) -> Floats:
    """The maximum-likelihood record for each data set."""
    records = np.empty((len(samples.bounds), k.RECORD))
    interruptibly(fit.fit, specification, *samples, records, is_long=len(samples.lengths) > _QUICK_FIT)
    return records


def evaluate_surface(specification: Floats, sample: Samples, places: Floats) -> Floats:
    """The state and log-likelihood at each (x, y), in a record's columns."""
    records = np.empty((len(places), k.RECORD))
    fit.evaluate_surface(specification, *sample[1:], np.ascontiguousarray(places), records)
    return records


def _axes(loglik: Callable[[Floats], Floats], centre: Floats, moving: Mask) -> Floats:
    """The principal axes at the centre, by finite differences."""
    h = 1e-3
    steps = np.array([(i, j) for i in (-h, 0, h) for j in (-h, 0, h)])
    grid = loglik(centre + steps * moving).reshape(3, 3)
    with np.errstate(invalid="ignore"):
        across = (grid[0, 2] + grid[2, 0] - grid[0, 0] - grid[2, 2]) / 4
        along = -np.diff(grid[:, 1], 2)[0], -np.diff(grid[1], 2)[0]
    curvature = np.nan_to_num([[along[0], across], [across, along[1]]], posinf=1, neginf=1) / h**2
    return principal_axes(curvature) * moving


class SurfaceRegion(ProfileRegion):
    """The profile region of a built-in model, found along rays from the fit."""

    def __init__(self, model: "SurfaceModel", record: Floats, data: Failures, level: float) -> None:
        super().__init__(record, data, level)
        record = self.record
        specification = model.specification(record[k.SETTING])
        self._model = model
        self._records_at = lambda places: evaluate_surface(specification, self.sample, places)
        kinds = specification[[k.X_KIND, k.Y_KIND]]
        moving = kinds != k.FROZEN
        self._even = kinds == k.EVEN
        centre = np.where(self._even, abs(record[[k.X, k.Y]]), record[[k.X, k.Y]])
        least, greatest = np.where(self._even, 0, -BOX), np.full(2, BOX)
        if specification[k.FAMILY] == k.LITTLEWOOD:
            centre[0] = np.arcsin(abs(np.sin(centre[0])))
            greatest[0] = np.pi / 2

        reach = self.reach
        axes = reach * _axes(lambda places: self._records_at(places)[:, k.LOGLIK], centre, moving)
        if moving.all():
            angles = np.arange(_RAYS) * (2 * np.pi / _RAYS)
            rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
        else:
            rays = np.outer([1, -1], axes.sum(axis=0))

        def along(radii: Floats, chosen: Rows) -> Floats:
            # A ray that meets an edge slides along it.
            return np.clip(centre + radii[..., None] * rays[chosen], least, greatest).reshape(-1, 2)

        def depth(radii: Floats, chosen: Rows) -> Floats:
            return self.depth(self._records_at(along(radii, chosen))[:, k.LOGLIK])

        shares = np.sin(np.linspace(0, np.pi / 2, 9 if moving.all() else 33))
        places = np.unique(along(np.outer(shares, distances_to_edge(depth, len(rays))), slice(None)), axis=0)
        records = self._records_at(places)
        spare = reach**2 / 2 - (record[k.LOGLIK] - records[:, k.LOGLIK])
        inside = spare > -0.002 * reach**2
        self._places = np.tile(places[inside], (2, 1))
        # What is left of the fall goes to the factor that the surface profiles out: n·(e^δ − 1 − δ) = spare.
        share = np.maximum(spare[inside], 1e-12) / self.data.faults
        shifts = np.outer([-1, 1], np.sqrt(2 * share))
        for _ in range(8):
            shifts -= (np.expm1(shifts) - shifts - share) / np.expm1(shifts)
        self._shifts = shifts.ravel()
        self._states = self._shifted(np.tile(records[inside], (2, 1)), slice(None))

    def states_on_the_effort(self) -> Floats:
        return self._states

    def _shifted(self, records: Floats, rows: Rows) -> Floats:
        """The states of these records, with their factors moved to the region's edge."""
        states = records[:, : k.STATE].copy()
        states[:, k.LOG_FACTOR] += self._shifts[rows]
        return states

    def parameter_intervals(self) -> Floats:
        """The range of each parameter over the region. On an edge of the surface, it is taken to its limit."""
        convert = partial(self._model.parameters_of, faults=self.data.faults)
        on_edge = self._even & (self._places == 0)
        on_box = abs(self._places) == BOX
        outer = (on_edge | on_box).any(axis=1)
        values = [convert(self._states[~outer])]
        if outer.any():
            nudged = (
                np.where(on_edge, gap, self._places * (1 + on_box * i / BOX))
                for i, gap in enumerate((1e-5, 1e-7))
            )
            near, nearer = (
                convert(self._shifted(self._records_at(places[outer]), outer)) for places in nudged
            )
            with np.errstate(invalid="ignore"):
                limit = np.where(abs(nearer) > abs(near), np.copysign(np.inf, nearer), 0.0)
                values.append(np.where(abs(nearer - near) > _SETTLED * abs(near), limit, nearer))
        return self.bounds(np.hstack(values).T).T
