"""The third pass: a formula at one point in ball arithmetic, with more limbs until its outputs have their digits."""

import math

import numpy as np

from ..compiling.jit import OutVector, Vector, addressed, device, subroutine
from ..simd.elementary import NAN
from ..simd.lanes import WIDTH
from . import code as c
from . import limbs as big
from .balls import EXACT, FIRST_STEP, Balls, as_float, has_sign, operate, set_ball, tag_of
from .limbs import ONE

_FIRST_LIMBS = 6


@device
def _input(code: Vector, file: OutVector, step_at: int, column: int) -> float:
    place = int(code[step_at + 1])
    return file[place + (column if place >= code[c.VARYING] else column % WIDTH)]


@subroutine
def _compute(balls: Balls, listing: int, steps: range, file: OutVector, column: int) -> None:
    code = balls.code
    first = listing + c.HEAD + int(code[listing + c.RESULTS]) * c.RESULT
    set_ball(balls, ONE, 1.0, EXACT)
    for step in steps:
        at, to = first + step * c.STEP, FIRST_STEP + step
        op = int(code[at])
        x = to
        y = to
        z = to
        if op == c.CONSTANT:
            set_ball(balls, to, code[at + 1], EXACT)
        elif op == c.COPY:
            set_ball(balls, to, _input(code, file, at, column), EXACT)
        else:
            x = FIRST_STEP + int(code[at + 1])
            y = FIRST_STEP + int(code[at + 2])
            z = FIRST_STEP + int(code[at + 3])
            operate(balls, to, op, x, y, z)
        balls.tag[to] = tag_of(balls, to, op, x, y, z)


@subroutine
def _is_within(balls: Balls, result: int) -> bool:
    """Whether the output that this record of a listing describes is within its tolerance."""
    code = balls.code
    x = FIRST_STEP + int(code[result + c.SOURCE])
    if balls.limit[x] != 0.0 or as_float(balls, x) + 2.0 ** balls.radius[x] < code[result + c.NEGLIGIBLE]:
        return True
    return balls.radius[x] <= max(
        balls.size[x] + math.log2(code[result + c.SHARE]), math.log2(code[result + c.FLOOR])
    )


@device
def _has_same_inputs(code: Vector, listing: int, file: OutVector, column: int, other: int) -> bool:
    first = listing + c.HEAD + int(code[listing + c.RESULTS]) * c.RESULT
    for at in range(first, first + int(code[listing + c.STEPS]) * c.STEP, c.STEP):
        if code[at] == c.COPY and _input(code, file, at, column) != _input(code, file, at, other):
            return False
    return True


@addressed
def refine(code: Vector, listing: int, file: OutVector, count: int) -> None:
    """Compute the doubtful points again, and give each its verdict. An output that cannot be settled is NaN."""
    steps, guaranteed = int(code[listing + c.STEPS]), int(code[listing + c.GUARANTEED])
    verdicts = int(code[c.VERDICTS])
    most = min(int(code[listing + c.MOST_LIMBS]), big.MOST)
    first_steps = int(code[listing + c.GUARANTEED_STEPS])
    total = FIRST_STEP + steps
    whole, notes = np.empty(total * (big.LIMBS + most + 1), np.int64), np.empty(3 * total + 2 * WIDTH)
    outputs = int(code[c.OUTPUTS])
    stride = int(code[c.STRIDE])
    last = -1
    for column in range(count):
        if file[verdicts + column] == c.SOUND:
            continue
        if last >= 0 and _has_same_inputs(code, listing, file, column, last):  # as in the padding of lanes
            file[verdicts + column] = file[verdicts + last]
            for place in range(outputs, outputs + int(code[listing + c.RESULTS]) * stride, stride):
                file[place + column] = file[place + last]
            continue
        limbs, last = _FIRST_LIMBS, column
        while True:
            rows = whole[total : total * (1 + big.LIMBS + limbs)].reshape(total, big.LIMBS + limbs)
            parts = notes[:total], notes[total : 2 * total], notes[2 * total : 3 * total]
            balls = Balls(code, rows, *parts, whole[:total], notes[3 * total :])
            _compute(balls, listing, range(first_steps), file, column)
            is_settled = True
            for result in range(listing + c.HEAD, listing + c.HEAD + guaranteed * c.RESULT, c.RESULT):
                is_settled &= _is_within(balls, result)
            if is_settled or limbs == most:
                break
            limbs = min(2 * limbs, most)
        _compute(balls, listing, range(first_steps, steps), file, column)
        file[verdicts + column] = c.REFINED
        for k in range(int(code[listing + c.RESULTS])):
            result = listing + c.HEAD + k * c.RESULT
            x = FIRST_STEP + int(code[result + c.SOURCE])
            value = as_float(balls, x) if balls.limit[x] != 0.0 or has_sign(balls, x) else 0.0
            if k < guaranteed and not _is_within(balls, result):
                value = NAN
                file[verdicts + column] = c.LOST
            file[outputs + k * stride + column] = value
