"""A user's `Formula` as a function of the catalogue, under a curve if it uses one."""

import functools
from collections.abc import Iterable

from relgrid.kernels.drivers.batch import STREAMS
from relgrid.kernels.formulas import minimum, points

from ..catalogue import Function
from ..errors import InputError
from ..formulas.calculus import derivative, without_powers
from ..formulas.declarations import signed
from ..formulas.expressions import Node, apply, fold, named, substituted, walk
from ..formulas.functions import Formula
from ..formulas.fusing import expect, for_points
from ..formulas.programs import EIGHT_DIGITS, Stage, assemble
from ..models.formula.formula_model import as_formula
from ..models.model import GrowthModel
from ..models.registry import lookup_curve
from ..parameters import Parameter
from ..values import Floats

TASK = "formula"
_UPPER_END = "the upper end"
_EVALUATIONS = 400  # in a search for the minimum


def _parameters(formula: Formula, curve: GrowthModel | None) -> tuple[Parameter, ...]:
    """The curve's parameters, then the formula's own. A name that both have is the curve's."""
    definition = formula.definition
    if curve is None:
        return definition.parameters
    for name in {*definition.outputs, definition.variable} & set(curve.names):
        raise InputError(f"{name} is an output of {formula.name} and a parameter of {curve.name}. Rename it.")
    return (*curve.parameters, *(p for p in definition.parameters if p.name not in curve.names))


def _for_searches(program: Floats, points: int, inputs: object) -> None:
    expect(program, points * _EVALUATIONS)


def as_function(formula: Formula, curve: GrowthModel | None) -> Function:
    """The catalogue entry for a formula, with `curve` behind its `mean` and `intensity`."""
    definition = formula.definition
    variable = definition.variable
    objective = definition.objective
    outputs = {name: definition.texts[name] for name in definition.outputs}
    size = sum(1 for _ in walk(definition.outputs.values())) + 10 * bool(curve)
    return Function(
        name=formula.name,
        summary=f"The least {objective} over {variable}"
        if variable
        else f"The {', '.join(outputs)} of {formula.name}",
        parameters=_parameters(formula, curve),
        outputs={variable: f"where {objective} is least", **outputs} if variable else outputs,
        kernel="formulas.minimum.minimise" if variable else "formulas.points.evaluate",
        nanoseconds=max(size // 2, 1) * (_EVALUATIONS if variable else 1),
        model=curve.name if curve else None,
        task=TASK if curve else "",
        fits=curve.names if curve else (),
        rule=f"The bounds of {variable} must be finite, and in order" if variable else "",
        formula=formula,
        specialise=_for_searches if variable else for_points,
    )


def curve_of(function: Function) -> GrowthModel | None:
    """The curve behind `mean` and `intensity` in a formula's function, if it uses them."""
    return lookup_curve(function.reference()) if function.task else None


def _prepared(formula: Formula, curve: GrowthModel | None, roots: Iterable[Node]) -> list[Node]:
    """Expressions with the curve substituted, and simplified by what is known of the parameters' signs."""
    parameters = _parameters(formula, curve)
    if curve and as_formula(curve).equations:
        raise InputError(
            f"mean(x) and intensity(x) in a formula need a curve with a closed form, and {curve.name} has none. "
            "The built-in functions take it, such as release-cost and release-optimum."
        )
    mean = as_formula(curve).expression if curve else named("t")
    of_model = {"mean": mean, "intensity": derivative(mean, "t")}

    def filled(node: Node, args: list[Node]) -> Node:
        if node.op in of_model:
            return substituted(of_model[node.op], {"t": args[0]})
        return apply(node.op, *args) if args else node

    return [without_powers(signed(fold([root], filled)[root], parameters)) for root in roots]


@functools.lru_cache(64)
def search_bounds(formula: Formula, curve: GrowthModel | None) -> list[Node]:
    """The least and the greatest value of the variable that is minimised over."""
    return _prepared(formula, curve, formula.definition.bounds)


@functools.lru_cache(64)
def program(formula: Formula, curve: GrowthModel | None) -> Floats:
    """The formula's program for the kernel that evaluates it, or for the one that minimises it."""

    def guaranteed(roots: list[Node]) -> Stage:
        return Stage(roots, [EIGHT_DIGITS] * len(roots))

    definition = formula.definition
    variable = definition.variable
    names = [p.name for p in _parameters(formula, curve)]
    outputs = _prepared(formula, curve, definition.outputs.values())
    if not variable:
        streams = min(len(names) + len(outputs), STREAMS)
        return assemble(["the streams"], names, [guaranteed(outputs)], points.ENTRIES, streams)
    objective = outputs[list(definition.outputs).index(definition.objective)]
    with_slope = [objective, derivative(objective, variable)]
    stages = [
        guaranteed(search_bounds(formula, curve)),
        Stage(with_slope, [EIGHT_DIGITS]),
        Stage(with_slope, upper_ends={variable: _UPPER_END}),
        guaranteed([named(variable), *outputs]),
    ]
    return assemble(names, [variable, _UPPER_END], stages, minimum.ENTRIES)
