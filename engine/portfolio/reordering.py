"""A better order of the projects that share testers, by simulated annealing. It repeats exactly."""

from collections.abc import Callable

import numpy as np

from relgrid.kernels.compiling.stopping import interruptibly
from relgrid.kernels.solvers import annealing

from ..values import Floats, Ints
from .scheduling import Staff

MOST_PROJECTS = 300
"""Of a group that is annealed. A larger one keeps its list schedule, in which one project matters little."""
_KNOTS = np.linspace(0, 1, 49) ** 2
_STEPS = 40_000  # for each project
_WORK = 1.5e8  # steps times projects, over all groups
_STARTS_WORTH = 120  # projects, summed over the starts in one group
_MOST_STARTS = 10
_HEAT = 0.05  # the first temperature, as a share of what a project can save on average
_LATE = 20.0  # what it costs to be late by a project's mean length, in the same


def _annealed(
    staff: Staff, own: Ints, costs: Floats, most: Floats, order: Ints, lengths: Floats, steps: float
) -> tuple[Ints, Floats]:
    """The best order and lengths of one group's projects, which are the sorted rows `own`."""
    crews, crew = np.unique(staff.crew[own], return_inverse=True)
    burn = (staff.burn * staff.queues)[own]
    projects = np.column_stack([staff.least[own], most, staff.due[own], burn, crew])
    pairs = staff.after[np.isin(staff.after[:, 1], own)]
    after = np.searchsorted(own, pairs[np.argsort(pairs[:, 1], kind="stable")])
    stake, length = float(np.ptp(costs, axis=1).mean()), float(most.mean()) or 1.0
    # Where nothing is at stake but the deadlines, lateness itself is annealed.
    penalty, heat = (_LATE * stake / length, _HEAT * stake) if stake else (1.0, length)
    starts = int(np.clip(_STARTS_WORTH // len(own), 2, _MOST_STARTS))
    results = []
    for seed in range(starts):
        tried = np.searchsorted(own, order), np.clip(lengths, staff.least[own], most)
        arguments = (
            costs,
            projects,
            staff.sizes[crews],
            after,
            penalty,
            heat,
            int(steps / starts),
            seed,
        )
        cost = interruptibly(annealing.anneal, *arguments, *tried, is_long=steps * len(own) > 1e7)
        results.append((cost, seed, *tried))
        if cost == 0:
            break
    *_, best, its_lengths = min(results)
    return own[best], its_lengths


def reordered(
    staff: Staff,
    cost_at: Callable[[Floats], Floats],
    most: Floats,
    order: Ints,
    lengths: Floats,
    effort: float,
) -> tuple[Ints, Floats]:
    """An order of the projects that have a length, and those lengths. They may still miss a deadline.

    Args:
        cost_at: Each project's cost, from the lengths of all.
        most: The greatest length that is of any use to each.
        order, lengths: Where the search starts.
        effort: A share of the usual number of steps.
    """
    costs = np.column_stack([cost_at(staff.least + share * (most - staff.least)) for share in _KNOTS])
    everyone = staff.in_sequence(np.append(order, np.setdiff1d(np.arange(len(most)), order)))
    groups = [own[(most[own] > 0) | staff.is_linked[own]] for own in staff.groups]
    groups = [own for own in groups if 1 < len(own) <= MOST_PROJECTS]
    steps = effort * min(_STEPS, _WORK / max(sum(len(own) ** 2 for own in groups), 1))
    lengths = lengths.copy()
    for own in groups:
        places = np.isin(everyone, own)
        everyone[places], lengths[own] = _annealed(
            staff, own, costs[own], most[own], everyone[places], lengths[own], steps * len(own)
        )
    return everyone[lengths[everyone] > 0], lengths
