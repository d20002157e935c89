"""The global minimum of a formula over one variable between two bounds, by branch and bound, with the points in lanes.

The range is cut into cells. Interval arithmetic encloses the value and the slope over a cell, which is dropped once
it is proven to hold nothing below the best point so far. Any other cell is split at a new point. So the search closes
in on every dip, kink and jump that could matter, at any scale. The best point is then narrowed along its slope.
"""

from typing import NamedTuple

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


class Point(NamedTuple):
    """The formula at one value x of its variable."""

    x: Lanes
    value: Lanes
    """It is ∞ where there is none, and NaN where it has lost its digits."""
    slope: Lanes


Cell = tuple[Point, Point]
_CELL = 6  # numbers
# The rows that stage a cell: three points in order, and a mark for the lanes that go on.
_LEFT, _MIDDLE, _RIGHT, _MARK = 0, 3, 6, 9
_HEAD, _TAIL = range(2)  # of each lane's queue


@device
def _pick(mask: Lanes, chosen: Point, otherwise: Point) -> Point:
    return Point(
        where(mask, chosen.x, otherwise.x),
        where(mask, chosen.value, otherwise.value),
        where(mask, chosen.slope, otherwise.slope),
    )


@subroutine
def _point(code: Vector, file: OutVector, x: Lanes) -> Point:
    store(file, input_at(code, 0), x)
    has_verdicts = run(code, OBJECTIVE, file, WIDTH)
    value = load(file, output_at(code, 0))
    value = where(value == value, value, INF)
    if has_verdicts:
        value = where(verdicts_at(code, file, 0) == c.LOST, NAN, value)
    return Point(x, value, load(file, output_at(code, 1)))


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
    slopes = enclosure_of(code, listing, space, 1)
    broken = may_be_broken(space)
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
    return Point(load(rows, (first, 0)), load(rows, (first + 1, 0)), load(rows, (first + 2, 0)))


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
    best = _pick(first.value < INF, _pick(last.value < first.value, last, first), last)
    best = Point(best.x, where(best.value == best.value, best.value, INF), best.slope)
    before = first
    after = last
    pole = splat(NAN)
    status = splat(OK)
    rows = np.empty((_MARK + 1, WIDTH))
    ends = np.zeros((2, WIDTH), np.int64)
    _stage(rows, _LEFT, first)
    _stage(rows, _RIGHT, last)
    active = (low < high) & (high - low < INF)
    for examined in range(_MOST_CELLS):
        if not any_of(active):
            break
        left, right = _staged(rows, _LEFT), _staged(rows, _RIGHT)
        floor, slopes = _enclosed(code, file, space, left.x, right.x)
        bound = _least_between((left, right), floor, slopes)
        middle = _split(left.x, right.x)
        size = where(abs(best.value) < INF, abs(best.value), 0.0)
        is_open = active & (bound < best.value - _PROVEN * size)
        if examined > _PATIENCE:
            is_calm = (slopes[0] == slopes[0]) & ~((left.slope < 0.0) & (right.slope > 0.0))
            is_tiny = at_least(abs(left.x), abs(right.x)) < _NEAR_ZERO * abs(best.x)
            is_open &= ~(is_calm & (is_tiny | (bound > best.value - _LITTLE * size)))
        is_lost = is_open & (left.value != left.value) & (right.value != right.value)
        has_room = (middle > left.x) & (middle < right.x)
        is_wide = right.x - left.x > _VALUE_ERROR * abs(left.x)  # at a switch, the last digits may be lost
        status = where(is_lost & is_wide, IMPRECISE, status)
        is_beside_best = (left.x == best.x) | (right.x == best.x)
        pole = where(is_open & ~has_room & (bound == -INF) & is_beside_best, best.x, pole)
        is_open &= has_room & ~is_lost
        if any_of(is_open):
            new = _point(code, file, where(is_open, middle, best.x))
            margin = where((best.x == low) | (best.x == high), _ROUNDING * size, 0.0)
            wins = is_open & (new.value < best.value - margin)
            before = _pick(wins, left, _pick(is_open & (right.x == best.x), new, before))
            after = _pick(wins, right, _pick(is_open & (left.x == best.x), new, after))
            best = _pick(wins, new, best)
            _stage(rows, _MIDDLE, new)
        store(rows, (_MARK, 0), where(is_open, 1.0, 0.0))
        for lane in range(WIDTH):
            head, tail = ends[_HEAD, lane], ends[_TAIL, lane]
            for half in range(2 if rows[_MARK, lane] and tail - head + 2 <= _MOST_WAITING else 0):
                for k in range(_CELL):
                    queue[tail % _MOST_WAITING, lane * _CELL + k] = rows[3 * half + k, lane]
                tail += 1
            rows[_MARK, lane] = head < tail
            if head < tail:
                for k in range(_CELL):
                    rows[k if k < 3 else k + 3, lane] = queue[head % _MOST_WAITING, lane * _CELL + k]
                head += 1
            ends[_HEAD, lane], ends[_TAIL, lane] = head, tail
        active = load(rows, (_MARK, 0)) != 0.0
    is_unbounded = (pole == best.x) & ~(abs(best.slope * best.x) < 1e9 * abs(best.value))
    return best, (before, after), where(is_unbounded, NO_FINITE_OPTIMUM, status)


@subroutine
def _narrowed(code: Vector, file: OutVector, near: Point, neighbours: Cell) -> Point:
    """Follow the slope towards a neighbour. `near` stays the lower end at each step, so kinks and jumps do no harm."""
    far = last = _pick(near.slope < 0.0, neighbours[1], neighbours[0])
    active = (abs(near.slope) > 0.0) & (abs(near.value) < INF)
    older_width = splat(INF)
    old_width = splat(INF)
    for _ in range(_STEPS):
        width = far.x - near.x
        step = near.slope / (near.slope - last.slope) * (last.x - near.x)
        smooth = (step / width >= 0.0) & (step / width < 1.0)
        middle = near.x + 0.5 * width
        active &= (middle != near.x) & (middle != far.x) & ~(smooth & (abs(step) <= _NARROWEST * abs(near.x)))
        if not any_of(active):
            break
        step = where(smooth & (abs(step) < 0.5 * older_width), step, 0.5 * width)
        older_width = old_width
        old_width = abs(step)
        new = _point(code, file, where(active, near.x + step, near.x))
        still_falls = new.slope * width < 0.0
        lower = active & (new.value <= near.value + where(still_falls, _EQUAL, _ROUNDING) * abs(near.value))
        far = _pick(lower, _pick(still_falls, far, near), _pick(active, new, far))
        last, near = _pick(lower, near, new), _pick(lower, new, near)
    return near


@subroutine
def _start_of_plateau(code: Vector, file: OutVector, space: OutVector, low: Lanes, best: Point) -> Lanes:
    """Where the minimum is a level stretch, its first point, so that the answer does not depend on the range."""
    start = best.x
    active = (best.slope == 0.0) & (best.x > low)
    for step in range(_STEPS):
        trial = start - _NARROWEST * abs(start) - 1e-300 if step == 0 else _split(low, start)
        active &= (trial > low) & (trial < start)
        if not any_of(active):
            break
        slopes = _enclosed(code, file, space, trial, best.x)[1]
        is_level = active & (slopes[0] == 0.0) & (slopes[1] == 0.0)
        start, low = where(is_level, trial, start), where(is_level, low, trial)
        active = is_level if step == 0 else active
    # A kink itself is the float64 just before.
    if any_of(start < best.x):
        start = where((start < best.x) & (_point(code, file, low).value <= best.value), low, start)
    return start


@addressed
def minimise(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, code: Vector) -> None:
    """A block kernel for the minimum and the outputs there. The parameters are the uniform inputs."""
    file = new_file(code)
    space = new_space(code, _listing(code))
    queue = np.empty((_MOST_WAITING, WIDTH * _CELL))
    for i in range(0, count, WIDTH):
        for k in range(len(x)):
            store(file, k * WIDTH, load(x, (k, i)))
        run(code, 0, file, WIDTH)
        run(code, BOUNDS, file, WIDTH)
        low, high = load(file, output_at(code, 0)), load(file, output_at(code, 1))
        best, neighbours, status = _branch_and_bound(code, file, space, queue, low, high)
        best = _narrowed(code, file, best, neighbours)
        at = _start_of_plateau(code, file, space, low, best)
        store(file, input_at(code, 0), where((best.value < INF) & (status != IMPRECISE), at, NAN))
        if run(code, OUTPUTS, file, WIDTH):
            status = where(verdicts_at(code, file, 0) == c.LOST, IMPRECISE, status)
        store(y, (0, i), where((low <= high) & (high - low < INF), status, OUT_OF_DOMAIN))
        for k in range(len(y) - 2):
            store(y, (1 + k, i), load(file, output_at(code, k)))
