"""`fit`: growth models, fitted and ranked."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, overload

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import FAILURE_AT_TIME_ZERO

from ..data import read_failures
from ..data.failures import Failures, sets_in
from ..errors import InputError, no_effect, unknown, whole_number
from ..models.clocks import TimeTransformed, on_calendar
from ..models.formula.formula_fitter import fit_formula
from ..models.formula.formula_model import as_formula
from ..models.hazards.hazard_model import HazardModel
from ..models.model import GrowthModel, Model
from ..models.records import mark_near_limits
from ..models.registry import MODELS, Names, lookup_curve, models_named
from ..models.samples import Samples
from ..models.surfaces import Fitter, fit_with_each, fitter
from ..options import LEVEL, USUAL_LEVEL
from ..threads import in_order
from ..values import single
from .fitted_clocks import FitOnClocks
from .fitted_model import LIKELIHOOD, METHODS, SQUARES, Fit, has_power
from .ranking import Fits, FitsByName, FitsInTurn, Key
from .uneven import adapted, fitter_for, is_uneven, usual_curves, with_subsets

if TYPE_CHECKING:
    from ..data import DataSource


def checked_method(method: str) -> str:
    if method not in METHODS:
        raise unknown("method", method, METHODS, synonyms={"mle": LIKELIHOOD, "lse": SQUARES, "ols": SQUARES})
    return method


def powers_of(model: Model, power: int | None) -> tuple[int, ...]:
    if power is not None:
        return (whole_number("power", power, 1, 2),)
    return (1, 2) if has_power(model) else (1,)


def unused_power(power: int | None, is_used: bool) -> list[str]:
    """A warning, if a power is given and nothing uses it."""
    if power is None or is_used:
        return []
    return [
        no_effect(
            "power", "only the Littlewood-Verrall models have one, and they need the time of each failure"
        )
    ]


def choose_form(forms: Sequence[Fit]) -> Fit:
    """The form of ψ with the least Cramér-von Mises statistic, among those with an estimate if any has."""
    if len(forms) == 1:
        return forms[0]
    best = min(forms, key=lambda form: (form.status != "ok", form.goodness.get("cramer_von_mises", math.inf)))
    return dataclasses.replace(best, _forms=tuple(forms))


def _all_at_time_zero(failures: Failures) -> bool:
    """No model has an estimate then, since no failure took any time."""
    return failures.lengths[0] == 0 and 0 < failures.faults == np.count_nonzero(failures.ends == 0)


def _fit_uneven(
    data: Failures, models: Sequence[Model], power: int | None, level: float, threads: int | None, method: str
) -> Fits:
    """Models on clocks have fitters of their own. The others are fitted on the clock of the effort."""
    curves = [model for model in models if data.conditions or isinstance(model, GrowthModel)]
    every = [*adapted(curves, data), *(model for model in models if model not in curves)]
    own, plain = (
        [m for m in every if isinstance(m, TimeTransformed)],
        [m for m in every if not isinstance(m, TimeTransformed)],
    )
    if own and method == SQUARES:
        raise InputError(
            f"With phases, covariates or change points, {own[0].name} is fitted by maximum likelihood alone."
        )
    fits = [
        dataclasses.replace(each, _record=on_calendar(each._record[None], data)[0], _failures=data)
        for each in (_fit_even([data.worked], plain, power, level, threads, method)[0] if plain else ())
    ]
    # A hazard's fit is mostly Python, which threads only slow down.
    slow = threads if any(not isinstance(model, HazardModel) for model in own) else 1
    records = in_order(lambda model: on_calendar(fitter_for(model, data).fit(), data)[0], own, slow)
    fits += [
        FitOnClocks(model, record, data, level, _threads=threads)
        for model, record in zip(own, records, strict=True)
    ]
    return Fits(data, fits, level, threads)


def fit_each(
    sets: Sequence[Failures],
    models: Sequence[Model],
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
    method: str = LIKELIHOOD,
) -> list[Fits]:
    if not (is_uneven(models, sets[0]) or any(data.conditions for data in sets)):
        return _fit_even(sets, models, power, level, threads, method)
    if len(sets) == 1:
        return [_fit_uneven(sets[0], models, power, level, threads, method)]
    return list(in_order(lambda data: _fit_uneven(data, models, power, level, 1, method), sets, threads))


def _fit_even(
    sets: Sequence[Failures],
    models: Sequence[Model],
    power: int | None,
    level: float,
    threads: int | None,
    method: str,
) -> list[Fits]:
    if method == SQUARES:
        models = curves = [as_formula(lookup_curve(model.reference, "least squares")) for model in models]
        fitters: list[Fitter] = [partial(fit_formula, curve, squares=True) for curve in curves]
    else:
        fitters = [fitter(model, each) for model in models for each in powers_of(model, power)]
    found = iter(fit_with_each(fitters, Samples.of(sets), threads))
    faults, columns = np.array([data.faults for data in sets], dtype=float), []
    at_start = [row for row, data in enumerate(sets) if _all_at_time_zero(data)]
    for model in models:
        forms = [next(found) for _ in (powers_of(model, power) if method == LIKELIHOOD else [1])]
        for records in forms if at_start else ():
            records[at_start, LOGLIK], records[at_start, STATUS] = np.nan, FAILURE_AT_TIME_ZERO
        mark_near_limits(model, forms[0], faults)
        rows = zip(sets, *forms, strict=True)
        columns.append(
            [
                choose_form([Fit(model, r, data, level, (), method) for r in records])
                for data, *records in rows
            ]
        )
    return [Fits(data, fits, level, threads) for data, *fits in zip(sets, *columns, strict=True)]


@overload
def fit(  # type: ignore[overload-overlap]
    data: Mapping[Key, Failures],
    models: Names = ...,
    *,
    method: str = ...,
    subsets: bool = ...,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> FitsByName[Key]: ...
@overload
def fit(  # type: ignore[overload-overlap]
    data: list[Failures] | tuple[Failures, ...],
    models: Names = ...,
    *,
    method: str = ...,
    subsets: bool = ...,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> FitsInTurn: ...
@overload
def fit(
    data: "DataSource",
    models: Names = ...,
    *,
    method: str = ...,
    subsets: bool = ...,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> Fits: ...
def fit(
    data: "DataSource | Sequence[Failures] | Mapping[Key, Failures]",
    models: Names = None,
    *,
    method: str = LIKELIHOOD,
    subsets: bool = False,
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
) -> Fits | FitsInTurn | FitsByName[Key]:
    """Fit growth models, and rank them.

    Args:
        data: What `read_failures` takes or returns. A list or dict of Failures is fitted as one batch, and gives a
            list or dict of results, which has `to_pandas()` too.
        models: A name from `relgrid models`, a `Curve` or a curve file; or several. By default, all built-in ones.
        method: "maximum-likelihood", ranked by AIC, or "least-squares" on the cumulative counts, ranked by MSE.
        subsets: Fit each hazard model with every subset of the data's covariates.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall.
        level: The confidence level of the intervals.
        threads: By default, all cores.

    Example:
        >>> from relgrid import fit
        >>> fits = fit("examples/sys1.csv", ["goel-okumoto", "weibull"])
        >>> fits.best.model, round(fits["goel-okumoto"].parameters["a"], 1)
        ('weibull', 142.9)
    """
    sets = (batch := sets_in(data)) or [read_failures(data)]
    usual = usual_curves(sets[0]) if checked_method(method) == SQUARES or sets[0].conditions else MODELS
    chosen = with_subsets(models_named(models, usual), sets[0]) if subsets else models_named(models, usual)
    found = fit_each(sets, chosen, power, single(LEVEL, level), threads, method)
    unused = unused_power(power, any(map(has_power, chosen)) and any(data.has_exact_times for data in sets))
    if method == SQUARES and level != USUAL_LEVEL:
        unused.append(no_effect("level", "least squares gives no intervals"))
    for fits in found if unused else ():
        fits._unused = unused
    if not batch:
        return found[0]
    return FitsByName(zip(data, found, strict=True)) if isinstance(data, Mapping) else FitsInTurn(found)  # type: ignore[arg-type]
