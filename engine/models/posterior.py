"""What a model without a likelihood to maximise gives for a history: a posterior over curves."""

import abc
from dataclasses import dataclass, fields

from ..data.failures import Failures
from ..results.result import Diagnostic
from ..values import Floats
from .curves import Curves
from .draws import Draws


@dataclass(frozen=True)
class RecomputedWhenCopied:
    """A dataclass whose cached properties hold addresses or local functions, so that only its fields are pickled."""

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True)
class Posterior(abc.ABC):
    """A distribution over one history's growth curve."""

    data: Failures

    @property
    @abc.abstractmethod
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings for an answer that relies on it."""

    @abc.abstractmethod
    def draws(self, count: int, seed: int) -> Draws:
        """So many equally likely curves."""

    @abc.abstractmethod
    def mean(self) -> Curves:
        """The mean curve. Costs are linear in the rate, so the cost under it is the mean cost."""

    @abc.abstractmethod
    def counts(self, period: float) -> Floats:
        """Draws of the number of failures in the next period."""

    def expected(self, period: float) -> float | None:
        """The mean number of failures in the next period, if it is known to more digits than draws give."""
        return None


def unused_conditions(data: Failures, model: str) -> list[Diagnostic]:
    """For a model that takes an effort and nothing else: a warning, if the data has covariates or change points."""
    return [
        Diagnostic("unused-conditions", text, text.removesuffix("."))
        for text in data.conditions.unused_by(model)
    ]
