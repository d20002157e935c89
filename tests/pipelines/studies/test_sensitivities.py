import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from commands import EXAMPLES, answer, refusal
from scipy import stats

from relgrid.engine import Formula, evaluate
from relgrid.engine.parameters import POSITIVE, REAL, Parameter
from relgrid.engine.sensitivity import indices
from relgrid.engine.sensitivity.distributions import factor_of
from relgrid.pipelines import open_run, sensitivity

SPANS = {"a": (100, 200), "b": (0.01, 0.1), "test_cost": (0.5, 5), "field_cost": (2, 20)}
STUDY = {
    "function": "release-optimum",
    "parameters": {name: {"from": low, "to": high} for name, (low, high) in SPANS.items()} | {"fix_cost": 1},
}


def uniform(names, low, high):
    return [factor_of(Parameter(name, "", "", REAL), {"from": low, "to": high}) for name in names]


def ishigami(seed, size):
    def model(c):
        return (1e6 + np.sin(c["x"]) * (1 + 0.1 * c["z"] ** 4) + 7 * np.sin(c["y"]) ** 2)[None]

    factors = uniform("xyz", -math.pi, math.pi)
    blocks = [
        indices.sobol_block(
            lambda columns: lambda: model(columns), factors, size, np.random.default_rng([seed, k]), True
        )[0]
        for k in range(8)
    ]
    return indices.sobol_indices(
        {name: np.array([block[name] for block in blocks]) for name in blocks[0]}, 0.95
    )


X, Y, XZ = 0.5 * (1 + 0.1 * math.pi**4 / 5) ** 2, 49 / 8, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
EXACT = {
    order: np.array(parts) / (X + Y + XZ)
    for order, parts in {"first": [X, Y, 0], "total": [X + XZ, Y, XZ], "second": [0, XZ, 0]}.items()
}


def test_ishigamis_exact_indices():
    found = ishigami(0, 2**13)
    assert (found["mean"][0] - 1e6, found["sd"][0] ** 2) == pytest.approx((3.5, X + Y + XZ), rel=1e-3)
    for order, exact in EXACT.items():
        assert found[order][0][:, 0] == pytest.approx(exact, abs=2e-3)


def test_the_intervals_cover():
    runs = [ishigami(seed, 256) for seed in range(40)]
    covered = [
        (index - below <= exact) & (exact <= index + above)
        for run in runs
        for order, exact in EXACT.items()
        for index, below, above in [run[order][..., 0]]
    ]
    assert 0.9 <= np.mean(covered) <= 0.99


def test_agreement_with_salib(tmp_path):
    from SALib.analyze import morris, sobol
    from SALib.sample import morris as trajectories
    from SALib.sample import sobol as sampler

    def cost(points):
        return evaluate("release-optimum", **dict(zip(SPANS, points.T, strict=True)), fix_cost=1)["cost"]

    problem = {"num_vars": 4, "names": list(SPANS), "bounds": list(SPANS.values())}
    theirs = sobol.analyze(problem, cost(sampler.sample(problem, 2**13, seed=1)), num_resamples=2)
    ours = sensitivity(STUDY | {"second_order": True, "trajectories": 8000}, tmp_path)
    assert list(ours["first_order"]["cost"].values()) == pytest.approx(theirs["S1"], abs=0.005)
    assert list(ours["total_order"]["cost"].values()) == pytest.approx(theirs["ST"], abs=0.005)
    assert list(ours["second_order"]["cost"].values()) == pytest.approx(
        theirs["S2"][np.triu_indices(4, 1)], abs=0.005
    )
    points = trajectories.sample(problem, 4000, seed=1)
    screened = morris.analyze(problem, points, cost(points), num_resamples=2)
    for key in ("mu", "mu_star", "sigma"):
        assert list(ours["morris"][key]["cost"].values()) == pytest.approx(
            np.asarray(screened[key]), rel=0.08
        )


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"from": 1, "to": 3}, stats.uniform(1, 2)),
        ({"from": -1, "to": 3}, stats.uniform(0, 3)),
        ({"from": 1, "to": 30, "spacing": "log"}, stats.loguniform(1, 30)),
        ({"distribution": "normal", "mean": 1, "sd": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"mean": 5, "sd": 2, "from": 4, "to": 9}, stats.truncnorm(-0.5, 2, 5, 2)),
        ({"distribution": "log-normal", "median": 3, "sigma": 0.5}, stats.lognorm(0.5, scale=3)),
        ({"from": 1, "mode": 2, "to": 5}, stats.triang(0.25, 1, 4)),
        ({"from": 1, "mode": 1, "to": 5}, stats.triang(0, 1, 4)),
        ({"from": -4, "mode": 0, "to": 4}, stats.triang(0, 0, 4)),
    ],
)
def test_distributions_stay_within_their_domain(given, law):
    factor, u = factor_of(Parameter("x", "", "", POSITIVE), given), np.linspace(0.001, 0.999, 99)
    assert factor.draw(u)["x"] == pytest.approx(law.ppf(u), rel=1e-9)
    ends = factor.draw(np.array([0.0, 1.0]))["x"]
    assert 0 < ends[0] < ends[1] < math.inf


def test_elasticities_swings_and_the_outputs_distribution(tmp_path):
    run = sensitivity(STUDY | {"base": {"b": 0.05}}, tmp_path)
    base = {"a": 150, "b": 0.05, "test_cost": 2.75, "field_cost": 11}
    logarithm = math.log(150 * 0.05 * 10 / 2.75)
    assert run["base"] == pytest.approx(base)
    expected = {
        "a": 1 / logarithm,
        "b": 1 / logarithm - 1,
        "test_cost": -1 / logarithm,
        "field_cost": 1.1 / logarithm,
    }
    assert run["elasticities"]["time"] == pytest.approx(expected, rel=1e-7)
    assert run["swings"]["time"]["a"] == pytest.approx(
        evaluate("release-optimum", **base | {"a": [105, 195]}, fix_cost=1)["time"]
    )
    points = {
        name: np.random.default_rng(k).uniform(*span, 10**6) for k, (name, span) in enumerate(SPANS.items())
    }
    costs, found = evaluate("release-optimum", **points, fix_cost=1)["cost"], run["outputs"]["cost"]
    assert (found["mean"], found["sd"], found["quantiles"]["0.95"]) == pytest.approx(
        (costs.mean(), costs.std(), np.quantile(costs, 0.95)), rel=0.01
    )


def test_data_against_cost_guesses(tmp_path):
    found = answer("sensitivity", EXAMPLES / "release-sensitivity.toml", "--out", tmp_path / "both")
    assert list(found["first_order"]["time"]) == ["data", "test_cost", "fix_cost", "field_cost"]
    assert sum(found["first_order"]["time"].values()) == pytest.approx(1, abs=0.03)
    costs = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
    alone = sensitivity(
        {"function": "release-optimum", "data": EXAMPLES / "sys1.csv", "parameters": costs},
        tmp_path / "alone",
    )
    flags = [word for name, value in costs.items() for word in (f"--{name.replace('_', '-')}", value)]
    interval = answer("release", EXAMPLES / "sys1.csv", "--model", "goel-okumoto", *flags)["time_interval"]
    assert [alone["outputs"]["time"]["quantiles"][q] for q in ("0.05", "0.95")] == pytest.approx(
        interval, rel=0.002
    )


def test_bad_points_are_counted_and_reported(tmp_path, sys1):
    parameters = {"beta1": {"from": -100, "to": 100}, "beta2": {"from": 40, "to": 60}, "power": [1, 2]}
    run = sensitivity(
        {"function": "lv-loglik", "data": sys1, "parameters": parameters, "samples": 4096}, tmp_path
    )
    assert sum(run["statuses"].values()) == run["points"]
    assert run["statuses"]["out-of-domain"] / run["points"] == pytest.approx(0.25, abs=0.01)
    assert any("not finite for 25." in text or "not finite for 24.9" in text for text in run.warnings)
    assert run["total_order"]["loglik"]["power"] > 0.5


UNIT_SQUARE = {name: {"from": 0, "to": 1} for name in "xy"}


def test_a_rare_spike_gets_no_narrow_interval(tmp_path):
    spiked = Formula(f="y + where(x > 0.999999, 1000, 0)", g="x + y")
    run = sensitivity({"function": spiked, "parameters": UNIT_SQUARE, "samples": 2**19, "seed": 3}, tmp_path)
    low, high = run["first_order_interval"]["f"]["x"]
    assert low < 0.923 < high and np.ptp(run["first_order_interval"]["g"]["x"]) < 0.01
    assert [text for text in run["warnings"] if "rare points of the sample carry the variance of f" in text]


def test_an_output_that_is_seldom_finite_keeps_its_digits(tmp_path):
    seldom = Formula(f="where(x > 0.9999, y + 1e9, log(x - 2))")
    run = sensitivity({"function": seldom, "parameters": UNIT_SQUARE, "samples": 2**19}, tmp_path)
    assert run["outputs"]["f"]["sd"] == pytest.approx(12**-0.5, abs=0.04)


def test_a_constant_output_has_no_indices(tmp_path):
    run = sensitivity(STUDY | {"parameters": STUDY["parameters"] | {"test_cost": 1e6}}, tmp_path)
    assert set(run["first_order"]["time"].values()) == {None}
    assert "time does not vary" in repr(run)


def test_threads_change_nothing_and_samples_take_no_memory(tmp_path):
    runs = [sensitivity(STUDY, tmp_path / str(threads), threads=threads) for threads in (1, 3)]
    assert runs[0]["first_order_interval"] == runs[1]["first_order_interval"]
    peaks = []
    for samples in (2**22, 2**24):
        tracemalloc.start()
        sensitivity(STUDY | {"samples": samples}, tmp_path / str(samples), threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize(
    ("new", "said"),
    [
        ("{ from = 5, to = 20, steps = 4 }", "belong to a sweep"),
        ("{ from = 20, to = 5 }", "`from` must be below `to`"),
        ("{ from = -20, to = -5 }", "outside its own bounds or its domain"),
        ("{ mean = 5 }", "takes the keys mean, sd"),
        ("{ mean = 5, sd = 0 }", "sd = 0"),
        ('{ distribution = "lognormal" }', "Did you mean 'log-normal'"),
        ("{ from = 5, mode = 30, to = 20 }", "mode between them"),
    ],
)
def test_a_bad_distribution_is_named(tmp_path, new, said):
    study = tmp_path / "study.toml"
    study.write_text(
        f'function = "release-optimum"\n[parameters]\na = 1\nb = 1\ntest_cost = 1\nfield_cost = 1\nfix_cost = {new}'
    )
    message = refusal("sensitivity", study, "--out", tmp_path / "out")
    assert said in message and "fix_cost" in message


def test_threads_that_start_together_in_a_new_process_draw_the_right_points(tmp_path):
    study = STUDY | {"samples": 2**18}
    code = "import sys, scipy.stats, relgrid.pipelines as p; sys.setswitchinterval(1e-5); "
    subprocess.run(
        [sys.executable, "-c", f"{code}p.sensitivity({study}, sys.argv[1], threads=8)", tmp_path], check=True
    )
    assert open_run(tmp_path)["total_order"] == sensitivity(study, tmp_path / "one", threads=1)["total_order"]


def test_a_variance_beyond_float64_is_named(tmp_path):
    formula = Formula(huge="1e160*(x + z)", tiny="1e-170*(x + z)", level="x - x + z/z")
    parameters = {name: {"from": 1, "to": 2} for name in "xz"}
    warnings = sensitivity({"function": formula, "samples": 256, "parameters": parameters}, tmp_path).warnings
    for start in ("The variance of huge is beyond", "The variance of tiny is beyond", "level does not vary"):
        assert any(warning.startswith(start) for warning in warnings)
