"""A formula's operations in ball arithmetic, one number at a time.

A ball is a number of `limbs.py` and a radius within which the exact value lies. Radii and sizes are held as their
log2. The radius is −∞ for an exact value, and ∞ where nothing is known. The special functions have the precision of
float64 and the range of a ball, and a probability near 1 is taken as 1 less the other tail.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import OutIntMatrix, OutInts, OutVector, Vector, device, subroutine
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, store
from . import code as c
from . import limbs as big
from .limbs import ONE, SIGN
from .operations import apply

EXACT, _UNKNOWN = -INF, INF
_LOG2_E = 1 / math.log(2)
_LARGEST_EXPONENT = 40.0  # log2 of the x beyond which e^x is only known to be huge, or all but 0
_ALL_BUT_ZERO, _MODERATE = -(2.0**39), 2.0**38
_FLOAT_ERROR = -46.0  # of a special function
_TIE = -30.0  # sides that are known so well are compared as float64, so that 3/10 is not above 0.3
_LONGEST_POWER = 64
# Balls for an operation's own use. The steps' balls follow them.
_A, _B, _C, _D, FIRST_STEP = range(big.FIRST_FREE, big.FIRST_FREE + 5)


class Balls(NamedTuple):
    """The balls of one evaluation. Ball k is row k of `rows`, and entry k of the vectors after it."""

    code: Vector
    rows: OutIntMatrix
    radius: OutVector
    size: OutVector
    limit: OutVector
    """0 for a number. Otherwise ±∞ or NaN, which with a radius above −∞ stands for a number that is too large."""
    tag: OutInts
    """Balls with one tag were computed alike from equal numbers, so their exact values differ at most in sign."""
    lanes: OutVector


@device
def _both(first: float, second: float) -> float:
    """A bound on the sum of two errors. NaN, from an exact 0 times anything, counts as none."""
    first, second = first if first == first else EXACT, second if second == second else EXACT
    return max(first, second) + (1.0 if abs(first - second) < 4.0 else 0.1)


@subroutine
def _finish(balls: Balls, to: int, inherited: float, cuts: float) -> None:
    """Complete a ball from the error that its operands bring, and log2 of the number of its own cuts."""
    balls.size[to] = big.magnitude(balls.rows, to)
    balls.limit[to] = 0.0
    balls.radius[to] = _both(inherited, balls.size[to] + big.precision(balls.rows) + cuts)


@subroutine
def set_ball(balls: Balls, to: int, value: float, radius: float) -> None:
    """Make a ball from a float64, with log2 of its radius."""
    big.put(balls.rows, to, value if abs(value) < INF else 0.0, 0)
    _finish(balls, to, radius, -INF)
    balls.limit[to] = 0.0 if abs(value) < INF else value


@subroutine
def _copy(balls: Balls, to: int, x: int, sign: int) -> None:
    big.copy(balls.rows, to, x, sign)
    balls.radius[to], balls.size[to], balls.limit[to] = balls.radius[x], balls.size[x], sign * balls.limit[x]


@device
def as_float(balls: Balls, x: int) -> float:
    """A ball's centre as the nearest float64, or the limit that it stands for."""
    return big.to_float(balls.rows, x) if balls.limit[x] == 0.0 else balls.limit[x]


@device
def has_sign(balls: Balls, x: int) -> bool:
    """Whether the ball is well clear of 0."""
    return balls.radius[x] < balls.size[x] - 1.0


@subroutine
def _in_float64(balls: Balls, op: int, x: float, y: float) -> float:
    store(balls.lanes, 0, x)
    store(balls.lanes, WIDTH, y)
    apply(balls.code, op, balls.lanes, 0, 0, WIDTH, WIDTH)
    return balls.lanes[0]


@subroutine
def _add(balls: Balls, to: int, x: int, y: int, sign: int) -> None:
    inherited = _both(balls.radius[x], balls.radius[y])
    _finish(balls, to, inherited, 0.0 if big.add(balls.rows, to, x, y, sign) else -INF)


@subroutine
def _multiply(balls: Balls, to: int, x: int, y: int) -> None:
    radius, size = balls.radius, balls.size
    inherited = _both(radius[x] + _both(size[y], radius[y]), radius[y] + size[x])
    _finish(balls, to, inherited, 0.0 if big.multiply(balls.rows, to, x, y) else -INF)


@subroutine
def _divide(balls: Balls, to: int, x: int, y: int) -> None:
    if not has_sign(balls, y):
        set_ball(balls, to, 0.0, _UNKNOWN)
        return
    radius, size = balls.radius, balls.size
    inherited = _both(radius[x], radius[y] + size[x] - size[y]) - size[y] + 1.0
    _finish(balls, to, inherited, 9.0 if big.divide(balls.rows, to, x, y) else -INF)


@subroutine
def _exp(balls: Balls, to: int, x: int, less_one: bool) -> None:
    radius = balls.radius[x]
    size = balls.size[x]
    is_negative = balls.rows[x, SIGN] < 0
    if size > _LARGEST_EXPONENT and has_sign(balls, x):
        set_ball(
            balls,
            to,
            (-1.0 if less_one else 0.0) if is_negative else INF,
            _ALL_BUT_ZERO if is_negative else 0.0,
        )
    elif radius > -1.0:
        set_ball(balls, to, 0.0, _UNKNOWN)
    else:
        inherited = radius + 1.0 + big.to_float(balls.rows, x) * _LOG2_E
        big.exp(balls.rows, to, x, less_one)
        _finish(balls, to, inherited, max(size, 0.0) + 12.0 if size > -INF else -INF)


@subroutine
def _log(balls: Balls, to: int, x: int, of_one_plus: bool) -> None:
    """It uses the ball _D."""
    whole = _D if of_one_plus else x
    if of_one_plus:
        _add(balls, _D, x, ONE, 1)
    if not has_sign(balls, whole):
        is_zero = balls.radius[whole] == EXACT
        set_ball(balls, to, -INF if is_zero else 0.0, EXACT if is_zero else _UNKNOWN)
    elif balls.rows[whole, SIGN] < 0:
        set_ball(balls, to, NAN, EXACT)
    else:
        inherited = balls.radius[x] - balls.size[whole] + 1.0
        big.log(balls.rows, to, x, of_one_plus)
        _finish(balls, to, inherited, 34.0)


@subroutine
def _power(balls: Balls, to: int, x: int, y: int) -> None:
    exponent = as_float(balls, y)
    sign = balls.rows[x, SIGN]
    is_whole = exponent == np.floor(exponent) and (exponent != 0.0 or balls.size[y] == -INF)
    set_ball(balls, _A, exponent if is_whole else 0.0, EXACT)
    _add(balls, _A, _A, y, -1)
    if is_whole and abs(exponent) <= _LONGEST_POWER and balls.size[_A] == balls.radius[_A] == EXACT:
        _copy(balls, to, ONE, 1)
        for _ in range(int(abs(exponent))):
            _multiply(balls, to, x, to)
        if exponent < 0.0:
            _divide(balls, to, ONE, to)
    elif not has_sign(balls, x):
        reach = _both(balls.size[x], balls.radius[x])
        set_ball(balls, to, 0.0, reach * exponent if exponent > 0.0 and has_sign(balls, y) else _UNKNOWN)
    elif sign < 0 and not is_whole:
        set_ball(balls, to, NAN, EXACT)
    else:
        _copy(balls, _A, x, sign)
        _log(balls, _A, _A, False)
        _multiply(balls, _A, y, _A)
        _exp(balls, _A, _A, False)
        _copy(balls, to, _A, -1 if sign < 0 and exponent % 2.0 == 1.0 else 1)


@subroutine
def _times_float(balls: Balls, x: int, factor: float, error: float) -> None:
    """Multiply x by a float64 whose relative error has this log2. It uses the ball _D."""
    set_ball(balls, _D, factor, math.log2(abs(factor)) + error)
    _multiply(balls, x, _D, x)


@subroutine
def _normal(balls: Balls, to: int, x: int, is_erf: bool) -> None:
    """erf, or the normal distribution. Both come from the tail e^(−z²)·erfcx(z)."""
    at = as_float(balls, x)
    sign = balls.rows[x, SIGN]
    if is_erf and abs(at) < 0.5:
        at = max(abs(at), 1e-100)
        _copy(balls, to, x, 1)
        _times_float(balls, to, _in_float64(balls, c.ERF, at, at) / at, _FLOAT_ERROR)
        return
    _multiply(balls, _A, x, x)
    _times_float(balls, _A, -1.0 if is_erf else -0.5, EXACT)
    _exp(balls, _A, _A, False)
    ratio = _in_float64(balls, c.ERFCX, min(abs(at), 1e100) * (1.0 if is_erf else math.sqrt(0.5)), 0.0)
    error = EXACT if at == 0.0 == balls.rows[x, SIGN] else _FLOAT_ERROR - 3.0
    _times_float(balls, _A, ratio if is_erf else 0.5 * ratio, error)
    balls.radius[_A] = _both(balls.radius[_A], balls.radius[x] + balls.size[_A] + 1.0)
    if is_erf or sign > 0:
        _add(balls, _A, ONE, _A, -1)
    _copy(balls, to, _A, sign if is_erf else 1)


@subroutine
def _normal_quantile(balls: Balls, to: int, x: int) -> None:
    """From the distance to 1/2 near that, and otherwise from the smaller tail."""
    set_ball(balls, _B, 0.5, EXACT)
    _add(balls, _A, x, _B, -1)
    distance = as_float(balls, _A)
    if abs(distance) < 0.01 and balls.radius[_A] < -10.0:
        square = math.pi * distance * distance
        series = 1.0 + square * (1 / 3 + square * (7 / 30 + square * (127 / 630)))
        _times_float(balls, _A, math.sqrt(2 * math.pi) * series, _FLOAT_ERROR)
        _copy(balls, to, _A, 1)
        return
    if distance > 0.0:
        _add(balls, _A, ONE, x, -1)
    else:
        _copy(balls, _A, x, 1)
    value = _in_float64(balls, c.NORMAL_QUANTILE, as_float(balls, _A), 0.0) * (
        -1.0 if distance > 0.0 else 1.0
    )
    if has_sign(balls, _A) and balls.rows[_A, SIGN] < 0:
        set_ball(balls, to, NAN, EXACT)
    elif balls.size[_A] == balls.radius[_A] == EXACT:
        set_ball(balls, to, value, EXACT)
    elif has_sign(balls, _A) and balls.size[_A] > -1020.0:
        set_ball(
            balls,
            to,
            value,
            _both(balls.radius[_A] - balls.size[_A] + 1.0, _FLOAT_ERROR + math.log2(abs(value) + 1.0)),
        )
    else:
        set_ball(balls, to, 0.0, _UNKNOWN)


@subroutine
def _wave(balls: Balls, to: int, x: int, is_cosine: bool) -> None:
    """The sine or the cosine, of a float64 near x and of the rest. Near 0, its series keeps more digits."""
    at = as_float(balls, x)
    if not (abs(at) < 1e300 and balls.radius[x] < 0.0):
        set_ball(balls, to, 0.0, _UNKNOWN)
    elif abs(at) < 0.1:
        series = 1.0
        for k in range(14, 2, -2):
            series = 1.0 - series * at * at / (k * (k - 1) if is_cosine else k * (k + 1))
        _multiply(balls, _A, x, x)
        _times_float(balls, _A, series / (2.0 if is_cosine else 6.0), _both(-50.0, balls.radius[x]))
        _add(balls, _A, ONE, _A, -1)
        _multiply(balls, to, _A, ONE if is_cosine else x)
    else:
        set_ball(balls, _A, at, EXACT)
        _add(balls, _A, x, _A, -1)
        rest = as_float(balls, _A)
        sines = math.sin(at) * math.cos(rest), math.cos(at) * math.sin(rest)
        cosines = math.cos(at) * math.cos(rest), -math.sin(at) * math.sin(rest)
        own, other = (cosines, sines) if is_cosine else (sines, cosines)
        value, small = own[0] + own[1], other[0] + other[1]
        is_at_a_crest = abs(small) < 0.1  # there the other function says how much it lacks of ±1
        error = _both(
            balls.radius[_A], math.log2(abs(other[0] if is_at_a_crest else own[0]) + abs(rest)) - 49.0
        )
        if not is_at_a_crest:
            set_ball(balls, to, value, error)
            return
        set_ball(balls, _A, small, error)
        _multiply(balls, _A, _A, _A)
        _times_float(balls, _A, 1.0 / (1.0 + abs(value)), _both(-49.0, error))
        _add(balls, _A, ONE, _A, -1)
        _copy(balls, to, _A, 1 if value > 0.0 else -1)


@subroutine
def _log_gamma(balls: Balls, to: int, x: int) -> None:
    at = as_float(balls, x)
    if not (has_sign(balls, x) and 1e-300 < abs(at) < 1e300):
        set_ball(balls, to, 0.0, _UNKNOWN)
        return
    set_ball(balls, _D, at, EXACT)
    _add(balls, _D, _D, x, -1)
    value = math.lgamma(at) if at > 0.0 else NAN
    slope = abs(math.log(abs(at))) + 1.0 / abs(at)
    moved = _both(balls.size[_D], balls.radius[_D]) + math.log2(slope)
    set_ball(balls, to, value, _both(moved, math.log2(abs(value)) - 51.0) if at > 0.0 else EXACT)


@subroutine
def _gamma_cdf(balls: Balls, to: int, shape: int, x: int) -> None:
    """From the smaller tail, which is x^shape·e^−x/Γ(shape) times a ratio."""
    order = as_float(balls, shape)
    at = min(as_float(balls, x), 1e50)
    plain = _in_float64(balls, c.GAMMA_CDF, order, at)
    if not (has_sign(balls, shape) and has_sign(balls, x)):
        set_ball(balls, to, 0.0, _UNKNOWN)
    elif plain != plain or balls.rows[x, SIGN] < 0:
        set_ball(balls, to, plain, EXACT)
    else:
        _log(balls, _A, x, False)
        _multiply(balls, _A, shape, _A)
        _add(balls, _A, _A, x, -1)
        _log_gamma(balls, _B, shape)
        _add(balls, _A, _A, _B, -1)
        _exp(balls, _A, _A, False)
        ratio = _in_float64(balls, c.GAMMA_TAIL_RATIO, order, at)
        moved = balls.radius[x] - balls.size[x]
        _times_float(balls, _A, abs(ratio), _both(_FLOAT_ERROR, moved) + 0.5 * math.log2(1.0 + order))
        if ratio < 0.0:
            _add(balls, _A, ONE, _A, -1)
        _copy(balls, to, _A, 1)


@subroutine
def _difference(balls: Balls, to: int, x: int, y: int, sign: int) -> None:
    """x + sign·y for two steps, which is exactly 0 if they are alike and cancel."""
    if balls.tag[x] == balls.tag[y] and balls.rows[x, SIGN] * balls.rows[y, SIGN] == -sign:
        set_ball(balls, to, 0.0, EXACT)
    else:
        _add(balls, to, x, y, sign)


@subroutine
def _compare(balls: Balls, to: int, op: int, x: int, y: int) -> None:
    """A comparison, or the least or the greatest of two."""
    _difference(balls, _A, x, y, -1)
    sign = float(balls.rows[_A, SIGN])
    size = max(balls.size[x], balls.size[y])
    if op in (c.MIN, c.MAX):
        _copy(balls, to, x if (sign < 0.0) == (op == c.MIN) else y, 1)
        if not has_sign(balls, _A):
            balls.radius[to] = _both(balls.radius[to], balls.radius[_A] + 2.0)
    elif abs(size) < 1000.0 and balls.radius[_A] < size + _TIE:
        set_ball(balls, to, _in_float64(balls, op, as_float(balls, x), as_float(balls, y)), EXACT)
    elif has_sign(balls, _A) or balls.radius[_A] < -1075.0:
        set_ball(balls, to, _in_float64(balls, op, sign if has_sign(balls, _A) else 0.0, 0.0), EXACT)
    else:
        set_ball(balls, to, 0.0, _UNKNOWN)


@subroutine
def _at_a_limit(balls: Balls, to: int, op: int, x: int, y: int) -> None:
    """IEEE's result, where an operand is infinite or NaN, or an exact 0 that the operation is singular at."""
    is_huge = False
    is_known = True
    values = [0.0, 0.0]
    for k, operand in enumerate((x, y)):
        values[k] = as_float(balls, operand)
        if balls.limit[operand] != 0.0:
            is_huge |= balls.radius[operand] > EXACT
        elif balls.size[operand] > -INF or balls.radius[operand] > EXACT:
            values[k] = balls.rows[operand, SIGN] * min(max(abs(values[k]), 1e-300), 1e300)
            is_plain = has_sign(balls, operand) and abs(balls.size[operand]) < _MODERATE
            is_known &= is_plain or (op in (c.ADD, c.SUB) and balls.radius[operand] < _MODERATE)
    value = _in_float64(balls, op, values[0], values[1])
    if op in (c.MIN, c.MAX) and abs(value) < INF:
        _copy(balls, to, x if balls.limit[x] == 0.0 else y, 1)
    elif values[0] != values[0] or values[1] != values[1]:
        set_ball(balls, to, value, EXACT)
    elif not is_known or (is_huge and (value != value or op in (c.LOG, c.LOG1P, c.POW, c.SQRT, c.LGAMMA))):
        set_ball(balls, to, 0.0, _UNKNOWN)
    else:
        set_ball(balls, to, value, _ALL_BUT_ZERO if is_huge and not c.LT <= op <= c.NE else EXACT)


@subroutine
def operate(balls: Balls, to: int, op: int, x: int, y: int, z: int) -> None:
    """Put into the ball `to` the result of one operation on the balls x, y and z."""
    is_zero = balls.size[x] == balls.radius[x] == EXACT, balls.size[y] == balls.radius[y] == EXACT
    is_singular = (op in (c.DIV, c.GAMMA_CDF) and is_zero[1]) or (
        is_zero[0] and (op == c.POW or op >= c.LGAMMA)
    )
    if op == c.WHERE:
        _copy(balls, to, x if balls.limit[x] != 0.0 or balls.radius[x] > EXACT else z if is_zero[0] else y, 1)
    elif op in (c.NEG, c.ABS):
        _copy(balls, to, x, -1 if op == c.NEG or balls.rows[x, SIGN] < 0 or balls.limit[x] < 0.0 else 1)
    elif balls.limit[x] != 0.0 or balls.limit[y] != 0.0 or is_singular:
        _at_a_limit(balls, to, op, x, y)
    elif balls.radius[x] == _UNKNOWN or balls.radius[y] == _UNKNOWN:
        set_ball(balls, to, 0.0, _UNKNOWN)
    elif op in (c.ADD, c.SUB):
        _difference(balls, to, x, y, 1 if op == c.ADD else -1)
    elif op == c.MUL:
        _multiply(balls, to, x, y)
    elif op == c.DIV and balls.tag[x] == balls.tag[y] and has_sign(balls, y):
        _copy(balls, to, ONE, balls.rows[x, SIGN] * balls.rows[y, SIGN])
    elif op == c.DIV:
        _divide(balls, to, x, y)
    elif op in (c.EXP, c.EXPM1):
        _exp(balls, to, x, op == c.EXPM1)
    elif op in (c.LOG, c.LOG1P):
        _log(balls, to, x, op == c.LOG1P)
    elif op in (c.POW, c.SQRT):
        set_ball(balls, _C, 0.5, EXACT)
        _power(balls, to, x, y if op == c.POW else _C)
    elif op <= c.NE:
        _compare(balls, to, op, x, y)
    elif op in (c.ERF, c.NORMAL_CDF):
        _normal(balls, to, x, op == c.ERF)
    elif op in (c.SIN, c.COS):
        _wave(balls, to, x, op == c.COS)
    elif op == c.NORMAL_QUANTILE:
        _normal_quantile(balls, to, x)
    elif op == c.LGAMMA:
        _log_gamma(balls, to, x)
    elif op == c.GAMMA_CDF:
        _gamma_cdf(balls, to, x, y)
    else:  # these occur only in derivatives
        value = _in_float64(balls, op, as_float(balls, x), as_float(balls, y))
        moved = max(balls.radius[x] - balls.size[x], balls.radius[y] - balls.size[y], _FLOAT_ERROR)
        set_ball(balls, to, value, math.log2(abs(value) + 1.0) + moved + 2.0)


@device
def _mixed(tag: int, more: int) -> int:
    mixed = (tag ^ more) * -0x61C8864680B583EB
    return mixed ^ (mixed >> 29) ^ (mixed << 17)


@subroutine
def tag_of(balls: Balls, to: int, op: int, x: int, y: int, z: int) -> int:
    """A hash of how the ball `to` was computed, which ignores its sign. `Balls.tag` holds it."""
    rows = balls.rows
    tags = balls.tag
    tag = 1
    if balls.radius[to] == EXACT:
        for i in range(big.EXPONENT, rows.shape[1]):
            tag = _mixed(tag, rows[to, i])
        return tag
    if op == c.WHERE:
        return tags[y if rows[x, SIGN] else z]
    if op in (c.NEG, c.ABS) or (op in (c.ADD, c.SUB) and balls.size[y] == balls.radius[y] == EXACT):
        return tags[x]
    if op in (c.ADD, c.SUB) and balls.size[x] == balls.radius[x] == EXACT:
        return tags[y]
    signs = 0 if op in (c.MUL, c.DIV) else 3 * rows[x, SIGN] + rows[y, SIGN]
    return _mixed(_mixed(_mixed(_mixed(tag, op), signs), tags[x]), tags[y])
