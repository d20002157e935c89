"""Bounds on the rounding errors of an expression, as expressions that run beside it.

An error is counted in roundings of float64. As much of it as can be is a constant share of the value, which costs
nothing to run. The bounds are of the first order, and hold while nothing leaves the range of float64, which the
machine watches. So they come with checks that each operand of a curved function still has some digits.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .calculus import partial_derivative
from .expressions import ONE, ZERO, Node, apply, fold, number

_LARGEST_EXPONENT = 710.0  # of e^x within float64
_MOST_CONSTANT = 5000.0  # a larger share would be too coarse a bound, and is computed at each point instead
_SOME_DIGITS = 1e-3
_PREPAID = 6
_OWN_ROUNDINGS = {
    "exp": 3,
    "expm1": 4,
    "log": 3,
    "log1p": 3,
    "sin": 6,
    "cos": 6,
    "erf": 20,
    "normal_cdf": 3000,
    "gamma_cdf": 4000,
}
_COMPARISONS = ("lt", "le", "eq", "ne")


class Error(NamedTuple):
    """A bound on a value's rounding error: at most share·|value| + rest."""

    share: float
    rest: Node
    prepaid: int = 0
    """So many more roundings of the value are already in the rest. The next sums use them up."""


class Check(NamedTuple):
    """A test at run time: that the value is finite, and `error` roundings are at most share·|value| + floor."""

    value: Node
    error: Node
    share: float
    floor: float


def _plus_product(rest: Node, x: Node, y: Node | float) -> Node:
    """rest + |x·y|, for a `y` that is never negative if it is a bound itself."""
    y = y if isinstance(y, Node) else number(y)
    return rest if ZERO in (x, y) else apply("bound", x, y, rest)


def in_all(value: Node, error: Error, besides: Node = ZERO) -> Node:
    """The whole error as one expression, added to another."""
    return _plus_product(besides + error.rest, value, error.share)


def _of_sum(node: Node, errors: list[Error]) -> Error:
    x, y = node.args
    first, second = errors
    if node.sign:  # nothing cancels
        return Error(max(first.share, second.share) + 1, first.rest + second.rest)
    if Error(0, ZERO) in errors and not (first.prepaid or second.prepaid):
        return Error(1, in_all(y, second, in_all(x, first)))
    # A sum is at most its terms' sizes together, so a bound for each term serves a whole chain of sums.
    rest = ZERO
    prepaid = _PREPAID
    for term, error in zip(node.args, errors, strict=True):
        rest = in_all(term, Error(0 if error.prepaid else error.share + _PREPAID, error.rest), rest)
        prepaid = min(prepaid, error.prepaid or _PREPAID)
    return Error(0, rest, prepaid - 1)


def _of_product(node: Node, errors: list[Error]) -> Error:
    x, y = node.args
    first, second = errors
    if node.op == "div":
        rest = _plus_product(first.rest, node, second.rest)
        return Error(first.share + second.share + 1, _plus_product(ZERO, rest / y, ONE))
    # Where both factors are lost, the product of their errors is all that is left.
    reach = y if ZERO in (first.rest, second.rest) else apply("bound", y, 1, second.rest * 2.0**-53)
    rest = _plus_product(_plus_product(ZERO, reach, first.rest), x, second.rest)
    return Error(first.share + second.share + 1, rest)


def _condition(node: Node, place: int) -> float:
    """The most that a function magnifies the relative error of an operand, or infinity if it has no such bound."""
    x, y = node.args[0], node.args[-1]
    if node.op == "pow":
        return _LARGEST_EXPONENT if place else abs(y.value) if y.op == "number" else float("inf")
    if node.op in ("sqrt", "erf") or (node.op, x.sign) in (("expm1", -1), ("log1p", 1)):
        return 1.0
    return _LARGEST_EXPONENT if node.op in ("exp", "expm1") else float("inf")


def _of_function(node: Node, errors: list[Error], checks: list[Check]) -> Error:
    share = float(_OWN_ROUNDINGS.get(node.op, 1))
    rest = ZERO
    if node.op == "pow":
        share = 4 * _LARGEST_EXPONENT
    elif node.op == "gamma_cdf":
        rest = _plus_product(ZERO, node, node.args[0] * 60)
    elif node.op in ("lgamma", "digamma", "trigamma", "gamma_cdf_by_shape", "normal_quantile"):
        share = 100.0
        rest = number(100)
    for place, (operand, error) in enumerate(zip(node.args, errors, strict=True)):
        if error.rest is not ZERO:
            near_a_pole = node.op not in ("exp", "expm1", "erf", "normal_cdf", "sin", "cos")
            distance = operand + 1 if node.op == "log1p" else operand
            tolerance = (_SOME_DIGITS, 0.0) if near_a_pole else (0.0, _SOME_DIGITS)
            if node.op != "log1p" or operand.sign != 1:
                checks.append(Check(distance, error.rest, *tolerance))
        magnified = _condition(node, place) * error.share if error.share else 0.0
        if node.op == "log":
            rest += number(error.share) + _plus_product(ZERO, error.rest / operand, ONE)
            continue
        if share + magnified <= _MOST_CONSTANT:
            share = share + magnified
            error = Error(0, error.rest)
        if (own := in_all(operand, error)) is not ZERO:
            rest = _plus_product(rest, _slope_of(node, place), own)
    return Error(share, rest)


def _slope_of(node: Node, place: int) -> Node:
    """A function's derivative in one operand, or a bound on it that takes no other function."""
    x, y = node.args[0], node.args[-1]
    if node.op in ("sin", "cos"):
        return ONE
    if node.op == "expm1":
        return apply("bound", node + 1, 1, 2.0**-52)
    if node.op == "pow" and not place:
        return y * node / x
    if node.op == "gamma_cdf" and not place:
        return node * apply("bound", apply("log", y / x), 1, apply("bound", ONE / x, 1, 2))
    return partial_derivative(node, place)


def errors_of(roots: Sequence[Node]) -> tuple[dict[Node, Error], dict[Node, list[Check]]]:
    """For each node, the bound on its error and the checks that this rests on. Names and numbers are exact."""
    checks: dict[Node, list[Check]] = {}

    def error_of(node: Node, errors: list[Error]) -> Error:
        own = checks[node] = []
        if not errors:
            return Error(0, ZERO)
        if node.op in ("neg", "abs"):
            return errors[0]
        if node.op in _COMPARISONS:
            x, y = node.args
            first, second = errors
            if (both := in_all(y, second, in_all(x, first))) is not ZERO:
                own.append(Check(x - y, both, 0.5, 0.0))
            return Error(0, ZERO)
        if node.op in ("min", "max", "where"):
            first, second = errors[-2:]
            rest = first.rest + second.rest
            if node.op == "where":
                rest = apply("where", node.args[0], first.rest, second.rest)
            return Error(max(first.share, second.share), rest)
        if node.op in ("add", "sub"):
            error = _of_sum(node, errors)
        elif node.op in ("mul", "div"):
            error = _of_product(node, errors)
            if node.op == "div" and errors[1].rest is not ZERO:
                own.append(Check(node.args[1], errors[1].rest, _SOME_DIGITS, 0.0))
        else:
            error = _of_function(node, errors, own)
        return error if error.share <= _MOST_CONSTANT else Error(0, in_all(node, error))

    return fold(roots, error_of), checks


def rounding_error(root: Node) -> Node:
    """A bound on the error of one expression, without the checks."""
    return in_all(root, errors_of([root])[0][root])
