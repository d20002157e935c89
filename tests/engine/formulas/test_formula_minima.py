"""The minimum of a formula is global, whatever its range, and says when it lies on a bound."""

import numpy as np
import pytest

from relgrid.engine import Formula, evaluate
from relgrid.pipelines import sensitivity, sweep

LATE_PENALTY = "2*T + 150*(1 + 11*exp(-b*T)) + where(T > D, P, 0)"


def over(low, high, **outputs):
    return Formula(**outputs, minimise={"over": "T", "from": low, "to": high})


@pytest.mark.parametrize("high", [100, 1000, 1e6, 1e15, 1e300])
def test_a_minimum_at_a_deadline_is_found_in_any_range(high):
    found = evaluate(over(0, high, cost=LATE_PENALTY), b=0.0533, D=61, P=20)
    assert (found["T"], found["cost"], found.warnings) == (61, pytest.approx(335.894326), [])


def test_deadlines_and_penalties_have_the_minimum_of_their_closed_form():
    random = np.random.default_rng(0)
    b, deadline, penalty = (
        random.uniform(0.02, 0.2, 3000),
        random.uniform(5, 150, 3000),
        random.exponential(20, 3000),
    )
    free = np.log(825 * b) / b
    costs = [2 * t + 150 * (1 + 11 * np.exp(-b * t)) + (t > deadline) * penalty for t in (free, deadline)]
    found = evaluate(over(0, 1e9, cost=LATE_PENALTY), b=b, D=deadline, P=penalty)
    np.testing.assert_allclose(found["cost"], np.minimum(*costs), rtol=1e-12)
    np.testing.assert_allclose(found["T"], np.where(costs[0] < costs[1], free, deadline), rtol=1e-8)


@pytest.mark.parametrize(("low", "high"), [(0, 1e12), (1e-300, 1e300), (1e-40, 1e40)])
def test_a_generous_range_does_not_matter(low, high):
    c = np.append(4, np.geomspace(1e-20, 1e20, 81))
    found = evaluate(over(low, high, cost="c/T + T"), c=c)
    np.testing.assert_allclose([found["T"], found["cost"]], [np.sqrt(c), 2 * np.sqrt(c)], rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("T/1e6 + where(abs(T - p) < 1e-4, -5, 0)", lambda p: p - 1e-4),
        ("T/1e6 + where(T >= p, where(T <= p*1.00001, -5, 0), 0)", lambda p: p),
        ("min(T/1e6, 1e5*abs(T - p) - 3)", lambda p: p),
        ("max(p - T, 2*(T - p), -1)", lambda p: p),
        ("1e-9*abs(T) - 3*exp(-(1e4*(T - p))^2)", lambda p: p),
        ("abs(log(abs(T)/p)) + where(T < 0, 1, 0)", lambda p: p),
        ("max(p - T, 0)", lambda p: p),
        ("gamma_cdf(0.5, p - T) + 1e-7*abs(T)", lambda p: p),
    ],
)
def test_a_narrow_dip_or_a_switch_is_found_anywhere(text, best):
    p = np.exp(np.random.default_rng(1).uniform(-2, 9, 100))
    found = evaluate(over(-1e6, 1e6, cost=text), p=p)
    assert found.ok.all()
    np.testing.assert_allclose(found["T"], best(p), rtol=1e-7)


def test_random_sums_of_wells_and_steps_are_no_dearer_than_a_fine_grid_or_a_tighter_range():
    text = "a*T + where(T > d, s, 0) - w*exp(-((T - m)/r)^2) + min(abs(T - k), 2) + 3/(1 + T)"
    random = np.random.default_rng(2)
    p = {name: random.uniform(0, 20, 300) for name in "dmk"} | {
        name: random.normal(0, 2, 300) for name in "sw"
    }
    p |= {"a": random.uniform(0, 0.2, 300), "r": 10 ** random.uniform(-2, 1, 300)}
    loose, tight = (evaluate(over(0, high, cost=text), **p)["cost"] for high in (1e8, 10))
    grid = evaluate(Formula(cost=text), T=np.linspace(0, 25, 10001)[:, None], **p)["cost"]
    assert (loose <= grid.min(axis=0) + 1e-9).all() and (loose <= tight + 1e-9).all()


def test_a_point_has_the_same_minimum_beside_any_other():
    formula, deadline = over(0, 1e6, cost=LATE_PENALTY), np.linspace(20, 120, 70)
    together = evaluate(formula, b=0.05, D=deadline, P=20)["T"]
    assert together.tolist() == [evaluate(formula, b=0.05, D=each, P=20)["T"] for each in deadline]


def test_a_minimum_beside_a_division_by_zero_is_found():
    found = evaluate(over(-50, 50, cost="erf(p/T) + abs(T - p)/10"), p=0.08)
    assert found["cost"] < -0.98 and -0.1 < found["T"] < 0


def test_a_pole_has_no_minimum():
    assert evaluate(over(0, 10, cost="p/(T - 3.3)"), p=1)["status"] == "no-finite-optimum"


def test_a_minimum_on_a_bound_is_said_to_be():
    formula = over("c/50", 10, cost="c/T + T")
    assert evaluate(formula, c=4).warnings == []
    assert evaluate(formula, c=400).warnings == [
        "The least cost lies on the upper bound of T (to = 10). It may be lower beyond that."
    ]
    lower, upper = evaluate(over("c", 3, cost="(T - 2*c^2)^2"), c=[0.1, 0.2, 1, 2]).warnings
    assert "lower bound of T (from = c), at 2 of 4 points" in lower and "(to = 3), at 1 of 4" in upper


def test_a_bound_may_rest_on_a_fit(sys1):
    formula = over(0, "1/b", cost="k*T - mean(T)")
    assert "upper bound" in evaluate(formula, data=sys1, k=1e-6).warnings[-1]


def test_studies_count_the_minima_on_a_bound(tmp_path):
    formula = over(0, 10, cost="c/T + T")
    grid = {"function": formula, "reduce": True, "chunk_size": 2, "parameters": {"c": [4, 9, 200, 300, 400]}}
    assert "upper bound of T (to = 10), at 3 of 5 points" in sweep(grid, tmp_path / "grid").warnings[-1]
    spread = {"function": formula, "samples": 64, "parameters": {"c": {"from": 1, "to": 200}}}
    assert any("upper bound of T" in each for each in sensitivity(spread, tmp_path / "spread").warnings)


@pytest.mark.parametrize("found", ["mean(T)", "(a*(1 - exp(-b*T)))"])
def test_a_division_by_no_failures_is_infinite_with_the_sign_of_its_numerator(found):
    per_fault = evaluate(over(0, 1000, cost=f"(T + 500)/{found}"), a=100, b=0.1)
    penalised = evaluate(over(0, 1000, cost=f"T + where(500/{found} > 10, 1000, 0)"), a=100, b=0.1)
    assert (per_fault["T"], penalised["T"]) == pytest.approx((40.0746898, 10 * np.log(2)))


def test_a_floor_is_met_where_its_last_digits_are_out_of_reach():
    formula = over(0, 1000, cost="T + where(mean(T + 7) - mean(T) > 1, 1e4, 0)")
    assert evaluate(formula, model="delayed-s", a=100, b=0.1)["T"] == pytest.approx(57.14595994)
