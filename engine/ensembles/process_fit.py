"""Fits a process whose one state is the fault count, by its transition likelihood."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.failures import Failures, refuse_uneven
from ..errors import InputError
from ..formulas.declarations import bounds_of
from ..formulas.processes import Process
from ..inference.diagnostics import in_vain, of_data
from ..models.ito.observed_path import counted
from ..parameters import check_names
from ..results.formatting import Json, about
from ..results.result import Diagnostic
from ..values import Floats, single
from .forcing import switch_times, timing_parameters
from .transitions import Transitions, start_of, transitions

_STARTS, _SEARCHES, _POLISHED = 4096, 32, 3
_POOLED_STEPS = 12  # of the data, on which the starts are ranked and searched from
_SUBSTEPS = (4, 16, 64, 256)
_SAME = 1e-3  # a difference of log-likelihoods that does not matter
_DIFFERENCE = 1e-4  # of a coordinate
_DAMPINGS = 10.0 ** np.array([-8, -4, -2, -0.5, 1, 3])
_LOOSE = 10.0  # the standard error of a coordinate that the data does not set
_ASIDE = 2.0  # each coordinate is tried so far aside, since rounding can fake a curvature far out on a ridge
_SKEWED, _MOST_SKEWED = 0.5, 3.0
_FARTHEST = 200.0  # coordinate


class ProcessFit(NamedTuple):
    """A process's maximum-likelihood parameters, and the path that they were fitted to."""

    parameters: dict[str, float]
    errors: dict[str, float]
    """Their asymptotic standard errors."""
    loglik: float
    status: str
    diagnostics: list[Diagnostic]
    times: Floats
    counts: Floats
    """The state at those times."""

    def summary(self) -> Json:
        """As JSON holds it."""
        return {name: getattr(self, name) for name in ("parameters", "errors", "loglik", "status")}


def free_parameters(process: Process, given: Collection[str]) -> list[str]:
    """The parameters to fit: those that affect the state, and have neither a value nor a default."""
    if len(process.starts) > 1 or process.jumps or not process.noises:
        cause = "several states" if len(process.starts) > 1 else "jumps" if process.jumps else "no noise"
        raise InputError(
            f"{process.name} has {cause}. "
            "A process can be fitted to data only if it has one state (the fault count), noise and no jumps."
        )
    moving = process.parameters_in(process.dynamics)
    return [
        p.name for p in process.parameters if p.name in moving and p.name not in given and p.default is None
    ]


@dataclass(frozen=True)
class _Space:
    """The coordinates of the free parameters, which have no bounds. Arrays have a row for each set."""

    process: Process
    free: list[str]
    given: Mapping[str, float]

    def _bounds(self, name: str) -> tuple[float, float]:
        parameter = next(p for p in self.process.parameters if p.name == name)
        return bounds_of(parameter) if self.process.declares_bounds else (0.0, math.inf)

    def value(self, name: str, x: Floats) -> Floats:
        """A parameter at its coordinate."""
        low, high = self._bounds(name)
        if math.isfinite(high - low):
            return low + (high - low) / (1 + np.exp(-x))
        return (
            low + np.exp(x) if low > -math.inf else high - np.exp(x) if high < math.inf else 1e-3 * np.sinh(x)
        )

    def parameters(self, x: Floats) -> Floats:
        """Every parameter of the process. One that is neither free nor given moves no state."""
        own = {name: self.value(name, column) for name, column in zip(self.free, x.T, strict=True)}
        columns = [own.get(p.name, self.given.get(p.name, p.default or 0.0)) for p in self.process.parameters]
        return np.array([np.broadcast_to(column, len(x)) for column in columns], float).T

    def starts(self, span: float, faults: float) -> Floats:
        """Each parameter is tried near 1 in every likely unit: powers of the span and of the count."""
        random, shape = np.random.default_rng(0), (_STARTS, len(self.free))
        x = random.normal(0, 1.2, shape) + math.log(span) * random.choice([-1, -1, -0.5, 0, 0, 1], shape)
        x += math.log(faults) * random.choice([-1, 0, 0, 0, 0.5, 1, 1], shape)
        for column, (low, high) in zip(x.T, map(self._bounds, self.free), strict=True):
            if math.isfinite(high - low):
                column[:] = np.where(
                    random.random(_STARTS) < 0.5, random.normal(0, 2, _STARTS), column - math.log(high - low)
                )
            elif (low, high) == (-math.inf, math.inf):
                column[:] = np.arcsinh(1e3 * np.exp(column)) * random.choice([-1, 1], _STARTS)
        return x


@dataclass(frozen=True)
class _Likelihood:
    space: _Space
    times: Floats
    counts: Floats
    substeps: int

    @cached_property
    def _switches(self) -> list[float]:
        anywhere = self.space.parameters(np.zeros((1, len(self.space.free))))[0]
        return switch_times(self.space.process, anywhere, self.times[-1]).tolist()

    def steps(self, x: Floats) -> Transitions:
        """At each row of coordinates."""
        parameters = self.space.parameters(x)
        return transitions(
            self.space.process, parameters, self.times, self.counts, self.substeps, self._switches
        )

    def holding(self, x: Floats, place: int) -> float:
        """The greatest value near one row of coordinates, with one of them held."""
        if len(self.space.free) == 1:
            return float(self(x))
        space, name = self.space, self.space.free[place]
        held = {**space.given, name: space.value(name, x[place]).item()}
        others = replace(
            self, space=_Space(space.process, [each for each in space.free if each != name], held)
        )
        # Along a ridge, the others move as far as it has.
        moves = np.vstack([np.zeros(len(x) - 1), *(size * np.eye(len(x) - 1) for size in (-_ASIDE, _ASIDE))])
        moves = np.vstack([moves, np.full((2, len(x) - 1), [[-_ASIDE], [_ASIDE]])])
        return float(others.maximise(np.delete(x, place) + moves, 60, 0.01 * _SAME)[1][0])

    def __call__(self, x: Floats) -> Floats:
        """At coordinates along the last axis. It is −∞ where a step has no density, or one far from normal."""
        flat = x.reshape(-1, x.shape[-1])
        loglik, skewness = self.steps(flat)
        terms = np.where(abs(skewness) < _MOST_SKEWED, loglik, -np.inf)
        values = terms.sum(axis=1)
        return np.where(np.isfinite(values) & (abs(flat) < _FARTHEST).all(axis=1), values, -np.inf).reshape(
            x.shape[:-1]
        )

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The gradient and minus the Hessian at each row, by central differences."""
        moves = _DIFFERENCE * np.eye(size := x.shape[1])
        rows, columns = np.triu_indices(size, 1)
        both = moves[rows] + moves[columns]
        values = self(x[:, None] + np.vstack([np.zeros(size), moves, both, -moves, -both]))
        up, down = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        bends = -(up + down) / _DIFFERENCE**2
        matrix = bends[:, :size, None] * np.eye(size)
        matrix[:, rows, columns] = matrix[:, columns, rows] = 0.5 * (
            bends[:, size:] - bends[:, rows] - bends[:, columns]
        )
        gradient = (up - down)[:, :size] / (2 * _DIFFERENCE)
        return np.nan_to_num(gradient, posinf=0, neginf=0), np.nan_to_num(matrix, posinf=0, neginf=0)

    def maximise(self, x: Floats, steps: int, tolerance: float) -> tuple[Floats, Floats, Floats]:
        """Damped Newton steps from each row at once. Returns the rows, their values and last gains, best first."""
        x, values, gains = x.copy(), self(x), np.full(len(x), np.inf)
        for _ in range(steps):
            if not len(rows := np.flatnonzero((gains > tolerance) & (values > -np.inf))):
                break
            gradient, matrix = self.slopes(x[rows])
            bends, axes = np.linalg.eigh(matrix)
            damping = _DAMPINGS[:, None] * np.linalg.norm(gradient, axis=1)[:, None, None] + 1e-12
            along = np.einsum("rij,ri->rj", axes, gradient)[:, None] / (abs(bends)[:, None] + damping)
            moves = np.einsum("rij,rdj->rdi", axes, along)
            moves /= np.maximum(abs(moves).max(axis=-1, keepdims=True) / 3, 1)
            trials = x[rows, None] + np.concatenate([moves, 0.1 * moves[:, 2:], 0.001 * moves[:, 4:]], axis=1)
            tried = self(trials)
            best = np.arange(len(rows)), tried.argmax(axis=1)
            gains[rows] = tried[best] - values[rows]
            x[rows] = np.where(gains[rows, None] > 0, trials[best], x[rows])
            values[rows] = np.maximum(tried[best], values[rows])
        order = np.argsort(-values, kind="stable")
        return x[order], values[order], gains[order]


def _search(space: _Space, times: Floats, counts: Floats) -> tuple[_Likelihood, Floats, bool]:
    """The likelihood with enough substeps, its maximum, and whether the search has settled."""
    pooled = np.unique(np.linspace(0, len(times) - 1, _POOLED_STEPS + 1).round().astype(int))
    rough = _Likelihood(space, times[pooled], counts[pooled], _SUBSTEPS[0])
    x = space.starts(times[-1], max(counts[-1], 1))
    x = rough.maximise(x[np.argsort(-rough(x), kind="stable")[:_SEARCHES]], 40, _SAME)[0]
    x = x[np.sort(np.unique(rough(x).round(1), return_index=True)[1])][: 2 * _POLISHED]
    for substeps in _SUBSTEPS:
        likelihood = _Likelihood(space, times, counts, substeps)
        x, values, gains = likelihood.maximise(x, 150, 1e-9)
        x = x[:1]
        if abs(_Likelihood(space, times, counts, 4 * substeps)(x)[0] - values[0]) < 0.1 * _SAME:
            return likelihood, x, gains[0] < 0.01 * _SAME
    return likelihood, x, False


def _bound_reached(likelihood: _Likelihood, x: Floats, place: int) -> float | None:
    """The finite bound to which a loose parameter has run, if the others cannot make up for its leaving it."""
    moves = np.arange(-40.0, 40.5, 0.5)
    rows = x + np.outer(moves, np.arange(len(x)) == place)
    losses = likelihood(x) - likelihood(rows)
    if (losses[[0, -1]] < _SAME).sum() != 1:
        return None
    side = 1 if losses[-1] < _SAME else -1
    end = likelihood.space.value(likelihood.space.free[place], np.array(side * np.inf)).item()
    inward = rows[::-side][np.argmax(losses[::-side] > 0.5)]
    return (
        end if math.isfinite(end) and likelihood.holding(inward, place) < likelihood(x) - _SAME / 10 else None
    )


def _unset(likelihood: _Likelihood, x: Floats, spreads: Floats) -> tuple[dict[str, float], list[str]]:
    """The parameters that lie on a bound, with that; and those that the data does not set."""
    bounds, loose = {}, []
    for place, (name, spread) in enumerate(zip(likelihood.space.free, spreads, strict=True)):
        aside = x + np.outer([-_ASIDE, _ASIDE], np.arange(len(x)) == place)
        if spread > _LOOSE and (end := _bound_reached(likelihood, x, place)) is not None:
            bounds[name] = end
        elif spread > _LOOSE or any(likelihood.holding(row, place) > likelihood(x) - _SAME for row in aside):
            loose.append(name)
    return bounds, loose


def _doubts(name: str, loose: list[str], is_settled: bool, skewness: float) -> tuple[list[Diagnostic], str]:
    diagnostics = []
    if loose:
        text = f"The data does not determine {' and '.join(loose)} of {name}:"
        text += " the likelihood is flat, or rises towards a limit."
        diagnostics.append(Diagnostic("no-finite-mle", f"{text} Give a value, or use a simpler process."))
    elif not is_settled:
        diagnostics.append(
            Diagnostic("not-converged", f"The fit of {name} stopped short of a maximum. Do not rely on it.")
        )
    status = diagnostics[0].code if diagnostics else "ok"
    if skewness > _SKEWED:
        text = f"Over the data's steps {name} is far from normal (a skewness of {about(skewness)}),"
        text += " so its likelihood is only a rough approximation."
        diagnostics.append(Diagnostic("rough-likelihood", text))
    return diagnostics, status


@np.errstate(all="ignore")
def fit_process(process: Process, failures: Failures, given: Mapping[str, float]) -> ProcessFit:
    """Fit its `free_parameters`, of which there must be some. The state is its start plus the failures seen."""
    space = _Space(process, free_parameters(process, given), given)
    all_times, all_counts = times, counts = counted(failures)
    diagnostics = []
    for name in set(space.free) & set(timing_parameters(process)):
        raise InputError(
            f"{name} says when {process.name} changes, or how fast it oscillates. The likelihood has many "
            "local maxima in this parameter, so give its value. In a study, give a list: the summary then "
            "has the log-likelihood at each."
        )
    if not np.nan_to_num(start_of(process, space.parameters(space.starts(times[-1], 10)[:64]))[1]).any():
        first = int(np.argmax(counts > 0))
        times, counts = times[first:], counts[first:]
        text = f"{process.name} has no noise at its start, so the fit begins with the first failures."
        diagnostics.append(Diagnostic("late-start", text))
    if len(times) <= len(space.free) + 2 or counts[-1] == counts[0]:
        raise InputError(
            f"A fit of {len(space.free)} parameters needs a count that rises over at least {len(space.free) + 2} "
            f"steps. This one goes from {counts[0]:g} to {counts[-1]:g} in {len(times) - 1} steps."
        )
    likelihood, x, is_settled = _search(space, times, counts)
    if (loglik := float(likelihood(x)[0])) == -math.inf:
        raise InputError(
            f"{process.name} cannot produce the data under any parameters that were tried. Its noise must not "
            "vanish or change sign at any count that was seen. Check the noise, the values given and the bounds."
        )
    bends, axes = np.linalg.eigh(likelihood.slopes(x)[1][0])
    spreads = np.sqrt(axes**2 @ (1 / np.maximum(bends, 1e-12)))
    values, moved = space.parameters(np.vstack([x, x + 1e-6]))
    places = [[p.name for p in process.parameters].index(name) for name in space.free]
    errors = np.where(spreads > _LOOSE, np.inf, abs(moved - values)[places] * 1e6 * spreads)
    skewness = float(np.sqrt(np.mean(likelihood.steps(x).skewness ** 2)))
    bounds, loose = _unset(likelihood, x[0], spreads)
    for name, bound in bounds.items():
        diagnostics.append(
            Diagnostic("on-bound", f"{name} of {process.name} is fitted at its bound, {bound:g}.")
        )
    doubts, status = _doubts(process.name, loose, is_settled, skewness)
    return ProcessFit(
        parameters=dict(zip(space.free, values[places].tolist(), strict=True)),
        errors=dict(zip(space.free, errors.tolist(), strict=True)),
        loglik=loglik,
        status=status,
        diagnostics=doubts + diagnostics,
        times=all_times,
        counts=start_of(process, values[None])[0, 0] + all_counts,
    )


def fit_to(
    process: Process, failures: Failures | None, given: Mapping[str, object]
) -> tuple[ProcessFit | None, list[Diagnostic]]:
    """The fit, if there is data and it has anything to give; and what speaks against the data and the fit."""
    if failures is None:
        return None, []
    refuse_uneven(failures, process.name)
    if not (free := free_parameters(process, given)):
        return None, [
            *of_data(failures),
            in_vain("data", f"every parameter that moves {process.name} has a value"),
        ]
    check_names(process.name, process.parameters, [*given, *free])
    held = {p.name: single(p, given[p.name]) for p in process.parameters if p.name in given}
    fit = fit_process(process, failures, held)
    return fit, of_data(failures) + fit.diagnostics
