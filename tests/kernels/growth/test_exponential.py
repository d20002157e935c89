"""Goel-Okumoto's closed form, against the search that every other curve takes and against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from relgrid.engine import fit, read_failures
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.registry import CURVES
from relgrid.engine.models.samples import Samples
from relgrid.engine.models.surface_fitter import maximise
from relgrid.engine.roots import reaching


@pytest.mark.parametrize("share", [1e-7, 2e-6, 0.019, 0.021, 0.1, 0.199, 0.201, 0.4, 0.489, 0.495, 0.6])
def test_it_finds_what_the_search_finds(share):
    times = np.sort(np.random.default_rng(1).uniform(500, 1000, 40))
    data = read_failures(times=times, until=times.mean() / share)
    specification, samples = CURVES["goel-okumoto"].specification(), Samples.of([data])
    searched = maximise(np.append(specification, 0), samples)  # a longer one is not taken for this curve's
    np.testing.assert_allclose(maximise(specification, samples), searched, rtol=1e-5, atol=1e-9)
    if 1e-6 < share < 0.49:
        u = mp.findroot(lambda u: 1 / u - 1 / mp.expm1(u) - share, -searched[0, 3])
        b = fit(data, "goel-okumoto")[0].parameters["b"]
        assert b == pytest.approx(float(u) / data.observed_until, rel=1e-11)


def test_the_wait_for_the_next_failure_is_the_root_that_a_search_finds():
    decays = CURVES["goel-okumoto"].curves(np.array([[100, 100, 0.5], [0.01, 3, 0.1]]))
    curves = Curves.joined([decays.states, CURVES["constant-rate"].curves(np.array([[0.2]])).states])
    future = CURVES["goel-okumoto"].future(curves.states, np.zeros((4, 1)), 0.0)
    shares = np.array([0.05, 0.5, 0.99])
    searched = reaching(future.exposure, -np.log1p(-shares), curves.horizon)
    assert np.isinf(searched).any() and curves.exponential_growth is not None
    np.testing.assert_allclose(future.quantile(shares), searched, rtol=1e-11)
