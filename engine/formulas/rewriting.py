"""Forms of a growth curve that keep their digits and their range in float64.

Papers print curves such as (1 − β/(β + x))^α and ln(β + a^x − 1), and fits take them to parameters at which the first
cancels and the second overflows. Each rule here is an identity. None is needed for a right value, which the machine's
later passes would give, but those are a thousand times slower.
"""

import itertools
from collections import Counter
from functools import reduce
from operator import mul

from .calculus import as_product, logarithm
from .expressions import ONE, ZERO, Node, apply, fold

_MOST_TERMS = 12  # of a sum that is searched for terms that cancel

Term = tuple[int, Node]
"""A sign, and what it multiplies."""
Factors = Counter[Node]


def _terms(x: Node, sign: int = 1) -> list[Term]:
    terms, left = [], [(sign, x)]
    while left and len(terms) <= _MOST_TERMS:
        sign, x = left.pop()
        if x.op in ("add", "sub"):
            left += [(-sign if x.op == "sub" else sign, x.args[1]), (sign, x.args[0])]
        elif x.op == "neg" or x.value < 0:
            left.append((-sign, -x))
        else:
            terms.append((sign, x))
    return terms + left


def _total(terms: list[Term]) -> Node:
    return reduce(lambda total, term: total + term[1] if term[0] > 0 else total - term[1], terms, ZERO)


def _factors(x: Node) -> tuple[Factors, Factors]:
    """Those above the line, and those below it."""
    sides: tuple[Factors, Factors] = Counter(), Counter()
    left = [(0, x)]
    while left:
        side, x = left.pop()
        if x.op in ("mul", "div") and sides[0].total() + sides[1].total() + len(left) < 4 * _MOST_TERMS:
            left += [(1 - side if x.op == "div" else side, x.args[1]), (side, x.args[0])]
        elif x is not ONE:
            sides[side][x] += 1
    return sides


def _product(above: Factors, below: Factors | None = None) -> Node:
    return reduce(mul, above.elements(), ONE) / reduce(mul, (below or Counter()).elements(), ONE)


def _multiplied_out(x: Node, depth: int = 3) -> list[tuple[int, Factors]] | None:
    """As a sum of products, in which e^y − 1 is two terms; or None if that is long."""
    products = []
    for sign, term in _terms(x):
        above, below = _factors(term)
        parts: list[tuple[int, Factors]] = [(sign, Counter([ONE / _product(below)] if below else []))]
        for factor in above.elements():
            inner: list[tuple[int, Factors]] | None = [(1, Counter([factor]))]
            if factor.op == "expm1":
                inner = [(1, Counter([apply("exp", *factor.args)])), (-1, Counter())]
            elif factor.op in ("add", "sub") and depth:
                inner = _multiplied_out(factor, depth - 1)
            if inner is None or len(parts) * len(inner) > _MOST_TERMS:
                return None
            parts = [(first * second, p + q) for first, p in parts for second, q in inner]
        products += parts
    return products if len(products) <= 2 * _MOST_TERMS else None


def _cancelled(x: Node, y: Node) -> Node | None:
    """x − y, if they have a term in common once they are multiplied out."""
    first, second = _multiplied_out(x), _multiplied_out(y)
    if first is None or second is None or not any(term in second for term in first):
        return None
    kept = list(first)
    for sign, factors in second:
        if (sign, factors) in kept:
            kept.remove((sign, factors))
        else:
            kept.append((-sign, factors))
    return _paired(_total([(sign, _product(factors)) for sign, factors in kept]), with_fractions=False)


def _complement(above: Factors, below: Factors) -> Node | None:
    """1 − x, for an x whose complement is a function of its own."""
    if not (above or below):
        return ZERO
    if all(factor.op == "exp" for factor in above + below):
        exponents = [
            (sign, each.args[0]) for sign, side in ((1, above), (-1, below)) for each in side.elements()
        ]
        return -apply("expm1", _total(exponents))
    if (x := _product(above, below)).op in ("logistic", "normal_cdf"):
        return apply(x.op, -x.args[0])
    return None


def _difference(x: Node, y: Node, with_fractions: bool) -> Node | None:
    """x − y for two products, if there is a form of it in which nothing cancels."""
    (x_above, x_below), (y_above, y_below) = _factors(x), _factors(y)
    above, below = x_above & y_above, x_below & y_below
    x_above, y_above, x_below, y_below = x_above - above, y_above - above, x_below - below, y_below - below
    rest = None
    if not (x_above or x_below):
        rest = _complement(y_above, y_below)
    elif not (y_above or y_below) and (reverse := _complement(x_above, x_below)):
        rest = -reverse
    if not rest and with_fractions and any(each.op in ("add", "sub") for each in x_below + y_below):
        top = _cancelled(_product(x_above + y_below), _product(y_above + x_below))
        rest = top and _quotient(top / _product(x_below + y_below))
    return rest and _product(above) * rest / _product(below)


def _paired(x: Node, with_fractions: bool = True) -> Node:
    """A sum, with the terms that cancel taken together."""
    terms = _terms(x)
    for (i, first), (j, second) in itertools.combinations(enumerate(terms[:_MOST_TERMS]), 2):
        if first[0] != second[0] and (both := _difference(first[1], second[1], with_fractions)):
            rest = _total([*terms[:i], (first[0], both), *terms[i + 1 : j], *terms[j + 1 :]])
            return _paired(rest, with_fractions) if len(_terms(rest)) < len(terms) else rest
    return x


def _may_overflow(x: Node) -> bool:
    """Whether it has a term with an exponential factor that can grow."""
    left, seen = [x], set()
    while left:
        if (node := left.pop()).op in ("exp", "expm1") and node.args[0].sign != -1:
            return True
        if node.op in ("add", "sub", "mul", "div", "neg") and node not in seen:
            seen.add(node)
            left += node.args
    return False


def _share(above: Factors, below: Factors) -> tuple[Node, Node, Node] | None:
    """A product as rest·part/(part + other): those three."""
    for whole in (factor for factor in below if factor.op in ("add", "sub")):
        terms = [_factors(term) for sign, term in _terms(whole) if sign > 0]
        parts = [own for own, under in terms if own <= above and not under]
        parts += [Counter([each]) for each in above if each.op in ("add", "sub", "expm1")]
        for part in sorted(parts, key=len, reverse=True):
            if (other := _cancelled(whole, _product(part))) and other is not ZERO:
                return _product(above - part, below - Counter([whole])), _product(part), other
    return None


def _quotient(x: Node) -> Node:
    """A share of a sum that can overflow becomes a logistic function."""
    sign, x = _terms(x)[0] if x.op == "neg" else (1, x)
    if share := _share(*_factors(x)):
        rest, part, other = share
        if part.sign == other.sign == 1 and (_may_overflow(part) or _may_overflow(other)):
            x = rest * apply("logistic", _log(part) - _log(other))
    return x if sign > 0 else -x


def _log_of_one_plus(x: Node) -> Node:
    if not _may_overflow(x):
        return apply("log1p", x)
    large = apply("logaddexp", ZERO, _log(x))
    return large if x.sign == 1 else apply("where", apply("lt", 1, x), large, apply("log1p", x))


def _log_of_share(x: Node) -> Node | None:
    """ln of a share, or of one over a share, from ln(1 + other/part). That keeps its digits where the share is near 1."""
    above, below = _factors(x)
    for sign, share in ((-1, _share(above, below)), (1, _share(below, above) if below else None)):
        if share and share[0].sign == 1:
            rest, part, other = share
            return (_log_of_one_plus(other / part) - _log(rest)) * sign
    return None


def _log_of_factor(x: Node) -> Node:
    """ln of something that is no product."""
    if x.op == "expm1" and x.args[0].sign != -1:
        return x.args[0] + apply("log", -apply("expm1", -x.args[0]))
    if x.op in ("add", "sub") and _may_overflow(x):
        if (1, ONE) in (terms := _terms(x)):
            terms.remove((1, ONE))
            return _log_of_one_plus(_total(terms))
        if x.op == "add" and x.args[0].sign == x.args[1].sign == 1:
            return apply("logaddexp", *map(_log, x.args))
        if x.op == "add" and x.args[0].sign + x.args[1].sign == 1:
            known, other = sorted(x.args, key=lambda each: -each.sign)
            if not _may_overflow(known):
                return apply(
                    "where",
                    apply("lt", 0, other),
                    apply("logaddexp", _log(known), _log(other)),
                    apply("log", x),
                )
    return apply("log", x)


def _log(x: Node) -> Node:
    return _log_of_share(x) or logarithm(x, _log_of_factor)


def _power(x: Node, y: Node) -> Node:
    if product := as_product(x, y):
        return product
    # A share is a base of real powers, which have no value where it is negative.
    logged = _log(x) if x.sign == 1 else None if y.op == "number" else _log_of_share(x)
    return apply("exp", y * logged) if logged else x**y


def stable(root: Node) -> Node:
    """The same function, with powers as exponentials, and with the sums that cancel or overflow rewritten."""

    def rewritten(node: Node, args: list[Node]) -> Node:
        if not args:
            return node
        if node.op in ("pow", "log", "log1p"):
            return (
                _power(*args)
                if node.op == "pow"
                else _log(*args)
                if node.op == "log"
                else _log_of_one_plus(*args)
            )
        new = apply(node.op, *args)
        return _paired(new) if node.op in ("add", "sub") else _quotient(new) if node.op == "div" else new

    return fold([root], rewritten)[root]


def stable_logarithm(root: Node) -> Node:
    """ln of an expression, as a sum that reaches far beyond the expression's own range."""
    return _log(stable(root))
