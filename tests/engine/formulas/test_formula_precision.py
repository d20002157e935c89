"""A formula's value is right to eight digits or has a status, and no fit rests on one that is not."""

import random

import mpmath as mp
import numpy as np
import pytest
from commands import EXAMPLES
from exact_curves import PRINTED, ExactCurve, bounds_in
from naive_models import simulated
from random_formulas import curve_like, wild_formula

from relgrid.engine import Curve, Formula, InputError, evaluate, fit, read_failures, release
from relgrid.engine.formulas.calculus import derivative
from relgrid.engine.formulas.expressions import named, substituted
from relgrid.engine.formulas.programs import EIGHT_DIGITS, EIGHT_DIGITS_OF_ITS_EXP, values_of
from relgrid.engine.formulas.rewriting import stable, stable_logarithm
from relgrid.engine.formulas.syntax import parse

SAME_CURVE = "N*((a*t)^b/(beta + (a*t)^b))^alpha"
# They level off abruptly, which takes flexible curves to extreme parameters.
ABRUPT = read_failures(counts=[14, 9, 6, 8, 7, 9, 6, 10, 5, 7, 4, 5, 3, 2, 2, 1, 1, 0, 1, 0])


def printed(name):
    return Curve(PRINTED[name], name, **bounds_in(name))


def exact_value(meaning, x, y):
    """None where there is no value, or where mpmath's own is not settled."""
    values = []
    for digits in (150, 400):
        with mp.workdps(digits):
            try:
                values.append(meaning(mp.mpf(x), mp.mpf(y)))
            except (ArithmeticError, ValueError, mp.libmp.NoConvergence):
                return None
    return values[1] if values[0] and abs(values[0] / values[1] - 1) < 1e-12 else None


def wild_cases(seed, count, spread):
    source = random.Random(seed)
    for _ in range(count):
        (text, meaning), sizes = wild_formula(source), [source.choice(spread) for _ in range(6)]
        x = np.array([10 ** source.gauss(0, size) for size in sizes])
        y = np.array([own * (1 + 1e-12) if source.random() < 0.2 else 10 ** source.gauss(0, 2) for own in x])
        yield text, x, y, [exact_value(meaning, *point) for point in zip(x, y, strict=True)]


def test_any_formula_is_right_to_eight_digits_or_says_that_it_is_not():
    statuses = []
    for text, x, y, exact in wild_cases(0, 250, (0.5, 3, 12)):
        found = evaluate(Formula(z=f"{text} + min(0, x) + min(0, y)"), x=x, y=y)
        for own, status, value, *point in zip(found["z"], found["status"], exact, x, y, strict=True):
            if value is not None and abs(value) < 1e300:
                statuses.append(status)
                assert status in ("ok", "imprecise"), (text, point)
                assert np.isnan(own) if status != "ok" else abs(own - value) <= 1e-8 * abs(value) + 1e-300, (
                    text,
                    point,
                )
    assert len(statuses) > 500 and statuses.count("imprecise") < 0.02 * len(statuses)


def test_the_stable_form_of_a_formula_is_the_same_function():
    compared = 0
    for text, x, y, exact in wild_cases(1, 250, (0.5, 1)):
        root = substituted(parse(text, "it"), {"x": named("x", 1), "y": named("y", 1)})
        (values,) = values_of([stable(root)], EIGHT_DIGITS, x=x, y=y)
        (logarithms,) = values_of([stable_logarithm(root)], EIGHT_DIGITS_OF_ITS_EXP, x=x, y=y)
        for own, logarithm, value in zip(values, logarithms, exact, strict=True):
            if value is not None and 1e-30 < abs(value) < 1e30:
                compared += 1
                assert own == pytest.approx(float(value), rel=1e-8), text
                assert value < 0 or logarithm == pytest.approx(float(mp.log(value)), abs=1e-8), text
    assert compared > 500


def test_the_stable_forms_of_a_curve_and_of_its_intensity_are_the_same_functions(count=400, seed=0):
    source, compared = random.Random(seed), 0
    points = dict(zip("tabc", np.exp(np.random.default_rng(seed).normal(-0.3, 0.7, (4, 6))), strict=True))
    for text in ["c*b*(exp(a*t) - exp(-b*t))/(a + b)", *(curve_like(source) for _ in range(count))]:
        root = substituted(parse(text, "it"), {name: named(name, 1) for name in points})
        slope = derivative(stable(root), "t")
        written = values_of([root, derivative(root, "t")], EIGHT_DIGITS, **points)
        own = values_of([stable(root), stable(slope)], EIGHT_DIGITS, **points)
        (logarithm,) = values_of([stable_logarithm(slope)], EIGHT_DIGITS_OF_ITS_EXP, **points)
        known = np.isfinite(written[0]) & (abs(written) > 1e-9) & (abs(written) < 1e100)
        rises, compared = known[1] & (written[1] > 0), compared + known.sum()
        np.testing.assert_allclose(own[known], written[known], rtol=1e-7, err_msg=text)
        np.testing.assert_allclose(logarithm[rises], np.log(written[1, rises]), atol=1e-7, err_msg=text)
    assert compared > 5 * count


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [
        ("(1 + x) - 1", 1e-200, 1e-200),
        ("(exp(x) - 1 - x)/x^2", 1e-30, 0.5),
        ("sqrt(x^2 + 1) - x", 1e200, 5e-201),
        ("log(1 + exp(x))", 1e6, 1e6),
        ("exp(x)/(1 + exp(x))", 800, 1),
        ("(x^400)^(1/400)", 1e-3, 1e-3),
        ("log(normal_cdf(-x))", 100, -5005.524208694205),
        ("1 - gamma_cdf(2, x)", 100, 101 * np.exp(-100)),
        ("(1 + 1/x)^x", 1e17, np.e),
    ],
)
def test_what_float64_would_get_wrong_is_right(text, x, value):
    assert evaluate(Formula(y=text), x=x)["y"] == pytest.approx(value, rel=1e-8, abs=0)


def test_a_value_out_of_reach_has_a_status_and_spoils_no_neighbour():
    formula, x = Formula(y="log(exp(exp(x)) + 1)/exp(x)"), np.resize([1.0, 8.0, 40.0], 200)
    found, alone = evaluate(formula, x=x), [evaluate(formula, x=each)["y"] for each in x[:3]]
    assert found["status"][:3].tolist() == ["ok", "ok", "imprecise"]
    np.testing.assert_array_equal(found["y"], np.resize(alone, 200))


@pytest.mark.parametrize("name", PRINTED)
def test_a_printed_curve_is_right_at_the_parameters_that_its_fits_reach(name):
    curve = printed(name)
    for data, method in (
        (ABRUPT, "maximum-likelihood"),
        (ABRUPT, "least-squares"),
        (simulated("weibull"), None),
    ):
        found = fit(data, curve, method=method or "maximum-likelihood")[0]
        assert found.status in ("ok", "no-finite-mle")
        exact = ExactCurve(PRINTED[name], curve.parameters_by_name(found.record, data.faults))
        times = data.observed_until * np.array([1e-4, 0.05, 0.5, 1, 1.5, 3])
        for own, slow in (
            (found.mean(times), [exact.expected(0, t) for t in times]),
            (found.intensity(times), [exact.intensity(t) for t in times]),
            (found.curve.expected(times, 1.01 * times)[0], [exact.expected(t, 1.01 * t) for t in times]),
        ):
            np.testing.assert_allclose(own, np.array(slow, float), rtol=1e-8, atol=1e-300)
        if method:
            assert found.loglik == pytest.approx(exact.loglik(data), abs=1e-6)


@pytest.mark.parametrize("name", PRINTED)
def test_a_printed_curve_is_right_at_extreme_parameters(name):
    curve, source = printed(name), np.random.default_rng(2)
    for _ in range(6):
        spreads = [1 if own in ("b", "c", "shape", "sigma") else 8 for own in curve.names]
        values = np.exp(source.normal(0, spreads)) + [p.domain.low for p in curve.parameters]
        exact, times = (
            ExactCurve(PRINTED[name], dict(zip(curve.names, values, strict=True))),
            [1e-6, 0.3, 4.0],
        )
        curves = curve.curves(values[:, None])
        for t, mean, rate in zip(
            times, curves.expected(0.0, times)[0], curves.intensity(times)[0], strict=True
        ):
            assert mean == pytest.approx(float(exact.expected(0, t)), rel=1e-8, abs=1e-300), values
            assert rate == pytest.approx(float(exact.intensity(t)), rel=1e-8, abs=1e-300), values


@pytest.mark.parametrize("method", ["maximum-likelihood", "least-squares"])
@pytest.mark.parametrize(
    "forms",
    [
        (PRINTED["cancelling"], SAME_CURVE),
        (PRINTED["testing-coverage"], PRINTED["burr"]),
        (PRINTED["erlang-3"], "a*gamma_cdf(3, b*t)"),
        ("a*(exp(b*t) - 1)/(exp(b*t) + c)", "a*(1 - exp(-b*t))/(1 + c*exp(-b*t))"),
        ("a*(1 - 1/exp(b*t^c))", "a - a*exp(-(t/scale)^c)"),
    ],
)
def test_two_ways_to_write_a_curve_agree(forms, method):
    for data in (ABRUPT, simulated("gamma", counted=True)):
        first, second = (fit(data, Curve(text), method=method)[0] for text in forms)
        times = data.observed_until * np.array([0.1, 1, 2])
        assert (first.status, first.loglik) == (second.status, pytest.approx(second.loglik, abs=1e-3))
        np.testing.assert_allclose(first.mean(times), second.mean(times), rtol=1e-3)


@pytest.mark.parametrize("text", [PRINTED["cancelling"], SAME_CURVE])
def test_a_fit_does_not_climb_on_rounding(text, shared):
    data = shared / "data" / "tandem1.csv"
    likeliest, closest = (
        fit(data, Curve(text), method=method)[0] for method in ("maximum-likelihood", "least-squares")
    )
    assert (likeliest.loglik, closest.criteria["mse"]) == pytest.approx((-36.207, 4.307), abs=5e-4)
    assert (closest.status, set(closest.not_identified)) == ("ok", {"a", "beta"})
    assert (closest.parameters["N"], closest.parameters["b"]) == pytest.approx((100.19, 11.80), abs=5e-3)


def test_a_release_under_a_curve_that_overflows_beyond_the_data(shared):
    costs = {"test_cost": 1, "fix_cost": 1, "field_cost": 20}
    found = release(shared / "data" / "tandem2.csv", EXAMPLES / "vtub.toml", resamples=0, **costs)
    assert (found.status, found.time, found.cost) == (
        "ok",
        pytest.approx(27.36, abs=0.02),
        pytest.approx(152.70, abs=0.02),
    )


def test_the_release_time_at_parameters_that_overflow():
    curve = {"N": 123.09998, "a": 41.72228, "b": 1.775553, "alpha": 0.00516018, "beta": 1.648e-8}
    found = evaluate(
        "release-optimum", model=printed("vtub"), test_cost=1, fix_cost=1, field_cost=20, **curve
    )
    assert (found["time"], found["cost"]) == pytest.approx((27.355, 152.70), abs=5e-3)


def test_an_estimate_that_float64_cannot_hold_is_refused():
    in_seconds = read_failures(counts=[0, 1, 4, 14, 30, 33, 9, 1], lengths=[1e9] * 8)
    in_weeks = read_failures(counts=in_seconds.counts)
    assert [fit(data, printed("loglog"))[0].status for data in (in_weeks, in_seconds)] == ["ok", "imprecise"]


@pytest.mark.parametrize("counted", [False, True])
def test_a_mean_must_be_the_integral_of_its_intensity(counted):
    data = simulated("goel-okumoto", counted=counted)
    pieces_meet = Curve("a*(1 - exp(-b*min(t, 31) - c*max(t - 31, 0)))")
    jumps = Curve("where(t < 31, a*(1 - exp(-b*t)), a*(1 - exp(-b*t)) + a/1000)")
    found = fit(data, [pieces_meet, jumps])
    assert (found[pieces_meet].status, found[jumps].status) == ("ok", "inconsistent")
    assert np.isnan(found[jumps].mean(40)) and found.best is found[pieces_meet]


def test_a_total_that_is_approached_slowly_is_finite():
    curves = Curve("a*log(1 + t)/sqrt(b + log(1 + t)^2)").curves(np.array([[50.0], [2.0]]))
    assert curves.expected(0.0, np.inf)[0, 0] == pytest.approx(50, rel=1e-8)


def test_a_curve_that_starts_above_zero_is_refused():
    with pytest.raises(InputError, match="is not 0"):
        Curve("a/(1 + (a/h)*((1 + c)/(c + exp(b*t)))^a)")
