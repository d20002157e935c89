"""Runs a task of the costs on WIDTH curves at a time: over a catalogue function's points, or over fitted states.

A plan says what to run. It holds the links of `terms.py`, a default for each term up to TIME, and the numbers of
inputs and of outputs. Then it names the term that each input gives, and that which each output takes. For a model
without parameters, it ends with the state of its one curve.
"""

from ..compiling.jit import Flags, Ints, Matrix, OutMatrix, Vector, addressed, device, kernel
from ..growth.layout import STATE, P
from ..growth.table import (
    CURVE,
    FAULT,
    LANDMARKS,
    PLACE_AT,
    POINT,
    ROW,
    SHARED,
    TERMS,
    TOTAL,
    absorb_horizon,
    consult,
    fill_with,
    follow,
    get,
    link,
    new_table,
    on_log,
    put,
)
from ..simd.elementary import NAN
from ..simd.lanes import WIDTH, Lanes, load, splat, store, where
from .terms import LINKS, STATUS, TASK_AT, TIME

_INPUTS, _OUTPUTS, _NAMES = range(LINKS + TIME + 1, LINKS + TIME + 4)


@device
def _set_up(table: OutMatrix, plan: Vector) -> tuple[int, int]:
    for k in range(LINKS):
        table[SHARED, k] = plan[k]
    for k in range(TIME + 1):
        put(table, TERMS, k, plan[LINKS + k])
    put(table, CURVE, TOTAL, NAN)
    return int(plan[_INPUTS]), int(plan[_OUTPUTS])


@device
def _run(table: OutMatrix) -> None:
    absorb_horizon(table, on_log(table))
    put(table, CURVE, FAULT, 0.0)
    consult(table, LANDMARKS)
    follow(table, TASK_AT)


@device
def _result(table: OutMatrix, entry: int) -> Lanes:
    fault = get(table, CURVE, FAULT)
    return where(fault == 0.0, get(table, TERMS, entry), fault if entry == STATUS else splat(NAN))


@addressed
def over_points(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, plan: Vector) -> None:
    """A block kernel. The rows of x are the model's parameters, and then the inputs."""
    table = new_table()
    inputs, outputs = _set_up(table, plan)
    parameters = len(x) - inputs
    for i in range(0, count, WIDTH):
        for k in range(parameters):
            put(table, CURVE, k, load(x, (k, i)))
        for k in range(inputs):
            put(table, TERMS, int(plan[_NAMES + k]), load(x, (parameters + k, i)))
        if not parameters:
            fill_with(table, plan[_NAMES + inputs + outputs :])
        if table[SHARED, PLACE_AT]:
            follow(table, PLACE_AT)
        _run(table)
        store(y, (0, i), _result(table, STATUS))
        for k in range(outputs):
            store(y, (1 + k, i), _result(table, int(plan[_NAMES + inputs + k])))


@kernel
def over_states(
    plan: Vector, links: Matrix, kinds: Ints, states: Matrix, order: Ints, given: Matrix, out: OutMatrix
) -> None:
    """Each state has equally many columns in `given` and `out`. `order` lists states, with like `kinds` together.

    `links` has a row for each kind.
    """
    table = new_table()
    inputs, outputs = _set_up(table, plan)
    each, done, state, column = out.shape[1] // len(states), 0, 0, 0
    while done < len(order) * each:
        kind = kinds[order[done // each]]
        used, place, turn = 0, done // each, done % each
        for lane in range(WIDTH):  # the last point of a kind fills the spare lanes
            if lane == used and place < len(order):
                row = order[place]
                if kinds[row] == kind:
                    used, state, column = used + 1, row, row * each + turn
                    place, turn = (place + 1, 0) if turn + 1 == each else (place, turn + 1)
            table[SHARED, LINKS + lane] = column
            for k in range(P, STATE):
                table[CURVE, k * WIDTH + lane] = states[state, k]
            table[CURVE, ROW * WIDTH + lane] = states.ctypes.data + state * states.strides[0]
            for k in range(inputs):
                table[TERMS, int(plan[_NAMES + k]) * WIDTH + lane] = given[k, column]
        link(table, links[kind])
        _run(table)
        for k in range(outputs):
            put(table, POINT, 0, _result(table, int(plan[_NAMES + inputs + k])))
            for lane in range(used):
                out[k, int(table[SHARED, LINKS + lane])] = table[POINT, lane]
        done += used
