"""The family of curves that users write as formulas. They are densities on u = ln t, and may have any shape.

The program's address stands in SHARED, and its file of registers in the rows after that.
"""

import math

import numpy as np
from numba import carray

from ..compiling.address import as_pointer
from ..compiling.jit import OutMatrix, OutVector, Vector, addressed, device, subroutine
from ..formulas.code import LOST, STAGES, UNIFORM_INPUTS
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
    CROSSING,
    CURVE,
    DENSITY,
    END,
    FAULT,
    FILE,
    FILE_SIZE,
    FOR_A_REPORT,
    FOR_A_SEARCH,
    LANDMARKS,
    MASS,
    MODE,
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

MEAN, LOG_DENSITY, WITH_SLOPE, EXACT_WITH_SLOPE, EXACT_MEAN, EXACT_MASS, SLOPE_AND_BEND = range(1, 8)
"""The stages, of u. The first three are good enough for a search.

EXACT_MASS is the mean less that at a second input. Only a curve whose log density is concave has the last.
"""
ENTRIES = 2
NEGLIGIBLE = 1e-4
"""So few failures, or such a share of a total below 1, shape no decision."""

# More entries of CURVE: the u beyond which the formula overflows, and the terms of a search along the slope.
_LAST, _FIRST_SLOPE, _WANTED_SLOPE = range(SPARE, SPARE + 3)
_FAR, _HALVINGS = 460.0, 13
_SETTLED = 1e-9  # of the mean: a smaller change is rounding
_WIDEST_STEP = 1.5
_SHORT = 1e-3  # a fall of ln g over which the midpoint rule will do
_LEAST_EXACT_SHARE = math.log(
    1e-40
)  # of the mean: in a tail beyond it, the quadrature has eight digits itself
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
def _limit(table: OutMatrix) -> tuple[Lanes, Lanes]:
    """Where the formula has no value at infinity: the mean's limit, from the last u at which it has one; and that u."""
    low, high = splat(-_FAR), splat(_FAR)
    reached = abs(_at(table, MEAN, high)[0]) < INF
    for _ in range(0 if all_of(reached) else _HALVINGS):
        middle = 0.5 * (low + high)
        finite = abs(_at(table, MEAN, middle)[0]) < INF
        low, high = where(finite, middle, low), where(finite, high, middle)
    low = where(reached, _FAR, low)
    last, before = _at(table, MEAN, low)[0], _at(table, MEAN, where(reached, 0.5 * _FAR, low - 0.7))[0]
    return where(abs(last - before) <= _SETTLED * abs(last), last, (last - before) * INF), low


@device
def _prepare(table: OutMatrix) -> None:
    code, file = _machine(table)
    run(code, 0, file, WIDTH)
    total, last = _at(table, MEAN, splat(INF))[0], splat(INF)
    if any_of(total != total):
        limit, end = _limit(table)
        total, last = where(total == total, total, limit), where(total == total, INF, end)
    put(table, CURVE, TOTAL, total)
    put(table, CURVE, _LAST, last)
    put(table, CURVE, CARE, FOR_A_SEARCH)
    put(table, CURVE, HORIZON, 1.0)
    put(table, CURVE, CENTRE, 0.0)
    put(table, CURVE, LOG_FACTOR, 0.0)


@addressed
def place(table: OutMatrix) -> None:
    """As `family.place_kernel`."""
    code, file = _machine(table)
    for k in range(int(code[UNIFORM_INPUTS])):
        store(file, k * WIDTH, get(table, CURVE, k))
    _prepare(table)


@addressed
def place_states(table: OutMatrix) -> None:
    """The same, from the state whose address is in each lane's ROW."""
    code, file = _machine(table)
    for i in range(WIDTH):
        state = carray(as_pointer(int(table[CURVE, ROW * WIDTH + i])), PARAMETERS)
        for k in range(int(code[UNIFORM_INPUTS])):
            file[k * WIDTH + i] = state[PARAMETERS + k]
    _prepare(table)


@subroutine
def _mean(table: OutMatrix, u: Lanes) -> Lanes:
    (code, file), beyond = _machine(table), u >= get(table, CURVE, _LAST)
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
    found = splat(0.0)
    for node, weight in _LAGUERRE:
        found += weight * exp(_at(table, LOG_DENSITY, u - node / slope)[0] - value + node)
    # So far out that the nodes are lost beside u, the slope alone is exact.
    found = value + log(where((found > 0.5) & (found < 2.0), found, 1.0) / -slope)
    return where((slope < 0.0) & (found == found), found, -INF)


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
    store(file, input_at(code, 0), where(wanted, at_most(end, get(table, CURVE, _LAST)), NAN))
    store(file, input_at(code, 1), where(wanted, start, NAN))
    lost = _lost(table, run(code, EXACT_MASS, file, WIDTH), 0) & wanted
    mass = log(at_least(load(file, output_at(code, 0)), 0.0))
    if any_of(lost):  # as between two close values of a special function
        middle, slope = _at(table, EXACT_WITH_SLOPE, 0.5 * (start + end))
        is_short = at_least(abs(slope), 1.0) * (end - start) < 0.2 * _SHORT
        mass = where(lost & is_short, middle + log(end - start), mass)
    return where(wanted, mass, estimate)


@subroutine
def _unless_harmless(table: OutMatrix, first: int, size: int) -> None:
    """Mark the lanes whose density is NaN, unless this is a search and no failure that matters is left to come."""
    total, is_search = get(table, CURVE, TOTAL), table[CURVE, CARE * WIDTH] == FOR_A_SEARCH
    for i in range(first, first + size, WIDTH):
        u, density = load(table, (POINT, i)), load(table, (DENSITY, i))
        harmful = (density != density) & ((total < INF) | (u <= get(table, CURVE, _LAST)))
        if is_search and any_of(harmful):
            so_far = _mean(table, u)
            harmless = harmful & ((abs(total - so_far) < _SETTLED * so_far) | (abs(so_far) < _SETTLED))
            store(table, (DENSITY, i), where(harmless, -INF, density))
            harmful &= ~harmless
        _mark(table, harmful, IMPRECISE)


@addressed
def logs(table: OutMatrix, points: int, intervals: int, slopes: int) -> None:
    """As `family.logs_kernel`. An interval over which the mean falls has no mass, and marks its lane in FAULT."""
    (code, file), total, care = _machine(table), get(table, CURVE, TOTAL), table[CURVE, CARE * WIDTH]
    for first in range(0, points, ENTRIES * WIDTH):
        size = min(ENTRIES * WIDTH, points - first)
        for i in range(0, size, WIDTH):
            store(file, input_at(code, 0) + i, load(table, (POINT, first + i)))
        stage = EXACT_WITH_SLOPE if care != FOR_A_SEARCH else WITH_SLOPE if first < slopes else LOG_DENSITY
        has_verdicts, is_any_lost = run(code, stage, file, size), False
        for i in range(0, size, WIDTH):
            value, slope = load(file, output_at(code, 0) + i), load(file, output_at(code, 1) + i)
            # An intensity below 0 has no logarithm, and one in a far tail may be 0·∞.
            unknown = ~(total < INF) & (load(table, (POINT, first + i)) > get(table, CURVE, _LAST))
            if has_verdicts:
                lost = _lost(table, has_verdicts, i)
                unknown, is_any_lost = unknown | lost, is_any_lost or any_of(lost)
            store(table, (DENSITY, first + i), where((value == value) | unknown, value, -INF))
            store(table, (SLOPE, first + i), where(abs(slope) < INF, slope, 0.0))
        if is_any_lost:
            _unless_harmless(table, first, size)
    for i in range(0, intervals, WIDTH):
        start, end = load(table, (START, i)), load(table, (END, i))
        before, after = _mean(table, start), _mean(table, end)
        falls = (before - after > _SETTLED * at_least(abs(before), 1.0)) & (end > start)
        _mark(table, falls, MEAN_FALLS)
        mass = where(after == INF, INF, log(at_least(after - before, 0.0)))
        lost = (after - before < _SETTLED * before) & (end > start) & ~falls
        if any_of(lost):
            mass = where(lost, _small_mass(table, start, end), mass)
        if care == FOR_A_REPORT:
            wanted = (start > -INF) & (end > start) & (after < INF) & (start < get(table, CURVE, _LAST))
            wanted &= ~((mass > -INF) & (mass < log(before) + _LEAST_EXACT_SHARE))
            if any_of(wanted):
                mass = _exact_mass(table, start, end, wanted, mass)
        store(table, (MASS, i), where(end <= start, -INF, where(falls, NAN, mass)))


@device
def _past_slope(table: OutMatrix, u: Lanes) -> tuple[Lanes, Lanes]:
    """What the slope has lost since time 0 is about a power of t, so its logarithm is nearly straight."""
    (slope, bend), first = _at(table, SLOPE_AND_BEND, u), get(table, CURVE, _FIRST_SLOPE)
    wanted, lost = get(table, CURVE, _WANTED_SLOPE), at_least(first - slope, 0.0)
    return where(first < _FAR, log(lost / (first - wanted)), wanted - slope), -bend / where(
        first < _FAR, lost, 1.0
    )


_slope_crossing = root_finder(_past_slope)


@subroutine
def _where_slope_is(table: OutMatrix, wanted: float, guess: Lanes) -> Lanes:
    put(table, CURVE, _WANTED_SLOPE, wanted)
    crosses = ~(get(table, CURVE, _FIRST_SLOPE) <= wanted + _SETTLED)
    found = _slope_crossing(table, crosses, guess, splat(-_FAR), splat(INF), _FAR, guess, splat(1.0))
    return where(crosses, where(found < _FAR, found, INF), -INF)


@addressed
def concave_shape(table: OutMatrix, question: int) -> None:
    """As `family.shape_kernel`, for a curve whose log density is known to be concave: it has one peak."""
    if question == CROSSING:
        put(table, POINT, 0, NAN)
    elif question == LANDMARKS:
        put(table, CURVE, _FIRST_SLOPE, _at(table, SLOPE_AND_BEND, splat(-_FAR))[0])
        peak = _where_slope_is(table, 0.0, splat(0.0))
        anchor = where(abs(peak) < INF, peak, 0.0)
        put(table, CURVE, ANCHOR, anchor)
        put(
            table,
            CURVE,
            SCALE,
            at_most(splat(_WIDEST_STEP), 1.0 / sqrt(abs(_at(table, SLOPE_AND_BEND, anchor)[1]))),
        )
        put(table, CURVE, MODE, _where_slope_is(table, 1.0, anchor))


@addressed
def any_shape(table: OutMatrix, question: int) -> None:
    """For any other curve MODE is NaN, and ANCHOR is the u up to which its failures are NEGLIGIBLE.

    BREAK: from the first POINT, to the next u at which the intensity is known to jump.
    """
    if question == BREAK:
        put(table, POINT, 0, INF)
    elif question == LANDMARKS:
        low, width, few = splat(-_FAR), 2 * _FAR, NEGLIGIBLE * at_most(splat(1.0), get(table, CURVE, TOTAL))
        for _ in range(_HALVINGS - 1):
            width *= 0.5
            low = where(_mean(table, low + width) >= few, low, low + width)
        put(table, CURVE, ANCHOR, low)
        put(table, CURVE, SCALE, 1.0)
        put(table, CURVE, MODE, math.nan)
