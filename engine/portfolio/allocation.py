"""`allocate`: one budget over projects with known curves, in memory."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..batches.batch import common_shape
from ..catalogue import FUNCTIONS
from ..catalogue.portfolio import BUDGET, LIMITS
from ..errors import InputError
from ..labels import matched
from ..parameters import check_names
from ..results.formatting import show
from ..values import Floats, checked, single
from . import checks
from .lagrangian import Problem
from .pool import Pool, cleared, goel_okumoto_group

_PARAMETERS = (*FUNCTIONS["release-optimum"].parameters, *LIMITS)
_QUICK = frozenset(
    {
        "a",
        "b",
        "test_cost",
        "fix_cost",
        "field_cost",
        "fix_time",
        "field_time",
        "warranty",
        "burn",
        "max_time",
    }
)
"""The parameters that one kernel call supports. With any other, the budget's price is searched for."""


class Allocation(NamedTuple):
    """The test time and the expected cost of each project, under the best split of a budget."""

    times: Floats
    costs: Floats
    total_cost: float
    shadow_price: float
    """What one more unit of budget would save."""

    @property
    def status(self) -> str:
        """`ok`, or `inconsistent` for a plan that failed a check, which also raises a RuntimeWarning."""
        return "ok"


class _Inconsistent(Allocation):
    @property
    def status(self) -> str:
        return "inconsistent"


def _in_general(budget: float, given: dict[str, ArrayLike]) -> Allocation:
    """The allocation by a search for the budget's price, which takes any parameter and checks them all."""
    check_names("allocate", _PARAMETERS, given)
    given = dict(matched(given)[0])
    values = {p.name: checked(p, given.get(p.name, p.default)) for p in _PARAMETERS}
    if len(shape := common_shape(values) or (1,)) > 1 or not shape[0]:
        raise InputError(f"The parameters have the shape {shape}. Give one value, or one for each project.")
    a, burn, low, high = (
        np.broadcast_to(values.pop(name), shape) for name in ("a", *(p.name for p in LIMITS))
    )
    if (late := low > high).any():
        raise InputError(f"Project {np.argmax(late)} has a min_time beyond its max_time.")
    if (needed := float(burn @ low)) > budget:
        raise InputError(f"The budget is {show(budget)}, and the minimum times need {show(needed)}.")
    pool = Pool([goel_okumoto_group(values | {"a": a}, None)])
    problem = Problem(pool, burn, low, high, np.zeros(shape, np.int64), np.full(1, np.inf), budget - needed)
    if problem.unbounded.any():
        raise InputError(
            f"The cost of project {np.argmax(problem.unbounded)} falls for ever. Give it a test_cost or a max_time."
        )
    plan = problem.solve().root
    total = float(plan.costs.sum())
    least = min(
        total, *(float(pool.costs(times).sum()) for times in (low, *problem.simple_splits().values()))
    )
    # The plan is called exact, so its own cost must be a lower bound.
    if faults := checks.broken_limits(problem, plan.times) + checks.false_bound(total, least):
        warnings.warn(checks.warning(faults), RuntimeWarning, stacklevel=3)
    return (_Inconsistent if faults else Allocation)(plan.times, plan.costs, total, plan.price)


def allocate(budget: float = math.inf, **parameters: ArrayLike) -> Allocation:
    """Share a test budget among projects with Goel-Okumoto curves, exactly. `portfolio` takes any data, model or limit.

    The result has `times` and `costs` for the projects, `total_cost`, `shadow_price` and `status`.

    Args:
        budget: The most that all testing may use, in burn × time.
        **parameters: Those of `release-optimum`, and `burn`, `min_time` and `max_time`. Each is one number, or one for
            each project. Series and DataArrays are matched by their labels, in the order of the first.

    Example:
        >>> from relgrid import allocate
        >>> allocate(60, a=[300, 100], b=0.05, test_cost=1, fix_cost=1, field_cost=9).times.round(1)
        array([41., 19.])
    """
    budget = single(BUDGET, budget)
    plan = cleared(parameters, budget) if _QUICK.issuperset(parameters) else None
    return Allocation(*plan) if plan else _in_general(budget, parameters)
