"""Expressions as graphs in which equal parts are one node. Making a node simplifies it."""

import math
import operator
import weakref
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_FOLDED: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}
_NEVER_NEGATIVE = {"exp", "sqrt", "abs", "normal_cdf", "gamma_cdf", "trigamma", "logistic", "bound"}
_KEEPING_SIGN = {"expm1", "log1p", "erf", "tanh"}


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A number, a name, or an operation on other nodes. Make one with `number`, `named` or `apply`."""

    op: str
    """number, name, an operation of `kernels/formulas/code.py` in lower case, or one that `calculus.lowered` takes."""
    args: tuple["Node", ...]
    value: float
    name: str
    sign: int
    """1 or −1 where it is known never to be on the other side of 0, and else 0."""

    def __add__(self, other: "Node | float") -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return apply("sub", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("mul", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply("div", self, other)

    def __pow__(self, other: "Node | float") -> "Node":
        return apply("pow", self, other)

    def __neg__(self) -> "Node":
        return apply("neg", self)


_NODES: "weakref.WeakValueDictionary[tuple[object, ...], Node]" = weakref.WeakValueDictionary()


def _node(op: str, args: tuple[Node, ...], sign: int, value: float = math.nan, name: str = "") -> Node:
    return _NODES.setdefault((op, *map(id, args), sign, repr(value), name), Node(op, args, value, name, sign))


def number(value: float) -> Node:
    """The node of a constant."""
    return _node("number", (), 1 if value >= 0 else -1, float(value) + 0.0)


def named(name: str, sign: int = 0) -> Node:
    """The node of a variable, with its sign if that is known."""
    return _node("name", (), sign, name=name)


ZERO, ONE = number(0), number(1)


def _sign(op: str, args: tuple[Node, ...]) -> int:
    first, last = args[0].sign, args[-1].sign
    if op in _NEVER_NEGATIVE or (op == "mul" and args[0] is args[1]):
        return 1
    if op == "pow":
        return int(first == 1 or args[1].value % 2 == 0)
    if op in ("mul", "div"):
        return first * last
    if op == "log1mexp":
        return -1
    if op == "logaddexp":
        return int(1 in (first, last))
    if op == "max" and 1 in (first, last):
        return 1
    if op in ("add", "sub", "min", "max", "where"):
        return args[-2].sign if args[-2].sign == (-last if op == "sub" else last) else 0
    return -first if op == "neg" else first if op in _KEEPING_SIGN else 0


def _is_negated(x: Node) -> bool:
    return x.op == "neg" or x.value < 0


def _sum(op: str, x: Node, y: Node) -> Node | None:
    """`1 − exp(x)` and its like become `expm1`, which keeps its digits near 0."""
    adding = op == "add"
    if ZERO in (x, y):
        return x if y is ZERO else y if adding else -y
    if _is_negated(y):
        return apply("sub" if adding else "add", x, -y)
    if _is_negated(x):
        return y - -x if adding else -(-x + y)
    if not adding and x is y:
        return ZERO
    if not adding and {x.op, y.op} == {"exp", "number"} and ONE in (x, y):
        return apply("expm1", *x.args) if y is ONE else -apply("expm1", *y.args)
    return None


def _product(op: str, x: Node, y: Node) -> Node | None:
    if x is ZERO or (op == "mul" and y is ZERO):
        return ZERO
    if y is ONE or (op == "mul" and x is ONE):
        return x if y is ONE else y
    # A denominator keeps its sign, so that x/0 is the infinity of x's own sign.
    if _is_negated(x) or (_is_negated(y) and (op == "mul" or y.op == "number")):
        return -(apply(op, -x, y) if _is_negated(x) else apply(op, x, -y))
    if op == "mul" and "div" in (x.op, y.op):
        fraction, other = (y, x) if y.op == "div" else (x, y)
        return other / fraction.args[1] if fraction.args[0] is ONE else None
    return None


def _logarithm(x: Node) -> Node | None:
    if x.op == "add" and ONE in x.args:
        return apply("log1p", x.args[x.args[0] is ONE])
    if x.op == "sub" and x.args[0] is ONE:
        return apply("log1p", -x.args[1])
    return x.args[0] if x.op == "exp" else None


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    x, y = args[0], args[-1]
    if op in _FOLDED and all(each.op == "number" for each in args):
        with np.errstate(all="ignore"):
            return number(_FOLDED[op](*(np.float64(each.value) for each in args)))
    if op in ("add", "sub"):
        return _sum(op, x, y)
    if op in ("mul", "div"):
        return _product(op, x, y)
    if op == "log":
        return _logarithm(x)
    if op == "pow" and y in (ZERO, ONE):
        return x if y is ONE else ONE
    if op == "where" and args[1] is y:
        return y
    return x.args[0] if op == x.op == "neg" else None


def apply(op: str, *operands: Node | float) -> Node:
    """The simplified node of an operation on these operands."""
    args = tuple(each if isinstance(each, Node) else number(each) for each in operands)
    return _simplified(op, args) or _node(op, args, _sign(op, args))


def walk(
    roots: Iterable[Node], leaves: Container[Node] = (), seen: set[Node] | None = None
) -> Iterator[Node]:
    """Each node once, after its operands. It does not recurse, since a derivative can be very deep.

    It does not look into the `leaves`. It leaves out the nodes that are `seen`, and adds the others to those.
    """
    seen = set() if seen is None else seen
    left = list(roots)[::-1]
    while left:
        if left[-1] not in leaves and (waiting := [each for each in left[-1].args if each not in seen]):
            left += waiting[::-1]
        elif (node := left.pop()) not in seen:
            seen.add(node)
            yield node


def fold(roots: Iterable[Node], combine: Callable[[Node, list[T]], T]) -> dict[Node, T]:
    """For each node, what `combine` makes of it and of the results for its operands."""
    combined: dict[Node, T] = {}
    for node in walk(roots):
        combined[node] = combine(node, [combined[each] for each in node.args])
    return combined


def names_in(*roots: Node) -> list[str]:
    """The variables of these expressions, each once, in order of appearance."""
    return list(dict.fromkeys(node.name for node in walk(roots) if node.op == "name"))


def substituted(root: Node, values: Mapping[str, Node] | Mapping[str | Node, Node]) -> Node:
    """The expression with names, or whole nodes, replaced by `values`."""

    def replaced(node: Node, args: list[Node]) -> Node:
        if args and node not in values:
            return apply(node.op, *args)
        return values.get(node.name or node, node)  # type: ignore[arg-type]

    return fold([root], replaced)[root]
