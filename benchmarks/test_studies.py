"""Whole studies, from the call to the stored result."""

import math
import tempfile

import numpy as np
import pandas as pd
from races import OWN, USUAL, Race, close
from scipy import optimize
from scipy.stats import qmc
from test_kernels import closed_form, in_blocks, log_omega

from relgrid.engine import allocate, evaluate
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


def middle(name):
    return sum(SPANS[name]) / 2


def our_indices(samples, threads, uncertain=tuple(SPANS)):
    parameters = {name: {"from": low, "to": high} for name, (low, high) in SPANS.items()}
    parameters |= {name: middle(name) for name in SPANS if name not in uncertain}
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
    lambda ours, theirs: close(0, 0.03)(np.array(ours)[-len(theirs) :], theirs),
)


@sobol.peer("NumPy")
def saltelli(samples, uncertain=tuple(SPANS)):
    """Saltelli's and Jansen's estimators over the closed form. It gives no intervals, and stores nothing."""
    low, high = np.array([SPANS[name] for name in uncertain]).T[..., None]

    def block(*columns):
        given = dict(zip(uncertain, columns, strict=True))
        a, b, test_cost, fix_cost, field_cost, *others = (given.get(name, middle(name)) for name in SPANS)
        return closed_form(np, lambda z: log_omega(np, z), a, b, test_cost, field_cost, (fix_cost, *others))

    def run():
        first, second = (
            low
            + (high - low)
            * qmc.Sobol(2 * len(uncertain), seed=1).random(samples).T.reshape(2, len(uncertain), -1).copy()
        )
        at_first, at_second = (in_blocks(block, 4096, *points) for points in (first, second))
        steps = (
            np.array(
                [
                    in_blocks(block, 4096, *first[:k], second[k], *first[k + 1 :])
                    for k in range(len(uncertain))
                ]
            )
            - at_first
        )
        centred = at_second - at_second.mean(axis=1, keepdims=True)
        indices = np.array(
            [np.einsum("kon,on->ko", steps, centred), np.einsum("kon,kon->ko", steps, steps) / 2]
        )
        return (indices / (centred**2).sum(axis=1)).transpose(2, 0, 1)

    return run


@sobol.peer("SALib", kind=USUAL, needs="SALib", rounds=1)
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


FOUR = ("a", "b", "test_cost", "field_cost")
four_inputs = Race(
    "sobol-four",
    "Sobol indices with intervals and files, 4 parameters, 2^19 base samples",
    lambda size: size(2**19, 2**12),
    lambda samples, threads: our_indices(samples, threads, FOUR),
    close(0, 0.03),
)
four_inputs.peer("NumPy")(lambda samples: saltelli(samples, FOUR))


def our_mean_cost(samples, threads):
    parameters = {name: dict(zip(("from", "to"), SPANS[name], strict=True)) for name in FOUR}
    parameters |= {name: middle(name) for name in SPANS if name not in FOUR}
    with tempfile.TemporaryDirectory() as out:
        study = {"function": "release-optimum", "samples": samples, "parameters": parameters}
        return sensitivity(study, out, threads=threads)["outputs"]["cost"]["mean"]


around_the_kernel = Race(
    "sobol-overhead",
    "The same study with 2^22 base samples",
    lambda size: size(2**22, 2**12),
    our_mean_cost,
    close(0.01),
)


@around_the_kernel.peer("its kernel alone, on as many points", kind=OWN)
def _(samples):
    random = np.random.default_rng(1)
    given = {name: random.uniform(*SPANS[name], samples) if name in FOUR else middle(name) for name in SPANS}

    def run():
        for _ in range(len(FOUR) + 2):
            costs = evaluate("release-optimum", **given, threads=1)["cost"]
        return costs.mean()

    return run


test_four_inputs, test_around_the_kernel = four_inputs.test(), around_the_kernel.test()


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
)


def as_arrays(count):
    return {name: column.to_numpy() for name, column in known_projects(count).drop(columns="project").items()}


def our_allocation(columns, _):
    return allocate(40.0 * len(columns["a"]), **columns, fix_cost=1.0).total_cost


def by_brentq(columns):
    """On the price, over the closed form of each project's time."""
    a, b, test_cost, field_cost, burn = columns.values()

    def run():
        saving, weights, budget = a * b * (field_cost - 1), burn / b, 40.0 * len(a)

        def logs(price):
            return np.log(np.maximum(saving / (test_cost + price * burn), 1))

        highest = (saving / burn).max()
        u = logs(
            math.exp(
                optimize.brentq(
                    lambda z: weights @ logs(math.exp(z)) - budget,
                    math.log(highest) - 15,
                    math.log(highest),
                    xtol=1e-10,
                )
            )
        )
        return test_cost / b @ u + a.sum() + saving / b @ np.exp(-u)

    return run


small, large = (
    Race(
        f"allocation-{count}",
        f"The optimum of {count:,} projects",
        lambda size, n=count: as_arrays(size(n, 30)),
        our_allocation,
        close(1e-9),
    )
    for count in (1000, 10**6)
)
for _race in (small, large):
    _race.peer("brentq over NumPy")(by_brentq)


@plan.peer("SLSQP with exact gradients", kind=USUAL, rounds=1)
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


test_sobol, test_plan, test_small, test_large = (race.test() for race in (sobol, plan, small, large))
