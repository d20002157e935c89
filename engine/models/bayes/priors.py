"""Prior distributions. Each has a coordinate z on the whole line, in which its density is smooth."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, unknown
from ...values import Floats

GAMMA, LOG_NORMAL, NORMAL, UNIFORM = "gamma", "log-normal", "normal", "uniform"
_ARGUMENTS = {GAMMA: "shape, rate", LOG_NORMAL: "mu, sigma", NORMAL: "mean, sd", UNIFORM: "low, high"}
_FORM = re.compile(r"\s*([\w-]+)\s*\(([^,()]+),([^,()]+)\)\s*")
_REACH = 6.0  # standard deviations, over which a search for the posterior starts


@dataclass(frozen=True)
class Prior:
    """A distribution of one parameter. `first` and `second` are its arguments, as a user writes them."""

    kind: str
    first: float
    second: float

    @classmethod
    def read(cls, name: str, text: object) -> "Prior":
        """Parse the prior of the parameter `name` from a text such as "gamma(2, 0.01)"."""
        forms = ", ".join(f"{kind}({arguments})" for kind, arguments in _ARGUMENTS.items())
        refusal = InputError(f"The prior of {name} is {text!r:.60}. Write one of {forms}, with numbers.")
        if not (match := _FORM.fullmatch(str(text))):
            raise refusal
        if (kind := match[1].lower()) not in _ARGUMENTS:
            raise unknown("prior", match[1], _ARGUMENTS, f" for {name}")
        try:
            first, second = float(match[2]), float(match[3])
        except ValueError:
            raise refusal from None
        is_sound = first < second if kind == UNIFORM else second > 0 and (first > 0 or kind != GAMMA)
        if not (is_sound and math.isfinite(first + second)):
            raise InputError(
                f"The prior of {name} is {text}, which is not a valid distribution. Check the arguments of "
                f"{kind}({_ARGUMENTS[kind]})."
            )
        return cls(kind, first, second)

    def __str__(self) -> str:
        return f"{self.kind}({self.first:.6g}, {self.second:.6g})"

    @property
    def is_positive(self) -> bool:
        """Whether it has no mass below 0."""
        return self.kind in (GAMMA, LOG_NORMAL) or (self.kind == UNIFORM and self.first >= 0)

    @property
    def box(self) -> tuple[float, float]:
        """The range of z over which the search for the posterior starts."""
        if self.kind == GAMMA:
            reach = _REACH / math.sqrt(self.first)
            return -min(reach + 3 / self.first, 30), math.log1p(reach)
        return -_REACH, _REACH

    def value(self, z: Floats) -> Floats:
        """The parameter at the coordinate z."""
        if self.kind == GAMMA:
            return self.first / self.second * np.exp(z)
        if self.kind == UNIFORM:
            return self.first + (self.second - self.first) / (1 + np.exp(-z))
        return (np.exp if self.kind == LOG_NORMAL else np.positive)(self.first + self.second * z)

    def log_density(self, z: Floats) -> Floats:
        """The log density of the coordinate z."""
        if self.kind == GAMMA:
            return self.first * (z - np.exp(z) + math.log(self.first)) - math.lgamma(self.first)
        if self.kind == UNIFORM:
            return -np.logaddexp(0, z) - np.logaddexp(0, -z)
        return -0.5 * (z * z + math.log(2 * math.pi))
