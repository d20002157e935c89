"""Plans over uncertainty: intervals, chances, the worst outcomes, planning again, and what-if studies."""

from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import EXAMPLES, answer, refusal
from processes import local_cluster
from scipy import stats

from relgrid.engine import InputError, forecast, read_failures
from relgrid.engine.costs.cost import Cost
from relgrid.engine.inference.resampling import bootstrap_each
from relgrid.engine.models.drifting.drifting_model import Drift, partial_pooling
from relgrid.engine.models.registry import CURVES
from relgrid.engine.portfolio.cvar import tail_weights
from relgrid.pipelines import figures, portfolio, report, sensitivity, sweep

COSTS = {"test_cost": 2, "fix_cost": 1, "field_cost": 30, "warranty": 50}
TERMS = COSTS | {"fix_slope": 0, "fix_time": 1, "field_slope": 0, "field_time": 1}
EXAMPLE = EXAMPLES / "portfolio.csv"


def history(seed, total=200, decay=0.03, days=100):
    means = np.exp(-decay * np.arange(days))
    return read_failures(counts=np.random.default_rng(seed).poisson(total * means / means.sum()))


GROUPS = {"falling": history(0, 400), "steady": history(1, decay=0), "rising": history(2, decay=-0.02)}
GROUPS["tiny"] = history(3, total=2)


def test_every_history_is_planned_and_those_without_growth_are_flagged(tmp_path):
    run = portfolio(GROUPS, tmp_path, models="drifting", budget=50, **COSTS)
    plan = run.to_pandas().set_index("project")
    assert list(plan.status) == ["ok"] * 4 and list(plan.risk) == ["", *["no-growth"] * 3]
    assert "cannot show that testing lowers" in plan.note["steady"]
    low, high = run["total_cost_interval"]
    assert low < run["total_cost"] == pytest.approx(plan.cost.sum()) and run["total_cost"] < high
    endless = portfolio(GROUPS, tmp_path / "endless", models="drifting", **COSTS | {"warranty": None})
    assert "Without warranty=" in endless.warnings[0] and "Without" not in " ".join(run.warnings)


def test_the_interval_and_the_chance_of_one_project_are_those_of_its_forecast(tmp_path):
    data = GROUPS["falling"]
    run = portfolio({"only": data}, tmp_path, models="drifting", budget=0, max_failures=25, **COSTS)
    counts = forecast(data, 50).samples
    came = (np.array(run["total_cost_interval"]) - 2 * 100 - data.faults) / 30
    assert came == pytest.approx(np.quantile(counts, [0.05, 0.95]), rel=0.06, abs=1.5)
    assert run.to_pandas().chance[0] == pytest.approx(np.mean(counts <= 25), abs=0.02)
    assert run.to_pandas().risk[0] == "goal"


@pytest.mark.parametrize("slopes", [{}, {"fix_slope": 0.02, "field_slope": 0.05}])
def test_the_chance_of_a_floor_is_the_share_of_paths_that_meet_it(slopes, tmp_path):
    data, floor = GROUPS["falling"], {"min_reliability": 0.8, "mission": 1}
    run = portfolio(
        {"only": data}, tmp_path, models="drifting", **COSTS | {"test_cost": 99}, **floor, **slopes
    )
    plan, draws = run.to_pandas(), Drift.of(data).draws(2000, 0)
    met = np.exp(-draws.curves.expected(plan.time[0], plan.time[0] + 1)) >= 0.8
    assert plan.binds[0] == "floor" and plan.chance[0] == pytest.approx(met.mean(), abs=1e-3)


def test_given_parameters_leave_only_the_counts_to_chance(tmp_path):
    table = {"project": ["x", "y"], "a": [300, 90], "b": 0.05, "max_failures": [3, None]}
    run = portfolio(table, tmp_path, resamples=50, **COSTS)
    plan, random = run.to_pandas(), np.random.default_rng(0)
    early = random.poisson((table["a"] - plan.faults_left).sum(), 10**5)
    totals = 2 * plan.time.sum() + early + 30 * random.poisson(plan.failures.sum(), 10**5)
    assert run["total_cost_interval"] == pytest.approx(np.quantile(totals, [0.05, 0.95]), rel=0.02)
    assert plan.chance[0] == pytest.approx(stats.poisson.cdf(3, plan.failures[0])) and np.isnan(
        plan.chance[1]
    )
    assert "resamples= does nothing for them" in run.warnings[0]


@pytest.mark.parametrize("resamples", [0, 50])
def test_a_wild_tail_gets_a_status_and_the_total_lies_in_its_interval(resamples, tmp_path):
    random = np.random.default_rng(0)
    times = np.sort((-np.log(random.random(3 * 10**4))) ** -10)
    groups = {"wild": read_failures(times=times[:150]), **{f"p{k}": history(k, 40, 0.015) for k in range(12)}}
    models = ["goel-okumoto", "frechet", "pareto", "log-logistic"]
    details = {"project": ["wild"], "model": ["frechet"]}
    costs = COSTS | {"warranty": None}
    run = portfolio(
        groups, tmp_path, details=details, models=models, budget=100, resamples=resamples, **costs
    )
    plan, (low, high) = run.to_pandas(), run["total_cost_interval"]
    assert (plan.status[0], plan.extra_time[0]) == ("wild-extrapolation", 0)
    assert low < run["total_cost"] < high < 10 * low and "stretched" not in " ".join(run.warnings)


@pytest.mark.parametrize("resamples", [0, 50])
def test_firefox_has_no_wild_total(shared, resamples, tmp_path):
    costs = {"test_cost": 50, "fix_cost": 100, "field_cost": 2000}
    export = shared / "data" / "firefox-bugzilla.csv"
    run = portfolio(export, tmp_path, by="component_id", budget=500, resamples=resamples, **costs)
    plan, (low, high) = run.to_pandas(), run["total_cost_interval"]
    assert low < run["total_cost"] < high < 1e8 and (plan.faults_left / plan.seen).max() < 10


def test_the_weights_of_a_tail():
    assert list(tail_weights(np.array([3.0, 9, 1, 7, 5]), 0.3)) == pytest.approx([0, 2 / 3, 0, 1 / 3, 0])


@pytest.mark.parametrize("model", ["drifting", "goel-okumoto"])
def test_the_least_worst_plan_of_one_project_is_that_of_a_scan(model, tmp_path):
    data = history(5, 3000, 0.04)
    run = portfolio({"only": data}, tmp_path, models=model, worst=0.1, **COSTS)
    drawn = (
        Drift.of(data).draws(20_000, 0)
        if model == "drifting"
        else bootstrap_each(CURVES[model], [(data, 200, 0)])[0]
    )
    times = np.append(run.to_pandas().time, np.linspace(100, 400, 301))
    costs = Cost.of_release(TERMS).total(drawn.curves, times)
    worst = np.sort(costs, axis=0)[-len(costs) // 10 :].mean(axis=0)
    mean = (
        Cost.of_release(TERMS).total(Drift.of(data).mean(), times)[0]
        if model == "drifting"
        else costs.mean(axis=0)
    )
    assert (run["worst_cost"], run["total_cost"]) == pytest.approx((worst[0], mean[0]))
    assert times[0] > 100
    assert run["lower_bound"] <= worst.min() * (1 + 1e-12) and run["worst_cost"] < worst.min() * 1.003


@pytest.mark.parametrize("testers", [None, 1])
def test_guarding_against_the_worst_costs_more_on_average(testers, tmp_path):
    groups = GROUPS | {"fitted": history(6), "averaged": history(7)}
    details = {"project": ["fitted", "averaged"], "model": ["weibull", "bayes-goel-okumoto"], "max_time": 130}
    asked = {"details": details, "models": "drifting", "budget": 80, "testers": testers, "max_time": 170}
    run = portfolio(groups, tmp_path, worst=0.1, **asked, **COSTS)
    usual = run["usual_plan"]
    assert (
        usual["total_cost"]
        <= run["total_cost"]
        < run["lower_bound"]
        <= run["worst_cost"]
        <= usual["worst_cost"]
    )
    assert run["gap"] < 0.01 and run["budget_used"] <= 80 + 1e-9
    assert "worst 10% of outcomes" in report(run).read_text()


def test_a_drifting_plan_does_not_depend_on_the_seed(tmp_path):
    first, second = (portfolio(GROUPS, tmp_path / str(k), models="drifting", seed=k, **COSTS) for k in (0, 1))
    pd.testing.assert_frame_equal(first.to_pandas(), second.to_pandas())
    assert first["total_cost_interval"] != second["total_cost_interval"]


def test_siblings_are_what_a_plan_forecasts_with(tmp_path):
    plan = portfolio(GROUPS, tmp_path, models="drifting", **COSTS).to_pandas().set_index("project")
    own = Drift.of(partial_pooling(GROUPS)["tiny"]).mean().expected(100, 150).item()
    assert (
        plan.failures_now["tiny"]
        == pytest.approx(own)
        != Drift.of(GROUPS["tiny"]).mean().expected(100, 150).item()
    )


def test_planning_again_says_what_changed_and_why(tmp_path):
    def later(data, counts):
        return read_failures(counts=[*data.counts, *counts])

    before = {name: history(k, 400, 0.02) for k, name in enumerate(["same", "surge", "dearer", "gone"])}
    after = {name: later(data, [8 if name == "surge" else 1] * 7) for name, data in before.items()}
    after["new"] = replace(after.pop("gone"))
    asked = {"models": "drifting", "budget": 150, **COSTS}
    portfolio(before, tmp_path, details={"project": ["dearer"], "field_cost": [30]}, **asked)
    details = {"project": ["dearer"], "field_cost": [120]}
    run = portfolio(after, tmp_path, details=details, previous=tmp_path, overwrite=True, **asked)
    plan = run.to_pandas().set_index("project")
    assert "failures were expected and 56 came" in plan.why["surge"] and plan.change["surge"] > 0
    assert "field_cost went from 30 to 120" in plan.why["dearer"]
    assert "budget has become scarcer" in plan.why["same"] and plan.change["same"] < 0
    assert (plan.why["new"], run["changes"]["gone_projects"]) == ("It is new.", ["gone"])
    assert "What has changed" in report(run).read_text()
    again = portfolio(after, tmp_path / "again", details=details, previous=tmp_path, **asked)
    assert again["changes"]["changed"] == 0


def test_planning_again_from_a_released_plan(tmp_path):
    place = EXAMPLES.parent / "tests" / "stored" / "format-1"
    asked = [
        "portfolio",
        place / "portfolio.csv",
        "--budget",
        50,
        "--test-cost",
        1,
        "--fix-cost",
        1,
        "--out",
        tmp_path,
    ]
    assert "no plan of releases" in refusal(*asked, "--previous", place / "sweep")
    changes = answer(*asked, "--previous", place / "portfolio")["changes"]
    assert changes["inputs"]["budget"] == ["100", "50"]
    assert {row["why"] for row in changes["largest"]} == {"The budget has become scarcer."}


def test_each_point_of_a_sweep_is_a_whole_plan(tmp_path):
    varied = {"budget": [10, 400], "testers_north": [2, 4], "test_cost": [1, 3]}
    study = {
        "function": "portfolio",
        "data": EXAMPLE,
        "parameters": varied | {"fix_cost": 1, "max_time": 120},
    }
    run = sweep(study, tmp_path)
    assert run["statuses"] == {"ok": 4, "infeasible": 4} and figures(run)
    for k, row in enumerate(run.to_pandas().query("status == 'ok'").itertuples()):
        asked = {"budget": 400, "testers": {"north": row.testers_north}, "test_cost": row.test_cost}
        own = portfolio(EXAMPLE, tmp_path / str(k), fix_cost=1, max_time=120, **asked)
        assert (row.total_cost, row.budget_used) == pytest.approx((own["total_cost"], own["budget_used"]))


def test_a_study_of_an_export_runs_on_a_cluster(tmp_path):
    data = {
        "file": EXAMPLES / "tracker.csv",
        "by": "Component",
        "until": "2025-01-15",
        "deadline": "2025-03-01",
    }
    parameters = COSTS | {"budget": [20, 60], "field_cost_factor": [1, 2]}
    with (
        local_cluster(threads=None) as cluster,
        cluster.get_client() as client,
    ):
        for k, model in enumerate(["drifting", EXAMPLES / "burr.toml"]):
            study = {"function": "portfolio", "model": model, "data": data, "parameters": parameters}
            there = sweep(study, tmp_path / f"there{k}", client=client).to_pandas()
            pd.testing.assert_frame_equal(there, sweep(study, tmp_path / f"here{k}").to_pandas())
            assert there.total_cost[1] > there.total_cost[0] >= there.total_cost[2]


def test_uncertain_inputs_of_a_portfolio(tmp_path):
    uncertain = {"budget": {"from": 390, "to": 400}, "field_cost_factor": {"median": 1, "sigma": 0.3}}
    study = {"function": "portfolio", "data": EXAMPLE, "samples": 16, "trajectories": 2}
    run = sensitivity(study | {"parameters": uncertain | {"test_cost": 1, "fix_cost": 1}}, tmp_path)
    indices = run["total_order"]["total_cost"]
    assert indices["field_cost_factor"] > 0.5 > 0.01 > indices["budget"] and figures(run)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"field_cost": [1, 2]}, "Vary field_cost_factor"),
        ({"min_time": [1, 2]}, "min_time cannot vary"),
        ({"testers_nroth": [1, 2]}, "Did you mean 'testers_north'"),
    ],
)
def test_what_cannot_vary_is_refused(given, said, tmp_path):
    with pytest.raises(InputError, match=said):
        sweep(
            {"function": "portfolio", "data": EXAMPLE, "parameters": {"test_cost": 1, "fix_cost": 1} | given},
            tmp_path,
        )


def test_in_a_workbook_names_stay_text(tmp_path):
    names = ["=1+1", "007", "1e5", "@home", "2025-01-01", "http://a.example", "{=A1}", "日本", "<r>&</r>"]
    run = portfolio(
        {"project": names, "team": names, "a": 100, "b": 0.1}, tmp_path, start="2025-01-01", **COSTS
    )
    assert answer("export", tmp_path, "--out", tmp_path / "plan.xlsx")["rows"] == len(names)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    columns = {column[0].value: column[1:] for column in book["plan"].columns}
    for name in ("project", "team"):
        assert [(cell.value.strip(), cell.data_type) for cell in columns[name]] == [
            (each, "s") for each in names
        ]
    assert [cell.value for cell in columns["cost"]] == pytest.approx(list(run.to_pandas().cost))
    assert f"{columns['date'][0].value:%F}" == run.to_pandas().date[0]
    assert book["summary"]["B2"].value.startswith("Test '=1+1' for")
