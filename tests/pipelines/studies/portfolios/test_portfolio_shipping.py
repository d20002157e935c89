"""Projects that ship together, and what is handed over: the sentences, the workbook and what-if studies."""

import itertools
import re
import shutil

import naive_schedules as naive
import numpy as np
import openpyxl
import pytest
from commands import EXAMPLES, answer
from scipy.optimize import minimize

from relgrid import InputError, portfolio, sweep
from relgrid.engine.portfolio import whole_people

COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 10}
QUARTER = {"start": "2025-01-01", "ship": "2025-03-01", "workweek": "mon-fri", "holidays": "2025-01-20"}
DAYS = 42


def table_of(seed, count):
    random = np.random.default_rng(seed)
    return {
        "project": [f"p{k}" for k in range(count)],
        "a": random.uniform(20, 400, count),
        "b": random.uniform(0.01, 0.08, count),
        "burn": random.choice([0.5, 1, 2], count),
        "max_testers": random.choice([1, 2, np.nan], count),
        "team": [*"xy" * count][:count],
    }


def people_of(plan):
    return np.array([cell.split() for cell in plan.testers_by_week], int)


@pytest.mark.parametrize("seed", range(4))
def test_the_shares_are_those_of_a_general_optimiser(seed, tmp_path):
    table = table_of(seed, 6)
    run = portfolio(table, tmp_path, testers=4, **QUARTER, **COSTS)
    plan = run.to_pandas()
    best = minimize(
        lambda days: naive.cost(table["a"], table["b"], days / table["burn"]).sum(),
        np.full(6, 10.0),
        bounds=[(0, DAYS * cap) for cap in np.fmin(table["max_testers"], 4)],
        constraints={"type": "ineq", "fun": lambda days: 4 * DAYS - days.sum()},
        tol=1e-10,
    )
    assert run["working_days"] == DAYS and run["gap"] < 1e-9
    assert run["total_cost"] == pytest.approx(best.fun, rel=1e-6)
    assert list(plan.tester_days) == pytest.approx(best.x, abs=0.05) and set(plan.date) == {"2025-03-01"}


@pytest.mark.parametrize("by_program", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_the_rota_keeps_every_limit_and_costs_what_is_said(seed, by_program, tmp_path, monkeypatch):
    monkeypatch.setattr(whole_people, "_MOST_SOLVED", 300 * by_program)
    table = table_of(seed, 14)
    limits = {"testers": {"x": 3, "y": 5}, "capacities": {"y": 160}, "budget": 271 if seed % 2 else None}
    run = portfolio(table, tmp_path, **limits, **QUARTER, **COSTS)
    plan = run.to_pandas()
    people, lengths = people_of(plan), [week["working_days"] for week in run["weeks"]]
    assert lengths == [3, 5, 5, 4, 5, 5, 5, 5, 5] and list(people @ lengths) == list(plan.rota_days)
    assert people[::2].sum(axis=0).max() <= 3 and people[1::2].sum(axis=0).max() <= 5
    assert not (people > table["max_testers"][:, None]).any()
    assert plan.rota_days[1::2].sum() <= 160 and plan.rota_days.sum() <= (limits["budget"] or np.inf)
    cost = naive.cost(table["a"], table["b"], plan.rota_days / table["burn"]).sum()
    assert run["rota"]["total_cost"] == pytest.approx(cost)
    assert 0 <= run["rota"]["rounding_cost"] < (0.002 if by_program else 0.03) * run["total_cost"]


def test_the_rota_of_a_small_case_is_the_best_of_all(tmp_path):
    table = {"project": list("pqr"), "a": np.array([90, 40, 60]), "b": np.array([0.1, 0.2, 0.05])}
    run = portfolio(table, tmp_path, testers=2, start="2025-01-01", ship="2025-01-20", **COSTS)
    weekly = [each for each in itertools.product(range(3), repeat=3) if sum(each) <= 2]
    rotas = np.array(list(itertools.product(weekly, repeat=3)))
    costs = naive.cost(table["a"], table["b"], np.einsum("rwp,w->rp", rotas, [5, 7, 7])).sum(axis=1)
    assert run["rota"]["total_cost"] == pytest.approx(costs.min())


@pytest.mark.parametrize(
    ("columns", "asked", "said"),
    [
        ({}, {"testers": None}, "Say how many"),
        ({}, {"ship": "2025-01-01"}, "no working day"),
        ({"deadline": "2025-02-01"}, {}, "does not allow"),
        ({"after": ["", "p0", ""]}, {}, "side by side"),
        ({"min_time": 50, "burn": 1, "max_testers": 1}, {}, "needs 50 tester-days"),
        ({"min_time": 40, "burn": 1}, {}, "the testers' time is short by 36"),
    ],
)
def test_what_cannot_ship_is_named(columns, asked, said, tmp_path):
    with pytest.raises(InputError, match=said):
        portfolio(table_of(0, 3) | columns, tmp_path, **{"testers": 2} | QUARTER | asked, **COSTS)


@pytest.mark.parametrize("seed", range(8))
def test_the_headline_is_true_of_the_plan(seed, tmp_path):
    random = np.random.default_rng(seed)
    count = [1, 3, 4, 5, 9, 20, 30, 12][seed]
    table = table_of(seed, count) | {"a": random.choice([0.5, 90, 400], count), "burn": 1}
    table |= {"min_time": random.choice([0, 0, 2], count)}
    limits = {"testers": 3, **QUARTER} if seed % 2 else {"budget": 25 * count}
    run = portfolio(table, tmp_path, **limits, **COSTS)
    plan = run.to_pandas().set_index("project")
    tested = plan[plan.extra_time > 0].sort_values("saving", ascending=False, kind="stable")
    named = re.findall(
        r"'(\w+)' for ([\d.]+) [\w -]+ \((saves|required, and costs) ([\d.,]+)\)", run.headline
    )
    assert [name for name, *_ in named] == list(tested.index[: len(named)])
    for name, time, word, amount in named:
        saving = float(amount.replace(",", "")) * (1 if word == "saves" else -1)
        assert (float(time), saving) == pytest.approx(
            tuple(tested.loc[name, ["extra_time", "saving"]]), rel=0.006
        )
    others = re.search(r"Another (\d+)", run.headline)
    rest = re.search(r"remaining (\w+)", run.headline)
    assert len(named) + int(others[1] if others else 0) == len(tested)
    assert int(rest[1].replace("one", "1") if rest else 0) == count - len(tested)


def test_a_project_that_gets_only_its_minimum_is_not_said_to_fall(tmp_path):
    asked = {
        "by": "Component",
        "reading": {"since": "2024-10-01", "until": "2024-11-01"},
        "models": "drifting",
    }
    run = portfolio(
        EXAMPLES / "tracker.csv", tmp_path, warranty=9, min_time=40, **asked, **COSTS | {"test_cost": 99}
    )
    (said,) = (warning for warning in run.warnings if "cannot show" in warning)
    assert "only the testing that a minimum" in said and "assumption" not in said


@pytest.mark.parametrize("dates", [QUARTER, {"start": "2025-01-01", "deadline": "2025-03-01", "workweek": 5}])
def test_the_workbook_has_each_teams_people_by_week(dates, tmp_path):
    table = table_of(1, 6) | {"team": ["=a/b", "=a:b"] * 3, "burn": 1}
    run = portfolio(table, tmp_path / "out", testers={"=a/b": 2, "=a:b": 1}, **dates, **COSTS)
    run.export(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    rotas = ["People, =a b", "People, =a b 2"]
    assert book.sheetnames == ["plan", "summary", "Overview", "Projects", *rotas, "Columns"]
    assert book.active.title == "Overview"
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    headings, *_ = book["Projects"].values
    assert list(headings) == [row[0] for row in list(book["Columns"].values)[1:]] and "_" not in "".join(
        headings
    )
    plan = run.to_pandas().set_index("project")
    for title, testers in zip(rotas, (2, 1), strict=True):
        _, (_, *days), *rows, (_, *totals) = book[title].values
        assert max(totals) == testers
        for name, *people in rows:
            worked = np.nan_to_num(np.array(people, float)) @ days
            assert worked == pytest.approx(plan.get("rota_days", plan.extra_time)[name], abs=0.6)


@pytest.mark.parametrize("by_severity", ["{ critical = 9000 }", '"critical=9000,major=3000"'])
def test_a_project_file_serves_the_plan_its_page_and_its_what_if(tmp_path, monkeypatch, by_severity):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "q").mkdir()
    shutil.copy(EXAMPLES / "versions.csv", "q")
    (tmp_path / "q/off.txt").write_text("2025-11-11\n2025-11-27\n")
    (tmp_path / "q/p.toml").write_text(
        'title = "Quarter"\ndata = { file = "versions.csv", where = { Version = "2.3" }, until = 2025-10-28 }\n'
        "test_cost = 5\nfix_cost = 100\nfield_cost = 2000\nwarranty = 60\n"
        '[portfolio]\nby = "Severity"\nmodel = "drifting"\ntesters = 2\nship = 2025-12-01\nworkweek = "mon-fri"\n'
        f'holidays = "off.txt"\nfield_cost_by = "Severity"\nfield_costs = {by_severity}\n'
    )
    plan = answer("portfolio", "q/p.toml", "--out", "plan", "--report", "plan.html")
    assert plan["working_days"] == 21 and "Quarter" in (tmp_path / "plan.html").read_text()
    study = {"function": "portfolio", "data": "q/p.toml", "parameters": {"testers": [2, 3], "delay": [0, 5]}}
    costs = sweep(study, "what-if").to_xarray()["total_cost"].values
    assert costs[0, 0] == pytest.approx(plan["total_cost"])
    assert costs[0, 0] - costs[1, 0] == pytest.approx(plan["tester_value"])
    later = answer("portfolio", "q/p.toml", "--ship", "2025-12-08", "--out", "later")
    assert costs[0, 1] == pytest.approx(later["total_cost"], abs=0.01)


def test_a_what_if_takes_the_worst_outcomes_and_enforced_goals(tmp_path):
    reading = {"since": "2024-10-01", "until": "2025-01-15"}
    asked = {"by": "Component", "worst": 0.2, "enforce_goals": True, "confidence": 0.6, "resamples": 40}
    fixed = {"test_cost": 50, "fix_cost": 100, "warranty": 90, "max_failures": 8}
    data = {"file": str(EXAMPLES / "tracker.csv"), **reading, **asked}
    study = {"function": "portfolio", "model": "goel-okumoto", "data": data}
    swept = sweep(study | {"parameters": fixed | {"field_cost": [500, 3000]}}, tmp_path / "sweep").to_xarray()
    run = portfolio(
        data["file"],
        tmp_path / "one",
        reading=reading,
        models="goel-okumoto",
        field_cost=3000,
        **asked,
        **fixed,
    )
    assert swept["worst_cost"].values[1] == pytest.approx(run["worst_cost"], rel=1e-3)


def test_part_of_a_tester_does_not_cost_a_project_its_minimum_in_the_rota(tmp_path):
    table = {"project": list("pqr"), "a": [900, 80, 80], "b": [0.03, 1, 1], "min_time": [0, 22, 7]}
    weeks = {"start": "2025-01-06", "ship": "2025-02-03", "workweek": "mon-fri", "reading": {"unit": "days"}}
    run = portfolio(table, tmp_path, testers=2.9, **weeks, **COSTS)
    assert list(run.to_pandas().rota_days) == [5, 25, 10] and not run.warnings


def test_teams_without_a_limit_and_testers_without_work_are_named(tmp_path):
    run = portfolio(table_of(0, 4), tmp_path, testers={"x": 40}, **QUARTER, **COSTS)
    assert any("no number for 'y'" in warning for warning in run.warnings)
    assert re.search(r"left over: x uses [\d.]+ of its 1,680 tester-days", run.headline)


@pytest.mark.parametrize("ship", ["2025-03-03", None])
def test_what_is_left_of_an_earlier_plan_counts_working_days_and_people(ship, tmp_path):
    def plan(until, **asked):
        asked |= {
            "by": "Component",
            "models": ["drifting"],
            "workweek": "mon-fri",
            "testers": 3,
            "ship": ship,
        }
        costs = {"warranty": 90, "test_cost": 5, "fix_cost": 1, "field_cost": 2000}
        reading = {"since": "2024-10-01", "until": until}
        return portfolio(EXAMPLES / "tracker.csv", tmp_path / until, reading=reading, **asked, **costs)

    first = plan("2025-01-12")
    later = plan("2025-01-19", previous=first.folder)
    old = first.to_pandas()
    if ship:
        done = old.extra_time * 5 * people_of(old)[:, 0] / old.rota_days
    else:
        done = np.clip(5 - old.start, 0, old.extra_time)
    assert done.max() > 4
    assert list(later.to_pandas().previous) == pytest.approx(list(old.extra_time - done.fillna(0)))


def test_without_a_budget_each_team_splits_its_own_days(tmp_path):
    table = table_of(3, 6) | {"burn": np.ones(6), "max_testers": np.full(6, np.nan)}
    run = portfolio(table, tmp_path, testers={"x": 1, "y": 1}, **QUARTER, **COSTS)
    a, b, team = table["a"], table["b"], np.arange(6) % 2
    own = np.log(9 * a * b) / b
    for name, weights in {"equal": np.ones(6), "proportional": a}.items():
        days = np.minimum(DAYS * weights / np.bincount(team, weights)[team], own)
        assert run["splits"][name]["total_cost"] == pytest.approx(naive.cost(a, b, days).sum())


def test_a_cautious_rota_keeps_close_to_its_plan(tmp_path):
    window = {"since": "2024-10-01", "until": "2025-01-15"}
    costs = {"test_cost": 10, "fix_cost": 100, "field_cost": 2000, "warranty": 90}
    asked = {
        "by": "Component",
        "models": "drifting",
        "testers": 2,
        "ship": "2025-03-03",
        "workweek": "mon-fri",
    }
    plan = portfolio(
        EXAMPLES / "tracker.csv", tmp_path, reading=window, worst=0.1, **asked, **costs
    ).to_pandas()
    assert plan.tester_days.sum() > 20 and abs(plan.rota_days - plan.tester_days).max() <= 1.5


def test_a_newcomers_flags_and_details_are_understood(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"2025-01-{day:02d},{part}" for day in range(1, 29) for part in ("a", "b")]
    (tmp_path / "bugs.csv").write_text("\n".join(["Created,Part", *rows, "2025-03-01,unborn"]))
    (tmp_path / "teams.csv").write_text("Part,team\na,x\nb,y\n")
    plan = answer(
        *("portfolio", "bugs.csv", "--by", "Part", "--until", "2025-01-28", "--model", "drifting"),
        *("--details", "teams.csv", "--testers", "x=1,y=2", "--ship", "2025-03-03", "--out", "plan"),
        *("--test-cost", 1, "--fix-cost", 1, "--field-cost", 9, "--warranty", 30),
    )
    assert {name: team["testers"] for name, team in plan["teams"].items()} == {"x": 1, "y": 2}
    said = " ".join(plan["warnings"])
    assert "No failure of 'unborn'" in said and "No team is given for 'unborn'" in said


def test_a_teams_name_may_hold_a_comma_after_a_digit(tmp_path):
    (tmp_path / "projects.csv").write_text('project,a,b,team\np,100,0.05,"Squad 1,north"\n')
    costs = ("--test-cost", 1, "--fix-cost", 1, "--field-cost", 9)
    words = ("portfolio", tmp_path / "projects.csv", *costs, "--out", tmp_path / "plan")
    assert answer(*words, "--capacity", "Squad 1,north=5")["teams"]["Squad 1,north"]["used"] == pytest.approx(
        5
    )
