"""The one maximiser: Newton's method in a trust region, on a surface over one or two coordinates."""

import math
from typing import NamedTuple

from ..compiling.address import call_for_float
from ..compiling.jit import OutMatrix, OutVector, Vector, device, subroutine
from ..simd.elementary import INF


class Problem(NamedTuple):
    """A surface to maximise: the address of surface(model, table, x, y, state), and its other arguments."""

    address: int
    model: Vector
    table: OutMatrix
    state: OutVector


class Maximum(NamedTuple):
    """Where a search ended, and the surface's value there."""

    value: float
    x: float
    y: float
    outcome: int
    """CONVERGED, RAN_AWAY or STALLED."""


CONVERGED, RAN_AWAY, STALLED = range(3)
BOX = 18.0  # sinh² is 1e15 here: a maximum beyond it lies at infinity for all purposes
_ITERATIONS = 200
_FIRST_RADIUS, _WIDEST_RADIUS = 0.7, 2.0
# A step is taken if it gains this share of what the quadratic promised, and the region grows if it gains that share.
_ACCEPTED, _EXPANDING = 0.1, 0.7
_SHRINKAGE = 0.3  # of a refused step
_DIFFERENCE, _LEAST_DIFFERENCE = 1e-4, 1e-7  # steps for derivatives


@device
def objective(problem: Problem, x: float, y: float) -> float:
    """The surface's value at (x, y). It leaves that point's curve in the problem's state."""
    surface, model, table, state = problem
    return call_for_float(surface, (model, table, x, y, state))


@device
def _along(slope: float, curvature: float, radius: float) -> float:
    """The step along one principal axis. Where the surface curves upwards, go uphill even from a saddle."""
    if curvature > 0.0:
        return max(-radius, min(radius, slope / curvature))
    return math.copysign(radius, slope) if slope or curvature else 0.0


@subroutine
def maximise(problem: Problem, x: float, y: float, move_x: bool, move_y: bool) -> Maximum:
    """The local maximum that a search from (x, y) reaches."""
    here = objective(problem, x, y)
    radius = _FIRST_RADIUS
    h = _DIFFERENCE
    if here == -INF:
        return Maximum(here, x, y, STALLED)
    for _ in range(_ITERATIONS):
        gx = gy = cxx = cyy = cxy = 0.0
        if move_x:
            ahead, behind = objective(problem, x + h, y), objective(problem, x - h, y)
            gx = (ahead - behind) / (2 * h)
            cxx = (2 * here - ahead - behind) / h**2
        if move_y:
            ahead, behind = objective(problem, x, y + h), objective(problem, x, y - h)
            gy = (ahead - behind) / (2 * h)
            cyy = (2 * here - ahead - behind) / h**2
        if move_x and move_y:
            diagonal = 2 * here - objective(problem, x + h, y + h) - objective(problem, x - h, y - h)
            cxy = 0.5 * (diagonal / h**2 - cxx - cyy)
        if not abs(cxx + cyy + cxy) < INF:
            if h < _LEAST_DIFFERENCE:
                break
            h *= 0.1
            continue

        angle = 0.5 * math.atan(2 * cxy / (cxx - cyy)) if cxy else 0.0
        cos = math.cos(angle)
        sin = math.sin(angle)
        g1 = cos * gx + sin * gy
        c1 = cos * cos * cxx + 2 * cos * sin * cxy + sin * sin * cyy
        g2 = cos * gy - sin * gx
        c2 = sin * sin * cxx - 2 * cos * sin * cxy + cos * cos * cyy
        while True:
            s1, s2 = _along(g1, c1, radius), _along(g2, c2, radius)
            promised = s1 * (g1 - 0.5 * c1 * s1) + s2 * (g2 - 0.5 * c2 * s2)
            to_x = x + (cos * s1 - sin * s2)
            to_y = y + (sin * s1 + cos * s2)
            there = objective(problem, to_x, to_y)
            step = max(abs(s1), abs(s2))
            noise = 1e-10 + 1e-14 * abs(here)
            if promised < noise:
                # The last step is below what values can confirm, and still doubles the correct digits.
                return (
                    Maximum(there, to_x, to_y, CONVERGED)
                    if there > here - noise
                    else Maximum(here, x, y, CONVERGED)
                )
            if there - here > _ACCEPTED * promised:
                break
            radius = _SHRINKAGE * step
        if there - here > _EXPANDING * promised:
            radius = min(max(radius, 2 * step), _WIDEST_RADIUS)
        here, x, y = there, to_x, to_y
        if max(abs(x), abs(y)) > BOX:
            return Maximum(here, x, y, RAN_AWAY)
    return Maximum(here, x, y, STALLED)
