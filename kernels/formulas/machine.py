"""Runs a formula's program. Each instruction works on whole vectors, so reading it costs little beside its work.

A user's formula is therefore data: it is never compiled, and it gives its first result at once.
"""

from numba import carray

from ..compiling.address import as_pointer, borrow, call
from ..compiling.jit import OutVector, Vector, addressed, device, subroutine
from ..simd import distributions as rare
from ..simd.elementary import INF, NAN, exp, exp_of_moderate, expm1, log, log1p, log_of_normal
from ..simd.lanes import (
    WIDTH,
    Lanes,
    all_of,
    any_of,
    at_least,
    at_most,
    floor,
    load,
    prefetch,
    splat,
    sqrt,
    store,
    where,
)
from . import code as c


@device
def _exp(x: Lanes) -> Lanes:
    return exp_of_moderate(x) if all_of(abs(x) < 700.0) else exp(x)


@device
def _is_normal(x: Lanes) -> bool:
    return all_of((x > 1e-300) & (x < INF))


@device
def _power(x: Lanes, y: Lanes) -> Lanes:
    found = where((y == 0.0) | (abs(x) == 1.0), 1.0, exp(y * log(abs(x))))
    if any_of(x < 0.0):
        odd = 2.0 * floor(0.5 * y) != y
        found = where(x < 0.0, where(floor(y) == y, where(odd, -found, found), NAN), found)
    return found


@device
def _truth(holds: Lanes, x: Lanes, y: Lanes) -> Lanes:
    """1 or 0, and NaN where there was nothing to compare."""
    return where((x == x) & (y == y), where(holds, 1.0, 0.0), NAN)


@subroutine
def _less_common(op: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    if op == c.WHERE:
        return where(x == x, where(x != 0.0, y, z), NAN)
    if op == c.ABS:
        return abs(x)
    if op == c.SQRT:
        return sqrt(x)
    if op in (c.MIN, c.MAX):
        return where(y == y, at_most(x, y) if op == c.MIN else at_least(x, y), NAN)
    if op <= c.NE:
        return _truth(
            x < y if op == c.LT else x <= y if op == c.LE else x == y if op == c.EQ else x != y, x, y
        )
    if op == c.POW:
        return _power(x, y)
    if op == c.ERF:
        return rare.erf(x)
    if op == c.NORMAL_CDF:
        return rare.normal_cdf(x)
    if op <= c.TRIGAMMA:
        return rare.log_gamma_derivative(op - c.LGAMMA, x)
    return rare.gamma_cdf(x, y, op == c.GAMMA_CDF_BY_SHAPE)


@addressed
def execute(code: Vector, stage: int, file: OutVector, count: int) -> None:
    varying = int(code[c.VARYING])
    for at in range(int(code[c.STAGES + stage]), int(code[c.STAGES + stage + 1]), c.INSTRUCTION):
        op, to, a, b = int(code[at]), int(code[at + 1]), int(code[at + 2]), int(code[at + 3])
        # Every entry meets the one entry of a uniform operand.
        along_a, along_b = -int(a >= varying), -int(b >= varying)
        if op == c.MUL:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)) * load(file, b + (i & along_b)))
        elif op == c.ADD:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)) + load(file, b + (i & along_b)))
        elif op == c.SUB:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)) - load(file, b + (i & along_b)))
        elif op == c.DIV:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)) / load(file, b + (i & along_b)))
        elif op == c.NEG:
            for i in range(0, count, WIDTH):
                store(file, to + i, -load(file, a + i))
        elif op == c.EXP:
            for i in range(0, count, WIDTH):
                store(file, to + i, _exp(load(file, a + i)))
        elif op == c.EXPM1:
            for i in range(0, count, WIDTH):
                store(file, to + i, expm1(load(file, a + i)))
        elif op == c.LOG:
            for i in range(0, count, WIDTH):
                x = load(file, a + i)
                store(file, to + i, log_of_normal(x) if _is_normal(x) else log(x))
        elif op == c.POW:
            for i in range(0, count, WIDTH):
                x, y = load(file, a + (i & along_a)), load(file, b + (i & along_b))
                usual = _is_normal(x) and all_of(abs(y) < INF)
                store(file, to + i, _exp(y * log_of_normal(x)) if usual else _less_common(op, x, y, y))
        elif op == c.FETCH:
            for i in range(0, count, WIDTH):
                prefetch(carray(as_pointer(int(file[a])), count), i)
        elif op == c.LOG1P:
            for i in range(0, count, WIDTH):
                store(file, to + i, log1p(load(file, a + i)))
        elif op == c.COPY:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)))
        elif op == c.CONSTANT:
            store(file, to, splat(code[at + 4]))
        else:
            third = int(code[at + 4])
            for i in range(0, count, WIDTH):
                x, y = load(file, a + (i & along_a)), load(file, b + (i & along_b))
                store(file, to + i, _less_common(op, x, y, load(file, third + i * (third >= varying))))


@device
def run(code: Vector, stage: int, file: OutVector, count: int) -> None:
    """Run a stage on so many columns of the varying registers."""
    call(int(code[c.MACHINE]), (*borrow((code,)), stage, *borrow((file,)), count))


@device
def input_at(code: Vector, number: int) -> int:
    """Where a varying input begins in the file."""
    return int(code[c.VARYING] + number * code[c.STRIDE])


@device
def output_at(code: Vector, number: int) -> int:
    return int(code[c.OUTPUTS] + number * code[c.STRIDE])
