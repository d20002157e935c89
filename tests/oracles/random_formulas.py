"""Random formulas in x and y, each with its meaning in mpmath."""

import operator
import re

import mpmath as mp
from hypothesis import strategies as st

mp.mp.dps = 40


def _real(function):
    def checked(*values):
        found = function(*values)
        if isinstance(found, mp.mpc) or not (found == 0 or 1e-30 < abs(found) < 1e6):
            raise ArithmeticError
        return found

    return checked


def _of_any_size(function):
    def checked(*values):
        if function in _GROWING and max(map(abs, values)) > 1e5:
            raise ArithmeticError
        found = function(*values)
        if isinstance(found, mp.mpc) or not mp.isfinite(found):
            raise ArithmeticError
        return found

    return checked


def _positive(function):
    return lambda *values: function(*values) if min(values) > 0 else mp.nan


def _apart(function):
    """At a kink or a jump, rounding picks the side."""
    return lambda a, b, *rest: function(a, b, *rest) if abs(a - b) > 1e-6 else mp.nan


FORMS = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({}*{})": operator.mul,
    "({}/{})": operator.truediv,
    "(-{})": operator.neg,
    "({})^({})": lambda a, b: a**b if a > 0 else mp.nan,
    "({})**3": lambda a: a**3,
    "({})**-2": lambda a: a**-2,
    "(1 - exp(-{}))": lambda a: 1 - mp.exp(-a),
    "log(1 + {})": lambda a: mp.log(1 + a),
    "exp({})": mp.exp,
    "expm1({})": mp.expm1,
    "log({})": mp.log,
    "log1p({})": mp.log1p,
    "sqrt({})": _positive(mp.sqrt),
    "abs({})": lambda a: _apart(lambda a, _: abs(a))(a, 0),
    "min({}, {})": _apart(min),
    "max({}, {})": _apart(max),
    "where({} > {}, {}, {})": _apart(lambda a, b, c, d: c if a > b else d),
    "erf({})": mp.erf,
    "normal_cdf({})": mp.ncdf,
    "lgamma({})": _positive(mp.loggamma),
    "gamma_cdf({}, {})": _positive(
        lambda a, x: mp.gammainc(a, 0, x, regularized=True) if a < 200 else mp.nan
    ),
}
_GROWING = [function for form, function in FORMS.items() if re.search(r"exp|erf|cdf|gamma|\^", form)]
LEAVES = [("x", lambda x, y: x), ("y", lambda x, y: y)] * 3
LEAVES += [(repr(number), lambda x, y, number=number: mp.mpf(number)) for number in (1, 2, 0.3, 7.5)]


def _formulas(check, leaves, most):
    def joined(form, parts):
        texts, meanings = zip(*parts, strict=True)
        return form.format(*texts), lambda x, y: check(FORMS[form])(*(meaning(x, y) for meaning in meanings))

    def grown(parts):
        return st.one_of(
            st.tuples(*[parts] * form.count("{}")).map(lambda chosen, form=form: joined(form, chosen))
            for form in FORMS
        )

    return grown(st.recursive(st.sampled_from(leaves), grown, max_leaves=most))


formulas = _formulas(_real, LEAVES, 5)
"""A text, and a function of x and y that raises ArithmeticError where it has no moderate real value."""


def wild_formula(random, depth=4):
    """The same for values of any size. Its only number is 1, and most of its operations are arithmetic."""
    if not depth or random.random() < 0.15:
        return random.choice([*LEAVES[:6], *LEAVES[:7]])
    common = ["({} + {})", "({} - {})", "({}*{})", "({}/{})", "({})^({})", "exp({})", "log({})", "(-{})"]
    form = random.choice([*FORMS, *common * 5])
    while True:
        texts, meanings = zip(
            *(wild_formula(random, depth - 1) for _ in range(form.count("{}"))), strict=True
        )
        if set(texts) != {"1"}:
            break
    return form.format(*texts), lambda x, y: _of_any_size(FORMS[form])(*(each(x, y) for each in meanings))


def curve_like(random):
    """Text in t, a, b and c, built as papers build curves: its parts recur, so that they cancel and form shares."""
    parts = ["t", "a", "b", "c", "1", "1", "2", "(b*t)", "(a*t)", "exp(-b*t)", "exp(b*t)", "exp(-a*t)", "t^c"]
    forms = ["({0} + {1})", "({0} - {1})", "({0}*{1})", "({0}/{1})", "(1 - {0})", "(1 + {0})"] * 3
    forms += [
        "({0}/({0} + {1}))",
        "(({0} + {1})/({0} + {2}))",
        "({0}*{1} - {0}*{2})",
        "(({0} + {1})*{2} - {0}*{2})",
    ] * 2
    forms += [
        "exp(-{0})",
        "exp({0})",
        "log({0})",
        "log(1 + {0})",
        "({0})^c",
        "({0})^2",
        "sqrt({0})",
        "normal_cdf({0})",
    ]
    for _ in range(random.randint(2, 6)):
        chosen = [random.choice(parts), random.choice(parts), random.choice(parts[-2:])]
        random.shuffle(chosen)
        parts.append(random.choice(forms).format(*chosen))
    return parts[-1]
