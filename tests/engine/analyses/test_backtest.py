"""`backtest` compares with a fair baseline, and uses or reports whatever it is told of a history."""

import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES, SYS1, answer, refusal

from relgrid.engine import backtest, forecast, read_failures
from relgrid.engine.analyses.backtest.baseline import FAR, NEAR, Lead, fair_rate_for

GO = "goel-okumoto"
WEEKLY = EXAMPLES / "weekly.csv"


def tracker(days, **reading):
    return read_failures(
        pd.DataFrame({"created": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")}), **reading
    )


def rate_by_hand(times, end, memory):
    return (np.exp((times - end) / memory).sum() + 0.5) / (memory * (1 - np.exp(-end / memory)))


def predictions(data, model, period):
    found = backtest(data, model, period=period)[model]
    return np.array(found.predicted)


def test_the_fair_rate_is_its_formula(sys1):
    rate = rate_by_hand(sys1.ends, sys1.observed_until, 0.089 * sys1.observed_until)
    assert FAR.rate(sys1) == pytest.approx(rate)
    logs = np.log(FAR.counts(sys1, 1e9))  # so many that Poisson's noise is nothing
    assert (logs.mean(), logs.std()) == pytest.approx((np.log(rate * 1e9 * 0.68), 0.83), abs=0.005)


def test_the_fair_rate_spreads_counted_failures_over_their_intervals():
    times = np.concatenate([k + (np.arange(n) + 0.5) / n for k, n in enumerate([900, 500, 700, 200])])
    counted = read_failures(counts=[900, 500, 700, 200])
    assert FAR.rate(counted) == pytest.approx(rate_by_hand(times, 4, 0.089 * 4), rel=1e-4)


def test_the_next_days_of_a_long_lived_tracker_have_constants_of_their_own():
    days = np.arange(1, 800, 2.5)
    data, hours = tracker(days), tracker(days, unit="hours")
    assert NEAR.rate(data) == pytest.approx(rate_by_hand(data.ends[data.exact], data.observed_until, 44))
    assert NEAR.rate(data) == pytest.approx(24 * NEAR.rate(hours))
    asked = [
        (data, 90),
        (hours, 90 * 24),
        (data, 200),
        (tracker(days[:60]), 30),
        (read_failures(times=days), 30),
    ]
    assert [fair_rate_for(*each) for each in asked] == [NEAR, NEAR, FAR, FAR, FAR]


@pytest.mark.parametrize("overlap", [1, 4])
def test_the_interval_of_a_lead_keeps_its_level_where_periods_overlap(overlap):
    luck = np.random.default_rng(0).standard_normal((2000, 23 + overlap))
    gains = np.lib.stride_tricks.sliding_window_view(luck, overlap, axis=1).sum(axis=2)
    ties = [Lead.in_one_history(each, luck.shape[1] / overlap).verdict == "tie" for each in gains]
    assert 0.93 < np.mean(ties) < 0.98


def test_the_lowest_score_is_no_win_unless_its_interval_excludes_zero():
    tied = backtest(EXAMPLES / "bugs.csv", ["drifting", "recent-rate"], period=20)
    assert tied.best.crps < tied.baseline.crps < tied["recent-rate"].crps and "It tied" in tied.headline
    rising = read_failures(counts=np.arange(5, 205, 5))
    assert "did better" in backtest(rising, "drifting", period=1).headline
    assert "did worse" in backtest(rising, "constant-rate", period=1).headline


def test_the_baseline_stands_beside_the_models_asked_for():
    found = answer("backtest", SYS1, "--period", 5000, "--model", GO)
    (own,), baseline = found["models"], found["baseline"]
    assert (found["best"], baseline["model"], baseline["constants"]["spread"]) == (GO, "fair-rate", 0.83)
    assert own["lead"] == pytest.approx(baseline["crps"] - own["crps"])
    assert own["lead_interval"][0] < 0 < own["lead_interval"][1] and own["against_baseline"] == "tie"
    assert backtest(SYS1, "fair-rate", period=5000).best.crps == baseline["crps"]
    assert "over a period" in refusal("backtest", SYS1, "--model", "fair-rate")


@pytest.mark.parametrize("period", [None, 2])
def test_a_change_alters_only_the_predictions_made_after_it(period):
    plain, paced, renewed = (
        predictions(read_failures(WEEKLY, **told), GO, period)
        for told in ({}, {"change_at": 14}, {"change_at": 14, "new_code": True})
    )
    before = 9 if period else 8  # those made at the end of weeks 6 or 7 to 14
    for told in (paced, renewed):
        assert told[:before] == pytest.approx(plain[:before]) and told[before:] != pytest.approx(
            plain[before:]
        )
    assert paced != pytest.approx(renewed)


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize(
    ("model", "told"),
    [(GO, {"change_points": 1}), (GO, {"effort": "hours"}), ("geometric-hazard", {"covariate": "hours"})],
)
def test_what_is_told_has_an_effect_and_later_failures_have_none(model, told, period):
    hours = [10, 20, 10, 30, 10, 20, 40, 10, 30, 20, 10, 30]
    counts = [12, 20, 9, 22, 7, 11, 19, 4, 11, 6, 3]
    plain = predictions(read_failures(counts=[*counts, 7]), model, period)
    calm, busy = (
        predictions(
            read_failures({"week": range(1, 13), "failures": [*counts, last], "hours": hours}, **told),
            model,
            period,
        )
        for last in (7, 70)
    )
    assert calm != pytest.approx(plain) and np.array_equal(calm, busy)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--period 2 --model drifting --change-at 12", "drifting and fair-rate take no change points"),
        ("--period 8 --model bayes-goel-okumoto --change-at 12 --new-code", "take no arrivals of new code"),
        ("--period 2 --model drifting --covariate test_hours", "drifting and fair-rate take no covariates"),
        (f"--model {GO} --covariate test_hours", f"{GO} takes no covariates"),
        (f"--model {GO} --change-at 23", "No prediction was made after the change at 23"),
        (f"--model {GO} --period 4 --change-at 21", "No prediction was made after the change at 21"),
        (f"--model {GO} --effort test_hours --planned 50", "planned amounts were not used"),
        (f"--model {GO} --power 2", "--power has no effect here"),
        (f"--model {GO} --resolved none", "--resolved were not used"),
        ("--period 2 --model jelinski-moranda", "had no fit at 17 of the 17 times"),
    ],
)
def test_what_cannot_be_used_is_reported(words, said):
    assert any(said in warning for warning in answer("backtest", WEEKLY, *words.split())["warnings"])


def test_what_every_model_uses_gets_no_warning():
    assert not backtest(read_failures(WEEKLY, effort="test_hours"), [GO, "drifting"], period=2).warnings


def test_each_warning_has_a_code():
    data = read_failures(WEEKLY, covariate="test_hours")
    one_step = backtest(data, GO, power=2)
    assert [each.code for each in one_step.diagnostics][:2] == ["unused-conditions", "no-effect"]
    rolling = backtest(WEEKLY, "jelinski-moranda", period=9)
    assert [each.code for each in rolling.diagnostics] == ["missing-fits", "too-few-periods"]


def test_open_bugs_are_scored_on_what_was_known_then():
    data = read_failures(EXAMPLES / "bugs.csv")
    result = backtest(data, "drifting", period=30)
    scores = result.to_dict()["open_bugs"]
    reported, resolved, _ = data.fixes
    assert scores["observed"] == [np.sum((reported <= end) & (resolved > end)) for end in result.times + 30]
    then = forecast(read_failures(EXAMPLES / "bugs.csv", until=data.date(result.times[3])), 30)
    assert scores["predicted"][3] == pytest.approx(then.open_bugs, abs=1)
    assert "For open bugs" in result.headline
