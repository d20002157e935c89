"""Laplace's statistic, against its definition in the times of the failures."""

import numpy as np
import pytest

from relgrid.engine.data.failures import Failures
from relgrid.engine.data.timeline.window import between, last_edge
from relgrid.engine.inference import trend_tests


def by_definition(lengths, counts, exact):
    """Each counted failure lies in the middle of its interval. One that ends the observation is left out."""
    if not (span := lengths.sum()) > 0:
        return np.nan
    ends = lengths.cumsum()
    timed = ends[:-1][exact[:-1]]
    middles = np.repeat(ends - lengths / 2, counts.astype(int))
    of_a_middle = np.sum(lengths / span * (ends - lengths / 2 - span / 2) ** 2)
    variance = len(timed) * span**2 / 12 + len(middles) * of_a_middle
    return (np.append(timed, middles) - span / 2).sum() / np.sqrt(variance) if variance > 1e-9 else np.nan


def history(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 40)
    lengths = random.integers(1, 5, size) * 0.1 if seed % 2 else random.exponential(1, size)
    counts = random.poisson(2, size) * (seed % 3 > 0) * 1.0
    return Failures(lengths, counts, random.random(size) < (0.9, 0, 0.3)[seed % 3])


@pytest.mark.parametrize("seed", range(30))
def test_the_whole_and_the_late_statistic(seed):
    data = history(seed)
    arrays = data.lengths, data.counts, data.exact
    middle = np.searchsorted(np.cumsum(data.counts + data.exact), data.faults / 2) + 1
    trend = trend_tests.trend(data)
    expected = by_definition(*arrays), by_definition(*(each[middle:] for each in arrays))
    np.testing.assert_allclose([trend.laplace, trend.late_laplace], expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(30))
def test_the_trend_since_a_time_is_that_of_the_history_cut_there(seed):
    data = history(seed)
    for time in np.array([0.75, 0.5, 0]) * data.observed_until:
        cut = trend_tests.trend(between(data, last_edge(data, time), None))
        np.testing.assert_allclose(trend_tests._trend_since(data, time)[:3], cut[:3], atol=1e-10)
