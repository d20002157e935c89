"""The solution of differential equations from time 0, with steps of each lane's own length, and its tail.

Each round writes a piece. One that is rejected starts where the next does, so a search passes over it.
"""

import math

from ..compiling.jit import OutVector, Vector, addressed, device, subroutine
from ..formulas.code import UNIFORM_INPUTS
from ..formulas.machine import run
from ..simd.elementary import INF, NAN, exp, log
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, floor, splat, where
from . import layout as s
from .collocation import error_of, find_derivatives, find_slopes, write_columns
from .layout import NODES, SAMPLES
from .radau import PLACES, series_at
from .room import Step, get, give, output, part, piece_size, put, solution_places, step_in
from .switches import first_crossing, turn

_HORIZON = math.log(s.HORIZON)
_PROBE = 1e-12
_LEAST_TIME, _NEGLIGIBLE = 1e-290, 1e-10  # a first step so short is taken, if it moves no state by more
_SHORTEST = 1e-12  # in ln t
_WIDEST, _UNTIL = 2.5, math.log(1e13)  # so that the nodes see a peak of some width, up to that time
_MOST_LATE_STEPS = 500  # after that time
_LONG_REST = math.log(1e4)  # after which the states are taken to have settled for good
_HUGE, _ENDLESS = (
    1e60,
    1e30,
)  # a state of the first size ends the solution, and those of the second are then endless
_STEADY, _WHOLE = (
    1e-6,
    1e-8,
)  # of a tail: how little its power may change, and how near a whole number it is one


@device
def _begin(code: Vector, file: OutVector, step: Step) -> None:
    inputs = int(code[UNIFORM_INPUTS])
    for k in range(inputs + step.switches):
        put(step.file, k, get(file, k) if k < inputs else splat(0.0))
    run(step.code, 0, step.file, WIDTH)
    run(step.code, s.STARTS, step.file, WIDTH)
    for column in range(step.states * (1 + step.parameters)):
        put(step.values, column, output(step, column, 0))
    for j in range(step.states):
        put(step.peaks, j, abs(get(step.values, j)))


@device
def _place_samples(step: Step, start: Lanes, width: Lanes) -> None:
    """The first step starts at −∞, and its width is a time."""
    for i in range(SAMPLES):
        along = width * (PLACES[i - 1] if i else _PROBE)
        t = where(start == -INF, along, exp(start + along))
        give(step, 0, i, t)
        put(step.weights, i, where(start == -INF, width, width * t))


@subroutine
def _advance(
    step: Step, piece: OutVector, taken: Lanes, width: Lanes, tails: OutVector
) -> tuple[Lanes, Lanes]:
    """Move the lanes that have taken the step to its end. Returns where a state moves, and the greatest state.

    In case the solution ends there, each state gets the slope and the power of its tail.
    """
    for column in range(step.states * (1 + step.parameters)):
        value = get(step.values, column)
        put(
            step.values, column, where(taken, value + get(piece, s.PIECE_HEAD + column * s.COLUMN + 1), value)
        )
    moves = taken & ~taken
    greatest = splat(0.0)
    for j in range(step.states):
        size = abs(get(step.values, j))
        put(step.peaks, j, at_least(get(step.peaks, j), size))
        greatest = at_least(greatest, size)
        pace = get(step.sizes, j) / width
        moves |= pace > 10.0 * get(step.noise, j)
        last = get(step.slopes, (j + 1) * NODES - 1)
        power = splat(NAN)
        if any_of(taken & (get(piece, s.END) >= _HORIZON)):
            series = s.PIECE_HEAD + j * s.COLUMN + 1
            first, middle = series_at(piece, series, splat(0.0)), series_at(piece, series, splat(0.5))
            is_steady = abs(first / middle * (last / middle) - 1.0) < _STEADY
            power = where(is_steady & (get(piece, s.END) >= _HORIZON), log(last / first) / width, NAN)
            whole = floor(power + 0.5)
            power = where(abs(power - whole) < _WHOLE, whole, power)
        slope = where(pace > 1e3 * get(step.noise, j), last / width, 0.0)
        for entry, value in ((s.TAIL_SLOPE, slope), (s.TAIL_POWER, power)):
            put(tails, j * s.TAIL + entry, where(taken, value, get(tails, j * s.TAIL + entry)))
    return moves, greatest


@subroutine
def _finish(step: Step, tails: OutVector, may_go_on: Lanes) -> None:
    """Beyond the end, a state rests, follows a power of t, is infinite or is not known. Its derivatives follow suit."""
    for column in range(step.states * (1 + step.parameters)):
        tail, own = column * s.TAIL, column % step.states * s.TAIL
        value = get(step.values, column)
        slope = get(tails, own + s.TAIL_SLOPE)
        is_known = may_go_on & (slope == 0.0)
        if column < step.states:
            has_power = abs(get(tails, own + s.TAIL_POWER)) < INF
            is_endless = ~has_power & (abs(value) > _ENDLESS) & (value * slope > 0.0)
            is_known |= may_go_on & (has_power | is_endless)
            value = where(is_endless, value * INF, value)
        put(tails, tail + s.TAIL_VALUE, where(is_known, value, NAN))
        put(tails, tail + s.TAIL_SLOPE, slope)
        put(tails, tail + s.TAIL_POWER, where(slope == 0.0, 0.0, get(tails, own + s.TAIL_POWER)))


@addressed
def solve(code: Vector, file: OutVector, tolerance: float) -> None:
    """Solve a solved program's equations, for the parameters at the head of its file."""
    step = step_in(code, file)
    columns = step.states * (1 + step.parameters)
    room = part(file, int(code[s.ROOM]))
    tails_at, _, looked_up, pieces = solution_places(columns)
    tails = part(room, tails_at * WIDTH)
    _begin(code, file, step)
    for entry in range(columns * s.TAIL):
        put(tails, entry, splat(NAN))
    is_endless = code[s.LOG_END] < 0
    goal = splat(_HORIZON) if is_endless else get(file, int(code[s.LOG_END])) + 1e-9
    width = usual = code[s.FIRST_SHARE] * exp(goal + 1e-9)
    earliest = log(width)
    start = splat(-INF)
    last_move = splat(NAN)
    shrinkage = splat(0.5)
    late_steps = splat(0.0)
    active = width > 0.0
    is_done = has_turned = ~active
    rounds = 0
    while rounds < code[s.MOST_STEPS] and any_of(active):
        piece = part(room, (pieces + rounds * piece_size(columns)) * WIDTH)
        rounds += 1
        is_first = start == -INF
        end = where(is_first, log(width), start + width)
        width = where(is_first, width, end - start)
        put(piece, s.START, where(active, start, INF))
        put(piece, s.END, end)
        _place_samples(step, start, width)
        converged = find_slopes(step, active, tolerance)
        write_columns(step, 0, step.states, piece)
        # In a short step, the rounding of the time itself shows in the rates.
        error = error_of(step, piece, where(is_first, tolerance, tolerance + s.NOISE / width))
        is_slight = is_first & (width <= _LEAST_TIME)
        for j in range(step.states):
            is_slight &= get(step.sizes, j) < _NEGLIGIBLE
        error = where(converged, where(is_slight, 1.0, error), INF)
        share, switch, is_rough, approaches = first_crossing(step, active)
        is_cut = (share < 1.0) | (switch == switch) | is_rough
        taken = active & (error <= 1.0) & ~is_cut
        if any_of(taken):
            if step.parameters:
                find_derivatives(step)
                write_columns(step, step.states, columns, piece)
            moves, greatest = _advance(step, piece, taken, where(is_first, 1.0, width), tails)
            last_move = where(taken & (moves | (approaches & (last_move == last_move))), end, last_move)
            is_done |= taken & ((end >= goal) | (greatest > _HUGE) | (end - last_move > _LONG_REST))
        if any_of(switch == switch):
            turn(step, switch, exp(start))

        factor = at_most(0.9 * exp(log(at_least(error, 1e-30)) * (-1.0 / (NODES - 1))), 4.0)
        # At a singularity at time 0 the error falls slowly, so the first step shrinks ever faster.
        is_rejected = active & (error > 1.0) & ~is_cut
        factor = where(is_first & is_rejected, at_most(factor, shrinkage), factor)
        factor = at_least(factor, where(is_first, 0.1 * shrinkage, 0.2))
        shrinkage = where(is_first & is_rejected, at_least(shrinkage * shrinkage, 1e-12), shrinkage)
        active &= ~is_done & ~(is_rejected & (width <= where(is_first, _LEAST_TIME, _SHORTEST)))
        start = where(taken, end, start)
        # Far out, states that conserve a sum lose their digits, and the steps stop growing.
        late_steps += where(start > _UNTIL, 1.0 if is_endless else 0.0, 0.0)
        active &= late_steps < _MOST_LATE_STEPS
        # After a step that ended early on a switch, the next is as long as that would have been.
        after_cut = where(((error > 1.0) | is_rough) & (switch != switch), 0.4 * width, usual)
        # A switch that is turned back at once may have crossed 0 twice before the first node.
        after_cut = where((switch == switch) & (has_turned | ~converged), 0.2 * width, after_cut)
        has_turned = (has_turned & ~taken) | (switch == switch)
        usual = where(is_cut, after_cut, where(taken & (width < 0.5 * usual), usual, width * factor))
        usual = where(is_first, where(taken, 1.0, at_least(usual, _LEAST_TIME)), usual)
        widest = where(start < _UNTIL, at_least(earliest - start, _WIDEST), INF)
        if not is_endless:
            widest = at_most(widest, goal - start + 1e-9)
        usual = where(start == -INF, usual, at_most(usual, widest))
        width = where((share < 1.0) & (switch != switch), at_most(width * share, usual), usual)
    _finish(step, tails, is_done | (start - last_move > 0.1))
    put(room, s.SOLVED_TO, splat(tolerance))
    put(room, s.PIECES, splat(float(rounds)))
    put(room, s.LAST, start)
    put(room, looked_up + s.START, splat(INF))
