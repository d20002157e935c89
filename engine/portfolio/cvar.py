"""The plan of least conditional value at risk (CVaR): the mean cost of its most expensive outcomes.

That mean is the greatest of all means in which no scenario weighs more than it does there. Under any such weights the
projects have plain mean costs, so their best plan is found as ever, and its bound is a bound here too. Each round moves
the weights towards the last plan's worst scenarios. Where the plans keep leaping, it branches on a project's time.
"""

import heapq
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..costs.cost import Cost
from ..models.curves import Curves
from ..models.draws import Draws
from ..threads import in_order
from ..values import Floats
from .lagrangian import claimed_for
from .outcomes import Outlook
from .projects import Estimates
from .scenarios import Drawn, Drifting
from .tables import Expectation, Tables, tabulate

_MOST_ROUNDS, _WORK = 60, 10_000  # projects, summed over the rounds
_ROUNDS_EACH = 4  # before a branch
_CLOSE = 1e-4  # of the cost


class TriedPlan(NamedTuple):
    """A plan that has been solved, with its costs in the scenarios."""

    times: Floats
    totals: Floats
    """The plan's total cost in each scenario."""
    lower_bound: float


Solver = Callable[[Estimates, Floats, Floats], TriedPlan | float]
"""The best plan for some estimates, between least and greatest times.

Where it finds none, it gives a lower bound alone: infinity only if it has proven that there is no plan.
"""


class CvarSearch(NamedTuple):
    """What the search for the least CVaR found."""

    costs: list[float]
    """The CVaR of every plan: first those that were known, and then the others in the order of their solving."""
    lower_bound: float
    """A bound on any plan's CVaR. It is never cut down to the least cost, so that a false one shows."""


def tail_weights(totals: Floats, share: float) -> Floats:
    """The scenarios' weights under which the mean of `totals` is that of their most expensive share: the CVaR."""
    weights = np.empty(len(totals))
    count = share * len(totals)
    weights[np.argsort(-totals)] = np.clip(count - np.arange(len(totals)), 0, 1) / count
    return weights


def _weighted(outlook: Outlook, weights: Floats, low: Floats, high: Floats) -> Estimates:
    estimates = outlook.estimates
    cost = Cost.of_release(outlook.values)

    def tabulated(block: Drawn) -> tuple[Draws, Tables]:
        draws = block.weighted(weights)
        return draws, tabulate(Expectation(draws, cost[block.rows]), low[block.rows], high[block.rows])

    if drifting := [each for each in outlook.futures if isinstance(each, Drifting)]:
        states = estimates.curves.states.copy()
        places = np.zeros(len(low), np.int64)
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


def minimise_cvar(
    outlook: Outlook, share: float, low: Floats, high: Floats, known: Sequence[TriedPlan], solve: Solver
) -> CvarSearch:
    """Search for the plan whose most expensive `share` of scenarios has the least mean cost.

    The search starts from the first of the `known` plans.
    """
    plans = list(known)
    order = itertools.count()
    costs = [float(tail_weights(plan.totals, share) @ plan.totals) for plan in plans]
    rounds = int(np.clip(_WORK // len(outlook.estimates.rows), _ROUNDS_EACH, _MOST_ROUNDS))
    waiting = [(0.0, next(order), tail_weights(known[0].totals, share), low, high)]  # no cost is below 0
    claims = []
    unsolved = np.inf

    def is_open(bound: float) -> bool:
        return min(costs) - bound > _CLOSE * min(costs)

    while waiting and is_open(waiting[0][0]) and len(plans) - len(known) < rounds:
        bound, _, weights, least, most = heapq.heappop(waiting)
        times: list[Floats] = []
        while len(times) < _ROUNDS_EACH and is_open(bound):
            plan = solve(_weighted(outlook, weights, low, high), least, most)
            bound = max(bound, plan.lower_bound if isinstance(plan, TriedPlan) else plan)
            claims.append((bound, least, most))
            if not isinstance(plan, TriedPlan):
                # A plan may still lie between these times, so what is known of them stays in the final bound.
                unsolved = min(unsolved, bound)
                break
            worst = tail_weights(plan.totals, share)
            plans.append(plan)
            costs.append(float(worst @ plan.totals))
            times.append(plan.times)
            weights = weights + (worst - weights) * 2 / (len(times) + 2)
        else:
            parts = [(least, most)]
            if is_open(bound) and (leaps := np.ptp(times, axis=0)).any():
                own = np.arange(len(low)) == np.argmax(leaps)
                middle = np.min(times, axis=0) + leaps / 2
                parts = [(least, np.where(own, middle, most)), (np.where(own, middle, least), most)]
            for part in parts:
                heapq.heappush(waiting, (bound, next(order), weights, *part))
    bound = min([unsolved, *(entry[0] for entry in waiting)])
    claimed = claimed_for(plans[np.argmin(costs)].times, claims)
    return CvarSearch(costs, claimed if claimed > min(costs) else bound)
