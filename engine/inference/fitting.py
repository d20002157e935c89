"""Runs the models' own fitters: any models, on any number of histories, on threads."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import FAILURE_AT_TIME_ZERO

from ..catalogue.questions import LIKELIHOOD, SQUARES
from ..data.failures import Failures
from ..errors import InputError, whole_number
from ..models.clocks import on_calendar
from ..models.fitters import BatchFitter
from ..models.formula.formula_model import as_formula
from ..models.model import Model
from ..models.registry import lookup_curve
from ..models.samples import Samples
from ..options import USUAL_LEVEL
from ..threads import in_order, thread_count
from ..values import Floats
from .fitted_model import Fit
from .selection import Ranking

_PIECE = 2**14  # intervals that pay for a thread
_LONE_PIECE = 2**17  # on one thread, where pieces serve only to hear Ctrl-C


def fit_batches(fitters: Sequence[BatchFitter], samples: Samples, threads: int | None) -> list[Floats]:
    """The records from each fitter. The work is cut into pieces that each pay for a thread."""
    overhead = max((fitter.overhead for fitter in fitters), default=0)
    sizes = (samples.bounds[:, 1] - samples.bounds[:, 0] + overhead).cumsum()
    needs_no_cuts = any(fitter.cuts_itself for fitter in fitters) and thread_count(threads) == 1
    if sizes[-1] * len(fitters) < 2 * _PIECE or needs_no_cuts:
        return [fitter.fit(samples) for fitter in fitters]
    cuts = np.flatnonzero(np.diff(sizes // (_PIECE if thread_count(threads) > 1 else _LONE_PIECE))) + 1
    pieces = [samples._replace(bounds=bounds) for bounds in np.split(samples.bounds, cuts)]
    records = in_order(lambda work: work[0].fit(work[1]), list(itertools.product(fitters, pieces)), threads)
    return [np.vstack([next(records) for _ in pieces]) for _ in fitters]


def _powers_of(model: Model, power: int | None) -> tuple[int, ...]:
    if power is not None:
        return (whole_number("power", power, 1, 2),)
    return (1, 2) if model.capabilities.takes_power else (1,)


def _best_form(forms: Sequence[Fit]) -> Fit:
    """The form of ψ with the least Cramér-von Mises statistic, among those with an estimate if any has."""
    if len(forms) == 1:
        return forms[0]
    best = min(forms, key=lambda form: (form.status != "ok", form.goodness.get("cramer_von_mises", math.inf)))
    return dataclasses.replace(best, forms=tuple(forms))


def _all_at_time_zero(failures: Failures) -> bool:
    """No model has an estimate then, since no failure took any time."""
    return failures.lengths[0] == 0 and 0 < failures.faults == np.count_nonzero(failures.ends == 0)


def _fit_together(
    sets: Sequence[Failures],
    models: Sequence[Model],
    power: int | None,
    level: float,
    threads: int | None,
    method: str,
) -> list[list[Fit]]:
    """For each model that fits in batches, its fit to each evenly tested history."""
    if method == SQUARES:
        models = curves = [as_formula(lookup_curve(model, "least squares")) for model in models]
        forms = [[curve.least_squares_fitter()] for curve in curves]
    else:
        forms = [[model.batch_fitter(each) for each in _powers_of(model, power)] for model in models]
    every = iter(fit_batches([fitter for own in forms for fitter in own], Samples.of(sets), threads))
    faults = np.array([data.faults for data in sets], dtype=float)
    at_start = [row for row, data in enumerate(sets) if _all_at_time_zero(data)]
    columns = []
    for model, fitters in zip(models, forms, strict=True):
        by_form = [next(every) for _ in fitters]
        for records in by_form if at_start else ():
            records[at_start, LOGLIK] = np.nan
            records[at_start, STATUS] = FAILURE_AT_TIME_ZERO
        model.mark_near_limits(by_form[0], faults)
        rows = zip(sets, *by_form, strict=True)
        columns.append([_best_form([Fit(model, r, data, level, method) for r in own]) for data, *own in rows])
    return columns


def _best_without_changes(models: Sequence[Model], data: Failures) -> Model | None:
    """The curve with the least AIC among those that can take change points. A change must show under it too."""
    plain = [model for model in models if model.capabilities.takes_change_points]
    if len(plain) < 2:
        return None
    scores = [model.free_parameters - model.fitter(data).fit()[0, LOGLIK] for model in plain]
    return plain[int(np.argmin(np.nan_to_num(scores, nan=np.inf, neginf=np.inf)))]


def _fit_alone(
    data: Failures, models: Sequence[Model], power: int | None, level: float, threads: int | None, method: str
) -> Ranking:
    """The fits of one history, with each model adapted to its conditions, and on the clock of its effort."""
    rival = _best_without_changes(models, data) if data.conditions.has_changes else None
    adapted = [model.adapted(data, rival) for model in models]
    batched = [model for model in adapted if model.capabilities.fits_in_batches]
    batched.sort(key=lambda model: not model.capabilities.has_curve)  # among fits that tie, curves come first
    single = [model for model in adapted if not model.capabilities.fits_in_batches]
    if single and method == SQUARES:
        raise InputError(
            f"With phases, covariates or change points, {single[0].name} is fitted by maximum likelihood alone."
        )
    fits = [
        dataclasses.replace(fit, record=on_calendar(fit.record[None], data)[0], data=data)
        for (fit,) in (
            _fit_together([data.worked], batched, power, level, threads, method) if batched else ()
        )
    ]
    workers = threads if any(model.capabilities.fits_in_threads for model in single) else 1
    records = in_order(lambda model: on_calendar(model.fitter(data).fit(), data)[0], single, workers)
    fits += [
        Fit(model, record, data, level, threads=threads)
        for model, record in zip(single, records, strict=True)
    ]
    return Ranking(fits)


def fit_each(
    sets: Sequence[Failures],
    models: Sequence[Model],
    power: int | None = None,
    level: float = USUAL_LEVEL,
    threads: int | None = None,
    method: str = LIKELIHOOD,
) -> list[Ranking]:
    """Fit every model to every history, and rank each history's fits."""
    if all(model.capabilities.fits_in_batches for model in models) and not any(
        data.conditions for data in sets
    ):
        return list(
            map(Ranking, zip(*_fit_together(sets, models, power, level, threads, method), strict=True))
        )
    if len(sets) == 1:
        return [_fit_alone(sets[0], models, power, level, threads, method)]
    return list(in_order(lambda data: _fit_alone(data, models, power, level, 1, method), sets, threads))
