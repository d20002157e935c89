"""Forms of a growth curve that keep their digits and their range in float64.

Papers print curves such as (1 − β/(β + x))^α and ln(β + a^x − 1), and fits take them to parameters at which the first
cancels and the second overflows. Each rule here is an identity. None is needed for a right value, which the machine's
later passes would give, but those are a thousand times slower.
"""

import itertools
import math
from collections import Counter
from fractions import Fraction
from functools import reduce
from operator import and_, mul

from .calculus import as_product, logarithm
from .expressions import ONE, ZERO, Node, apply, fold, number

_MOST_TERMS = 12  # of a sum that is searched for terms that cancel

Term = tuple[int, Node]
"""A sign, and what it multiplies."""
Factors = Counter[Node]


def _terms(x: Node, sign: int = 1) -> list[Term]:
    terms: list[Term] = []
    left = [(sign, x)]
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


def _multiplied_out(x: Node, depth: int = 3) -> list[tuple[Fraction, Factors]] | None:
    """As a sum of products with their coefficients, in which e^y − 1 is two terms; or None if that is long."""
    products = []
    for sign, term in _terms(x):
        above, below = _factors(term)
        coefficient = Fraction(sign)
        for power, side in ((1, above), (-1, below)):
            for factor in [each for each in side if 0 < each.value < math.inf]:
                coefficient *= Fraction(factor.value) ** (power * side.pop(factor))
        parts: list[tuple[Fraction, Factors]] = [
            (coefficient, Counter(ONE / each for each in below.elements()))
        ]
        for factor in above.elements():
            inner: list[tuple[Fraction, Factors]] | None = [(Fraction(1), Counter([factor]))]
            if factor.op == "expm1":
                inner = [(Fraction(1), Counter([apply("exp", *factor.args)])), (Fraction(-1), Counter())]
            elif factor.op in ("add", "sub") and depth:
                inner = _multiplied_out(factor, depth - 1)
            if inner is None or len(parts) * len(inner) > _MOST_TERMS:
                return None
            parts = [(first * second, p + q) for first, p in parts for second, q in inner]
        products += parts
    is_moderate = all(1e-100 < abs(coefficient) < 1e100 for coefficient, _ in products)
    return products if len(products) <= 2 * _MOST_TERMS and is_moderate else None


def _cancelled(x: Node, y: Node) -> Node | None:
    """x − y, if they have a term in common once they are multiplied out."""
    first, second = _multiplied_out(x), _multiplied_out(y)
    if first is None or second is None or not any(p == q and a * b > 0 for a, p in first for b, q in second):
        return None
    sums: dict[frozenset[tuple[Node, int]], tuple[Fraction, Factors]] = {}
    for coefficient, factors in [*first, *((-own, factors) for own, factors in second)]:
        key = frozenset(factors.items())
        sums[key] = sums.get(key, (0,))[0] + coefficient, factors
    kept = [
        (1 if own > 0 else -1, _product(factors) * float(abs(own))) for own, factors in sums.values() if own
    ]
    return _paired(_total(kept), multiplies_out=False)


def _exponent(above: Factors, below: Factors) -> Node:
    """Of a product of exponentials."""
    return _total(
        [(sign, each.args[0]) for sign, side in ((1, above), (-1, below)) for each in side.elements()]
    )


def _complement(above: Factors, below: Factors) -> Node | None:
    """1 − x, for an x whose complement is a function of its own."""
    if not (above or below):
        return ZERO
    if all(factor.op == "exp" for factor in above + below):
        return -apply("expm1", _exponent(above, below))
    if (x := _product(above, below)).op in ("logistic", "normal_cdf"):
        return apply(x.op, -x.args[0])
    return None


def _exp_less_expm1(x: Node, y: Node) -> int:
    """x − y if they are e^z and e^z − 1 in either order, and otherwise 0."""
    return 0 if {x.op, y.op} != {"exp", "expm1"} or x.args != y.args else 1 if x.op == "exp" else -1


def _apart(x: Node, y: Node) -> list[tuple[Factors, Factors]]:
    """The factors that two products share, and then the rest of each, as those above and below the line."""
    (x_above, x_below), (y_above, y_below) = _factors(x), _factors(y)
    above, below = x_above & y_above, x_below & y_below
    return [(above, below), (x_above - above, x_below - below), (y_above - above, y_below - below)]


def _difference(x: Node, y: Node, multiplies_out: bool) -> Node | None:
    """x − y for two products, if there is a form of it in which nothing cancels."""
    (above, below), (x_above, x_below), (y_above, y_below) = _apart(x, y)
    rest = None
    if not (x_above or x_below):
        rest = _complement(y_above, y_below)
    elif not (y_above or y_below) and (reverse := _complement(x_above, x_below)):
        rest = -reverse
    elif not (x_below or y_below) and (sign := _exp_less_expm1(_product(x_above), _product(y_above))):
        rest = number(sign)
    elif all(each.op == "exp" for each in x_above + x_below + y_above + y_below):
        gap = _paired(_exponent(x_above, x_below) - _exponent(y_above, y_below))
        if gap.sign:  # the larger is taken out, so that nothing overflows
            larger = _product(x_above, x_below) if gap.sign == 1 else -_product(y_above, y_below)
            rest = larger * -apply("expm1", gap * -gap.sign)
    if (
        not rest
        and multiplies_out
        and any(each.op in ("add", "sub") for each in x_below + y_below + x_above + y_above)
    ):
        top = _cancelled(_product(x_above + y_below), _product(y_above + x_below))
        rest = top and _quotient(top / _product(x_below + y_below))
    return rest and _product(above) * rest / _product(below)


def _factored(x: Node) -> Node:
    """A sum with its common factors taken out, so that its logarithm does not underflow when they do."""
    terms = [(sign, *_factors(term)) for sign, term in _terms(x)]
    shared = reduce(and_, (above for _, above, _ in terms))
    return _product(shared) * _total(
        [(sign, _product(above - shared, below)) for sign, above, below in terms]
    )


def _sum_with_expm1(x: Node, y: Node) -> Node | None:
    """x + y for two products, if the 1 in a factor e^z − 1 of y cancels against x, as in 1 − (1 − e^−t)/(1 + e^−t)."""
    if x.sign * y.sign != -1 or not any(each.op == "expm1" for each in _factors(y)[0]):
        return None
    (above, below), (x_above, x_below), (y_above, y_below) = _apart(x, y)
    top = _cancelled(_product(x_above + y_below), -_product(y_above + x_below))
    return top and _product(above) * _quotient(_factored(top) / _product(x_below + y_below)) / _product(below)


def _joined(first: Term, second: Term, multiplies_out: bool) -> Node | None:
    """The sum of two terms, without the sign of the first, if there is a form of it in which nothing cancels."""
    x, y = first[1], second[1]
    if first[0] != second[0]:
        return _difference(x, y, multiplies_out)
    return (_sum_with_expm1(x, y) or _sum_with_expm1(y, x)) if multiplies_out else None


def _paired(x: Node, multiplies_out: bool = True) -> Node:
    """A sum, with the terms that cancel taken together."""
    terms = _terms(x)
    for (i, first), (j, second) in itertools.combinations(enumerate(terms[:_MOST_TERMS]), 2):
        if both := _joined(first, second, multiplies_out):
            rest = _total([*terms[:i], (first[0], both), *terms[i + 1 : j], *terms[j + 1 :]])
            return _paired(rest, multiplies_out) if len(_terms(rest)) < len(terms) else rest
    return x


def _may_overflow(x: Node) -> bool:
    """Whether it has a term with an exponential factor that can grow, or is divided by one that can vanish."""
    left = [x]
    seen = set()
    while left:
        if (node := left.pop()).op in ("exp", "expm1") and node.args[0].sign != -1:
            return True
        if node.op == "div" and any(each.op == "exp" for each in _factors(node)[1]):
            return True
        if node.op in ("add", "sub", "mul", "div", "neg") and node not in seen:
            seen.add(node)
            left += node.args
    return False


def _share(above: Factors, below: Factors) -> tuple[Node, Node, Node] | None:
    """A product as rest·part/(part + other): those three."""
    for whole in (factor for factor in below if factor.op in ("add", "sub")):
        others = below - Counter([whole])
        terms = [_factors(term) for sign, term in _terms(whole) if sign > 0]
        parts = [(own, under) for own, under in terms if own <= above and under <= others]
        parts += [(Counter([each]), Counter()) for each in above if each.op in ("add", "sub", "expm1")]
        for own, under in sorted(parts, key=lambda part: -len(part[0])):
            if (other := _cancelled(whole, _product(own, under))) and other is not ZERO:
                return _product(above - own, others - under), _product(own, under), other
    return None


def _quotient(x: Node) -> Node:
    """A share of a sum becomes a logistic function, which does not overflow, and whose slope does not cancel."""
    sign, x = (-1, -x) if x.op == "neg" else (1, x)
    if share := _share(*_factors(x)):
        rest, part, other = share
        if part.sign == other.sign == 1 and (part is not ONE or _may_overflow(other)):
            x = rest * apply("logistic", _log(part) - _log(other))
    return x if sign > 0 else -x


def _log_of_one_plus(x: Node) -> Node:
    if x.sign == -1 or not _may_overflow(x):
        return apply("log1p", x)
    large = apply("logaddexp", ZERO, _log(x))
    return large if x.sign == 1 else apply("where", apply("lt", 1, x), large, apply("log1p", x))


def _log_of_share(x: Node) -> Node | None:
    """ln of a ratio whose sides have a term in common, as ln(1 + excess/side). That keeps its digits near 1."""
    above, below = _factors(x)
    if not any(each.op in ("add", "sub") for each in above + below):
        return None
    top, bottom = _product(above), _product(below)
    if below and top.sign == bottom.sign == 1 and (excess := _cancelled(top, bottom)) and excess.sign:
        return _log_of_one_plus(excess / bottom) if excess.sign == 1 else -_log_of_one_plus(-excess / top)
    shares = (-1, _share(above, below)), (1, _share(below, above) if below else None)
    usable = [
        (sign, *share) for sign, share in shares if share and share[0].sign == 1 and share[2].sign != -1
    ]
    for sign, rest, part, other in sorted(usable, key=lambda each: -each[3].sign):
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
    if x.op == "neg" and x.args[0].op == "expm1" and x.sign == 1:
        return apply("exp", y * apply("log1mexp", -x.args[0].args[0]))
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
        new = -(args[0] / -args[1]) if node.op == "div" and args[1].op == "neg" else apply(node.op, *args)
        return _paired(new) if node.op in ("add", "sub") else _quotient(new) if node.op == "div" else new

    return fold([root], rewritten)[root]


def stable_logarithm(root: Node) -> Node:
    """ln of an expression, as a sum that reaches far beyond the expression's own range."""
    return _log(stable(root))
