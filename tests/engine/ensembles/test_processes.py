"""Ensembles of users' processes, against exact moments and a plain version of the scheme."""

import tracemalloc

import numpy as np
import pytest
from commands import EXAMPLES
from scipy import linalg, optimize, stats

from relgrid.engine import InputError, evaluate, simulate
from relgrid.engine.ensembles import scheme
from relgrid.engine.formulas import fusing

TIMES = np.linspace(0, 40, 11)
YAMADA = {"process": EXAMPLES / "yamada.toml", "a": 100, "b": 0.1, "sigma": 0.1}
YAMADA |= {"test_cost": 1, "fix_cost": 1, "field_cost": 5}


def one_state(drift=0, noise=None, start=0, **more):
    return {
        "states": {"X": {"start": start, "drift": drift} | ({"noise": {"W": noise}} if noise else {})},
        **more,
    }


def assert_near(paths, name, exact, most=4):
    assert (abs(paths[name] - exact) <= most * paths[f"{name}_error"] + 1e-12).all()


def left(t):
    return 100 * np.exp(-0.095 * t)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize(
    ("file", "integral", "more"),
    [
        ("yamada.toml", lambda t: 0.1 * t, {"test_cost": 1, "fix_cost": 1, "field_cost": 5}),
        ("yamada-delayed.toml", lambda t: 0.1 * t - np.log1p(0.1 * t), {}),
        ("yamada-inflection.toml", lambda t: np.log((np.exp(0.1 * t) + 3) / 4), {"c": 3}),
    ],
)
def test_yamadas_models(file, integral, more, sampling):
    paths = simulate(process=EXAMPLES / file, times=TIMES, a=100, b=0.1, sigma=0.1, sampling=sampling, **more)
    remaining = 100 * np.exp(0.005 * TIMES - integral(TIMES))
    assert_near(paths, "N_mean", 100 - remaining)
    assert_near(paths, "N_variance", remaining**2 * np.expm1(0.01 * TIMES))
    assert paths.status == paths["status"] == "ok" and not paths.warnings
    assert (abs(paths["N_mean_bias"]) <= 0.5 * paths["N_mean_error"]).all()


def test_the_built_in_model_written_out():
    paths = simulate(process=EXAMPLES / "open-source.toml", times=TIMES, v=216, sigma=0.05, p=1, alpha=0.05)
    exact = evaluate("sde-measures", v=216, sigma=0.05, p_1=1, alpha_1=0.05, t=TIMES)
    assert_near(paths, "S_mean", exact["mean"])
    assert_near(paths, "S_variance", exact["variance"])


def test_new_code_at_random_times():
    paths = simulate(
        process=EXAMPLES / "new-code.toml", times=TIMES, a=100, b=0.1, lam=0.5, size=4, paths=40_000
    )
    assert_near(paths, "R_mean", 100 * np.exp(-0.1 * TIMES) - 20 * np.expm1(-0.1 * TIMES))
    assert_near(paths, "R_variance", -80 * np.expm1(-0.2 * TIMES))


@pytest.mark.parametrize("sigma", [0, 0.1])
def test_detection_then_correction(sigma):
    paths = simulate(
        process=EXAMPLES / "detection-correction.toml", times=TIMES, a=100, b=0.1, mu=0.3, sigma=sigma
    )
    assert_near(paths, "C_mean", 100 * (1 - (0.3 * np.exp(-0.1 * TIMES) - 0.1 * np.exp(-0.3 * TIMES)) / 0.2))
    np.testing.assert_allclose(paths["backlog_mean"], paths["D_mean"] - paths["C_mean"], atol=1e-10)
    assert sigma or (paths["C_mean_error"].max() < 3e-4 and not paths["C_variance"].any())


def test_competing_jumps_whose_rates_depend_on_the_state():
    """Each fault is found and then fixed, at its own pace. So the counts are binomial, at any step."""
    process = {
        "states": {"hidden": {"start": 30}, "open": {"start": 0}},
        "jumps": {
            "find": {"rate": "0.1*hidden", "hidden": -1, "open": 1},
            "fix": {"rate": "0.3*open", "open": -1},
        },
    }
    paths = simulate(process=process, times=TIMES, step=4, paths=20_000, quantiles=[0.1, 0.9])
    share = 0.5 * (np.exp(-0.1 * TIMES) - np.exp(-0.3 * TIMES))
    assert_near(paths, "open_mean", 30 * share)
    assert_near(paths, "open_variance", 30 * share * (1 - share))
    np.testing.assert_allclose(
        paths["open_quantiles"][:, 1], stats.binom.ppf([0.1, 0.9], 30, share[1]), atol=1e-9
    )


def test_a_jumps_draws_are_independent_and_shared_by_its_states():
    marks = {"A": "normal", "B": "normal_2", "C": "uniform", "D": "uniform_2", "E": "-normal"}
    process = {"states": {name: {"start": 0} for name in marks}, "jumps": {"j": {"rate": 30, **marks}}}
    process["outputs"] = {"none": "A + E", "both": "A + B", "gap": "C - D"}
    paths = simulate(process=process, times=[1])
    assert not paths["none_variance"].any()
    for name, mean, square in [("both", 0, 2), ("gap", 0, 1 / 6), ("C", 0.5, 1 / 3)]:
        assert_near(paths, f"{name}_mean", 30 * mean)
        assert_near(paths, f"{name}_variance", 30 * square)


@pytest.mark.parametrize("rho", [-1, 0.6, 1])
def test_correlated_noises(rho):
    process = {
        "correlation": [["W", "V", "rho"], ["U", "W", 0.5], ["V", "U", "0.5*rho"]],
        "states": {
            name: {"start": 0, "noise": {motion: 1}} for name, motion in zip("XYZ", "WVU", strict=True)
        },
        "outputs": {"xy": "X*Y", "xz": "X*Z", "yz": "Y*Z", "zz": "Z^2"},
    }
    paths = simulate(process=process, times=[2], rho=rho)
    for name, exact in {"xy": rho, "xz": 0.5, "yz": 0.5 * rho, "zz": 1}.items():
        assert_near(paths, f"{name}_mean", 2 * exact)


def test_the_paths_are_those_of_platens_scheme():
    states = {"X": {"start": 1, "drift": "sin(t) - X*Y", "noise": {"W": "0.3*X", "V": "0.2*cos(Y)"}}}
    states |= {"Y": {"start": 0.5, "drift": "X", "noise": {"V": "0.1*X*Y"}}}
    states |= {name: {"start": 0, "noise": {name.upper(): 1}} for name in "wv"}
    paths = simulate(process={"states": states}, times=np.arange(9) / 8, step=1 / 8, paths=150, samples=150)
    x, h = np.array([np.ones(150), np.full(150, 0.5)]), 1 / 8
    noises = [
        lambda x: np.array([0.3 * x[0], 0 * x[0]]),
        lambda x: np.array([0.2 * np.cos(x[1]), 0.1 * x[0] * x[1]]),
    ]
    for step, dw in enumerate(np.diff([paths["w_samples"], paths["v_samples"]]).transpose(2, 0, 1)):

        def drift(x, t=(step + 0.5) * h):
            return np.array([np.sin(t) - x[0] * x[1], x[0]])

        euler = x + drift(x) * h + sum(g(x) * own for g, own in zip(noises, dw, strict=True))
        after = euler + (drift(euler) - drift(x)) * h / 2
        for j, r in np.ndindex(2, 2):
            up, down = (
                noises[j](x + (j == r) * drift(x) * h + side * noises[r](x) * h**0.5) for side in (1, -1)
            )
            after += (up + down - 2 * noises[j](x)) * dw[j] / 4 + (up - down) * (
                dw[j] * dw[r] - (j == r) * h
            ) / (4 * h**0.5)
        x = after
    np.testing.assert_allclose([paths["X_samples"][:, -1], paths["Y_samples"][:, -1]], x, rtol=1e-11)


def second_moment(drift, noises):
    """E[X²] at the time 1, for dZ = drift·Z dt + Σ noise·Z dW from (X, Y) = (1, 0)."""
    generator = np.kron(drift, np.eye(2)) + np.kron(np.eye(2), drift) + sum(np.kron(g, g) for g in noises)
    return linalg.expm(generator)[0, 0]


TURNING = {
    "states": {"X": {"start": 1, "noise": {"W": "Y"}}, "Y": {"start": 0, "noise": {"V": "X"}}},
    "outputs": {"Z": "X^2"},
}
ORDERS = {
    "one noise": (one_state("t*X", "0.5*X", 1, outputs={"Z": "X^2"}), np.exp(1.25), 2),
    "two that commute": (
        {
            "states": {"X": {"start": 1, "drift": "X", "noise": {"W": "0.3*X", "V": "0.4*X"}}},
            "outputs": {"Z": "X^2"},
        },
        np.exp(2.25),
        2,
    ),
    "two that do not": (TURNING, second_moment(np.zeros((2, 2)), [np.eye(2, k=1), np.eye(2, k=-1)]), 1),
    "jumps": (
        one_state("-3*X", None, 1, jumps={"j": {"rate": 400, "X": 0.01}}, outputs={"Z": "X"}),
        4 / 3 - np.exp(-3) / 3,
        2,
    ),
}


@pytest.mark.parametrize("name", ORDERS)
def test_the_weak_order_and_the_stated_bias(name):
    process, exact, order = ORDERS[name]
    steps, count = ((1 / 8, 1 / 16), 2**16) if name == "jumps" else ((1 / 4, 1 / 8), 2**18)
    runs = [simulate(process=process, times=[1], step=step, sampling="sobol", paths=count) for step in steps]
    biases = [paths["Z_mean"][0] - exact for paths in runs]
    assert np.log2(biases[0] / biases[1]) == pytest.approx(order, abs=0.35)
    assert [paths["Z_mean_bias"][0] for paths in runs] == pytest.approx(biases, rel=0.25)
    assert all(paths["Z_mean_error"][0] >= abs(paths["Z_mean_bias"][0]) for paths in runs)
    assert [each.code for each in runs[0].diagnostics] == ["step-bias"]


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_stated_errors_are_true(sampling):
    runs = [simulate(times=[5, 30], paths=4096, seed=seed, sampling=sampling, **YAMADA) for seed in range(60)]
    scores = [(paths["N_mean"] - 100 + left(paths["time"])) / paths["N_mean_error"] for paths in runs]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.25


def test_sobol_points_cut_the_error():
    plain, sobol = (
        simulate(times=TIMES[1:], paths=2**14, sampling=way, **YAMADA) for way in ("random", "sobol")
    )
    assert np.median(plain["N_mean_error"] / sobol["N_mean_error"]) > 10


@pytest.mark.parametrize(
    ("process", "exact"),
    [
        (one_state("300*(1 - X)", "0.1"), 1),
        (one_state("0.5/sqrt(t)", "0.3"), 1),
        (one_state("where(t < 0.37, 1, -1)", "0.1"), -0.26),
        (one_state("2*(0.1 - X)", "0.9*sqrt(max(X, 0))", 0.1), 0.1),
        (one_state("cos(64*pi*t)", "0.1"), 0),
        (one_state("where(abs(t - 0.3) < 1e-6, 1e6, 0)", "0.1"), 2),
        (one_state("100*exp(-(300*(t - 0.3))^2)", "0.1"), np.pi**0.5 / 3),
        (one_state(jumps={"j": {"rate": "where(t < 0.37, 9, 0)", "X": 1}}), 3.33),
    ],
    ids=["stiff", "pole", "jump in time", "root", "season", "pulse", "smooth pulse", "rate that stops"],
)
def test_awkward_coefficients_keep_a_true_error(process, exact):
    assert_near(simulate(process=process, times=[1], paths=4000), "X_mean", exact)
    assert_near(simulate(process=process, times=[1], paths=4000, step=0.125), "X_mean", exact)


def test_a_change_point_moves_the_paths_only_a_little():
    process = one_state("where(t < tau, 0, 1e-9)", 1)
    first, *others = (
        simulate(process=process, times=range(1, 9), tau=tau, samples=500)["X_samples"]
        for tau in (3.5, 3.6, 4)
    )
    assert all(np.corrcoef(first[:, 5], each[:, 5])[0, 1] > 0.97 for each in others)


@pytest.mark.parametrize(
    "process",
    [
        one_state("X^2", "0.3*X", 0.5),
        one_state("-0.5", "sqrt(X)", 1),
        one_state(0, 1, 3, jumps={"j": {"rate": "X", "X": 0.1}}),
        one_state(0, None, 1, jumps={"j": {"rate": "X^2/4", "X": "X"}}),
    ],
)
def test_lost_paths_are_counted_and_never_left_out(process):
    paths = simulate(process=process, times=[0.001, 2], paths=500, samples=500, quantiles=[0.5], step=0.01)
    lost = (~np.isfinite(paths["X_samples"])).sum(axis=0)
    assert paths["lost"].tolist() == lost.tolist() and lost[0] == 0 < lost[1] < 500
    assert paths.status == "not-finite" and f"{lost[1]} of 500 paths" in paths.warnings[0]
    assert np.isnan([paths[f"X_{name}"].ravel()[1] for name in ("mean", "variance", "quantiles")]).all()
    assert np.isfinite(paths["X_mean"][0])


@pytest.mark.parametrize(
    "output", ["X", "exp(3*X)", "-exp(3*X)", "max(X, 0)", "1e9 + X", "where(X > 3.3, 1e6*X, 0)"]
)
def test_statistics_are_those_of_the_paths(output):
    shares = [0.0002, 0.05, 0.3, 0.6, 0.99, 0.9998]
    process = one_state(0, 1, outputs={"Y": output})
    given = {"times": [0, 0.5, 1], "paths": 50_001, "samples": 50_001, "quantiles": shares}
    paths = simulate(process=process, minimise={"output": "Y", "tail": 0.1}, **given)
    values = np.sort(paths["Y_samples"][:, -1])
    assert (paths["Y_mean"][-1], paths["Y_variance"][-1]) == pytest.approx(
        (values.mean(), values.var(ddof=1)), rel=1e-7
    )
    for share, found in zip(shares, paths["Y_quantiles"][:, -1], strict=True):
        reach = 3 + 0.3 * np.sqrt(len(values) * share * (1 - share))  # a third of the sampling error
        low, high = values[[int(share * len(values) - reach), int(share * len(values) + reach)]]
        assert low - 1e-9 <= found <= high + 1e-9
    assert paths["objective"][-1] - values[-5000:].mean() == pytest.approx(0, abs=1e-3 * values.std())


def test_first_passages_from_either_side_and_by_jumps():
    process = one_state(0.1, 0.5, outputs={"Y": "-X"})
    paths = simulate(process=process, times=TIMES[1:], thresholds={"X": [2, 0], "Y": [-2]}, quantiles=[0.5])
    arrival = stats.invgauss(20 / 16, scale=16)
    assert_near(paths, "Y_reached", arrival.cdf(TIMES[1:]))
    np.testing.assert_allclose(paths["X_reached"], [paths["Y_reached"][0], np.ones(10)], atol=1e-12)
    assert paths["X_passage_quantiles"][:, 0] == pytest.approx([arrival.median(), 0], abs=0.7)
    counting = simulate(
        process=one_state(jumps={"j": {"rate": 0.3, "X": 1}}), times=TIMES[1:6], thresholds=[3]
    )
    assert_near(counting, "X_reached", stats.poisson.sf(2, 0.3 * TIMES[1:6]))


MEASURES = {
    "mean": ({}, lambda t: left(t)),
    "quantile": ({"quantile": 0.9}, lambda t: 100 * np.exp(0.1 * (t**0.5 * stats.norm.ppf(0.9) - t))),
    "CVaR": ({"tail": 0.1}, lambda t: left(t) * stats.norm.cdf(0.1 * t**0.5 - stats.norm.ppf(0.9)) / 0.1),
}


@pytest.mark.parametrize("name", MEASURES)
def test_the_best_time_and_its_error(name):
    asked, remaining = MEASURES[name]
    best = optimize.minimize_scalar(lambda t: t + 100 + 4 * remaining(t), bounds=(1, 80))
    given = YAMADA | {"times": np.arange(20, 70, 2), "paths": 4000, "minimise": {"output": "cost", **asked}}
    runs = [simulate(seed=seed, **given) for seed in range(25)]
    for key, exact in (("best_time", best.x), ("best_value", best.fun)):
        assert (
            0.55
            < np.sqrt(np.mean([((paths[key] - exact) / paths[f"{key}_error"]) ** 2 for paths in runs]))
            < 1.5
        )
    assert "is least at t = " in runs[0].headline


@pytest.mark.parametrize("gap", [10, 7, 4, 2, 1, 0.3])
def test_the_best_times_error_holds_at_a_kink(gap):
    process = one_state(
        "0.1*(250 - X)", "0.05*(250 - X)", outputs={"c": "t + 20*(250 - X) + 100*max(t - 35, 0)"}
    )
    paths = simulate(
        process=process, times=np.arange(0, 100, gap), minimise="c", paths=4096, sampling="sobol"
    )
    assert_near(paths, "best_time", 35, 2)
    assert_near(paths, "best_value", 35 + 5000 * np.exp(-3.5), 2)


def test_uneven_times_give_no_impossible_value_and_time_zero_may_have_none():
    paths = simulate(
        process=one_state(0, 1, outputs={"c": "X^2 + 100/t"}), times=[0, 0.1, 1, 7, 100, 1000], minimise="c"
    )
    assert paths["best_time"] == 7 and paths["best_value"] == pytest.approx(7 + 100 / 7, abs=0.4)
    assert [each.code for each in paths.diagnostics] == [
        "not-finite",
        "coarse-times",
    ] and "leave 0 out" in paths.warnings[0]


def test_what_the_steps_cannot_follow_is_named():
    assert simulate(process=one_state("1e6*exp(-1e4*t)", 1), times=[100], paths=100).status == "not-converged"
    unstable = simulate(process=one_state("-50*X", 1), times=[1, 2, 5], step=1)
    assert [each.code for each in unstable.diagnostics] == ["step-bias"]


def test_a_best_time_at_the_end_is_flagged():
    paths = simulate(times=[5, 10, 15], minimise="cost", **YAMADA)
    assert paths["best_time"] == 15 and [each.code for each in paths.diagnostics] == ["best-on-bound"]


EFFORTS = {"fix_effort": 1, "maintain_effort": 2, "time_effort": 2, "previous_cycle": 40, "new_share": 0.1}
BUILT_IN = {"v": 216, "sigma": 0.02, "p_1": 1, "alpha_1": 0.05, "past_versions": 8, **EFFORTS}


def test_the_built_in_model_takes_sobol_points_and_gives_its_best_time():
    given = {"times": np.arange(1, 81), "paths": 2**14, "minimise": "effort", **BUILT_IN}
    plain, sobol = (simulate(sampling=way, **given) for way in ("random", "sobol"))
    exact, best = (
        evaluate("sde-measures", v=216, sigma=0.02, p_1=1, alpha_1=0.05, t=given["times"]),
        evaluate("version-up-optimum", **BUILT_IN),
    )
    for paths in (plain, sobol):
        assert_near(paths, "mean", exact["mean"], 4.5)
        assert_near(paths, "best_time", best["time"])
    assert np.median(plain["mean_error"] / sobol["mean_error"]) > 10
    np.testing.assert_allclose(
        plain["effort_mean"], simulate(**given | {"minimise": None})["effort_mean"], rtol=1e-13
    )
    quantile, tail = (
        simulate(**given | {"minimise": {"output": "effort", **own}})
        for own in ({"quantile": 0.95}, {"tail": 0.05})
    )
    np.testing.assert_array_equal(quantile["objective"], quantile["effort_quantiles"][2])
    # The effort is all but normal, and then these two lie 2.06 and 1.64 deviations above the mean.
    spread = (tail["objective"] - tail["effort_mean"]) / np.sqrt(tail["effort_variance"])
    assert (spread > 2).all() and (spread < 2.4).all()


def test_threads_and_machine_code_change_no_bit(monkeypatch):
    process = one_state(
        "sin(t) - X",
        "sqrt(1 + X^2)",
        jumps={"j": {"rate": "exp(-X^2)", "X": "normal"}},
        outputs={"Y": "tanh(X)"},
    )
    given = {
        "process": process,
        "times": [0.5, 1],
        "paths": 3000,
        "thresholds": [1],
        "samples": 5,
        "sampling": "sobol",
    }
    results = []
    for threads, threshold in ((1, np.inf), (3, 0)):
        scheme.programs_of.cache_clear()
        monkeypatch.setattr(fusing, "WORTH_FUSING", threshold)
        results.append(dict(simulate(threads=threads, **given)))
    np.testing.assert_equal(*results)


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        simulate(times=[1, 2], step=1, paths=paths, quantiles=[0.5], threads=1, **YAMADA)
        return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]

    peak(2**20)
    assert peak(2**22) < 1.5 * peak(2**19)


@pytest.mark.parametrize(
    ("process", "given", "said"),
    [
        ({}, {}, "has no state"),
        ({"state": {}}, {}, "Did you mean 'states'"),
        ({"states": {"X": {"drift": 1}}}, {}, "start = 0"),
        ({"states": {"X": {"start": 0, "noise": "sigma"}}}, {}, "Name each noise"),
        ({"states": {"X": {"start": 0, "correlation": []}}}, {}, "above the first heading"),
        ({"states": {f"X{k}": {"start": 0} for k in range(17)}}, {}, "may have at most 16"),
        (one_state("b*(1 - X"), {}, "states.X.drift of the process, at character 9"),
        (one_state("__import__('os')"), {}, "unknown function"),
        (one_state("normal"), {}, "drawn only for a jump"),
        (one_state("W", 1), {}, "W is a noise"),
        (one_state(start="X"), {}, "only on parameters"),
        (one_state(start="t + 5"), {}, "only on parameters"),
        (one_state("seed"), {}, "another meaning in simulate"),
        (one_state("b"), {}, "needs a value for b"),
        (one_state("b"), {"b": 1, "c": 2}, "Unknown parameter 'c'"),
        (one_state("b", parameters={"b": {"from": 0}}), {"b": -1}, "outside its domain"),
        (one_state(jumps={"j": {"rate": 1, "Y": 1}}), {}, "Unknown state 'Y'"),
        (one_state(jumps={"j": {"X": 1}}), {}, "needs a rate"),
        (one_state(outputs={"X": "t"}), {}, "two meanings"),
        (one_state(outputs={"A": "B", "B": "A"}), {}, "Break the circle"),
        (one_state(0, 1, correlation=[["W", "V", 0.5]]), {}, "Unknown noise 'V'"),
        (TURNING | {"correlation": [["W", "V", 1.5]]}, {}, "correlations of .* are impossible"),
        (TURNING, {"thresholds": [1]}, "by name"),
        (TURNING, {"minimise": "cost", "times": [1, 2, 3]}, "Unknown state or output 'cost'"),
        (TURNING, {"minimise": "Z"}, "at least three"),
        (TURNING, {"minimise": {"output": "Z", "cvar": 0.9}}, "Unknown key 'cvar'"),
        (TURNING, {"step": 1e-9}, "the limit is 1,048,576"),
        (TURNING, {"sampling": "halton"}, "sobol"),
        (TURNING, {"paths": 2**40}, "paths"),
        (None, BUILT_IN | {"step": 1}, "steps are exact"),
        (None, BUILT_IN | {"minimise": "cost", "times": [1, 2, 3]}, 'only "effort"'),
    ],
)
def test_bad_input_is_named(process, given, said):
    with pytest.raises(InputError, match=said):
        simulate(**{"process": process, "times": [1]} | given)


def test_parameters_may_have_the_built_in_models_names_and_pi_is_known():
    paths = simulate(
        process=one_state("shape*v*pi", start="sigma"), times=[0, 0, 2], shape=2, v=3, sigma=1, paths=2
    )
    assert paths["X_mean"] == pytest.approx([1, 1, 1 + 12 * np.pi])
    assert paths.to_xarray()["X_mean"].dims == ("time",) and "X_mean" in paths.to_pandas()
