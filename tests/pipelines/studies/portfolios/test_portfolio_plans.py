"""Plans from known parameters, against general optimisers."""

import naive_models as naive
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from relgrid.engine import InputError, evaluate
from relgrid.engine.catalogue.release import COSTS
from relgrid.pipelines import portfolio


def projects(count, seed, s_shaped=0.0):
    random = np.random.default_rng(seed)
    spans = {"a": (50, 500), "b": (0.02, 0.1), "test_cost": (0.5, 3), "field_cost": (4, 20), "burn": (0.5, 3)}
    table = pd.DataFrame({name: random.uniform(*span, count) for name, span in spans.items()})
    models = np.where(random.random(count) < s_shaped, "delayed-s", "goel-okumoto")
    return table.assign(project=[f"p{k}" for k in range(count)], fix_cost=1.0, model=models)


def plain_costs(table, t):
    """With no slopes and no end to the warranty; t may have more axes in front."""
    u = table.b.values * t
    left = table.a.values * np.exp(-u) * (1 + u * (table.model == "delayed-s").values)
    return table.test_cost.values * t + table.a.values + (table.field_cost.values - 1) * left


@pytest.mark.parametrize("seed", range(4))
def test_goel_okumoto_is_exact_under_every_constraint(tmp_path, seed):
    random, table = np.random.default_rng(seed), projects(12, seed)
    table = table.assign(
        team=random.choice(["x", "y", ""], 12), fix_slope=0.01, field_slope=0.02, warranty=90.0
    )
    table = table.assign(tested=random.choice([0, 9.0], 12), min_time=random.choice([0, 5, 12.0], 12))
    table = table.assign(
        max_time=random.choice([np.nan, 30], 12), min_reliability=[0.01] + [np.nan] * 11, mission=0.5
    )
    run = portfolio(table, tmp_path, budget=420, capacities={"x": 110, "y": 400})
    plan, given = (
        run.to_pandas(),
        {name: table[name].values for name in ["a", "b", *(p.name for p in COSTS)] if name in table},
    )

    burn, tested, team, a, b = (table[name].to_numpy() for name in ("burn", "tested", "team", "a", "b"))

    def used(t, rows=slice(None)):
        return (burn * (t - tested))[rows].sum()

    limits = [
        lambda t: 420 - used(t),
        lambda t: 110 - used(t, team == "x"),
        lambda t: 400 - used(t, team == "y"),
    ]
    limits.append(lambda t: np.exp(-a[0] * np.exp(-b[0] * t[0]) * -np.expm1(-b[0] / 2)) - 0.01)
    bounds = list(zip(np.maximum(table.tested, table.min_time), table.max_time.fillna(np.inf), strict=True))
    theirs = optimize.minimize(
        lambda t: evaluate("release-cost", **given, t=t)["cost"].sum() / 100,
        np.full(12, 20.0),
        method="SLSQP",
        bounds=bounds,
        constraints=[{"type": "ineq", "fun": limit} for limit in limits],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert min(limit(plan.time.values) for limit in limits) > -1e-10
    assert run["total_cost"] == pytest.approx(100 * theirs.fun, rel=1e-8) == plan.cost.sum()
    assert plan.time.values == pytest.approx(theirs.x, abs=0.01)
    assert 0 <= run["total_cost"] - run["lower_bound"] < 1e-11 * run["total_cost"]


def test_shadow_prices_are_the_slopes_of_the_total(tmp_path):
    table = projects(40, 1).assign(team=["x", "y"] * 20)

    def solved(budget, capacity):
        return portfolio(table, tmp_path, budget=budget, capacities={"x": capacity}, overwrite=True)

    run = solved(1500, 400)
    assert run["shadow_price"] == pytest.approx(
        (solved(1499.99, 400)["total_cost"] - solved(1500.01, 400)["total_cost"]) / 0.02, rel=1e-5
    )
    assert run["teams"]["x"]["shadow_price"] == pytest.approx(
        (solved(1500, 399.99)["total_cost"] - solved(1500, 400.01)["total_cost"]) / 0.02, rel=1e-5
    )
    point = run["curve"][len(run["curve"]) // 2]
    assert solved(point["budget"], 400)["total_cost"] == pytest.approx(point["total_cost"], rel=1e-10)


def test_splits_and_what_binds(tmp_path):
    table = projects(6, 2).assign(
        tested=[0, 0, 0, 500, 0, 0], min_time=[0, 0, 200, 0, 0, 0], max_time=[np.inf, 5, *[np.inf] * 4]
    )
    table = table.assign(team=["", "", "", "", "x", ""], min_reliability=[*[np.nan] * 5, 0.999], mission=1)
    run = portfolio(table, tmp_path / "loose", budget=1e5, capacities={"x": 1})
    assert list(run.to_pandas().binds) == ["optimum", "deadline", "minimum", "tested", "team", "floor"]
    assert run["shadow_price"] == 0
    table = projects(30, 2)
    run = portfolio(table, tmp_path / "tight", budget=300)
    assert set(run.to_pandas().binds) == {"budget"}
    for name, shares in {"equal": np.full(30, 10.0), "proportional": 300 * table.a / table.a.sum()}.items():
        assert run["splits"][name]["saving"] == pytest.approx(
            plain_costs(table, (shares / table.burn).values).sum() - run["total_cost"]
        )


@pytest.mark.parametrize("budget", [0, 1e-9, 1e4])
@pytest.mark.parametrize("s_shaped", [0, 0.5])
def test_extreme_budgets_and_free_testing(tmp_path, budget, s_shaped):
    table = projects(9, 3, s_shaped).assign(test_cost=0.0)
    run = portfolio(table, tmp_path / "out", budget=budget)
    assert run["budget_used"] <= budget and run["gap"] < 1e-5
    assert run["total_cost"] == pytest.approx(plain_costs(table, run.to_pandas().time.values).sum())
    endless = portfolio(table, tmp_path / "endless").to_pandas()
    assert set(endless.status) == {"no-finite-optimum"} and np.isinf(endless.time).all()
    assert endless.cost.values == pytest.approx(plain_costs(table, np.full(len(table), 1e5)))


@pytest.mark.parametrize("seed", range(6))
def test_s_shaped_projects_against_highs(tmp_path, seed):
    table = projects(7, seed, 0.8).assign(team=list("xxxyyyy"))
    run = portfolio(table, tmp_path, budget=150, capacities={"x": 70})
    plan, times = run.to_pandas(), np.linspace(0, 1, 151)[:, None] * 150 / table.burn.values
    spent = (times * table.burn.values).T
    rows = sparse.vstack(
        [
            sparse.kron(sparse.eye(7), np.ones(151)),
            spent.ravel(),
            (spent * (table.team == "x").values[:, None]).ravel(),
        ]
    )
    limits = optimize.LinearConstraint(rows, [1] * 7 + [0, 0], [1] * 7 + [150, 70])
    theirs = optimize.milp(
        plain_costs(table, times).T.ravel(),
        constraints=limits,
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 1e-7},
    )
    assert table.burn @ plan.time <= 150 and (table.burn * plan.time)[:3].sum() <= 70
    assert plan.cost.values == pytest.approx(plain_costs(table, plan.time.values), rel=1e-12)
    assert theirs.fun * (1 - 2e-4) < run["lower_bound"] <= run["total_cost"] <= theirs.fun * (1 + 1e-6)
    assert run["gap"] < 1e-5


@pytest.mark.parametrize("each", [0.7, 3, 10, 40])
@pytest.mark.parametrize("kind", ["mixed", "identical", "teams"])
def test_the_gap_is_under_a_thousandth_from_a_hundred_projects(tmp_path, kind, each):
    table, capacities = projects(100, 5, 0.7 if kind == "mixed" else 1), {}
    if kind == "identical":
        table = table.iloc[[0] * 100].assign(project=table.project.values)
    if kind == "teams":
        table, capacities = table.assign(team=list("abcde") * 20), dict.fromkeys("abcd", 14 * each)
    run = portfolio(table, tmp_path, budget=100 * each, capacities=capacities)
    assert run["gap"] < 1e-3 and run["budget_used"] <= 100 * each
    assert all(team["used"] <= (team["capacity"] or np.inf) for team in run["teams"].values())


def test_every_curve_can_be_given_by_its_parameters(tmp_path):
    table = pd.DataFrame([{"project": model, "model": model, **p} for model, p in naive.TYPICAL.items()])
    costs = {
        "test_cost": 1,
        "fix_cost": 1,
        "field_cost": 9,
        "fix_slope": 0.01,
        "field_slope": 0.02,
        "warranty": 80,
    }
    run = portfolio(table, tmp_path, budget=900, **costs)
    for row in run.to_pandas().itertuples():
        rate = naive.curve(row.model, naive.TYPICAL[row.model])[1]
        expected = naive.cost(
            rate, row.time, 1, 1, 9, lambda x: 1 + 0.01 * x, lambda x: 1 + 0.02 * x, row.time + 80
        )
        assert row.cost == pytest.approx(expected, rel=1e-7), row.model
    assert run["gap"] < 1e-5 and run["budget_used"] == pytest.approx(900)


@pytest.mark.parametrize(
    ("columns", "asked", "said"),
    [
        ({"min_time": 10, "tested": 4}, {"budget": 15}, "the budget is short by 3 "),
        ({"min_time": 10, "team": ["x", "x", "y"]}, {"capacities": {"x": 12}}, "the team 'x' is short by 8 "),
        (
            {"min_time": [0, 10, 0], "max_time": 7},
            {},
            "'p1' needs until 10 for its min_time, so its max_time of 7 is short by 3",
        ),
        ({"min_reliability": 0.99, "mission": 5, "max_time": 7}, {}, "for its min_reliability"),
        (
            {"min_reliability": 0.99, "mission": 5, "model": "delayed-s"},
            {"budget": 5},
            "the budget is short by",
        ),
        ({"min_reliability": 0.9}, {}, "has no mission"),
        ({"team": "x"}, {"capacities": {"X": 1}}, "Did you mean 'x'"),
        ({"project": ["a", "b", "a"]}, {}, "Row 3 of the table: 'project' is a, a duplicate"),
        ({"b": [1, -1, 1]}, {}, "Row 2 of the table: 'b' is -1"),
        ({"b": [1, np.nan, 1]}, {}, "'p1' has no b"),
        ({"model": "geometric"}, {}, "needs a growth curve"),
        ({}, {"budget": -1}, "budget = -1"),
    ],
)
def test_what_is_short_or_wrong_is_named(tmp_path, columns, asked, said):
    table = projects(3, 1).assign(burn=1.0)
    with pytest.raises(InputError, match=said):
        portfolio(table.assign(**columns), tmp_path, **asked)
    assert portfolio(table.assign(min_time=0.1), tmp_path, budget=0.3)["budget_used"] == pytest.approx(0.3)
