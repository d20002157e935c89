"""The log-likelihood of any growth curve over many parameter points."""

from ..compiling.jit import Flags, Matrix, OutMatrix, Vector, addressed, device, kernel
from ..simd.elementary import exp
from ..simd.lanes import WIDTH, Lanes, load, splat, store, where
from ..status import IMPRECISE
from .table import (
    CARE,
    CURVE,
    CURVE_LINKS,
    END,
    ENTRIES,
    EXTRA_ROOM,
    FAULT,
    FOR_A_LIKELIHOOD,
    PLACE_AT,
    POINT,
    SHARED,
    START,
    absorb_horizon,
    ask,
    follow,
    get,
    log_count,
    log_intensity,
    new_table,
    on_log,
    put,
)

# data: the curve's links, this header, each exact failure's u, and the start, end and count of each interval.
# The last interval is the whole span.
CONSTANT, POINTS, INTERVALS, HEADER = range(CURVE_LINKS, CURVE_LINKS + 4)


@device
def _terms(table: OutMatrix, x: Matrix, column: int, data: Vector) -> tuple[Lanes, Lanes]:
    """The log-likelihood without the failures expected in the whole span, and ln of those."""
    points, intervals = int(data[POINTS]), int(data[INTERVALS])
    for k in range(CURVE_LINKS):
        table[SHARED, k] = data[k]
    for k in range(len(x)):
        put(table, CURVE, k, load(x, (k, column)))
    follow(table, PLACE_AT)
    put(table, CURVE, CARE, FOR_A_LIKELIHOOD)
    put(table, CURVE, FAULT, 0.0)
    absorb_horizon(table, on_log(table))
    value, expected = splat(data[CONSTANT]), splat(0.0)
    for first in range(0, points, ENTRIES):
        entries = min(ENTRIES, points - first)
        for k in range(entries):
            put(table, POINT, k, data[HEADER + first + k])
        ask(table, points=entries, intervals=0, slopes=0)
        for k in range(entries):
            value += log_intensity(table, k)[0]
    for n in range(intervals):
        at = HEADER + points + 3 * n
        put(table, START, 0, data[at])
        put(table, END, 0, data[at + 1])
        ask(table, points=0, intervals=1, slopes=0)
        expected = log_count(table, 0)
        if n < intervals - 1:
            value += data[at + 2] * expected
    return value, expected


@addressed
def loglik(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the log-likelihood. The rows of x are the curve's parameters."""
    table = new_table(data[EXTRA_ROOM])
    for i in range(0, count, WIDTH):
        value, whole = _terms(table, x, i, data)
        store(y, (0, i), where(get(table, CURVE, FAULT) == IMPRECISE, IMPRECISE, 0.0))
        store(y, (1, i), value - exp(whole))


@kernel
def terms(data: Vector, x: Matrix, out: OutMatrix) -> None:
    """The log-likelihood without the failures expected in the whole span, and ln of those, as two rows.

    x has a column of parameters for each point. Columns come in whole lanes.
    """
    table = new_table(data[EXTRA_ROOM])
    for i in range(0, x.shape[1], WIDTH):
        value, whole = _terms(table, x, i, data)
        store(out, (0, i), value)
        store(out, (1, i), whole)
