"""`estimate`: the one way from a history and a model to a curve, its draws, its status and its diagnostics."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from relgrid.kernels.status import OK

from ..caching import cached_property
from ..data.failures import Failures
from ..models.bootstrap import resampled_records
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.futures import Future
from ..models.model import Model
from ..models.records import has_state
from ..models.registry import lookup_curve, models_named, usual_models
from ..options import USUAL_LEVEL
from ..results.result import Diagnostic
from ..results.status import WORDS
from ..values import Floats, Ints, Mask
from . import diagnostics
from .estimates import DECISION, Estimate, Measure, Policy, PosteriorEstimate, Preference
from .fitted_model import Fit
from .fitting import fit_each
from .fixed_parameters import REJECTED, fit_fixed
from .model_averaging import averaged_intervals
from .resampling import bootstrap_each, bootstrap_with_selection
from .selection import CONTENDING, PLAUSIBLE, Ranking, akaike_weights, best_of, cautions

LEAST_FAULTS = 3
"""The fewest failures from which a curve can show that they slow down."""


def candidates_in(ranking: Ranking, named: str | None) -> list[Fit]:
    """The fits that a decision could be made under: those with an estimate, and the one named even at a limit."""
    return [fit for fit in ranking if fit.can_predict and (fit.status == "ok" or fit.model == named)]


class FittedEstimate(Estimate):
    """The estimate under the model that is named, or else under the best of a ranking.

    Args:
        preferred: The models to choose among first, such as those with a finite cost.
    """

    ranking: Ranking

    def __init__(
        self, ranking: Ranking, named: str | None, policy: Policy, preferred: Sequence[str] = ()
    ) -> None:
        self.data = ranking.data
        self.ranking = ranking
        self.preferred = preferred
        self._was_named = named is not None
        self.policy = policy
        self.tried = ranking[named] if named else best_of(ranking.fits, preferred) or ranking[0]
        """The fit that was considered, whether or not it will do."""
        self._has_answer = self._will_do(self.tried)
        self.status = self._status()
        is_kept = policy.without_growth == "keep" or (
            named is not None and policy.without_growth != "withhold"
        )
        self.is_usable = self._has_answer and (self.status == "ok" or is_kept or not policy.needs_decline)
        self.fit = self.tried if named or self.is_usable or not policy.needs_decline else None
        self.model = self.fit.definition if self.fit else None

    def _will_do(self, fit: Fit) -> bool:
        """Whether a fit can answer the question. A limit can if its model was named, and failures slow down in it."""
        if not (fit.can_predict and self.policy.needs_decline):
            return fit.can_predict
        if not self._was_named:
            return self.ranking.best is not None
        return fit.status == "ok" or fit.definition.limit_slows_down(fit.record, fit.data)

    def _status(self) -> str:
        if self.policy.needs_decline and self.data.faults < LEAST_FAULTS:
            return "too-few-failures"
        if self.policy.needs_decline and self._has_answer:
            return "ok" if self.tried.trend.grows else "no-growth"
        return self.tried.status

    @cached_property
    def cautions(self) -> list[Diagnostic]:
        tried = self.tried
        growth = diagnostics.no_growth(self.tried.trend)
        if not self._has_answer:
            return [*growth, diagnostics.no_estimate(tried.model, tried.status, self.data)]
        return [*growth, *cautions(tried, self.ranking.best)] if self.is_usable else growth

    @property
    def cautions_beside_fixed(self) -> list[Diagnostic]:
        """The cautions that still hold when some parameters are fixed. What is said of a limit does not."""
        return self.cautions if self.tried.status == "ok" else diagnostics.no_growth(self.tried.trend)

    @cached_property
    def curve(self) -> Curves:
        return self.tried.curve

    def _resampled(self, count: int, seed: int, threads: int | None) -> tuple[Curves, Mask]:
        """A resample without a finite estimate has its limiting curve."""
        records = resampled_records(self.tried.definition, self.data, count, seed, threads)
        return Curves.of(records), has_state(records)

    def draws(
        self, count: int, seed: int, threads: int | None = None, prefers: Preference | None = None
    ) -> Draws:
        if self._was_named or prefers is None or not self.tried.definition.capabilities.fits_in_batches:
            return super().draws(count, seed, threads)
        contenders = [fit.definition for fit in self.ranking if fit.aic - self.tried.aic <= CONTENDING]
        return bootstrap_with_selection(contenders, prefers, self.data, count, seed, threads)

    @property
    def future(self) -> Future:
        return self.tried.future()

    def measured(self, measure: Measure, level: float) -> Floats:
        """The fit's own value is both mean and median. The bounds come from model averaging over its rivals."""
        chosen = self.tried
        rivals = (fit for fit in self.ranking if fit.status == "ok" and fit.aic - chosen.aic <= PLAUSIBLE)
        fits = [chosen, *(fit for fit in rivals if fit is not chosen)]
        values = [measure(fit.future()) for fit in fits]
        regions = [fit.region.bounds(measure(fit.future(fit.region.states))) for fit in fits]
        bounds = averaged_intervals(
            values, regions, np.array(akaike_weights([fit.aic for fit in fits])), level
        )
        return np.vstack([values[0], values[0], bounds])

    def under(self, model: str) -> "FittedEstimate":
        """The estimate under another of the models that were fitted."""
        return FittedEstimate(self.ranking, model, self.policy, self.preferred)

    @property
    def allows_fixing(self) -> bool:
        """Whether the data can be fitted with some parameters fixed, as it may where the free fit has no maximum."""
        is_withheld = self.policy.without_growth == "withhold" and not self.tried.trend.grows
        return not (math.isnan(self.tried.loglik) or is_withheld or self.data.faults < LEAST_FAULTS)


class FixedEstimate(Estimate):
    """The estimate under a curve with some of its parameters held fixed."""

    def __init__(self, free: FittedEstimate, fixed: Mapping[str, float]) -> None:
        fit = free.tried
        policy = free.policy
        self.data = free.data
        self.model = self._curve_model = lookup_curve(fit.definition)
        self.fixed = dict(fixed)
        best = fit_fixed(self._curve_model, self.data, fixed)
        self.parameters = {name: float(value) for name, value in best.parameters.items()}
        self.aic = 2 * (len(self.parameters) - len(fixed)) - 2 * float(
            np.nan_to_num(best.loglik, nan=-np.inf)
        )
        self.is_usable = bool(best.status == OK or (policy.accepts_limits and np.isfinite(best.loglik)))
        self.status = (
            WORDS[int(best.status)] if not self.is_usable else "ok" if fit.trend.grows else "no-growth"
        )
        self._free = free
        self._loss = 0.0 if policy.accepts_limits else float(fit.loglik - best.loglik)

    @property
    def cautions(self) -> list[Diagnostic]:
        rejected = diagnostics.fixed_rejected(self._curve_model.name, self.fixed, self._loss)
        return [*self._free.cautions_beside_fixed, *([rejected] if self._loss > REJECTED else [])]

    @cached_property
    def curve(self) -> Curves:
        return self._curve_model.curves([np.array([value]) for value in self.parameters.values()])

    def _resampled(self, count: int, seed: int, threads: int | None) -> tuple[Curves, Mask]:
        fits = fit_fixed(self._curve_model, self.data, self.fixed, np.arange(count), (count, seed), threads)
        return self._curve_model.curves(list(fits.parameters.values())), fits.status == OK


def estimate_each(
    sets: Sequence[Failures],
    models: Sequence[Model],
    policy: Policy = DECISION,
    *,
    named: str | None = None,
    prefers: Callable[[Ints, Curves], Mask] | None = None,
    power: int | None = None,
    level: float = USUAL_LEVEL,
    threads: int | None = None,
) -> list[FittedEstimate]:
    """Fit the same models to many histories at once, and give each history's estimate.

    Args:
        named: The model to estimate under. By default, each history chooses.
        prefers: Says which curves to choose among first. It gets the number of each curve's history too, and is asked
            once, of the `candidates_in` each ranking in turn.
    """
    rankings = fit_each(sets, models, power, level, threads)
    preferred: list[list[str]] = [[] for _ in sets]
    if prefers:
        pairs = [(row, fit) for row, ranking in enumerate(rankings) for fit in candidates_in(ranking, named)]
        rows = np.array([row for row, _ in pairs], np.int64)
        for (row, fit), is_liked in zip(
            pairs, prefers(rows, Curves.of([fit.record for _, fit in pairs])), strict=True
        ):
            preferred[row] += [fit.model] if is_liked else []
    return [
        FittedEstimate(ranking, named, policy, own) for ranking, own in zip(rankings, preferred, strict=True)
    ]


def estimate(
    data: Failures,
    model: Model | None = None,
    policy: Policy = DECISION,
    *,
    prefers: Preference | None = None,
    power: int | None = None,
    level: float = USUAL_LEVEL,
    threads: int | None = None,
) -> Estimate:
    """What a history says under a model, or under the model that it chooses by AIC.

    Args:
        policy: What the question needs of the answer.
        prefers: Says which curves to choose among first, such as those with a finite cost.
        power: The form of ψ in Littlewood-Verrall. By default the data chooses.
        level: That of the fits' confidence regions.
    """
    if model and not model.capabilities.has_likelihood:
        return PosteriorEstimate(data, model, policy)
    usual = usual_models(data, policy.needs_decline) if model is None or policy.fits_rivals else []
    (only,) = estimate_each(
        [data],
        models_named([*usual, *([model] if model else [])]),
        policy,
        named=model.name if model else None,
        prefers=(lambda _, curves: prefers(curves)) if prefers else None,
        power=power,
        level=level,
        threads=threads,
    )
    return only


def draws_of_each(estimates: Sequence[Estimate], counts: Sequence[int], seeds: Sequence[int]) -> list[Draws]:
    """Each estimate's `draws`, on one thread. Estimates of one model share a call of its fitter where they can."""
    draws: dict[int, Draws] = {}
    alike = defaultdict(list)
    for row, each in enumerate(estimates):
        if each.fit and each.fit.definition.capabilities.fits_in_batches and not each.data.conditions:
            alike[each.fit.model].append((row, each.fit))
        else:
            draws[row] = each.draws(counts[row], seeds[row], 1)
    for pairs in alike.values():
        asked = [(fit.data, counts[row], seeds[row]) for row, fit in pairs]
        draws |= zip((row for row, _ in pairs), bootstrap_each(pairs[0][1].definition, asked), strict=True)
    return [draws[row] for row in range(len(estimates))]
