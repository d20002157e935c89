"""A headline agrees with its tables, and tells a newcomer what to do next."""

import re
from datetime import date, timedelta

import pytest
from commands import EXAMPLES, answer, refusal, relgrid

from relgrid import sensitivity
from relgrid.engine.results.formatting import roughly

WINDOW = {"since": "2024-10-01", "until": "2025-01-15"}
TRACKER = (EXAMPLES / "tracker.csv", "--since", WINDOW["since"], "--until", WINDOW["until"])
COSTS = ("--fix-cost", 100, "--field-cost", 2000, "--warranty", 180)


@pytest.mark.parametrize(
    ("value", "text"), [(0.0345, "0.035"), (17.4, "17"), (99.7, "100"), (173.0, "173"), (12345.6, "12,346")]
)
def test_a_rough_figure_keeps_every_digit_before_the_point(value, text):
    assert roughly(value + 1e-9) == text


def test_a_decision_under_a_curve_points_to_the_forecast():
    curve = relgrid("release", *TRACKER, *COSTS, "--test-cost", 400).out
    assert "To decide on the forecast, give --model drifting." in curve
    assert (
        "--model" not in relgrid("release", *TRACKER, *COSTS, "--test-cost", 400, "--model", "drifting").out
    )


@pytest.mark.parametrize("model", ["goel-okumoto", "delayed-s"])
def test_a_curve_that_the_forecast_contradicts_says_so_first(model):
    words = ("release", *TRACKER, *COSTS, "--test-cost", 400, "--model", model)
    is_contradicted = answer(*words)["second_opinion"]["disagrees"]
    assert is_contradicted == (model == "delayed-s")
    assert relgrid(*words).out.startswith("This answer uses a fitted curve that") == is_contradicted


def test_advice_to_test_on_has_no_interval_that_starts_in_the_past():
    words = ("release", *TRACKER, *COSTS, "--test-cost", 950, "--model", "goel-okumoto")
    found = answer(*words)
    assert found["more_testing"] > 0 and found["time_interval"][0] < found["data"]["observed_until"]
    assert "90% interval 2025-01-16 to" in relgrid(*words).out


def test_groups_are_shown_by_the_failures_expected_and_keep_their_order_in_json():
    words = ("forecast", *TRACKER, "--period", 30, "--by", "Component")
    shown = re.findall(r"^  (\w+) +(\d+)", relgrid(*words).out, re.MULTILINE)
    counts = [int(count) for _, count in shown]
    assert len(counts) == 4 and counts == sorted(counts, reverse=True)
    assert [group["group"] for group in answer(*words)["groups"]] == ["core", "ui", "network", "storage"]


def test_a_study_gives_the_dates_of_a_release_time_and_explains_its_columns(tmp_path):
    study = {
        "function": "release-optimum",
        "data": {"file": str(EXAMPLES / "tracker.csv"), **WINDOW},
        "parameters": {"test_cost": {"from": 100, "to": 300}, "fix_cost": 100, "field_cost": 2000},
        "samples": 256,
        "resamples": 0,
    }
    run = sensitivity(study, tmp_path)
    time, cost = run["outputs"]["time"], run["outputs"]["cost"]
    for level, days in time["quantiles"].items():
        assert time["dates"][level] == str(date(2024, 10, 1) + timedelta(int(days)))
    assert f"({time['dates']['0.05']} to {time['dates']['0.95']})" in run.headline and "dates" not in cost
    assert [row[0] for row in run.tables()[-1].rows] == ["first order", "total", "Morris mu*", "elasticity"]


def test_too_many_change_points_are_named_by_their_flag():
    assert "--change-points 60: give a whole number" in refusal("fit", *TRACKER, "--change-points", 60)


@pytest.mark.parametrize("model", ["goel-okumoto", "drifting"])
def test_a_planned_release_is_priced_as_eval_prices_it(model):
    words = ("release", *TRACKER, *COSTS, "--test-cost", 400, "--model", model, "--release-date")
    found = answer(*words, "2025-02-01")
    values = ("t=123", "test_cost=400", "fix_cost=100", "field_cost=2000", "warranty=180")
    priced = answer("eval", "release-cost", "--model", model, "--data", *TRACKER, *values)
    assert found["planned_time"] == 123 and found["cost_planned"] == pytest.approx(priced["cost"])
    assert "A release as planned, on 2025-02-01, is expected to cost" in relgrid(*words, "2025-02-01").out
    passed = answer(*words, "2025-01-01")
    assert "cost_planned" not in passed and any("that date has passed" in text for text in passed["warnings"])


@pytest.mark.parametrize("split", [(), ("--by", "Component"), ("--weeks", 2)])
def test_a_release_date_before_the_data_does_not_pass_the_gate(split):
    words = ("forecast", *TRACKER, *split, "--period", 30, "--max-failures", 999, "--check")
    assert "is before the data starts" in refusal(*words, "--release-date", "2024-02-01")


def test_releases_say_when_they_are_overridden_or_do_not_fit_the_groups():
    words = ("forecast", EXAMPLES / "versions.csv", "--until", "2025-10-28", "--period", 28)
    words += ("--releases", EXAMPLES / "releases.csv")
    listed, moved = (
        answer(*words, "--where", "Version=2.3", "--release-date", day)["warnings"]
        for day in ("2025-11-11", "2025-12-09")
    )
    assert [any("table of releases has 2025-11-11" in text for text in own) for own in (listed, moved)] == [
        False,
        True,
    ]
    assert "needs the groups to be versions" in refusal(*words, "--by", "Severity")


def test_a_decisions_page_sets_the_forecast_below_its_answer_and_marks_the_planned_date(tmp_path):
    words = ("release", *TRACKER, *COSTS, "--test-cost", 400, "--release-date", "2025-09-01")
    assert relgrid(*words, "--report", tmp_path / "page.html").code == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.search(r"than a release now\.</\w+>\s*<[^>]+>\s*As a check", page)
    assert "give --model drifting" in page and "planned release" in page
