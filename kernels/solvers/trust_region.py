"""The one optimiser: Newton's method in a trust radius, on a surface over one or two coordinates."""

import math
from typing import Any

from ..compiling.address import call_for_float
from ..compiling.jit import device, subroutine
from ..simd.elementary import INF

CONVERGED, RAN_AWAY, STALLED = range(3)
BOX = 18.0  # sinh² is 1e15 here: a maximum beyond it lies at infinity for all purposes
_ITERATIONS = 200


@device
def height(problem: Any, x: float, y: float) -> float:
    surface, curves, model, table, state = problem
    return call_for_float(surface, (curves, model, table, x, y, state))


@device
def _along(slope: float, curvature: float, radius: float) -> float:
    """The step along one principal axis. Where the surface curves upwards, go uphill even from a saddle."""
    if curvature > 0.0:
        return max(-radius, min(radius, slope / curvature))
    return math.copysign(radius, slope) if slope or curvature else 0.0


@subroutine
def climb(problem: Any, x: float, y: float, move_x: bool, move_y: bool) -> tuple[float, float, float, int]:
    """The height, the place and the outcome of a climb from (x, y)."""
    here, radius, h = height(problem, x, y), 0.7, 1e-4
    if here == -INF:
        return here, x, y, STALLED
    for _ in range(_ITERATIONS):
        gx = gy = cxx = cyy = cxy = 0.0
        if move_x:
            ahead, behind = height(problem, x + h, y), height(problem, x - h, y)
            gx, cxx = (ahead - behind) / (2 * h), (2 * here - ahead - behind) / h**2
        if move_y:
            ahead, behind = height(problem, x, y + h), height(problem, x, y - h)
            gy, cyy = (ahead - behind) / (2 * h), (2 * here - ahead - behind) / h**2
        if move_x and move_y:
            diagonal = 2 * here - height(problem, x + h, y + h) - height(problem, x - h, y - h)
            cxy = 0.5 * (diagonal / h**2 - cxx - cyy)
        if not abs(cxx + cyy + cxy) < INF:
            if h < 1e-7:
                break
            h *= 0.1
            continue

        angle = 0.5 * math.atan(2 * cxy / (cxx - cyy)) if cxy else 0.0
        cos, sin = math.cos(angle), math.sin(angle)
        g1, c1 = cos * gx + sin * gy, cos * cos * cxx + 2 * cos * sin * cxy + sin * sin * cyy
        g2, c2 = cos * gy - sin * gx, sin * sin * cxx - 2 * cos * sin * cxy + cos * cos * cyy
        while True:
            s1, s2 = _along(g1, c1, radius), _along(g2, c2, radius)
            promised = s1 * (g1 - 0.5 * c1 * s1) + s2 * (g2 - 0.5 * c2 * s2)
            to_x, to_y = x + (cos * s1 - sin * s2), y + (sin * s1 + cos * s2)
            there, step = height(problem, to_x, to_y), max(abs(s1), abs(s2))
            noise = 1e-10 + 1e-14 * abs(here)
            if promised < noise:
                # The last step is below what heights can confirm, and still doubles the correct digits.
                return (there, to_x, to_y, CONVERGED) if there > here - noise else (here, x, y, CONVERGED)
            if there - here > 0.1 * promised:
                break
            radius = 0.3 * step
        if there - here > 0.7 * promised:
            radius = min(max(radius, 2 * step), 2.0)
        here, x, y = there, to_x, to_y
        if max(abs(x), abs(y)) > BOX:
            return here, x, y, RAN_AWAY
    return here, x, y, STALLED
