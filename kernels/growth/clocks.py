"""The family of curves on clocks: a base curve m, as Σ weight·m(clock(effort(t))) over one or more parts.

Test effort, changes of pace, new code, hazards and tabulated curves are all such clocks. `layout.py` describes the
state. The family is a density on ln t of any shape, and its base lives in an inner table, in the rows from FILE on.
PROGRAM_AT is the address of the base's links.
"""

from numba import carray

from ..compiling.address import as_pointer
from ..compiling.jit import OutMatrix, Vector, addressed, device, subroutine
from ..simd.elementary import INF, NAN, exp, log
from ..simd.lanes import WIDTH, Lanes, at_least, at_most, load, splat, store, where
from ..simd.special import log_of_sum
from .formula import NEGLIGIBLE
from .layout import BREAKS, CENTRE, EFFORT, HORIZON, LOG_FACTOR, PARTS, STATE, VALUES, P
from .table import (
    ANCHOR,
    BREAK,
    CARE,
    CURVE,
    CURVE_LINKS,
    DENSITY,
    END,
    FAULT,
    FILE,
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
    START,
    TERMS,
    TOTAL,
    absorb_horizon,
    ask,
    get,
    link,
    log_count,
    log_intensity,
    on_log,
    put,
    to_u,
)

_ON_A_KNOT = 1 + 1e-13  # a time that has been through ln and exp still lies in the piece that starts there
_FAR, _HALVINGS, _LATEST = 460.0, 12, 1e300
_READING, _RATE, _BEND, _LOG_WEIGHT = range(4)  # entries of the inner table's TERMS


@device
def _state_in(table: OutMatrix, lane: int) -> Vector:
    return carray(as_pointer(int(table[CURVE, ROW * WIDTH + lane])), VALUES)


@device
def _count_up_to(state: Vector, first: int, count: int, stride: int, t: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if state[first + middle * stride] <= t else (low, middle)
    return low


@device
def _clock(state: Vector, at: int, t: float) -> tuple[float, float, float]:
    """The reading at t of the clock that starts at this place, and its two derivatives."""
    if at == 0:
        return t, 1.0, 0.0
    width = int(state[at + 1])
    piece = _count_up_to(state, at + 2, int(state[at]), width, min(t * _ON_A_KNOT, _LATEST)) - 1
    if piece < 0:
        return 0.0, 0.0, 0.0
    row = at + 2 + piece * width
    if t == INF:
        return INF, state[row + 2], 0.0
    since = max(t - state[row], 0.0)
    value = 0.0
    rate = 0.0
    bend = 0.0
    for entry in range(row + width - 1, row, -1):
        value, rate, bend = value * since + state[entry], rate * since + value, bend * since + 2.0 * rate
    return max(value, 0.0), max(rate, 0.0), bend


@subroutine
def _read(table: OutMatrix, inner: OutMatrix, part: int, u: Lanes) -> Lanes:
    """Each lane's clock of one part. The inner table's TERMS get the rest of what is known of it."""
    put(inner, TERMS, _READING, exp(u))
    for lane in range(WIDTH):
        state = _state_in(table, lane)
        parts = int(state[PARTS])
        own = parts + 1 + 2 * min(part, int(state[parts]) - 1)
        effort, pace, _ = _clock(state, int(state[EFFORT]), inner[TERMS, lane])
        reading, rate, bend = _clock(state, int(state[own + 1]), effort)
        inner[TERMS, lane] = reading
        inner[TERMS, _RATE * WIDTH + lane] = rate * pace
        inner[TERMS, _BEND * WIDTH + lane] = bend * pace * pace
        inner[TERMS, _LOG_WEIGHT * WIDTH + lane] = state[own] if part < state[parts] else -INF
    return get(inner, TERMS, _READING)


@addressed
def place(table: OutMatrix) -> None:
    """Set up the base curves in the inner table, from the state whose address is in each lane's ROW."""
    inner = table[FILE:]
    for entry in range(P, STATE):
        put(inner, CURVE, entry, get(table, CURVE, entry))
    put(inner, CURVE, ROW, get(table, CURVE, ROW))
    put(inner, CURVE, FAULT, 0.0)
    put(table, CURVE, CARE, FOR_A_SEARCH)
    link(inner, carray(as_pointer(int(table[SHARED, PROGRAM_AT])), CURVE_LINKS))
    absorb_horizon(inner, on_log(inner))
    for entry, value in ((HORIZON, 1.0), (CENTRE, 0.0), (LOG_FACTOR, 0.0), (TOTAL, NAN)):
        put(table, CURVE, entry, value)


@addressed
def logs(table: OutMatrix, points: int, intervals: int, slopes: int) -> None:
    """Fill so many columns of DENSITY, of MASS and of SLOPE, as in `family.logs_kernel`."""
    inner = table[FILE:]
    parts = 1
    put(inner, CURVE, CARE, get(table, CURVE, CARE))
    for lane in range(WIDTH):
        state = _state_in(table, lane)
        parts = max(parts, int(state[int(state[PARTS])]))
    for i in range(0, points, WIDTH):
        u = load(table, (POINT, i))
        density = splat(-INF)
        slope = splat(0.0)
        for part in range(parts):
            reading = at_most(at_least(_read(table, inner, part, u), 1 / _LATEST), _LATEST)
            put(inner, POINT, 0, to_u(inner, reading))
            ask(inner, points=1, intervals=0, slopes=1)
            own, change = log_intensity(inner, 0)
            rate = get(inner, TERMS, _RATE)
            own += log(rate) + get(inner, TERMS, _LOG_WEIGHT) + u
            own = where(own == own, own, -INF)
            change = change * (rate / reading if on_log(inner) else rate) + get(inner, TERMS, _BEND) / rate
            density = log_of_sum(density, own) if part else own
            change *= exp(u)
            slope = where(
                (own > -INF) & (abs(change) < INF), slope + (change - slope) * exp(own - density), slope
            )
        store(table, (DENSITY, i), density)
        store(table, (SLOPE, i), where(slope == slope, slope + 1.0, 0.0))
    for i in range(0, intervals, WIDTH):
        mass = splat(-INF)
        for part in range(parts):
            for row in (START, END):
                put(inner, row, 0, to_u(inner, _read(table, inner, part, load(table, (row, i)))))
            ask(inner, points=0, intervals=1, slopes=0)
            own = log_count(inner, 0) + get(inner, TERMS, _LOG_WEIGHT)
            mass = log_of_sum(mass, where(get(inner, TERMS, _LOG_WEIGHT) > -INF, own, -INF)) if part else own
        store(table, (MASS, i), mass)
    put(table, CURVE, FAULT, get(inner, CURVE, FAULT))


@subroutine
def _next_break(table: OutMatrix, u: Lanes) -> Lanes:
    put(table, POINT, 0, exp(u))
    for lane in range(WIDTH):
        state = _state_in(table, lane)
        at = int(state[BREAKS])
        passed = _count_up_to(state, at + 1, int(state[at]), 1, table[POINT, lane])
        table[POINT, lane] = state[at + 1 + passed] if passed < state[at] else INF
    return log(get(table, POINT, 0))


@addressed
def shape(table: OutMatrix, question: int) -> None:
    """Answer a question about the curve's shape, as `formula.any_shape` does. No break lies before ANCHOR."""
    if question == BREAK:
        put(table, POINT, 0, _next_break(table, get(table, POINT, 0)))
    elif question == LANDMARKS:
        low = splat(-_FAR)
        width = 2 * _FAR
        for _ in range(_HALVINGS):
            width *= 0.5
            put(table, START, 0, -INF)
            put(table, END, 0, low + width)
            ask(table, points=0, intervals=1, slopes=0)
            low = where(exp(get(table, MASS, 0)) < NEGLIGIBLE, low + width, low)
        put(table, CURVE, ANCHOR, at_most(low, _next_break(table, splat(-INF)) - 1.0))
        put(table, CURVE, SCALE, 1.0)
        put(table, CURVE, MODE, NAN)
