"""Costs, optima and floors under curves with knots, against sums over their straight pieces."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relgrid.engine.costs.cost import Cost
from relgrid.engine.models.drifting.drifting_model import Drift
from relgrid.engine.models.tasks import floor_time
from relgrid.kernels.growth import layout as k

seeds = st.integers(0, 10**6)


def path(data, seed):
    """One curve, the times of its knots, and its intensity there."""
    curve = Drift.of(data).paths(100, seed).draws().curves[:1]
    (state,) = curve.states
    return curve, state[k.HORIZON] + state[k.SPAN] * np.array(k.KNOTS), state[k.STATE :] / state[k.SPAN]


def integral(knots, rates, start, end, weight=np.ones_like):
    """Two Gauss points on each piece are exact."""
    edges = np.clip(knots, start, end)
    widths = np.diff(edges)[:, None]
    points = edges[:-1, None] + widths * (0.5 + np.array([-1, 1]) / 12**0.5)
    return (np.interp(points, knots, rates) * weight(points) * widths / 2).sum()


def costs(seed):
    random = np.random.default_rng(seed)
    usual = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 150, "fix_time": 1, "field_time": 1}
    usual |= {"fix_slope": 1e-6 * (seed % 2), "field_slope": 1e-6 * (seed % 3)}
    found = {name: value * 10 ** random.uniform(-0.7, 0.7) for name, value in usual.items()}
    return found | {"warranty": 10 ** random.uniform(3.5, 6) if seed % 5 else np.inf}


def slow_cost(knots, rates, c, t):
    early = integral(knots, rates, 0, t, lambda x: c["fix_time"] + c["fix_slope"] * x)
    late = integral(
        knots, rates, t, t + c["warranty"], lambda x: c["field_time"] + c["field_slope"] * (x - t)
    )
    return c["test_cost"] * t + c["fix_cost"] * early + c["field_cost"] * late


@settings(max_examples=40)
@given(seeds)
def test_the_optimum_is_the_least_of_a_dense_scan(sys1, seed):
    (curve, knots, rates), terms, now = path(sys1, seed), costs(seed), sys1.observed_until
    cost, times = Cost.of_release(terms), now + np.append(0, np.geomspace(10, 5e7, 4000))
    scan, some = cost.total(curve, times[None])[0], slice(None, None, 400)
    assert scan[some] == pytest.approx([slow_cost(knots, rates, terms, t) for t in times[some]], rel=1e-8)
    time, least, _ = (column.item() for column in cost.release_time(curve, now))
    assert least == pytest.approx(slow_cost(knots, rates, terms, time), rel=1e-8)
    assert time >= now and least <= scan.min() * (1 + 1e-9)


@settings(max_examples=25)
@given(seeds, st.floats(0.5, 0.99), st.floats(100, 5000))
def test_a_floor_is_met_from_its_time_on_and_not_before(sys1, seed, reliability, mission):
    curve, knots, rates = path(sys1, seed)
    time, allowed = floor_time(curve, reliability, mission).item(), -np.log(reliability)
    later = [integral(knots, rates, t, t + mission) for t in time + np.geomspace(1e-3, 1e8, 300)]
    assert max(later) <= allowed * (1 + 1e-9)
    assert time == 0 or integral(knots, rates, time, time + mission) == pytest.approx(allowed, rel=1e-6)


def test_the_mean_path_costs_the_mean_of_the_paths(sys1):
    paths, cost = Drift.of(sys1).paths(300, 2), Cost.of_release(costs(7))
    times = sys1.observed_until * np.array([[1, 1.3, 4]])
    assert cost.total(paths.drift.curves(paths.rates[:, : len(paths)].mean(axis=1)[None]), times)[
        0
    ] == pytest.approx(cost.total(paths.draws().curves, times).mean(0))


def test_the_past_of_a_path_holds_the_failures_seen(sys1):
    curve, _, _ = path(sys1, 0)
    assert curve.expected(0.0, sys1.observed_until).item() == pytest.approx(sys1.faults)
