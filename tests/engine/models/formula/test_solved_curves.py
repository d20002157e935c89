"""Curves that are given by an intensity or by differential equations go wherever a closed form does."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from relgrid import Curve, Formula, InputError, compare, evaluate, fit, predict, read_failures, release
from relgrid.engine import Failures, simulate_failures
from relgrid.engine.models.registry import resolved
from relgrid.pipelines import sweep

EXAMPLES = Path(__file__).parents[4] / "examples"
COSTS = {"test_cost": 0.01, "fix_cost": 1, "field_cost": 50}
INFLECTION = "a*(1 - exp(-b*t))/(1 + c*exp(-b*t))"
FORMS = {
    "states": {"mean": "N", "states": {"N": {"start": 0, "drift": "b/(1 + c*exp(-b*t))*(a - N)"}}},
    "intensity": {"intensity": "a*b*(1 + c)*exp(-b*t)/(1 + c*exp(-b*t))^2"},
}
TRUTH = {"a": 300, "b": 2e-3, "c": 8}


@pytest.fixture(params=FORMS)
def curve(request):
    return Curve(name="solved", **FORMS[request.param])


def drawn(intervals=0):
    return simulate_failures(Curve(INFLECTION), TRUTH, until=2500, intervals=intervals, sets=1, seed=2)[0]


def written(tmp_path, text):
    (path := tmp_path / "own.toml").write_text(text)
    return path


@pytest.mark.parametrize("intervals", [0, 25])
@pytest.mark.parametrize("method", ["maximum-likelihood", "least-squares"])
def test_a_fit_is_that_of_the_closed_form(curve, intervals, method):
    closed = Curve(INFLECTION, "closed")
    fits = fit(drawn(intervals), [curve, closed], method=method)
    assert fits[curve].status == "ok"
    assert fits[curve].loglik == pytest.approx(fits[closed].loglik, abs=1e-6)
    assert fits[curve].parameters == pytest.approx(fits[closed].parameters, rel=1e-4)


def test_intervals_predictions_and_decisions_are_those_of_the_closed_form(curve):
    data = drawn(25)
    closed = Curve(INFLECTION, "closed")
    own, its = (fit(data, [model])[model].intervals for model in (curve, closed))
    for name in TRUTH:
        assert own[name] == pytest.approx(its[name], rel=1e-3)
    own, its = (release(data, model=model, resamples=30, **COSTS) for model in (curve, closed))
    assert own.time == pytest.approx(its.time, rel=1e-4)
    assert predict(data, model=curve).status == "ok"
    assert "solved" in compare(data, [curve, "gamma"]).to_markdown()


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"warranty": 300},
        {"fix_slope": 1e-4, "field_slope": 1e-3},
        {"min_reliability": 0.9, "mission": 50},
        {"test_cost": 1e-7},
    ],
)
def test_optima_are_those_of_the_closed_form(curve, terms):
    random = np.random.default_rng(3)
    values = {name: value * np.exp(random.normal(0, 1, 100)) for name, value in TRUTH.items()}
    own, its = (
        evaluate("release-optimum", model=model, **values, **COSTS | terms)
        for model in (curve, Curve(INFLECTION))
    )
    assert list(own["status"]) == list(its["status"])
    np.testing.assert_allclose(own["cost"], its["cost"], rtol=1e-8)
    # The least cost of testing puts the optimum where 1e-10 of the faults are left, and a − N has six digits.
    np.testing.assert_allclose(own["time"], its["time"], rtol=1e-6 if "test_cost" in terms else 1e-8)


@pytest.mark.parametrize(
    "keywords",
    [
        {"mean": "a*(1 - exp(-b*(t + c*7/(2*pi)*(1 - cos(2*pi*t/7)))))"},
        {"mean": "N", "states": {"N": {"start": 0, "drift": "b*(1 + c*sin(2*pi*t/7))*(a - N)"}}},
    ],
)
def test_under_seasons_the_release_time_is_the_best_of_many_local_ones(keywords):
    random = np.random.default_rng(1)
    b, c, test_cost = np.exp(random.uniform(np.log([0.005, 0.01, 0.1]), np.log([0.1, 1, 4]), (64, 3))).T
    best = evaluate(
        "release-optimum",
        model=Curve(**keywords),
        a=100,
        b=b,
        c=c,
        test_cost=test_cost,
        fix_cost=1,
        field_cost=10,
    )
    t = np.arange(0, 1000, 0.05)[:, None]
    costs = (
        test_cost * t + 100 + 900 * np.exp(-b * (t + c * 7 / (2 * np.pi) * (1 - np.cos(2 * np.pi * t / 7))))
    )
    assert set(best["status"]) == {"ok"}
    np.testing.assert_array_less(best["cost"], costs.min(axis=0) * (1 + 1e-9))
    np.testing.assert_allclose(best["cost"], costs.min(axis=0), rtol=1e-4)


def test_a_change_point_is_found():
    solved = Curve("N", states={"N": {"start": 0, "drift": "where(t < tau, b, c)*(a - N)"}})
    closed = Curve("a*(1 - exp(-where(t < tau, b*t, b*tau + c*(t - tau))))")
    (data,) = simulate_failures(
        closed, {"a": 400, "b": 0.02, "c": 0.1, "tau": 12.5}, until=40, intervals=40, sets=1
    )
    fits = fit(data, [solved, closed])
    assert fits[solved].loglik == pytest.approx(fits[closed].loglik, abs=1e-6)


def test_a_failure_where_the_solution_has_no_digits_is_not_fitted_in_silence():
    times = np.append(np.sort(np.random.default_rng(1).exponential(1, 300)), 70)
    solved = Curve("N", states={"N": {"start": 0, "drift": "b*(a - N)"}})
    left = Curve("a - R", states={"R": {"start": "a", "drift": "-b*R"}})
    fits = fit(
        Failures(np.diff(times, prepend=0), np.zeros(301), np.ones(301, bool)), [solved, left, "goel-okumoto"]
    )
    assert fits[solved].status == "imprecise"
    assert fits[left].loglik == pytest.approx(fits["goel-okumoto"].loglik, abs=1e-3)


def test_no_decision_rests_on_a_solution_that_ran_out_of_steps():
    seasons = Curve(intensity="a*(1 + 0.5*sin(t))")
    asked = {"model": seasons, "a": 1, "warranty": 3, **COSTS}
    assert evaluate("release-optimum", **asked)["status"] == "imprecise"
    closed = Curve("a*(t + 0.5*(1 - cos(t)))")
    own, its = (evaluate("release-cost", **asked | {"model": model}, t=50) for model in (seasons, closed))
    assert own["cost"] == pytest.approx(its["cost"], rel=1e-9)


def test_a_file_is_swept_and_pickled(tmp_path):
    path = EXAMPLES / "limited-repair.toml"
    curve = resolved(path)
    assert pickle.loads(pickle.dumps(curve)).identity == curve.identity
    study = f'function = "release-optimum"\nmodel = {json.dumps(str(path))}\n[parameters]\n'
    study += "a = 100\nb = 0.1\ncapacity = [2, 5, 50]\ntest_cost = 1\nfix_cost = 1\nfield_cost = 5"
    import xarray

    sweep(written(tmp_path, study), out=tmp_path / "out")
    times = xarray.open_zarr(tmp_path / "out/results.zarr")["time"].values
    direct = evaluate(
        "release-optimum",
        model=curve,
        a=100,
        b=0.1,
        capacity=[2, 5, 50],
        test_cost=1,
        fix_cost=1,
        field_cost=5,
    )
    np.testing.assert_array_equal(times, direct["time"])
    assert times[0] > times[1] > times[2] > 0


def test_least_squares_takes_a_state_that_starts_above_zero(tmp_path):
    data = read_failures(EXAMPLES / "sys1.csv")
    solved = resolved(written(tmp_path, 'mean = "N"\n[states.N]\nstart = "first"\ndrift = "b*N*(1 - N/a)"'))
    with pytest.raises(InputError, match="least-squares"):
        fit(data, [solved])
    closed = resolved(written(tmp_path, 'mean = "a/(1 + (a/first - 1)*exp(-b*t))"'))
    own, its = (fit(data, [model], method="least-squares").best for model in (solved, closed))
    assert own.parameters == pytest.approx(its.parameters, rel=1e-4)
    assert own.loglik == pytest.approx(its.loglik, abs=1e-3)


def test_released_parameter_names_keep_their_meaning():
    assert Curve("intensity*t^states", intensity=(0, None), states={"from": 0}).names == (
        "intensity",
        "states",
    )


N = '[states.N]\nstart = 0\ndrift = "b*(a - N)"\n'


@pytest.mark.parametrize(
    "text, said",
    [
        (N, "is a process"),
        ('mean = "N"\n' + N + 'noise = { W = "s" }', "has noise"),
        ('mean = "a*t"\nintensity = "a"', "one of these"),
        ('intensity = "b*(a - N)"\n' + N, "cannot use states"),
        ('intensity = "b*(a - mean)"', "no t in"),
        ('mean = "a*t"\n' + N, "No state appears in"),
        ('mean = "N"\n[states.N]\ndrift = "a"', "needs a start and a drift"),
        ('mean = "N"\n[states.N]\nstart = 0\ndrif = "a"', "drift"),
        ('mean = "N"\n[states.N]\nstart = "t"\ndrift = "a"', "only on parameters"),
        (
            'mean = "N"\n[states.N]\nstart = 0\ndrift = "b*(a - M)"\n[parameters]\na = {}\nb = {}',
            "states.N.drift",
        ),
        ('mean = "N"\n' + N + "[parameters]\na = {}\nb = {}\nN = {}", "two meanings"),
        ('mean = "N"\n[states.N]\nstart = 0\ndrift = "-b*(a + N)"', "never rises"),
        ('intensity = "a/t"', "no finite value"),
        ("intensity = 3", "in quotes"),
        ("intensity = \"__import__('os')\"", "intensity"),
    ],
)
def test_a_wrong_file_is_told_its_fault(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        resolved(written(tmp_path, text))


def test_a_formula_says_that_it_needs_a_closed_form(curve):
    with pytest.raises(InputError, match="closed form"):
        evaluate(Formula(cost="mean(T)"), model=curve, T=1, **TRUTH)
