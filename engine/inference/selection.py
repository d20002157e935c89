"""The one rule by which a model is chosen, and what to know of the choice."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..data.failures import Failures
from ..errors import FORECAST
from ..models.gaps.gap_model import GapModel
from ..models.hazards.hazard_model import HazardModel
from ..models.phase_type.phase_model import PhaseTypeModel
from ..models.records import LARGEST_TOTAL
from ..results.answer import show
from ..results.status import ADVICE
from . import trend_tests
from .fitted_model import SQUARES, Fit

PLAUSIBLE = 6.0
"""The AIC above the best at which a model has a twentieth of its support."""
CONTENDING = 12.0
"""The same at which it is all but never chosen in a resample."""
BURST = "All failures came in one burst, which shows nothing of their rate. Record their times more finely."
LEAST_FAULTS = 3
"""For any curve that can slow down."""


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    """By AIC, or after least squares by MSE. Those without one come last."""

    def rank(fit: Fit) -> tuple[int, float]:
        score = fit.criteria.get("mse", math.nan) if fit.method == SQUARES else fit.aic
        return (1, fit.status != "ok") if math.isnan(score) else (0, score)

    return sorted(fits, key=rank) if len(fits) > 1 else list(fits)


def best_of(fits: Sequence[Fit], preferred: Collection[str] = ()) -> Fit | None:
    """The first of ranked fits that has an estimate, among the `preferred` models if any of them has.

    There is none where a burst, which is no curve at all, explains the data far better.
    """
    sound = [fit for fit in fits if fit.status == "ok"]
    if not sound or (sound[0].aic - fits[0].aic > PLAUSIBLE and trend_tests.is_burst(fits[0]._failures)):
        return None
    return next((fit for fit in sound if fit.model in preferred), sound[0])


def has_curve(fit: Fit) -> bool:
    """Whether a fit has a curve to decide on. A limit will do, if it is one in which failures slow down."""
    if fit.status == "ok" or not fit._runs_on:
        return fit._runs_on
    if isinstance(fit._model, HazardModel | PhaseTypeModel):  # an endless total keeps their rate up for ever
        return fit._curves.expected(0.0, np.inf)[0, 0] < LARGEST_TOTAL * fit._failures.faults
    now, later = fit._curves.intensity(fit._curves.horizon * [1, 2])[0]
    return later < now


class Selection(NamedTuple):
    status: str
    """ok, no-growth, or why there is no curve."""
    fit: Fit | None
    """The curve to decide on. Without growth there may still be one, which cannot be relied on."""
    warnings: list[str]


def select(fits: Sequence[Fit], named: str | None = None, finite: Collection[str] = ()) -> Selection:
    """The curve for a decision: the one `named`, or else the best, preferably of those with a `finite` cost."""
    failures, best = fits[0]._failures, best_of(fits)
    chosen = next(fit for fit in fits if fit.model == named) if named else best_of(fits, finite)
    trend = (chosen or fits[0])._trend
    status, warnings = ("ok", []) if trend.grows else ("no-growth", [no_growth(trend)])
    if chosen is None or not has_curve(chosen):
        warnings.append(no_estimate(chosen or fits[0]))
        status, chosen = (chosen or fits[0]).status, None
    else:
        warnings += cautions(chosen, best or chosen)
    if failures.faults < LEAST_FAULTS:
        status = "too-few-failures"
    return Selection(status, chosen, warnings)


def akaike_weights(criteria: Sequence[float]) -> tuple[float, ...]:
    """Akaike's weights, from each model's AIC: its share of the support. Empty if they cannot be compared."""
    if not math.isfinite(least := float(np.min(criteria))):
        return ()
    support = np.exp(0.5 * (least - np.array(criteria)))
    return tuple((support / support.sum()).tolist())


def no_growth(trend: trend_tests.Trend) -> str:
    if math.isnan(trend.laplace):
        return "The data shows no reliability growth: it has too few failures or intervals to test for it."
    return (
        f"The data shows no reliability growth: failures are {trend.in_words} "
        f"(Laplace {show(round(trend.laplace, 2))}; growth is below -{trend_tests.SIGNIFICANT}). "
        "No forecast of growth can be relied on."
    )


def usual_period(data: Failures) -> float:
    """A round period to forecast, for those who named none: about half the span observed."""
    return float(f"{data.observed_until / 2:.1g}")


def forecast_command(data: Failures, period: float | None = None) -> str:
    """It ends a message. The command line puts in the file and its options."""
    return f"{FORECAST} --period {period or usual_period(data):.10g}"


def no_answer(data: Failures, period: float | None = None) -> str:
    return f"The model drifting answers for any history. For its forecast: {forecast_command(data, period)}"


def no_estimate(chosen: Fit) -> str:
    advice = BURST if trend_tests.is_burst(chosen._failures) else ADVICE[chosen.status]
    return f"{chosen.model} has no estimate ({chosen.status}). {advice}"


def cautions(chosen: Fit, best: Fit) -> list[str]:
    """What someone who relies on this fit should know."""
    found = list(chosen._notes)
    if chosen.limit:
        found.append(
            f"{chosen.model} has no finite estimate, so the answer is that of its limit, {chosen.limit['model']}."
        )
    if chosen.status == "near-limit":
        found.append(f"Under {chosen.model} the total is beyond all reason, so trust only the near future.")
    if chosen.aic - best.aic > PLAUSIBLE:
        found.append(
            f"{best.model} fits far better than {chosen.model} (AIC lower by {chosen.aic - best.aic:.1f})."
        )
    if (
        isinstance(chosen._model, GapModel)
        and chosen.parameters.get("N", math.inf) < chosen._failures.faults + 1e-6
    ):
        found.append(
            f"{chosen.model} puts N on its bound, with no fault left. It does so too readily: see the interval."
        )
    if (p := chosen.goodness["ks_p_value"]) < trend_tests.POOR_FIT and chosen.method != SQUARES:
        found.append(
            f"{chosen.model} fits the data poorly (Kolmogorov-Smirnov p = {p:.1g}), so its intervals are too narrow. "
            "Look for changes in test effort, or fit a later window."
        )
    return found
