"""A formula's parameters, as users declare them in Python or in a file."""

import math
import sys
from collections.abc import Mapping, Sequence

from ..errors import InputError, unknown
from ..parameters import REAL, Domain, Parameter
from .expressions import Node, named, substituted
from .syntax import NAME

Bounds = tuple[float | None, float | None] | Mapping[str, object]
"""(low, high), or a table with any of `from` and `to`."""

_TAKEN = ("model", "data", "system", "threads", "status", "resample")
_KEYS = ("from", "to", "default", "example", "meaning")


def checked_name(name: object, where: str) -> str:
    """The name, if a formula may use it, or else an InputError that says `where` it stands."""
    if not isinstance(name, str) or not NAME.fullmatch(name) or len(name) > 40:
        raise InputError(
            f"{name!r:.60} in {where} is not a valid name. Use up to 40 letters, digits and underscores."
        )
    if name in _TAKEN:
        raise InputError(f"The name '{name}' in {where} has another meaning in relgrid. Choose another.")
    return name


def _domain(low: float, high: float) -> Domain:
    limited = max(low, -sys.float_info.max), min(high, sys.float_info.max)
    if math.isfinite(low):
        return Domain(f"from {low:g} to {high:g}" if math.isfinite(high) else f"{low:g} or more", *limited)
    return Domain(f"{high:g} or less", *limited) if math.isfinite(high) else REAL


def bounds_of(parameter: Parameter) -> tuple[float, float]:
    """A parameter's lower and upper bound, infinite where there is none. One that is above 0 has the bound 0."""
    low, high = parameter.domain.low, parameter.domain.high
    if low == REAL.low:
        low = -math.inf
    elif low == math.ulp(0):
        low = 0.0
    return low, math.inf if high >= REAL.high else high


def declared(name: str, bounds: object, where: str) -> Parameter:
    """The parameter that a user declares, by (low, high) or by a table of bounds, default, example and meaning."""
    if isinstance(bounds, Sequence) and not isinstance(bounds, str) and len(bounds) == 2:
        bounds = dict(zip(_KEYS, bounds, strict=False))
    if not isinstance(bounds, Mapping):
        raise InputError(
            f"{name} = {bounds!r:.60} in {where}: give its bounds, as (0, inf) in Python or {{ from = 0 }} in a file. "
            "For a fixed value, write the number into the formula."
        )
    for key, value in bounds.items():
        if key not in _KEYS:
            raise unknown("key", key, _KEYS, f" for {name} in {where}")
        if (
            key != "meaning"
            and value is not None
            and (isinstance(value, str | bool) or not hasattr(value, "__float__"))
        ):
            raise InputError(f"{name} in {where} has {key} = {value!r:.60}, which is not a number.")
    low, high, default, example = (
        None if bounds.get(key) is None else float(bounds[key]) for key in _KEYS[:4]
    )
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not low < high:
        raise InputError(
            f"{name} in {where} runs from {low:g} to {high:g}. The lower bound must be below the upper."
        )
    if default is not None and not low <= default <= high:
        raise InputError(f"{name} in {where} has the default {default:g}, which is outside its bounds.")
    if example is None:
        example = 0.5 * (low + high) if math.isfinite(high - low) else min(max(1.0, 2 * low), high - 1)
    meaning = str(bounds.get("meaning", f"a parameter of {where}"))
    return Parameter(checked_name(name, where), "", meaning, _domain(low, high), default, example)


def signed(root: Node, parameters: Sequence[Parameter]) -> Node:
    """The expression, told which of its names cannot change sign."""
    signs = {p.name: (p.domain.low >= 0) - (p.domain.high <= 0) for p in parameters}
    return substituted(root, {name: named(name, sign) for name, sign in signs.items()})
