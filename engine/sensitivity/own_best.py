"""Each scenario's own best choice, which lies between the choices that are priced.

From the best of those, each round tries the neighbours at half of the last distance, and the lowest point of a
quadratic through them. The first finds a kink, and the second follows a narrow valley.
"""

import itertools

import numpy as np

from ..values import Floats, Ints
from .choices import Choices
from .inputs import Columns
from .uncertain_function import UncertainFunction

_ROUNDS = 10
_ROUNDING = 1e-15  # of a cost


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def _newton_step(costs: Floats) -> Floats:
    """From costs on a stencil of three points along each variable, and for each scenario. The step is in its units."""
    if costs.ndim == 2:
        return ((costs[0] - costs[2]) / (2 * (costs[0] + costs[2] - 2 * costs[1])))[None]
    scale = np.abs(costs - costs[1, 1]).max(axis=(0, 1))
    rises = (costs - costs[1, 1]) / scale
    lines = np.array([rises[:, 1], rises[1]])
    slopes, bends = (lines[:, 2] - lines[:, 0]) / 2, lines[:, 2] + lines[:, 0]
    bends[(bends == 0) & (slopes == 0)] = 1  # a variable that stays
    twist = (rises[0, 0] + rises[2, 2] - rises[0, 2] - rises[2, 0]) / 4
    return (twist * slopes[::-1] - bends[::-1] * slopes) / (bends[0] * bends[1] - twist * twist)


def own_best(
    function: UncertainFunction, choices: Choices, scenarios: Columns, best: Ints, least: Floats
) -> tuple[Floats, Floats]:
    """A row for each variable, and the cost there. `best` is each scenario's choice, and `least` its cost or NaN."""
    decision = choices.decision
    at, reach = choices.points[:, best], choices.reaches[:, best]
    if not reach.any():
        return at, least
    low, high = np.array([(variable.low, variable.high) for variable in decision.variables]).T[..., None]
    if not choices.allowed.all():
        low, high = np.maximum(low, at - reach), np.minimum(high, at + reach)
    is_whole = np.array([[variable.is_whole] for variable in decision.variables])
    output = function.outputs.index(decision.output)
    least = least.copy()

    def tried(points: Floats) -> Floats:
        points = np.clip(np.where(is_whole, points.round(), points), low, high)
        costs = function(scenarios | dict(zip(decision.names, points, strict=True)))[output]
        is_better = np.isfinite(costs) & (costs < least - _ROUNDING * np.abs(least))
        np.copyto(at, points, where=is_better)
        np.copyto(least, costs, where=is_better)
        return costs

    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=len(at))))[..., None]
    for _ in range(_ROUNDS):
        start, centre, reach = at.copy(), least.copy(), reach / 2
        costs = np.array([tried(start + offset * reach) if offset.any() else centre for offset in offsets])
        step = _newton_step(costs.reshape(*[3] * len(at), -1))
        tried(start + np.nan_to_num(step, posinf=0, neginf=0) * reach)
    return at, least
