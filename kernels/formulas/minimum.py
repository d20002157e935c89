"""The global minimum of a formula over one variable between two bounds, with the points in the lanes.

A scan notes the value and the slope at every node. Each stretch that must hold a local minimum is then narrowed.
"""

import numpy as np

from ..compiling.jit import Flags, OutMatrix, OutVector, Vector, addressed, device, subroutine
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, Lanes, any_of, at_most, load, splat, store, where
from ..status import OK, OUT_OF_DOMAIN
from .machine import input_at, output_at, run
from .points import new_file

BOUNDS, OBJECTIVE, OUTPUTS = 1, 2, 3
"""The stages. The objective gives a value and its slope, and the variable is the one varying input."""
ENTRIES = 8

# The nodes are even, but close in on the lower bound by a constant ratio: a generous upper bound must do no harm.
_EVEN, _RATIO = 96, 1.25
_NEAR = 4 / _EVEN * _RATIO ** -np.arange(75.0, 0, -1)
_NODES = np.concatenate([[0.0], _NEAR, np.arange(4, _EVEN + 1) / _EVEN])
_NODES = np.append(_NODES, np.ones(-len(_NODES) % ENTRIES))
_STEPS, _NARROWEST, _ROUNDING = 120, 1e-13, 4e-15

Point = tuple[Lanes, Lanes, Lanes]
"""The variable, the value and the slope."""


@device
def _pick(mask: Lanes, chosen: Point, otherwise: Point) -> Point:
    return (
        where(mask, chosen[0], otherwise[0]),
        where(mask, chosen[1], otherwise[1]),
        where(mask, chosen[2], otherwise[2]),
    )


@device
def _result(code: Vector, file: OutVector, at: int) -> Point:
    """Where the formula has no value, it counts as infinite."""
    value = load(file, output_at(code, 0) + at)
    return (
        load(file, input_at(code, 0) + at),
        where(value == value, value, INF),
        load(file, output_at(code, 1) + at),
    )


@subroutine
def _narrowed(code: Vector, file: OutVector, active: Lanes, near: Point, far: Point) -> Point:
    """`near` is the lower end, and falls towards `far`. That holds at each step, so kinks and jumps do no harm."""
    last, older_width, old_width = far, splat(INF), splat(INF)
    for _ in range(_STEPS):
        width = far[0] - near[0]
        step = near[2] / (near[2] - last[2]) * (last[0] - near[0])
        smooth = (step / width >= 0.0) & (step / width < 1.0)
        size = _NARROWEST * abs(near[0])
        active &= (abs(width) > size) & ~(smooth & (abs(step) <= size))
        if not any_of(active):
            break
        step = where(smooth & (abs(step) < 0.5 * older_width), step, 0.5 * width)
        older_width, old_width = old_width, abs(step)
        store(file, input_at(code, 0), near[0] + step)
        run(code, OBJECTIVE, file, WIDTH)
        new = _result(code, file, 0)
        lower = active & (new[1] <= near[1] + _ROUNDING * abs(near[1]))
        far = _pick(lower, _pick(new[2] * width < 0.0, far, near), _pick(active, new, far))
        last, near = _pick(lower, near, new), _pick(lower, new, near)
    return near


@subroutine
def _least(code: Vector, file: OutVector, low: Lanes, high: Lanes) -> Point:
    """A lane keeps a stretch until it finds another, so that most lanes narrow theirs together."""
    best = left = near = far = (splat(NAN), splat(INF), splat(NAN))
    found = np.empty((3, ENTRIES * WIDTH))
    for first in range(0, len(_NODES), ENTRIES):
        for k in range(ENTRIES):
            share = _NODES[first + k]
            store(file, input_at(code, 0) + k * WIDTH, high if share == 1 else low + share * (high - low))
        run(code, OBJECTIVE, file, ENTRIES * WIDTH)
        for k in range(ENTRIES):
            for row, value in enumerate(_result(code, file, k * WIDTH)):
                store(found, (row, k * WIDTH), value)
        for i in range(0, ENTRIES * WIDTH, WIDTH):
            right = load(found, (0, i)), load(found, (1, i)), load(found, (2, i))
            falls = right[1] < left[1]
            holds = ((falls & (right[2] > 0.0)) | (~falls & (left[2] < 0.0))) & (right[0] > left[0])
            if any_of(holds):
                if any_of(holds & (near[1] < INF)):
                    end = _narrowed(code, file, near[1] < INF, near, far)
                    best, near = _pick(end[1] <= best[1], end, best), (near[0], splat(INF), near[2])
                near = _pick(holds, _pick(falls, right, left), near)
                far = _pick(holds, _pick(falls, left, right), far)
            best, left = _pick(right[1] < best[1], right, best), right
    end = _narrowed(code, file, near[1] < INF, near, far)
    return _pick(end[1] <= best[1] + _ROUNDING * abs(best[1]), end, best)


@addressed
def minimise(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, code: Vector) -> None:
    """A block kernel. The parameters are the uniform inputs."""
    file = new_file(code)
    for i in range(0, count, WIDTH):
        for k in range(len(x)):
            store(file, k * WIDTH, load(x, (k, i)))
        run(code, 0, file, WIDTH)
        run(code, BOUNDS, file, WIDTH)
        low, high = load(file, output_at(code, 0)), load(file, output_at(code, 1))
        at, value, _ = _least(code, file, low, high)
        store(file, input_at(code, 0), where(value < INF, at_most(at, high), NAN))
        run(code, OUTPUTS, file, WIDTH)
        store(y, (0, i), where((low <= high) & (high - low < INF), OK, OUT_OF_DOMAIN))
        for k in range(len(y) - 2):
            store(y, (1 + k, i), load(file, output_at(code, k)))
