"""The constants of Radau collocation on [0, 1], and Legendre's polynomials there."""

import decimal
import math
from decimal import Decimal

import numpy as np

from ..compiling.jit import OutVector, device
from ..simd.lanes import WIDTH, Lanes, load, splat, store
from .layout import NODES


def _legendre(z: Decimal) -> list[Decimal]:
    values = [Decimal(1), z]
    for k in range(1, NODES):
        values.append(((2 * k + 1) * z * values[k] - k * values[k - 1]) / (k + 1))
    return values


def _node(number: int) -> Decimal:
    """A root of P_n − P_(n−1) on [−1, 1], by Newton's method from the same root of Chebyshev's polynomials."""
    z = Decimal(math.cos(2 * math.pi * number / (2 * NODES - 1)))
    for _ in range(7 if number else 0):
        *_, before, last = _legendre(z)
        z -= (last - before) * (1 + z) / (NODES * (last + before))
    return z


def _constants() -> list[np.ndarray]:
    """They are computed to 40 digits, so that every machine rounds them alike."""
    with decimal.localcontext(decimal.Context(prec=40)):
        nodes = [_node(number) for number in reversed(range(NODES))]
        values = [_legendre(z) for z in nodes]
        weights = [(1 + z) / (2 * (NODES * own[-2]) ** 2) for z, own in zip(nodes, values, strict=True)]
        to_series = [
            [(2 * k + 1) * weight * own[k] for weight, own in zip(weights, values, strict=True)]
            for k in range(NODES)
        ]
        integrals = [
            [(1 + own[1]) / 2, *((own[k + 1] - own[k - 1]) / (4 * k + 2) for k in range(1, NODES))]
            for own in values
        ]
        tables = [(1 + z) / 2 for z in nodes], to_series, np.array(integrals) @ np.array(to_series)
    return [np.array(table, float) for table in tables]


PLACES, TO_SERIES, TO_INTEGRALS = _constants()
"""The nodes, of which the last is 1; and the matrices from values there to Legendre coefficients and to integrals."""


@device
def combined(weights: np.ndarray, row: int, values: OutVector, first: int) -> Lanes:
    """One row of a matrix of constants, times the NODES entries from this one on."""
    even = odd = splat(0.0)
    for k in range(0, NODES, 2):
        even += weights[row, k] * load(values, (first + k) * WIDTH)
        odd += weights[row, k + 1] * load(values, (first + k + 1) * WIDTH)
    return even + odd


@device
def dot(left: OutVector, first: int, right: OutVector, second: int) -> Lanes:
    """The sum of the products of NODES entries of each, from these on."""
    even = odd = splat(0.0)
    for k in range(0, NODES, 2):
        even += load(left, (first + k) * WIDTH) * load(right, (second + k) * WIDTH)
        odd += load(left, (first + k + 1) * WIDTH) * load(right, (second + k + 1) * WIDTH)
    return even + odd


@device
def series_at(series: OutVector, first: int, x: Lanes) -> Lanes:
    """The polynomial whose Legendre coefficients begin at this entry."""
    z = 2.0 * x - 1.0
    before = splat(0.0)
    value = splat(1.0)
    result = splat(0.0)
    for k in range(NODES):
        result += value * load(series, (first + k) * WIDTH)
        before, value = value, ((2 * k + 1) / (k + 1)) * z * value - (k / (k + 1)) * before
    return result


@device
def write_basis(x: Lanes, out: OutVector) -> None:
    """Write NODES entries each of the polynomials at x, of their integrals from 0 and of their derivatives."""
    z = 2.0 * x - 1.0
    before = splat(0.0)
    value = splat(1.0)
    slope = splat(0.0)
    ends = x * (x - 1.0)
    for k in range(NODES):
        store(out, k * WIDTH, value)
        store(out, (NODES + k) * WIDTH, ends * slope * (2.0 / (k * (k + 1))) if k else x)
        store(out, (2 * NODES + k) * WIDTH, 2.0 * slope)
        slope = z * slope + (k + 1.0) * value
        before, value = value, ((2 * k + 1) / (k + 1)) * z * value - (k / (k + 1)) * before
