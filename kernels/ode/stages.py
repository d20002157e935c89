"""Runs the stages of a solved program: it looks up the solution at their times, and gives it to the formulas."""

from ..compiling.address import call
from ..compiling.jit import Matrix, OutMatrix, OutVector, Vector, addressed, device, kernel, subroutine
from ..formulas import code as c
from ..formulas.machine import input_at, output_at, run
from ..formulas.points import new_file
from ..simd.elementary import INF, NAN, exp, expm1, log
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, lane, load, splat, store, where
from . import layout as s
from .layout import NODES
from .radau import dot, write_basis
from .room import get, part, piece_size, put, solution_places

_TOLERANCE, _ROUGH_TOLERANCE = 2e-9, 1e-5
"""Of the last term of a piece's slope, as a share of that slope. The states' own error is some 1,000 times less."""


@subroutine
def _look_up(room: OutVector, columns: int, u: Lanes) -> None:
    """Copy the piece that holds ln t = u, for each lane that is not at it yet."""
    _, _, looked_up, pieces = solution_places(columns)
    size = piece_size(columns)
    is_held = (u >= get(room, looked_up + s.START)) & (u < get(room, looked_up + s.END))
    wanted = where((u < get(room, s.LAST)) & ~is_held, u, NAN)
    for i in range(WIDTH if any_of(wanted == wanted) else 0):
        own = lane(wanted, i)
        if own == own:
            low = 0
            high = int(room[s.PIECES * WIDTH])
            while high - low > 1:
                middle = (low + high) // 2
                is_later = room[(pieces + middle * size + s.START) * WIDTH + i] > own
                low, high = (low, middle) if is_later else (middle, high)
            for entry in range(size):
                room[(looked_up + entry) * WIDTH + i] = room[(pieces + low * size + entry) * WIDTH + i]


@device
def _tail(tails: OutVector, column: int, last: Lanes, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A column beyond the solution's `last` ln t, its rate, and the rate's derivative in ln t."""
    value = get(tails, column * s.TAIL + s.TAIL_VALUE)
    slope = get(tails, column * s.TAIL + s.TAIL_SLOPE)
    power = get(tails, column * s.TAIL + s.TAIL_POWER)
    moves = (slope != 0.0) & (abs(value) < INF)
    rate = where(abs(value) < INF, 0.0, value)
    if not any_of(moves):
        return value, rate, rate
    past = u - last
    gain = slope * where(power == 0.0, past, expm1(power * past) / power)
    rate = where(moves, slope * exp(where(power == 1.0, 0.0, (power - 1.0) * past) - last), rate)
    return where(moves, value + gain, value), rate, where(moves, (power - 1.0) * rate, rate)


@subroutine
def _give_solution(code: Vector, file: OutVector, wanted: int, at: int) -> None:
    """Write so many columns of the solution to one entry of the inputs."""
    states = int(code[s.STATES])
    columns = states * (1 + int(code[s.PARAMETERS]))
    room = part(file, int(code[s.ROOM]))
    tails_at, basis_at, looked_up, _ = solution_places(columns)
    u = load(file, input_at(code, int(code[s.LOG_TIME])) + at)
    _look_up(room, columns, u)
    start, end = get(room, looked_up + s.START), get(room, looked_up + s.END)
    is_first = start == -INF
    is_beyond = ~(u < get(room, s.LAST))
    per_time = exp(where(is_first, -end, -u))
    x = at_most(where(is_first, exp(u - end), (u - start) / (end - start)), 1.0)
    per_x = where(is_first, per_time, per_time / (end - start))
    basis = part(room, basis_at * WIDTH)
    tails = part(room, tails_at * WIDTH)
    write_basis(at_least(x, 0.0), basis)
    first = int(code[s.FIRST_GIVEN])
    store(file, input_at(code, first) + at, where(is_beyond, 1.0, get(room, looked_up + s.IS_STIFF)))
    for column in range(wanted):
        series = looked_up + s.PIECE_HEAD + column * s.COLUMN + 1
        value = get(room, series - 1) + dot(basis, NODES, room, series)
        rate = per_x * dot(basis, 0, room, series)
        bend = splat(0.0)
        if column < states:
            bend = per_x * dot(basis, 2 * NODES, room, series)
            bend = where(is_first, x * bend, bend / (end - start) - rate)
        if any_of(is_beyond):
            far_value, far_rate, far_bend = _tail(tails, column, get(room, s.LAST), u)
            value = where(is_beyond, where(u == u, far_value, NAN), value)
            rate = where(is_beyond, far_rate, rate)
            bend = where(is_beyond, far_bend, bend)
        if column < states:
            store(file, input_at(code, first + 1 + column) + at, bend)
        store(file, input_at(code, first + 1 + states + 2 * column) + at, value)
        store(file, input_at(code, first + 2 + states + 2 * column) + at, rate)


@addressed
def execute(code: Vector, stage: int, file: OutVector, count: int) -> float:
    """Stands in for `machine.execute`. The equations are solved when a stage first reads them after stage 0."""
    formulas = part(code, int(code[c.FORMULAS_PROGRAM]))
    room = part(file, int(code[s.ROOM]))
    wanted = int(code[s.COLUMNS_READ + stage])
    if not stage:
        put(room, s.SOLVED_TO, splat(0.0))
    if not wanted:
        return 1.0 if run(formulas, stage, file, count) else 0.0
    tolerance = _ROUGH_TOLERANCE if stage <= code[s.LAST_ROUGH] else _TOLERANCE
    if room[s.SOLVED_TO * WIDTH] != tolerance:
        call(int(code[s.SOLVE_AT]), (code, file, tolerance))
    for at in range(0, count, WIDTH):
        _give_solution(code, file, wanted, at)
    has_verdicts = run(formulas, stage, file, count)
    states = int(code[s.STATES])
    doubts = output_at(code, int(formulas[c.STAGES + stage * c.STAGE + c.WRITTEN]) - 1)
    is_any_lost = False
    for at in range(0, count, WIDTH):
        value = load(file, output_at(code, 0) + at)
        u = load(file, input_at(code, int(code[s.LOG_TIME])) + at)
        lost = load(file, doubts + at) > 0.0
        for j in range(states):
            state = load(file, input_at(code, int(code[s.FIRST_GIVEN]) + 1 + states + 2 * j) + at)
            lost |= (state != state) & (value != value) & (u == u)
        store(file, output_at(code, 0) + at, where(lost, NAN, value))
        verdicts = int(code[c.VERDICTS]) + at
        store(file, verdicts, where(lost, c.LOST, load(file, verdicts) if has_verdicts else splat(c.SOUND)))
        is_any_lost = is_any_lost or any_of(lost)
    return 1.0 if has_verdicts or is_any_lost else 0.0


@kernel
def tabulate(code: Vector, uniform: Matrix, times: Vector, out: OutMatrix) -> None:
    """Run the one stage of a program of t and ln t, for each column of its uniform inputs, which are whole lanes.

    `out` has the same columns, and a row for each output and time.
    """
    file = new_file(code)
    for first in range(0, uniform.shape[1], WIDTH):
        for k in range(len(uniform)):
            put(file, k, load(uniform, (k, first)))
        run(code, 0, file, WIDTH)
        for i in range(len(times)):
            store(file, input_at(code, 0), times[i])
            store(file, input_at(code, 1), log(splat(times[i])))
            run(code, 1, file, WIDTH)
            for k in range(len(out) // len(times)):
                store(out, (k * len(times) + i, first), load(file, output_at(code, k)))
