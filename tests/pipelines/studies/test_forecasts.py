"""`relgrid forecast`, groups on the command line, and the drifting model in studies and portfolios."""

import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES, SYS1, answer, refusal, relgrid
from processes import local_cluster

from relgrid import engine, pipelines
from relgrid.pipelines.studies import forecasts

TRACKER = [EXAMPLES / "tracker.csv", "--since", "2024-10-01", "--until", "2025-01-15"]
COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200, "warranty": 1e5}
FLAGS = ["--test-cost", 100, "--fix-cost", 100, "--field-cost", 2000, "--warranty", 90]


@pytest.fixture(scope="module")
def components():
    return engine.read_failures(TRACKER[0], by="Component", since=TRACKER[2], until=TRACKER[4])


def test_the_command_gives_what_the_function_does(sys1):
    found = answer("forecast", SYS1, "--period", 20_000, "--max-failures", 5, "--seed", 1)
    own = engine.forecast(sys1, period=20_000, max_failures=5, seed=1)
    for name in ("failures", "failures_interval", "rate", "rate_interval", "chance", "verdict", "ready_time"):
        assert np.array_equal(found[name], getattr(own, name))


@pytest.mark.parametrize(("most", "more", "code"), [(5, [], 3), (500, [], 0), (15, ["--by", "Component"], 3)])
def test_the_gate_fails_unless_everything_is_ready(most, more, code):
    words = ["forecast", *TRACKER, "--period", 60, "--max-failures", most, *more]
    assert (relgrid(*words, "--check").code, relgrid(*words).code) == (code, 0)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--check"], "--max-failures"),
        (["--group", "ui"], "--by"),
        (["--by", "Component", "--group", "iu"], "ui"),
        (["--releases", SYS1], "--by"),
        (["--out", "unused"], "--by"),
    ],
)
def test_options_that_need_another_say_which(words, named):
    assert named in refusal("forecast", *TRACKER, "--period", 30, *words)


@pytest.mark.parametrize(
    "words", [["fit"], ["predict"], ["release", *FLAGS, "--resamples", 0], ["forecast", "--period", 30]]
)
def test_each_group_has_a_row_which_is_its_own_answer(words, components):
    words = [words[0], *TRACKER, *words[1:], "--by", "Component"]
    rows = {row.pop("group"): row for row in answer(*words)["groups"]}
    assert {name: row["data"]["faults"] for name, row in rows.items()} == {
        name: data.faults for name, data in components.items()
    }
    assert rows["ui"] | {"warnings": []} == answer(*words, "--group", "ui") | {"warnings": []}


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ("version,date\nui,2024-11-01\nui,2024-12-01", "duplicate"),
        ("version,date\ncore,2024-11-01\nui,soon", "soon"),
        ("version,date\nui,40", "has dates"),
        ("version,date\nui,", "no date"),
        ("version,begun,ended\nui,2024-10-01,2024-11-01", "Keep one"),
        ("version,date\nnobody,2024-11-01", "nobody"),
        ("version\nui", "two columns"),
    ],
)
def test_a_bad_table_of_releases_is_refused(table, named, tmp_path):
    (tmp_path / "releases.csv").write_text(table)
    words = ["--by", "Component", "--period", 30, "--releases", tmp_path / "releases.csv"]
    assert named in refusal("forecast", *TRACKER, *words)


@pytest.mark.parametrize(
    "table",
    [
        "date;version\n01/02/2025;ui\n25/10/2024;core",
        "version,date\nui,45689\ncore,45590\nstorage,",
        "id,version,begun,released\n1,ui,2024-01-01,2025-02-01\n2,core,2024-01-01,2024-10-25",
    ],
)
def test_a_table_of_releases_is_read_as_people_write_it(table, tmp_path):
    (tmp_path / "releases.csv").write_text(table)
    words = ["--by", "Component", "--group", "ui", "--period", 30, "--releases", tmp_path / "releases.csv"]
    found = answer("forecast", *TRACKER, *words)
    assert (found["start"], found["earlier_releases"]) == (123, ["core"])


def test_a_study_resumes_and_gives_each_groups_forecast(components, tmp_path, monkeypatch):
    whole, asked = forecasts._forecast, []

    def stopping(series, *others):
        asked.append(series[0].name)
        if len(asked) == 3:
            raise KeyboardInterrupt
        return whole(series, *others)

    monkeypatch.setattr(forecasts, "_CHUNK", 1)
    monkeypatch.setattr(forecasts, "_forecast", stopping)
    with pytest.raises(KeyboardInterrupt):
        pipelines.forecast(components, tmp_path, period=30, max_failures=9, threads=1)
    table = pipelines.forecast(components, tmp_path, period=30, max_failures=9, threads=1).to_pandas()
    assert asked.count(asked[0]) == 1
    for row, own in zip(
        table.itertuples(), engine.forecast(components, 30, max_failures=9).values(), strict=True
    ):
        assert (row.failures, row.chance, row.verdict) == (own.failures, own.chance, own.verdict)
    with pytest.raises(engine.InputError, match="overwrite"):
        pipelines.forecast(components, tmp_path, period=31)


def test_a_study_gives_the_same_on_a_cluster(components, tmp_path):
    with local_cluster() as cluster, cluster.get_client() as client:
        far = pipelines.forecast(components, tmp_path / "far", period=30, client=client)
    assert far.to_pandas().equals(pipelines.forecast(components, tmp_path / "near", period=30).to_pandas())


def test_a_sweep_and_a_single_decision_agree_under_the_drifting_model(sys1, tmp_path):
    parameters = COSTS | {"test_cost": [0.005, 0.01]}
    study = {
        "function": "release-optimum",
        "model": ["drifting", "gamma"],
        "data": sys1,
        "parameters": parameters,
    }
    swept = pipelines.sweep(study, tmp_path).to_xarray().sel(model="drifting", test_cost=0.01)
    own = engine.release(sys1, "drifting", resamples=0, **COSTS)
    assert (float(swept["time"]), float(swept["cost"])) == pytest.approx((own.time, own.cost))
    with pytest.raises(engine.InputError, match="Give data"):
        engine.evaluate("release-optimum", model="drifting", **COSTS)


def test_in_a_sensitivity_study_the_paths_are_the_datas_doubt(sys1, tmp_path):
    parameters = COSTS | {"test_cost": {"from": 0.0099, "to": 0.0101}}
    study = {"function": "release-optimum", "model": "drifting", "data": sys1, "samples": 512}
    indices = pipelines.sensitivity(study | {"parameters": parameters}, tmp_path)["total_order"]["cost"]
    assert indices["data"] > 0.8 > 0.01 > indices["test_cost"]


@pytest.mark.parametrize("resamples", [0, 50])
def test_a_portfolio_plans_every_component(resamples, components, tmp_path):
    words = ["--by", "Component", "--model", "drifting", "--budget", 20, "--resamples", resamples]
    found = answer("portfolio", *TRACKER, *FLAGS, *words, "--out", tmp_path)
    plan = pd.read_csv(tmp_path / "plan.csv")
    assert found["statuses"] == {"ok": len(components)} and plan["extra_time"].sum() == pytest.approx(20)
    assert found["lower_bound"] <= found["total_cost"] == pytest.approx(plan["cost"].sum())
