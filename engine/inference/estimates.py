"""`Estimate`: what a history says under a model. Every prediction, decision, study and portfolio starts from one."""

import abc
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..caching import cached_property
from ..catalogue.questions import PATHS
from ..data.failures import Failures
from ..errors import whole_number
from ..models.curves import Curves
from ..models.draws import Draws, quantiles
from ..models.futures import CurveFuture, Future, MixedFuture
from ..models.model import Model
from ..models.posterior import Posterior
from ..results.result import Diagnostic
from ..values import Floats, Mask
from . import diagnostics, trend_tests
from .direction import assumed_fall, direction_of

if TYPE_CHECKING:
    from .fitted_model import Fit
    from .selection import Ranking

Measure = Callable[[Future], Floats]
"""Some quantities of a future: a row for each of its states, and a column for each quantity."""
Preference = Callable[[Curves], Mask]
"""Which of some curves are to be preferred, such as those with a finite cost."""


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What a question needs of its estimate. The defaults are those of a decision for one project."""

    needs_decline: bool = True
    """Only a curve will do, and only one in which failures slow down. Otherwise any model that can predict does."""
    without_growth: Literal["withhold", "keep if named", "keep"] = "keep if named"
    """What becomes of the curve where the data shows no growth. The status is `no-growth` in any case."""
    fits_rivals: bool = True
    """Beside a model that is named, the usual ones are fitted too, to compare it with."""
    doubts_assumed_fall: bool = True
    """There is a diagnostic where a prior expects a fall that the history does not show."""
    accepts_limits: bool = False
    """With some parameters fixed, values on the way to a limit will do, as they do for a profile of the likelihood."""


DECISION = Policy()
PREDICTION = Policy(needs_decline=False, fits_rivals=False, doubts_assumed_fall=False)


class Estimate(abc.ABC):
    """A status, a central curve, draws around it, and diagnostics with codes."""

    data: Failures
    model: Model | None
    """None where the data was to choose, and no model will do."""
    status: str
    """`ok`, `no-growth`, or why there is no answer."""
    is_usable: bool
    """Whether there is a curve or a future to compute with. Without growth there may be one, for what it is worth."""
    fit: "Fit | None" = None
    """The model's maximum-likelihood fit, where it has one with no parameter fixed."""
    ranking: "Ranking | None" = None
    """That fit and all that were made beside it."""
    posterior: Posterior | None = None
    """The posterior, for a model without a likelihood."""

    @property
    def name(self) -> str | None:
        """The model's name."""
        return self.model.name if self.model else None

    @property
    def extrapolates(self) -> bool:
        """Whether its curve may be taken at its word far beyond the data."""
        return self.model is None or self.model.capabilities.extrapolates

    @cached_property
    def trend(self) -> trend_tests.Trend:
        """Laplace's test of the history."""
        return self.fit.trend if self.fit else trend_tests.trend(self.data)

    @cached_property
    def direction(self) -> str:
        """The direction of the failure rate at the end of the history, judged without the model."""
        return direction_of(self.data)

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """All that speaks against it: the doubts about the data, and then those about the model."""
        return [*diagnostics.of_data(self.data), *self.cautions]

    @property
    @abc.abstractmethod
    def cautions(self) -> list[Diagnostic]:
        """The diagnostics that are about the model."""

    @property
    @abc.abstractmethod
    def curve(self) -> Curves:
        """The one curve under which to decide: the fit, or the posterior's mean."""

    @abc.abstractmethod
    def _resampled(self, count: int, seed: int, threads: int | None) -> tuple[Curves, Mask]:
        """A curve for each resample or draw, and whether it has one."""

    def draws(
        self, count: int, seed: int, threads: int | None = None, prefers: Preference | None = None
    ) -> Draws:
        """Equally likely curves: resamples, or draws of a posterior. A resample without a fit is left out.

        With `prefers`, a model that the data chose is chosen anew in each resample, where that is quick.
        """
        curves, sound = self._resampled(count, seed, threads)
        return Draws.of(curves if sound.all() else curves[sound])

    def numbered_draws(self, count: int, seed: int) -> Draws:
        """Draw k in row k, and the central curve last. That stands in, with no weight, for a draw without a fit."""
        curves, sound = self._resampled(count, seed, None)
        states = Curves.joined([curves.states, self.curve.states]).states
        sound = np.append(sound, True)
        return Draws(
            Curves(np.where(sound[:, None], states, states[-1])), sound.astype(float), np.array([len(states)])
        )

    @property
    def future(self) -> Future | MixedFuture:
        """Its law for the time after the data."""
        return CurveFuture(self.curve)

    def measured(self, measure: Measure, level: float) -> Floats:
        """Quantities of the future with their intervals: [mean, median, low or high; quantity]."""
        drawn = measure(self._drawn_future)
        shares = (0.5, 0.5 - level / 2, 0.5 + level / 2)
        return np.vstack([drawn.mean(axis=0), np.array([quantiles(column, shares) for column in drawn.T]).T])

    @cached_property
    def _drawn_future(self) -> CurveFuture:
        return CurveFuture(self.draws(PATHS, 0).curves)


class PosteriorEstimate(Estimate):
    """The estimate under a model that has no likelihood to maximise."""

    model: Model
    posterior: Posterior
    status = "ok"
    is_usable = True

    def __init__(self, data: Failures, model: Model, policy: Policy) -> None:
        self.data = data
        self.model = model
        self.posterior = model.posterior(data)
        self._policy = policy

    @property
    def cautions(self) -> list[Diagnostic]:
        assumed = assumed_fall(self.direction, self.model.name) if self._policy.doubts_assumed_fall else []
        return [*assumed, *self.posterior.diagnostics]

    @cached_property
    def curve(self) -> Curves:
        return self.posterior.mean()

    def _resampled(self, count: int, seed: int, threads: int | None) -> tuple[Curves, Mask]:
        count = whole_number("resamples", count, 1, self.model.capabilities.most_draws)
        curves = self.posterior.draws(count, seed).curves
        return curves, np.ones(len(curves), bool)

    @property
    def future(self) -> MixedFuture:
        return MixedFuture(self._drawn_future)
