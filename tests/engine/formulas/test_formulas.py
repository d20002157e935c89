"""Formulas: their syntax, values and derivatives, and their minimum."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import HealthCheck, assume, example, given, settings
from hypothesis import strategies as st
from random_formulas import formulas
from scipy import special

from relgrid.engine import Curve, Formula, InputError, evaluate
from relgrid.engine.formulas.calculus import derivative, logarithm, without_powers
from relgrid.engine.formulas.expressions import named, substituted
from relgrid.engine.formulas.programs import values_of
from relgrid.engine.formulas.rounding import rounding_error
from relgrid.engine.formulas.syntax import parse, written
from relgrid.engine.models.registry import CURVES

COSTS = {"test_cost": 2, "fix_cost": 1, "field_cost": 12}
RELEASE = {
    "cost": "test_cost*T + fix_cost*mean(T) + field_cost*(mean(T + 80) - mean(T))",
    "minimise": {"over": "T", "from": 0, "to": 1e5},
}


@settings(max_examples=400, suppress_health_check=list(HealthCheck))
@given(formulas, st.floats(0.1, 4), st.floats(-3, 3).filter(lambda y: abs(y) > 0.01), st.booleans())
def test_values_and_derivatives_are_those_of_mpmath(formula, x, y, x_is_known_positive):
    text, meaning = formula
    try:
        exact = [mp.diff(meaning, (x, y), order) for order in ((0, 0), (1, 0), (0, 1))]
    except (ArithmeticError, ValueError):
        assume(False)
    root = substituted(parse(text, "it"), {"x": named("x", int(x_is_known_positive))})
    for form in (root, without_powers(root), parse(written(root), "it")):
        value, *slopes = values_of([form, derivative(form, "x"), derivative(form, "y")], x=x, y=y)
        error = 1e-13 * values_of([rounding_error(form)], x=x, y=y)[0] + 1e-13
        assert value == pytest.approx(float(exact[0]), rel=1e-12, abs=error)
        assert slopes == pytest.approx([float(each) for each in exact[1:]], rel=1e-8, abs=1e3 * error)
    if exact[0] > 1e-6:
        assert values_of([logarithm(without_powers(root))], x=x, y=y)[0] == pytest.approx(
            float(mp.log(exact[0])), abs=1e-8
        )


def test_special_functions_hold_over_their_whole_range():
    x, wide = np.linspace(-37, 37, 1001), np.geomspace(1e-12, 1e12, 1001)
    found = evaluate(Formula(e="erf(x/6)", n="normal_cdf(x)", g="lgamma(wide)"), x=x, wide=wide)
    np.testing.assert_allclose([found["e"], found["n"]], [special.erf(x / 6), special.ndtr(x)], rtol=1e-12)
    np.testing.assert_allclose(found["g"], special.gammaln(wide), rtol=1e-13, atol=1e-13)
    shape, at = np.geomspace(1e-3, 1e4, 40)[:, None], np.array([0, *np.geomspace(1e-9, 1e5, 60)])
    found = evaluate(Formula(p="gamma_cdf(shape, at)"), shape=shape, at=at)["p"]
    np.testing.assert_allclose(found, special.gammainc(shape, at), rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("12/x/2 - 1 - 1", 0),
        ("(-x)^x + (-1)^(x + 1)", -26),
        ("[x − 1]·2", 4),
        ("max(1, x, 2) + .5e1", 8),
        ("where(x >= 3, 1, log(-x)) + where(x != 3, 5, 0)", 1),
        ("1 - exp(-x*1e-20)", 3e-20),
        ("log(1 + x*1e-20)", 3e-20),
    ],
)
def test_a_formula_means_what_it_does_in_mathematics(text, value):
    assert evaluate(Formula(y=text), x=3)["y"] == pytest.approx(value, rel=1e-14, abs=0)


def test_any_word_can_be_a_name_and_formulas_use_each_other():
    formula = Formula(twice="2*once", once="step + β", let={"step": "lambda*import", "β": 0.5})
    found = evaluate(pickle.loads(pickle.dumps(formula)), **{"lambda": [1, 2], "import": 3})
    assert (list(found), found["twice"].tolist()) == (["twice", "once", "status"], [7, 13])


def test_a_bad_point_gets_a_status_and_spoils_no_other():
    formula = Formula(y="c*log(x - 1)", parameters={"x": (0, 10), "c": {"default": 2}})
    found = evaluate(formula, x=[np.e + 1, 0.5, 11])
    assert found["status"].tolist() == ["ok", "not-finite", "out-of-domain"] and found["y"][
        0
    ] == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a*(1 - epx(-b*t))", r"character 8 \(a\*\(1 - »epx«.*Did you mean 'exp'"),
        ("a*ln(1 + b*t)", "Did you mean 'log'"),
        ("a*(1 - exp(-B*t))", "unknown name 'B'. Did you mean 'b'"),
        ("a*(1 - e^(-b*t))", r"Write e\^x as exp"),
        ("a(1 - exp(-b*t))", r"For a product, write a\*\("),
        ("a*(1 - exp(-b t))", "an operator is missing"),
        ("a*(1 - exp(-b*t)", r"'\)' is missing"),
        ("a*t + b*t²", r"write a power with \^"),
        ("a*t + 0,5*b*t", "decimals with a point"),
        ("a*t*(t < b)", "belongs in the first argument of where"),
        ("a*where(t, b, t)", "must be a comparison"),
        ("a*exp(b, t)", "exp takes 1 argument"),
        ("a*t + b.real", "not allowed in a formula"),
        ("__import__('os').getcwd()", "unknown function"),
        ("1e999*a*b*t", "too large for float64"),
        ("(" * 50 + "a*b*t" + ")" * 50, "more than 40 levels"),
        ("a*b*t" + "+t" * 1000, "may have at most 2,000"),
        ("a*t", "b has no effect"),
        ("a*b", "write the time as t"),
        ("a*exp(-b*t)", "is not 0"),
        ("a/(1 + exp(-b*t))", "is not 0"),
        ("a*(exp(-b*t) - 1)", "falls, or never rises"),
        ("a*t*gamma_cdf(b + t, t)", "cannot depend on t"),
    ],
)
def test_a_fault_in_a_curve_is_shown_with_its_remedy(text, said):
    with pytest.raises(InputError, match=said):
        Curve(text, a=(0, None), b=(0, None))


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"y": "z", "z": "2*y*x"}, "Break the circle"),
        ({"y": "x", "let": {"y": "x"}}, "two meanings"),
        ({"y": "model*x"}, "another meaning"),
        ({"y": 3.0}, "0 parameters"),
        ({"y": ["x"]}, "as text"),
        ({"y": "x*rate", "parameters": {"x": (0, 1), "rat": (0, 1)}}, "Did you mean 'rat'"),
        ({"y": "x", "parameters": {"x": (1, 0)}}, "lower bound"),
        ({"y": "x", "parameters": {"x": 1}}, "give its bounds"),
        ({"y": "x*T", "minimise": {"over": "T", "from": 0}}, "from and to"),
        ({"y": "x*T", "minimise": {"over": "T", "from": 0, "to": np.inf}}, "finite"),
        ({"y": "x", "minimise": {"over": "T", "from": 0, "to": 1}}, "must depend on T"),
    ],
)
def test_a_fault_in_a_function_is_named(keywords, said):
    with pytest.raises(InputError, match=said):
        Formula(**keywords)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*"()+-*/^,<.e1 abt'\0", "exp(", "where(", "9**", "1e308"]), max_size=25).map(
        "".join
    )
)
@example("9**9**9**9*a*t")
@example("a*t" + "+t*a" * 499)
def test_any_text_gives_a_curve_or_a_clear_error(text):
    try:
        assert Curve(text).intensity
    except InputError as error:
        assert str(error).endswith(".")


@pytest.mark.parametrize("model", [name for name in CURVES if name != "constant-rate"])
def test_a_users_own_release_cost_has_the_built_in_optimum(model):
    curve, test_cost = {p.name: p.example for p in CURVES[model].parameters}, np.geomspace(0.02, 80, 150)
    terms = {"model": model, **curve, **COSTS, "test_cost": test_cost}
    own, built_in = evaluate(Formula(**RELEASE), **terms), evaluate("release-optimum", warranty=80, **terms)
    np.testing.assert_allclose(own["cost"], built_in["cost"], rtol=1e-10)
    np.testing.assert_allclose(own["T"], built_in["time"], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "slow"),
    [
        ("(x - p)^2*(x - 7)^2/50 + q*x", lambda x, p, q: (x - p) ** 2 * (x - 7) ** 2 / 50 + q * x),
        ("abs(x - p) + q*abs(x - 8)", lambda x, p, q: abs(x - p) + q * abs(x - 8)),
        ("where(x > p, x - 9*q, 1 - x/9)", lambda x, p, q: np.where(x > p, x - 9 * q, 1 - x / 9)),
        ("q*x - 3*exp(-40*(x - p)^2)", lambda x, p, q: q * x - 3 * np.exp(-40 * (x - p) ** 2)),
        ("sqrt(x - p)*q - log(x)", lambda x, p, q: np.sqrt(x - p) * q - np.log(x)),
    ],
)
def test_a_minimum_is_global_over_wells_kinks_jumps_and_holes(text, slow):
    random = np.random.default_rng(0)
    p, q = random.uniform(0.5, 9, 200), random.uniform(-1, 1.5, 200)
    found = evaluate(Formula(y=text, minimise={"over": "x", "from": 0, "to": "end"}), p=p, q=q, end=10)
    with np.errstate(all="ignore"):
        assert (found["y"] <= np.nanmin(slow(np.linspace(0, 10, 20001)[:, None], p, q), axis=0) + 1e-6).all()
    np.testing.assert_allclose(found["y"], slow(found["x"], p, q), atol=1e-9)


def test_bounds_in_the_wrong_order_get_a_status():
    found = evaluate(Formula(y="x", minimise={"over": "x", "from": "low", "to": 5}), low=[1, 5, 6])
    assert found["status"].tolist() == ["ok", "ok", "out-of-domain"] and found["x"][:2].tolist() == [1, 5]
