"""The plan whose dearest outcomes cost least on average: the conditional value at risk.

That mean is the greatest of all means in which no scenario weighs more than it does there. Under any such weights the
projects have plain mean costs, so their best plan is found as ever, and its bound is a bound here too. Each round moves
the weights towards the last plan's worst scenarios. Where the plans keep leaping, it branches on a project's time.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..costs.cost import Cost
from ..inference.draws import Draws
from ..models.curves import Curves
from ..threads import in_order
from ..values import Floats
from .estimates import Estimates
from .outcomes import Outlook
from .scenarios import Drawn, Drifting
from .tables import Expectation, Tables, tabulate

_MOST_ROUNDS, _WORK = 60, 10_000  # projects, summed over the rounds
_ROUNDS_EACH = 4  # before a branch
_CLOSE = 1e-4  # of the cost


class Tried(NamedTuple):
    times: Floats
    totals: Floats
    """In each scenario."""
    lower_bound: float


Solver = Callable[[Estimates, Floats, Floats], Tried | None]
"""The best plan for some estimates, between least and greatest times; None where there is none."""


class Worst(NamedTuple):
    cost: float
    lower_bound: float
    before: float
    """The cost of the plan that it started from."""


def tail(totals: Floats, share: float) -> Floats:
    """The weights whose mean is that of the dearest share."""
    weights, count = np.empty(len(totals)), share * len(totals)
    weights[np.argsort(-totals)] = np.clip(count - np.arange(len(totals)), 0, 1) / count
    return weights


def _weighted(outlook: Outlook, weights: Floats, low: Floats, high: Floats) -> Estimates:
    estimates, cost = outlook.estimates, Cost.of_release(outlook.values)

    def tabulated(block: Drawn) -> tuple[Draws, Tables]:
        draws = block.weighted(weights)
        return draws, tabulate(Expectation(draws, cost[block.rows]), low[block.rows], high[block.rows])

    if drifting := [each for each in outlook.futures if isinstance(each, Drifting)]:
        states, places = estimates.curves.states.copy(), np.zeros(len(low), np.int64)
        places[estimates.single] = np.arange(len(states))
        means = in_order(lambda block: block.weighted(weights), drifting, outlook.threads)
        for block, curves in zip(drifting, means, strict=True):
            states[places[block.rows], : curves.states.shape[1]] = curves.states
        estimates = replace(estimates, curves=Curves(states))
    if drawn := [each for each in outlook.futures if isinstance(each, Drawn)]:
        draws, tables = zip(*in_order(tabulated, drawn, outlook.threads), strict=True)
        joined = Tables(*map(np.concatenate, zip(*tables, strict=True)))
        estimates = replace(estimates, draws=Draws.joined(draws), tables=joined)
    return estimates


def least_worst(
    outlook: Outlook, share: float, low: Floats, high: Floats, first: Tried, solve: Solver
) -> tuple[int, Worst]:
    """Returns the number of the best plan, where `first` is 0 and the others are in the order of their solving."""
    weights = tail(first.totals, share)
    costs, order = [float(weights @ first.totals)], itertools.count()
    rounds = int(np.clip(_WORK // len(outlook.estimates.rows), _ROUNDS_EACH, _MOST_ROUNDS))
    waiting = [(-np.inf, next(order), weights, low, high)]

    def is_open(bound: float) -> bool:
        return min(costs) - bound > _CLOSE * min(costs)

    while waiting and is_open(waiting[0][0]) and len(costs) <= rounds:
        bound, _, weights, least, most = heapq.heappop(waiting)
        times: list[Floats] = []
        while len(times) < _ROUNDS_EACH and is_open(bound):
            if (plan := solve(_weighted(outlook, weights, low, high), least, most)) is None:
                bound = np.inf
                break
            worst, bound = tail(plan.totals, share), max(bound, plan.lower_bound)
            costs.append(float(worst @ plan.totals))
            times.append(plan.times)
            weights = weights + (worst - weights) * 2 / (len(times) + 2)
        parts = [(least, most)]
        if is_open(bound) and (leaps := np.ptp(times, axis=0)).any():
            own, middle = np.arange(len(low)) == np.argmax(leaps), np.min(times, axis=0) + leaps / 2
            parts = [(least, np.where(own, middle, most)), (np.where(own, middle, least), most)]
        for part in parts:
            heapq.heappush(waiting, (bound, next(order), weights, *part))
    return int(np.argmin(costs)), Worst(min(costs), min(waiting[0][0], *costs), costs[0])
