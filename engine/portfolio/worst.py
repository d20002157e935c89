"""The plan whose dearest outcomes cost least on average: the conditional value at risk.

That mean is the greatest of all means in which no scenario weighs more than it does there. Under any such weights the
projects have plain mean costs, so their best plan is found as ever, and its bound is a bound here too. Each round moves
the weights towards the last plan's worst scenarios.
"""

from collections.abc import Callable, Sequence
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

_MOST_ROUNDS, _WORK = 30, 10_000  # projects, summed over the rounds
_CLOSE = 1e-4  # of the cost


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
    outlook: Outlook,
    share: float,
    bounds: Sequence[Floats],
    totals: Floats,
    solve: Callable[[Estimates], tuple[Floats, float]],
) -> tuple[int, Worst]:
    """`totals` are a first plan's, and `solve` gives those of the best plan for some estimates, with its bound.

    Returns the number of the best plan, where the first is 0.
    """
    weights, bound = tail(totals, share), -np.inf
    costs = [float(weights @ totals)]
    for step in range(int(np.clip(_WORK // len(outlook.estimates.rows), 3, _MOST_ROUNDS))):
        totals, its_bound = solve(_weighted(outlook, weights, *bounds))
        worst, bound = tail(totals, share), max(bound, its_bound)
        costs.append(float(worst @ totals))
        if min(costs) - bound <= _CLOSE * min(costs):
            break
        weights += (worst - weights) * 2 / (step + 3)
    return int(np.argmin(costs)), Worst(min(costs), min(bound, *costs), costs[0])
