"""The driver that runs any catalogue function over many points.

A parameter is a column: its value at point i is `values[(i // repeat) % len(values)]`. That one form covers
scalars, arrays, broadcasting and the axes of a grid, so a grid is never built. The driver copies BLOCK points
at a time into rows that fit the L1 cache, checks their domains, and calls a block kernel:

    kernel(x, y, fresh, count, data)

x holds a row per parameter, always within its domain and padded to whole lanes. y holds the status in row 0
(zero on entry), then a row per output, then scratch rows that last from block to block. fresh[k] is 0 where
row k is as it was in the last block, so work that rests on such rows alone need not be done again.
"""

from typing import NamedTuple

import numpy as np
from numba import carray

from ..compiling.address import as_pointer, call
from ..compiling.jit import (
    Flags,
    IntMatrix,
    Matrix,
    OutInts,
    OutMatrix,
    Vector,
    device,
    kernel,
    subroutine,
)
from ..simd.elementary import INF, NAN
from ..simd.lanes import (
    WIDTH,
    all_of,
    floor,
    from_bits,
    load,
    prefetch,
    splat,
    splat_bits,
    store,
    to_bits,
    where,
)
from ..status import NOT_FINITE, OUT_OF_DOMAIN

BLOCK = 256
ROW = BLOCK + WIDTH + 8  # room to overrun by a lane group, at a stride that spreads rows over cache sets
STREAMS = 8  # so many addresses, for `fetch_ahead`, end the last row of y

ADDRESS, LENGTH, REPEAT = range(3)  # the entries of a parameter's column


class Workspace(NamedTuple):
    """The rows that a block kernel works on, which last from block to block."""

    x: OutMatrix
    y: OutMatrix
    """It has a last row that marks bad points."""
    fresh: Flags
    held: OutInts
    """For each row of x, the index of the one value that fills it, or −1."""


@device
def aligned(rows: int, columns: int) -> OutMatrix:
    """Zeroed rows that start on cache lines, if `columns` is a multiple of 8."""
    space = np.zeros(rows * columns + 8)
    skip = (-np.int64(space.ctypes.data) // 8) % 8
    return space[skip : skip + rows * columns].reshape(rows, columns)


@device
def workspace(parameters: int, rows: int) -> Workspace:
    """A new workspace for so many parameters, and so many rows of outputs and scratch."""
    y = aligned(rows + 2, ROW)
    for k in range(STREAMS):
        _set_stream(y, k, np.int64(y.ctypes.data))
    return Workspace(aligned(parameters, ROW), y, np.ones(parameters, np.uint8), np.full(parameters, -1))


@device
def _set_stream(y: OutMatrix, k: int, address: int | np.int64) -> None:
    y[len(y) - 1, ROW - STREAMS + k] = address


@device
def _look_ahead(y: OutMatrix, columns: IntMatrix, start: int, out: OutMatrix, place: int) -> None:
    """Note where the block after next lies in each output and each long column."""
    used = min(len(out), STREAMS)
    for k in range(used):
        _set_stream(y, k, np.int64(out.ctypes.data) + 8 * (k * out.shape[1] + place + 2 * BLOCK))
    for k in range(len(columns)):
        if columns[k, REPEAT] == 1 and columns[k, LENGTH] > start + 2 * BLOCK and used < STREAMS:
            _set_stream(y, used, columns[k, ADDRESS] + 8 * (start + 2 * BLOCK))
            used += 1


@device
def fetch_ahead(y: OutMatrix, i: int, first: int, stop: int) -> None:
    """Prefetch the streams from `first` up to `stop`, for the block after next.

    A quick kernel shares the STREAMS out among its loops, so that memory is read while it computes. The driver alone
    can only ask for a whole block at once, and then waits for most of it.
    """
    for k in range(first, stop):
        prefetch(carray(as_pointer(np.int64(y[len(y) - 1, ROW - STREAMS + k])), BLOCK), i)


@device
def _fill(x: OutMatrix, k: int, values: Vector, repeat: int, start: int, count: int) -> None:
    done = 0
    if repeat == 1:
        index = start % len(values)
        while done < count:
            run = min(count - done, len(values) - index)
            whole = run - run % WIDTH
            for i in range(0, whole, WIDTH):
                store(x, (k, done + i), load(values, index + i))
                prefetch(values, index + i + BLOCK)
            for i in range(whole, run):
                x[k, done + i] = values[index + i]
            done += run
            index = 0
    else:
        index = (start // repeat) % len(values)
        run = repeat - start % repeat
        while done < count:
            for i in range(done, min(done + run, count), WIDTH):
                store(x, (k, i), values[index])
            done += run
            run = repeat
            index = index + 1 if index + 1 < len(values) else 0
    if count < BLOCK:
        store(x, (k, count), x[k, count - 1])


@device
def _plainly_within(x: OutMatrix, k: int, low: float, high: float, count: int) -> bool:
    """A quick test of a whole row, without branches. A good row may fail it, and a bad one never passes."""
    signs = splat_bits(0)
    if low >= 0.0:
        # Numbers above 0 are in the order of their bits, and NaN and negative numbers are above them all.
        least, greatest = to_bits(low), to_bits(high)
        for i in range(0, count, WIDTH):
            bits = to_bits(load(x, (k, i)))
            signs |= (bits - least) | (greatest - bits)
    else:
        greatest = to_bits(min(-low, high))
        for i in range(0, count, WIDTH):
            signs |= greatest - to_bits(abs(load(x, (k, i))))
    return all_of(from_bits((signs >> 63) << 62) == 0.0)


@device
def _check(x: OutMatrix, y: OutMatrix, k: int, domains: Matrix, count: int) -> bool:
    """Mark the points that row k puts out of domain, and give them a harmless value. True if there is none."""
    low, high, whole = domains[k, 0], domains[k, 1], domains[k, 2]
    if not whole and _plainly_within(x, k, low, high, count):
        return True
    clean = True
    marks = len(y) - 1
    for i in range(0, count, WIDTH):
        value = load(x, (k, i))
        good = (value >= low) & (value <= high)
        if whole:
            good &= value == floor(value)
        if not all_of(good):
            clean = False
            store(x, (k, i), where(good, value, min(max(1.0, low), high)))
            store(y, (marks, i), where(good, load(y, (marks, i)), 1.0))
    return clean


@device
def bring_row(work: Workspace, k: int, columns: IntMatrix, domains: Matrix, start: int, count: int) -> bool:
    """Fill row k of x for a block, unless it holds those values already. Returns whether all are within the domain."""
    x, y, fresh, held = work
    length, repeat = columns[k, LENGTH], columns[k, REPEAT]
    if length == 1 and held[k] == 0:
        fresh[k] = 0
        return True
    constant = repeat >= count and start % repeat + count <= repeat
    index = (start // repeat) % length if constant else -1
    fresh[k] = not (constant and held[k] == index)
    if not fresh[k]:
        return True
    _fill(x, k, carray(as_pointer(columns[k, ADDRESS]), length), repeat, start, count)
    good = _check(x, y, k, domains, count)
    held[k] = index if constant and good else -1
    return good


@subroutine
def run_block(
    address: int,
    columns: IntMatrix,
    domains: Matrix,
    data: Vector,
    work: Workspace,
    outputs: int,
    start: int,
    count: int,
) -> bool:
    """Leave the status and outputs of `count` points in y. Only the last block of a run may be short.

    Returns whether every status is ok.
    """
    x, y, fresh, _ = work
    marks = len(y) - 1
    clean = True
    for k in range(len(columns)):
        clean &= bring_row(work, k, columns, domains, start, count)
    for i in range(0, count, WIDTH):
        store(y, (0, i), 0.0)

    call(address, (x, y, fresh, count, data))

    poison = splat(0.0)
    for k in range(outputs + 1):
        weight = 0.0 if k else 1.0
        for i in range(0, count, WIDTH):
            poison += weight * load(y, (k, i))
    if clean and all_of(poison == 0.0):
        return True

    all_ok = True
    for i in range(0, count, WIDTH):
        status = load(y, (0, i))
        if not clean:
            bad = load(y, (marks, i)) != 0.0
            store(y, (marks, i), 0.0)
            status = where(bad, OUT_OF_DOMAIN, status)
        poison = splat(0.0)
        for k in range(1, outputs + 1):
            poison += 0.0 * load(y, (k, i))
        if not all_of(status + poison == 0.0):
            all_ok = False
            store(y, (0, i), where((status == 0.0) & ~(abs(poison) < INF), NOT_FINITE, status))
            for k in range(1, outputs + 1):
                store(y, (k, i), where(status == OUT_OF_DOMAIN, NAN, load(y, (k, i))))
    return all_ok


@device
def copy_out(y: OutMatrix, size: int, all_ok: bool, out: OutMatrix, status: Flags, at: int) -> None:
    """Copy a block's outputs and statuses from y to the columns from `at` on. `status` starts as zeros."""
    whole = size - size % WIDTH
    for k in range(len(out)):
        for i in range(0, whole, WIDTH):
            store(out, (k, at + i), load(y, (k + 1, i)))
            prefetch(out, (k, at + i + BLOCK))
        for i in range(whole, size):
            out[k, at + i] = y[k + 1, i]
    for i in range(0 if all_ok else size):
        status[at + i] = np.uint8(y[0, i])


@device
def any_fresh(fresh: Flags, rows: tuple[int, ...]) -> bool:
    """Whether any of these rows of x has changed since the last block."""
    is_fresh = False
    for k in rows:
        is_fresh |= fresh[k] != 0
    return is_fresh


@kernel
def evaluate(
    address: int,
    columns: IntMatrix,
    domains: Matrix,
    data: Vector,
    scratch: int,
    start: int,
    count: int,
    out: OutMatrix,
    status: Flags,
    place: int,
) -> None:
    """Write points start … start + count − 1 to `out` (a row per output) and to the zeros of `status`, from `place` on.

    `columns` holds (address, length, repeat) and `domains` (least, greatest, whole numbers only) per parameter.
    """
    outputs = len(out)
    work = workspace(len(columns), outputs + scratch)
    for done in range(0, count, BLOCK):
        size = min(BLOCK, count - done)
        at = start + done
        _look_ahead(work.y, columns, at, out, place + done)
        all_ok = run_block(address, columns, domains, data, work, outputs, at, size)
        copy_out(work.y, size, all_ok, out, status, place + done)
