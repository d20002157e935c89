"""Fits of a growth curve in which some parameters are held at given values, for many such values at once."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import held_fit
from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..models.formula.formula_fitter import fit_formula
from ..models.formula.formula_model import Curve
from ..models.model import BuiltInCurve, GrowthModel
from ..models.records import LARGEST_TOTAL
from ..models.samples import Samples, coarsened
from ..models.surfaces import evaluate_surface, maximise
from ..threads import for_each
from ..values import Codes, Floats, Ints, Numbers, within
from . import bootstrap

THE_DATA = -1
"""In place of a resample's number."""
REJECTED = 3.0
"""The loss of log-likelihood at which the data speaks against held values: half of χ²'s 95% point for two."""
# Points of the free fit's surface, well inside it: the first starts a search, and the others show how far to move.
_INSIDE = np.array([[0.5, 0.8], [0.5, 0.5], [1.0, 0.8]])
_PIECE = 64  # fits that pay for a thread


class Held(NamedTuple):
    parameters: dict[str, Floats]
    """Where there is no finite estimate, those at which the search stopped, with all but the supremum's likelihood."""
    status: Codes
    loglik: Floats


def _starts_and_widths(model: BuiltInCurve, sample: Samples) -> tuple[Floats, Floats]:
    """Both come from the free fit's surface, so neither depends on the unit of time."""
    specification, padding = model.specification(), held_fit.MOST_PARAMETERS - len(model.parameters)
    inside = evaluate_surface(specification, sample, _INSIDE * np.not_equal(model.moves, k.FROZEN))
    free = maximise(specification, sample)
    points = model.parameters_of(np.vstack([inside, free[free[:, k.STATUS] == codes.OK]])).T
    widths = np.where(
        [p.domain.low < 0 for p in model.parameters], np.ptp(points[: len(_INSIDE)], axis=0), 0.0
    )
    starts = np.delete(points, range(1, len(_INSIDE)), axis=0)
    return np.pad(starts, [(0, 0), (0, padding)]), np.pad(widths, (0, padding))


def _fitter(model: GrowthModel, own: Samples) -> Callable[[Samples, Floats], Floats]:
    """From data sets and a row of parameters for each, NaN where free, to rows of parameters, status and loglik."""
    count = len(model.names)
    if isinstance(curve := model, Curve):

        def of_formula(sets: Samples, values: Floats) -> Floats:
            records = fit_formula(curve, sets, values)
            return np.column_stack([curve.parameters_of(records).T, records[:, [k.STATUS, k.LOGLIK]]])

        return of_formula
    assert isinstance(model, BuiltInCurve)
    starts, widths = _starts_and_widths(model, own)
    search = held_fit.surface.address, np.array([*model.links(for_costs=False), *widths]), starts

    def of_built_in(sets: Samples, values: Floats) -> Floats:
        found = np.empty((len(values), held_fit.RESULT))
        padded = np.pad(values, [(0, 0), (0, held_fit.MOST_PARAMETERS - count)], constant_values=1)
        held_fit.fit(*search, padded, *sets, found)
        if model.has_total and np.isnan(values[0, 0]) and np.isnan(values[0]).sum() > 1:
            wild = ~(found[:, 0] < LARGEST_TOTAL * (own.counts.sum() + own.exact.sum()))
            found[wild & (found[:, held_fit.STATUS] == codes.OK), held_fit.STATUS] = codes.NEAR_LIMIT
        return found[:, [*range(count), held_fit.STATUS, held_fit.LOGLIK]]

    return of_built_in


def fit_held(
    model: GrowthModel,
    failures: Failures,
    held: Mapping[str, Numbers],
    resample: Ints | int = THE_DATA,
    resampling: tuple[int, int] = (0, 0),
    threads: int | None = 1,
) -> Held:
    """A fit for each element of the held values, which broadcast against each other and against `resample`.

    That picks the data itself, or one of the resamples that `resampling` gives by their number and seed.
    """
    columns = np.broadcast_arrays(resample, *(held.get(name, 0.0) for name in model.names))
    shape = columns[0].shape
    asked, places = np.unique(
        np.column_stack([column.ravel() for column in columns]), axis=0, return_inverse=True
    )
    numbers, values = asked[:, 0].astype(np.int64), np.ones((len(asked), len(model.names)))
    usable = np.ones(len(asked), bool)
    for place, parameter in enumerate(model.parameters):
        values[:, place] = asked[:, 1 + place] if parameter.name in held else np.nan
        usable &= within(parameter, asked[:, 1 + place]) | (parameter.name not in held)

    own = Samples.of([failures])
    fitter, out = _fitter(model, own), np.full((len(asked), len(model.names) + 2), np.nan)
    out[:, -2] = codes.OUT_OF_DOMAIN
    for piece in np.unique(numbers // bootstrap.PIECE).tolist():
        sets = own if piece < 0 else bootstrap.resampled_sets(coarsened(failures), *resampling, piece)
        rows = np.flatnonzero(usable & (numbers // bootstrap.PIECE == piece))

        def fit(first: int, rows: Ints = rows, sets: Samples = sets) -> None:
            some = rows[first : first + _PIECE]
            bounds = sets.bounds[np.maximum(numbers[some], 0) % bootstrap.PIECE]
            out[some] = fitter(sets._replace(bounds=bounds), values[some])

        for_each(fit, range(0, len(rows), _PIECE), threads)

    *parameters, status, loglik = out[places.ravel()].T.reshape(-1, *shape)
    return Held(dict(zip(model.names, parameters, strict=True)), status.astype(np.uint8), loglik)
