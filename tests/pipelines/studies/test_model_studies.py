"""Sweeps, sensitivity studies, tables and portfolios under any model."""

import shutil

import naive_models as naive
import numpy as np
import pandas as pd
import pytest
import xarray
from commands import SYS1, answer, refusal
from conftest import ROOT
from processes import local_cluster

from relgrid import (
    InputError,
    evaluate,
    figures,
    fit,
    open_run,
    portfolio,
    release,
    report,
    sensitivity,
    sweep,
)
from relgrid.engine.models.registry import CURVES
from relgrid.pipelines import simulate

COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
MODELS = ["goel-okumoto", "weibull", "gamma", "log-logistic"]
DOUBTS = {"test_cost": {"from": 0.005, "to": 0.02}, "fix_cost": 10, "field_cost": 200, "warranty": 2e5}


def study(model, parameters, **more):
    named = {"model": model} if model else {}
    return {"function": "release-optimum", "data": str(SYS1), "parameters": parameters, **named, **more}


@pytest.mark.parametrize("chunk_size", [2, 1000])
def test_a_list_of_models_is_the_first_axis(sys1, tmp_path, chunk_size):
    axes = {"test_cost": [0.01, 0.02, 0.05], "a": [150, 200]}
    run = sweep(study(MODELS, COSTS | axes, chunk_size=chunk_size), tmp_path)
    stored = xarray.open_zarr(tmp_path / "results.zarr")
    assert stored["time"].dims == ("model", "test_cost", "a") and set(stored) == {"time", "cost", "status"}
    assert list(stored["model"].values) == stored.attrs["model"] == run["model"] == MODELS
    for model in MODELS:
        own = evaluate(
            "release-optimum",
            model=model,
            data=sys1,
            **COSTS | axes | {"test_cost": [[0.01], [0.02], [0.05]]},
        )
        assert np.array_equal(stored["time"].sel(model=model), own["time"])
        assert run["outputs"]["time"]["by_model"][model]["max"] == own["time"].max()
    assert set(run.to_pandas()["model"]) == set(MODELS) and "time-by-model" in figures(run)


@pytest.mark.parametrize("reduce", [False, True])
def test_a_model_without_an_estimate_keeps_its_status_in_a_sweep(tmp_path, reduce):
    asked = study(
        ["goel-okumoto", "constant-rate"], COSTS | {"warranty": [1, 2, 3]}, reduce=reduce, profiles=["model"]
    )
    run = sweep(asked | {"data": [3.0, 2.0, 2.5, 1.0, 1.5, 0.5]}, tmp_path)
    assert run["statuses"] == {"ok": 3, "no-finite-mle": 3}
    assert np.isnan(run.to_xarray()["cost_min_by_model"].values).tolist() == [True, False]
    assert report(run).exists()


@pytest.mark.parametrize(
    ("model", "named"), [(None, "goel-okumoto"), ("best", "weibull"), ("pareto", "pareto")]
)
@pytest.mark.parametrize("command", [sweep, sensitivity])
def test_summary_store_and_report_name_the_model_and_carry_its_warnings(tmp_path, command, model, named):
    more = {"samples": 64, "resamples": 20} if command is sensitivity else {}
    run = command(study(model, COSTS | {"test_cost": [0.01, 0.02]}, **more), tmp_path)
    page = report(run).read_text(encoding="utf-8")
    assert run["model"] == named and f"under {named}" in run.headline and f"under {named}" in page
    said = {None: "weibull fits far better", "pareto": "tends to, musa-okumoto"}.get(model)
    others = [text for text in run.warnings if not ("`samples`" in text or "`resamples`" in text)]
    assert (said in others[0] and said in page) if said else not others
    if command is sweep:
        attributes = run.to_xarray().attrs
        assert (attributes["model"], attributes.get("warnings", [])) == (named, run.warnings)


def test_another_model_or_a_held_parameter_is_another_study(tmp_path):
    sweep(study(None, COSTS), tmp_path)
    assert sweep(study("goel-okumoto", COSTS), tmp_path)["model"] == "goel-okumoto"
    for other in (study("delayed-s", COSTS), study(None, COSTS | {"a": 200})):
        with pytest.raises(InputError, match="overwrite"):
            sweep(other, tmp_path)


def test_models_are_a_factor_weighted_by_the_evidence(sys1, tmp_path):
    """With the data and the costs held, the time has one value for each model, and its law is known."""
    run = sensitivity(study(MODELS, COSTS, resamples=0, samples=2**13), tmp_path / "alone")
    support = np.exp([-0.5 * fit(sys1, model)[0].aic + 970 for model in MODELS])
    weights, times = (
        support / support.sum(),
        evaluate("release-optimum", model=MODELS, data=sys1, **COSTS)["time"],
    )
    assert list(run["model_weights"].values()) == pytest.approx(weights)
    assert run["outputs"]["time"]["mean"] == pytest.approx(weights @ times, rel=2e-3)
    assert run["first_order"]["time"] == pytest.approx({"model": 1}, abs=0.01) and run["base"] == {
        "model": "weibull"
    }

    run = sensitivity(study(MODELS, DOUBTS, resamples=200, samples=2**12), tmp_path / "all")
    assert run["first_order"]["time"].keys() == {"data", "model", "test_cost"}
    assert min(run["first_order"]["time"].values()) > 0.1 and run["base"].keys() == {"model", "test_cost"}
    assert "weight" in report(run).read_text(encoding="utf-8")


@pytest.mark.parametrize("model", ["weibull", "pareto", ["truncated-normal"]])
def test_the_data_moves_the_time_as_it_does_in_release_limits_included(tmp_path, model):
    run = sensitivity(study(model, COSTS | {"warranty": 2e5}, resamples=256, samples=256, seed=3), tmp_path)
    asked = release(SYS1, np.ravel(model)[0], **COSTS, warranty=2e5, resamples=256, seed=3)
    assert list(run["statuses"]) == ["ok"]
    assert run["swings"]["time"]["data"] == pytest.approx(asked.time_interval, rel=1e-9)


def test_without_data_models_are_equally_likely(tmp_path):
    parameters = {"a": 100, "b": 0.05, "test_cost": 1, "fix_cost": 1, "field_cost": 9}
    asked = {"function": "release-optimum", "model": ["goel-okumoto", "delayed-s"], "samples": 256}
    run = sensitivity(asked | {"parameters": parameters}, tmp_path)
    assert run["model_weights"] == {"goel-okumoto": 0.5, "delayed-s": 0.5}


def test_an_uncertain_parameter_is_held_in_each_resample(sys1, tmp_path):
    """A narrow distribution must give what its one value gives, which takes another path."""
    asked = {"resamples": 40, "samples": 1024}
    one = sensitivity(study("weibull", DOUBTS | {"a": 200}, **asked), tmp_path / "one")
    narrow = sensitivity(
        study("weibull", DOUBTS | {"a": {"from": 199.999, "to": 200.001}}, **asked), tmp_path / "narrow"
    )
    assert narrow["base_outputs"] == pytest.approx(one["base_outputs"], rel=1e-6)
    assert narrow["swings"]["time"]["data"] == pytest.approx(one["swings"]["time"]["data"], rel=1e-6)
    assert one["fitted"] == evaluate("loglik", model="weibull", data=sys1, a=200).fitted


def test_an_axis_of_the_ito_model_is_held_too(tmp_path):
    data = {"file": str(SYS1.with_name("tracker.csv")), "since": "2024-10-01"}
    asked = {"data": data, "times": [30, 60], "paths": 64}
    both = simulate(asked | {"parameters": {"alpha_1": [0.01, 0.05]}}, tmp_path / "both").to_xarray()["mean"]
    alone = simulate(asked | {"parameters": {"alpha_1": 0.05}}, tmp_path / "alone").to_xarray()["mean"]
    assert both.values[1] == pytest.approx(alone.values) and both.values[0] != pytest.approx(alone.values)


def test_other_processes_link_the_curves_for_themselves(tmp_path):
    asked = study(MODELS[:2], COSTS | {"a": [150, 200]})
    with local_cluster() as cluster, cluster.get_client() as client:
        remote = sweep(asked, tmp_path / "remote", client=client)
    assert remote.to_xarray().equals(sweep(asked, tmp_path / "local").to_xarray())


def test_a_column_named_model_counts_only_if_it_names_one(tmp_path):
    table, values = tmp_path / "in.csv", ["a=100", "b=0.05", "test_cost=1", "fix_cost=1", "field_cost=9"]
    asked = ("eval", "release-optimum", "--table", table, "--out", tmp_path / "out.csv", *values)
    table.write_text("model,note\nX100,a\nX200,b")
    assert answer(*asked)["model"] == "goel-okumoto"
    table.write_text("model,note\nDelayed-S,a\n,b")
    assert answer(*asked)["model"] == ["delayed-s", "goel-okumoto"]
    assert "Give it once" in refusal(*asked, "--model", "gamma")
    table.write_text("model,mission\nbest,Apollo\nworst,Gemini")
    assert answer(*asked)["statuses"] == {"ok": 2}
    table.write_text("model,note\nWeibul,a\nWeibul,b")
    assert "Did you mean 'weibull'" in answer(*asked)["warnings"][0]
    assert "one model" in refusal(*asked, "--model", "gamma", "model=weibull")
    table.write_text("model,note\ndelayed s,a\nweibul,b")
    assert "row 3" in refusal(*asked) and "Did you mean 'weibull'" in refusal(*asked)


def test_a_table_holds_parameters_of_the_best_model_and_has_floors_in_some_rows(sys1, tmp_path):
    (tmp_path / "in.csv").write_text("shape,min_reliability,mission\n0.6,,\n0.7,0.999,1000")
    values = [f"{name}={value}" for name, value in COSTS.items()]
    answer(
        "eval",
        "release-optimum",
        "--table",
        tmp_path / "in.csv",
        "--out",
        tmp_path / "out.csv",
        "--data",
        SYS1,
        "--model",
        "best",
        *values,
    )
    asked = {"model": "weibull", "data": sys1, **COSTS}
    free = evaluate("release-optimum", **asked, shape=0.6)["time"]
    floored = evaluate("release-optimum", **asked, shape=0.7, min_reliability=0.999, mission=1000)["time"]
    assert list(pd.read_csv(tmp_path / "out.csv")["time"]) == pytest.approx([free, floored])


def test_the_evidence_counts_what_is_held(tmp_path):
    run = sensitivity(
        study(["weibull", "best", "goel-okumoto"], DOUBTS | {"shape": 2}, resamples=0, samples=64), tmp_path
    )
    assert run["model_weights"] == pytest.approx({"weibull": 0, "goel-okumoto": 1})


@pytest.mark.parametrize("resamples", [0, 30])
def test_a_project_holds_the_parameters_beside_its_data(sys1, tmp_path, resamples):
    table = {
        "project": ["p", "q", "r"],
        "model": ["weibull", "", ""],
        "a": [200, 150, None],
        "data": [str(SYS1)] * 3,
    }
    plan = portfolio(table, tmp_path, **COSTS, tested=0, resamples=resamples).to_pandas()
    alone = evaluate("release-optimum", model=["weibull", "goel-okumoto"], a=[200, 150], data=sys1, **COSTS)
    assert list(plan["model"]) == ["weibull", "goel-okumoto", "weibull"]
    assert list(plan["time"][:2]) == pytest.approx(alone["time"], rel=0.05 if resamples else 1e-9)


def test_without_a_budget_every_project_gets_the_optimum_of_its_curve(tmp_path):
    table = pd.DataFrame(
        [{"project": name, "model": name, **values} for name, values in naive.TYPICAL.items()]
    )
    costs = {
        "test_cost": 3,
        "fix_cost": 1,
        "field_cost": 9,
        "fix_slope": 0.01,
        "field_slope": 0.02,
        "warranty": 200,
    }
    plan = portfolio(table, tmp_path, **costs).to_pandas()
    found = evaluate("release-optimum", **table.drop(columns="project"), **costs)
    assert list(plan["model"]) == list(CURVES)
    np.testing.assert_allclose([plan["time"], plan["cost"]], [found["time"], found["cost"]], rtol=1e-9)


def test_an_unfinished_released_portfolio_resumes(tmp_path):
    """Its chunks hold projects with parameters too, so they are computed again."""
    place = shutil.copytree(ROOT / "tests" / "stored" / "format-1" / "unfinished", tmp_path / "stored")
    shutil.copy(SYS1, place)
    asked = ("portfolio", place / "portfolio.csv", "--budget", 1e5, "--fix-cost", 10, "--field-cost", 200)
    resumed, fresh = (answer(*asked, "--out", place / out) for out in ("portfolio", "fresh"))
    assert resumed["total_cost"] == fresh["total_cost"] and resumed["statuses"] == {"ok": 3}
    assert open_run(place / "portfolio").to_pandas().equals(open_run(place / "fresh").to_pandas())
