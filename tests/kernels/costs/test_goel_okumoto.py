import math

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose

from relgrid.engine import evaluate

CLASSIC = {"a": 150, "b": 0.05, "test_cost": 2, "fix_cost": 1, "field_cost": 5}
DEFAULTS = {"fix_slope": 0, "fix_time": 1, "field_slope": 0, "field_time": 1, "warranty": math.inf}


def scenarios(count, decades):
    """Parameters within so many decades of ordinary ones. Zero slopes and endless warranties are mixed in."""
    rng = np.random.default_rng(decades)
    centre = CLASSIC | DEFAULTS | {"field_cost": 20, "fix_slope": 0.02, "field_slope": 0.02, "warranty": 30}
    drawn = {name: value * 10 ** rng.uniform(-decades, decades, count) for name, value in centre.items()}
    for name in ("fix_slope", "field_slope", "warranty"):
        drawn[name][rng.random(count) < 0.3] = DEFAULTS[name]
    return drawn


@pytest.mark.parametrize("decades", [1, 4, 12])
def test_cost_is_the_defining_integral(decades):
    given = scenarios(300, decades)
    given["t"] = np.append(0, np.geomspace(1e-12, 1e3, 299)) / given["b"]
    found = evaluate("release-cost", **given)
    assert found.ok.all()
    assert_allclose(found["cost"], naive.each(naive.release_cost, **given), rtol=1e-12)


@pytest.mark.parametrize("decades", [1, 4, 12, 30])
def test_optimum_is_the_root_of_the_derivative(decades):
    given = scenarios(600, decades)
    found = evaluate("release-optimum", **given)
    time = naive.each(naive.release_time, **given)
    assert found.ok.all()
    assert 0.1 < np.mean(time > 0) < 0.9
    assert_allclose(found["time"], time, rtol=1e-11)
    assert_allclose(found["cost"], naive.each(naive.release_cost, t=time, **given), rtol=1e-12)


def test_optimum_from_a_negligible_slope_to_a_dominant_one():
    given = CLASSIC | DEFAULTS
    given |= {"fix_slope": np.geomspace(1e-12, 1e6, 150), "field_cost": np.geomspace(1.5, 1e9, 12)[:, None]}
    time = naive.each(naive.release_time, **given)
    assert_allclose(evaluate("release-optimum", **given)["time"], time, rtol=1e-13)


def test_no_time_costs_less_than_the_optimum():
    given = scenarios(300, 2)
    best = evaluate("release-optimum", **given)
    others = evaluate(
        "release-cost", t=np.append(0, np.geomspace(1e-4, 50, 400))[:, None] / given["b"], **given
    )
    assert (others["cost"] >= best["cost"] * (1 - 1e-14)).all()


@pytest.mark.parametrize("fix_slope", [0, 5e-324, 1e-300, 1e-30])
def test_defaults_are_okumoto_goel(fix_slope):
    time = math.log(150 * 0.05 * (5 - 1) / 2) / 0.05
    left = 150 * math.exp(-0.05 * time)
    found = evaluate("release-optimum", **CLASSIC, fix_slope=fix_slope)
    assert_allclose([found["time"], found["cost"]], [time, 2 * time + (150 - left) + 5 * left], rtol=1e-14)


def test_short_warranty_does_not_cancel():
    given = CLASSIC | DEFAULTS | {"field_slope": 1, "field_time": 0, "warranty": np.geomspace(1e-100, 1, 50)}
    cost = naive.each(naive.release_cost, t=0, **given)
    assert_allclose(evaluate("release-cost", t=0, **given)["cost"], cost, rtol=1e-13)


@pytest.mark.parametrize(
    ("change", "cost"),
    [
        ({"test_cost": 31}, 750),
        ({"field_cost": 1, "fix_slope": 0.1}, 150),
        ({"warranty": 0}, 0),
        ({"test_cost": 0, "fix_cost": 0, "field_cost": 0}, 0),
    ],
)
def test_release_at_once_where_testing_does_not_pay(change, cost):
    assert dict(evaluate("release-optimum", **CLASSIC | change)) == {"time": 0, "cost": cost, "status": "ok"}


def test_free_testing_ends_only_if_repairs_slow_down():
    found = evaluate("release-optimum", **CLASSIC | {"test_cost": 0, "fix_slope": [0, 0.1]})
    assert list(found["status"]) == ["no-finite-optimum", "ok"]
    assert_allclose(found["time"], [math.inf, (5 - 1) / 0.1], rtol=1e-14)
    assert found["cost"][0] == 150
