"""A researcher's path: curve and function files in every command, comparisons, and simulation studies."""

import shutil
from pathlib import Path

import naive_models as naive
import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES, SYS1, answer, refusal
from processes import local_cluster
from scipy import optimize, stats

from relgrid import (
    Curve,
    Formula,
    InputError,
    assess,
    compare,
    evaluate,
    fit,
    pipelines,
    read_failures,
    simulate_failures,
)
from relgrid.engine.models.registry import CURVES

WEIBULL = 'mean = "a*(1 - exp(-(t/scale)^shape))"\n'
COST = """cost = "test_cost*T + 10*found + 200*(a - found)"
let = { found = "mean(T)" }
minimise = { over = "T", from = 0, to = 1e7 }
"""
COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
FLAGS = ["--test-cost", 0.01, "--fix-cost", 10, "--field-cost", 200]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    """They lie in a folder of their own, from which paths in studies and tables start."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/mine.toml").write_text(WEIBULL)
    Path("in/cost.toml").write_text(COST)
    shutil.copy(SYS1, "in")


def study(*lines):
    Path("in/study.toml").write_text("\n".join(lines))
    return "in/study.toml"


def test_a_curve_file_is_a_model_in_every_command():
    model = ["--model", "in/mine.toml"]
    found = answer("fit", SYS1, *model, "--model", "gamma", "--at", 88682, "--report", "fit.html")
    assert (found["best"], found["at"]["mean"]) == ("mine", [pytest.approx(136)])
    assert answer("release", SYS1, *model, *FLAGS, "--resamples", 50, "--report", "r.html")[
        "time"
    ] == pytest.approx(270145, rel=1e-4)
    assert (
        answer("predict", SYS1, *model, "--report", "p.html")["model"]
        == answer("backtest", SYS1, *model)["best"]
        == "mine"
    )
    assert answer("eval", "release-optimum", *model, "--data", SYS1, *(f"{k}={v}" for k, v in COSTS.items()))[
        "time"
    ] == pytest.approx(270145, rel=1e-4)
    assert "scale" in [p["name"] for p in answer("functions", "release-cost", *model)["parameters"]]
    shown = answer("models", "in/mine.toml")["intensity"]
    assert evaluate(Formula(r=shown), a=1, shape=1, scale=2, t=2)["r"] == pytest.approx(0.5 / np.e)
    shutil.copy("in/mine.toml", "weibull.toml")
    assert (
        answer("release", SYS1, "--model", "weibull.toml", *FLAGS, "--resamples", 0)["model"]
        == "weibull.toml"
    )


def test_a_function_file_is_a_function_in_every_command():
    assert answer("eval", "in/cost.toml", "a=150", "b=0.05", "test_cost=2")["T"] == pytest.approx(
        np.log(712.5) / 0.05
    )
    Path("in/rows.csv").write_text("model,a,b,shape,scale,test_cost\nmine.toml,150,,1,20,2\n,150,0.05,,,2\n")
    answer("eval", "in/cost.toml", "--table", "in/rows.csv", "--out", "rows.csv")
    assert pd.read_csv("rows.csv")["T"].tolist() == pytest.approx([np.log(712.5) / 0.05] * 2)
    assert list(answer("functions", "in/cost.toml")["outputs"]) == ["T", "cost"]
    for kind in ("sweep", "sensitivity"):
        starter = answer(
            "init", "in/cost.toml", "--model", "in/mine.toml", "--kind", kind, "--out", f"deep/{kind}.toml"
        )
        assert list(answer(kind, starter["files"][0], "--out", kind)["statuses"]) == ["ok"]
        assert Path(answer("report", kind)["report"]).exists()


def test_a_study_of_formulas_runs_on_a_cluster_and_knows_their_text():
    lines = [
        'function = "cost.toml"',
        'model = ["mine.toml", "weibull"]',
        'data = "sys1.csv"',
        "[parameters]",
    ]
    path = study(*lines, "test_cost = { from = 0.005, to = 0.05, steps = 40 }")
    with local_cluster() as cluster, cluster.get_client() as client:
        far = pipelines.sweep(path, "far", client=client).to_xarray().load()
        Path("in/projects.csv").write_text("project,model,data\np,mine.toml,sys1.csv\n")
        assert pipelines.portfolio("in/projects.csv", "plan", client=client, **COSTS)["models"] == {"mine": 1}
    assert far.equals(pipelines.sweep(path, "near").to_xarray().load())
    built_in = evaluate(
        "release-optimum", model="weibull", data=SYS1, **COSTS | {"test_cost": far["test_cost"]}
    )
    np.testing.assert_allclose(far["T"], [built_in["time"]] * 2, rtol=1e-4)
    for name, old, new in (("cost", "200", "201"), ("mine", "a*", "1.0*a*")):
        Path(f"in/{name}.toml").write_text(Path(f"in/{name}.toml").read_text().replace(old, new))
        assert "--overwrite" in refusal("sweep", path, "--out", "near")
        answer("sweep", path, "--out", "near", "--overwrite")


@pytest.mark.parametrize("function", ["cost.toml", "release-optimum"])
def test_the_datas_share_of_the_doubt_is_the_same_under_a_formula(function):
    found = []
    Path("in/mine.toml").write_text('mean = "a*(1 - exp(-b*t))"')
    for model in ("mine.toml", "goel-okumoto"):
        lines = [
            f'function = "{function}"',
            f'model = "{model}"',
            'data = "sys1.csv"',
            "samples = 512",
            "resamples = 125",
        ]
        more = [] if function == "cost.toml" else ["fix_cost = 10", "field_cost = 200"]
        path = study(*lines, "[parameters]", "test_cost = { from = 0.005, to = 0.02 }", *more)
        found.append(answer("sensitivity", path, "--out", f"out-{model}")["total_order"]["cost"])
    assert found[0] == pytest.approx(found[1], abs=0.02)


@pytest.mark.parametrize("resamples", [0, 30])
def test_a_portfolio_plans_under_curve_files_as_under_built_in_curves(resamples):
    rows = ["p,{},sys1.csv,,,", "q,{},,200,1.5,3e4", "r,{},sys1.csv,,0.8,", "s,goel-okumoto,sys1.csv,,,"]
    plans = []
    for model in ("mine.toml", "weibull"):
        Path("in/projects.csv").write_text(
            "\n".join(["project,model,data,a,shape,scale", *(row.format(model) for row in rows)])
        )
        plans.append(
            pipelines.portfolio("in/projects.csv", f"out-{model}", budget=2e5, resamples=resamples, **COSTS)
        )
    assert plans[0]["models"] == {"mine": 3, "goel-okumoto": 1}
    assert plans[0]["total_cost"] == pytest.approx(plans[1]["total_cost"], rel=1e-4)


def test_a_plan_under_a_curve_with_two_waves_is_the_best_on_a_grid():
    curve = Curve("a*(1 - exp(-b*t)) + c*(1 - exp(-(t/60)^9))")
    projects = {"project": ["p", "q"], "a": [100, 60], "b": [0.2, 0.1], "c": [40, 25]}
    costs = {"test_cost": 1, "fix_cost": 1, "field_cost": 12}
    plan = pipelines.portfolio(projects, "plan", models=curve, budget=100, **costs)
    t = np.linspace(0, 100, 2001)
    p, q = (
        evaluate("release-cost", model=curve, t=t, **{k: projects[k][n] for k in "abc"}, **costs)["cost"]
        for n in (0, 1)
    )
    assert (
        plan["lower_bound"]
        <= plan["total_cost"]
        == pytest.approx((p + np.minimum.accumulate(q)[::-1]).min(), rel=1e-3)
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('meen = "a*t"', "Did you mean 'mean'"),
        ("mean = 3", "as text"),
        ('mean = "a*t"\n[parameters]\na = 5', "give its bounds"),
        ('mean = "a*t"\n[parameters]\na = { form = 0 }', "Did you mean 'from'"),
        ('mean = "a*t"\n[parameters]\na = { from = "0" }', "not a number"),
        ('[parameters]\nmean = "a*t"', "needs mean"),
        ('mean = "a*t*warranty"', "of both"),
    ],
)
def test_a_bad_curve_file_is_refused(text, said):
    Path("bad.toml").write_text(text)
    assert said in refusal("eval", "release-optimum", "--model", "bad.toml", "a=1")
    assert "Cannot read" in refusal("fit", SYS1, "--model", "absent.toml")


def test_the_papers_criteria_on_tandem(shared):
    data = read_failures(shared / "data" / "tandem1.csv")
    found = fit(data, "goel-okumoto", method="least-squares").best
    assert found.parameters == pytest.approx({"a": 130.2015, "b": 0.0831657}, rel=1e-6)
    expected = [12.9079, 0.378387, 0.202849, 0.985710, -0.090690, 3.495694, 3.496871, 4.539980]
    assert list(found.criteria.values()) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("model", CURVES)
def test_least_squares_is_scipys_minimum(model, counted):
    data, names = naive.simulated(model, counted=counted), CURVES[model].names
    seen = np.cumsum(data.counts + data.exact)

    def errors(values):
        return naive.curve(model, dict(zip(names, values, strict=True)))[0](data.ends) - seen

    start = [naive.TYPICAL[model][name] for name in names]
    slow, found = (
        optimize.least_squares(errors, start, x_scale=start, xtol=1e-12),
        fit(data, model, method="least-squares")[0],
    )
    assert found.criteria["mse"] <= 2 * slow.cost / (len(seen) - len(names)) * (1 + 1e-6)
    if found.status == "ok":
        assert found.criteria["mse"] == pytest.approx(
            (errors(list(found.parameters.values())) ** 2).sum() / (len(seen) - len(names))
        )
        assert (
            found.loglik == pytest.approx(naive.loglik(model, found.parameters, data)) and not found.intervals
        )


def test_a_comparison_is_one_table_in_three_forms():
    shutil.copy(EXAMPLES / "tracker.csv", "=a_b&c|.csv")
    words = ["compare", SYS1, "=a_b&c|.csv", "--model", "in/mine.toml", "--model", "goel-okumoto"]
    for suffix in ("csv", "md", "tex"):
        rows = answer(*words, "--out", f"table.{suffix}")["fits"]
    assert [(row["method"][0], row["model"]) for row in rows[:4]] == [
        ("m", "mine"),
        ("m", "goel-okumoto"),
        ("l", "mine"),
        ("l", "goel-okumoto"),
    ]
    assert rows[2]["mse"] < rows[0]["mse"] and rows[2]["loglik"] < rows[0]["loglik"]
    table = pd.read_csv("table.csv")
    assert table["data"][7] == "'=a_b&c|" and table["shape"][0] == pytest.approx(
        rows[0]["parameters"]["shape"]
    )
    assert r"| =a\_b\&c\| |" in Path("table.md").read_text("utf-8")
    latex = Path("table.tex").read_text("utf-8").splitlines()
    assert latex[-3].startswith(r"=a\_b\&c\textbar{} & ") and {line.count(" & ") for line in latex[4:-2]} == {
        15
    }
    assert "must end in" in refusal(*words, "--out", "table.txt") and "be lost" in refusal(
        *words, "--out", "=a_b&c|.csv"
    )
    assert "model of gaps" in refusal("compare", SYS1, "--model", "geometric")
    assert compare([SYS1], "gamma").to_xarray()["mse"].shape == (1, 2, 1)


def test_a_batch_of_fits_is_a_list_or_a_dict_and_a_table(sys1):
    listed, named = fit([sys1, sys1], ["gamma", "weibull"]), fit({"x": sys1}, "gamma")
    assert isinstance(listed, list) and isinstance(named, dict) and named["x"].best.model == "gamma"
    assert (
        listed.to_pandas()["data"].tolist() == [0, 0, 1, 1]
        and named.to_pandas()["rate"][0] == named["x"][0].parameters["rate"]
    )


@pytest.mark.parametrize("model", [name for name in naive.TYPICAL if name in CURVES])
def test_simulated_failures_follow_the_curve(model):
    mean, _ = naive.curve(model, naive.TYPICAL[model])
    sets = simulate_failures(model, naive.TYPICAL[model], 100, sets=60, seed=1)
    times = np.concatenate([data.ends[data.exact] for data in sets])
    assert stats.kstest(mean(times) / mean(100), "uniform").pvalue > 1e-3 and sets[
        0
    ].observed_until == pytest.approx(100)
    counts = np.sum(
        [data.counts for data in simulate_failures(model, naive.TYPICAL[model], 100, intervals=5, sets=60)],
        axis=0,
    )
    expected = 60 * np.array([mean(100), *np.diff(mean(np.linspace(0, 100, 6)))])
    assert (abs([len(times), *counts] - expected) < 4 * np.sqrt(expected) + 1).all()


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("jelinski-moranda", {"N": 100, "phi": 0.03}),
        ("geometric", {"D": 3, "k": 0.97}),
        ("littlewood", {"N": 120, "alpha": 2, "beta": 50}),
        ("littlewood-verrall-ml", {"beta1": 1, "beta2": 0.1, "alpha": 4, "power": 1}),
    ],
)
def test_simulated_gaps_follow_their_hazards(model, values):
    sets = simulate_failures(model, values, 1e3, sets=100)
    exposures = np.concatenate([naive.hazards(model, values, data.gaps[:40])[1] for data in sets])
    assert stats.kstest(exposures, "expon").pvalue > 1e-3
    assert simulate_failures(model, values, 1e3, intervals=7).faults == sets[0].faults


@pytest.mark.parametrize("intervals", [0, 12])
@pytest.mark.parametrize("sets", [1, 3])
def test_generated_data_is_read_back_as_it_was_drawn(intervals, sets):
    answer(
        "generate",
        "in/mine.toml",
        "a=80",
        "shape=1.5",
        "scale=30",
        "--until",
        90,
        "--intervals",
        intervals,
        "--sets",
        sets,
        "--out",
        "x.csv",
    )
    drawn = simulate_failures(
        "in/mine.toml", {"a": 80, "shape": 1.5, "scale": 30}, 90, intervals=intervals, sets=sets
    )
    for own, read in zip(
        drawn,
        read_failures("x.csv", by="set").values() if sets > 1 else [read_failures("x.csv")],
        strict=True,
    ):
        assert (read.faults, read.observed_until) == (own.faults, pytest.approx(90))
        assert fit(read, "weibull")[0].loglik == pytest.approx(fit(own, "weibull")[0].loglik)


def test_a_simulation_study_gives_the_known_spread_and_coverage():
    asked = {"model": "constant-rate", "until": [20, 80], "sets": 600, "parameters": {"rate": [2, 5]}}
    run = assess(asked, "out")
    table = run.to_pandas()
    exact = np.sqrt(table["true_rate"] / table["until"])
    assert (
        table["sd"].tolist() == pytest.approx(exact.tolist(), rel=0.1)
        and (abs(table["bias"]) < 0.15 * exact).all()
    )
    assert table["coverage"].between(0.86, 0.94).all() and run.to_xarray()["sd"].shape == (2, 2, 1, 1)
    assert table.equals(assess(asked, "one", threads=1).to_pandas())
    assert list(pipelines.figures(run)) == ["median-bias", "sd", "coverage"]
    with pytest.raises(InputError, match="outside its domain"):
        assess(asked | {"until": [20, -1]}, "bad")


def test_a_simulation_study_takes_a_curve_file_and_both_methods():
    lines = [
        'model = "mine.toml"',
        'method = ["maximum-likelihood", "least-squares"]',
        "until = 100",
        "intervals = 20",
        "sets = 40",
    ]
    found = answer(
        "assess", study(*lines, "[parameters]", "a = 200", "shape = 1.5", "scale = 30"), "--out", "out"
    )
    rows = {(row["method"][0], row["parameter"]): row for row in found["first_rows"]}
    assert rows["m", "shape"]["coverage"] > 0.75 and rows["l", "shape"]["coverage"] is None
    assert abs(rows["l", "scale"]["bias"]) < 2 and Path(answer("report", "out")["report"]).exists()
