"""Labelled and masked arrays are paired by what they say, and never by position where that differs."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from relgrid import Formula, InputError, allocate, evaluate, portfolio, read_failures, simulate

COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 9}
DIGITS = Formula(z="100*a + 10*b + c")
A = xr.DataArray([1.0, 2.0, 3.0], coords={"x": ["p", "q", "r"]})
B = xr.DataArray([4.0, 5.0, 6.0], coords={"y": [10, 20, 30]})
SQUARE = xr.DataArray(np.arange(9.0).reshape(3, 3), coords={"x": A.x, "y": B.y})


def test_two_dimensions_give_a_grid_and_not_its_diagonal():
    a, b = 100 * A, B / 100
    found = evaluate("release-optimum", a=a, b=b, **COSTS)
    expected = np.log(a * b * 8) / b
    xr.testing.assert_allclose(found.to_xarray()["time"], expected)
    assert (found.dims, found["time"].shape, found.ok.shape) == (("x", "y"), (3, 3), (3, 3))
    assert found.to_pandas().loc[("q", 30), "time"] == pytest.approx(expected.sel(x="q", y=30).item())
    assert list(found.to_pandas()) == ["time", "cost", "status"]


@pytest.mark.parametrize(
    ("a", "b", "c"),
    [
        (SQUARE, SQUARE.T, 1),
        (A, SQUARE.T, B),
        (SQUARE, A, xr.DataArray(7.0)),
        (A, A[[2, 0, 1]], B[::-1]),
        (SQUARE, SQUARE[::-1, [1, 2, 0]].T, A.drop_vars("x")),
        (A.drop_vars("x"), A, xr.DataArray([1.0, 2.0], dims="w")),
        (SQUARE.stack(s=["x", "y"]), SQUARE.stack(s=["x", "y"])[::-1], 0),
    ],
)
def test_a_formula_broadcasts_as_xarray_does(a, b, c):
    found = evaluate(DIGITS, a=a, b=b, c=c).to_xarray()["z"]
    expected = 100 * a + 10 * b + c
    xr.testing.assert_equal(found, expected.transpose(*found.dims))


def test_models_are_matched_by_name_too():
    models = xr.DataArray(["goel-okumoto", "delayed-s"], dims="m")
    found = evaluate("release-optimum", model=models, a=100 * A[:2], b=0.05, **COSTS).to_xarray()["time"]
    alone = evaluate("release-optimum", model="delayed-s", a=[100, 200], b=0.05, **COSTS)["time"]
    np.testing.assert_array_equal(found.isel(m=1), alone)


def test_one_labelled_array_still_broadcasts_with_plain_ones_as_in_numpy():
    found = evaluate(DIGITS, a=A, b=np.array([[1.0], [2.0]]), c=[7, 8, 9])
    assert type(found["z"]) is np.ndarray
    np.testing.assert_array_equal(found["z"], [[117, 218, 319], [127, 228, 329]])
    assert found.dims == ("dim_0", "x")
    assert found.to_xarray()["z"].sel(x="q").values.tolist() == [218, 228]
    assert found.to_xarray(["u", "v"])["z"].dims == ("u", "v")
    assert found.to_pandas().index.equals(pd.RangeIndex(6))
    assert evaluate(DIGITS, a=B, b=SQUARE, c=0).dims == ("x", "y")
    assert evaluate(DIGITS, a=[1, 2], b=1, c=0).dims is None


def test_series_are_matched_by_their_index():
    a = pd.Series([1.0, 2.0, 3.0], ["p", "q", "r"])
    found = evaluate(DIGITS, a=a, b=a[::-1], c=[0, 0, 1])
    assert found.to_pandas()["z"].to_dict() == {"p": 110, "q": 220, "r": 331}
    frame = pd.DataFrame({"r": [3.0, 0.0], "q": [2.0, 0.0], "p": [1.0, 0.0]})
    assert evaluate(DIGITS, a=a, b=frame, c=0)["z"].tolist() == [[110, 220, 330], [100, 200, 300]]


def test_a_series_beside_a_data_array_runs_along_the_dimension_that_it_names():
    assert evaluate(DIGITS, a=A, b=B.to_series(), c=0).dims == ("x", "y")
    for series in (A.to_series()[::-1], A.to_series()[::-1].rename_axis(None), pd.Series([1, 2, 3])):
        assert evaluate(DIGITS, a=A, b=series, c=0)["z"].tolist() == [110, 220, 330]


@pytest.mark.parametrize(
    ("b", "c", "message"),
    [
        (A.assign_coords(x=["p", "q", "s"]), 0, "a has the label 'r', which b lacks"),
        (A[:1], 0, "a has the label 'q', which b lacks"),
        (A[[0, 0, 1]], 0, "some are repeated"),
        (xr.DataArray([1.0, 2.0], dims="x"), 0, "a has 3 values and b has 2"),
        (B, [1, 2, 3], "c is an array without named dimensions"),
    ],
)
def test_what_is_ambiguous_is_refused(b, c, message):
    with pytest.raises(InputError, match=message):
        evaluate(DIGITS, a=A, b=b, c=c)


def test_allocate_matches_projects_by_their_labels():
    a, b = pd.Series({"p": 300.0, "q": 100.0}), pd.Series({"q": 0.02, "p": 0.05})
    expected = allocate(60, a=[300, 100], b=[0.05, 0.02], **COSTS)
    np.testing.assert_allclose(allocate(60, a=a, b=b, **COSTS).times, expected.times)
    np.testing.assert_allclose(allocate(60, a=a.to_xarray(), b=b.to_xarray(), **COSTS).times, expected.times)
    with pytest.raises(InputError, match="one for each project"):
        allocate(60, a=100 * A, b=B / 100, **COSTS)


def test_the_columns_of_failure_data_and_of_a_portfolio_are_matched(tmp_path):
    counts, lengths = pd.Series([9, 5, 2]), pd.Series([1.0, 2.0, 4.0])[::-1]
    assert read_failures(counts=counts, lengths=lengths).lengths.tolist() == [1, 2, 4]
    assert read_failures({"failures": counts, "length": lengths}).lengths.tolist() == [1, 2, 4]
    table = {"project": A.x, "a": 100 * A, "b": A[::-1] / 100}
    plain = {"project": ["p", "q", "r"], "a": [100, 200, 300], "b": [0.01, 0.02, 0.03]}
    plans = [portfolio(each, tmp_path / str(k), **COSTS).to_pandas() for k, each in enumerate((table, plain))]
    pd.testing.assert_frame_equal(*plans)


def test_what_has_no_labels_in_common_is_paired_by_position_with_a_warning(caplog):
    filtered = pd.Series([1.0, 2.0, 3.0], [4, 7, 9])
    found = evaluate(DIGITS, a=filtered, b=pd.Series([4, 5, 6]), c=0)
    assert (found["z"].tolist(), found.dims) == ([140, 250, 360], None)
    assert "a has the label 4, which b lacks, so the values are paired by position" in caplog.text
    assert evaluate(DIGITS, a=0, b=SQUARE, c=filtered)["z"][0].tolist() == [1, 12, 23]
    assert "The index of c does not name one of the dimensions 'x', 'y'" in caplog.text
    weeks = read_failures(counts=xr.DataArray([9, 5], dims="week"), lengths=xr.DataArray([1, 2], dims="row"))
    assert weeks.lengths.tolist() == [1, 2]
    assert "different dimensions, 'week', 'row'" in caplog.text


def test_a_masked_value_is_never_used():
    model = {"v": 9, "sigma": 0.1, "p_1": 1, "alpha_1": 0.1}
    shapes = np.ma.array(["exponential", "s-shaped"], mask=[False, True])
    assert evaluate("sde-measures", **model, shape=shapes, t=1).ok.tolist() == [True, False]
    hidden = np.ma.array([100, 200], mask=[False, True])
    assert evaluate("release-optimum", a=hidden, b=0.1, **COSTS).ok.tolist() == [True, False]
    with pytest.raises(InputError, match="a has a masked value"):
        allocate(60, a=hidden, b=0.1, **COSTS)
    with pytest.raises(InputError, match="times has a masked value"):
        simulate(times=hidden, **model)
    with pytest.raises(InputError, match="model has a masked value"):
        evaluate("release-optimum", model=np.ma.array(["delayed-s"] * 2, mask=[0, 1]), a=9, b=1, **COSTS)


def test_plain_arrays_import_neither_library():
    code = """
import sys, relgrid
relgrid.evaluate("release-optimum", a=[100, 200], b=0.1, test_cost=1, fix_cost=1, field_cost=9)
relgrid.read_failures(counts=[3, 2], lengths=[1, 1])
assert not {"pandas", "xarray"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
