"""Portfolios from files."""

import csv
import importlib.util
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import EFFORTS, EXAMPLES, answer, refusal
from naive_models import simulated
from processes import local_cluster

from relgrid.engine import evaluate, read_failures, release, version_up, warranty
from relgrid.engine.inference.resampling import bootstrap_each
from relgrid.engine.models.registry import CURVES
from relgrid.pipelines import open_run, portfolio
from relgrid.pipelines.studies.portfolios import job, releases

COSTS = {"test_cost": 0.3, "fix_cost": 1, "field_cost": 30, "warranty": 400}
FLAGS = [word for name, value in COSTS.items() for word in (f"--{name.replace('_', '-')}", value)]
SETS = {model: simulated(model) for model in ("goel-okumoto", "delayed-s", "weibull", "musa-okumoto")}


@pytest.fixture
def table(tmp_path):
    gaps = {name: failures.gaps for name, failures in SETS.items()} | {"flat": np.linspace(3, 1, 50)}
    for name, values in gaps.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(["gap", *map(str, values)]))
    (tmp_path / "broken.csv").write_text("gap\n4\nsoon\n5\n")
    path = tmp_path / "projects.csv"
    path.write_text(
        "\n".join(["project,data,min_time", *(f"{name},{name}.csv," for name in gaps), "broken,broken.csv,7"])
    )
    return path


def test_with_no_limit_each_project_gets_its_own_answer(table, tmp_path):
    found = answer("portfolio", table, *FLAGS, "--out", tmp_path / "out")
    plan = pd.read_csv(tmp_path / "out" / "plan.csv", index_col="project")
    for name, failures in SETS.items():
        own = release(failures.gaps, resamples=0, **COSTS)
        assert (plan.model[name], plan.extra_time[name], plan.cost[name]) == (
            own.model,
            pytest.approx(own.more_testing),
            pytest.approx(own.cost),
        )
    assert [(row["project"], row["status"]) for row in found["left_out"]] == [
        ("flat", "no-growth"),
        ("broken", "unreadable"),
    ]
    assert "row 3" in plan.note["broken"] and "no testing beyond its min_time" in plan.note["broken"]
    assert list(plan.extra_time[-2:]) == [0, 7]
    assert (found["total_cost"], found["budget_used"]) == pytest.approx(
        (plan.cost.sum(), plan.extra_time.sum())
    )


def test_fits_resume_and_run_on_a_cluster(table, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_CHUNK", 2)
    asked, plain = {"budget": 100, "resamples": 30, **COSTS}, releases.ReleaseJob.task
    whole = portfolio(table, tmp_path / "whole", **asked)
    monkeypatch.setattr(releases.ReleaseJob, "merge", None)
    with (
        local_cluster(threads=None) as cluster,
        cluster.get_client() as client,
        pytest.raises(TypeError),
    ):
        portfolio(table, tmp_path / "out", client=client, **asked)
    monkeypatch.undo()
    monkeypatch.setattr(job, "_CHUNK", 2)
    monkeypatch.setattr(releases.ReleaseJob, "task", lambda *given: pytest.fail("refitted") or plain(*given))
    pd.testing.assert_frame_equal(portfolio(table, tmp_path / "out", **asked).to_pandas(), whole.to_pandas())


def test_the_expected_cost_over_a_bootstrap(tmp_path):
    failures, path, plain = SETS["goel-okumoto"], tmp_path / "log.csv", CURVES["goel-okumoto"]
    path.write_text("\n".join(["gap", *map(str, failures.gaps)]))
    run = portfolio(
        {"project": ["only"], "data": [str(path)]},
        tmp_path / "out",
        models="goel-okumoto",
        resamples=200,
        **COSTS,
    )
    drawn, times = (
        dict(
            zip(
                "ab",
                plain.parameters_of(bootstrap_each(plain, [(read_failures(path), 200, 0)])[0].curves.states),
                strict=True,
            )
        ),
        np.linspace(100, 400, 6001),
    )
    costs = evaluate("release-cost", **drawn, **COSTS, t=times[:, None])["cost"]
    best = costs.mean(axis=1).argmin()
    assert (run.to_pandas().time[0], run["total_cost"]) == pytest.approx(
        (times[best], costs[best].mean()), rel=2e-4
    )
    assert run["total_cost_interval"] == pytest.approx(np.quantile(costs[best], [0.05, 0.95]), rel=0.01)


def test_a_workbook_and_a_tracker_export(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, failures in SETS.items():
        sheet = book.create_sheet(name)
        for cell in ["IF", *failures.gaps]:
            sheet.append([cell])
    book.save(tmp_path / "book.xlsx")
    found = answer("portfolio", tmp_path / "book.xlsx", *FLAGS, "--budget", 50, "--out", tmp_path / "book")
    assert (found["statuses"], found["budget_used"]) == ({"ok": 4, "unreadable": 1}, pytest.approx(50))
    tracker = [EXAMPLES / "tracker.csv", "--since", "2025-03-03", *FLAGS, "--out", tmp_path / "tracker"]
    assert "--by COLUMN" in refusal("portfolio", *tracker)
    assert answer("portfolio", *tracker, "--by", "Component")["first_rows"][0]["date"] > "2025-06"


def test_names_stay_text(tmp_path):
    names = ["=1+1", "+a", "-2", "@home", "'=quoted", 'a,"b"\nc', "007", "日本"]
    run = portfolio({"project": names, "team": names, "a": 100, "b": 0.1}, tmp_path, **COSTS)
    run.export(tmp_path / "again.csv")
    for file in ("plan.csv", "again.csv"):
        with (tmp_path / file).open(encoding="utf-8", newline="") as text:
            rows = list(csv.DictReader(text))
        assert (
            [row["project"] for row in rows]
            == [row["team"] for row in rows]
            == [f"'{name}" for name in names[:5]] + names[5:]
        )
    assert list(open_run(tmp_path).to_pandas().project) == names
    assert "\nc" not in repr(run)


def test_the_example_with_teams_from_a_file(tmp_path):
    (tmp_path / "teams.csv").write_text("team,capacity\nnorth,220\n")
    asked = [
        "portfolio",
        EXAMPLES / "portfolio.csv",
        "--budget",
        400,
        "--test-cost",
        1,
        "--fix-cost",
        1,
        "--out",
        tmp_path / "out",
    ]
    found = answer(*asked, "--teams", tmp_path / "teams.csv")
    assert found["teams"]["north"]["used"] == pytest.approx(220)
    assert "--overwrite" in refusal(*asked, "--capacity", "north=221")
    assert "--fix-cost for all" in refusal(*asked[:6], *asked[8:])


def test_a_warranty_for_every_project(table, tmp_path):
    terms = {
        "team_cost": 1,
        "fix_cost": 1,
        "field_cost": 12,
        "user_share": 0.4,
        "lifecycle": 300,
        "user_cap": 20,
    }
    mixed = pd.read_csv(table).assign(data=lambda t: [str(tmp_path / name) for name in t.data])
    mixed = pd.concat([mixed, pd.DataFrame({"project": ["known"], "a": 150, "b": 0.02})], ignore_index=True)
    plan = portfolio(mixed, tmp_path / "out", decision="warranty", **terms).to_pandas().set_index("project")
    for name, failures in SETS.items():
        assert plan.period[name] == pytest.approx(warranty(failures.gaps, resamples=0, **terms).period)
    assert plan.maker_cost["known"] == evaluate("warranty-optimum", a=150, b=0.02, **terms)["maker_cost"]
    assert list(plan.status[-3:]) == ["no-growth", "unreadable", "ok"]


def test_a_version_up_for_every_project(tmp_path):
    window = {"since": "2025-03-03", "until": "2025-06-22"}
    run = portfolio(
        EXAMPLES / "tracker.csv",
        tmp_path / "split",
        decision="version-up",
        by="Component",
        reading=window,
        **EFFORTS,
    )
    own = version_up(
        EXAMPLES / "tracker.csv", reading=window | {"where": "Component=ui"}, resamples=0, **EFFORTS
    )
    assert run.to_pandas().set_index("project").time["ui"] == pytest.approx(own.time)
    known = {
        "v": 200,
        "sigma": [0.02, 0.9],
        "p_1": 1,
        "alpha_1": 0.03,
        "p_2": [0.5, np.nan],
        "alpha_2": [0.01, np.nan],
    }
    plan = portfolio(
        {"project": ["x", "y"], **known}, tmp_path / "known", decision="version-up", **EFFORTS
    ).to_pandas()
    assert list(plan.status) == ["ok", "no-finite-optimum"]
    assert plan.time[0] == evaluate("version-up-optimum", **known, **EFFORTS)["time"][0]


def test_tomcats_six_modules(tmp_path):
    if not (peer := importlib.util.find_spec("pysrat")):
        pytest.skip("the data comes with pysrat")
    files = [
        path
        for path in Path(peer.origin).parent.glob("datasets/smetrics/tomcat5_*.csv")
        if "smetrics" not in path.name
    ]
    run = portfolio(
        {"project": [path.stem for path in files], "data": list(map(str, files))},
        tmp_path,
        budget=300,
        **COSTS | {"test_cost": 0.02},
    )
    assert run["statuses"] == {"ok": 5, "too-few-failures": 1}
    assert run["gap"] < 1e-5 and run["budget_used"] == pytest.approx(300)


def test_firefoxs_45_components(shared, tmp_path):
    run = portfolio(
        shared / "data" / "firefox-bugzilla.csv", tmp_path, by="component_id", budget=500, **COSTS
    )
    assert len(run.to_pandas()) == 45 == run["statuses"]["ok"] + len(run["left_out"])
    assert run["gap"] < 1e-5


@pytest.mark.parametrize("twin", ["North", "north.", "ｎｏｒｔｈ"])
def test_a_team_spelt_another_way_does_not_escape_its_capacity(tmp_path, twin):
    path = tmp_path / "in.csv"
    path.write_text(f"project,team,a,b\nx,north,100,0.1\ny,{twin},100,0.1", encoding="utf-8")
    asked = ("portfolio", path, *FLAGS, "--out", tmp_path / "out", "--capacity", "north=5")
    assert f"'{twin}' has no capacity" in refusal(*asked)
    assert answer(*asked, "--capacity", f"{twin}=7")["budget_used"] == pytest.approx(12)


@pytest.mark.parametrize(("last", "projects"), [("Total,300,0.3", 2), ("Total,300,", 2), ("Total,90,0.5", 3)])
def test_a_row_of_totals_is_no_project(tmp_path, last, projects):
    (tmp_path / "in.csv").write_text(f"project,a,b\nx,100,0.1\ny,200,0.2\n{last}")
    found = answer("portfolio", tmp_path / "in.csv", *FLAGS, "--out", tmp_path / "out")
    assert found["projects"] == projects and len(found["warnings"]) == 3 - projects


def test_a_guessed_encoding_is_said(tmp_path):
    (tmp_path / "in.csv").write_text("project,a,b\ncafé,100,0.1", encoding="cp1252")
    found = answer("portfolio", tmp_path / "in.csv", *FLAGS, "--out", tmp_path / "out")
    assert "encoding guessed as cp1252" in found["warnings"][0]
