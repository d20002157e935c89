"""Release cost and its optimum under Goel-Okumoto (Dohi, Tomioka and Kaio).

Rows: a, b, test_cost (k0), fix_cost (kR), field_cost (kG), fix_slope (α1), fix_time (β1), field_slope (α2),
field_time (β2), warranty (TG), and for the cost t.
"""

from .batch import any_fresh
from .elementary import INF, decay, log1p, rough_log
from .jit import Flags, OutMatrix, Vector, addressed, device
from .lanes import WIDTH, Lanes, all_of, any_of, at_least, at_most, load, load_rows, spread, store, where
from .status import NO_FINITE_OPTIMUM, OK

_PER_FAULT_ROWS = (1, 7, 8, 9)


@device
def repair_time(u: Lanes, b: Lanes, slope: Lanes, time: Lanes) -> tuple[Lanes, Lanes]:
    """∫ (slope·x + time)·b·e^(−bx) dx over [0, u/b], and e^−u."""
    remaining, first, second = decay(u)
    spent = time * first
    if any_of(slope != 0.0):
        spent += slope * second / b
    return spent, remaining


@device
def _refine(u: Lanes, scale: Lanes, slope: Lanes, excess: Lanes) -> Lanes:
    """A fourth-order step towards the root of scale·(e^u − 1) + slope·u = excess, times e^−u throughout."""
    remaining, first, _ = decay(u)
    inverse = 1.0 / (scale + slope * remaining)
    step = ((excess - slope * u) * remaining - scale * first) * inverse
    bend = scale * inverse
    return u + (step + step * step * bend * (step * (0.5 * bend - 1 / 6) - 0.5))


@device
def balance(scale: Lanes, slope: Lanes, target: Lanes) -> Lanes:
    """The u ≥ 0 with scale·e^u + slope·u = target; 0 where the left side starts above the target."""
    excess = at_least(target - scale, 0.0)
    u = spread(0.0)
    if any_of(slope == 0.0):
        u = log1p(excess / scale)
    if any_of(slope > 0.0):
        # u = ln(slope/scale) + ln ω(z). A guess at Wright's ω within 0.07 needs two steps to full precision.
        held = at_least(slope, 1e-30 * target)
        ratio, shift = target / held, rough_log(at_least(held / scale, 1e-300))
        z = ratio - shift
        low = at_least(z + 3.0, 0.0)
        guess = where(z < 1.0, ratio - low * low * 0.0625, shift + rough_log(z) * z / (z + 1.0))
        tangent = excess / (scale + slope)
        guess = at_most(at_least(guess, 0.0), tangent)
        root = _refine(_refine(guess, scale, slope, excess), scale, slope, excess)
        u = where(slope > 0.0, where(scale > 0.0, root, tangent), u)
    return where(excess == 0.0, 0.0, u)


@device
def _field_time_per_fault(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, row: int) -> None:
    """K/kG of eq. 4.5, into a scratch row."""
    if any_fresh(fresh, _PER_FAULT_ROWS):
        for i in range(0, count, WIDTH):
            _, b, _, _, _, _, _, slope, time, warranty = load_rows(x, i, 10)
            if all_of((warranty == INF) & (slope == 0.0)):
                store(y, (row, i), time)
            else:
                store(y, (row, i), repair_time(b * warranty, b, slope, time)[0])


@device
def _cost(x: OutMatrix, i: int, t: Lanes, u: Lanes, per_fault: Lanes) -> Lanes:
    """Eq. 4.5 at T = t = u/b."""
    a, b, test_cost, fix_cost, field_cost, slope, time = load_rows(x, i, 7)
    spent, remaining = repair_time(u, b, slope, time)
    return where(test_cost > 0.0, test_cost * t, 0.0) + a * (
        fix_cost * spent + field_cost * per_fault * remaining
    )


@device
def _best(x: OutMatrix, i: int, per_fault: Lanes, price: Lanes) -> Lanes:
    """The root of eq. 4.7, in u = bT and times e^u."""
    a, b, test_cost, fix_cost, field_cost, slope, time = load_rows(x, i, 7)
    return balance(
        test_cost + price, a * fix_cost * slope, a * b * (field_cost * per_fault - fix_cost * time)
    )


@addressed
def cost(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    _field_time_per_fault(x, y, fresh, count, 2)
    for i in range(0, count, WIDTH):
        t = load(x, (10, i))
        store(y, (1, i), _cost(x, i, t, load(x, (1, i)) * t, load(y, (2, i))))


@addressed
def optimum(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    _field_time_per_fault(x, y, fresh, count, 3)
    for i in range(0, count, WIDTH):
        store(y, (1, i), _best(x, i, load(y, (3, i)), spread(-0.0)))
    for i in range(0, count, WIDTH):
        u = load(y, (1, i))
        t = u / load(x, (1, i))
        store(y, (0, i), where(u == INF, NO_FINITE_OPTIMUM, OK))
        store(y, (1, i), t)
        store(y, (2, i), _cost(x, i, t, u, load(y, (3, i))))


@addressed
def priced(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """The optimum with three more rows: a price on time, which the cost leaves out, and bounds on the time."""
    _field_time_per_fault(x, y, fresh, count, 3)
    for i in range(0, count, WIDTH):
        b, price, low, high = load(x, (1, i)), load(x, (10, i)), load(x, (11, i)), load(x, (12, i))
        store(y, (1, i), at_most(at_least(_best(x, i, load(y, (3, i)), price) / b, low), high))
    for i in range(0, count, WIDTH):
        t = load(y, (1, i))
        store(y, (2, i), _cost(x, i, t, load(x, (1, i)) * t, load(y, (3, i))))
