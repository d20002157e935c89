"""Runs a task of the costs on WIDTH curves at a time: over a catalogue function's points, or over fitted states.

A plan says what to run. It holds the links of `terms.py`, a value for each of its INPUTS, and the numbers of
inputs and of outputs. Then it names the term that each input gives, and that which each output takes. For a model
without parameters, it ends with the state of its one curve.
"""

from ..compiling.jit import Flags, Ints, Matrix, OutMatrix, Vector, addressed, device, kernel
from ..growth.layout import STATE, P
from ..growth.table import (
    CURVE,
    ENTRIES,
    EXTRA_ROOM,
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
    table_for,
)
from ..simd.elementary import NAN
from ..simd.lanes import WIDTH, Lanes, load, splat, store, where
from .terms import INPUTS, LINKS, SLOTS, STATUS, TASK_AT

assert len(SLOTS) <= ENTRIES, "A row of the table must have an entry for each slot."

_INPUT_COUNT, _OUTPUT_COUNT, _NAMES = range(LINKS + INPUTS, LINKS + INPUTS + 3)


@device
def _set_up(table: OutMatrix, plan: Vector) -> tuple[int, int]:
    for k in range(LINKS):
        table[SHARED, k] = plan[k]
    for k in range(INPUTS):
        put(table, TERMS, k, plan[LINKS + k])
    put(table, CURVE, TOTAL, NAN)
    return int(plan[_INPUT_COUNT]), int(plan[_OUTPUT_COUNT])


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
    table = new_table(plan[EXTRA_ROOM])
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
    """Run a plan under the states that `order` lists, with like `kinds` together.

    Each state has equally many columns in `given` and `out`. `links` has a row for each kind.
    """
    table = table_for(links)
    inputs, outputs = _set_up(table, plan)
    each = out.shape[1] // len(states)
    done = 0
    state = 0
    column = 0
    while done < len(order) * each:
        kind = kinds[order[done // each]]
        used = 0
        place = done // each
        turn = done % each
        for lane in range(WIDTH):  # the last point of a kind fills the spare lanes
            if lane == used and place < len(order):
                row = order[place]
                if kinds[row] == kind:
                    used += 1
                    state = row
                    column = row * each + turn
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
