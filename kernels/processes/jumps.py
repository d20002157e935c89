"""A process's jumps, which are exact while its other motion stands still.

Each kind has a clock, which runs down at its rate from an exponential draw (Anderson, 2007). The draws of a path's n-th
jump of a kind depend on nothing else, so paths stay alike under other parameters and other steps.
"""

from typing import NamedTuple

from ..compiling.jit import OutMatrix, OutVector, Vector, device, subroutine
from ..drivers.batch import aligned
from ..formulas.machine import input_at, output_at, run
from ..simd.elementary import INF, NAN, ONE_BITS
from ..simd.lanes import (
    WIDTH,
    Lanes,
    any_of,
    at_least,
    count_from,
    from_bits,
    load,
    splat,
    store,
    to_bits,
    where,
)
from ..simd.philox import on_circle, random_bits, squared_radius
from .brownian import ROW

START, STEP, RATES, FIRST_JUMP = range(1, 5)
"""The stages of a process's program. RATES gives each kind's rate, and the others the states.

Its varying inputs are the states, the MARKS, and the Brownian increments.
"""
MARKS = ("uniform", "uniform_2", "normal", "normal_2")
MOST_JUMPS = 100_000
"""Of one kind on one path. A path with more is lost."""
PATH_BITS = 40

_FIRST_DRAW = 2**61  # of Philox
_TIME_LEFT, _KIND, _CLOCKS = range(3)  # rows. Each kind has two: its clock, and the count of its jumps
_NONE = -1.0


class Jumps(NamedTuple):
    """The jumps of a tile of paths."""

    code: Vector
    file: OutVector
    states: int
    kinds: int
    needs_normals: bool
    seed: int
    rows: OutMatrix


@device
def new_rows(kinds: int) -> OutMatrix:
    """The `rows` for so many kinds of jump."""
    return aligned(_CLOCKS + 2 * kinds, ROW)


@subroutine
def _bits(seed: int, first: int, number: Lanes, draw: int) -> tuple[Lanes, Lanes]:
    return random_bits(seed, count_from(first) | (to_bits(number + 2.0**52) << PATH_BITS), _FIRST_DRAW + draw)


@device
def _share(bits: Lanes) -> Lanes:
    """Between 0 and 1, from the 32 highest bits."""
    return from_bits(((bits >> 32) << 20) | ONE_BITS) - (1.0 - 2.0**-33)


@subroutine
def wind_clocks(jumps: Jumps, first: int, count: int) -> None:
    """Start on so many paths from number `first` on."""
    for kind in range(jumps.kinds):
        for i in range(0, count, WIDTH):
            bits = _bits(jumps.seed, first + i, splat(0.0), 2 * kind)[0]
            store(jumps.rows, (_CLOCKS + 2 * kind, i), 0.5 * squared_radius(bits))
            store(jumps.rows, (_CLOCKS + 2 * kind + 1, i), 0.0)


@device
def _wait(jumps: Jumps, i: int) -> bool:
    """Run one entry's clocks until one rings or the time is up, and note its kind. Returns whether any has rung."""
    code, file, rows = jumps.code, jumps.file, jumps.rows
    wait, rung = load(rows, (_TIME_LEFT, i)), splat(_NONE)
    is_lost = rung == 0.0
    for kind in range(jumps.kinds):
        rate = load(file, output_at(code, kind) + i)
        is_lost |= ~((rate >= 0.0) & (rate < INF)) | (load(rows, (_CLOCKS + 2 * kind + 1, i)) > MOST_JUMPS)
        clock = load(rows, (_CLOCKS + 2 * kind, i))
        is_sooner = clock < rate * wait
        if any_of(is_sooner):
            wait, rung = where(is_sooner, clock / rate, wait), where(is_sooner, kind, rung)
    for kind in range(jumps.kinds):
        used = wait * load(file, output_at(code, kind) + i)
        store(rows, (_CLOCKS + 2 * kind, i), at_least(load(rows, (_CLOCKS + 2 * kind, i)) - used, 0.0))
    store(rows, (_TIME_LEFT, i), load(rows, (_TIME_LEFT, i)) - wait)
    if any_of(is_lost):
        rung = where(is_lost, _NONE, rung)
        for state in range(jumps.states):
            store(file, input_at(code, state) + i, where(is_lost, NAN, load(file, input_at(code, state) + i)))
    store(rows, (_KIND, i), rung)
    return any_of(rung != _NONE)


@subroutine
def _jump(jumps: Jumps, kind: int, first: int, count: int) -> None:
    """Make the jumps of one kind whose clocks have rung, and wind those again."""
    code, file, rows = jumps.code, jumps.file, jumps.rows
    clock, is_any = _CLOCKS + 2 * kind, False
    for i in range(0, count, WIDTH):
        rang = load(rows, (_KIND, i)) == kind
        if not any_of(rang):
            continue
        is_any = True
        number = load(rows, (clock + 1, i)) + where(rang, 1.0, 0.0)
        for_clock, for_marks = _bits(jumps.seed, first + i, number, 2 * kind)
        store(rows, (clock, i), where(rang, 0.5 * squared_radius(for_clock), load(rows, (clock, i))))
        store(rows, (clock + 1, i), number)
        store(file, input_at(code, jumps.states) + i, _share(for_marks))
        store(file, input_at(code, jumps.states + 1) + i, _share(for_marks << 32))
        if jumps.needs_normals:
            radial, angular = _bits(jumps.seed, first + i, number, 2 * kind + 1)
            normal, second = on_circle(squared_radius(radial), angular)
            store(file, input_at(code, jumps.states + 2) + i, normal)
            store(file, input_at(code, jumps.states + 3) + i, second)
    if is_any:
        run(code, FIRST_JUMP + kind, file, count)
        for state in range(jumps.states):
            here, after = input_at(code, state), output_at(code, state)
            for i in range(0, count, WIDTH):
                rang = load(rows, (_KIND, i)) == kind
                store(file, here + i, where(rang, load(file, after + i), load(file, here + i)))


@subroutine
def jump_for(jumps: Jumps, span: float, first: int, count: int) -> None:
    """Make every jump within a span of time. A path whose rate is below 0, or is no number, is lost."""
    for i in range(0, count, WIDTH):
        store(jumps.rows, (_TIME_LEFT, i), span)
    while True:
        run(jumps.code, RATES, jumps.file, count)
        has_rung = False
        for i in range(0, count, WIDTH):
            has_rung |= _wait(jumps, i)
        if not has_rung:
            return
        for kind in range(jumps.kinds):
            _jump(jumps, kind, first, count)
