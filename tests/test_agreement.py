"""Commands agree with each other on the same data, and say so where a plausible request would mislead."""

import json
import re
import shutil
from pathlib import Path

import pytest
from commands import EXAMPLES, SYS1, answer, refusal, relgrid

from relgrid.engine import evaluate, fit, predict, read_failures, release, version_up

TRACKER = EXAMPLES / "tracker.csv"
WINDOW = ["--since", "2024-10-01", "--until", "2025-01-15"]
COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
VALUES = [f"{name}={value}" for name, value in COSTS.items()]
FLAGS = [f"--{value.replace('_', '-')}" for value in VALUES]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_way_to_the_ito_model_starts_from_the_count_before_the_window():
    time = answer("version-up", TRACKER, *WINDOW, "--target", 0.4, "--shape", "exponential")["target_time"]
    data = read_failures(TRACKER, since=WINDOW[1], until=WINDOW[3])
    assert data.before == read_failures(TRACKER, until=WINDOW[3]).faults - data.faults > 0
    assert answer("eval", "version-up-target", "--data", TRACKER, *WINDOW, "target=0.4")["time"] == time
    assert evaluate("version-up-target", data=data, target=0.4)["time"] == time
    assert version_up(data, target=0.4, shape="exponential").target_time == time


@pytest.mark.parametrize("source", [{"gaps": [1, 2, 3, 4]}, {"counts": [1, 0, 1, 5, 2]}])
def test_since_counts_what_came_before_it(source):
    assert (read_failures(**source, since=3).before, read_failures(**source).before) == (2, 0)


def test_a_model_that_starts_late_says_so():
    found = answer("version-up", SYS1, "--target", 0.4)
    assert found["start"] > 0 and "no count at the previous release" in found["warnings"][0]
    assert (
        found["warnings"][0] in answer("eval", "version-up-target", "--data", SYS1, "target=0.4")["warnings"]
    )


def in_every_command(data, model, **costs):
    """The status, time and cost that release, eval and a portfolio give. Where eval refuses, it names the status."""
    single = answer("release", data, *flags(costs | {"model": model}), "--resamples", 0)
    found = {"release": (single["status"], single["time"], single["cost"])}
    Path("in.csv").write_text(f"project,data,tested\nonly,{data},0")
    row = answer("portfolio", "in.csv", *flags(costs | {"model": model}), "--out", "out")["first_rows"][0]
    found["portfolio"] = (row["status"], row["time"] or None, row["cost"])
    outcome = relgrid(
        "eval",
        "release-optimum",
        "--data",
        data,
        "--model",
        model,
        *(f"{k}={v}" for k, v in costs.items()),
        "--json",
    )
    point = (
        {"status": re.search(r"data \((.*?)\)", outcome.err)[1]} if outcome.code else json.loads(outcome.out)
    )
    return found | {"eval": (point["status"], point.get("time"), point.get("cost"))}


def flags(values):
    return [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]


@pytest.mark.parametrize("model", ["best", "goel-okumoto", "gamma", "truncated-normal"])
def test_free_testing_has_one_status_and_one_limit(sys1, model):
    found = in_every_command(SYS1, model, **COSTS | {"test_cost": 0})
    fitted = fit(sys1, "weibull" if model == "best" else model)[0]
    limit = 10 * (fitted.limit["parameters"] if fitted.limit else fitted.parameters)["a"]
    assert found == dict.fromkeys(found, ("no-finite-optimum", None, pytest.approx(limit)))


@pytest.mark.parametrize("model", ["best", "goel-okumoto"])
@pytest.mark.parametrize("gaps", ["7", "7\n90"])
def test_a_failure_or_two_are_too_few_everywhere(gaps, model):
    Path("few.csv").write_text(f"gap\n{gaps}\n")
    found = in_every_command("few.csv", model, **COSTS)
    assert found == dict.fromkeys(found, ("too-few-failures", None, None))
    asked = ("warranty", "few.csv", "--team-cost=1", "--fix-cost=1", "--field-cost=9", "--lifecycle=400")
    assert answer(*asked, "--model", model)["status"] == "too-few-failures"


def test_repairs_without_end_are_not_finite_everywhere():
    assert {its[0] for its in in_every_command(SYS1, "musa-okumoto", **COSTS).values()} == {"not-finite"}


@pytest.mark.parametrize(
    ("source", "status"),
    [
        ({"counts": [20, 0, 0, 0, 0]}, "no-finite-mle"),
        ({"gaps": [0] * 5, "until": 10}, "failure-at-time-zero"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_one_burst_of_failures_gets_no_forecast(source, status):
    data = read_failures(**source)
    fits, ahead, when = fit(data), predict(data), release(data, **COSTS)
    assert fits.best is None and ahead.status == when.status == status
    assert all("one burst" in " ".join(result.warnings) for result in (fits, ahead, when))


def test_too_few_resamples_are_flagged(sys1):
    assert "too few" in " ".join(release(sys1, resamples=2, **COSTS).warnings)
    assert "too few" not in " ".join(release(sys1, resamples=50, **COSTS).warnings)


def test_resamples_without_an_estimate_are_named_as_the_cause(tmp_path):
    (tmp_path / "weak.csv").write_text("count\n9\n7\n8\n5\n6\n4")
    (tmp_path / "s.toml").write_text(
        "\n".join(['function="release-optimum"', 'data="weak.csv"', "[parameters]", *VALUES])
    )
    assert "resamples of the data have no finite" in " ".join(
        answer("sensitivity", "s.toml", "--out", "out")["warnings"]
    )


def test_a_warranty_starts_on_a_date():
    asked = (
        "warranty",
        TRACKER,
        *WINDOW,
        "--team-cost=1",
        "--fix-cost=1",
        "--field-cost=9",
        "--lifecycle=400",
    )
    assert answer(*asked, "--released-at", "2024-11-01") == answer(*asked, "--released-at", 31)
    assert "--released-at" in refusal(*asked, "--released-at", "soon")


def test_a_portfolio_needs_one_unit_of_time(tmp_path):
    for unit in ("week", "day"):
        (tmp_path / f"{unit}.csv").write_text(f"{unit},count\n1,30\n2,19\n3,11\n4,5\n5,2\n6,1")
    (tmp_path / "in.csv").write_text("project,data,owner,deadline\nx,week.csv,QA,20\ny,day.csv,QA,")
    asked = ("portfolio", "in.csv", *FLAGS, "--out", "out")
    assert "days and weeks" in refusal(*asked)
    assert answer(*asked, "--unit", "days")["warnings"] == [
        "The column 'deadline' was not used. Did you mean 'max_time'?"
    ]


def test_no_output_replaces_data(tmp_path):
    mine = shutil.copy(SYS1, tmp_path / "mine.csv")
    table = ("--table", EXAMPLES / "scenarios.csv")
    assert "--data" in refusal("eval", "release-optimum", *table, "--data", mine, "--out", "mine.csv")
    assert "no web page" in refusal("fit", SYS1, "--report", mine)
    assert mine.read_bytes() == SYS1.read_bytes()


def test_a_study_in_the_wrong_place_is_pointed_to_the_right_one(tmp_path):
    assert "relgrid sweep" in refusal("fit", EXAMPLES / "paths.toml")
    assert "relgrid sensitivity" in refusal("sweep", EXAMPLES / "release-sensitivity.toml", "--out", "out")
    assert "relgrid sweep" in refusal("simulate", EXAMPLES / "wearout-sweep.toml", "--out", "out")
    (tmp_path / "s.toml").write_text('function = "release-optimum"\n[parameters]\nreduce = true')
    assert "above [parameters]" in refusal("sweep", "s.toml", "--out", "out")
