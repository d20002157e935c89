"""The parts of a solved program's file: the solution, and the room in which its steps are taken."""

from typing import NamedTuple

from numba import carray

from ..compiling.address import as_pointer
from ..compiling.jit import OutVector, Vector, device
from ..formulas.code import EQUATIONS_PROGRAM, STAGES
from ..formulas.machine import input_at, output_at
from ..simd.elementary import INF
from ..simd.lanes import WIDTH, Lanes, load, store, where
from . import layout as s
from .layout import NODES, SAMPLES


@device
def part(values: Vector, place: int) -> OutVector:
    """A program or a file from this place on. Nothing checks an index, so its length means nothing."""
    return carray(as_pointer(values.ctypes.data + 8 * place), STAGES)


@device
def get(values: Vector, entry: int) -> Lanes:
    """One entry: a number for each lane."""
    return load(values, entry * WIDTH)


@device
def put(values: OutVector, entry: int, value: Lanes) -> None:
    """Write one entry."""
    store(values, entry * WIDTH, value)


@device
def finite_or_zero(value: Lanes) -> Lanes:
    """For a derivative, which may be 0·∞ where a rate is flat."""
    return where(abs(value) < INF, value, 0.0)


@device
def piece_size(columns: int) -> int:
    """The entries of a piece."""
    return s.PIECE_HEAD + columns * s.COLUMN


@device
def solution_places(columns: int) -> tuple[int, int, int, int]:
    """The entries at which a solution has its tails, a basis, the piece that was last looked up, and all pieces."""
    basis = s.ROOM_HEAD + s.TAIL * columns
    return s.ROOM_HEAD, basis, basis + 3 * NODES, basis + 3 * NODES + piece_size(columns)


@device
def step_places(states: int, columns: int) -> tuple[int, int, int, int, int, int, int, int]:
    """The entries at which the arrays of a `Step` begin, in their order, and that at which they end."""
    unknowns = states * NODES
    weights = columns
    slopes = weights + SAMPLES
    change = slopes + columns * NODES
    matrix = change + max(unknowns, 2 * NODES)
    peaks = matrix + unknowns * unknowns + 1
    return weights, slopes, change, matrix, peaks, peaks + states, peaks + 2 * states, peaks + 3 * states


def room_needed(states: int, parameters: int, steps: int) -> tuple[int, int]:
    """The numbers that a step takes, which lie before the solution, and those of the solution."""
    columns = states * (1 + parameters)
    solution = solution_places(columns)[-1] + steps * piece_size(columns)
    return step_places(states, columns)[-1] * WIDTH, solution * WIDTH


class Step(NamedTuple):
    """The equations' program, and the room of one step."""

    code: Vector
    file: OutVector
    states: int
    parameters: int
    switches: int
    is_linear: bool
    values: OutVector
    """Each column at the step's start."""
    weights: OutVector
    """dt/dx at each sample."""
    slopes: OutVector
    """Each column's slope in x at the nodes."""
    change: OutVector
    """Newton's change of the states' slopes. Between iterations it serves the switches."""
    matrix: OutVector
    firsts: OutVector
    """A plain number for each state: the first column of its rows in the matrix that is not the identity's."""
    peaks: OutVector
    """Each state's greatest size so far."""
    noise: OutVector
    """The error that rounding may leave in each state's slopes."""
    sizes: OutVector
    """The greatest of each state's slopes."""


@device
def step_in(code: Vector, file: OutVector) -> Step:
    """The `Step` of a solved program."""
    states = int(code[s.STATES])
    parameters = int(code[s.PARAMETERS])
    weights, slopes, change, matrix, peaks, noise, sizes, end = step_places(states, states * (1 + parameters))
    room = part(file, int(code[s.ROOM]) - end * WIDTH)
    return Step(
        part(code, int(code[EQUATIONS_PROGRAM])),
        part(file, int(code[s.EQUATIONS_FILE])),
        states,
        parameters,
        int(code[s.SWITCHES]),
        code[s.IS_LINEAR] != 0.0,
        room,
        part(room, weights * WIDTH),
        part(room, slopes * WIDTH),
        part(room, change * WIDTH),
        part(room, matrix * WIDTH),
        part(room, (peaks - 1) * WIDTH),
        part(room, peaks * WIDTH),
        part(room, noise * WIDTH),
        part(room, sizes * WIDTH),
    )


@device
def give(step: Step, number: int, sample: int, value: Lanes) -> None:
    """Set one sample of an input of the equations: 0 is the time, and the states follow."""
    store(step.file, input_at(step.code, number) + sample * WIDTH, value)


@device
def output(step: Step, number: int, sample: int) -> Lanes:
    """One sample of an output of the equations' last stage."""
    return load(step.file, output_at(step.code, number) + sample * WIDTH)


@device
def jacobian(step: Step, row: int, column: int, sample: int) -> Lanes:
    """The derivative of one state's slope in x by another state."""
    slope = output(step, step.states * (1 + row) + column, sample)
    return finite_or_zero(get(step.weights, sample) * slope)
