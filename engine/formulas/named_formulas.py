"""Formulas that use each other by name, as in a function file, a curve file or a process file."""

import graphlib
import math
from collections.abc import Collection, Mapping
from numbers import Real

from ..errors import InputError
from .expressions import Node, names_in, substituted
from .syntax import FUNCTIONS, Call, parse

MOST_NAMES = 64
"""The most parameters, and the most outputs and intermediate values together."""


def table_of(name: str, value: object, where: str, advice: str = "") -> dict[str, object]:
    """The value of a key that holds a table, which is empty if it is not given."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{name} = {value!r:.60} in {where} must be a table. {advice}".strip())
    return dict(value or {})


def as_text(value: object, label: str) -> object:
    """A number as a formula. Anything else stays as it is."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise InputError(f"{label} is {value}. Give a finite number, or a formula.")
        return repr(float(value))
    return value


def expanded(
    texts: Mapping[str, object],
    owner: str,
    names: Collection[str] | None,
    functions: Mapping[str, Call] = FUNCTIONS,
) -> dict[str, Node]:
    """Each formula or number, with the others that it names put in. Without `names`, it may use any name."""
    labels = {key: f"{key} of {owner}" for key in texts}
    nodes = {
        key: parse(as_text(text, labels[key]), labels[key], names, functions) for key, text in texts.items()
    }
    needs = {key: [other for other in names_in(node) if other in nodes] for key, node in nodes.items()}
    try:
        for key in graphlib.TopologicalSorter(needs).static_order():
            nodes[key] = substituted(nodes[key], {other: nodes[other] for other in needs[key]})
    except graphlib.CycleError as error:
        raise InputError(f"In {owner}, {' needs '.join(error.args[1][::-1])}. Break the circle.") from None
    return nodes
