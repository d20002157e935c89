"""The drifting model's kernels, against dense matrices, small Euler steps and SciPy."""

from dataclasses import replace

import naive_drift as naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from relgrid.engine import read_failures
from relgrid.engine.models.drifting import random_numbers
from relgrid.engine.models.drifting.drifting_model import Drift, binned
from relgrid.kernels.drift import posterior, prior
from relgrid.kernels.growth.layout import AHEAD, BINS

EVEN = np.full(BINS, 1 / BINS)
MEMBERS = prior.MEMBERS.shape[1]


def inferred(counts, exposures):
    found = np.empty((posterior.ROWS, MEMBERS))
    posterior.infer(np.hstack([counts, exposures])[None], prior.MEMBERS, found)
    return found


def factor_of(column):
    factor = np.zeros((3, 3))
    factor[np.tril_indices(3)] = column[posterior.FACTOR :]
    return factor


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.floats(-1, 6), st.floats(-12, 12), st.floats(0, 2), st.booleans())
def test_the_posterior_is_that_of_dense_matrices(seed, digits, slope, roughness, has_holes):
    random = np.random.default_rng(seed)
    exposures = EVEN * (random.integers(0, 3, BINS) if has_holes else 1)
    shape = np.exp(slope * np.arange(BINS) / BINS + roughness * random.standard_normal(BINS))
    counts, member = random.poisson(10**digits * exposures * shape / shape.mean()), seed % MEMBERS
    evidence, mean, covariance = naive.laplace(counts, exposures, prior.MEMBERS[:, member])
    found = inferred(counts, exposures)[:, member]
    assert found[posterior.EVIDENCE] == pytest.approx(evidence, abs=0.01)
    assert found[posterior.MEAN : posterior.FACTOR] == pytest.approx(mean, abs=1e-3)
    assert factor_of(found) @ factor_of(found).T == pytest.approx(covariance, rel=5e-3, abs=1e-3)


@pytest.mark.parametrize("faults", [10, 1000])
def test_on_histories_from_the_prior_the_true_rate_has_a_nearly_uniform_rank(faults):
    """Laplace's approximation centres on the mode, which lies a little above the median."""
    ranks = naive.ranks_of_the_truth(np.random.default_rng(1), faults, 2000)
    assert 0.87 < np.mean((ranks > 0.05) & (ranks < 0.95)) < 0.92
    assert stats.kstest(ranks, "uniform").statistic < 0.07


@pytest.mark.parametrize("member", [0, 21, 42, 60])
def test_the_paths_have_the_law_of_small_steps(sys1, member):
    whole, random = Drift.of(sys1), np.random.default_rng(member)
    drift, own = Drift(sys1, whole.span, whole.members, np.eye(MEMBERS)[member]), whole.members[:, member]
    states = own[posterior.MEAN : posterior.FACTOR] + random.standard_normal((6000, 3)) @ factor_of(own).T
    knots = [0, 4, 10, 17]
    slow = naive.future_rates(random, prior.MEMBERS[:, member], states, [AHEAD[k] for k in knots])
    for fast, rates in zip(drift.paths(6000, 1).rates[knots, :6000], slow, strict=True):
        assert stats.ks_2samp(fast, rates).statistic < 0.04


@given(st.floats(0, 3), st.floats(1e-3, 5))
def test_a_paths_mean_count_is_the_integral_of_its_rate(sys1, wait, length):
    paths = Drift.of(sys1).paths(100)
    places = np.union1d([wait, wait + length], [u for u in AHEAD if wait < u < wait + length])
    slow = [np.trapezoid(np.interp(places, AHEAD, rates), places) for rates in paths.rates.T]
    span = paths.drift.span
    assert paths.expected(wait * span, length * span) == pytest.approx(slow, rel=1e-9)


def test_a_longer_reach_continues_the_same_paths(sys1):
    near, far = (Drift.of(sys1).paths(500, 3, reach).rates for reach in (1000, np.inf))
    assert len(near) < len(far) and np.array_equal(near, far[: len(near)])


@pytest.mark.parametrize("mean", [0, 1e-300, 1e-4, 0.7, 9, 31.9, 32, 40, 500, 1e6])
def test_counts_are_poisson_quantiles(mean):
    chances = random_numbers.chances(0, 20_000)
    off = chances.counts(np.full(20_000, float(mean))) - stats.poisson.ppf(chances.uniforms, mean)
    assert abs(off).max() <= (mean >= 32) and np.mean(off != 0) < 1e-3


@given(st.lists(st.tuples(st.floats(0.01, 50), st.integers(0, 9)), min_size=1, max_size=90))
def test_binning_keeps_every_failure_and_the_whole_span(intervals):
    lengths, counts = zip(*intervals, strict=True)
    for data in (read_failures(lengths), read_failures(counts=[1, *counts[1:]], lengths=lengths)):
        (span,), (bins,) = binned([data])
        assert bins[:BINS].sum() == data.faults and bins[BINS:].sum() == pytest.approx(1)
        assert span <= data.observed_until * (1 + 1e-12) and not bins[:BINS][bins[BINS:] == 0].any()


@pytest.mark.parametrize(
    "counts", [[9, 12, 7, 5, 0, 4, 2, 1, 0, 1], [1, 0, 0], [20, 30, 50, 90, 140], [400] * 40]
)
def test_the_mean_rate_is_that_of_many_paths(counts):
    drift = Drift.of(read_failures(counts=counts))
    # Each member gets a whole number of paths, so the rarest get none.
    drift = replace(drift, weights=np.diff(np.round(20_000 * np.cumsum([0, *drift.weights]))) / 20_000)
    batches = [drift.paths(20_000, seed).rates[:, :20_000].mean(axis=1) for seed in range(37)]
    error = np.std(batches, axis=0) / 6
    assert np.all(abs(drift.mean().states[0, -len(error) :] - np.mean(batches, axis=0)) < 5 * error)
