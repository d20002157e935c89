"""The log-likelihood of each observed step of a process with one state and no jumps.

In Lamperti's coordinate y = ∫dx/g the noise g is 1. There the step is taken as normal, with the mean and the
variance that the drift's slope and bend give along the way (Shoji and Ozaki, 1998). That is exact where the drift is
linear in y, as for Yamada's models and for geometric growth. Otherwise the step's skewness says how far off it is.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.formulas import points
from relgrid.kernels.simd.lanes import WIDTH

from ..formulas import fusing
from ..formulas.calculus import derivative, without_powers
from ..formulas.expressions import ZERO, Node, apply, named, substituted
from ..formulas.processes import TIME, Process
from ..formulas.programs import Stage, assemble
from ..values import Floats
from .scheme import independent_noises

_VARIANCE, _THIRD, _STEP, _EARLIEST, _END = map(
    named, ("the variance", "the third cumulant", "the step", "the earliest time", "the end")
)
_INSIDE = 1 - 1e-8  # of a step, so that a switch at its end is seen from within
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class Transitions(NamedTuple):
    """For each set of parameters and each observed step."""

    loglik: Floats
    skewness: Floats


def _noise(process: Process, state: str) -> Node:
    noises = [own[state] for own in independent_noises(process)]
    return (
        noises[0]
        if len(noises) == 1
        else apply("sqrt", functools.reduce(Node.__add__, (g * g for g in noises)))
    )


def _runge_kutta(rates: Mapping[str, Node]) -> list[Node]:
    """The classical fourth-order step. No time before the earliest is used, since a rate may have a pole at 0."""
    slopes = [dict.fromkeys(rates, ZERO)]
    for share in (0.0, 0.5, 0.5, 1.0):
        at = {name: named(name) + slopes[-1][name] * (_STEP * share) for name in rates}
        at[TIME] = apply("max", named(TIME) + _STEP * (0.5 + _INSIDE * (share - 0.5)), _EARLIEST)
        slopes.append({name: substituted(rate, at) for name, rate in rates.items()})
    _, k1, k2, k3, k4 = slopes
    return [named(name) + (k1[name] + k4[name] + (k2[name] + k3[name]) * 2) * (_STEP / 6) for name in rates]


def _distance(g: Node, state: str) -> Node:
    """∫dx/g from the state to the end, by Gauss's rule on an axis that makes it exact for a linear g."""
    x = named(state)
    growth = apply("log", substituted(g, {state: _END}) / g) + 1e-200
    distance = ZERO
    for node, weight in zip(0.5 * (1 + _NODES), 0.5 * _WEIGHTS, strict=True):
        at = x + (_END - x) * apply("expm1", growth * node) / apply("expm1", growth)
        distance += apply("exp", growth * node) * weight / substituted(g, {state: at})
    return distance * (_END - x) * growth / apply("expm1", growth)


@functools.lru_cache(16)
def _programs(process: Process) -> tuple[Floats, Floats, Floats]:
    """The programs for the start and its noise, for a step, and for the density. All take the same inputs."""
    ((state, drift),) = process.drifts.items()
    g = _noise(process, state)
    stratonovich = drift - g * derivative(g, state) / 2
    slope = derivative(stratonovich, state) - (stratonovich * derivative(g, state) + derivative(g, TIME)) / g
    bend = g * derivative(slope, state)
    variance = _VARIANCE / (
        g * g
    )  # in y. What is carried along is that in x, which stays as it is where g jumps
    correction = g * bend * variance / 2
    rates = {
        state: stratonovich + correction,
        _VARIANCE.name: (derivative(stratonovich, state) + derivative(g, state) * correction / g)
        * _VARIANCE
        * 2
        + g * g,
        _THIRD.name: (slope * _THIRD + bend * variance * variance) * 3,
    }
    deviation = apply("sqrt", variance)
    residual = _distance(g, state) / deviation
    scale = apply("abs", substituted(g, {state: _END})) * deviation * (2 * np.pi) ** 0.5
    density = [-(residual * residual) / 2 - apply("log", scale), _THIRD / (variance * deviation)]
    start = process.starts[state]
    inputs = [*rates, TIME, _STEP.name, _EARLIEST.name, _END.name, *(p.name for p in process.parameters)]
    first, second, third = (
        assemble([], inputs, [Stage([without_powers(each) for each in outputs])], points.ENTRIES)
        for outputs in ([start, substituted(g, {state: start})], _runge_kutta(rates), density)
    )
    return first, second, third


class _Batch:
    """The inputs of the programs, with a column for each set of parameters and each step."""

    def __init__(self, parameters: Floats, steps: int) -> None:
        self._shape = len(parameters), steps
        self._size = len(parameters) * steps
        self._inputs = np.zeros((7 + parameters.shape[1], self._size + WIDTH))
        self.rows = [row[: self._size].reshape(self._shape) for row in self._inputs]
        for row, values in zip(self.rows[7:], parameters.T, strict=True):
            row[:] = values[:, None]

    def run(self, program: Floats, outputs: int) -> Floats:
        out = np.empty((outputs, self._size + WIDTH))
        fusing.expect(program, self._size)
        points.tabulate(program, self._inputs, self._size, out)
        return out[:, : self._size].reshape(outputs, *self._shape)


def start_of(process: Process, parameters: Floats) -> Floats:
    """[the state | its noise, set of parameters], at the start. The noise is that at the time 1."""
    batch = _Batch(parameters, 1)
    batch.rows[3][:] = 1.0
    return batch.run(_programs(process)[0], 2)[..., 0]


def transitions(
    process: Process,
    parameters: Floats,
    times: Floats,
    counts: Floats,
    substeps: int,
    switches: Sequence[float] = (),
) -> Transitions:
    """For each row of parameters: the steps between rising times, by which the state has risen by `counts`.

    `switches` are the times at which a coefficient jumps or bends.
    """
    _, stepping, density = _programs(process)
    states = start_of(process, parameters)[0][:, None] + counts
    batch = _Batch(parameters, len(times) - 1)
    x, variance, third, time, step, earliest, end = batch.rows[:7]
    x[:], end[:] = states[:, :-1], states[:, 1:]
    # The substeps after time 0 start short.
    shares = np.linspace(0, 1, substeps + 1)[:, None] ** np.where(times[:-1] == 0, 3, 1)
    nodes = times[:-1] + shares * np.diff(times)
    earliest[:] = (nodes[1] - nodes[0]) / 16
    nodes = np.sort(np.vstack([nodes, *(np.clip(each, times[:-1], times[1:]) for each in switches)]), axis=0)
    for time[:], step[:] in zip(nodes, np.diff(nodes, axis=0), strict=False):
        x[:], variance[:], third[:] = batch.run(stepping, 3)
    time[:] = times[:-1] + _INSIDE * np.diff(times)
    return Transitions(*batch.run(density, 2))
