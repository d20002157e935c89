"""Resamples of a history, and a model's fits to them.

Each failure is drawn a Poisson(1) number of times. That resamples a Poisson process, its total included, without
assuming that the model is right.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.sampling.poisson import unit_counts

from ..data.failures import Failures
from ..errors import whole_number
from ..threads import in_order
from ..values import Floats
from .clocks import on_calendar
from .curves import Curves
from .samples import Samples

if TYPE_CHECKING:
    from .model import Model

PIECE = 125  # resamples that share a random stream, whatever the number of threads


def _unit_counts(random: np.random.Generator, size: int) -> Floats:
    """What `random.poisson(1, size)` gives, in less time. It uses the generator up."""
    counts = np.empty(size)
    uniform = random.random(2 * size + 4 * math.isqrt(size))  # a count takes two, on average
    while unit_counts(uniform, counts) < size:
        uniform = np.append(uniform, random.random(size // 8 + 8))
    return counts


def resampled_sets(failures: Failures, resamples: int, seed: int, piece: int) -> Samples:
    """The resamples from number piece·PIECE on. They are the same whatever model is fitted to them."""
    lengths = failures.lengths
    count = min(PIECE, resamples - piece * PIECE)
    random = np.random.default_rng([seed, piece * PIECE])
    bounds = np.add.outer(np.arange(count), np.arange(2)) * len(lengths)
    counts = np.zeros((count, len(lengths)))
    if failures.counts.any():
        counts[:] = random.poisson(failures.counts, counts.shape)
    exact = drawn = _unit_counts(random, count * int(failures.exact.sum())).reshape(count, -1)
    if exact.shape != counts.shape:
        exact = np.zeros(counts.shape)
        exact[:, failures.exact] = drawn
    return Samples(bounds, np.tile(lengths, count), counts.ravel(), exact.ravel())


def pieces_of(resamples: int) -> range:
    """The numbers of the pieces that hold so many resamples."""
    return range(-(-resamples // PIECE))


def resampled_records(
    model: "Model", failures: Failures, resamples: int, seed: int, threads: int | None
) -> Floats:
    """A record on the calendar for each resample, those without a fit included."""
    resamples = whole_number("resamples", resamples, 1, model.capabilities.most_draws)
    seed = whole_number("seed", seed, 0)
    fitter = model.adapted(failures).fitter(failures)

    def fitted(piece: int) -> Floats:
        return on_calendar(fitter.refit(resampled_sets(fitter.data, resamples, seed, piece)), failures)

    # The first piece goes alone where the others start from the search that it makes.
    first = [] if model.capabilities.fits_in_batches else [fitted(0)]
    return Curves.joined([*first, *in_order(fitted, pieces_of(resamples)[len(first) :], threads)]).states
