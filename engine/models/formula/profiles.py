"""The profile-likelihood region of a curve that is a formula, in any number of coordinates.

Each parameter's profile is followed both ways from the fit, with the others fitted again at every step. That gives
its interval, and traces the ridges along which the region is long. Beyond each end, a search looks for another ridge.
Rays from those paths fill in the rest.
"""

from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.growth import layout as k

from ...data.failures import Failures
from ...values import Floats, Mask, Rows
from ..regions import PRECISION, ProfileRegion, distances_to_edge, principal_axes
from .coordinates import coordinates_of
from .formula_fitter import FAR, Maxima, is_unimodal, maximise, variances

if TYPE_CHECKING:
    from .formula_model import Curve

_STEPS = 80  # of one profile
_LONGEST_STEP = 2.5
_OPEN = 12.0  # a profile that is still inside so far past the fit, and past the middle of the starts, sets no bound
_NEAR = 9.0  # a coordinate that has run to a bound also starts this near that middle, so that it can return
_BEYOND = np.array([0.05, 0.7, 2.5])  # distances past a profile's end, at which another ridge is looked for
_RESTARTS = 4
_RAYS = 64  # for each parameter
_ROUNDS = 3
_SHARES = np.array([0.6, 1.0])  # of a ray's length, at which its states are taken


class FormulaRegion(ProfileRegion):
    """The profile region of a curve that is a formula."""

    def __init__(self, curve: "Curve", record: Floats, data: Failures, level: float) -> None:
        super().__init__(record, data, level)
        record = self.record
        self._curve = curve
        self._space = coordinates_of(curve)
        self._spans = np.array([self.data.observed_until])
        self._middle = self._space.centres(self._spans, np.array([self.data.faults]))[0]
        x = self._space.of(curve.parameters_of(record[None]).T, self._spans)[0]
        self._x = np.where(np.isinf(x), self._middle + np.sign(x) * 3 * _NEAR, x)
        self._curvature = self._depths(np.full((1, len(x)), np.nan), self._x[None])[1].curvature
        self._has_run = record[k.RUNS :][: len(x)] != 0
        self._inside = [self._x]
        self._ends = self._follow_profiles()

    def _depths(self, fixed: Floats, start: Floats) -> tuple[Floats, Maxima]:
        """How deep each fit lies, with 1 on the region's edge; and the fits."""
        maxima = maximise(self._space, self.sample.repeated(len(fixed)), fixed, start)
        return self.depth(maxima.value), maxima

    def _refitted(self, x: Floats, is_fixed: Mask) -> tuple[Floats, Floats, Floats]:
        """For the best fit near each row of x: its depth, its coordinates, and whether a lack of digits stopped it."""
        starts = [x]
        if self._has_run.any():
            starts.append(np.where(self._has_run, np.clip(x, self._middle - _NEAR, self._middle + _NEAR), x))
        depths, maxima = self._depths(
            np.tile(np.where(is_fixed, x, np.nan), (len(starts), 1)), np.vstack(starts)
        )
        best = depths.reshape(-1, len(x)).argmin(axis=0) * len(x) + np.arange(len(x))
        return depths[best], maxima.x[best], maxima.lost[best]

    def _profile(
        self, coordinate: int, sign: int, x: Floats, depth: float
    ) -> Generator[Floats, tuple[float, Floats, float], float]:
        """Follow one profile from a point inside the region, and return the coordinate at which it leaves.

        It yields each point to fit from, and is sent what `_refitted` gives for it.
        """
        drift = sign * np.eye(len(x))[coordinate]
        step = min(0.7 * self.reach * np.sqrt(variances(self._curvature)[0, coordinate]), 1.0)
        to_middle = sign * (self._middle - self._x)[coordinate]
        gone = sign * (x - self._x)[coordinate]
        farthest = max(to_middle, 0) + _OPEN
        room = np.inf  # the distance to the nearest point outside the region
        beyond = np.inf  # that point's depth
        is_cut_short = False  # whether that point is outside only for a lack of digits or of range
        for _ in range(_STEPS):
            new_depth, place, is_lost = yield x + step * drift
            if new_depth < 1 + PRECISION:
                self._inside.append(place)
                pace = (new_depth - depth) / step
                drift = np.clip((place - x) / step, -1e3, 1e3)
                x = place
                depth = new_depth
                gone = gone + step
                room = room - step
                step = min((1 - depth) / pace if pace > 0 else np.inf, 2 * step, _LONGEST_STEP)
            else:
                room = step
                beyond = new_depth
                is_cut_short = bool(is_lost)
            if depth > 1 - PRECISION or gone > farthest or room < 1e-3 * min(gone, 1) + 1e-12:
                break
            if room < np.inf:
                step = room * (
                    0.5 if beyond == np.inf else min(max((1 - depth) / (beyond - depth), 0.1), 0.98)
                )
        if depth < 1 - PRECISION and (is_cut_short or gone > farthest):
            return sign * np.inf
        # Far out, a formula that has lost its digits stops a profile before it falls.
        is_far = gone > max(to_middle, 0) + FAR or (self._has_run[coordinate] and to_middle < -FAR)
        return sign * np.inf if depth < 0.99 and is_far else x[coordinate]

    def _follow_profiles(self) -> Floats:
        """The ends of all profiles, as [down or up, coordinate]. They take each step together."""
        count = len(self._x)
        ends = np.empty(2 * count)
        own = np.tile(np.eye(count, dtype=bool), (2, 1))
        starts = dict.fromkeys(range(2 * count), (self._x, 0.0))
        for _ in range(_RESTARTS):
            profiles = {
                n: self._profile(n % count, -1 if n < count else 1, *start) for n, start in starts.items()
            }
            asked = {n: next(profile) for n, profile in profiles.items()}
            while asked:
                results = self._refitted(np.array(list(asked.values())), own[list(asked)])
                for n, depth, place, lost in zip(list(asked), *results, strict=True):
                    try:
                        asked[n] = profiles[n].send((depth, place, lost))
                    except StopIteration as done:
                        ends[n] = done.value
                        _ = asked.pop(n)
            starts = self._other_ridges({n: ends[n] for n in starts if np.isfinite(ends[n])})
        for n, (place, _) in starts.items():
            ends[n] = place[n % count]
        return ends.reshape(2, count)

    def _other_ridges(self, ends: dict[int, float]) -> dict[int, tuple[Floats, float]]:
        """By profile: the farthest point inside the region that a search from many starts finds beyond its end."""
        if not ends or is_unimodal(self._curve):
            return {}
        count = len(self._x)
        profiles = np.repeat(list(ends), len(_BEYOND))
        fixed = np.full((len(profiles), count), np.nan)
        beyond = np.where(profiles < count, -1, 1) * np.tile(_BEYOND, len(ends))
        fixed[np.arange(len(fixed)), profiles % count] = np.repeat(list(ends.values()), len(_BEYOND)) + beyond
        depths, maxima = self._depths(fixed, fixed[:0])
        places = maxima.x
        self._inside += list(places[depths < 1])
        return {
            n: (place, depth)
            for n, place, depth in zip(profiles.tolist(), places, depths, strict=True)
            if depth < 1
        }

    def parameter_intervals(self) -> Floats:
        return np.sort(self._space.parameters(self._ends, self._spans), axis=0).T

    def states_on_the_effort(self) -> Floats:
        random = np.random.default_rng(0)
        count = len(self._x)
        points = paths = np.vstack(self._inside)
        axes = self.reach * principal_axes(self._curvature[0])
        origins = np.tile(self._x, (_RAYS * count, 1))
        for _ in range(_ROUNDS):
            directions = random.standard_normal(origins.shape)
            rays = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ axes

            def depth(lengths: Floats, rows: Rows, origins: Floats = origins, rays: Floats = rays) -> Floats:
                places = origins[rows] + lengths[:, None] * rays[rows]
                return self._depths(places, places)[0]

            lengths = np.minimum(distances_to_edge(depth, len(rays)), _OPEN)
            points = np.vstack(
                [points, (origins + (_SHARES[:, None] * lengths)[..., None] * rays).reshape(-1, count)]
            )
            origins = paths[random.integers(len(paths), size=len(rays))]
        states = self._curve.curves(self._space.parameters(points, self._spans).T).states
        states[:, k.HORIZON] = self._spans
        states[0] = self.record[: k.FORMULA_STATE]
        return states
