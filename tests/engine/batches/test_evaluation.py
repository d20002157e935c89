import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from relgrid.engine import InputError, evaluate
from relgrid.kernels.drivers.batch import BLOCK
from relgrid.kernels.simd.lanes import WIDTH

POINT = {"a": 150, "b": 0.05, "test_cost": 2, "fix_cost": 1, "field_cost": 5, "warranty": 30, "t": 20}
ITO = {"v": 216, "sigma": 0.02, "p_1": 2, "alpha_1": 0.02, "t": 20}


def cost(**change):
    return evaluate("release-cost", **POINT | change)


def numpy_cost(**change):
    a, b, test_cost, fix_cost, field_cost, warranty, t = (
        np.asarray(x, float) for x in (POINT | change).values()
    )
    return test_cost * t - a * (
        fix_cost * np.expm1(-b * t) + field_cost * np.exp(-b * t) * np.expm1(-b * warranty)
    )


@st.composite
def broadcasts(draw):
    """Arrays for every parameter, on axes whose lengths lie about those of a lane group and a block."""
    sides = st.sampled_from([1, 2, 3, 15, 16, WIDTH + 1, 100, BLOCK - 1, BLOCK, BLOCK + 1, 700])
    shape = draw(st.lists(sides, min_size=1, max_size=4).filter(lambda sides: math.prod(sides) < 200_000))
    rng = np.random.default_rng(0)
    arrays = {}
    for name, value in POINT.items():
        own = [side if draw(st.booleans()) else 1 for side in shape[draw(st.integers(0, len(shape))) :]]
        arrays[name] = value * rng.uniform(0.5, 2, own)
    return arrays


@given(mutually_broadcastable_shapes(num_shapes=len(POINT), min_side=0, max_side=4, max_dims=4))
def test_shapes_broadcast_as_in_numpy(shapes):
    rng = np.random.default_rng(0)
    arrays = {
        name: rng.uniform(0.5, 2, shape) for name, shape in zip(POINT, shapes.input_shapes, strict=True)
    }
    found = cost(**arrays)
    assert np.shape(found["cost"]) == np.shape(found["status"]) == found.ok.shape == shapes.result_shape
    assert_allclose(found["cost"], numpy_cost(**arrays), rtol=1e-13)


@given(broadcasts())
def test_values_broadcast_across_blocks(arrays):
    assert_allclose(cost(**arrays)["cost"], numpy_cost(**arrays), rtol=1e-13, strict=True)


@given(broadcasts(), st.sampled_from(list(POINT)), st.integers(0, 10**6))
def test_a_bad_value_spoils_just_the_points_that_use_it(arrays, name, place):
    arrays[name] = np.atleast_1d(arrays[name])
    clean = cost(**arrays)["cost"]
    arrays[name].flat[place % arrays[name].size] = -1
    bad = np.broadcast_to(arrays[name] < 0, clean.shape)
    found = cost(**arrays)
    assert_array_equal(found.ok, ~bad)
    assert_array_equal(found["cost"], np.where(bad, np.nan, clean))


GRID = np.arange(1.0, 601).reshape(20, 30)
LAYOUTS = {
    "strided": GRID[::2, ::3],
    "reversed": GRID.ravel()[::-1],
    "transposed": GRID.T,
    "read-only-view": np.broadcast_to(GRID[0], (5, 30)),
    "unaligned": np.frombuffer(b"\0" + GRID.tobytes(), offset=1),
    "big-endian": GRID.astype(">f8"),
    "float32": GRID.astype(np.float32),
    "integers": GRID.astype(np.int16),
    "nested-lists": GRID.tolist(),
    "range": range(5),
    "series": pd.Series(GRID[0], index=GRID[1]),
    "zero-dimensional": np.array(3.0),
    "one-element": [[3.0]],
    "empty": [],
    "empty-axis": np.empty((3, 0, 2)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_of_an_array(layout):
    assert_allclose(cost(t=LAYOUTS[layout])["cost"], numpy_cost(t=LAYOUTS[layout]), rtol=1e-13, strict=True)


def test_scalars_give_a_number_and_a_word():
    found = cost()
    assert list(found) == ["cost", "status"]
    assert isinstance(found["cost"], float)
    assert isinstance(found["status"], str)
    assert found["status"] == "ok"


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("place", [0, BLOCK - 1, BLOCK, 599])
def test_one_bad_point_gets_a_status_and_nan(value, place):
    b = np.linspace(0.01, 0.1, 600)
    expected = numpy_cost(b=b)
    b[place], expected[place] = value, np.nan
    found = cost(b=b)
    assert_allclose(found["cost"], expected, rtol=1e-13)
    assert list(found["status"]) == ["out-of-domain" if i == place else "ok" for i in range(600)]
    assert_array_equal(b[place], value)


@pytest.mark.parametrize("t", [np.ma.array([1, 2, 3], mask=[0, 1, 0]), [1, None, 3]], ids=["masked", "none"])
def test_a_missing_value_is_a_bad_point(t):
    assert list(cost(t=t)["status"]) == ["ok", "out-of-domain", "ok"]


def test_an_overflow_is_not_ok():
    assert list(cost(test_cost=[1, 1e308])["status"]) == ["ok", "not-finite"]


def test_words_in_an_array_ignore_case_and_a_wrong_one_is_a_bad_point():
    found = evaluate("sde-measures", **ITO, shape=[" S-Shaped", "linear", "exponential"])
    means = [evaluate("sde-measures", **ITO, shape=shape)["mean"] for shape in ("s-shaped", "exponential")]
    assert_array_equal(found["mean"], [means[0], np.nan, means[1]])
    assert list(found["status"]) == ["ok", "out-of-domain", "ok"]


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        ("release-optimun", {}, "'release-optimun'.*Did you mean 'release-optimum'"),
        ("release-cost", POINT | {"waranty": 1}, "'waranty'.*Did you mean 'warranty'"),
        ("release-cost", POINT | {"Fix_Slope": 1}, "Did you mean 'fix_slope'"),
        ("release-cost", {"a": 1, "b": 1, "test_cost": 1, "fix_cost": 1}, r"value for field_cost \(.*, t \("),
        ("release-cost", POINT | {"b": 0}, "b = 0 .*above 0"),
        ("release-cost", POINT | {"t": -2.5}, "t = -2.5 .*0 or more"),
        ("release-cost", POINT | {"a": math.nan}, "a = nan"),
        ("release-cost", POINT | {"a": None}, "a = None"),
        ("release-cost", POINT | {"a": "many"}, "a = 'many' is not a number"),
        ("release-cost", POINT | {"a": np.array([1j])}, "a = .* is not a number"),
        ("release-cost", POINT | {"a": [[1, 2], [3]]}, "a = .* is not a number"),
        ("release-cost", POINT | {"t": np.datetime64("2024-05-01")}, "t = .* is not a number"),
        ("release-cost", POINT | {"t": pd.to_timedelta([1, 2], unit="D")}, "t = .* is not a number"),
        ("release-cost", POINT | {"a": [1, 2], "t": [1, 2, 3]}, r"a \(2,\), t \(3,\)"),
        ("release-cost", POINT | {"threads": 0}, "threads = 0"),
        ("sde-measures", ITO | {"shape": "s-shape"}, "Did you mean 's-shaped'"),
        ("sde-measures", ITO | {"shape": [["s-shaped"], []]}, "shape = .* is not a word"),
        ("sde-measures", ITO | {"alpha1": 1}, "Did you mean 'alpha_1'"),
        ("sde-measures", ITO | {"p_3": 1, "alpha_3": 1}, r"value for p_2 \(.*, alpha_2 \("),
        ("lv-loglik", {"beta1": 1, "beta2": 1}, "needs data"),
        ("lv-loglik", {"beta1": 1, "beta2": 1, "power": 1.5, "data": [1, 2, 3]}, "power = 1.5 .*1 or 2"),
    ],
)
def test_bad_input_is_named(function, parameters, message):
    with pytest.raises(InputError, match=message):
        evaluate(function, **parameters)


@pytest.mark.parametrize("function", ["release-optimum", "lv-loglik", "sde-measures"])
def test_threads_give_identical_bits(function, sys1):
    rng = np.random.default_rng(1)
    rows, columns = rng.uniform(-0.01, 1, (401, 1)), rng.uniform(0, 1, 997)
    # Rare values send some groups of lanes down another branch, and threads move the groups' borders.
    rare = (rng.random(997) < 0.02) * 1.0
    parameters = {
        "release-optimum": {"a": 150, "b": rows, "test_cost": columns, "fix_cost": 1, "field_cost": 5}
        | {"fix_slope": rare, "field_slope": rare[::-1], "warranty": np.where(np.roll(rare, 99), 9, np.inf)},
        "lv-loglik": {"data": sys1, "beta1": columns + 1e20 * rare[::-1], "beta2": rows, "power": 1 + rare},
        "sde-measures": ITO | {"sigma": rows, "t": 100 * columns},
    }[function]
    alone = evaluate(function, threads=1, **parameters)
    assert 0.9 < alone.ok.mean() < 1
    for threads in (2, 3):
        assert_equal(dict(evaluate(function, threads=threads, **parameters)), dict(alone))
