"""Whether a history's failure rate is falling or rising at its end, judged on the data alone.

The drifting model cannot say: its prior expects every rate to fall in the end, as most real ones did. So the binned
counts are fitted with a logarithm of the rate that is a straight line, or two that meet at a bend. Each such shape is
weighted by its evidence, and gives a probability that the last slope is below 0. Time is in spans.
"""

import math

import numpy as np

from relgrid.kernels.growth.layout import BINS

from ..data.failures import Failures
from ..models.drifting.drifting_model import binned
from ..results.result import Diagnostic
from ..values import Floats

FALLING, RISING, UNCLEAR = "falling", "rising", "unclear"
NO_FALL = {RISING: "The failure rate is rising", UNCLEAR: "The failure rate is not clearly falling"}
"""How a sentence begins that says why there is no date."""

_SURE_AT_THE_END = 0.9  # the probability from which the last slope gives the direction
_SURE_OVERALL = 0.95  # the same for the slope of the whole
_LEANING = {FALLING: 0.5, RISING: 0.25}  # a date is given on the first word, so it asks for more
_BENDS = np.arange(2, BINS - 3, 2) / BINS
_PRIOR = np.append(0.5, np.full(len(_BENDS), 0.5 / len(_BENDS)))  # the straight line, and then each bend
_PRECISIONS = np.diag([1e-6, 10.0**-2, 10.0**-2])  # of the level, the last slope, and the change of slope
_MOST_STEPS = 100
_SETTLED = 0.05  # a step of a log rate that ends the iteration
_LARGEST_RISE = 2.0  # of a log rate in one step


def _design() -> Floats:
    """The design matrices, as [shape, bin, coefficient]. The straight line is the shape whose bend is at the start."""
    times = (np.arange(BINS) + 0.5) / BINS
    before = np.minimum(times - np.append(0.0, _BENDS)[:, None], 0.0)
    return np.stack(np.broadcast_arrays(1.0, times - 0.5, before), axis=-1)


_DESIGN = _design()


def _poisson_regression(
    design: Floats, counts: Floats, exposures: Floats, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each shape: the likeliest coefficients, the logarithm of the rate in each bin, and the information.

    It is iteratively reweighted least squares, from a `start` for those logarithms.
    """
    turned = design.transpose(0, 2, 1)
    logs = start
    for _ in range(_MOST_STEPS):
        means = exposures * np.exp(logs)
        information = (turned * means[..., None, :]) @ design + _PRECISIONS
        coefficients = np.linalg.solve(information, turned @ (means * (logs - 1) + counts)[..., None])
        moves = (design @ coefficients)[..., 0] - logs
        logs = logs + np.minimum(moves, _LARGEST_RISE)
        if abs(moves).max() < _SETTLED:
            break
    return coefficients[..., 0].astype(float), logs, information


def _dispersion(counts: Floats, means: Floats) -> float:
    """How many times Poisson's variance the counts have around the closest shape. Real reports come in bursts."""
    freedom = len(counts) - 4
    squares = (2 * (np.sqrt(counts + 0.375) - np.sqrt(means + 0.375))) ** 2
    return max(float(squares.sum(axis=1).min()) / freedom, 1.0) if freedom > 0 else 1.0


def _chances_of_falling(bins: Floats) -> tuple[float, float]:
    """The probability that the last slope is below 0: over all shapes, and under the straight line."""
    observed = bins[BINS:] > 0
    counts = bins[:BINS][observed]
    exposures = bins[BINS:][observed]
    design = _DESIGN[:, observed]
    if len(counts) < 2 or not counts.any():
        return 0.5, 0.5
    coefficients, rates, information = _poisson_regression(
        design, counts, exposures, np.log((counts + 0.5) / exposures)
    )
    if (dispersion := _dispersion(counts, exposures * np.exp(rates))) > 1:
        counts = counts / dispersion
        exposures = exposures / dispersion
        coefficients, rates, information = _poisson_regression(design, counts, exposures, rates)
    logs = rates @ counts - np.exp(rates) @ exposures
    logs -= 0.5 * (coefficients**2 @ _PRECISIONS.diagonal() + np.linalg.slogdet(information)[1])
    weights = _PRIOR * np.exp(logs - logs.max())
    scores = coefficients[:, 1] / np.sqrt(2 * np.linalg.inv(information)[:, 1, 1])
    chances = [0.5 * math.erfc(score) for score in scores]
    return float(weights @ chances / weights.sum()), chances[0]


def direction_of(data: Failures) -> str:
    """The direction of a history's failure rate at its end: FALLING, RISING or UNCLEAR.

    It is judged on the clock of the effort, where there is one. The end of a history holds few failures, so a clear
    trend of the whole counts too, unless the end leans the other way.
    """
    late, overall = _chances_of_falling(binned([data])[1][0])
    for word, at_the_end, throughout in ((FALLING, late, overall), (RISING, 1 - late, 1 - overall)):
        if at_the_end >= _SURE_AT_THE_END or (throughout >= _SURE_OVERALL and at_the_end > _LEANING[word]):
            return word
    return UNCLEAR


def assumed_fall(direction: str, model: str) -> list[Diagnostic]:
    """The diagnostic for an answer under a model whose prior expects a fall that the history does not show."""
    if direction == FALLING:
        return []
    text = (
        f"{NO_FALL[direction]}. The model {model} assumes that every rate falls in the end, but nothing in this "
        "history shows when."
    )
    return [Diagnostic("assumed-fall", text)]
