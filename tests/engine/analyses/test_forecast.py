"""`forecast`, its verdict, and what it learns from siblings and from earlier releases."""

import math

import accuracy
import numpy as np
import pandas as pd
import pytest
from commands import answer
from naive_models import simulated

from relgrid.engine import InputError, backtest, forecast, predict, read_failures, release, warranty
from relgrid.engine.analyses.backtest.baseline import FAR
from relgrid.engine.analyses.backtest.rolling_origin import ScoredForecast
from relgrid.engine.analyses.forecast import wording
from relgrid.engine.data.timeline.window import between
from relgrid.engine.models.drifting.earlier_releases import Precedents

COSTS = {"test_cost": 2, "fix_cost": 1, "field_cost": 12}
ODD = {
    "one failure": lambda: read_failures(times=[3.0], until=10),
    "a failure at time 0": lambda: read_failures(times=[0.0], until=10),
    "one interval": lambda: read_failures(counts=[7]),
    "a burst": lambda: read_failures(times=[5.0] * 40, until=10),
    "a burst at the end": lambda: read_failures(times=[10.0] * 40),
    "long silence": lambda: read_failures(counts=[500] + [0] * 400),
    "steep rise": lambda: read_failures(counts=2 ** np.arange(25)),
    "billions": lambda: read_failures(counts=[4e9, 3e9, 2e9, 1e9]),
    "tiny times": lambda: read_failures(np.arange(1, 30) * 1e-100),
}


def steady(seed, rate=2.0, until=100):
    random = np.random.default_rng(seed)
    return read_failures(times=np.sort(random.uniform(0, until, random.poisson(rate * until))), until=until)


def versions(count, after=40, until=None):
    """One comes out every 50 days. Its reports die down in 100 days of testing, and then its users find more."""
    random, groups, dates = np.random.default_rng(0), {}, {f"v{k}": 100.0 + 50 * k for k in range(count)}
    until = until or max(dates.values())
    for name, date in dates.items():
        tested = date - 100 + random.exponential(20, 60) % 100
        times = np.sort([*tested, *(date + random.exponential(15, random.poisson(after)))])
        groups[name] = read_failures(times=times[times <= until], until=until)
    return groups, dates


@pytest.mark.parametrize("case", ODD)
def test_it_always_answers(case):
    data = ODD[case]()
    found = forecast(data, data.observed_until / 2, max_failures=3)
    assert 0 <= found.failures_interval[0] <= found.failures <= found.failures_interval[1] < math.inf
    assert 0 < found.rate_interval[0] < found.rate < found.rate_interval[1] < math.inf
    assert found.verdict in ("ready", "not-ready") and "nan" not in str(found)
    costs = COSTS | {"test_cost": data.faults / data.observed_until, "warranty": data.observed_until}
    decided = release(data, "drifting", resamples=100, **costs)
    assert decided.status == "ok" and data.observed_until <= decided.time < math.inf
    assert math.isfinite(predict(data, "drifting").expected_failures)


def test_a_flat_rate_goes_on_and_a_rising_one_does_not_fall_back():
    assert 35 < forecast(steady(1), 25).failures < 60
    assert forecast(read_failures(counts=np.arange(5, 105, 5)), 2).failures > 170


def test_a_handful_of_failures_gives_a_wide_answer_and_says_so():
    few, many = forecast(steady(2, 0.04), 100), forecast(steady(2, 10), 100)
    assert few.rate_interval[1] / few.rate_interval[0] > 3 * many.rate_interval[1] / many.rate_interval[0]
    assert "fewer than 10" in few.warnings[0] and not many.warnings


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("unit", [1 / 86400, 3, 7e9])
def test_the_unit_of_time_does_not_matter(counted, unit):
    data = simulated("gamma", counted=counted)
    scaled = (
        read_failures(counts=data.counts, lengths=data.lengths * unit)
        if counted
        else read_failures(times=data.ends[data.exact] * unit, until=data.observed_until * unit)
    )
    plain, other = forecast(data, 30, max_failures=2), forecast(scaled, 30 * unit, max_failures=2)
    assert np.array_equal(plain.samples, other.samples) and plain.chance == other.chance
    assert (other.rate * unit, other.ready_time / unit) == pytest.approx((plain.rate, plain.ready_time))


def test_a_seed_gives_the_same_answer_on_any_threads():
    groups = {str(k): steady(k, 0.3) for k in range(150)}
    one, three = (forecast(groups, 20, seed=4, threads=threads) for threads in (1, 3))
    assert one.to_dict() == three.to_dict() != forecast(groups, 20, seed=5).to_dict()


def test_the_figures_are_those_of_the_samples(sys1):
    found = forecast(sys1, 20_000, max_failures=12, level=0.8, paths=1001)
    low, median, high = np.quantile(found.samples, [0.1, 0.5, 0.9], method="inverted_cdf")
    assert (found.failures, found.failures_interval, len(found.samples)) == (median, (low, high), 1001)
    assert found.chance == np.mean(found.samples <= 12)
    assert predict(sys1, "drifting", period=20_000).expected_failures == pytest.approx(
        found.samples.mean(), rel=0.03
    )


def test_a_stricter_goal_is_less_likely_and_is_met_later():
    found = [forecast(simulated("goel-okumoto"), 10, max_failures=most) for most in (30, 4, 3, 2)]
    assert [each.verdict for each in found] == ["ready", *["not-ready"] * 3] and found[0].ready_time == 100
    assert np.all(np.diff([each.chance for each in found]) < 0)
    assert np.all(np.diff([each.ready_time for each in found]) > 0)
    never = forecast(steady(1), 10, max_failures=0)
    assert never.ready_time == math.inf and "no date is in sight" in never.headline


@pytest.mark.parametrize(
    ("chance", "asked", "shown"),
    [(0.8996, 0.9, "89.96%"), (0.9, 0.9, "90%"), (1, 0.9, "over 99%"), (0, 0.9, "under 1%")],
)
def test_a_chance_is_never_rounded_across_what_was_asked(chance, asked, shown):
    assert wording.percent(chance, asked) == shown


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"period": 0}, "period"),
        ({"period": math.inf}, "period"),
        ({"max_failures": 1.5}, "max_failures"),
        ({"max_failures": 1, "confidence": 90}, "confidence"),
        ({"max_failures": 1, "confidence": 0.9999}, "50,000 or more"),
        ({"releases": {"a": 1}}, "each version"),
    ],
)
def test_a_bad_question_is_refused_by_name(sys1, given, named):
    with pytest.raises(InputError, match=named):
        forecast(sys1, **{"period": 10} | given)


def test_a_small_history_leans_towards_its_siblings():
    small = {"small": steady(3, 0.12)}
    calm = {str(k): simulated("goel-okumoto", k) for k in range(25)}
    busy = {str(k): steady(k) for k in range(25)}
    means = [forecast(small | others, 100)["small"].samples.mean() for others in (calm, {}, busy)]
    assert 1.1 * means[0] < means[1] < means[2] / 1.1
    assert means[1] == forecast(small["small"], 100).samples.mean()


def test_earlier_releases_foretell_the_jump_when_users_arrive():
    groups, dates = versions(8)
    told, alone = forecast(groups, 60, releases=dates), forecast(groups["v7"], 60)
    assert alone.failures < 15 and 20 < told["v7"].failures_interval[0] < 39 < told["v7"].failures_interval[1]
    assert told["v7"].to_dict()["earlier_releases"][0] == "v6"
    assert "No earlier release" in told["v0"].warnings[0]


def test_earlier_releases_get_the_weight_that_they_have_earned():
    def weight(counts):
        forecasts = np.full(len(counts), np.log(20.5))
        return Precedents(
            tuple(map(str, counts)), forecasts, np.array(counts), np.ones(len(counts)), {}
        ).weight

    assert weight([60]) == 0.5
    assert weight([60, 66, 55, 62, 58, 61]) > 0.9
    assert weight([60, 7, 55, 6, 58, 8]) < 0.2


def test_a_release_to_come_is_forecast_from_its_own_day():
    groups, dates = versions(8, until=430)
    found = forecast(groups, 60, releases=dates)["v7"]
    assert found.start == 450 and 25 < found.failures < 60 and "from 450" in found.headline


def test_a_release_that_is_no_group_is_refused():
    with pytest.raises(InputError, match="v0"):
        forecast(versions(3)[0], 60, releases={"V0": 100})


def test_what_came_after_the_day_of_a_forecast_is_not_used():
    groups, dates = versions(8, until=900)
    start = pd.Timestamp("2020-01-01")
    rows = pd.concat(
        pd.DataFrame({"created": start + pd.to_timedelta(data.ends[data.exact], "D"), "version": name})
        for name, data in groups.items()
    )
    days, day = {name: (start + pd.Timedelta(t, "D")).date() for name, t in dates.items()}, "2020-12-16"
    whole, known = (
        forecast(read_failures(table, by="version", until=day), 60, releases=days)["v5"]
        for table in (rows, rows[rows["created"] < "2020-12-17"])
    )
    assert np.array_equal(whole.samples, known.samples) and whole.failures > 25


def test_a_decision_under_the_drifting_model_minimises_the_mean_cost():
    data = simulated("goel-okumoto")
    found = release(data, "drifting", warranty=50, **COSTS | {"test_cost": 0.5})
    times = np.linspace(100, 400, 301)[None]
    costs = found.cost_function.total(found.estimate.posterior.paths(20_000).draws().curves, times).mean(
        axis=0
    )
    assert found.more_testing > 0 and found.time == pytest.approx(times[0, costs.argmin()], abs=1)
    free = warranty(data, "drifting", team_cost=2, fix_cost=1, field_cost=12, lifecycle=500)
    assert free.status == "ok" and free.period_interval[0] <= free.period <= free.period_interval[1]


def test_the_score_is_the_mean_error_less_half_the_mean_spread():
    counts = np.random.default_rng(0).poisson(7, 300).astype(float)
    logs = np.log1p(counts)
    slow = abs(logs - np.log(12)).mean() - abs(logs - logs[:, None]).mean() / 2
    assert ScoredForecast.of(counts, 11).crps == pytest.approx(slow)


@pytest.mark.parametrize("counted", [False, True])
def test_a_backtest_replays_the_forecasts_of_the_past(counted):
    data = simulated("gamma", counted=counted)
    found = backtest(data, period=20)
    assert {record.model for record in found.scores} == {"drifting", "recent-rate", "best", "goel-okumoto"}
    if not counted:
        for time, trial in zip(found.times, found["drifting"].forecasts, strict=True):
            assert trial.median == forecast(between(data, None, time), 20).failures
            assert trial.observed == np.sum(data.exact & (data.ends > time) & (data.ends <= time + 20))
    with pytest.raises(InputError, match="No period of"):
        backtest(data, period=99)


def test_on_musas_sets_the_forecast_ties_with_the_fair_rate_and_its_intervals_hold():
    cases = accuracy.at_cuts(accuracy.of_pysrat("musa/*.csv"))
    ours, fair, poisson = accuracy.scored(cases, ("drifting", FAR, "recent-rate")).values()
    assert len(cases) == 128 and (round(fair.crps, 2), round(poisson.crps, 2)) == (0.40, 0.56)
    assert ours.crps <= 0.39 and 0.86 <= ours.coverage <= 0.97
    histories = [id(data) for data, _, _ in cases]
    assert [accuracy.lead(ours, each, histories).verdict for each in (fair, poisson)] == ["tie", "better"]


def test_a_later_start_moves_only_the_clock_of_the_version_in_question(tmp_path):
    groups, dates = versions(8)
    start = pd.Timestamp("2020-01-01")
    pd.concat(
        pd.DataFrame({"created": start + pd.to_timedelta(data.ends[data.exact], "D"), "version": name})
        for name, data in groups.items()
    ).to_csv(bugs := tmp_path / "bugs.csv", index=False)
    days = {name: (start + pd.Timedelta(time, "D")).date() for name, time in dates.items()}
    (tmp_path / "days.csv").write_text(
        "\n".join(["version,date", *(f"{name},{day}" for name, day in days.items())])
    )
    words = [
        "forecast",
        bugs,
        "--by",
        "version",
        "--group",
        "v7",
        "--period",
        60,
        "--releases",
        tmp_path / "days.csv",
    ]
    whole, later = answer(*words), answer(*words, "--since", "2020-12-01")
    assert later["earlier_releases"] == whole["earlier_releases"] and len(whole["earlier_releases"]) == 7
    assert later["data"]["observed_until"] < 200 and later["failures"] == pytest.approx(
        whole["failures"], rel=0.25
    )
    cut = forecast(read_failures(bugs, by="version", since="2020-12-01"), 60, releases=days)["v7"]
    assert "The releases v0, v1" in " ".join(cut.warnings) and len(cut.earlier_releases) < 4
