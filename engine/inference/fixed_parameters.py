"""Fits of a growth curve in which some parameters are fixed at given values, for many such values at once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relgrid.kernels import status as codes

from ..data.failures import Failures
from ..models import bootstrap
from ..models.model import GrowthModel
from ..models.samples import Samples, coarsened
from ..threads import for_each
from ..values import Codes, Floats, Ints, Numbers, within

THE_DATA = -1
"""The number that stands for the data itself among its resamples."""
REJECTED = 3.0
"""The loss of log-likelihood at which the data speaks against fixed values: half of χ²'s 95% point for two."""
_PIECE = 64  # fits that pay for a thread


class FixedFits(NamedTuple):
    """Fits with some parameters fixed. Each array has the shape of the fixed values."""

    parameters: dict[str, Floats]
    """The estimates. Where none is finite, the values at which the search stopped, close to the supremum."""
    status: Codes
    loglik: Floats


def fit_fixed(
    model: GrowthModel,
    failures: Failures,
    fixed: Mapping[str, Numbers],
    resample: Ints | int = THE_DATA,
    resampling: tuple[int, int] = (0, 0),
    threads: int | None = 1,
) -> FixedFits:
    """A fit for each element of the fixed values, which broadcast against each other and against `resample`.

    That picks the data itself, or one of the resamples that `resampling` gives by their number and seed.
    """
    columns = np.broadcast_arrays(resample, *(fixed.get(name, 0.0) for name in model.names))
    shape = columns[0].shape
    asked, places = np.unique(
        np.column_stack([column.ravel() for column in columns]), axis=0, return_inverse=True
    )
    numbers = asked[:, 0].astype(np.int64)
    values = np.ones((len(asked), len(model.names)))
    usable = np.ones(len(asked), bool)
    for place, parameter in enumerate(model.parameters):
        values[:, place] = asked[:, 1 + place] if parameter.name in fixed else np.nan
        usable &= within(parameter, asked[:, 1 + place]) | (parameter.name not in fixed)

    own = Samples.of([failures])
    fitter = model.fixed_fitter(own)
    table = np.full((len(asked), len(model.names) + 2), np.nan)
    table[:, -2] = codes.OUT_OF_DOMAIN
    for piece in np.unique(numbers // bootstrap.PIECE).tolist():
        sets = own if piece < 0 else bootstrap.resampled_sets(coarsened(failures), *resampling, piece)
        rows = np.flatnonzero(usable & (numbers // bootstrap.PIECE == piece))

        def fit(first: int, rows: Ints = rows, sets: Samples = sets) -> None:
            some = rows[first : first + _PIECE]
            bounds = sets.bounds[np.maximum(numbers[some], 0) % bootstrap.PIECE]
            table[some] = fitter(sets._replace(bounds=bounds), values[some])

        for_each(fit, range(0, len(rows), _PIECE), threads)

    *parameters, status, loglik = table[places.ravel()].T.reshape(-1, *shape)
    return FixedFits(dict(zip(model.names, parameters, strict=True)), status.astype(np.uint8), loglik)
