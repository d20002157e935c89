"""A catalogue function under one model, with what its kernel needs besides the points."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.status import NOT_FINITE, OK, OUT_OF_DOMAIN

from ..catalogue import Function
from ..catalogue.curves import DEFAULT_MODEL, RESAMPLE
from ..catalogue.likelihoods import OF_GAPS
from ..costs.fast_paths import outgrows_closed_form
from ..data.failures import Failures, refuse_uneven
from ..errors import InputError
from ..messages import Message, Option
from ..values import Codes, Floats, within
from .batch import common_shape

if TYPE_CHECKING:
    from ..models.draws import Draws

_ANY_CURVE = "costs.driver.over_points"
_ANY_CURVE_NANOSECONDS = 300
_WHOLE_CURVE_NANOSECONDS = 10_000
_FORMULAS_SLOWER = 8
_COSTS_FROM = 2  # the default model's parameters come first


def _has_no_parameters(function: Function, model: str) -> bool:
    from ..models.registry import any_model

    return not any_model(function.reference(model)).capabilities.takes_parameters


def under(function: Function, model: str, names: Collection[str] = ()) -> Function:
    """The function with this model's parameters, and with its optional ones if `names` has any of them."""
    if not function.task:
        return function
    if function.formula:
        from ..models.registry import lookup_curve
        from .formula_functions import as_function

        if function.whole_curve or _has_no_parameters(function, model):
            raise InputError(
                f"{function.name} is a formula, which needs a curve with parameters: {model} has none"
                f"{' under uneven testing' if function.whole_curve else ''}. Use a built-in function such as "
                "release-optimum, or a plain growth curve on data whose time is the effort itself."
            )
        curve = lookup_curve(function.reference(model), function.name)
        return replace(as_function(function.formula, curve), curves=function.curves)
    optional = function.optional if any(p.name in names for p in function.optional) else ()
    if model == DEFAULT_MODEL and not (optional or function.whole_curve or outgrows_closed_form(function)):
        return function
    if function.task == "loglik" and model in OF_GAPS:
        return replace(OF_GAPS[model], name=function.name, summary=function.summary)
    # The closed forms above need no curve's kernels, and the help needs no compiler.
    from ..models.registry import lookup_curve

    whole = function.whole_curve or _has_no_parameters(function, model)
    if whole and function.task == "loglik":
        raise InputError(
            f"{function.name} needs a curve with parameters, and data without effort, covariates or change "
            f"points. Here {model} has no likelihood to sweep."
        )
    own = () if whole else lookup_curve(function.reference(model), function.name).parameters
    costs = {p.name for p in (*function.parameters[_COSTS_FROM:], *function.optional)}
    for name in costs & {p.name for p in own}:
        raise InputError(
            f"{name} is a parameter of both {model} and {function.name}. Rename the curve's parameter."
        )
    parameters = (*own, *function.parameters[_COSTS_FROM:], *optional)
    function = replace(
        function, parameters=parameters, model=model, fits=tuple(p.name for p in own), whole_curve=whole
    )
    if function.task == "loglik":
        return function
    still_optional = () if optional else function.optional
    nanoseconds = _WHOLE_CURVE_NANOSECONDS if whole else _ANY_CURVE_NANOSECONDS
    nanoseconds *= 1 if isinstance(function.reference(), str) else _FORMULAS_SLOWER
    return replace(function, kernel=_ANY_CURVE, scratch=0, nanoseconds=nanoseconds, optional=still_optional)


def needs_data(function: Function) -> bool:
    """Whether the function is one of the data itself, as a likelihood is."""
    return function.pack is not None or function.task == "loglik"


def packed(function: Function, failures: Failures | None) -> Floats:
    """The part of the kernel's data vector that holds in any process."""
    if not needs_data(function):
        return np.array(function.structure, dtype=float)
    if failures is None:
        raise InputError(
            Message(
                f"{function.name} needs data: give ",
                Option("data", "FILE"),
                ', or `data = "FILE"` in a study.',
            )
        )
    refuse_uneven(failures, function.name)
    if function.pack:
        return function.pack(failures)
    from ..models.registry import lookup_curve
    from ..models.samples import likelihood_data

    return likelihood_data(lookup_curve(function.reference()), failures)


def linked(function: Function, data: Floats, numbers: Mapping[str, Floats]) -> Floats:
    """The kernel's whole data vector: `packed`, with this process's addresses of a curve's kernels where needed."""
    for_costs = function.kernel == _ANY_CURVE
    if not (for_costs or function.formula) and (function.task != "loglik" or function.pack):
        return data
    from ..models.registry import lookup_curve

    if function.formula:
        from .formula_functions import curve_of, program

        return program(function.formula, curve_of(function))
    points = math.prod(common_shape(numbers))
    if not for_costs:
        curve = lookup_curve(function.reference())
        curve.expect(points * len(data) / 2)
        return np.concatenate([curve.links(for_costs), data])
    from ..models import tasks
    from ..models.curves import EVALUATIONS_IN_A_COST

    names = (
        [parameter.name for parameter in function.parameters[len(function.fits) :]],
        list(function.outputs),
    )
    if function.whole_curve:
        return tasks.plan_under(function.task, data, *names)
    curve = lookup_curve(function.reference())
    curve.expect(points * EVALUATIONS_IN_A_COST)
    return tasks.plan(function.task, curve.links(for_costs), {}, *names, curve.search)


def over_draws(
    function: Function, draws: "Draws", numbers: Mapping[str, Floats], threads: int | None
) -> tuple[Floats, Codes]:
    """The outputs and statuses of points that are each under the curve that its RESAMPLE picks."""
    from ..models import tasks

    parameters = function.parameters[len(function.fits) :]
    shape = common_shape(numbers)
    # A curve is set up once for all the points along a last axis that does not change it.
    along = shape[-1] if numbers[RESAMPLE].shape[-1:] == (1,) else 1
    flat = {
        name: np.broadcast_to(its, shape).reshape(-1, along) if its.ndim else its
        for name, its in numbers.items()
    }
    rows = flat[RESAMPLE][:, 0].astype(int)
    given = {p.name: flat[p.name] for p in parameters}
    curves = draws.curves[rows]
    outputs = [*function.outputs, "status"]
    answers = tasks.run(function.task, curves, given | {"low": curves.earliest}, outputs, threads)
    answers = np.broadcast_to(answers, (len(outputs), len(rows), along))
    values, status = answers[:-1], answers[-1]
    status = np.where((status == OK) & ~np.isfinite(values).all(axis=0), NOT_FINITE, status)
    outside = (status == OUT_OF_DOMAIN) | (draws.weights[rows, None] == 0)
    for parameter in parameters:
        outside |= ~within(parameter, flat[parameter.name])
    codes = np.where(outside, OUT_OF_DOMAIN, status).astype(np.uint8)
    return np.where(outside, np.nan, values).reshape(len(values), -1), codes.ravel()
