"""The random numbers behind paths of the drifting rate. They depend on the seed alone, and serve every history."""

import functools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from relgrid.kernels.drift import paths as kernel
from relgrid.kernels.drift import prior
from relgrid.kernels.simd.lanes import WIDTH

from ...values import Floats, Ints

LARGEST_MEAN = 1e15
"""The greatest mean around which a Poisson count is drawn."""


class CommonRandomNumbers(NamedTuple):
    """The random numbers that turn each path's mean into a count, padded to whole lanes."""

    uniforms: Floats
    """One from each of equally likely strata, for the path's Poisson count."""
    normals: Floats
    """Their normal quantiles."""
    order: Ints
    """Paths are computed member by member. In this order any part of them is a fair sample. It is not padded."""

    def counts(self, means: Floats) -> Floats:
        """A Poisson count around each mean, without the padding. It never falls as its mean rises."""
        counts = np.empty(len(self.uniforms))
        kernel.poisson(
            means if len(means) == len(counts) else _padded(means), self.uniforms, self.normals, counts
        )
        return counts[: len(self.order)]


def _padded(values: Floats) -> Floats:
    return np.concatenate([values, np.repeat(values[..., -1:], -values.shape[-1] % WIDTH, axis=-1)], axis=-1)


@functools.lru_cache(2)
def _strata(paths: int) -> tuple[Floats, Floats]:
    uniforms = (np.arange(paths) + 0.5) / paths
    return uniforms, np.array(list(map(NormalDist().inv_cdf, uniforms.tolist())))


@functools.lru_cache(4)
def chances(seed: int, paths: int) -> CommonRandomNumbers:
    """The common random numbers of a seed, for so many paths."""
    random = np.random.default_rng([seed, 1])
    uniforms, normals = _strata(paths)
    strata = random.permutation(paths)
    return CommonRandomNumbers(_padded(uniforms[strata]), _padded(normals[strata]), random.permutation(paths))


def _slope_step(step: float) -> tuple[Floats, Floats]:
    """How the slope's noise and its integral, the climb, carry on. Within a step, one number drives them both."""
    memory = prior.DAMPING
    lost = -np.expm1(-step / memory)
    lost_twice = -np.expm1(-2 * step / memory)
    spreads = [
        np.sqrt(memory * lost_twice / 2),
        memory * np.sqrt(step - memory * (2 * lost - lost_twice / 2)),
    ]
    return np.array([[1 - lost, 0], [memory * lost, 1]]), np.array(spreads)


@functools.cache
def climb_variances() -> Floats:
    """The variance at each knot of the climb, which is the integral of the slope's noise."""
    covariance = np.zeros((2, 2))
    variances = []
    for carried, spreads in map(_slope_step, np.diff(kernel.SINCE, prepend=0)):
        covariance = carried @ covariance @ carried.T + np.outer(spreads, spreads)
        variances.append(covariance[1, 1])
    return np.array(variances)


@functools.lru_cache(6)
def processes(seed: int, paths: int, knots: int) -> Floats:
    """The noise processes of all paths, in the rows that `kernels/drift/paths.py` lists.

    More knots only add rows. Paths come in antithetic pairs.
    """
    shape = kernel.STATE_ROWS + kernel.KNOT_ROWS * knots, (paths + 1) // 2
    noise = np.random.default_rng([seed, 0]).standard_normal(shape)
    wander = np.zeros(shape[1])
    surprise = np.zeros(shape[1])
    sloping = np.zeros((2, shape[1]))
    rows = noise[kernel.STATE_ROWS :].reshape(knots, kernel.KNOT_ROWS, -1)
    for z, step, bins in zip(rows, np.diff(kernel.SINCE, prepend=0), kernel.BINS_PER_KNOT, strict=False):
        kept = np.exp(-step / prior.WANDER_MEMORY)
        z[kernel.WANDER] = wander = kept * wander + np.sqrt(1 - kept**2) * z[kernel.WANDER]
        carried, spreads = _slope_step(step)
        sloping = carried @ sloping + np.outer(spreads, z[kernel.CLIMB])
        z[kernel.CLIMB] = sloping[1]
        z[kernel.SURPRISE] = surprise = surprise + np.sqrt(step) * z[kernel.SURPRISE]
        z[kernel.BURST] /= np.sqrt(bins)
    mirrored = np.zeros((len(noise), paths + -paths % WIDTH))
    mirrored[:, :paths:2] = noise
    np.negative(noise[:, : paths // 2], out=mirrored[:, 1:paths:2])
    surprises = mirrored[kernel.STATE_ROWS + kernel.SURPRISE :: kernel.KNOT_ROWS]
    surprises -= prior.SURPRISE * np.sqrt(kernel.SINCE[: len(surprises), None])
    np.maximum(surprises, 0.0, out=surprises)
    return mirrored
