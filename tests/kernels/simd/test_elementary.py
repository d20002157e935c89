import math
import sys

import numpy as np
import pytest
from naive import mp

from relgrid.kernels.compiling.jit import OutMatrix, Vector, kernel
from relgrid.kernels.simd import elementary
from relgrid.kernels.simd.lanes import WIDTH, load, splat, store

INF, NAN = math.inf, math.nan
TINY, NORMAL, HUGE = math.ulp(0.0), sys.float_info.min, sys.float_info.max
ROWS = ["exp", "expm1", "log", "log1p", "log_of_normal", "rough_log", "exponent", "erfcx"]
ROWS += [
    "remaining",
    "first",
    "second",
    "rough_remaining",
    "rough_first",
    "quick_exp2",
    "quick_expm1",
    "log_ratio",
    "expm1_of_moderate",
]


@kernel
def every_function(values: Vector, out: OutMatrix) -> None:
    for i in range(0, len(values), WIDTH):
        x = load(values, i)
        store(out, (0, i), elementary.exp(x))
        store(out, (1, i), elementary.expm1(x))
        store(out, (2, i), elementary.log(x))
        store(out, (3, i), elementary.log1p(x))
        store(out, (4, i), elementary.log_of_normal(x))
        store(out, (5, i), elementary.rough_log(x))
        store(out, (6, i), elementary.exponent(x))
        store(out, (7, i), elementary.erfcx(x))
        remaining, first, second = elementary.decay(x)
        store(out, (8, i), remaining)
        store(out, (9, i), first)
        store(out, (10, i), second)
        remaining, first = elementary.rough_decay(x)
        store(out, (11, i), remaining)
        store(out, (12, i), first)
        store(out, (13, i), elementary.quick_exp2(x))
        store(out, (14, i), elementary.quick_expm1(x))
        store(out, (15, i), elementary.log_ratio(x, splat(1.7), x - 1.7))
        store(out, (16, i), elementary.expm1_of_moderate(x))


def computed(name, values):
    padded = np.pad(np.array(values, float), (0, -len(values) % WIDTH))
    out = np.empty((len(ROWS), len(padded)))
    every_function(padded, out)
    return out[ROWS.index(name), : len(values)]


def even(low, high):
    return np.append(np.random.default_rng(1).uniform(low, high, 400), [low, high])


def wide(low, high):
    return np.append(np.exp(even(math.log(low), math.log(high))[:-2]), [low, high])


def erfcx(x):
    return mp.exp(x * x) * mp.erfc(x)


def second(u):
    return mp.gammainc(2, 0, u)


# name: the exact function, the most error in ulps, and where
ACCURACY = {
    "exp": (mp.exp, 1.5, [even(-1, 1), even(-708, 709.78), even(-746, -708), wide(TINY, 1)]),
    "expm1": (mp.expm1, 2, [even(-2, 2), even(-70, 709.78), wide(TINY, 1), -wide(TINY, 1)]),
    "log": (mp.log, 1.5, [even(0.5, 2), 1 + even(-1e-9, 1e-9), wide(TINY, NORMAL), wide(NORMAL, HUGE)]),
    "log1p": (mp.log1p, 2.5, [even(-0.999, 2), wide(TINY, HUGE), -wide(TINY, 0.5), wide(1e-15, 0.5) - 1]),
    "log_of_normal": (mp.log, 1.5, [even(0.5, 2), wide(NORMAL, HUGE)]),
    "erfcx": (erfcx, 4, [even(0, 2), even(0, 30), wide(1e-20, 1e12)]),
    "remaining": (lambda u: mp.exp(-u), 1.5, [even(0, 2), even(0, 708), wide(TINY, 1)]),
    "first": (lambda u: -mp.expm1(-u), 2, [even(0, 2), even(0, 800), wide(TINY, 1)]),
    # Just past ln 2 / 2 this is 0.29 − 0.25, which magnifies rounding sixfold.
    "second": (second, 12, [even(0, 0.7), even(0, 50), wide(1e-150, 1)]),
}


@pytest.mark.parametrize("name", ACCURACY)
def test_error_in_ulps(name):
    exact, most, ranges = ACCURACY[name]
    values = np.concatenate(ranges)
    found = computed(name, values)
    truths = [exact(mp.mpf(x)) for x in values]
    errors = [float(abs(y - true) / math.ulp(float(true))) for y, true in zip(found, truths, strict=True)]
    assert np.max(errors) <= most, f"at {values[np.argmax(errors)]!r}"


EDGES = {
    "exp": {0: 1, TINY: 1, -745: TINY, -746: 0, -HUGE: 0, -INF: 0, 709.79: INF, HUGE: INF, INF: INF},
    "expm1": {0: 0, TINY: TINY, -TINY: -TINY, -HUGE: -1, -INF: -1, 709.79: INF, HUGE: INF, INF: INF},
    "log": {1: 0, 0: -INF, -TINY: NAN, -1: NAN, -INF: NAN, INF: INF},
    "log1p": {0: 0, TINY: TINY, -TINY: -TINY, -1: -INF, -1.5: NAN, -INF: NAN, INF: INF},
    "erfcx": {0: 1, TINY: 1, INF: 0},
    "remaining": {0: 1, TINY: 1, 709: 0, HUGE: 0, INF: 0},
    "first": {0: 0, TINY: TINY, HUGE: 1, INF: 1},
    "second": {0: 0, TINY: 0, HUGE: 1, INF: 1},
}


@pytest.mark.parametrize("name", EDGES)
def test_zero_subnormals_infinity_and_nan(name):
    np.testing.assert_array_equal(computed(name, [*EDGES[name], NAN]), [*EDGES[name].values(), NAN])


def test_logarithm_of_negative_zero():
    assert computed("log", [-0.0]) == -INF


def test_rough_log_is_within_its_bound():
    values = np.concatenate([np.linspace(1, 2, 1000), wide(NORMAL, HUGE)])
    assert np.abs(computed("rough_log", values) - np.log(values)).max() < 0.007


def test_rough_decay_is_within_its_bound():
    values = np.concatenate([even(0, 2), even(0, 708), wide(NORMAL, 1)])
    np.testing.assert_allclose(computed("rough_remaining", values), np.exp(-values), rtol=1e-6)
    np.testing.assert_allclose(computed("rough_first", values), -np.expm1(-values), rtol=1e-6)


def test_expm1_has_the_same_bits_without_its_guards():
    values = np.concatenate([even(-700, 700), even(-2, 2), wide(TINY, 1), -wide(TINY, 1), [0.0, -0.0]])
    assert computed("expm1_of_moderate", values).tobytes() == computed("expm1", values).tobytes()


def test_exponent_is_exact():
    values = np.concatenate([wide(NORMAL, HUGE), [1, 2, np.nextafter(2, 0)]])
    np.testing.assert_array_equal(computed("exponent", values), np.frexp(values)[1] - 1)


@pytest.mark.parametrize(
    ("name", "values", "exact", "error"),
    [
        ("quick_exp2", np.append(even(-1020, 1020), even(-2, 2)), lambda x: 2**x, 3e-12),
        (
            "quick_expm1",
            np.concatenate([even(-700, 700), even(-1, 1), wide(1e-300, 1)]),
            mp.expm1,
            6e-16,
        ),
        ("log_ratio", np.append(wide(1e-300, 1e300), even(0.5, 6)), lambda x: mp.log(x / mp.mpf(1.7)), 8e-16),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_quick_forms_keep_their_bounds(name, values, exact, error):
    np.testing.assert_allclose(computed(name, values), [float(exact(mp.mpf(x))) for x in values], rtol=error)
