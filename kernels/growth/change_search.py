"""The search for change points. They are added one by one, and each earlier one is then sought again.

The likelihood jumps at each exact failure, so both sides of each are tried, or both ends of each counted interval.
At each such time the curve and the sizes of all changes are fitted, from where the last time left them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import Flags, IntMatrix, Matrix, OutMatrix, OutVector, Vector, device, kernel, subroutine
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, Lanes, lane, splat, store
from ..solvers.marquardt import maximiser
from ..solvers.trust_region import Problem, objective
from .changes import COUNT, MOST, NEW_CODE, SIZES, TIMES
from .layout import EVEN, FROZEN, ON_LOG, STATE, SURFACE, X_KIND
from .nhpp_likelihood import CONSTANT, FACTS, SPAN, sample

VALUE, FOUND_TIMES, FOUND_SIZES, RESULT = 0, 1, 1 + MOST, 1 + 2 * MOST
LEAST_FAULTS = 3
"""Between an estimated change and the next one or an end. Failures at the same exact time count as one."""

_BESIDE = 1e-12  # of a failure's time
_MOST_TIMES, _ROUNDS, _GOLDEN_STEPS = 400, 3, 12
_WITHIN_REACH = 1.5  # a time that starts so far below the best is passed over
_MOST_SKIPPED = 4  # but no more than so many in a row
_PER_SKIP = 100  # times: fewer lie too far apart for that
_ROUGH, _EXACT = 2e-2, 1e-9
_DIFFERENCE = 1e-4
# An edge is level, and so is a far slope: a search from there would stay.
_OFF_THE_EDGE, _FARTHEST = 0.15, 7.0
_FIRST_NEW_CODE = -1.5
_PROBES = 20
_AFAR = ((-1.5, 1.5, 0.5), (0.5, 1.0, -2.5), (-0.5, 2.2, 0.0), (0.0, 0.6, 2.0))  # x, y and the size
_GOLDEN = (math.sqrt(5) - 1) / 2

# The entries of the best fit so far; its place takes the rest.
_BEST_VALUE, _BEST_TIME, _BEST_PLACE = range(3)
_TIME, _SEEN = range(2)  # the columns of the candidates: a time, and the failures before it


class _Search(NamedTuple):
    """A `Problem` whose model can be changed, and a place on it."""

    address: int
    model: OutVector
    table: OutMatrix
    state: OutVector
    place: OutVector
    """x, y and the sizes of the changes."""


@device
def _value(search: _Search) -> float:
    model, table, state, place = search.model, search.table, search.state, search.place
    for j in range(int(model[COUNT])):
        model[SIZES + j] = place[2 + j]
    return objective(Problem(search.address, model, table, state), place[0], place[1])


@device
def _entry(model: OutVector, coordinate: int) -> int:
    """Where in a place the coordinate is, since x and y may be frozen."""
    coordinate += model[X_KIND] == FROZEN
    return coordinate + (coordinate > 0 and model[X_KIND + 1] == FROZEN)


@subroutine
def _local_model(search: _Search, x: OutVector, local: OutMatrix) -> Lanes:
    """The value, gradient and Hessian at x, by differences. All lanes are the same."""
    model = search.model
    place = search.place
    size = len(x) // WIDTH
    h = _DIFFERENCE
    for j in range(size):
        place[_entry(model, j)] = x[j * WIDTH]
    here = _value(search)
    for j in range(size):
        own = _entry(model, j)
        at = j * WIDTH
        place[own] = x[at] - h
        behind = _value(search)
        place[own] = x[at] + h
        ahead = _value(search)
        store(local, (size, at), (ahead - behind) / (2 * h))
        store(local, (j, at), (2 * here - ahead - behind) / h**2)
        for k in range(j):
            other = _entry(model, k)
            before = k * WIDTH
            place[other] = x[before] + h
            alone = h * (local[size, before] - 0.5 * h * local[k, before])
            store(local, (j, before), (ahead + alone - _value(search)) / h**2)
            place[other] = x[before]
        place[own] = x[at]
        here = here if abs(ahead + behind) < INF else -INF
    return splat(here)


_maximise = maximiser(_local_model)


@subroutine
def _fit_at_times(search: _Search, tolerance: float) -> float:
    """Maximise over the curve and the sizes, with the times as they are. Returns the value."""
    model, place = search.model, search.place
    size = int(model[COUNT]) + (model[X_KIND] != FROZEN) + (model[X_KIND + 1] != FROZEN)
    x = np.empty(size * WIDTH)
    for j in range(size):
        own = _entry(model, j)
        start = min(max(place[own], -_FARTHEST), _FARTHEST) if tolerance == _ROUGH else place[own]
        is_even = own < 2 and model[X_KIND + own] == EVEN
        store(x, j * WIDTH, max(abs(start), _OFF_THE_EDGE) if is_even else start)
    value = lane(_maximise(search, x, tolerance, 25 if tolerance == _ROUGH else 200)[0], 0)
    for j in range(size):
        place[_entry(model, j)] = x[j * WIDTH]
    return value


@device
def _copy(source: Vector, target: OutVector) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@subroutine
def _candidates(lengths: Vector, counts: Vector, exact: Vector, span: float, midway: bool) -> OutMatrix:
    """Rising times, each with the failures before it. A last row has the end. `midway` keeps off exact failures."""
    candidates = np.zeros((2 * len(lengths) + 1, 2))
    used = 0
    time = 0.0
    seen = 0.0
    last = 0.0
    for k in range(len(lengths)):
        start, time = time / span, time + lengths[k]
        if lengths[k] == 0.0 or counts[k] + exact[k] == 0.0:
            continue
        end = time / span
        before = start if counts[k] else 0.5 * (last + end) if midway else end * (1 - _BESIDE)
        if not used or before > candidates[used - 1, _TIME]:
            candidates[used, _TIME] = before
            candidates[used, _SEEN] = seen
            used += 1
        seen = seen + counts[k] + (exact[k] > 0.0)
        last = end
        if counts[k] or not midway:
            candidates[used, _TIME] = end * (1 + _BESIDE * (exact[k] > 0.0))
            candidates[used, _SEEN] = seen
            used += 1
    candidates[used, _TIME], candidates[used, _SEEN] = INF, seen
    return candidates[: used + 1]


@device
def _seen_by(candidates: OutMatrix, time: float) -> float:
    low = 0
    high = len(candidates) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if candidates[middle, _TIME] < time else (low, middle)
    return candidates[low, _SEEN]


@subroutine
def _is_allowed(model: OutVector, slot: int, candidates: OutMatrix, index: int) -> bool:
    if not 0 <= index < len(candidates):
        return False
    seen = candidates[index, _SEEN]
    nearest = min(seen, candidates[-1, _SEEN] - seen)
    for other in range(int(model[COUNT])):
        if other != slot:
            nearest = min(nearest, abs(seen - _seen_by(candidates, model[TIMES + other])))
    return nearest >= LEAST_FAULTS


@subroutine
def _try(search: _Search, slot: int, time: float, tolerance: float, best: OutVector) -> float:
    """Fit with one change at this time, and keep that fit in `best` if it is better."""
    search.model[TIMES + slot] = time
    value = _fit_at_times(search, tolerance)
    if value > best[_BEST_VALUE]:
        best[_BEST_VALUE], best[_BEST_TIME] = value, time
        _copy(search.place, best[_BEST_PLACE:])
    return value


@subroutine
def _probe(search: _Search, slot: int, candidates: OutMatrix, unchanged: OutVector, best: OutVector) -> None:
    """With a change, the best curve may be quite another. So a few times are tried from afar."""
    model, place = search.model, search.place
    for k in range(_PROBES):
        index = int((k + 0.5) / _PROBES * len(candidates))
        if _is_allowed(model, slot, candidates, index):
            _copy(unchanged, place)
            for kind in range(2):
                place[kind] = 0.0 if model[X_KIND + kind] == FROZEN else _AFAR[k % len(_AFAR)][kind]
            place[2 + slot] = _AFAR[k % len(_AFAR)][2]
            _try(search, slot, candidates[index, _TIME], _ROUGH, best)


@subroutine
def _seek(
    search: _Search,
    slot: int,
    candidates: OutMatrix,
    smooth: bool,
    unchanged: OutVector,
    best: OutVector,
    stop_flag: Flags,
) -> None:
    """Move one change to its best time. `unchanged` is the place at which it has no effect, or little."""
    model = search.model
    place = search.place
    warm = np.empty(len(unchanged))
    stride = len(candidates) // _MOST_TIMES + 1
    low = 0
    high = len(candidates)
    chosen = -1
    skipped = _MOST_SKIPPED
    if model[NEW_CODE] or (model[X_KIND] != FROZEN and model[X_KIND + 1] != FROZEN):
        _probe(search, slot, candidates, unchanged, best)
    for _ in range(1 + (stride > 1)):
        for index in range(low, high, stride):
            if stop_flag[0]:
                return
            if _is_allowed(model, slot, candidates, index):
                model[TIMES + slot] = candidates[index, _TIME]
                _copy(place, warm)
                carried = _value(search)
                for other in (unchanged, best[_BEST_PLACE:]):
                    _copy(other, place)
                    value = _value(search)
                    if value > carried:
                        carried = value
                        _copy(other, warm)
                _copy(warm, place)
                skipped += 1
                if carried > best[_BEST_VALUE] - _WITHIN_REACH or skipped > min(
                    len(candidates) // _PER_SKIP, _MOST_SKIPPED
                ):
                    _try(search, slot, candidates[index, _TIME], _ROUGH, best)
                    skipped = 0
                chosen = index if candidates[index, _TIME] == best[_BEST_TIME] else chosen
        stride, low, high = 1, chosen - 2 * stride, chosen + 2 * stride
    for side in range(-1, 2 if smooth and chosen >= 0 else -1, 2):
        if _is_allowed(model, slot, candidates, chosen + side):
            near, far = candidates[chosen, _TIME], candidates[chosen + side, _TIME]
            _copy(best[_BEST_PLACE:], place)
            inner, value = near, -INF
            for _ in range(_GOLDEN_STEPS if abs(far - near) > 3 * _BESIDE else 0):
                time = far + _GOLDEN * (near - far) if value == -INF else near + _GOLDEN * (far - near)
                trial_value = _try(search, slot, time, 1e-6, best)
                if trial_value > value:
                    near = near if value == -INF else inner
                    inner = time
                    value = trial_value
                else:
                    near, far = time, near
    _copy(best[_BEST_PLACE:], place)
    if best[_BEST_VALUE] > -INF:
        _try(search, slot, best[_BEST_TIME], _EXACT, best)
    model[TIMES + slot] = best[_BEST_TIME]
    _copy(best[_BEST_PLACE:], place)


@kernel
def search(
    specification: Vector,
    starts: Matrix,
    bounds: IntMatrix,
    lengths: Vector,
    counts: Vector,
    exact: Vector,
    out: OutMatrix,
    stop_flag: Flags,
) -> None:
    """For each data set, rows for its given changes alone and then with each further one. They are NaN for no fit.

    `starts` has the x and y of each set's fit without changes.
    """
    stages = len(out) // len(bounds)
    given = int(specification[COUNT])
    on_log = specification[ON_LOG] != 0.0
    model, place, unchanged = np.empty(len(specification)), np.empty(2 + MOST), np.empty(2 + MOST)
    best = np.empty(4 + MOST)
    nothing = _FIRST_NEW_CODE if specification[NEW_CODE] else 0.0
    out[:] = NAN
    for n in range(len(bounds)):
        if not math.isfinite(starts[n, 0] + starts[n, 1]):
            continue
        rows = slice(bounds[n, 0], bounds[n, 1])
        table = sample(lengths[rows], counts[rows], exact[rows], on_log)
        # Such a curve may start with an infinite intensity, which must not meet a failure.
        midway = on_log and specification[NEW_CODE] != 0.0 and exact[rows].sum() > 0.0
        candidates = _candidates(lengths[rows], counts[rows], exact[rows], table[FACTS, SPAN], midway)
        own = _Search(int(specification[SURFACE]), model, table, np.zeros(STATE), place)
        _copy(specification, model)
        place[:] = nothing
        place[0], place[1] = starts[n, 0], starts[n, 1]
        _fit_at_times(own, _ROUGH)
        best[_BEST_VALUE] = _fit_at_times(own, _EXACT)
        for stage in range(stages):
            count = given + stage
            model[COUNT] = count
            slot = count - 1
            for turn in range(min(_ROUNDS * stage, 1 + _ROUNDS * stage * (stage - 1))):
                _copy(place, unchanged)
                unchanged[2 + slot] = nothing
                best[_BEST_VALUE] = best[_BEST_VALUE] if turn else -INF
                best[_BEST_TIME] = model[TIMES + slot]
                before = best[_BEST_VALUE]
                _copy(place, best[_BEST_PLACE:])
                _seek(own, slot, candidates, not midway, unchanged, best, stop_flag)
                if stop_flag[0]:
                    return
                if best[_BEST_VALUE] == -INF or (
                    not best[_BEST_VALUE] > before + _ROUGH and turn >= stage - 1
                ):
                    break
                slot = slot + 1 if slot + 1 < count else given
            if best[_BEST_VALUE] == -INF:
                break
            result = out[n * stages + stage]
            result[VALUE] = best[_BEST_VALUE] + table[FACTS, CONSTANT]
            for j in range(count):
                result[FOUND_TIMES + j], result[FOUND_SIZES + j] = model[TIMES + j], place[2 + j]
