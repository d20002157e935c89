"""Curves on clocks, and the costs under them, against their definitions."""

import naive_models
import naive_uneven
import numpy as np
import pytest
from scipy import integrate

from relgrid.engine import Curve
from relgrid.engine.costs.cost import Cost
from relgrid.engine.models.clocks import linear_clock, on_clocks
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.phase_type.phase_model import phase_type
from relgrid.engine.models.registry import CURVES
from relgrid.engine.models.tasks import floor_time
from relgrid.kernels.costs.terms import CostTerms

BASES = ["goel-okumoto", "weibull", "truncated-logistic", "musa-okumoto"]


def random_clock(model, seed, written=False):
    """Ours and the naive one. One stretch stands still."""
    random, values = np.random.default_rng(seed), naive_models.TYPICAL[model]
    knots, paces = np.sort(random.uniform(3, 120, 5)), np.exp(random.normal(0, 0.9, 6))
    paces[random.integers(1, 5)] = 0
    base = (Curve(CURVES[model].mean) if written else CURVES[model]).curves(
        [[values[name]] for name in values]
    )
    ours = on_clocks(base.states, 100.0, [(0.0, linear_clock(np.append(0, knots), paces[None]))], knots)
    return Curves(ours), naive_uneven.on_clock(naive_models.curve(model, values), knots, paces), knots


@pytest.mark.parametrize(("model", "written"), [*((name, False) for name in BASES), ("goel-okumoto", True)])
def test_counts_and_intensities_follow_the_clock(model, written):
    for seed in range(5):
        ours, (mean, rate), _ = random_clock(model, seed, written)
        times = np.sort(np.random.default_rng(seed).uniform(0.01, 200, 40))
        np.testing.assert_allclose(ours.expected(0.0, times)[0], mean(times), rtol=1e-10)
        np.testing.assert_allclose(
            ours.expected(times[:-1], times[1:])[0], np.diff(mean(times)), rtol=1e-7, atol=1e-11
        )
        np.testing.assert_allclose(ours.intensity(times)[0], rate(times), rtol=1e-9)


@pytest.mark.parametrize("model", BASES)
@pytest.mark.parametrize("seed", range(4))
def test_the_release_time_is_the_global_minimum_across_the_jumps(model, seed):
    ours, (mean, _), knots = random_clock(model, seed)
    random = np.random.default_rng(seed + 100)
    warranty = 40.0 if seed % 2 or model == "musa-okumoto" else np.inf
    terms = {"test_cost": random.uniform(1, 6), "fix_cost": 1, "field_cost": 5, "warranty": warranty}
    grid = np.sort(np.concatenate([np.linspace(0, 2000, 400_001), knots, np.maximum(knots - 40, 0)]))
    costs = terms["test_cost"] * grid + mean(grid) + 5 * (mean(np.minimum(grid + warranty, 1e6)) - mean(grid))
    found = Cost(CostTerms(**terms)).release_time(ours)
    assert found.cost.item() == pytest.approx(costs.min(), rel=1e-7)
    assert found.time.item() == pytest.approx(grid[costs.argmin()], abs=0.01)


@pytest.mark.parametrize("model", BASES)
def test_repairs_that_lengthen_are_integrated_across_the_jumps(model):
    ours, (_, rate), knots = random_clock(model, 7)
    terms = {
        "test_cost": 1,
        "fix_cost": 2,
        "field_cost": 5,
        "warranty": 60.0,
        "fix_slope": 0.1,
        "field_slope": 0.3,
    }

    def integral(weight, start, end):
        inside = knots[(knots > start) & (knots < end)]
        return integrate.quad(
            lambda x: weight(x) * rate(x), start, end, points=inside, epsrel=1e-11, limit=200
        )[0]

    for t in (20.0, 75.0):
        late = integral(lambda x, t=t: 0.3 * (x - t) + 1, t, t + 60)
        assert Cost(CostTerms(**terms)).total(ours, t).item() == pytest.approx(
            t + 2 * integral(lambda x: 0.1 * x + 1, 0, t) + 5 * late, rel=1e-7
        )


def test_a_floor_is_met_for_good_and_not_in_a_pause():
    ours, (mean, _), _ = random_clock("goel-okumoto", 2)
    grid = np.linspace(0, 1500, 300_001)
    short = mean(grid + 1) - mean(grid) > -np.log(0.95)
    assert not short[: np.flatnonzero(short)[-1]].all()
    assert floor_time(ours, 0.95, 1.0).item() == pytest.approx(grid[short][-1], abs=0.01)


def test_a_curve_does_not_depend_on_its_neighbours():
    kinds = [random_clock(model, seed)[0] for seed in range(3) for model in BASES]
    kinds += [
        CURVES["weibull"].curves([[150], [1.7], [50]]),
        phase_type(2).curves([[90], [0.4], [0.6], [0.02], [0.3]]),
    ]
    cost = Cost(CostTerms(test_cost=2, fix_cost=1, field_cost=5, warranty=50.0, field_slope=0.01))
    together = cost.release_time(Curves.joined([each.states for each in kinds]))
    np.testing.assert_allclose(
        together.time[:, 0], [cost.release_time(each).time.item() for each in kinds], rtol=1e-9
    )


@pytest.mark.parametrize("phases", [1, 2, 5, 12, 50])
def test_a_table_of_phases_matches_the_matrix_exponential(phases):
    """With rates that are equal, and others a ten-thousandfold apart."""
    random = np.random.default_rng(phases)
    rates = np.sort(random.choice(np.exp(random.uniform(-3, 6, phases // 2 + 1)), phases))
    values = np.concatenate([[120], random.dirichlet(np.ones(phases)), rates])
    ours, (mean, rate) = phase_type(phases).curves(values[:, None]), naive_uneven.phase_curve(*values)
    times = np.geomspace(1e-3, 3, 25) * (1 / rates).sum()
    np.testing.assert_allclose(ours.expected(0.0, times)[0], mean(times), rtol=1e-7)
    np.testing.assert_allclose(
        ours.intensity(times)[0], rate(times), rtol=1e-5, atol=1e-9 * rate(times).max()
    )
    assert ours.expected(0.0, np.inf).item() == pytest.approx(120)
