"""`allocate` and its kernel, against a bisection on the price."""

import numpy as np
import pytest

from relgrid import InputError, allocate, evaluate
from relgrid.engine.portfolio.pool import cleared

COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 9}


def by_bisection(budget, burn, min_time, max_time, **terms):
    def times(price):
        best = evaluate("release-optimum", **terms | {"test_cost": terms["test_cost"] + price * burn})["time"]
        return np.clip(best, min_time, max_time)

    low, high = -40.0, 40.0
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (middle, high) if burn @ times(np.exp(middle)) > budget else (low, middle)
    return times(np.exp(high)), evaluate("release-cost", **terms, t=times(np.exp(high)))["cost"], np.exp(high)


@pytest.mark.parametrize("count", [1, 2, 31, 32, 33, 1000, 20_011])
@pytest.mark.parametrize("seed", range(6))
def test_any_projects(count, seed):
    random = np.random.default_rng([seed, count])
    spans = {
        "a": (5, 5000),
        "b": (0.002, 0.5),
        "test_cost": (0.01, 5),
        "field_cost": (2, 50),
        "burn": (0.1, 9),
    }
    given = {name: np.exp(random.uniform(*np.log(span), count)) for name, span in spans.items()}
    given |= {"fix_cost": 1.5, "fix_time": 0.7, "field_time": 2.0, "warranty": [np.inf, 80.0][seed % 2]}
    given |= {
        "min_time": random.uniform(0, 3, count) * (seed > 2),
        "max_time": random.choice([20, np.inf], count),
    }
    given |= {"fix_slope": 0.01} if seed == 5 else {}
    least = given["burn"] @ given["min_time"]
    budget = least + count * [1, 30, 1e6][seed % 3]
    times, costs, price = by_bisection(budget, **given)
    found = allocate(budget, **given)
    answers = [found] if seed == 5 else [found, cleared(given, budget - least)]
    for own_times, own_costs, total, own_price in answers:
        np.testing.assert_allclose([own_times, own_costs], [times, costs], rtol=1e-7, atol=1e-7)
        assert (total, own_price) == pytest.approx((costs.sum(), price), rel=1e-8, abs=1e-12)
        assert given["burn"] @ own_times <= budget * (1 + 1e-14)


@pytest.mark.parametrize(
    "given", [{"test_cost": 0}, {"burn": [0, 1]}, {"a": [1e60, 3]}, {"field_cost": 0}, {}]
)
@pytest.mark.parametrize("budget", [0, 50])
def test_what_the_kernel_declines_is_searched(given, budget):
    given = {"a": [100, 200], "b": 0.05, "burn": [1, 1], **COSTS} | given
    arrays = {name: np.array(value, float) for name, value in given.items()}
    costs = by_bisection(budget, min_time=0, max_time=np.inf, **arrays)[1] if given["a"][0] < 1e9 else None
    found = allocate(budget, **given)
    assert arrays["burn"] @ found.times <= budget
    assert found.times[1] == 0 if costs is None else found.costs == pytest.approx(costs)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"a": [100, -1]}, "a = -1 is outside"),
        ({"b": [0.1, np.nan]}, "b = nan is outside"),
        ({"b": [0.1, 0.2, 0.3]}, "do not broadcast"),
        ({"b": [[0.1], [0.2]]}, "one for each project"),
        ({"b": "fast"}, "not a number"),
        ({"brun": 2}, "Did you mean 'burn'"),
        ({"min_time": 40}, "need 80"),
        ({"min_time": 4, "max_time": [9, 3]}, "Project 1"),
        ({"test_cost": 0, "burn": 0}, "falls for ever"),
    ],
)
def test_bad_input_is_named(given, said):
    with pytest.raises(InputError, match=said):
        allocate(50, **{"a": [100, 200], "b": 0.05, **COSTS} | given)
