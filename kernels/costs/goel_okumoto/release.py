"""Release cost and its optimum under Goel-Okumoto (Dohi, Tomioka and Kaio).

Rows: a, b, test_cost (k0), fix_cost (kR), field_cost (kG), fix_slope (α1), fix_time (β1), field_slope (α2),
field_time (β2), warranty (TG), and for the cost t.
"""

from ...compiling.jit import Flags, OutMatrix, Vector, addressed, device, subroutine
from ...drivers.batch import STREAMS, any_fresh, fetch_ahead
from ...simd.elementary import INF, Decayed, decay, exp, log
from ...simd.lanes import (
    WIDTH,
    Lanes,
    all_of,
    any_of,
    at_least,
    at_most,
    load,
    load_rows,
    splat,
    store,
    where,
)
from ...status import NO_FINITE_OPTIMUM, OK
from .balance import ROOT, approach_balance, far_balance, is_far, put_terms, settle_balance, terms_at

_UNDERFLOW = 1e-290
# Rows of x. `priced` has a price in the place of t, and two bounds after it.
_A, _B, _FIELD_SLOPE, _FIELD_TIME, _WARRANTY, _T = 0, 1, 7, 8, 9, 10
_PRICE, _LOW, _HIGH = 10, 11, 12
_PER_FAULT_ROWS = (_B, _FIELD_SLOPE, _FIELD_TIME, _WARRANTY)
_STATUS, _TIME, _COST = range(3)  # the rows of y in an optimum
_PER_FAULT, _TERMS = 3, 4  # scratch rows


@device
def repair_time(decayed: Decayed, b: Lanes, slope: Lanes, time: Lanes) -> Lanes:
    """∫ (slope·x + time)·b·e^(−bx) dx over [0, u/b], from decay(u)."""
    spent = time * decayed.gone
    if any_of(slope != 0.0):
        spent += slope * decayed.s_shaped / b
    return spent


@device
def faults_left(a: Lanes, b: Lanes, t: Lanes, decayed: Decayed) -> Lanes:
    """a·e^(−bt), also where the second factor alone underflows."""
    if any_of(decayed.left < _UNDERFLOW):
        return where(decayed.left < _UNDERFLOW, exp(log(a) - b * t), a * decayed.left)
    return a * decayed.left


@device
def _field_time_per_fault(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, row: int) -> None:
    """The repair time that a fault left at release is expected to take in the warranty (K/kG of eq. 4.5)."""
    if any_fresh(fresh, _PER_FAULT_ROWS):
        for i in range(0, count, WIDTH):
            fetch_ahead(y, i, 0, 1)
            _, b, _, _, _, _, _, slope, time, warranty = load_rows(x, i, 10)
            if all_of((warranty == INF) & (slope == 0.0)):
                store(y, (row, i), time)
            else:
                store(y, (row, i), repair_time(decay(b * warranty), b, slope, time))


@device
def _cost(x: OutMatrix, i: int, t: Lanes, decayed: Decayed, per_fault: Lanes, left: Lanes) -> Lanes:
    """The expected cost of a release at t (eq. 4.5), from decay(b·t) and the faults left."""
    a, b, test_cost, fix_cost, field_cost, slope, time = load_rows(x, i, 7)
    early = where(test_cost > 0.0, test_cost * t, 0.0) + a * (fix_cost * repair_time(decayed, b, slope, time))
    return early + field_cost * per_fault * left


@device
def _approach(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, with_price: bool) -> bool:
    """Start on the root of the marginal cost (eq. 4.7), in u = bT and times e^u. Says whether any may be far."""
    _field_time_per_fault(x, y, fresh, count, _PER_FAULT)
    far = splat(0.0) > 0.0
    for i in range(0, count, WIDTH):
        a, b, test_cost, fix_cost, field_cost, slope, time = load_rows(x, i, 7)
        saving = a * b * (field_cost * load(y, (_PER_FAULT, i)) - fix_cost * time)
        test_cost = test_cost + load(x, (_PRICE, i)) if with_price else test_cost
        far |= put_terms(y, _TERMS, i, test_cost, a * fix_cost * slope, saving)
    approach_balance(y, _TERMS, count)
    return any_of(far)


@subroutine
def _far_time(x: OutMatrix, y: OutMatrix, i: int) -> tuple[Lanes, Lanes]:
    """The lanes that overflow, and their best time, from the same equation over a·b."""
    a, b, _, fix_cost, field_cost, slope, time = load_rows(x, i, 7)
    terms = terms_at(y, _TERMS, i)
    saving = field_cost * load(y, (_PER_FAULT, i)) - fix_cost * time
    return is_far(terms), far_balance(terms, log(a) + log(b), fix_cost * slope / b, saving) / b


@device
def _cost_at(x: OutMatrix, i: int, t: Lanes, per_fault: Lanes) -> Lanes:
    a, b = load_rows(x, i, 2)
    decayed = decay(b * t)
    return _cost(x, i, t, decayed, per_fault, faults_left(a, b, t, decayed))


@addressed
def cost(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the expected cost of a release at t."""
    _field_time_per_fault(x, y, fresh, count, 2)
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 1, STREAMS)
        store(y, (1, i), _cost_at(x, i, load(x, (_T, i)), load(y, (2, i))))


@addressed
def optimum(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the release time of least expected cost, and that cost."""
    may_be_far = _approach(x, y, fresh, count, False)
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 4, STREAMS)
        u, decayed = settle_balance(load(y, (ROOT, i)), terms_at(y, _TERMS, i))
        t = u / load(x, (_B, i))
        store(y, (_STATUS, i), where(u == INF, NO_FINITE_OPTIMUM, OK))
        store(y, (_TIME, i), t)
        store(
            y, (_COST, i), _cost(x, i, t, decayed, load(y, (_PER_FAULT, i)), load(x, (_A, i)) * decayed.left)
        )
    for i in range(0, count if may_be_far else 0, WIDTH):
        far, t = _far_time(x, y, i)
        mended = where(t == INF, NO_FINITE_OPTIMUM, OK), t, _cost_at(x, i, t, load(y, (_PER_FAULT, i)))
        for k in range(3):
            store(y, (k, i), where(far, mended[k], load(y, (k, i))))


@addressed
def priced(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """The optimum with three more rows: a price on time, which the cost leaves out, and bounds on the time."""
    may_be_far = _approach(x, y, fresh, count, True)
    for i in range(0, count, WIDTH):
        t = settle_balance(load(y, (ROOT, i)), terms_at(y, _TERMS, i))[0] / load(x, (_B, i))
        if may_be_far:
            t = where(*_far_time(x, y, i), t)
        store(y, (_TIME, i), at_most(at_least(t, load(x, (_LOW, i))), load(x, (_HIGH, i))))
    for i in range(0, count, WIDTH):
        store(y, (_COST, i), _cost_at(x, i, load(y, (_TIME, i)), load(y, (_PER_FAULT, i))))
