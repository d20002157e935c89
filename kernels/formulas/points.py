"""A formula's outputs at many points."""

import numpy as np

from ..compiling.jit import Flags, Matrix, OutMatrix, OutVector, Vector, addressed, device, kernel
from ..drivers.batch import STREAMS
from ..simd.lanes import WIDTH, load, store, where
from ..status import IMPRECISE, OK
from .code import LOST, SIZE
from .machine import input_at, output_at, run, verdicts_at

ENTRIES = 128 // WIDTH
"""Of a register: the whole file should stay in the first cache."""


@device
def new_file(code: Vector) -> OutVector:
    """An uncleared file of registers for a program, which starts on a cache line."""
    space = np.empty(int(code[SIZE]) + 8)
    return space[(-np.int64(space.ctypes.data) // 8) % 8 :]


@device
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


@addressed
def evaluate(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, code: Vector) -> None:
    """A block kernel. Every parameter is a varying input, and the one uniform input holds the driver's streams."""
    _fill(code, x, count, y, range(1, len(y) - 1), y[-1, -STREAMS:])
