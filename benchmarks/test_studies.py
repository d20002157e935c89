"""Whole studies, from the call to the stored result."""

import tempfile

import numpy as np
import pandas as pd
from races import Race
from scipy import optimize

from relgrid.engine import evaluate
from relgrid.engine.portfolio.pool import ClosedForms, Pool
from relgrid.engine.portfolio.search import Problem
from relgrid.pipelines import portfolio, sensitivity

SPANS = {
    "a": (100, 200),
    "b": (0.01, 0.1),
    "test_cost": (0.5, 5),
    "fix_cost": (0.5, 2),
    "field_cost": (2, 20),
}
SPANS |= {
    "fix_slope": (0, 0.02),
    "fix_time": (0.5, 2),
    "field_slope": (0, 0.05),
    "field_time": (1, 3),
    "warranty": (50, 200),
}


def our_indices(samples, threads):
    parameters = {name: {"from": low, "to": high} for name, (low, high) in SPANS.items()}
    with tempfile.TemporaryDirectory() as out:
        run = sensitivity(
            {"function": "release-optimum", "samples": samples, "parameters": parameters},
            out,
            threads=threads,
        )
    return [
        [list(run[order][output].values()) for order in ("first_order", "total_order")]
        for output in ("time", "cost")
    ]


sobol = Race(
    "sobol",
    "Sobol indices with intervals, 10 parameters, 2^16 base samples",
    lambda size: size(2**16, 2**12),
    our_indices,
    lambda ours, theirs: np.testing.assert_allclose(np.array(ours)[-len(theirs) :], theirs, atol=0.03),
    50,
)


@sobol.peer("SALib", needs="SALib", rounds=1)
def _(samples):
    """SALib analyses one of the two outputs, and evaluates with relgrid's kernel."""
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as sampler

    problem = {"num_vars": len(SPANS), "names": list(SPANS), "bounds": list(SPANS.values())}

    def run():
        points = sampler.sample(problem, samples, calc_second_order=False, seed=1)
        costs = evaluate("release-optimum", **dict(zip(SPANS, points.T, strict=True)))["cost"]
        found = analysis.analyze(problem, costs, calc_second_order=False, seed=1)
        return [[found["S1"], found["ST"]]]

    return run


def known_projects(count):
    random = np.random.default_rng(4)
    spans = {"a": (50, 500), "b": (0.02, 0.1), "test_cost": (0.5, 3), "field_cost": (4, 20), "burn": (0.5, 3)}
    columns = {name: random.uniform(*span, count) for name, span in spans.items()}
    return pd.DataFrame({"project": [f"p{k}" for k in range(count)], **columns})


def our_plan(table, threads):
    with tempfile.TemporaryDirectory() as out:
        run = portfolio(table, out, budget=40 * len(table), fix_cost=1, threads=threads)
    assert run["gap"] < 1e-9
    return run["total_cost"]


def no_worse(ours, theirs):
    assert ours * (1 - 1e-9) <= theirs <= ours * (1 + 1e-6)


plan = Race(
    "portfolio",
    "Portfolio of 1,000 projects, with its budget curve, splits and files",
    lambda size: known_projects(size(1000, 30)),
    our_plan,
    no_worse,
    1000,
)


def our_optimum_alone(table, threads):
    """What SLSQP gives, and the bound. This is not public: `portfolio` always does the rest too."""
    count, columns = len(table), {name: table[name].to_numpy() for name in table.columns[1:]}
    burn = columns.pop("burn")
    pool = Pool([ClosedForms(columns | {"fix_cost": 1.0}, threads)])
    bounds, teams = (np.zeros(count), np.full(count, np.inf)), (np.zeros(count, int), np.full(1, np.inf))
    return Problem(pool, burn, *bounds, *teams, 40.0 * count).solve().root.costs.sum()


solver = Race("solver", "The same, the optimum alone", plan.inputs, our_optimum_alone, no_worse, 1000)


@plan.peer("SLSQP with exact gradients", rounds=1)
@solver.peer("SLSQP with exact gradients", rounds=1)
def _(table):
    """Times are scaled by each project's rate, and the total to order 1 per project, which SLSQP needs to be quick."""
    a, b, test_cost, field_cost, burn = table.drop(columns="project").to_numpy().T
    scale, budget = a.mean(), 40 * len(table)

    def cost(u):
        left = (field_cost - 1) * a * np.exp(-u)
        return (test_cost * u / b + a + left).sum() / scale, (test_cost / b - left) / scale

    limit = {"type": "ineq", "fun": lambda u: (budget - burn / b @ u) / 40, "jac": lambda u: -burn / b / 40}
    asked = {
        "jac": True,
        "method": "SLSQP",
        "bounds": [(0, None)] * len(a),
        "options": {"ftol": 1e-7 * len(a), "maxiter": 1000},
    }
    return lambda: scale * optimize.minimize(cost, 40 * b / burn, constraints=limit, **asked).fun


test_sobol, test_plan, test_solver = sobol.test(), plan.test(), solver.test()
