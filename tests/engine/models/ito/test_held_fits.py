"""A parameter of the Itô model that is given beside data is held while the others are fitted."""

import itertools
import tracemalloc

import numpy as np
import pytest
from commands import EXAMPLES
from scipy import optimize, stats

from relgrid.engine import InputError, evaluate, read_failures
from relgrid.engine.inference.ito_estimate import estimate_given
from relgrid.engine.models.ito.growth_shapes import SHAPES
from relgrid.engine.models.ito.held_fits import fit_each, fit_given
from relgrid.engine.models.ito.ito_fitter import resampled

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ("sigma", "p_1", "alpha_1")
HELD = [
    {"sigma": 0.05},
    {"p_1": 0.5},
    {"p_1": 5000.0},
    {"alpha_1": 0.05},
    {"sigma": 0.002, "p_1": 3.0},
    {"sigma": 0.05, "alpha_1": 0.004},
    {"p_1": 1.0, "alpha_1": 0.01},
    {"p_2": 0.2, "alpha_2": 0.1},
    {"p_1": 0.7, "p_2": 0.1, "alpha_2": 0.2, "p_3": 0.1, "alpha_3": 0.01},
]


@pytest.fixture(scope="module")
def data():
    return read_failures(EXAMPLES / "tracker.csv", since="2024-10-01", until="2025-01-15")


def loglik(p, path):
    growth = 0
    for k in (k for k in (1, 2, 3) if f"p_{k}" in p):
        growth += p[f"p_{k}"] * stats.gamma.cdf(p[f"alpha_{k}"] * path.times, 1 + SHAPES.index(p["shape"]))
    spread = p["sigma"] * np.sqrt(np.diff(path.times))
    return stats.norm.logpdf(np.diff(np.log(path.counts)), np.diff(growth), spread).sum()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("held", HELD, ids=str)
def test_the_rest_is_the_most_likely(data, shape, held):
    given, free = held | {"shape": shape}, [name for name in NAMES if name not in held]
    fit = fit_given(data, given)
    assert fit.parameters.items() >= given.items()

    def loss(logs):
        return -loglik(given | dict(zip(free, np.exp(logs), strict=True)), fit.path)

    starts = ({"sigma": 0.01, "p_1": 1, "alpha_1": rate} for rate in (1e-4, 0.03))
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 4000}
    found = (
        optimize.minimize(loss, np.log([start[name] for name in free]), method="Nelder-Mead", options=options)
        for start in starts
    )
    best = min(found, key=lambda result: result.fun)
    assert loglik(fit.parameters, fit.path) >= -best.fun - 1e-8
    assert [fit.parameters[name] for name in free] == pytest.approx(np.exp(best.x), rel=1e-5)


def test_a_function_given_data_holds_what_else_it_is_given(data):
    held = fit_given(data, {"p_1": "0.5"}).parameters
    assert held["p_1"] == 0.5 and held["alpha_1"] != fit_given(data, {}).rate
    found = evaluate("sde-measures", data=data, p_1=0.5, t=30)
    assert found["mean"] == evaluate("sde-measures", **held, t=30)["mean"]


@pytest.mark.parametrize(
    "given",
    [
        {"p_1": [1, 2]},
        {"sigma": {"from": 0.1, "to": 1}},
        {"alpha_1": np.ones(2)},
        {"p_2": 1, "alpha_2": [1, 2]},
    ],
)
def test_a_varied_parameter_is_not_held_by_the_single_fit(data, given):
    assert fit_given(data, given).parameters == fit_given(data, {}).parameters


@pytest.mark.parametrize("given", [{"sigma": -1}, {"alpha_1": 0}, {"p_1": "many"}])
def test_a_bad_held_value_is_named(data, given):
    with pytest.raises(InputError, match=f"{next(iter(given))} = "):
        fit_given(data, given)


@pytest.mark.parametrize("held", HELD, ids=str)
def test_resamples_hold_the_same(data, held):
    fit = fit_given(data, held)
    drawn = resampled(fit, 400, 1)
    assert {name: drawn[name] for name in held} == held
    for name in set(NAMES) - set(held) - set(fit.loose):
        low, high = np.quantile(drawn[name], [0.2, 0.8])
        assert low < fit.parameters[name] < high


def doubts(data, given):
    """What speaks against the fit, but for the trend."""
    return [each.message for each in estimate_given(data, given).cautions if each.code != "no-growth"]


def test_holding_one_of_a_loose_pair_pins_the_other_down():
    steady = read_failures(counts=np.random.default_rng(0).poisson(20, 60))
    assert doubts(steady, {"v": 1e5}) == ["The data does not pin down p_1 and alpha_1."]
    assert doubts(steady, {"v": 1e5, "p_1": 100}) == doubts(steady, {"v": 1e5, "alpha_1": 1e-6}) == []
    assert doubts(steady, {"v": 1e5, "p_1": 0}) == ["The data does not pin down alpha_1."]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("name", "value"), list(itertools.product(NAMES, [1e-300, 1e300])))
def test_extreme_held_values_are_fitted_quietly(data, shape, name, value):
    assert name not in fit_given(data, {"shape": shape, name: value}).loose


@pytest.mark.parametrize("held", [{}, *HELD], ids=str)
def test_each_element_gets_exactly_its_own_fit(data, held):
    # Each held value varies along an axis of its own.
    arrays = {name: np.reshape([x, 1.3 * x], (2,) + (1,) * k) for k, (name, x) in enumerate(held.items())}
    found, whole = fit_each(data, arrays | {"t": np.arange(7)}), (2,) * len(held)
    assert set(found) == {"v", "shape", *NAMES} and {np.shape(found[name]) for name in NAMES} == {whole}
    for at in np.ndindex(whole):
        own = fit_given(data, {name: np.broadcast_to(x, whole)[at] for name, x in arrays.items()}).parameters
        assert [np.asarray(found[name])[at] for name in NAMES] == [own[name] for name in NAMES]


def test_a_bad_element_gets_nan(data):
    found = fit_each(data, {"p_1": np.array([1, -1, np.nan, np.inf]), "sigma": np.array([[0.1], [-0.1]])})
    assert np.isfinite(found["alpha_1"]).tolist() == [[True, False, False, False], [False] * 4]
    with pytest.raises(InputError, match=r"sigma \(2,\), p_1 \(3,\)"):
        fit_each(data, {"p_1": np.ones(3), "sigma": np.ones(2)})


def test_elements_pick_their_resample(data, monkeypatch):
    monkeypatch.setattr("relgrid.engine.models.ito.ito_fitter._PIECE", 1000)
    picks, drawn = np.array([49, 0, 17, 17]), resampled(fit_given(data, {}), 50, 3)
    asked = {"resample": picks, "seed": 3, "resamples": 50}
    free = fit_each(data, {"sigma": np.array([[0.1], [0.2]])}, **asked)
    assert free["p_1"].tolist() == [drawn["p_1"][picks].tolist()] * 2
    # Held at a path's own estimate of the rate, the rest are that path's own too.
    found = fit_each(data, {"alpha_1": drawn["alpha_1"][picks]}, **asked)
    for name in NAMES:
        assert found[name] == pytest.approx(drawn[name][picks], rel=1e-10)


def test_many_values_take_little_memory(data):
    sizes = np.linspace(0.3, 3, 100_000)
    tracemalloc.start()
    try:
        rates = fit_each(data, {"p_1": sizes})["alpha_1"]
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert (np.diff(rates) < 0).all()
