"""From what a user gives a function (a model or several, parameters, data) to its `Binding`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..catalogue import Function, lookup
from ..catalogue.curves import BEST, DEFAULT_MODEL, is_file
from ..catalogue.ito import ITO
from ..data.failures import Failures
from ..errors import InputError, no_effect
from ..messages import Message, Named
from ..parameters import Parameter, check_names, one_of
from ..results.formatting import Json
from ..results.result import Diagnostic
from ..values import as_numbers, is_varied
from .binding import MODEL, Binding, Variant
from .variants import needs_data, packed, under

if TYPE_CHECKING:
    from .from_data import Outcome

_NO_DATA = 8  # zeros, which stand for a likelihood without failures or a state without a curve
_TAKERS = "Only the release and warranty functions and loglik take one"
System = str | PathLike[str] | Json | None


def function_named(name: object, system: System = None, folder: Path = Path()) -> Function:
    """The function that a name stands for: one of the catalogue, a `Formula`, or a function file in the folder."""
    if is_file(name) or not isinstance(name, str):
        from ..formulas.functions import Formula, read_formula
        from ..models.registry import CURVES
        from .formula_functions import as_function

        formula = read_formula(folder / name) if isinstance(name, str | PathLike) else name
        if not isinstance(formula, Formula):
            raise InputError(f"{name!r:.60} is not a function. Give a name, a function file or a Formula.")
        if system is not None:
            raise InputError(f"{formula.name} takes no system. The wearout functions do.")
        return as_function(formula, CURVES[DEFAULT_MODEL] if formula.definition.uses_model else None)
    if system is None:
        return lookup(name)
    from ..catalogue.systems import of_system

    return of_system(lookup(name), system)


def asked_models(function: Function, model: object, folder: Path = Path()) -> tuple[Function, np.ndarray]:
    """The function with any curves of the user's among its own, and the names given, as an array of any shape."""
    if model is None:
        return function, np.array(function.model or "")
    if isinstance(model, np.ma.MaskedArray) and np.ma.is_masked(model):
        raise InputError("model has a masked value, but every point needs a model. Fill it in.")
    given = (
        model if isinstance(model, np.ndarray) and model.dtype.kind == "U" else np.array(model, dtype=object)
    )
    different = (
        []
        if isinstance(model, Mapping) or any(map(is_varied, given.flat[:1000]))
        else list(dict.fromkeys(given.ravel().tolist()))
    )
    if not different:
        raise InputError(f"model = {model!r:.60}: give a model's name, or a list of names.")
    if own := [each for each in different if is_file(each) or hasattr(each, "reference")]:
        from ..models.registry import any_model, distinct, resolved

        curves = {each: resolved(each, folder) for each in own}
        function = replace(function, curves=distinct([*function.curves, *map(any_model, curves.values())]))
        given = np.reshape([getattr(curves.get(each), "name", str(each)) for each in given.flat], given.shape)
    words = given.astype(str)
    if not function.task and (words.ndim or words != function.model):
        takers = (
            "A formula takes one only if it uses mean(x) or intensity(x)" if function.formula else _TAKERS
        )
        raise InputError(f"{function.name} takes no model. {takers}.")
    return function, words


def _variant(function: Function, failures: Failures | None, outcome: "Outcome | None" = None) -> Variant:
    """The function under one model, with what the data gives it."""
    fitted = outcome.parameters if outcome else None
    status = outcome.status if outcome else 0
    if fitted and fitted.curve_state is not None:
        return Variant(function, fitted.curve_state, fitted_parameters=fitted)
    point = dict.fromkeys(function.fits, np.nan) if status else fitted.point if fitted else {}
    fixed = {p.name: as_numbers(p, point[p.name]) for p in function.parameters_for(point) if p.name in point}
    return Variant(
        function, np.zeros(_NO_DATA) if status else packed(function, failures), fixed, fitted, status
    )


def _refuse_mismatched_data(
    function: Function,
    asked: list[Function],
    chooses: bool,
    given: Mapping[str, object],
    failures: Failures | None,
) -> None:
    """Raise where a model needs data and has none, or where a function is given data that it cannot take."""
    if failures is None and chooses:
        raise InputError(
            Message(
                f'The model "{BEST}" is chosen by failure data. Give ', Named("data"), ", or name a model."
            )
        )
    for each in (each for each in asked if each.whole_curve):
        if failures is None:
            raise InputError(
                Message(
                    f"The model {each.model} has no parameters: its rate comes from failure data. Give ",
                    Named("data"),
                    ".",
                )
            )
        if len(asked) == 1 and given.keys() & set(function.fits):
            raise InputError(
                f"Here the whole curve of {each.model} comes from the data. Leave {' and '.join(function.fits)} out."
            )
    if failures is not None and not (function.fits or needs_data(function)):
        raise InputError(f"{function.name} takes no data.")


def _parameters(
    variants: list[Variant], asked: list[Function], given: Mapping[str, object], in_part: bool
) -> list[Parameter]:
    """The parameters of all the models that are not fitted. It refuses unknown and missing names in `given`."""
    by_name: dict[str, Parameter] = {}
    for function, variant in zip(asked, variants, strict=True):
        # Where a model runs into a limit, the limit's parameters are fitted in place of its own.
        from_data = {*function.fits, *variant.fixed} if variant.fixed else set()
        for parameter in function.parameters_for(given):
            if parameter.name in given or parameter.name not in from_data:
                by_name.setdefault(parameter.name, parameter)
    first = asked[0]
    name = first.name
    if first.task and first.model != DEFAULT_MODEL:
        name += f" under {', '.join(str(each.model) for each in asked)}"
    others = [*(p for each in asked for p in each.parameters if p.name not in by_name), *first.optional]
    check_names(name, list(by_name.values()), [*given, *(by_name if in_part else ())], others)
    return list(by_name.values())


def binding_of(
    function: Function,
    model: object,
    given: Mapping[str, object],
    failures: Failures | None,
    in_part: bool = False,
    spare: Collection[str] = (),
) -> tuple[Binding, dict[str, object]]:
    """The binding, and what is given for its parameters. A list or array of models is one of them, and the first.

    `in_part` allows that parameters are missing. The names in `spare` are dropped if the function has no use for them.
    """
    function, words = asked_models(function, model)
    if failures is not None and failures.conditions:
        function = replace(function, whole_curve=bool(function.task))
    models = list(dict.fromkeys(words.ravel().tolist()))
    chooses = BEST in models
    asked = [under(function, name, given) for name in models if name != BEST]
    if spare:
        taken = {
            p.name for each in asked or [function] for p in (*each.parameters_for(given), *each.optional)
        }
        given = {name: value for name, value in given.items() if name in taken or name not in spare}
    _refuse_mismatched_data(function, asked, chooses, given, failures)
    doubts: list[Diagnostic] = []
    weights: tuple[float, ...] = ()
    if failures is not None and function.task:
        from .from_data import of_models

        best, outcomes, doubts, weights = of_models(function, models, given, failures, model is not None)
        words = np.where(words == BEST, best, words) if best else words
        models = list(outcomes)
        asked = [under(function, name, given) for name in models]
        # A model that runs into a limit is computed as that limit.
        variants = [
            _variant(under(function, its.limit or name, given), failures, its)
            for name, its in outcomes.items()
        ]
    elif failures is not None and function.model == ITO:
        from .from_data import of_ito

        outcome = of_ito(function, given, failures)
        variants = [_variant(function, failures, outcome)]
        doubts = outcome.diagnostics
    else:
        variants = [_variant(each, failures) for each in asked]
    warnings = list(
        dict.fromkeys([*(failures.warnings if failures else ()), *(doubt.message for doubt in doubts)])
    )
    is_used = (
        needs_data(function)
        or chooses
        or len(variants) > 1
        or any(v.fitted_parameters or v.status for v in variants)
    )
    if failures is not None and not is_used:
        warnings.append(no_effect("data", "every parameter of the model is given, so none is fitted"))
    parameters = _parameters(variants, asked, given, in_part)
    listed = bool(words.ndim)
    if listed:
        parameters.insert(0, Parameter(MODEL, "", "the growth model", one_of(*models)))
    names = tuple(filter(None, models))
    binding = Binding(asked[0], tuple(parameters), tuple(variants), names, listed, tuple(warnings), weights)
    return binding, {MODEL: words, **given} if listed else dict(given)
