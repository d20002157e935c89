"""Fits of the Itô model for a function that is given data: the parameters given are held, and the rest are fitted."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...catalogue.ito import ENSEMBLE, MODEL
from ...data.failures import Failures
from ...errors import InputError
from ...parameters import Parameter
from ...values import Floats, Ints, as_numbers, is_varied, single, within
from .growth_shapes import SHAPES
from .ito_fitter import ItoFit, fit_path, loose_stems, resampled, simulated_rises
from .likelihood import holds_growth, most_likely_given
from .observed_path import path_of


def holdable(given: Mapping[str, object]) -> list[Parameter]:
    """The parameters given that a fit can hold: sigma, p_1, alpha_1, and each later component that has both its own."""
    names = {name for name, value in given.items() if value is not None}
    size, rate, *further = ENSEMBLE.parameters_for(names)[len(MODEL) :]
    held = [parameter for parameter in (MODEL[1], size, rate) if parameter.name in names]
    for size, rate in zip(further[::2], further[1::2], strict=True):
        if size.name in names and rate.name in names:
            held += [size, rate]
    return held


def _free_fit(failures: Failures, given: Mapping[str, object]) -> ItoFit:
    """The fit of one component by maximum likelihood, which takes only v and the shape from what is given."""
    shape = given.get("shape", SHAPES[0])
    v = given.get("v")
    if not isinstance(shape, str) or shape not in SHAPES or not isinstance(v, str | float | int | None):
        raise InputError(
            f"To fit the Itô model, give one v and one shape ({' or '.join(SHAPES)}), or leave them out."
        )
    path = path_of(failures, v=None if v is None else single(MODEL[0], v))
    return fit_path(path, shape, ["ml"])[0]


def fit_given(failures: Failures, given: Mapping[str, object]) -> ItoFit:
    """The fit for a function that was given data in place of parameters: one component, by maximum likelihood.

    Each sigma, p_k and alpha_k that is given as one number is held, and component 1 is fitted to what the rest leave.
    """
    fit = _free_fit(failures, given)
    singles = {name: value for name, value in given.items() if not is_varied(value)}
    held = {parameter.name: single(parameter, given[parameter.name]) for parameter in holdable(singles)}
    if not held:
        return fit
    if holds_growth(held):
        estimates = most_likely_given(held, fit.shape, fit.path, [fit.path.rises[None]], np.array(0))
        total, rate, sigma = estimates.tolist()
        fit = replace(fit, total=total, rate=rate, sigma=sigma)
    fit = replace(fit, sigma=held.get("sigma", fit.sigma), held=held)
    return replace(fit, loose=tuple(f"{stem}_1" for stem in loose_stems(fit, fit.sigma)))


def fit_each(
    failures: Failures,
    given: Mapping[str, object],
    *,
    resample: Ints | None = None,
    seed: int = 0,
    resamples: int = 1000,
) -> dict[str, Floats | float | str]:
    """`fit_given` for each element of the sigma, p_k and alpha_k given, which broadcast against each other.

    Where one of them is outside its domain, the fitted ones are NaN. `resample` broadcasts too: it picks for each
    element one of `resamples` paths, drawn from the fit that holds nothing, to fit in place of the data.
    """
    fit = _free_fit(failures, given)
    parameters = holdable(given)
    held = {parameter.name: as_numbers(parameter, given[parameter.name]) for parameter in parameters}
    rows = np.array(0) if resample is None else np.asarray(resample)
    try:
        usable = np.ones(np.broadcast_shapes(rows.shape, *(values.shape for values in held.values())), bool)
    except ValueError:
        shapes = (
            f"{name} {array.shape}" for name, array in (held | {"resample": rows}).items() if array.ndim
        )
        raise InputError(f"These shapes do not broadcast together: {', '.join(shapes)}.") from None
    for parameter in parameters:
        usable &= within(parameter, held[parameter.name])

    names = ("p_1", "alpha_1", "sigma")
    if holds_growth(held):
        rises = [fit.path.rises[None]] if resample is None else simulated_rises(fit, resamples, seed)
        columns = list(most_likely_given(held, fit.shape, fit.path, rises, rows))
    else:
        free = fit.parameters if resample is None else resampled(fit, resamples, seed)
        columns = [np.atleast_1d(free[name])[rows] for name in names]
    fitted = {
        name: np.broadcast_to(held[name], usable.shape) if name in held else np.where(usable, values, np.nan)
        for name, values in zip(names, columns, strict=True)
    }
    return fit.parameters | {
        name: values if values.ndim else float(values) for name, values in fitted.items()
    }
