"""The three forms in which a model offers its fitter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ..caching import cached_property
from ..data.failures import Failures
from ..values import Floats
from .samples import Samples, coarsened


@dataclass(frozen=True)
class BatchFitter:
    """Fits many evenly tested data sets in one call."""

    fit: Callable[[Samples], Floats]
    """From data sets to a record for each."""
    overhead: int = 32
    """What a fit costs besides its data, in intervals."""
    cuts_itself: bool = False
    """Whether it cuts long work into calls that do not keep Ctrl-C waiting."""


class Fitter(Protocol):
    """Fits one history and its resamples. Its records are on the clock of the effort, where there is one."""

    @property
    def data(self) -> Failures:
        """The history in the form that is resampled."""

    def fit(self) -> Floats:
        """One record, for the history itself."""

    def refit(self, samples: Samples) -> Floats:
        """A record for each resample."""


FixedFitter = Callable[[Samples, Floats], Floats]
"""From data sets and a row of parameters for each, NaN where free, to rows of parameters, status and log-likelihood."""


@dataclass(frozen=True)
class OneOfABatch:
    """The `Fitter` of a model that has a `BatchFitter`: a batch of one history."""

    batch: BatchFitter
    whole: Failures

    @cached_property
    def data(self) -> Failures:
        return coarsened(self.whole)

    def fit(self) -> Floats:
        return self.refit(Samples.of([self.whole]))

    def refit(self, samples: Samples) -> Floats:
        return self.batch.fit(samples)
