"""Closed forms that spare a kernel a search: where an expression ends as a name grows, and where it has a value."""

import functools
import math
from collections.abc import Callable

from .expressions import ONE, ZERO, Node, apply, fold, number

INFINITY, MINUS_INFINITY = number(math.inf), number(-math.inf)
_AT_THE_ENDS: dict[str, tuple[Node | None, Node]] = {
    "neg": (INFINITY, MINUS_INFINITY),
    "exp": (ZERO, INFINITY),
    "expm1": (-ONE, INFINITY),
    "log": (None, INFINITY),
    "log1p": (None, INFINITY),
    "log1mexp": (None, ZERO),
    "sqrt": (None, INFINITY),
    "erf": (-ONE, ONE),
    "tanh": (-ONE, ONE),
    "logistic": (ZERO, ONE),
    "normal_cdf": (ZERO, ONE),
}
"""A function's limits at −∞ and at ∞."""
_CONTINUOUS = (
    "add",
    "sub",
    "mul",
    "neg",
    "exp",
    "expm1",
    "erf",
    "tanh",
    "logistic",
    "normal_cdf",
    "logaddexp",
)


def _is_infinite(node: Node | None) -> bool:
    return node in (INFINITY, MINUS_INFINITY)


def _beside_infinity(op: str, x: Node, y: Node, sizes: list[Node]) -> Node | None:
    """The limit of an operation, one of whose operands has none that is finite."""
    if op in _AT_THE_ENDS:
        return _AT_THE_ENDS[op][x is INFINITY]
    if op in ("add", "sub"):
        ends = {each for each in (x, y if op == "add" else -y) if _is_infinite(each)}
        sizes += [apply("abs", each) + 1 for each in (x, y) if not _is_infinite(each)]
        return ends.pop() if len(ends) == 1 else None
    if op in ("mul", "div") and x.sign and y.sign and not (op == "div" and _is_infinite(y)):
        sizes += [apply("abs", each) for each in (x, y) if not _is_infinite(each)]
        return None if ZERO in (x, y) else INFINITY if x.sign == y.sign else MINUS_INFINITY
    if op in ("div", "gamma_cdf") and not _is_infinite(x) and (op == "div" or y is INFINITY):
        sizes.append(apply("abs", x) + 1 if op == "div" else x)
        return ZERO if op == "div" else ONE
    return None


def limit_at_infinity(root: Node, name: str) -> tuple[Node, Node] | None:
    """An expression's limit as a name grows, and an expression in the other names that is above 0 where it holds.

    It is None where that takes more than the limits of the parts, as 0·∞ does.
    """
    sizes = [ONE]  # each must be above 0, and finite

    def limit_of(node: Node, limits: list[Node | None]) -> Node | None:
        known = [each for each in limits if each]
        if len(known) < len(limits):
            return None
        if known == list(node.args):
            return INFINITY if node.name == name else None if _is_infinite(node) else node
        if any(map(_is_infinite, known)):
            return _beside_infinity(node.op, known[0], known[-1], sizes)
        if node.op in ("div", "log", "log1p"):
            sizes.append(known[0] + 1 if node.op == "log1p" else apply("abs", known[-1]))
        elif node.op not in _CONTINUOUS:
            return None
        elif node.op == "mul" and ZERO in known:
            sizes.append(apply("abs", known[0] + known[1]) + 1)
        limit = apply(node.op, *known)
        return None if _is_infinite(limit) else limit

    limit = fold([root], limit_of)[root]
    least, greatest = (functools.reduce(functools.partial(apply, op), sizes) for op in ("min", "max"))
    return (limit, least / greatest) if limit else None


_UNDONE: dict[str, Callable[[Node], Node]] = {
    "neg": lambda y: -y,
    "exp": lambda y: apply("log", y),
    "expm1": lambda y: apply("log1p", y),
    "log": lambda y: apply("exp", y),
    "log1p": lambda y: apply("expm1", y),
    "sqrt": lambda y: y * y,
    "logistic": lambda y: apply("log", y / (ONE - y)),
}


def solved_for(root: Node, name: str, value: Node) -> Node | None:
    """The value of a name at which an expression has this value, if it occurs once and each step can be undone."""
    has_it = fold([root], lambda node, its: node.name == name or any(its))
    while root.name != name:
        places = [place for place, each in enumerate(root.args) if has_it[each]]
        if len(places) != 1 or root.op not in (*_UNDONE, "add", "sub", "mul", "div"):
            return None
        other = root.args[places[0] - 1]
        if root.op in _UNDONE:
            value = _UNDONE[root.op](value)
        elif root.op in ("sub", "div") and places[0]:
            value = apply(root.op, other, value)
        else:
            value = apply({"add": "sub", "sub": "add", "mul": "div", "div": "mul"}[root.op], value, other)
        root = root.args[places[0]]
    return value
