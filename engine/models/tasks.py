"""Runs the kernels of `kernels/costs/` under any curves. Terms go by the names of the functions' parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from relgrid.kernels.costs import decisions, driver, expected, optimum, piecewise, scanning, terms
from relgrid.kernels.growth.table import CURVE_LINKS

from ..threads import for_each
from ..values import Floats, Numbers
from .curves import Curves, Search

_TASKS = {
    "costs": expected.costs,
    "marginal_cost": expected.marginal_cost,
    "release": decisions.release,
    "warranty": decisions.warranty,
}
_SEARCHES = {
    "peak": (optimum.optimum, decisions.floor_time),
    "knots": (piecewise.optimum, piecewise.floor_time),
    "scan": (scanning.optimum, scanning.floor_time),
}
_SYNONYMS = {
    "team_cost": "test_cost",
    "t": "time",
    "period": "time",
    "cost": "maker_cost",
    "marginal_cost": "maker_cost",
}
_DEFAULTS = dict(enumerate(terms.DEFAULTS.values()))
_PIECE = 2**12  # points that pay for a thread; without one peak, a sixteenth as many


def _slot(name: str) -> int:
    return terms.SLOTS[_SYNONYMS.get(name, name)]


def plan(
    task: str,
    links: Sequence[float],
    fixed: Mapping[str, Numbers],
    inputs: Sequence[str],
    outputs: Sequence[str],
    search: Search = "peak",
) -> Floats:
    """The vector that tells `kernels/costs/driver.py` what to run. Only the kernels that it needs are compiled.

    `fixed` terms are the same at every point, and `inputs` vary. It holds addresses, so it serves this process only.
    """
    deciding, floored = task in ("release", "warranty"), "min_reliability" in (*fixed, *inputs)
    best, floor = _SEARCHES[search]
    called = (
        (floor if task == "floor_time" else _TASKS[task], True),
        (expected.costs, deciding),
        (best, deciding),
        (floor, floored),
    )
    addresses = [kernel.address if needed else 0 for kernel, needed in called]
    values = _DEFAULTS | {_slot(name): value for name, value in fixed.items()}
    return np.array(
        [*links, *addresses, *values.values(), len(inputs), len(outputs), *map(_slot, (*inputs, *outputs))]
    )


def plan_under(task: str, state: Floats, inputs: Sequence[str], outputs: Sequence[str]) -> Floats:
    """A `plan` for points that all have the curve with this state."""
    curve = Curves(state[None])
    links, (kind,) = curve.linked(True)
    (search,) = curve.by_search()
    return np.append(plan(task, links[kind], {"low": curve.earliest.item()}, inputs, outputs, search), state)


def run(
    task: str, curves: Curves, given: Mapping[str, Numbers], outputs: Sequence[str], threads: int | None = 1
) -> Floats:
    """Run a task under each curve, and return its outputs as [output, curve, column].

    Each value of `given` has a row per curve, or broadcasts to that.
    """
    varied = {name: value for name, value in given.items() if np.ndim(value)}
    shape = np.broadcast(curves.horizon, *varied.values()).shape
    inputs, out = np.empty((len(varied), *shape)), np.empty((len(outputs), *shape))
    if not out.size:
        return out
    for row, value in zip(inputs, varied.values(), strict=True):
        row[...] = value
    fixed = {name: value for name, value in given.items() if name not in varied}
    linked = curves.linked(True)
    flat = (inputs.reshape(len(varied), out[0].size), out.reshape(len(outputs), -1))
    step = _PIECE // shape[1] + 1

    pieces = []
    for search, rows in curves.by_search().items():
        own_plan = plan(task, [0.0] * CURVE_LINKS, fixed, list(varied), outputs, search)
        size = step if search == "peak" else step // 16 + 1
        pieces += [(own_plan, rows[first : first + size]) for first in range(0, len(rows), size)]
    for_each(
        lambda piece: driver.over_states(piece[0], *linked, curves.states, piece[1], *flat),
        pieces,
        threads,
    )
    return out


def floor_time(curves: Curves, reliability: Numbers, mission: Numbers) -> Floats:
    """The time from which a mission passes without failure with at least this probability, for good."""
    return run("floor_time", curves, {"min_reliability": reliability, "mission": mission}, ["floor_time"])[0]
