"""Checks of optimality: a best time is compared with a few dozen other allowed ones, none of which may cost less."""

from collections.abc import Mapping

import numpy as np

from ..costs.cost import Cost
from ..models.curves import Curves
from ..results.formatting import about
from ..results.result import Diagnostic
from ..values import Floats, Mask, Numbers

_COST_ROUNDING = 1e-7  # of a cost, which is computed to eight digits
_BESIDE_THE_BEST = np.array([0.5, 0.9, 0.99, 1.01, 1.1, 2])  # multiples of the best time
_OF_NOW = 2.0 ** np.arange(-6, 7)  # multiples of the span observed


def exceeds(cost: Numbers, other: Numbers) -> Mask:
    """Whether a cost is above another by more than rounding explains."""
    with np.errstate(invalid="ignore"):
        return np.asarray(cost > other + _COST_ROUNDING * np.abs(other))


def rivals_of(best: float, now: float, low: float = 0.0, high: float = np.inf) -> Floats:
    """The best time, and after it: the ends, times beside the best, and multiples of now."""
    others = np.clip(np.concatenate([[low, high], best * _BESIDE_THE_BEST, now * _OF_NOW]), low, high)
    return np.append(best, np.unique(others[np.isfinite(others)]))


def beaten(times: Floats, costs: Floats, what: str) -> list[Diagnostic]:
    """A diagnostic if the first of these times costs more than another."""
    if not (cheaper := exceeds(costs[0], costs)).any():
        return []
    rival = np.flatnonzero(cheaper)[costs[cheaper].argmin()]
    text = (
        f"The search gave {about(times[0])} as the best {what}, but {about(times[rival])} costs less, so the answer "
        "is withheld. Try another model."
    )
    return [Diagnostic("inconsistent", text)]


def check_release(cost: Cost, now: float, curve: Curves, values: Mapping[str, float]) -> list[Diagnostic]:
    """Check a release's best time of all, and its best from now on. Returns a diagnostic if one fails."""
    earliest = max(values.get("floor_time", 0.0), curve.earliest[0, 0])
    searches = {(values["time"], earliest), (now + values["more_testing"], max(now, earliest))}
    for best, low in sorted(searches) if np.isfinite(values["time"] + values["more_testing"]) else ():
        times = rivals_of(best, now, low)
        costs = (cost.total if np.isfinite(values["cost"]) else cost.excess)(curve, times)[0]
        if objections := beaten(times, costs, "time"):
            return objections
    return []


def check_warranty(cost: Cost, now: float, curve: Curves, values: Mapping[str, float]) -> list[Diagnostic]:
    """Check a free period against others that keep the user's cap. Returns a diagnostic if it fails."""
    if not np.isfinite(values["period"]):
        return []
    start, end = float(cost.terms.beginning), float(cost.terms.lifecycle)
    periods = rivals_of(values["period"], now, 0.0, end - start)
    makers, users = cost.shares(curve, np.minimum(start + periods, end))[:, 0]
    makers[1:][users[1:] > cost.terms.user_cap] = np.inf
    return beaten(periods, makers, "free period")
