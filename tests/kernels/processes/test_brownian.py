"""The normal deviates of a process, and its Brownian bridge."""

import numpy as np
import pytest
from scipy import special, stats

from relgrid.kernels.compiling.jit import Matrix, OutMatrix, kernel
from relgrid.kernels.processes import brownian
from relgrid.kernels.simd import normals
from relgrid.kernels.simd.lanes import WIDTH, from_bits, load, store, to_bits

NO_SHARES = np.empty((0, WIDTH))


@kernel
def transforms(given: Matrix, out: OutMatrix) -> None:
    for i in range(0, given.shape[1], WIDTH):
        bits, first, second = normals.xoroshiro(to_bits(load(given, (0, i))), to_bits(load(given, (1, i))))
        now, later = normals.normal_pair(bits)
        share = normals.normal_of_share(load(given, (2, i)))
        for row, values in enumerate(
            (from_bits(bits), from_bits(first), from_bits(second), now, later, share)
        ):
            store(out, (row, i), values)


def test_the_generator_and_its_transforms_against_numpy():
    random = np.random.default_rng(0)
    first, second = random.integers(2**64, size=(2, 4096), dtype=np.uint64)
    tail = 2.0 ** random.uniform(-31, -1, 2048)
    shares, out = np.append(tail, 1 - tail), np.empty((6, 4096))
    transforms(np.array([first.view(float), second.view(float), shares]), out)
    bits, mixed = first + second, first ^ second
    expected = [bits, (first << 24 | first >> 40) ^ mixed ^ mixed << 16, mixed << 37 | mixed >> 27]
    np.testing.assert_array_equal(out[:3].view(np.uint64), expected)
    radius = np.sqrt(-2 * np.log(((bits >> 12) + 0.5) / 2**52))
    angle = np.pi * (((bits & 2**27 - 1) + 0.5) / 2**27 - 0.5)
    sign = np.where(bits >> 27 & 1, -1, 1)
    np.testing.assert_allclose(out[3:5], [sign * radius * np.cos(angle), radius * np.sin(angle)], atol=4e-8)
    np.testing.assert_allclose(out[5], special.ndtri(shares), atol=1e-8)


def motion(base, level, paths=2**15, first=0, shares=NO_SHARES):
    nodes = np.interp(np.arange((len(base) - 1) * 2**level + 1) / 2**level, np.arange(len(base)), base)
    out = np.empty((len(nodes) - 1, paths))
    brownian.motion(nodes, level, shares, 7, first, out)
    return nodes, out


@pytest.mark.parametrize("level", [0, 2])
def test_increments_are_independent_normals(level):
    nodes, paths = motion([0, 0.1, 0.5, 2, 2.1, 7], level)
    z = np.diff(paths, axis=0, prepend=0) / np.sqrt(np.diff(nodes))[:, None]
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    for values in (z, (z * z - 1) / 2**0.5):
        assert abs(values @ values.T / z.shape[1] - np.eye(len(z))).max() < 0.07
        assert abs(np.mean(values[:, 1:] * values[:, :-1])) < 4.5 / z.size**0.5
    assert abs(np.corrcoef(z) - np.eye(len(z))).max() < 4.5 / z.shape[1] ** 0.5


@pytest.mark.parametrize("dimensions", [0, 8])
def test_a_path_is_the_same_at_every_level_and_in_any_tile(dimensions):
    shares, base = np.random.default_rng(0).uniform(0.01, 0.99, (dimensions, 512)), [0, 1, 1.5, 4, 5, 9]
    coarse, fine = (motion(base, level, 512, shares=shares)[1] for level in (1, 4))
    np.testing.assert_allclose(fine[7::8], coarse, atol=1e-13)
    np.testing.assert_array_equal(motion(base, 1, 64, 37, shares[:, 37:101].copy())[1], coarse[:, 37:101])
    if dimensions:
        np.testing.assert_allclose(coarse[-1], 3 * special.ndtri(shares[0]), atol=1e-7)
