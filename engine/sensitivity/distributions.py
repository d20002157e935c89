"""Reading an uncertain input: a list, a table that names a distribution, or one of SciPy's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pydantic

from ..data.toml_files import Section, parse
from ..errors import InputError, unknown
from ..parameters import Parameter
from ..values import checked
from .factors import (
    GAMMA_LAW,
    ContinuousFactor,
    DiscreteFactor,
    Factor,
    ScipyFactor,
    TabulatedFactor,
    inverse_of,
)

_KEYS = {
    "uniform": ("start", "stop"),
    "log-uniform": ("start", "stop"),
    "normal": ("mean", "sd"),
    "log-normal": ("median", "sigma"),
    "triangular": ("start", "mode", "stop"),
    "pert": ("start", "mode", "stop"),
    "gamma": ("shape", "scale"),
    "beta": ("start", "alpha", "beta", "stop"),
}
_TABULATED = ("pert", "gamma", "beta")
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
    shape: pydantic.FiniteFloat | None = pydantic.Field(None, gt=0)
    scale: pydantic.FiniteFloat | None = pydantic.Field(None, gt=0)
    alpha: pydantic.FiniteFloat | None = pydantic.Field(None, gt=0)
    beta: pydantic.FiniteFloat | None = pydantic.Field(None, gt=0)
    spacing: str | None = pydantic.Field(None, pattern="^(linear|log)$")


def is_scipy_distribution(value: object) -> bool:
    """Whether a value is a distribution of SciPy, of its older kind or its newer."""
    return hasattr(value, "cdf") and callable(inverse_of(value))


def _completed(table: _Table) -> _Table:
    """With the usual ends of a beta law, and a gamma law's shape and scale from its mean and deviation."""
    if (
        table.distribution == GAMMA_LAW
        and table.sd
        and (table.mean or 0) > 0
        and not (table.shape or table.scale)
    ):
        mean = cast(float, table.mean)
        numbers = {"shape": (mean / table.sd) ** 2, "scale": table.sd**2 / mean, "mean": None, "sd": None}
        return table.model_copy(update=numbers)
    if table.alpha and table.start is None and table.stop is None:
        return table.model_copy(update={"start": 0.0, "stop": 1.0})
    return table


def _distribution_name(table: _Table, context: str) -> str:
    implied = {"normal": table.mean, "log-normal": table.median, "triangular": table.mode}
    implied |= {"gamma": table.shape, "beta": table.alpha}
    plain = "log-uniform" if table.spacing == "log" else "uniform"
    law = table.distribution or next((law for law, key in implied.items() if key is not None), plain)
    law = "pert" if law == "PERT" else law
    if law not in _KEYS:
        raise unknown("distribution", law, _KEYS, context)
    given = {key for key, value in table if value is not None} - {"distribution"}
    if not set(_KEYS[law]) <= given <= {*_KEYS[law], "start", "stop", *(["spacing"] if law == plain else [])}:
        keys = ", ".join(_WRITTEN.get(key, key) for key in _KEYS[law])
        keys += ", or a mean above 0 and sd" * (law == GAMMA_LAW)
        cut = "" if "start" in _KEYS[law] else ", and may be cut at from and to"
        raise InputError(f"A {law} distribution{context} takes the keys {keys}{cut}.")
    return law


def _within_domain(factor: ContinuousFactor, parameter: Parameter, shown: object) -> ContinuousFactor:
    if not factor.kept[1] - factor.kept[0] > 1e-6:
        raise InputError(
            f"{factor.name} = {shown} lies outside its own bounds or its domain, but for less than a millionth of its "
            f"probability. Move or widen the distribution; {factor.name} must be {parameter.domain.text}."
        )
    return factor


def _scipy_factor(parameter: Parameter, distribution: Any) -> ContinuousFactor:
    name, domain = parameter.name, parameter.domain
    shares = np.array([1e-6, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-6])
    try:
        quantiles = np.asarray(inverse_of(distribution)(shares), float)
    except (TypeError, ValueError):
        quantiles = np.array(np.nan)
    if quantiles.shape != shares.shape or not np.isfinite(quantiles).all():
        raise InputError(
            f"Give {name} one distribution with valid parameters, such as scipy.stats.gamma(2, scale=3)."
        )
    if domain.choices or (domain.whole and (quantiles % 1).any()):
        raise InputError(f"{name} must be {domain.text}, which its distribution does not give.")
    numbers = tuple(float(f"{value:.9g}") for value in quantiles)
    factor = ScipyFactor(name, "scipy", numbers, domain.low, domain.high, distribution)
    return _within_domain(factor, parameter, "its distribution")


def factor_of(parameter: Parameter, given: object) -> Factor:
    """The uncertain input for a parameter that a study gives as a list or as a distribution."""
    name = parameter.name
    domain = parameter.domain
    if is_scipy_distribution(given):
        return _scipy_factor(parameter, given)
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
    table = _completed(parse(_Table, given, context := f" for {name}"))
    law = _distribution_name(table, context)
    numbers = tuple(getattr(table, key) for key in _KEYS[law])
    start = -math.inf if table.start is None else table.start
    stop = math.inf if table.stop is None else table.stop
    if not start < stop or not start <= (start if table.mode is None else table.mode) <= stop:
        raise InputError(f"{name} = {dict(given)}: `from` must be below `to`, with any mode between them.")
    if law == "log-uniform" and start <= 0:
        raise InputError(f"{name} runs from {start:g}: a log-uniform distribution needs `from` above 0.")
    kind = TabulatedFactor if law in _TABULATED else ContinuousFactor
    factor = kind(name, law, numbers, max(start, domain.low), min(stop, domain.high))
    return _within_domain(factor, parameter, dict(given))


def cut_warnings(factor: Factor, parameter: Parameter) -> list[str]:
    """A warning where the parameter's domain cuts off more than 1% of its distribution."""
    if isinstance(factor, DiscreteFactor):
        return []
    first, last = replace(factor, low=parameter.domain.low, high=parameter.domain.high).kept
    if last - first > 0.99 or (factor.low > parameter.domain.low and factor.high < parameter.domain.high):
        return []
    return [
        f"{factor.name} must be {parameter.domain.text}, which cuts off {1 - last + first:.0%} of its distribution."
    ]
