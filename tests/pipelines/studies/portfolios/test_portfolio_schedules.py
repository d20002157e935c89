"""Projects that take turns: the best order, waits, working days, goals and further testers."""

import naive_schedules as naive
import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES
from conftest import ROOT
from scipy import stats

from relgrid import InputError, portfolio
from relgrid.engine.portfolio.feasibility import Late, must_do
from relgrid.engine.portfolio.scheduling import Staff

COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 10}
THREE = {"project": ["p", "q", "r"], "a": [100, 200, 50], "b": 0.05}


def test_testers_are_not_left_idle(tmp_path):
    run = portfolio(ROOT / "tests/wrong/idle-testers.csv", tmp_path / "idle", testers=2, **COSTS)
    assert round(run["total_cost"]) == 7593
    run = portfolio(ROOT / "tests/wrong/eight-projects.csv", tmp_path / "eight", testers=2, **COSTS)
    assert run["gap"] < 1e-4 and naive.most_at_work(run.to_pandas()) == 2


@pytest.mark.parametrize("seed", range(12))
def test_no_schedule_in_whole_days_is_cheaper_and_none_is_refused(seed, tmp_path):
    random = np.random.default_rng(seed)
    count, after = (3, [(0, 2)]) if seed % 3 == 0 else (4, [])
    table = {
        "project": list("pqrs"[:count]),
        "a": random.uniform(5, 200, count),
        "b": random.uniform(0.1, 0.6, count),
        "burn": random.integers(1, 4, count),
        "min_time": random.integers(0, 3, count),
        "max_time": random.integers(2, 7, count),
    } | ({"after": ["", "", "p"]} if after else {})
    if np.isinf(best := naive.least_cost(table, 3, after)):
        with pytest.raises(InputError, match="No plan is feasible"):
            portfolio(table, tmp_path, testers=3, **COSTS)
        return
    run = portfolio(table, tmp_path, testers=3, **COSTS)
    plan = run.to_pandas()
    assert run["status"] == "ok" and run["lower_bound"] <= run["total_cost"] <= best * (1 + 1e-4)
    assert run["total_cost"] == pytest.approx(naive.cost(table["a"], table["b"], plan.time).sum())
    assert naive.most_at_work(plan) <= 3 and not (plan.end > table["max_time"] + 1e-6).any()


@pytest.mark.parametrize("seed", range(8))
def test_a_schedule_that_just_fits_is_found(seed):
    random = np.random.default_rng(seed)
    burn, lengths = random.integers(1, 4, 20).astype(float), random.uniform(1, 30, 20).round(seed % 2 * 9)
    crew = np.array([4.0]), np.zeros(20, int), burn, lengths
    due = Staff(*crew, np.full(20, np.inf)).rota(random.permutation(20), lengths).starts + lengths
    order = must_do(staff := Staff(*crew, due))
    assert (
        not isinstance(order, Late) and not staff.overruns(staff.rota(order, lengths).starts, lengths).any()
    )


def test_a_plan_repeats(tmp_path):
    random = np.random.default_rng(0)
    table = {"project": list("abcdefghij"), "a": random.uniform(50, 500, 10), "b": 0.05}
    table |= {"burn": random.integers(1, 4, 10), "max_time": random.uniform(20, 90, 10)}
    first, second = (
        portfolio(table, tmp_path / str(n), testers=4, threads=n, **COSTS).to_pandas() for n in (1, 2)
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_project_waits_for_another_even_without_a_limit_on_testers(tmp_path):
    table = THREE | {"after": ["", "p", "p; q"], "max_time": [np.inf, np.inf, 60]}
    run = portfolio(table, tmp_path, start="2025-01-01", **COSTS)
    plan = run.to_pandas()
    shared = portfolio(THREE, tmp_path / "shared", budget=60, **COSTS)
    assert run["total_cost"] == pytest.approx(shared["total_cost"], rel=1e-4)
    assert plan.start[1] == pytest.approx(plan.end[0]) and plan.date.is_monotonic_increasing
    assert "Release" not in run.headline


@pytest.mark.parametrize(
    ("after", "said"),
    [(["q", "r", "p"], "in a circle"), (["p", "", ""], "in a circle"), (["", "x", ""], "'q' comes after")],
)
def test_a_wait_that_cannot_be_is_refused(after, said, tmp_path):
    with pytest.raises(InputError, match=said):
        portfolio(THREE | {"after": after}, tmp_path, **COSTS)


@pytest.mark.parametrize("workweek", ["mon-fri", 5, "Mon, Tue, Wed, Thu, Fri", "1111100", "Monday to Friday"])
def test_time_passes_on_working_days(workweek, tmp_path):
    (tmp_path / "off.csv").write_text("name,day\nNew year,2025-01-01\nBreak,2025-01-13..2025-01-15\n")
    holidays = ["2025-01-01", "2025-01-13", "2025-01-14", "2025-01-15", "2025-01-31"]
    dates = {
        "start": "2024-12-28",
        "deadline": "2025-02-09",
        "holidays": [tmp_path / "off.csv", "2025-01-31"],
    }
    run = portfolio(THREE, tmp_path / "out", testers=1, workweek=workweek, **dates, **COSTS)
    plan = run.to_pandas().dropna(subset="start")
    assert plan.extra_time.sum() == pytest.approx(
        np.busday_count("2024-12-28", "2025-02-09", holidays=holidays)
    )
    expected = np.busday_offset("2024-12-28", (plan.start + 1e-6).astype(int), "forward", holidays=holidays)
    assert list(plan.start_date) == list(expected.astype(str)) and plan.date.max() == "2025-02-07"


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"workweek": "weekdays"}, "mon-fri"),
        ({"workweek": "s"}, "mon-fri"),
        ({"holidays": "2025-01-09..2025-01-02"}, "end before"),
        ({"holidays": "2025-01-09,soon"}, "'soon' is no date"),
        ({"holidays": "nowhere.csv"}, "no such file"),
    ],
)
def test_bad_working_days_are_named(given, said, tmp_path):
    with pytest.raises(InputError, match=said):
        portfolio(THREE, tmp_path, **given, **COSTS)


@pytest.mark.parametrize(
    "limits", [{"max_time": 40}, {"max_time": 40, "budget": 100}, {"ship": "2025-02-10"}]
)
def test_one_more_tester_is_worth_what_a_plan_with_one_more_saves(limits, tmp_path):
    table = {"project": list("pqrst"), "a": [100, 200, 50, 300, 80], "b": 0.05, "team": list("xxxyy")}

    def plan(x, y):
        asked = {"testers": {"x": x, "y": y}, "start": "2025-01-01", **limits, **COSTS}
        return portfolio(table, tmp_path / f"{x}{y}", **asked)

    run = plan(1, 1)
    savings = [run["total_cost"] - plan(*more)["total_cost"] for more in ((2, 1), (1, 2))]
    assert [run["teams"][name]["tester_value"] for name in "xy"] == pytest.approx(savings, rel=1e-3)
    assert f"in {'xy'[np.argmax(savings)]}, which is the most" in run.headline


def test_goals_are_enforced_on_request_and_priced(tmp_path):
    def plan(goals, name, **asked):
        return portfolio(THREE | {"max_failures": goals}, tmp_path / name, budget=150, **asked, **COSTS)

    free, kept = plan([3, None, 2], "free"), plan([3, None, 2], "kept", enforce_goals=True, confidence=0.8)
    rows = kept.to_pandas()
    assert free.to_pandas().chance.max() < 0.5 and list(rows.binds) == ["goal", "budget", "goal"]
    chances = stats.poisson.cdf([3, 2], np.array([100, 50]) * np.exp(-0.05 * rows.time[[0, 2]]))
    assert np.all((chances >= 0.8) & (chances < 0.801)) and not rows.risk.any()
    assert kept["goals_price"] == pytest.approx(kept["total_cost"] - free["total_cost"])
    without = plan([None, None, 2], "without", enforce_goals=True, confidence=0.8)
    assert rows.goal_price[0] == pytest.approx(kept["total_cost"] - without["total_cost"])
    with pytest.raises(InputError, match=r"the best chance is .* for 'p'"):
        plan([3, None, 2], "short", enforce_goals=True, max_time=30)


def test_field_costs_follow_each_projects_mix_of_reports(tmp_path):
    asked = {"by": "Version", "models": "drifting", "warranty": 30, "field_cost_by": "Severity", **COSTS}
    run = portfolio(EXAMPLES / "versions.csv", tmp_path, field_costs={"critical": 500, "minor": 2}, **asked)
    bugs = pd.read_csv(EXAMPLES / "versions.csv", comment="#", dtype=str)
    costs = bugs.Severity.map({"critical": 500, "minor": 2}).fillna(10)
    own = costs.groupby(bugs.Version).agg(["sum", "size"])
    expected = (own["sum"] + 10 * costs.mean()) / (own["size"] + 10)
    assert run.to_pandas().set_index("project").field_cost.to_dict() == pytest.approx(expected.to_dict())
    with pytest.raises(InputError, match="critical"):
        portfolio(EXAMPLES / "versions.csv", tmp_path / "slip", field_costs={"critcal": 500}, **asked)


def test_a_deadline_before_the_cost_falls_is_what_binds(tmp_path):
    table = {"project": ["p", "q"], "model": "weibull", "a": 70, "shape": 4, "scale": 14, "max_time": [2, 99]}
    plan = portfolio(table, tmp_path, **COSTS).to_pandas()
    assert plan.time[0] == 0 and list(plan.binds) == ["deadline", "optimum"]


def test_a_deadline_on_a_day_off_is_met_on_the_working_day_before(tmp_path):
    dates = {"start": "2025-01-06", "deadline": "2025-01-12", "workweek": "mon-fri"}
    plan = portfolio(THREE, tmp_path, **dates, **COSTS).to_pandas()
    assert set(plan.date) == {"2025-01-10"} and set(plan.extra_time) == {5}


def test_every_goal_out_of_reach_is_named_at_once(tmp_path):
    with pytest.raises(InputError, match=r"for 'p', .* for 'r'"):
        portfolio(THREE | {"max_failures": [3, None, 2]}, tmp_path, enforce_goals=True, max_time=30, **COSTS)
