"""The solver of differential equations, against closed forms and against SciPy."""

import math

import numpy as np
import pytest
from scipy import integrate

from relgrid.engine import Curve
from relgrid.engine.formulas import fusing
from relgrid.engine.formulas.solved_programs import rough_values
from relgrid.kernels.ode import radau
from relgrid.kernels.ode.layout import NODES

TIMES = np.array([0.5, 5, 11.9, 12.1, 30, 100, 200])


def states(**drifts):
    """A drift, or a start and a drift."""
    pairs = {name: given if isinstance(given, tuple) else (0, given) for name, given in drifts.items()}
    return {name: {"start": start, "drift": drift} for name, (start, drift) in pairs.items()}


def at(curve, values):
    return curve.curves([np.atleast_1d(values[name]) for name in curve.names])


CLOSED = {
    "linear": ({"mean": "N", "states": states(N="b*(a - N)")}, "a*(1 - exp(-b*t))", {"a": 100, "b": 0.1}),
    "faults left": (
        {"mean": "a - R", "states": states(R=("a", "-b*R"))},
        "a*(1 - exp(-b*t))",
        {"a": 90, "b": 0.1},
    ),
    "singular at 0": (
        {"intensity": "a*c/s*(t/s)^(c - 1)*exp(-(t/s)^c)"},
        "a*(1 - exp(-(t/s)^c))",
        {"a": 100, "c": 0.5, "s": 10},
    ),
    "a heavy tail": (
        {"intensity": "a*c/s*(1 + t/s)^(-c - 1)"},
        "a*(1 - (1 + t/s)^-c)",
        {"a": 9, "c": 0.1, "s": 3},
    ),
    "endless and stiff": (
        {"mean": "N", "states": states(N="b/(1 + beta*exp(-b*t))*(a*(1 + alpha*t) - N)")},
        "a*((1 - alpha/b)*(1 - exp(-b*t)) + alpha*t)/(1 + beta*exp(-b*t))",
        {"a": 100, "b": 0.1, "alpha": 0.001, "beta": 3},
    ),
    "logarithmic": ({"mean": "N", "states": states(N="r*exp(-k*N)")}, "log1p(r*k*t)/k", {"r": 10, "k": 0.03}),
    "two states": (
        {"mean": "C", "states": states(D="b*(a - D)", C="mu*(D - C)")},
        "a*(1 - (mu*exp(-b*t) - b*exp(-mu*t))/(mu - b))",
        {"a": 100, "b": 0.03, "mu": 0.7},
    ),
    "quadratic": (
        {"mean": "N", "states": states(N="(p + q*N/a)*(a - N)")},
        "a*(1 - exp(-(p + q)*t))/(1 + q/p*exp(-(p + q)*t))",
        {"a": 100, "p": 0.01, "q": 0.05},
    ),
    "a change point": (
        {"mean": "N", "states": states(N="where(t < tau, b, c)*(a - N)")},
        "a*(1 - exp(-where(t < tau, b*t, b*tau + c*(t - tau))))",
        {"a": 100, "b": 0.03, "c": 0.06, "tau": 12},
    ),
    "a switch by the state": (
        {"mean": "N", "states": states(N="where(N < n, r, b*(a - N))")},
        "where(t < n/r, r*t, a - (a - n)*exp(-b*(t - n/r)))",
        {"a": 900, "b": 0.03, "r": 2, "n": 20},
    ),
}


def around(values, count, seed=1):
    random = np.random.default_rng(seed)
    return {name: value * np.exp(random.uniform(-0.7, 0.7, count)) for name, value in values.items()}


def test_the_rule_integrates_polynomials_exactly():
    for power in range(NODES):
        integrals = radau.TO_INTEGRALS @ radau.PLACES**power
        np.testing.assert_allclose(integrals, radau.PLACES ** (power + 1) / (power + 1), atol=1e-15)
    assert radau.TO_INTEGRALS[-1] @ radau.PLACES ** (2 * NODES - 2) == pytest.approx(
        1 / (2 * NODES - 1), abs=1e-15
    )


@pytest.mark.parametrize("case", CLOSED)
def test_means_intensities_and_totals_are_those_of_the_closed_form(case):
    keywords, mean, values = CLOSED[case]
    values = around(values, 20)
    solved, closed = at(Curve(**keywords), values), at(Curve(mean), values)
    times = np.concatenate([[1e-3], TIMES, [1e4, 1e9, 1e40, np.inf]])
    np.testing.assert_allclose(solved.expected(0, times), closed.expected(0, times), rtol=1e-9)
    np.testing.assert_allclose(solved.intensity(times[:-2]), closed.intensity(times[:-2]), 1e-8, 1e-12)
    np.testing.assert_allclose(
        solved.expected(TIMES, 2 * TIMES), closed.expected(TIMES, 2 * TIMES), 1e-8, 1e-10
    )


@pytest.mark.parametrize("case", CLOSED)
def test_derivatives_in_the_parameters_are_those_of_the_closed_form(case):
    keywords, mean, values = CLOSED[case]
    values = around(values, 20)

    def slopes(curve):
        equations = curve.equations
        roots = curve.expression, equations.rate(curve.expression)
        outputs = [equations.by_parameter(root, name) for root in roots for name in values]
        return (
            rough_values(equations, outputs, TIMES, values) * np.tile([*values.values()], (2, 1))[..., None]
        )

    np.testing.assert_allclose(slopes(Curve(**keywords)), slopes(Curve(mean)), rtol=1e-4, atol=1e-4)


HARD = {
    "a narrow peak": (
        {"intensity": "a*exp(-t/10) + 50*exp(-((t - 150)/0.1)^2)"},
        lambda t, y: [math.exp(-t / 10) + 50 * math.exp(-(((t - 150) / 0.1) ** 2))],
    ),
    "a narrow window": (
        {"intensity": "a*exp(-t/10) + where(abs(t - 150) < 0.1, 50, 0)"},
        lambda t, y: [math.exp(-t / 10) + 50 * (abs(t - 150) < 0.1)],
    ),
    "seasons": (
        {"intensity": "a*exp(-t/100)*(1 + 0.5*sin(2*pi*t/7))"},
        lambda t, y: [math.exp(-t / 100) * (1 + 0.5 * math.sin(2 * math.pi * t / 7))],
    ),
    "weekends": (
        {"mean": "N", "states": states(N="where(sin(t) > 0.3, 0, 0.05)*(a - N)")},
        lambda t, y: [0.05 * (math.sin(t) <= 0.3) * (1 - y[0])],
    ),
    "a capacity": (
        {"mean": "C", "states": states(D="0.1*(100*a - D)", C="min(2, 0.7*(D - C))")},
        lambda t, y: [min(2, 0.7 * (y[1] - y[0])), 0.1 * (100 - y[1])],
    ),
    "a late onset": (
        {"intensity": "where(t > 12, a*(t - 12)^1.5*exp(-t/10), 0)"},
        lambda t, y: [max(t - 12, 0) ** 1.5 * math.exp(-t / 10)],
    ),
    "a switch that is singular at 0": (
        {"intensity": "a*exp(2 - 1/t - t/10)"},
        lambda t, y: [math.exp(2 - 1 / (t or 1e-9) - t / 10)],
    ),
    "an end in finite time": (
        {"mean": "N", "states": states(N="0.5*(100*a - N)^0.5")},
        lambda t, y: [0.5 * max(100 - y[0], 0) ** 0.5],
    ),
    "a backlog": (
        {"mean": "C", "states": states(D="0.1*(a - D)", B="0.1*(a - D) - 0.7*B", C="0.7*B")},
        lambda t, y: [0.7 * y[1], 0.1 * (1 - y[2]) - 0.7 * y[1], 0.1 * (1 - y[2])],
    ),
    "states that need each other": (
        {"mean": "N", "states": states(N="0.1*R", R=("a", "-0.1*R + 0.01*F"), F="0.05*R - 0.02*F")},
        lambda t, y: [0.1 * (y[1] + 1), -0.1 * (y[1] + 1) + 0.01 * y[2], 0.05 * (y[1] + 1) - 0.02 * y[2]],
    ),
}


@pytest.mark.parametrize("case", HARD)
def test_hard_equations_are_solved_as_by_scipy_with_short_steps(case):
    keywords, rates = HARD[case]
    start = np.zeros(len(keywords.get("states", "N")))
    slow = integrate.solve_ivp(rates, (0, 200), start, "DOP853", TIMES, rtol=1e-12, atol=1e-13, max_step=0.1)
    curves = at(Curve(**keywords), {"a": 1.0})
    np.testing.assert_allclose(curves.expected(0, TIMES)[0], slow.y[0], rtol=1e-8, atol=1e-10)
    assert np.isfinite(curves.expected(0, np.inf))


@pytest.mark.parametrize("rate", [1e-15, 1e-6, 1e4, 1e12])
@pytest.mark.parametrize(
    "keywords",
    [{"intensity": "a*b^2*t*exp(-b*t)"}, {"mean": "C", "states": states(D="b*(a - D)", C="b*(D - C)")}],
)
def test_the_unit_of_time_does_not_matter(keywords, rate):
    x = np.array([0.01, 1, 5, 1e3])
    means = at(Curve(**keywords), {"a": 50, "b": rate}).expected(0, np.append(x / rate, np.inf))[0]
    np.testing.assert_allclose(means, 50 * np.append(-np.expm1(-x) - x * np.exp(-x), 1), rtol=1e-9)


@pytest.mark.parametrize("level", [-0.5, 0.8, 0.9, 0.99, 0.99999])
@pytest.mark.parametrize("rate", [0.01, 0.02, 0.3])
def test_no_window_of_a_periodic_switch_is_skipped(level, rate):
    curve = Curve(intensity="where(sin(2*pi*t/7) > h, a*exp(-b*t), 0)", a=(0, None), b=(0, None), h=(-1, 1))
    opens = 7 * (np.arange(11) + math.asin(level) / (2 * math.pi))
    ends = np.exp(-rate * np.clip([opens, 7 * (2 * np.arange(11) + 0.5) - opens], 0, 70))
    mean = at(curve, {"a": 1, "b": rate, "h": level}).expected(0, 70)
    assert mean == pytest.approx((ends[0] - ends[1]).sum() / rate, rel=1e-7)


def test_a_solution_that_breaks_off_is_unknown_from_there_on():
    means = at(Curve("N", states=states(N="b*(1 + N)^2")), {"b": 0.02}).expected(
        0, np.array([25, 49, 51, np.inf])
    )[0]
    np.testing.assert_allclose(means, [1, 49, np.nan, np.nan], rtol=1e-9)


@pytest.mark.parametrize("case", ["quadratic", "a change point", "two states"])
def test_a_lane_s_bits_rest_neither_on_its_neighbours_nor_on_machine_code(case, monkeypatch):
    from relgrid.engine import evaluate

    keywords, _, values = CLOSED[case]
    values = {name: own ** np.linspace(0.5, 1.5, 70) for name, own in around(values, 70).items()}

    def costs(rows):
        given = {name: own[rows] for name, own in values.items()}
        return evaluate(
            "release-cost", model=Curve(**keywords), **given, t=20, test_cost=1, fix_cost=1, field_cost=5
        )

    monkeypatch.setattr(fusing, "WORTH_FUSING", math.inf)
    whole = costs(slice(None))["cost"]
    np.testing.assert_array_equal(costs(slice(None, None, -3))["cost"], whole[::-3])
    monkeypatch.setattr(fusing, "WORTH_FUSING", 0)
    np.testing.assert_array_equal(costs(slice(None))["cost"], whole)
