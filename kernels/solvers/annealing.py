"""Simulated annealing of the order in which projects take their testers, and of how long each keeps them.

A project is a row of `projects`, and a row of `costs`. That has its cost at lengths from LEAST to MOST, spaced as the
squares of an even grid. `after` has a row for each pair of a project and a later one that waits for it, by the later.
"""

import math

import numpy as np

from ..compiling.jit import IntMatrix, Matrix, OutInts, OutMatrix, OutVector, Vector, device, kernel

LEAST, MOST, DUE, BURN, CREW = range(5)
_SINCE, _COUNT = 0, 1
_ROUNDING = 1e-9
_COOLING = 1e-3  # the last temperature over the first
_NEAR = 5  # places


@device
def _cost(costs: Matrix, projects: Matrix, k: int, length: float) -> float:
    width = projects[k, MOST] - projects[k, LEAST]
    if width <= 0.0:
        return costs[k, 0]
    steps = costs.shape[1] - 1
    place = (length - projects[k, LEAST]) / width * steps * steps
    knot = min(int(math.sqrt(place)), steps - 1)
    return costs[k, knot] + (costs[k, knot + 1] - costs[k, knot]) * (place - knot * knot) / (2 * knot + 1)


@device
def _hand_over(spells: OutMatrix, first: int, count: int, start: float, end: float, burn: float) -> int:
    """Take the testers who waited least, and free them at `end`. Returns the crew's new number of spells."""
    last = first + count
    place = first
    while place < last and spells[place, _SINCE] <= start:
        place += 1
    kept = place
    wanted = burn
    while kept > first and spells[kept - 1, _COUNT] <= wanted + _ROUNDING * burn:
        kept -= 1
        wanted -= spells[kept, _COUNT]
    if kept > first and wanted > 0.0:
        spells[kept - 1, _COUNT] -= wanted
    for source in range(place, last):
        spells[kept, _SINCE], spells[kept, _COUNT] = spells[source, _SINCE], spells[source, _COUNT]
        kept += 1
    place = kept
    while place > first and spells[place - 1, _SINCE] > end:
        spells[place, _SINCE], spells[place, _COUNT] = spells[place - 1, _SINCE], spells[place - 1, _COUNT]
        place -= 1
    spells[place, _SINCE], spells[place, _COUNT] = end, burn
    return kept + 1 - first


@device
def _total(
    costs: Matrix,
    projects: Matrix,
    sizes: Vector,
    after: IntMatrix,
    firsts: OutInts,
    order: OutInts,
    wanted: OutVector,
    spells: OutMatrix,
    counts: OutInts,
    done: OutMatrix,
) -> tuple[float, float]:
    """The cost and the lateness if each project starts as soon as it can, and stops when it is due.

    `done` gets the ends and the lengths. A crew's spells say from when how many of its testers are free.
    """
    room = len(order) + 1
    for crew in range(len(sizes)):
        spells[crew * room, _SINCE], spells[crew * room, _COUNT], counts[crew] = 0.0, sizes[crew], 1
    if len(after):
        done[0] = -1.0
    total = lateness = 0.0
    for k in order:
        ready = 0.0
        for pair in range(firsts[k], firsts[k + 1]):
            if done[0, after[pair, 0]] < 0.0:
                return math.inf, math.inf
            ready = max(ready, done[0, after[pair, 0]])
        least, burn, crew = projects[k, LEAST], projects[k, BURN], int(projects[k, CREW])
        start = ready
        if burn > 0.0:
            place = crew * room
            free = spells[place, _COUNT]
            while free < burn * (1 - _ROUNDING) and place + 1 < crew * room + counts[crew]:
                place += 1
                free += spells[place, _COUNT]
            start = max(ready, spells[place, _SINCE])
        length = max(min(wanted[k], projects[k, DUE] - start), least)
        cost = _cost(costs, projects, k, length)
        if least == 0.0 and cost >= costs[k, 0]:
            start, length, cost = ready, 0.0, costs[k, 0]
        end = start + length
        if end > projects[k, DUE] * (1 + _ROUNDING):
            lateness += end - projects[k, DUE] + 0.1 * least
        total += cost
        done[0, k] = end
        done[1, k] = length
        if length > 0.0 and burn > 0.0:
            counts[crew] = _hand_over(spells, crew * room, counts[crew], start, end, burn)
    return total, lateness


@device
def _uniform(state: OutInts) -> float:
    """The next number of a linear congruential generator, from its top bits."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 11) & (2**53 - 1)) * 2.0**-53


@device
def _stretch(projects: Matrix, wanted: OutVector, k: int, change: float) -> None:
    wanted[k] = min(max(wanted[k] + change, projects[k, LEAST]), projects[k, MOST])


@device
def _move(projects: Matrix, order: OutInts, wanted: OutVector, state: OutInts) -> None:
    """Change one project's length, trade time between two, swap two, or put one elsewhere."""
    count = len(order)
    kind = _uniform(state)
    here = int(_uniform(state) * count)
    there = int(_uniform(state) * count)
    if _uniform(state) < 0.7:
        there = min(max(here + int(_uniform(state) * (2 * _NEAR + 1)) - _NEAR, 0), count - 1)
    own, other = order[here], order[there]
    size = _uniform(state)
    change = (projects[own, MOST] - projects[own, LEAST]) * (2.0 * _uniform(state) - 1.0) * (0.01 + size**3)
    if kind < 0.55 or kind > 0.9:
        _stretch(projects, wanted, own, change)
    if 0.3 <= kind < 0.55:
        _stretch(projects, wanted, other, -change)
    elif 0.55 <= kind < 0.75:
        order[here], order[there] = other, own
    elif kind >= 0.75:
        step = 1 if there > here else -1
        for place in range(here, there, step):
            order[place] = order[place + step]
        order[there] = own


@kernel
def anneal(
    costs: Matrix,
    projects: Matrix,
    sizes: Vector,
    after: IntMatrix,
    penalty: float,
    temperature: float,
    steps: int,
    seed: int,
    order: OutInts,
    lengths: OutVector,
) -> float:
    """Replace an order and its lengths by the best that are found from them, and return their cost.

    That is infinite if they miss a deadline. On the way, lateness costs `penalty` for each unit of time.
    """
    count = len(order)
    firsts = np.zeros(count + 1, np.int64)
    for pair in range(len(after)):
        firsts[after[pair, 1] + 1] += 1
    for k in range(count):
        firsts[k + 1] += firsts[k]
    spells, counts = np.empty((len(sizes) * (count + 1), 2)), np.empty(len(sizes), np.int64)
    done, state = np.empty((2, count)), np.full(1, seed, np.int64)
    kept_order, kept_wanted = order.copy(), lengths.copy()
    tried_order, tried_wanted = order.copy(), lengths.copy()
    best = kept = least_late = math.inf
    for step in range(steps + 1):
        cost, lateness = _total(
            costs, projects, sizes, after, firsts, tried_order, tried_wanted, spells, counts, done
        )
        if lateness < least_late or (lateness == least_late and cost < best):
            best, least_late = cost, lateness
            for k in range(count):
                order[k], lengths[k] = tried_order[k], done[1, k]
        if best == 0.0 and least_late == 0.0:
            break
        cost += penalty * lateness
        is_kept = cost <= kept - temperature * _COOLING ** (step / (steps + 1)) * math.log(
            1.0 - _uniform(state)
        )
        for k in range(count):
            if is_kept:
                kept, kept_order[k], kept_wanted[k] = cost, tried_order[k], tried_wanted[k]
            else:
                tried_order[k], tried_wanted[k] = kept_order[k], kept_wanted[k]
        _move(projects, tried_order, tried_wanted, state)
    return best if least_late == 0.0 else math.inf
