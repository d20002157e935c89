"""Named parameters and their domains."""

import math
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .errors import InputError, unknown
from .messages import Message, Named, joined

_LARGEST = sys.float_info.max
_SMALLEST = math.ulp(0.0)


@dataclass(frozen=True)
class Domain:
    """The closed range [low, high]. A choice of words is held as their positions."""

    text: str
    low: float
    high: float
    whole: bool = False
    choices: tuple[str, ...] = ()


def one_of(*choices: str) -> Domain:
    """The domain of a parameter that is one of these words."""
    return Domain(" or ".join(choices), 0, len(choices) - 1, whole=True, choices=choices)


REAL = Domain("a finite number", -_LARGEST, _LARGEST)
ANY_NUMBER = Domain("a number", -math.inf, math.inf)
POSITIVE = Domain("above 0", _SMALLEST, _LARGEST)
POSITIVE_OR_INFINITE = Domain("above 0, or inf", _SMALLEST, math.inf)
NON_NEGATIVE = Domain("0 or more", 0, _LARGEST)
NON_NEGATIVE_OR_INFINITE = Domain("0 or more, or inf", 0, math.inf)
SHARE = Domain("from 0 to 1", 0, 1)
PROBABILITY = Domain("between 0 and 1", 1e-12, 1 - 1e-12)


@dataclass(frozen=True)
class Parameter:
    """A named input of a model or a function, with its meaning, its domain and any default."""

    name: str
    symbol: str
    meaning: str
    domain: Domain
    default: float | str | None = None
    example: float | str | None = None
    """A typical value for `relgrid init`, where there is no default."""


def check_names(
    owner: str, parameters: Sequence[Parameter], given: Collection[str], optional: Sequence[Parameter] = ()
) -> None:
    """Raise InputError if a given name is not a parameter of `owner`, or one without a default is not given."""
    valid = dict.fromkeys(parameter.name for parameter in (*parameters, *optional))
    for name in given:
        if name not in valid:
            raise unknown("parameter", name, valid, f" of {owner}")
    missing = [
        Message(Named(p.name), f" ({p.meaning})")
        for p in parameters
        if p.default is None and p.name not in given
    ]
    if missing:
        more = f", and {len(missing) - 8} more" if len(missing) > 8 else ""
        raise InputError(Message(owner, " needs a value for ", joined(", ", missing[:8]), f"{more}."))
