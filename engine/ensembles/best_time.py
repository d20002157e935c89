"""The time at which an ensemble's objective is least, with the error of that."""

import numpy as np

from ..results.formatting import about
from ..results.result import Diagnostic
from ..values import Floats, Ints, Numbers
from .ensemble import Variables
from .plan import SimulationPlan

VARIABLES: Variables = {
    "objective": ("time",),
    **dict.fromkeys(("best_time", "best_time_error", "best_value", "best_value_error"), ()),
}
_DRAWS = 400
_FEWEST_IN_A_TAIL = 160  # paths, so ten in each replicate


def _least(times: Floats, curves: Floats) -> tuple[Floats, Floats, Ints]:
    """Each curve's best time and least value, from the parabola through its least point; and that parabola's middle."""
    rows, lowest = np.arange(len(curves)), curves.argmin(axis=1)
    middle = np.clip(lowest, 1, len(times) - 2)
    (t0, t1, t2), (c0, c1, c2) = times[middle + np.c_[-1:2]], curves[rows, middle + np.c_[-1:2]]
    early, late = (c1 - c0) / (t1 - t0), (c2 - c1) / (t2 - t1)
    bend = (late - early) / (t2 - t0)
    vertex = np.clip(0.5 * (t0 + t1 - early / bend), t0, t2)
    is_valley = (bend > 0) & np.isfinite(bend)
    value = c0 + (vertex - t0) * (early + bend * (vertex - t1))
    return (
        np.where(is_valley, vertex, times[lowest]),
        np.where(is_valley, value, curves[rows, lowest]),
        middle,
    )


def _between_the_times(times: Floats, curve: Floats, middle: int, best: float) -> tuple[float, float]:
    """The errors of the best time and of its value that come from the parabola, judged by its two neighbours."""
    if best in (times[0], times[-1]):
        return 0.0, 0.0
    slopes = np.diff(curve) / np.diff(times)
    bends = np.diff(slopes) / (times[2:] - times[:-2])
    thirds = (np.diff(bends) / (times[3:] - times[:-3]))[max(middle - 2, 0) : middle]
    third = abs(thirds).max() if len(thirds) else np.inf
    first, second, last = best - times[middle - 1 : middle + 2]
    bend, half_gap = bends[middle - 1], 0.25 * (first - last)
    shift = third * abs(first * second + second * last + last * first) / (2 * bend)
    shift = np.fmin(shift, half_gap)
    rise = np.fmin(third * abs(first * second * last), bend * half_gap**2) + bend * shift**2
    return float(shift), float(rise) if np.isfinite(rise) else 0.0


def _diagnostics(plan: SimulationPlan, best: float) -> list[Diagnostic]:
    objective, diagnostics = plan.objective, []
    assert objective
    if best in (plan.times[0], plan.times[-1]):
        end, side = ("last", "later") if best == plan.times[-1] else ("first", "earlier")
        advice = f" The best time may be {side}: widen the times." if best else ""
        text = f"Of the times given, {objective.words} is least at the {end}, {about(best)}.{advice}"
        diagnostics.append(Diagnostic("best-on-bound", text))
    if (
        objective.measure != "mean"
        and plan.paths * min(objective.below, 1 - objective.below) < _FEWEST_IN_A_TAIL
    ):
        text = f"Too few paths lie beyond {objective.words} for the best time or its error to hold. Use more paths."
        diagnostics.append(Diagnostic("thin-tail", text))
    return diagnostics


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def best_time(
    plan: SimulationPlan, curve: Floats, replicates: Floats, bias: Numbers = 0.0
) -> tuple[dict[str, Floats], list[Diagnostic]]:
    """The VARIABLES, from the objective at each time, each replicate's own estimate of it, and the step's bias in it.

    The curve is disturbed as the replicates differ, again and again, and the errors are how far its minimum moves. So
    they also hold where two valleys are about as deep. They include the bias, and the gaps between the times.
    """
    if np.isnan(curve).any():
        return {name: np.array(np.nan) for name in VARIABLES} | {"objective": curve}, []
    times, kept = np.unique(plan.times, return_index=True)
    count = len(replicates)
    deviations = np.nan_to_num(replicates - replicates.mean(axis=0), nan=0, posinf=0, neginf=0)
    weights = np.random.default_rng(0).standard_normal((_DRAWS // 2, count)) / np.sqrt(count * (count - 3))
    disturbances = np.einsum("dr,rt->dt", weights, deviations)
    curves = np.vstack([curve, curve - np.nan_to_num(bias), curve + disturbances, curve - disturbances])
    best, least, middles = _least(times, curves[:, kept])
    statistics = {"objective": curve}
    gaps = _between_the_times(times, curve[kept], middles[0], best[0])
    for name, (own, unbiased, *drawn), gap in zip(
        ("best_time", "best_value"), (best, least), gaps, strict=True
    ):
        square = np.mean(np.square(drawn - own)) + (unbiased - own) ** 2 + gap**2
        statistics |= {name: np.array(own), f"{name}_error": np.array(np.sqrt(square))}
    return statistics, _diagnostics(plan, float(best[0]))
