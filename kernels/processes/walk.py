"""Steps a process's paths, a tile at a time, and tallies them at the times that are observed.

A step is half its jumps, its diffusion, and the other half, all with the time at the step's middle. That splitting is
symmetric, and so keeps the weak order two of the diffusion's scheme (Strang).
"""

import numpy as np

from ..compiling.jit import Ints, Matrix, OutMatrix, OutVector, Vector, device, kernel, subroutine
from ..formulas.code import STAGE, STAGES, WRITTEN
from ..formulas.machine import input_at, output_at, run
from ..formulas.points import new_file
from ..simd.lanes import WIDTH, load, store
from .brownian import TILE, begin, new_bridge, next_step
from .jumps import MARKS, START, STEP, Jumps, jump_for, new_rows, wind_clocks
from .tallies import Tallies, add

STATES, NOISES, KINDS, NEEDS_NORMALS, IS_TIMED = range(5)
"""The entries of a process's layout. IS_TIMED says whether its coefficients depend on the time."""
_TIME, _STEP, _PARAMETERS = (k * WIDTH for k in range(3))  # the uniform inputs of both programs
_MARKS = len(MARKS)


@device
def _written(code: Vector) -> int:
    return int(code[STAGES + STAGE + WRITTEN])


@device
def _place(file: OutVector, points: Matrix, point: int) -> None:
    for k in range(points.shape[1]):
        store(file, _PARAMETERS + k * WIDTH, points[point, k])


@subroutine
def _move(code: Vector, stage: int, file: OutVector, count: int) -> None:
    """Run a stage that gives new states, and put those in the place of the old."""
    run(code, stage, file, count)
    for state in range(_written(code)):
        here, after = input_at(code, state), output_at(code, state)
        for i in range(0, count, WIDTH):
            store(file, here + i, load(file, after + i))


@kernel
def walk(
    code: Vector,
    output_code: Vector,
    layout: Ints,
    points: Matrix,
    nodes: Vector,
    steps: Vector,
    level: int,
    observed: Ints,
    shares: Matrix,
    seed: int,
    first: int,
    paths: int,
    centres: Vector,
    knots: Matrix,
    sums: OutMatrix,
    bins: OutMatrix,
    kept: OutMatrix,
) -> None:
    """Tally so many paths from number `first` on, at the `observed` nodes.

    The `points` are rows of parameters that differ only in what the outputs need. The cells go by series and then by
    time, and the series are the states and then each point's outputs.
    """
    states, noises, outputs = layout[STATES], layout[NOISES], _written(output_code)
    file, output_file = new_file(code), new_file(output_code)
    file[: len(file)] = 0.0
    bridge = new_bridge(nodes, level, noises, shares)
    jumps = Jumps(
        code, file, states, layout[KINDS], layout[NEEDS_NORMALS] != 0, seed, new_rows(layout[KINDS])
    )
    tallies = Tallies(centres, knots, sums, bins, kept, np.empty(WIDTH))
    _place(file, points, 0)
    for column in range(0, paths, TILE):
        count = min(TILE, paths - column)
        store(file, _TIME, 0.0)
        store(file, _STEP, 0.0)
        run(code, 0, file, WIDTH)
        _move(code, START, file, count)
        if noises:
            begin(bridge, seed, first + column, column, count)
        wind_clocks(jumps, first + column, count)
        top, time = 1, 0
        for node in range(len(nodes)):
            if node:
                if layout[IS_TIMED] or file[_STEP] != steps[node - 1]:
                    store(file, _TIME, 0.5 * (nodes[node - 1] + nodes[node]))
                    store(file, _STEP, steps[node - 1])
                    run(code, 0, file, WIDTH)
                top = next_step(bridge, top - 1, column, count) if noises else top
                for k in range(noises):
                    place = input_at(code, states + _MARKS + k)
                    for i in range(0, count, WIDTH):
                        store(file, place + i, load(bridge.increments, (top * noises + k, i)))
                if jumps.kinds:
                    jump_for(jumps, 0.5 * steps[node - 1], first + column, count)
                _move(code, STEP, file, count)
                if jumps.kinds:
                    jump_for(jumps, 0.5 * steps[node - 1], first + column, count)
            while time < len(observed) and observed[time] == node:
                for state in range(states):
                    add(tallies, state * len(observed) + time, file, input_at(code, state), column, count)
                    here, there = input_at(code, state), input_at(output_code, state)
                    for i in range(0, count if outputs else 0, WIDTH):
                        store(output_file, there + i, load(file, here + i))
                for point in range(len(points) if outputs else 0):
                    store(output_file, _TIME, nodes[node])
                    _place(output_file, points, point)
                    run(output_code, 0, output_file, WIDTH)
                    run(output_code, 1, output_file, count)
                    for k in range(outputs):
                        cell = (states + point * outputs + k) * len(observed) + time
                        add(tallies, cell, output_file, output_at(output_code, k), column, count)
                time += 1
