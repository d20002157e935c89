"""The models that have no estimate, and give their futures as `Draws`: the drifting rate, and Bayesian curves."""

from collections.abc import Sequence
from typing import Protocol

from ..data.failures import Failures
from ..models.bayes.model_average import ModelAverage
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.drifting.drifting_model import Drift
from ..models.registry import Named, lookup_bayes


class Posterior(Protocol):
    @property
    def data(self) -> Failures: ...
    @property
    def model(self) -> str: ...
    @property
    def cautions(self) -> Sequence[str]: ...

    def draws(self, count: int, seed: int) -> Draws:
        """Equally likely ones."""

    def mean(self, seed: int = 0) -> Curves:
        """Costs are linear in the rate, so the cost under this one curve is the mean cost."""


def posterior_of(model: Named, data: Failures) -> Posterior:
    """For a model of which `registry.is_posterior` holds."""
    return ModelAverage.of(found, data) if (found := lookup_bayes(model)) else Drift.of(data)
