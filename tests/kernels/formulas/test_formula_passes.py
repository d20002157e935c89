"""The long numbers and the enclosures behind a formula's guarantee, against mpmath."""

import random

import mpmath as mp
import numba
import numpy as np
import pytest
from random_formulas import wild_formula

from relgrid.engine.formulas.programs import Stage, assemble
from relgrid.engine.formulas.syntax import parse
from relgrid.kernels.formulas import code, enclosure, limbs
from relgrid.kernels.simd.lanes import WIDTH

X, Y, RESULT = range(limbs.FIRST_FREE, limbs.FIRST_FREE + 3)
ADD, MULTIPLY, DIVIDE, EXP, LOG = range(5)


@numba.njit(error_model="numpy")
def operate(rows, number, with_one):
    if number == ADD:
        limbs.add(rows, RESULT, X, Y, -1)
    elif number == MULTIPLY:
        limbs.multiply(rows, RESULT, X, Y)
    elif number == DIVIDE:
        limbs.divide(rows, RESULT, X, Y)
    elif number == EXP:
        limbs.exp(rows, RESULT, X, with_one)
    else:
        limbs.log(rows, RESULT, X, with_one)


@numba.njit
def enclose(program, listing, steps, file, space):
    enclosure.run_enclosure(program, listing, steps, file, 0, space)


def exact(rows, x):
    sign, exponent, *digits = rows[x].tolist()
    return sign * mp.fsum(mp.ldexp(digit, limbs.BITS * (exponent - k)) for k, digit in enumerate(digits))


@pytest.mark.parametrize("length", [6, 24, limbs.MOST])
def test_long_numbers_keep_the_precision_that_they_promise(length):
    source, rows = np.random.default_rng(length), np.zeros((RESULT + 1, limbs.LIMBS + length), np.int64)
    rows[limbs.ONE, :3] = 1, 0, 1
    with mp.workprec(limbs.BITS * length + 200):
        for _ in range(40):
            for row in (X, Y):
                rows[row] = [
                    source.choice([-1, 1]),
                    source.integers(-3, 1),
                    *source.integers(1, 2**limbs.BITS, length),
                ]
            x, y = exact(rows, X), exact(rows, Y)
            operations = [(ADD, False, x - y, 1), (MULTIPLY, False, x * y, 1), (DIVIDE, False, x / y, 2**9)]
            operations += [
                (EXP, less_one, mp.exp(x) - less_one, 2**12 * max(abs(x), 1)) for less_one in (False, True)
            ]
            operations += [
                (LOG, plus_one, mp.log(x + plus_one), 2**34) for plus_one in (False, True) if x > 0
            ]
            for number, with_one, value, cuts in operations:
                operate(rows, number, with_one)
                assert abs(exact(rows, RESULT) / value - 1) <= cuts * mp.ldexp(1, -limbs.BITS * (length - 1))


def enclosed(text, low, high, y):
    program = assemble([], ["x", "end", "y"], [Stage([parse(text, "it")], upper_ends={"x": "end"})], 1)
    listing = int(program[code.STAGES + code.STAGE + code.LISTING])
    steps, file = int(program[listing + code.STEPS]), np.zeros(int(program[code.SIZE]))
    file[int(program[code.VARYING]) :][: 3 * WIDTH] = np.repeat([low, high, y], WIDTH)
    space = np.empty((3 + 2 * steps) * WIDTH)
    enclose(program, listing, steps, file, space)
    return space[-2 * WIDTH], space[-WIDTH]


def test_an_enclosure_holds_every_value_of_its_interval():
    source, held = random.Random(0), 0
    for _ in range(300):
        (text, meaning), y = wild_formula(source, 3), 10 ** source.gauss(0, 1)
        start, width = source.gauss(1, 3), 10 ** source.uniform(-12, 1)
        low, high = enclosed(text, start, start + width, y)
        for x in (start, start + width * source.random(), start + width):
            try:
                value = meaning(mp.mpf(x), mp.mpf(y))
            except (ArithmeticError, ValueError):
                continue
            if "x" in text and 1e-25 < abs(value) < 1e25:
                held += 1
                assert (
                    low <= value * (1 + mp.sign(value) * 1e-15)
                    and value * (1 - mp.sign(value) * 1e-15) <= high
                ), (text, x, y)
    assert held > 300
