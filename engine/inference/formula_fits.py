"""Fits of a curve that is a formula, and what is to be said of their parameters."""

from typing import NamedTuple

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import formula_fit as kernel
from relgrid.kernels.growth import layout as k

from ..models.curves import Curves
from ..models.written import Curve
from ..values import Floats, Mask
from .coordinates import Coordinates, coordinates_of
from .samples import Samples

SETTLED, TO_LOW, TO_HIGH, UNDETERMINED = 0, -1, 1, 2
"""Where a parameter has run to."""
FAR = 6.0
"""From the middle of the starts: a loose coordinate beyond this is on its way to a bound, or to infinity."""
_FAR_WITHOUT_BOUNDS = 2.5  # such a parameter usually acts through an exponent
_LOOSE, _RIDGE = 1e5, 1e-10  # a coordinate's variance, and what keeps it finite
_CHECKED_AT = np.array([[0.03, 0.3, 1.0]])  # shares of the span
_SEARCH = np.empty((0, 0))


class Tops(NamedTuple):
    """A row for each data set."""

    value: Floats
    unfinished: Floats
    x: Floats
    curvature: Floats
    """The Gauss-Newton matrix, with zeros for the coordinates that are held."""


def effort(curve: Curve) -> tuple[int, int]:
    """The cells of a search, and its least number of climbs. A curve with one peak seldom has a second top."""
    count = len(curve.names)
    if curve.search == "peak" and count <= 3:
        return 9, 16
    return min(9 * count, 48), min(16 * 2 ** (count - 1), 256)


def climb(
    space: Coordinates, samples: Samples, held: Floats, first: Floats = _SEARCH, squares: bool = False
) -> Tops:
    """From many starts, or from `first`. `held` is NaN for the coordinates that move."""
    count = len(space.factor)
    out = np.empty((len(held), kernel.COORDINATES + count + count * count))
    search = space.program, space.starts, space.factor, space.is_exact_factor, *effort(space.curve)
    kernel.fit(*search, squares, held, first, *samples, out)
    x, curvature = out[:, kernel.COORDINATES :][:, :count], out[:, kernel.COORDINATES + count :]
    return Tops(out[:, kernel.VALUE], out[:, kernel.UNFINISHED], x, curvature.reshape(-1, count, count))


def variances(curvature: Floats) -> Floats:
    """Rounding is allowed for in proportion to each coordinate's own curvature."""
    ridge = (_RIDGE + 1e-13 * np.einsum("kii->ki", curvature))[..., None] * np.eye(curvature.shape[-1])
    return abs(np.einsum("kii->ki", np.linalg.inv(curvature + ridge)))


def _runs(space: Coordinates, tops: Tops, loose: Mask, centres: Floats) -> Floats:
    away, is_real = tops.x - centres, np.isinf(space.low) & np.isinf(space.high)
    upward = (away > 0) != (np.isinf(space.low) & np.isfinite(space.high))
    is_far = abs(away) > np.where(is_real, _FAR_WITHOUT_BOUNDS, FAR)
    return np.where(loose, np.where(is_far, np.where(upward, TO_HIGH, TO_LOW), UNDETERMINED), SETTLED)


def _replace_if_same(curve: Curve, records: Floats, which: Mask, values: Floats) -> Mask:
    """Give `which` parameters these values, in the rows whose mean stays as it is. Returns those rows."""
    changed, times = records.copy(), records[:, k.HORIZON, None] * _CHECKED_AT
    curve.parameters_of(changed)[which.T] = values.T[which.T]
    new, old = (Curves.of(each).expected(0.0, times) for each in (changed, records))
    same = np.asarray((abs(new - old) <= 1e-5 * old).all(axis=1))
    records[same] = changed[same]
    return same


def _settle(space: Coordinates, records: Floats, runs: Floats, centres: Floats) -> Mask:
    """Put parameters on the bounds that they have run to, and return the rows that run to infinity.

    A rate of all but 0 would still add up for ever. A parameter that has no effect beside such a 0 may have strayed.
    """
    ends = np.where(runs == TO_LOW, space.low, np.where(runs == TO_HIGH, space.high, np.nan))
    _replace_if_same(space.curve, records, np.isfinite(ends), ends)
    if (infinite := np.isinf(ends)).any():
        usual = space.parameters(centres, records[:, k.HORIZON])
        strayed = infinite & _replace_if_same(space.curve, records, infinite, usual)[:, None]
        runs, infinite = np.where(strayed, UNDETERMINED, runs), infinite & ~strayed
    records[:, k.RUNS : k.RUNS + runs.shape[1]] = runs
    return np.asarray(infinite.any(axis=1))


def fit_formula(curve: Curve, samples: Samples, held: Floats | None = None, squares: bool = False) -> Floats:
    """A record for each data set. `held` has a row of parameters for each, with NaN for those to fit."""
    space, count, (spans, faults, places, from_zero) = (
        coordinates_of(curve),
        len(curve.names),
        samples.sizes(),
    )
    fixed = np.full((len(spans), count), np.nan) if held is None else space.of(held, spans)
    tops, moving = climb(space, samples, fixed, squares=squares), np.isnan(fixed)
    found, parameters = np.isfinite(tops.value), space.parameters(tops.x, spans)
    records = np.zeros((len(spans), k.FORMULA_RECORD))
    records[:, : k.FORMULA_STATE] = curve.curves(
        (parameters if held is None else np.where(moving, parameters, held)).T
    ).states
    records[:, k.HORIZON], records[:, k.LOGLIK] = spans, tops.value
    if squares:
        records[:, k.LOGLIK] = climb(space, samples, np.ascontiguousarray(tops.x)).value

    status = np.where(tops.unfinished > 0, codes.NOT_CONVERGED, codes.OK)
    if (loose := moving & found[:, None] & (variances(tops.curvature) > _LOOSE)).any():
        centres = space.centres(np.where(found, spans, 1), np.maximum(faults, 1))
        status[_settle(space, records, _runs(space, tops, loose, centres), centres)] = codes.NO_FINITE_MLE
    status = np.where(found, status, np.where(from_zero, codes.FAILURE_AT_TIME_ZERO, codes.MEAN_FALLS))
    free = moving.sum(axis=1)
    few = (faults < np.maximum(free + (free > 1), 1)) | (places < free)
    records[:, k.STATUS] = np.where(few, codes.TOO_FEW_FAILURES, status)
    records[few | ~found, k.LOGLIK] = np.nan
    return records


def runs_of(curve: Curve, record: Floats) -> tuple[dict[str, float], list[str]]:
    """The parameters that have run to a bound or to infinity, with where; and those that the data does not set."""
    space, runs = coordinates_of(curve), record[k.RUNS : k.RUNS + len(curve.names)].tolist()
    ends = zip(curve.names, runs, space.low.tolist(), space.high.tolist(), strict=True)
    return (
        {name: low if run == TO_LOW else high for name, run, low, high in ends if run in (TO_LOW, TO_HIGH)},
        [name for name, run in zip(curve.names, runs, strict=True) if run == UNDETERMINED],
    )
