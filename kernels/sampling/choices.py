"""Sums over scenarios of the cost of each choice. Costs have a row for each scenario, and whole lanes of choices.

A cost that is not finite counts as endless. A scenario in which no allowed choice has a cost is left out.
"""

from ..compiling.jit import IntMatrix, Ints, Matrix, OutMatrix, OutVector, Vector, device, kernel
from ..simd.elementary import INF, NAN
from ..simd.lanes import (
    WIDTH,
    Lanes,
    any_of,
    at_least,
    at_most,
    least,
    load,
    ramp,
    splat,
    store,
    where,
)

THRESHOLDS = 7
# The rows of a replicate's sums. REGRET is the greatest. MET counts the scenarios that meet the constraint. For each
# threshold there follow the costs' EXCESS over it, and the counts of those ABOVE it and of those that have REACHED it.
COST, REGRET, MET, TAIL = range(4)
EXCESS, ABOVE, REACHED, PER_THRESHOLD = range(4)
SUMS = TAIL + THRESHOLDS * PER_THRESHOLD
# The rows of what is known of each scenario.
BEST, LEAST, OWN = range(3)


@device
def _cost(costs: Matrix, row: int, at: int) -> Lanes:
    cost = load(costs, (row, at))
    return where(abs(cost) < INF, cost, INF)


@device
def _add(sums: OutMatrix, row: int, at: int, value: Lanes) -> None:
    store(sums, (row, at), load(sums, (row, at)) + value)


@device
def _cheapest(costs: Matrix, row: int, barred: Vector) -> Lanes:
    """Each lane's least cost."""
    cheapest = splat(INF)
    for at in range(0, len(barred), WIDTH):
        cheapest = at_most(cheapest, _cost(costs, row, at) + load(barred, at))
    return cheapest


@kernel
def add_scenarios(
    costs: Matrix,
    barred: Vector,
    thresholds: Matrix,
    replicates: Ints,
    cells: IntMatrix,
    sums: OutMatrix,
    by_cell: OutMatrix,
    own: OutMatrix,
) -> None:
    """Add each scenario to its replicate's `sums`, and its costs to the rows of `by_cell` that its `cells` name.

    `barred` is ∞ for a choice that is not allowed, and else 0. The thresholds rise. `own` has a row for each scenario.
    """
    for row in range(len(costs)):
        lowest = least(_cheapest(costs, row, barred))
        if lowest == INF:
            own[row, :] = NAN
            continue
        first = replicates[row] * SUMS
        best = splat(INF)
        for at in range(0, len(barred), WIDTH):
            cost = _cost(costs, row, at)
            best = at_most(best, where(cost + load(barred, at) == lowest, ramp(float(at)), INF))
            _add(sums, first + COST, at, cost)
            store(sums, (first + REGRET, at), at_least(load(sums, (first + REGRET, at)), cost - lowest))
            for k in range(cells.shape[1]):
                _add(by_cell, cells[row, k], at, cost)
            for k in range(THRESHOLDS):
                excess = cost - load(thresholds, (k, at))
                if not any_of(excess >= 0.0):
                    break
                tail = first + TAIL + k * PER_THRESHOLD
                _add(sums, tail + EXCESS, at, at_least(excess, 0.0))
                _add(sums, tail + ABOVE, at, where(excess > 0.0, 1.0, 0.0))
                _add(sums, tail + REACHED, at, where(excess >= 0.0, 1.0, 0.0))
        own[row, BEST], own[row, LEAST] = least(best), lowest


@kernel
def add_met(
    values: Matrix, sign: float, limit: float, replicates: Ints, own: Matrix, sums: OutMatrix
) -> None:
    """Count the scenarios in which sign·value is at most the limit, of those that `add_scenarios` has taken."""
    for row in range(len(values)):
        for at in range(0, values.shape[1] if own[row, LEAST] < INF else 0, WIDTH):
            met = where(sign * load(values, (row, at)) <= limit, 1.0, 0.0)
            _add(sums, replicates[row] * SUMS + MET, at, met)


@kernel
def add_halves(
    costs: Matrix, barred: Vector, half: int, curve: OutVector, room: OutMatrix, out: OutVector
) -> None:
    """For scenarios that come in pairs of halves of so many, each pair with one input known.

    It adds each pair's mean costs to `curve`. To `out` it adds the number of pairs, their least mean costs, and the
    same with each half choosing for itself. `room` has three rows.
    """
    for first in range(0, len(costs), 2 * half):
        room[:] = 0.0
        fewest = half
        for side in range(2):
            count = 0
            for row in range(first + side * half, first + (side + 1) * half):
                if least(_cheapest(costs, row, barred)) < INF:
                    count += 1
                    for at in range(0, len(barred), WIDTH):
                        _add(room, side, at, _cost(costs, row, at))
            fewest = min(fewest, count)
            for at in range(0, len(barred) if count else 0, WIDTH):
                store(room, (side, at), load(room, (side, at)) / count)
                _add(room, 2, at, 0.5 * load(room, (side, at)))
        if fewest:
            for at in range(0, len(barred), WIDTH):
                store(curve, at, load(curve, at) + load(room, (2, at)))
            out[0] += 1.0
            out[1] += least(_cheapest(room, 2, barred))
            out[2] += 0.5 * (least(_cheapest(room, 0, barred)) + least(_cheapest(room, 1, barred)))
