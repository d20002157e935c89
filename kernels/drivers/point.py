"""The driver for one point. It takes only two arrays, since each argument costs Python a tenth of a microsecond."""

import numpy as np
from numba import carray

from ..compiling.address import as_pointer
from ..compiling.jit import OutInts, OutVector, kernel
from .batch import ADDRESS, LENGTH, REPEAT, run_block, workspace

# A plan holds the block kernel's address and its scratch rows, the address of the domains, and the address and length
# of the data. Then it says for each parameter where among the values it lies.
KERNEL_AT, SCRATCH, DOMAINS_AT, DATA_AT, DATA_LENGTH, PLACES = range(6)


@kernel
def evaluate_point(plan: OutInts, values: OutVector) -> int:
    """Write a point's outputs after its parameters in `values`, and return its status."""
    count = len(plan) - PLACES
    outputs = len(values) - count
    columns = np.empty((count, 3), np.int64)
    for k in range(count):
        columns[k, ADDRESS] = values.ctypes.data + 8 * plan[PLACES + k]
        columns[k, LENGTH] = columns[k, REPEAT] = 1
    domains = carray(as_pointer(plan[DOMAINS_AT]), (count, 3))
    data = carray(as_pointer(plan[DATA_AT]), plan[DATA_LENGTH])
    work = workspace(count, outputs + plan[SCRATCH])
    run_block(plan[KERNEL_AT], columns, domains, data, work, outputs, 0, 1)
    for k in range(outputs):
        values[count + k] = work.y[1 + k, 0]
    return int(work.y[0, 0])
