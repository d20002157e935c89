import math

import naive_models as naive
import numpy as np
import pytest
from commands import SYS1, answer, refusal
from naive_models import simulated
from scipy import stats

from relgrid.engine import backtest, fit, predict, read_failures

PATHS = 40_000


@pytest.mark.parametrize("model", ["goel-okumoto", "log-logistic", "musa-okumoto"])
def test_a_curve_predicts_by_its_definition(model):
    failures = simulated(model)
    found = predict(failures, model, period=20, mission=2, target=0.9, ahead=3, quantiles=[0.2, 0.5])
    mean, rate = naive.curve(model, fit(failures, model)[0].parameters)
    assert found.faults_left == pytest.approx(mean(np.inf) - mean(100))
    assert found.expected_failures == pytest.approx(mean(120) - mean(100))
    assert found.reliability == pytest.approx(math.exp(mean(100) - mean(102)))
    assert found.mtbf == pytest.approx(1 / rate(100))
    assert mean(100 + found.gaps[1][0.5]) - mean(100) == pytest.approx(math.log(2))
    assert mean(102 + found.time_to_target) - mean(100 + found.time_to_target) == pytest.approx(
        -math.log(0.9)
    )
    assert all(
        low < getattr(found, name) <= high for name, (low, high) in found.intervals.items() if low < math.inf
    )

    grid = np.geomspace(100, 1e5, 10**5)
    masses = mean(100) + np.random.default_rng(1).exponential(size=(3, PATHS)).cumsum(axis=0)
    times = np.interp(masses, mean(grid), grid, right=np.inf)
    for q, gap in found.gaps[3].items():
        assert np.mean(times[2] <= np.minimum(times[1] + gap, 1e5)) == pytest.approx(q, abs=0.01)


def future_gaps(model, p, failures, count):
    """Paths of the gaps to come, drawn one by one."""
    random, n = np.random.default_rng(2), failures.faults
    now, gaps = np.full(PATHS, failures.observed_until), []
    for i in range(n + 1, n + count + 1):
        draws = random.exponential(size=PATHS)
        if model == "geometric":
            gaps.append(draws / (p["D"] * p["k"] ** (i - 1)))
        elif model == "littlewood":
            gaps.append((p["beta"] + now) * np.expm1(draws / (p["alpha"] * (p["N"] - i + 1))))
        else:
            psi = p["beta1"] + p["beta2"] * i ** p["power"] + (failures.quiet if i == n + 1 else 0)
            gaps.append(psi * np.expm1(draws / p["alpha"]))
        now = now + gaps[-1]
    return np.array(gaps)


@pytest.mark.parametrize("model", ["geometric", "littlewood", "littlewood-verrall-ml"])
def test_a_model_of_gaps_predicts_as_its_paths_run(model):
    failures = simulated("pareto", seed=2, until=25)
    found = predict(failures, model, period=2, mission=0.5, ahead=6)
    gaps = future_gaps(model, fit(failures, model)[0].parameters, failures, 20)
    assert found.reliability == pytest.approx(np.mean(gaps[0] > 0.5), abs=0.01)
    assert found.mtbf == pytest.approx(gaps[0].mean(), rel=0.03)
    assert found.expected_failures == pytest.approx((gaps.cumsum(axis=0) < 2).sum() / PATHS, rel=0.03)
    for k, quantiles in found.gaps.items():
        assert [np.mean(gaps[k - 1] <= gap) for gap in quantiles.values()] == pytest.approx(
            list(quantiles), abs=0.01
        )


def test_littlewood_verrall_gives_medians_and_no_mean(sys1):
    found = predict(sys1, "littlewood-verrall", power=1, ahead=10, quantiles=[0.5])
    assert found.gaps[1][0.5] == pytest.approx(783.36, abs=0.01)
    assert found.gaps[10][0.5] / 783.36 == pytest.approx(
        (47.8468 * 146 - 33.5769) / (47.8468 * 137 - 33.5769), rel=1e-5
    )
    assert math.isnan(found.mtbf)


def test_time_to_a_target_under_models_of_gaps(sys1):
    p = fit(sys1, "jelinski-moranda")[0].parameters
    wait = predict(sys1, "jelinski-moranda", mission=1000, target=0.99).time_to_target
    fails = math.exp(-p["phi"] * wait) * -math.expm1(-p["phi"] * 1000)
    assert (1 - fails) ** (p["N"] - 136) == pytest.approx(0.99)
    p = fit(sys1, "geometric")[0].parameters
    needed = math.ceil(math.log(-math.log(0.9) / (1000 * p["D"])) / math.log(p["k"])) - 136
    expected = np.median(future_gaps("geometric", p, sys1, needed).sum(axis=0))
    assert predict(sys1, "geometric", mission=1000, target=0.9).time_to_target == pytest.approx(
        expected, rel=0.02
    )


@pytest.mark.parametrize("model", ["constant-rate", "goel-okumoto", "jelinski-moranda", "geometric"])
def test_without_growth_a_target_is_never_reached(model):
    found = predict(np.linspace(9, 3, 40), model, target=0.9)
    assert "never reached" in found.headline
    assert found.to_dict()["target_reachable"] is False


def test_the_commands():
    found = answer("predict", SYS1, "--model", "goel-okumoto", "--ahead", 2, "--quantile", 0.5)
    assert found["faults_left"] == pytest.approx(6.880914, rel=1e-5)
    assert found["gaps"]["2"]["0.5"] > found["gaps"]["1"]["0.5"]
    assert "target = 1.0" in refusal("predict", SYS1, "--target", 1)
    assert answer("backtest", SYS1)["best"] == "musa-okumoto"
    assert "start = 137" in refusal("backtest", SYS1, "--start", 137)


def test_the_backtest_reproduces_sandohs_comparison(sys1):
    found = backtest(sys1, ["littlewood-verrall", "jelinski-moranda"], power=1)
    ours, theirs = found["littlewood-verrall"], found["jelinski-moranda"]
    assert (found.steps[0], len(found.steps)) == (36, 101)
    assert 87 <= np.count_nonzero(ours.predicted < theirs.predicted) <= 93
    assert ours.variability / theirs.variability == pytest.approx(1 / 3, abs=0.03)
    assert (ours.u_distance, theirs.u_distance) == pytest.approx((0.10, 0.18), abs=0.005)


@pytest.mark.parametrize("counted", [False, True])
def test_each_step_is_a_refit_on_what_came_before(counted):
    failures = simulated("weibull", counted=counted)
    size = 25 if counted else failures.faults
    score, logs, u = backtest(failures, "weibull", start=size - 7)["weibull"], [], []
    for i in range(size - 8, size):
        before = (
            {"counts": failures.counts[:i], "lengths": failures.lengths[:i]}
            if counted
            else {"gaps": failures.gaps[:i]}
        )
        mean, rate = naive.curve("weibull", fit(read_failures(**before), "weibull")[0].parameters)
        mass = mean(failures.ends[i]) - mean(failures.ends[i - 1])
        logs.append(
            stats.poisson.logpmf(failures.counts[i], mass)
            if counted
            else math.log(rate(failures.ends[i])) - mass
        )
        u.append(
            stats.poisson.cdf(failures.counts[i] - np.array([1, 0]), mass)
            if counted
            else [-math.expm1(-mass)] * 2
        )
    assert score.prequential_loglik == pytest.approx(sum(logs))
    assert all(low - 1e-9 <= found <= high + 1e-9 for found, (low, high) in zip(score.u, u, strict=True))
    sums = np.cumsum(-np.log1p(-score.u))
    assert score.y_distance == pytest.approx(stats.kstest(sums[:-1] / sums[-1], "uniform").statistic)


def test_a_model_that_misses_steps_is_not_ranked():
    found = backtest(simulated("weibull", counted=True), ["geometric", "gamma", "constant-rate"], start=3)
    assert found["geometric"].status == "needs-exact-times"
    assert math.isnan(found["gamma"].prequential_loglik)
    assert found.best.model == "constant-rate"
