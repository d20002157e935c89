"""Likelihood regions. The range of any quantity over one is its profile-likelihood interval."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from relgrid.kernels.growth import layout as k
from relgrid.kernels.solvers.trust_region import BOX

from ..data.failures import Failures
from ..values import Floats, Mask, Rows
from .samples import Samples
from .surfaces import evaluate_surface

_RAYS = 32
_PRECISION = 0.0005  # of a ray's length
_SETTLED = 0.02  # a parameter that still moves by more as it nears an edge runs to 0 or to infinity there


def _axes(loglik: Callable[[Floats], Floats], centre: Floats, moving: Mask) -> Floats:
    """Directions in which the surface falls by about a half. A flat one gets a length of order 1."""
    h = 1e-3
    steps = np.array([(i, j) for i in (-h, 0, h) for j in (-h, 0, h)])
    grid = loglik(centre + steps * moving).reshape(3, 3)
    with np.errstate(invalid="ignore"):
        across = (grid[0, 2] + grid[2, 0] - grid[0, 0] - grid[2, 2]) / 4
        along = -np.diff(grid[:, 1], 2)[0], -np.diff(grid[1], 2)[0]
    bends, axes = np.linalg.eigh(
        np.nan_to_num([[along[0], across], [across, along[1]]], posinf=1, neginf=1) / h**2
    )
    return (axes / np.sqrt(np.maximum(bends, 1.0))).T * moving


def radii(depth: Callable[[Floats, Rows], Floats], count: int) -> Floats:
    """How far along each ray `depth`, which is about linear in the radius, reaches 1."""
    radius, low, high = np.ones(count), np.zeros(count), np.full(count, np.inf)
    rays = np.arange(count)
    for attempt in range(30):
        found = depth(radius[rays], rays)
        low[rays] = np.where(found < 1 + _PRECISION, radius[rays], low[rays])
        high[rays] = np.where(found < 1 + _PRECISION, high[rays], radius[rays])
        guess = radius[rays] / np.clip(found, 0.25, 4)
        trusted = (guess > low[rays]) & (guess < high[rays]) & (attempt < 4)
        halved = np.where(np.isinf(high[rays]), 4 * low[rays], 0.5 * (low[rays] + high[rays]))
        radius[rays] = np.where(trusted, guess, halved)
        rays = rays[(abs(found - 1) > _PRECISION) & (low[rays] < 1e3)]
        if not len(rays):
            break
    return low


class Region:
    """States whose log-likelihood is within χ²₁(level)/2 of a fit's, found along rays from it."""

    def __init__(self, specification: Floats, record: Floats, failures: Failures, level: float) -> None:
        sample = Samples.of([failures])
        self._records_at = lambda places: evaluate_surface(specification, sample, places)
        kinds = specification[[k.X_KIND, k.Y_KIND]]
        moving, self._even = kinds != k.FROZEN, kinds == k.EVEN
        centre = np.where(self._even, abs(record[[k.X, k.Y]]), record[[k.X, k.Y]])
        least, greatest = np.where(self._even, 0, -BOX), np.full(2, BOX)
        if specification[k.FAMILY] == k.LITTLEWOOD:
            centre[0], greatest[0] = np.arcsin(abs(np.sin(centre[0]))), np.pi / 2

        reach = NormalDist().inv_cdf(0.5 + level / 2)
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
            fall = record[k.LOGLIK] - self._records_at(along(radii, chosen))[:, k.LOGLIK]
            return np.sqrt(2 * np.maximum(fall, 0)) / reach

        shares = np.sin(np.linspace(0, np.pi / 2, 9 if moving.all() else 33))
        places = np.unique(along(np.outer(shares, radii(depth, len(rays))), slice(None)), axis=0)
        records = self._records_at(places)
        spare = reach**2 / 2 - (record[k.LOGLIK] - records[:, k.LOGLIK])
        inside = spare > -0.002 * reach**2
        self._places = np.tile(places[inside], (2, 1))
        # What is left of the fall goes to the factor that the surface profiles out: n·(e^δ − 1 − δ) = spare.
        share = np.maximum(spare[inside], 1e-12) / failures.faults
        shifts = np.outer([-1, 1], np.sqrt(2 * share))
        for _ in range(8):
            shifts -= (np.expm1(shifts) - shifts - share) / np.expm1(shifts)
        self._shifts = shifts.ravel()
        self.states = self._shifted(np.tile(records[inside], (2, 1)), slice(None))

    def _shifted(self, records: Floats, rows: Rows) -> Floats:
        states = records[:, : k.STATE].copy()
        states[:, k.LOG_FACTOR] += self._shifts[rows]
        return states

    def parameter_ranges(self, convert: Callable[[Floats], Floats]) -> Floats:
        """[least, greatest] of each row of convert(states). On an edge a parameter is taken to its limit."""
        on_edge, on_box = self._even & (self._places == 0), abs(self._places) == BOX
        outer = (on_edge | on_box).any(axis=1)
        values = [convert(self.states[~outer])]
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
        found = np.hstack(values)
        return np.column_stack([np.fmin.reduce(found, axis=1), np.fmax.reduce(found, axis=1)])
