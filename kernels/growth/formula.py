"""The family of curves that users write as formulas. They are densities on u = ln t, and may have any shape.

The program's address stands in SHARED, and its file of registers in the rows after that.
"""

import math

import numpy as np
from numba import carray

from ..compiling.address import as_pointer
from ..compiling.jit import OutMatrix, OutVector, Vector, addressed, device, subroutine
from ..formulas.code import EQUATIONS_PROGRAM, LOST, STAGES, UNIFORM_INPUTS
from ..formulas.machine import input_at, output_at, run, verdicts_at
from ..simd.elementary import INF, NAN, exp, expm1, log
from ..simd.lanes import WIDTH, Lanes, all_of, any_of, at_least, at_most, load, splat, sqrt, store, where
from ..solvers.roots import root_finder
from ..status import IMPRECISE, MEAN_FALLS
from .layout import CENTRE, HORIZON, LOG_FACTOR, PARAMETERS
from .table import (
    ANCHOR,
    BREAK,
    CARE,
    CURVE,
    DENSITY,
    END,
    FAULT,
    FILE,
    FILE_SIZE,
    FOR_A_REPORT,
    FOR_A_SEARCH,
    INVERSE_INTENSITY,
    LANDMARKS,
    MASS,
    MODE,
    PHASE_SPEED,
    POINT,
    PROGRAM_AT,
    ROW,
    SCALE,
    SHARED,
    SLOPE,
    SPARE,
    START,
    TOTAL,
    get,
    put,
)

MEAN, LOG_DENSITY, WITH_SLOPE, EXACT_WITH_SLOPE, EXACT_MEAN, EXACT_MASS, LIMIT = range(1, 8)
"""The stages, of u. The first three are good enough for a search.

EXACT_MASS is the mean less that at a second input, which a solved program cannot give. LIMIT is the total in closed
form, and a number that is above 0 where that form holds.
"""
SLOPE_AND_BEND, SLOPE_ROOT = range(8, 10)
"""The stages of a concave log density. The second is the u at which its slope is the second input, or NaN."""
WAVES = 8
"""The stage of any other density: how fast its sines and cosines turn."""
ENTRIES = 2
NEGLIGIBLE = 1e-4
"""So few failures, or such a share of a total below 1, shape no decision."""

# More entries of CURVE: the u from which the mean is taken as its total; the same for anything but a search, which is
# NaN if the total is only a guess; and the terms of a search along the slope.
_LAST, _SURE_LAST, _FIRST_SLOPE, _WANTED_SLOPE = range(SPARE, SPARE + 4)
_FAR, _FARTHEST, _HALVINGS = 460.0, 1e11, 13
_FAR_ENOUGH = math.log(1e10)
_SETTLED = 1e-9  # of the mean: a smaller change is rounding
_NO_FAILURES = 1e-13  # of the mean
_WIDEST_STEP = 1.5
_SHORT = 1e-3  # a fall of ln g over which the midpoint rule will do
# Of the mean: in a tail beyond it, the quadrature has eight digits itself.
_LEAST_EXACT_SHARE = math.log(1e-40)
_LAGUERRE = tuple(zip(*(values.tolist() for values in np.polynomial.laguerre.laggauss(5)), strict=True))


@device
def _machine(table: OutMatrix) -> tuple[Vector, OutVector]:
    code = carray(as_pointer(int(table[SHARED, PROGRAM_AT])), STAGES)
    return code, carray(as_pointer(table.ctypes.data + FILE * table.strides[0]), FILE_SIZE)


@device
def _at(table: OutMatrix, stage: int, u: Lanes) -> tuple[Lanes, Lanes]:
    code, file = _machine(table)
    store(file, input_at(code, 0), u)
    run(code, stage, file, WIDTH)
    return load(file, output_at(code, 0)), load(file, output_at(code, 1))


@device
def _lost(table: OutMatrix, has_verdicts: bool, column: int) -> Lanes:
    """The points of the last run that have no value because they lost their digits."""
    code, file = _machine(table)
    return (verdicts_at(code, file, column) if has_verdicts else splat(0.0)) == LOST


@device
def _mark(table: OutMatrix, mask: Lanes, status: int) -> None:
    if any_of(mask):
        put(table, CURVE, FAULT, where(mask, status, get(table, CURVE, FAULT)))


@subroutine
def _limit(table: OutMatrix) -> tuple[Lanes, Lanes, Lanes]:
    """Where the formula has no value at infinity: the mean's limit, from the last u at which it has one; and that u.

    A mean that still moves there is taken to be endless. The third says where that is a guess.
    """
    low, high = splat(-_FAR), splat(_FAR)
    after = _at(table, MEAN, high)[0]
    reached = abs(after) < INF
    for _ in range(0 if all_of(reached) else _HALVINGS):
        middle = 0.5 * (low + high)
        value = _at(table, MEAN, middle)[0]
        finite = abs(value) < INF
        low = where(finite, middle, low)
        high = where(finite, high, middle)
        after = where(finite, after, value)
    low = where(reached, _FAR, low)
    last = _at(table, MEAN, low)[0]
    before = _at(table, MEAN, where(reached, 0.5 * _FAR, low - 0.7))[0]
    creeps = reached & (last - before > _SETTLED * last) & (last < 1.5 * before)  # as 1 − 1/ln t does
    if any_of(creeps):
        before = where(creeps, _at(table, MEAN, where(creeps, 0.5 * _FARTHEST, 0.0))[0], before)
        last = where(creeps, _at(table, MEAN, where(creeps, _FARTHEST, 0.0))[0], last)
    settled = abs(last - before) <= _SETTLED * abs(last)
    endless = where(last < before, -INF, INF)
    return where(settled, last, endless), low, ~settled & ((after != after) | creeps)


@device
def _last(table: OutMatrix) -> Lanes:
    return get(table, CURVE, _LAST if table[CURVE, CARE * WIDTH] == FOR_A_SEARCH else _SURE_LAST)


@device
def _prepare(table: OutMatrix) -> None:
    code, file = _machine(table)
    run(code, 0, file, WIDTH)
    total, is_closed = _at(table, LIMIT, splat(0.0))
    is_closed = (is_closed > 0.0) & (total == total)
    if not all_of(is_closed):
        total = where(is_closed, total, _at(table, MEAN, splat(INF))[0])
    last = splat(INF)
    sure_last = splat(INF)
    if any_of(total != total):
        limit, end, is_guess = _limit(table)
        last = where(total == total, INF, end)
        sure_last = where(total == total, INF, where(is_guess, NAN, end))
        if code[EQUATIONS_PROGRAM]:  # a solution that broke off early says nothing of what follows
            last = where((sure_last != sure_last) & (end < _FAR_ENOUGH), NAN, last)
        total = where(total == total, total, limit)
    put(table, CURVE, TOTAL, total)
    put(table, CURVE, _LAST, last)
    put(table, CURVE, _SURE_LAST, sure_last)
    put(table, CURVE, CARE, FOR_A_SEARCH)
    put(table, CURVE, HORIZON, 1.0)
    put(table, CURVE, CENTRE, 0.0)
    put(table, CURVE, LOG_FACTOR, 0.0)


@addressed
def place(table: OutMatrix) -> None:
    """Set up each lane's curve from its parameters, which are the first entries of CURVE."""
    code, file = _machine(table)
    for k in range(int(code[UNIFORM_INPUTS])):
        store(file, k * WIDTH, get(table, CURVE, k))
    _prepare(table)


@addressed
def place_states(table: OutMatrix) -> None:
    """Set up each lane's curve from the state whose address is in its ROW."""
    code, file = _machine(table)
    for i in range(WIDTH):
        state = carray(as_pointer(int(table[CURVE, ROW * WIDTH + i])), PARAMETERS)
        for k in range(int(code[UNIFORM_INPUTS])):
            file[k * WIDTH + i] = state[PARAMETERS + k]
    _prepare(table)


@subroutine
def _mean(table: OutMatrix, u: Lanes) -> Lanes:
    code, file = _machine(table)
    beyond = u >= _last(table)
    known = where(beyond, get(table, CURVE, TOTAL), 0.0)
    if all_of(beyond | (u == -INF)):
        return known
    store(file, input_at(code, 0), where(beyond | (u == -INF), 0.0, u))
    has_verdicts = run(code, MEAN if table[CURVE, CARE * WIDTH] == FOR_A_SEARCH else EXACT_MEAN, file, WIDTH)
    _mark(table, _lost(table, has_verdicts, 0) & ~beyond & (u > -INF), IMPRECISE)
    return where(beyond | (u == -INF), known, load(file, output_at(code, 0)))


@subroutine
def _log_tail(table: OutMatrix, u: Lanes) -> Lanes:
    """ln of the failures after u, from a density that falls there, by the Gauss-Laguerre rule."""
    value, slope = _at(table, WITH_SLOPE, u)
    correction = splat(0.0)
    for node, weight in _LAGUERRE:
        correction += weight * exp(_at(table, LOG_DENSITY, u - node / slope)[0] - value + node)
    # So far out that the nodes are lost beside u, the slope alone is exact.
    tail = value + log(where((correction > 0.5) & (correction < 2.0), correction, 1.0) / -slope)
    return where((slope < 0.0) & (tail == tail), tail, -INF)


@subroutine
def _small_mass(table: OutMatrix, start: Lanes, end: Lanes) -> Lanes:
    """ln of the failures in an interval, where they are lost in the difference of two means."""
    middle, slope = _at(table, WITH_SLOPE, 0.5 * (start + end))
    first = _log_tail(table, start)
    last = splat(-INF) if all_of(end == INF) else _log_tail(table, end)
    long = where(first == -INF, -INF, first + log(-expm1(at_most(last - first, 0.0))))
    return where(at_least(abs(slope), 1.0) * (end - start) < _SHORT, middle + log(end - start), long)


@subroutine
def _exact_mass(table: OutMatrix, start: Lanes, end: Lanes, wanted: Lanes, estimate: Lanes) -> Lanes:
    """ln of the failures in an interval to eight digits, or NaN. The estimate stands where it is not wanted."""
    code, file = _machine(table)
    store(file, input_at(code, 0), where(wanted, at_most(end, _last(table)), NAN))
    store(file, input_at(code, 1), where(wanted, start, NAN))
    lost = _lost(table, run(code, EXACT_MASS, file, WIDTH), 0) & wanted
    mass = log(at_least(load(file, output_at(code, 0)), 0.0))
    if any_of(lost):  # as between two close values of a special function
        middle, slope = _at(table, EXACT_WITH_SLOPE, 0.5 * (start + end))
        is_short = at_least(abs(slope), 1.0) * (end - start) < 0.2 * _SHORT
        mass = where(lost & is_short, middle + log(end - start), mass)
    return where(wanted, mass, estimate)


@subroutine
def _is_harmless(table: OutMatrix, u: Lanes, share: float) -> Lanes:
    """For a search: whether next to no failure has come by u, or at most this share of them is left to come."""
    so_far = _mean(table, u)
    return (abs(get(table, CURVE, TOTAL) - so_far) < share * so_far) | (abs(so_far) < _SETTLED)


@subroutine
def _recover(table: OutMatrix, i: int) -> None:
    """For one entry of densities, of which the NaN have lost their digits.

    A search has not yet tried extra precision, and does so only where failures that matter are near.
    """
    code, file = _machine(table)
    u = load(table, (POINT, i))
    density = load(table, (DENSITY, i))
    lost = (density != density) & ((get(table, CURVE, TOTAL) < INF) | ~(u > _last(table)))
    if table[CURVE, CARE * WIDTH] == FOR_A_SEARCH and any_of(lost):
        density = where(lost, -INF, density)
        lost &= ~_is_harmless(table, u, _NO_FAILURES)
        if any_of(lost):
            store(file, input_at(code, 0), where(lost, u, NAN))
            still_lost = lost & _lost(table, run(code, EXACT_WITH_SLOPE, file, WIDTH), 0)
            value, slope = load(file, output_at(code, 0)), load(file, output_at(code, 1))
            store(table, (SLOPE, i), where(lost & (abs(slope) < INF), slope, load(table, (SLOPE, i))))
            density = where(lost & (value == value), value, density)
            lost = still_lost & ~_is_harmless(table, u, _SETTLED) if any_of(still_lost) else still_lost
        store(table, (DENSITY, i), where(lost, NAN, density))
    _mark(table, lost, IMPRECISE)


@addressed
def logs(table: OutMatrix, points: int, intervals: int, slopes: int) -> None:
    """Fill so many columns of DENSITY, of MASS and of SLOPE, as in `family.logs_kernel`.

    An interval over which the mean falls has no mass, and marks its lane in FAULT.
    """
    code, file = _machine(table)
    total = get(table, CURVE, TOTAL)
    care = table[CURVE, CARE * WIDTH]
    for first in range(0, points, ENTRIES * WIDTH):
        size = min(ENTRIES * WIDTH, points - first)
        for i in range(0, size, WIDTH):
            store(file, input_at(code, 0) + i, load(table, (POINT, first + i)))
        stage = EXACT_WITH_SLOPE if care != FOR_A_SEARCH else WITH_SLOPE if first < slopes else LOG_DENSITY
        has_verdicts = run(code, stage, file, size)
        is_any_lost = False
        for i in range(0, size, WIDTH):
            value, slope = load(file, output_at(code, 0) + i), load(file, output_at(code, 1) + i)
            # An intensity below 0 has no logarithm, and one in a far tail may be 0·∞.
            unknown = ~(total < INF) & (load(table, (POINT, first + i)) > _last(table))
            if has_verdicts:
                lost = _lost(table, has_verdicts, i)
                unknown |= lost
                is_any_lost = is_any_lost or any_of(lost)
            store(table, (DENSITY, first + i), where((value == value) | unknown, value, -INF))
            store(table, (SLOPE, first + i), where(abs(slope) < INF, slope, 0.0))
        for i in range(first, first + size if is_any_lost else first, WIDTH):
            _recover(table, i)
    for i in range(0, intervals, WIDTH):
        start, end = load(table, (START, i)), load(table, (END, i))
        before, after = _mean(table, start), _mean(table, end)
        falls = (before - after > _SETTLED * at_least(abs(before), 1.0)) & (end > start)
        _mark(table, falls, MEAN_FALLS)
        mass = where(after == INF, INF, log(at_least(after - before, 0.0)))
        lost = (after - before < _SETTLED * before) & (end > start) & ~falls
        if any_of(lost):
            mass = where(lost, _small_mass(table, start, end), mass)
        if care == FOR_A_REPORT and not code[EQUATIONS_PROGRAM]:
            wanted = (start > -INF) & (end > start) & (after < INF) & ~(start >= _last(table))
            wanted &= ~((mass > -INF) & (mass < log(before) + _LEAST_EXACT_SHARE))
            if any_of(wanted):
                mass = _exact_mass(table, start, end, wanted, mass)
        store(table, (MASS, i), where(end <= start, -INF, where(falls, NAN, mass)))


@device
def _past_slope(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    """What the slope has lost since time 0 is about a power of t, so its logarithm is nearly straight."""
    slope, bend = _at(table, SLOPE_AND_BEND, u)
    first = get(table, CURVE, _FIRST_SLOPE)
    wanted = get(table, CURVE, _WANTED_SLOPE)
    lost = at_least(first - slope, 0.0)
    return where(first < _FAR, log(lost / (first - wanted)), wanted - slope), -bend / where(
        first < _FAR, lost, 1.0
    )


_find_slope_root = root_finder(_past_slope)


@subroutine
def _where_slope_is(table: OutMatrix, wanted: float, guess: Lanes) -> tuple[Lanes, Lanes]:
    """The u at which the log density has this slope, which may be infinite.

    For a slope of 0, the second result is the bend at that u, or at 0 if it is infinite.
    """
    code, file = _machine(table)
    store(file, input_at(code, 1), wanted)
    closed = _at(table, SLOPE_ROOT, guess)[0]
    crosses = ~(get(table, CURVE, _FIRST_SLOPE) <= wanted + _SETTLED)
    root = where(crosses & (abs(closed) < _FAR), closed, 0.0)
    slope, bend = _at(table, SLOPE_AND_BEND, root)
    unsolved = crosses & ~((abs(slope - wanted) <= -_SETTLED * bend) & (bend > -INF) & (root == closed))
    if any_of(unsolved):
        put(table, CURVE, _WANTED_SLOPE, wanted)
        searched = _find_slope_root(table, unsolved, guess, splat(-_FAR), splat(INF), _FAR, guess, splat(1.0))
        root = where(unsolved, where(searched < _FAR, searched, INF), root)
        if wanted == 0.0:
            bend = _at(table, SLOPE_AND_BEND, where(abs(root) < INF, root, 0.0))[1]
    return where(crosses, root, -INF), bend


@addressed
def concave_shape(table: OutMatrix, question: int) -> None:
    """Answer the questions of `family.shape_kernel`, for a curve with a concave log density, which has one peak."""
    if question == INVERSE_INTENSITY:
        put(table, POINT, 0, NAN)
    elif question == LANDMARKS:
        put(table, CURVE, _FIRST_SLOPE, _at(table, SLOPE_AND_BEND, splat(-_FAR))[0])
        peak, bend = _where_slope_is(table, 0.0, splat(0.0))
        anchor = where(abs(peak) < INF, peak, 0.0)
        put(table, CURVE, ANCHOR, anchor)
        put(table, CURVE, SCALE, at_most(splat(_WIDEST_STEP), 1.0 / sqrt(abs(bend))))
        put(table, CURVE, MODE, _where_slope_is(table, 1.0, anchor)[0])


@addressed
def any_shape(table: OutMatrix, question: int) -> None:
    """Answer questions about a curve that may have any number of peaks.

    LANDMARKS: MODE is NaN, and ANCHOR is the u up to which its failures are NEGLIGIBLE.
    BREAK: from the first POINT, to the next u at which the intensity is known to jump.
    PHASE_SPEED: at the first POINT, as the first SLOPE.
    """
    if question == PHASE_SPEED:
        put(table, SLOPE, 0, _at(table, WAVES, get(table, POINT, 0))[0])
    elif question == BREAK:
        put(table, POINT, 0, INF)
    elif question == LANDMARKS:
        low = splat(-_FAR)
        width = 2 * _FAR
        few = NEGLIGIBLE * at_most(splat(1.0), get(table, CURVE, TOTAL))
        for _ in range(_HALVINGS - 1):
            width *= 0.5
            low = where(_mean(table, low + width) >= few, low, low + width)
        put(table, CURVE, ANCHOR, low)
        put(table, CURVE, SCALE, 1.0)
        put(table, CURVE, MODE, math.nan)
