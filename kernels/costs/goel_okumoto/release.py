"""Release cost and its optimum under Goel-Okumoto (Dohi, Tomioka and Kaio).

Rows: a, b, test_cost (k0), fix_cost (kR), field_cost (kG), fix_slope (α1), fix_time (β1), field_slope (α2),
field_time (β2), warranty (TG), and for the cost t.
"""

from ...compiling.jit import Flags, OutMatrix, Vector, addressed, device
from ...drivers.batch import STREAMS, any_fresh, fetch_ahead
from ...simd.elementary import INF, Decayed, decay
from ...simd.lanes import WIDTH, Lanes, all_of, any_of, at_least, at_most, load, load_rows, store, where
from ...status import NO_FINITE_OPTIMUM, OK
from .balance import approach_balance, put_terms, settle_balance, terms_at

_PER_FAULT_ROWS = (1, 7, 8, 9)
_PER_FAULT, _TERMS = 3, 4  # scratch rows


@device
def repair_time(decayed: Decayed, b: Lanes, slope: Lanes, time: Lanes) -> Lanes:
    """∫ (slope·x + time)·b·e^(−bx) dx over [0, u/b], from decay(u)."""
    spent = time * decayed[1]
    if any_of(slope != 0.0):
        spent += slope * decayed[2] / b
    return spent


@device
def _field_time_per_fault(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, row: int) -> None:
    """K/kG of eq. 4.5, into a scratch row."""
    if any_fresh(fresh, _PER_FAULT_ROWS):
        for i in range(0, count, WIDTH):
            fetch_ahead(y, i, 0, 1)
            _, b, _, _, _, _, _, slope, time, warranty = load_rows(x, i, 10)
            if all_of((warranty == INF) & (slope == 0.0)):
                store(y, (row, i), time)
            else:
                store(y, (row, i), repair_time(decay(b * warranty), b, slope, time))


@device
def _cost(x: OutMatrix, i: int, t: Lanes, decayed: Decayed, per_fault: Lanes) -> Lanes:
    """Eq. 4.5 at T = t, from decay(b·t)."""
    a, b, test_cost, fix_cost, field_cost, slope, time = load_rows(x, i, 7)
    repairs = fix_cost * repair_time(decayed, b, slope, time) + field_cost * per_fault * decayed[0]
    return where(test_cost > 0.0, test_cost * t, 0.0) + a * repairs


@device
def _approach(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, with_price: bool) -> None:
    """Eq. 4.7, in u = bT and times e^u."""
    _field_time_per_fault(x, y, fresh, count, _PER_FAULT)
    for i in range(0, count, WIDTH):
        a, b, test_cost, fix_cost, field_cost, slope, time = load_rows(x, i, 7)
        saving = a * b * (field_cost * load(y, (_PER_FAULT, i)) - fix_cost * time)
        put_terms(
            y,
            _TERMS,
            i,
            test_cost + load(x, (10, i)) if with_price else test_cost,
            a * fix_cost * slope,
            saving,
        )
    approach_balance(y, _TERMS, count)


@addressed
def cost(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    _field_time_per_fault(x, y, fresh, count, 2)
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 1, STREAMS)
        t = load(x, (10, i))
        store(y, (1, i), _cost(x, i, t, decay(load(x, (1, i)) * t), load(y, (2, i))))


@addressed
def optimum(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    _approach(x, y, fresh, count, False)
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 4, STREAMS)
        u, decayed = settle_balance(load(y, (1, i)), terms_at(y, _TERMS, i))
        t = u / load(x, (1, i))
        store(y, (0, i), where(u == INF, NO_FINITE_OPTIMUM, OK))
        store(y, (1, i), t)
        store(y, (2, i), _cost(x, i, t, decayed, load(y, (_PER_FAULT, i))))


@addressed
def priced(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """The optimum with three more rows: a price on time, which the cost leaves out, and bounds on the time."""
    _approach(x, y, fresh, count, True)
    for i in range(0, count, WIDTH):
        b, low, high = load(x, (1, i)), load(x, (11, i)), load(x, (12, i))
        u = settle_balance(load(y, (1, i)), terms_at(y, _TERMS, i))[0]
        store(y, (1, i), at_most(at_least(u / b, low), high))
    for i in range(0, count, WIDTH):
        t = load(y, (1, i))
        store(y, (2, i), _cost(x, i, t, decay(load(x, (1, i)) * t), load(y, (_PER_FAULT, i))))
