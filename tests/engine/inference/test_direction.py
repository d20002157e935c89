"""A date needs a fall that the history shows, and an answer far beyond the history says so."""

import math

import numpy as np
import pandas as pd
import pytest
from candour import EFFORTS, RATES, not_ready, simulated
from commands import answer, relgrid
from conftest import ROOT

from relgrid.engine import evaluate, forecast, predict, read_failures, release, version_up, warranty
from relgrid.pipelines import figures

RISING_FILE = ROOT / "tests" / "wrong" / "rising.csv"
RISING, FLAT = read_failures(RISING_FILE, layout="counts"), read_failures(counts=[30] * 20)
FALLING = read_failures(counts=np.arange(60, 0, -3) + 20)
COSTS = {"test_cost": 30, "fix_cost": 1, "field_cost": 5, "warranty": 10}
START = pd.Timestamp("2024-01-01")


def export(days, **columns):
    return pd.DataFrame({"created": START + pd.to_timedelta(days, "D"), **columns})


def says(found, words):
    return any(words in warning for warning in found.warnings)


def test_counts_that_rose_every_week_get_no_date():
    asked = "forecast", RISING_FILE, "--layout", "counts", "--period", 1, "--max-failures", 20
    found = answer(*asked)
    assert (found["ready_time"], found["ready_date"], found["rate_trend"]) == (None, None, "rising")
    assert "The failure rate is rising, so no date is in sight." in relgrid(*asked).out
    assert "rising" in figures(forecast(RISING, 1, max_failures=20))["forecast"].get_suptitle()


@pytest.mark.parametrize(
    ("shape", "dated", "rising"),
    [
        ("Rises twentyfold", (0, 0), (39, 40)),
        ("Doubles", (0, 0), (38, 40)),
        ("Flat, then rises", (0, 0), (39, 40)),
        ("Falls, then rises", (0, 0), (39, 40)),
        ("Flat", (0, 2), (0, 6)),
        ("Falls to a twentieth", (38, 40), (0, 0)),
        ("Rises, then falls", (39, 40), (0, 0)),
    ],
)
def test_only_histories_that_fall_get_a_date(shape, dated, rising):
    found = [not_ready(simulated(RATES[shape], 600, seed)) for seed in range(1000, 1040)]
    assert dated[0] <= sum(each.ready_time < math.inf for each in found) <= dated[1]
    assert rising[0] <= sum("rate is rising" in each.headline for each in found) <= rising[1]


def test_the_trend_is_judged_on_the_clock_of_the_effort():
    table = {"failures": np.arange(20, 60, 2), "hours": 10 * 1.15 ** np.arange(20)}
    trends = [
        forecast(read_failures(table, effort="each=hours"), 1),
        forecast(read_failures(counts=table["failures"]), 1),
    ]
    assert [each.rate_trend for each in trends] == ["falling", "rising"]


def test_each_group_has_its_own_trend_in_a_table_and_in_a_study(tmp_path):
    shares = np.arange(1, 301) / 300
    rows = export(100 * np.append(np.sqrt(shares), shares**2), part=["up"] * 300 + ["down"] * 300)
    rows.to_csv(tmp_path / "bugs.csv", index=False)
    asked = "forecast", tmp_path / "bugs.csv", "--by", "part", "--period", 7, "--max-failures", 14
    groups = {each["group"]: each for each in answer(*asked)["groups"]}
    assert groups["down"]["ready_date"] and groups["up"]["ready_date"] is None
    assert "For up: The failure rate is rising" in answer(*asked, "--out", tmp_path / "out")["warnings"][0]
    assert pd.read_csv(tmp_path / "out" / "forecasts.csv", index_col="group")["date"].isna()["up"]


def test_a_backlog_gets_a_date_only_if_it_drains_without_help_from_the_prior():
    def open_bugs(days, most):
        """Each bug takes some 40 days, and 400 were reported just before the window."""
        days = np.append(np.linspace(-2, -1, 400), days)
        done = days + np.random.default_rng(0).exponential(40, len(days))
        rows = export(days, resolved=(START + pd.to_timedelta(done, "D")).where(done < 40))
        return forecast(read_failures(rows, since="2024-01-01", until="2024-02-09"), 5, max_open=most)

    even = np.arange(0.25, 40, 0.5)  # two a day keep about 80 open
    assert 40 < open_bugs(even, 140).ready_time < math.inf
    assert open_bugs(even, 70).ready_time == math.inf
    rising = open_bugs(40 * np.sqrt(even / 40), 140)
    assert rising.ready_time == math.inf and "rate is rising" in rising.headline


@pytest.mark.parametrize(("data", "words"), [(RISING, "is rising"), (FLAT, "not clearly falling")])
def test_a_target_or_a_floor_is_not_met_by_the_prior_alone(data, words):
    found = predict(data, "drifting", target=0.5, mission=0.05)
    assert found.time_to_target == math.inf and words in found.headline
    floored = release(data, "drifting", min_reliability=0.5, mission=0.05, resamples=50, **COSTS)
    assert (floored.status, floored.time) == ("never-reached", math.inf) and words in floored.headline
    assert says(evaluate("release-optimum", model="drifting", data=data, **COSTS), words)
    assert says(predict(data, "bayes-goel-okumoto", target=0.5, mission=0.05), words)


def test_a_target_or_a_floor_that_is_met_already_or_by_a_real_fall_stands():
    assert predict(RISING, "drifting", target=0.5, mission=1e-4).time_to_target == 0
    assert release(RISING, "drifting", min_reliability=0.5, mission=1e-4, **COSTS).status == "ok"
    assert 0 < predict(FALLING, "drifting", target=0.5, mission=0.05).time_to_target < math.inf
    floored = release(FALLING, "drifting", min_reliability=0.5, mission=0.05, resamples=0, **COSTS)
    assert floored.status == "ok" and floored.more_testing > 0 and not says(floored, "assumes")


def test_the_cheapest_release_of_a_rising_history_is_given_with_its_condition():
    found = release(RISING, "drifting", resamples=0, **COSTS)
    assert found.more_testing > 0 and "no date can be relied on" in found.headline


@pytest.mark.parametrize(
    ("team_cost", "lifecycle", "said"), [(0.01, 200, "free period"), (50, 200, "life"), (0.01, 50, None)]
)
def test_a_warranty_far_beyond_the_history_is_warned_of(team_cost, lifecycle, said):
    costs = {"team_cost": team_cost, "lifecycle": lifecycle, "fix_cost": 1, "field_cost": 5}
    found = warranty(FALLING, "drifting", resamples=0, **costs)
    assert [said in each for each in found.warnings if "times the span" in each] == ([True] if said else [])


def test_a_version_up_from_a_short_window_gets_a_second_opinion():
    counts = [22, 20, 17, 16, 15, 13, 13, 12, 13, 11, 12, 13, 12, 12, 13, 12, 12, 13, 12, 12]
    found = version_up(data := read_failures(counts=counts), v=8000, resamples=0, **EFFORTS)
    opinion = found.to_dict()["second_opinion"]
    assert opinion["period"] == pytest.approx(found.time - 20, rel=0.01)
    assert opinion["failures"] == pytest.approx(forecast(data, opinion["period"]).failures, rel=0.15)
    assert (
        opinion["disagrees"] and says(found, "forecast disagrees") and says(found, "times the span observed")
    )
    assert "drifting forecast" in [line.get_label() for line in figures(found)["paths"].axes[0].lines]


def test_a_version_up_that_the_forecast_bears_out_gets_neither_warning():
    counts = np.random.default_rng(0).poisson(np.diff(200 * np.exp(1 - np.exp(-0.03 * np.arange(121)))))
    found = version_up(read_failures(counts=counts), v=200, resamples=0, **EFFORTS)
    assert not says(found, "forecast disagrees") and not says(found, "times the span observed")


def test_the_second_opinion_on_firefox_holds_what_came(shared):
    window = {"since": "2013-02-19", "until": "2013-03-12"}
    found = version_up(shared / "data" / "firefox-bugzilla.csv", reading=window, resamples=0, **EFFORTS)
    opinion, whole = (
        found.to_dict()["second_opinion"],
        read_failures(shared / "data" / "firefox-bugzilla.csv", since="2013-03-13"),
    )
    came = whole.seen_by(np.array(opinion["period"]))
    assert opinion["disagrees"] and 2 * opinion["model_failures"] < came < opinion["failures_interval"][1]


def test_a_verdict_of_ready_during_a_surge_carries_a_warning():
    calm = np.diff(np.floor(450 * -np.expm1(-np.arange(721) / 90)))
    surge = np.append(calm[:-3], [4, 4, 4])
    found = [forecast(read_failures(counts=counts), period=7, max_failures=5) for counts in (calm, surge)]
    assert [(each.verdict, says(each, "is rising")) for each in found] == [("ready", False), ("ready", True)]
