"""Floating-point numbers of any length and of all but unlimited range, one at a time.

A number is a row of a matrix: its sign, its exponent e, and its limbs d, for sign·Σ d[i]·BASE^(e − i). The first limb
is not 0 unless the sign is. Results are cut to the rows' length, and each operation says whether that lost anything.
Rows are named by their number, and a result may go to the row of an operand.
"""

import math

from ..compiling.jit import OutIntMatrix, device, subroutine

BITS = 28
MOST = 120
"""Limbs. The sum of so many products still fits 63 bits."""
_BASE = 1 << BITS
SIGN, EXPONENT, LIMBS = range(3)
# The first two rows together hold a result before it is cut. The next are for the operations' own use.
_WIDE, ONE, _REST, _PART, _DIVISOR, _TERM, _SERIES, _ARGUMENT, _START, FIRST_FREE = 0, *range(2, 11)
_SMALL = -20.0  # log2 of an argument for which a series alone is quick


@device
def length(rows: OutIntMatrix) -> int:
    """The number of limbs in each number."""
    return rows.shape[1] - LIMBS


@device
def precision(rows: OutIntMatrix) -> float:
    """log2 of the most relative error that cutting a result makes."""
    return -BITS * (length(rows) - 1.0)


@subroutine
def _cut(rows: OutIntMatrix, to: int, sign: int, exponent: int, size: int) -> bool:
    """From the wide result, whose limbs may have any size and sign. Its first one is only room for a carry."""
    for _ in range(2):
        for i in range(size - 1, 0, -1):
            rows[_WIDE, i - 1] += rows[_WIDE, i] >> BITS
            rows[_WIDE, i] &= _BASE - 1
        if rows[_WIDE, 0] >= 0:
            break
        sign = -sign
        for i in range(size):
            rows[_WIDE, i] = -rows[_WIDE, i]
    first, dropped = 0, 0
    while first < size and rows[_WIDE, first] == 0:
        first += 1
    rows[to, SIGN], rows[to, EXPONENT] = (sign, exponent - first) if first < size else (0, 0)
    for i in range(length(rows)):
        rows[to, LIMBS + i] = rows[_WIDE, first + i] if first + i < size else 0
    for i in range(first + length(rows), size):
        dropped |= rows[_WIDE, i]
    return dropped != 0


@subroutine
def copy(rows: OutIntMatrix, to: int, x: int, sign: int) -> None:
    """Copy x, times a sign."""
    for i in range(rows.shape[1]):
        rows[to, i] = rows[x, i]
    rows[to, SIGN] *= sign


@subroutine
def put(rows: OutIntMatrix, to: int, value: float, shift: int) -> None:
    """A finite float64 times 2^shift, exactly."""
    for i in range(rows.shape[1]):
        rows[to, i] = 0
    if value != 0.0:
        fraction, power = math.frexp(abs(value))
        rows[to, SIGN] = 1 if value > 0.0 else -1
        rows[to, EXPONENT] = (power + shift - 1) // BITS
        rest = fraction * (1 << (power + shift - BITS * rows[to, EXPONENT]))
        for i in range(LIMBS, LIMBS + 3):
            rows[to, i] = int(rest)
            rest = (rest - rows[to, i]) * _BASE


@device
def _leading(rows: OutIntMatrix, x: int) -> float:
    """x over BASE^exponent. What the first sum rounds off goes into the second, so that it is rounded only once."""
    head = rows[x, LIMBS] + rows[x, LIMBS + 1] / _BASE
    lost = (rows[x, LIMBS] - head) + rows[x, LIMBS + 1] / _BASE
    return rows[x, SIGN] * (head + (lost + (rows[x, LIMBS + 2] + rows[x, LIMBS + 3] / _BASE) / _BASE**2))


@subroutine
def to_float(rows: OutIntMatrix, x: int) -> float:
    """The nearest float64, which may be 0 or infinite."""
    return math.ldexp(_leading(rows, x), BITS * max(min(rows[x, EXPONENT], 100), -100))


@subroutine
def magnitude(rows: OutIntMatrix, x: int) -> float:
    """log2 |x|."""
    return math.log2(abs(_leading(rows, x))) + BITS * rows[x, EXPONENT]


@subroutine
def add(rows: OutIntMatrix, to: int, x: int, y: int, sign: int) -> bool:
    """x + sign·y."""
    x_sign = 1
    y_sign = sign
    count = length(rows)
    if rows[x, SIGN] == 0 or (rows[y, SIGN] != 0 and rows[y, EXPONENT] > rows[x, EXPONENT]):
        x, y, x_sign, y_sign = y, x, y_sign, x_sign
    gap = rows[x, EXPONENT] - rows[y, EXPONENT]
    has_two = rows[y, SIGN] != 0
    if gap > count + 1 or not has_two:
        copy(rows, to, x, x_sign)
        return has_two
    x_sign *= rows[x, SIGN]
    y_sign *= rows[y, SIGN]
    for i in range(count + gap + 1):
        rows[_WIDE, i] = rows[x, LIMBS + i - 1] if 0 < i <= count else 0
    for i in range(count):
        rows[_WIDE, 1 + gap + i] += x_sign * y_sign * rows[y, LIMBS + i]
    return _cut(rows, to, x_sign, rows[x, EXPONENT] + 1, count + gap + 1)


@subroutine
def multiply(rows: OutIntMatrix, to: int, x: int, y: int) -> bool:
    """x·y. It is quickest where x is short."""
    count = length(rows)
    for i in range(2 * count):
        rows[_WIDE, i] = 0
    for i in range(count):
        limb = rows[x, LIMBS + i]
        for j in range(count if limb else 0):
            rows[_WIDE, 1 + i + j] += limb * rows[y, LIMBS + j]
    return _cut(rows, to, rows[x, SIGN] * rows[y, SIGN], rows[x, EXPONENT] + rows[y, EXPONENT] + 1, 2 * count)


@subroutine
def _divide_by_whole(rows: OutIntMatrix, to: int, x: int, divisor: int) -> None:
    rest, rows[_WIDE, 0] = 0, 0
    for i in range(length(rows) + 1):
        rest = (rest << BITS) + (rows[x, LIMBS + i] if i < length(rows) else 0)
        rows[_WIDE, 1 + i] = rest // divisor
        rest -= rows[_WIDE, 1 + i] * divisor
    _cut(rows, to, rows[x, SIGN], rows[x, EXPONENT] + 1, length(rows) + 2)


@subroutine
def divide(rows: OutIntMatrix, to: int, x: int, y: int) -> bool:
    """Long division by a y that is not 0, with a float64 for each part of the quotient."""
    copy(rows, _REST, x, 1)
    copy(rows, _DIVISOR, y, 1)
    put(rows, to, 0.0, 0)
    is_cut = False
    for _ in range(length(rows) * BITS // 50 + 1):
        if rows[_REST, SIGN] == 0:
            return is_cut
        shift = BITS * (rows[_REST, EXPONENT] - rows[_DIVISOR, EXPONENT])
        put(rows, _PART, _leading(rows, _REST) / _leading(rows, _DIVISOR), shift)
        is_cut |= add(rows, to, to, _PART, 1)
        is_cut |= multiply(rows, _PART, _PART, _DIVISOR)
        is_cut |= add(rows, _REST, _REST, _PART, -1)
    return True


@subroutine
def _series(rows: OutIntMatrix, to: int, of_log: bool) -> None:
    """e^x − 1 or ln(1 + x), for the small x in _ARGUMENT."""
    copy(rows, _TERM, _ARGUMENT, 1)
    copy(rows, to, _ARGUMENT, 1)
    k = 1
    while rows[_TERM, SIGN] and rows[_TERM, EXPONENT] >= rows[to, EXPONENT] - length(rows):
        k += 1
        multiply(rows, _TERM, _ARGUMENT, _TERM)
        _divide_by_whole(rows, _PART if of_log else _TERM, _TERM, k)
        add(rows, to, to, _PART if of_log else _TERM, -1 if of_log and k % 2 == 0 else 1)


@subroutine
def exp(rows: OutIntMatrix, to: int, x: int, less_one: bool) -> None:
    """e^x, or e^x − 1, from a series at x/2^k that is then squared k times. It errs by 2^12·max(|x|, 1) cuts."""
    size = magnitude(rows, x)
    halvings = int(max(size + math.sqrt(BITS * length(rows)), 0.0))
    put(rows, _PART, 1.0, -halvings)
    multiply(rows, _ARGUMENT, _PART, x)
    _series(rows, _SERIES, False)
    late = min(
        int(max(size, 0.0)), halvings
    )  # until then the square of 1 + s is taken as s·(s + 2), without the 1
    put(rows, _TERM, 2.0, 0)
    for _ in range(halvings - late):
        add(rows, _PART, _SERIES, _TERM, 1)
        multiply(rows, _SERIES, _SERIES, _PART)
    if late or not less_one:
        add(rows, _SERIES, _SERIES, ONE, 1)
        for _ in range(late):
            multiply(rows, _SERIES, _SERIES, _SERIES)
        if less_one:
            add(rows, _SERIES, _SERIES, ONE, -1)
    copy(rows, to, _SERIES, 1)


@subroutine
def log(rows: OutIntMatrix, to: int, x: int, of_one_plus: bool) -> None:
    """ln x, or ln(1 + x), of a number above 0: float64's value, and a series for what that leaves.

    Its relative error is at most 2^34 cuts.
    """
    if of_one_plus:
        copy(rows, _ARGUMENT, x, 1)
        add(rows, to, x, ONE, 1)
    else:
        add(rows, _ARGUMENT, x, ONE, -1)
        copy(rows, to, x, 1)
    put(rows, _START, 0.0, 0)
    if magnitude(rows, _ARGUMENT) > _SMALL:
        put(rows, _START, -magnitude(rows, to) * math.log(2.0), 0)
        exp(rows, _REST, _START, False)
        multiply(rows, _ARGUMENT, _REST, to)
        add(rows, _ARGUMENT, _ARGUMENT, ONE, -1)
    _series(rows, _SERIES, True)
    add(rows, to, _SERIES, _START, -1)
