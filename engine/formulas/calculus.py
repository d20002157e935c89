"""Exact derivatives, and the rewritings that make an expression quicker and keep its digits."""

import math
from collections.abc import Callable

from ..errors import InputError
from .expressions import ONE, ZERO, Node, apply, fold, number

_MULTIPLIED_OUT = 8  # a whole power up to this takes a few products
_UNDERFLOW = 2.0**-1021  # in units of the last place of 1: the spacing of the smallest numbers


def _gamma_density(shape: Node, x: Node) -> Node:
    return apply("exp", (shape - 1) * logarithm(x) - x - apply("lgamma", shape))


_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: apply("exp", x),
    "log": lambda x, y: ONE / x,
    "log1p": lambda x, y: ONE / (ONE + x),
    "sqrt": lambda x, y: number(0.5) / y,
    "abs": lambda x, y: apply("where", apply("lt", x, 0), -1, 1),
    "erf": lambda x, y: number(2 / math.sqrt(math.pi)) * apply("exp", -(x * x)),
    "normal_cdf": lambda x, y: number(1 / math.sqrt(2 * math.pi)) * apply("exp", -(x * x / 2)),
    "lgamma": lambda x, y: apply("digamma", x),
    "digamma": lambda x, y: apply("trigamma", x),
    "neg": lambda x, y: -ONE,
}
"""From a function's argument and its value to its slope."""


def _chained(node: Node, slopes: list[Node]) -> Node:
    op, x, y, dx, dy = node.op, node.args[0], node.args[-1], slopes[0], slopes[-1]
    if op in _SLOPES:
        return _SLOPES[op](x, node) * dx
    if op in ("add", "sub"):
        return apply(op, dx, dy)
    if op == "mul":
        return number(2) * x * dx if x is y else dx * y + x * dy
    if op == "div":
        return (dx - node * dy) / y
    if op == "pow":
        return y * x ** (y - 1) * dx + node * apply("log", x) * dy
    if op in ("min", "max"):
        return apply("where", apply("le", x, y), *(slopes if op == "min" else slopes[::-1]))
    if op == "where":
        return apply("where", x, *slopes[1:])
    if op == "gamma_cdf":
        return _gamma_density(x, y) * dy + apply("gamma_cdf_by_shape", x, y) * dx
    if op in ("lt", "le", "eq", "ne"):
        return ZERO
    raise InputError("In a curve, the shape of gamma_cdf(shape, x) cannot depend on t.")


def derivative(root: Node, name: str) -> Node:
    def slope(node: Node, slopes: list[Node]) -> Node:
        if all(each is ZERO for each in slopes):
            return ONE if node.name == name else ZERO
        return _chained(node, slopes)

    return fold([root], slope)[root]


def rounding_error(root: Node) -> Node:
    """A bound on it, in units of the last place of 1: each step rounds, and passes on the errors before it."""

    def bound(node: Node, errors: list[Node]) -> Node:
        if node.op == "where":
            return apply("where", node.args[0], *errors[1:])
        found = _size(node) if errors and node.op != "neg" else ZERO
        found += _UNDERFLOW if node.op in ("exp", "pow", "normal_cdf", "gamma_cdf") else 0
        for place, error in enumerate(errors):
            if error is not ZERO:
                found += _size(_chained(node, [number(k == place) for k in range(len(errors))])) * error
        return found

    return fold([root], bound)[root]


def _size(x: Node) -> Node:
    return x if x.sign == 1 else -x if x.sign == -1 else apply("abs", x)


def _logarithm(node: Node, parts: list[tuple[Node, Node]]) -> tuple[Node, Node]:
    """A node as e^first · second, with as much as possible in the first."""
    if node.op in ("mul", "div"):
        (x, rest_of_x), (y, rest_of_y) = parts
        return x + y if node.op == "mul" else x - y, apply(node.op, rest_of_x, rest_of_y)
    if node.op == "neg":
        return parts[0][0], -parts[0][1]
    if node.op == "sqrt" and parts[0][1] is ONE:
        return parts[0][0] / 2, ONE
    if node.sign and node is not ZERO:
        return apply("log", node if node.sign == 1 else -node), number(node.sign)
    return ZERO, node


def logarithm(root: Node) -> Node:
    """ln of a product as a sum, in which exponentials are undone. It reaches far beyond the product's own range."""
    known, rest = fold([root], _logarithm)[root]
    return known + apply("log", rest)


def _power(x: Node, y: Node) -> Node:
    if y.value % 1 == 0 and abs(y.value) <= _MULTIPLIED_OUT:
        if y.value < 0:
            return ONE / _power(x, -y)
        if y in (ZERO, ONE):
            return x**y
        half = _power(x, number(y.value // 2))
        return half * half * (x if y.value % 2 else ONE)
    if y.value == 0.5:
        return apply("sqrt", x)
    return apply("exp", y * logarithm(x)) if x.sign == 1 else x**y


def without_powers(root: Node) -> Node:
    """Powers as products, or as exponentials where the base cannot be negative. Those simplify further."""

    def rewritten(node: Node, args: list[Node]) -> Node:
        return _power(*args) if node.op == "pow" else apply(node.op, *args) if args else node

    return fold([root], rewritten)[root]


def is_concave(root: Node, name: str) -> bool:
    """Whether the rules for sums and compositions of convex functions prove it."""
    constant, straight, unknown = 3, 2, 0  # and 1 for convex, −1 for concave

    def scaled(bend: int, sign: int) -> int:
        return bend if bend >= straight else bend * sign

    def bend_of(node: Node, bends: list[int]) -> int:
        if all(each == constant for each in bends):
            return straight if node.name == name else constant
        op, x, first, last = node.op, node.args[0], bends[0], bends[-1]
        if op in ("add", "sub"):
            low, high = sorted([first, scaled(last, -1 if op == "sub" else 1)])
            return low if high >= straight or low == high else unknown
        if op == "neg":
            return scaled(first, -1)
        if op in ("mul", "div") and last == constant:
            return scaled(first, node.args[1].sign)
        if op == "mul":
            return scaled(last, x.sign) if first == constant else int(x is node.args[1] and first == straight)
        # An exponential is convex only if it was proved so by its exponent, and ln(1 + e^x) is then convex too.
        if op in ("exp", "expm1") or (op == "log1p" and x.op == "exp"):
            return int(first in (1, straight))
        return unknown

    return fold([root], bend_of)[root] in (-1, straight, constant)
