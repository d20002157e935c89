"""The kernels of samples and their sums, against SciPy, NumPy and mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

from relgrid.engine import read_failures, sobol_sequence
from relgrid.engine.models.bootstrap import _unit_counts, resampled_sets
from relgrid.engine.sensitivity import indices
from relgrid.engine.sensitivity.factors import ContinuousFactor


@pytest.mark.parametrize(("inputs", "size"), [(1, 8), (3, 64), (20, 1024), (130, 16)])
def test_a_generator_gives_the_points_that_it_gives_in_scipy(inputs, size):
    theirs = qmc.Sobol(2 * inputs, seed=np.random.default_rng([5, size])).random(size).T + 2.0**-31
    ours = indices.sobol_points(inputs, size, np.random.default_rng([5, size]))
    np.testing.assert_array_equal(ours, theirs.reshape(inputs, 2, size).swapaxes(0, 1))


def test_pieces_of_a_sequence_join_up():
    sequence = sobol_sequence.SobolSequence(5, 1024, np.random.default_rng(1))
    pieces = [sequence.fill(sequence.room_for(128), start) for start in range(0, 1024, 128)]
    np.testing.assert_array_equal(np.hstack(pieces), sequence.fill(sequence.room_for(1024)))


def test_without_scipys_table_the_directions_are_the_same(monkeypatch, tmp_path):
    expected = sobol_sequence._from_the_table(40, 12)
    monkeypatch.setattr(sobol_sequence, "_TABLE", tmp_path / "absent.npz")
    np.testing.assert_array_equal(sobol_sequence._directions.__wrapped__(40, 12), expected)


def test_the_normal_quantile():
    source = np.random.default_rng(0)
    shares = np.concatenate(
        [source.random(999), 10.0 ** source.uniform(-300, 0, 999), 1 - 0.5 ** np.arange(1, 53)]
    )
    ours = ContinuousFactor("x", "normal", (0, 1), -np.inf, np.inf).draw(shares)["x"]
    np.testing.assert_allclose(ours, special.ndtri(shares), rtol=2e-15, atol=2e-15)
    for share, quantile in zip(shares[::100], ours[::100], strict=True):
        assert float(mp.ncdf(quantile)) == pytest.approx(share, rel=1e-12)


@pytest.mark.parametrize("size", [8, 256])
def test_a_blocks_sums_are_those_of_its_terms(size, monkeypatch):
    monkeypatch.setattr(indices, "_PIECE", 64)
    factors = [ContinuousFactor(name, "uniform", (0, 1), 0, 1) for name in "xyz"]

    def model(c):
        with np.errstate(all="ignore"):
            return np.array(
                [c["x"] * c["y"] + c["z"], np.log(c["x"] - 0.3) / (c["z"] > 0.2), 0.1 + 0 * c["x"]]
            )

    sums, kept = indices.sobol_block(
        lambda c: lambda: model(c), factors, size, np.random.default_rng(3), True, 5
    )
    runs = list(
        indices.sobol_runs(model, factors, indices.sobol_points(3, size, np.random.default_rng(3)), True)
    )
    np.testing.assert_array_equal(kept, np.array(runs)[..., :5])
    plain = np.ma.masked_invalid(np.hstack(runs[:2]))
    centred = plain - sums["centre"][:, None]
    assert (centred == 0).any(axis=1).all() and sums["square"][0, 2] == 0
    assert (sums["least"] == plain.min(axis=1)).all() and (sums["greatest"] == plain.max(axis=1)).all()
    expected = {
        "level": [plain],
        "shift": [centred],
        "square": [centred**2],
        "first": [],
        "total": [],
        "second": [],
    }
    with np.errstate(invalid="ignore"):
        for order, terms in indices.sobol_terms((run - sums["centre"][:, None] for run in runs), 3, True):
            expected[order].append(np.ma.masked_invalid(terms))
    for name, terms in expected.items():
        slow = [[own.filled(0).sum(axis=1) for own in terms], [own.count(axis=1) for own in terms]]
        np.testing.assert_allclose(sums[name], np.reshape(slow, sums[name].shape), rtol=1e-10, atol=1e-12)


def test_unit_counts_are_numpys():
    for seed, size in enumerate([0, *range(1, 40), *[3] * 300, 50_000]):
        expected = np.random.default_rng(seed).poisson(1, size)
        np.testing.assert_array_equal(_unit_counts(np.random.default_rng(seed), size), expected)


@pytest.mark.parametrize(
    "given", [{"times": [1, 3, 8]}, {"times": [1, 3, 8], "until": 20}, {"counts": [4, 0, 30]}]
)
def test_resamples_draw_each_failure_a_poisson_number_of_times(given):
    data = read_failures(**given)
    source, drawn = np.random.default_rng([7, 0]), resampled_sets(data, 20, 7, 0)
    for means, ours in ((data.counts, drawn.counts), (data.exact * 1.0, drawn.exact)):
        np.testing.assert_array_equal(ours, source.poisson(means, (20, len(means))).ravel())
