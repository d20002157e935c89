"""The models of uneven testing in commands, studies, portfolios and pages."""

import csv

import pytest
import xarray
from commands import EXAMPLES, SYS1, answer, refusal
from processes import local_cluster

from relgrid import engine, pipelines

WEEKLY, BUGS = EXAMPLES / "weekly.csv", EXAMPLES / "bugs.csv"
COSTS = {"test_cost": 50, "fix_cost": 10, "field_cost": 200}
FLAGS = [word for name, value in COSTS.items() for word in (f"--{name.replace('_', '-')}", value)]
CASES = {
    "effort": ("goel-okumoto", {"effort": "test_hours", "planned": 60}),
    "covariates": ("logit-hazard", {"covariate": ["test_hours", "review_hours"]}),
    "change": ("goel-okumoto", {"change_points": 1, "effort": "test_hours"}),
    "phases": ("phase-type-2", {"effort": "test_hours"}),
    "bayes": ("bayes-weibull", {"effort": "test_hours"}),
}
cases = pytest.mark.parametrize(("model", "reading"), CASES.values(), ids=CASES)


def alone(model, reading):
    return engine.release(engine.read_failures(WEEKLY, **reading), model, resamples=0, **COSTS)


def study(model, reading, test_cost, **more):
    data = {"file": str(WEEKLY), **reading}
    return {
        "function": "release-optimum",
        "model": model,
        "data": data,
        "parameters": COSTS | {"test_cost": test_cost},
    } | more


@cases
def test_a_sweep_and_a_portfolio_agree_with_the_single_answer(model, reading, tmp_path):
    expected = alone(model, reading)
    swept = pipelines.sweep(study(model, reading, [20, 50]), tmp_path / "sweep").to_xarray()
    assert float(swept["time"].sel(test_cost=50)) == pytest.approx(expected.time)
    projects = {
        "project": ["one", "given"],
        "data": [str(WEEKLY), ""],
        "model": [model, ""],
        "a": [None, 90],
        "b": [None, 0.1],
    }
    for resamples in (0, 30):
        pipelines.portfolio(
            projects, tmp_path / str(resamples), reading=reading, resamples=resamples, **COSTS
        )
        row = next(csv.DictReader((tmp_path / str(resamples) / "plan.csv").read_text().splitlines()))
        assert row["status"] == "ok"
        # The mean over resamples has a longer tail than the estimate.
        low, high = (0.5, 10) if resamples else (1 - 1e-6, 1 + 1e-6)
        assert low < float(row["extra_time"]) / expected.more_testing < high


@cases
def test_a_sensitivity_study_counts_the_data_as_a_cause(model, reading, tmp_path):
    asked = study(model, reading, {"from": 49, "to": 51}, samples=256, resamples=50)
    shares = pipelines.sensitivity(asked, tmp_path)["total_order"]["time"]
    assert shares["data"] > 10 * shares["test_cost"]


def test_a_cluster_gives_the_same_and_another_plan_is_another_study(tmp_path):
    (tmp_path / "prior.toml").write_text(
        f'bayes = "weibull"\nearlier = [{{ file = "{WEEKLY}", effort = "test_hours" }}]\n'
    )
    models = ["weibull", "phase-type-2", str(tmp_path / "prior.toml"), str(EXAMPLES / "pnz.toml"), "drifting"]
    asked = study(models, {"effort": "test_hours"}, [20, 50])
    with local_cluster() as cluster, cluster.get_client() as client:
        far = pipelines.sweep(asked, tmp_path / "far", client=client).to_xarray()
    xarray.testing.assert_equal(far, pipelines.sweep(asked, tmp_path / "near").to_xarray())
    assert far["time"].notnull().all()
    with pytest.raises(engine.InputError, match="another study"):
        pipelines.sweep(study(models, {"effort": "test_hours", "planned": 9}, [20, 50]), tmp_path / "near")


def test_the_commands_report_what_each_model_adds():
    (change,) = answer("fit", BUGS, "--change-points", 1, "--new-code", "--model", "goel-okumoto")["fits"][0][
        "change_points"
    ]
    assert change["date"].startswith("2025-05-06") and change["p_value"] < 0.01 and change["estimated"]
    found = answer("fit", WEEKLY, "--covariate", "test_hours")
    assert len(found["fits"]) == 7 and found["fits"][0]["covariates"] == ["test_hours"]
    assert answer("fit", SYS1, "--model", "phase-type")["fits"][0]["phases"] == 2
    found = answer("forecast", BUGS, "--period", 30, "--max-open", 40)
    assert found["verdict"] == "ready" and found["open_bugs_interval"][0] <= found["open_now"] == 19
    repairs = answer("release", BUGS, "--model", "drifting", "--measured-repairs", "--field-time", 2, *FLAGS)[
        "inputs"
    ]
    assert (repairs["fix_time"], repairs["field_time"]) == (found["mean_repair_time"], 2)
    priors = ("--prior", "a=gamma(2, 0.01)", "--prior", "b=gamma(2,50000)")
    assert answer("posterior", SYS1, "--model", "goel-okumoto", *priors)["parameters"]["a"] == pytest.approx(
        143.7463
    )
    assert "--covariate" in refusal("split", WEEKLY, "--budget", 5)


def test_each_family_has_its_plots(sys1):
    def read(**options):
        return engine.read_failures(WEEKLY, **options)

    for result, names in (
        (engine.fit(read(effort="test_hours"), "weibull"), {"rate", "effort"}),
        (engine.split_budget(read(covariate="test_hours"), 50), {"rate", "covariates"}),
        (engine.fit(read(change_at=12), "goel-okumoto"), {"growth", "rate"}),
        (engine.predict(sys1, "phase-type-3"), {"reliability", "phases"}),
        (
            engine.posterior(sys1, engine.Bayes(["weibull", "musa-okumoto"])),
            {"growth", "weights", "posterior"},
        ),
        (engine.posterior(sys1, "littlewood-verrall"), {"posterior"}),
        (engine.release(sys1, "bayes-weibull", resamples=50, **COSTS), {"cost", "growth"}),
        (engine.forecast(BUGS, 30, max_open=5), {"forecast", "backlog"}),
    ):
        assert names <= pipelines.figures(result).keys()
