"""Relations between the plans of random small portfolios, and their bounds against brute force."""

import itertools
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import answer
from conftest import ROOT

from relgrid.engine import InputError, allocate
from relgrid.engine.portfolio import feasibility
from relgrid.pipelines import portfolio, sweep

WRONG = ROOT / "tests" / "wrong"
ROUNDING = 1 + 1e-7


def random_case(seed):
    """Two to five projects, and limits. Odd seeds have testers, and some curves are S-shaped."""
    random = np.random.default_rng([22, seed])
    count = int(random.integers(2, 6))
    spans = {"a": (20, 500), "b": (0.02, 0.3), "test_cost": (0.2, 6), "field_cost": (2, 20)}
    table = pd.DataFrame({name: np.exp(random.uniform(*np.log(span), count)) for name, span in spans.items()})
    tested = random.choice([0, 0, 6.0], count)
    table = table.assign(
        project=[f"p{k}" for k in range(count)],
        model=random.choice(["goel-okumoto", "delayed-s"], count),
        fix_cost=1.0,
        team=np.resize(["x", "x", "y"], count),
        burn=random.choice([1, 1, 2.0], count),
        tested=tested,
        min_time=tested + random.choice([0, 0, 0, 3.0], count),
        max_time=tested + random.uniform(8, 60, count),
    )
    limits = {"budget": random.uniform(3, 30) * count, "capacities": {"x": random.uniform(10, 80)}}
    return table, limits | ({"testers": 2} if seed % 2 else {})


def planned(table, limits, out):
    """None where it is proven that there is no plan."""
    try:
        run = portfolio(table, out, **limits, overwrite=True, threads=1)
    except InputError as error:
        assert "No plan is feasible" in str(error)
        return None
    assert run["status"] == "ok" and 0 <= run["lower_bound"] <= run["total_cost"]
    assert ("is optimal" in run.headline) == (run["gap"] < 1e-9)
    return run


def loosened(table, limits):
    yield table, limits | {"budget": 1.3 * limits["budget"]}
    yield table, limits | {"capacities": {"x": 1.5 * limits["capacities"]["x"]}}
    yield table.assign(max_time=table.max_time + 9 * (table.index % 2)), limits
    if "testers" in limits:
        yield table, limits | {"testers": 3}


@pytest.mark.parametrize("seed", range(8))
def test_a_looser_limit_never_costs_more(seed, tmp_path):
    tight = planned(*random_case(seed), tmp_path / "tight")
    for case in loosened(*random_case(seed)) if tight else ():
        loose = planned(*case, tmp_path / "loose")
        assert loose["lower_bound"] <= tight["total_cost"] * ROUNDING
        assert loose["gap"] >= 1e-9 or loose["total_cost"] <= tight["total_cost"] * ROUNDING


def in_other_units(table, limits, time, money):
    times = {name: table[name] * time for name in ("tested", "min_time", "max_time")}
    costs = {name: table[name] * money for name in ("fix_cost", "field_cost")}
    table = table.assign(b=table.b / time, test_cost=table.test_cost * money / time, **times, **costs)
    return table, limits | {
        "budget": limits["budget"] * time,
        "capacities": {"x": limits["capacities"]["x"] * time},
    }


@pytest.mark.parametrize("seed", range(8, 14))
def test_the_order_of_rows_and_the_units_do_not_matter(seed, tmp_path):
    """Two plans can differ only by what their own gaps leave open."""
    table, limits = random_case(seed)
    first = planned(table, limits, tmp_path / "first")
    for case, money in (
        ((table[::-1], limits), 1),
        (in_other_units(table, limits, 86400, 1e-4), 1e-4),
        (in_other_units(table, limits, 1 / 365, 1e5), 1e5),
    ):
        other = planned(*case, tmp_path / "other")
        assert (first is None) == (other is None)
        if first:
            assert other["lower_bound"] / money <= first["total_cost"] * ROUNDING
            assert first["lower_bound"] <= other["total_cost"] / money * ROUNDING


def by_brute_force(table, limits, steps):
    """The least cost on a grid of lengths. With testers, every order is tried, and nobody waits needlessly."""
    tested, due = table.tested.values, (table.max_time - table.tested).values
    axes = (np.linspace(*ends, steps) for ends in zip(table.min_time - tested, due, strict=True))
    lengths = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(table))
    used = lengths * table.burn.values
    kept = (used.sum(axis=1) <= limits["budget"]) & (
        used @ (table.team == "x").values <= limits["capacities"]["x"]
    )
    lengths, fits = lengths[kept], "testers" not in limits
    for order in itertools.permutations(range(len(table))) if "testers" in limits else ():
        free, on_time = np.zeros((len(lengths), limits["testers"])), True
        for k in order:
            needed, own = int(table.burn[k]), lengths[:, k] > 0
            ends = free[:, needed - 1] + lengths[:, k]
            free[own, :needed] = ends[own, None]
            free, on_time = np.sort(free), on_time & (~own | (ends <= due[k]))
        fits |= on_time
    times = tested + lengths
    u = table.b.values * times
    left = table.a.values * np.exp(-u) * (1 + u * (table.model == "delayed-s").values)
    costs = table.test_cost.values * times + table.a.values + (table.field_cost.values - 1) * left
    return costs.sum(axis=1).min(where=fits, initial=np.inf)


@pytest.mark.parametrize("seed", range(14, 26))
def test_no_plan_on_a_grid_is_below_the_bound(seed, tmp_path):
    table, limits = random_case(seed)
    run, best = planned(table[:3], limits, tmp_path), by_brute_force(table[:3], limits, 40)
    assert (run is None) == np.isinf(best)
    if run:
        assert run["lower_bound"] <= best * ROUNDING
        assert "testers" in limits or run["total_cost"] <= best * 1.001
        for row in (*run["curve"][::6], *run.to_dict().get("more_budget", ())):
            assert (
                row["lower_bound"]
                <= by_brute_force(table[:3], limits | {"budget": row["budget"]}, 20) * ROUNDING
            )


@pytest.mark.parametrize("seed", range(10))
def test_an_allocation_keeps_the_same_relations(seed):
    table, limits = random_case(seed)
    given = {
        name: table[name].values
        for name in ("a", "b", "test_cost", "fix_cost", "field_cost", "burn", "max_time")
    }
    given |= {"min_time": np.full(len(table), 0.5)} if seed % 2 else {}
    found = allocate(limits["budget"], **given)
    assert found.status == "ok"
    assert allocate(1.2 * limits["budget"], **given).total_cost <= found.total_cost * ROUNDING
    backwards = allocate(limits["budget"], **{name: values[::-1] for name, values in given.items()})
    assert backwards.times[::-1] == pytest.approx(found.times, abs=1e-8)
    scales = {"b": 1 / 3600, "test_cost": 1 / 3600, "min_time": 3600, "max_time": 3600}
    seconds = allocate(
        3600 * limits["budget"], **{name: x * scales.get(name, 1) for name, x in given.items()}
    )
    assert seconds.total_cost == pytest.approx(found.total_cost, rel=1e-9)


def test_scarce_testers_are_not_spent_on_a_cost_that_falls_too_late(tmp_path):
    projects = {"project": list("ABC"), "model": ["weibull"] * 3, "a": [90, 170, 210], "shape": [1, 3, 1]}
    projects |= {"scale": [60, 80, 60], "deadline": ["2025-01-17", "2025-03-28", "2025-03-29"]}
    terms = {"testers": 1, "start": "2025-01-01", "test_cost": 2, "fix_cost": 1, "field_cost": 9}
    costs = [portfolio(projects, tmp_path / str(n), budget=n, **terms)["total_cost"] for n in (70, 90, 200)]
    assert costs[0] > costs[1] == pytest.approx(costs[2])


def test_a_team_without_capacity_leaves_the_curve_its_bounds(tmp_path):
    table, limits = random_case(0)
    run = planned(table.assign(test_cost=0.0, min_time=0.0), limits | {"capacities": {"x": 0}}, tmp_path)
    assert run["curve"] and all(0 <= row["lower_bound"] <= row["total_cost"] for row in run["curve"])


def cautious(table, out):
    options = "--model goel-okumoto --resamples 200 --testers t=2 --budget 91.2 --worst 0.1 --warranty 100"
    return answer("portfolio", table, *options.split(), "--fix-cost", 1, "--field-cost", 100, "--out", out)


def test_a_later_deadline_gives_as_cautious_a_plan(tmp_path):
    loose, tight = (cautious(WRONG / f"worst-{name}.csv", tmp_path / name) for name in ("loose", "tight"))
    assert loose["lower_bound"] <= tight["worst_cost"] == pytest.approx(2141, abs=1)
    assert loose["worst_cost"] == pytest.approx(2141, abs=1)
    assert loose["usual_plan"]["lower_bound"] <= loose["usual_plan"]["total_cost"] <= loose["total_cost"]


def test_a_branch_without_a_schedule_keeps_its_bound(tmp_path):
    """With these deadlines, too many projects press for every order to be tried."""
    shutil.copy(WRONG / "history.csv", tmp_path)
    found = {}
    for name in ("loose", "tight"):
        (tmp_path / f"{name}.csv").write_text(
            (WRONG / f"worst-{name}.csv").read_text().replace(",5,100,", ",5,50,")
        )
        found[name] = cautious(tmp_path / f"{name}.csv", tmp_path / name)
    assert found["loose"]["lower_bound"] <= found["tight"]["worst_cost"]
    assert found["loose"]["status"] == "ok"


def test_a_refusal_that_is_not_proven_is_not_called_infeasible(tmp_path, monkeypatch):
    """Nine tests of 2 days need 10 days of two testers, though their work would fit in 9."""
    table = pd.DataFrame({"project": list("abcdefghi"), "a": 9.0, "b": 0.1, "min_time": 2.0, "max_time": 9.0})
    costs = {"test_cost": 1, "fix_cost": 1, "field_cost": 9}
    with pytest.raises(InputError, match="No plan is feasible"):
        portfolio(table, tmp_path / "plan", testers=2, **costs)
    monkeypatch.setattr(feasibility, "_MOST_SOLVED", 0)
    with pytest.raises(InputError, match=r"No plan was found .* may still exist"):
        portfolio(table, tmp_path / "plan", testers=2, **costs)
    table.to_csv(tmp_path / "projects.csv", index=False)
    study = {
        "function": "portfolio",
        "data": tmp_path / "projects.csv",
        "parameters": costs | {"testers": [1, 2, 3]},
    }
    assert list(sweep(study, tmp_path / "sweep").to_pandas().status) == ["infeasible", "not-converged", "ok"]


def test_a_parameter_that_a_projects_model_lacks_is_reported(tmp_path):
    projects = {"project": ["A", "B"], "a": [100, 90], "b": [0.02, 0.03], "shape": [np.nan, 3]}
    (warning,) = portfolio(projects, tmp_path, test_cost=2, fix_cost=1, field_cost=9).warnings
    assert "The shape of 'B' is not used: its model, goel-okumoto," in warning
