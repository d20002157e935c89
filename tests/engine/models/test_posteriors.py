"""Bayesian curves, and the times that bugs take to resolve."""

from dataclasses import replace

import naive_models
import naive_uneven
import numpy as np
import pytest
from scipy import optimize, special, stats

from relgrid.engine import (
    Bayes,
    InputError,
    evaluate,
    fit,
    forecast,
    posterior,
    predict,
    read_failures,
    release,
    simulate_failures,
)
from relgrid.engine.data.conditions import Fixes
from relgrid.engine.inference.repair_times import RepairTimes
from relgrid.engine.models.bayes.model_average import ModelAverage
from relgrid.engine.models.registry import CURVES

GO = "goel-okumoto"
KNOWN = Bayes(GO, {"a": "gamma(2, 0.01)", "b": "gamma(2, 50000)"})
COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}


def marginal(grid, masses):
    """Its 50, 5 and 95% points."""
    return np.interp([0.5, 0.05, 0.95], (np.cumsum(masses) - 0.5 * masses) / masses.sum(), grid)


def summary(found, name):
    return [found.parameters[name], *found.intervals[name]]


def test_the_known_posterior_of_system_1(sys1):
    found = posterior(sys1, KNOWN, period=10_000)
    assert summary(found, "a") == pytest.approx([143.746, 124.129, 165.609], rel=4e-6)
    assert summary(found, "b") == pytest.approx([3.39343e-5, 2.73897e-5, 4.07961e-5], rel=4e-6)
    assert (found.expected_failures, found.log_evidence[GO]) == pytest.approx(
        (2.102625, -978.906994), abs=1e-6
    )


def test_two_dimensions_against_a_dense_grid():
    data = naive_models.simulated("weibull", seed=2, until=35)
    found = posterior(
        data,
        Bayes("weibull", {"a": "gamma(3, 0.02)", "shape": "uniform(0.5, 4)", "scale": "log-normal(4, 0.7)"}),
    )
    shapes, scales = 0.5 + 3.5 * (np.arange(350) + 0.5) / 350, np.linspace(10, 400, 1000)
    priors = {"a": (3, 0.02), "shape": stats.uniform(0.5, 3.5), "scale": stats.lognorm(0.7, scale=np.exp(4))}
    logs = naive_uneven.weibull_posterior(data, shapes, scales, priors)
    assert found.log_evidence["weibull"] == pytest.approx(
        special.logsumexp(logs) + np.log(0.01 * np.diff(scales)[0]), abs=1e-4
    )
    masses = np.exp(logs - logs.max())
    assert summary(found, "shape") == pytest.approx(marginal(shapes, masses.sum(axis=1)), rel=1e-3)
    assert summary(found, "scale") == pytest.approx(marginal(scales, masses.sum(axis=0)), rel=1e-3)


def test_littlewood_verrall_against_a_dense_grid(sys1):
    found = posterior(
        sys1, Bayes("littlewood-verrall", {"psi1": "log-normal(4, 1)", "beta2": "log-normal(4, 1)"}), power=1
    )
    z = np.linspace(-6, 6, 601)
    first, slope = np.exp(4 + z)[:, None], np.exp(4 + z)
    logs = evaluate("lv-loglik", data=sys1, beta1=first - slope, beta2=slope)["loglik"] - 0.5 * np.add.outer(
        z * z, z * z
    )
    masses = np.exp(logs - special.logsumexp(logs))
    assert summary(found, "beta2") == pytest.approx(marginal(slope, masses.sum(axis=0)), rel=1e-3)
    eta = sum(np.log1p(gap / (first + slope * i)) for i, gap in enumerate(sys1.gaps))
    median = optimize.brentq(
        lambda t: (masses * (eta / (eta + np.log1p(t / (first + slope * 136)))) ** 137).sum() - 0.5, 1, 1e5
    )
    assert found.to_dict()["next_gap"] == pytest.approx(median, rel=1e-5)


@pytest.mark.parametrize("model", CURVES)
def test_every_curve_has_a_posterior_in_any_unit_of_time(model):
    data = naive_models.simulated(model, counted=True)
    found, scaled = (
        posterior(replace(data, lengths=data.lengths * unit), model, period=10 * unit) for unit in (1, 1e7)
    )
    assert (scaled.expected_failures, scaled.log_evidence[model]) == pytest.approx(
        (found.expected_failures, found.log_evidence[model]), rel=1e-4
    )
    truth = np.diff(naive_models.curve(model, naive_models.TYPICAL[model])[0](np.array([100, 110])))[0]
    assert found.expected_failures == pytest.approx(truth, rel=0.35, abs=1)


def test_intervals_hold_truths_that_come_from_the_prior():
    random, held = np.random.default_rng(0), []
    model = Bayes(GO, {"a": "gamma(5, 0.1)", "b": "log-normal(-3, 0.7)"})
    for seed in range(150):
        truth = {"a": random.gamma(5, 10), "b": random.lognormal(-3, 0.7)}
        (part,) = ModelAverage.of(model, simulate_failures(GO, truth, 20, intervals=5, seed=seed)).parts
        held += [low < truth[name] < high for name, (low, high) in part.quantiles([0.05, 0.95]).items()]
    assert np.mean(held) == pytest.approx(0.9, abs=0.05)


def test_the_average_goes_by_evidence(sys1):
    names = [GO, "weibull", "delayed-s"]
    both, each = posterior(sys1, Bayes(names)), [posterior(sys1, name) for name in names]
    weights = special.softmax([one.log_evidence[one.best] for one in each])
    assert [both.weights[name] for name in names] == pytest.approx(weights)
    assert both.expected_failures == pytest.approx(weights @ [one.expected_failures for one in each])


def test_a_release_minimises_the_posterior_mean_cost(sys1):
    b = np.linspace(1e-5, 7e-5, 2001)
    rates = 0.01 - np.expm1(-b * sys1.observed_until)
    masses = special.softmax(137 * np.log(b) - b * (50_000 + sys1.ends.sum()) - 138 * np.log(rates))
    best = optimize.minimize_scalar(
        lambda t: 0.01 * t + masses @ (138 / rates * (10 + 190 * np.exp(-b * t))), bounds=(1e5, 2e5)
    )
    found = release(sys1, KNOWN, **COSTS)
    assert (found.time, found.cost) == pytest.approx((best.x, best.fun), rel=1e-5)
    assert found.time_interval[0] < found.time < found.time_interval[1]
    assert evaluate("release-optimum", model=KNOWN, data=sys1, **COSTS)["time"] == pytest.approx(found.time)


def test_earlier_releases_narrow_a_young_one():
    truth = {"a": 200, "b": 0.05}
    earlier, young = simulate_failures(GO, truth, 80, sets=6), simulate_failures(GO, truth, 4, seed=1)
    alone, helped = (posterior(young, Bayes(GO, earlier=sets)).intervals["a"] for sets in ((), earlier))
    assert helped[0] < 200 < helped[1] and helped[1] / helped[0] < 0.7 * alone[1] / alone[0]


@pytest.mark.parametrize(
    "data",
    [{"counts": [0, 0, 0]}, {"counts": [4]}, {"gaps": [0, 3, 5, 9]}, {"counts": [10**8, 10**7, 10**6]}],
    ids=str,
)
def test_any_history_has_a_posterior(data):
    assert 0 < predict(read_failures(**data), "bayes").expected_failures < np.inf
    assert 0 <= release(read_failures(**data), "bayes", resamples=50, **COSTS).time < np.inf


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: Bayes(GO, {"a": "normal(100, 10)"}), "must be a gamma"),
        (lambda: Bayes(GO, {"b": "normal(1, 1)"}), "is above 0"),
        (lambda: Bayes(GO, {"b": "gamma(0, 1)"}), "not a valid distribution"),
        (lambda: Bayes(GO, {"b": "beta(1, 1)"}), "Unknown prior"),
        (lambda: Bayes(GO, {"b": 0.5}), "Write one of"),
        (lambda: Bayes(GO, {"shape": "gamma(1, 1)"}), "Unknown parameter 'shape'"),
        (
            lambda: Bayes(GO, earlier=[read_failures([1, 2, 3], unit="days")]),
            "in days, and this one in no stated unit",
        ),
        (lambda: "bayes-weibul", "Did you mean 'weibull'"),
    ],
)
def test_bad_priors_are_refused(sys1, model, words):
    with pytest.raises(InputError, match=words):
        posterior(sys1, model())


def test_a_posterior_has_no_fit(sys1):
    with pytest.raises(InputError, match="`posterior`"):
        fit(sys1, "bayes")


def tracker(seed, until=200.0, never=0.0):
    """Three reports a day, for ever. Returns what is known at `until`, and the bugs open 30 days later."""
    random = np.random.default_rng(seed)
    reported = np.sort(random.uniform(0, until + 30, random.poisson(3 * (until + 30))))
    resolved = reported + np.where(
        random.random(len(reported)) < never, np.inf, random.lognormal(3, 1, len(reported))
    )
    data = read_failures(times=reported[reported < until], until=until)
    return replace(data, fixes=Fixes(reported, resolved).between(0, until)), np.count_nonzero(
        resolved > until + 30
    )


def test_open_bugs_count_in_the_time_to_resolve():
    sets = [tracker(seed, until=100.0)[0] for seed in range(20)]
    assert np.mean([RepairTimes.of(data).median for data in sets]) == pytest.approx(np.exp(3), rel=0.05)
    durations = np.hstack([data.fixes.resolved - data.fixes.reported for data in sets])
    assert np.median(durations[np.isfinite(durations)]) < 0.8 * np.exp(3)
    assert RepairTimes.of(tracker(0, until=3000.0)[0]).mean == pytest.approx(np.exp(3.5), rel=0.04)


@pytest.mark.parametrize("never", [0.0, 0.3])
def test_the_backlog_comes_true(never):
    cases = [
        (forecast(data, 30, paths=400), came)
        for data, came in (tracker(seed, never=never) for seed in range(60))
    ]
    assert np.mean([found.open_bugs / came for found, came in cases]) == pytest.approx(1, abs=0.05)
    assert (
        np.mean([found.open_bugs_interval[0] <= came <= found.open_bugs_interval[1] for found, came in cases])
        >= 0.85
    )


def test_a_verdict_on_open_bugs_needs_every_goal():
    data = tracker(1)[0]
    low, high = forecast(data, 30).open_bugs_interval
    assert forecast(data, 30, max_open=high).chance == pytest.approx(0.95, abs=0.01)
    assert [forecast(data, 30, max_open=most).verdict for most in (low, high)] == ["not-ready", "ready"]
    assert forecast(data, 30, max_open=high, max_failures=60).verdict == "not-ready"


def test_a_release_can_take_its_repair_times_from_the_data(sys1):
    data, costs = tracker(2, never=0.3)[0], {"test_cost": 50, "fix_cost": 1, "field_cost": 4, "warranty": 90}
    measured = release(data, "drifting", fix_time="measured", field_time="measured", resamples=0, **costs)
    assert measured.inputs["fix_time"] == measured.inputs["field_time"] == RepairTimes.of(data).mean
    assert any("stay open for over" in warning for warning in measured.warnings)
    for ask in (lambda: release(sys1, fix_time="measured", **costs), lambda: forecast(sys1, 10, max_open=3)):
        with pytest.raises(InputError, match="dates on which bugs were resolved"):
            ask()
