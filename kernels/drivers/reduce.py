"""Reductions of a batch, made block by block while the outputs are still in the L1 cache.

Only finite values enter them. Every point is counted under its status.
"""

from ..compiling.jit import (
    Flags,
    IntMatrix,
    Ints,
    Matrix,
    OutIntMatrix,
    OutInts,
    OutMatrix,
    Vector,
    device,
    kernel,
)
from ..simd.elementary import INF
from ..simd.lanes import WIDTH, at_least, at_most, greatest, least, load, ramp, splat, store, total, where
from .batch import BLOCK, copy_out, run_block, workspace

# `cells` has these four rows per output. Column 0 covers the whole batch; profiles follow.
LEAST, GREATEST, SUM, COUNT = 0, 1, 2, 3
_FIRST_CELL, _OUTER_REPEAT, _OUTER_LENGTH, _INNER_REPEAT, _INNER_LENGTH = range(5)  # the entries of a profile


@device
def _summarise(y: OutMatrix, row: int, start: int, stop: int) -> tuple[float, float, float, float]:
    low, high, sums, counts = splat(INF), splat(-INF), splat(0.0), splat(0.0)
    for i in range(start, stop, WIDTH):
        value = load(y, (row, i))
        counted = abs(value) < INF
        if i + WIDTH > stop:
            counted &= ramp(i) < stop
        low, high = where(counted, at_most(low, value), low), where(counted, at_least(high, value), high)
        sums, counts = where(counted, sums + value, sums), where(counted, counts + 1.0, counts)
    return least(low), greatest(high), total(sums), total(counts)


@device
def _merge(cells: OutMatrix, k: int, cell: int, summary: tuple[float, float, float, float]) -> None:
    cells[4 * k + LEAST, cell] = min(cells[4 * k + LEAST, cell], summary[LEAST])
    cells[4 * k + GREATEST, cell] = max(cells[4 * k + GREATEST, cell], summary[GREATEST])
    cells[4 * k + SUM, cell] += summary[SUM]
    cells[4 * k + COUNT, cell] += summary[COUNT]


@device
def _merge_each(cells: OutMatrix, k: int, cell: int, y: OutMatrix, start: int, stop: int) -> None:
    """Merge consecutive points into consecutive cells."""
    for i in range(start, stop, WIDTH):
        value = load(y, (k + 1, i))
        at = cell + i - start
        counted = (abs(value) < INF) & (ramp(i) < stop)
        low, high = (4 * k + LEAST, at), (4 * k + GREATEST, at)
        store(cells, low, at_most(load(cells, low), where(counted, value, INF)))
        store(cells, high, at_least(load(cells, high), where(counted, value, -INF)))
        store(cells, (4 * k + SUM, at), load(cells, (4 * k + SUM, at)) + where(counted, value, 0.0))
        store(cells, (4 * k + COUNT, at), load(cells, (4 * k + COUNT, at)) + where(counted, 1.0, 0.0))


@device
def _find(y: OutMatrix, row: int, value: float) -> int:
    i = 0
    while y[row, i] != value:
        i += 1
    return i


@kernel
def summarise(
    address: int,
    columns: IntMatrix,
    domains: Matrix,
    data: Vector,
    scratch: int,
    count: int,
    profiles: IntMatrix,
    picks: Ints,
    cells: OutMatrix,
    places: OutIntMatrix,
    statuses: OutInts,
    sample: OutMatrix,
    out: OutMatrix,
    status: Flags,
    stop_flag: Flags,
) -> None:
    """Evaluate `count` points and reduce them; keep them too if `status` is not empty.

    A profile is (first cell, outer repeat, outer length, inner repeat, inner length), with axes as in `batch.py`.
    `cells` is padded by WIDTH columns. places[k] gets the first point at output k's least and greatest value,
    and `sample` the outputs at the rising indices `picks`.
    """
    outputs = len(sample)
    work = workspace(len(columns), outputs + scratch)
    y = work.y
    picked = 0
    for start in range(0, count, BLOCK):
        if stop_flag[0]:
            return
        size = min(BLOCK, count - start)
        all_ok = run_block(address, columns, domains, data, work, outputs, start, size)
        if len(status):
            copy_out(y, size, all_ok, out, status, start)
        if all_ok:
            statuses[0] += size
        else:
            for i in range(size):
                statuses[int(y[0, i])] += 1
        while picked < len(picks) and picks[picked] < start + size:
            for k in range(outputs):
                sample[k, picked] = y[k + 1, picks[picked] - start]
            picked += 1

        for k in range(outputs):
            summary = _summarise(y, k + 1, 0, size)
            if summary[LEAST] < cells[4 * k + LEAST, 0]:
                places[k, LEAST] = start + _find(y, k + 1, summary[LEAST])
            if summary[GREATEST] > cells[4 * k + GREATEST, 0]:
                places[k, GREATEST] = start + _find(y, k + 1, summary[GREATEST])
            _merge(cells, k, 0, summary)
            for p in range(len(profiles)):
                repeat, length = profiles[p, _INNER_REPEAT], profiles[p, _INNER_LENGTH]
                i = 0
                while i < size:
                    inner = ((start + i) // repeat) % length
                    outer = ((start + i) // profiles[p, _OUTER_REPEAT]) % profiles[p, _OUTER_LENGTH]
                    cell = profiles[p, _FIRST_CELL] + outer * length + inner
                    stop = min(size, i + (length - inner if repeat == 1 else repeat - (start + i) % repeat))
                    if repeat == 1:
                        _merge_each(cells, k, cell, y, i, stop)
                    else:
                        _merge(cells, k, cell, summary if stop - i == size else _summarise(y, k + 1, i, stop))
                    i = stop
