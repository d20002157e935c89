"""Whether the testing that must be done keeps every deadline, and in which order."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from relgrid.kernels.compiling.stopping import interruptibly

from ..values import Floats, Ints
from .scheduling import ROUNDING, Staff

_MOST_SOLVED = 1000  # projects in one constraint program
_FIRST_WORK, _LAST_WORK = 0.2, 20.0  # in CP-SAT's own deterministic seconds
_STRATEGIES = 8  # that CP-SAT takes in turn, where its first has not settled it
_EFFORT = 4.0  # of the annealing
_TIME_DIGITS, _TESTER_DIGITS = 10, 5


class Late(NamedTuple):
    """A deadline that the testing which must be done does not keep."""

    project: int
    needed: float
    """The testers' time that must be spent by then, where that is more than they have; else 0."""
    is_proven: bool


def _whole(needs: Floats, limits: Floats, digits: int) -> tuple[list[int], list[int]]:
    """Small whole numbers in the same proportion. Rounding only loosens them, so a refusal is a proof."""
    scale = 10.0 ** (digits - math.ceil(math.log10(max(needs.max(), limits.max()))))
    rounded = np.floor(needs * scale + 1e-3).astype(np.int64), np.ceil(limits * scale - 1e-3).astype(np.int64)
    divisor = np.gcd.reduce(np.append(*rounded))
    return (rounded[0] // divisor).tolist(), (rounded[1] // divisor).tolist()


def _by_constraints(staff: Staff, own: Ints, work: float) -> Ints | bool:
    """An order of these projects that CP-SAT finds; or else whether it has proven that there is none."""
    if len(own) > _MOST_SOLVED:
        return False
    from ortools.sat.python import cp_model

    least = staff.least[own]
    lengths, dues = _whole(least, np.minimum(staff.due[own], least.sum()), _TIME_DIGITS)
    if any(length > due for length, due in zip(lengths, dues, strict=True)):
        return True
    model = cp_model.CpModel()
    starts = [model.new_int_var(0, due - length, "") for length, due in zip(lengths, dues, strict=True)]
    places = {row: place for place, row in enumerate(own.tolist())}
    for before, after in staff.after[np.isin(staff.after[:, 1], own)].tolist():
        model.add(starts[places[before]] + lengths[places[before]] <= starts[places[after]])
    for crew in np.unique(staff.crew[own[staff.queues[own] & (least > 0)]]):
        members = np.flatnonzero((staff.crew[own] == crew) & staff.queues[own] & (least > 0))
        burns, (size,) = _whole(staff.burn[own[members]], staff.sizes[[crew]], _TESTER_DIGITS)
        tests = [model.new_fixed_size_interval_var(starts[k], lengths[k], "") for k in members]
        model.add_cumulative(tests, burns, size)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1 if work == _FIRST_WORK else _STRATEGIES
    solver.parameters.interleave_search = work != _FIRST_WORK
    solver.parameters.max_deterministic_time = work
    solver.parameters.catch_sigint_signal = False
    try:
        status = interruptibly(solver.solve, model)
    finally:
        solver.stop_search()
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return bool(status == cp_model.INFEASIBLE)
    order = own[np.argsort([solver.value(start) for start in starts], kind="stable")]
    return order[staff.least[order] > 0]


def _by_annealing(staff: Staff, own: Ints) -> Ints | bool:
    """The least late order of these projects that annealing finds."""
    from .reordering import reordered

    lengths = np.where(np.isin(np.arange(len(staff.least)), own), staff.least, 0.0)
    order = reordered(staff, np.zeros_like, lengths, own, lengths, _EFFORT)[0]
    return order[np.isin(order, own)]


def _late_in(staff: Staff, order: Ints, own: Ints) -> Ints:
    return own[staff.overruns(staff.rota(order, staff.least).starts, staff.least)[own]]


def _overloaded(staff: Staff, order: Ints) -> Late | None:
    """A deadline by which a crew would have more to do than it has time for. `order` is by deadline."""
    for crew in np.unique(staff.crew[order[staff.queues[order]]]):
        own = order[staff.queues[order] & (staff.crew[order] == crew)]
        own = own[np.argsort(staff.due[own], kind="stable")]
        needs = np.cumsum(staff.burn[own] * staff.least[own])
        if (short := needs > staff.sizes[crew] * staff.due[own] * (1 + ROUNDING)).any():
            first = int(own[np.argmax(short)])
            return Late(first, float(needs[staff.due[own] <= staff.due[first]].max()), True)
    return None


def _order_of(staff: Staff, group: Ints, usual: Ints) -> Ints | Late:
    """For one group, whose `usual` order misses a deadline."""
    if overloaded := _overloaded(staff, usual):
        return overloaded
    own, last = np.union1d(usual, group[staff.is_linked[group]]), usual[:0]
    if not staff.is_linked[group].any():
        # Those that are on time even if all before them go one at a time can come last, in any plan.
        own, last = np.split(
            usual, [np.flatnonzero(np.cumsum(staff.least[usual]) > staff.due[usual]).max() + 1]
        )
    for search in (
        partial(_by_constraints, work=_FIRST_WORK),
        _by_annealing,
        partial(_by_constraints, work=_LAST_WORK),
    ):
        if (solved := search(staff, own)) is True:
            break
        if solved is not False and not len(_late_in(staff, order := np.append(solved, last), group)):
            return order
    late = _late_in(staff, usual, group)
    return Late(int(late[np.argmin(staff.due[late])]), 0.0, solved is True)


def must_do(staff: Staff) -> Ints | Late:
    """An order in which the least lengths keep every deadline, or else a deadline that they miss."""
    order = staff.by_urgency(staff.least, staff.burn * staff.least)
    is_late = staff.overruns(staff.rota(order, staff.least).starts, staff.least)
    for group in staff.groups if is_late.any() else ():
        if is_late[group].any():
            places = np.isin(order, group)
            if isinstance(own := _order_of(staff, group, order[places]), Late):
                return own
            order[places] = own
    return order
