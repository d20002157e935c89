"""Runs the kernels of `kernels/costs/` under any curves. Terms go by the names of the functions' parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from relgrid.kernels.costs import decisions, driving, expected, optimum, terms
from relgrid.kernels.growth.table import CURVE_LINKS

from ..threads import for_each
from ..values import Floats, Numbers
from .curves import Curves

_TASKS = {
    "costs": expected.costs,
    "marginal_cost": expected.marginal_cost,
    "floor_time": decisions.floor_time,
    "release": decisions.release,
    "warranty": decisions.warranty,
}
_SYNONYMS = {"team_cost": "test_cost", "t": "time", "period": "time", "cost": "maker_cost"}
_PIECE = 2**12  # points that pay for a thread


def _term(name: str) -> int:
    return getattr(terms, _SYNONYMS.get(name, name).upper())


def plan(
    task: str,
    links: Sequence[float],
    fixed: Mapping[str, Numbers],
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> Floats:
    """What `kernels/costs/driving.py` runs. It holds addresses of this process, and compiles only what is needed."""
    deciding, floored = task in ("release", "warranty"), "min_reliability" in (*fixed, *inputs)
    called = (expected.costs, deciding), (optimum.optimum, deciding), (decisions.floor_time, floored)
    addresses = [_TASKS[task].address, *(kernel.address if needed else 0 for kernel, needed in called)]
    values = terms.DEFAULTS | {_term(name): value for name, value in fixed.items()}
    return np.array(
        [*links, *addresses, *values.values(), len(inputs), len(outputs), *map(_term, (*inputs, *outputs))]
    )


def run(
    task: str, curves: Curves, given: Mapping[str, Numbers], outputs: Sequence[str], threads: int | None = 1
) -> Floats:
    """[output, curve, column]. What is given has a row per curve, or broadcasts to that."""
    varied = {name: value for name, value in given.items() if np.ndim(value)}
    shape = np.broadcast(curves.horizon, *varied.values()).shape
    inputs, out = np.empty((len(varied), *shape)), np.empty((len(outputs), *shape))
    if not out.size:
        return out
    for row, value in zip(inputs, varied.values(), strict=True):
        row[...] = value
    fixed = {name: value for name, value in given.items() if name not in varied}
    asked = plan(task, [0.0] * CURVE_LINKS, fixed, list(varied), outputs)
    families = curves.addresses(lambda family: family.logs), curves.addresses(lambda family: family.shape)
    flat, step = (
        (inputs.reshape(len(varied), out[0].size), out.reshape(len(outputs), -1)),
        _PIECE // shape[1] + 1,
    )

    def piece(first: int) -> None:
        driving.over_states(asked, *families, curves.states, curves.order[first : first + step], *flat)

    for_each(piece, range(0, len(curves), step), threads)
    return out


def floor_time(curves: Curves, reliability: Numbers, mission: Numbers) -> Floats:
    """The time from which a mission passes without failure with at least this probability, for good."""
    return run("floor_time", curves, {"min_reliability": reliability, "mission": mission}, ["floor_time"])[0]
