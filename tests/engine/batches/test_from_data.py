"""Functions under any model, with parameters from data, and with some of those held."""

import itertools
import subprocess
import sys

import naive_models as naive
import numpy as np
import pytest
from conftest import ROOT
from naive_models import simulated
from scipy import optimize

from relgrid import InputError, evaluate, fit, read_failures, release
from relgrid.engine.models.draws import Draws
from relgrid.engine.models.registry import CURVES, MODELS

COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}


def test_without_a_model_it_is_goel_okumoto_and_says_that_the_data_prefers_another(sys1):
    found = evaluate("release-optimum", data=sys1, **COSTS)
    assert (found.model, round(found["time"])) == ("goel-okumoto", 132_472)
    assert "weibull fits far better" in found.warnings[0] and '"best"' in found.warnings[1]
    assert not evaluate("release-optimum", data=simulated("goel-okumoto"), **COSTS).warnings
    (unused,) = evaluate("release-optimum", data=sys1, a=300, b=1e-5, **COSTS).warnings
    assert "data= has no effect here" in unused


@pytest.mark.parametrize("warranty", [np.inf, 50])
@pytest.mark.parametrize("truth", ["delayed-s", "musa-okumoto", "power-law", "log-normal"])
def test_the_best_model_is_that_of_release(truth, warranty):
    data, costs = simulated(truth), COSTS | {"test_cost": 100, "warranty": warranty}
    found, asked = (
        evaluate("release-optimum", model="best", data=data, **costs),
        release(data, **costs, resamples=0),
    )
    assert (found.model, found["status"]) == (asked.model, asked.status)
    assert (found["time"], found["cost"]) == pytest.approx((asked.time, asked.cost), rel=1e-9)
    assert {text for text in found.warnings if "was skipped" not in text} <= set(asked.warnings)


@pytest.mark.parametrize("model", CURVES)
def test_a_named_model_answers_as_release_does_at_its_limit_too(sys1, model):
    costs = COSTS | {"min_reliability": 0.9, "mission": 1000}
    found, asked = (
        evaluate("release-optimum", model=model, data=sys1, **costs),
        release(sys1, model, **costs, resamples=0),
    )
    assert found["status"] == asked.status
    assert (found["time"], found["cost"]) == pytest.approx((asked.time, asked.cost), rel=1e-8)


def test_models_broadcast_and_each_takes_its_own_parameters():
    given = {"a": 150, "b": 0.05, "shape": 2, "scale": 30}
    costs = {"test_cost": np.array([1, 2, 3]), "fix_cost": 1, "field_cost": 9}
    found = evaluate("release-optimum", model=[["weibull"], ["goel-okumoto"], ["weibull"]], **given, **costs)
    assert found.model == ["weibull", "goel-okumoto"]
    for row, model in enumerate(["weibull", "goel-okumoto", "weibull"]):
        own = evaluate(
            "release-optimum", model=model, **{name: given[name] for name in CURVES[model].names}, **costs
        )
        assert np.array_equal(found["time"][row], own["time"])


def test_one_of_several_models_without_an_estimate_gets_the_fits_status():
    data = read_failures(counts=[5, 5, 6, 5, 7, 6])
    found = evaluate(
        "release-cost", model=["goel-okumoto", "constant-rate"], data=data, **COSTS, warranty=3, t=1
    )
    assert list(found["status"]) == ["no-finite-mle", "ok"] and np.isnan(found["cost"][0])
    assert (
        "no reliability growth" in found.warnings[0] and "goel-okumoto has no estimate" in found.warnings[1]
    )


def test_the_parameters_of_a_limit_are_not_those_of_another_listed_model(sys1):
    both = evaluate("release-optimum", model=["truncated-normal", "delayed-s"], data=sys1, b=1e-3, **COSTS)
    assert round(both["time"][0]) == 132_472
    with pytest.raises(InputError, match="Unknown parameter 'b'"):
        evaluate("release-optimum", model="truncated-normal", data=sys1, b=1e-3, **COSTS)


@pytest.mark.parametrize(
    ("function", "given", "said"),
    [
        ("release-optimum", {"model": "weibul"}, "Did you mean 'weibull'"),
        ("release-optimum", {"model": "geometric"}, "needs a growth curve"),
        ("release-optimum", {"model": "best"}, "Give data"),
        ("release-optimum", {"model": []}, "a list of names"),
        ("release-optimum", {"model": "weibull", "a": 1, "b": 1}, "'b' of release-optimum under weibull"),
        (
            "release-optimum",
            {"model": ["weibull", "gamma"], "a": 1, "shape": 1, "scale": 1},
            "needs a value for rate",
        ),
        ("release-optimum", {"a": 1, "b": 1, "mission": 3}, "needs a value for min_reliability"),
        ("release-optimum", {"model": "best", "data": [4.0]}, "too-few-failures"),
        ("sde-measures", {"model": "weibull"}, "takes no model"),
        ("loglik", {"a": 1, "b": 1}, "needs data"),
    ],
)
def test_bad_requests(function, given, said):
    with pytest.raises(InputError, match=said):
        evaluate(function, **given, **(COSTS if function == "release-optimum" else {}))


@pytest.mark.parametrize("model", MODELS)
def test_the_likelihood_of_any_model_is_a_function(model):
    for data in [simulated("gamma"), *([simulated("gamma", counted=True)] if model in CURVES else [])]:
        data = data if model in CURVES else simulated("musa-okumoto" if "verrall" in model else "pareto")
        best = fit(data, model)[0]
        values = naive.TYPICAL.get(model) or best.parameters
        if model == "littlewood-verrall":  # eq. 33 has its own oracle, among the kernels' tests
            expected = evaluate("lv-loglik", data=data, **values)["loglik"]
        else:
            expected = naive.loglik(model, values, data)
        assert evaluate("loglik", model=model, data=data, **values)["loglik"] == pytest.approx(
            expected, abs=1e-8
        )


@pytest.mark.parametrize("model", [name for name, curve in CURVES.items() if len(curve.names) > 1])
@pytest.mark.parametrize("counted", [False, True])
def test_a_given_parameter_is_held_while_the_others_are_fitted(model, counted):
    data, truth = simulated(model, counted=counted), naive.TYPICAL[model]
    for names in itertools.chain(*(itertools.combinations(truth, k) for k in range(1, len(truth)))):
        held = {name: 1.2 * truth[name] for name in names}
        found = evaluate("loglik", model=model, data=data, **held)
        assert found.fitted.keys() == truth.keys() - held.keys()
        assert found["loglik"] == pytest.approx(naive.loglik(model, held | found.fitted, data), abs=1e-8)

        def loss(logs, held=held, found=found):
            moved = {
                name: value * np.exp(x) for (name, value), x in zip(found.fitted.items(), logs, strict=True)
            }
            return -naive.loglik(model, held | moved, data)

        best = optimize.minimize(
            loss, np.full(len(found.fitted), 0.1), method="Nelder-Mead", options={"maxfev": 25}
        )
        assert -best.fun <= found["loglik"] + 1e-7


def test_a_profile_falls_by_half_of_chi_square_at_the_bounds_of_the_interval(sys1):
    best = fit(sys1, "weibull")[0]
    for name, bounds in best.intervals.items():
        profile = evaluate("loglik", model="weibull", data=sys1, **{name: [*bounds, best.parameters[name]]})
        assert best.loglik - profile["loglik"] == pytest.approx([1.353, 1.353, 0], abs=0.03)


def test_each_element_of_a_held_array_has_its_own_fit(sys1):
    found = evaluate("release-optimum", data=sys1, a=[[140], [300], [-1]], **COSTS | {"fix_cost": [5, 10]})
    for row, a in enumerate([140, 300]):
        alone = evaluate("release-optimum", data=sys1, a=a, **COSTS)
        assert found["time"][row, 1] == alone["time"]
        assert ("speaks against a=300" in " ".join(alone.warnings)) == (a == 300)
    assert list(found["status"][2]) == ["out-of-domain"] * 2


def test_holding_does_not_depend_on_the_unit_of_time():
    data = simulated("truncated-logistic")
    days, seconds = (
        evaluate("loglik", model="truncated-logistic", data=read_failures(data.gaps * unit), a=200).fitted
        for unit in (1, 86_400)
    )
    assert [value / 86_400 for value in seconds.values()] == pytest.approx(list(days.values()), rel=1e-6)


def test_a_held_total_gives_an_estimate_where_the_data_alone_has_none():
    data = read_failures(counts=[5, 5, 6, 5, 7, 6])
    with pytest.raises(InputError, match="no-finite-mle"):
        evaluate("release-optimum", data=data, **COSTS)
    assert evaluate("release-optimum", data=data, a=100, **COSTS).fitted["b"] == pytest.approx(
        0.065, abs=0.005
    )


def test_no_fit_of_a_burst_fails_to_converge():
    random, sets = np.random.default_rng(0), [read_failures(counts=[50, 1, 0, 0])]
    for _ in range(300):
        counts, first = np.zeros(random.integers(4, 9)), random.integers(3)
        counts[first : first + 2] = np.round(np.exp(random.uniform(0, 8, 2)))
        sets.append(read_failures(counts=counts))
    found = fit(sets, CURVES)
    assert found[0]["frechet"].limit["model"] == "burst"
    assert "not-converged" not in {each.status for fits in found for each in fits}


def test_draws_weigh_their_means_and_intervals():
    curves = CURVES["constant-rate"].curves([np.array([1.0, 2.0, 4.0])])
    draws, rates = Draws(curves, np.array([1.0, 99.0, 5.0]), np.array([2, 1])), curves.intensity(1.0)
    assert draws.mean(rates)[:, 0] == pytest.approx([1.99, 4])
    first = draws.of_projects(np.array([0]))
    assert first.interval(rates[:2, 0], 0.9) == pytest.approx((2, 2))


def test_the_manuals_new_curve_works_in_every_command(tmp_path):
    """The file is the example in docs/contributing.md, and the registry gets its line at run time."""
    text = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    (tmp_path / "rayleigh.py").write_text(
        text.partition("## Adding a curve")[2].split("```py\n")[1].split("```")[0], encoding="utf-8"
    )
    code = f"""
import relgrid, rayleigh
from pytest import approx
from relgrid.engine.models import registry
registry.CURVES["rayleigh"] = registry.MODELS["rayleigh"] = rayleigh.RAYLEIGH
data, costs = {simulated("weibull").gaps.tolist()}, dict(test_cost=1, fix_cost=1, field_cost=9, field_slope=0.01)
weibull, fits = relgrid.evaluate("release-optimum", model="weibull", data=data, shape=2, **costs), relgrid.fit(data)
assert fits["rayleigh"].parameters == approx(weibull.fitted) and fits["rayleigh"].intervals
assert relgrid.release(data, "rayleigh", **costs).time == approx(weibull["time"])
assert relgrid.predict(data, "rayleigh").status == relgrid.backtest(data, "rayleigh")["rayleigh"].status == "ok"
run = relgrid.sweep(dict(function="release-optimum", model="rayleigh", data=data, parameters=costs), "sweep")
plan = relgrid.portfolio(dict(project=["p"], model=["rayleigh"], **weibull.fitted), "plan", **costs)
assert run["outputs"]["cost"]["min"] == approx(weibull["cost"]) == plan["total_cost"]
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "model", [name for name, curve in CURVES.items() if "a" in curve.names and curve.has_total]
)
def test_a_held_total_finds_the_higher_of_two_maxima(model):
    """One has the faults nearly all found, as the data suggests, and the other most of them still to come."""
    data, totals = read_failures(counts=[1, 3, 8, 15, 22, 18, 11, 6, 3, 1, 1, 0]), np.geomspace(60, 3000, 25)
    spans = {"location": np.linspace(-40, 60, 60), "mu": np.linspace(0, 12, 60)}
    axes = np.ix_(
        totals, *(spans.get(name, np.geomspace(0.003, 3000, 90)) for name in CURVES[model].names[1:])
    )
    surface = evaluate("loglik", model=model, data=data, **dict(zip(CURVES[model].names, axes, strict=True)))[
        "loglik"
    ]
    profile = evaluate("loglik", model=model, data=data, a=totals)["loglik"]
    assert (profile >= np.nanmax(surface.reshape(25, -1), axis=1) - 1e-6).all()
