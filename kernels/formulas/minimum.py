"""The global minimum of a formula over one variable between two bounds, by branch and bound, with the points in lanes.

The range is cut into cells. Interval arithmetic encloses the value and the slope over a cell, which is dropped once
it is proven to hold nothing below the best point so far. Any other cell is split at a new point. So the search closes
in on every dip, kink and jump that could matter, at any scale. The best point is then narrowed along its slope.
"""

import numpy as np

from ..compiling.jit import Flags, OutMatrix, OutVector, Vector, addressed, device, subroutine
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, splat, sqrt, store, where
from ..status import IMPRECISE, NO_FINITE_OPTIMUM, OK, OUT_OF_DOMAIN
from . import code as c
from .enclosure import Interval, enclosure_of, may_be_broken, new_space, run_enclosure
from .machine import input_at, output_at, run, verdicts_at
from .points import new_file

BOUNDS, OBJECTIVE, OVER_A_CELL, OUTPUTS = range(1, 5)
"""The stages, of the variable and a cell's upper end. The second and the third give a value and its slope."""
ENTRIES = 1

_PROVEN, _EQUAL, _ROUNDING = 1e-10, 1e-12, 4e-15  # shares of the least value
_VALUE_ERROR = 1e-8
# Where terms cancel, enclosures stay wide and prove little. So after _PATIENCE cells, one whose ends show no sign of a
# minimum is dropped if it can gain only _LITTLE, or lies far nearer to 0 than the best point.
_PATIENCE, _LITTLE, _NEAR_ZERO = 300, 1e-4, 1e-9
_MOST_CELLS, _MOST_WAITING = 4000, 512
_STEPS, _NARROWEST = 150, 1e-13

Point = tuple[Lanes, Lanes, Lanes]
"""The variable, the value and the slope. The value is ∞ where there is none, and NaN where it has lost its digits."""
Cell = tuple[Point, Point]
_CELL = 6  # numbers


@device
def _pick(mask: Lanes, chosen: Point, otherwise: Point) -> Point:
    return (
        where(mask, chosen[0], otherwise[0]),
        where(mask, chosen[1], otherwise[1]),
        where(mask, chosen[2], otherwise[2]),
    )


@subroutine
def _point(code: Vector, file: OutVector, x: Lanes) -> Point:
    store(file, input_at(code, 0), x)
    has_verdicts = run(code, OBJECTIVE, file, WIDTH)
    value = load(file, output_at(code, 0))
    value = where(value == value, value, INF)
    if has_verdicts:
        value = where(verdicts_at(code, file, 0) == c.LOST, NAN, value)
    return x, value, load(file, output_at(code, 1))


@device
def _listing(code: Vector) -> int:
    return int(code[c.STAGES + OVER_A_CELL * c.STAGE + c.LISTING])


@device
def _enclosed(
    code: Vector, file: OutVector, space: OutVector, low: Lanes, high: Lanes
) -> tuple[Lanes, Interval]:
    """A lower bound on the value over a cell, and the slope's ends, which are NaN where the value may jump."""
    listing = _listing(code)
    store(file, input_at(code, 0), low)
    store(file, input_at(code, 1), high)
    run_enclosure(code, listing, int(code[listing + c.STEPS]), file, 0, space)
    slopes, broken = enclosure_of(code, listing, space, 1), may_be_broken(space)
    return enclosure_of(code, listing, space, 0)[0], (
        where(broken, NAN, slopes[0]),
        where(broken, NAN, slopes[1]),
    )


@device
def _split(low: Lanes, high: Lanes) -> Lanes:
    """At 0, or else by halves of the orders of magnitude, and last by halves of the width."""
    near, far = at_most(abs(low), abs(high)), at_least(abs(low), abs(high))
    from_zero = where(far > 16.0, sqrt(far), far * at_most(far, 0.25))
    size = where(
        near == 0.0, from_zero, where(far > 4.0 * near, sqrt(near) * sqrt(far), 0.5 * near + 0.5 * far)
    )
    return where(low < 0.0, where(high > 0.0, 0.0, -size), size)


@device
def _least_between(cell: Cell, floor: Lanes, slopes: Interval) -> Lanes:
    """A lower bound over a cell: the enclosure's, or where the steepest lines from its two ends meet."""
    (low, first, _), (high, last, _) = cell
    meeting = first - (first - last + slopes[1] * (high - low)) / (1.0 - slopes[1] / slopes[0])
    meeting -= _VALUE_ERROR * (abs(first - meeting) + abs(last - meeting))
    meeting = where((slopes[0] >= 0.0) | (slopes[1] <= 0.0), at_most(first, last), meeting)
    return where((abs(first) < INF) & (abs(last) < INF), at_least(floor, meeting), floor)


@device
def _staged(rows: OutMatrix, first: int) -> Point:
    return load(rows, (first, 0)), load(rows, (first + 1, 0)), load(rows, (first + 2, 0))


@device
def _stage(rows: OutMatrix, first: int, point: Point) -> None:
    for k in range(3):
        store(rows, (first + k, 0), point[k])


@subroutine
def _branch_and_bound(
    code: Vector, file: OutVector, space: OutVector, queue: OutMatrix, low: Lanes, high: Lanes
) -> tuple[Point, Cell, Lanes]:
    """The best point, its neighbours, and the status. Each lane has a queue of cells, so the widest go first."""
    first, last = _point(code, file, low), _point(code, file, high)
    best = _pick(first[1] < INF, _pick(last[1] < first[1], last, first), last)
    best = best[0], where(best[1] == best[1], best[1], INF), best[2]
    before, after, pole, status = first, last, splat(NAN), splat(OK)
    rows, ends = np.empty((10, WIDTH)), np.zeros((2, WIDTH), np.int64)  # three points in order, and a mark
    _stage(rows, 0, first)
    _stage(rows, 6, last)
    active = (low < high) & (high - low < INF)
    for examined in range(_MOST_CELLS):
        if not any_of(active):
            break
        left, right = _staged(rows, 0), _staged(rows, 6)
        floor, slopes = _enclosed(code, file, space, left[0], right[0])
        bound, middle = _least_between((left, right), floor, slopes), _split(left[0], right[0])
        size = where(abs(best[1]) < INF, abs(best[1]), 0.0)
        is_open = active & (bound < best[1] - _PROVEN * size)
        if examined > _PATIENCE:
            is_calm = (slopes[0] == slopes[0]) & ~((left[2] < 0.0) & (right[2] > 0.0))
            is_tiny = at_least(abs(left[0]), abs(right[0])) < _NEAR_ZERO * abs(best[0])
            is_open &= ~(is_calm & (is_tiny | (bound > best[1] - _LITTLE * size)))
        is_lost = is_open & (left[1] != left[1]) & (right[1] != right[1])
        has_room = (middle > left[0]) & (middle < right[0])
        is_wide = right[0] - left[0] > _VALUE_ERROR * abs(left[0])  # at a switch, the last digits may be lost
        status = where(is_lost & is_wide, IMPRECISE, status)
        is_beside_best = (left[0] == best[0]) | (right[0] == best[0])
        pole = where(is_open & ~has_room & (bound == -INF) & is_beside_best, best[0], pole)
        is_open &= has_room & ~is_lost
        if any_of(is_open):
            new = _point(code, file, where(is_open, middle, best[0]))
            margin = where((best[0] == low) | (best[0] == high), _ROUNDING * size, 0.0)
            wins = is_open & (new[1] < best[1] - margin)
            before = _pick(wins, left, _pick(is_open & (right[0] == best[0]), new, before))
            after = _pick(wins, right, _pick(is_open & (left[0] == best[0]), new, after))
            best = _pick(wins, new, best)
            _stage(rows, 3, new)
        store(rows, (9, 0), where(is_open, 1.0, 0.0))
        for lane in range(WIDTH):
            head, tail = ends[0, lane], ends[1, lane]
            for half in range(2 if rows[9, lane] and tail - head + 2 <= _MOST_WAITING else 0):
                for k in range(_CELL):
                    queue[tail % _MOST_WAITING, lane * _CELL + k] = rows[3 * half + k, lane]
                tail += 1
            rows[9, lane] = head < tail
            if head < tail:
                for k in range(_CELL):
                    rows[k if k < 3 else k + 3, lane] = queue[head % _MOST_WAITING, lane * _CELL + k]
                head += 1
            ends[0, lane], ends[1, lane] = head, tail
        active = load(rows, (9, 0)) != 0.0
    is_unbounded = (pole == best[0]) & ~(abs(best[2] * best[0]) < 1e9 * abs(best[1]))
    return best, (before, after), where(is_unbounded, NO_FINITE_OPTIMUM, status)


@subroutine
def _narrowed(code: Vector, file: OutVector, near: Point, neighbours: Cell) -> Point:
    """Follow the slope towards a neighbour. `near` stays the lower end at each step, so kinks and jumps do no harm."""
    far = last = _pick(near[2] < 0.0, neighbours[1], neighbours[0])
    active, older_width, old_width = (abs(near[2]) > 0.0) & (abs(near[1]) < INF), splat(INF), splat(INF)
    for _ in range(_STEPS):
        width = far[0] - near[0]
        step = near[2] / (near[2] - last[2]) * (last[0] - near[0])
        smooth, middle = (step / width >= 0.0) & (step / width < 1.0), near[0] + 0.5 * width
        active &= (
            (middle != near[0]) & (middle != far[0]) & ~(smooth & (abs(step) <= _NARROWEST * abs(near[0])))
        )
        if not any_of(active):
            break
        step = where(smooth & (abs(step) < 0.5 * older_width), step, 0.5 * width)
        older_width, old_width = old_width, abs(step)
        new = _point(code, file, where(active, near[0] + step, near[0]))
        still_falls = new[2] * width < 0.0
        lower = active & (new[1] <= near[1] + where(still_falls, _EQUAL, _ROUNDING) * abs(near[1]))
        far = _pick(lower, _pick(still_falls, far, near), _pick(active, new, far))
        last, near = _pick(lower, near, new), _pick(lower, new, near)
    return near


@subroutine
def _start_of_plateau(code: Vector, file: OutVector, space: OutVector, low: Lanes, best: Point) -> Lanes:
    """Where the minimum is a level stretch, its first point, so that the answer does not depend on the range."""
    start, active = best[0], (best[2] == 0.0) & (best[0] > low)
    for step in range(_STEPS):
        trial = start - _NARROWEST * abs(start) - 1e-300 if step == 0 else _split(low, start)
        active &= (trial > low) & (trial < start)
        if not any_of(active):
            break
        slopes = _enclosed(code, file, space, trial, best[0])[1]
        is_level = active & (slopes[0] == 0.0) & (slopes[1] == 0.0)
        start, low = where(is_level, trial, start), where(is_level, low, trial)
        active = is_level if step == 0 else active
    # A kink itself is the float64 just before.
    if any_of(start < best[0]):
        start = where((start < best[0]) & (_point(code, file, low)[1] <= best[1]), low, start)
    return start


@addressed
def minimise(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, code: Vector) -> None:
    """A block kernel. The parameters are the uniform inputs."""
    file, space, queue = (
        new_file(code),
        new_space(code, _listing(code)),
        np.empty((_MOST_WAITING, WIDTH * _CELL)),
    )
    for i in range(0, count, WIDTH):
        for k in range(len(x)):
            store(file, k * WIDTH, load(x, (k, i)))
        run(code, 0, file, WIDTH)
        run(code, BOUNDS, file, WIDTH)
        low, high = load(file, output_at(code, 0)), load(file, output_at(code, 1))
        best, neighbours, status = _branch_and_bound(code, file, space, queue, low, high)
        best = _narrowed(code, file, best, neighbours)
        at = _start_of_plateau(code, file, space, low, best)
        store(file, input_at(code, 0), where((best[1] < INF) & (status != IMPRECISE), at, NAN))
        if run(code, OUTPUTS, file, WIDTH):
            status = where(verdicts_at(code, file, 0) == c.LOST, IMPRECISE, status)
        store(y, (0, i), where((low <= high) & (high - low < INF), status, OUT_OF_DOMAIN))
        for k in range(len(y) - 2):
            store(y, (1 + k, i), load(file, output_at(code, k)))
