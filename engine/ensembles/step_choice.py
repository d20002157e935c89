"""The bias that a process's step leaves in its means and variances, and the longest step at which that is small.

Some pilot paths are run at the step and at half of it. They are the same paths, so their difference has little noise.
The bias is the sum of that difference and of all those after it, which shrink as the scheme's order says.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..values import Floats, Mask
from .ensemble import error_of_their_mean, moments_of, replicate_moments
from .plan import REPLICATES, Unit
from .walker import Walker

_SHARE = 0.2  # of the sampling error, which a bias may be
_TOO_MUCH = 0.5  # the same where the search has reached its limits
_LEAST_ERROR = 1e-6  # of a series' greatest mean: no step is cut for a smaller bias
_OF_THE_GREATEST = 0.3
_MOST_CHOSEN_STEPS = 2**13
_FEWEST_PATHS, _MOST_PATHS = 2**10, 2**20
_QUICKEST, _SLOWEST = (
    0.25,
    0.75,
)  # the shrinking of the bias when the step is halved. Order two gives the first
_SOBOL_RATE = 0.75  # the power of the paths by which the error of Sobol sampling is taken to fall


class StepChoice(NamedTuple):
    """A level of the grid, and what it leaves. Arrays are [mean | variance, series, time]."""

    level: int
    bias: Floats
    is_fine: bool
    """Whether the bias is well below the sampling error: for every mean, and at a given step for every variance."""
    is_measured: bool
    """Whether the pilot's steps were short enough to see all that the coefficients do."""


class _Pilot(NamedTuple):
    estimates: Floats
    """[replicate, mean | variance, series, time]."""
    errors: Floats
    """The sampling errors that all the plan's paths will have, as far as a bias must meet them."""


class _Bias(NamedTuple):
    size: Floats
    noise: Floats
    """Its own standard error."""
    errors: Floats
    """The sampling errors that it is held against."""

    def exceeds(self, share: float) -> Mask:
        """Where the bias is surely above this share of the sampling error, or is NaN."""
        return ~(abs(self.size) - 2 * self.noise <= share * self.errors)


def _errors_to_meet(walker: Walker, means: Floats, of_means: Floats, of_variances: Floats) -> Floats:
    """A variance and the chance of a passage start from 0, where no step gives them many digits.

    So they are held only against a share of their greatest error. The variance of that chance is of no use.
    """
    least = _LEAST_ERROR / _SHARE * np.fmax.reduce(abs(means), axis=-1, keepdims=True)
    errors = np.array([np.maximum(of_means, least), 2 * of_variances + least**2])
    floors = _OF_THE_GREATEST * np.fmax.reduce(errors, axis=-1, keepdims=True)
    passages = slice(len(walker.process.starts), walker.shared_series)
    errors[0, passages], errors[1] = (
        np.maximum(errors[0], floors[0])[passages],
        np.maximum(errors[1], floors[1]),
    )
    errors[1, passages] = np.inf
    return errors


def _run_pilot(walker: Walker, level: int, paths: int) -> _Pilot:
    plan, each = walker.plan, paths // REPLICATES
    walker.expect(level, paths)
    powers = np.array([walker.sums(level, Unit(k, k * each, 0, each)) for k in range(REPLICATES)])
    sizes = np.full(REPLICATES, each)
    estimates = replicate_moments(powers, sizes)
    estimates[0] += walker.centres(level)
    moments = moments_of(powers, sizes, plan.is_sobol)
    shrinkage = (paths / plan.paths) ** (_SOBOL_RATE if plan.is_sobol else 0.5)
    errors = shrinkage * moments.mean_error, shrinkage * moments.variance_error
    return _Pilot(estimates.swapaxes(0, 1), _errors_to_meet(walker, estimates[0].mean(axis=0), *errors))


def _shrinking(coarse: _Pilot, middle: _Pilot, fine: _Pilot) -> Floats:
    """For each series, by how much its bias shrinks from level to level, where the differences are clear."""
    first, second = coarse.estimates - middle.estimates, middle.estimates - fine.estimates
    clear = abs(first.mean(axis=0)) > 4 * error_of_their_mean(first)
    earlier, later = (np.where(clear, each.mean(axis=0) / fine.errors, 0.0) for each in (first, second))
    ratio = np.nansum(earlier * later, axis=-1, keepdims=True) / np.nansum(
        earlier * earlier, axis=-1, keepdims=True
    )
    return np.clip(np.nan_to_num(ratio), _QUICKEST, _SLOWEST)


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def choose_step(walker: Walker) -> StepChoice:
    """The first level whose bias is small, or level 0 if the plan gives the step.

    The pilot starts at a level that follows the coefficients' own changes in time, whatever the plan's step.
    """
    plan, (first, is_followed) = walker.plan, walker.following_level
    pilot = functools.lru_cache(6)(functools.partial(_run_pilot, walker))

    def bias_at(level: int, paths: int) -> _Bias:
        differences = pilot(level, paths).estimates - pilot(level + 1, paths).estimates
        size, noise = differences.mean(axis=0), error_of_their_mean(differences)
        errors = pilot(level + 1, paths).errors
        ratio = np.array(_QUICKEST)
        if level > first or (plan.step and _Bias(size, noise, errors).exceeds(_SHARE / 2).any()):
            ratio = _shrinking(*(pilot(max(level - 1, first) + k, paths) for k in range(3)))
        if plan.step and level:
            differences = (
                differences / (1 - ratio) + pilot(0, paths).estimates - pilot(level, paths).estimates
            )
            return _Bias(differences.mean(axis=0), error_of_their_mean(differences), errors)
        return _Bias(size / (1 - ratio), noise / (1 - ratio), errors)

    wanted = plan.paths / 16 if plan.is_sobol else 4 * math.sqrt(plan.paths)
    fewest = int(np.clip(2 ** round(math.log2(wanted)), _FEWEST_PATHS, _MOST_PATHS // 16))
    most = min(plan.paths // 2, _MOST_PATHS)
    base_steps = max(len(walker.grid(0).steps), 1)
    finest = 0 if plan.step else max(int(math.log2(_MOST_CHOSEN_STEPS / base_steps)), 2)
    level, paths = first, fewest
    while True:
        bias = bias_at(level, paths)
        is_unclear = bias.noise > np.maximum(_SHARE * bias.errors, 0.25 * abs(bias.size) if plan.step else 0)
        if level < finest and bias.exceeds(_SHARE).any():
            level, paths = level + 1, fewest
        elif is_unclear.any() and 4 * paths <= most:
            paths *= 4
        elif level < finest and (bias.noise > bias.errors).any():
            level += 1
        else:
            # The pilot's own noise would otherwise pass for bias.
            size = np.sign(bias.size) * np.sqrt(np.maximum(bias.size**2 - bias.noise**2, 0))
            is_fine = not (bias.exceeds(_TOO_MUCH) & np.isfinite(bias.size))[: 2 if plan.step else 1].any()
            return StepChoice(0 if plan.step else level, size, is_fine, is_followed)
