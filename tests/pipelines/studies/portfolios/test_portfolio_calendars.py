"""Dates, and testers as a limit at each moment."""

import itertools
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES, answer, refusal
from scipy.optimize import minimize

from relgrid.engine import InputError
from relgrid.pipelines import figures, portfolio

COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 9}
FLAGS = ["--test-cost", 1, "--fix-cost", 1, "--field-cost", 9]
TRACKER = [EXAMPLES / "tracker.csv", "--by", "Component", "--since", "2024-10-01", "--until", "2025-01-15"]


def projects(seed, count, **more):
    random = np.random.default_rng(seed)
    table = {"project": [f"p{k}" for k in range(count)], "a": random.uniform(50, 400, count)}
    return pd.DataFrame(table | {"b": random.uniform(0.02, 0.1, count)} | more)


@pytest.mark.parametrize("seed", range(12))
def test_no_team_ever_has_more_at_work_than_its_testers(seed, tmp_path):
    random, count, testers = np.random.default_rng(seed), [3, 9, 40][seed % 3], {"north": 3, "south": 2.5}
    table = projects(
        seed,
        count,
        team=np.resize(["north", "south", "free"], count),
        model=random.choice(["goel-okumoto", "delayed-s"], count),
        burn=random.choice([0, 0.5, 1, 1, 2], count),
        tested=random.choice([0, 20], count),
    )
    table["max_time"] = table.tested + random.choice([25, 40, 70, np.inf], count)
    table["min_time"] = table.tested + random.choice([0, 0, 4], count)
    limits = {"budget": [None, 12 * count][seed % 2], "capacities": {"south": 90}}
    run = portfolio(table, tmp_path, testers=testers, **limits, **COSTS)
    plan = run.to_pandas()
    for team, size in testers.items():
        own = plan[plan.team == team].dropna(subset="start")
        assert all(own.burn[(own.start <= t) & (t < own.end - 1e-7)].sum() <= size for t in own.start)
    assert ((plan.end - plan.start).fillna(0) - plan.extra_time).abs().max() < 1e-9
    assert (plan.end.fillna(0) <= table.max_time - table.tested + 1e-6).all()
    assert (plan.time >= table.min_time - 1e-9).all()
    assert (
        run["budget_used"] <= (limits["budget"] or np.inf) + 1e-9
        and run["teams"]["south"]["used"] <= 90 + 1e-9
    )
    unlimited = portfolio(table, tmp_path / "unlimited", **limits, **COSTS)
    assert unlimited["lower_bound"] * (1 - 1e-9) <= run["lower_bound"] <= run["total_cost"]
    assert run["gap"] < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_against_every_way_to_share_two_testers(seed, tmp_path):
    table = projects(seed, 5, max_time=np.sort(np.random.default_rng(seed).uniform(15, 70, 5)))

    def alone(own):
        """One tester takes them by their deadlines."""
        a, b, due = table.loc[list(own), ["a", "b", "max_time"]].to_numpy().T
        found = minimize(
            lambda t: (t + a + 8 * a * np.exp(-b * t)).sum() / 100,
            0 * a,
            bounds=[(0, None)] * len(a),
            constraints={"type": "ineq", "fun": lambda t: due - t.cumsum()},
            tol=1e-12,
        )
        return 100 * found.fun

    splits = (own for size in (1, 2) for own in itertools.combinations(range(5), size))
    best = min(alone(own) + alone(sorted(set(range(5)) - set(own))) for own in splits)
    run = portfolio(table, tmp_path, testers=2, **COSTS)
    assert run["lower_bound"] <= best * (1 + 1e-7) and best * (1 - 1e-7) <= run["total_cost"] < best * 1.01
    assert "testers" in run["binds"] and {"timeline", "load"} <= figures(run).keys()


def test_without_deadlines_testers_only_make_projects_wait(tmp_path):
    table = projects(0, 4)
    free, run = (
        portfolio(table, tmp_path / str(n), testers=n, start="2025-03-01", **COSTS) for n in (None, 1)
    )
    plan = run.to_pandas().sort_values("start")
    assert run["total_cost"] == free["total_cost"] and list(plan.start[1:]) == pytest.approx(
        list(plan.end[:-1])
    )
    assert plan.start_date.iloc[0] == "2025-03-01"
    assert plan.date.iloc[-1] == str(date(2025, 3, 1) + timedelta(int(plan.extra_time.sum())))


@pytest.mark.parametrize(
    ("columns", "testers", "said"),
    [
        ({"min_time": 20, "max_time": [30, 35, 90]}, 1, "the deadline of 'p1', 2025-02-05, cannot be met"),
        ({"min_time": 20, "max_time": 30}, 2, "cannot be met.*did not fit into any schedule"),
        ({"min_time": 1, "burn": [1, 3, 1]}, 2, "'p1' must be tested, and needs 3 testers at once"),
        ({"team": "north"}, {"nroth": 2}, "Did you mean 'north'"),
        ({"deadline": ["2025-03-01", "soon", ""]}, None, "soon, but the column holds dates"),
        (
            {"deadline": "2025-03-01", "earliest": "2025-04-01"},
            None,
            r"\(2025-04-01\).*\(2025-03-01\) is short by 31",
        ),
    ],
)
def test_what_cannot_be_kept_is_named(columns, testers, said, tmp_path):
    with pytest.raises(InputError, match=said):
        portfolio(projects(0, 3, **columns), tmp_path, testers=testers, start="2025-01-01", **COSTS)


def test_an_order_other_than_that_of_the_deadlines_is_found(tmp_path):
    table = projects(0, 3, min_time=[10, 10, 24], max_time=[20, 21, 25])
    plan = portfolio(table, tmp_path, testers=2, **COSTS).to_pandas()
    assert (plan.end <= table.max_time + 1e-6).all() and plan.start[2] == 0


@pytest.mark.parametrize("names", [("deadline", "earliest"), ("max_time", "min_time")])
@pytest.mark.parametrize("kind", [str, pd.Timestamp])
def test_dates_are_times_from_the_start(names, kind, tmp_path):
    dates = [kind("2025-01-15"), None, kind("2024-12-01")], [None, kind("2028-01-01"), kind("2024-11-01")]
    table = projects(0, 3, tested=5, **dict(zip(names, dates, strict=True)))
    run = portfolio(table, tmp_path, start=date(2025, 1, 1), reading={"unit": "weeks"}, **COSTS)
    plan = run.to_pandas()
    assert list(plan.extra_time) == pytest.approx([2, 1095 / 7, 0])
    assert list(plan.date) == ["2025-01-15", "2028-01-01", "2025-01-01"]
    assert list(plan.binds) == ["deadline", "minimum", "deadline"]
    assert "earliest release of 'p2' has passed" in run.warnings[0]
    assert "deadline of 'p2' has passed on 2024-12-01" in run.warnings[1]


def test_without_a_start_or_a_unit_it_is_today_in_days(tmp_path):
    run = portfolio(projects(0, 1), tmp_path, deadline=date.today() + timedelta(9), **COSTS)
    assert run.to_pandas().extra_time[0] in (8, 9) and "a day as the unit" in run.warnings[0]


def test_numbers_under_deadline_are_still_no_deadline(tmp_path):
    run = portfolio(projects(0, 2, deadline=3), tmp_path, **COSTS)
    assert run.warnings == ["The column 'deadline' was not used. Did you mean 'max_time'?"]


def test_an_export_with_details_and_a_table_of_teams(tmp_path):
    (tmp_path / "details.csv").write_text(
        "project,team,deadline,field_cost\nui,a,2025-01-20,9000\ncore,a,,500\n"
    )
    (tmp_path / "teams.csv").write_text("team,capacity,testers\na,,1\n")
    asked = [
        "portfolio",
        *TRACKER,
        *FLAGS,
        "--model",
        "drifting",
        "--warranty",
        60,
        "--deadline",
        "2025-02-01",
    ]
    asked += [
        "--details",
        tmp_path / "details.csv",
        "--teams",
        tmp_path / "teams.csv",
        "--out",
        tmp_path / "out",
    ]
    found = answer(*asked)
    plan = pd.read_csv(tmp_path / "out" / "plan.csv", index_col="project")
    assert (found["start"], found["projects"], found["teams"]["a"]["testers"]) == ("2025-01-16", 4, 1)
    assert list(plan.field_cost) == [9000, 500, 9, 9]
    assert (plan.date["ui"], plan.start_date["core"], plan.date.max()) == (
        "2025-01-20",
        "2025-01-20",
        "2025-02-01",
    )
    assert "not both" in refusal(*asked, "--testers", 3)
    assert "give --until" in refusal(*asked, "--start", "2024-12-01")
    assert "must be a date" in refusal(*asked, "--start", 30)
    (tmp_path / "details.csv").write_text("project,team\ncroe,a\n")
    assert "Did you mean 'core'" in refusal(*asked)
