"""The costs under any curve, against integrals and scans that are made from the definitions."""

import mpmath
import naive_models as naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special

from relgrid.engine import evaluate
from relgrid.engine.costs.cost import Cost
from relgrid.engine.models.registry import CURVES
from relgrid.kernels.compiling.jit import OutMatrix, kernel
from relgrid.kernels.simd.lanes import WIDTH, load, store, where
from relgrid.kernels.simd.special import gamma_tail_ratio, log_gamma

each_curve = pytest.mark.parametrize("model", CURVES)
NO_FLOOR = {"min_reliability": 1e-12, "mission": 1e-300}  # it takes Goel-Okumoto off its closed form


def cases(model, count, seed=0):
    """A curve near the typical one, and costs over decades, a third of them without each kind of repair time."""
    random = np.random.default_rng(seed)

    def between(low, high, zeros=0.0):
        return np.exp(random.uniform(np.log(low), np.log(high), count)) * (random.random(count) >= zeros)

    curve = {name: value * between(0.6, 1.6) for name, value in naive.TYPICAL[model].items()}
    costs = {"test_cost": between(0.05, 60), "fix_cost": between(0.2, 8), "field_cost": between(1, 30)}
    costs |= {
        "fix_slope": between(1e-3, 0.1, 0.3),
        "fix_time": between(0.2, 3),
        "field_time": between(0.2, 3),
    }
    return curve, costs | {"field_slope": between(1e-3, 0.2, 0.3)}, between(20, 600)


def point(values, k):
    return {name: float(column[k]) for name, column in values.items()}


def exact_cost(model, curve, c, t, end):
    rate = naive.curve(model, curve)[1]
    fix, field = (lambda x, s=s: c[f"{s}_slope"] * x + c[f"{s}_time"] for s in ("fix", "field"))
    return naive.cost(rate, t, c["test_cost"], c["fix_cost"], c["field_cost"], fix, field, end)


def scanned_costs(model, curve, c, times, end):
    """(early, late) on a grid of times, with the moments by parts from the mean count alone."""
    mean = naive.curve(model, curve)[0]
    fine = max(times.max(), np.max(end)) * np.linspace(0, 1, 60_001) ** 2
    areas = integrate.cumulative_simpson(mean(fine), x=fine, initial=0)

    def area(t):
        place = np.searchsorted(fine, t, "right") - 1
        return areas[place] + 0.5 * (t - fine[place]) * (mean(t) + mean(fine[place]))

    early = c["fix_time"] * mean(times) + c["fix_slope"] * (times * mean(times) - area(times))
    late = c["field_time"] * (mean(end) - mean(times))
    late += c["field_slope"] * ((end - times) * mean(end) - area(end) + area(times))
    return c["test_cost"] * times + c["fix_cost"] * early, c["field_cost"] * late


@each_curve
def test_a_cost_is_its_integrals(model):
    curve, costs, span = cases(model, 3)
    t = span * [0.0, 0.1, 0.7]
    released = evaluate("release-cost", model=model, **curve, **costs, warranty=span, t=t)["cost"]
    terms = costs | {"team_cost": costs["test_cost"], "lifecycle": span, "user_share": 0.25}
    del terms["test_cost"]
    warranted = evaluate("warranty-cost", model=model, **curve, **terms, t=t)
    for k in range(3):
        own = model, point(curve, k), point(costs, k), t[k]
        assert released[k] == pytest.approx(exact_cost(*own, t[k] + span[k]), rel=1e-9)
        late = exact_cost(*own, span[k]) - exact_cost(*own, t[k])
        assert warranted["user_cost"][k] == pytest.approx(0.25 * late, rel=1e-8)
        assert warranted["maker_cost"][k] == pytest.approx(exact_cost(*own, t[k]) + 0.75 * late, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "curve", "mean"),
    [
        ("log-normal", {"mu": -4, "sigma": 2.3}, np.exp(-4 + 2.3**2 / 2)),
        ("weibull", {"shape": 0.3, "scale": 7}, 7 * special.gamma(1 + 1 / 0.3)),
        ("pareto", {"shape": 1.02, "scale": 3}, 3 / 0.02),
        ("frechet", {"shape": 1.1, "scale": 2}, 2 * special.gamma(1 - 1 / 1.1)),
        ("log-logistic", {"shape": 1.3, "scale": 5}, 5 / np.sinc(1 / 1.3)),
        ("truncated-normal", {"location": 1e4, "scale": 1}, 1e4),
        ("pareto", {"shape": 1, "scale": 3}, np.inf),
        ("frechet", {"shape": 0.8, "scale": 2}, np.inf),
    ],
)
def test_ageing_repairs_without_end_cost_the_mean_time_of_a_failure(model, curve, mean):
    costs = {"test_cost": 1, "fix_cost": 1, "field_cost": 1, "field_time": 0, "field_slope": 1}
    assert evaluate("release-cost", model=model, a=1, **curve, **costs, t=0)["cost"] == pytest.approx(
        mean, rel=1e-9
    )


@each_curve
def test_no_time_beats_the_release_optimum(model):
    curve, costs, span = cases(model, 14)
    found = evaluate("release-optimum", model=model, **curve, **costs, warranty=span)
    assert found.ok.all()
    for k in range(14):
        times = np.append(max(3 * found["time"][k], 400) * np.linspace(0, 1, 2000) ** 2, found["time"][k])
        scan = sum(scanned_costs(model, point(curve, k), point(costs, k), times, times + span[k]))
        assert found["cost"][k] == pytest.approx(scan[-1], rel=1e-6)
        assert scan[-1] <= scan.min() * (1 + 1e-7)


@each_curve
def test_no_period_within_the_cap_beats_the_warranty_optimum(model):
    curve, costs, life = cases(model, 8, seed=1)
    terms = {name: value for name, value in costs.items() if name != "test_cost"} | {
        "team_cost": costs["test_cost"]
    }
    asked = {"model": model, **curve, **terms, "lifecycle": life, "user_share": 0.4}
    uncapped = evaluate("warranty-optimum", **asked)["user_cost"]
    cap = uncapped * np.tile([2, 0.5, 0.01, 0], 2)
    found = evaluate("warranty-optimum", **asked, user_cap=cap)
    for k in range(8):
        times = np.append(np.linspace(0, life[k], 2000), found["period"][k])
        early, late = scanned_costs(model, point(curve, k), point(costs, k), times, life[k])
        maker, user, slack = early + 0.6 * late, 0.4 * late, 1e-7 * late[0]
        assert (found["maker_cost"][k], found["user_cost"][k]) == pytest.approx(
            (maker[-1], user[-1]), 1e-6, slack
        )
        assert user[-1] <= cap[k] + slack
        assert maker[-1] <= maker[(user <= cap[k] - slack) | (times == life[k])].min() * (1 + 1e-6)
        assert (found["case"][k] == 4) == (uncapped[k] > cap[k])


@each_curve
def test_the_optimum_of_thousands_of_hard_cases_beats_a_scan_of_the_cost(model):
    """The cost itself is checked above. Steep curves and costly fixes give many points two minima."""
    curve, costs, span = cases(model, 1500, seed=2)
    curve |= {
        name: curve[name] * np.geomspace(0.3, 5, 1500) for name in ("shape", "location") if name in curve
    }
    endless = CURVES[model].has_total & (costs["field_slope"] == 0)
    given = {"model": model, **curve, **costs, "warranty": np.where(endless, np.inf, span)}
    found = evaluate("release-optimum", **given)
    scan = evaluate("release-cost", **given, t=np.append(0, np.geomspace(0.3, 3000, 70))[:, None])["cost"]
    assert found.ok.all() and (found["cost"] <= scan.min(axis=0) * (1 + 1e-9)).all()
    assert_allclose(evaluate("release-cost", **given, t=found["time"])["cost"], found["cost"], rtol=1e-9)


def test_an_s_shaped_optimum_leaps_to_the_start():
    curve = {"model": "weibull", "a": 100, "shape": 4, "scale": 50, "fix_cost": 1, "field_cost": 5}
    found = evaluate("release-optimum", **curve, test_cost=np.linspace(5, 7, 400))
    leap = np.argmax(found["time"] == 0)
    assert found["time"][leap - 1] > 55 and (found["time"][leap:] == 0).all()
    assert found["cost"][leap - 1] == pytest.approx(500, rel=1e-3) and found["cost"][leap] == pytest.approx(
        500
    )


@each_curve
def test_a_floor_holds_from_its_time_on_and_not_before(model):
    curve, costs, span = cases(model, 6)
    mission, floor = span * [1e-9, 0.003, 0.01, 0.03, 0.1, 1], np.array([1 - 1e-9, 0.9, 0.5, 0.01, 0.5, 0.2])
    asked = {"model": model, **curve, **costs | {"test_cost": 1e9}, "warranty": 10}
    found = evaluate("release-optimum", **asked, min_reliability=floor, mission=mission)
    for k, time in enumerate(found["time"]):
        mean, rate = naive.curve(model, point(curve, k))
        later = (0 if np.isinf(time) else time) + np.append(0, np.geomspace(1e-3, 1e4, 300))
        failures = rate(later + 1e-12) * mission[k] if k == 0 else mean(later + mission[k]) - mean(later)
        if np.isinf(time):
            assert found["status"][k] == "never-reached" and failures[-1] > -np.log(floor[k])
        else:
            assert failures.max() <= -np.log(floor[k]) * (1 + 1e-5)
            assert time == 0 or failures[0] == pytest.approx(-np.log(floor[k]), rel=1e-5)


@each_curve
def test_a_point_does_not_depend_on_its_neighbours(model):
    curve, costs, span = cases(model, 5 * WIDTH, seed=3)
    given = curve | costs | {"warranty": np.where(costs["fix_slope"] == 0, np.inf, span)}
    together = evaluate("release-optimum", model=model, **given, **NO_FLOOR)
    for k in range(0, 5 * WIDTH, 7):
        alone = evaluate("release-optimum", model=model, **point(given, k), **NO_FLOOR)
        assert_array_equal([alone["time"], alone["cost"]], [together["time"][k], together["cost"][k]])


def test_the_closed_forms_agree_with_the_way_of_any_curve():
    curve, costs, span = cases("goel-okumoto", 3000)
    costs["test_cost"][::10] = 0
    curves = CURVES["goel-okumoto"].curves(list(curve.values()))
    closed, found = (
        evaluate("release-optimum", **curve, **costs, warranty=span),
        Cost.of_release(costs | {"warranty": span}).release_time(curves),
    )
    assert_allclose(found.time[:, 0], closed["time"], rtol=1e-8)
    assert_allclose(found.cost[:, 0], closed["cost"], rtol=1e-9)

    costs["team_cost"] = costs.pop("test_cost")
    costs |= {"lifecycle": span, "user_share": 0.3, "user_cap": span / 3}
    closed, found = (
        evaluate("warranty-optimum", **curve, **costs),
        Cost.of_warranty(costs | {"released_at": 0}).free_period(curves),
    )
    for name in ("period", "maker_cost", "user_cost", "case"):
        assert_allclose(getattr(found, name)[:, 0], closed[name], rtol=1e-7, err_msg=name)


@each_curve
def test_the_marginal_cost_is_the_derivative(model):
    curve, costs, span = cases(model, 20)
    curves, cost = CURVES[model].curves(list(curve.values())), Cost.of_release(costs | {"warranty": span})
    times = np.array([7.0, 40.0, 130.0])
    rise = (cost.total(curves, times + 0.01) - cost.total(curves, times - 0.01)) / 0.02
    assert_allclose(cost.marginal(curves, times), rise, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("floor", [{}, NO_FLOOR], ids=["closed", "any curve"])
@pytest.mark.parametrize(
    ("a", "b", "test_cost"), [(1e300, 1e10, 1e-10), (1e200, 1, 1e-200), (1e5, 1e-3, 1e-306)]
)
def test_a_saving_beyond_float64_times_the_test_cost(a, b, test_cost, floor):
    costs = {"fix_cost": 0, "field_cost": 1e12}
    floor = floor and floor | {"mission": 1e-320}
    u = float(mpmath.log(mpmath.mpf(a) * b * 1e12 / test_cost))
    found = evaluate("release-optimum", a=a, b=b, test_cost=test_cost, **costs, **floor)
    assert (found["time"], found["cost"]) == pytest.approx((u / b, test_cost * (u + 1) / b), rel=1e-10, abs=0)
    warranted = evaluate("warranty-optimum", a=a, b=b, team_cost=test_cost, lifecycle=np.inf, **costs)
    assert (warranted["period"], warranted["maker_cost"]) == pytest.approx(
        (found["time"], found["cost"]), 1e-10, 0
    )


@kernel
def _gamma_functions(rows: OutMatrix) -> None:
    for i in range(0, rows.shape[1], WIDTH):
        ratio, upper = gamma_tail_ratio(load(rows, (0, i)), load(rows, (1, i)))
        store(rows, (2, i), where(upper, -ratio, ratio))
        store(rows, (3, i), log_gamma(load(rows, (0, i))))


def test_the_gamma_functions_against_mpmath():
    random, rows = np.random.default_rng(0), np.empty((4, 8 * WIDTH))
    rows[0] = 10 ** random.uniform(-3, 3, 8 * WIDTH)
    rows[1] = (rows[0] + 2) * 10 ** random.normal(0, 0.4, 8 * WIDTH)
    _gamma_functions.build(cached=False)(rows)
    for shape, x, ratio, logarithm in rows.T:
        tail = mpmath.gammainc(shape, x, mpmath.inf) if ratio < 0 else mpmath.gammainc(shape, 0, x)
        assert abs(ratio) == pytest.approx(float(tail * mpmath.exp(x) / mpmath.mpf(x) ** shape), rel=1e-13)
        assert logarithm == pytest.approx(float(mpmath.loggamma(shape)), rel=1e-14, abs=2e-14)


@pytest.mark.parametrize("field_cost", [1e2, 1e4, 1e9])
@pytest.mark.parametrize("field_slope", [0, 0.1])
def test_free_testing_ends_where_a_fix_costs_more_than_a_short_warranty_saves(field_cost, field_slope):
    """Far out, under a·t^b, the marginal cost is r(T)·(fix_cost − field_cost·(1 − b)·∫(repair time)/T)."""
    costs = {
        "test_cost": 0,
        "fix_cost": 1,
        "field_cost": field_cost,
        "field_slope": field_slope,
        "warranty": 50,
    }
    found = evaluate("release-optimum", model="power-law", a=3, b=0.5, **costs)
    expected = field_cost * 0.5 * (50 + field_slope * 50**2 / 2)
    assert found.ok and found["time"] == pytest.approx(expected, abs=60, rel=1e-7)


@each_curve
def test_a_plain_optimum_is_where_the_intensity_pays_for_the_testing(model):
    """Closed forms give it where they can, and a search elsewhere: near the mode, and far from it."""
    curve, _, _ = cases(model, 4000, seed=4)
    curve |= {"shape": np.geomspace(0.15, 12, 4000)} if "shape" in curve else {}
    test_cost = 10 ** np.random.default_rng(5).uniform(-9, 5, 4000)
    time = evaluate("release-optimum", model=model, **curve, test_cost=test_cost, fix_cost=1, field_cost=9)[
        "time"
    ]
    inner = (time > 0) & np.isfinite(time)
    rates = CURVES[model].curves(list(curve.values()))[inner].intensity(time[inner, None])[:, 0]
    assert inner.sum() > 1000 or model == "constant-rate"
    assert_allclose(8 * rates, test_cost[inner], rtol=1e-9)
