"""`bind` gives what `evaluate` gives, and both leave Dask arrays lazy."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
from commands import EFFORTS, EXAMPLES, SYS1

from relgrid.engine import Curve, Formula, InputError, bind, evaluate
from relgrid.engine.batches import from_data
from relgrid.engine.batches.binding import Binding

COSTS = {"fix_cost": 10, "field_cost": 200}
CASES = {
    "a likelihood": ("lv-loglik", {"data": SYS1}, {"beta2": 40.0, "beta1": 50}),
    "a curve's likelihood": (
        "loglik",
        {"data": SYS1, "model": "weibull"},
        {"a": 170, "shape": 0.7, "scale": 4e4},
    ),
    "a profile": ("loglik", {"data": SYS1, "model": "weibull"}, {"shape": 0.7}),
    "known": ("release-optimum", {"a": 150, **COSTS}, {"test_cost": 1, "b": 0.05, "warranty": 30}),
    "fitted": ("release-optimum", {"data": SYS1, "model": "best", **COSTS}, {"test_cost": 0.01}),
    "held": ("release-optimum", {"data": SYS1, **COSTS}, {"test_cost": 0.01, "a": 150}),
    "whole": ("release-cost", {"data": SYS1, "model": "drifting", **COSTS}, {"test_cost": 0.01, "t": 1e5}),
    "models": ("release-optimum", {"data": SYS1, "model": ["gamma", "best"], **COSTS}, {"test_cost": 0.01}),
    "an array": ("release-optimum", {"a": [100, 150], "b": 0.05, **COSTS}, {"test_cost": 1}),
    "a curve": (
        "release-optimum",
        {"model": Curve("a*t/(t + k)"), "a": 90, **COSTS},
        {"test_cost": 1, "k": 9},
    ),
    "a formula": (Formula(y="x/(k - 2)", z="exp(x)"), {}, {"k": 2, "x": 1.5}),
    "a minimum": (Formula(cost="c*t + exp(-t)", minimise={"over": "t", "from": 0, "to": 9}), {}, {"c": 3.0}),
    "Itô": (
        "version-up-optimum",
        {"data": EXAMPLES / "bugs.csv", **EFFORTS, "time_effort": None},
        {"time_effort": 2},
    ),
    "components": (
        "sde-measures",
        {"v": 10, "sigma": 0.01, "p_1": 1, "alpha_1": 0.1},
        {"t": 5, "p_2": 1, "alpha_2": 0.02},
    ),
}


def assert_same(ours, theirs):
    assert list(ours) == list(theirs) and np.array_equal(ours["status"], theirs["status"])
    assert np.array_equal(ours.ok, theirs.ok) and ours.model == theirs.model
    for name in list(ours)[:-1]:
        assert type(ours[name]) is type(theirs[name])
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_each_call_gives_what_evaluate_gives(case):
    function, bound, given = CASES[case]
    bound = {name: value for name, value in bound.items() if value is not None}
    call = bind(function, **bound)
    first = next(iter(given))
    for factor in (1, 1.5, np.float64(2), np.array([[1], [3]])):
        point = given | {first: given[first] * factor}
        expected = evaluate(function, **bound, **point)
        assert_same(call(**point), expected)
        assert_same(pickle.loads(pickle.dumps(call(**point))), expected)
        assert call(**point).to_pandas().shape == expected.to_pandas().shape
    assert_same(pickle.loads(pickle.dumps(call))(**given), evaluate(function, **bound, **given))


def test_it_fits_and_warns_once_and_then_takes_the_short_way(monkeypatch, caplog):
    call = bind("release-optimum", data=SYS1, **COSTS)
    assert call.parameters[0] == "test_cost" and call.fitted["a"] == pytest.approx(142.880914)
    assert call.warnings and caplog.text.count("Warning") == len(call.warnings)
    monkeypatch.setattr(from_data, "estimate_each", None)
    expected = call(test_cost=0.01)["time"]
    monkeypatch.setattr(Binding, "run", None)
    with ThreadPoolExecutor(4) as pool:
        times = list(pool.map(lambda cost: call(test_cost=cost)["time"], [0.01, 0.02] * 500))
    assert set(times[::2]) == {expected} and len(set(times)) == 2
    assert caplog.text.count("Warning") == len(call.warnings)


def test_later_edits_of_an_array_change_nothing():
    a = np.array([100.0, 200])
    call = bind("release-optimum", a=a, b=[a[:1] / 2000], **COSTS)
    before = call(test_cost=1)["time"]
    a *= 2
    assert (call(test_cost=1)["time"] == before).all() and {"warranty", "mission"} <= set(call.parameters)


def test_bad_input_is_refused_when_it_is_given():
    with pytest.raises(InputError, match="Unknown parameter 'fixcost'"):
        bind("release-optimum", fixcost=1)
    with pytest.raises(InputError, match="fix_cost = -1 is outside"):
        bind("release-optimum", fix_cost=-1)
    call = bind("release-optimum", a=100, b=0.05, **COSTS)
    assert call(test_cost=1).ok and call(test_cost=[-1])["status"] == "out-of-domain"
    for given, message in (
        ({"test_cost": -1.0}, "outside its domain"),
        ({"test_cost": math.nan}, "outside its domain"),
        ({"test_cost": 10**400}, "not a number"),
        ({"test_cost": "much"}, "not a number"),
        ({}, "needs a value for test_cost"),
        ({"test_cost": 1, "a": 5}, "a was fixed when"),
        ({"test_cost": 1, "model": "gamma"}, "model was fixed when"),
        ({"test_cost": 1, "speed": 5}, "Unknown parameter 'speed'"),
    ):
        with pytest.raises(InputError, match=message):
            call(**given)


def counted(values, chunks, computed):
    def read(chunk):
        computed.append(chunk.size)
        return chunk

    return da.from_array(values, chunks).map_blocks(read, meta=np.empty((0,) * values.ndim))


@pytest.mark.parametrize("is_bound", [False, True])
@pytest.mark.parametrize(
    "source", [{"a": 150, "b": 0.05}, {"data": SYS1, "model": "best"}, {"data": SYS1, "a": 150}]
)
def test_dask_arrays_stay_lazy_and_each_chunk_is_computed_once(is_bound, source):
    computed = []
    test_cost, warranty = np.linspace(-0.1, 2, 10)[:, None], np.array([10.0, 50, 1e5])
    given = {"test_cost": counted(test_cost, 4, computed), "warranty": warranty}
    call = bind("release-optimum", **source, **COSTS)
    lazy = call(**given) if is_bound else evaluate("release-optimum", **source, **COSTS, **given)
    assert not computed and all(isinstance(each, da.Array) for each in (*lazy.values(), lazy.ok))
    assert lazy["time"].chunks == ((4, 4, 2), (3,)) and "dask" in repr(lazy) and not computed
    expected = evaluate("release-optimum", **source, **COSTS, test_cost=test_cost, warranty=warranty)
    assert_same(lazy.compute(), expected)
    assert sorted(computed) == [2, 4, 4] and not expected.ok[0].any()
    times, words = dask.compute(lazy["time"], lazy["status"])
    assert np.array_equal(times, expected["time"], equal_nan=True) and (words == expected["status"]).all()
    assert lazy.to_pandas().equals(expected.to_pandas()) and len(computed) == 9


def test_labelled_dask_arrays_are_matched_by_their_labels_and_stay_lazy():
    computed = []
    a = xarray.DataArray(counted(np.array([100.0, 150, 200]), 2, computed), {"project": list("xyz")})
    b = xarray.DataArray([[0.01, 0.02, 0.03], [0.04, 0.05, 0.06]], {"case": [1, 2], "project": list("zyx")})
    lazy = evaluate("release-optimum", a=a, b=b.chunk(1), test_cost=1, **COSTS).to_xarray()
    assert not computed and lazy.time.chunks
    xarray.testing.assert_identical(
        lazy.compute(), evaluate("release-optimum", a=a.compute(), b=b, test_cost=1, **COSTS).to_xarray()
    )


def test_lazy_arrays_of_models_words_and_scalars():
    call = bind("release-optimum", data=SYS1, model=["gamma", "weibull"], **COSTS)
    costs = np.array([[0.01], [0.02], [0.03]])
    assert_same(call(test_cost=da.from_array(costs, 2)).compute(), call(test_cost=costs))
    plain = bind("release-optimum", a=100, b=0.05, **COSTS)
    assert plain(test_cost=da.ones(3).mean())["time"].compute() == plain(test_cost=1)["time"]
    unknown = da.arange(5.0)
    with pytest.raises(InputError, match="unknown size"):
        plain(test_cost=unknown[unknown > 1])
    with pytest.raises(InputError, match="not of real numbers"):
        plain(test_cost=unknown * 1j)
    with pytest.raises(InputError, match="do not broadcast"):
        plain(test_cost=unknown, warranty=[1, 2])
