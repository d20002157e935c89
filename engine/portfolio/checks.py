"""What must be true of any plan and of its lower bound. Each check returns what it finds wrong, in words."""

from collections.abc import Iterable

import numpy as np

from ..analyses.optimality import exceeds
from ..results.formatting import show
from ..values import Floats
from .lagrangian import Problem
from .scheduling import Staff

_USE_ROUNDING = 1e-9  # of a time or a budget
_TURN_ROUNDING = 1e-6  # of a schedule's length, since its times come from a linear program


def broken_limits(problem: Problem, times: Floats) -> list[str]:
    """The limits that a plan breaks: its projects' own times, the teams' capacities and the budget."""
    used = problem.used(times)
    slack = 1 + _USE_ROUNDING
    # What is used is a sum of differences, whose rounding grows with the times themselves.
    rounding = 1e-13 * float(problem.burn @ times)
    kept = {
        "gives a project a time outside its limits": np.all(
            (times * slack >= problem.low) & (times <= problem.high * slack)
        ),
        "overdraws a team's capacity": np.all(used <= problem.capacities * slack + rounding),
        "overdraws the budget": used.sum() <= problem.budget * slack + rounding,
    }
    return [f"it {fault}" for fault, is_kept in kept.items() if not is_kept]


def broken_turns(staff: Staff, starts: Floats, lengths: Floats) -> list[str]:
    """What a schedule breaks: deadlines, the order of projects that wait, or the number of testers."""
    ends = starts + lengths
    rounding = _TURN_ROUNDING * ends.max()
    rows = np.flatnonzero(staff.queues & (lengths > rounding))
    moments = np.append(starts[rows], ends[rows] - rounding)
    crews = np.tile(staff.crew[rows], 2)
    order = np.lexsort((moments, crews))
    at_work = np.cumsum(np.append(staff.burn[rows], -staff.burn[rows])[order])
    kept = {
        "misses a deadline": np.all(
            ((lengths <= rounding) & ~staff.is_linked) | (ends <= staff.due + rounding)
        ),
        "starts a project before one that it waits for has ended": np.all(
            ends[staff.after[:, 0]] <= starts[staff.after[:, 1]] + rounding
        ),
        "needs more testers at once than there are": np.all(
            at_work <= staff.sizes[crews[order]] * (1 + _TURN_ROUNDING)
        ),
    }
    return [f"it {fault}" for fault, is_kept in kept.items() if not is_kept]


def false_bound(bound: float, cost: float) -> list[str]:
    """A fault if a lower bound lies above `cost`, which is the least cost of all feasible plans that are known."""
    if not np.isfinite(cost) or np.isnan(bound):
        return [f"its cost is {show(cost)} and its lower bound {show(bound)}"]
    if exceeds(bound, cost):
        return [f"its lower bound of {show(bound)} is above {show(cost)}, the cost of a feasible plan"]
    return []


def warning(faults: Iterable[str]) -> str:
    """The warning for a plan with these faults."""
    return f"The plan is inconsistent: {'; '.join(dict.fromkeys(faults))}. Do not use it."
