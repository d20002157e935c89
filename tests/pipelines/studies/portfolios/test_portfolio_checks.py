"""A solver that goes wrong is caught by the checks: its plan is `inconsistent`, and is not called optimal."""

import numpy as np
import pandas as pd
import pytest
from commands import EFFORTS, EXAMPLES
from conftest import ROOT

from relgrid.engine import allocate, read_failures
from relgrid.engine.costs.cost import Cost
from relgrid.engine.portfolio import staffing
from relgrid.engine.portfolio.lagrangian import Problem
from relgrid.pipelines import open_run, portfolio, report, sweep
from relgrid.pipelines.studies.portfolios import solving, version_ups

TABLE = pd.DataFrame({"project": list("xyz"), "a": [300.0, 100.0, 200.0], "b": 0.05, "max_time": 40.0})
COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 9}
FAULTS = {
    "lower bound of": lambda plan: plan._replace(lower_bound=1.01 * plan.lower_bound),
    "overdraws the budget": lambda plan: plan._replace(times=1.01 * plan.times, lower_bound=0.0),
    "outside its limits": lambda plan: plan._replace(times=plan.times + 41, lower_bound=0.0),
}


def spoil(monkeypatch, owner, name, change):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: change(right(*given)))


def assert_inconsistent(run, fault):
    assert run["status"] == "inconsistent" and run["lower_bound"] is None and run["gap"] is None
    assert "Do not use it" in run.headline and "optimal" not in repr(run)
    assert any(fault in warning for warning in run.warnings)
    assert set(run.to_pandas().status) == {"inconsistent"}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_false_bound_or_a_broken_limit(fault, tmp_path, monkeypatch):
    spoil(monkeypatch, Problem, "solve", FAULTS[fault])
    assert_inconsistent(portfolio(TABLE, tmp_path, budget=60, **COSTS), fault)


def test_a_bound_above_a_simple_split_and_its_report(tmp_path, monkeypatch):
    """The plan agrees with its own bound, so only another plan can show that both are wrong."""

    def idle(problem, *_):
        plan = right(problem)
        return plan._replace(times=problem.low, lower_bound=float(problem.pool.costs(problem.low).sum()))

    right = Problem.solve
    monkeypatch.setattr(Problem, "solve", idle)
    assert_inconsistent(portfolio(TABLE, tmp_path, budget=60, **COSTS), "the cost of a feasible plan")
    report(open_run(tmp_path), tmp_path / "page.html")
    assert "Do not use it" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_projects_that_do_not_wait_for_their_testers(tmp_path, monkeypatch):
    spoil(monkeypatch, staffing, "scheduled", lambda found: found._replace(starts=0 * found.starts))
    assert_inconsistent(portfolio(TABLE, tmp_path, testers=1, **COSTS), "more testers at once")


def test_a_false_bound_on_the_worst_outcomes(tmp_path, monkeypatch):
    spoil(
        monkeypatch,
        solving,
        "minimise_cvar",
        lambda found: found._replace(lower_bound=1.01 * min(found.costs)),
    )
    table = pd.DataFrame({"project": ["x"], "data": str(ROOT / "tests" / "wrong" / "history.csv")})
    run = portfolio(table, tmp_path, models=["goel-okumoto"], resamples=100, worst=0.1, **COSTS)
    assert_inconsistent(run, "lower bound of")


def test_a_point_of_a_study(tmp_path, monkeypatch):
    spoil(monkeypatch, Problem, "solve", FAULTS["lower bound of"])
    TABLE.to_csv(tmp_path / "projects.csv", index=False)
    study = {
        "function": "portfolio",
        "data": tmp_path / "projects.csv",
        "parameters": COSTS | {"budget": [30, 60]},
    }
    found = sweep(study, tmp_path / "out", threads=1).to_pandas()
    assert set(found.status) == {"inconsistent"} and np.isnan(found.total_cost).all()


def test_an_allocation(monkeypatch):
    spoil(
        monkeypatch,
        Problem,
        "solve",
        lambda plan: plan._replace(root=plan.root._replace(times=plan.times + 1)),
    )
    with pytest.warns(RuntimeWarning, match="overdraws the budget"):
        assert allocate(60, a=[300, 100], b=0.05, fix_slope=0.01, **COSTS).status == "inconsistent"


def test_a_fitted_warranty_that_beats_only_the_ends(tmp_path, monkeypatch):
    table = pd.DataFrame({"project": ["x"], "data": str(ROOT / "tests" / "wrong" / "history.csv")})
    asked = {"decision": "warranty", "models": "goel-okumoto", "lifecycle": 1000, "overwrite": True}
    asked |= {"team_cost": 0.01, "fix_cost": 1, "field_cost": 9}
    right = portfolio(table, tmp_path, **asked).to_pandas().iloc[0]
    assert right.status == "ok" and 0 < right.period < 1000
    spoil(monkeypatch, Cost, "free_period", lambda best: best._replace(maker_cost=1.001 * best.maker_cost))
    assert portfolio(table, tmp_path / "spoilt", **asked)["statuses"] == {"inconsistent": 1}


def test_a_fitted_version_up_that_beats_only_one_at_once(tmp_path, monkeypatch):
    projects = {"x": read_failures(EXAMPLES / "bugs.csv")}
    right = portfolio(projects, tmp_path / "right", decision="version-up", **EFFORTS).to_pandas().iloc[0]
    assert right.status == "ok" and right.time > 0
    evaluate = version_ups.evaluate

    def too_high(function, **given):
        values = evaluate(function, **given)
        if function == "version-up-optimum":
            values["effort"][...] *= 1.001
        return values

    monkeypatch.setattr(version_ups, "evaluate", too_high)
    spoilt = portfolio(projects, tmp_path / "spoilt", decision="version-up", **EFFORTS)
    assert spoilt["statuses"] == {"inconsistent": 1}
