"""A sensitivity study's inputs as they are: correlated, grouped, derived, tabled, and of further laws."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES
from scipy import stats

from relgrid import Formula, InputError, evaluate, report, sensitivity

NORMAL = {"mean": 0, "sd": 1}
SUM = {"function": Formula(out="x + y"), "parameters": {"x": {"mean": 10, "sd": 2}, "y": NORMAL}}
THREE = {"function": Formula(out="x + 2*y + 3*z"), "parameters": dict.fromkeys("xyz", NORMAL)}


@pytest.fixture
def run(tmp_path):
    numbers = itertools.count()
    return lambda study, **keys: sensitivity(study | keys, tmp_path / str(next(numbers)))


def samples_of(finished):
    return pd.read_parquet(finished.folder / "samples.parquet")


def linear_shapley(weights, covariance):
    def explained(known):
        own = (covariance @ weights)[list(known)]
        return own @ np.linalg.pinv(covariance[np.ix_(known, known)]) @ own if known else 0

    effects = np.zeros(len(weights))
    for order in itertools.permutations(range(len(weights))):
        effects[list(order)] += np.diff([explained(order[:k]) for k in range(len(order) + 1)])
    return effects / effects.sum()


@pytest.mark.parametrize("pairs", [(0.7, -0.4, 0), (0.9, 0.8, 0.6), (1, 0.3, 0.3)])
def test_shapley_effects_and_their_intervals_hold_the_closed_form(run, pairs):
    matrix = np.eye(3)
    matrix[np.triu_indices(3, 1)] = matrix.T[np.triu_indices(3, 1)] = pairs
    truth = linear_shapley(np.array([1, 2, 3]), matrix)
    correlation = [
        [*pair, value] for pair, value in zip(itertools.combinations("xyz", 2), pairs, strict=True)
    ]
    runs = [run(THREE, correlation=correlation, samples=4096, seed=seed) for seed in range(60)]
    low, high = np.array([list(own["shapley_interval"]["out"].values()) for own in runs]).T
    assert np.mean((truth >= low.T) & (truth <= high.T)) >= 0.88 and np.mean(high - low) < 0.06
    assert sum(runs[0]["shapley"]["out"].values()) == pytest.approx(1)
    assert not runs[0].stored_summary.keys() & {"first_order", "total_order", "morris"}
    assert "Shapley effect" in runs[0].sentence


def test_shapley_effects_of_independent_inputs_share_out_an_interaction(run):
    function = Formula(out="sin(x) + 7*sin(y)^2 + 0.1*z^4*sin(x)")
    parameters = {name: {"from": -math.pi, "to": math.pi} for name in "xyz"}
    finished = run({"function": function, "parameters": parameters, "shapley": True, "samples": 2**16})
    assert finished["shapley"]["out"] == pytest.approx({"x": 0.4357, "y": 0.4424, "z": 0.1218}, abs=0.008)
    assert "Shapley effect" in report(finished).read_text()


def test_the_data_has_the_shapley_effect_that_its_sobol_indices_give(run):
    parameters = {"test_cost": {"from": 0.009, "to": 0.011}, "fix_cost": 1, "field_cost": 50}
    study = {"function": "release-optimum", "data": str(EXAMPLES / "sys1.csv"), "parameters": parameters}
    finished = run(study, shapley=True)
    between = (finished["first_order"]["cost"]["data"] + finished["total_order"]["cost"]["data"]) / 2
    assert finished["shapley"]["cost"]["data"] == pytest.approx(between, abs=0.02)


def test_a_group_that_holds_a_correlation_has_sobol_indices(run):
    finished = run(THREE, correlation=[["x", "y", 0.5]], groups={"both": ["x", "y"]}, second_order=True)
    for key in ("first_order", "total_order", "shapley"):
        assert finished[key]["out"] == pytest.approx({"both": 7 / 16, "z": 9 / 16}, abs=0.01)
    assert finished["swings"]["out"]["both"] == pytest.approx([-1.645 * 7**0.5, 1.645 * 7**0.5], rel=0.03)
    assert list(finished.to_pandas()["input"]) == ["both", "z"]


def test_an_impossible_correlation_is_told_by_its_pairs(run):
    study = {"function": Formula(out="w + x + y + z"), "parameters": dict.fromkeys("wxyz", NORMAL)}
    with pytest.raises(InputError) as caught:
        run(study, correlation=[["w", "x", 0.1], ["x", "y", 0.9], ["y", "z", 0.9]])
    assert "x with y at 0.9, x with z at 0, y with z at 0.9" in str(caught.value) and "w with" not in str(
        caught.value
    )


@pytest.mark.parametrize(
    "given, law",
    [
        ({"distribution": "gamma", "shape": 0.6, "scale": 3}, stats.gamma(0.6, scale=3)),
        ({"distribution": "gamma", "mean": 4, "sd": 1}, stats.gamma(16, scale=0.25)),
        ({"alpha": 2, "beta": 5}, stats.beta(2, 5)),
        ({"distribution": "beta", "alpha": 0.5, "beta": 0.7, "from": 1, "to": 3}, stats.beta(0.5, 0.7, 1, 2)),
        ({"distribution": "pert", "from": 1, "mode": 2, "to": 5}, stats.beta(2, 4, 1, 4)),
        ({"shape": 1, "scale": 2, "to": 3}, stats.truncexpon(1.5, scale=2)),
        (stats.weibull_min(1.5, scale=2), stats.weibull_min(1.5, scale=2)),
        # SciPy has distributions of this newer kind from 1.15 on.
        *([(stats.Normal(mu=3, sigma=2), stats.norm(3, 2))] if hasattr(stats, "Normal") else []),
    ],
)
def test_a_law_keeps_its_quantiles_under_a_correlation(run, given, law):
    study = SUM | {"parameters": {"x": given, "y": NORMAL}, "keep_samples": True, "samples": 4096}
    tied = samples_of(run(study, correlation=[["x", "y", 1]]))
    np.testing.assert_allclose(tied.x, law.ppf(stats.norm.cdf(tied.y)), rtol=2e-5, atol=1e-9)
    table = samples_of(run(study, correlation=[["x", "y", -0.6]]))
    assert np.corrcoef(stats.norm.ppf(law.cdf(table.x)), table.y)[0, 1] == pytest.approx(-0.6, abs=0.01)
    share = law.var() / (1 + law.var())
    assert run(study)["total_order"]["out"]["x"] == pytest.approx(share, abs=0.02)


def test_a_scipy_law_is_cut_at_the_domain_and_may_be_discrete(run):
    parameters = {
        "a": stats.poisson(100),
        "b": stats.norm(0.1, 0.1),
        "test_cost": 1,
        "fix_cost": 1,
        "field_cost": 5,
    }
    finished = run({"function": "release-optimum", "parameters": parameters, "keep_samples": True})
    table = samples_of(finished)
    assert table.b.min() > 0 and not (table.a % 1).any() and "cuts off 16%" in finished.warnings[0]
    assert "0x" not in str(finished["inputs"])


def test_the_kept_samples_are_the_function_at_derived_inputs(run):
    fixed = {"a": 100, "b": 0.1, "test_cost": 1}
    parameters = fixed | {"field_cost": "extra + ratio*fix_cost", "fix_cost": {"from": 1, "to": 2}}
    parameters |= {"ratio": [3, 6], "extra": 2, "warranty": "2*field_cost"}
    finished = run(
        {"function": "release-optimum", "parameters": parameters, "keep_samples": True, "samples": 600}
    )
    table = samples_of(finished)
    assert len(table) == finished["samples"] and set(finished["total_order"]["time"]) == {"fix_cost", "ratio"}
    np.testing.assert_allclose(table.field_cost, 2 + table.ratio * table.fix_cost)
    given = {name: table[name].values for name in ("fix_cost", "field_cost", "warranty")}
    np.testing.assert_allclose(table.time, evaluate("release-optimum", **fixed, **given)["time"])
    assert set(table.status) == {"ok"}


def test_a_derived_input_may_rest_on_the_choice(run):
    study = {
        "function": Formula(cost="(gap - 1)^2 + y"),
        "parameters": {"gap": "d - x", "x": NORMAL, "y": NORMAL},
    }
    assert run(study, decision={"over": "d", "from": -5, "to": 5})["decision"]["mean"]["at"] == pytest.approx(
        1, abs=0.02
    )


def test_a_table_of_scenarios_is_one_input(run, tmp_path):
    (path := tmp_path / "own.csv").write_text("name,x,y,weight,other\ncalm,1,10,3,0\nrough,2,30,1,0\n")
    study = {"function": THREE["function"], "parameters": {"z": NORMAL}, "keep_samples": True}
    for source in (str(path), pd.read_csv(path)):
        finished = run(study, scenarios=source)
        shares = samples_of(finished).groupby(["x", "y"]).size() / finished["samples"]
        assert shares.to_dict() == pytest.approx({(1, 10): 0.75, (2, 30): 0.25})
        assert finished["total_order"]["out"]["scenarios"] == pytest.approx(315.2 / 324.2, abs=0.01)
        assert finished.warnings == ["The scenarios' columns other name no parameter, and are not used."]
    path.write_text("x,y\n1,2\n3,oops\n")
    with pytest.raises(InputError, match=r"row 3.*oops"):
        run(study, scenarios=str(path))
    with pytest.raises(InputError, match="y"):
        run(study, scenarios={"x": [1, 2], "y": [1, np.nan]})


@pytest.mark.parametrize(
    "keys, said",
    [
        ({"correlation": [["x", "q", 0.5]]}, "Unknown uncertain input 'q'"),
        ({"correlation": [["x", "y", 1.5]]}, "from -1 to 1"),
        ({"correlation": [["x", "y", 0.5], ["y", "x", 0.2]]}, "each pair once"),
        ({"correlation": ["x", "y", 0.5]}, "give a list such as"),
        ({"groups": {"g": ["x", "q"]}}, "in the group g"),
        ({"groups": {"g": ["x"], "h": ["x", "y"]}}, "twice"),
        ({"groups": {"x": ["y"]}}, "name of another"),
        ({"parameters": {"x": "2*y", "y": "2*x"}}, "circle"),
        ({"parameters": {"x": "2*q", "y": NORMAL}}, "q"),
        ({"parameters": {"x": {"distribution": "gamma", "shape": 2}, "y": 1}}, "shape, scale"),
        ({"parameters": {"x": stats.gamma, "y": 1}}, "valid parameters"),
        ({"scenarios": {"x": [1, 2]}}, "Keep one"),
        ({"condition": "out"}, "comparisons"),
        ({"condition": "cost > 1"}, "cost"),
        ({"data": ["a.csv", "b.csv"]}, "axis of"),
    ],
)
def test_a_wrong_input_is_told_its_fault(run, keys, said):
    with pytest.raises(InputError, match=said):
        run(SUM, **keys)


def test_a_rare_event_that_only_the_screening_meets_is_told(run):
    study = {"function": Formula(y="z + where(x > 0.9999999, 30, 0)"), "samples": 1024}
    finished = run(study, parameters={name: {"from": 0, "to": 1} for name in "xz"})
    assert any(text.startswith("x changed y in no sample") for text in finished.warnings)
