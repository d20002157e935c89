"""A curve without a closed form: the fit of Pham, Nordmann and Zhang's differential equation to weekly counts."""

import math

import numpy as np
from races import USUAL, Race, never_lower
from scipy import integrate, optimize, special

from relgrid.engine import Curve, fit, simulate_failures
from relgrid.engine.models.formula.formula_fitter import search_size

WEEKS = 40
TRUTH = {"a": 400, "b": 0.2, "alpha": 0.01, "beta": 6}
DRIFT = "b/(1 + beta*exp(-b*t))*(a*(1 + alpha*t) - N)"
TIMES = np.arange(1.0, WEEKS + 1)
PEERS_SHARE = 1 / 16


def inputs(size):
    curve = Curve("N", "learning", states={"N": {"start": 0, "drift": DRIFT}})
    (data,) = simulate_failures(curve, TRUTH, until=WEEKS, intervals=WEEKS, sets=1, seed=1)
    return curve, data, size(round(search_size(curve)[1] * PEERS_SHARE), 2)


def rates(t, y, a, b, alpha, beta):
    """Of the mean, and of its derivatives in the parameters' logarithms."""
    learning = beta * math.exp(-b * t)
    pace = b / (1 + learning)
    faults = a * (1 + alpha * t)
    rate = pace * (faults - y[0])
    share = learning / (1 + learning)
    return (
        rate,
        pace * (faults - y[1]),
        rate * (1 + b * t * share) - pace * y[2],
        pace * (a * alpha * t - y[3]),
        -rate * share - pace * y[4],
    )


solved_fit = Race(
    "solved-fit",
    "The fit of a differential equation with four parameters, from 128 starts",
    inputs,
    lambda given, threads: fit(given[1], [given[0]], threads=threads).best.loglik,
    never_lower,
)


@solved_fit.peer("SciPy's solve_ivp under L-BFGS-B", kind=USUAL, share=PEERS_SHARE, rounds=1)
def _(given):
    _, data, starts = given
    counts = np.asarray(data.counts, float)

    def objective(x):
        solution = integrate.solve_ivp(
            rates, (0, WEEKS), np.zeros(5), "LSODA", TIMES, args=tuple(np.exp(x)), rtol=1e-8, atol=1e-8
        )
        means, *slopes = np.diff(solution.y, prepend=0)
        means = np.maximum(means, 1e-12)
        return means.sum() - counts @ np.log(means), np.array(slopes) @ (1 - counts / means)

    middle = np.log([counts.sum(), 1 / WEEKS, 1 / WEEKS, 1])
    firsts = middle + np.random.default_rng(1).normal(0, 1, (starts, 4))
    bounds = np.column_stack([middle - 12, middle + 8])

    def run():
        least = min(
            optimize.minimize(objective, x, method="L-BFGS-B", jac=True, bounds=bounds).fun for x in firsts
        )
        return -least - special.gammaln(counts + 1).sum() - 1e-5  # its tolerance

    return run


test_solved_fit = solved_fit.test()
