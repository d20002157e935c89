"""Exact derivatives, logarithms of products, powers as products, and proofs of concavity."""

import math
from collections.abc import Callable, Sequence

from ..errors import InputError
from .expressions import ONE, ZERO, Node, apply, fold, number, walk

_MULTIPLIED_OUT = 8  # a whole power up to this takes a few products


def _gamma_density(shape: Node, x: Node) -> Node:
    density = apply("exp", (shape - 1) * logarithm(x) - x - apply("lgamma", shape))
    return density if x.sign == 1 else apply("where", apply("lt", x, 0), 0, density)


def _tanh_slope(small: Node) -> Node:
    """From e^−2|x|."""
    return small * 4 / ((small + 1) * (small + 1))


_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: apply("exp", x),
    "log": lambda x, y: ONE / x,
    "log1p": lambda x, y: ONE / (ONE + x),
    "sqrt": lambda x, y: number(0.5) / y,
    "abs": lambda x, y: apply("where", apply("lt", x, 0), -1, 1),
    "erf": lambda x, y: number(2 / math.sqrt(math.pi)) * apply("exp", -(x * x)),
    "normal_cdf": lambda x, y: number(1 / math.sqrt(2 * math.pi)) * apply("exp", -(x * x / 2)),
    "normal_quantile": lambda x, y: number(math.sqrt(2 * math.pi)) * apply("exp", y * y / 2),
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tanh": lambda x, y: _tanh_slope(apply("exp", -(apply("abs", x) * 2))),
    "lgamma": lambda x, y: apply("digamma", x),
    "digamma": lambda x, y: apply("trigamma", x),
    "logistic": lambda x, y: y * apply("logistic", -x),
    "log1mexp": lambda x, y: apply("exp", -x) / -apply("expm1", -x),
    "neg": lambda x, y: -ONE,
}
"""From a function's argument and its value to its slope."""


def _chained(node: Node, slopes: list[Node]) -> Node:
    op = node.op
    x = node.args[0]
    y = node.args[-1]
    dx = slopes[0]
    dy = slopes[-1]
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
    if op == "logaddexp":
        return apply("logistic", x - y) * dx + apply("logistic", y - x) * dy
    if op == "gamma_cdf":
        return _gamma_density(x, y) * dy + apply("gamma_cdf_by_shape", x, y) * dx
    if op in ("lt", "le", "eq", "ne"):
        return ZERO
    raise InputError("In a curve, the shape of gamma_cdf(shape, x) cannot depend on t.")


def derivative(root: Node, name: str) -> Node:
    """The exact derivative of an expression with respect to a name."""

    def slope(node: Node, slopes: list[Node]) -> Node:
        if all(each is ZERO for each in slopes):
            return ONE if node.name == name else ZERO
        return _chained(node, slopes)

    return fold([root], slope)[root]


def partial_derivative(node: Node, place: int) -> Node:
    """The derivative of one operation in the operand at this place."""
    if node.op == "trigamma":  # only its size is ever asked for
        return node * 2 / node.args[0]
    return _chained(node, [number(k == place) for k in range(len(node.args))])


def _plain_logarithm(x: Node) -> Node:
    return apply("log", x)


def logarithm(root: Node, of_factor: Callable[[Node], Node] = _plain_logarithm) -> Node:
    """ln of a product as a sum, in which exponentials are undone. It reaches far beyond the product's own range."""

    def parts_of(node: Node, parts: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        """A node as e^first · second, with as much as possible in the first."""
        if node.op in ("mul", "div"):
            (x, rest_of_x), (y, rest_of_y) = parts
            return x + y if node.op == "mul" else x - y, apply(node.op, rest_of_x, rest_of_y)
        if node.op == "neg":
            return parts[0][0], -parts[0][1]
        if node.op == "sqrt" and parts[0][1] is ONE:
            return parts[0][0] / 2, ONE
        if node.op == "logistic":
            return -apply("logaddexp", ZERO, -node.args[0]), ONE
        if node.op == "where":
            known, rest = (apply("where", node.args[0], *sides) for sides in zip(*parts[1:], strict=True))
            return known, rest
        if node.sign and node is not ZERO:
            return of_factor(node if node.sign == 1 else -node), number(node.sign)
        return ZERO, node

    factors = {node for node in walk([root]) if node.op not in ("mul", "div", "neg", "sqrt", "where")}
    split: dict[Node, tuple[Node, Node]] = {}
    for node in walk([root], factors):
        split[node] = parts_of(node, [] if node in factors else [split[each] for each in node.args])
    known, rest = split[root]
    return known + of_factor(rest)


def as_product(x: Node, y: Node) -> Node | None:
    """x^y by products or a square root, for the few exponents that allow it."""
    if y.value == 0.5:
        return apply("sqrt", x)
    if not (y.value % 1 == 0 and abs(y.value) <= _MULTIPLIED_OUT):
        return None
    power, square = ONE, x
    for bit in reversed(f"{abs(int(y.value)):b}"):
        power, square = power * square if bit == "1" else power, square * square
    return power if y.value >= 0 else ONE / power


def without_powers(root: Node) -> Node:
    """Powers as products, or as exponentials where the base cannot be negative. Those simplify further."""

    def rewritten(node: Node, args: list[Node]) -> Node:
        if node.op != "pow":
            return apply(node.op, *args) if args else node
        x, y = args
        return as_product(x, y) or (apply("exp", y * logarithm(x)) if x.sign == 1 else x**y)

    return fold([root], rewritten)[root]


def lowered(roots: Sequence[Node]) -> list[Node]:
    """The expressions in the machine's own operations.

    It has no `tanh`, `logistic`, `logaddexp` or `log1mexp`, which is ln(1 − e^−x).
    """

    def rewritten(node: Node, args: list[Node]) -> Node:
        if node.op == "logistic":
            return ONE / (ONE + apply("exp", -args[0]))
        if node.op == "tanh":  # one of the two is 0
            below, above = (apply("expm1", -(apply("max", side, 0) * 2)) for side in (-args[0], args[0]))
            return (below - above) / (below + above + 2)
        if node.op == "log1mexp":
            near_zero = apply("log", -apply("expm1", -args[0]))
            beyond = apply("log1p", -apply("exp", -args[0]))
            return apply("where", apply("lt", args[0], 1), near_zero, beyond)
        if node.op != "logaddexp":
            return node if args == list(node.args) else apply(node.op, *args)
        x, y = args
        gap = x - y if ZERO in args else apply("where", apply("eq", x, y), 0, x - y)  # both may be −∞
        return apply("max", x, y) + apply("log1p", apply("exp", -apply("abs", gap)))

    results = fold(roots, rewritten)
    return [results[root] for root in roots]


def is_concave(root: Node, name: str) -> bool:
    """Whether the rules for sums and compositions prove an expression concave in a name."""
    constant, straight, unknown = 3, 2, 0  # and 1 for convex, −1 for concave

    def scaled(bend: int, sign: int) -> int:
        return bend if bend >= straight else bend * sign

    def bend_of(node: Node, bends: list[int]) -> int:
        if all(each == constant for each in bends):
            return straight if node.name == name else constant
        op = node.op
        x = node.args[0]
        first = bends[0]
        last = bends[-1]
        if op in ("add", "sub"):
            low, high = sorted([first, scaled(last, -1 if op == "sub" else 1)])
            return low if high >= straight or low == high else unknown
        if op == "neg":
            return scaled(first, -1)
        if op in ("mul", "div") and last == constant:
            return scaled(first, node.args[1].sign)
        if op == "mul":
            return scaled(last, x.sign) if first == constant else int(x is node.args[1] and first == straight)
        if op == "logaddexp":
            return int(all(each in (1, straight, constant) for each in bends))
        # An exponential is convex only if it was proved so by its exponent, and ln(1 + e^x) is then convex too.
        if op in ("exp", "expm1") or (op == "log1p" and x.op == "exp"):
            return int(first in (1, straight))
        return unknown

    return fold([root], bend_of)[root] in (-1, straight, constant)
