"""The table through which kernels ask a growth curve for its values.

Each lane holds a curve of one family. Column i of a row belongs to lane i mod WIDTH, so a table holds a few times for
each of WIDTH curves, or many times for one curve that fills all lanes. An entry is WIDTH columns: a number per lane.
"""

import numpy as np

from ..compiling.address import call
from ..compiling.jit import Matrix, OutMatrix, Vector, device
from ..simd.elementary import INF, NAN, exp, log
from ..simd.lanes import WIDTH, Lanes, all_of, load, store, where
from .layout import CENTRE, HORIZON, LOG_FACTOR, SETTING, STATE, P

# Rows. A family fills DENSITY and SLOPE from POINT, and MASS from START and END.
POINT, DENSITY, SLOPE, START, END, MASS, CURVE = range(7)
# Two more for costs: the entries that `costs/terms.py` lists, and plain numbers that all lanes share.
TERMS, SHARED = 7, 8
ENTRIES = 26
# The rows from FILE on are the registers of a formula, or the table of the base of a curve on clocks.
FILE, _FILE_ROWS = 9, 32
FILE_SIZE = _FILE_ROWS * ENTRIES * WIDTH

# The entries of CURVE are a state from P on, and these. A family sees u·STRETCH − CENTRE.
STRETCH = SETTING
# ROW is the address of the whole state, for a family whose states are longer. FAULT is the status of a formula whose
# mean was seen to fall, or that lost its digits. CARE is what a formula's values are for, and the entries from SPARE on
# are the family's own.
LOG_RATE_FACTOR, MODE, ANCHOR, SCALE, TOTAL, ROW, FAULT, CARE, SPARE = range(STATE, STATE + 9)
# A search needs no digits of failures that are too few to matter. A likelihood needs those of every intensity, and a
# report those of every count too. Placing a curve sets the first.
FOR_A_SEARCH, FOR_A_LIKELIHOOD, FOR_A_REPORT = range(3)
# What a family's shape can be asked for. `family.py` says what each is.
LANDMARKS, INVERSE_INTENSITY, MOMENT, BREAK, PHASE_SPEED = range(5)

# SHARED begins with whether u is a logarithm, the addresses of the family's kernels and of the model's, that of a
# formula's program, and how many numbers that needs beyond its FILE.
IS_ON_LOG, LOGS_AT, SHAPE_AT, PLACE_AT, PROGRAM_AT, EXTRA_ROOM, CURVE_LINKS = range(7)

_LEAST_LOG, _GREATEST_LOG, _GREATEST_TIME = -690.0, 690.0, 1e300


@device
def new_table(extra_room: float) -> OutMatrix:
    """An uncleared table whose rows start on cache lines, with room for so many numbers after it."""
    rows, width = 2 * FILE + _FILE_ROWS, ENTRIES * WIDTH + 8
    space = np.empty(rows * width + 8 + int(extra_room))
    skip = (-np.int64(space.ctypes.data) // 8) % 8
    return space[skip : skip + rows * width].reshape(rows, width)


@device
def table_for(links: Matrix) -> OutMatrix:
    """A table for the kinds of curve that have these rows of links."""
    most = 0.0
    for kind in range(len(links)):
        most = max(most, links[kind, EXTRA_ROOM])
    return new_table(most)


@device
def get(table: OutMatrix, row: int, entry: int) -> Lanes:
    """One entry of a row: a number for each lane."""
    return load(table, (row, entry * WIDTH))


@device
def put(table: OutMatrix, row: int, entry: int, value: Lanes) -> None:
    """Write one entry of a row."""
    store(table, (row, entry * WIDTH), value)


@device
def follow(table: OutMatrix, link: int) -> None:
    """Run the kernel whose address stands at this place of SHARED."""
    call(int(table[SHARED, link]), (table,))


@device
def consult(table: OutMatrix, question: int) -> None:
    """Ask the family one of the questions about its shape. `family.shape_kernel` says where it answers."""
    call(int(table[SHARED, SHAPE_AT]), (table, question))


@device
def next_break(table: OutMatrix, u: Lanes) -> Lanes:
    """The first u after this one at which the intensity may jump, for a curve of any shape."""
    put(table, POINT, 0, u)
    consult(table, BREAK)
    return get(table, POINT, 0)


@device
def phase_speed(table: OutMatrix, u: Lanes) -> Lanes:
    """How fast a curve of any shape goes through its seasons at u, in radians for a unit of u."""
    put(table, POINT, 0, u)
    put(table, SLOPE, 0, 0.0)
    consult(table, PHASE_SPEED)
    return get(table, SLOPE, 0)


@device
def fill_with(table: OutMatrix, state: Vector) -> None:
    """Put one curve's state into all lanes."""
    for entry in range(P, STATE):
        put(table, CURVE, entry, state[entry])
    put(table, CURVE, ROW, float(state.ctypes.data))


@device
def link(table: OutMatrix, links: Vector) -> None:
    """Turn to the states that are in the lanes, which are of the kind that has these links."""
    for k in range(CURVE_LINKS):
        table[SHARED, k] = links[k]
    if links[PLACE_AT]:
        follow(table, PLACE_AT)
    else:
        put(table, CURVE, TOTAL, NAN)


@device
def on_log(table: OutMatrix) -> bool:
    """Whether u is the logarithm of the time, and not the time itself."""
    return table[SHARED, IS_ON_LOG] != 0.0


@device
def absorb_horizon(table: OutMatrix, logarithmic: bool) -> None:
    """Once the states are in place, let u be the time itself, or its logarithm."""
    horizon, factor = get(table, CURVE, HORIZON), get(table, CURVE, LOG_FACTOR)
    shift = log(horizon)
    if logarithmic:
        put(table, CURVE, STRETCH, 1.0)
        put(table, CURVE, CENTRE, get(table, CURVE, CENTRE) + shift)
        put(table, CURVE, LOG_RATE_FACTOR, factor)
    else:
        put(table, CURVE, STRETCH, 1.0 / horizon)
        put(table, CURVE, LOG_RATE_FACTOR, factor - shift)


@device
def to_u(table: OutMatrix, t: Lanes) -> Lanes:
    """A time as the family's coordinate u."""
    if not on_log(table):
        return t
    return where(t == 0.0, -INF, t) if all_of((t == 0.0) | (t == INF)) else log(t)


@device
def to_time(table: OutMatrix, u: Lanes) -> Lanes:
    """The time at the family's coordinate u."""
    return exp(u) if on_log(table) else u


@device
def range_of_u(table: OutMatrix) -> tuple[float, float]:
    """What stands for time 0 and for infinity in a search."""
    return (_LEAST_LOG, _GREATEST_LOG) if on_log(table) else (0.0, _GREATEST_TIME)


@device
def ask(table: OutMatrix, points: int, intervals: int, slopes: int) -> None:
    """Have the family answer for so many entries of points and of intervals, with slopes at the first points."""
    call(int(table[SHARED, LOGS_AT]), (table, points * WIDTH, intervals * WIDTH, slopes * WIDTH))


@device
def log_intensity(table: OutMatrix, entry: int) -> tuple[Lanes, Lanes]:
    """ln r at a point that was asked for, and its derivative in u."""
    value = get(table, DENSITY, entry) + get(table, CURVE, LOG_RATE_FACTOR)
    if on_log(table):
        return value - get(table, POINT, entry), get(table, SLOPE, entry) - 1.0
    return value, get(table, SLOPE, entry)


@device
def log_count(table: OutMatrix, entry: int) -> Lanes:
    """The logarithm of the failures expected in an interval that was asked for."""
    return get(table, MASS, entry) + get(table, CURVE, LOG_FACTOR)
