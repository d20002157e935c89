"""The variants of a function that was given data: the models it names or the best one, each with its estimate."""

from collections.abc import Mapping, Sequence

import numpy as np

from relgrid.kernels.costs.terms import CostTerms

from ..catalogue import Function
from ..catalogue.curves import BEST, DEFAULT_MODEL, DRIFTING
from ..catalogue.likelihoods import OF_GAPS
from ..costs.cost import Cost
from ..data.failures import Failures
from ..errors import InputError
from ..inference.fitting import fit
from ..inference.ranking import Fits
from ..inference.selection import PLAUSIBLE, no_growth, select
from ..inference.uneven import usual_curves
from ..models.curves import Curves
from ..models.registry import is_posterior, lookup_curve
from ..values import as_numbers
from .estimates import Outcome, of_curve

_DRIFTING_ANSWERS = f"The model {DRIFTING} gives costs for any history."
_ENDLESSNESS = ("field_cost", "field_slope", "field_time", "warranty", "lifecycle")


def _with_finite_cost(function: Function, given: Mapping[str, object], fits: Fits) -> list[str]:
    """The models under which no point's repairs go on for ever."""
    sound = [each for each in fits if each.status == "ok"]
    if function.task == "loglik" or function.formula or not sound:
        return []
    worst = {}
    for parameter in function.parameters:
        if parameter.name in _ENDLESSNESS:
            value = given.get(parameter.name, parameter.default)
            unknown = value is None or isinstance(value, Mapping)  # a range or a distribution is finite
            worst[parameter.name] = (
                1.0 if unknown else float(np.fmax.reduce(np.ravel(as_numbers(parameter, value)), initial=0))
            )
    finite = Cost(CostTerms(**worst)).is_finite(Curves.of([each._record for each in sound]))
    return [each.model for each, its in zip(sound, finite, strict=True) if its]


def ranking(
    function: Function, models: Sequence[str], given: Mapping[str, object], failures: Failures
) -> Fits | None:
    """All curves, if anything depends on a fit."""
    named = (function.reference(name) for name in models if name != BEST and name not in OF_GAPS)
    curves = [lookup_curve(name, function.name) for name in named if not is_posterior(name)]
    left_out = any(name not in given for curve in curves for name in curve.names)
    if not (left_out or BEST in models or len(curves) > 1):
        return None
    return fit(failures, [*usual_curves(failures), *(curve.reference for curve in curves)], threads=1)


def best_model(function: Function, given: Mapping[str, object], fits: Fits) -> tuple[str, list[str]]:
    """One curve for all points, and a warning if a better one was passed over."""
    status, chosen, warnings = select(list(fits), None, _with_finite_cost(function, given, fits))
    if chosen is None or status == "too-few-failures":
        raise InputError(
            f"No model is {BEST} for this data ({status}). {warnings[-1 if chosen is None else 0]} {_DRIFTING_ANSWERS}"
        )
    if (best := fits.best or chosen) is chosen:
        return chosen.model, []
    return chosen.model, [
        f"{best.model} was passed over: its repairs never end, unless every point has a finite warranty."
    ]


def of_curves(
    function: Function, models: Sequence[str], given: Mapping[str, object], fits: Fits, was_named: bool
) -> tuple[list[Outcome], list[str]]:
    """What data gives each of these models, and the warnings."""

    def outcome(model: str) -> Outcome:
        if model not in fits:
            return Outcome(None, [])
        # Several models are asked for to compare them, so it is no news that some fit worse.
        rival = fits.best if fits.best and len(models) == 1 else fits[model]
        return of_curve(fits[model], rival, given, function)

    found = list(map(outcome, models))
    warnings = [text for each in found for text in each.warnings]
    if all(each.status for each in found):
        raise InputError(
            f"{warnings[0]} Give them, or see what `relgrid fit` says of other models. {_DRIFTING_ANSWERS}"
        )
    if not any(each.estimate for each in found):
        return found, warnings
    best, least = fits.best, min(fits[model].aic for model in models if model in fits)
    if best and least - best.aic > PLAUSIBLE and len(models) > 1:
        warnings.append(f"{best.model} fits far better than any of these models.")
    if best and least - best.aic > PLAUSIBLE and not was_named:
        warnings.append(
            f'No model was named, so this is {DEFAULT_MODEL}. The model "{BEST}" lets the data choose.'
        )
    return found, ([] if fits.trend.grows else [no_growth(fits.trend)]) + warnings
