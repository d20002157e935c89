"""Uncertain inputs: each turns uniform numbers into values of one parameter, or of a group of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pydantic
from scipy.special import ndtr

from relgrid.kernels.sampling import laws
from relgrid.kernels.simd.lanes import WIDTH

from ..data.toml_files import Section, parse
from ..errors import InputError, unknown
from ..parameters import Parameter
from ..values import Floats, Ints, checked

_KEYS = {
    "uniform": ("start", "stop"),
    "log-uniform": ("start", "stop"),
    "normal": ("mean", "sd"),
    "log-normal": ("median", "sigma"),
    "triangular": ("start", "mode", "stop"),
}
_WRITTEN = {"start": "from", "stop": "to"}


class _Table(Section):
    distribution: str | None = None
    start: pydantic.FiniteFloat | None = pydantic.Field(None, alias="from")
    stop: pydantic.FiniteFloat | None = pydantic.Field(None, alias="to")
    mode: pydantic.FiniteFloat | None = None
    mean: pydantic.FiniteFloat | None = None
    sd: pydantic.FiniteFloat | None = pydantic.Field(None, gt=0)
    median: pydantic.FiniteFloat | None = pydantic.Field(None, gt=0)
    sigma: pydantic.FiniteFloat | None = pydantic.Field(None, gt=0)
    spacing: str | None = pydantic.Field(None, pattern="^(linear|log)$")


@dataclass(frozen=True)
class ContinuousFactor:
    """An input with a continuous distribution, truncated at `low` and `high`.

    `law` names the distribution, and `numbers` are its parameters in the order of `_KEYS`.
    """

    name: str
    law: str
    numbers: tuple[float, ...]
    low: float
    high: float

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it gives."""
        return (self.name,)

    @property
    def _scaled(self) -> tuple[np.ufunc, tuple[float, ...]]:
        if not self.law.startswith("log-"):
            return np.positive, self.numbers
        first, second = self.numbers
        return np.log, (math.log(first), second if self.law == "log-normal" else math.log(second))

    def _share_below(self, x: float) -> float:
        scale, numbers = self._scaled
        if self.law.endswith("normal"):
            return float(ndtr((scale(x) - numbers[0]) / numbers[1])) if x > 0 or scale is np.positive else 0.0
        share = (scale(np.clip(x, self.numbers[0], self.numbers[-1])) - numbers[0]) / (
            numbers[-1] - numbers[0]
        )
        if self.law != "triangular" or share in (0, 1):
            return float(share)
        peak = (numbers[1] - numbers[0]) / (numbers[2] - numbers[0])
        return float(share**2 / peak if share < peak else 1 - (1 - share) ** 2 / (1 - peak))

    @cached_property
    def kept(self) -> tuple[float, float]:
        """The untruncated distribution function at `low` and at `high`."""
        with np.errstate(over="ignore"):
            return self._share_below(self.low), self._share_below(self.high)

    @cached_property
    def _as_law(self) -> Floats:
        """The distribution as `kernels/sampling/laws.py` takes it."""
        scale, numbers = self._scaled
        if self.law.endswith("normal"):
            kind, width, peak = laws.NORMAL, numbers[1], 0.0
        else:
            kind = laws.TRIANGULAR if self.law == "triangular" else laws.UNIFORM
            width = numbers[-1] - numbers[0]
            peak = (numbers[1] - numbers[0]) / width
        return np.array(
            [kind, scale is np.log, *self.kept, numbers[0], width, peak, self.low, self.high], float
        )

    def draw(self, u: Floats) -> dict[str, Floats]:
        """The parameter's values at these uniform numbers, by the inverse distribution function."""
        values = np.empty(u.size + WIDTH)
        laws.quantiles(self._as_law, u.ravel(), values)
        return {self.name: values[: u.size].reshape(u.shape)}

    def draw_into(self, u: Floats, columns: Mapping[str, Floats]) -> None:
        """`draw`, into a column that is there already. Its length is a multiple of WIDTH."""
        laws.quantiles(self._as_law, u, columns[self.name])

    @property
    def centre(self) -> dict[str, float]:
        """The parameter's median."""
        return {self.name: float(self.draw(np.array(0.5))[self.name])}

    def identity(self) -> list[str]:
        """The input as a study's identity records it."""
        return [self.name, self.law, repr((*self.numbers, self.low, self.high))]


@dataclass(frozen=True)
class DiscreteFactor:
    """An input that takes one of some rows: a parameter's listed values, the models, or resamples of a group."""

    name: str
    columns: dict[str, Floats]
    centre: dict[str, float]
    source: str
    """The text that stands for the rows in a study's identity."""
    weights: Floats | None = None
    """The rows' probabilities, where they are not equally likely."""

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it gives."""
        return tuple(self.columns)

    def rows(self, u: Floats) -> Ints:
        """The row that each uniform number picks."""
        if self.weights is None:
            count = len(next(iter(self.columns.values())))
            return np.minimum((u * count).astype(int), count - 1)
        return np.minimum(
            np.searchsorted(np.cumsum(self.weights), u, "right"), np.flatnonzero(self.weights)[-1]
        )

    def draw(self, u: Floats) -> dict[str, Floats]:
        """Each parameter's values in the rows that these uniform numbers pick."""
        rows = self.rows(u)
        return {name: values[rows] for name, values in self.columns.items()}

    def draw_into(self, u: Floats, columns: Mapping[str, Floats]) -> None:
        """`draw`, into columns that are there already."""
        for name, values in self.draw(u).items():
            columns[name][:] = values

    def identity(self) -> list[str]:
        """The input as a study's identity records it."""
        return [self.name, "listed", self.source]


@dataclass(frozen=True, kw_only=True)
class Resamples(DiscreteFactor):
    """The input `data`, whose rows are only a random sample of all that it could have."""

    units: Ints
    """A number for each row. Rows with different numbers were drawn independently of each other."""


Factor = ContinuousFactor | DiscreteFactor


def _distribution_name(table: _Table, context: str) -> str:
    implied = {"normal": table.mean, "log-normal": table.median, "triangular": table.mode}
    plain = "log-uniform" if table.spacing == "log" else "uniform"
    law = table.distribution or next((law for law, key in implied.items() if key is not None), plain)
    if law not in _KEYS:
        raise unknown("distribution", law, _KEYS, context)
    given = {key for key, value in table if value is not None} - {"distribution"}
    if not set(_KEYS[law]) <= given <= {*_KEYS[law], "start", "stop", *(["spacing"] if law == plain else [])}:
        keys = ", ".join(_WRITTEN.get(key, key) for key in _KEYS[law])
        cut = ", and may be cut at from and to" if law.endswith("normal") else ""
        raise InputError(f"A {law} distribution{context} takes the keys {keys}{cut}.")
    return law


def factor_of(parameter: Parameter, given: object) -> Factor:
    """The uncertain input for a parameter that a study gives as a list or as a distribution."""
    name = parameter.name
    domain = parameter.domain
    if not isinstance(given, Mapping):
        values = checked(parameter, given)
        if values.ndim != 1 or not len(values):
            raise InputError(f"{name} = {given!r:.60}: give a value, a list of values, or a distribution.")
        return DiscreteFactor(
            name, {name: values}, {name: float(values[(len(values) - 1) // 2])}, repr(values.tolist())
        )
    if domain.whole:
        raise InputError(
            f"{name} must be {domain.text}, so give a value or a list of values, not a distribution."
        )
    if "steps" in given:
        raise InputError(
            f"{name} has steps, which belong to a sweep. Here it is a distribution, so remove them."
        )
    table = parse(_Table, given, context := f" for {name}")
    law = _distribution_name(table, context)
    numbers = tuple(getattr(table, key) for key in _KEYS[law])
    start = -math.inf if table.start is None else table.start
    stop = math.inf if table.stop is None else table.stop
    if not start < stop or not start <= (start if table.mode is None else table.mode) <= stop:
        raise InputError(f"{name} = {dict(given)}: `from` must be below `to`, with any mode between them.")
    if law == "log-uniform" and start <= 0:
        raise InputError(f"{name} runs from {start:g}: a log-uniform distribution needs `from` above 0.")
    factor = ContinuousFactor(name, law, numbers, max(start, domain.low), min(stop, domain.high))
    if not factor.kept[1] - factor.kept[0] > 1e-6:
        raise InputError(
            f"{name} = {dict(given)} lies outside its own bounds or its domain, but for less than a millionth of its "
            f"probability. Move or widen the distribution; {name} must be {domain.text}."
        )
    return factor


def cut_warnings(factor: Factor, parameter: Parameter) -> list[str]:
    """A warning where the parameter's domain cuts off more than 1% of its distribution."""
    if isinstance(factor, DiscreteFactor):
        return []
    first, last = ContinuousFactor(
        factor.name, factor.law, factor.numbers, parameter.domain.low, parameter.domain.high
    ).kept
    if last - first > 0.99 or (factor.low > parameter.domain.low and factor.high < parameter.domain.high):
        return []
    return [
        f"{factor.name} must be {parameter.domain.text}, which cuts off {1 - last + first:.0%} of its distribution."
    ]
