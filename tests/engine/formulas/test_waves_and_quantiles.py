"""tanh, sin, cos, normal_quantile and pi: their digits, their slopes, and the names that they leave free."""

import math

import mpmath as mp
import numpy as np
import pytest

from relgrid.engine import Curve, Formula, evaluate
from relgrid.engine.formulas.calculus import derivative
from relgrid.engine.formulas.programs import values_of
from relgrid.engine.formulas.syntax import parse


def quantile(p):
    if not 0 < p < 1:
        return mp.nan if p < 0 or p > 1 else mp.inf * (p - 0.5)
    return mp.sqrt(2) * mp.erfinv(2 * p - 1)


EXACT = {
    "sin": mp.sin,
    "cos": mp.cos,
    "tanh": mp.tanh,
    "exp": mp.exp,
    "normal_quantile": quantile,
    "pi": mp.mpf(math.pi),
}
RANDOM = np.random.default_rng(0)
SIZES = np.concatenate(
    [10.0 ** RANDOM.uniform(-40, 2.3, 60), RANDOM.uniform(0, 1, 30), [0, 0.5, 1, 2, 3, 0.5 + 1e-13]]
)
WIDE = np.concatenate([SIZES, 10.0 ** RANDOM.uniform(2, 18, 40), np.pi / 2 * np.arange(1, 20)])


@pytest.mark.parametrize(
    ("text", "x", "may_be_imprecise"),
    [
        *((text, WIDE, False) for text in ("sin(x)", "cos(x)", "tanh(x)", "sin(pi*x)", "1 - cos(x/7)")),
        *(
            (text, SIZES, False)
            for text in ("1 - tanh(x)", "x - sin(x)", "normal_quantile(x)", "normal_quantile(1 - x)")
        ),
        *((text, np.arange(60.0), False) for text in ("1 - cos(2*pi*x/7)", "1 + sin(2*pi*x/52)")),
        ("normal_quantile(0.5 + x/3)", SIZES, False),
        ("normal_quantile(exp(-x))", SIZES, False),
        ("cos(x*x)", WIDE, True),
        ("sin(x + 1e-11) - sin(x)", SIZES, True),
    ],
)
def test_eight_digits(text, x, may_be_imprecise):
    x = np.append(x, -x)
    found = evaluate(Formula(y=text), x=x)
    with mp.workdps(260):
        exact = np.array([float(eval(text, EXACT | {"x": mp.mpf(each)})) for each in x])
    is_kept = (found["status"] != "imprecise") | (not may_be_imprecise)
    np.testing.assert_allclose(found["y"][is_kept], exact[is_kept], rtol=5e-9, atol=1e-250)
    assert is_kept.any()


@pytest.mark.parametrize("name", ["sin", "cos", "tanh", "normal_quantile"])
def test_slopes(name):
    x = np.array([1e-6, 0.2, 0.5, 0.97])
    slopes = values_of([derivative(parse(f"{name}(x)", name), "x")], x=x)[0]
    assert slopes == pytest.approx([float(mp.diff(EXACT[name], each)) for each in x], rel=1e-10)


def test_the_global_minimum_among_waves():
    cost = Formula(y="sin(7*x) + cos(3*x) + k*(x - 20)^2", minimise={"over": "x", "from": 0, "to": 50})
    x = np.linspace(0, 50, 2_000_001)
    assert evaluate(cost, k=0.002)["y"] == pytest.approx(
        (np.sin(7 * x) + np.cos(3 * x) + 0.002 * (x - 20) ** 2).min(), abs=1e-7
    )


def test_the_names_may_still_be_parameters(caplog):
    assert (
        evaluate(Formula(y="pi*x"), x=2)["y"]
        == 2 * math.pi
        == evaluate(Formula(y="pi*x", parameters={"x": {}}), x=2)["y"]
    )
    assert evaluate(Formula(y="pi*sin + cos"), pi=0.25, sin=4, cos=1)["y"] == 2
    assert (
        Curve("a*(t + sin(2*pi*t)/7)").names == Curve("a*pi*t", a=(0, None)).names == ("a",)
        and not caplog.text
    )
    assert Curve("pi*t + a*t^2").names == ("pi", "a") and "pi is a parameter" in caplog.text
