"""Counts and warns of the points at which a formula's minimum lies on a bound of its search."""

from collections.abc import Mapping

import numpy as np

from ..values import Floats, Ints
from .batch import common_shape
from .binding import MODEL, Binding


def is_minimised(binding: Binding) -> bool:
    """Whether the bound function is a formula that is minimised over a variable."""
    return bool(binding.function.formula and binding.function.formula.definition.variable)


def count_on_bounds(binding: Binding, numbers: Mapping[str, Floats], outputs: Floats) -> Ints:
    """How many points have their minimum on the lower bound, and how many on the upper, from a row per output."""
    counts = np.zeros(2, np.int64)
    if not (is_minimised(binding) and (formula := binding.function.formula)):
        return counts
    from ..formulas.expressions import names_in
    from ..formulas.programs import EIGHT_DIGITS, values_of
    from .formula_functions import curve_of, search_bounds

    best = outputs[0].reshape(common_shape(numbers))
    for place, variant in enumerate(binding.variants):
        if not np.any(own := numbers[MODEL] == place if binding.listed else True):
            continue
        bounds = search_bounds(formula, curve_of(variant.function))
        low, high = (each.value for each in bounds)
        if any(each.op != "number" for each in bounds):
            names = names_in(*bounds)
            known = numbers if numbers.keys() >= set(names) else {**numbers, **variant.fitted(numbers)[0]}
            low, high = values_of(
                bounds, EIGHT_DIGITS, **({name: known[name] for name in names} or {"none": 0.0})
            )
        counts += [np.count_nonzero(own & (low < high) & (best == end)) for end in (low, high)]
    return counts


def bound_warnings(binding: Binding, counts: Ints, points: int) -> list[str]:
    """A warning for each bound that a minimum lies on, from the counts of `count_on_bounds`."""
    if binding.function.formula is None:
        return []
    definition = binding.function.formula.definition
    warnings = []
    for side, key, count in zip(("lower", "upper"), ("from", "to"), counts.tolist(), strict=True):
        if count:
            bound = definition.texts[repr(key)].removesuffix(".0")
            where = f", at {count:,} of {points:,} points" if points > 1 else ""
            warnings.append(
                f"The least {definition.objective} lies on the {side} bound of {definition.variable} "
                f"({key} = {bound}){where}. It may be lower beyond that."
            )
    return warnings
