"""Scenarios: draws of all the uncertain inputs, in independent replicates whose spread gives every error.

Each replicate is a scrambled Sobol sequence, with its own set of the data's resamples. More samples only continue the
sequences, so sums over the earlier rows still hold.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from relgrid.kernels.drivers.batch import aligned
from relgrid.kernels.sampling import laws

from ..sobol_sequence import SobolSequence
from ..values import Floats, Ints
from .inputs import Columns, Inputs

REPLICATES = 16
LEAST_ROWS = 64
"""Of each replicate. Their number is always a multiple of this."""
MAIN, PILOT, SHAPLEY, NESTED = range(1, 5)
"""The uses of random numbers, each with its own stream."""


def generator(seed: int, use: int, *more: int) -> np.random.Generator:
    """The random numbers of one use. They are not those of any block of Sobol indices."""
    return np.random.default_rng([seed, 0, 0, use, *more])


def normal_scores(dimensions: int, rows: range, random: np.random.Generator) -> Floats:
    """These rows of a scrambled Sobol sequence, which fill whole lanes, as independent standard normal scores."""
    sequence = SobolSequence(dimensions, rows.stop, random)
    scores = sequence.fill(aligned(dimensions, len(rows)), rows.start)
    laws.to_scores(scores)
    return scores


@dataclass(frozen=True)
class Scenarios:
    """The same rows of every replicate, one replicate after another."""

    scores: Floats
    """The factors' correlated normal scores."""
    replicates: Ints
    columns: Columns

    @classmethod
    def drawn(cls, inputs: Inputs, seed: int, rows: range) -> "Scenarios":
        """The scenarios with these numbers in each replicate."""
        noises = [
            normal_scores(len(inputs.factors), rows, generator(seed, MAIN, k)) for k in range(REPLICATES)
        ]
        scores = inputs.correlated(np.hstack(noises))
        replicates = np.repeat(np.arange(REPLICATES), len(rows))
        return cls(scores, replicates, inputs.at(scores, replicates, REPLICATES))

    def __len__(self) -> int:
        return len(self.replicates)


def by_replicate(values: np.ndarray) -> Floats:
    """Each replicate's sum of a value of the scenarios."""
    return values.reshape(REPLICATES, -1).sum(axis=1)


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def spread_of(values: Floats, ddof: int = 0) -> Floats:
    """The standard deviation along the first axis, also of values whose squares would overflow or vanish."""
    powers = np.frexp(np.abs(values).max(axis=0))[1]
    return np.ldexp(np.ldexp(values, -powers).std(axis=0, ddof=ddof), powers)


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def ratio_with_error(sums: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The ratio of two sums over independent replicates, which are the first axis, and its jackknife standard error."""
    without_each = (sums.sum(axis=0) - sums) / (counts.sum(axis=0) - counts)
    return sums.sum(axis=0) / counts.sum(axis=0), np.sqrt(len(sums) - 1) * spread_of(without_each)


def errors_in_interval(level: float) -> float:
    """How many standard errors an interval of this level reaches to each side."""
    return float(stdtrit(REPLICATES - 1, 0.5 + level / 2))
