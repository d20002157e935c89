"""Every operation of a formula in float64, in one kernel that the three passes share."""

from numba import carray

from ..compiling.address import as_pointer, call
from ..compiling.jit import OutVector, Vector, addressed, device
from ..simd import distributions
from ..simd.elementary import NAN, erfcx, exp, expm1, log, log1p
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, floor, load, sqrt, store, where
from ..simd.special import gamma_tail_ratio
from ..simd.trigonometry import sine
from . import code as c


@device
def _power(x: Lanes, y: Lanes) -> Lanes:
    power = where((y == 0.0) | (abs(x) == 1.0), 1.0, exp(y * log(abs(x))))
    if any_of(x < 0.0):
        odd = 2.0 * floor(0.5 * y) != y
        power = where(x < 0.0, where(floor(y) == y, where(odd, -power, power), NAN), power)
    return power


@device
def _comparison(op: int, x: Lanes, y: Lanes) -> Lanes:
    """1 or 0, and NaN where there was nothing to compare."""
    holds = x < y if op == c.LT else x <= y if op == c.LE else x == y if op == c.EQ else x != y
    return where((x == x) & (y == y), where(holds, 1.0, 0.0), NAN)


@device
def _special(op: int, x: Lanes, y: Lanes) -> Lanes:
    if op in (c.SIN, c.COS):
        return sine(x, op == c.COS)
    if op == c.NORMAL_QUANTILE:
        return distributions.normal_quantile(x)
    if op == c.ERF:
        return distributions.erf(x)
    if op == c.NORMAL_CDF:
        return distributions.normal_cdf(x)
    if op <= c.TRIGAMMA:
        return distributions.log_gamma_derivative(op - c.LGAMMA, x)
    if op == c.ERFCX:
        return erfcx(x)
    if op == c.GAMMA_TAIL_RATIO:
        ratio, is_upper = gamma_tail_ratio(x, y)
        return where(is_upper, -ratio, ratio)
    return distributions.gamma_cdf(x, y, op == c.GAMMA_CDF_BY_SHAPE)


@device
def elementary_result(op: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """An operation up to LOG1P. It branches only on `op`, so it can be traced."""
    if op == c.WHERE:
        return where(x == x, where(x != 0.0, y, z), NAN)
    if op == c.ABS:
        return abs(x)
    if op == c.SQRT:
        return sqrt(x)
    if op <= c.NEG:
        if op == c.NEG:
            return -x
        return x + y if op == c.ADD else x - y if op == c.SUB else x * y if op == c.MUL else x / y
    if op <= c.MAX:
        return where(y == y, at_most(x, y) if op == c.MIN else at_least(x, y), NAN)
    if op <= c.NE:
        return _comparison(op, x, y)
    return exp(x) if op == c.EXP else expm1(x) if op == c.EXPM1 else log(x) if op == c.LOG else log1p(x)


@addressed
def operate(op: int, values: OutVector, to: int, first: int, second: int, third: int) -> None:
    """One entry of `values` from up to three others."""
    x, y = load(values, first), load(values, second)
    if op <= c.LOG1P:
        store(values, to, elementary_result(op, x, y, load(values, third)))
    else:
        store(values, to, _power(x, y) if op == c.POW else _special(op, x, y))


@addressed
def operate_there(kernel: int, op: int, address: int) -> None:
    """For fused code, which has no arrays: `operate`, at its address, on two entries and into a third after them."""
    call(kernel, (op, carray(as_pointer(address), 3 * WIDTH), 2 * WIDTH, 0, WIDTH, WIDTH))


@device
def apply(code: Vector, op: int, values: OutVector, to: int, first: int, second: int, third: int) -> None:
    """`operate`, through the address that a program holds."""
    call(int(code[c.OPERATE_AT]), (op, values, to, first, second, third))
