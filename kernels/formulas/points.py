"""A formula's outputs at many points."""

import numpy as np

from ..compiling.address import call_for_float
from ..compiling.jit import (
    Flags,
    IntMatrix,
    Matrix,
    OutMatrix,
    OutVector,
    Vector,
    addressed,
    device,
    kernel,
    subroutine,
)
from ..drivers.batch import (
    ADDRESS,
    BLOCK,
    LENGTH,
    REPEAT,
    ROW,
    STREAMS,
    bring_row,
    copy_out,
    run_block,
    workspace,
)
from ..simd.lanes import WIDTH, load, store, where
from ..status import IMPRECISE, OK
from .code import FUSED_BLOCK_AT, LOST, MOST_SLOW_INPUTS, SIZE, SLOW_INPUTS, STAGE, STAGES, WRITTEN
from .machine import input_at, output_at, run, verdicts_at

ENTRIES = 128 // WIDTH
"""Of a register: the whole file should stay in the first cache."""
_SPAN = 16 * BLOCK  # the points in one call of a fused block, while none is in doubt


@device
def new_file(code: Vector) -> OutVector:
    """An uncleared file of registers for a program, which starts on a cache line."""
    space = np.empty(int(code[SIZE]) + 8)
    return space[(-np.int64(space.ctypes.data) // 8) % 8 :]


@subroutine
def _fill(code: Vector, inputs: Matrix, count: int, out: OutMatrix, rows: range, streams: Vector) -> None:
    """Write the outputs to these rows. If a row lies before them, it takes the status of the points that are lost."""
    file = new_file(code)
    run(code, 0, file, WIDTH)
    for first in range(0, count, ENTRIES * WIDTH):
        size = min(ENTRIES * WIDTH, count - first)
        for k in range(len(inputs)):
            place = input_at(code, k)
            for i in range(0, size, WIDTH):
                store(file, place + i, load(inputs, (k, first + i)))
        for k in range(len(streams)):
            file[k] = streams[k] + 8 * first
        if run(code, 1, file, size) and rows.start:
            for i in range(0, size, WIDTH):
                store(out, (0, first + i), where(verdicts_at(code, file, i) == LOST, IMPRECISE, OK))
        for row in rows:
            place = output_at(code, row - rows.start)
            for i in range(0, size, WIDTH):
                store(out, (row, first + i), load(file, place + i))


@kernel
def tabulate(code: Vector, inputs: Matrix, count: int, out: OutMatrix) -> None:
    """A formula's outputs, a row each, at so many columns of inputs. Rows are padded to whole lanes."""
    _fill(code, inputs, count, out, range(len(out)), code[:0])


@subroutine
def _settle(x: OutMatrix, y: OutMatrix, count: int, code: Vector, outputs: int) -> None:
    """Have the machine repeat the points that are marked in the status row, side by side."""
    places = np.empty(count, np.int64)
    marked = 0
    for i in range(count):
        places[marked] = i
        marked += y[0, i] != 0.0
    if not marked:
        return
    inputs, out = np.empty((len(x), marked + WIDTH)), np.zeros((1 + outputs, marked + WIDTH))
    for k in range(len(x)):
        for i in range(marked + WIDTH):
            inputs[k, i] = x[k, places[min(i, marked - 1)]]
    _fill(code, inputs, marked, out, range(1, 1 + outputs), y[-1, -STREAMS:])
    for k in range(1 + outputs):
        for i in range(marked):
            y[k, places[i]] = out[k, i]


@device
def _outputs(code: Vector) -> int:
    return int(code[STAGES + STAGE + WRITTEN])


@device
def _is_in_doubt(code: Vector, table: Vector, y: OutMatrix, fresh: Flags, count: int) -> bool:
    """Run the fused block on the inputs and outputs whose addresses are in the table."""
    slow = int(code[SLOW_INPUTS])
    is_fresh = y[-2, -1] == 0.0
    y[-2, -1] = 1.0  # the end of the scratch rows says that they have been filled
    for k in range(min(len(fresh), MOST_SLOW_INPUTS)):
        is_fresh |= (slow >> k) & fresh[k] != 0
    arguments = code.ctypes.data, table.ctypes.data, y.ctypes.data, int(is_fresh), count
    return call_for_float(int(code[FUSED_BLOCK_AT]), arguments) != 0.0


@addressed
def evaluate(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, code: Vector) -> None:
    """A block kernel. Every parameter is a varying input, and the one uniform input holds the driver's streams."""
    outputs = _outputs(code)
    if not code[FUSED_BLOCK_AT]:
        _fill(code, x, count, y, range(1, 1 + outputs), y[-1, -STREAMS:])
        return
    table = np.empty(len(x) + outputs)
    for k in range(len(table)):
        table[k] = x.ctypes.data + 8 * ROW * k if k < len(x) else y.ctypes.data + 8 * ROW * (1 + k - len(x))
    if _is_in_doubt(code, table, y, fresh, count):
        _settle(x, y, count, code, outputs)
        store(y, (0, count), 0.0)


@kernel
def stream(
    address: int,
    columns: IntMatrix,
    domains: Matrix,
    code: Vector,
    scratch: int,
    start: int,
    count: int,
    out: OutMatrix,
    status: Flags,
    place: int,
) -> None:
    """`batch.evaluate` for a program with a fused block, which spares long columns and the outputs their copying.

    A block that needs more than that goes the driver's usual way, and so do those after it until one is all ok.
    """
    work = workspace(len(columns), len(out) + scratch)
    x, y, fresh, _ = work
    table = np.empty(len(columns) + len(out))
    is_plain, done, careful_until = True, 0, 0
    while done < count:
        at = start + done
        size = min(BLOCK, count - done)
        if is_plain and size == BLOCK:
            span = BLOCK if done < careful_until else min(_SPAN, (count - done) // BLOCK * BLOCK)
            for k in range(len(columns)):
                left = columns[k, LENGTH] - at
                if columns[k, REPEAT] == 1 and left >= BLOCK and not domains[k, 2]:
                    table[k] = columns[k, ADDRESS] + 8 * at
                    span = min(span, left // BLOCK * BLOCK)
                else:
                    table[k] = x.ctypes.data + 8 * ROW * k
                    is_plain &= bring_row(work, k, columns, domains, at, size)
                    span = span if columns[k, LENGTH] == 1 and k < MOST_SLOW_INPUTS else BLOCK
            for k in range(len(out)):
                table[len(columns) + k] = out.ctypes.data + 8 * (k * out.shape[1] + place + done)
            if is_plain and not _is_in_doubt(code, table, y, fresh, span):
                done += span
                continue
            careful_until = done + 4 * _SPAN
        y[-2, -1] = 0.0  # a slow row may have been brought without the steps that rest on it
        is_plain = run_block(address, columns, domains, code, work, len(out), at, size)
        copy_out(y, size, is_plain, out, status, place + done)
        done += size
