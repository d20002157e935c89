"""The two uncertain inputs that are no parameter: the data, and the model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..batches.binding import MODEL, Binding
from ..batches.fitted_parameters import FittedParameters
from ..catalogue import Function
from ..catalogue.curves import DEFAULT_MODEL, RESAMPLE
from ..catalogue.ito import ITO
from ..inference.fixed_parameters import THE_DATA
from ..models.model import Model
from ..values import Floats, within
from .factors import DiscreteFactor, Resamples

MOST_RESAMPLES = 10**6
_NEGLIGIBLE_WEIGHT = 1e-3


def _resampled_values(
    fitted: FittedParameters, function: Function, resamples: int, seed: int
) -> tuple[Resamples, int]:
    """The fitted parameters, as one input whose values are their bootstrap; and how many of those are unusable."""
    drawn, rows = replace(fitted, resampling=(resamples, seed)).resampled()
    names = [name for name in fitted.point if name in drawn]
    # In order, so that a Sobol sequence covers them evenly.
    rows = rows[np.argsort(drawn[names[-1]][rows])]
    columns = {name: drawn[name][rows] for name in names}
    base = {name: fitted.point[name] for name in names}
    factor = Resamples("data", columns, base, f"{resamples} resamples of {names}", units=rows)
    return factor, resamples - _usable(function, columns)


def _usable(function: Function, columns: Mapping[str, Floats]) -> int:
    """The number of resamples whose parameters are all within their domains."""
    return int(
        np.all(
            [within(p, columns[p.name]) for p in function.parameters_for(columns) if p.name in columns],
            axis=0,
        ).sum()
    )


def _lost(count: int, resamples: int, model: str = "") -> list[str]:
    """A warning, if any resamples have no estimate."""
    warning = (
        f"{count:,} of {resamples:,} resamples of the data have no finite estimate{model and f' under {model}'}. Their "
        "points are left out as out-of-domain, so the spread is too narrow."
    )
    return [warning] if count else []


def _drawn_under(binding: Binding) -> list[Model]:
    """The models whose draws are taken as curves."""
    sources = (variant.fitted_parameters and variant.fitted_parameters.source for variant in binding.variants)
    return [source.model for source in sources if source and source.model]


def most_resamples(binding: Binding) -> int:
    """The most resamples that every model gives. A posterior gives fewer than a bootstrap."""
    return min((model.capabilities.most_draws for model in _drawn_under(binding)), default=MOST_RESAMPLES)


def data_factor(binding: Binding, resamples: int, seed: int) -> tuple[Binding, Resamples, list[str]]:
    """The input `data`, the binding that takes it, and warnings.

    Under a function's own model its values are the fitted parameters, if no other input moves them. Otherwise they are
    the numbers of the resamples, which every model shares.
    """
    first = binding.variants[0]
    is_own = binding.model in (DEFAULT_MODEL, ITO) and not first.function.whole_curve
    if is_own and first.fitted_parameters and not first.fitted_parameters.varies:
        factor, lost = _resampled_values(first.fitted_parameters, first.function, resamples, seed)
        return binding.leaving(factor.columns), factor, _lost(lost, resamples)
    # Draws that depend on each other, as mirrored paths do, count as one unit in the intervals.
    groupings = (model.independent_units(resamples, seed) for model in _drawn_under(binding))
    units = next((grouping for grouping in groupings if grouping is not None), np.arange(resamples))
    binding = binding.with_resamples(resamples, seed)
    order = np.arange(resamples)
    ahead = None
    warnings = []
    weights = binding.weights or (1.0,) * len(binding.variants)
    for model, variant, weight in zip(binding.models, binding.variants, weights, strict=True):
        fitted = variant.fitted_parameters
        if fitted is None or fitted.varies or weight < _NEGLIGIBLE_WEIGHT:
            continue
        if fitted.draws is None:
            keys = [*fitted.table.values()][-1]
            usable = _usable(variant.function, fitted.table)
        else:
            span = fitted.failures.observed_until
            keys = fitted.draws.curves.expected(span, 2 * span)[:, 0]
            usable = int(fitted.draws.weights.sum())
            ahead = keys if weight == max(weights) else ahead
        order = np.argsort(keys[:-1]) if weight == max(weights) else order
        warnings += _lost(resamples + 1 - usable, resamples, model)
    columns = {RESAMPLE: order.astype(float)}
    return (
        binding,
        Resamples(
            "data", columns, {RESAMPLE: THE_DATA}, f"{resamples} resamples", units=units[order], ahead=ahead
        ),
        warnings,
    )


def model_factor(binding: Binding) -> DiscreteFactor:
    """The input `model`, weighted by the Akaike weights where there is data. The base point has the likeliest."""
    weights = np.array(binding.weights or [not variant.status for variant in binding.variants], float)
    places = {MODEL: np.arange(len(weights), dtype=float)}
    return DiscreteFactor(
        MODEL, places, {MODEL: float(np.argmax(weights))}, repr(binding.models), weights / weights.sum()
    )
