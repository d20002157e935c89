"""The price at which many projects' best times just use up a budget, where repair times are constant.

A project's time is then ln(saving / (test_cost + price·burn)) / b, within its bounds. Each argument has one value, or
one for each project.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import OutMatrix, OutVector, Vector, device, kernel, subroutine
from ...simd.elementary import INF, NAN, decay, log_of_normal
from ...simd.lanes import (
    WIDTH,
    Lanes,
    all_of,
    at_least,
    at_most,
    greatest,
    load,
    ramp,
    splat,
    store,
    total,
    where,
)

_LARGEST, _SMALLEST = 1e40, 1e-40  # beyond these, products could leave float64
_SAMPLED_FROM, _STRIDE = 2**14, 31  # projects; the price is first found on one group of lanes in so many
_MOST_STEPS = 100
_UNUSED = 1e-12  # of the budget, at most, so that rounding never overdraws it
_CHECKED_TO = 1e-9  # of the budget, and of what a unit of time costs

_INVERSE_RATE, _SAVING = range(2)  # the rows of `out`, until the times and the costs replace them


class _Demand(NamedTuple):
    """What the projects' times at a price depend on."""

    test_cost: Vector
    burn: Vector
    low: Vector
    high: Vector
    work: OutMatrix
    spare: OutVector


@device
def _at(values: Vector, i: int, spare: OutVector) -> Lanes:
    """The lanes from project i on. One value serves all projects, and the last fills the lanes beyond the end."""
    if len(values) == 1:
        return splat(values[0])
    if i + WIDTH <= len(values):
        return load(values, i)
    for k in range(WIDTH):
        spare[k] = values[min(i + k, len(values) - 1)]
    return load(spare, 0)


@device
def _time(terms: _Demand, i: int, price: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The best time, the budget that it uses, how fast that falls with the price, and how fast the fall fades."""
    test_cost, burns, lows, highs, work, spare = terms
    burn = _at(burns, i, spare)
    low = _at(lows, i, spare)
    high = _at(highs, i, spare)
    inverse = load(work, (_INVERSE_RATE, i))
    per_cost = 1.0 / (_at(test_cost, i, spare) + price * burn)
    free = log_of_normal(at_least(load(work, (_SAVING, i)) * per_cost, 1.0)) * inverse
    time = at_most(at_least(free, low), high)
    fading = burn * per_cost
    return (
        time,
        burn * (time - low),
        where((free > low) & (free < high), burn * inverse * fading, 0.0),
        fading,
    )


@subroutine
def _price(terms: _Demand, count: int, stride: int, budget: float, price: float, highest: float) -> float:
    """The price at which the projects use the budget, or NaN.

    Each step takes the use for A − B·ln(price + c), which it would be for one project.
    """
    low = 0.0
    aim = budget * (1.0 - 0.5 * _UNUSED)
    tried_zero = False
    for _ in range(_MOST_STEPS):
        used = fall = bend = splat(0.0)
        for i in range(0, count, WIDTH * stride):
            _, own, falls, fading = _time(terms, i, price)
            if i + WIDTH > count:
                own, falls = where(ramp(i) < count, own, 0.0), where(ramp(i) < count, falls, 0.0)
            used += own
            fall += falls
            bend += falls * fading
        excess = total(used) - aim
        tried_zero = tried_zero or price == 0.0
        if (price == 0.0 and excess <= 0.0) or (abs(excess) < 0.5 * _UNUSED * budget and total(fall) > 0.0):
            return price
        low, highest = (price, highest) if excess > 0.0 else (low, price)
        reach = total(fall) / total(bend)
        price += reach * math.expm1(excess / (total(fall) * reach))
        if not low < price < highest:
            price = math.sqrt(low * highest) if low > 0.0 else 0.01 * highest if tried_zero else 0.0
    return NAN


@device
def _is_moderate(x: Lanes, least: float) -> Lanes:
    return (x >= least) & (x < _LARGEST)


@kernel
def clear(
    a: Vector,
    b: Vector,
    test_cost: Vector,
    fix_cost: Vector,
    field_cost: Vector,
    fix_time: Vector,
    field_time: Vector,
    warranty: Vector,
    burn: Vector,
    low: Vector,
    high: Vector,
    count: int,
    budget: float,
    out: OutMatrix,
) -> None:
    """Find the price that clears the budget, and each project's time and cost at that price.

    `budget` is what may be used beyond `low`. `out` gets the times and the costs, and is padded by 2·WIDTH columns.
    Its last column has the price and the total cost. They are NaN for values that are out of domain or extreme, for
    a price that no project responds to, and for a plan that fails the conditions of an optimum: it keeps the budget, it
    uses all of a budget that has a price, and no project gains by moving its time. For convex costs those suffice.
    """
    spare = np.empty(WIDTH)
    dearest = splat(0.0)
    out[:, -1] = NAN
    for i in range(0, count, WIDTH):
        faults = _at(a, i, spare)
        rate = _at(b, i, spare)
        fix = _at(fix_cost, i, spare)
        field = _at(field_cost, i, spare)
        early, late, paid = _at(fix_time, i, spare), _at(field_time, i, spare), _at(warranty, i, spare)
        use, least = _at(burn, i, spare), _at(low, i, spare)
        sound = _is_moderate(faults, _SMALLEST) & _is_moderate(rate, _SMALLEST) & _is_moderate(use, _SMALLEST)
        sound &= (
            _is_moderate(_at(test_cost, i, spare), _SMALLEST)
            & _is_moderate(fix, 0.0)
            & _is_moderate(field, 0.0)
        )
        sound &= _is_moderate(early, 0.0) & _is_moderate(late, 0.0) & _is_moderate(least, 0.0)
        if not all_of(sound & (paid >= 0.0) & (_at(high, i, spare) >= least)):
            return
        late = late if all_of(paid == INF) else late * decay(rate * paid).gone
        saving = faults * rate * (field * late - fix * early)
        store(out, (_INVERSE_RATE, i), 1.0 / rate)
        store(out, (_SAVING, i), saving)
        dearest = at_least(dearest, saving / use)

    terms = _Demand(test_cost, burn, low, high, out, spare)
    price = 0.0
    highest = greatest(dearest)
    if budget < INF and count >= _SAMPLED_FROM:
        price = _price(terms, count, _STRIDE, budget / _STRIDE, 0.0, highest)
    price = _price(terms, count, 1, budget, price if price > 0.0 else 0.0, highest) if budget < INF else 0.0
    if math.isnan(price):
        return
    whole = used = worst_gain = splat(0.0)
    for i in range(0, count, WIDTH):
        time, own, _, _ = _time(terms, i, price)
        faults, rate = _at(a, i, spare), _at(b, i, spare)
        paid = _at(warranty, i, spare)
        late = _at(field_cost, i, spare) * _at(field_time, i, spare)
        late = late if all_of(paid == INF) else late * decay(rate * paid).gone
        left, gone, _ = decay(rate * time)
        early = _at(fix_cost, i, spare) * _at(fix_time, i, spare)
        running = _at(test_cost, i, spare)
        cost = running * time + faults * (early * gone + late * left)
        running += price * _at(burn, i, spare)
        gain = faults * rate * (late - early) * left - running
        gain = at_least(where(time < _at(high, i, spare), gain, 0.0), where(own > 0.0, -gain, 0.0))
        worst_gain = at_least(worst_gain, gain - _CHECKED_TO * running)
        store(out, (0, i), time)
        store(out, (1, i), cost)
        whole += where(ramp(i) < count, cost, 0.0)
        used += where(ramp(i) < count, own, 0.0)
    unused = budget - total(used)
    if greatest(worst_gain) <= 0.0 and unused >= 0.0 and (price == 0.0 or unused <= _CHECKED_TO * budget):
        out[0, -1], out[1, -1] = price, total(whole)
