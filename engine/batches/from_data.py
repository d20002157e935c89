"""What a function that was given failure data takes from the estimate under each of its models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relgrid.kernels.costs.terms import CostTerms
from relgrid.kernels.status import OK

from ..catalogue import Function
from ..catalogue.curves import BEST, DEFAULT_MODEL, DRIFTING
from ..costs.cost import Cost
from ..data.failures import Failures, refuse_uneven
from ..errors import InputError
from ..inference import diagnostics
from ..inference.estimates import Estimate, Policy
from ..inference.estimation import FittedEstimate, FixedEstimate, estimate, estimate_each
from ..inference.ito_estimate import estimate_given
from ..inference.selection import PLAUSIBLE, akaike_weights
from ..models.ito.held_fits import holdable
from ..models.registry import CURVES, any_model, lookup_curve, models_named, usual_models, with_a_curve
from ..results.formatting import show
from ..results.result import Diagnostic
from ..results.status import ADVICE, WORDS
from ..values import as_numbers, is_varied, single
from .fitted_parameters import CurveParameters, FittedParameters, ItoParameters

_DRIFTING_ANSWERS = f"The model {DRIFTING} gives costs for any history."
_ENDLESSNESS = ("field_cost", "field_slope", "field_time", "warranty", "lifecycle")
# A study is asked for numbers, so it keeps a curve that shows no growth, under a warning.
_STUDY = Policy(without_growth="keep")


class Outcome(NamedTuple):
    """What the data gives a function under one model."""

    parameters: FittedParameters | None
    """None where no parameter is left out, or where the data gives none."""
    diagnostics: list[Diagnostic]
    aic: float = math.nan
    """With the values held, if they are single."""
    status: int = OK
    """Why the data gives none. The one diagnostic says it in words."""
    limit: str | None = None
    """The model whose parameters it gives, where the one asked for runs into that."""


class Outcomes(NamedTuple):
    """What the data gives a function under all its models."""

    best: str | None
    """The model that "best" stands for, if that was asked for."""
    by_model: dict[str, Outcome]
    diagnostics: list[Diagnostic]
    weights: tuple[float, ...]
    """Each model's share of the data's support, where they were fitted."""


def of_ito(function: Function, given: Mapping[str, object], failures: Failures) -> Outcome:
    """What the data gives the Itô model."""
    refuse_uneven(failures, "The Itô model")
    if all(name in given for name in function.fits):
        return Outcome(None, [])
    basis = estimate_given(failures, given)
    point = {name: value for name, value in basis.fit.parameters.items() if name not in given}
    # The likeliest growth is the same whatever σ is, and v is a count, which nothing moves.
    moved = point.keys() - {"v", "shape"}
    held = {p.name: given[p.name] for p in holdable(given) if p.name != "sigma" and moved}
    own = {name: given[name] for name in ("v", "shape", *(p.name for p in holdable(given))) if name in given}
    parameters = ItoParameters(failures=failures, point=point, held=held, given=own, estimate=basis)
    return Outcome(parameters, basis.cautions)


def _refusal(model: str, status: str, names: Sequence[str], held: Mapping[str, object]) -> Outcome:
    holding = f" with {show(held)}" if held else ""
    reason = f"{model} has no estimate for this data{holding} ({status}), so {' and '.join(names)} cannot be fitted."
    return Outcome(None, [Diagnostic(status, reason)], math.inf, WORDS.index(status))


def _whole(source: Estimate, aic: float = math.nan) -> Outcome:
    """A curve without parameters to give: a posterior's mean, or a fit under uneven testing."""
    point = source.fit.parameters if source.fit and source.fit.status == "ok" else {}
    curve = FittedParameters(
        failures=source.data, point=point, curve_state=source.curve.states[0], source=source
    )
    return Outcome(curve, source.cautions, aic)


def _with_none_held(function: Function, free: FittedEstimate, name: str) -> Outcome:
    """Where the likelihood runs into a limit in which failures slow down, the parameters are that model's."""
    fit = free.ranking[name]
    if not free.is_usable or free.status == "too-few-failures":
        return _refusal(name, free.status, lookup_curve(function.reference(name)).names, {})
    if function.whole_curve or not fit.definition.capabilities.takes_parameters:
        return _whole(free, fit.aic)
    limit = CURVES.get(fit.limit["model"]) if fit.limit else None
    model = limit or lookup_curve(fit.definition)
    takes_curves = not (function.task == "loglik" or function.formula)
    parameters = CurveParameters(
        failures=free.data,
        model=model,
        point=model.parameters_by_name(fit.record, free.data.faults),
        source=free if takes_curves else None,
        accepts_limits=bool(function.formula and function.formula.definition.names.isdisjoint(model.names)),
    )
    return Outcome(parameters, free.cautions, fit.aic, limit=limit.name if limit else None)


def _with_some_held(
    function: Function, free: FittedEstimate, name: str, held: Mapping[str, object]
) -> Outcome:
    fit = free.ranking[name]
    model = lookup_curve(fit.definition)
    names = [each for each in model.names if each not in held]
    if names and not free.allows_fixing:
        return _refusal(name, free.status, names, {})
    parameters = CurveParameters(
        failures=free.data,
        model=model,
        point=dict.fromkeys(names, 1.0),
        held=held,
        accepts_limits=function.task == "loglik",
    )
    if any(map(is_varied, held.values())) or math.isnan(fit.loglik):
        return (
            Outcome(parameters, free.cautions_beside_fixed, fit.aic) if names else Outcome(None, [], fit.aic)
        )
    fixed = FixedEstimate(free, {p.name: single(p, held[p.name]) for p in model.parameters if p.name in held})
    if not names:
        return Outcome(None, [], fixed.aic)
    if not fixed.is_usable:
        return _refusal(name, fixed.status, names, fixed.fixed)
    return Outcome(
        replace(parameters, point={each: fixed.parameters[each] for each in names}), fixed.cautions, fixed.aic
    )


def _outcome(
    function: Function, name: str, given: Mapping[str, object], data: Failures, best: FittedEstimate | None
) -> Outcome:
    if best is None or name not in best.ranking:
        model = any_model(function.reference(name))
        return (
            Outcome(None, []) if model.capabilities.has_likelihood else _whole(estimate(data, model, _STUDY))
        )
    free, model = best.under(name), best.ranking[name].definition
    is_whole = function.whole_curve or not model.capabilities.takes_parameters
    held = {each: given[each] for each in model.names if each in given and not is_whole}
    return _with_some_held(function, free, name, held) if held else _with_none_held(function, free, name)


def _dearest(function: Function, given: Mapping[str, object]) -> Cost:
    """A cost that is finite only if that of every point is."""
    terms = {}
    for parameter in function.parameters:
        if parameter.name in _ENDLESSNESS:
            value = given.get(parameter.name, parameter.default)
            is_range = value is None or isinstance(value, Mapping)  # a range or a distribution is finite
            numbers = 1.0 if is_range else as_numbers(parameter, value)
            terms[parameter.name] = float(np.fmax.reduce(np.ravel(numbers), initial=0))
    return Cost(CostTerms(**terms))


def _best(
    function: Function, names: Sequence[str], given: Mapping[str, object], data: Failures
) -> FittedEstimate | None:
    """The data's choice among the usual curves and those named, if anything depends on a fit."""
    models = [any_model(function.reference(name)) for name in names if name != BEST]
    for model in models if function.task != "loglik" else ():
        with_a_curve(model, function.name)
    curves = [model for model in models if model.capabilities.has_curve and model.capabilities.has_likelihood]
    is_left_out = any(name not in given for curve in curves for name in curve.names)
    if not (is_left_out or BEST in names or len(curves) > 1):
        return None
    has_costs = BEST in names and function.task != "loglik" and not function.formula
    (best,) = estimate_each(
        [data],
        models_named([*usual_models(data, curves_only=True), *curves]),
        replace(_STUDY, accepts_limits=function.task == "loglik"),
        prefers=(lambda _, each: _dearest(function, given).is_finite(each)) if has_costs else None,
        threads=1,
    )
    return best


def _passed_over(best: FittedEstimate) -> list[Diagnostic]:
    """Says so if a better model was skipped for "best". Raises InputError if no model is usable."""
    if not best.is_usable or best.status == "too-few-failures":
        why = best.cautions[0 if best.is_usable else -1].message if best.cautions else ADVICE[best.status]
        raise InputError(f"No model is {BEST} for this data ({best.status}). {why} {_DRIFTING_ANSWERS}")
    if (better := best.ranking.best) is None or better is best.fit:
        return []
    text = (
        f"{better.model} fits better but was skipped: its repair costs never end, unless every point has a "
        "finite warranty."
    )
    return [Diagnostic("passed-over", text)]


def _outclassed(best: FittedEstimate, names: Sequence[str], was_named: bool) -> list[Diagnostic]:
    """Says so if a model that was not asked for fits far better than all that were."""
    ranking, texts = best.ranking, []
    least = min(ranking[name].aic for name in names if name in ranking)
    if ranking.best and least - ranking.best.aic > PLAUSIBLE:
        if len(names) > 1:
            texts.append(f"{ranking.best.model} fits far better than any of these models.")
        if not was_named:
            texts.append(
                f'No model was named, so this is {DEFAULT_MODEL}. The model "{BEST}" lets the data choose.'
            )
    return [Diagnostic(diagnostics.BETTER_RIVAL, text) for text in texts]


def of_models(
    function: Function, names: Sequence[str], given: Mapping[str, object], data: Failures, was_named: bool
) -> Outcomes:
    """What the data gives a function under each of these models, which may include "best"."""
    best = _best(function, names, given, data)
    chosen, passed_over = (best.name, _passed_over(best)) if best and BEST in names else (None, [])
    names = list(dict.fromkeys(str(chosen) if name == BEST else name for name in names))
    outcomes = {name: _outcome(function, name, given, data, best) for name in names}
    doubts = [doubt for outcome in outcomes.values() for doubt in outcome.diagnostics]
    if all(outcome.status for outcome in outcomes.values()):
        remedy = f"Give their values, or see what `relgrid fit` says of other models. {_DRIFTING_ANSWERS}"
        raise InputError(f"{doubts[0].message} {remedy}")
    if len(names) > 1:  # several models are asked for to compare them, so it is no news that some fit worse
        doubts = [doubt for doubt in doubts if doubt.code != diagnostics.BETTER_RIVAL]
    doubts.sort(key=lambda doubt: doubt.code != diagnostics.NO_GROWTH)  # that one is about the data
    if best is None:
        return Outcomes(None, outcomes, doubts, ())
    if any(outcome.parameters for name, outcome in outcomes.items() if name in best.ranking):
        doubts += _outclassed(best, names, was_named)
    weights = akaike_weights([outcome.aic for outcome in outcomes.values()])
    return Outcomes(chosen, outcomes, doubts + passed_over, weights)
