"""Model selection: fits in the order of their AIC, the best of them, and their Akaike weights."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from ..catalogue.questions import SQUARES
from ..data.failures import Failures
from ..errors import unknown
from ..models.model import Model
from ..models.registry import name_of
from ..results.result import Diagnostic
from ..values import Floats, Ints, Mask
from . import diagnostics
from .fitted_model import Fit
from .goodness_of_fit import POOR_FIT
from .trend_tests import Trend, is_burst

PLAUSIBLE = 6.0
"""The AIC above the best at which a model has a twentieth of its support."""
CONTENDING = 12.0
"""The AIC above the best at which a model is all but never chosen in a resample."""


def ranked(fits: Iterable[Fit]) -> tuple[Fit, ...]:
    """The fits by AIC, or after least squares by MSE. Those without one come last."""

    def rank(fit: Fit) -> tuple[int, float]:
        score = fit.criteria.get("mse", math.nan) if fit.method == SQUARES else fit.aic
        return (1, fit.status != "ok") if math.isnan(score) else (0, score)

    fits = tuple(fits)
    return tuple(sorted(fits, key=rank)) if len(fits) > 1 else fits


def best_of(fits: Sequence[Fit], preferred: Collection[str] = ()) -> Fit | None:
    """The first of ranked fits that has an estimate, among the `preferred` models if any of them has.

    There is none where a burst, which is no curve at all, explains the data far better.
    """
    sound = [fit for fit in fits if fit.status == "ok"]
    if not sound or (sound[0].aic - fits[0].aic > PLAUSIBLE and is_burst(fits[0].data)):
        return None
    return next((fit for fit in sound if fit.model in preferred), sound[0])


def best_of_each(criteria: Floats, sound: Mask, preferred: Mask) -> Ints:
    """`best_of` for many data sets. Each argument has a row per model; −1 stands for none."""
    pool = np.where((sound & preferred).any(axis=0), sound & preferred, sound)
    return np.where(pool.any(axis=0), np.argmin(np.where(pool, criteria, np.inf), axis=0), -1)


class Ranking:
    """The fits of one history, the best first. Index them by model or by rank."""

    fits: tuple[Fit, ...]

    def __init__(self, fits: Iterable[Fit]) -> None:
        self.fits = ranked(fits)

    def __getitem__(self, model: str | int | Model) -> Fit:
        if isinstance(model, int | slice) or hasattr(model, "__index__"):
            return self.fits[model]
        for fit in self.fits:
            if fit.model == name_of(model):
                return fit
        raise unknown("model", name_of(model), (fit.model for fit in self), " among these fits")

    def __contains__(self, model: object) -> bool:
        return any(model in (fit, fit.model, fit.definition) for fit in self)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def data(self) -> Failures:
        """The history that was fitted."""
        return self.fits[0].data

    @property
    def best(self) -> Fit | None:
        """The best fit that has an estimate, if there is one."""
        return best_of(self.fits)

    @property
    def trend(self) -> Trend:
        """The history's trend, as the best fit sees it."""
        return (self.best or self.fits[0]).trend


def akaike_weights(criteria: Sequence[float]) -> tuple[float, ...]:
    """Each model's share of the support, from its AIC. It is empty if they cannot be compared."""
    if not math.isfinite(least := float(np.min(criteria))):
        return ()
    support = np.exp(0.5 * (least - np.array(criteria)))
    return tuple((support / support.sum()).tolist())


def cautions(chosen: Fit, best: Fit | None = None) -> list[Diagnostic]:
    """The diagnostics for an answer that relies on a fit. `best` is the best of the fits that were made beside it."""
    cautions = list(chosen.notes)
    if chosen.limit:
        cautions.append(diagnostics.at_limit(chosen.model, chosen.limit["model"]))
    if chosen.status == "near-limit":
        cautions.append(diagnostics.near_limit(chosen.model))
    if best and chosen.aic - best.aic > PLAUSIBLE:
        cautions.append(diagnostics.better_rival(best.model, chosen.model, chosen.aic - best.aic))
    cautions += chosen.definition.cautions(chosen.record, chosen.data)
    if (p_value := chosen.goodness["ks_p_value"]) < POOR_FIT and chosen.method != SQUARES:
        cautions.append(diagnostics.poor_fit(chosen.model, p_value))
    return cautions
