"""Studies that end in a decision, against closed forms and against the same scenarios priced in NumPy."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES
from distributed import Client
from processes import local_cluster
from scipy import stats

from relgrid import Formula, InputError, evaluate, figures, read_failures, report, sensitivity

X_AND_Y = {"x": {"mean": 10, "sd": 2}, "y": {"mean": 5, "sd": 1}}
SQUARE = {
    "function": Formula(cost="(d - x - y)^2"),
    "decision": {"over": "d", "from": 0, "to": 30},
    "parameters": X_AND_Y,
}
COSTS = {"test_cost": {"from": 0.005, "to": 0.02}, "fix_cost": 1, "field_cost": {"median": 50, "sigma": 0.4}}
RELEASE = {
    "function": "release-cost",
    "data": str(EXAMPLES / "sys1.csv"),
    "samples": 2048,
    "decision": {"over": "t", "to": 5e5},
    "parameters": COSTS,
}


@pytest.fixture
def run(tmp_path):
    numbers = itertools.count()
    return lambda study, **keys: sensitivity(study | keys, tmp_path / str(next(numbers)))


def deciding(study, **keys):
    return study | {"decision": study["decision"] | keys}


def deviations(decision, truth):
    """Each figure's distance from its true value, in its stated errors."""
    stated = {"evpi": (decision["evpi"], decision["evpi_error"])}
    stated |= {name: (value, decision["evppi_error"][name]) for name, value in decision["evppi"].items()}
    for name, key in itertools.product(("mean", "cvar", "regret"), ("at", "value")):
        stated[f"{name} {key}"] = decision[name][key], decision[name][f"{key}_error"]
    return [(stated[name][0] - value) / stated[name][1] for name, value in truth.items()]


Z = stats.norm.ppf(0.975)
LOSS = 10 * stats.norm.pdf(stats.norm.ppf(0.9))
KNOWN = {
    "a square": (
        SQUARE,
        {"mean at": 15, "mean value": 5, "cvar at": 15, "cvar value": 5 + 200 * Z * stats.norm.pdf(Z)}
        | {"regret at": 15, "evpi": 5, "x": 4, "y": 1},
    ),
    "a kink in a wide range": (
        deciding(SQUARE, to=1e6) | {"function": Formula(cost="max(d - x - y, 0) + 9*max(x + y - d, 0)")},
        {"mean at": 15 + 5**0.5 * stats.norm.ppf(0.9), "mean value": LOSS * 5**0.5, "evpi": LOSS * 5**0.5}
        | {"x": LOSS * (5**0.5 - 1), "y": LOSS * (5**0.5 - 2)},
    ),
    "correlated groups and a list": (
        SQUARE
        | {"function": Formula(cost="(d - x - y - w - v)^2 + 50*u"), "groups": {"g": ["x", "w"]}}
        | {"correlation": [["x", "y", 0.5]], "shapley": False}
        | {"parameters": X_AND_Y | {"w": {"mean": 0, "sd": 1}, "v": [-1, 1], "u": {"from": 0, "to": 1}}},
        {"mean at": 15, "evpi": 9, "g": 7.25, "y": 4, "v": 1},
    ),
}


@pytest.mark.parametrize("case", KNOWN)
def test_the_closed_forms_are_met_within_errors_that_are_true(run, case):
    study, truth = KNOWN[case]
    decisions = [run(study, samples=4096, seed=seed)["decision"] for seed in range(12)]
    each = np.array([deviations(decision, truth) for decision in decisions])
    assert np.sqrt((each**2).mean(axis=0)).max() < 1.6
    assert np.sqrt((each**2).mean()) > 0.4
    for decision in decisions:
        assert decision["mean"]["at_error"] < 0.1 and decision["evpi_error"] < 0.02 * decision["evpi"]


@pytest.mark.parametrize(
    "inputs", [{"x": {"median": 10, "sigma": 0.5}, "y": X_AND_Y["y"]}, {"x": [6, 9, 20], "y": list(range(9))}]
)
@pytest.mark.parametrize("tail", [0.01, 0.05, 0.5])
def test_every_criterion_is_that_of_the_kept_scenarios(run, inputs, tail):
    study = deciding(SQUARE, steps=41, to=40, tail=tail) | {
        "function": Formula(cost="d + 4*max(x + y - d, 0)")
    }
    finished = run(study, parameters=inputs, keep_samples=True)
    decision, table = finished["decision"], pd.read_parquet(finished.folder / "samples.parquet")
    choices = np.arange(41.0)
    costs = choices + 4 * np.maximum((table.x + table.y).values[:, None] - choices, 0)
    edge = np.quantile(costs, 1 - tail, axis=0, method="inverted_cdf")
    curves = {
        "mean": costs.mean(axis=0),
        "cvar": edge + np.maximum(costs - edge, 0).mean(axis=0) / tail,
        "regret": (costs - costs.min(axis=1, keepdims=True)).max(axis=0),
    }
    for name, curve in curves.items():
        np.testing.assert_allclose(decision["choices"][name], curve, rtol=2e-3 if name == "cvar" else 1e-12)
        best = decision[name]
        assert curve[int(best["at"])] == pytest.approx(curve.min(), rel=1e-3)
        assert [best[other] for other in curves] == [
            decision["choices"][other][int(best["at"])] for other in curves
        ]
    assert decision["evpi"] == pytest.approx(curves["mean"].min() - costs.min(axis=1).mean())
    np.testing.assert_array_equal(table.best_d, costs.argmin(axis=1))


def test_with_data_the_past_is_no_choice(run):
    now = read_failures(EXAMPLES / "sys1.csv").observed_until
    cheap = {"parameters": COSTS | {"field_cost": {"from": 2, "to": 3}}}
    for study in (RELEASE, deciding(RELEASE, **{"from": 0, "steps": 11})):
        finished = run(study, **cheap)
        assert finished["decision"]["mean"]["at"] == min(finished["decision"]["choices"]["at"]["t"]) == now
        assert "(now)" in finished.sentence and not any("beyond" in text for text in finished.warnings)
    assert run(deciding(RELEASE, past=True), **cheap)["decision"]["mean"]["at"] < now
    own = Formula(cost="test_cost*T + fix_cost*mean(T) + field_cost*(a - mean(T))")
    assert run(deciding(RELEASE, over="T"), function=own, **cheap)["decision"]["mean"]["at"] == now
    with pytest.raises(InputError, match="has gone by"):
        run(deciding(RELEASE, to=5e4))
    optima = {key: value for key, value in RELEASE.items() if key != "decision"}
    assert any("has gone by" in text for text in run(optima, function="release-optimum", **cheap).warnings)


def test_the_errors_hold_the_noise_of_the_resamples(run):
    decisions = [run(RELEASE, seed=seed, resamples=320)["decision"] for seed in range(12)]
    for value, error in (
        (lambda d: d["mean"]["value"], lambda d: d["mean"]["value_error"]),
        (lambda d: d["evppi"]["data"], lambda d: d["evppi_error"]["data"]),
    ):
        assert 0.5 < np.std(list(map(value, decisions)), ddof=1) / np.mean(list(map(error, decisions))) < 1.7


def test_models_are_priced_each_under_its_own_curve(run):
    study = {"function": "release-cost", "model": ["goel-okumoto", "delayed-s"], "keep_samples": True}
    parameters = {"a": 100, "b": {"from": 0.05, "to": 0.2}, "test_cost": 1, "fix_cost": 1, "field_cost": 5}
    finished = run(study, decision={"over": "t", "values": [20, 40, 60]}, parameters=parameters, samples=1024)
    table = pd.read_parquet(finished.folder / "samples.parquet")
    given = parameters | {"b": table.b.values[:, None], "model": table.model.to_numpy(str)[:, None]}
    costs = evaluate("release-cost", **given, t=[20, 40, 60])["cost"]
    np.testing.assert_allclose(finished["decision"]["choices"]["mean"], costs.mean(axis=0), rtol=1e-12)
    by_model = sum(costs[table.model == model].sum(axis=0).min() for model in study["model"]) / len(costs)
    assert finished["decision"]["evppi"]["model"] == pytest.approx(
        costs.mean(axis=0).min() - by_model, abs=0.02
    )


def test_a_constraint_is_met_with_its_chance_or_gets_a_status(run, tmp_path):
    study = deciding(SQUARE, constraint="short <= 0", chance=0.9)
    study["function"] = Formula(cost="(d - x - y)^2", short="x + y - d")
    decision = run(study)["decision"]
    best = 15 + 5**0.5 * stats.norm.ppf(0.9)
    assert abs(decision["mean"]["at"] - best) < 3 * decision["mean"]["at_error"] < 0.1
    assert min(decision[name]["chance"] for name in ("mean", "cvar", "regret")) >= 0.9
    assert decision["constraint_cost"] == pytest.approx((best - 15) ** 2, rel=0.03)
    np.testing.assert_allclose(
        decision["choices"]["level"], best - np.array(decision["choices"]["at"]["d"]), atol=0.05
    )
    refused = run(deciding(study, to=16))
    assert (
        refused["status"] == refused["decision"]["status"] == "infeasible"
        and refused["decision"]["mean"] is None
    )
    assert refused.sentence.startswith("No choice meets") and "The best chance is 67" in refused.warnings[0]
    assert "No choice meets" in report(refused).read_text()


def test_two_variables_are_chosen_together(run):
    finished = run(
        SQUARE,
        function=Formula(cost="(d - x)^2 + (e - d - y)^2"),
        decision={"over": ["d", "e"], "from": 0, "to": [100, 1000]},
    )
    decision = finished["decision"]
    for name, best in {"d": 10, "e": 15}.items():
        assert abs(decision["mean"]["at"][name] - best) < 2 * decision["mean"]["at_error"][name] < 0.4
    assert abs(decision["evpi"] - 5) < 3 * decision["evpi_error"] < 0.3
    assert decision["evppi"] == pytest.approx({"x": 4, "y": 1}, abs=0.1)
    assert "decision" in figures(finished)


def test_scenarios_and_choices_without_a_cost_are_told(run):
    lost = run(SQUARE, function=Formula(cost="(d - x - y)^2 + sqrt(12 - x)"))
    assert lost["status"] == "incomplete" and lost["decision"]["left_out"] == pytest.approx(0.1587, abs=0.002)
    assert not lost.sentence.startswith("Choose")
    risky = run(SQUARE, function=Formula(cost="(d - x - y)^2 + 0.001*sqrt(d - 10 - 2*y)"))
    assert risky["status"] == "ok" and risky["decision"]["mean"]["at"] > 26
    assert any("ruled out" in text for text in risky.warnings)
    assert run(SQUARE, function=Formula(cost="sqrt(-1 - d - x^2 - y^2)"))["status"] == "not-finite"
    assert any("where the choices end" in text for text in run(deciding(SQUARE, to=12)).warnings)


def test_the_box_of_a_condition_is_found_among_inputs_that_do_not_matter(run):
    parameters = {name: {"from": 0, "to": 1} for name in "abcde"}
    function = Formula(y="where(a > 0.7, 1, 0)*where(abs(c - 0.4) < 0.2, 1, 0) + 0.1*(b + d + e)")
    finished = run({"function": function, "parameters": parameters, "condition": "y > 0.5"})
    region = finished["region"]
    assert abs(region["chance"] - 0.12) < 4 * region["chance_error"] < 0.005
    assert region["box"] == {
        "a": {"from": pytest.approx(0.7, abs=0.005), "to": None},
        "c": {"from": pytest.approx(0.2, abs=0.005), "to": pytest.approx(0.6, abs=0.005)},
    }
    assert min(region["coverage"], region["density"]) > 0.99
    assert {"region", "y-scatter"} <= set(figures(finished))
    own_best = run(SQUARE, condition="best_d > 15 and x > -99")["region"]
    assert own_best["chance"] == pytest.approx(0.5, abs=0.01) and "x" in own_best["box"]


def test_the_report_opens_with_the_decision(tmp_path):
    finished = sensitivity(EXAMPLES / "release-decision.toml", tmp_path)
    page = report(finished).read_text()
    places = [
        page.index(text)
        for text in (
            "Choose t =",
            "most worth measuring",
            "of each choice",
            "against each input",
            "Where best_t",
        )
    ]
    assert places == sorted(places)
    assert "evppi" in finished.to_pandas()


@pytest.mark.parametrize(
    "keys, said",
    [
        ({"over": "e"}, "Unknown parameter 'e'"),
        ({"over": "x"}, "Take it out of"),
        ({"over": ["d", "d"]}, "one variable"),
        ({"to": -1}, "must be below"),
        ({"to": None}, "range of d"),
        ({"to": [1, 2]}, "one number for each"),
        ({"tail": 0}, "tail"),
        ({"steps": 1}, "steps"),
        ({"values": [1, 2]}, "either"),
        ({"output": "price"}, "Unknown output"),
        ({"constraint": "cost"}, "compare an output"),
        ({"constraint": "risk < 1"}, "Unknown output"),
        ({"chance": 0.9}, "meeting a constraint"),
        ({"tial": 0.1}, "tail"),
    ],
)
def test_a_wrong_decision_is_told_its_fault(run, keys, said):
    with pytest.raises(InputError, match=said):
        run(deciding(SQUARE, **keys))


def test_workers_give_the_bits_of_one_thread(tmp_path):
    parameters = COSTS | {
        "fix_cost": stats.gamma(4),
        "warranty": "1e5*fix_cost",
        "field_time": {"alpha": 2, "beta": 2},
    }
    study = RELEASE | {
        "parameters": parameters,
        "samples": 2**14,
        "keep_samples": True,
        "condition": "best_t > 1e5",
    }
    study |= {
        "correlation": [["fix_cost", "field_cost", 0.5]],
        "model": ["gamma", "weibull"],
        "resamples": 64,
    }
    study = deciding(study, steps=40)
    here = sensitivity(study, tmp_path / "here", threads=1)
    with local_cluster(workers=2) as cluster, Client(cluster) as client:
        there = sensitivity(study, tmp_path / "there", client=client)
    for name in ("summary.json", "samples.parquet", "run-sums.bin"):
        assert (here.folder / name).read_bytes() == (there.folder / name).read_bytes()


def test_memory_does_not_grow_with_the_samples(tmp_path):
    study = deciding(SQUARE, steps=32) | {
        "correlation": [["x", "y", 0.5]],
        "keep_samples": True,
        "condition": "x > 9",
    }
    peaks = []
    for samples in (2**10, 2**18, 2**20):
        tracemalloc.start()
        sensitivity(study | {"samples": samples}, tmp_path / str(samples), threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


NORMAL = {"x": {"mean": 5, "sd": 1}}


@pytest.mark.parametrize("seed", range(4))
def test_a_choice_that_rests_on_rare_losses_is_unresolved(run, seed):
    study = {"function": Formula(cost="d + where(x > d, 10000, 0)"), "parameters": NORMAL, "seed": seed}
    result = run(study, decision={"over": "d", "from": 0, "to": 15})
    best = result["decision"]["mean"]
    assert result["decision"]["status"] == best["status"] == "unresolved"
    assert "rests on a few rare scenarios" in result["warnings"][0] and "Choose" not in str(result)
    assert abs(best["at"] + 1e4 * stats.norm.sf(best["at"] - 5) - best["value"]) < 2 * best["value_error"]


@pytest.mark.parametrize(
    "cost", ["100*(p - 1.37*q)^2 + 0.1*(p + q - 2*x)^2 + z", "(p - 1.156*x)^2 + 3*abs(q - 0.844*x) + z"]
)
def test_a_scenarios_own_best_is_found_between_the_choices(run, cost):
    study = {"function": Formula(cost=cost), "parameters": NORMAL | {"z": {"from": 0, "to": 1}}}
    decision = {"over": ["p", "q"], "from": [0, 0], "to": [13, 37]}
    result = run(study, decision=decision, condition="best_p > 6", samples=4096)
    assert result["region"]["chance"] == pytest.approx(stats.norm.sf(6 / 1.156 - 5), abs=0.002)
    worth = 0.4 if cost.startswith("100") else 1.156**2 + 3 * 0.844 * np.sqrt(2 / np.pi)
    assert np.abs(deviations(result["decision"], {"evpi": worth, "x": worth})).max() < 2.5


def test_the_error_under_a_constraint_has_the_spacing_of_the_choices(run):
    study = {"function": Formula(cost="d", short="x - d"), "parameters": NORMAL}
    decision = run(study, decision={"over": "d", "to": 900, "from": 0, "constraint": "short <= 0"})[
        "decision"
    ]
    assert abs(deviations(decision, {"mean value": 5 + stats.norm.ppf(0.95)})[0]) < 2.5


@pytest.mark.parametrize("seed", range(6))
def test_nine_of_ten_listed_values_meet_a_chance_of_nine_tenths(run, seed):
    study = {"function": Formula(cost="d", short="x - d"), "parameters": {"x": list(range(1, 11))}}
    decision = {"over": "d", "from": 0, "to": 10, "constraint": "short <= 0", "chance": 0.9}
    assert run(study, decision=decision, seed=seed)["decision"]["mean"]["at"] == 9


def test_choices_that_tie_are_named(run):
    result = run(SQUARE, function=Formula(cost="x + y + max(d - 8, 0)"), samples=1024)
    assert result["decision"]["evpi"] == 0 and result["decision"]["mean"]["at_error"] > 7
    assert "the same for several d, from 0 to 8" in " ".join(result["warnings"])
    assert "beyond that" not in " ".join(result["warnings"])


@pytest.mark.parametrize("power", [-600, 600])
def test_errors_do_not_rest_on_the_currency(run, power):
    usual, scaled = (
        run(SQUARE, function=Formula(cost=f"{scale!r}*(d - x - y)^2"), samples=1024)["decision"]
        for scale in (1.0, 2.0**power)
    )
    for key in ("evpi", "evpi_error"):
        assert scaled[key] == pytest.approx(usual[key] * 2.0**power, rel=1e-6, abs=0)


def test_a_table_of_scenarios_is_read_like_any_other(run, tmp_path):
    (tmp_path / "own.csv").write_text('name,X,y\nlow,"1,000",2\nhigh,"3,000",4\nTotal,"4,000",6\n')
    scenarios = {"file": str(tmp_path / "own.csv"), "decimal": "point"}
    result = run({"function": Formula(cost="x + y + z"), "parameters": {"z": [0, 1]}}, scenarios=scenarios)
    assert result["outputs"]["cost"]["max"] == 3005 and "'Total' sums up" in " ".join(result["warnings"])
