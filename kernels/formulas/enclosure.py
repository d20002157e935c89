"""A formula in interval arithmetic: for each step, two ends between which its exact value lies.

The ends are rounded outwards, and a value beyond float64 gets the largest number as one end and infinity as the other.
Only 0 and ±∞ that are exact follow IEEE's rules. Both ends are NaN where there is surely no value.
"""

import numpy as np

from ..compiling.address import call
from ..compiling.jit import OutVector, Vector, addressed, device, subroutine
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, floor, load, splat, store, where
from . import code as c
from .operations import apply

Interval = tuple[Lanes, Lanes]

_LARGEST, _UNDERFLOW = float(np.finfo(float).max), 2.0**-1070
_ARITHMETIC, _ELEMENTARY, _SPECIAL = 2.0**-52, 2.0**-50, 2.0**-46  # relative errors
_LEAST_LGAMMA_AT, _LEAST_LGAMMA = 1.4616321449683623, -0.1214862905358497
# The work space starts with these entries. After them each step has two, for its ends.
_FIRST, _SECOND, _BROKEN, _ENDS = (k * WIDTH for k in range(4))


@device
def new_space(code: Vector, listing: int) -> OutVector:
    """Room for the enclosures of a listing."""
    return np.empty(_ENDS + 2 * WIDTH * int(code[listing + c.STEPS]))


@device
def _ends(space: OutVector, step: float) -> Interval:
    at = _ENDS + 2 * WIDTH * int(step)
    return load(space, at), load(space, at + WIDTH)


@device
def enclosure_of(code: Vector, listing: int, space: OutVector, output: int) -> Interval:
    """The ends of one output, after `enclose`."""
    return _ends(space, code[listing + c.HEAD + output * c.RESULT + c.SOURCE])


@device
def may_be_broken(space: OutVector) -> Lanes:
    """After `enclose`: where the first output may jump, or any may have a pole or lack a value in part."""
    return load(space, _BROKEN) != 0.0


@device
def _break(space: OutVector, mask: Lanes) -> None:
    store(space, _BROKEN, where(mask, 1.0, load(space, _BROKEN)))


@device
def _is_exact_limit(x: Interval) -> Lanes:
    return (x[0] == x[1]) & ((x[0] == 0.0) | (abs(x[0]) == INF))


@device
def _pick(mask: Lanes, chosen: Interval, otherwise: Interval) -> Interval:
    return where(mask, chosen[0], otherwise[0]), where(mask, chosen[1], otherwise[1])


@device
def _widened(x: Interval, share: Lanes, margin: float) -> Interval:
    low, high = at_most(x[0], _LARGEST), at_least(x[1], -_LARGEST)
    return low - (share * abs(low) + margin), high + (share * abs(high) + margin)


@device
def _hull(x: Interval, y: Interval) -> Interval:
    """Of those of the two that have a value."""
    return _pick(x[0] == x[0], (at_most(x[0], y[0]), at_least(x[1], y[1])), y)


@device
def _negated(x: Interval) -> Interval:
    return -x[1], -x[0]


@device
def _size(x: Interval) -> Interval:
    return at_least(at_least(x[0], -x[1]), 0.0), at_least(-x[0], x[1])


@subroutine
def _sum(x: Interval, y: Interval) -> Interval:
    low, high = x[0] + y[0], x[1] + y[1]
    is_exact = (x[0] == x[1]) & (y[0] == y[1]) & (low - x[0] == y[0]) & (low - y[0] == x[0])
    is_exact |= (x[0] == INF) | (y[0] == INF) | (x[1] == -INF) | (y[1] == -INF)
    has_value = (low == low) & (high == high)
    ends = _pick(is_exact, (low, high), _widened((low, high), _ARITHMETIC, 0.0))
    return _pick(has_value, ends, (splat(NAN), splat(NAN)))


@subroutine
def _product(x: Interval, y: Interval) -> Interval:
    low = splat(INF)
    high = splat(-INF)
    has_value = splat(0.0) != 0.0
    for corner in (x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1]):
        has_value |= corner == corner
        value = where(corner == corner, corner, 0.0)
        low, high = at_most(low, value), at_least(high, value)
    wide = _widened((low, high), _ARITHMETIC, _UNDERFLOW)
    same_sign = ((x[0] >= 0.0) & (y[0] >= 0.0)) | ((x[1] <= 0.0) & (y[1] <= 0.0))
    opposite = ((x[0] >= 0.0) & (y[1] <= 0.0)) | ((x[1] <= 0.0) & (y[0] >= 0.0))
    wide = where(same_sign, at_least(wide[0], 0.0), wide[0]), where(opposite, at_most(wide[1], 0.0), wide[1])
    ends = _pick(_is_exact_limit(x) | _is_exact_limit(y), (low, high), wide)
    return _pick(has_value, ends, (splat(NAN), splat(NAN)))


@subroutine
def _reciprocal(space: OutVector, x: Interval) -> Interval:
    holds_zero = (x[0] < 0.0) & (x[1] > 0.0)
    _break(space, (x[0] <= 0.0) & (x[1] >= 0.0) & (x[0] < x[1]))  # 1/0 is the limit from one side only
    low, high = where(x[1] == 0.0, -INF, 1.0 / x[1]), where(x[0] == 0.0, INF, 1.0 / x[0])
    ends = _widened((low, high), _ELEMENTARY, 0.0)
    ends = _pick(_is_exact_limit(x), (1.0 / (x[0] + 0.0), 1.0 / (x[0] + 0.0)), ends)  # −0 + 0 is 0
    return _pick(holds_zero, (splat(-INF), splat(INF)), ends)


@device
def _value(code: Vector, space: OutVector, op: int, x: Lanes, y: Lanes) -> Lanes:
    store(space, _FIRST, x)
    store(space, _SECOND, y)
    apply(code, op, space, _FIRST, _FIRST, _SECOND, _SECOND)
    return load(space, _FIRST)


@device
def _from(space: OutVector, x: Interval, least: float) -> Interval:
    """The part of an interval that lies in a function's domain."""
    _break(space, (x[0] < least) & (x[1] >= least))
    return _pick(x[1] < least, (splat(NAN), splat(NAN)), (at_least(x[0], least), x[1]))


@subroutine
def _rising(code: Vector, space: OutVector, op: int, x: Interval) -> Interval:
    """A function that never falls."""
    if op in (c.SQRT, c.LOG, c.LOG1P, c.DIGAMMA, c.NORMAL_QUANTILE):
        x = _from(space, x, -1.0 if op == c.LOG1P else 0.0)
    if op == c.NORMAL_QUANTILE:
        x = _negated(_from(space, _negated(x), -1.0))
    ends = _value(code, space, op, x[0], x[0]), _value(code, space, op, x[1], x[1])
    share = splat(_SPECIAL if op >= c.ERF else _ELEMENTARY)
    if op == c.NORMAL_CDF:
        share += _ELEMENTARY * at_most(x[0] * at_most(x[0], 0.0), 1500.0)
    wide = _widened(ends, share, _SPECIAL if op in (c.DIGAMMA, c.NORMAL_QUANTILE) else 0.0)
    if op in (c.EXP, c.NORMAL_CDF):
        wide = at_least(wide[0] - _UNDERFLOW, 0.0), wide[1] + _UNDERFLOW
    if op in (c.EXPM1, c.ERF):
        wide = at_least(wide[0], -1.0), wide[1]
    if op in (c.ERF, c.NORMAL_CDF):
        wide = wide[0], at_most(wide[1], 1.0)
    return _pick(_is_exact_limit(x), ends, wide)


@subroutine
def _wave(code: Vector, space: OutVector, op: int, x: Interval) -> Interval:
    """The sine or the cosine, which leaves its chord by at most an eighth of the width's square."""
    first, last = _value(code, space, op, x[0], x[0]), _value(code, space, op, x[1], x[1])
    low, high = _widened((at_most(first, last), at_least(first, last)), _SPECIAL, 0.0)
    bulge = 0.13 * (x[1] - x[0]) * (x[1] - x[0])
    ends = _pick(
        bulge > 2.0, (splat(-1.0), splat(1.0)), (at_least(low - bulge, -1.0), at_most(high + bulge, 1.0))
    )
    return _pick(_is_exact_limit(x), (first, last), ends)


@subroutine
def _power(code: Vector, space: OutVector, x: Interval, y: Interval) -> Interval:
    is_whole = (y[0] == y[1]) & (floor(y[0]) == y[0])
    is_odd = is_whole & (2.0 * floor(0.5 * y[0]) != y[0])
    _break(space, (x[0] < 0.0) & (x[1] >= 0.0) & (~is_whole | (y[0] < 0.0)))
    _break(space, (x[0] == 0.0) & (y[0] <= 0.0) & (y[0] < y[1]))  # 0^0 is no limit of 0^y
    ends = splat(NAN), splat(NAN)
    for is_negative in (False, True):
        present = is_whole & (x[0] < 0.0) if is_negative else x[1] >= 0.0
        if any_of(present):
            side = _negated(x) if is_negative else x
            logarithm = _rising(code, space, c.LOG, (at_least(side[0], 0.0), abs(side[1])))
            power = _rising(code, space, c.EXP, _product(y, logarithm))
            power = _pick(is_odd, _negated(power), power) if is_negative else power
            ends = _pick(present, _hull(ends, power), ends)
    is_one = ((y[0] == 0.0) & (y[1] == 0.0)) | ((x[0] == 1.0) & (x[1] == 1.0))
    return _pick(is_one, (splat(1.0), splat(1.0)), ends)


@subroutine
def _of_gamma(code: Vector, space: OutVector, op: int, x: Interval, y: Interval) -> Interval:
    """ln Γ(x), or the gamma distribution with the shape x at y. Nothing is known of their other derivatives."""
    x = _from(space, x, 0.0)
    if op == c.LGAMMA:
        first, last = _value(code, space, op, x[0], x[0]), _value(code, space, op, x[1], x[1])
        holds_least = (x[0] < _LEAST_LGAMMA_AT) & (x[1] > _LEAST_LGAMMA_AT)
        ends = where(holds_least, _LEAST_LGAMMA, at_most(first, last)), at_least(first, last)
        return _widened(ends, _SPECIAL, _SPECIAL)
    if op != c.GAMMA_CDF:
        return splat(-INF), splat(INF)
    ends = _value(code, space, op, x[1], y[0]), _value(code, space, op, x[0], y[1])
    share = _SPECIAL * (1.0 + 0.25 * x[1] + where(ends[0] < 1e-20, 20.0, 0.0))
    wide = _widened(ends, share, _UNDERFLOW)
    is_partial = ((ends[0] != ends[0]) | (ends[1] != ends[1])) & (x[0] < x[1]) & (y[0] == y[0])
    _break(space, is_partial)
    wide = _pick(is_partial, (splat(0.0), splat(1.0)), (at_least(wide[0], 0.0), at_most(wide[1], 1.0)))
    return _pick(_is_exact_limit(y) & ~is_partial, ends, wide)


@subroutine
def _choice(op: int, x: Interval, y: Interval, z: Interval) -> Interval:
    """A comparison, or the choice of one operand."""
    nothing = splat(NAN), splat(NAN)
    if op == c.WHERE:
        return _pick(x[0] == x[0], _pick(x[0] < x[1], _hull(y, z), _pick(x[0] != 0.0, y, z)), nothing)
    if op == c.MIN:
        ends = at_most(x[0], y[0]), at_most(x[1], y[1])
    elif op == c.MAX:
        ends = at_least(x[0], y[0]), at_least(x[1], y[1])
    else:
        equal = (x[1] <= y[0]) & (y[1] <= x[0])
        apart = (x[1] < y[0]) | (y[1] < x[0])
        holds = x[1] < y[0] if op == c.LT else x[1] <= y[0] if op == c.LE else equal if op == c.EQ else apart
        fails = x[0] >= y[1] if op == c.LT else x[0] > y[1] if op == c.LE else apart if op == c.EQ else equal
        ends = where(holds, 1.0, 0.0), where(fails, 0.0, 1.0)
    return _pick((x[0] == x[0]) & (y[0] == y[0]), ends, nothing)


@addressed
def enclose(code: Vector, listing: int, steps: int, file: OutVector, column: int, space: OutVector) -> None:
    """Enclose the first so many steps of a listing, at the entry of the inputs that starts at this column."""
    varying = int(code[c.VARYING])
    first = listing + c.HEAD + int(code[listing + c.RESULTS]) * c.RESULT
    store(space, _BROKEN, 0.0)
    for step in range(steps):
        at = first + step * c.STEP
        op = int(code[at])
        if op == c.CONSTANT:
            ends = splat(code[at + 1]), splat(code[at + 1])
        elif op == c.COPY:
            offset = column if code[at + 1] >= varying else 0
            ends = load(file, int(code[at + 1]) + offset), load(file, int(code[at + 2]) + offset)
        else:
            x, y = _ends(space, code[at + 1]), _ends(space, code[at + 2])
            if op in (c.ADD, c.SUB):
                ends = _sum(x, _negated(y) if op == c.SUB else y)
            elif op in (c.MUL, c.DIV):
                if op == c.DIV:
                    y = _reciprocal(space, y)
                elif code[at + 1] == code[at + 2]:
                    x = y = _size(x)
                ends = _product(x, y)
            elif op in (c.NEG, c.ABS):
                ends = _negated(x) if op == c.NEG else _size(x)
            elif c.MIN <= op <= c.WHERE:
                ends = _choice(op, x, y, _ends(space, code[at + 3]))
                if op == c.WHERE and step < code[listing + c.FIRST_STEPS]:
                    _break(space, x[0] < x[1])
            elif op == c.POW:
                ends = _power(code, space, x, y)
            elif op in (c.SIN, c.COS):
                ends = _wave(code, space, op, x)
            elif op >= c.LGAMMA and op not in (c.DIGAMMA, c.NORMAL_QUANTILE):
                ends = _of_gamma(code, space, op, x, y)
            else:
                ends = _rising(code, space, op, x)
        store(space, _ENDS + 2 * WIDTH * step, ends[0])
        store(space, _ENDS + 2 * WIDTH * step + WIDTH, ends[1])


@device
def run_enclosure(
    code: Vector, listing: int, steps: int, file: OutVector, column: int, space: OutVector
) -> None:
    """`enclose`, through the address that a program holds."""
    call(
        int(code[c.ENCLOSE_AT]),
        (code, listing, steps, file, column, space),
    )


@addressed
def verify(code: Vector, listing: int, file: OutVector, count: int) -> None:
    """The second pass. A doubtful point is sound if its enclosures are narrow, and goes to the third pass if not."""
    space = new_space(code, listing)
    verdicts = int(code[c.VERDICTS])
    is_open = False
    may_refine = code[listing + c.MOST_LIMBS] > 0
    for i in range(0, count, WIDTH):
        doubtful = load(file, verdicts + i) != c.SOUND
        if not any_of(doubtful):
            continue
        run_enclosure(code, listing, int(code[listing + c.GUARANTEED_STEPS]), file, i, space)
        settled = doubtful
        for k in range(int(code[listing + c.GUARANTEED])):
            result = listing + c.HEAD + k * c.RESULT
            place = int(code[c.OUTPUTS] + k * code[c.STRIDE]) + i
            low, high = enclosure_of(code, listing, space, k)
            value = load(file, place)
            allowed = code[result + c.SHARE] * at_most(abs(low), abs(high)) + code[result + c.FLOOR]
            narrow = (high - low < allowed) | (high < code[result + c.NEGLIGIBLE])
            infinite = (low > 0.5 * _LARGEST) | (high < -0.5 * _LARGEST)
            inside = (low <= value) & (value <= high)
            narrow |= (infinite & (abs(value) == INF)) | (low == high)
            # A value of NaN may come from ∞/∞, or be the truth in a part of the enclosure.
            settled &= (narrow & (inside | ~may_be_broken(space))) | ((low != low) & (value != value))
            store(file, place, where(doubtful & narrow & ~inside, low, value))
        if not may_refine:
            store(
                file,
                int(code[c.OUTPUTS]) + i,
                where(doubtful & ~settled, NAN, load(file, int(code[c.OUTPUTS]) + i)),
            )
        store(file, verdicts + i, where(doubtful & ~settled, c.DOUBTFUL if may_refine else c.LOST, c.SOUND))
        is_open |= any_of(doubtful & ~settled)
    if is_open and may_refine:
        call(int(code[c.REFINE_AT]), (code, listing, file, count))
