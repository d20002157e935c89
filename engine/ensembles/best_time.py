"""The time at which an ensemble's objective is least, with the error of that."""

from typing import NamedTuple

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
_UNEVEN = 2.5  # the ratio of neighbouring curvatures that is taken for a kink
_SMOOTH = 0.3  # of a gap between the times: the most that a minimum may rest on more than a parabola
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


class _Minimum(NamedTuple):
    """A minimum, with the errors that come from the gaps between the times."""

    time: float
    value: float
    time_error: float = 0.0
    value_error: float = 0.0
    is_smooth: bool = True


def _at_the_least_time(times: Floats, curve: Floats) -> _Minimum:
    """The minimum where no parabola fits, as at a kink. A convex curve lies above the extensions of its chords."""
    lowest, slopes, gaps = int(curve.argmin()), np.diff(curve) / np.diff(times), np.diff(times)
    sides = [k for k in (lowest - 1, lowest) if 0 <= k < len(gaps)]
    falls = []
    for k in sides:
        places = np.linspace(times[k], times[k + 1], 33)
        chords = [curve[j] + slopes[j] * (places - times[j]) for j in (k - 1, k + 1) if 0 <= j < len(gaps)]
        falls.append(curve[lowest] - np.fmax.reduce(chords).min())
    return _Minimum(
        times[lowest], curve[lowest], gaps[sides].max() / 3**0.5, np.fmax.reduce([0, *falls]) / 3**0.5, False
    )


def _refined(times: Floats, curve: Floats, middle: int, best: float, least: float) -> _Minimum:
    """The parabola's minimum, moved by the cubics through a time more on each side. Their difference is its error."""
    if best in (times[0], times[-1]):
        return _Minimum(best, least)
    slopes = np.diff(curve) / np.diff(times)
    bends = np.diff(slopes) / (times[2:] - times[:-2])
    thirds = (np.diff(bends) / (times[3:] - times[:-3]))[max(middle - 2, 0) : middle]
    near = bends[max(middle - 3, 0) : middle + 2]
    if not (len(thirds) and (abs(np.log(near[1:] / near[:-1])) < np.log(_UNEVEN)).all()):
        return _at_the_least_time(times, curve)
    third, doubt = thirds.mean(), np.ptp(thirds) if len(thirds) > 1 else 2 * abs(thirds[0])
    first, second, last = best - times[middle - 1 : middle + 2]
    bend, gap = bends[middle - 1], max(first - second, second - last)
    move = -third * (first * second + second * last + last * first) / (2 * bend)
    error = (doubt + 0.5 * abs(third)) * gap**2 / (2 * bend)
    if not abs(move) + error < _SMOOTH * gap:
        return _at_the_least_time(times, curve)
    value = least + third * first * second * last - bend * move**2
    return _Minimum(
        np.clip(best + move, times[0], times[-1]),
        value,
        error + move**2 / gap,
        0.4 * doubt * gap**3 + bend * error**2,
    )


def _diagnostics(plan: SimulationPlan, times: Floats, best: float) -> list[Diagnostic]:
    objective, diagnostics = plan.objective, []
    assert objective
    if best in (times[0], times[-1]):
        end, side = ("last", "later") if best == times[-1] else ("first", "earlier")
        advice = f" The best time may be {side}: extend the range of times." if best else ""
        text = f"Of the times given, {objective.words} is least at the {end}, {about(best)}.{advice}"
        diagnostics.append(Diagnostic("best-on-bound", text))
    if (
        objective.measure != "mean"
        and plan.paths * min(objective.below, 1 - objective.below) < _FEWEST_IN_A_TAIL
    ):
        text = (
            f"Too few paths lie beyond {objective.words} to trust the best time or its error. Use more paths."
        )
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
    times, kept = np.unique(plan.times, return_index=True)
    if times[0] == 0 and np.isnan(curve[0]) and len(times) > 3:  # as for a cost per unit of time
        times, kept = times[1:], kept[1:]
    if np.isnan(curve[kept]).any():
        return {name: np.array(np.nan) for name in VARIABLES} | {"objective": curve}, []
    count = len(replicates)
    deviations = np.nan_to_num(replicates - replicates.mean(axis=0), nan=0, posinf=0, neginf=0)
    weights = np.random.default_rng(0).standard_normal((_DRAWS // 2, count)) / np.sqrt(count * (count - 3))
    disturbances = np.einsum("dr,rt->dt", weights, deviations)
    curves = np.vstack([curve, curve - np.nan_to_num(bias), curve + disturbances, curve - disturbances])
    best, least, middles = _least(times, curves[:, kept])
    noises = [
        np.sqrt(np.mean(np.square(drawn - own)) + (unbiased - own) ** 2)
        for own, unbiased, *drawn in (best, least)
    ]
    minimum = _refined(times, curve[kept], middles[0], best[0], least[0])
    statistics = {
        "best_time": minimum.time,
        "best_time_error": np.hypot(noises[0], minimum.time_error),
        "best_value": minimum.value,
        "best_value_error": np.hypot(noises[1], minimum.value_error),
    }
    diagnostics = _diagnostics(plan, times, float(minimum.time))
    if not minimum.is_smooth and minimum.time_error > 3 * noises[0] and minimum.value_error > 3 * noises[1]:
        text = f"The objective is not smooth over the times around {about(float(minimum.time))}, so the best"
        diagnostics.append(
            Diagnostic(
                "coarse-times",
                f"{text} time is only the best of the times given. Give more closely spaced times there.",
            )
        )
    return {name: np.array(value) for name, value in statistics.items()} | {"objective": curve}, diagnostics
