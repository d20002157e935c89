import math

import naive_models as naive
import numpy as np
import pytest
from commands import SYS1, answer, refusal
from naive_models import simulated
from scipy import integrate, optimize, stats

from relgrid.engine import evaluate, fit, warranty

TERMS = {
    "team_cost": 2,
    "fix_cost": 1,
    "field_cost": 12,
    "fix_slope": 0.01,
    "fix_time": 0.8,
    "field_slope": 0.03,
    "field_time": 1.5,
    "user_share": 0.4,
    "lifecycle": 200,
}
CURVE = {"a": 150, "b": 0.025}


def naive_costs(rate, t, p, start=0):
    """Eqs. 7 to 10."""
    early = naive.integral(lambda x: (p["fix_slope"] * x + p["fix_time"]) * rate(start + x), 0, t)
    late = naive.integral(
        lambda x: (p["field_slope"] * (x - t) + p["field_time"]) * rate(start + x), t, p["lifecycle"]
    )
    late *= p["field_cost"]
    return p["team_cost"] * t + p["fix_cost"] * early + (1 - p["user_share"]) * late, p["user_share"] * late


def naive_optimum(rate, p, start=0):
    least = 0
    if naive_costs(rate, 0, p, start)[1] > p["user_cap"]:
        least = optimize.brentq(
            lambda t: naive_costs(rate, t, p, start)[1] - p["user_cap"], 0, p["lifecycle"], xtol=1e-13
        )
    period, _ = naive.global_minimum(
        lambda t: naive_costs(rate, t, p, start)[0], np.linspace(least, p["lifecycle"], 9)
    )
    return period, *naive_costs(rate, period, p, start)


def scattered(count, decades):
    random = np.random.default_rng(4)
    points = {
        name: value * 10 ** random.uniform(-decades, decades, count)
        for name, value in (CURVE | TERMS).items()
    }
    points["user_share"] = random.choice([0, 0.1, 0.5, 0.9, 1], count)
    for name in ("fix_slope", "field_slope"):
        points[name] *= random.random(count) < 0.7
    points["field_time"] *= (random.random(count) < 0.7) | (points["field_slope"] == 0)
    return points, random


def test_the_optimum_matches_the_defining_integrals():
    points, random = scattered(40, 0.7)
    points["user_cap"] = np.where(random.random(40) < 0.5, np.inf, 10 ** random.uniform(-1, 3, 40))
    found = evaluate("warranty-optimum", **points)
    assert set(found["case"]) == {1, 2, 3, 4}
    for k in range(40):
        p = {name: values[k] for name, values in points.items()}
        period, maker, _ = naive_optimum(lambda x, p=p: p["a"] * p["b"] * math.exp(-p["b"] * x), p)
        assert found["period"][k] == pytest.approx(period, rel=1e-5, abs=1e-5)
        assert found["maker_cost"][k] == pytest.approx(maker, rel=1e-9)


def test_a_binding_cap_is_met_exactly_at_any_scale():
    points, random = scattered(20_000, 3)
    free = evaluate("warranty-optimum", **points)
    cap = free["user_cost"] * 10 ** random.uniform(-8, 0, 20_000)
    held = evaluate("warranty-optimum", **points, user_cap=cap)
    capped = (held["case"] == 4) & (cap > 1e-200)
    at, earlier, later = (
        evaluate("warranty-cost", **points, t=np.minimum(held["period"] * factor, points["lifecycle"]))
        for factor in (1, 1 - 1e-11, 1 + 1e-11)
    )
    assert held.ok.all() and capped.sum() > 5000
    assert np.all(
        (later["user_cost"] <= cap * (1 + 1e-11))[capped]
        & (earlier["user_cost"] >= cap * (1 - 1e-11))[capped]
    )
    np.testing.assert_allclose(held["maker_cost"], at["maker_cost"], rtol=1e-13)


def test_edges():
    assert evaluate("warranty-optimum", **CURVE, **TERMS, user_cap=0)["period"] == 200
    assert evaluate("warranty-cost", **CURVE, **TERMS, t=[200, 201]).ok.tolist() == [True, False]
    endless, long = (
        evaluate("warranty-optimum", **CURVE, **TERMS | {"lifecycle": life}, user_cap=9)
        for life in (np.inf, 1e4)
    )
    assert dict(endless) == pytest.approx(dict(long))


def test_the_corollary_is_okumoto_goel():
    a, b, costs = np.geomspace(1, 1e4, 50), 0.02, {"fix_cost": 1, "field_cost": 6}
    found = evaluate("warranty-optimum", a=a, b=b, team_cost=2, lifecycle=250, **costs)
    np.testing.assert_allclose(found["period"], np.clip(np.log(a * b * 5 / 2) / b, 0, 250), rtol=1e-13)
    np.testing.assert_allclose(
        found["period"], np.minimum(evaluate("release-optimum", a=a, b=b, test_cost=2, **costs)["time"], 250)
    )
    assert not found["user_cost"].any()


@pytest.mark.parametrize(("cap", "start"), [(math.inf, 0), (5, 0), (5, 30)])
@pytest.mark.parametrize("model", ["delayed-s", "weibull", "musa-okumoto"])
def test_any_curve_from_data(model, cap, start):
    failures, terms = simulated(model), TERMS | {"user_cap": cap}
    found = warranty(failures, model, resamples=200, released_at=start, **terms)
    p = fit(failures, model)[0].parameters
    rate = {
        "delayed-s": lambda x: p["a"] * p["b"] ** 2 * x * math.exp(-p["b"] * x),
        "weibull": lambda x: (
            p["a"]
            * p["shape"]
            / x
            * (x / p["scale"]) ** p["shape"]
            * math.exp(-((x / p["scale"]) ** p["shape"]))
        ),
        "musa-okumoto": lambda x: p["a"] * p["b"] / (1 + p["b"] * x),
    }[model]
    assert (found.period, found.maker_cost, found.user_cost) == pytest.approx(
        naive_optimum(rate, terms, start), rel=1e-5
    )
    assert found.period_interval[0] <= found.period <= found.period_interval[1]
    assert (found.case == 4) == (found.user_cost == pytest.approx(cap))


def test_the_command_agrees_with_the_closed_form(sys1):
    terms = {
        "team_cost": 0.01,
        "fix_cost": 10,
        "field_cost": 200,
        "user_share": 0.3,
        "lifecycle": 3e5,
        "user_cap": 100,
    }
    flags = [word for name, value in terms.items() for word in (f"--{name.replace('_', '-')}", value)]
    found, closed = (
        answer("warranty", SYS1, "--model", "goel-okumoto", *flags),
        evaluate("warranty-optimum", data=sys1, **terms),
    )
    for name in ("period", "maker_cost", "user_cost", "case"):
        assert found[name] == pytest.approx(closed[name], rel=1e-10)
    assert "--user-share = 3" in refusal("warranty", SYS1, *flags, "--user-share", 3)


def renewals(t, shape):
    """By Laplace inversion along a line, with Euler's summation."""
    law = stats.weibull_min(shape)

    def transform(s):
        parts = (
            integrate.quad(
                lambda x: math.exp(-(x**shape) - s.real * x),
                0,
                min(law.isf(1e-18), 45 / s.real),
                weight=w,
                wvar=s.imag,
                epsabs=1e-14,
                limit=500,
            )[0]
            for w in ("cos", "sin")
        )
        return 1 / (s * s * complex(next(parts), -next(parts))) - 1 / s

    terms = [(-1) ** k * transform(complex(9, k * math.pi) / t).real for k in range(60)]
    sums = np.cumsum(terms) - terms[0] / 2
    return math.exp(9) / t * stats.binom(11, 0.5).pmf(range(12)) @ sums[-12:]


@pytest.mark.parametrize(
    ("t", "shape"), [(0.3, 0.5), (300, 0.5), (500, 0.5), (2, 1), (1.5, 2), (5, 2), (18, 2), (3.3, 6)]
)
def test_free_replacement_follows_the_renewal_function(t, shape):
    found = evaluate("replacement-cost", policy="free-replacement", t=3 * t, shape=shape, scale=3, price=2)
    assert (found["maker_cost"], found["user_cost"]) == (
        pytest.approx(2 + 2 * renewals(t, shape), rel=1e-6),
        0,
    )


@pytest.mark.parametrize("shape", [0.4, 1, 3])
@pytest.mark.parametrize("t", [1e-3, 2, 9, 40])
def test_refunds(t, shape):
    law, terms = (
        stats.weibull_min(shape, scale=3),
        {"t": t, "shape": shape, "scale": 3, "price": 0, "refund": 5},
    )
    whole, part = (
        evaluate("replacement-cost", policy=policy, **terms) for policy in ("free-refund", "pro-rata")
    )
    assert (whole["maker_cost"], whole["user_cost"]) == pytest.approx(
        (5 * law.cdf(t), 5 * law.sf(t)), rel=1e-12, abs=0
    )
    used = integrate.quad(lambda x: x / t * law.pdf(x), 0, t, epsabs=0, epsrel=1e-12)[0]
    assert (part["maker_cost"], part["user_cost"]) == pytest.approx(
        (5 * (law.cdf(t) - used), 5 * (used + law.sf(t))), rel=1e-9, abs=0
    )
