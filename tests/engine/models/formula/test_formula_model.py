"""Curves that are formulas: their fits, intervals and decisions, beside the built-in curves and SciPy."""

import csv
import pickle

import naive_models as naive
import numpy as np
import pytest
from accuracy import of_pysrat
from commands import EXAMPLES
from conftest import REFERENCE
from naive_models import simulated
from scipy import integrate, optimize

from relgrid.engine import (
    Curve,
    Failures,
    InputError,
    backtest,
    evaluate,
    fit,
    predict,
    read_failures,
    release,
    simulate_failures,
    warranty,
)
from relgrid.engine.models.formula.formula_model import as_formula
from relgrid.engine.models.registry import CURVES, lookup_curve

with (REFERENCE / "formula-best-loglik.csv").open() as file:
    BEST = list(csv.DictReader(file))
COSTS = {"test_cost": 2, "fix_cost": 1, "field_cost": 12}
WEIBULL = Curve("a*(1 - exp(-(t/scale)^shape))")
TWO_WAVES = Curve("a*(1 - exp(-b*t)) + c*(1 - exp(-(t/scale)^shape))")
# The faults that there are by t, and the rate at which each is found.
EQUATIONS = {
    "yamada-imperfect-1": (lambda t, p: p["a"] * np.exp(p["alpha"] * t), lambda t, p: p["b"]),
    "yamada-imperfect-2": (lambda t, p: p["a"] * (1 + p["alpha"] * t), lambda t, p: p["b"]),
    "pnz": (
        lambda t, p: p["a"] * (1 + p["alpha"] * t),
        lambda t, p: p["b"] / (1 + p["beta"] * np.exp(-p["b"] * t)),
    ),
    "pham-zhang": (
        lambda t, p: p["c"] - p["a"] * np.expm1(-p["alpha"] * t),
        lambda t, p: p["b"] / (1 + p["beta"] * np.exp(-p["b"] * t)),
    ),
    "exponential-effort": (lambda t, p: p["a"], lambda t, p: p["r"] * p["beta"] * np.exp(-p["beta"] * t)),
    "rayleigh-effort": (
        lambda t, p: p["a"],
        lambda t, p: p["r"] * p["beta"] * t * np.exp(-p["beta"] * t * t / 2),
    ),
    "burr": (
        lambda t, p: p["a"],
        lambda t, p: (
            p["alpha"] * p["shape"] * t ** (p["shape"] - 1) / (p["scale"] ** p["shape"] + t ** p["shape"])
        ),
    ),
    "vtub": (
        lambda t, p: p["N"],
        lambda t, p: (
            p["alpha"]
            * p["b"]
            * np.log(p["a"])
            * t ** (p["b"] - 1)
            / (1 + (p["beta"] - 1) / p["a"] ** t ** p["b"])
        ),
    ),
}


def example(name):
    curve = lookup_curve(EXAMPLES / f"{name}.toml")
    return curve, {p.name: p.example for p in curve.parameters}


def twin(model):
    own = as_formula(CURVES[model])
    return Curve(own.mean, **{p.name: (None if p.domain.low < 0 else 0, None) for p in own.parameters})


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_example_solves_its_differential_equation_and_is_fitted_back(name):
    (curve, values), (faults, rate), times = example(name), EQUATIONS[name], np.array([1e-15, 1, 10, 40, 150])
    slow = integrate.solve_ivp(
        lambda t, m: rate(t, values) * (faults(t, values) - m),
        times[[0, -1]],
        [0],
        t_eval=times,
        rtol=1e-10,
        atol=1e-12,
    )
    curves = curve.curves(np.array([list(values.values())]).T)
    assert curves.expected(0.0, times[1:])[0] == pytest.approx(slow.y[0, 1:], rel=1e-7)
    assert curves.intensity(times[1:])[0] == pytest.approx(
        (rate(times, values) * (faults(times, values) - slow.y[0]))[1:], rel=1e-5
    )
    data = simulate_failures(curve, values, 120, seed=1)
    assert 0 < fit(data, curve)[0].loglik - evaluate("loglik", model=curve, data=data, **values)["loglik"] < 8


@pytest.mark.parametrize("unit", [1, 1e-3, 86_400])
def test_every_reference_maximum_is_reached_in_any_unit_of_time(unit):
    for row in BEST:
        (data,) = of_pysrat(f"musa/{row['data']}.csv")
        found = fit(Failures(data.lengths * unit, data.counts, data.exact), Curve(row["mean"]))[0]
        assert (found.status, found.loglik) == ("ok", pytest.approx(float(row["loglik"]), abs=1e-3)), row


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("model", CURVES)
def test_a_built_in_curve_has_the_same_fit_as_its_formula(model, counted):
    own, built_in = (fit(simulated(model, counted=counted), each)[0] for each in (twin(model), model))
    assert (own.status, own.loglik) == (built_in.status, pytest.approx(built_in.loglik, abs=1e-6))
    assert own.parameters == pytest.approx(built_in.parameters, rel=1e-3, nan_ok=True)
    for name, bounds in built_in.intervals.items():
        assert own.intervals[name] == pytest.approx(bounds, rel=0.02)
    times = [20, 50, 100, 200]
    np.testing.assert_allclose(own.bands(times).iloc[:, :4], built_in.bands(times).iloc[:, :4], rtol=0.02)


def test_intervals_and_bands_in_four_coordinates_are_those_of_the_profile():
    curve, values = example("pnz")
    found = fit(data := simulate_failures(curve, values | {"a": 400}, 150, intervals=30), curve)[0]
    for name, bounds in found.intervals.items():
        held = evaluate("loglik", model=curve, data=data, **{name: np.array(bounds)})["loglik"]
        assert found.loglik - held == pytest.approx(2.7055 / 2, abs=0.01)

    def mean(x, t):
        a, b, alpha, beta = np.exp(x)
        return a * ((1 - alpha / b) * -np.expm1(-b * t) + alpha * t) / (1 + beta * np.exp(-b * t))

    def loglik(x):
        return data.counts @ np.log(np.diff(mean(x, np.append(0, data.ends)))) - mean(x, 150)

    start, (band,) = np.log(list(found.parameters.values())), found.bands(400).itertuples()
    inside = {"type": "ineq", "fun": lambda x: loglik(x) - loglik(start) + 2.7055 / 2}
    ends = [
        s
        * optimize.minimize(lambda x, s=s: s * mean(x, 400) / 1e4, start, constraints=inside, tol=1e-9).fun
        * 1e4
        for s in (1, -1)
    ]
    assert [band.mean_low, band.mean_high] == pytest.approx(ends, abs=0.03 * (ends[1] - ends[0]))


def test_a_maximum_at_a_bound_or_at_infinity_is_named():
    sharp = fit(simulated("weibull"), example("yamada-imperfect-1")[0])[0]
    assert (sharp.status, sharp.at_bounds, sharp.parameters["alpha"]) == ("ok", {"alpha": 0}, 0)
    assert sharp.intervals["alpha"][0] == 0 < sharp.intervals["alpha"][1] < 0.1
    capped = fit(simulated("goel-okumoto"), Curve("a*(1 - exp(-b*t))", a=(0, 100), b=(0, None)))
    assert (
        capped.best.parameters["a"] == 100 and "on a bound of its parameters, at a=100" in capped.warnings[0]
    )
    rising = fit(read_failures(counts=[3, 4, 6, 6, 9]), [Curve("a*(1 - exp(-b*t))", "own"), "constant-rate"])
    assert (rising["own"].status, rising["own"].limit["model"]) == ("no-finite-mle", "a → inf, b → 0")
    assert rising["own"].loglik == pytest.approx(rising["constant-rate"].loglik, abs=1e-6)


def test_a_parameter_without_bounds_can_run_to_infinity_too(sys1):
    found = fit(sys1, "truncated-logistic", method="least-squares")[0]
    assert (found.status, found.limit["model"]) == ("no-finite-mle", "location → -inf")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a*c*(1 - exp(-b*t))", ["a", "c"]),
        ("a*(1 - exp(-p*b*t))", ["p", "b"]),
        ("a*(1 - exp(-t*b/(1 + c)))", ["b", "c"]),
    ],
)
def test_parameters_that_the_data_cannot_tell_apart_are_named(text, names, sys1):
    found = fit(sys1, [Curve(text, "own"), "goel-okumoto"])
    assert found["own"].not_identified == names and f"tell {' and '.join(names)} apart" in " ".join(
        found.warnings
    )
    assert found["own"].loglik == pytest.approx(found["goel-okumoto"].loglik)
    assert found["own"].intervals[names[1]] == (0, np.inf)


def test_data_that_cannot_be_fitted_has_its_status():
    sets = [read_failures([1, 2]), read_failures([0, 1, 2, 4, 9]), read_failures(counts=[9, 4])]
    assert [each[0].status for each in fit(sets, WEIBULL)] == [
        "too-few-failures",
        "failure-at-time-zero",
        "too-few-failures",
    ]


def test_a_mean_that_falls_is_never_taken_at_its_word():
    parabola = Curve("a*t - b*t^2")
    found = evaluate("release-cost", model=parabola, a=10, b=0.05, t=[10, 150], warranty=20, **COSTS)
    assert found["status"].tolist() == ["ok", "mean-falls"] and np.isnan(found["cost"][1])
    data = simulated("goel-okumoto")
    fits = fit(data, parabola)
    assert fits.best.intensity(95) > 0 and "falls, or loses its digits, after 100" in " ".join(fits.warnings)
    decided = release(data, parabola, resamples=0, **COSTS)
    assert decided.status == "mean-falls" and np.isnan(decided.time)


@pytest.mark.parametrize("search", ["peak", "scan"])
@pytest.mark.parametrize(
    "model", ["goel-okumoto", "weibull", "gamma", "frechet", "log-logistic", "musa-okumoto", "power-law"]
)
def test_both_searches_find_the_built_in_optimum(model, search):
    curve, random = twin(model), np.random.default_rng(1)
    if search == "scan":
        curve = Curve(f"where(t < 0, t, {curve.mean})")
    optional = {"fix_slope": 0.01, "field_slope": 0.02, "warranty": 60, "min_reliability": 0.7, "mission": 1}
    values = {p.name: p.example * np.exp(random.normal(0, 0.5, 120)) for p in CURVES[model].parameters}
    values |= {name: value * np.exp(random.normal(0, 1, 120)) for name, value in COSTS.items()}
    values["test_cost"][:6] = 0
    for left_out in ((), ("warranty", "min_reliability", "mission"), tuple(optional)):
        terms = values | {name: value for name, value in optional.items() if name not in left_out}
        own, built_in = (evaluate("release-optimum", model=each, **terms) for each in (curve, model))
        # Where testing is free and repairs age, the best time can lie where the intensity is below 1e-300.
        told = (values["test_cost"] > 0) | ("fix_slope" in left_out)
        assert own["status"][told].tolist() == built_in["status"][told].tolist()
        np.testing.assert_allclose(own["time"][told], built_in["time"][told], rtol=1e-5, atol=1e-9)
        np.testing.assert_allclose(own["cost"], built_in["cost"], rtol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_global_under_two_waves_of_failures(seed):
    random = np.random.default_rng(seed)
    p = {
        "a": 100,
        "b": 0.2,
        "c": random.uniform(5, 60),
        "scale": random.uniform(60, 150),
        "shape": random.uniform(3, 40),
    }
    costs = COSTS | {
        "test_cost": random.uniform(0.5, 4),
        "fix_slope": 0.01,
        "field_slope": 0.02 * (seed % 2),
        "warranty": 40 if seed % 3 else 400,
    }
    t = np.linspace(0, 800, 160_001)
    mean = -p["a"] * np.expm1(-p["b"] * t) - p["c"] * np.expm1(-((t / p["scale"]) ** p["shape"]))
    area, ahead = integrate.cumulative_simpson(mean, x=t, initial=0), round(costs["warranty"] * 200)
    now, then = slice(-ahead), slice(ahead, None)
    late = (
        mean[then]
        - mean[now]
        + costs["field_slope"] * (costs["warranty"] * mean[then] - area[then] + area[now])
    )
    slow = (costs["test_cost"] * t + mean + 0.01 * (t * mean - area))[now] + 12 * late
    found = evaluate("release-optimum", model=TWO_WAVES, **p, **costs)
    assert (found["time"], found["cost"]) == (
        pytest.approx(t[slow.argmin()], abs=0.01),
        pytest.approx(slow.min(), rel=1e-6),
    )
    floor = evaluate(
        "release-optimum", model=TWO_WAVES, **p, **COSTS | {"test_cost": 1e6}, min_reliability=0.8, mission=1
    )
    assert floor["time"] == pytest.approx(
        t[np.flatnonzero(mean[200:] - mean[:-200] > -np.log(0.8))[-1]], abs=0.01
    )


def test_every_question_has_the_built_in_curves_answer(sys1):
    costs = {"fix_cost": 10, "field_cost": 200, "resamples": 100}
    own, built_in = (
        release(sys1, each, test_cost=0.01, **costs)
        for each in (pickle.loads(pickle.dumps(WEIBULL)), "weibull")
    )
    assert (own.time, *own.time_interval) == pytest.approx((built_in.time, *built_in.time_interval), rel=1e-3)
    own, built_in = (
        warranty(sys1, each, team_cost=0.01, lifecycle=1e6, user_share=0.5, user_cap=20, **costs)
        for each in (WEIBULL, "weibull")
    )
    assert (own.period, own.maker_cost) == pytest.approx((built_in.period, built_in.maker_cost), rel=1e-4)
    own, built_in = (predict(sys1, each, target=0.9, ahead=3) for each in (WEIBULL, "weibull"))
    assert (own.faults_left, own.time_to_target) == pytest.approx(
        (built_in.faults_left, built_in.time_to_target), rel=1e-4
    )
    assert own.intervals["expected_failures"] == pytest.approx(
        built_in.intervals["expected_failures"], rel=0.02
    )
    scores = backtest(sys1, [WEIBULL, "weibull"], start=100).scores
    assert scores[0].prequential_loglik == pytest.approx(scores[1].prequential_loglik, abs=1e-3)
    records = backtest(sys1, [WEIBULL, "weibull"], period=20_000).scores
    assert records[0].crps == pytest.approx(records[1].crps, abs=1e-3)
    own, built_in = (
        evaluate("release-optimum", model=each, data=sys1, shape=[0.5, 0.9], **COSTS)
        for each in (WEIBULL, "weibull")
    )
    assert own["cost"] == pytest.approx(built_in["cost"], rel=1e-5)


def test_repair_times_may_be_functions_under_a_formula():
    data, times = simulated("weibull"), {"field_time": lambda x: 1 + np.sqrt(x), "resamples": 0}
    own, built_in = (
        release(data, each, **times, **COSTS)
        for each in (Curve(f"where(t < 0, t, {WEIBULL.mean})"), "weibull")
    )
    assert (own.time, own.cost) == pytest.approx((built_in.time, built_in.cost), rel=1e-4)


def test_curves_in_one_ranking_need_their_own_names(sys1):
    with pytest.raises(InputError, match="Two different curves"):
        fit(sys1, [Curve("a*t", "mine"), Curve("a*t^b", "mine")])
    with pytest.raises(InputError, match="built-in"):
        fit(sys1, Curve("a*t", "weibull"))
    assert fit(sys1, [WEIBULL, Curve(WEIBULL.mean)])[WEIBULL].mean(sys1.observed_until) == pytest.approx(136)
    assert naive.loglik("weibull", fit(sys1, WEIBULL)[0].parameters, sys1) == pytest.approx(
        fit(sys1, WEIBULL)[0].loglik
    )


def test_a_change_point_is_tried_at_every_failure(sys1):
    curve = Curve("where(t <= tau, a*(1 - exp(-b1*t)), a*(1 - exp(-b1*tau - b2*(t - tau))))")
    found = fit(sys1, curve)[0]
    at_failures = evaluate("loglik", model=curve, data=sys1, tau=sys1.ends[5:60] * (1 + 1e-9))["loglik"]
    assert (found.status, found.loglik) == ("ok", pytest.approx(at_failures.max(), abs=1e-5))
    assert found.parameters["tau"] == pytest.approx(1056)


def test_an_interval_reaches_a_second_ridge_of_the_likelihood(sys1):
    bounds = dict.fromkeys(["N", "a", "alpha", "beta"], (0, None)) | {"b": (0, 0.1)}
    curve = Curve("N*(1 - beta/(beta + log((a + exp(b*t))/(1 + a))))^alpha", **bounds)
    found = fit(sys1, curve)[0]
    for name, value in (("a", 1249), ("N", 148.1)):
        assert found.loglik - evaluate("loglik", model=curve, data=sys1, **{name: value})["loglik"] < 1
        assert found.intervals[name][0] < value < found.intervals[name][1]


def test_a_parameter_is_said_to_be_on_a_bound_only_if_it_is(shared):
    text = "a/(p - q)*(1 - (beta/(beta + (p - q)*log((c + exp(b*t))/(c + 1))))^alpha)"
    curve = Curve(text, **dict.fromkeys(["a", "b", "c", "alpha", "beta"], (0, None)), p=(0, 1), q=(0, 1))
    found = fit(shared / "data" / "tandem4.csv", curve)[0]
    assert (found.status, found.at_bounds) == ("ok", {}) and "beta" in found.not_identified
