"""A process's step as a formula, and the programs that `kernels/processes/walk.py` runs.

The diffusion takes Platen's explicit scheme (Kloeden and Platen, 1992, section 15.1), which needs no derivatives. It
has weak order two where the noises commute, as a single one does, and otherwise order one.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.processes.brownian import TILE
from relgrid.kernels.processes.jumps import MARKS
from relgrid.kernels.simd.lanes import WIDTH

from ..formulas.calculus import derivative, without_powers
from ..formulas.expressions import ONE, ZERO, Node, apply, named, names_in, substituted
from ..formulas.processes import TIME, Process
from ..formulas.programs import Stage, assemble
from ..values import Floats, Ints

States = dict[str, Node]
Passage = tuple[str, float]
"""A state or an output, and a value whose first passage is timed."""

_STEP = named("the step", 1)
_NO_CHANCE = 50.0  # an exponent beyond which a passage between two nodes is left out


class Programs(NamedTuple):
    """A process's programs, and its layout. After its own states comes one for each passage."""

    code: Floats
    output_code: Floats
    layout: Ints


def _sum(terms: Sequence[Node]) -> Node:
    return functools.reduce(Node.__add__, terms, ZERO)


def independent_noises(process: Process) -> list[States]:
    """Each state's coefficients on motions that are independent, by Cholesky's factor of the correlations."""
    motions = list(process.noises)
    factor: dict[tuple[str, str], Node] = {}
    for place, motion in enumerate(motions):
        for k, earlier in enumerate(motions[:place]):
            rest = process.correlations.get((earlier, motion), ZERO)
            rest -= _sum([factor[motion, each] * factor[earlier, each] for each in motions[:k]])
            pivot = factor[earlier, earlier]
            factor[motion, earlier] = (
                rest if pivot is ONE else apply("where", apply("lt", 1e-7, pivot), rest / pivot, 0)
            )
        rest = ONE - _sum([factor[motion, each] * factor[motion, each] for each in motions[:place]])
        factor[motion, motion] = ONE if rest is ONE else apply("sqrt", apply("max", rest, 0))
    return [
        {
            state: _sum(
                [process.noises[each].get(state, ZERO) * factor[each, motion] for each in motions[place:]]
            )
            for state in process.starts
        }
        for place, motion in enumerate(motions)
    ]


def _platen(drifts: States, noises: Sequence[States], increments: Sequence[Node]) -> States:
    """The states after a step of the diffusion."""
    here = {state: named(state) for state in drifts}
    drifted = {state: here[state] + drifts[state] * _STEP for state in here}
    root = apply("sqrt", _STEP)
    quarter = apply("div", 0.25, root)
    euler = {
        state: _sum([drifted[state], *(own[state] * dw for own, dw in zip(noises, increments, strict=True))])
        for state in here
    }
    terms = {
        state: [euler[state], (substituted(drifts[state], euler) - drifts[state]) * (_STEP * 0.5)]
        for state in here
    }
    for (own, dw), (other, other_dw) in itertools.product(zip(noises, increments, strict=True), repeat=2):
        middle = drifted if own is other else here
        sides = [
            {state: apply(op, middle[state], other[state] * root) for state in here} for op in ("add", "sub")
        ]
        square = (dw * dw - _STEP if own is other else dw * other_dw) * quarter
        for state, coefficient in own.items():
            above, below = (substituted(coefficient, side) for side in sides)
            terms[state] += [
                ((above - coefficient) + (below - coefficient)) * (dw * 0.25),
                (above - below) * square,
            ]
    return {state: _sum(own) for state, own in terms.items()}


def at_the_start(process: Process, name: str) -> Node:
    """A state or an output at time 0."""
    return substituted(process.outputs.get(name, named(name)), {**process.starts, TIME: ZERO})


class _Barrier:
    """The chance that a path has touched a value, as one more state. It is approached from the side of the start."""

    def __init__(self, process: Process, passage: Passage, number: int) -> None:
        name, level = passage
        self.name = f"passage {number}"
        self._series = process.outputs.get(name, named(name))
        start = at_the_start(process, name)
        self._room = apply("where", apply("le", start, level), 1, -1) * (-self._series + level)
        self.start = apply("where", apply("eq", start, level), 1, 0)

    def after_a_jump(self, after: States) -> Node:
        return apply("where", apply("lt", 0, substituted(self._room, after)), named(self.name), 1)

    def after_a_step(self, after: States, noises: Sequence[States]) -> Node:
        """Within the step the path is taken as a Brownian bridge, so a touch that no node shows is counted too."""
        slopes = {state: derivative(self._series, state) for state in after}
        spreads = [_sum([slopes[state] * own[state] for state in after]) for own in noises]
        variance = _sum([spread * spread for spread in spreads])
        early = apply("max", substituted(self._room, {TIME: named(TIME) - _STEP * 0.5}), 0)
        late = substituted(self._room, {**after, TIME: named(TIME) + _STEP * 0.5})
        touched = ZERO
        if variance is not ZERO:
            exponent = early * late * 4 / ((variance + substituted(variance, after)) * _STEP + 1e-300)
            exponent = apply("min", apply("max", exponent, 0), _NO_CHANCE)
            touched = apply("where", apply("lt", exponent, _NO_CHANCE), apply("exp", -exponent), 0)
        reached = named(self.name)
        return apply("where", apply("lt", 0, late), reached + (ONE - reached) * touched, 1)


def _stage(outputs: Mapping[str, Node] | Sequence[Node]) -> Stage:
    return Stage(
        [without_powers(each) for each in (outputs.values() if isinstance(outputs, Mapping) else outputs)]
    )


@functools.lru_cache(64)
def programs_of(process: Process, passages: tuple[Passage, ...]) -> Programs:
    """The programs of a process whose first passages of these values are timed."""
    noises = independent_noises(process)
    increments = [named(f"increment {k}") for k in range(len(noises))]
    barriers = [_Barrier(process, passage, k) for k, passage in enumerate(passages)]
    stepped = _platen(process.drifts, noises, increments)
    stages = [
        _stage(process.starts | {each.name: each.start for each in barriers}),
        _stage(stepped | {each.name: each.after_a_step(stepped, noises) for each in barriers}),
        _stage([jump.rate for jump in process.jumps.values()]),
    ]
    for jump in process.jumps.values():
        jumped = {state: named(state) + jump.changes.get(state, ZERO) for state in process.starts}
        stages.append(_stage(jumped | {each.name: each.after_a_jump(jumped) for each in barriers}))
    used = names_in(*(node for stage in stages for node in stage.outputs))
    states = [*process.starts, *(each.name for each in barriers)]
    uniform = [TIME, _STEP.name, *(p.name for p in process.parameters)]
    needs_normals = any(name.startswith("normal") for name in MARKS if name in used)
    return Programs(
        assemble(uniform, [*states, *MARKS, *(each.name for each in increments)], stages, TILE // WIDTH),
        assemble(uniform, states, [_stage(process.outputs)], TILE // WIDTH),
        np.array([len(states), len(noises), len(process.jumps), needs_normals, TIME in used], np.int64),
    )
