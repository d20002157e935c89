"""The fitting kernels, called with arrays: many data sets in, a record for each out."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from relgrid.kernels.compiling.stopping import interruptibly
from relgrid.kernels.growth import fit
from relgrid.kernels.growth.layout import RECORD

from ..threads import in_order, thread_count
from ..values import Floats
from .formula.formula_fitter import fit_formula
from .formula.formula_model import Curve
from .model import Model, SurfaceModel
from .samples import Samples

Fitter = Callable[[Samples], Floats]

_PIECE = 2**14  # intervals
_PER_SET, _PER_SET_OF_A_FORMULA = 32, 1200  # what a fit costs besides, in intervals
_QUICK_FIT = 2**16  # the most intervals in a call that does not keep Ctrl-C waiting


def maximise(specification: Floats, samples: Samples) -> Floats:
    records = np.empty((len(samples.bounds), RECORD))
    interruptibly(fit.fit, specification, *samples, records, is_long=len(samples.lengths) > _QUICK_FIT)
    return records


def fitter(model: Model, power: float = 1) -> Fitter:
    if isinstance(model, SurfaceModel):
        return partial(maximise, model.specification(power))
    assert isinstance(model, Curve)
    return partial(fit_formula, model)


def fit_with_each(fitters: Sequence[Fitter], samples: Samples, threads: int | None) -> list[Floats]:
    """The records from each. The work is cut into pieces that each pay for a thread."""
    has_formula = any(getattr(each, "func", None) is fit_formula for each in fitters)
    sizes = (
        samples.bounds[:, 1] - samples.bounds[:, 0] + (_PER_SET_OF_A_FORMULA if has_formula else _PER_SET)
    ).cumsum()
    if sizes[-1] * len(fitters) < 2 * _PIECE or (has_formula and thread_count(threads) == 1):
        return [each(samples) for each in fitters]
    cuts = np.flatnonzero(np.diff(sizes // _PIECE)) + 1
    pieces = [samples._replace(bounds=bounds) for bounds in np.split(samples.bounds, cuts)]
    found = in_order(lambda work: work[0](work[1]), list(itertools.product(fitters, pieces)), threads)
    return [np.vstack([next(found) for _ in pieces]) for _ in fitters]


def evaluate_surface(specification: Floats, sample: Samples, places: Floats) -> Floats:
    """The state and log-likelihood at each (x, y), in a record's columns."""
    records = np.empty((len(places), RECORD))
    fit.evaluate_surface(specification, *sample[1:], np.ascontiguousarray(places), records)
    return records
