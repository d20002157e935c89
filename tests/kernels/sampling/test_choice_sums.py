"""The kernels behind decisions and Shapley effects, against plain NumPy."""

import numpy as np
import pytest

from relgrid.engine.sensitivity.factors import SCORES
from relgrid.kernels.sampling import choices, shapley


def spoilt_costs(random, rows, width):
    costs = random.integers(0, 12, (rows, width)).astype(float)
    costs[random.random(costs.shape) < 0.01] = random.choice([np.nan, np.inf, -np.inf])
    costs[random.random(rows) < 0.1] = np.nan
    return costs, np.where(np.isfinite(costs), costs, np.inf), np.where(random.random(width) < 0.3, np.inf, 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_sums_over_scenarios(seed):
    random = np.random.default_rng(seed)
    rows, width = 50, 32 * (1 + seed % 3)
    costs, endless, barred = spoilt_costs(random, rows, width)
    thresholds = np.sort(random.integers(0, 12, (choices.THRESHOLDS, width)), axis=0).astype(float)
    replicates, cells = random.integers(3, size=rows), random.integers(4, size=(rows, 2)) + np.array([0, 4])
    sums, by_cell, own = (
        np.zeros((3 * choices.SUMS, width)),
        np.zeros((8, width)),
        np.empty((rows, choices.OWN)),
    )
    choices.add_scenarios(costs, barred, thresholds, replicates, cells, sums, by_cell, own)
    choices.add_met(costs, -1.0, -5.0, replicates, own, sums)

    least = (endless + barred).min(axis=1)
    counts = least < np.inf
    np.testing.assert_array_equal(own[:, choices.LEAST], np.where(counts, least, np.nan))
    np.testing.assert_array_equal(own[counts, choices.BEST], (endless + barred).argmin(axis=1)[counts])
    for cell in range(8):
        np.testing.assert_array_equal(
            by_cell[cell], endless[counts & (cells == cell).any(axis=1)].sum(axis=0)
        )
    for replicate, its in enumerate(sums.reshape(3, -1, width)):
        taken = counts & (replicates == replicate)
        excess = endless[taken, None] - thresholds
        tails = np.stack([np.maximum(excess, 0), excess > 0, excess >= 0], axis=2).sum(axis=0)
        regret = (endless[taken] - least[taken, None]).max(axis=0, initial=0)
        head = endless[taken].sum(axis=0), regret, (costs[taken] >= 5).sum(axis=0)
        np.testing.assert_array_equal(its, np.vstack([*head, *tails]))


@pytest.mark.parametrize("seed", range(3))
def test_the_sums_over_halves(seed):
    costs, endless, barred = spoilt_costs(np.random.default_rng(seed), 80, 64)
    curve, out = np.zeros(64), np.zeros(3)
    choices.add_halves(costs, barred, 4, curve, np.empty((3, 64)), out)
    halves = [
        [half[(half + barred).min(axis=1) < np.inf] for half in pair]
        for pair in endless.reshape(-1, 2, 4, 64)
    ]
    means = np.array([[half.mean(axis=0) for half in pair] for pair in halves if all(map(len, pair))])
    np.testing.assert_allclose(curve, means.mean(axis=1).sum(axis=0))
    least = (means.mean(axis=1) + barred).min(axis=1).sum(), (means + barred).min(axis=2).mean(axis=1).sum()
    np.testing.assert_allclose(out, [len(means), *least])


@pytest.mark.parametrize("seed", range(4))
def test_the_walk_draws_each_input_given_those_before_it(seed):
    random = np.random.default_rng(seed)
    owners = np.array([0, 1, 2, 1, 3])
    correlation = np.corrcoef(random.normal(size=(5, 8))) * np.equal.outer(*[np.arange(5) < 3 + seed % 3] * 2)
    orders = np.array([random.permutation(4) for _ in range(3)])
    noises = random.normal(size=(10, 3 * shapley.BATCH))
    out = np.empty((5, 5 * noises.shape[1]))
    shapley.walk(noises, 0, orders, owners, correlation, SCORES, np.zeros(5, np.int64), out)

    outputs = (out[:1] * out[1:2] + out[2:].sum(axis=0)).copy()
    outputs[0, 7] = np.nan
    effects, counts = np.zeros((1, 4)), np.zeros(1)
    shapley.add_effects(outputs, orders, effects, counts)
    expected = np.zeros(4)
    for batch, units in enumerate(orders):
        order = np.concatenate([np.flatnonzero(owners == unit) for unit in units])
        lower = np.linalg.cholesky(correlation[np.ix_(order, order)])
        rows = slice(batch * shapley.BATCH, (batch + 1) * shapley.BATCH)
        for step in range(5):
            is_new = np.isin(owners[order], units[4 - step :])
            scores = lower @ noises[2 * order + is_new, rows]
            np.testing.assert_allclose(out.reshape(5, 5, -1)[order, step, rows], scores, atol=1e-12)
        own = outputs.reshape(5, -1)[:, rows]
        expected[units[::-1]] += np.nansum(np.diff((own - own[0]) ** 2 / 2, axis=0), axis=1)
    np.testing.assert_allclose(effects[0], expected)
    assert counts == noises.shape[1] - 1
