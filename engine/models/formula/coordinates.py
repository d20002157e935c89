"""What the fitter needs of a curve that is a formula: coordinates without bounds, derivatives in them, and starts.

Starts are drawn for a span of 1 and one failure. To move them to other data, the formula is asked how its parameters
must change to keep the same curve when time, or the count, is measured in another unit.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.growth import formula_fit, formula_likelihood

from ...formulas.calculus import lowered
from ...formulas.declarations import bounds_of
from ...formulas.equations import TIME, Equations
from ...formulas.expressions import Node, apply, named, number, substituted
from ...formulas.programs import EIGHT_DIGITS_OF_ITS_EXP, Stage, Tolerance
from ...formulas.rounding import rounding_error
from ...formulas.solved_programs import Solving, assemble_solved, rough_values
from ...values import Floats, Mask

if TYPE_CHECKING:
    from .formula_model import Curve

_LOG_SPAN = named("ln span")
_START = named("the start", 1)
_MEAN = Tolerance(1e-10, 1e-300)  # differences of means must still have their digits
_MASS = Tolerance(1e-9, 1e-300)
_MOST_LIMBS = 24
_SPREADS = (0.8, 1.5, 3.0)  # of the starts, in turn
_TIMES = np.geomspace(1e-3, 10, 10)
_LATE_TIMES = np.array([1e3, 1e6, 1e11])  # a factor must be one beyond any time that the formula names
_GUESSED = 8  # every such start takes its powers of the span at random, for formulas that have their own unit of time
_SHORTEST = 9.0  # in ln of the span
_FIRST_SHARE = 1e-6  # of the span: the first step of a solution, where a long one could pass over a peak
_SAMPLE = 256  # starts that settle what all have in common


def _least_squares(columns: Floats, target: Floats, usual: Floats) -> Floats:
    """For each start, the least-squares weights of its columns. Where they leave a choice, the nearest to `usual`."""
    across = columns.swapaxes(1, 2)
    normal = across @ columns
    normal += (1e-10 * np.trace(normal, axis1=1, axis2=2) + 1e-12)[:, None, None] * np.eye(len(usual))
    return usual + np.linalg.solve(normal, across @ (target - columns @ usual)[..., None])[..., 0]


def _median(values: Floats) -> Floats:
    return np.sort(values, axis=0)[len(values) // 2]


def _doubts(equations: Equations, mean: Node) -> dict[int, Node]:
    """Where a solution has too few digits for a likelihood: in a tiny mean at the end, and in a tiny intensity."""
    is_last = apply("le", _LOG_SPAN - 1e-12, apply("log", TIME))
    of_mean = is_last * (equations.least_value(mean) * 1e8 - apply("abs", mean))
    of_rate = equations.noise_in_rate(mean) * 1e3 - apply("abs", equations.rate(mean))
    return {
        formula_likelihood.ROUGH_END: of_mean,
        formula_likelihood.MEAN_SLOPES: of_mean,
        formula_likelihood.LOG_RATE_SLOPES: of_rate,
    }


@dataclass(frozen=True)
class Coordinates:
    """The unbounded coordinates in which a formula is fitted. `low` and `high` are its parameters' bounds."""

    curve: "Curve"
    low: Floats
    high: Floats
    starts: Floats
    """The starting points, as `kernels/growth/formula_fit.py` describes."""
    factor: Floats
    """The direction in the coordinates that multiplies the mean."""
    is_exact_factor: bool
    """Whether it does so exactly."""
    powers: Floats
    """For a parameter without bounds: the power of the span that is its unit."""
    shifts: Floats
    """For such a parameter: how it moves with the span's logarithm."""

    @cached_property
    def _parameters(self) -> dict[str | Node, Node]:
        """Each parameter as a formula in its coordinate."""
        formulas: dict[str | Node, Node] = {}
        for name, low, high, power, shift in zip(
            self.curve.names, self.low, self.high, self.powers, self.shifts, strict=True
        ):
            x = named(name)
            if math.isfinite(high - low):
                formulas[name] = number(low) + number(high - low) * apply(
                    "exp", -apply("log1p", apply("exp", -x))
                )
            elif math.isfinite(low) or math.isfinite(high):
                formulas[name] = (
                    number(low) + apply("exp", x) if math.isfinite(low) else number(high) - apply("exp", x)
                )
            else:
                sinh = (apply("expm1", x) - apply("expm1", -x)) / 2
                formulas[name] = _LOG_SPAN * shift + apply("exp", _LOG_SPAN * power) * sinh
        return formulas

    @cached_property
    def program(self) -> Floats:
        """The program of the likelihood, in the stages that `kernels/growth/formula_likelihood.py` lists."""
        names = self.curve.names

        def in_coordinates(root: Node) -> Node:
            return substituted(root, self._parameters)

        equations = self.curve.equations.each(in_coordinates)
        mean, log_rate = in_coordinates(self.curve.expression), in_coordinates(self.curve.log_intensity)
        means, rates = (
            [root, *(equations.by_parameter(root, name) for name in names)] for root in (mean, log_rate)
        )
        masses = [each - substituted(each, {TIME.name: _START}) for each in means]
        stages = [Stage([*means, rounding_error(*lowered([mean]))]), Stage([mean]), Stage(means)]
        guaranteed = ([mean], _MEAN), (means, _MEAN), (rates, EIGHT_DIGITS_OF_ITS_EXP), (masses, _MASS)
        stages += [Stage(outputs, [tolerance], _MOST_LIMBS) for outputs, tolerance in guaranteed]
        varying: list[str | Node] = [TIME.name, apply("log", TIME), _START.name]
        doubts = _doubts(equations, mean) if equations else {}
        first_share = _FIRST_SHARE if equations.may_hide_a_peak else 1.0
        solving = Solving(names, _LOG_SPAN.name, first_share, formula_likelihood.ROUGH_MEAN_SLOPES, doubts)
        uniform = [*names, _LOG_SPAN.name]
        return assemble_solved(equations, uniform, varying, stages, formula_likelihood.ENTRIES, solving)

    def centres(self, spans: Floats, faults: Floats) -> Floats:
        """The middle of the starts, with a row for each data set."""
        start, power = self._middle
        return start + np.outer(np.log(spans), power) + np.outer(np.log(faults), self.factor)

    @cached_property
    def _middle(self) -> Floats:
        return _median(self.starts.T[::4]).reshape(-1, 2).T

    def parameters(self, x: Floats, spans: Floats) -> Floats:
        """The parameters at the coordinates x. Both have a row for each data set."""
        with np.errstate(all="ignore"):
            values = np.where(np.isfinite(self.low), self.low + np.exp(x), self.high - np.exp(x))
            if np.isfinite(width := self.high - self.low).any():
                values = np.where(np.isfinite(width), self.low + width / (1 + np.exp(-x)), values)
            if (free := np.isinf(self.low) & np.isinf(self.high)).any():
                real = np.log(spans[:, None]) * self.shifts + spans[:, None] ** self.powers * np.sinh(x)
                values = np.where(free, real, values)
        return values

    def representable(self, x: Floats, spans: Floats) -> Floats:
        """The nearest coordinates whose parameters are numbers of float64, strictly within their bounds."""
        low = np.where(self.low == 0, 1e-300, np.maximum(np.nextafter(self.low, np.inf), -1e300))
        high = np.where(self.high == 0, -1e-300, np.minimum(np.nextafter(self.high, -np.inf), 1e300))
        return self.of(np.clip(self.parameters(x, spans), low, high), spans)

    def of(self, parameters: Floats, spans: Floats) -> Floats:
        """The coordinates of these parameters: the inverse of `parameters`."""
        with np.errstate(all="ignore"):
            above, below = np.log(parameters - self.low), np.log(self.high - parameters)
            real = np.arcsinh(
                (parameters - np.log(spans[:, None]) * self.shifts) / spans[:, None] ** self.powers
            )
            bounded = np.where(np.isfinite(self.high), above - below, above)
        return np.where(np.isfinite(self.low), bounded, np.where(np.isfinite(self.high), below, real))


def _sensitivities(
    curve: "Curve", values: Floats, moves: Floats, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """By start and time: how ln m changes with each parameter's move and with ln t, and 1 where that is known."""
    equations = curve.equations
    roots = [curve.expression, equations.rate(curve.expression)]
    roots += [equations.by_parameter(curve.expression, name) for name in curve.names]
    mean, rate, *slopes = rough_values(equations, roots, times, dict(zip(curve.names, values.T, strict=True)))
    with np.errstate(all="ignore"):
        columns = np.stack(slopes, axis=-1) * moves[:, None] / mean[..., None]
        pace = rate * times / mean
        known = (abs(columns).sum(axis=-1) + abs(pace) < 1e6) & (abs(mean) > 1e-9)
    return np.where(known[..., None], columns, 0.0), np.where(known, pace, 0.0), known * 1.0


def _factor_direction(columns: Floats, known: Floats, unlimited: Mask) -> tuple[Floats, bool]:
    """The move of the coordinates that adds 1 to ln m at all times, and whether it does so exactly."""
    count = columns.shape[-1]
    direction = _median(_least_squares(columns, known, np.zeros(count)))
    for candidate in (*np.eye(count), direction.round(), (2 * direction).round() / 2):
        if known.any() and np.mean(abs(columns @ candidate - known) > 1e-6) < 0.002:
            return candidate, not candidate[~unlimited].any()
    return direction, False


@functools.lru_cache(64)
def coordinates_of(curve: "Curve") -> Coordinates:
    """The coordinates of a curve, with starting points that are the same in every process."""
    low, high = np.array([bounds_of(p) for p in curve.parameters]).T
    count = len(curve.names)
    random = np.random.default_rng(0)
    turns = np.arange(formula_fit.STARTS)[:, None]
    z = random.standard_normal((len(turns), count)) * np.take(_SPREADS, turns % len(_SPREADS))
    # A bound far from 0 is in the user's own unit of time, so these values keep to none.
    width = high - low
    is_real = np.isinf(low) & np.isinf(high)
    falls = np.isinf(low) & np.isfinite(high)
    edge = np.asarray(np.where(falls, high, low), float)
    moves = np.where(
        is_real,
        np.sinh(z),
        np.where(falls, -1, 1) * np.exp(z) / (1 + (width <= 1) * np.exp(z)) * np.minimum(width, 1),
    )
    values = np.where(abs(edge) <= 1, edge, 0.0) + moves

    columns, _, known = _sensitivities(
        curve, values[:_SAMPLE], moves[:_SAMPLE], np.append(_TIMES, _LATE_TIMES)
    )
    factor, is_exact = _factor_direction(columns, known, (low == 0) & (high == math.inf))
    columns, pace, _ = _sensitivities(curve, values, moves, _TIMES)
    usual = _median(_least_squares(columns[:_SAMPLE], -pace[:_SAMPLE], np.zeros(count)))
    powers = np.clip(_least_squares(columns, -pace, usual), -30, 30)

    by_shift = is_real & (_median(abs(powers - usual)) > 0.05)
    shifts = np.where(by_shift, _median(powers * moves).round(2), 0.0)
    guessed = usual + random.choice([-2, -1, -1, 0, 0, 0, 1], z.shape)
    powers = np.where(is_real, 0.0, np.where(turns % _GUESSED == _GUESSED - 1, guessed, powers))
    # A part of a curve may be over early, so in half of the starts a rate or a time may suit a far shorter span.
    z = (
        z
        - usual
        * (turns % 4 >= 2)
        * random.integers(0, 2, z.shape)
        * random.uniform(0, _SHORTEST, z.shape)
        * ~is_real
    )
    # Between two bounds, every other start is spread over the range instead.
    spread = np.isfinite(width) & ((turns % 2 == 1) | (low < -1))
    z = np.where(np.isfinite(width) & ~spread, z - np.log(np.maximum(width, 1)), z)
    starts = np.stack([z, np.where(spread, 0.0, powers)], axis=-1).reshape(len(z), -1).T.copy()
    return Coordinates(
        curve, low, high, starts, factor, is_exact, np.where(is_real & ~by_shift, usual.round(2), 0.0), shifts
    )
