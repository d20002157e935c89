import math

import naive_models as naive
import numpy as np
import pytest
from commands import SYS1, answer, refusal, relgrid
from naive_models import simulated

from relgrid.engine import InputError, evaluate, fit, read_failures, release
from relgrid.engine.inference.estimation import estimate
from relgrid.engine.models.registry import CURVES, MODELS

COSTS = {"test_cost": 2, "fix_cost": 1, "field_cost": 12}
SLOPED = COSTS | {"fix_slope": 0.01, "fix_time": 0.8, "field_slope": 0.03, "field_time": 1.5, "warranty": 60}
FLAGS = ["--test-cost", 0.01, "--fix-cost", 10, "--field-cost", 200]


def naive_optimum(model, failures, costs, fix, field):
    _, rate = naive.curve(model, fit(failures, model)[0].parameters)
    # The integrals run thousands of times, and scipy.stats is slow on single numbers.
    nodes, weights = np.polynomial.legendre.leggauss(400)
    shares, weights = (0.5 + 0.5 * nodes) ** 4, 2 * weights * (0.5 + 0.5 * nodes) ** 3

    def cost(t):
        early = t * weights @ (fix(t * shares) * rate(t * shares)) if t else 0
        late = (
            costs["warranty"]
            * weights
            @ (field(costs["warranty"] * shares) * rate(t + costs["warranty"] * shares))
        )
        return costs["test_cost"] * t + costs["fix_cost"] * early + costs["field_cost"] * late

    return naive.global_minimum(cost, np.linspace(0, 600, 61))


@pytest.mark.parametrize("model", [name for name in CURVES if name != "constant-rate"])
def test_the_optimum_is_global_under_every_curve(model):
    failures = simulated(model)
    found = release(failures, model, resamples=0, **SLOPED)
    time, cost = naive_optimum(model, failures, SLOPED, lambda x: 0.8 + 0.01 * x, lambda x: 1.5 + 0.03 * x)
    assert (found.time, found.cost) == (pytest.approx(time, abs=1e-3), pytest.approx(cost, rel=1e-8))


@pytest.mark.parametrize("test_cost", [10, 14, 15, 16, 17, 20])
def test_an_s_shaped_curve_weighs_its_two_minima(test_cost):
    failures, costs = simulated("gamma"), COSTS | {"test_cost": test_cost, "warranty": 500}
    found = release(failures, "gamma", resamples=0, **costs)
    time, cost = naive_optimum("gamma", failures, costs, np.ones_like, np.ones_like)
    assert (found.time, found.cost) == (pytest.approx(time, abs=1e-3), pytest.approx(cost, rel=1e-8))


@pytest.mark.parametrize("model", ["pareto", "frechet", "log-normal", "truncated-gumbel-max"])
def test_an_endless_warranty_with_a_slope_integrates_the_whole_tail(model):
    failures = simulated(model)
    found = release(failures, model, resamples=0, **COSTS, field_slope=0.01)
    _, rate = naive.curve(model, fit(failures, model)[0].parameters)
    near = [
        naive.cost(rate, found.time * k, 2, 1, 12, lambda x: 1, lambda x: 1 + 0.01 * x, math.inf)
        for k in (1, 0.99, 1.01)
    ]
    assert found.cost == pytest.approx(near[0], rel=1e-7)
    assert near[0] < min(near[1:])


def test_goel_okumoto_agrees_with_the_closed_form():
    random, failures = np.random.default_rng(5), simulated("goel-okumoto")
    for _ in range(25):
        costs = {name: value * 10 ** random.uniform(-2, 2) for name, value in SLOPED.items()}
        found, closed = (
            release(failures, "goel-okumoto", resamples=0, **costs),
            evaluate("release-optimum", data=failures, **costs),
        )
        assert (found.time, found.cost) == pytest.approx((closed["time"], closed["cost"]), rel=1e-9)


def test_repair_times_may_be_any_functions():
    failures = simulated("weibull")
    costs = COSTS | {"warranty": 80}
    fix, field = lambda x: 1 + np.sqrt(x) / 9, lambda x: 3 - 2 * math.exp(-x / 20)
    found = release(failures, "weibull", **costs, fix_time=fix, field_time=field)
    time, cost = naive_optimum("weibull", failures, costs, fix, np.vectorize(field))
    assert (found.time, found.cost) == (pytest.approx(time, abs=1e-3), pytest.approx(cost, rel=1e-8))
    linear = release(failures, "weibull", **SLOPED)
    same = release(failures, "weibull", **SLOPED | {"fix_slope": 0, "fix_time": lambda x: 0.8 + 0.01 * x})
    assert same.time_interval == pytest.approx(linear.time_interval, rel=0.01)
    with pytest.raises(InputError, match="must be 0 or more"):
        release(failures, **COSTS, fix_time=lambda x: 5 - x)


def test_usage_gives_the_field_slope(sys1):
    usage = {"arrival_rate": 1, "service_rate": 4, "load_slope": 1e-3}
    assert (
        release(sys1, **COSTS, **usage, resamples=0).time
        == release(sys1, **COSTS, field_slope=2.5e-4, resamples=0).time
    )


def test_a_floor_delays_the_release_until_it_holds():
    failures = simulated("delayed-s")
    free = release(failures, "delayed-s", **COSTS, resamples=0)
    held = release(failures, "delayed-s", **COSTS, min_reliability=0.95, mission=5, resamples=0)
    mean, _ = naive.curve("delayed-s", fit(failures, "delayed-s")[0].parameters)
    assert held.time > free.time
    assert math.exp(mean(held.time) - mean(held.time + 5)) == pytest.approx(0.95)
    assert (
        release(failures, "delayed-s", **COSTS, min_reliability=0.01, mission=1, resamples=0).time
        == free.time
    )


def test_release_now_or_test_longer():
    early = answer("release", SYS1, "--model", "goel-okumoto", *FLAGS)
    assert early["more_testing"] == early["time"] - 88682 > 0
    assert early["time_interval"][0] < early["time"] < early["time_interval"][1]
    assert {"weibull", "gamma"} < {row["model"] for row in early["models"]}
    late = relgrid("release", SYS1, "--model", "goel-okumoto", "--test-cost", 0.5, *FLAGS[2:])
    assert late.out.startswith("Release now")


@pytest.mark.parametrize("model", [None, "goel-okumoto", "weibull"])
def test_no_growth_gets_a_warning_and_no_date(model):
    found = release(np.linspace(9, 1, 60), model, **COSTS).to_dict()
    assert (found["time"], found["release_now"]) == (None, None)
    assert "no reliability growth" in found["warnings"][0]


def test_a_constant_rate_is_seldom_taken_for_growth():
    sets = [read_failures(np.random.default_rng(seed).exponential(size=80)) for seed in range(400)]
    assert np.mean([fits.trend.grows for fits in fit(sets, "constant-rate")]) < 0.05


def test_free_testing_never_ends(sys1):
    found = release(sys1, "goel-okumoto", **COSTS | {"test_cost": 0})
    assert (found.status, found.time) == ("no-finite-optimum", math.inf)


def test_the_interval_covers_the_true_optimum():
    """docs/release.md gives the larger study of benchmarks/interval_coverage.py."""
    truth, covered = evaluate("release-optimum", **naive.TYPICAL["goel-okumoto"], **COSTS)["time"], []
    for seed in range(300):
        low, high = release(
            simulated("goel-okumoto", seed), "goel-okumoto", resamples=250, seed=seed, **COSTS
        ).time_interval
        covered.append(low <= truth <= high)
    assert 0.85 <= np.mean(covered) <= 0.95


def test_resamples_do_not_depend_on_threads_or_on_coarsening():
    times = naive.failure_times(
        "weibull", naive.TYPICAL["weibull"] | {"a": 5000}, 100, np.random.default_rng(1)
    )
    failures = read_failures(times=times, until=100)
    one, three = (estimate(failures, MODELS["weibull"]).draws(500, 7, threads).curves for threads in (1, 3))
    assert np.array_equal(one.states, three.states)
    totals = np.quantile(one.expected(0, np.inf), [0.05, 0.95])
    assert totals == pytest.approx(fit(failures, "weibull")[0].intervals["a"], rel=0.005)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (FLAGS[2:], "needs a value for --test-cost"),
        ([*FLAGS, "--warranty", -1], "warranty = -1"),
        ([*FLAGS, "--model", "geometric"], "needs a growth curve"),
        ([*FLAGS, "--min-reliability", 0.9], "--min-reliability needs a value for --mission"),
        ([*FLAGS, "--arrival-rate", 2, "--service-rate", 1, "--load-slope", 1], "at most 1"),
        ([*FLAGS, "--level", 90], "level = 90"),
    ],
)
def test_bad_options_are_named(flags, said):
    assert said in refusal("release", SYS1, *flags)
