"""Limits and roots in closed form agree with the values that they stand for, or say that they do not hold."""

import math

import numpy as np
import pytest

from relgrid.engine import Curve, evaluate
from relgrid.engine.formulas.expressions import named, substituted
from relgrid.engine.formulas.programs import values_of
from relgrid.engine.formulas.solving import limit_at_infinity, solved_for
from relgrid.engine.formulas.syntax import parse
from relgrid.engine.models.formula import formula_model


def never_negative(text):
    return substituted(parse(text, "a test", None), {name: named(name, 1) for name in "abct"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a*(1 - exp(-(b*t)))", 3),
        ("a*(1 - exp(-c*(1 - exp(-b*t))))", 3 * -math.expm1(-0.5)),
        ("a*gamma_cdf(c, b*t) + normal_cdf((log(t) - c)/b) + erf(sqrt(t))", 5),
        ("a/(1 + c*exp(-b*t)) - a/(1 + c)", 1),
        ("a*log(1 + b*t)", math.inf),
        ("c - a*t*t", -math.inf),
    ],
)
def test_limits(text, expected):
    limit, holds = values_of(limit_at_infinity(never_negative(text), "t"), a=3.0, b=2.0, c=0.5)
    assert limit == pytest.approx(expected) and holds > 0


@pytest.mark.parametrize("text", ["t*exp(-t)", "t/(1 + t)", "b*t - a*t", "where(t < c, t, a)", "(a - b)*t"])
def test_a_limit_that_its_parts_do_not_settle_is_not_guessed(text):
    assert limit_at_infinity(never_negative(text), "t") is None


@pytest.mark.parametrize(
    "text", ["a*(1 - exp(-b*t))", "a*exp(-t)/b", "b*t", "exp(-t)*log(b)", "log(b + 1/t)"]
)
def test_a_limit_says_where_it_does_not_hold(text):
    assert not values_of(limit_at_infinity(never_negative(text), "t"), a=3.0, b=0.0)[1] > 0


@pytest.mark.parametrize(
    "text", ["a - b*exp(c*(t - 1))", "a/(b + log(1 + t))", "sqrt(t/b)*c + a", "-log(a*t)", "1 - exp(-t)"]
)
def test_roots(text):
    root, given = never_negative(text), {"a": 3.0, "b": 2.0, "c": 0.5}
    value = values_of([root], **given, t=1.7)[0]
    assert values_of([solved_for(root, "t", named("y"))], **given, y=value)[0] == pytest.approx(1.7)


@pytest.mark.parametrize("text", ["t + exp(t)", "a + b", "abs(t)"])
def test_no_root_where_a_step_cannot_be_undone(text):
    assert solved_for(never_negative(text), "t", named("y")) is None


@pytest.mark.parametrize(
    "mean",
    [
        "a*(1 - exp(-(b*t)^c))",
        "a*gamma_cdf(c, b*t)",
        "a*normal_cdf((log(t) + log(b))/c)",
        "a*exp(-(b*t)^-c)",
        "a*(1 - (1 + b*t)*exp(-b*t))",
        "a*(1 - exp(-b*t))/(1 + c*exp(-b*t))",
        "a*(1 - exp(-c*(1 - exp(-b*t))))",
        "a*log(1 + b*t)",
    ],
)
def test_decisions_are_those_of_the_searches(mean, monkeypatch):
    drawn = dict(zip("abc", np.exp(np.random.default_rng(0).normal(0, 1.5, (3, 200))), strict=True))
    drawn["a"] *= 100

    def optima():
        curve = Curve(mean)
        given = {name: drawn[name] for name in curve.names} | {"warranty": [[5], [math.inf]]}
        return evaluate("release-optimum", model=curve, **given, test_cost=1, fix_cost=1, field_cost=8)

    closed = optima()
    for name in ("limit_at_infinity", "solved_for"):
        monkeypatch.setattr(formula_model, name, lambda *_: None)
    searched = optima()
    assert (closed["status"] == searched["status"]).all()
    for name in ("time", "cost"):
        np.testing.assert_allclose(closed[name], searched[name], rtol=1e-7)
